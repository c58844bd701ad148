"""These items certify the stream layer, for the roles that use the gateway."""

import itertools
from typing import Any

from cube_clients.errors import describe_status
from cube_protocol import gateway, risk, stream
from cube_protocol.stream import Status, StreamType
from cube_service.tools.certify.check import Check, Item, StatusFrame, Wait
from cube_service.tools.certify.items.orders import Request, id_of
from cube_service.tools.certify.transcript import Connected, Disconnected, Event, Malformed, Source

_PAUSE_SECONDS_MAX = 3  # Pillar asks for a frame each second, and closes the connection after five.
_NOTICE_SECONDS_MAX = 10
_MakerRequest = gateway.BulkQuote | risk.RiskLimitUpdate | risk.RiskActionRequest


async def logged_in(check: Check, since: int = 0) -> Event[stream.LoginResponse]:
    return await check.expect("a login", stream.LoginResponse, lambda e: e.message.status == Status.OK, since)


async def opened(check: Check, kind: StreamType, since: int = 0) -> Event[stream.Open]:
    """Waits for an accepted Open of the stream. The answer counts even if the next item's disconnect drops it."""

    def is_for_it(event: Event[Any]) -> bool:
        return stream.stream_type(event.message.stream) == kind

    request = await check.expect(f"an Open of {kind.name}", stream.Open, lambda e: is_for_it(e) and not e.lost, since)
    status = (await check.expect("the OpenResponse", stream.OpenResponse, is_for_it, request.number)).message.status
    finding = f"the Open of {kind.name} at {request.message.start} got status {describe_status(status)}"
    check.require(status == Status.OK, finding)
    return request


def _starts_writing(event: Event[stream.OpenResponse]) -> bool:
    return event.message.status == Status.OK and stream.stream_type(event.message.stream) == StreamType.TG


async def _current_connection(check: Check) -> int:
    """Of a primary and a backup connection, it returns the one that opened TG last."""
    check.wait = Wait("the client to be logged in")
    ended = {event.connection for event in check.transcript.all(Disconnected, lambda e: e.place == "gateway")}
    login = await check.transcript.first(
        stream.LoginResponse, lambda e: e.message.status == Status.OK and e.connection not in ended
    )
    opens = check.transcript.all(stream.OpenResponse, lambda e: _starts_writing(e) and e.connection not in ended)
    return opens[-1].connection if opens else login.connection


async def _login(check: Check) -> str:
    login = await check.expect("a Login", stream.Login)
    answer = await check.expect("its answer", stream.LoginResponse, lambda e: e.connection == login.connection)
    status = answer.message.status
    check.require(status == Status.OK, f"the first login was refused with status {describe_status(status)}")
    gt, tg = [await opened(check, kind) for kind in (StreamType.GT, StreamType.TG)]
    return f"logged in, and opened GT at {gt.message.start} and TG at {tg.message.start}"


async def _reference_data(check: Check) -> str:
    request = await opened(check, StreamType.REF)
    start = request.message.start
    check.require(start == 1, f"REF was opened at {start}, past its first {start - 1} messages")
    last = await check.expect("REF to be read to its end", gateway.SessionConfigurationAck, lambda e: not e.lost)
    early: list[Event[Any]] = check.transcript.all(Request | _MakerRequest, lambda event: event.number < last.number)
    check.forbid(early[:1], "a request came before the reference data had been read")
    return f"read all {last.sequence} messages of REF before its first request"


async def _heartbeats(check: Check) -> str:
    def is_frame(event: Event[Any]) -> bool:
        return event.source is Source.CLIENT and event.place == "gateway"

    def is_beat(event: Event[Any]) -> bool:
        return is_frame(event) and event.connection == number

    number = await _current_connection(check)
    since = check.transcript.end()
    for _ in range(2):
        beat = await check.expect("a frame from the client", object, is_beat, since, within=_PAUSE_SECONDS_MAX)
        since = beat.number + 1
    frames = sorted(check.transcript.all(object, is_frame), key=lambda event: event.connection)
    pauses = [pair for pair in itertools.pairwise(frames) if pair[0].connection == pair[1].connection]
    check.require(pauses, "the client did not keep one connection")
    before, after = max(pauses, key=lambda pair: pair[1].seconds - pair[0].seconds)
    check.cite(before, after)
    pause = after.seconds - before.seconds
    check.require(pause <= _PAUSE_SECONDS_MAX, f"the client sent nothing for {pause:.1f} s")
    return f"its longest silence was {pause:.1f} s"


