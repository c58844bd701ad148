"""Every order is accepted, filled and cancelled here, and the instruments that this changes are marked dirty."""

from cube_protocol.reasons import Reason
from cube_service.engine.events import BOOK, Events, LegFill, LeggedTrade, Trade
from cube_service.engine.handling import Handling, is_waiting_stop
from cube_service.engine.instruments import OPEN, Instrument, Series, Strategy
from cube_service.engine.markets import DerivedMarket, derive_market
from cube_service.engine.order import ANY_PRICE, BUY, GTX, NO_PRICE, SELL, Order, signed
from cube_service.engine.placement import book_of, place_order, stop_waiting
from cube_service.engine.reject import Rejection
from cube_service.engine.triggers import watch_legs_if_active
from cube_service.schema.revisions import Behaviour


class Executor:
    def __init__(self, events: Events, first_id: int, behaviour: Behaviour) -> None:
        self.events = events
        self.behaviour = behaviour
        self.next_order_id = first_id
        self.order_id_max = 10**18  # A partition has a lower limit, where the next one's ids begin.
        self.next_sequence = 1
        self.next_trade_id = 1
        self.routed_fills = 0  # It tells a reader that the away market's sizes may have changed.
        self.elected: list[Order] = []  # These stop orders have yet to arrive.
        self.has_followers = False  # Until an order waits for the market to move, no trade or move need look for one.
        self._depleted: list[Order] = []  # These reserve orders have yet to refill.
        self._changed: list[Instrument] = []
        self._refill_sequence = 0  # It is the place in time of the latest refill.
        self._unpublished: list[Instrument] = []
        self._has_unpublished_strategy = False
        self._legs_visited: set[int] = set()  # These series have had all their watchers marked since the last quotes.

    def check_ids_left(self) -> None:
        if self.next_order_id > self.order_id_max:
            raise Rejection(Reason.SYSTEM_FULL, "the partition has used all of today's order ids")

    def accept(self, order: Order, replaced: Order | None = None) -> None:
        if replaced is not None:
            self.shrink(replaced, replaced.leaves)
        order.id = self.next_order_id
        self.next_order_id += 1
        self.requeue(order)
        self.events.accepted(order, replaced)

    def requeue(self, order: Order) -> None:
        """Gives the order the latest time priority."""
        order.sequence = self.next_sequence
        self.next_sequence += 1

    def queue_behind_refills(self, quote: Order) -> None:
        """An earlier side of the same message may have made a reserve order refill since this one was accepted."""
        if quote.sequence < self._refill_sequence:
            self.requeue(quote)

    def rest(self, order: Order) -> None:
        instrument = order.instrument
        if instrument.status != OPEN and not is_waiting_stop(order) and self.behaviour.orders_rest_before_the_open:
            instrument.awaits_opening = isinstance(instrument, Series)
            if order.handling is None and order.rank == ANY_PRICE:
                order.handling = Handling(ANY_PRICE)
        handling = order.handling
        if handling is not None:
            handling.sweeps, handling.shown = False, min(handling.floor, order.leaves)
        self.put_back(order)
        self._mark_dirty_if_it_counts(order)

    def put_back(self, order: Order) -> None:
        """Puts an order where it rests, just as it is."""
        if order.handling is None:
            order.instrument.writable_book(order.side).add(order)
        else:
            place_order(order, order.handling)
            self.has_followers = self.has_followers or order.instrument.followers > 0

    def lift(self, order: Order) -> None:
        """Takes a resting order out, with its leaves and its limit, so that it can arrive again."""
        leaves = order.leaves
        self.shrink(order, leaves)
        order.leaves = leaves
        if order.handling is not None:
            order.rank, order.handling.repriced_rank = order.handling.limit_rank, NO_PRICE

    def refill(self) -> None:
        """Each reserve order that has traded all that it displayed shows its floor again, as a new order in time."""
        if not self._depleted:
            return
        depleted, self._depleted = self._depleted, []
        for order in depleted:
            if order.level is not None:
                leaves, old_id = order.leaves, order.id
                self.shrink(order, leaves)
                order.leaves = leaves
                if self.next_order_id <= self.order_id_max:
                    order.id = self.next_order_id
                    self.next_order_id += 1
                self.requeue(order)
                self._refill_sequence = order.sequence
                self.rest(order)
                self.events.refilled(order, old_id)

    def elect(self, series: Instrument, side: int, rank: int) -> None:
        """Elects the stop orders on this side whose stop price this rank has reached."""
        if series.followers:
            for order in series.waiting_on(side).stops.under(rank + 1):
                assert order.handling is not None
                stop_waiting(order, order.handling)
                order.handling.stop_rank = NO_PRICE
                self.elected.append(order)

    def _elect_by_trade(self, series: Instrument, cents: int) -> None:
        self.elect(series, BUY, cents)
        self.elect(series, SELL, -cents)

    def route(self, order: Order) -> None:
        """The away market fills what it can of an order that has reached it."""
        away = order.instrument.book(-order.side)
        cents, quantity = signed(-order.side, away.away_rank), min(order.leaves, away.away_size or order.leaves)
        if away.away_size:
            away.away_size -= quantity
            self.routed_fills += 1
            if not away.away_size:
                away.away_rank = NO_PRICE
                self.mark_dirty(order.instrument)
        self._fill(order, quantity)
        self.next_trade_id += 1
        self.events.routed(order, self.next_trade_id - 1, cents, quantity)

    def trade(
        self, taker: Order, maker: Order, cents: int, quantity: int, market: DerivedMarket | None, mechanism: str = BOOK
    ) -> None:
        self._fill(taker, quantity)
        self._fill(maker, quantity)
        legs = [] if market is None else market.leg_prices(cents)
        trade = Trade(taker, maker, cents, quantity, legs, mechanism)
        trade.id = self.next_trade_id
        self.next_trade_id += 1 + len(trade.legs)
        self.events.traded(trade)
        if self.has_followers:
            chain = taker.instrument.all_series()
            if not legs:
                self._elect_by_trade(chain[0], cents)
            for leg in legs:
                self._elect_by_trade(chain[leg.number], leg.cents)

    def trade_legs(self, taker: Order, cents: int, quantity: int, fills: list[LegFill]) -> None:
        self._fill(taker, quantity)
        for fill in fills:
            self._fill(fill.maker, fill.contracts)
        trade = LeggedTrade(self.next_trade_id, taker, cents, quantity, fills)
        self.next_trade_id += 1 + len(fills)
        self.events.legged(trade)
        if self.has_followers:
            for fill in fills:
                self._elect_by_trade(fill.maker.instrument, fill.cents)
        self.refill()

    def cancel(self, order: Order, reason: Reason, own_order: Order | None = None) -> None:
        """Cancels what is left of an order, if anything is."""
        if order.leaves:
            self.shrink(order, order.leaves)
            self.events.cancelled(order, reason, own_order)

    def shrink(self, order: Order, quantity: int) -> None:
        order.leaves -= quantity
        if order.handling is not None:
            self._shrink_handled(order, order.handling, quantity)
        elif order.level is not None or order.all_or_none:
            self._mark_dirty_if_it_counts(order)
            order.instrument.book(order.side).shrink(order, quantity)
        elif order.leaves == 0 and order.time_in_force == GTX and order.auction is not None:
            del order.auction.gtx_orders[order.id]

    def _shrink_handled(self, order: Order, handling: Handling, quantity: int) -> None:
        if order.level is not None:
            self._mark_dirty_if_it_counts(order)
            book_of(order).shrink(order, quantity)
        if not order.leaves:
            stop_waiting(order, handling)

    def _fill(self, order: Order, quantity: int) -> None:
        assert 0 < quantity <= order.leaves
        handling = order.handling
        if handling is not None and handling.shown and order.level is not None:
            handling.shown = max(handling.shown - quantity, 0)
            if not handling.shown:
                self._depleted.append(order)
        order.filled += quantity
        self.shrink(order, quantity)

    def _mark_dirty_if_it_counts(self, resting: Order) -> None:
        """Behind a series' best price, an order matters only to all-or-none orders, to the displayed price if that
        is behind too, and to the imbalance."""
        instrument = resting.instrument
        at_best = resting.level is instrument.book(resting.side).best
        if at_best or isinstance(instrument, Strategy) or _every_order_counts(instrument):
            self.mark_dirty(instrument)

    def mark_dirty(self, instrument: Instrument) -> None:
        if not instrument.changed and _has_consequences(instrument):
            instrument.changed = True
            self._changed.append(instrument)
        if not instrument.unpublished:
            instrument.unpublished = True
            self._unpublished.append(instrument)

    def changed(self) -> list[Instrument]:
        return self._changed

    def has_changes(self) -> bool:
        return len(self._changed) > 0

    def drain_changed(self) -> list[Instrument]:
        """Returns the dirty instruments and the strategies that they wake, with fresh derived markets. The caller
        sets the triggers of those strategies again."""
        for place in range(len(self._changed)):
            instrument = self._changed[place]
            if isinstance(instrument, Series):
                for strategy in self._woken_by(instrument):
                    self.mark_dirty(strategy)
        changed, self._changed = self._changed, []
        for instrument in changed:
            instrument.changed = False
            if isinstance(instrument, Strategy):
                instrument.market = derive_market(instrument)
                watch_legs_if_active(instrument)
                self._has_unpublished_strategy = True
        return changed

    def _woken_by(self, series: Series) -> list[Strategy]:
        if series.watch is None or not series.watch.strategies:
            return []
        woken = series.watch.wake()
        if self.behaviour.strategy_quotes_in_index_order or series.index in self._legs_visited:
            return woken
        self._legs_visited.add(series.index)  # Quotes are published in the order in which they are first marked.
        return series.watchers()

    def publish_quotes(self) -> None:
        if not self._unpublished:
            return
        if self._has_unpublished_strategy:
            self._has_unpublished_strategy = False
            self._legs_visited.clear()
            if self.behaviour.strategy_quotes_in_index_order and len(self._unpublished) > 1:
                self._unpublished.sort(key=_strategy_index)
        for instrument in self._unpublished:
            instrument.unpublished = False
            self.events.book_changed(instrument)
        self._unpublished.clear()


def _strategy_index(instrument: Instrument) -> int:
    return instrument.index if isinstance(instrument, Strategy) else 0


def _every_order_counts(series: Instrument) -> bool:
    return series.followers > 0 or series.awaits_opening or series.has_all_or_none()


def _has_consequences(instrument: Instrument) -> bool:
    """Whether a change in it can end an auction, or let resting orders trade, be repriced or be elected."""
    if not isinstance(instrument, Series):
        return True
    watchers = 0 if instrument.watch is None else len(instrument.watch.strategies)
    return len(instrument.auctions) + watchers + instrument.followers > 0 or instrument.has_all_or_none()
