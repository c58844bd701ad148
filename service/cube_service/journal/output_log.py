"""The day's output, kept so that it can be read again: the latest in memory, and the rest in the output file."""

from array import array
from bisect import bisect_right
from typing import Final

from zlib_ng.zlib_ng import crc32

from cube_service.journal.file import File

CHUNK_ITEMS: Final = 256
_crc32: Final = crc32  # A constant is not looked up for each call.


class OutputFile:
    """All message logs share this. Without a file, as in a replay, old output is dropped."""

    def __init__(self, file: File | None) -> None:
        self.file = file
        self.digest = 0  # It is the CRC-32 of all output so far, in order.


class MessageLog:
    """Keeps one stream's frames or one channel's packets, and finds them by sequence number."""

    def __init__(self, output_file: OutputFile, first: int) -> None:
        self.recent: list[bytes] = []
        self.first_recent = first
        # These describe each chunk in the file. Only they grow with the day, by 24 bytes for 256 items.
        self.firsts = array("Q")
        self.offsets = array("Q")
        self.sizes = array("Q")
        self._output = output_file

    def append(self, item: bytes) -> None:
        self.recent.append(item)
        self._output.digest = _crc32(item, self._output.digest)

    def spill(self, next_first: int) -> None:
        """Moves the oldest chunk out of memory. `next_first` is the sequence of the item after it."""
        file = self._output.file
        if file is not None:
            chunk, offset = b"".join(self.recent[:CHUNK_ITEMS]), file.size
            file.append(chunk)
            self.firsts.append(self.first_recent)
            self.offsets.append(offset)
            self.sizes.append(len(chunk))
        del self.recent[:CHUNK_ITEMS]
        self.first_recent = next_first

    def chunk_at(self, sequence: int) -> tuple[int, bytes]:
        """Returns the first sequence and the bytes of the stored chunk that holds this sequence."""
        file, place = self._output.file, bisect_right(self.firsts, sequence) - 1
        assert file is not None
        return self.firsts[place], file.read(self.offsets[place], self.sizes[place])
