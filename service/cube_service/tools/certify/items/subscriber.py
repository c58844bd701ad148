"""These items certify a subscriber to the feed."""

import asyncio
import struct
from collections.abc import Iterator
from functools import partial
from typing import Any

from cube_clients import Side
from cube_protocol import feed
from cube_protocol._native.packets import time_of, write_packet
from cube_service.base.clock import now_ns
from cube_service.base.limits import MESSAGES_PER_RETRANSMISSION_MAX, SILENCE_SECONDS_MAX
from cube_service.tools.certify.check import Check, Item
from cube_service.tools.certify.items import gaps, orders
from cube_service.tools.certify.items.gaps import GAP_HINT, SETTLE_SECONDS
from cube_service.tools.certify.market import QRS
from cube_service.tools.certify.relays import Relay, sequences_of
from cube_service.tools.certify.transcript import Connected, Disconnected, Event, Malformed, Source
from cube_service.tools.certify.wording import request_status, span

_LARGE_GAP = MESSAGES_PER_RETRANSMISSION_MAX + 40
_NEW_FIELD = b"\xff" * 6
_NEW_MESSAGE_TYPE = 999
_READ_BACK_HINT = (
    "A read-back is a Symbol Index Mapping Request for the message's symbol and product, sent when the application "
    "gets a trade, the start of an auction or a halt."
)


async def connected(check: Check) -> Event[Connected]:
    return await check.expect("a connection to the request server", Connected)


async def join(check: Check, relay: Relay) -> Event[Any]:
    def is_join(event: Event[Any]) -> bool:
        request = event.message  # Sequence 1 is the reset, so a retransmission from 2 also covers the day.
        whole = request.symbol == 0 if isinstance(request, feed.RefreshRequest) else request.first <= 2
        return bool(whole and request.product == relay.product)

    what = f"a refresh of all symbols, or a retransmission from 1, on the {relay.name} channel"
    return await check.expect(what, feed.RefreshRequest | feed.RetransmissionRequest, is_join)


async def _late_join(check: Check) -> str:
    ways = []
    for relay in check.venue.top, check.venue.complex:
        request = await join(check, relay)
        await gaps.granted(check, request)
        ways.append(f"{relay.name} by a {'refresh' if isinstance(request.message, feed.RefreshRequest) else 'replay'}")
    return f"joined {', and '.join(ways)}"


async def _gap(channel: str, quotes: int, is_last: bool, check: Check) -> str:
    relay = check.venue.top if channel == "top" else check.venue.complex
    return await gaps.gap(check, relay, partial(gaps.send_quotes, check, relay, quotes), is_last=is_last)


async def _lines(check: Check) -> str:
    """A client that never asks for anything must not pass, so a real gap follows the losses on one line."""
    gaps.require_udp(check)
    relay, since, single = check.venue.top, check.transcript.end(), []
    for lines in "AB", "A", "AB", "B", "AB", "AB", "", "AB":
        with relay.passing(lines) as packets:
            await gaps.send_quotes(check, relay, 3)
        if len(lines) == 1:
            single.append(sequences_of(packets))
        elif not lines:
            lost = sequences_of(packets)
        if lines != "AB":
            check.cite(*packets)
        await asyncio.sleep(SETTLE_SECONDS / 4)

    def asks_for(sequences: range, event: Event[feed.RetransmissionRequest]) -> bool:
        return event.message.first < sequences.stop and event.message.last >= sequences.start

    what = f"a Retransmission Request for {span(lost)}"
    await check.expect(what, feed.RetransmissionRequest, partial(asks_for, lost), since)
    for line, sequences in zip("AB", single, strict=True):
        needless = check.transcript.all(feed.RetransmissionRequest, partial(asks_for, sequences), since)
        check.forbid(needless, f"the client asked for {span(sequences)}, which line {line} had brought")
    return f"took {span(single[0])} from line A and {span(single[1])} from line B, and asked only for {span(lost)}"


def _to_read_back(packets: list[Event[feed.Packet]]) -> Iterator[int]:
    for message in (message for packet in packets for message in packet.message.messages):
        match message:
            case feed.Trade() | feed.Rfr(status="O") | feed.SeriesStatus(status="4"):
                yield message.symbol


async def _read_backs(check: Check, since: int) -> int:
    """Checks the order of the read-backs within each channel, and returns their number."""
    count = 0
    for relay in check.venue.top, check.venue.complex:
        packets = [packet for packet in relay.packets(since) if any(_to_read_back([packet]))]
        check.cite(*packets)

        def is_read_back(event: Event[feed.MappingRequest], product: int = relay.product) -> bool:
            return event.message.product == product and event.message.symbol > 0

        cursor = since
        for symbol in _to_read_back(packets):
            told = await check.expect(f"the read-back of {symbol}", feed.MappingRequest, is_read_back, cursor)
            got = told.message.symbol
            check.require(got == symbol, f"{symbol} was due, and the client read back {got}")
            cursor, count = told.number + 1, count + 1
        await asyncio.sleep(SETTLE_SECONDS / 2)
        more = check.transcript.all(feed.MappingRequest, is_read_back, cursor)
        check.forbid(more, f"the client read back {len(more)} more than the {relay.name} channel had")
    return count


