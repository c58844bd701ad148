"""Each demo's folder outlasts it, so that its journal can still be read. Only the latest are kept."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cube_service.base.errors import SetupError

DEMOS_KEPT_MAX = 10
_PREFIX = "cube-demo-"
_MARK = "demo.lock"  # This file marks a demo's folder, and is locked while that demo runs.


@contextmanager
def demo_folder() -> Iterator[Path]:
    """Makes a temporary folder that only this user can read."""
    try:
        folder = Path(tempfile.mkdtemp(prefix=_PREFIX))
        mark = (folder / _MARK).open("w")
    except OSError as error:
        raise SetupError(f"cannot make a folder for the demo: {error.strerror}; name another place in TMPDIR") from None
    with mark:
        fcntl.flock(mark, fcntl.LOCK_EX)
        _remove_oldest(folder)
        yield folder


def _remove_oldest(newest: Path) -> None:
    """Spares a folder that is in use, belongs to another user, or has been renamed."""
    earlier = []
    for folder in newest.parent.glob(f"{_PREFIX}{'?' * (len(newest.name) - len(_PREFIX))}"):
        with suppress(OSError):
            if folder != newest and not folder.is_symlink() and folder.stat().st_uid == os.getuid():
                earlier.append(((folder / _MARK).stat().st_mtime_ns, folder))
    for _, folder in sorted(earlier, reverse=True)[DEMOS_KEPT_MAX - 1 :]:
        with suppress(OSError), (folder / _MARK).open("r+") as mark:
            fcntl.flock(mark, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(folder)