async def _silence(check: Check) -> str:
    number = await _current_connection(check)
    for connection in check.venue.gateway.connections:
        if connection.number == number:
            connection.mute()
    muted = check.remark(f"From here on connection {number} stays open, and nothing comes on it")

    def moves_on(event: Event[Any]) -> bool:
        if isinstance(event.message, Connected):
            return event.place == "gateway"
        return event.connection != number and _starts_writing(event)

    again: Event[Any] = await check.expect(
        "a new connection", Connected | stream.OpenResponse, moves_on, muted.number, _NOTICE_SECONDS_MAX
    )
    if not isinstance(again.message, Connected):
        check.cite(check.transcript.all(stream.Open, lambda event: event.connection == again.connection)[-1])
        return f"opened TG on its backup connection after {again.seconds - muted.seconds:.1f} s of silence"
    await logged_in(check, again.number)
    return f"connected again after {again.seconds - muted.seconds:.1f} s of silence, and logged in"


async def _conduct(check: Check) -> str:
    def is_fault(event: Event[Any]) -> bool:
        if isinstance(event.message, Malformed):
            return True
        # Other items judge silences. A login can arrive before the venue sees the last connection close, and a
        # client may move its writing from one connection to the other.
        allowed = Status.OK, Status.HEARTBEAT_TIMEOUT, Status.ALREADY_LOGGED_IN, Status.WRITE_PERMISSION_REVOKED
        return event.message.status not in allowed

    requests: list[Event[Request]] = check.transcript.all(Request, lambda event: not event.lost)
    login = await logged_in(check)
    check.cite(*check.transcript.all(stream.Login, lambda event: event.connection == login.connection), *requests[-1:])
    faults = [e for e in check.transcript.all(StatusFrame | Malformed, is_fault) if e not in check.blamed]
    check.forbid(faults, f"frames that were malformed or refused: {len(faults)}")
    used: dict[int, Event[Request]] = {}
    for event in requests:
        contra = [event.message.covered.client_id] if isinstance(event.message, gateway.NewOrderCross) else []
        for client_id in [id_of(event.message), *contra]:
            if used.setdefault(client_id, event) is not event and event not in check.blamed:
                check.forbid([used[client_id], event], f"ClOrdID {client_id} was used for two requests")
    return f"no frame was malformed or refused, and {len(used)} ClOrdIDs were each used once{check.aside()}"


LOGIN = Item(
    "login",
    "Log in, and open the streams",
    "Log in at the first attempt. Open GT to read, and TG to write at the sequence that StreamAvail gives.",
    "The MIC is AMXO and the version 1.1. GT is opened with access 1, and TG with 2 or 6. Refused logins count "
    "towards a lock-out.",
    _login,
    client_leads=True,
)
REFERENCE_DATA = Item(
    "reference-data",
    "Read the reference data",
    "Open REF at sequence 1, and read it to its end before the first request.",
    "Series indexes hold for one day only, so look each series up on REF. StreamAvail says where REF ends.",
    _reference_data,
    client_leads=True,
)
HEARTBEATS = Item(
    "heartbeats",
    "Send heartbeats",
    f"Stay logged in, and send a frame each second. A silence of over {_PAUSE_SECONDS_MAX} s at any time fails.",
    "Send a Heartbeat from a timer whenever there is nothing else to send. The venue closes a connection that has "
    "been silent for five seconds.",
    _heartbeats,
)
SILENCE = Item(
    "silence",
    "Notice a dead connection",
    f"The connection goes silent, and stays open. Within {_NOTICE_SECONDS_MAX} s, connect and log in again, or open "
    "TG on a backup connection.",
    "The venue sends StreamAvail each second. After five seconds without a frame, give the connection up: TCP will "
    "not say that it is dead.",
    _silence,
)
CONDUCT = Item(
    "conduct",
    "Keep the session clean",
    "In the whole run, send nothing that is malformed or that the stream layer refuses, and use no ClOrdID twice.",
    "TG's sequence rises by one with each request. Take ClOrdIDs from one counter, which outlasts a connection.",
    _conduct,
)
