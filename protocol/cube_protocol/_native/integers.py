"""Little-endian integers. librt has only the signed kinds, which mypyc turns into single instructions."""

from typing import Final

from librt.strings import BytesWriter, read_i16_le, read_i32_le, read_i64_le, write_i16_le, write_i32_le, write_i64_le

U32_MAX: Final = 0xFFFF_FFFF
_UNBOXED_MAX: Final = (1 << 62) - 1  # a comparison with any larger constant leaves compiled code
_I64_MAX: Final = (1 << 63) - 1
_U64_SPAN: Final = 1 << 64


def get_u16(data: bytes, at: int) -> int:
    return int(read_i16_le(data, at)) & 0xFFFF


def get_u32(data: bytes, at: int) -> int:
    value = int(read_i32_le(data, at))
    return value if value >= 0 else value + U32_MAX + 1


def get_i64(data: bytes, at: int) -> int:
    return int(read_i64_le(data, at))


def get_u64(data: bytes, at: int) -> int:
    value = get_i64(data, at)
    return value if value >= 0 else value + _U64_SPAN


def put_u16(out: BytesWriter, value: int) -> None:
    write_i16_le(out, value - 0x1_0000 if value > 0x7FFF else value)


def put_i32(out: BytesWriter, value: int) -> None:
    write_i32_le(out, value)


def put_u32(out: BytesWriter, value: int) -> None:
    """Keeps the low 32 bits, so that a sequence number wraps round."""
    low = value & U32_MAX
    write_i32_le(out, low - U32_MAX - 1 if low > 0x7FFF_FFFF else low)


def put_i64(out: BytesWriter, value: int) -> None:
    write_i64_le(out, value)


def put_u64(out: BytesWriter, value: int) -> None:
    write_i64_le(out, value - _U64_SPAN if value > _UNBOXED_MAX and value > _I64_MAX else value)
