"""Reads dates in their many spellings."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, timedelta

_MONTH_NAMES = (  # English, German, French, Spanish, Italian and Dutch, without accents
    "january januar janner janvier enero gennaio januari",
    "february februar fevrier febrero febbraio februari",
    "march marz maerz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"  # June or July
}
_MONTH = "(?<![a-z])(?:" + "|".join(sorted(_MONTHS, key=len, reverse=True)) + ")(?![a-z])"
_DAY, _YEAR, _GAP = r"\d{1,2}(?!\d)(?:st|nd|rd|th)?", r"(?:\d{4}|\d\d)(?![\d:]|[.,]\d)", r"(?: de |[-/., ']{0,3})"
_NUMERIC = r"\d{1,4}(?P<gap>[-/.])\d{1,2}(?P=gap)\d{1,4}"
# A date inside other text. Bare numbers are dates only when they fill a cell.
DATE = re.compile(
    rf"(?<![\d.])(?:{_NUMERIC}|\d{{4}}{_GAP}{_MONTH}{_GAP}{_DAY}|{_DAY}{_GAP}{_MONTH}{_GAP}{_YEAR}"
    rf"|{_MONTH}{_GAP}{_DAY}{_GAP}{_YEAR}|\d{{4}}\u5e74\d\d?\u6708\d\d?)(?!\d)",
    re.I | re.A,
)
_WITHOUT_YEAR = re.compile(rf"(?:[a-z]+,? )??(?:{_MONTH}{_GAP}{_DAY}|{_DAY}{_GAP}{_MONTH})", re.A)
_PARTIAL = re.compile(rf"{_MONTH}{_GAP}\d|\d{_GAP}{_MONTH}", re.A)
_TELLING = re.compile(r"(?<![\d/.-])(\d\d?)([-/])(\d\d?)\2(\d{4}|\d\d)(?![\d/-])", re.A)
_TIME = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d{1,9})?))? ?([ap]m)?", re.I | re.A)
_BARE_NUMBER = re.compile(r"(\d{5,19})(?:[.,](\d{1,20}))?", re.A)
_SERIAL_ZERO, _EPOCH = date(1899, 12, 30), date(1970, 1, 1)
_SECONDS_A_DAY = 86_400
ORDERS = ("mdy", "dmy", "ymd")


def plain(text: str) -> str:
    """Removes accents, full-width forms and unusual spaces."""
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(text.replace("\u2019", "'").replace("\0", "").split())


def readings(cell: str, order: str | None = None) -> dict[str, date]:
    """The dates that the cell can mean, by the order of their parts. `03/04/2026` has two, unless `order` is given."""
    text = plain(cell[:100]).lower()
    if number := _BARE_NUMBER.fullmatch(text):
        return _from_number(number[1], order)
    if (found := DATE.search(text)) is None:
        stamped = re.match(r"(\d{8})[ t]\d\d:?\d\d", text, re.A)
        return _from_number(stamped[1], order) if stamped else {}
    parts = re.findall(rf"\d+|{_MONTH}", found[0], re.A)
    if len(parts[0]) == 4 and parts[0].isdigit():
        return _in_orders(parts, ["ymd"])
    if not parts[0].isdigit():
        return _in_orders(parts, ["mdy"])
    if not parts[1].isdigit():
        return _in_orders(parts, ["ymd" if order == "ymd" and len(parts[2]) == 2 else "dmy"])
    usual = {"/": ["mdy", "dmy"], "-": ["mdy", "dmy", "ymd"], ".": ["dmy"]}[found["gap"]]
    return _in_orders(parts, [order] if order else usual)


def orders_shown_by(text: str) -> set[str]:
    """The orders in which every all-number date of the text is a date."""
    orders = set(ORDERS)
    for spelling in {found[0] for found in _TELLING.finditer(text)}:
        orders &= set(readings(spelling)) or orders
    return orders


def is_partial(text: str) -> bool:
    """Returns whether it has a month's name beside a number, as `May 21` and `May 2027` have."""
    return _PARTIAL.search(plain(text[:100]).lower()) is not None


def is_day_of(cell: str, day: date) -> bool:
    """Returns whether the cell, such as `Mar 20`, is that date without its year."""
    text = plain(cell[:100]).lower()
    return _WITHOUT_YEAR.fullmatch(text) is not None and day in readings(f"{text} {day.year}").values()


def seconds_into_day(cell: str) -> float:
    if number := _BARE_NUMBER.fullmatch(cell.strip()):
        digits = number[1]
        if len(digits) == 5:
            return float(f"0.{number[2] or 0}") * _SECONDS_A_DAY
        return float(f"{digits[:10]}.{digits[10:]}") % _SECONDS_A_DAY if len(digits) >= 10 else 0
    if (time := _TIME.search(cell)) is None:
        return 0
    hour = int(time[1]) % 12 + 12 * (time[4].lower() == "pm") if time[4] else int(time[1])
    return 3600 * hour + 60 * int(time[2]) + float(time[3] or 0)


def _from_number(digits: str, order: str | None) -> dict[str, date]:
    if len(digits) == 5:  # a spreadsheet's count of days
        return {"ymd": _SERIAL_ZERO + timedelta(int(digits))}
    if len(digits) == 6:
        return _in_orders([digits[:2], digits[2:4], digits[4:]], [order or "ymd"])
    if len(digits) == 8:
        year_first = _in_orders([digits[:4], digits[4:6], digits[6:]], ["ymd"])
        return year_first or _in_orders([digits[:2], digits[2:4], digits[4:]], [order] if order else ["mdy", "dmy"])
    if len(digits) in (10, 13, 16, 19):  # Unix time, in seconds down to nanoseconds
        return {"ymd": _EPOCH + timedelta(int(digits[:10]) // _SECONDS_A_DAY)}
    return {}


def _in_orders(parts: list[str], orders: list[str]) -> dict[str, date]:
    found = {}
    for order in orders:
        year, month, day = (parts[order.index(part)] for part in "ymd")
        if len(year) in (2, 4) and len(day) <= 2:
            with suppress(ValueError):
                full_year = int(year) + (2000 if len(year) == 2 else 0)
                if 1900 <= full_year < 2200:
                    found[order] = date(full_year, _MONTHS.get(month) or int(month), int(day))
    return found
