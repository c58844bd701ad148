"""Passes each of the engine's events to those whom it concerns: the firms, the feed and the counters."""

from cube_protocol.reasons import Reason
from cube_service.engine.auction import Auction
from cube_service.engine.events import Events, Trade
from cube_service.engine.instruments import Instrument, Strategy
from cube_service.engine.order import Order
from cube_service.feed.publisher import Publisher
from cube_service.gateway import reporting
from cube_service.tally import Tally


class Outputs(Events):
    def __init__(self, publisher: Publisher, tally: Tally) -> None:
        self.now_ns = 0
        self._publisher = publisher
        self._tally = tally

    def accepted(self, order: Order, replaced: Order | None) -> None:
        reporting.accepted(order, replaced, self.now_ns)

    def reduced(self, order: Order) -> None:
        reporting.reduced(order, self.now_ns)

    def cancelled(self, order: Order, reason: Reason) -> None:
        reporting.cancelled(order, reason, self.now_ns)

    def traded(self, trade: Trade) -> None:
        reporting.traded(trade, self.now_ns)
        self._publisher.trade(trade, self.now_ns)
        self._tally.count_trade(trade)

    def auction_started(self, auction: Auction) -> None:
        self._publisher.rfr(auction, self.now_ns)
        self._tally.of(auction.instrument).auctions_started += 1

    def auction_ended(self, auction: Auction) -> None:
        self._publisher.rfr(auction, self.now_ns)
        self._tally.count_end(auction, self.now_ns)

    def quoted(self, instrument: Instrument) -> None:
        self._publisher.quote(instrument, self.now_ns)

    def status_changed(self, instrument: Instrument, was: int) -> None:
        self._publisher.status_change(instrument, was, self.now_ns)

    def listed(self, strategy: Strategy) -> None:
        self._publisher.strategy(strategy, self.now_ns)
