"""Makes one sequence out of a channel's lines, retransmissions and refreshes: packets in, messages out, no I/O."""

from collections.abc import Callable

from cube_protocol import feed
from cube_protocol._native.packets import SEQUENCE_SPAN, unwrap, wrap
from cube_protocol.feed import Delivery

HELD_MESSAGES_MAX = 200_000
# A number this close across the wrap has wrapped. One that is further off is of a new day whose reset was lost.
_WRAP_REACH = 1 << 28
_LATE_NS_MAX = 2 * 10**9  # A sequence reset that seems to be later than this comes from a clock that was put back.
_RETRANSMITTED = (Delivery.ONLY_RETRANSMISSION, Delivery.RETRANSMISSION)
_REFRESHED = (Delivery.ONLY_REFRESH, Delivery.START_OF_REFRESH, Delivery.PART_OF_REFRESH, Delivery.END_OF_REFRESH)


class Arbiter:
    """`next` is the sequence number to deliver next, or 0 until the start is known. It keeps rising when the 32 bits
    on the wire wrap around."""

    def __init__(self, deliver: Callable[[object], None], starts_anywhere: bool) -> None:
        self.next = 0
        self.missed = 0
        self.day = 0  # rises with each sequence reset
        self._deliver = deliver
        self._starts_anywhere = starts_anywhere
        self._held: dict[int, tuple[object, int]] = {}  # with the time at which each was sent
        self._end = 0  # the sequence after the highest that is known to have been sent
        self._end_ns = 0  # when the packet that showed `_end` was sent
        self._delivered_ns = 0  # when the last message delivered was sent
        self._day_began_ns = 0
        self._day_is_named = False  # whether `_day_began_ns` came from a sequence reset
        self._resets_ns: set[int] = set()  # the times of all the sequence resets that it has seen
        self._refresh: list[object] = []
        self._refreshed_to: dict[tuple[bool, int], int] = {}  # by symbol: the sequence that its refresh was as of
        self._refreshed_at_most = 0

    def take(self, packet: feed.Packet) -> None:
        header = packet.header
        sent_ns = header.seconds * 10**9 + header.nanoseconds
        if header.delivery == Delivery.SEQUENCE_RESET:
            self._begin_day_if_earlier(sent_ns)
        if header.delivery in _REFRESHED:
            self._take_refresh(packet)
        elif header.delivery == Delivery.UNAVAILABLE:
            for message in packet.messages:
                if isinstance(message, feed.MessageUnavailable) and self.unwrapped(message.first) <= self.next:
                    self.skip_to(min(self.unwrapped(message.last) + 1, self._end))
        elif sent_ns < self._day_began_ns:
            pass  # a straggler from the day before
        elif header.delivery in _RETRANSMITTED:
            self._hold(packet, sent_ns)
        else:
            self._take_original(packet, sent_ns)

    def unwrapped(self, wrapped: int) -> int:
        """Returns the full sequence number for a 32-bit one from the wire."""
        if not self._end:
            return wrapped or SEQUENCE_SPAN
        nearest = unwrap(wrapped, self._end)
        if nearest >= 0 and abs(nearest - self._end) < _WRAP_REACH:
            return nearest
        return self._end - wrap(self._end) + wrapped

    def sequence_of(self, header: feed.PacketHeader) -> int:
        """The result is negative for a late packet that was sent before a wrap that this arbiter did not see."""
        if header.delivery == Delivery.SEQUENCE_RESET:
            return header.sequence
        nearest = unwrap(header.sequence, self._end)
        if -_WRAP_REACH < nearest < 0 < self._end and header.seconds * 10**9 + header.nanoseconds < self._end_ns:
            return nearest
        return self.unwrapped(header.sequence)

    def greet(self, reset: feed.PacketHeader) -> None:
        """Handles the sequence reset with which the request server says which day it is on."""
        began_ns = reset.seconds * 10**9 + reset.nanoseconds
        if self._day_is_named:
            self._begin_day_if_earlier(began_ns)
        self._name_day(began_ns, self._day_is_named or self._delivered_ns > 0)
        if self.next == 0:  # a refresh that the last connection left unfinished
            self._refresh, self._refreshed_to = [], {}

    def start_at(self, sequence: int) -> None:
        self.next = sequence
        self._held = {at: message for at, message in self._held.items() if at >= sequence}
        self._drain()

    def start_with_what_came(self) -> None:
        self._starts_anywhere = True
        if self._end:
            self.start_at(min(self._held, default=self._end))

    def gap(self) -> tuple[int, int] | None:
        """Returns the first and last sequence numbers of the earliest gap."""
        if not 0 < self.next < self._end:
            return None
        return self.next, min(self._held, default=self._end) - 1

    def skip_to(self, sequence: int) -> None:
        """Gives up on the missing messages before `sequence`."""
        while (gap := self.gap()) is not None and gap[0] < sequence:
            end = min(gap[1] + 1, sequence)
            self.missed += end - self.next
            self.next = end
            self._drain()

    def _take_original(self, packet: feed.Packet, sent_ns: int) -> None:
        header = packet.header
        if header.delivery == Delivery.SEQUENCE_RESET:
            self._name_day(sent_ns, self._day_is_named or self.next != 1)
        elif header.count and self.sequence_of(header) < self.next and sent_ns > self._delivered_ns > 0:
            # No copy of a delivered message is later than the last of them. So the sequence reset was lost.
            self._held.clear()
            self._begin_day(self._delivered_ns + 1)
            self._day_is_named = False
        elif self.next == 0 and self._starts_anywhere:
            self.next = self.sequence_of(header)
        if (end := self.sequence_of(header) + header.count) >= self._end:
            self._end, self._end_ns = end, sent_ns
        self._hold(packet, sent_ns)

    def _begin_day_if_earlier(self, began_ns: int) -> None:
        """A venue whose clock was ahead begins its next day on the right time, which is before the last day's end."""
        if began_ns not in self._resets_ns and began_ns < self._delivered_ns - _LATE_NS_MAX:
            self._held.clear()
            self._end_ns = 0
            self._begin_day(began_ns)

    def _name_day(self, began_ns: int, may_be_new: bool) -> None:
        self._resets_ns.add(began_ns)
        if may_be_new and began_ns > max(self._day_began_ns, self._delivered_ns):
            self._begin_day(began_ns)
        self._day_began_ns, self._day_is_named = max(self._day_began_ns, began_ns), True

    def _begin_day(self, began_ns: int) -> None:
        """What is still missing of the old day is lost. Packets of the new one may have come ahead of its reset."""
        early = {wrap(at): held for at, held in self._held.items() if held[1] >= began_ns}
        self._held = {at: held for at, held in self._held.items() if held[1] < began_ns}
        if self._end_ns >= began_ns:
            self._end = max(self._held, default=0) + 1
        self.skip_to(self._end)
        self.day += 1
        self.next, self._end, self._held = 1, max(early, default=0) + 1, early
        self._day_began_ns, self._end_ns, self._delivered_ns = began_ns, began_ns, 0
        self._refresh, self._refreshed_to, self._refreshed_at_most = [], {}, 0

    def _hold(self, packet: feed.Packet, sent_ns: int) -> None:
        """Past the limit a message is dropped, and becomes part of the gap."""
        for sequence, message in enumerate(packet.messages, self.sequence_of(packet.header)):
            if sequence == self.next or (sequence > self.next and len(self._held) < HELD_MESSAGES_MAX):
                self._held[sequence] = message, sent_ns
                self._drain()

    def _drain(self) -> None:
        while self.next in self._held:
            message, self._delivered_ns = self._held.pop(self.next)
            if self.next > self._refreshed_at_most or self.next > self._refreshed_to.get(_symbol_of(message), 0):
                self._deliver(message)
            self.next += 1

    def _take_refresh(self, packet: feed.Packet) -> None:
        """Delivers a refresh only once it is complete. Each symbol then resumes where its refresh left off."""
        header = packet.messages[0] if packet.messages else None
        if self.next or not isinstance(header, feed.RefreshHeader):
            return
        self._refresh += packet.messages[1:]
        if header.position is not None and len(packet.messages) > 1:
            self._refreshed_to[_symbol_of(packet.messages[1])] = self.unwrapped(header.position.last_sequence)
        is_last = packet.header.delivery in (Delivery.ONLY_REFRESH, Delivery.END_OF_REFRESH)
        if is_last and header.packet == header.packets:
            for message in self._refresh:
                self._deliver(message)
            self._refresh, self._refreshed_at_most = [], max(self._refreshed_to.values(), default=0)
            self.start_at(min(self._refreshed_to.values(), default=0) + 1)


def _symbol_of(message: object) -> tuple[bool, int]:
    """The key says which kind of symbol it is, because an underlying and a series can share an index."""
    if isinstance(message, feed.SymbolMapping | feed.SeriesMapping | feed.StrategyMapping):
        return isinstance(message, feed.SymbolMapping), message.index
    return isinstance(message, feed.SecurityStatus), getattr(message, "symbol", 0)
