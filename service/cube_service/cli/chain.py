"""`cube chain`, and the flags of every command that reads a chain."""

import json
import sys
from collections.abc import Sequence
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from cube_service.base.errors import SetupError
from cube_service.base.text_files import did_you_mean
from cube_service.cli.exits import exit_on, give_up
from cube_service.cli.progress import Bar, total_bytes
from cube_service.cli.targets import with_options
from cube_service.config.chains.chain import MEANINGS, MEANINGS_BY_SIDE, Chain, ChainOptions, shown

_PANEL = "Where a chain file leaves it open"
_RESOLUTIONS = {"penny": 0, "penny-nickel": 1, "nickel-dime": 5}
_BAR_FROM_BYTES = 1 << 20

app = typer.Typer()

ChainFiles = Annotated[
    list[Path] | None,
    typer.Option("--chain", metavar="FILE", help="An option chain, or a list of symbols. Repeat it for more files."),
]
Increments = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[SYMBOL=]CLASS",
        help=f"{', '.join(_RESOLUTIONS)}: for one underlying of the chain, or for all.",
        show_default="the widest that its quotes fit",
    ),
]


class _Type(StrEnum):
    CALL = "call"
    PUT = "put"


class _DateOrder(StrEnum):
    MDY = "mdy"
    DMY = "dmy"
    YMD = "ymd"


class _Mark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class _Unit(StrEnum):
    DOLLARS = "dollars"
    THOUSANDTHS = "thousandths"


def _flag(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=text, metavar=metavar, case_sensitive=False, rich_help_panel=_PANEL)


def _options_of(
    chain_root: Annotated[str | None, _flag("--root", "The root, if no column has it.", "ROOT")] = None,
    chain_expiry: Annotated[str | None, _flag("--expiry", "The expiry, if no column has it.", "YYYY-MM-DD")] = None,
    chain_type: Annotated[_Type | None, _flag("--type", "The type, if no column has it.")] = None,
    chain_columns: Annotated[
        list[str] | None,
        _flag(
            "--column",
            f"A column, by its name or its number from 1. The meanings: {', '.join(MEANINGS + MEANINGS_BY_SIDE)}.",
            "MEANING=NAME",
        ),
    ] = None,
    chain_date_order: Annotated[_DateOrder | None, _flag("--date-order", "How to read 03/04/2026.")] = None,
    chain_decimal: Annotated[_Mark | None, _flag("--decimal", "The decimal mark, for 1,050 or 1.050.")] = None,
    chain_strikes: Annotated[_Unit | None, _flag("--strikes", "The unit of the strikes.")] = None,
    chain_encoding: Annotated[str | None, _flag("--encoding", "Such as cp1251 or shift_jis.", "NAME")] = None,
) -> ChainOptions:
    return ChainOptions(
        root=None if chain_root is None else _root(chain_root),
        expiry=None if chain_expiry is None else _expiry(chain_expiry, chain_date_order),
        call=None if chain_type is None else chain_type == _Type.CALL,
        columns=dict(map(_column, chain_columns or [])),
        date_order=chain_date_order,
        decimal_mark=None if chain_decimal is None else "." if chain_decimal == _Mark.POINT else ",",
        strikes_in_thousandths=None if chain_strikes is None else chain_strikes == _Unit.THOUSANDTHS,
        encoding=chain_encoding,
    )


with_chain_flags = with_options(_options_of, into="reading")


def load_chain(paths: Sequence[Path], reading: ChainOptions) -> Chain:
    """Reads with a progress bar, and says on standard error what was skipped. Exits with 2 if it cannot read."""
    from cube_service.config.chains.reader import read_chain  # only a command that reads a chain pays for the import

    size = total_bytes(paths)
    with exit_on(SetupError), Bar("Reading the chain", size, shown=size >= _BAR_FROM_BYTES) as bar:
        found = read_chain(paths, reading, bar.advance)
    for remark in found.remarks():
        typer.echo(f"cube: {remark}", err=True)
    return found


def increments_of(given: list[str] | None) -> dict[str, int]:
    """Parses `--increments` into a price resolution for each symbol."""
    named = {}
    for text in given or []:
        symbol, _, name = text.rpartition("=")
        name = name.strip().lower().replace("_", "-").replace("/", "-").removeprefix("all-")
        if name not in _RESOLUTIONS:
            give_up(f"--increments {shown(text)}: the classes are {', '.join(_RESOLUTIONS)}", 2)
        named[symbol.strip().upper()] = _RESOLUTIONS[name]
    return named


def summary_of(found: Chain) -> str:
    """Returns a line like `6 contracts in XYZ, 5 with quotes`."""
    symbols = sorted(set(found.underlyings.values()))
    where = ", ".join(symbols) if len(symbols) <= 5 else f"{len(symbols):,} underlyings"
    quoted = sum(bid is not None or ask is not None for _, bid, ask in found.contracts)
    return f"{len(found.contracts):,} contract{'s' * (len(found.contracts) != 1)} in {where}, {quoted:,} with quotes"


@app.command()
@with_chain_flags
def chain(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Option chains, or lists of symbols.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")] = False,
    *,
    reading: ChainOptions,
) -> None:
    """Show the contracts and quotes in an option chain, as `cube init --chain` would list them."""
    found = load_chain(files, reading)
    if as_json:
        lines = (
            json.dumps({"symbol": str(symbol), "bid": bid and str(bid), "ask": ask and str(ask)}) + "\n"
            for symbol, bid, ask in found.contracts
        )
        sys.stdout.writelines(lines)
    else:
        row = "{:<22}  {:<10}  {:<4}  {:>9}  {:>7}  {:>7}\n".format
        sys.stdout.write(row("symbol", "expiry", "type", "strike", "bid", "ask"))
        for symbol, bid, ask in found.contracts:
            day, right = "20{}{}-{}{}-{}{}".format(*symbol.maturity), "call" if symbol.call else "put"
            sys.stdout.write(row(str(symbol), day, right, symbol.strike, bid or "-", ask or "-"))
        sys.stdout.write(summary_of(found) + "\n")
    sys.stdout.flush()  # A closed pipe ends the command quietly here, but not at exit.


def _root(text: str) -> str:
    from cube_service.config.chains.names import ticker_of

    return ticker_of(text) or give_up(f"--root {shown(text)} is not one to six letters and digits", 2)


def _expiry(text: str, order: str | None) -> date:
    from cube_service.config.chains.dates import readings

    days = set(readings(text, order).values())
    if len(days) != 1 or not 2000 <= min(days).year <= 2099:
        give_up(f"--expiry {shown(text)} is not one date from 2000 to 2099; write it as YYYY-MM-DD", 2)
    return days.pop()


def _column(text: str) -> tuple[str, str]:
    meaning, _, name = text.partition("=")
    meaning, known = meaning.strip().lower().replace("_", "-"), MEANINGS + MEANINGS_BY_SIDE
    if meaning not in known or not name.strip():
        hint = "" if meaning in known else did_you_mean(meaning, known)
        give_up(f"--column {shown(text)} is not MEANING=NAME, with one of {', '.join(known)}{hint}", 2)
    return meaning, name.strip()[:100]
