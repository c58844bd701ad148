"""Finds the feed in a capture's frames, and works out which destinations are lines of one channel. It does no I/O.

A packet does not name its channel. Two destinations count as lines of one channel when they carry the same packet, and
the channel is named from its sequence reset or its instruments. Packets wait a moment for that evidence.
"""

from collections import Counter, OrderedDict, deque
from collections.abc import Callable
from typing import NamedTuple

from cube_protocol import MalformedMessage, feed
from cube_protocol.feed import Delivery
from cube_protocol.gateway import FIRST_COMPLEX_INDEX
from cube_service.tools.feed_viewer.capture import CaptureError, Frame
from cube_service.tools.feed_viewer.channel import RETRANSMITTED, ChannelReader, Event
from cube_service.tools.feed_viewer.datagrams import LINKS, unwrap
from cube_service.tools.feed_viewer.names import Names
from cube_service.tools.feed_viewer.packets import decode_leniently
from cube_service.tools.feed_viewer.sources import PRODUCTS, USUAL_LINES

LINES_MAX = 4096
HELD_MESSAGES_MAX = 100_000
_REMEMBERED_PACKETS = 20_000
_LOOK_AHEAD_PACKETS, _LOOK_AHEAD_NS = 2000, 10**9
_GAP_WAIT_NS = 2 * 10**9
_PACKETS_BETWEEN_SWEEPS = 256

_ARCA_TOP_PRODUCT = 162
_NAMES = {product: name for name, product in PRODUCTS.items()} | {_ARCA_TOP_PRODUCT: "top"}
_ON_EVERY_CHANNEL = feed.SymbolMapping, feed.SeriesMapping, feed.SecurityStatus, feed.TimeReference, feed.RefreshHeader


class _Sighting(NamedTuple):
    lines: list[str]
    is_unique: bool  # It is set if only one channel can have sent the packet.


class _Waiting(NamedTuple):
    time_ns: int
    line: str
    packet: feed.Packet
    earlier: list[str]  # These lines carried the packet first.


