"""The instruments by index, and the listing of new strategies."""

from math import gcd

from cube_protocol.reasons import Reason
from cube_service.catalog import Catalog
from cube_service.engine.instruments import Increments, Instrument, Leg, Series, Strategy, with_added
from cube_service.engine.order import BUY, SELL
from cube_service.engine.refusal import Refusal
from cube_service.limits import LEGS_MAX, RATIO_MAX

Legs = list[tuple[int, int]]  # series and ratio, negative for a leg that is sold


def normalize(legs: Legs, underlying_of: dict[int, int]) -> tuple[Legs, int]:
    """The legs as they are listed (by series, the first a buy), and the side that was asked for."""
    if not 2 <= len(legs) <= LEGS_MAX:
        raise Refusal(Reason.NUMBER_OF_LEGS_INCORRECT, f"a strategy has 2 to {LEGS_MAX} legs, not {len(legs)}")
    for index, ratio in legs:
        if index not in underlying_of:
            raise Refusal(Reason.INVALID_LEG_SYMBOL, f"leg {index} is not a listed series")
        if not 1 <= abs(ratio) <= RATIO_MAX:
            raise Refusal(Reason.INVALID_LEG_RATIO_QTY, f"the ratio of leg {index} is not 1 to {RATIO_MAX:,}")
    if len({index for index, _ in legs}) < len(legs):
        raise Refusal(Reason.DUPLICATE_LEG_SYMBOL, "a series is in more than one leg")
    if len({underlying_of[index] for index, _ in legs}) > 1:
        raise Refusal(Reason.SYMBOL_NOT_IN_UNDERLYING, "the legs have different underlyings")
    divisor = gcd(*[ratio for _, ratio in legs])
    if divisor > 1:
        raise Refusal(Reason.LEG_RATIOS_NOT_REDUCED, f"the ratios are not in lowest terms; divide them by {divisor}")
    ordered = sorted(legs)
    side = BUY if ordered[0][1] > 0 else SELL
    return [(index, side * ratio) for index, ratio in ordered], side


class Directory:
    def __init__(self, catalog: Catalog, status: int, first_strategy_index: int) -> None:
        self.instruments: dict[int, Instrument] = {}
        self.series: dict[int, Series] = {}
        self.chains: dict[int, list[Series]] = {underlying.index: [] for underlying in catalog.underlyings}
        self._strategies: dict[tuple[tuple[int, int], ...], Strategy] = {}
        self.next_index = first_strategy_index
        increments = {underlying.index: Increments(underlying.price_resolution) for underlying in catalog.underlyings}
        for row in catalog.series:
            series = Series(row, status, increments[row.underlying])
            self.series[row.index] = series
            self.chains[row.underlying].append(series)
        self.instruments.update(self.series)
        for listing in catalog.strategies:
            self.add(listing.index, listing.legs)

    def strategies(self) -> list[Strategy]:
        return list(self._strategies.values())

    def normalize(self, legs: Legs) -> tuple[Legs, int]:
        return normalize(legs, {index: self.series[index].underlying for index, _ in legs if index in self.series})

    def find_strategy(self, normalized: Legs) -> Strategy | None:
        return self._strategies.get(tuple(normalized))

    def add_strategy(self, normalized: Legs) -> Strategy:
        while self.next_index in self.instruments:
            self.next_index += 1
        return self.add(self.next_index, normalized)

    def add(self, index: int, normalized: Legs) -> Strategy:
        strategy = Strategy(index, [Leg(self.series[series], ratio) for series, ratio in normalized])
        self.instruments[index] = self._strategies[tuple(normalized)] = strategy
        for leg in strategy.legs:
            leg.series.strategies = with_added(leg.series.strategies, strategy)
        return strategy
