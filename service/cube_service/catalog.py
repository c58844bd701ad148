"""What the venue lists. These records are stored in the journal: add fields at the end, with defaults."""

from typing import Final

import msgspec

# The venue's identity in reference data, on the feed and in deal ids.
MARKET_ID: Final = 8
SYSTEM_ID: Final = 1
CHANNEL_ID: Final = 1

INCREMENT_BREAK_CENTS: Final = 300
# By Pillar's PriceResolution: the name, and the increments under and from the break.
INCREMENTS: Final[dict[int, tuple[str, int, int]]] = {
    0: ("ALL_PENNY", 1, 1),
    1: ("PENNY_NICKEL", 1, 5),
    5: ("NICKEL_DIME", 5, 10),
}


class UnderlyingListing(msgspec.Struct, array_like=True, gc=False):
    index: int
    symbol: str
    exchange_code: str
    price_scale: int
    security_type: str
    price_resolution: int


class SeriesListing(msgspec.Struct, array_like=True, gc=False):
    index: int
    underlying: int
    root: str
    multiplier: int
    maturity: str  # YYMMDD
    call: bool
    strike: str
    closing_only: bool


class StrategyListing(msgspec.Struct, array_like=True):
    index: int
    legs: list[tuple[int, int]]  # series and ratio, negative for a leg that is sold


class Catalog(msgspec.Struct):
    underlyings: list[UnderlyingListing]
    series: list[SeriesListing]
    strategies: list[StrategyListing] = []


def built_in_catalog() -> Catalog:
    """Calls and puts at five strikes and two expiries, on one invented underlying for each increment class."""
    catalog = Catalog([], [])
    for number, (symbol, resolution, middle) in enumerate([("XYZ", 0, 50), ("QRS", 1, 100), ("TUV", 5, 25)], 1):
        catalog.underlyings.append(UnderlyingListing(number, symbol, "A", 6, "C", resolution))
        terms = [
            (maturity, call, str(strike))
            for maturity in ("270115", "350119")
            for call in (True, False)
            for strike in range(middle - 10, middle + 11, 5)
        ]
        for index, (maturity, call, strike) in enumerate(terms, number * 10_000):
            catalog.series.append(SeriesListing(index, number, symbol, 100, maturity, call, strike, False))
    return catalog
