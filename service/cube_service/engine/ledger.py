"""The one place where an order is accepted, trades or leaves, and the record of which markets that moved."""

from cube_protocol.reasons import Reason
from cube_service.engine.events import Events, Trade
from cube_service.engine.instruments import Instrument, Series, Strategy
from cube_service.engine.markets import DerivedMarket, derive_market
from cube_service.engine.order import BUY, GTX, SELL, Order


class Ledger:
    def __init__(self, events: Events, first_id: int) -> None:
        self.events = events
        self._next_order_id = first_id
        self._next_trade_id = 1
        self._changed: list[Instrument] = []
        self._unpublished: list[Instrument] = []

    def accept(self, order: Order, replaced: Order | None = None) -> None:
        if replaced is not None:
            self.shrink(replaced, replaced.leaves)
        order.id = self._next_order_id
        self._next_order_id += 1
        self.events.accepted(order, replaced)

    def rest(self, order: Order) -> None:
        order.instrument.book(order.side).add(order)
        self.touch(order.instrument)

    def trade(self, taker: Order, maker: Order, cents: int, quantity: int, market: DerivedMarket | None) -> None:
        for order in (taker, maker):
            assert 0 < quantity <= order.leaves
            order.filled += quantity
            self.shrink(order, quantity)
        trade = Trade(taker, maker, cents, quantity, [] if market is None else market.leg_pricer.prices(cents))
        trade.id = self._next_trade_id
        self._next_trade_id += 1 + len(trade.legs)
        self.events.traded(trade)

    def cancel(self, order: Order, reason: Reason) -> None:
        """Cancels what is left of an order, if anything is."""
        if order.leaves:
            self.shrink(order, order.leaves)
            self.events.cancelled(order, reason)

    def shrink(self, order: Order, quantity: int) -> None:
        order.leaves -= quantity
        if order.level is not None:
            order.instrument.book(order.side).shrink(order, quantity)
            self.touch(order.instrument)
        elif order.leaves == 0 and order.time_in_force == GTX and order.auction is not None:
            del order.auction.gtx_orders[order.id]

    def touch(self, instrument: Instrument) -> None:
        if not instrument.changed:
            instrument.changed = True
            self._changed.append(instrument)
        if not instrument.unpublished:
            instrument.unpublished = True
            self._unpublished.append(instrument)

    def has_changes(self) -> bool:
        return len(self._changed) > 0

    def take_changed(self) -> list[Instrument]:
        """The instruments that were touched, and the strategies that watch them, with fresh derived markets."""
        for instrument in self._changed.copy():
            if isinstance(instrument, Series):
                for strategy in instrument.watchers.values():
                    self.touch(strategy)
        changed, self._changed = self._changed, []
        for instrument in changed:
            instrument.changed = False
            if isinstance(instrument, Strategy):
                instrument.market = derive_market(instrument)
                instrument.watch_legs_if_active()
        return changed

    def publish_quotes(self) -> None:
        for instrument in self._unpublished:
            instrument.unpublished = False
            bid_changed = instrument.bids.show(instrument.rank_max(BUY))
            if instrument.asks.show(instrument.rank_max(SELL)) or bid_changed:
                self.events.quoted(instrument)
        self._unpublished.clear()
