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
    delimiter, lines, loader, number = found[1] if found else "|", text.split("\n"), _Loader(), 0
    series_start = "50" + delimiter
    try:
        # Rows may come in any order, so each kind is read after the kind that it refers to.
        series, strategies = [], []
        for number, line in enumerate(lines):
            fields = ["50"] if line.startswith(series_start) else _fields_of(line, delimiter)
            if not fields:
                continue
            if fields[0] == "50":
                series.append(number)
            elif fields[0] == "60":
                strategies.append(number)
            elif fields[0] == "3":
                loader.add_underlying(fields)
            else:
                raise _BadRow(f"a row starts with 3, 50 or 60, not {_shown(fields[0])}; put # before a comment")
        for number in series:
            loader.add_series(_fields_of(lines[number], delimiter))
        for number in strategies:
            loader.add_strategy(_fields_of(lines[number], delimiter))
    except (_BadRow, csv.Error) as error:
        raise SetupError(f"{path} line {number + 1}: {error}") from None
    if not loader.catalog.series:
        raise SetupError(f"{path}: the file has no series that can be traded; it needs rows of type 3 and 50")
    return loader.catalog, loader.skipped


def _fields_of(line: str, delimiter: str) -> list[str]:
    if line.lstrip().startswith("#"):
        return []
    if _is_plain(line):
        fields = line.split(delimiter)
    else:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        fields = [field.strip().upper() for field in row]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _is_plain(line: str) -> bool:
    """Whether it has no space, quotation mark or lower case, as nearly all of NYSE's million rows."""
    for place in range(len(line)):
        code = ord(line[place])
        if code <= 0x22 or (code > 0x60 and code != 0x7C):
            return False
    return True


class _Loader:
    def __init__(self) -> None:
        self.catalog = Catalog([], [])
        self.skipped: Counter[str] = Counter()
        self._underlyings: dict[int, int] = {}  # each to itself, so that the series share the number
        self._series: dict[int, SeriesListing] = {}
        self._flex: set[int] = set()
        self._rows: dict[tuple[bool, int], list[str]] = {}  # of all but the series that are listed
        self._strategies: set[tuple[tuple[int, int], ...]] = set()
        # Those that have been checked, likewise.
        self._roots: dict[str, str] = {}
        self._maturities: dict[str, str] = {}
        self._strikes: dict[str, str] = {}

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
        self._underlyings[index] = index
        self.catalog.underlyings.append(UnderlyingListing(index, symbol, exchange, scale, security_type, resolution))

    def add_series(self, fields: list[str]) -> None:
        _check_count(fields, 15, 15)
        index = _number(fields[1], "series index", 1, FIRST_COMPLEX_INDEX - 1)
        root, maturity, right, strike = fields[11], fields[6], fields[7], fields[8]
        if _number(fields[13], "series type", 0, 2) or (root not in self._roots and root[:1].isdigit()):
            if index in self._series:
                raise _used_twice(index)
            if not self._is_repeat(index, fields):
                self._flex.add(index)
                self.skipped["FLEX series"] += 1
            return
        underlying = _number(fields[4], "underlying index", 1, 2**32 - 1)
        if underlying not in self._underlyings:
            raise _BadRow(f"underlying {underlying} has no row of type 3")
        if right not in ("P", "C"):
            raise _BadRow(f"put or call is {_shown(right)}; use P or C")
        listing = SeriesListing(
            index,
            self._underlyings[underlying],
            self._roots.get(root) or self._roots.setdefault(root, _text(root, "root", 1, 6)),
            _number(fields[5], "contract multiplier", 1, 2**16 - 1),
            self._maturities.get(maturity) or self._maturities.setdefault(maturity, _maturity(maturity)),
            right == "C",
            self._strikes.get(strike) or self._strikes.setdefault(strike, _strike(strike)),
            _number(fields[14], "closing-only indicator", 0, 1) == 1,
        )
        first = self._series.setdefault(index, listing)
        if index in self._flex or (first is not listing and first != listing):
            raise _used_twice(index)
        if first is listing:
            self.catalog.series.append(listing)
        else:
            self.skipped["repeated rows"] += 1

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
        if any(series not in self._series for series, _ in legs):
            return "strategies with a leg that the file does not list"
        try:
            legs, side = normalize(legs, {series: self._series[series].underlying for series, _ in legs})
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
            raise _used_twice(index)
        self.skipped["repeated rows"] += 1
        return True


def _used_twice(index: int) -> _BadRow:
    return _BadRow(f"index {index} is already used by a different row")


def _shown(field: str) -> str:
    return ascii(field[:40])


def _check_count(fields: list[str], least: int, most: int) -> None:
    if not least <= len(fields) <= most:
        wanted = least if len(fields) < least else most
        raise _BadRow(f"this row of type {fields[0]} has {len(fields)} fields, where {wanted} were expected")


def _number(field: str, name: str, least: int, most: int) -> int:
    value = 0 if 1 <= len(field) <= 20 else -1
    for place in range(len(field)):  # in compiled code, several times as fast as `isdigit` and `int`
        digit = ord(field[place]) - 0x30
        value = 10 * value + digit if 0 <= digit <= 9 and value >= 0 else -1
    if not least <= value <= most:
        raise _BadRow(f"{name} {_shown(field)} is not a whole number from {least} to {most}")
    return value


def _strike(field: str) -> str:
    if not _STRIKE.fullmatch(field):
        raise _BadRow(f"strike {_shown(field)} is not a number of up to 10 characters; use a decimal point")
    return field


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
