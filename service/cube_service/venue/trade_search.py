"""Finds one of today's trades in the output that was sent, since the core remembers no trade.

The feed has the trades in the order of their ids, so a binary search there gives a trade's time. Each GT stream is in
the order of time, so a binary search there gives the Execution Reports. Every search is a generator that yields after
each chunk of output, so that the caller can let orders in between.
"""

import re
import struct
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import count
from typing import TypeVar

from cube_protocol import feed
from cube_protocol._native.fields import offset_of
from cube_protocol._native.integers import get_u16, get_u32, get_u64
from cube_protocol._native.packets import HEADER_SIZE, NS_PER_SECOND, split_packets, unwrap, wrap
from cube_protocol.gateway import ExecutionReport, Multileg
from cube_protocol.stream import SeqMsg
from cube_service.core.members.member_session import MemberSession
from cube_service.core.state_machine import Core
from cube_service.journal.output_log import MessageLog
from cube_service.schema.adjustments import Party

_Found = TypeVar("_Found")
Search = Generator[None, None, _Found]

_TRADE_HEAD = struct.pack("<HH", feed.Trade.SIZE, feed.Trade.TYPE)
_TRADE_ID_AT = offset_of(feed.Trade, "trade_id")
_SYMBOL_AT = offset_of(feed.Trade, "symbol")
_SEQUENCE_AT = offset_of(SeqMsg, "sequence")
_TIME_AT = offset_of(SeqMsg, "time_ns")
_DEAL_TRADE_ID_AT = SeqMsg.SIZE + offset_of(ExecutionReport, "deal_id") + 4
_MULTILEG_AT = SeqMsg.SIZE + offset_of(ExecutionReport, "multileg")


@dataclass
class SeriesTrade:
    """A trade in one series, as it was made."""

    id: int
    series: int
    cents: int
    quantity: int
    parties: list[Party]
    sides: list[int]  # Each party has one, as on the wire.


@dataclass
class Found:
    time_ns: int
    strategy_trade_id: int  # It is 0 for a single-leg trade.
    trades: list[SeriesTrade]  # A complex trade has one for each price and counterparty of each leg.


def find_trade(core: Core, trade_id: int) -> Search[Found | None]:
    """The id may be a series trade's or a strategy trade's. Any part of a complex trade finds the whole of it."""
    printed = yield from _find_print(core, core.publisher.top.message_log, trade_id)
    if printed is None:
        printed = yield from _find_print(core, core.publisher.complex.message_log, trade_id)
    if printed is None:
        return None
    time_ns = printed.seconds * NS_PER_SECOND + printed.nanoseconds
    reports: dict[int, list[tuple[str, bytes]]] = {}
    strategy_trade_id, ids = 0, [trade_id]
    for member in list(core.members.sessions):
        complex_fills: list[list[int]] = []  # Each holds the ids of the leg reports that follow a strategy's report.
        for frame in (yield from _fills_at(member, time_ns)):
            if frame[_MULTILEG_AT] == Multileg.STRATEGY:
                complex_fills.append([])
                continue
            reported_id = get_u32(frame, _DEAL_TRADE_ID_AT)
            reports.setdefault(reported_id, []).append((member.username, frame))
            if frame[_MULTILEG_AT] == Multileg.LEG:
                complex_fills[-1].append(reported_id)
        for legs in complex_fills:
            if trade_id in legs or trade_id == wrap(legs[0] - 1):
                strategy_trade_id, ids = wrap(legs[0] - 1), legs
    return Found(time_ns, strategy_trade_id, [_series_trade(each, reports[each]) for each in ids])


