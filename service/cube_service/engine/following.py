"""The orders that follow the market: repriced orders move with it, and stop orders are elected by it."""

from cube_service.engine.auctioneer import Auctioneer
from cube_service.engine.executor import Executor
from cube_service.engine.handling import UNLIMITED, Handling
from cube_service.engine.instruments import OPEN, Instrument, Strategy
from cube_service.engine.matching import arrival_rank, complex_rank_max, repriced_display_rank
from cube_service.engine.order import BUY, NO_PRICE, SELL, Order, arrival
from cube_service.engine.placement import hold


class Followers:
    """Holds nothing between two commands."""

    def __init__(self, executor: Executor, auctioneer: Auctioneer) -> None:
        self._executor = executor
        self._auctioneer = auctioneer
        self._moved: dict[int, Instrument] = {}
        self._following: list[Order] = []  # The next of these repriced orders is last.
        self._arriving: list[Order] = []  # The next of these elected orders is last.

    def note_moves(self, changed: list[Instrument]) -> None:
        for instrument in changed:
            if instrument.followers and instrument.status == OPEN:
                self._moved[instrument.index] = instrument

    def take_step(self) -> bool:
        """Lets one repriced order follow the away market. Failing that, it applies the other effects of the moves so
        far, or lets one elected order arrive. Says whether it did anything. The books settle between two steps."""
        executor = self._executor
        if not self._following:
            self._following = self._left_by_the_away_market()
        if self._following:
            order = self._following.pop()
            if order.leaves and self._may_reprice(order):
                executor.lift(order)
                executor.requeue(order)
                self._arrive(order, NO_PRICE)
            return True
        if self._moved:
            moved, self._moved = self._moved, {}
            for index in sorted(moved):
                self._follow(moved[index])
            return True
        if not self._arriving:
            self._arriving, executor.elected = sorted(executor.elected, key=arrival, reverse=True), []
        if not self._arriving:
            return False
        order = self._arriving.pop()
        executor.requeue(order)
        executor.events.elected(order)
        self._arrive(order, order.rank)
        return True

    def _left_by_the_away_market(self) -> list[Order]:
        """Returns the repriced orders of all the series that have moved, with the earliest last."""
        orders: list[Order] = []
        for instrument in self._moved.values():
            if not isinstance(instrument, Strategy):
                orders += instrument.waiting_on(BUY).repriced.under(-instrument.asks.away_rank)
                orders += instrument.waiting_on(SELL).repriced.under(-instrument.bids.away_rank)
        return sorted(orders, key=arrival, reverse=True)

    def _follow(self, instrument: Instrument) -> None:
        if isinstance(instrument, Strategy):
            self._follow_derived_market(instrument)
        else:
            for side in (BUY, SELL):
                self._executor.elect(instrument, side, instrument.book(side).national_rank())

    def _arrive(self, order: Order, known_rank: int) -> None:
        """`known_rank` is the price at which the firm takes the order to be displayed and to work, if there is one."""
        working_rank, is_behind = arrival_rank(order), repriced_display_rank(order) != NO_PRICE
        if is_behind or working_rank != known_rank:
            self._executor.events.repriced(order, working_rank, is_behind)
        self._auctioneer.process(order)

    def _follow_derived_market(self, strategy: Strategy) -> None:
        moved: list[Order] = []
        rank_max = {side: complex_rank_max(strategy, side) for side in (BUY, SELL)}
        for side, most in rank_max.items():
            waiting = strategy.waiting_on(side)
            moved += waiting.repriced.under(most) + waiting.repriceable.over(most)
        for order in sorted(moved, key=arrival):
            if self._may_reprice(order):
                rank = min(order.rank, rank_max[order.side])
                hold(order, _handling_of(order), rank)
                self._executor.events.repriced(order, rank, False)

    def _may_reprice(self, order: Order) -> bool:
        """Counts a repricing of a resting order, or cancels the order if it allows no more."""
        handling = _handling_of(order)
        if not handling.repricings_left:
            self._executor.cancel(order, handling.reason_not_to_reprice())
            return False
        if handling.repricings_left != UNLIMITED:
            handling.repricings_left -= 1
        return True


def _handling_of(order: Order) -> Handling:
    assert order.handling is not None
    return order.handling
