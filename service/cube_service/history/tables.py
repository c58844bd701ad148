"""Prints rows as a table, CSV or JSON."""

import csv
import re
import sys
from collections.abc import Iterable
from decimal import ROUND_HALF_UP, Decimal
from enum import StrEnum

import msgspec
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

Cell = str | int | Decimal | list[int] | list[str] | None
Row = dict[str, Cell]

_LIST_ITEMS_SHOWN_MAX = 8
_WIDTH_UNLESS_TERMINAL = 10_000
_FORMULA_OR_NUMBER = re.compile(r"\s*[-+=@]|[\d.]+(e\d+)?$", re.IGNORECASE)
_encode = msgspec.json.Encoder(decimal_format="number").encode


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def ratio(top: int, bottom: int) -> Decimal | None:
    return (Decimal(top) / bottom).quantize(Decimal("0.01"), ROUND_HALF_UP) if bottom else None


def print_table(table: Table) -> None:
    """Into a file or a pipe, lines are neither folded nor padded."""
    if sys.stdout.isatty():
        Console().print(table)
        return
    console = Console(width=_WIDTH_UNLESS_TERMINAL)
    with console.capture() as captured:
        console.print(table)
    sys.stdout.writelines(line.rstrip() + "\n" for line in captured.get().splitlines())


def print_rows(columns: list[str], rows: Iterable[Row], form: Format) -> None:
    if form is Format.JSON:
        opening = "["
        for row in rows:
            sys.stdout.write(f"{opening}\n  {_encode(row).decode()}")
            opening = ","
        sys.stdout.write("[]\n" if opening == "[" else "\n]\n")
    elif form is Format.CSV:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([_for_spreadsheet(row[column]) for column in columns] for row in rows)
    else:
        _print_table(columns, list(rows))


def _for_spreadsheet(cell: Cell) -> Cell:
    """An apostrophe keeps text from being read as a formula or a number."""
    if isinstance(cell, list):
        cell = cell[0] if len(cell) == 1 else " ".join(map(str, cell))
    return f"'{cell}" if isinstance(cell, str) and _FORMULA_OR_NUMBER.match(cell) else cell


def _print_table(columns: list[str], rows: list[Row]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in columns:
        numbers = any(isinstance(row[column], int | Decimal) for row in rows)
        table.add_column(column.replace("_", " "), justify="right" if numbers else "left", overflow="fold")
    for row in rows:
        table.add_row(*[Text(_for_table(row[column])) for column in columns])
    print_table(table)


def _for_table(cell: Cell) -> str:
    if isinstance(cell, list):
        more = len(cell) - _LIST_ITEMS_SHOWN_MAX
        return " ".join(map(str, cell[:_LIST_ITEMS_SHOWN_MAX])) + (f" and {more} more" if more > 0 else "")
    return "" if cell is None else str(cell)
