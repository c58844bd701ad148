"""Roots, underlyings, calls and puts, and the cells that name a whole contract."""

import re
from contextlib import suppress
from typing import NamedTuple

from cube_clients.symbols import OccSymbol
from cube_service.config.chains import dates, numbers

_RIGHTS = dict.fromkeys(["c", "call", "calls", "ce", "kauf", "kaufoption", "achat"], True)
_RIGHTS |= dict.fromkeys(["p", "put", "puts", "pe", "verkauf", "verkaufsoption", "vente"], False)
_TRUTH = {"true": True, "t": True, "1": True, "yes": True, "false": False, "f": False, "0": False, "no": False}
# Such as ^SPX, $SPX.X, BRK/B and AAPL US Equity.
_TICKER = re.compile(r"[$^._]?([A-Z][A-Z0-9]{0,5})(?:\.X|\.US| US(?: EQUITY| INDEX)?|[-./ ]([A-Z]))?")
_INDEX_ROOTS = {"SPXW": "SPX", "SPXQ": "SPX", "SPXPM": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX"}
_SHARE_CLASSES = {"BRKB": "BRK.B", "BFB": "BF.B"}

_SOME_DIGITS = re.compile(r"[A-Z].*\d")
OCC = re.compile(r".*\d{6}[CP]\d{8}", re.I | re.A)
_UNPADDED = re.compile(r"(.*\d{6}[CP])(\d{3,7})", re.I | re.A)
# The year, the day, a letter for the month and the right, the strike, and perhaps an exchange: `(IBM1327L125-4)`.
_MONTH_LETTER = re.compile(r"(?:.*\()?([A-Z]{1,6}\d??)(\d\d)(\d\d)([A-X])(\d[\d.]*)(-\w)?\)?", re.A)
_STRIKE, _RIGHT = r"\$?(?P<strike>\d[\d.,]*)", r"(?P<right>CALL|PUT|C|P)"
_TERMS = [re.compile(rf"{one} ?{other}(?: EQUITY| INDEX)?") for one, other in [(_STRIKE, _RIGHT), (_RIGHT, _STRIKE)]]


class Description(NamedTuple):
    """The parts of a name such as `XYZ Jan 15 '27 $50 Call`, to be read like cells of their own."""

    root: str
    expiry: str
    call: bool
    strike: str
    one_exchange: bool = False  # the row has one exchange's quote, not the national best


def right_of(cell: str) -> bool | None:
    """True for a call, False for a put, and None for anything else."""
    return _RIGHTS.get(dates.plain(cell).lower().rstrip(".").removesuffix(" option"))


def truth_of(cell: str) -> bool | None:
    return _TRUTH.get(cell.strip().lower())


def ticker_of(cell: str) -> str | None:
    """Returns the ticker with a point before any share class. The root is the same without the point."""
    found = _TICKER.fullmatch(dates.plain(cell).upper())
    if found is None or numbers.is_blank(cell) or len(found[1] + (found[2] or "")) > 6:
        return None
    return f"{found[1]}.{found[2]}" if found[2] else found[1]


def underlying_of(root: str) -> str:
    """A digit at the end marks an adjusted contract, and the weeklies of some indexes have roots of their own."""
    root = root.rstrip("0123456789") or root
    return _INDEX_ROOTS.get(root) or _SHARE_CLASSES.get(root, root)


def contract_named(cell: str, thousandths: bool = False) -> OccSymbol | Description | None:
    """With `thousandths`, the strike that ends a symbol is in thousandths even if it has fewer than eight digits."""
    if not 9 <= len(cell) <= 100:
        return None
    text = dates.plain(cell).upper().removeprefix("=").strip('"')
    if not _SOME_DIGITS.search(text):
        return None
    if thousandths and (short := _UNPADDED.fullmatch(text)):
        text = short[1] + short[2].zfill(8)
    # A date in figures goes to the file's own reading of dates, since it may have the day first.
    day = dates.DATE.search(text)
    if day and (root := ticker_of(text[: day.start()])):
        for terms in _TERMS:
            if found := terms.fullmatch(text[day.end() :].strip()):
                return Description(root, day[0], found["right"][0] == "C", found["strike"])
    with suppress(ValueError):
        symbol = OccSymbol.parse(text)
        root = symbol.root if re.fullmatch(r"[1-4][A-Z]+\d?", symbol.root) else ticker_of(symbol.root)  # FLEX first
        return symbol._replace(root=root.replace(".", "")) if root else None
    if (old := _MONTH_LETTER.fullmatch(text)) and (text.endswith(")") or old[4] not in "CP"):
        is_put, month = divmod(ord(old[4]) - ord("A"), 12)
        return Description(old[1], f"20{old[2]}-{month + 1}-{old[3]}", not is_put, old[5], bool(old[6]))
    return None
