"""Reads and writes little-endian integers with librt's signed functions, which compile to single instructions.

A compiled `i64` wraps round on overflow, so it is only for offsets and for values that a field's width bounds.
Passing a wider `int` raises an error.
"""

from typing import Final

from librt.strings import BytesWriter, read_i16_le, read_i32_le, read_i64_le, write_i16_le, write_i32_le, write_i64_le
from mypy_extensions import i16, i32, i64

U32_MAX: Final = 0xFFFF_FFFF
_UNBOXED_MAX: Final = (1 << 62) - 1  # A comparison with a larger constant leaves compiled code.
_I64_MAX: Final = (1 << 63) - 1
_U64_SPAN: Final = 1 << 64


def get_u16(data: bytes, at: i64) -> int:
    return i64(read_i16_le(data, at)) & 0xFFFF


def get_u32(data: bytes, at: i64) -> int:
    return i64(read_i32_le(data, at)) & U32_MAX


def get_i64(data: bytes, at: i64) -> int:
    return read_i64_le(data, at)


def get_u64(data: bytes, at: i64) -> int:
    value = get_i64(data, at)
    return value if value >= 0 else value + _U64_SPAN


def put_u16(out: BytesWriter, value: i64) -> None:
    write_i16_le(out, i16(value - 0x1_0000 if value > 0x7FFF else value))


def put_i32(out: BytesWriter, value: int) -> None:
    write_i32_le(out, value)


def put_u32(out: BytesWriter, value: i64) -> None:
    """Keeps the low 32 bits, so that a sequence number wraps round."""
    write_i32_le(out, i32(((value & U32_MAX) ^ 0x8000_0000) - 0x8000_0000))


def put_i64(out: BytesWriter, value: int) -> None:
    write_i64_le(out, value)


def put_u64(out: BytesWriter, value: int) -> None:
    write_i64_le(out, value - _U64_SPAN if value > _UNBOXED_MAX and value > _I64_MAX else value)


def begin(first: i64, second: i64) -> BytesWriter:
    """Starts a message with its type and length. The feed puts the length first."""
    out = BytesWriter()
    put_u16(out, first)
    put_u16(out, second)
    return out


def put_copy(out: BytesWriter, data: bytes, at: i64, size: i64) -> None:
    """Copies an even number of bytes without making a slice."""
    end = at + size
    while at + 8 <= end:
        write_i64_le(out, read_i64_le(data, at))
        at += 8
    while at < end:
        write_i16_le(out, read_i16_le(data, at))
        at += 2


def is_zero(data: bytes, at: i64, size: i64) -> bool:
    """`size` must be even."""
    end = at + size
    while at < end and read_i16_le(data, at) == 0:
        at += 2
    return at == end
