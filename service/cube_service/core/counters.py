"""Counts with plain integers, because a prometheus-client counter costs over a microsecond an update."""

from typing import Final

from cube_service.engine.auction import END_CAUSES, TIMER, Auction
from cube_service.engine.events import BOOK, COA, CUBE, CUSTOMER_CROSS, LEGGING, QCC, LeggedTrade, Trade
from cube_service.engine.instruments import Strategy
from cube_service.engine.order import signed

BUCKETS_US: Final = [2, 5, 10, 15, 20, 30, 50, 75, 100, 150, 250, 500, 1000, 2000, 5000, 10_000, 100_000, 1_000_000]
_MESSAGE_TYPES: Final = 0x400  # Every Pillar request type is below this.


class Histogram:
    def __init__(self) -> None:
        self.counts = [0] * (len(BUCKETS_US) + 1)  # They are not cumulative, and the last has no upper bound.
        self.sum_ns = 0

    def observe(self, elapsed_ns: int, times: int = 1) -> None:
        elapsed_ns = max(elapsed_ns, 0)
        bucket = 0
        while bucket < len(BUCKETS_US) and elapsed_ns > BUCKETS_US[bucket] * 1000:
            bucket += 1
        self.counts[bucket] += times
        self.sum_ns += elapsed_ns * times


class AuctionCounters:
    def __init__(self) -> None:
        self.started = 0
        self.ended = dict.fromkeys(END_CAUSES, 0)
        self.improved_contracts = 0
        self.improvement_cents = 0


class Counters:
    def __init__(self) -> None:
        self.requests = [0] * _MESSAGE_TYPES
        self.rejects: dict[int, int] = {}  # The key is the reason code.
        self.single_leg = AuctionCounters()
        self.complex = AuctionCounters()
        self.coa = AuctionCounters()
        self.single_leg_contracts = dict.fromkeys([CUBE, BOOK, QCC, CUSTOMER_CROSS], 0)
        self.complex_contracts = dict.fromkeys([CUBE, BOOK, QCC, CUSTOMER_CROSS, COA, LEGGING], 0)
        self.end_lateness = Histogram()

    def auctions_started(self) -> int:
        return self.single_leg.started + self.complex.started + self.coa.started

    def count_start(self, auction: Auction) -> None:
        self._of(auction).started += 1

    def count_trade(self, trade: Trade) -> None:
        contracts, auction = trade.contracts(), trade.taker.auction
        counts = self.complex_contracts if trade.legs else self.single_leg_contracts
        counts[trade.mechanism if trade.mechanism in counts else BOOK] += contracts  # An opening counts as the book's.
        improvement = 0 if auction is None else auction.range.initiating_price - signed(auction.side, trade.cents)
        if auction is not None and improvement:
            self._of(auction).improved_contracts += contracts
            self._of(auction).improvement_cents += improvement * trade.quantity

    def count_legged_trade(self, trade: LeggedTrade) -> None:
        self.complex_contracts[LEGGING] += sum(fill.contracts for fill in trade.fills)

    def count_end(self, auction: Auction, now_ns: int) -> None:
        self._of(auction).ended[auction.end_cause] += 1
        if auction.end_cause == TIMER:
            self.end_lateness.observe(now_ns - auction.due_ns)

    def _of(self, auction: Auction) -> AuctionCounters:
        if auction.pair is None:
            return self.coa
        return self.complex if isinstance(auction.instrument, Strategy) else self.single_leg
