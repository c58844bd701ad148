"""The engine's commands. Each either raises `Rejection` having changed nothing, or runs to a settled state."""

from heapq import heappop, heappush

from cube_protocol.reasons import Reason
from cube_service.engine.allocation import Allocator
from cube_service.engine.auction import TIMER, Auction, Pair
from cube_service.engine.auctioneer import Auctioneer
from cube_service.engine.coa import coa_is_first_at_the_legs
from cube_service.engine.crosses import cross_at_once
from cube_service.engine.directory import Directory, Legs
from cube_service.engine.eligibility import LAST_SECOND_NS, check_book_order, check_open, check_pair, must_wait
from cube_service.engine.events import OPENING, Events
from cube_service.engine.executor import Executor
from cube_service.engine.following import Followers
from cube_service.engine.instruments import OPEN, PREOPEN, Instrument, Series, Strategy
from cube_service.engine.markets import derive_market
from cube_service.engine.matching import arrival_rank, fill_all_or_none
from cube_service.engine.opening import is_crossed, open_series, return_to_limits
from cube_service.engine.order import ANY_PRICE, GTX, NO_PRICE, Order
from cube_service.engine.reject import Rejection
from cube_service.engine.resting import may_trade, trade_resting
from cube_service.engine.rulebook import Rulebook
from cube_service.engine.statuses import after_declaring, update_statuses
from cube_service.engine.timers import Timers
from cube_service.engine.triggers import set_triggers


