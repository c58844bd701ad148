"""The day's output, kept so that it can be read again: the latest in memory, and the rest in the archive file."""

from array import array
from bisect import bisect_right
from typing import Final

from zlib_ng.zlib_ng import crc32

from cube_service.journal.file import File

CHUNK_ITEMS: Final = 256
_crc32: Final = crc32  # a constant is not looked up for each call


class OutputFile:
    """What all tapes share. Without a file, as in a replay that nobody reads, old output is dropped."""

    def __init__(self, file: File | None) -> None:
        self.file = file
        self.digest = 0  # the CRC-32 of all output so far, in the order that it was made


class MessageLog:
    """Frames or packets, each of which starts at a sequence number."""

    def __init__(self, output_file: OutputFile, first: int) -> None:
        self.recent: list[bytes] = []
        self.first_recent = first
        # Of each chunk in the archive. At 24 bytes for 256 items, these are all that grows with the day.
        self.firsts = array("Q")
        self.offsets = array("Q")
        self.sizes = array("Q")
        self._archive = output_file

    def append(self, item: bytes) -> None:
        self.recent.append(item)
        self._archive.digest = _crc32(item, self._archive.digest)

    def spill(self, next_first: int) -> None:
        """Moves the oldest chunk out of memory. `next_first` is the sequence of the item after it."""
        file = self._archive.file
        if file is not None:
            chunk, offset = b"".join(self.recent[:CHUNK_ITEMS]), file.size
            file.append(chunk)
            self.firsts.append(self.first_recent)
            self.offsets.append(offset)
            self.sizes.append(len(chunk))
        del self.recent[:CHUNK_ITEMS]
        self.first_recent = next_first

    def chunk_at(self, sequence: int) -> tuple[int, bytes]:
        """The archived chunk that holds this sequence, after the sequence at which it starts."""
        file, place = self._archive.file, bisect_right(self.firsts, sequence) - 1
        assert file is not None
        return self.firsts[place], file.read(self.offsets[place], self.sizes[place])
