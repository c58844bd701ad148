"""The engine's commands. Each either raises `Rejection` having changed nothing, or runs to a settled state."""

from heapq import heappop, heappush

from cube_protocol.reasons import Reason
from cube_service.engine.allocation import Allocator
from cube_service.engine.auction import CLOSE, HALT, TIMER, Auction, Pair
from cube_service.engine.auctioneer import Auctioneer
from cube_service.engine.coa import coa_is_first_at_the_legs
from cube_service.engine.crosses import cross_at_once
from cube_service.engine.directory import Directory, Legs
from cube_service.engine.eligibility import LAST_SECOND_NS, check_book_order, check_pair
from cube_service.engine.events import Events
from cube_service.engine.executor import Executor
from cube_service.engine.instruments import CLOSED, HALTED, Instrument, Series, Strategy
from cube_service.engine.markets import derive_market
from cube_service.engine.matching import fill_all_or_none
from cube_service.engine.order import DAY, GTX, NO_PRICE, Order, arrival
from cube_service.engine.reject import Rejection
from cube_service.engine.resting import may_trade, trade_resting
from cube_service.engine.rulebook import Rulebook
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
        """A QCC or a Customer-to-Customer cross changes no book, and so no auction."""
        _refresh_market(order.instrument)
        cross_at_once(order, contra, mechanism, self.rulebook, self.executor)

    def enter(self, order: Order, auction_id: int = 0, replaced: Order | None = None) -> None:
        if replaced is not None:
            _check_changeable(replaced)
            if (replaced.time_in_force == GTX) != (order.time_in_force == GTX):
                raise Rejection(Reason.INVALID_TIME_IN_FORCE, "a GTX and a book order cannot replace each other")
        if order.time_in_force == GTX:
            self.auctioneer.respond(order, auction_id, replaced)
            self._settle_if_changed()
            return
        if order.all_or_none:
            self.rulebook.check_all_or_none(order)
        check_book_order(order)
        _refresh_market(order.instrument)
        if not (order.wants_coa and self._start_coa(order, replaced)):
            order.working_rank = min(order.rank, order.instrument.rank_max(order.side))
            self.executor.accept(order, replaced)
            self.auctioneer.process(order)
        self._settle()

    def quote(self, withdrawn: list[tuple[Order, Reason]], quotes: list[tuple[Order, Order | None]]) -> None:
        """A market maker's message is one event: its old quotes all go before a new one can trade with them. Each
        new quote has passed `check_book_order`, and comes with the one that it replaces."""
        for old, reason in withdrawn:
            self.executor.cancel(old, reason)
        for new, replaced in quotes:
            self.executor.accept(new, replaced)
        self.auctioneer.process_together([new for new, _ in quotes])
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
        self._settle()

    def list_strategy(self, normalized: Legs) -> Strategy:
        strategy = self.directory.add_strategy(normalized)
        self._events.listed(strategy)
        return strategy

    def set_away(self, quotes: list[tuple[int, int | None, int | None]]) -> None:
        """Each quote is a series, a bid and an offer. The whole list is one event."""
        for index, bid, ask in quotes:
            series = self.directory.series[index]
            series.set_away(NO_PRICE if bid is None else bid, NO_PRICE if ask is None else -ask)
            self.executor.mark_dirty(series)
        self._settle()

    def declare_statuses(self, statuses: list[tuple[Series, int]]) -> None:
        """The whole list is one event."""
        for series, status in statuses:
            series.declared_status = status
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
        affected: dict[int, Instrument] = {series.index: series for series in chain}
        for series in chain:
            for strategy in series.strategies:
                affected[strategy.index] = strategy
        changes: list[tuple[Instrument, int]] = []
        ending: list[Auction] = []
        for instrument in affected.values():
            status = max(self.phase, max([series.declared_status for series in instrument.all_series()]))
            if status != instrument.status:
                changes.append((instrument, status))
                for auction in instrument.auctions:  # It has some only if it was open.
                    auction.end_cause = HALT if status == HALTED else CLOSE
                    ending.append(auction)
        self.auctioneer.conclude(ending)
        for instrument, status in changes:
            was, instrument.status = instrument.status, status
            self._events.status_changed(instrument, was)
            self.executor.mark_dirty(instrument)
        for instrument in affected.values():
            if self.phase == CLOSED or any(series.declared_status == CLOSED for series in instrument.all_series()):
                for order in sorted(instrument.bids.orders() + instrument.asks.orders(), key=arrival):
                    if order.time_in_force == DAY:
                        self.executor.cancel(order, Reason.DONE_FOR_DAY)
        self._settle()

    def _settle_if_changed(self) -> None:
        """Saves the work for the usual CUBE Order or GTX, which touches no book and ends no auction."""
        if self.executor.has_changes() or self._timers.may_have_freed_one():
            self._settle()

    def _settle(self) -> None:
        """Follows a command's consequences until none is left. An auction's end may move other ranges, or free
        a later auction that was waiting for it."""
        while True:
            while self.executor.has_changes():
                self.auctioneer.end_auctions_after_trading(self._trade_resting_orders())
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
