"""Reads the text of a search field as one instrument, or else as words to look for."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from cube_clients.symbols import Name, NotListed, bare, match_name, means_instrument, parse_instrument
from cube_service.admin.series_index import SeriesIndex
from cube_service.engine.instruments import Instrument
from cube_service.engine.reject import Rejection
from cube_service.history.replaying import Replay


@dataclass
class Search:
    words: list[str]
    instrument: Instrument | None = None  # This is set if the text is a whole name or an index.
    by_index: bool = False  # a number may also be an order's id, or a reject's code
    hint: str = ""  # This is shown if nothing is found.

    def finds(self, instrument: Instrument | None, terms: Iterable[object]) -> bool:
        """A series finds its strategies too."""
        if not self.words:
            return True
        if self.instrument is not None:
            if instrument is not None and self.instrument in (instrument, *instrument.all_series()):
                return True
            if not self.by_index:
                return False
        text = " ".join(term for term in terms if isinstance(term, str)).upper()
        symbols = set(map(bare, text.split())) - {""}
        return all(word in text or bare(word) in symbols for word in self.words)


class Searches:
    def __init__(self, replay: Replay) -> None:
        self._directory = replay.core.engine.directory
        self._catalog = catalog = replay.core.listings.catalog
        self._symbols = {row.root for row in catalog.series} | {row.symbol for row in catalog.underlyings}
        self._index: SeriesIndex | None = None  # made on first use

    def read(self, text: str) -> Search:
        search = Search(text.upper().split())
        try:
            if means_instrument(text):
                self._name(text, search)
            elif search.words:
                with suppress(NotListed):  # For example, BRK B finds BRKB.
                    search.words = match_name(text, self._symbols).split()
                    return search
                match_name(search.words[0], self._symbols, "symbol")
        except NotListed as fault:
            search.hint = str(fault)
        except ValueError:
            pass  # A half-typed name is treated as words.
        return search

    def _name(self, text: str, search: Search) -> None:
        name = parse_instrument(text)
        if isinstance(name, int):
            search.instrument, search.by_index = self._directory.instruments.get(name), True
        elif isinstance(name, list):
            try:
                legs, _ = self._directory.normalize([(self._series(series), ratio) for series, ratio in name])
            except Rejection as rejection:
                raise NotListed(rejection.why) from None
            search.instrument = self._directory.find_strategy(legs)
            search.hint = "" if search.instrument else "no firm has listed that strategy today"
        else:
            search.instrument = self._directory.series[self._series(name)]

    def _series(self, name: Name) -> int:
        if isinstance(name, int):
            return name
        if self._index is None:
            self._index = SeriesIndex()
            self._index.add(self._catalog.series)
        return self._index.find(name)
