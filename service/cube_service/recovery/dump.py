"""A journal's commands as lines of text. It runs no engine, so it reads any journal as it was written."""

from collections.abc import Iterator
from contextlib import suppress

import msgspec

from cube_protocol import MalformedMessage, gateway
from cube_service.base.clock import format_time
from cube_service.journal.records import Read, Record, TornTail, read_records, read_setup
from cube_service.journal.session_commands import payload_of, session_of, state_of
from cube_service.schema import commands

_REQUEST_NOTES = {
    commands.THROTTLED: " (throttled)",
    commands.THROTTLED_REJECT: " (throttled, to be rejected)",
    commands.VOIDED: " (voided)",
}


def dump_lines(read: Read) -> Iterator[str]:
    first, setup = read_setup(read)
    usernames = [session.username for session in setup.sessions]
    yield _line(first, _setup(setup))
    try:
        for record in read_records(read, first.end):
            text = f"{len(record.body)} bytes: {record.body.hex()}"
            with suppress(msgspec.DecodeError, MalformedMessage, IndexError):  # A later release may have written it.
                if record.kind == commands.RESTART:
                    settings = msgspec.msgpack.decode(record.body, type=commands.Settings)
                    usernames = [session.username for session in settings.sessions]
                text = _body(record, usernames)
            yield _line(record, text)
    except TornTail as tail:
        yield f"# {tail}"


def _line(record: Record, text: str) -> str:
    name = commands.NAMES.get(record.kind, record.kind)
    return f"{record.offset:>9} {format_time(record.time_ns)} {name} {text}".rstrip()


def _setup(setup: commands.Setup) -> str:
    """The seed is left out, since the intervals could be predicted from it."""
    number = setup.catalog.partition.number
    return (f"partition={number} " if number else "") + (
        f"day={setup.session_number} release={setup.release} rulebook={setup.rulebook} "
        f"interval_ms={setup.min_ms}-{setup.max_ms} throttle={setup.throttle} phase={setup.phase.status} "
        f"revision={setup.revision} series={len(setup.catalog.series)} gtc_orders={len(setup.carried.orders)} "
        f"sessions={_fields(setup.sessions)}"
    )


def _body(record: Record, usernames: list[str]) -> str:
    body = record.body
    if record.kind == commands.DISCONNECT:
        return usernames[session_of(body)]
    if record.kind != commands.REQUEST:
        return _fields(msgspec.msgpack.decode(body)) if body else ""
    who, payload = usernames[session_of(body)] + _REQUEST_NOTES.get(state_of(body), ""), payload_of(body)
    # The gateway takes some messages with a length that differs from their size.
    message = gateway.decode(payload[:2] + len(payload).to_bytes(2, "little") + payload[4:])
    return f"{who} {type(message).__name__} {_fields(message)[1:-1]}"


def _fields(value: object) -> str:
    """Fields that are 0 or blank are left out."""
    if isinstance(value, msgspec.Struct):
        fields = [f"{name}={_fields(item)}" for name, item in msgspec.structs.asdict(value).items() if item]
        return f"({' '.join(fields)})"
    if isinstance(value, dict):
        return "(" + " ".join(f"{name}={_fields(item)}" for name, item in value.items()) + ")"
    if isinstance(value, list | tuple):
        return "[" + " ".join(map(_fields, value)) + "]"
    if isinstance(value, bytes):
        return value.hex()
    return ascii(value) if isinstance(value, str) and not (value.isascii() and value.isalnum()) else str(value)
