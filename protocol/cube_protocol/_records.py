"""Base classes for layouts. A layout is a class whose annotations give each field's offset and size."""

import struct
from typing import ClassVar, Self

import msgspec

from cube_protocol._native.fields import MalformedMessage, layout_of


class Record(msgspec.Struct, kw_only=True):
    SIZE: ClassVar[int]  # This is the size of the fixed part, in bytes.

    def encode(self) -> bytes:
        return bytes(layout_of(type(self)).encode(self))

    @classmethod
    def decode(cls, data: bytes) -> Self:
        record: Self = layout_of(cls).decode(data)
        return record


class Message(Record):
    """A record that starts with its type and its length."""

    TYPE: ClassVar[int]
    _TYPE_AT: ClassVar[int] = 0
    _LENGTH_AT: ClassVar[int] = 2

    def encode(self) -> bytes:
        out = layout_of(type(self)).encode(self)
        struct.pack_into("<H", out, self._TYPE_AT, self.TYPE)
        struct.pack_into("<H", out, self._LENGTH_AT, len(out))
        return bytes(out)


class Unknown(msgspec.Struct, frozen=True):
    """A message of a type that has no layout here."""

    type: int
    data: bytes


class Decoder:
    """Decodes any message of one family, by its type."""

    def __init__(self, *messages: type[Message]) -> None:
        self._messages = {message.TYPE: message for message in messages}
        self._type_at, self._length_at = messages[0]._TYPE_AT, messages[0]._LENGTH_AT

    def __call__(self, data: bytes) -> Message | Unknown:
        if len(data) < 4:
            raise MalformedMessage(f"a message of {len(data)} bytes has no header")
        (kind,) = struct.unpack_from("<H", data, self._type_at)
        (length,) = struct.unpack_from("<H", data, self._length_at)
        if length != len(data):
            raise MalformedMessage(f"message {kind:#06x} gives its length as {length} and has {len(data)} bytes")
        message = self._messages.get(kind)
        return Unknown(kind, data) if message is None else message.decode(data)
