"""Strikes and prices, with either decimal mark."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from cube_protocol._native.prices import decimal_dollars
from cube_service.base.limits import SERIES_PRICE_CENTS_MAX

EXACT = Context(prec=80)  # more digits than a cell may have, whatever the caller's own context is
STRIKE_LIMIT = 100_000  # an OCC symbol has five digits for the dollars
_CELL_CHARS_MAX = 48
_STRIKE_STEP_THOUSANDTHS = 250  # listed strikes are multiples of a quarter of a dollar, adjusted ones aside
_CENT, _THOUSANDTH = Decimal("0.01"), Decimal("0.001")
_PRICE_MAX = decimal_dollars(SERIES_PRICE_CENTS_MAX)
_FLOAT_NOISE = Decimal("2e-7")  # relative: a 32-bit float is good to about seven digits

_BLANK = re.compile(
    r"[-\u2010-\u2015\u2212.]*|#?n[./]?[av]\.?( n/a)?|nan|null|none|nil|<empty>|<na>|\\n|no (bid|ask|offer)", re.I
)
_CURRENCY = re.compile(r"^(?:US\$|USD|EUR|GBP|[$€£]) ?| ?(?:USD|EUR|GBP|[$€£])$", re.I)
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?[0-9])(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group} '\u2019][0-9]{{3}})+)"
        rf"(?:[{mark}][0-9]*)?(?:[eE][-+]?[0-9]{{1,2}})?"
    )
    for mark, group in (".,", ",.")
}


def is_blank(cell: str) -> bool:
    """Returns whether it is one of the ways to write that there is no value."""
    return _BLANK.fullmatch(_bare(cell)) is not None


def readings(cell: str) -> dict[str, Decimal]:
    """The cell's value under each decimal mark with which it is a number. `1,050` has two values."""
    text = _bare(cell)
    return {
        mark: Decimal(re.sub(rf"[^-+0-9eE{mark}]", "", text).replace(",", "."))
        for mark, spelling in _SPELLINGS.items()
        if len(text) <= _CELL_CHARS_MAX and spelling.fullmatch(text)
    }


def marks_shown_by(cells: Iterable[str]) -> set[str]:
    """Returns the decimal marks of those cells that can be read with one mark only."""
    return {mark for found in map(readings, cells) if len(found) == 1 for mark in found}


def could_be_thousandths(strikes: Collection[Decimal]) -> bool:
    round_ones = sum(float(strike) % _STRIKE_STEP_THOUSANDTHS == 0 for strike in strikes)
    return bool(strikes) and round_ones >= 0.9 * len(strikes) and max(strikes) >= 10 * _STRIKE_STEP_THOUSANDTHS


def as_strike(value: Decimal) -> Decimal | None:
    """Returns None unless an OCC symbol can hold the strike."""
    if not 0 < value < STRIKE_LIMIT:
        return None
    strike = _without_noise(value, _THOUSANDTH)
    if strike is None or strike >= STRIKE_LIMIT:
        return None
    return Decimal(f"{strike.normalize(EXACT):f}")


def as_price(value: Decimal, is_bid: bool) -> tuple[Decimal | None, str]:
    """Returns the price that the venue can show, and the reason if it differs from the value."""
    if value > _PRICE_MAX:
        return None, f"a price over the venue's limit of {_PRICE_MAX:,} is left out"
    if value <= 0:  # some brokers write -1 for no price
        return None, "" if value in (0, -1) else "a negative price is left out"
    if (price := _without_noise(value, _CENT)) is not None:
        return price, ""
    price = value.quantize(_CENT, ROUND_FLOOR if is_bid else ROUND_CEILING, EXACT)
    return price or None, "a fraction of a cent is rounded, down for a bid and up for an ask"


def _without_noise(value: Decimal, step: Decimal) -> Decimal | None:
    nearest = value.quantize(step, context=EXACT)
    return nearest if EXACT.subtract(value, nearest).copy_abs() <= EXACT.multiply(value, _FLOAT_NOISE) else None


def _bare(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).strip().strip("\0")
    return _CURRENCY.sub("", text[2:-1] if text.startswith('="') else text).strip()
