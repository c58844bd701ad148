"""The data folder on a real disk."""

import errno
import fcntl
import os
import sys
import threading
import time
from pathlib import Path

from cube_service.base.errors import SetupError
from cube_service.journal.file import Disk, File

_OWNER_ONLY = 0o600  # The files hold hidden orders, and the seed of the intervals.
_UNFINISHED = ".unfinished"
_LOCK_TRIES = 20


def _sync(descriptor: int) -> None:
    if sys.platform == "darwin":  # macOS has no fdatasync, and its fsync stops short of the drive
        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
        except OSError as error:
            if error.errno not in (errno.ENOTSUP, errno.ENOTTY, errno.EINVAL):
                raise
            os.fsync(descriptor)  # A network share may offer nothing better.
    else:
        os.fdatasync(descriptor)


class DiskFile(File):
    def __init__(self, path: Path) -> None:
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, _OWNER_ONLY)
        self._path = str(path)
        self._in_use = threading.Lock()  # A sync runs on another thread.
        super().__init__(path.name, os.fstat(self._descriptor).st_size)

    def write(self, data: bytes) -> None:
        try:
            written = os.write(self._descriptor, data)
            while written < len(data):
                written += os.write(self._descriptor, memoryview(data)[written:])
        except OSError as error:
            raise OSError(error.errno, error.strerror, self._path) from None

    def read(self, offset: int, size: int) -> bytes:
        return os.pread(self._descriptor, size, offset)

    def truncate(self, size: int) -> None:
        os.ftruncate(self._descriptor, size)
        self.size = size

    def sync(self) -> None:
        with self._in_use:
            try:
                if self._descriptor >= 0:
                    _sync(self._descriptor)
            except OSError as error:
                raise OSError(error.errno, error.strerror, self._path) from None

    def close(self) -> None:
        with self._in_use:
            if self._descriptor >= 0:
                os.close(self._descriptor)
                self._descriptor = -1


class Folder(Disk):
    """The folder is locked until `close`, or until the process ends. It raises `SetupError` and `OSError`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        path.mkdir(parents=True, exist_ok=True)
        self._lock = os.open(path / "lock", os.O_RDWR | os.O_CREAT, _OWNER_ONLY)
        try:
            self._take_lock()
            for leftover in path.glob(f"*{_UNFINISHED}"):
                leftover.unlink(missing_ok=True)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        os.close(self._lock)

    def names(self) -> list[str]:
        return os.listdir(self._path)

    def open(self, name: str) -> File:
        return DiskFile(self._path / name)

    def put(self, name: str, data: bytes) -> None:
        unfinished = self._path / f"{name}.{os.getpid()}{_UNFINISHED}"
        file = DiskFile(unfinished)
        try:
            file.write(data)
            file.sync()
            unfinished.replace(self._path / name)
        finally:
            file.close()
            unfinished.unlink(missing_ok=True)
        folder = os.open(self._path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def remove(self, name: str) -> None:
        (self._path / name).unlink(missing_ok=True)

    def path(self, name: str) -> str:
        return str(self._path / name)

    def _take_lock(self) -> None:
        """A venue that was killed a moment ago may still hold the lock."""
        for _ in range(_LOCK_TRIES):
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(0.025)
            else:
                os.ftruncate(self._lock, 0)
                os.write(self._lock, str(os.getpid()).encode())
                return
        holder = os.pread(self._lock, 20, 0).decode(errors="replace")
        raise SetupError(
            f"venue.data_dir: {self._path} is locked by another venue, process {holder}; stop it, or use another folder"
        )
