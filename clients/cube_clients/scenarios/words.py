"""Reads the words of one line of a scenario. Letter case matters only in titles and citations."""

import re
from collections.abc import Collection, Iterator
from difflib import get_close_matches

from cube_clients.scenarios.steps import BUY, SELL

_PRICE = re.compile(r"@?\$?([-+]?)(\d{1,7})?(?:\.(\d\d?)0*)?", re.ASCII)
_DURATION = re.compile(r"(\d{1,15})(?:\.(\d{1,9}))?(ns|us|ms|s)", re.ASCII)
_UNIT_NS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9}
_WAIT_NS_MAX = 86_400 * 10**9
_U32_MAX = 2**32 - 1


class Mistake(Exception):
    """A mistake in a line. If it has no hint, the reader gives the step's correct form as the hint."""

    def __init__(self, problem: str, hint: str = "") -> None:
        super().__init__(problem)
        self.hint = hint


def suggest(word: str, known: Collection[str]) -> str:
    close = get_close_matches(word, list(known), 1)
    return f'did you mean "{close[0]}"?' if close else ""


def read_price(word: str) -> int:
    match = _PRICE.fullmatch(word)
    if match is None or not (match[2] or match[3]):
        hint = "use a decimal point" if "," in word else "write dollars and whole cents, such as 1.20 or -0.05"
        raise Mistake(f'"{word}" is not a price', hint)
    cents = int(match[2] or 0) * 100 + int((match[3] or "").ljust(2, "0"))
    return -cents if match[1] == "-" else cents


def read_number(word: str, what: str, most: int = _U32_MAX, least: int = 0) -> int:
    if not re.fullmatch(r"[0-9]{1,12}", word) or not least <= int(word) <= most:
        raise Mistake(f'"{word}" is not {what}', f"write a whole number from {least} to {most}")
    return int(word)


def read_lot(word: str) -> tuple[int, int]:
    size, at, price = word.partition("@")
    if not at:
        raise Mistake(f'"{word}" is not a size at a price', "write it like 10@1.20")
    return read_number(size, "a size"), read_price(price)


def read_lots(word: str) -> dict[int, int]:
    """Reads `5@1.17+20@1.20` into sizes by price."""
    sizes: dict[int, int] = {}
    for size, price in map(read_lot, word.split("+")):
        sizes[price] = sizes.get(price, 0) + size
    return sizes


class Words:
    def __init__(self, words: list[str]) -> None:
        self._words = [word.lower() for word in reversed(words)]

    def peek(self) -> str:
        return self._words[-1] if self._words else ""

    def take(self, what: str) -> str:
        if not self._words:
            raise Mistake(f"{what} is missing")
        return self._words.pop()

    def skip(self, word: str) -> bool:
        return self.peek() == word and self.take(word) == word

    def end(self) -> None:
        if self._words:
            raise Mistake(f'"{self.peek()}" is one word too many')

    def one_of(self, known: Collection[str], what: str) -> str:
        word = self.take(what)
        if word not in known:
            raise Mistake(f'"{word}" is not {what}', suggest(word, known) or f"use one of: {', '.join(known)}")
        return word

    def options(self, known: Collection[str]) -> Iterator[str]:
        """Yields each option on the rest of the line. The caller reads the option's arguments."""
        seen = set()
        while self._words:
            option = self.one_of(known, "an option of this step")
            if option in seen:
                raise Mistake(f'"{option}" is given twice')
            seen.add(option)
            yield option

    def side(self) -> int:
        return BUY if self.one_of(["buy", "sell"], "a side") == "buy" else SELL

    def number(self, what: str, most: int = _U32_MAX, least: int = 0) -> int:
        return read_number(self.take(what), what, most, least)

    def price(self) -> int:
        self.skip("@")
        return read_price(self.take("a price"))

    def price_or(self, word_for_none: str) -> int | None:
        return None if self.skip(word_for_none) else self.price()

    def two_sides(self) -> tuple[int | None, int | None, int | None, int | None]:
        """Reads a bid and an offer, each as `1.15`, `10@1.15` or `-`. Returns the two prices, then the two sizes."""
        (bid_size, bid), (ask_size, ask) = self._sized_price(), self._sized_price()
        return bid, ask, bid_size, ask_size

    def _sized_price(self) -> tuple[int | None, int | None]:
        return read_lot(self.take("a price")) if "@" in self.peek()[1:] else (None, self.price_or("-"))

    def duration_ns(self) -> int:
        word = self.take("a length of time")
        match = _DURATION.fullmatch(word + self.take("a unit") if self.peek() in _UNIT_NS else word)
        if match is None:
            hint = "write it like 50ms or 1.5s; the units are ns, us, ms, s"
            raise Mistake(f'"{word}" is not a length of time', hint)
        fraction = match[2] or ""
        ns: int = int(match[1] + fraction) * _UNIT_NS[match[3]] // 10 ** len(fraction)
        if ns > _WAIT_NS_MAX:
            raise Mistake(f'"{word}" is over a day', "the longest is 86400s")
        return ns

    def code(self, what: str) -> str:
        """Up to four letters or digits, as an MPID or an MPSubID has."""
        word = self.take(what)
        if not re.fullmatch(r"[a-z0-9]{1,4}", word):
            raise Mistake(f'"{word}" is not {what}', "use 1 to 4 letters or digits")
        return word.upper()
