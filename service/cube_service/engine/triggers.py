"""Finds the strategies that a change in a series matters to, without visiting all that have it as a leg.

A strategy *watches* its legs while it has an auction or a resting order. It then waits in one of two ways:

- Usually its best orders are some way short of the derived market. That distance is shared out among the legs, and
  each leg gets a trigger at the price where its share is used up. Until one fires, no order can trade or be displayed
  at another price. A trigger may fire too soon, and is then set again from the distance that is left.
- Otherwise it has an auction, an order at or through the derived market, or a crossed book. Then it is woken by any
  move of a leg's prices, and by the size that a leg lacks for it to leg in.

To be woken too soon changes no output, so a snapshot holds no triggers.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from sortedcontainers import SortedList

from cube_service.engine.order import BUY, NO_PRICE, SELL, signed

if TYPE_CHECKING:
    from cube_service.engine.instruments import Series, Strategy


class Triggers:
    """The strategies that wait for one number, a rank or a size, to rise to a value of their own."""

    def __init__(self) -> None:
        self._waiting: SortedList[tuple[int, int]] = SortedList()  # Each is a value and a strategy's index.
        self._lowest = -NO_PRICE  # It is kept here because a look into the sorted list leaves compiled code.

    def add(self, value: int, index: int) -> None:
        self._waiting.add((value, index))
        self._lowest = min(self._lowest, value)

    def remove(self, value: int, index: int) -> None:
        self._waiting.remove((value, index))
        if value == self._lowest:
            self._lowest = self._waiting[0][0] if self._waiting else -NO_PRICE

    def collect_reached(self, value: int, indexes: list[int]) -> None:
        if value >= self._lowest:
            indexes += [index for _, index in self._waiting.irange(maximum=(value + 1, 0))]


class LegWatch:
    """The strategies that watch one series."""

    def __init__(self, series: Series) -> None:
        self.strategies: dict[int, Strategy] = {}  # They are in the order in which they began to watch.
        self.on_any_move: dict[int, Strategy] = {}
        self.on_price = {BUY: Triggers(), SELL: Triggers()}
        self.on_size = {BUY: Triggers(), SELL: Triggers()}
        self._series = series
        self._prices = (0, 0, 0, 0, False, False)
        self._working_ranks = (0, 0)

    def note_prices(self) -> bool:
        """Says whether anything that a derived market is made from has changed since the last call."""
        bids, asks = self._series.bids, self._series.asks
        bid, ask, before = bids.displayed_rank(), asks.displayed_rank(), self._prices
        working_before, self._working_ranks = self._working_ranks, (bids.best_rank(), asks.best_rank())
        self._prices = bid, ask, bids.away_rank, asks.away_rank, bids.has_customer_at(bid), asks.has_customer_at(ask)
        return self._prices != before or self._working_ranks != working_before

    def wake(self) -> list[Strategy]:
        """Clears the triggers of the strategies that are to be looked at now that the series has changed, and returns
        them. One may be named twice."""
        indexes = list(self.on_any_move) if self.note_prices() else []
        for side in (BUY, SELL):
            book = self._series.book(side)
            self.on_price[side].collect_reached(book.legging_rank(side), indexes)
            self.on_size[side].collect_reached(book.best_size(), indexes)
        woken = [self.strategies[index] for index in indexes]
        for strategy in woken:
            clear_triggers(strategy)
        return woken


def watch_legs_if_active(strategy: Strategy) -> None:
    active = len(strategy.auctions) > 0 or strategy.bids.best is not None or strategy.asks.best is not None
    if active == strategy.watching:
        return
    clear_triggers(strategy)
    strategy.watching = active
    for leg in strategy.legs:
        if active:
            watch_of(leg.series).strategies[strategy.index] = strategy
        else:
            del watch_of(leg.series).strategies[strategy.index]


def watch_of(series: Series) -> LegWatch:
    if series.watch is None:
        series.watch = LegWatch(series)
    return series.watch


def set_triggers(strategy: Strategy) -> None:
    """Call it whenever a strategy has been looked at."""
    if not strategy.watching:
        return
    bid, ask = strategy.bids.best_rank(), strategy.asks.best_rank()
    is_quiet = not strategy.auctions and bid + ask < 0
    if is_quiet and bid <= strategy.guarded_bid and ask <= strategy.guarded_ask:
        return
    clear_triggers(strategy)
    if is_quiet and _set_prices(strategy, BUY) and _set_prices(strategy, SELL):
        strategy.guarded_bid, strategy.guarded_ask = bid, ask
    else:
        clear_triggers(strategy)
        strategy.wakes_on_any_move = True
        for leg in strategy.legs:
            watch = watch_of(leg.series)
            if not watch.on_any_move:
                watch.note_prices()
            watch.on_any_move[strategy.index] = strategy
        _set_size(strategy, BUY)
        _set_size(strategy, SELL)


def clear_triggers(strategy: Strategy) -> None:
    strategy.guarded_bid = strategy.guarded_ask = NO_PRICE
    while strategy.triggers:
        triggers, value = strategy.triggers.pop()
        triggers.remove(value, strategy.index)
    if strategy.wakes_on_any_move:
        strategy.wakes_on_any_move = False
        for leg in strategy.legs:
            del watch_of(leg.series).on_any_move[strategy.index]


def _set_prices(strategy: Strategy, side: int) -> bool:
    """Sets the triggers for the best order on this side. Returns False if it has reached the derived market."""
    best = strategy.book(side).best
    if best is None:
        return True
    spare, ratios = -best.rank - 1, 0
    for leg in strategy.legs:
        far_side = signed(-side, leg.side)
        rank = leg.series.book(far_side).legging_rank(far_side)
        if rank == NO_PRICE:  # Nothing can happen until this leg has an offer.
            _add(strategy, watch_of(leg.series).on_price[far_side], NO_PRICE + 1)
            return True
        spare, ratios = spare - leg.ratio * rank, ratios + leg.ratio
    if spare < 0:
        return False
    for leg in strategy.legs:
        far_side = signed(-side, leg.side)
        rank = leg.series.book(far_side).legging_rank(far_side)
        _add(strategy, watch_of(leg.series).on_price[far_side], rank + spare // ratios + 1)
    return True


def _set_size(strategy: Strategy, side: int) -> None:
    """Waits for the first leg whose best price has too few contracts for one unit of an order on this side."""
    if strategy.book(side).best is not None:
        for leg in strategy.legs:
            far_side = signed(-side, leg.side)
            if leg.series.book(far_side).best_size() < leg.ratio:
                _add(strategy, watch_of(leg.series).on_size[far_side], leg.ratio)
                return


def _add(strategy: Strategy, triggers: Triggers, value: int) -> None:
    triggers.add(value, strategy.index)
    strategy.triggers.append((triggers, value))
