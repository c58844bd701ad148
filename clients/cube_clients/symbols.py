"""The names of series and strategies: how they are printed, how they are read, and which listed series one means.

A series is printed as an OCC symbol, such as `XYZ 270115C00050000`, or in short, `XYZ 270115 C50`. Both read back, as
do the vendors' forms in `_FORMS`. A strategy is printed as its legs, each with a signed ratio.
"""

import re
from collections.abc import Collection, Iterable
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple, Protocol, TypeVar

NAME_CHARACTERS_MAX = 1000
_CHOICES_SHOWN_MAX = 12
_MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"

_PLAIN = re.compile(r"([A-Z0-9.]{1,6}?) *([0-9]{6})([CP])([0-9]{8})")
_INDEX = re.compile(r"(?:#|series |strategy |SymbolID )?([0-9]{1,10})", re.IGNORECASE)
_PARTS = {
    "ROOT": r"(?P<root>[^ ]{1,6}?|[A-Z]{1,4} [A-Z]|[^ ].{1,4}[^ ](?= ))",
    "WORD": r"(?P<root>[^ ]{1,6}|[A-Z]{1,4} [A-Z])",
    "YYMMDD": r"(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    "MONTH": r"(?P<month>[A-Z]{3,9})\.?",
    "DAY": r"(?P<day>\d\d?)",
    "YEAR": r"'?(?P<year>(?:20)?\d\d)",
    "RIGHT": r"(?P<right>CALL|PUT|C|P)",
    "STRIKE": r"\$?(?P<strike>\d+\.?\d*|\.\d+|[1-9]\d?,\d{3}\.\d+)",
}
_DATES = [
    r"YYMMDD",
    r"(?P<year>20\d\d)(?P<month>\d\d)(?P<day>\d\d)(?= )",
    r"(?P<year>20\d\d)[-/](?P<month>\d\d?)[-/]DAY",
    r"(?P<month>\d\d?)/DAY/YEAR",  # every vendor that writes slashes puts the month first
    r"DAY[- ]?MONTH[- ]?YEAR",
    r"MONTH[- ]?DAY(?:, |[- ]|(?='))YEAR",
]
_FORMS = [
    r"[-@]?ROOT(?: |-*|_*)YYMMDDRIGHT(?P<strike>\d{8})",  # OCC, with any padding
    r"WORD_(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d)RIGHTSTRIKE",  # TD Ameritrade
    r"ROOT YYMMDD ?RIGHT ?STRIKE",  # our short form, and TradeStation
    r"[-.]?WORDYYMMDDRIGHTSTRIKE",  # thinkorswim and Fidelity
    r"WORD (?:US )?(?P<month>\d\d?)/DAY/YEAR RIGHT ?STRIKE(?: EQUITY| INDEX)?",  # Bloomberg
    r"WORD\|(?P<year>20\d\d)(?P<month>\d\d)(?P<day>\d\d)\|STRIKERIGHT",  # Barchart
    r"WORD:YEAR:(?P<month>\d\d?):DAY:RIGHT:STRIKE",  # E*TRADE
    r"WORD-DAYMONTHYEAR-STRIKE-RIGHT",
    r"WORD 100 (?:\([A-Z]+\) )?DAY MONTH YEAR STRIKE RIGHT",  # thinkorswim's description
    # Schwab, Interactive Brokers and statements write the terms as words, in one order or another.
    *(
        order.replace("DATE", spelling)
        for order in ("WORD DATE STRIKE ?RIGHT", "WORD DATE RIGHT ?STRIKE", "WORD STRIKE ?RIGHT DATE")
        for spelling in _DATES
    ),
]
_TYPOGRAPHY = str.maketrans(
    "\N{MINUS SIGN}\N{EN DASH}\N{RIGHT SINGLE QUOTATION MARK}", "--'", "\N{ZERO WIDTH SPACE}\N{BYTE ORDER MARK}"
)


class NotListed(ValueError):
    """A name is well formed, but means nothing that the venue lists. The message suggests what does."""


class Terms(Protocol):
    """A series as the gateway, the feed or a catalog describes it."""

    @property
    def root(self) -> str: ...
    @property
    def maturity(self) -> str: ...
    @property
    def call(self) -> int: ...
    @property
    def strike(self) -> Decimal | str: ...


_Series = TypeVar("_Series", bound=Terms)


class OccSymbol(NamedTuple):
    root: str
    maturity: str  # YYMMDD
    call: bool
    strike: Decimal

    @classmethod
    def parse(cls, text: str) -> "OccSymbol":
        """Reads any form, in either case. The root keeps its punctuation. Raises `ValueError`."""
        try:
            if plain := _PLAIN.fullmatch(text):
                return cls(plain[1], _maturity(plain[2]), plain[3] == "C", _strike(plain[4]))
            return cls(*_read_terms(text))
        except ValueError as fault:
            raise ValueError(f"{ascii(text[:40])[:80]} is not an OCC symbol: {fault}") from None

    @classmethod
    def of(cls, series: Terms) -> "OccSymbol":
        return cls(series.root, series.maturity[-6:], bool(series.call), Decimal(series.strike))

    def __str__(self) -> str:
        """A strike that eight digits cannot hold is written in dollars."""
        top, bottom = self.strike.as_integer_ratio()
        thousandths, rest = divmod(1000 * top, bottom)
        strike = _dollars(self.strike) if rest or thousandths >= 10**8 else f"{thousandths:08d}"
        return f"{self.root} {self.maturity}{'C' if self.call else 'P'}{strike}"


