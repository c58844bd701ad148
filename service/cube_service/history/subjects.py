"""What `--symbol` names: an underlying, a root, a series, a strategy or an index."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

from cube_clients.symbols import (
    Legs,
    Name,
    NotListed,
    OccSymbol,
    find_series,
    match_name,
    means_instrument,
    parse_instrument,
)
from cube_service.engine.directory import Directory
from cube_service.history import records
from cube_service.schema.catalog import Catalog

_Legs = frozenset[tuple[Name, int]]


class Subject:
    """Each day has its own catalog, and a name is valid if any of them lists it."""

    def __init__(self, text: str, catalogs: Iterable[Catalog]) -> None:
        """Raises `ValueError`, with a suggestion if the name is not listed."""
        self._index: int | None = None
        self._has_met_index = False
        self._names: set[str] = set()  # These are underlyings and roots.
        self._instruments: set[_Legs] = set()  # a series is one leg
        wanted = parse_instrument(text) if means_instrument(text) else text
        if isinstance(wanted, int):
            self._index = wanted
            return
        fault = None
        for catalog in catalogs:
            try:
                if isinstance(wanted, str):
                    self._names.add(_underlying_or_root(wanted, catalog))
                else:
                    self._add(wanted if isinstance(wanted, list) else [(wanted, 1)], catalog)
            except NotListed as error:
                fault = error
        if fault and not (self._names or self._instruments):
            raise fault

    def admits(self, record: records.Terms | records.Opening) -> bool:
        if self._index is not None:
            self._has_met_index |= record.symbol == self._index
            return record.symbol == self._index
        legs = _legs_of(record.instrument)
        roots = [series.root for series, _ in legs if isinstance(series, OccSymbol)]
        return legs in self._instruments or not self._names.isdisjoint([record.underlying, *roots])

    def end_day(self, directory: Directory) -> None:
        self._has_met_index |= self._index in directory.instruments

    def check_index(self) -> None:
        """Firms list strategies during the day, so an index is known only after the replay. Raises `NotListed`."""
        if self._index is not None and not self._has_met_index:
            raise NotListed(f"no series or strategy has the index {self._index}; give a symbol, or an underlying")

    def _add(self, legs: Legs, catalog: Catalog) -> None:
        """Adds both directions, since the venue may list a strategy with its legs reversed."""
        listed = [(_symbol_of(name, catalog), ratio) for name, ratio in legs]
        self._instruments |= {frozenset((symbol, sign * ratio) for symbol, ratio in listed) for sign in (1, -1)}


def _underlying_or_root(name: str, catalog: Catalog) -> str:
    underlyings, roots = {row.symbol for row in catalog.underlyings}, {row.root for row in catalog.series}
    if name.upper() not in roots:
        with suppress(NotListed):
            return match_name(name, underlyings)
    return match_name(name, underlyings | roots, "symbol")


def _symbol_of(name: Name, catalog: Catalog) -> OccSymbol:
    if isinstance(name, OccSymbol):
        return OccSymbol.of(find_series(name, catalog.series))
    for row in catalog.series:
        if row.index == name:
            return OccSymbol.of(row)
    raise NotListed(f"series {name} is not listed")


@lru_cache(maxsize=65_536)
def _legs_of(instrument: str) -> _Legs:
    try:
        name = parse_instrument(instrument)
    except ValueError:
        return frozenset()
    return frozenset(name if isinstance(name, list) else [(name, 1)])
