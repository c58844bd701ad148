"""The rows and numbers of a mapping file as spreadsheets save them. NYSE's own rows seldom need any of this."""

import csv
import re
from collections.abc import Iterable

from cube_service.base.text_files import SPREADSHEET_ERROR

ROW_START = re.compile(r'^[^\S\n]*"?(?:3|50|60)"?[^\S\n\t]*([|,;\t])', re.MULTILINE)  # captures the separator
_COMMON_ERRORS = ("#REF!", "#N/A", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!")
_ERROR_IN_ANY_LANGUAGE = re.compile(r"#[^\s\d#]\S*|#{3,}")
_CELLS_MIN = 9  # of a row of any type
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:E[+-]?\d+)?")
_UNSPLIT = re.compile(r'(?:^|[|,;\t])"?\d+"?[|,;\t]')  # a row that has another separator than the file
_EITHER_MARK = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,250 is 1250 in New York, and 1.25 in Paris
_WITH_DECIMAL_MARK = {
    mark: re.compile(rf"([0-9]*|[1-9][0-9]{{0,2}}(?:[{other}' \xa0\u202f][0-9]{{3}})+)(?:[{mark}]([0-9]*))?")
    for mark, other in (".,", ",.")
}


def split_row(line: str, separator: str) -> list[str]:
    """Returns the cells, trimmed and in upper case. A comment has none. Raises `csv.Error`."""
    if line.lstrip().lstrip('"').startswith("#"):
        return []
    if separator == "|":  # a spreadsheet that did not split the row keeps it in one cell, and pads it with empty ones
        line = line.rstrip(",;\t ")
        if line.startswith('"') and line.endswith('"') and line.count('"') == 2:
            line = line[1:-1]
    return [cell.strip().upper() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def error_cell(line: str, separator: str) -> str:
    """Returns the first cell that holds a spreadsheet's error, such as #REF!, or nothing. A comment has none."""
    first, *rest = (cell.strip().strip('"') for cell in line.split(separator))
    if not first.startswith("#"):
        return next(filter(SPREADSHEET_ERROR.fullmatch, [first, *rest]), "")
    is_row = len(rest) + 1 >= _CELLS_MIN and (rest[0].isdigit() or rest[0] == first)
    return first if first.rstrip(",;") in _COMMON_ERRORS or (is_row and _ERROR_IN_ANY_LANGUAGE.fullmatch(first)) else ""


def is_heading(cells: list[str]) -> bool:
    """Returns whether it is a title or a row of column names, and not a row of the file that has been damaged."""
    return not any(_NUMBER.fullmatch(cell) or _UNSPLIT.search(cell) for cell in cells)


def has_either_mark(number: str) -> bool:
    """Returns whether its one mark could be a decimal mark or a thousands mark."""
    return _EITHER_MARK.fullmatch(number) is not None


def decimal_mark_of(numbers: Iterable[str]) -> str:
    """Returns the decimal mark that these show, or nothing if they show none or both."""
    shown = {fits[0] for fits in map(_marks_that_fit, set(numbers)) if len(fits) == 1}
    return shown.pop() if len(shown) == 1 else ""


def with_decimal_point(number: str, mark: str) -> str:
    """The number with no thousands marks. `mark` is the decimal mark, if it could be either. What is no number is
    returned as it is."""
    for each in [mark] if has_either_mark(number) else _marks_that_fit(number):
        if found := _WITH_DECIMAL_MARK[each].fullmatch(number):
            return re.sub("[^0-9]", "", found[1]) + ("" if found[2] is None else f".{found[2]}")
    return number


def damage_to(number: str) -> str:
    """Returns the end of a message about a number that a spreadsheet seems to have rewritten, or nothing."""
    if re.fullmatch(r"[0-9.,]+E[+-]?[0-9]+", number):
        return "; a spreadsheet has rounded it, so go back to the original file and import its columns as text"
    if re.fullmatch(r"[0-9]+(?:[.,' \xa0\u202f][0-9]+)+", number):
        return "; write it with no decimal or thousands marks"
    return ""


def _marks_that_fit(number: str) -> list[str]:
    return [mark for mark, pattern in _WITH_DECIMAL_MARK.items() if pattern.fullmatch(number)]
