"""Matches the option chain that `venue.away` names to the listed series."""

from decimal import Decimal
from pathlib import Path

from cube_clients.symbols import bare
from cube_service.base.errors import SetupError
from cube_service.config.chains.reader import read_chain
from cube_service.schema import commands
from cube_service.schema.catalog import Catalog


def load_away_file(path: Path, catalog: Catalog) -> tuple[dict[int, commands.AwayQuote], list[str]]:
    """Returns the quotes by series, and warnings about all that was not taken as written. Raises `SetupError`."""
    try:
        chain = read_chain([path])
    except SetupError as error:
        advice = "The key takes no flags; `cube init --chain` does, and writes a file that needs none"
        raise SetupError(f"venue.away: {error}" + (f"\n{advice}" if " --" in str(error) else "")) from None
    strikes = {strike: Decimal(strike) for strike in {row.strike for row in catalog.series}}
    listed = {(row.root, row.maturity, row.call, strikes[row.strike]): row.index for row in catalog.series}
    roots = _listed_roots(set(chain.underlyings), {row.root for row in catalog.series})
    quotes: dict[int, commands.AwayQuote] = {}
    unlisted = []
    for symbol, bid, ask in chain.contracts:
        if bid is None and ask is None:
            continue
        if (index := listed.get((roots[symbol.root], symbol.maturity, symbol.call, symbol.strike))) is None:
            unlisted.append(symbol)
        else:
            quotes[index] = index, _cents(bid), _cents(ask)
    remarks = chain.remarks()
    if unlisted:
        remarks.append(f"skipped {len(unlisted):,}: quotes for contracts that are not listed, such as {unlisted[0]}")
    return quotes, [f"venue.away: {remark}" for remark in remarks]


def _listed_roots(roots: set[str], listed: set[str]) -> dict[str, str]:
    """For each root, the listed one that differs at most in punctuation, if there is just one; or else itself."""
    alike: dict[str, list[str]] = {}
    for root in listed:
        alike.setdefault(bare(root), []).append(root)
    return {root: found[0] if len(found := alike.get(bare(root), [])) == 1 else root for root in roots}


def _cents(dollars: Decimal | None) -> int | None:
    if dollars is None:
        return None
    top, bottom = dollars.as_integer_ratio()  # exact in any Decimal context
    return 100 * top // bottom
