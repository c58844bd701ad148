"""A series or a strategy, with its book, its status and its running auctions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Final, TypeVar

from cube_service.base.limits import SERIES_PRICE_CENTS_MAX
from cube_service.engine.book import BookSide
from cube_service.engine.order import ANY_PRICE, BUY, NO_PRICE, SELL, Order
from cube_service.engine.waiting import Waiting
from cube_service.schema.catalog import INCREMENT_BREAK_CENTS, INCREMENTS, SeriesListing

if TYPE_CHECKING:
    from cube_service.engine.auction import Auction
    from cube_service.engine.markets import DerivedMarket
    from cube_service.engine.triggers import LegWatch, Triggers

# Where several statuses apply, the highest counts, as in the rule's order of rejects.
OPEN: Final = 0
HALTED: Final = 1
CLOSED: Final = 2
PREOPEN: Final = 3
STATUSES: Final = {"open": OPEN, "halted": HALTED, "closed": CLOSED, "preopen": PREOPEN}

# Most of a million series never see an order. Until they do, they share these, which stay empty.
_NO_BOOK: Final = BookSide()
_NOTHING: Final[list[Any]] = []
_Item = TypeVar("_Item")


def with_added(items: list[_Item], item: _Item) -> list[_Item]:
    """Adds to one of an instrument's lists, without changing the shared empty list."""
    if not items:
        return [item]
    items.append(item)
    return items


class Instrument:
    def __init__(self, index: int, ordinal: int, underlying: int, status: int) -> None:
        self.index = index
        self.ordinal = ordinal  # It counts from 0 with no gaps, so others can keep their state for it in a list.
        self.underlying = underlying
        self.status = status
        self.halted = False  # A halt can lie under a status that counts for more.
        self.collecting = False  # It takes orders although it has not opened.
        self.awaits_opening = False  # It is a series with orders that have not yet had a chance to trade.
        self.bids = self.asks = _NO_BOOK
        self.waiting: dict[int, Waiting] | None = None  # The key is the side.
        self.followers = 0  # It counts the entries in those indexes.
        self.auctions: list[Auction] = _NOTHING  # The oldest is first.
        self.ratio_min = 1
        self.ratio_max = 1
        # These say whether the executor has listed it to be judged, and to be published.
        self.changed = False
        self.unpublished = False

    def book(self, side: int) -> BookSide:
        return self.bids if side == BUY else self.asks

    def writable_book(self, side: int) -> BookSide:
        """Gives the instrument books of its own, in place of the shared empty one."""
        if self.bids is _NO_BOOK:
            self.bids, self.asks = BookSide(), BookSide()
        return self.book(side)

    def waiting_on(self, side: int) -> Waiting:
        if self.waiting is None:
            self.waiting = {BUY: Waiting(), SELL: Waiting()}
        return self.waiting[side]

    def resting_orders(self) -> list[Order]:
        """All that rest or wait for the opening. Stop orders are not among them."""
        orders = self.bids.orders() + self.asks.orders()
        if self.waiting is not None:
            orders += self.waiting[BUY].for_opening.orders() + self.waiting[SELL].for_opening.orders()
        return orders

    def stop_orders(self) -> list[Order]:
        return [] if self.waiting is None else self.waiting[BUY].stops.orders() + self.waiting[SELL].stops.orders()

    def has_all_or_none(self) -> bool:
        return self.bids.all_or_none_count + self.asks.all_or_none_count > 0

    def all_series(self) -> list[Series]:
        raise NotImplementedError

    def rank_max(self, side: int) -> int:
        """The furthest that a resting order on this side is displayed, and counts as the best price."""
        return ANY_PRICE


class Increments:
    def __init__(self, price_resolution: int) -> None:
        _, self._under, self._over = INCREMENTS[price_resolution]

    def at(self, cents: int) -> int:
        return self._under if cents < INCREMENT_BREAK_CENTS else self._over

    def behind(self, side: int, rank: int) -> int:
        """The next less aggressive rank at which an order may be priced, or NO_PRICE if there is none."""
        cents = side * rank - side
        cents -= side * (side * cents % self.at(cents))
        return side * cents if 1 <= cents <= SERIES_PRICE_CENTS_MAX else NO_PRICE


class Series(Instrument):
    def __init__(self, listing: SeriesListing, ordinal: int, status: int, increments: Increments) -> None:
        super().__init__(listing.index, ordinal, listing.underlying, status)
        self.listing = listing
        self.increments = increments
        self.closing_only = listing.closing_only
        self.declared_status = OPEN  # The operator sets this. `status` also follows the trading hours.
        self.declared_halt = False
        self.strategies: list[Strategy] = _NOTHING
        self.watch: LegWatch | None = None  # It is made when a strategy first has an auction or a resting order.
        self.queue: list[Auction] = _NOTHING  # These auctions trade this series. The oldest is first.

    def all_series(self) -> list[Series]:
        return [self]

    def watchers(self) -> list[Strategy]:
        return [] if self.watch is None else list(self.watch.strategies.values())

    def set_away(self, bid_rank: int, ask_rank: int, bid_size: int = 0, ask_size: int = 0) -> None:
        bids, asks = self.writable_book(BUY), self.asks
        bids.away_rank, bids.away_size, asks.away_rank, asks.away_size = bid_rank, bid_size, ask_rank, ask_size


class Leg:
    def __init__(self, series: Series, signed_ratio: int) -> None:
        self.series = series
        self.side = BUY if signed_ratio > 0 else SELL  # for the buyer of the strategy
        self.ratio = abs(signed_ratio)


class Strategy(Instrument):
    def __init__(self, index: int, ordinal: int, legs: list[Leg]) -> None:
        super().__init__(index, ordinal, legs[0].series.underlying, max([leg.series.status for leg in legs]))
        self.halted = any(leg.series.halted for leg in legs)
        self.collecting = self.status == PREOPEN and any(leg.series.collecting for leg in legs)
        self.legs = legs
        self.ratio_min = min([leg.ratio for leg in legs])
        self.ratio_max = max([leg.ratio for leg in legs])
        self.conforming = self.ratio_max <= 3 * self.ratio_min  # Rule 900.3NYP(f)
        self.watching = False
        self.wakes_on_any_move = False
        self.triggers: list[tuple[Triggers, int]] = []  # Each comes with the value that it waits for.
        self.guarded_bid = self.guarded_ask = NO_PRICE  # Its triggers serve for orders up to these ranks.
        # This is as of the last time that the engine looked at the strategy, which it does before any use.
        self.market: DerivedMarket | None = None

    def all_series(self) -> list[Series]:
        return [leg.series for leg in self.legs]

    def signed_legs(self) -> list[tuple[int, int]]:
        return [(leg.series.index, leg.side * leg.ratio) for leg in self.legs]

    def rank_max(self, side: int) -> int:
        return ANY_PRICE if self.market is None else self.market.rank_max(side)
