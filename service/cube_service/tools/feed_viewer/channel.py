"""Turns one channel's packets into events: each message once, with its sequence and time. It does no I/O."""

from collections.abc import Callable, Container
from typing import NamedTuple

from cube_clients.arbiter import Arbiter
from cube_protocol import feed
from cube_protocol._native.packets import SEQUENCE_SPAN, wrap
from cube_protocol.feed import Delivery
from cube_service.tools.feed_viewer.gaps import Gaps

RETRANSMITTED = (Delivery.ONLY_RETRANSMISSION, Delivery.RETRANSMISSION)
_REFRESHED = range(Delivery.ONLY_REFRESH, Delivery.END_OF_REFRESH + 1)


class Heartbeat:
    pass


class Lost(NamedTuple):
    first: int
    last: int


class Event(NamedTuple):
    channel: "ChannelReader"
    sequence: int | None  # This is the number on the wire. A refresh has none.
    time_ns: int
    message: object
    is_refresh: bool = False


class _Clock:
    def __init__(self) -> None:
        self._seconds = 0
        self.last_ns = 0  # This is the time of the channel's latest message, or 0 if that is not known.

    def guess_sent_ns(self, message: object) -> int:
        """Estimates when a retransmitted message was first sent, or returns 0. A new second would have begun with a
        time reference, so the message is of the same second as the one before it."""
        nanoseconds: int | None = getattr(message, "nanoseconds", None)
        return self.last_ns if nanoseconds is None or not self.last_ns else self.last_ns // 10**9 * 10**9 + nanoseconds

    def time_of(self, message: object, sent_ns: int) -> int:
        """Returns the message's own time, or else its packet's."""
        if isinstance(message, feed.TimeReference):
            self._seconds = message.seconds
        nanoseconds: int | None = getattr(message, "nanoseconds", None)
        if nanoseconds is None:
            return sent_ns
        # A quote has no seconds. Until a time reference comes, they are those that put it nearest to its packet.
        seconds: int = getattr(message, "seconds", self._seconds) or (sent_ns - nanoseconds + 10**9 // 2) // 10**9
        return seconds * 10**9 + nanoseconds


def _first_sent_ns(packet: feed.Packet) -> int:
    """Returns the first whole time in a retransmitted packet's messages, or 0. Its header has only the later time."""
    seconds = 0
    for message in packet.messages:
        seconds = getattr(message, "seconds", seconds)
        nanoseconds: int | None = getattr(message, "nanoseconds", None)
        if seconds and nanoseconds is not None:
            return seconds * 10**9 + nanoseconds
    return seconds * 10**9


class ChannelReader(Arbiter):
    """An arbiter that also shows heartbeats, every refresh, losses, and messages that come too late."""

    def __init__(
        self,
        name: str,
        lines: list[str],
        show: Callable[[Event], None],
        starts_anywhere: bool = True,
        shows_strays: bool = True,
    ) -> None:
        """A stray is a packet outside the day's sequence: it is from an earlier day, or answers another subscriber."""
        super().__init__(self._show_next, starts_anywhere)
        self.name = name  # It is top or complex, or empty if a capture does not show which.
        self.lines = lines
        self.messages = 0
        self.malformed = 0
        self.gaps = Gaps()
        self._show = show
        self._shows_strays = shows_strays
        self._counted_from = 0  # Catching up to this sequence counts as a gap only if it fails.
        self._clock = _Clock()
        self._resent: dict[int, int] = {}  # It has `_first_sent_ns` for each held message that was retransmitted.
        self._lost_ns = 0  # This is the time of the latest loss.
        self._beat_ns = -1
        self._stuck = (0, 0, 0)  # This holds the missing sequence, since when, and the channel's end then.

    def take(self, packet: feed.Packet) -> None:
        header = packet.header
        sent_ns = header.seconds * 10**9 + header.nanoseconds
        if header.delivery in _REFRESHED:
            self._show_aside(packet, sent_ns, None)
            if not self._starts_anywhere:
                self._clock.last_ns = self._clock.last_ns or sent_ns
                super().take(feed.Packet(header, packet.messages[:2]))  # It needs only the position and the symbol.
        elif header.delivery == Delivery.UNAVAILABLE:
            self._show_aside(packet, sent_ns, None)
            super().take(packet)
        elif sent_ns >= self._day_began_ns and (self.next or header.delivery not in RETRANSMITTED):
            self._handle_sequenced(packet, sent_ns)
        elif self._shows_strays:
            first = self.sequence_of(header)
            self._show_aside(packet, sent_ns, range(first, first + header.count))

    def holds(self) -> int:
        """Returns how many messages wait behind a gap."""
        return len(self._held)

    def wait(self, now_ns: int, patience_ns: int) -> None:
        """Once the channel has been stuck for `patience_ns`, skips the gaps that were open all that time."""
        sequence, since_ns, end = self._stuck
        if sequence != self.next or end <= self.next:
            self._stuck = self.next, now_ns, self._end
        elif now_ns - since_ns >= patience_ns:
            self.skip_to(end)

    def finish(self) -> None:
        """Skips all gaps, and shows the messages that waited behind them."""
        if not self.next:
            self.start_with_what_came()
        self.skip_to(self._end)

    def start_at(self, sequence: int) -> None:
        self.gaps.fill(1, sequence)  # The refresh replaces the earlier messages.
        super().start_at(sequence)

    def skip_to(self, sequence: int) -> None:
        while (gap := self.gap()) is not None and gap[0] < sequence:
            first = gap[0]
            end = min(gap[1] + 1, sequence, first - wrap(first) + SEQUENCE_SPAN)  # A loss is shown in two at a wrap.
            if first < self._counted_from:
                self.gaps.write_off(min(end, self._counted_from) - first)
            self._clock = _Clock()  # A time reference may have been lost.
            lost = Lost(wrap(first), wrap(end - 1))
            self._lost_ns = self._resent.get(end) or self._held.get(end, (None, self._end_ns))[1]
            self._show(Event(self, lost.first, self._lost_ns, lost))
            super().skip_to(end)

    def _begin_day(self, began_ns: int) -> None:
        super()._begin_day(began_ns)
        self.gaps.begin_at(1)
        self._counted_from = self._end
        self._resent.clear()

    def _hold(self, packet: feed.Packet, sent_ns: int) -> None:
        first = self.sequence_of(packet.header)
        resent = range(first, first + len(packet.messages) if packet.header.delivery in RETRANSMITTED else first)
        if resent:
            self._resent.update(dict.fromkeys(resent, _first_sent_ns(packet)))
        super()._hold(packet, sent_ns)
        for sequence in resent:
            if sequence not in self._held:
                self._resent.pop(sequence, None)

    def _handle_sequenced(self, packet: feed.Packet, sent_ns: int) -> None:
        header, day, end, due = packet.header, self.day, self._end, self.next
        first = self.sequence_of(header)
        stop = first + header.count
        if header.delivery in RETRANSMITTED:
            self._end = max(end, stop)
        if first < due and (header.delivery in RETRANSMITTED or sent_ns <= self._end_ns):  # The day is the same.
            late = {sequence for part in self.gaps.fill(first, min(stop, due)) for sequence in part}
            self._show_aside(packet, sent_ns, late)
            if late and stop <= due:
                return
        elif header.count and first < due and self._delivered_ns:
            self.skip_to(end)  # A new day begins, and the arbiter might drop the old day's held messages.
        super().take(packet)
        if self.day != day:
            end, first, stop = 1, header.sequence, header.sequence + header.count
        elif not due and self.next:
            self.gaps.begin_at(first)
        if not end:
            self._counted_from = first
        elif (missing := end if self.day != day else max(end, due)) < first:
            self.gaps.open(missing, first)
        else:
            self.gaps.fill(first, stop)
        if not header.count and sent_ns > self._beat_ns:
            self._beat_ns = sent_ns
            self._show(Event(self, header.sequence, sent_ns, Heartbeat()))

    def _show_next(self, message: object) -> None:
        if self.next:  # Otherwise the message is part of the refresh, which has been shown.
            self.messages += 1
            clock, sent_ns = self._clock, self._delivered_ns
            if self.next in self._resent:
                sent_ns = self._resent.pop(self.next) or clock.guess_sent_ns(message) or self._lost_ns or sent_ns
            clock.last_ns = clock.time_of(message, sent_ns)
            self._show(Event(self, wrap(self.next), clock.last_ns, message))

    def _show_aside(self, packet: feed.Packet, sent_ns: int, wanted: Container[int] | None) -> None:
        """Shows the `wanted` sequences out of order. With None, it shows all the messages, without sequences."""
        clock, is_refresh = _Clock(), packet.header.delivery in _REFRESHED
        if packet.header.delivery in RETRANSMITTED:
            sent_ns = _first_sent_ns(packet) or self._lost_ns or sent_ns
        for sequence, message in enumerate(packet.messages, self.sequence_of(packet.header)):
            time_ns = clock.time_of(message, sent_ns)
            if wanted is None or sequence in wanted:
                self.messages += 1
                self._show(Event(self, None if wanted is None else wrap(sequence), time_ns, message, is_refresh))
