"""The kinds of field in a layout, and the codec that is built from them."""

import operator
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from functools import cache
from typing import Any, Final, get_type_hints

from cube_protocol._native.prices import decimal_dollars


class MalformedMessage(ValueError):
    """Bytes that are not the message that they claim to be."""


def whole_number(value: Any) -> int:
    """Accepts any kind of integer, such as NumPy's, but no float."""
    try:
        return operator.index(value)
    except TypeError:
        raise ValueError(f"{value!r} is not a whole number") from None


def _exact_decimal(value: Any) -> Decimal:
    """The result does not depend on which signals the caller's context traps."""
    if isinstance(value, float):
        return Decimal.from_float(value)
    try:
        return Decimal(value if isinstance(value, (Decimal, str)) else whole_number(value))
    except InvalidOperation:
        return Decimal("NaN")


class Field:
    def __init__(self, offset: int, size: int) -> None:
        self.offset = offset
        self.size = size

    def read(self, data: bytes) -> Any:
        raise NotImplementedError

    def write(self, out: bytearray, value: Any) -> None:
        raise NotImplementedError

    def _bytes(self, data: bytes) -> bytes:
        return data[self.offset : self.offset + self.size]

    def _put(self, out: bytearray, value: bytes) -> None:
        out[self.offset : self.offset + self.size] = value


class Integer(Field):
    def __init__(self, offset: int, size: int, signed: bool = False) -> None:
        super().__init__(offset, size)
        self.signed = signed

    def read(self, data: bytes) -> Any:
        return int.from_bytes(self._bytes(data), "little", signed=self.signed)

    def write(self, out: bytearray, value: Any) -> None:
        try:
            self._put(out, whole_number(value).to_bytes(self.size, "little", signed=self.signed))
        except OverflowError:
            raise ValueError(f"{value} does not fit the field's {self.size} bytes") from None


class Price(Integer):
    """Holds dollars as a whole number with `decimals` implied places."""

    def __init__(self, offset: int, size: int, decimals: int) -> None:
        super().__init__(offset, size, True)
        self.decimals = decimals

    def read(self, data: bytes) -> Any:
        units: int = super().read(data)
        cents, rest = divmod(units, 10 ** (self.decimals - 2))
        return Decimal(f"{units}e-{self.decimals}") if rest else decimal_dollars(cents)

    def write(self, out: bytearray, value: Any) -> None:
        dollars = _exact_decimal(value)
        if not dollars.is_finite() or not -self.decimals <= (dollars.adjusted() if dollars else 0) < 20:
            raise ValueError(f"{value} is not a price that the field can hold")
        numerator, denominator = dollars.as_integer_ratio()
        units, rest = divmod(numerator * 10**self.decimals, denominator)
        if rest:
            raise ValueError(f"{value} has more than {self.decimals} decimals")
        super().write(out, units)


class Text(Field):
    """Holds left-aligned ASCII. It reads NULs or spaces as padding, and writes `pad`."""

    def __init__(self, offset: int, size: int, pad: bytes = b"\0") -> None:
        super().__init__(offset, size)
        self.pad = pad

    def read(self, data: bytes) -> Any:
        return self._bytes(data).decode("latin-1").rstrip("\0 ")

    def write(self, out: bytearray, value: Any) -> None:
        text: str = value
        if len(text) > self.size or not text.isascii():
            raise ValueError(f"it holds up to {self.size} ASCII characters")
        self._put(out, text.encode().ljust(self.size, self.pad))


class Bits(Field):
    """Holds part of a bit field, so `offset` and `size` count bits."""

    def read(self, data: bytes) -> Any:
        return int.from_bytes(data, "little") >> self.offset & ((1 << self.size) - 1)

    def write(self, out: bytearray, value: Any) -> None:
        bits = whole_number(value)
        if not 0 <= bits < 1 << self.size:
            raise ValueError(f"{value} does not fit the field's {self.size} bits")
        out[:] = (int.from_bytes(out, "little") | bits << self.offset).to_bytes(len(out), "little")


class Nested(Field):
    def __init__(self, offset: int, record: Any) -> None:
        super().__init__(offset, record.SIZE)
        self.record = record

    def read(self, data: bytes) -> Any:
        return self.record.decode(self._bytes(data))

    def write(self, out: bytearray, value: Any) -> None:
        encoded: bytes = value.encode()
        if len(encoded) != self.size:
            raise ValueError(f"it has {len(encoded)} bytes, where there is room for {self.size}")
        self._put(out, encoded)


class Trailing(Nested):
    """Holds an optional record after the fixed part."""

    def read(self, data: bytes) -> Any:
        return super().read(data) if len(data) > self.offset else None

    def write(self, out: bytearray, value: Any) -> None:
        if value is not None:
            super().write(out, value)


class Repeated(Nested):
    """Holds records after the fixed part: as many as `count` says, or else as many as fit."""

    def __init__(self, offset: int, record: Any, count: Integer | None = None) -> None:
        super().__init__(offset, record)
        self.count = count

    def read(self, data: bytes) -> Any:
        end = len(data) if self.count is None else self.offset + self.size * self.count.read(data)
        return tuple([self.record.decode(data[at : at + self.size]) for at in range(self.offset, end, self.size)])

    def write(self, out: bytearray, value: Any) -> None:
        if self.count is not None:
            self.count.write(out, len(value))
        for item in value:
            out.extend(item.encode())


class Rest(Field):
    """Holds all bytes after the fixed part."""

    def __init__(self, offset: int) -> None:
        super().__init__(offset, 0)

    def read(self, data: bytes) -> Any:
        return data[self.offset :]

    def write(self, out: bytearray, value: Any) -> None:
        out.extend(value)


class Layout:
    """Encodes and decodes one record class. Bytes that no field covers are written as 0 and not read."""

    def __init__(self, record: Any) -> None:
        self.record = record
        self.size: int = record.SIZE
        hints = get_type_hints(record, include_extras=True)
        self.fields: dict[str, Field] = {name: hints[name].__metadata__[0] for name in record.__struct_fields__}

    def decode(self, data: bytes) -> Any:
        if len(data) < self.size:
            raise MalformedMessage(f"{self.record.__name__} needs {self.size} bytes and has {len(data)}")
        return self.record(**{name: field.read(data) for name, field in self.fields.items()})

    def encode(self, value: object) -> bytearray:
        out = bytearray(self.size)
        for name, field in self.fields.items():
            try:
                field.write(out, getattr(value, name))
            except ValueError as error:
                raise ValueError(f"{self.record.__name__}.{name}: {error}") from None
        return out


layout_of: Final[Callable[[object], Layout]] = cache(Layout)


def offset_of(record: object, name: str) -> int:
    return layout_of(record).fields[name].offset
