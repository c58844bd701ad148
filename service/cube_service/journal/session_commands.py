"""The bodies of the two commands that come from a session. Each begins with the session's place in the set-up, as a
u16. That is all of a DISCONNECT. A REQUEST goes on with a u8 (throttled or voided) and a Pillar request."""

from typing import Final

from librt.strings import BytesWriter

from cube_protocol._native.integers import get_u16, put_u16

_STATE_AT: Final = 2
_PAYLOAD_AT: Final = 3


def pack_disconnect(session: int) -> bytes:
    return session.to_bytes(_STATE_AT, "little")


def pack_request(session: int, state: int, payload: bytes) -> bytes:
    """`state` is `commands.NOT_THROTTLED`, or one of the values that follow it."""
    body = BytesWriter()
    put_u16(body, session)
    body.append(state)
    body.write(payload)
    return body.getvalue()


def session_of(body: bytes) -> int:
    return get_u16(body, 0)


def state_of(body: bytes) -> int:
    return body[_STATE_AT]


def payload_of(body: bytes) -> bytes:
    return body[_PAYLOAD_AT:]