Name = int | OccSymbol  # names a series; an index may also name a strategy
Legs = list[tuple[Name, int]]  # each with its ratio, which is negative if the leg is sold


def is_occ_symbol(text: str) -> bool:
    try:
        OccSymbol.parse(text)
    except ValueError:
        return False
    return True


def short_symbol(series: Terms) -> str:
    """Returns a name like `XYZ 270115 C50`. The strike stays as listed, unless that would not read back."""
    strike = str(series.strike)
    if _is_unclear(strike) or (len(strike) == 8 and strike.isdigit()):
        strike = _dollars(Decimal(strike))
    return f"{series.root} {series.maturity[-6:]} {'C' if series.call else 'P'}{strike}"


def strategy_name(legs: Iterable[tuple[object, int]]) -> str:
    return " ".join([f"{ratio:+} {name}" for name, ratio in legs])


def parse_name(text: str) -> Name:
    """A symbol, or an index: `10002`, `#10002`, `series 10002` or `strategy 1000000001`. Raises `ValueError`."""
    index = None if _PLAIN.fullmatch(text) else _INDEX.fullmatch(_tidy(text))
    return int(index[1]) if index and int(index[1]) < 2**32 else OccSymbol.parse(text)


def means_instrument(text: str) -> bool:
    """Whether it is meant for a series or a strategy, perhaps with a mistake, and not for a root or an underlying."""
    return bool(_INDEX.fullmatch(_tidy(text))) or text.lstrip().startswith("+") or sum(map(str.isdigit, text)) >= 4


def parse_instrument(text: str) -> Name | Legs:
    """A series, an index, or a strategy's legs. Raises `ValueError`."""
    tidy = _tidy(text)
    # The console gives a root and an expiry once, if the legs share them: XYZ 270115 +1 C50 -1 C55.
    if shared := re.fullmatch(r"(.{1,6} [0-9]{6})((?: [-+][0-9]+ [CPcp][0-9.]+)+)", tidy):
        return parse_legs(re.sub(r" (?=[CPcp])", lambda _: f" {shared[1]} ", shared[2]))
    if re.match(r"\+|-(?:[ 0-9]|.*[ ,0-9][-+])|#?[0-9]+,? ?[-+]", tidy):
        return parse_legs(text)
    return parse_name(text)


def parse_legs(text: str) -> Legs:
    """Reads text like `+1 XYZ 270115 C50 -2 10003`. Commas may separate the legs, and a ratio of 1 may be left out.

    A symbol may have dashes of its own, so a leg ends at the first sign before which it is whole. Raises `ValueError`.
    """
    legs: Legs = []
    pending, why = "", ""
    tidy = re.sub(r"([-+][0-9]+ )-(?=[A-Za-z][^ ]*[0-9]{6}[CPcp](?![0-9]{8}))", r"\1", _tidy(text))  # Fidelity's dash
    for piece in re.split(r"(?=[-+])", tidy if len(text) <= NAME_CHARACTERS_MAX else ""):
        pending += piece
        if pending:
            try:
                legs.append(_read_leg(pending.rstrip(", ")))
                pending = why = ""
            except ValueError as fault:
                why = why or str(fault)
    if pending or len(legs) < 2:
        why = why or "give 2 to 12 legs, each a signed ratio and a series, such as +1 10002 -2 10003"
        raise ValueError(f"{text[:80]!a} is not a strategy; {why}")
    return legs


def bare(name: str) -> str:
    """A root or an underlying without its punctuation. BRK.B, BRK/B and `BRK B` are all BRKB."""
    return re.sub(r"[\W_]", "", name.upper())


def match_name(name: str, listed: Collection[str], kind: str = "root") -> str:
    """The listed root or underlying that is meant. Punctuation counts only where it tells two of them apart.

    Raises `NotListed`.
    """
    from difflib import get_close_matches

    name = " ".join(name[:40].upper().split())
    if name in listed:
        return name
    key = bare(name)
    alike = sorted({each for each in listed if bare(each) == key})
    if len(alike) == 1:
        return alike[0]
    if alike:
        raise NotListed(f"{kind} {name!a} is not listed, and could mean {' or '.join(alike)}")
    close = get_close_matches(name, set(listed), 3)
    hint = f"did you mean {' or '.join(close)}?" if close else _choices(f"{kind}s", sorted(set(listed)))
    raise NotListed(f"{kind} {name!a} is not listed; {hint}")


