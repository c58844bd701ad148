"""Reads NYSE's Pillar symbol mapping file (options common client specification, section 10)."""

import csv
import re
from collections import Counter
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Final

from cube_clients.symbols import OccSymbol, bare, short_symbol
from cube_protocol.gateway import FIRST_COMPLEX_INDEX
from cube_service.base.errors import SetupError
from cube_service.base.text_files import read_text, split_separator_line
from cube_service.config.mapping import cells
from cube_service.engine.directory import normalize
from cube_service.engine.order import BUY
from cube_service.engine.reject import Rejection
from cube_service.schema.catalog import INCREMENTS, Catalog, SeriesListing, StrategyListing, UnderlyingListing

_STRIKE = re.compile(r"(?=.{1,10}$)(?:[0-9]+\.?[0-9]*|\.[0-9]{1,8})")
_STRIKE_DOLLARS_MAX: Final = 99_999  # an OCC symbol has five digits for them
_LAST_FLEX_TYPE: Final = 2
_CHAIN_ADVICE: Final = "If this is an option chain, `cube init --chain` makes a mapping file of it"


class _BadRow(Exception):
    pass


def load_mapping_file(path: Path) -> tuple[Catalog, Counter[str]]:
    """What the venue can trade, and how many rows were skipped for each cause. Raises `SetupError`."""
    catalog, skipped, doubt = read_mapping_file(path)
    if doubt:
        raise SetupError(doubt)
    return catalog, skipped


def read_mapping_file(path: Path) -> tuple[Catalog, Counter[str], str]:
    """As `load_mapping_file`, but a row that can be read and is ambiguous raises nothing: the message about the first
    such row is returned. A day that began with such a file is in some journals, and must be able to go on."""
    named, text = split_separator_line(read_text(path))
    found = cells.ROW_START.search(text)  # NYSE's separator is the bar; a spreadsheet saves another
    loader = _Loader(text.split("\n"), found[1] if found else named or "|")
    try:
        loader.load()
    except (_BadRow, csv.Error) as error:
        why = "a cell is too long" if isinstance(error, csv.Error) else str(error)
        raise SetupError(f"{path} " + (loader.doubt or f"line {loader.line + 1}: {why}")) from None
    doubt = f"{path} {loader.doubt}" if loader.doubt else ""
    if not loader.catalog.series:
        raise SetupError(
            doubt
            or f"{path}: the file has no series that can be traded; it needs rows of type 3 and 50. {_CHAIN_ADVICE}"
        )
    return loader.catalog, loader.skipped, doubt


def _fields_of(line: str, separator: str) -> list[str]:
    fields = line.split(separator) if _is_plain(line, separator) else cells.split_row(line, separator)
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _is_plain(line: str, separator: str) -> bool:
    """Whether it has no space, quotation mark, #, lower case or padding, as nearly all of NYSE's million rows."""
    code = 0
    for place in range(len(line)):
        code = ord(line[place])
        if code <= 0x23 or (code > 0x60 and code != 0x7C):  # These are "#", "`" and "|".
            return False
    return (code != 0x2C and code != 0x3B) or separator != "|"  # Excel pads a row with "," or ";".


class _Root:
    """An option root, as its first row has it, and its contracts so far."""

    def __init__(self, name: str, underlying: int, symbol: str, line: int) -> None:
        self.name = name
        self.underlying = underlying
        self.symbol = symbol
        self.line = line
        self.contract_lines: dict[int, int] = {}  # by expiry, put or call, and strike, packed into one number


