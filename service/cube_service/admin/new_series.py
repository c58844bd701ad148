"""Checks the series that `POST /api/series` asks for, and gives each new one an index."""

from decimal import Decimal
from typing import Annotated

import msgspec
from aiohttp import web

from cube_clients.symbols import NotListed, OccSymbol, bare, match_name
from cube_service.admin.bodies import error
from cube_service.admin.listings import Listings
from cube_service.config.indexes import series_index
from cube_service.core.state_machine import Core
from cube_service.schema.catalog import SeriesListing

SERIES_PER_REQUEST_MAX = 1000
ADDED_SERIES_MAX = 200_000  # that the operator has listed, and that have not expired or joined the mapping file
_STRIKE_MIN, _STRIKE_MAX = Decimal("0.001"), Decimal("99999.999")  # An OCC symbol can hold no others.
_USUAL_MULTIPLIER = 100


class NewSeries(msgspec.Struct, forbid_unknown_fields=True):
    symbol: str
    underlying: str | None = None
    multiplier: Annotated[int, msgspec.Meta(ge=1, le=65_535)] | None = None


class Additions:
    """Collects one request's new series. Complete the index of `listings` first, and then do not await until the
    command has run, so that no other request can list the same series meanwhile."""

    def __init__(self, core: Core, listings: Listings) -> None:
        self.rows: dict[OccSymbol, SeriesListing] = {}
        self._core = core
        self._listings = listings
        self._indexes: set[int] = set()
        self._roots = {bare(root): row for root, row in listings.roots.items()}
        catalog = core.listings.catalog
        self._underlyings = {symbol: index for index, (symbol, _) in catalog.partition.division.items()}
        self._underlyings |= {row.symbol: row.index for row in catalog.underlyings}
        self._by_bare_symbol = {bare(symbol): index for symbol, index in self._underlyings.items()}

    def take(self, wanted: list[NewSeries], skips: bool) -> list[dict[str, object]]:
        """Returns the answer for each series. One that is refused raises HTTP's 400 or 404, unless `skips`."""
        if len(wanted) > SERIES_PER_REQUEST_MAX:
            raise error(web.HTTPBadRequest, f"a request may have {SERIES_PER_REQUEST_MAX:,} series; send them in parts")
        answers: list[dict[str, object]] = []
        for each in wanted:
            try:
                row, is_new = self._find_or_add(each)
                answers.append({"symbol": str(OccSymbol.of(row)), "series": row.index, "new": is_new})
            except ValueError as fault:
                kind = web.HTTPNotFound if isinstance(fault, NotListed) else web.HTTPBadRequest
                if not skips:
                    raise error(kind, str(fault)) from None
                answers.append({"error": str(fault), "status": kind.status_code})
        return answers

    def _find_or_add(self, wanted: NewSeries) -> tuple[SeriesListing, bool]:
        core, symbol = self._core, OccSymbol.parse(wanted.symbol)
        sibling = self._listings.roots.get(symbol.root) or self._roots.get(bare(symbol.root))
        symbol = symbol._replace(root=sibling.root if sibling else bare(symbol.root))
        underlying, index = self._underlying_of(symbol, sibling, wanted.underlying), self._listings.indexed(symbol)
        listed = self.rows.get(symbol) if index is None else core.engine.directory.series[index].listing
        if listed is not None and not core.listings.expiry.covers(listed):
            if wanted.multiplier not in (None, listed.multiplier):
                raise ValueError(f"{symbol} is listed already, with the multiplier {listed.multiplier}")
            return listed, False
        self._check(symbol)
        index = series_index(symbol, self._is_taken, core.setup.catalog.partition.number)
        multiplier = wanted.multiplier or (sibling.multiplier if sibling else _USUAL_MULTIPLIER)
        root, maturity, call, strike = symbol
        row = SeriesListing(index, underlying, root, multiplier, maturity, call, f"{strike:f}", False)
        self.rows[symbol] = self._roots[bare(root)] = row
        self._indexes.add(index)
        return row, True

    def _underlying_of(self, symbol: OccSymbol, sibling: SeriesListing | None, given: str | None) -> int:
        """A root has one underlying: that of its other series, or else the one of the same name."""
        index = sibling.underlying if sibling else self._by_bare_symbol.get(symbol.root)
        if given is not None:
            named = self._underlyings[match_name(given, self._underlyings, "underlying")]
            if index not in (None, named):
                raise ValueError(f"{symbol}: the root {symbol.root} belongs to another underlying than {given!a}")
            index = named
        if index is None:
            raise NotListed(
                f"{symbol}: no underlying has the root {symbol.root}. Name the underlying if the root is new; a new "
                "underlying needs the mapping file and a new day"
            )
        if owner := self._core.setup.catalog.partition.other_owner_of_underlying(index):
            raise NotListed(f"{symbol}: its underlying is on partition {owner}; list it there")
        return index

    def _check(self, symbol: OccSymbol) -> None:
        listings = self._core.listings
        if symbol.maturity <= listings.expiry.through:
            raise ValueError(f"{symbol} has expired; give a later maturity")
        if not symbol.root[:1].isalpha():
            raise ValueError(f"{symbol}: a root begins with a letter, since FLEX series cannot be listed")
        if not _STRIKE_MIN <= symbol.strike <= _STRIKE_MAX or symbol.strike % _STRIKE_MIN:
            raise ValueError(f"{symbol}: a strike is {_STRIKE_MIN} to {_STRIKE_MAX}, with at most three decimals")
        if len(self._core.setup.carried.series) + len(listings.added_today) + len(self.rows) >= ADDED_SERIES_MAX:
            raise ValueError(
                f"{symbol}: the operator has listed {ADDED_SERIES_MAX:,} series, which is the limit; put them in the "
                "mapping file, and start with --new-day"
            )

    def _is_taken(self, index: int) -> bool:
        directory = self._core.engine.directory
        return index in self._indexes or index in directory.instruments or directory.other_owner(index) > 0
