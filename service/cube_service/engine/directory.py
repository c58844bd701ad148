"""The instruments by index, and the listing of new strategies."""

from math import gcd
from typing import Final

from cube_protocol import partitions
from cube_protocol.reasons import Reason
from cube_service.base.limits import LEGS_MAX, RATIO_MAX
from cube_service.engine.instruments import Increments, Instrument, Leg, Series, Strategy, with_added
from cube_service.engine.order import BUY, SELL
from cube_service.engine.reject import Rejection
from cube_service.schema.catalog import Catalog, SeriesListing

Legs = list[tuple[int, int]]  # series and ratio, negative for a leg that is sold
_INDEX_MAX: Final = 0xFFFF_FFFF


def normalize(legs: Legs, underlying_of: dict[int, int]) -> tuple[Legs, int]:
    """The legs as they are listed (by series, the first a buy), and the side that was asked for."""
    if not 2 <= len(legs) <= LEGS_MAX:
        raise Rejection(Reason.NUMBER_OF_LEGS_INCORRECT, f"a strategy has 2 to {LEGS_MAX} legs, not {len(legs)}")
    for index, ratio in legs:
        if index not in underlying_of:
            raise Rejection(Reason.INVALID_LEG_SYMBOL, f"leg {index} is not a listed series")
        if not 1 <= abs(ratio) <= RATIO_MAX:
            raise Rejection(Reason.INVALID_LEG_RATIO_QTY, f"the ratio of leg {index} is not 1 to {RATIO_MAX:,}")
    if len({index for index, _ in legs}) < len(legs):
        raise Rejection(Reason.DUPLICATE_LEG_SYMBOL, "a series is in more than one leg")
    if len({underlying_of[index] for index, _ in legs}) > 1:
        raise Rejection(Reason.SYMBOL_NOT_IN_UNDERLYING, "the legs have different underlyings")
    divisor = gcd(*[ratio for _, ratio in legs])
    if divisor > 1:
        raise Rejection(Reason.LEG_RATIOS_NOT_REDUCED, f"the ratios are not in lowest terms; divide them by {divisor}")
    ordered = sorted(legs)
    side = BUY if ordered[0][1] > 0 else SELL
    return [(index, side * ratio) for index, ratio in ordered], side


class Directory:
    def __init__(self, catalog: Catalog, status: int, first_strategy_index: int) -> None:
        self.instruments: dict[int, Instrument] = {}
        self.series: dict[int, Series] = {}
        self.chains: dict[int, list[Series]] = {underlying.index: [] for underlying in catalog.underlyings}
        self._strategies: dict[tuple[tuple[int, int], ...], Strategy] = {}
        self.partition = catalog.partition
        self._number: int = catalog.partition.number
        self.next_index = first_strategy_index
        if self._number and partitions.partition_of_strategy(first_strategy_index) != self._number:
            self.next_index = partitions.first_strategy_index(self._number)
        increments = {underlying.index: Increments(underlying.price_resolution) for underlying in catalog.underlyings}
        self._increments = increments
        for ordinal, row in enumerate(catalog.series):
            series = self.series[row.index] = Series(row, ordinal, status, increments[row.underlying])
            self.chains[row.underlying].append(series)
        self.instruments.update(self.series)
        self.count = len(catalog.series)  # This is also the next instrument's ordinal.
        for listing in catalog.strategies:
            self.add(listing.index, listing.legs)

    def add_series(self, row: SeriesListing, status: int) -> Series:
        series = Series(row, self.count, status, self._increments[row.underlying])
        self.count += 1
        self.instruments[row.index] = self.series[row.index] = series
        self.chains[row.underlying].append(series)
        return series

    def strategies(self) -> list[Strategy]:
        return list(self._strategies.values())

    def normalize(self, legs: Legs) -> tuple[Legs, int]:
        return normalize(legs, {index: self.series[index].underlying for index, _ in legs if index in self.series})

    def find_strategy(self, normalized: Legs) -> Strategy | None:
        return self._strategies.get(tuple(normalized))

    def add_strategy(self, normalized: Legs) -> Strategy:
        self.next_index = self.free_index()
        return self.add(self.next_index, normalized)

    def free_index(self) -> int:
        index = self.next_index
        while index in self.instruments or self.other_owner(index):
            index += partitions.STRATEGY_STEP if self._number else 1
            if index > _INDEX_MAX:
                index = partitions.first_strategy_index(self._number)
        return index

    def other_owner(self, index: int) -> int:
        """The other partition that has this series or strategy, or 0."""
        return self.partition.other_owner(index) if self._number and index not in self.instruments else 0

    def misrouted(self, index: int, otherwise: Rejection) -> Rejection:
        """Whatever else is wrong with a request, the first thing to say is that it came to the wrong partition."""
        owner = self.other_owner(index)
        return self.wrong_partition(f"SymbolID {index}", owner) if owner else otherwise

    def wrong_partition(self, what: str, owner: int) -> Rejection:
        why = f"{what} is on partition {owner}, and this is partition {self._number}; send it to that one's gateway"
        return Rejection(Reason.NO_SYMBOL_PERMISSION, why)

    def add(self, index: int, normalized: Legs) -> Strategy:
        strategy = Strategy(index, self.count, [Leg(self.series[series], ratio) for series, ratio in normalized])
        self.count += 1
        self.instruments[index] = self._strategies[tuple(normalized)] = strategy
        for leg in strategy.legs:
            leg.series.strategies = with_added(leg.series.strategies, strategy)
        return strategy
