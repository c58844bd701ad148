"""Finds the instrument that an index or a name means, among those that the gateway or the feed has listed."""

from collections.abc import Mapping
from itertools import islice
from typing import SupportsIndex

from cube_clients.symbols import Legs, Name, OccSymbol, Terms, bare, find_series, parse_instrument
from cube_protocol._native.fields import whole_number

Symbol = SupportsIndex | str


def read_symbol(symbol: Symbol) -> Name | Legs:
    """Raises `ValueError`."""
    if isinstance(symbol, OccSymbol):
        return symbol
    return parse_instrument(symbol) if isinstance(symbol, str) else whole_number(symbol)


def read_symbol_or_root(symbol: Symbol) -> Name | Legs | str:
    """One short word that is not an instrument is taken for a root or an underlying."""
    try:
        return read_symbol(symbol)
    except ValueError:
        if isinstance(symbol, str) and len(symbol.strip()) <= 11:
            return symbol
        raise


class SeriesIndex:
    """Looks up names in a table of series that may grow. It costs nothing until a name is asked for."""

    def __init__(self, series: Mapping[int, Terms]) -> None:
        self.series = series
        self._by_symbol: dict[OccSymbol, int] = {}
        self._indexed = 0
        self._roots: dict[str, set[str]] = {}  # by their spelling without punctuation

    def get(self, name: Name) -> int | None:
        """Returns None if the name is not listed. An index is returned unchecked."""
        if isinstance(name, int):
            return name
        if self._indexed < len(self.series):
            for index, row in islice(self.series.items(), self._indexed, None):
                self._by_symbol[OccSymbol.of(row)] = index
                self._roots.setdefault(bare(row.root), set()).add(row.root)
            self._indexed = len(self.series)
        roots = self._roots.get(bare(name.root), set())
        return self._by_symbol.get(name._replace(root=min(roots)) if len(roots) == 1 else name)

    def find(self, name: Name) -> int:
        """Raises `NotListed`, with suggestions."""
        if isinstance(name, int):
            return name
        return self.get(name) or self._by_symbol[OccSymbol.of(find_series(name, list(self.series.values())))]
