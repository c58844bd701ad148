"""The messages of the stream, version 1. Each says where a day's journal ends, and may add bytes there."""

import struct
from typing import NamedTuple

from cube_service.journal.records import JournalError

VERSION = 1
CLAIM = 1  # From here on, only this writer writes.
PARTIAL = 2  # The bytes count only when a later message completes them.
IMPORT = 4  # A data folder is being imported, and more is to come.
RESIGN = 8  # The writer has stopped, so nobody need wait for it.

_HEAD = struct.Struct("<BBQIQ")


class Entry(NamedTuple):
    flags: int
    writer: int
    day: int
    offset: int
    data: bytes = b""

    def encode(self) -> bytes:
        return _HEAD.pack(VERSION, self.flags, self.writer, self.day, self.offset) + self.data

    @classmethod
    def decode(cls, sequence: int, message: bytes) -> "Entry":
        if len(message) < _HEAD.size or message[0] != VERSION:
            raise JournalError(f"message {sequence} is no journal entry of version {VERSION}")
        _, flags, writer, day, offset = _HEAD.unpack_from(message)
        return cls(flags, writer, day, offset, message[_HEAD.size :])


class Position(NamedTuple):
    """Names a complete message, and where the journal ends after it."""

    sequence: int = 0
    writer: int = 0
    day: int = 0
    size: int = 0