def find_series(symbol: OccSymbol, listed: Collection[_Series]) -> _Series:
    """Returns the listed series that a symbol means. It reads the whole list. Raises `NotListed`."""
    try:
        root = match_name(symbol.root, {row.root for row in listed})
    except NotListed as fault:
        raise NotListed(f"series {symbol} is not listed; {str(fault).partition('; ')[2] or fault}") from None
    chain = [row for row in listed if row.root == root]
    expiry = [row for row in chain if row.maturity[-6:] == symbol.maturity]
    strikes = {Decimal(row.strike): row for row in expiry if bool(row.call) == symbol.call}
    if symbol.strike in strikes:
        return strikes[symbol.strike]
    if strikes:
        nearest = sorted(strikes, key=lambda strike: abs(Fraction(strike) - Fraction(symbol.strike)))
        hint = _choices("nearest strikes", [_dollars(strike) for strike in sorted(nearest[:_CHOICES_SHOWN_MAX])])
    elif expiry:
        hint = f"that expiry has only {'puts' if symbol.call else 'calls'}"
    else:
        hint = _choices(f"expiries of {root}", sorted({row.maturity[-6:] for row in chain}))
    raise NotListed(f"series {symbol} is not listed; {hint}")


def _choices(what: str, choices: list[str]) -> str:
    more = f" and {len(choices) - _CHOICES_SHOWN_MAX} more" if len(choices) > _CHOICES_SHOWN_MAX else ""
    return f"the {what} are {', '.join(choices[:_CHOICES_SHOWN_MAX])}{more}" if choices else f"there are no {what}"


def _tidy(text: str) -> str:
    """Undoes what a web page or a spreadsheet does to text, and the apostrophe that guards a cell of our CSV."""
    return " ".join(text[: NAME_CHARACTERS_MAX + 1].translate(_TYPOGRAPHY).split()).strip("'\"")


@cache
def _forms() -> list[re.Pattern[str]]:
    """The patterns are compiled on first use, since most programs meet only the plain form."""
    part = re.compile("|".join(_PARTS))
    return [re.compile(part.sub(lambda name: _PARTS[name[0]], form)) for form in _FORMS]


def _read_terms(text: str) -> tuple[str, str, bool, Decimal]:
    tidy = _tidy(text)
    if tidy.isascii() and tidy.isprintable() and len(text) <= NAME_CHARACTERS_MAX:
        tidy = tidy.upper().removeprefix("O:").removeprefix("OPRA:")
        if plain := _PLAIN.fullmatch(tidy):
            return plain[1], _maturity(plain[2]), plain[3] == "C", _strike(plain[4])
        for form in _forms():
            if found := form.fullmatch(tidy):
                maturity = f"{found['year'][-2:]}{_month(found['month']):02d}{int(found['day']):02d}"
                return found["root"], _maturity(maturity), found["right"][0] == "C", _strike(found["strike"])
    raise ValueError("give the root, YYMMDD, C or P, and the strike, such as 'XYZ 270115C00050000' or 'XYZ 270115 C50'")


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    for number, name in enumerate(_MONTHS.split(), 1):
        if name.startswith(text):
            return number
    raise ValueError(f"{text} is not a month")


@lru_cache(maxsize=4096)
def _maturity(digits: str) -> str:
    try:
        date.fromisoformat("20" + digits)
    except ValueError:
        raise ValueError(f"there is no day {digits[4:]} of month {digits[2:4]} in 20{digits[:2]}") from None
    return digits


@lru_cache(maxsize=65_536)
def _strike(text: str) -> Decimal:
    """Eight digits are thousandths, and anything else is dollars. No arithmetic is done, so no context rounds it."""
    if len(text) == 8 and text.isdigit():
        text = f"{text[:5]}.{text[5:]}"
    elif _is_unclear(text):
        raise ValueError("write the strike as eight digits of thousandths, or in dollars with a decimal point")
    whole, _, part = text.replace(",", "").partition(".")
    return Decimal(f"{whole or 0}.{part.rstrip('0')}")


def _is_unclear(strike: str) -> bool:
    """Returns whether it may be OCC's eight digits, with some lost or added."""
    return strike.isdigit() and (len(strike) > 5 or (len(strike) > 1 and strike[0] == "0"))


def _dollars(strike: Decimal) -> str:
    whole, _, part = f"{strike:f}".partition(".")
    part = part.rstrip("0") or "0" * _is_unclear(whole)
    return f"{whole}.{part}" if part else whole


def _read_leg(text: str) -> tuple[Name, int]:
    if text[:1] not in ("+", "-"):
        raise ValueError("each leg begins with + or -")
    sign, rest = 1 if text[0] == "+" else -1, text[1:].strip()
    faults = []
    for times in (r" ?(?:x |\* ?)", " ", " ?x"):  # an x may also begin the root
        if counted := re.fullmatch(rf"([0-9]{{1,9}}){times}(.+)", rest):
            try:
                return parse_name(counted[2]), sign * int(counted[1])
            except ValueError as fault:
                faults.append(fault)
    if faults:
        raise faults[0]
    return parse_name(rest), sign
