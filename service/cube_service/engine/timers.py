"""When auctions end on their timers: never early, and in the order that they began where they share a series."""

from hashlib import blake2b
from heapq import heappop, heappush
from typing import Final

from cube_service.engine.auction import Auction, start_order
from cube_service.engine.instruments import with_added

NEVER: Final = (1 << 62) - 1


class Timers:
    def __init__(self, min_ms: int, max_ms: int, seed: bytes) -> None:
        self.set_interval(min_ms, max_ms)
        self._seed = seed
        self._deadlines: list[tuple[int, int, Auction]] = []  # Ended auctions leave this heap when they reach its top.
        self._next_ns = NEVER
        self._overdue: list[Auction] = []  # These are past their deadlines, and wait for an earlier auction.
        self._recheck = False  # It is set when an overdue auction may no longer have to wait.

    def set_interval(self, min_ms: int, max_ms: int) -> None:
        self._min_ns, self._max_ns = min_ms * 1_000_000, max_ms * 1_000_000

    def interval_ns(self, auction_id: int) -> int:
        """The interval is a keyed hash of the id, so a replay draws the same interval, and no firm can predict it."""
        if self._min_ns == self._max_ns:
            return self._min_ns
        digest = blake2b(auction_id.to_bytes(8, "little"), key=self._seed, digest_size=8).digest()
        return self._min_ns + int.from_bytes(digest, "little") % (self._max_ns - self._min_ns + 1)

    def start(self, auction: Auction) -> None:
        heappush(self._deadlines, (auction.deadline_ns, auction.id, auction))
        self._next_ns = min(self._next_ns, auction.deadline_ns)
        for series in auction.instrument.all_series():
            if series.queue:
                auction.due_ns = max(auction.due_ns, series.queue[-1].due_ns)
            series.queue = with_added(series.queue, auction)

    def stop(self, auction: Auction) -> None:
        for series in auction.instrument.all_series():
            series.queue.remove(auction)
        if auction in self._overdue:
            self._overdue.remove(auction)
        self._recheck = True
        self._find_next()

    def may_have_freed_one(self) -> bool:
        return self._recheck

    def next_deadline_ns(self) -> int:
        return self._next_ns

    def _find_next(self) -> None:
        while self._deadlines and self._deadlines[0][2].end_cause:
            heappop(self._deadlines)
        self._next_ns = self._deadlines[0][0] if self._deadlines else NEVER

    def next_to_end(self, now_ns: int) -> Auction | None:
        """The oldest auction whose interval has passed and that waits for no other."""
        if self._next_ns <= now_ns:
            while self._next_ns <= now_ns:
                self._overdue.append(heappop(self._deadlines)[2])
                self._find_next()
            if len(self._overdue) > 1:
                self._overdue.sort(key=start_order)
        elif not self._recheck:
            return None
        for auction in self._overdue:
            if all(series.queue[0] is auction for series in auction.instrument.all_series()):
                return auction
        self._recheck = False
        return None
