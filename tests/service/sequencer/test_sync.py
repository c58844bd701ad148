"""A sync on macOS, whose calls are stood in for so that the test runs anywhere."""

import errno
import fcntl
import os
import sys

import pytest

from cube_service.base.build_info import BUILD
from cube_service.journal.folder import DiskFile

pytestmark = pytest.mark.skipif(BUILD == "compiled", reason="a compiled build has only its own platform's code")
F_FULLFSYNC = 51


@pytest.fixture
def sync_on_macos(tmp_path, monkeypatch):
    def sync(failure=0):
        calls = []

        def control(_, command):
            calls.append(command)
            if failure:
                raise OSError(failure, os.strerror(failure))

        file = DiskFile(tmp_path / "journal")
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", "darwin")
            patch.setattr(fcntl, "F_FULLFSYNC", F_FULLFSYNC, raising=False)
            patch.setattr(fcntl, "fcntl", control)
            patch.setattr(os, "fsync", lambda _: calls.append("fsync"))
            try:
                file.sync()
            finally:
                file.close()
        return calls

    return sync


def test_it_flushes_the_drive(sync_on_macos):
    assert sync_on_macos() == [F_FULLFSYNC]


def test_a_file_system_with_no_full_flush_gets_a_plain_one(sync_on_macos):
    assert sync_on_macos(errno.ENOTSUP) == [F_FULLFSYNC, "fsync"]


def test_a_fault_of_the_disk_is_not_hidden(sync_on_macos):
    with pytest.raises(OSError, match=r"Input/output error.*journal"):
        sync_on_macos(errno.EIO)
