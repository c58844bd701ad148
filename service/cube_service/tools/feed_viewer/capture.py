"""Streams the frames of a pcap or pcapng file, gzipped or not. It never seeks, and holds one frame at a time."""

import struct
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

RECORD_BYTES_MAX = 1 << 24
INTERFACES_MAX = 4096
CHUNK_BYTES = 1 << 16
NANOSECOND_MAGIC = 0xA1B23C4D

# Each pcap magic number gives the nanoseconds in a tick and the size of a record header.
_PCAPS = {0xA1B2C3D4: (1000, 16), NANOSECOND_MAGIC: (1, 16), 0xA1B2CD34: (1000, 24)}
_SECTION = b"\x0a\x0d\x0d\x0a"
_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _ENHANCED_PACKET = 1, 2, 3, 6
_RESOLUTION_OPTION, _OFFSET_OPTION = 9, 14
_GZIP = b"\x1f\x8b"
_UNPACKERS = {b"\x28\xb5\x2f\xfd": "zstdcat", b"\xfd7zX": "xzcat", b"BZh": "bzcat", b"PK\x03\x04": "unzip -p"}


class CaptureError(Exception):
    """The capture cannot be read further. The frames before this point were good."""


class NotACapture(CaptureError):
    pass


class Truncated(CaptureError):
    pass


class Frame(NamedTuple):
    time_ns: int
    link: int
    data: bytes


class _Interface(NamedTuple):
    link: int
    snap_bytes: int
    ticks_per_second: int
    offset_seconds: int


class _Stream:
    def __init__(self, chunks: Iterable[bytes]) -> None:
        self.offset = 0
        self._chunks = iter(chunks)
        self._data = b""
        self._at = 0

    def peek(self, size: int) -> bytes:
        """Returns `size` bytes, or fewer at the end of the file."""
        if (have := len(self._data) - self._at) < size:
            parts = [self._data[self._at :]]
            while have < size and (chunk := next(self._chunks, None)) is not None:
                parts.append(chunk)
                have += len(chunk)
            self._data, self._at = b"".join(parts), 0
        return self._data[self._at : self._at + size]

    def take(self, size: int) -> bytes:
        data = self.peek(size)
        if len(data) < size:
            raise Truncated("the file ends in the middle of a record")
        self._at += size
        self.offset += size
        return data

    def rest(self) -> Iterator[bytes]:
        return chain([self._data[self._at :]], self._chunks)


def read_frames(chunks: Iterable[bytes]) -> Iterator[Frame]:
    """Raises `CaptureError`."""
    stream = _Stream(chunks)
    if stream.peek(2) == _GZIP:
        stream = _Stream(_gunzip(stream.rest()))
    magic = stream.peek(4)
    if magic == _SECTION:
        return _read_pcapng(stream)
    for order, number in ("<", int.from_bytes(magic, "little")), (">", int.from_bytes(magic, "big")):
        if number in _PCAPS:
            return _read_pcap(stream, order, *_PCAPS[number])
    for start, unpacker in _UNPACKERS.items():
        if magic.startswith(start):
            raise NotACapture(f"only gzip is unpacked here; use `{unpacker} FILE | cube feed --read -`")
    raise NotACapture("this is neither a pcap nor a pcapng file" if magic else "the file is empty")


def _gunzip(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """A file may have several members, and zeros after them."""
    member = None
    for chunk in chunks:
        while member is not None or (chunk := chunk.lstrip(b"\0")):
            member = member or zlib.decompressobj(zlib.MAX_WBITS | 16)
            try:
                data = member.decompress(chunk, CHUNK_BYTES)
            except zlib.error as error:
                raise CaptureError(f"the gzip data is damaged ({str(error).rpartition(': ')[2]})") from None
            yield data
            if member.eof:
                chunk, member = member.unused_data, None
            elif not (chunk := member.unconsumed_tail) and not data:
                break
    if member is not None:
        raise Truncated("the gzip data ends early")


def _read_pcap(stream: _Stream, order: str, tick_ns: int, header_size: int) -> Iterator[Frame]:
    (link,) = struct.unpack(order + "20xI", stream.take(24))
    header = struct.Struct(order + "III")
    while stream.peek(1):
        at = stream.offset
        seconds, ticks, size = header.unpack_from(stream.take(header_size))
        if size > RECORD_BYTES_MAX:
            raise _damaged(at, f"gives its length as {size:,}, over the limit of {RECORD_BYTES_MAX >> 20} MiB")
        # The upper bits of the link type describe checksums.
        yield Frame(seconds * 10**9 + ticks * tick_ns, link & 0xFFFF, stream.take(size))


def _read_pcapng(stream: _Stream) -> Iterator[Frame]:
    interfaces: list[_Interface] = []
    order, time_ns = "<", 0
    while stream.peek(1):
        at, head = stream.offset, stream.take(12)
        if head.startswith(_SECTION):  # Each section has its own byte order and interfaces.
            if head[8:] not in _BYTE_ORDERS:
                raise _damaged(at, "has no byte order")
            order, interfaces = _BYTE_ORDERS[head[8:]], []
        kind, size = struct.unpack_from(order + "II", head)
        if size % 4 or not 12 <= size <= RECORD_BYTES_MAX:
            raise _damaged(at, f"gives its length as {size:,}, not a multiple of 4 up to {RECORD_BYTES_MAX >> 20} MiB")
        block = head + stream.take(size - 12)
        if block[-4:] != head[4:8]:
            raise _damaged(at, "does not end with its length")
        body = block[8:-4]
        try:
            if kind == _INTERFACE:
                if len(interfaces) == INTERFACES_MAX:
                    raise _damaged(at, f"is past the limit of {INTERFACES_MAX:,} interfaces")
                interfaces.append(_read_interface(body, order))
            elif kind == _SIMPLE_PACKET:  # It has no time of its own.
                (size,) = struct.unpack_from(order + "I", body)
                yield Frame(time_ns, interfaces[0].link, body[4 : 4 + min(size, interfaces[0].snap_bytes or size)])
            elif kind in (_ENHANCED_PACKET, _OLD_PACKET):
                layout = "IIII4x" if kind == _ENHANCED_PACKET else "H2xIII4x"
                number, high, low, size = struct.unpack_from(order + layout, body)
                if 20 + size > len(body):
                    raise _damaged(at, "is shorter than its packet")
                link, _, ticks_per_second, offset_seconds = interfaces[number]
                time_ns = (high << 32 | low) * 10**9 // ticks_per_second + offset_seconds * 10**9
                yield Frame(time_ns, link, body[20 : 20 + size])
        except struct.error:
            raise _damaged(at, "is too short for its kind") from None
        except IndexError:
            raise _damaged(at, "names an interface that the file does not describe") from None


def _read_interface(body: bytes, order: str) -> _Interface:
    link, snap_bytes = struct.unpack_from(order + "H2xI", body)
    ticks_per_second, offset_seconds, at = 10**6, 0, 8
    while at < len(body):
        option, size = struct.unpack_from(order + "HH", body, at)
        if option == _RESOLUTION_OPTION:
            (power,) = struct.unpack_from("B", body, at + 4)
            ticks_per_second = (2 if power & 0x80 else 10) ** (power & 0x7F)
        elif option == _OFFSET_OPTION:
            (offset_seconds,) = struct.unpack_from(order + "q", body, at + 4)
        at += 4 + size + -size % 4
    return _Interface(link, snap_bytes, ticks_per_second, offset_seconds)


def _damaged(offset: int, fault: str) -> CaptureError:
    return CaptureError(f"the file is damaged: the record at byte {offset:,} {fault}")
