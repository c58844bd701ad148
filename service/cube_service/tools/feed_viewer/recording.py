"""Writes the packets that arrive to a pcap file."""

import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cube_service.base.errors import SetupError
from cube_service.tools.feed_viewer.capture import NANOSECOND_MAGIC
from cube_service.tools.feed_viewer.datagrams import ETHERNET, wrap

_SNAP_BYTES = 1 << 18


class RecordingFailed(Exception):
    pass


class Recording:
    def __init__(self, path: Path) -> None:
        """Raises `SetupError`. The path may be a named pipe. An existing recording is never overwritten."""
        self.packets = 0
        self._path = path
        try:
            self._is_new = not path.exists()
            if path.is_file() and path.stat().st_size:
                raise SetupError(f"--record: {path} exists; remove it, or give another name")
            self._file = path.open("wb")
        except OSError as error:
            raise SetupError(f"--record: cannot write {path}: {error.strerror}") from None
        self._file.write(struct.pack("<IHH8xII", NANOSECOND_MAGIC, 2, 4, _SNAP_BYTES, ETHERNET))

    def add(self, source: tuple[str, int], destination: tuple[str, int], packet: bytes) -> None:
        frame = wrap(source, destination, packet)
        with self._writing():
            self._file.write(struct.pack("<IIII", *divmod(time.time_ns(), 10**9), len(frame), len(frame)) + frame)
        self.packets += 1

    def flush(self) -> None:
        with self._writing():
            self._file.flush()

    def close(self) -> None:
        """Removes a new file that has no packets, since it would block the next attempt."""
        with suppress(OSError):  # `flush` has already reported the error.
            self._file.close()
        if self._is_new and not self.packets:
            self._path.unlink(missing_ok=True)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RecordingFailed(f"cannot write {self._path}: {error.strerror}; the recording ends here") from None