class Playback:
    def __init__(self, known: list[tuple[str, list[str]]], names: Names, show: Callable[[Event], None]) -> None:
        """`known` has the lines of the channels that the user named."""
        self.frames = 0
        self.skipped: Counter[str] = Counter()
        self.unknown_links: set[int] = set()
        self._names = names
        self._show = show
        self._channels = [ChannelReader(name, list(lines), show) for name, lines in known]
        self._by_line = {line: channel for channel in self._channels for line in channel.lines}
        self._named = set(self._channels)  # The names of these channels are certain.
        self._heard: set[ChannelReader] = set()
        self._sightings: OrderedDict[int, _Sighting] = OrderedDict()
        self._waiting: deque[_Waiting] = deque()
        self._now_ns = self._swept_ns = self._unswept = 0

    def channels(self) -> list[ChannelReader]:
        return [channel for channel in self._channels if channel in self._heard]

    def take(self, frame: Frame) -> None:
        self.frames += 1
        self._now_ns = max(self._now_ns, frame.time_ns)
        if frame.link not in LINKS:
            self.unknown_links.add(frame.link)
            self.skipped["foreign"] += 1
        elif (datagram := unwrap(frame.link, frame.data)) is None:
            self.skipped["foreign"] += 1
        elif not datagram.is_whole:
            self.skipped["cut_short"] += 1
        else:
            self._look_at(datagram.destination, datagram.payload)
        waiting = self._waiting
        while waiting and (len(waiting) > _LOOK_AHEAD_PACKETS or self._now_ns - waiting[0].time_ns > _LOOK_AHEAD_NS):
            self._play(waiting.popleft())

    def finish(self) -> None:
        while self._waiting:
            self._play(self._waiting.popleft())
        for channel in self._channels:
            channel.finish()

    def _look_at(self, line: str, payload: bytes) -> None:
        sighting = self._sightings.get(hash(payload))
        if sighting is not None and sighting.is_unique and self._join(sighting.lines[0], line):
            self.skipped["duplicate"] += 1
            return
        try:
            packet = decode_leniently(payload)
        except MalformedMessage:
            if line in self._by_line:
                self._by_line[line].malformed += 1
            else:
                self.skipped["foreign"] += 1
            return
        self._learn(self._channel_of(line), packet)
        if sighting is None:
            sighting = _Sighting([], not all(isinstance(message, _ON_EVERY_CHANNEL) for message in packet.messages))
            self._sightings[hash(payload)] = sighting
            if len(self._sightings) > _REMEMBERED_PACKETS:
                self._sightings.popitem(last=False)
        for other in sighting.lines if packet.messages else []:
            if other.rpartition(":")[2] == line.rpartition(":")[2]:  # On one port, any shared packet is enough.
                self._join(other, line)
        self._waiting.append(_Waiting(self._now_ns, line, packet, sighting.lines[:]))
        if line not in sighting.lines and len(sighting.lines) < 32:
            sighting.lines.append(line)

    def _channel_of(self, line: str) -> ChannelReader:
        if line not in self._by_line:
            if len(self._by_line) >= LINES_MAX:
                raise CaptureError(f"it has the feed on over {LINES_MAX:,} addresses; pick some out with tshark -Y")
            self._by_line[line] = ChannelReader(USUAL_LINES.get(line, ""), [line], self._show)
            self._channels.append(self._by_line[line])
        return self._by_line[line]

    def _learn(self, channel: ChannelReader, packet: feed.Packet) -> None:
        for message in packet.messages:
            self._names.learn(message)
            if channel not in self._named and (name := _channel_name(message)) is not None:
                channel.name = name
                self._named.add(channel)

    def _join(self, line: str, other_line: str) -> bool:
        """Returns whether they are one channel now."""
        kept, other = self._channel_of(line), self._channel_of(other_line)
        if kept is other:
            return True
        if {kept, other} <= self._named and kept.name != other.name:
            return False
        if other.messages > kept.messages:
            kept, other = other, kept
        if other in self._named:
            kept.name = other.name
            self._named.add(kept)
        kept.lines += other.lines
        self._by_line.update(dict.fromkeys(other.lines, kept))
        other.finish()
        if not (other.messages or other.gaps.seen):
            kept.malformed += other.malformed
            self._channels.remove(other)
        return True

    def _play(self, waiting: _Waiting) -> None:
        time_ns, line, packet, earlier = waiting
        header = packet.header
        if header.delivery in (*RETRANSMITTED, Delivery.UNAVAILABLE) and not self._by_line[line].messages:
            # Answers may have a destination of their own. They belong to the channel that waits for them.
            lacking = [channel for channel in self._channels if channel.gaps.lacks(channel.sequence_of(header))]
            if len(lacking) == 1:
                self._join(lacking[0].lines[0], line)
        channel = self._by_line[line]
        self._heard.add(channel)
        if any(self._by_line[other] is channel for other in earlier):
            self.skipped["duplicate"] += 1
        else:
            channel.take(packet)
        self._unswept += 1
        if self._unswept == _PACKETS_BETWEEN_SWEEPS or time_ns - self._swept_ns > _GAP_WAIT_NS // 10:
            self._swept_ns, self._unswept = time_ns, 0
            is_full = sum(channel.holds() for channel in self._channels) > HELD_MESSAGES_MAX
            for channel in self._channels:
                if is_full:
                    channel.finish()
                channel.wait(time_ns, _GAP_WAIT_NS)


def _channel_name(message: object) -> str | None:
    if isinstance(message, feed.SequenceReset):
        return _NAMES.get(message.product)
    if isinstance(
        message, feed.Quote | feed.Trade | feed.TradeCancel | feed.TradeCorrection | feed.Rfr | feed.SeriesStatus
    ):
        return "complex" if message.symbol >= FIRST_COMPLEX_INDEX else "top"
    if isinstance(message, feed.Imbalance):
        return "top"
    return "complex" if isinstance(message, feed.StrategyMapping) else None
