"""The interfaces of a disk and a file, with implementations in memory. `folder` has the real ones."""

from typing import Final

from mypy_extensions import mypyc_attr
from zlib_ng.zlib_ng import crc32

_BLOCK_BYTES: Final = 1 << 20


@mypyc_attr(allow_interpreted_subclasses=True)
class File:
    """A file is only appended to. `crc` is the CRC-32 of its `size` bytes, once `scan` has been over them."""

    def __init__(self, name: str, size: int) -> None:
        self.name = name
        self.size = size
        self.crc = 0

    def append(self, data: bytes) -> None:
        """When this returns, the bytes survive a crash of this process. Raises `OSError`."""
        self.write(data)
        self.size += len(data)
        self.crc = crc32(data, self.crc)

    def scan(self, start: int, end: int, crc: int = 0) -> int:
        for offset in range(start, end, _BLOCK_BYTES):
            crc = crc32(self.read(offset, min(_BLOCK_BYTES, end - offset)), crc)
        return crc

    def whole(self) -> bytes:
        return b"".join([self.read(offset, _BLOCK_BYTES) for offset in range(0, self.size, _BLOCK_BYTES)])

    def write(self, data: bytes) -> None:
        raise NotImplementedError

    def read(self, offset: int, size: int) -> bytes:
        raise NotImplementedError

    def truncate(self, size: int) -> None:
        raise NotImplementedError

    def sync(self) -> None:
        """When this returns, the bytes survive a loss of power."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError


@mypyc_attr(allow_interpreted_subclasses=True)
class Disk:
    def names(self) -> list[str]:
        raise NotImplementedError

    def open(self, name: str) -> File:
        """Creates the file if it is not there."""
        raise NotImplementedError

    def put(self, name: str, data: bytes) -> None:
        """Writes a whole file, which after any crash is either there or not."""
        raise NotImplementedError

    def get(self, name: str) -> bytes:
        file = self.open(name)
        try:
            return file.whole()
        finally:
            file.close()

    def remove(self, name: str) -> None:
        raise NotImplementedError

    def path(self, name: str) -> str:
        """Returns the name to show in messages."""
        return name


@mypyc_attr(allow_interpreted_subclasses=True)
class MemoryFile(File):
    def __init__(self, name: str, data: bytearray) -> None:
        super().__init__(name, len(data))
        self.data = data

    def write(self, data: bytes) -> None:
        self.data += data

    def read(self, offset: int, size: int) -> bytes:
        return bytes(self.data[offset : offset + size])

    def truncate(self, size: int) -> None:
        del self.data[size:]
        self.size = size

    def sync(self) -> None:
        pass

    def close(self) -> None:
        pass


@mypyc_attr(allow_interpreted_subclasses=True)
class MemoryDisk(Disk):
    def __init__(self) -> None:
        self.files: dict[str, bytearray] = {}

    def names(self) -> list[str]:
        return list(self.files)

    def open(self, name: str) -> File:
        return MemoryFile(name, self.files.setdefault(name, bytearray()))

    def put(self, name: str, data: bytes) -> None:
        self.files[name] = bytearray(data)

    def remove(self, name: str) -> None:
        del self.files[name]
