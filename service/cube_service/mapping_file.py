"""Reads NYSE's Pillar symbol mapping file (options common client specification, section 10)."""

import csv
import re
from collections import Counter
from datetime import date
from pathlib import Path

from cube_protocol.gateway import FIRST_COMPLEX_INDEX
from cube_service.catalog import INCREMENTS, Catalog, SeriesListing, StrategyListing, UnderlyingListing
from cube_service.engine.directory import normalize
from cube_service.engine.order import BUY
from cube_service.engine.refusal import Refusal
from cube_service.text_files import SetupError, read_text

_DELIMITER = re.compile(r'^\s*"?(?:3|50|60)"? *([|,;\t])', re.MULTILINE)
_STRIKE = re.compile(r"(?=.{1,10}$)(?:[0-9]+\.?[0-9]*|\.[0-9]{1,8})")


class _BadRow(Exception):
    pass


def load_mapping_file(path: Path) -> tuple[Catalog, Counter[str]]:
    """What the venue can trade, and how many rows were skipped for each cause."""
    text = read_text(path)
    found = _DELIMITER.search(text)  # NYSE's is the bar; a spreadsheet saves another
    lines = ["" if line.lstrip().startswith("#") else line for line in text.split("\n")]
    reader = csv.reader(lines, delimiter=found[1] if found else "|", skipinitialspace=True)
    loader = _Loader()
    # Rows may come in any order, so each kind is read after the kind that it refers to.
    kinds = {"3": loader.add_underlying, "50": loader.add_series, "60": loader.add_strategy}
    rows: dict[str, list[tuple[int, list[str]]]] = {kind: [] for kind in kinds}
    line = 0
    try:
        for raw in reader:
            line, fields = reader.line_num, [field.strip().upper() for field in raw]
            while fields and not fields[-1]:
                fields.pop()
            if fields and fields[0] not in kinds:
                raise _BadRow(f"a row starts with 3, 50 or 60, not {_shown(fields[0])}; put # before a comment")
            if fields:
                rows[fields[0]].append((line, fields))
        for kind, add in kinds.items():
            for line, fields in rows[kind]:  # noqa: B007 (the error below names the line)
                add(fields)
    except csv.Error as error:
        raise SetupError(f"{path} line {line + 1}: {error}") from None
    except _BadRow as error:
        raise SetupError(f"{path} line {line}: {error}") from None
    if not loader.catalog.series:
        raise SetupError(f"{path}: the file has no series that can be traded; it needs rows of type 3 and 50")
    return loader.catalog, loader.skipped


