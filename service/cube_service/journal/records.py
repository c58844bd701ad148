"""The journal's format, version 1. docs/operations.md gives the layout."""

from collections.abc import Callable, Iterator
from typing import Final
from zlib import crc32

from librt.strings import BytesWriter

from cube_protocol._native.integers import U32_MAX, get_u32, get_u64, put_u32, put_u64

MAGIC: Final = b"CUBEJRNL"
VERSION: Final = 1
FILE_HEADER: Final = MAGIC + VERSION.to_bytes(4, "little")
_RECORD_HEADER_SIZE: Final = 12
_BODY_AT: Final = 9


class JournalError(Exception):
    pass


class TornTail(JournalError):
    """The file ends in the middle of a record."""


def write_record(out: BytesWriter, kind: int, time_ns: int, body: bytes) -> None:
    command = BytesWriter()
    put_u64(command, time_ns)
    command.append(kind)
    command.write(body)
    content = command.getvalue()
    put_u32(out, len(content))
    put_u32(out, len(content) ^ U32_MAX)  # tells a damaged length from a record that was cut short
    put_u32(out, crc32(content))
    out.write(content)


def read_records(read: Callable[[int], bytes]) -> Iterator[tuple[int, int, bytes]]:
    """Each command's kind, time and body. Raises `JournalError` at the first record that is not whole."""
    start = read(len(FILE_HEADER))
    if len(start) < len(FILE_HEADER) or not start.startswith(MAGIC):
        raise JournalError("this is not a journal")
    if start != FILE_HEADER:
        version = get_u32(start, len(MAGIC))
        raise JournalError(f"the format is version {version}, and this release reads version {VERSION}")
    offset = len(start)
    while header := read(_RECORD_HEADER_SIZE):
        if len(header) < _RECORD_HEADER_SIZE:
            raise TornTail(f"the last record, at offset {offset}, is cut short")
        length = get_u32(header, 0)
        if length ^ U32_MAX != get_u32(header, 4) or length < _BODY_AT:
            raise JournalError(f"the record at offset {offset} has a damaged length")
        content = read(length)
        if len(content) < length:
            raise TornTail(f"the last record, at offset {offset}, is cut short")
        if crc32(content) != get_u32(header, 8):
            raise JournalError(f"the record at offset {offset} fails its checksum")
        yield content[8], get_u64(content, 0), content[_BODY_AT:]
        offset += _RECORD_HEADER_SIZE + length
