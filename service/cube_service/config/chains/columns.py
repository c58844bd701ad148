"""Works out what a column holds from its name."""

import re
from functools import lru_cache
from typing import NamedTuple

from cube_service.config.chains.dates import plain

_NAME_CHARS_MAX = 60
_OPTION = "(?:options?|opt|contract|details)?"
_QUOTE = "(?:best|nbbo|national|options?|opt|lastquote|latestquote|quote|current|market|close|closing|eod|px|cf){0,2}"
_PRICE = r"(?:price|px|prc|pr|kurs|preis)?(?:00|[01]\d[0-5]\d|eod|close)?"
# Each is matched with a whole name, in lower case and with only its letters and digits. The first that fits wins.
_NAMES = {
    meaning: re.compile(rf"(?:{pattern})(?:in)?(?:usd|eur|dollars?)?(?P<repeat>[12xy]|[1-9]\d)?")
    for meaning, pattern in {
        "bid": f"{_QUOTE}(?:bid|geld|achat|acheteur|compra|denaro|bied){_PRICE}|(?:latestquote)?bp",
        "ask": f"{_QUOTE}(?:ask|offer|ofr|brief|vente|vendeur|venta|lettera|laat){_PRICE}|(?:latestquote)?ap",
        "market": "bidx?(?:ask|offer)",
        "strike": f"{_OPTION}(?:strikes?|strk|exercise(?=price))(?:price|px|prc)?|basispreis|ausubungspreis"
        "|ausuebungspreis|(?:prixd?)?exercice|(?:preciode)?ejercicio|uitoefenprijs",
        "expiry": f"{_OPTION}(?:exp|expir[ey]?|expires|expiration|maturity)(?:date|day|dt|on|at)?|exdate|dateofexpiry"
        "|lasttradingday|lasttradedateorcontractmonth|verfall(?:s?(?:datum|tag|termin))?|fae?lligkeit|laufzeit"
        "|(?:dated?)?echeance|datedexpiration|vencimiento|scadenza|expiratie",
        "type": f"{_OPTION}(?:type?|right|side|kind|art)|(?:call(?:or)?put|put(?:or)?call|cp|pc)(?:flag|ind|indicator)?"
        "|optionstyp|instrument(?:class|type)|tipo|sens",
        "is_call": "iscall",
        "root": f"{_OPTION}root(?:symbol)?|tradingclass|(?:option)?class",
        "underlying": "(?:underlying|underlier|under|und|base|act|stock)(?:symbol|ticker|sym|asset)?|basiswert"
        "|sousjacent|subyacente|sottostante",
        "symbol": "(?:options?|contract|occ|osi|opra|local|raw)?(?:symbole?|ticker|sym|code|name|id)"
        "|options?|contract|occ|osi|opra|series|instrument|security|description|kontrakt",
        "time": "(?:quote|data|trade|asof|snapshot|snap)?(?:date|time|datetime|timestamp|readtime)|asof|datum"
        "|ts(?:recv|event)|observedat",
    }.items()
}
_SIDED = [
    re.compile(r"(?P<side>calls?|puts?|[cp]e?)(?P<name>.*)"),
    re.compile(r"(?P<side>call|put|[cp])(?P<name>.*)"),  # in `Call Strike`, the s is not the side's
    re.compile(r"(?P<name>.*?)(?P<side>calls?|puts?|[cp]e?)"),
]


class Label(NamedTuple):
    meaning: str  # empty if the name is not known
    call: bool | None = None  # the side, if the name has one
    stem: str = ""  # the name without the side, or the suffix that a program gives to a repeated name


def compact(name: str) -> str:
    return re.sub(r"[\W_]", "", plain(name[:_NAME_CHARS_MAX]).lower())


@lru_cache(4096)
def label_of(name: str) -> Label:
    text = compact(name)
    if not text[:1].isalpha() or "%" in name or re.search(r"\d{5}", text):
        return Label("")
    if text in ("call", "calls", "put", "puts"):
        return Label("side", text[0] == "c")
    attempts: list[tuple[str, bool | None]] = [(text, None)]
    attempts += [(found["name"], found["side"][0] == "c") for sided in _SIDED if (found := sided.fullmatch(text))]
    for stem, call in attempts:
        for meaning, pattern in _NAMES.items():
            if found := pattern.fullmatch(stem):
                return Label(meaning, call, stem.removesuffix(found["repeat"] or ""))
    return Label("")


def side_of(name: str) -> bool | None:
    """True if the name has the word call, False if it has the word put, and None if it has both or neither."""
    sides = {word == "call" for word in re.findall(r"(?<![a-z])(call|put)s?(?![a-z])", name[:_NAME_CHARS_MAX].lower())}
    return sides.pop() if len(sides) == 1 else None


def count_known(cells: list[str]) -> int:
    """How many different things the cells would name, if they were a header."""
    return len({label_of(cell).meaning for cell in cells} - {""})