class _Loader:
    def __init__(self) -> None:
        self.catalog = Catalog([], [])
        self.skipped: Counter[str] = Counter()
        self._underlyings: set[int] = set()
        self._underlying_of: dict[int, int] = {}
        self._flex: set[int] = set()
        self._rows: dict[tuple[bool, int], list[str]] = {}
        self._strategies: set[tuple[tuple[int, int], ...]] = set()

    def add_underlying(self, fields: list[str]) -> None:
        _check_count(fields, 9, 12)
        index = _number(fields[1], "underlying index", 1, 2**32 - 1)
        if self._is_repeat(index, fields):
            return
        symbol, resolution = _text(fields[2], "symbol", 1, 11), _number(fields[8], "price resolution", 0, 255)
        if resolution not in INCREMENTS:
            raise _BadRow(f"price resolution {resolution} is not 0 (penny), 1 (penny/nickel) or 5 (nickel/dime)")
        exchange, security_type = (_text(fields[5], "exchange code", 0, 1), _text(fields[7], "security type", 0, 1))
        scale = _number(fields[6], "price scale", 0, 9)
        self._underlyings.add(index)
        self.catalog.underlyings.append(UnderlyingListing(index, symbol, exchange, scale, security_type, resolution))

    def add_series(self, fields: list[str]) -> None:
        _check_count(fields, 15, 15)
        index = _number(fields[1], "series index", 1, FIRST_COMPLEX_INDEX - 1)
        if self._is_repeat(index, fields):
            return
        if _number(fields[13], "series type", 0, 2) or fields[11][:1].isdigit():
            self._flex.add(index)
            self.skipped["FLEX series"] += 1
            return
        underlying = _number(fields[4], "underlying index", 1, 2**32 - 1)
        if underlying not in self._underlyings:
            raise _BadRow(f"underlying {underlying} has no row of type 3")
        if fields[7] not in ("P", "C"):
            raise _BadRow(f"put or call is {_shown(fields[7])}; use P or C")
        if not _STRIKE.fullmatch(fields[8]):
            raise _BadRow(f"strike {_shown(fields[8])} is not a number of up to 10 characters; use a decimal point")
        self._underlying_of[index] = underlying
        listing = SeriesListing(
            index=index,
            underlying=underlying,
            root=_text(fields[11], "root", 1, 6),
            multiplier=_number(fields[5], "contract multiplier", 1, 2**16 - 1),
            maturity=_maturity(fields[6]),
            call=fields[7] == "C",
            strike=fields[8],
            closing_only=_number(fields[14], "closing-only indicator", 0, 1) == 1,
        )
        self.catalog.series.append(listing)

    def add_strategy(self, fields: list[str]) -> None:
        _check_count(fields, 5, len(fields))
        index = _number(fields[1], "complex index", FIRST_COMPLEX_INDEX, 2**32 - 1)
        size = 5 + 4 * _number(fields[4], "number of legs", 2, 12)
        _check_count(fields, size, size)
        if self._is_repeat(index, fields):
            return
        legs, untradable = [], False
        for at in range(5, size, 4):
            series, ratio = (
                _number(fields[at], "leg index", 1, 2**32 - 1),
                _number(fields[at + 1], "leg ratio", 1, 65_535),
            )
            if fields[at + 2] not in ("B", "S") or fields[at + 3] not in ("O", "E", "F"):
                raise _BadRow(f"leg {series} needs a side of B or S and a security type of O, E or F")
            untradable |= fields[at + 3] != "O" or series in self._flex
            legs.append((series, ratio if fields[at + 2] == "B" else -ratio))
        cause = "strategies with a stock or FLEX leg" if untradable else self._list_strategy(index, legs)
        if cause:
            self.skipped[cause] += 1

    def _list_strategy(self, index: int, legs: list[tuple[int, int]]) -> str:
        """Returns why it was not listed, or nothing."""
        if any(series not in self._underlying_of for series, _ in legs):
            return "strategies with a leg that the file does not list"
        try:
            legs, side = normalize(legs, self._underlying_of)
        except Refusal as refusal:
            raise _BadRow(refusal.why) from None
        if side != BUY:  # to turn it round would change what a price on this index means
            return "strategies whose first leg is a sell"
        if tuple(legs) in self._strategies:
            return "strategies listed twice"
        self._strategies.add(tuple(legs))
        self.catalog.strategies.append(StrategyListing(index, legs))
        return ""

    def _is_repeat(self, index: int, fields: list[str]) -> bool:
        first = self._rows.setdefault((fields[0] == "3", index), fields)
        if first is fields:
            return False
        if first != fields:
            raise _BadRow(f"index {index} is already used by a different row")
        self.skipped["repeated rows"] += 1
        return True


def _shown(field: str) -> str:
    return ascii(field[:40])


def _check_count(fields: list[str], least: int, most: int) -> None:
    if not least <= len(fields) <= most:
        wanted = least if len(fields) < least else most
        raise _BadRow(f"this row of type {fields[0]} has {len(fields)} fields, where {wanted} were expected")


def _number(field: str, name: str, least: int, most: int) -> int:
    if not (field.isascii() and field.isdigit() and len(field) <= 20 and least <= int(field) <= most):
        raise _BadRow(f"{name} {_shown(field)} is not a whole number from {least} to {most}")
    return int(field)


def _text(field: str, name: str, least: int, most: int) -> str:
    if not (field.isascii() and field.isprintable() and least <= len(field) <= most):
        raise _BadRow(f"{name} {_shown(field)} is not {least} to {most} ASCII characters")
    return field


def _maturity(field: str) -> str:
    try:
        if len(field) == 6 and field.isdigit():
            date.fromisoformat("20" + field)
            return field
    except ValueError:
        pass
    raise _BadRow(f"maturity {_shown(field)} is not a date; use YYMMDD")