def has_later_trades(core: Core, series: int, trade_id: int) -> Search[bool]:
    """Tells whether the feed has shown a trade in the series since this one."""
    log, near = core.publisher.top.message_log, core.engine.executor.next_trade_id
    symbol, wanted = series.to_bytes(4, "little"), unwrap(trade_id, near)
    likely = re.compile(re.escape(_TRADE_HEAD) + b".{%d}" % (_SYMBOL_AT - 4) + re.escape(symbol), re.DOTALL)
    for chunk in _chunks_from(log, (yield from _chunk_of_print(log, wanted, near))):
        for message in _prints(chunk) if likely.search(chunk) else ():
            if get_u32(message, _SYMBOL_AT) == series and _id_of(message, near) > wanted:
                return True
        yield
    return False


def _find_print(core: Core, log: MessageLog, trade_id: int) -> Search[feed.Trade | None]:
    near = core.engine.executor.next_trade_id
    wanted = unwrap(trade_id, near)
    for chunk in _chunks_from(log, (yield from _chunk_of_print(log, wanted, near))):
        for message in _prints(chunk):
            if _id_of(message, near) >= wanted:
                return feed.Trade.decode(message) if _id_of(message, near) == wanted else None
        yield
    return None


def _chunk_of_print(log: MessageLog, wanted: int, near: int) -> Search[int]:
    """Returns the last stored chunk whose first trade is not after the wanted one. Many chunks have only quotes."""
    low, high = 0, len(log.firsts)
    while high - low > 1:
        middle, first = (low + high) // 2, None
        for place in range(middle, high):
            first = next(_prints(_stored_chunk(log, place)), None)
            yield
            if first is not None:
                break
        low, high = (place, high) if first is not None and _id_of(first, near) <= wanted else (low, middle)
    return low


def _fills_at(member: MemberSession, time_ns: int) -> Search[list[bytes]]:
    """Returns the frames of the session's Execution Reports that have this time."""
    log, fills = member.gt.message_log, list[bytes]()
    low, high = 0, len(log.firsts)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if get_u64(_stored_chunk(log, middle), _TIME_AT) < time_ns else (low, middle)
        yield
    for chunk in _chunks_from(log, low):
        at = 0
        while at < len(chunk):
            end, sent_ns = at + get_u16(chunk, at + 2), get_u64(chunk, at + _TIME_AT)
            if sent_ns > time_ns:
                return fills
            if sent_ns == time_ns and get_u16(chunk, at + SeqMsg.SIZE) == ExecutionReport.TYPE:
                fills.append(chunk[at:end])
            at = end
        yield
    return fills


def _series_trade(trade_id: int, frames: list[tuple[str, bytes]]) -> SeriesTrade:
    fills = [ExecutionReport.decode(frame[SeqMsg.SIZE :]) for _, frame in frames]
    parties = [
        Party(username, get_u64(frame, _SEQUENCE_AT), fill.mpid, fill.order_id, fill.client_id, fill.user_data)
        for (username, frame), fill in zip(frames, fills, strict=True)
    ]
    first = fills[0]
    return SeriesTrade(
        trade_id, first.symbol, int(first.price * 100), first.quantity, parties, [fill.side for fill in fills]
    )


def _chunks_from(log: MessageLog, first: int) -> Iterator[bytes]:
    """Yields the stored chunks, and then what is in memory. The log may grow meanwhile."""
    for place in count(first):
        if place >= len(log.firsts):
            yield b"".join(log.recent)
            return
        yield _stored_chunk(log, place)


def _stored_chunk(log: MessageLog, place: int) -> bytes:
    return log.chunk_at(log.firsts[place])[1]


def _prints(chunk: bytes) -> Iterator[bytes]:
    """Yields the trade messages in some packets."""
    for packet in split_packets(chunk) if _TRADE_HEAD in chunk else ():
        at = HEADER_SIZE
        while at < len(packet):
            if packet.startswith(_TRADE_HEAD, at):
                yield packet[at : at + feed.Trade.SIZE]
            at += get_u16(packet, at)


def _id_of(message: bytes, near: int) -> int:
    return unwrap(get_u32(message, _TRADE_ID_AT), near)