def _some_series(check: Check, count: int) -> list[int]:
    return check.venue.random.sample(QRS[:12], count)


async def _delivery(check: Check) -> str:
    gaps.require_udp(check)
    since = check.transcript.end()
    for lines, series in zip(["AB", "", "AB", "AB", "", "AB"], _some_series(check, 6), strict=True):
        with check.venue.top.passing(lines):
            await check.market.trade(series)
    return f"read back {await _read_backs(check, since)} trades once each and in order, two of them recovered"


async def _auctions(check: Check) -> str:
    since = check.transcript.end()
    strategy = await check.market.broker.strategy({QRS[12]: 1, QRS[13]: -2})
    auctions = [
        await orders.start_auction(check, QRS[14]),
        await orders.start_auction(check, strategy.symbol, Side.BUY, "-1.00"),
    ]
    for rfr, _ in auctions:
        await orders.auction_end(check, rfr.auction_id)
    return f"read back a single-leg and a complex auction, and their {await _read_backs(check, since) - 2} trades"


async def _halt(check: Check) -> str:
    since, (series,) = check.transcript.end(), _some_series(check, 1)
    await check.market.operator.status(series, "halted")
    await check.market.operator.status(series, "open")
    await check.market.trade(series)
    await _read_backs(check, since)
    return f"read back the halt of {series}, and a trade after it had opened again"


def _as_later_version(packet: bytes) -> bytes:
    """Adds a field to the end of each message, and gives quotes an unknown message type."""
    header, messages = feed.PacketHeader.decode(packet), []
    for message in feed.split_messages(packet):
        (kind,) = struct.unpack_from("<H", message, 2)
        kind = _NEW_MESSAGE_TYPE if kind == feed.Quote.TYPE else kind
        messages.append(struct.pack("<HH", len(message) + len(_NEW_FIELD), kind) + message[4:] + _NEW_FIELD)
    return write_packet(header.delivery, header.count, header.sequence, time_of(packet), b"".join(messages))


async def _new_fields(check: Check) -> str:
    gaps.require_udp(check)
    since = check.transcript.end()
    check.remark(f"Makes each message {len(_NEW_FIELD)} bytes longer, and gives quotes the type {_NEW_MESSAGE_TYPE}")
    with check.venue.top.passing("AB", _as_later_version):
        await check.market.trade(*_some_series(check, 3))
    count = await _read_backs(check, since)
    asked = check.transcript.all(feed.RetransmissionRequest, since=since)
    check.forbid(asked, "the client threw the packets away, and asked for them again")
    return f"read back {count} trades from among longer and unknown messages"


async def _heartbeat(check: Check) -> str:
    """The server's own heartbeat comes only once a minute, so certify sends one."""
    await connected(check)
    copies = {event.connection: event for event in check.transcript.all(feed.CopyRequest)}
    connections = [connection for connection in check.venue.requests.connections if not connection.is_cut]
    check.require(connections, "the client has no connection open to the request server")
    asked = [connection for connection in connections if connection.number not in copies]
    for connection in asked:
        since = check.remark(f"Sends a heartbeat on connection {connection.number}").number
        connection.send_as(Source.VENUE, write_packet(feed.Delivery.HEARTBEAT, 0, 1, now_ns(), b""))

        def on_it(event: Event[Any], number: int = connection.number) -> bool:
            return event.connection == number

        await check.expect("a Heartbeat Response", feed.HeartbeatResponse, on_it, since, SILENCE_SECONDS_MAX)
    if not asked:
        check.cite(*[copies[connection.number] for connection in connections])
    return "answered the heartbeat" if asked else "has sent a Copy Request on each connection, and so needs no response"


async def _reconnect(check: Check) -> str:
    since = check.transcript.end()
    for connection in check.venue.requests.connections:
        connection.cut()
    await asyncio.sleep(SETTLE_SECONDS)
    check.cite(*check.transcript.all(Disconnected, since=since))
    finding = await _gap("top", 3, False, check)
    check.cite(*check.transcript.all(Connected, since=since))
    return f"connected again, and {finding}"


async def _new_day(check: Check) -> str:
    since = check.remark("Rolls the trading day, which closes the connections to the request server").number
    await check.market.roll()
    packets = check.venue.top.packets(since)
    check.cite(*[event for event in packets if event.message.header.delivery == feed.Delivery.SEQUENCE_RESET])
    await asyncio.sleep(2 * SETTLE_SECONDS)
    return f"followed the sequence reset, and then {await _gap('top', 3, False, check)}"


