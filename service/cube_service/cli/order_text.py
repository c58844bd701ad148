"""Reads an order as it is typed: `buy 50 XYZ 270115C00050000 1.20`, with the symbol in one word or in several."""

import re
from decimal import Decimal
from typing import NamedTuple

from cube_clients import ReferenceData, Side
from cube_clients.scenarios.words import Mistake, read_price
from cube_clients.symbols import Legs, Name, NotListed, OccSymbol, find_series, parse_instrument, parse_name
from cube_protocol._native.prices import decimal_dollars
from cube_protocol.gateway import FIRST_COMPLEX_INDEX
from cube_service.base.limits import LEGS_MAX, QUANTITY_MAX, RATIO_MAX
from cube_service.cli.exits import exit_on, give_up

# This lets a word such as -0.25 through as an argument. `split` refuses a mistyped option.
SIGNED_WORDS = {"ignore_unknown_options": True}


class TypedOrder(NamedTuple):
    side: Side
    quantity: int
    instrument: Name | Legs
    price: Decimal | None  # None at the market


def split(arguments: list[str]) -> list[str]:
    for argument in arguments:
        if argument.startswith("--"):
            give_up(f"there is no option {argument.partition('=')[0][:40]!a}; --help lists them", 2)
    return " ".join(arguments).replace("\N{MINUS SIGN}", "-").replace("@ ", "@").split()


def read_order(arguments: list[str], or_market: bool = False) -> TypedOrder:
    words = split(arguments)
    if len(words) < 4:
        give_up("give a side, a quantity, an instrument and a price, such as: buy 50 XYZ 350119C00050000 1.20", 2)
    side, quantity, *instrument, last = words
    at_market = or_market and last.lower().lstrip("@") == "market"
    terms = read_side(side), read_quantity(quantity), read_instrument(instrument)
    return TypedOrder(*terms, None if at_market else read_dollars(last))


def read_side(word: str) -> Side:
    return Side.__members__.get(word.upper()) or give_up(f"{word[:40]!a} is not a side; use buy or sell", 2)


def read_quantity(word: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", word) or not 1 <= int(word) <= QUANTITY_MAX:
        give_up(f"{word[:40]!a} is not a quantity; write a whole number from 1 to {QUANTITY_MAX}", 2)
    return int(word)


def read_dollars(word: str) -> Decimal:
    try:
        return decimal_dollars(read_price(word.strip().replace("-$", "-")))
    except Mistake as mistake:
        give_up(f"{word[:40]!a} is not a price; {mistake.hint}", 2)


def read_name(text: str) -> Name:
    try:
        return parse_name(text)
    except ValueError as error:
        give_up(f"{error}; or give the series' index", 2)


def read_instrument(words: list[str]) -> Name | Legs:
    with exit_on(ValueError):
        instrument = parse_instrument(" ".join(words))
    if isinstance(instrument, list):
        if len(instrument) > LEGS_MAX:
            give_up(f"a strategy has 2 to {LEGS_MAX} legs, not {len(instrument)}", 2)
        for _, ratio in instrument:
            if not 1 <= abs(ratio) <= RATIO_MAX:
                give_up(f"the ratio {abs(ratio)} is not from 1 to {RATIO_MAX}", 2)
    return instrument


def find_index(name: Name, reference: ReferenceData) -> int:
    """The reference data has no strategies, so their indexes pass unchecked."""
    if isinstance(name, int):
        if name not in reference.series and name < FIRST_COMPLEX_INDEX:
            example = next(iter(reference.series.values()))
            give_up(f"series {name} is not listed; one that is: {example.index}, or {OccSymbol.of(example)}", 2)
        return name
    with exit_on(NotListed):
        return find_series(name, reference.series.values()).index


def find_legs(legs: Legs, reference: ReferenceData) -> dict[int, int]:
    ratios = {find_index(name, reference): ratio for name, ratio in legs}
    if len(ratios) < len(legs):
        give_up("a series is in more than one leg; give it once, with its whole ratio", 2)
    return ratios
