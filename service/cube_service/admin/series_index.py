"""Finds a series by its symbol, among a million, without reading them all."""

from array import array
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache

from cube_clients.symbols import OccSymbol, bare, find_series
from cube_service.schema.catalog import SeriesListing

_STRIKE_UNITS = 10**8  # A listed strike has at most ten characters, and so eight decimals.
_ROOTS_COMPARED_MAX = 200  # Above this, only roots with the same first letter are suggested.


@lru_cache(maxsize=65_536)
def _key(strike: str | Decimal, call: bool) -> int:
    """Returns -1 for a strike that no series can have."""
    top, bottom = Decimal(strike).as_integer_ratio()
    units, rest = divmod(top * _STRIKE_UNITS, bottom)
    return -1 if rest else 2 * units + call


class SeriesIndex:
    """Arrays hold 12 bytes for a series, where a dictionary would hold over 100."""

    def __init__(self) -> None:
        # Each root and maturity has its sorted keys, and the matching series indexes.
        self._chains: dict[str, dict[str, tuple[array[int], array[int]]]] = {}
        self._roots = defaultdict[str, list[str]](list)  # The key has no punctuation.

    def add(self, rows: Iterable[SeriesListing]) -> None:
        for row in rows:
            if row.root not in self._chains:
                self._chains[row.root] = {}
                self._roots[bare(row.root)].append(row.root)
            chain = self._chains[row.root]
            if row.maturity not in chain:
                chain[row.maturity] = array("Q"), array("I")
            (keys, indexes), key = chain[row.maturity], _key(row.strike, row.call)
            place = bisect_right(keys, key)
            keys.insert(place, key)
            indexes.insert(place, row.index)

    def get(self, symbol: OccSymbol) -> int | None:
        roots = self._roots_like(symbol.root)
        if len(roots) != 1 or symbol.maturity not in self._chains[roots[0]]:
            return None
        (keys, indexes), key = self._chains[roots[0]][symbol.maturity], _key(symbol.strike, symbol.call)
        place = bisect_left(keys, key)
        return indexes[place] if place < len(keys) and keys[place] == key else None

    def find(self, symbol: OccSymbol) -> int:
        """Raises `NotListed`, with a suggestion."""
        index = self.get(symbol)
        if index is None:
            find_series(symbol, self._neighbours(symbol))
        assert index is not None
        return index

    def _roots_like(self, root: str) -> list[str]:
        return [root] if root in self._chains else self._roots.get(bare(root), [])

    def _neighbours(self, symbol: OccSymbol) -> list[OccSymbol]:
        """Returns what to suggest from: the expiry's series, or else one symbol for each expiry or root."""
        roots = self._roots_like(symbol.root)
        if len(roots) != 1:
            roots = roots or list(self._chains)
            if len(roots) > _ROOTS_COMPARED_MAX:
                roots = [root for root in roots if root[0] == symbol.root[0]] or roots[:_ROOTS_COMPARED_MAX]
            return [symbol._replace(root=root) for root in roots]
        chain = self._chains[roots[0]]
        if symbol.maturity not in chain:
            return [symbol._replace(root=roots[0], maturity=maturity) for maturity in chain]
        keys, _ = chain[symbol.maturity]
        return [OccSymbol(roots[0], symbol.maturity, bool(key % 2), Decimal(f"{key // 2}e-8")) for key in keys]