class Engine:
    def __init__(
        self,
        rulebook: Rulebook,
        directory: Directory,
        timers: Timers,
        events: Events,
        allocator: Allocator,
        *,
        phase: int,
        close_ns: int,
        first_id: int,
    ) -> None:
        self.directory = directory
        self.phase = phase  # No instrument is more open than this status of the trading day.
        self.close_ns = close_ns
        self._now_ns = 0
        self.rulebook = rulebook
        self._timers = timers
        self._events = events
        self.executor = Executor(events, first_id, rulebook.behaviour)
        self.auctioneer = Auctioneer(rulebook, allocator, self.executor, timers, first_id)
        self._followers = Followers(self.executor, self.auctioneer)
        if phase == PREOPEN and rulebook.behaviour.orders_rest_before_the_open:
            for instrument in directory.instruments.values():
                instrument.collecting = True

    def running_auctions(self) -> int:
        return self.auctioneer.running

    def concluding_auction(self) -> Auction | None:
        """After an exception, this returns the auction that was being ended."""
        return self.auctioneer.concluding

    def next_deadline_ns(self) -> int:
        return self._timers.next_deadline_ns()

    def advance(self, now_ns: int) -> None:
        """Sets the time, which no other command does, and ends the auctions that are due."""
        self._now_ns = now_ns
        if self._timers.next_deadline_ns() <= now_ns:
            self._settle()

    def start_cube(self, pair: Pair) -> None:
        check_pair(pair, self.close_ns - self._now_ns)
        _refresh_market(pair.order.instrument)
        self.auctioneer.start_cube(pair, self._now_ns)
        self._settle_if_changed()

    def cross(self, order: Order, contra: Order, mechanism: str) -> None:
        """A QCC or a Customer-to-Customer cross changes no book, and so no auction, but it may elect stop orders."""
        _refresh_market(order.instrument)
        cross_at_once(order, contra, mechanism, self.rulebook, self.executor)
        if self.executor.elected:
            self._settle()

    def enter(self, order: Order, auction_id: int = 0, replaced: Order | None = None) -> None:
        if replaced is not None:
            _check_changeable(replaced)
            if (replaced.time_in_force == GTX) != (order.time_in_force == GTX):
                raise Rejection(Reason.INVALID_TIME_IN_FORCE, "a GTX and a book order cannot replace each other")
        if order.time_in_force == GTX:
            if order.instrument.collecting:
                check_open(PREOPEN)
            self.auctioneer.respond(order, auction_id, replaced)
            self._settle_if_changed()
            return
        if order.all_or_none:
            self.rulebook.check_all_or_none(order)
        check_book_order(order, self.phase)
        _refresh_market(order.instrument)
        if must_wait(order):
            self.executor.accept(order, replaced)
            self.executor.rest(order)
        elif not (order.wants_coa and self._start_coa(order, replaced)):
            order.working_rank = arrival_rank(order)
            self.executor.accept(order, replaced)
            self.auctioneer.process(order)
        self._settle()

    def quote(self, withdrawn: list[tuple[Order, Reason]], quotes: list[tuple[Order, Order | None]]) -> None:
        """A market maker's message is one event: its old quotes all go before a new one can trade with them. Each
        new quote has passed `check_book_order`, and comes with the one that it replaces."""
        for old, reason in withdrawn:
            self.executor.cancel(old, reason)
        arriving: list[Order] = []
        for new, replaced in quotes:
            self.executor.accept(new, replaced)
            if new.instrument.status == OPEN:
                arriving.append(new)
            else:
                self.executor.rest(new)
        self.auctioneer.process_together(arriving)
        self._settle()

    def cancel(self, orders: list[Order], reason: Reason) -> None:
        """An order that is in a COA finishes its auction first, and then its remainder is cancelled."""
        for order in orders:
            if order.auction is not None and order.is_auctioned():
                order.auction.cancel_rest = reason
            else:
                self.executor.cancel(order, reason)
        self._settle()

    def void(self, orders: list[Order], now_ns: int) -> None:
        """Cancels these orders, and only then ends the auctions that are due. The auction of any order that is
        auctioned ends with no trade."""
        self._now_ns = now_ns
        for order in orders:
            if order.auction is not None and order.is_auctioned():
                self.auctioneer.void(order.auction)
        for order in orders:
            self.executor.cancel(order, Reason.CANCELLED_BY_EXCHANGE)
        self._settle()

    def reduce(self, order: Order, quantity: int) -> None:
        """`quantity` is the new total. If the order has traded that much already, it is cancelled."""
        _check_changeable(order)
        if quantity >= order.quantity:
            raise Rejection(Reason.INVALID_ORDER_QTY, f"{quantity} is no reduction of {order.quantity}")
        if quantity <= order.filled:
            self.executor.cancel(order, Reason.OK)
        else:
            self.executor.shrink(order, order.quantity - quantity)
            order.quantity = quantity
            self._events.reduced(order)
        self._settle()

    def restate(self, orders: list[Order]) -> None:
        """Rests orders that an earlier day accepted, in this order."""
        for order in orders:
            self.executor.requeue(order)
            self.executor.rest(order)
        if self.rulebook.behaviour.orders_rest_before_the_open:
            for order in orders:  # The earlier day may have ended before their opening.
                series = order.instrument
                is_unopened = is_crossed(series) or (order.rank == ANY_PRICE and order.level is not None)
                if is_unopened and series.status == OPEN and isinstance(series, Series):
                    series.awaits_opening = True
            for series in {order.instrument.index: order.instrument for order in orders}.values():
                if series.awaits_opening:
                    return_to_limits(series, self.executor)
                    if series.status == OPEN:
                        open_series(series, OPENING, self.executor)
        self._settle()

    def list_strategy(self, normalized: Legs) -> Strategy:
        strategy = self.directory.add_strategy(normalized)
        self._events.listed(strategy)
        return strategy

    def set_away(self, quotes: list[tuple[int, int | None, int | None]]) -> None:
        """Each quote is a series, a bid and an offer. The whole list is one event."""
        for index, bid, ask in quotes:
            self._set_away(index, bid, ask, 0, 0)
        self._settle()

    def set_away_with_sizes(self, quotes: list[tuple[int, int | None, int | None, int, int]]) -> None:
        """Each quote also has a size for its bid and its offer, or 0 for no limit."""
        for index, bid, ask, bid_size, ask_size in quotes:
            self._set_away(index, bid, ask, bid_size, ask_size)
        self._settle()

    def _set_away(self, index: int, bid: int | None, ask: int | None, bid_size: int, ask_size: int) -> None:
        series = self.directory.series[index]
        series.set_away(NO_PRICE if bid is None else bid, NO_PRICE if ask is None else -ask, bid_size, ask_size)
        self.executor.mark_dirty(series)

    def declare_statuses(self, statuses: list[tuple[Series, int]]) -> None:
        """The whole list is one event."""
        for series, status in statuses:
            series.declared_status, series.declared_halt = after_declaring(
                status, series.declared_status, series.declared_halt, self.rulebook.behaviour
            )
        self._update_statuses([series for series, _ in statuses])

    def set_phase(self, phase: int, close_ns: int) -> None:
        self.phase, self.close_ns = phase, close_ns
        self._update_statuses(list(self.directory.series.values()))

    def _start_coa(self, order: Order, replaced: Order | None) -> bool:
        strategy = order.instrument
        assert isinstance(strategy, Strategy)
        in_time = self.close_ns - self._now_ns >= LAST_SECOND_NS
        return in_time and self.auctioneer.start_coa(order, strategy, replaced, self._now_ns)

    def _update_statuses(self, chain: list[Series]) -> None:
        update_statuses(chain, self.phase, self.auctioneer, self.executor)
        self._settle()

    def _settle_if_changed(self) -> None:
        """Saves the work for the usual CUBE Order or GTX, which touches no book and ends no auction."""
        if self.executor.has_changes() or self._timers.may_have_freed_one() or self.executor.elected:
            self._settle()

    def _settle(self) -> None:
        """Follows a command's consequences until none is left. An auction's end may move other ranges, or free
        a later auction that was waiting for it."""
        while True:
            while self.executor.has_changes():
                changed = self._trade_resting_orders()
                self.auctioneer.end_auctions_after_trading(changed)
                if self.executor.has_followers:
                    self._followers.note_moves(changed)
            if self.executor.has_followers and self._followers.take_step():
                continue
            auction = self._timers.next_to_end(self._now_ns)
            if auction is None:
                break
            auction.end_cause = TIMER
            self.auctioneer.conclude([auction])
        self.executor.publish_quotes()

    def _trade_resting_orders(self) -> list[Instrument]:
        """Trades always in the lowest index that can trade, and returns the instruments whose markets changed."""
        changed: list[Instrument] = []
        waiting: dict[int, int] = {}  # Each index has the round in which its market was last derived.
        rounds = 0
        lowest_first: list[int] = []  # This is a heap of the same indexes.
        while self.executor.has_changes() or waiting:
            if self.executor.has_changes():
                fresh = self.executor.drain_changed()
                changed += fresh
                rounds += 1
                for instrument in fresh:
                    # A strategy that is about to be tried needs no triggers until then, unless it has an auction.
                    if isinstance(instrument, Strategy) and (instrument.auctions or not may_trade(instrument)):
                        set_triggers(instrument)
                self.auctioneer.end_auctions_before_trading(fresh)
                for instrument in fresh:
                    if may_trade(instrument):
                        if instrument.index not in waiting:
                            heappush(lowest_first, instrument.index)
                        waiting[instrument.index] = rounds
            else:
                instrument = self.directory.instruments[heappop(lowest_first)]
                if waiting.pop(instrument.index) < rounds:
                    _refresh_market(instrument)
                self._try_to_trade(instrument)
        return changed

    def _try_to_trade(self, instrument: Instrument) -> None:
        """A trade marks the instrument dirty, which brings it here again."""
        if not isinstance(instrument, Strategy):
            fill_all_or_none(instrument, self.executor)
            return
        if not coa_is_first_at_the_legs(instrument, self.executor.behaviour):
            trade_resting(instrument, instrument.market, self.executor)
        if self.executor.has_changes():  # Self-trade prevention may have changed only its legs.
            self.executor.mark_dirty(instrument)
        else:
            set_triggers(instrument)


def _refresh_market(instrument: Instrument) -> None:
    if isinstance(instrument, Strategy) and not instrument.wakes_on_any_move:
        instrument.market = derive_market(instrument)


def _check_changeable(order: Order) -> None:
    """Rule 971.2NYP(c)."""
    if order.is_auctioned():
        raise Rejection(Reason.PENDING_AUCTION_RUNNING, "the order cannot be changed while its auction runs")
