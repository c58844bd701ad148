"""Counters, as plain integers: prometheus-client's own cost over a microsecond for each update."""

from typing import Final

from cube_service.engine.auction import END_CAUSES, TIMER, Auction
from cube_service.engine.events import Trade
from cube_service.engine.instruments import Instrument, Strategy

BUCKETS_US: Final = [2, 5, 10, 15, 20, 30, 50, 75, 100, 150, 250, 500, 1000, 2000, 5000, 10_000, 100_000, 1_000_000]


class Histogram:
    def __init__(self) -> None:
        self.counts = [0] * (len(BUCKETS_US) + 1)  # not cumulative; the last is for all that is longer
        self.sum_ns = 0

    def observe(self, elapsed_ns: int, times: int = 1) -> None:
        elapsed_ns = max(elapsed_ns, 0)
        bucket = 0
        while bucket < len(BUCKETS_US) and elapsed_ns > BUCKETS_US[bucket] * 1000:
            bucket += 1
        self.counts[bucket] += times
        self.sum_ns += elapsed_ns * times


class KindTally:
    """For single-leg or for complex instruments."""

    def __init__(self) -> None:
        self.auctions_started = 0
        self.auctions_ended = dict.fromkeys(END_CAUSES, 0)
        self.auction_contracts = 0
        self.book_contracts = 0
        self.improved_contracts = 0
        self.improvement_cents = 0


class Tally:
    def __init__(self) -> None:
        self.requests: dict[int, int] = {}  # by message type
        self.rejects: dict[int, int] = {}  # by reason code
        self.single_leg = KindTally()
        self.complex = KindTally()
        self.end_lateness = Histogram()

    def of(self, instrument: Instrument) -> KindTally:
        return self.complex if isinstance(instrument, Strategy) else self.single_leg

    def auctions_started(self) -> int:
        return self.single_leg.auctions_started + self.complex.auctions_started

    def count_trade(self, trade: Trade) -> None:
        kind, auction = self.of(trade.taker.instrument), trade.taker.auction
        contracts = trade.quantity * max(sum(leg.contracts for leg in trade.legs), 1)
        if auction is None:
            kind.book_contracts += contracts
            return
        kind.auction_contracts += contracts
        improvement = auction.range.initiating_price - auction.side * trade.cents
        if improvement:
            kind.improved_contracts += contracts
            kind.improvement_cents += improvement * trade.quantity

    def count_end(self, auction: Auction, now_ns: int) -> None:
        self.of(auction.instrument).auctions_ended[auction.end_cause] += 1
        if auction.end_cause == TIMER:
            self.end_lateness.observe(now_ns - auction.due_ns)
