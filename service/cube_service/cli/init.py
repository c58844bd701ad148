"""`cube init` writes the files for a new venue."""

import json
import os
import shlex
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import typer

from cube_service.base.errors import SetupError
from cube_service.base.text_files import read_text
from cube_service.cli.chain import ChainFiles, Increments, increments_of, load_chain, summary_of, with_chain_flags
from cube_service.cli.exits import give_up
from cube_service.cli.progress import Bar
from cube_service.config import init_files
from cube_service.config.chains.chain import Chain, ChainOptions
from cube_service.config.partition_choice import has_journal
from cube_service.config.settings import load_config
from cube_service.schema.catalog import INCREMENTS, Catalog

_SAMPLE_ORDER = "XYZ 350119C00050000 1.20"
_SAMPLE_PRICE = Decimal("1.20")
_BAR_FROM_CONTRACTS = 20_000

app = typer.Typer()


@app.command()
@with_chain_flags
def init(
    folder: Annotated[Path, typer.Argument(help="Where to write them.", show_default="here")] = Path(),
    force: Annotated[
        bool, typer.Option("--force", help="Replace the files if they are there. With --chain, venue.toml is kept.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    chain: ChainFiles = None,
    increments: Increments = None,
    *,
    reading: ChainOptions,
) -> None:
    """Write venue.toml, a configuration with fresh credentials, and series.txt, a sample chain or your own."""
    config, series, away = folder / "venue.toml", folder / init_files.SERIES_FILE, folder / init_files.AWAY_FILE
    if not chain and (increments or reading != ChainOptions()):
        give_up("the flags that describe a chain need --chain FILE", 2)
    _check_free([config, series, away] if chain else [config, series], force, chain or [])
    keeps_config = bool(chain) and config.is_file()
    report: dict[str, object] = {"config": str(config), "chain": str(series)}
    files: list[tuple[Path, Iterable[str], int]]
    try:
        if chain:
            from cube_service.config.chains import listing  # only a command that reads a chain pays for the import

            text = init_files.configuration()
            if keeps_config:
                load_config(config)
                text = read_text(config)
            named, changed = increments_of(increments), init_files.with_market(text, config)
            found = load_chain(chain, reading)
            catalog, count = listing.catalog_of(found, folder, named), len(found.contracts)
            files, order = listing.market_files(found, catalog, folder), _first_order(found)
            if changed != text:
                files.append((config, [changed], config.stat().st_mode & 0o777 if keeps_config else 0o600))
            report |= {"away": str(away), "series": len(catalog.series), "skipped": found.skipped}
            said = [f"Wrote {series} and {away}: {summary_of(found)}.", _increments_line(catalog)]
        else:
            sample = init_files.mapping_file(date.today())
            files = [(series, [sample], 0o644), (config, [init_files.configuration()], 0o600)]
            order, said, count = _SAMPLE_ORDER, [], 0
        folder.mkdir(parents=True, exist_ok=True)
        with Bar("Writing the files", 2 * count, shown=count >= _BAR_FROM_CONTRACTS) as bar:
            init_files.write_together((path, _counted(lines, bar), mode) for path, lines, mode in files)
        settings = load_config(config)
    except SetupError as error:
        give_up(error, 2)
    except OSError as error:
        why = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        give_up(f"cannot write in {folder}: {why}", 2)
    logins, flag = [session.username for session in settings.sessions], f"--config {shlex.quote(str(config))}"
    # A day that began with other logins or series cannot go on with these.
    serve = f"cube serve {flag}{' --new-day' if has_journal(Path(settings.venue.data_dir)) else ''}"
    then = [f"cube send cube buy 50 {order} {flag}", f"cube ctl state {flag}", f"cube bots {flag}"]
    if as_json:
        typer.echo(json.dumps(report | {"logins": logins, "next": [serve, *then]}))
        return
    if keeps_config:
        said.append(f"Kept {config}, with its logins and its admin token.")
    else:
        said += [
            f"Wrote {config}, which only you can read{'' if chain else f', and {series}'}.",
            f"It has the admin token, and the passwords of {', '.join(logins)}.",
            f"Your own client logs in as CLIENT, at {settings.gateway.listen}.",
        ]
    typer.echo("\n".join(said))
    typer.echo(f"\nStart the venue:\n  {serve}\n\nThen, in another terminal:\n  " + "\n  ".join(then))


def _check_free(paths: list[Path], force: bool, sources: list[Path]) -> None:
    for path in paths:
        if os.path.isdir(path):
            give_up(f"{path} is a folder; move it, or name another place", 2)
        if os.path.exists(path) and any(os.path.exists(source) and path.samefile(source) for source in sources):
            give_up(f"{path} is the chain itself, and would be written over; rename it, or name another folder", 2)
        if os.path.lexists(path) and not force:
            keeps = ", which keeps the logins and the indexes" if sources else ""
            give_up(f"{path} is there already, so nothing was written; name another folder, or use --force{keeps}", 2)


def _counted(lines: Iterable[str], bar: Bar) -> Iterator[str]:
    for line in lines:
        bar.advance()
        yield line


def _first_order(chain: Chain) -> str:
    """Picks a series and a price for a first auction: near the sample price, and with room to improve."""
    symbol, _, ask = min(
        chain.contracts,
        key=lambda one: (
            one.ask is None,
            one.bid is None,
            (one.ask or 0) - (one.bid or 0) < Decimal("0.02"),
            abs((one.ask or 0) - _SAMPLE_PRICE),
        ),
    )
    return f"{symbol} {ask or _SAMPLE_PRICE}"


def _increments_line(catalog: Catalog) -> str:
    classes: dict[str, list[str]] = {}
    for row in catalog.underlyings:
        name = INCREMENTS[row.price_resolution][0].lower().removeprefix("all_").replace("_", "-")
        classes.setdefault(name, []).append(row.symbol)
    parts = [
        f"{name} for {', '.join(symbols) if len(symbols) <= 5 else f'{len(symbols):,} underlyings'}"
        for name, symbols in classes.items()
    ]
    return f"Increments: {'; '.join(parts)}. --increments names others."