async def _conduct(check: Check) -> str:
    responses = check.transcript.all(feed.RequestResponse)
    refused = [event for event in responses if event.message.status != feed.RequestStatus.ACCEPTED]
    faults: list[Event[Any]] = [*check.transcript.all(Malformed), *refused]
    for event in faults:
        if event not in check.blamed:
            check.cite(*check.transcript.all(object, partial(_is_request_before, event))[-1:], event)
            fault = event.message
            why = fault.why if isinstance(fault, Malformed) else f"status {request_status(fault)}"
            check.require(False, f"a request was malformed or refused: {why}")
    check.require(responses, "the client made no request")
    check.cite(*check.transcript.all(object, partial(_is_request_before, responses[-1]))[-1:], responses[-1])
    return f"all {len(responses)} of its requests were well formed and accepted{check.aside()}"


def _is_request_before(answer: Event[Any], event: Event[Any]) -> bool:
    return event.source is Source.CLIENT and event.connection == answer.connection and event.number < answer.number


ITEMS = [
    Item(
        "late-join",
        "Join a day that is under way",
        "On each channel, ask for a refresh of all symbols, or for a retransmission from sequence 1.",
        "The mappings went out at the start of the day. Listen first, then ask for a refresh with symbol 0, and go on "
        "from the sequence in its Refresh Headers.",
        _late_join,
    ),
    Item(
        "lines",
        "Arbitrate lines A and B",
        "Packets are lost on line B, then on A, and then on both. Ask only for what neither line brought.",
        gaps.LINES_HINT,
        _lines,
    ),
    Item(
        "gap",
        "Recover a gap on the top channel",
        "Packets of several messages are lost on both lines. Ask for just the missing sequences, once.",
        GAP_HINT,
        partial(_gap, "top", 25, False),
    ),
    Item(
        "complex-gap",
        "Recover a gap on the complex channel",
        "Packets of the complex channel are lost on both lines. Ask for just the missing sequences, once.",
        f"Each channel has a sequence of its own. {GAP_HINT}",
        partial(_gap, "complex", 2, False),
    ),
    Item(
        "quiet-gap",
        "See a gap in a heartbeat",
        "The last packet before a lull is lost, and only heartbeats follow. Ask for its sequences.",
        "A heartbeat's SeqNum is that of the next message. If it is above the one that is due, there is a gap.",
        partial(_gap, "top", 3, True),
    ),
    Item(
        "large-gap",
        "Recover a gap that one request cannot",
        f"Over {MESSAGES_PER_RETRANSMISSION_MAX:,} messages are lost. Ask for them in parts, or for a refresh.",
        f"A Retransmission Request for over {MESSAGES_PER_RETRANSMISSION_MAX:,} messages is refused with status 3.",
        partial(_gap, "top", _LARGE_GAP, False),
    ),
    Item(
        "delivery",
        "Deliver each message once, in order",
        "Six trades are sent on both lines, and two of them are lost. Read back each trade once, in sequence.",
        f"Hold what comes after a gap until the gap is filled, and drop the other line's copies. {_READ_BACK_HINT}",
        _delivery,
    ),
    Item(
        "auctions",
        "Follow a single-leg and a complex auction",
        "Auctions run in a series and in a new strategy. Read back the start of each, and each trade.",
        "An RFR has status O at the start, and Q at the end. A complex trade prints for the strategy on the complex "
        f"channel, and for each leg on the top channel. {_READ_BACK_HINT}",
        _auctions,
    ),
    Item(
        "halt",
        "Follow a halt",
        "A series is halted, opens again, and trades. Read back the halt, and the trade.",
        f"A halt is a Series Status (51) with status 4. The reopening is not read back. {_READ_BACK_HINT}",
        _halt,
    ),
    Item(
        "new-fields",
        "Read past new fields and message types",
        "Three trades come with bytes added at their ends, among messages of an unknown type. Read back each trade.",
        f"Step from one message to the next by its MsgSize, and skip a type that is unknown. {_READ_BACK_HINT}",
        _new_fields,
    ),
    Item(
        "heartbeat",
        "Answer the request server's heartbeat",
        f"Keep a connection to the request server. Answer a heartbeat on it within {SILENCE_SECONDS_MAX} s, "
        "unless it has sent a Copy Request.",
        "A packet with no messages is a heartbeat. Without a Heartbeat Response (12), the connection is closed.",
        _heartbeat,
    ),
    Item(
        "reconnect",
        "Connect to the request server again",
        "The connection to the request server drops, and then packets are lost. Connect again, and ask for them.",
        f"Connect again as soon as the connection closes, or at the latest when there is a gap. {GAP_HINT}",
        _reconnect,
    ),
    Item(
        "new-day",
        "Follow a sequence reset",
        "The day rolls, and the sequence starts again at 1. Packets are lost. Ask for them by their new sequences.",
        "After a Sequence Number Reset (1), low sequences are new messages, not copies. The roll also closes the "
        "connections to the request server.",
        _new_day,
    ),
    Item(
        "conduct",
        "Make only good requests",
        "In the whole run, send no request that is malformed or that the server refuses.",
        "A request needs a SourceID of 1 to 10 letters or digits, the channel's product, and channel 1. The server "
        "closes a connection after 100 refusals.",
        _conduct,
    ),
]
