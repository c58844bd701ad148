"""What the venue lists. These records are stored in the journal: add fields at the end, with defaults."""

from bisect import bisect_left
from typing import Final

import msgspec

from cube_protocol.partitions import partition_of_strategy

MARKET_ID: Final = 8  # It appears on the feed and in deal ids.

INCREMENT_BREAK_CENTS: Final = 300
# Each of Pillar's PriceResolutions has a name, an increment under the break, and one from the break up.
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


class Partition(msgspec.Struct):
    """Says which partition a catalog belongs to, and where the other partitions' instruments are."""

    number: int = 0  # 0 in a venue without partitions
    division: dict[int, tuple[str, int]] = {}  # the symbol and partition of every underlying of the venue
    # The other partitions' series and strategies, at five bytes each: rising indexes as u32, and their partitions.
    indexes: bytes = b""
    owners: bytes = b""

    def system_id(self) -> int:
        """This is also the id of its feed channels."""
        return self.number or 1

    def other_owner(self, index: int) -> int:
        """The other partition that has this series or strategy, or 0."""
        place = bisect_left(range(len(self.owners)), index, key=self._index_at)
        if place < len(self.owners) and self._index_at(place) == index:
            return self.owners[place]
        owner = partition_of_strategy(index)
        return owner if owner != self.number and owner in self.owners else 0

    def other_owner_of_underlying(self, index: int) -> int:
        owner = self.division.get(index, ("", 0))[1]
        return 0 if owner == self.number else owner

    def _index_at(self, place: int) -> int:
        return int.from_bytes(self.indexes[4 * place : 4 * place + 4], "little")


class Catalog(msgspec.Struct):
    underlyings: list[UnderlyingListing]
    series: list[SeriesListing]
    strategies: list[StrategyListing] = []
    partition: Partition = msgspec.field(default_factory=Partition)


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
