"""Prints rows as a table, CSV or JSON.

A table fits the terminal, and no cell is cut. Into a file or a pipe each row is one line, unless COLUMNS is set.
"""

import csv
import os
import re
import shutil
import sys
import textwrap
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
_UNLIMITED_WIDTH = 1_000_000
_BLOCK_WIDTH = 80  # in a file or a pipe
_WIDTH_MIN = 30
_FORMULA_OR_NUMBER = re.compile(r"\s*[-+=@]|[\d.]+(e\d+)?$", re.IGNORECASE)
_encode = msgspec.json.Encoder(decimal_format="number").encode


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def ratio(top: int, bottom: int) -> Decimal | None:
    return (Decimal(top) / bottom).quantize(Decimal("0.01"), ROUND_HALF_UP) if bottom else None


def print_table(table: Table) -> None:
    for column in table.columns:
        column.overflow = "fold"
    console = Console(width=_width() or _UNLIMITED_WIDTH)
    with console.capture() as captured:
        console.print(table)
    sys.stdout.writelines(line.rstrip() + "\n" for line in captured.get().splitlines())


def fill(line: str, indent: int) -> str:
    """Folds a line to the terminal's width, with the rest of it indented."""
    return textwrap.fill(line, _width() or _UNLIMITED_WIDTH, subsequent_indent=" " * indent, break_on_hyphens=False)


def print_blocks(columns: list[str], rows: list[Row]) -> None:
    """Prints each row as a paragraph with a field on each line, which suits long text."""
    indent, width = max(map(len, columns)) + 2, _width() or _BLOCK_WIDTH
    for number, row in enumerate(rows):
        sys.stdout.write("\n" * (number > 0))
        for column in columns:
            lines = textwrap.wrap(_for_table(row[column]), width - indent, break_on_hyphens=False)
            for place, line in enumerate(lines):
                sys.stdout.write(f"{'' if place else _heading(column):<{indent}}{line}\n")


def print_rows(columns: list[str], rows: Iterable[Row], form: Format, keys: int = 0) -> None:
    """A table that is too wide is split in parts, which each repeat the first `keys` columns. Without keys, each of its
    rows becomes a few lines of names and values."""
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
        _print_fitted(columns, list(rows), keys)


def _for_spreadsheet(cell: Cell) -> Cell:
    """An apostrophe keeps text from being read as a formula or a number."""
    if isinstance(cell, list):
        cell = cell[0] if len(cell) == 1 else " ".join(map(str, cell))
    return f"'{cell}" if isinstance(cell, str) and _FORMULA_OR_NUMBER.match(cell) else cell


def _width() -> int | None:
    if sys.stdout.isatty() or os.environ.get("COLUMNS", "").isdigit():
        return max(shutil.get_terminal_size().columns, _WIDTH_MIN)
    return None


def _print_fitted(columns: list[str], rows: list[Row], keys: int) -> None:
    width = _width() or _UNLIMITED_WIDTH
    cells = {column: max((len(_for_table(row[column])) for row in rows), default=0) for column in columns}

    def fits(some: list[str], folded: bool = True) -> bool:
        """A heading of several words can be folded onto several lines."""
        headings = [max(map(len, column.split("_"))) if folded else len(column) for column in some]
        return sum(map(max, headings, (cells[column] for column in some))) + 2 * (len(some) - 1) <= width

    parts = [columns[: keys + 1]]
    for column in columns[keys + 1 :]:
        if fits([*parts[-1], column]):
            parts[-1].append(column)
        else:
            parts.append([*columns[:keys], column])
    if not all(map(fits, parts)) or (len(parts) > 1 and not keys):
        _print_runs(columns, rows, width)
        return
    for number, part in enumerate(parts):
        sys.stdout.write("\n" * (number > 0))
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        space = " " if fits(part, folded=False) else "\n"
        for column in part:
            numbers = any(isinstance(row[column], int | Decimal) for row in rows)
            table.add_column(column.replace("_", space), justify="right" if numbers else "left")
        for row in rows:
            table.add_row(*[Text(_for_table(row[column])) for column in part])
        print_table(table)


def _print_runs(columns: list[str], rows: list[Row], width: int) -> None:
    """Prints each row as `name: value` fields. A field is split only if it is longer than a line."""
    for row in rows:
        lines = [""]
        for field in [f"{_heading(column)}: {text}" for column in columns if (text := _for_table(row[column]))]:
            if lines[-1] and len(lines[-1]) + 2 + len(field) > width:
                lines.append("")
            lines[-1] += field if lines == [""] else f"  {field}"
        for line in lines:
            sys.stdout.write(fill(line, 4) + "\n")
    sys.stdout.write("No rows.\n" * (not rows))


def _heading(column: str) -> str:
    return column.replace("_", " ")


def _for_table(cell: Cell) -> str:
    """On a terminal, a long list is cut short."""
    if isinstance(cell, list):
        shown = cell[:_LIST_ITEMS_SHOWN_MAX] if sys.stdout.isatty() else cell
        return " ".join(map(str, shown)) + f" and {len(cell) - len(shown)} more" * (len(cell) > len(shown))
    return "" if cell is None else str(cell)
