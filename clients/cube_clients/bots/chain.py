"""Values the options on one underlying, and makes quotes around those values. It does no I/O.

A series that has an away quote takes its value and its quotes from that. In the others, values are Black-Scholes with
one volatility, and no interest or dividends. So they are monotone and convex in the strike, grow with the expiry, and
keep calls and puts in parity. Every such quote has its value inside it, so no combination of them is an arbitrage.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from random import Random
from statistics import NormalDist, median

from cube_protocol.gateway import MpvLevel, SeriesReference

Legs = Mapping[int, int]  # series and ratio, negative for a leg that is sold
AwayQuotes = Mapping[int, tuple[int | None, int | None]]  # by series: the bid and the offer in cents, or None

PRICE_CENTS_MAX = 999_990  # the highest price on every class's increment
_NEAREST_EXPIRY_DAYS = 30  # fixed, so that a seed gives the same prices on any day
_BISECTIONS = 40
_normal = NormalDist().cdf


def in_cents(price: Decimal) -> int:
    return int(price * 100)


class PricedChain:
    def __init__(
        self, symbol: str, series: Iterable[SeriesReference], levels: Sequence[MpvLevel], random: Random
    ) -> None:
        self.symbol = symbol
        self.series = {row.index: row for row in series}
        self._increments = sorted((in_cents(level.price), in_cents(level.quoting_mpv)) for level in levels)
        self._random = random
        days = {row.maturity: date.fromisoformat(row.maturity).toordinal() for row in self.series.values()}
        nearest, volatility = min(days), random.uniform(0.3, 0.45)
        self._deviations = {
            maturity: volatility * math.sqrt((day - days[nearest] + _NEAREST_EXPIRY_DAYS) / 365)
            for maturity, day in days.items()
        }
        strikes = {float(row.strike) for row in self.series.values() if row.maturity == nearest}
        self._centre = self.spot = max(median(strikes), 0.01)
        self.away: AwayQuotes = {}
        self.knows_away = False  # if not, the venue may have away quotes that the bots cannot see
        self.by_interest: list[int] = []
        self.chosen: list[int] = []  # the series that the user named
        self._arrange()

    def choose(self, series: list[int]) -> None:
        self.chosen = series
        self.by_interest = list(dict.fromkeys([*series, *self.by_interest]))

    def follow(self, quotes: AwayQuotes) -> None:
        """Replaces the away quotes with these."""
        self.knows_away = True
        away = {index: quotes[index] for index in self.series if any(quotes.get(index, ()))}
        if away != self.away:
            self.away = away
            self._centre = self.spot = self._implied_spot()
            self._arrange()

    def _arrange(self) -> None:
        """Sorts the series by the quality of the away market, then moneyness in steps of 5%, then expiry."""

        def interest(index: int) -> tuple[int, int, str, float, int]:
            row = self.series[index]
            distance = abs(float(row.strike) / self._centre - 1)
            return self._grade(index), round(20 * distance), row.maturity, distance if self.away else 0, index

        self._model_half_width_cents = max(10, round(self._centre * 0.15))
        self.by_interest = sorted((row.index for row in self.series.values() if not row.closing_only), key=interest)
        self.choose(self.chosen)

    def _grade(self, index: int) -> int:
        """0 for an away market with a spread, 1 for a locked or one-sided one, 2 for none, and 3 for a crossed one."""
        if index not in self.away:
            return 2
        bid, ask = self.away[index]
        if not (bid and ask) or bid == ask:
            return 1
        return 0 if bid < ask else 3

    def is_crossed(self, index: int) -> bool:
        bid, ask = self.away.get(index, (None, None))
        return bool(bid and ask and bid > ask)

    def _implied_spot(self) -> float:
        """Uses put-call parity at the strike whose call and put are closest in price. Without such a pair, it finds
        the spot at which the model agrees with the median quote."""
        usable = [index for index in self.away if self._grade(index) == 0] or list(self.away)
        if not usable:
            return self._centre
        pairs: dict[tuple[str, str, Decimal], dict[bool, float]] = {}
        for index in usable:
            row = self.series[index]
            pairs.setdefault((row.maturity, row.root, row.strike), {})[bool(row.call)] = self.value(index)
        gaps = [(key[0], pair[True] - pair[False], float(key[2])) for key, pair in pairs.items() if len(pair) == 2]
        if gaps:
            _, gap, strike = min(gaps, key=lambda each: (each[0], abs(each[1])))
            return max(strike + gap, 0.01)
        index = sorted(usable, key=self.value)[len(usable) // 2]
        row, value = self.series[index], self.value(index)
        low, high = 0.01, 4 * float(row.strike) + value + 0.01
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if (self._model(row, middle) < value) == bool(row.call) else (low, middle)
        return low

    def step(self) -> None:
        """Moves the spot by much less than the spread, so that a new quote never crosses a stale one.

        A chain with any away quote stands still, so that its other series stay in line with that quote.
        """
        if self.away:
            return
        most = self._model_half_width_cents / 500
        move = 0.02 * (self._centre - self.spot) + self._random.uniform(-most, most)
        self.spot = max(self.spot + max(-most, min(move, most)), 0.01)

    def value(self, index: int) -> float:
        """Returns the value in dollars."""
        if index in self.away:
            return sum(self._away_market(index)) / 200
        return self._model(self.series[index], self.spot)

    def _model(self, row: SeriesReference, spot: float) -> float:
        strike, deviation = float(row.strike), self._deviations[row.maturity]
        call = spot
        if strike > 0:
            above = math.log(spot / strike) / deviation + deviation / 2
            call = spot * _normal(above) - strike * _normal(above - deviation)
        return max(call if row.call else call - spot + strike, 0)

    def _away_market(self, index: int) -> tuple[int, int]:
        """The lower and the higher price. A missing bid is 0, and a missing offer is 2% and a dime over the bid."""
        bid, ask = self.away[index]
        bid = bid or 0
        ask = ask or bid + bid // 50 + 10
        return min(bid, ask), max(bid, ask)

    def half_width_cents(self, index: int) -> int:
        if index not in self.away:
            return self._model_half_width_cents
        low, high = self._away_market(index)
        return math.ceil((high - low) / 2)

    def value_cents(self, legs: Legs) -> int:
        return round(100 * sum(ratio * self.value(index) for index, ratio in legs.items()))

    def quote_cents(self, index: int) -> tuple[int, int]:
        """The bid and the offer; 0 for a side that has no price within the venue's limits."""
        if index in self.away:
            low, high = self._away_market(index)
            if low == high or self.is_crossed(index):  # the venue cancels a quote that locks the away market
                low, high = low - 1, high + 1
        else:
            value, half = 100 * self.value(index), self._model_half_width_cents
            low, high = math.floor(value - half), math.ceil(value + half)
        bid, ask = self.on_increment(low, -1), self.on_increment(high, 1)
        return (max(bid, 0), ask) if ask <= PRICE_CENTS_MAX else (0, 0)

    def on_increment(self, cents: int, direction: int) -> int:
        """Rounds up (1) or down (-1) to a price that an order may have."""
        increment = next((step for start, step in reversed(self._increments) if cents >= start), 1)
        return cents + direction * (-direction * cents % increment)
