"""Cuts a TCP byte stream into frames, and reads and writes the SeqMsg header."""

from typing import Final

from cube_protocol._native.fields import MalformedMessage, offset_of
from cube_protocol._native.integers import begin, get_u16, get_u64, put_u32, put_u64
from cube_protocol.stream import SeqMsg

SEQ_MSG: Final[int] = SeqMsg.TYPE
_HEADER_SIZE: Final[int] = SeqMsg.SIZE
_STREAM_AT: Final = offset_of(SeqMsg, "stream")
_SEQUENCE_AT: Final = offset_of(SeqMsg, "sequence")


class FrameBuffer:
    def __init__(self, frame_size_max: int, length_at: int = 2) -> None:
        """`length_at` is the offset of a frame's length, which is 0 in the feed's packets."""
        self._length_at = length_at
        self._frame_size_max = frame_size_max
        self._data = b""
        self._at = 0

    def feed(self, data: bytes) -> None:
        self._data = data if self._at == len(self._data) else self._data[self._at :] + data
        self._at = 0

    def has_frame(self) -> bool:
        """Raises `MalformedMessage` as soon as a header shows an impossible length."""
        available = len(self._data) - self._at
        if available < 4:
            return False
        length = get_u16(self._data, self._at + self._length_at)
        if length < 4 or length > self._frame_size_max:
            raise MalformedMessage(f"a frame gives its length as {length}, outside 4 to {self._frame_size_max}")
        return available >= length

    def next_frame(self) -> bytes:
        """Returns the frame that `has_frame` found."""
        start = self._at
        self._at += get_u16(self._data, start + self._length_at)
        return self._data[start : self._at]


def type_of(message: bytes) -> int:
    return get_u16(message, 0)


def read_sequenced(frame: bytes) -> tuple[int, int, bytes]:
    """Returns a SeqMsg's stream, sequence and payload."""
    if len(frame) < _HEADER_SIZE + 4:
        raise MalformedMessage(f"a SeqMsg of {len(frame)} bytes has no payload")
    return get_u64(frame, _STREAM_AT), get_u64(frame, _SEQUENCE_AT), frame[_HEADER_SIZE:]


def write_sequenced(stream: int, sequence: int, time_ns: int, payload: bytes) -> bytes:
    out = begin(SEQ_MSG, _HEADER_SIZE + len(payload))
    put_u64(out, stream)
    put_u64(out, sequence)
    put_u32(out, 0)
    put_u64(out, time_ns)
    out.write(payload)
    return out.getvalue()
