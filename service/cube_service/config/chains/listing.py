"""Turns a chain into the files that a venue starts from: a symbol mapping file, and the away market."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

from cube_service.base.errors import SetupError
from cube_service.base.text_files import did_you_mean
from cube_service.config.chains.chain import Chain
from cube_service.config.chains.numbers import EXACT
from cube_service.config.indexes import UNDERLYING_INDEXES, series_index, underlying_index
from cube_service.config.init_files import AWAY_FILE, SERIES_FILE, mapping_lines, write_together
from cube_service.config.mapping.reader import load_mapping_file
from cube_service.schema.catalog import INCREMENT_BREAK_CENTS, INCREMENTS, Catalog, SeriesListing, UnderlyingListing

EVERY_UNDERLYING = ""  # as a key of `increments`
_MULTIPLIER = 100


def write_market(chain: Chain, folder: Path, increments: Mapping[str, int] | None = None) -> Catalog:
    """Writes `SERIES_FILE` and `AWAY_FILE` in the folder. Raises `SetupError` and `OSError`."""
    catalog = catalog_of(chain, folder, increments or {})
    write_together(market_files(chain, catalog, folder))
    return catalog


def market_files(chain: Chain, catalog: Catalog, folder: Path) -> list[tuple[Path, Iterable[str], int]]:
    return [(folder / SERIES_FILE, mapping_lines(catalog), 0o644), (folder / AWAY_FILE, _away_lines(chain), 0o644)]


def catalog_of(chain: Chain, folder: Path, increments: Mapping[str, int]) -> Catalog:
    """`increments` has Pillar's price resolution by underlying; the rest follow their quotes.

    An index is a hash of the contract's name, so it is the same in any import that has the contract. Two names can
    have one hash, and then the second takes the next free index; so whatever the folder already lists keeps its index.
    """
    if len(chain.underlyings) > len(UNDERLYING_INDEXES) // 10:
        raise SetupError(f"a chain may have {len(UNDERLYING_INDEXES) // 10:,} roots; leave some out")
    resolutions = _resolutions(chain, increments)
    before = _listed_in(folder)
    taken = {row.index for row in before.underlyings} | {row.index for row in before.series}
    known = {row.symbol: row.index for row in before.underlyings}
    underlyings = {}
    for name, resolution in sorted(resolutions.items()):
        taken.add(index := known.get(name) or underlying_index(name, taken.__contains__))
        underlyings[name] = UnderlyingListing(index, name, "A", 6, "C", resolution)
    listed = {(row.root, row.maturity, row.call, Decimal(row.strike)): row for row in before.series}
    catalog = Catalog(list(underlyings.values()), [])
    strikes = {strike: f"{strike:f}" for strike in {contract.symbol.strike for contract in chain.contracts}}
    for symbol in sorted((contract.symbol for contract in chain.contracts), key=lambda s: (s[0], s[1], not s[2], s[3])):
        root, maturity, call, strike = symbol
        underlying, old = underlyings[chain.underlyings[root]].index, listed.get(symbol)
        if old is None:
            taken.add(index := series_index(symbol, taken.__contains__))
            row = SeriesListing(index, underlying, root, _MULTIPLIER, maturity, call, strikes[strike], False)
        else:
            row = SeriesListing(old.index, underlying, root, old.multiplier, maturity, call, old.strike, False)
        catalog.series.append(row)
    return catalog


def _listed_in(folder: Path) -> Catalog:
    with suppress(SetupError):  # a file that no venue can start from has no indexes in use
        return load_mapping_file(folder / SERIES_FILE)[0]
    return Catalog([], [])


def _resolutions(chain: Chain, named: Mapping[str, int]) -> dict[str, int]:
    prices: dict[str, set[Decimal | None]] = {symbol: set() for symbol in chain.underlyings.values()}
    for symbol in named.keys() - prices.keys() - {EVERY_UNDERLYING}:
        raise SetupError(f"--increments: the chain has no underlying {symbol!r}{did_you_mean(symbol, prices)}")
    for contract in chain.contracts:
        prices[chain.underlyings[contract.symbol.root]].update(contract[1:])
    return {
        symbol: named.get(symbol, named.get(EVERY_UNDERLYING, _widest_resolution(quoted)))
        for symbol, quoted in prices.items()
    }


def _widest_resolution(prices: set[Decimal | None]) -> int:
    """The class with the widest increments that every price is a multiple of. With no prices it is pennies."""
    cents = [int(price.scaleb(2, EXACT)) for price in prices if price is not None]
    fitting = [
        resolution
        for resolution, (_, under, over) in INCREMENTS.items()
        if all(price % (under if price < INCREMENT_BREAK_CENTS else over) == 0 for price in cents)
    ]
    return max(fitting) if cents else min(fitting)


def _away_lines(chain: Chain) -> Iterator[str]:
    yield "symbol,bid,ask\n"
    for symbol, bid, ask in chain.contracts:
        yield f"{symbol},{bid or ''},{ask or ''}\n"
