"""Finds the series, strategy or underlying that a request names."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

from aiohttp import web

from cube_clients.symbols import Name, NotListed, OccSymbol, bare, match_name, parse_instrument, parse_name
from cube_service.admin.bodies import error
from cube_service.admin.series_index import SeriesIndex
from cube_service.engine.directory import Legs
from cube_service.engine.instruments import Strategy
from cube_service.schema.catalog import SeriesListing
from cube_service.sequencer.sequencer import Sequencer

_ROWS_PER_TURN = 200


def occ_symbol(row: SeriesListing) -> str:
    return str(OccSymbol.of(row))


class Listings:
    """The symbols are indexed on first use, a little in each turn of the loop. The underlyings never change.
    An unreadable name raises HTTP 400, and an unlisted one 404."""

    def __init__(self, sequencer: Sequencer) -> None:
        self._sequencer = sequencer
        self._underlyings = {row.symbol: row.index for row in sequencer.core.setup.catalog.underlyings}
        self._index = SeriesIndex()
        self.roots: dict[str, SeriesListing] = {}  # This maps a root to one of its series.
        self._day = 0
        self._rows: list[SeriesListing] = []
        self._indexed = 0
        self._indexing = asyncio.Lock()

    async def series(self, given: Name | str) -> int:
        with _http_errors():
            name = parse_name(given) if isinstance(given, str) else given
            if isinstance(name, OccSymbol):
                await self.complete_index()
                return self._index.find(name)
            if name not in self._sequencer.core.engine.directory.series:
                raise NotListed(f"series {name} is not listed")
            return name

    async def series_if_listed(self, given: int | str) -> int | None:
        with _http_errors():
            name = parse_name(given) if isinstance(given, str) else given
        if isinstance(name, int):
            return name if name in self._sequencer.core.engine.directory.series else None
        await self.complete_index()
        return self._index.get(name)

    async def legs(self, given: int | str) -> Legs:
        """Returns the legs of a strategy, given by legs or index. A series is one leg."""
        with _http_errors():
            name = parse_instrument(given) if isinstance(given, str) else given
        if isinstance(name, list):
            return [(await self.series(series), ratio) for series, ratio in name]
        found = self._sequencer.core.engine.directory.instruments.get(name) if isinstance(name, int) else None
        if isinstance(found, Strategy):
            return [(leg.series.index, leg.side * leg.ratio) for leg in found.legs]
        return [(await self.series(name), 1)]

    async def underlying(self, name: int | str) -> int:
        if isinstance(name, int):
            if name not in self._sequencer.core.engine.directory.chains:
                raise error(web.HTTPNotFound, f"underlying {name} is not listed")
            return name
        try:
            return self._underlyings[match_name(name, self._underlyings, "underlying")]
        except NotListed as fault:
            why = str(fault)
        await self.complete_index()
        owners = {row.underlying for root, row in self.roots.items() if bare(root) == bare(name)}
        for symbol in (symbol for symbol, index in self._underlyings.items() if index in owners):
            why = f"{why.partition(';')[0]}; it is a root of the underlying {symbol}"  # It may have other roots.
        raise error(web.HTTPNotFound, why)

    def indexed(self, symbol: OccSymbol) -> int | None:
        """Call `complete_index` first."""
        return self._index.get(symbol)

    async def complete_index(self) -> None:
        if not self._next_rows():
            return
        async with self._indexing:
            while some := self._next_rows():
                self._index.add(some)
                self.roots.update((row.root, row) for row in some)
                self._indexed += len(some)
                await asyncio.sleep(0)

    def _next_rows(self) -> list[SeriesListing]:
        """Within a day the series only grow in number. A new day that has other series is indexed afresh."""
        core = self._sequencer.core
        rows = core.listings.catalog.series
        if core.setup.session_number != self._day and rows is not self._rows:
            self._index, self.roots, self._indexed = SeriesIndex(), {}, 0
        self._day, self._rows = core.setup.session_number, rows
        return rows[self._indexed : self._indexed + _ROWS_PER_TURN]


@contextmanager
def _http_errors() -> Iterator[None]:
    try:
        yield
    except ValueError as fault:
        raise error(web.HTTPNotFound if isinstance(fault, NotListed) else web.HTTPBadRequest, str(fault)) from None
