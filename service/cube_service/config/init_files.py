"""The files that `cube init` writes."""

import calendar
import itertools
import os
import re
import secrets
import tempfile
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from datetime import date, timedelta
from pathlib import Path

from cube_service.base.errors import SetupError
from cube_service.schema.catalog import MARKET_ID, Catalog, SeriesListing, built_in_catalog

SERIES_FILE, AWAY_FILE = "series.txt", "away.csv"
_NOTICE = timedelta(days=14)  # before the first expiry
FAR_EXPIRY = date(2035, 1, 19)  # the built-in chain's, which the manual's examples use
_HEADING = """\
# What is listed, in the format of NYSE's Pillar symbol mapping file, which can take its place.
# Underlying: 3|index|symbol|market|system|exchange|price scale|security type|increments|...
#             Increments are 0 (penny), 1 (penny/nickel) or 5 (nickel/dime).
# Series:     50|index|market|system|underlying|multiplier|YYMMDD|C or P|strike|price scale|symbol|root|...
"""


def configuration() -> str:
    """Returns the template with new secrets. They are hex, so that none looks like a flag or needs quoting."""
    template = Path(__file__).with_suffix(".toml").read_text(encoding="utf-8")
    return re.sub(r"\$secret", lambda _: secrets.token_hex(16), template)


def with_market(text: str, path: Path) -> str:
    """Returns the configuration at `path`, changed only so that it names the two files of an imported chain."""
    keys = {"instruments": SERIES_FILE, "away": AWAY_FILE}
    with suppress(tomllib.TOMLDecodeError):
        wanted = tomllib.loads(text)
        venue = wanted.setdefault("venue", {})
        if not venue and not re.search(r"(?m)^\s*\[venue\]", text):
            text += "\n[venue]\n"
        after = r"(?m)^[ \t]*\[venue\].*"
        for key, name in keys.items():
            line = rf"(?m)^[ \t]*{key}[ \t]*=.*"
            if key not in venue:
                text = re.sub(after, rf'\g<0>\n{key} = "{name}"', text, count=1)
            elif venue[key] != name:
                text = re.sub(line, f'{key} = "{name}"', text, count=1)
            after = line
        venue.update(keys)
        if tomllib.loads(text) == wanted:
            return text
    lines = " and ".join(f'{key} = "{name}"' for key, name in keys.items())
    raise SetupError(f"{path}: could not add the chain to it; put {lines} under [venue], and import again")


def expiries(today: date) -> list[date]:
    """Returns the next two monthly expiries, a January over a year away, and the built-in chain's far expiry. That one
    is second, so that the two chains share their indexes."""
    months = (_third_friday(today.year + n // 12, n % 12 + 1) for n in itertools.count(today.month - 1))
    first, second = itertools.islice((day for day in months if day >= today + _NOTICE), 2)
    return list(dict.fromkeys([first, FAR_EXPIRY, second, _third_friday(today.year + 2, 1)]))


def mapping_file(today: date) -> str:
    """Returns the mapping file of the sample chain."""
    built_in = built_in_catalog()
    catalog = Catalog(built_in.underlyings, [])
    for own in catalog.underlyings:
        chain = [series for series in built_in.series if series.underlying == own.index]
        terms = itertools.product(expiries(today), (True, False), dict.fromkeys(series.strike for series in chain))
        catalog.series += [
            SeriesListing(index, own.index, own.symbol, 100, f"{expiry:%y%m%d}", call, strike, False)
            for index, (expiry, call, strike) in enumerate(terms, chain[0].index)
        ]
    return "".join(mapping_lines(catalog))


def mapping_lines(catalog: Catalog) -> Iterator[str]:
    """Each underlying, followed by its series."""
    chains: dict[int, list[SeriesListing]] = {own.index: [] for own in catalog.underlyings}
    for series in catalog.series:
        chains[series.underlying].append(series)
    yield _HEADING
    for own in catalog.underlyings:
        yield (
            f"\n3|{own.index}|{own.symbol}|{MARKET_ID}|1|{own.exchange_code}|{own.price_scale}|"
            f"{own.security_type}|{own.price_resolution}|1|1|1\n"
        )
        for row in chains[own.index]:
            yield (
                f"50|{row.index}|{MARKET_ID}|1|{own.index}|{row.multiplier}|{row.maturity}|{'C' if row.call else 'P'}|"
                f"{row.strike}|4|{own.symbol}|{row.root}|0|0|0\n"
            )


def write_together(files: Iterable[tuple[Path, Iterable[str], int]]) -> None:
    """Takes the path, the lines and the mode of each file. Each is private from its first byte, and none is put in
    place until all are whole."""
    with ExitStack() as stack:
        drafts = []
        for path, lines, mode in files:
            descriptor, name = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
            stack.callback(Path(name).unlink, missing_ok=True)
            with open(descriptor, "w", encoding="utf-8") as file:
                file.writelines(lines)
                os.fchmod(descriptor, mode)
            drafts.append((name, path))
        for name, path in drafts:
            os.replace(name, path)


def _third_friday(year: int, month: int) -> date:
    earliest = date(year, month, 15)
    return earliest + timedelta(days=(calendar.FRIDAY - earliest.weekday()) % 7)
