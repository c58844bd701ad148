"""The journal's format, version 1. docs/reference/formats.md gives the layout."""

from collections.abc import Callable, Iterator
from typing import Final

from librt.strings import BytesWriter
from msgspec import DecodeError
from mypy_extensions import mypyc_attr
from zlib_ng.zlib_ng import crc32

from cube_protocol._native.integers import U32_MAX, get_u32, get_u64, put_u32, put_u64
from cube_service.schema import commands

MAGIC: Final = b"CUBEJRNL"
VERSION: Final = 1
FILE_HEADER: Final = MAGIC + VERSION.to_bytes(4, "little")
_HEAD: Final = 8  # A record begins with its length, twice.
_BODY_AT: Final = 13  # The body starts here in a record's content.
_CRC: Final = 4
_BLOCK_BYTES: Final = 1 << 20

Read = Callable[[int, int], bytes]  # It takes an offset and a size, and returns at most that many bytes.


@mypyc_attr(allow_interpreted_subclasses=True)
class JournalError(Exception):
    pass


class TornTail(JournalError):
    """The file ends in a write that was never finished, and so never acknowledged."""

    def __init__(self, offset: int) -> None:
        super().__init__(f"the last record, at offset {offset}, is cut short")
        self.offset = offset


class Record:
    def __init__(self, offset: int, content: bytes) -> None:
        self.offset = offset
        self.end = offset + _HEAD + len(content) + _CRC
        self.time_ns = get_u64(content, 0)
        self.digest = get_u32(content, 8)  # It covers all output up to and including this command's.
        self.kind: int = content[12]
        self.body = content[_BODY_AT:]


def write_record(out: BytesWriter, kind: int, time_ns: int, digest: int, body: bytes) -> None:
    command = BytesWriter()
    put_u64(command, time_ns)
    put_u32(command, digest)
    command.append(kind)
    command.write(body)
    content = command.getvalue()
    put_u32(out, len(content))
    put_u32(out, len(content) ^ U32_MAX)  # This tells a damaged length from a torn record.
    out.write(content)
    put_u32(out, crc32(content))


def read_records(read: Read, offset: int = 0) -> Iterator[Record]:
    """Reads from the start, or from a record's offset. Raises `JournalError` at the first broken record."""
    if offset == 0:
        _check_header(read(0, len(FILE_HEADER)))
        offset = len(FILE_HEADER)
    block, at = b"", 0
    while True:
        if len(block) - at < _HEAD:
            block, at = read(offset, _BLOCK_BYTES), 0
            if not block:
                return
            if len(block) < _HEAD:
                raise TornTail(offset)
        length = get_u32(block, at)
        if length ^ U32_MAX != get_u32(block, at + 4) or length < _BODY_AT:
            raise _bad_length(read, offset)
        size = _HEAD + length + _CRC
        if len(block) - at < size:
            block, at = read(offset, max(size, _BLOCK_BYTES)), 0
            if len(block) < size:
                raise TornTail(offset)
        content = block[at + _HEAD : at + _HEAD + length]
        if crc32(content) != get_u32(block, at + size - _CRC):
            # A loss of power can leave zeros from any point on, even within the checksum.
            written = block[at + size - _CRC : at + size].rstrip(b"\0")
            if crc32(content).to_bytes(_CRC, "little").startswith(written) and _only_zeros(read, offset + size):
                raise TornTail(offset)
            raise JournalError(f"the record at offset {offset} fails its checksum")
        yield Record(offset, content)
        offset, at = offset + size, at + size


def _check_header(start: bytes) -> None:
    if len(start) < len(FILE_HEADER) or not start.startswith(MAGIC):
        raise JournalError("this is not a journal: the header at offset 0 is wrong")
    if start != FILE_HEADER:
        version = get_u32(start, len(MAGIC))
        raise JournalError(f"the format, at offset 8, is version {version}, and this release reads version {VERSION}")


def _bad_length(read: Read, offset: int) -> JournalError:
    """Tells an unfinished write from damage. A whole record in the rest of the file is a sign of damage."""
    rest = read(offset, _BLOCK_BYTES)
    lengths = [get_u32(rest, 0), get_u32(rest, 4) ^ U32_MAX, len(rest) - _HEAD - _CRC]
    damaged = any(_is_whole(rest, 0, length) for length in lengths) or not _only_zeros(read, offset + len(rest))
    for at in range(1, len(rest) - _HEAD):
        if damaged:
            break
        length = get_u32(rest, at)
        damaged = length ^ U32_MAX == get_u32(rest, at + 4) and _is_whole(rest, at, length)
    return JournalError(f"the record at offset {offset} has a damaged length") if damaged else TornTail(offset)


def _is_whole(data: bytes, at: int, length: int) -> bool:
    end = at + _HEAD + length
    return length >= _BODY_AT and end + _CRC <= len(data) and crc32(data[at + _HEAD : end]) == get_u32(data, end)


def _only_zeros(read: Read, offset: int) -> bool:
    while block := read(offset, _BLOCK_BYTES):
        if block.strip(b"\0"):
            return False
        offset += len(block)
    return True


def read_setup(read: Read) -> tuple[Record, commands.Setup]:
    try:
        record = next(read_records(read), None)
    except TornTail as tail:  # A journal is created with its set-up whole.
        raise JournalError(f"the set-up, at offset {tail.offset}, is cut short") from None
    if record is None or record.kind != commands.SETUP:
        raise JournalError("the journal does not start with the venue's set-up, at offset 12")
    try:
        setup = commands.decode_setup(record.body)
    except DecodeError as error:
        raise JournalError(f"the set-up, at offset {record.offset}, cannot be read: {error}") from None
    return record, setup