class _Loader:
    def __init__(self, lines: list[str], separator: str) -> None:
        self.catalog = Catalog([], [])
        self.skipped: Counter[str] = Counter()
        self.doubt = ""  # the message about the first ambiguous row
        self.line = 0  # the line being read, from 0
        self._lines = lines
        self._separator = separator
        self._series_lines: list[int] = []
        self._decimal_mark: str | None = None  # looked for only if a strike needs it
        self._underlyings: dict[int, UnderlyingListing] = {}
        self._symbol_lines: dict[str, int] = {}
        self._series: dict[int, SeriesListing] = {}
        self._skipped_series: dict[int, bool] = {}  # whether each is a FLEX series
        self._rows: dict[tuple[bool, int], list[str]] = {}  # of all but the series that are listed
        self._strategies: set[tuple[tuple[int, int], ...]] = set()
        # These caches check each value once, and let the series share its text.
        self._roots: dict[str, _Root] = {}
        self._maturities: dict[str, tuple[str, int]] = {}
        self._strikes: dict[str, tuple[str, int]] = {}
        self._strike_numbers: dict[Decimal, int] = {}  # 7.5 and 7.50 have one number

    def load(self) -> None:
        """Rows may come in any order, so each kind is read after the kind that it refers to."""
        separator, series_start = self._separator, "50" + self._separator
        strategy_lines: list[int] = []
        headings: set[str] = set()
        for number, line in enumerate(self._lines):
            self.line = number
            if "#" in line and (cell := cells.error_cell(line, separator)):
                self._doubt(f"{_shown(cell)} is a spreadsheet's error; put the cell's value back, or delete the row")
            fields = ["50"] if line.startswith(series_start) else _fields_of(line, separator)
            if not fields:
                continue
            if fields[0] == "50":
                self._series_lines.append(number)
            elif fields[0] == "60":
                strategy_lines.append(number)
            elif fields[0] == "3":
                self._add_underlying(fields)
            elif not (self._underlyings or self._series_lines or strategy_lines) and cells.is_heading(fields):
                headings.add(line)
            elif line not in headings:
                advice = "put # before a comment" + ("" if self._underlyings else f". {_CHAIN_ADVICE}")
                raise _BadRow(f"a row starts with 3, 50 or 60, not {_shown(fields[0])}; {advice}")
        for number in self._series_lines:
            self.line = number
            self._add_series(_fields_of(self._lines[number], separator))
        for number in strategy_lines:
            self.line = number
            self._add_strategy(_fields_of(self._lines[number], separator))

    def _doubt(self, why: str) -> None:
        self.doubt = self.doubt or f"line {self.line + 1}: {why}"

    def _add_underlying(self, fields: list[str]) -> None:
        _check_count(fields, 9, 12)
        index = _number(fields[1], "underlying index", 1, 2**32 - 1)
        if self._is_repeat(index, fields):
            return
        symbol, resolution = _text(fields[2], "symbol", 1, 11), _number(fields[8], "price resolution", 0, 255)
        if resolution not in INCREMENTS:
            raise _BadRow(f"price resolution {resolution} is not 0 (penny), 1 (penny/nickel) or 5 (nickel/dime)")
        exchange, security_type = (_text(fields[5], "exchange code", 0, 1), _text(fields[7], "security type", 0, 1))
        scale = _number(fields[6], "price scale", 0, 9)
        first_line = self._symbol_lines.setdefault(symbol, self.line)
        if first_line != self.line:
            self._doubt(f"{_shown(symbol)} is also on line {first_line + 1}, under another index; keep one of the two")
        self._underlyings[index] = UnderlyingListing(index, symbol, exchange, scale, security_type, resolution)
        self.catalog.underlyings.append(self._underlyings[index])

    def _add_series(self, fields: list[str]) -> None:
        _check_count(fields, 15, 15)
        index = _number(fields[1], "series index", 1, FIRST_COMPLEX_INDEX - 1)
        root, right = self._roots.get(fields[11]), fields[7]
        series_type = _number(fields[13], "series type", 0, 255)
        if series_type or (root is None and fields[11][:1].isdigit()):
            self._skip_series(index, fields, series_type)
            return
        underlying_index = _number(fields[4], "underlying index", 1, 2**32 - 1)
        underlying = self._underlyings.get(underlying_index)
        if underlying is None:
            raise _BadRow(f"underlying {underlying_index} has no row of type 3")
        if right not in ("P", "C"):
            raise _BadRow(f"put or call is {_shown(right)}; use P or C")
        if root is None or root.underlying != underlying_index or root.symbol != fields[10]:
            root = self._checked_root(fields[11], fields[10], underlying)
        if fields[6] not in self._maturities:
            self._maturities[fields[6]] = _maturity(fields[6]), int(fields[6])
        if fields[8] not in self._strikes:
            self._strikes[fields[8]] = self._checked_strike(fields[8])
        maturity, expiry = self._maturities[fields[6]]
        strike, strike_number = self._strikes[fields[8]]
        multiplier, call = _number(fields[5], "contract multiplier", 1, 2**16 - 1), right == "C"
        closing_only = _number(fields[14], "closing-only indicator", 0, 1) == 1
        listing = SeriesListing(index, underlying.index, root.name, multiplier, maturity, call, strike, closing_only)
        first = self._series.setdefault(index, listing)
        if index in self._skipped_series or (first is not listing and first != listing):
            raise self._used_twice(fields)
        if first is not listing:
            self.skipped["repeated rows"] += 1
            return
        self.catalog.series.append(listing)
        contract = 2 * (1_000_000 * strike_number + expiry) + int(call)
        first_line = root.contract_lines.setdefault(contract, self.line)
        if first_line != self.line:
            name = f"{root.name} {maturity} {right}{strike}"
            self._doubt(f"{name} is also on line {first_line + 1}, under another index; keep one of the two")

    def _skip_series(self, index: int, fields: list[str], series_type: int) -> None:
        if index in self._series:
            raise self._used_twice(fields)
        if fields[13] == "0" and not fields[11].isalnum():  # a spreadsheet makes 1-Sep of the root SEP1
            self._doubt(f"root {_shown(fields[11])} looks like a date or a number; put the root back")
        if not self._is_repeat(index, fields):
            self._skipped_series[index] = is_flex = series_type <= _LAST_FLEX_TYPE
            self.skipped["FLEX series" if is_flex else f"series of the unknown type {series_type}"] += 1

    def _checked_root(self, name: str, symbol: str, underlying: UnderlyingListing) -> _Root:
        root = self._roots.setdefault(name, _Root(_text(name, "root", 1, 6), underlying.index, symbol, self.line))
        if not _is_symbol_of(underlying, symbol, name):
            self._doubt(
                f"the series is on {_shown(symbol)}, but underlying {underlying.index} is "
                f"{_shown(underlying.symbol)}; correct the index or the symbol"
            )
        if root.underlying != underlying.index:
            self._doubt(f"root {_shown(name)} has another underlying on line {root.line + 1}; a root has only one")
        if root.line == self.line and not _can_be_typed(name, Decimal(1)):
            self._doubt(f"root {_shown(name)} cannot be part of a symbol; use letters and digits")
        return root

    def _checked_strike(self, field: str) -> tuple[str, int]:
        """Its text with a decimal point, and a number that only equal strikes share."""
        strike = field if self._separator == "|" else cells.with_decimal_point(field, self._mark_in(field))
        if not _STRIKE.fullmatch(strike):
            advice = "use a decimal point, and no thousands mark"
            raise _BadRow(f"strike {_shown(field)} is not a number of up to 10 characters; {advice}")
        value = Decimal(strike)
        if strike.isdigit() and ((len(strike) > 3 and strike.startswith("0")) or value > _STRIKE_DOLLARS_MAX):
            self._doubt(
                f"strike {_shown(field)} could be {int(strike)}, or {int(strike) / 1000} in the thousandths of an OCC "
                f"symbol; write it in dollars, up to {_STRIKE_DOLLARS_MAX}, with no leading zeros"
            )
        if not value or not _can_be_typed("A", value):
            self._doubt(f"strike {_shown(field)} is too small; use 0.001 to 99999.999")
        return strike, self._strike_numbers.setdefault(value, len(self._strike_numbers))

    def _mark_in(self, strike: str) -> str:
        """Returns the decimal mark. For a strike such as 1,250, the file's other strikes must show which it is."""
        if not cells.has_either_mark(strike):
            return "."
        if self._decimal_mark is None:
            rows = (_fields_of(self._lines[number], self._separator) for number in self._series_lines)
            self._decimal_mark = cells.decimal_mark_of({row[8] for row in rows if len(row) > 8})
        if self._decimal_mark or (self._separator == "," and "." in strike):
            return self._decimal_mark or "."
        whole, fraction = strike[:-4], strike[-3:]
        why = f"strike {_shown(strike)} could be {whole}{fraction} or {int(whole + fraction) / 1000}"
        self._doubt(f"{why}; write it with no thousands mark, or save the file with bars between the fields")
        if "," in strike:
            raise _BadRow(why)
        return "."

    def _add_strategy(self, fields: list[str]) -> None:
        _check_count(fields, 5, len(fields))
        index = _number(fields[1], "complex index", FIRST_COMPLEX_INDEX, 2**32 - 1)
        size = 5 + 4 * _number(fields[4], "number of legs", 2, 12)
        _check_count(fields, size, size)
        if self._is_repeat(index, fields):
            return
        legs, untradable = [], False
        for at in range(5, size, 4):
            series = _number(fields[at], "leg index", 1, 2**32 - 1)
            ratio = _number(fields[at + 1], "leg ratio", 1, 65_535)
            if fields[at + 2] not in ("B", "S") or fields[at + 3] not in ("O", "E", "F"):
                raise _BadRow(f"leg {series} needs a side of B or S and a security type of O, E or F")
            untradable |= fields[at + 3] != "O" or self._skipped_series.get(series, False)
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
        except Rejection as rejection:
            raise _BadRow(rejection.why) from None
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
            raise self._used_twice(fields)
        self.skipped["repeated rows"] += 1
        return True

    def _used_twice(self, fields: list[str]) -> _BadRow:
        index = fields[1].lstrip("0")
        for number, line in enumerate(self._lines):
            row = _fields_of(line, self._separator) if index in line else []
            if len(row) > 1 and row[0] == fields[0] and row[1].lstrip("0") == index:
                return _BadRow(f"index {index} is already used by a different row, on line {number + 1}")
        raise AssertionError("this row, at least, has the index")


def _is_symbol_of(underlying: UnderlyingListing, symbol: str, root: str) -> bool:
    """BRK B, BRK.B and BRKB are one symbol. It may also be left out, or be the root with an adjustment's digit."""
    own, given = bare(underlying.symbol), bare(symbol)
    return given in (own, "") or (own == root and given.rstrip("123456789") == root)


def _can_be_typed(root: str, strike: Decimal) -> bool:
    """Returns whether the symbols printed for such a series can be parsed again."""
    symbol = OccSymbol(root, "350119", True, strike)
    try:
        return OccSymbol.parse(str(symbol)) == symbol == OccSymbol.parse(short_symbol(symbol))
    except ValueError:
        return False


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
        if field.endswith(".0") and field[:-2].isdigit():  # pandas writes whole numbers so in a column with gaps
            return _number(field[:-2], name, least, most)
        advice = cells.damage_to(field)
        raise _BadRow(f"{name} {_shown(field)} is not a whole number from {least} to {most}{advice}")
    return value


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
    advice = ", with the leading zero that a spreadsheet drops" if len(field) == 5 and field.isdigit() else ""
    raise _BadRow(f"maturity {_shown(field)} is not a date; use YYMMDD{advice}")
