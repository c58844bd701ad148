"""The stream layer: login, and the numbered streams that carry the gateway's messages.

NYSE's specification of this layer was not available; the layouts follow third-party transcriptions.
"""

from enum import IntEnum, IntFlag
from typing import Annotated, Final

from cube_protocol._native.fields import Integer, Rest, Text
from cube_protocol._records import Decoder, Message, Unknown

MIC: Final = "AMXO"
VERSION: Final = "1.1"
NO_END: Final = 2**64 - 1


class StreamType(IntEnum):
    GT = 13  # venue to firm
    TG = 15  # firm to venue
    REF = 33  # reference data


class Access(IntFlag):
    READ = 1
    WRITE = 2
    REJECT_WHEN_THROTTLED = 4
    IN_USE = 8  # This is our own flag. In TG's StreamAvail, it says that the login's other connection is writing.


class Status(IntEnum):
    OK = 0
    NOT_LOGGED_IN = 18
    BAD_LOGIN = 24
    ALREADY_LOGGED_IN = 27
    HEARTBEAT_TIMEOUT = 28
    LOGIN_TIMEOUT = 29
    BAD_MESSAGE = 33
    NO_PERMISSION = 54
    BAD_VERSION = 81
    OUT_OF_SEQUENCE = 82
    BAD_STREAM = 84
    STREAM_NOT_OPEN = 85
    DENIAL_OF_SERVICE = 89
    WRITE_PERMISSION_REVOKED = 90


def stream_id(kind: StreamType, session_number: int, user: int, partition: int = 0) -> int:
    """The partition goes in the field for the environment."""
    return kind << 56 | user << 40 | partition << 24 | session_number


def stream_type(stream: int) -> int:
    return stream >> 56


def session_number_of(stream: int) -> int:
    return stream & 0xFF_FFFF


class Login(Message, kw_only=True):
    TYPE, SIZE = 0x0201, 76
    username: Annotated[str, Text(4, 16, b" ")]
    password: Annotated[str, Text(20, 32, b" ")]
    mic: Annotated[str, Text(52, 4, b" ")] = MIC
    version: Annotated[str, Text(56, 20, b" ")] = VERSION


class LoginResponse(Message, kw_only=True):
    TYPE, SIZE = 0x0202, 21
    username: Annotated[str, Text(4, 16, b" ")]
    status: Annotated[int, Integer(20, 1)]


class _OnStream(Message, kw_only=True):
    stream: Annotated[int, Integer(4, 8)]


class StreamAvail(_OnStream, kw_only=True):
    TYPE, SIZE = 0x0203, 21
    next_sequence: Annotated[int, Integer(12, 8)]
    access: Annotated[int, Integer(20, 1)]


class Heartbeat(Message, kw_only=True):
    TYPE, SIZE = 0x0204, 4


class Open(_OnStream, kw_only=True):
    TYPE, SIZE = 0x0205, 30
    start: Annotated[int, Integer(12, 8)]
    end: Annotated[int, Integer(20, 8)] = NO_END  # exclusive
    access: Annotated[int, Integer(28, 1)]
    mode: Annotated[int, Integer(29, 1)] = 0


class OpenResponse(_OnStream, kw_only=True):
    TYPE, SIZE = 0x0206, 14
    status: Annotated[int, Integer(12, 1)]
    access: Annotated[int, Integer(13, 1)]


class Close(_OnStream, kw_only=True):
    TYPE, SIZE = 0x0207, 12


class CloseResponse(_OnStream, kw_only=True):
    TYPE, SIZE = 0x0208, 13
    status: Annotated[int, Integer(12, 1)]


class SeqMsg(_OnStream, kw_only=True):
    TYPE, SIZE = 0x0905, 32
    sequence: Annotated[int, Integer(12, 8)]
    time_ns: Annotated[int, Integer(24, 8)]
    payload: Annotated[bytes, Rest(32)]


_decoder = Decoder(Login, LoginResponse, StreamAvail, Heartbeat, Open, OpenResponse, Close, CloseResponse, SeqMsg)


def decode(frame: bytes) -> Message | Unknown:
    """Decodes one whole frame. Raises `MalformedMessage`."""
    return _decoder(frame)
