"""Selects the events that the user asked for."""

import re
from contextlib import suppress
from functools import lru_cache

from cube_clients.symbols import Legs, Name, NotListed, OccSymbol, bare, find_series, match_name, parse_instrument
from cube_protocol.gateway import FIRST_COMPLEX_INDEX
from cube_service.base.errors import SetupError
from cube_service.tools.feed_viewer.channel import Event, Lost
from cube_service.tools.feed_viewer.names import Listing, Names
from cube_service.tools.feed_viewer.rows import TYPES, UNKNOWN, number_of
from cube_service.tools.feed_viewer.sources import PRODUCTS

TYPE_NAMES = list(dict.fromkeys(TYPES.values()))
_NUMBER = re.compile(r"#?([0-9]{1,10})")


class Filters:
    """An event must match one value of each option that is given."""

    def __init__(self, channels: list[str], types: list[str], underlyings: list[str], series: list[str]) -> None:
        """Raises `SetupError`."""
        self.channels = {_channel(word) for word in _words(channels)}
        self.refreshes = True
        self._types = {_type(word) for word in _words(types)}
        self._underlyings = {bare(word): word for word in _words(underlyings)}  # Roots count as underlyings too.
        named = [instrument for value in series for instrument in _instruments(value)]
        self._series = {_key(name) for name in named if not isinstance(name, list)}
        self._strategies = [legs for legs in named if isinstance(legs, list)]
        self._names = [name for each in named for name, _ in (each if isinstance(each, list) else [(each, 1)])]
        self._met: set[int] = set()  # These wanted indexes have been seen, though a capture may not map them.

    def leave_out_ticks(self) -> None:
        """Heartbeats and time references come each second, and would bury the rest. `--type` can still name them."""
        self._types = self._types or {name for name in TYPE_NAMES if name not in ("heartbeat", "time")}

    def passes(self, event: Event) -> bool:
        """Applies every filter but those on the instrument."""
        if (event.is_refresh and not self.refreshes) or (self.channels and event.channel.name not in self.channels):
            return False
        message, types = event.message, self._types
        return not types or TYPES.get(type(message), UNKNOWN) in types or number_of(message) in types

    def passes_subject(self, event: Event, subject: Listing | None) -> bool:
        if not (self._underlyings or self._names):
            return True
        if subject is None:  # A lost message may have been about any instrument.
            return isinstance(event.message, Lost)
        listings = [subject, *(leg for _, leg in subject.legs)]
        if subject.symbol is None and subject.number in self._series:
            self._met.add(subject.number)
        if self._underlyings and not any(
            name in self._underlyings for listing in listings for name in _owners(listing.underlying, listing.symbol)
        ):
            return False
        if not self._names or any(_is_one_of(listing, self._series) for listing in listings):
            return True
        return any(_has_legs(subject, legs) for legs in self._strategies)

    def unlisted(self, names: Names) -> list[str]:
        """Returns an error for each name in the filters that the feed's mappings do not have."""
        if not (self._underlyings or self._names):
            return []
        listings, faults = list(names.listings()), []
        owners = {listing.underlying for listing in listings if listing.underlying}
        owners |= {listing.symbol.rpartition(" ")[0] for listing in listings if listing.is_series and listing.symbol}
        for key, word in self._underlyings.items():
            if key not in map(bare, owners):
                try:
                    match_name(word, owners, "underlying")
                except NotListed as error:
                    faults.append(f"--underlying: {error}")
        series = [listing for listing in listings if listing.is_series]
        for name in (name for name in self._names if name not in self._met):
            try:
                _check_series(name, series)
            except NotListed as error:
                faults.append(f"--series: {error}")
        return faults


def _key(name: Name) -> int | str:
    """A symbol is compared without the punctuation of its root."""
    return name if isinstance(name, int) else _bare_symbol(str(name))


@lru_cache(maxsize=65_536)
def _bare_symbol(symbol: str) -> str:
    root, _, rest = symbol.rpartition(" ")
    return f"{bare(root)} {rest}"


@lru_cache(maxsize=65_536)
def _owners(underlying: str | None, symbol: str | None) -> tuple[str, ...]:
    """Returns the underlying and the root, without punctuation."""
    return tuple(bare(name) for name in (underlying, symbol and symbol.rpartition(" ")[0]) if name)


def _is_one_of(listing: Listing, keys: set[int | str]) -> bool:
    return listing.number in keys or _bare_symbol(listing.symbol or "") in keys


def _has_legs(strategy: Listing, legs: Legs) -> bool:
    """Compares legs, which the venue may list in another order or with all sides reversed."""
    if len(strategy.legs) != len(legs):
        return False
    own = [sum(ratio for ratio, leg in strategy.legs if _is_one_of(leg, {_key(name)})) for name, _ in legs]
    return any(own == [sign * ratio for _, ratio in legs] for sign in (1, -1))


def _check_series(name: Name, listed: list[Listing]) -> None:
    """An index needs no mapping if the feed has none at all, or if it is a strategy's, which a firm may list later."""
    keys = {_key(name)}
    if any(_is_one_of(listing, keys) for listing in listed):
        return
    if isinstance(name, OccSymbol):
        symbols = []
        for listing in listed:
            with suppress(ValueError):  # Another market's mapping may hold anything.
                symbols.append(OccSymbol.parse(listing.symbol or ""))
        find_series(name, symbols)
    elif listed and name < FIRST_COMPLEX_INDEX:
        raise NotListed(f"series {name} is not listed; one that is: {listed[0].number}, or {listed[0]}")


def _words(values: list[str]) -> list[str]:
    return [word.strip() for value in values for word in value.split(",") if word.strip()]


def _channel(word: str) -> str:
    if word.lower() not in PRODUCTS:
        raise SetupError(f"--channel: {word[:40]!a} is neither top nor complex; leave it out for both")
    return word.lower()


def _type(word: str) -> str | int:
    if number := _NUMBER.fullmatch(word):
        return int(number[1])
    if word.lower() not in TYPE_NAMES:
        raise SetupError(f"--type: {word[:40]!a} is not a message's number, nor one of {', '.join(TYPE_NAMES)}")
    return word.lower()


def _instruments(value: str) -> list[Name | Legs]:
    """Parses a list with commas between its names, unless the whole value is one name."""
    with suppress(ValueError):
        if not re.fullmatch(r"-[^+]*", value.strip()):  # A list of Fidelity's symbols is not a strategy.
            return [parse_instrument(value)]
    try:
        return [parse_instrument(word) for word in _words([value])]
    except ValueError as error:
        raise SetupError(f"--series: {error}; or give an index, or a root with --underlying") from None
