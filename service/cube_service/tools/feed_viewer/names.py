"""Maps the indexes on the feed to instruments."""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cube_clients.symbols import OccSymbol
from cube_protocol import feed
from cube_service.base.text_files import read_text
from cube_service.config.mapping.reader import load_mapping_file

LISTINGS_MAX = 10_000_000
_STRIKE = re.compile(r" *(?:[0-9]+\.?[0-9]*|\.[0-9]+)")
_SERIES_ROW = re.compile(r'^[ "]*50[ "]*([|,;\t])[ "]*(\d+)[ "]*(?:\1[^|,;\t\n]*){7}\1[ "]*(\d{1,2})\b', re.MULTILINE)


class Listing(NamedTuple):
    """An underlying, a series or a strategy. With no mapping it has only its index, and Pillar's default scale."""

    number: int
    symbol: str | None = None
    underlying: str | None = None
    scale: int = feed.PRICE_SCALE
    legs: tuple[tuple[int, "Listing"], ...] = ()  # Each leg has a ratio, which is negative if it is sold.

    @property
    def is_series(self) -> bool:
        return not self.legs and self.symbol != self.underlying

    def __str__(self) -> str:
        return self.symbol or f"#{self.number}"


class _Table:
    def __init__(self) -> None:
        self.underlyings: dict[int, Listing] = {}
        self.instruments: dict[int, Listing | tuple[feed.StrategyLeg, ...]] = {}


class Names:
    """A channel's own mappings come first, since a capture may hold two markets that use one index."""

    def __init__(self) -> None:
        self._tables: defaultdict[object, _Table] = defaultdict(_Table)
        self._size = 0

    def load(self, path: Path) -> None:
        """Loads NYSE's mapping file. Raises `SetupError`."""
        catalog, _ = load_mapping_file(path)
        scales = {int(row[2]): int(row[3]) for row in _SERIES_ROW.finditer(read_text(path))}  # A catalog lacks these.
        table = self._tables[None]
        for row in catalog.underlyings:
            table.underlyings[row.index] = Listing(row.index, row.symbol, row.symbol, row.price_scale)
        for series in catalog.series:
            symbol = str(OccSymbol.of(series))
            underlying, scale = table.underlyings[series.underlying].symbol, scales.get(series.index, feed.PRICE_SCALE)
            table.instruments[series.index] = Listing(series.index, symbol, underlying, scale)
        for strategy in catalog.strategies:
            table.instruments[strategy.index] = tuple(
                feed.StrategyLeg(symbol=index, ratio=abs(ratio), side="B" if ratio > 0 else "S")
                for index, ratio in strategy.legs
            )

    def learn(self, message: object, channel: object = None) -> None:
        """Stores a mapping message for one channel, or for all if none is given."""
        if not isinstance(message, feed.SymbolMapping | feed.SeriesMapping | feed.StrategyMapping):
            return
        table, index = self._tables[channel], message.index
        if index not in (table.underlyings if isinstance(message, feed.SymbolMapping) else table.instruments):
            if self._size == LISTINGS_MAX:
                return
            self._size += 1
        if isinstance(message, feed.SymbolMapping):
            table.underlyings[index] = Listing(index, message.symbol, message.symbol, message.price_scale)
        elif isinstance(message, feed.SeriesMapping):
            symbol = str(OccSymbol.of(message)) if _STRIKE.fullmatch(message.strike) else None
            underlying = sys.intern(message.underlying_symbol)
            table.instruments[index] = Listing(index, symbol, underlying, message.price_scale)
        else:
            table.instruments[index] = message.legs

    def subject_of(self, message: object, channel: object) -> Listing | None:
        match message:
            case feed.Quote() | feed.Trade() | feed.Rfr() | feed.SeriesStatus():
                return self._instrument(message.symbol, channel)
            case feed.TradeCancel() | feed.TradeCorrection() | feed.Imbalance():
                return self._instrument(message.symbol, channel)
            case feed.SeriesMapping() | feed.StrategyMapping():
                return self._instrument(message.index, channel)
            case feed.SymbolMapping():
                return self._underlying(message.index, channel)
            case feed.SecurityStatus():
                return self._underlying(message.symbol, channel)
            case feed.SymbolClear():  # On an equities feed it refers to a stock.
                series = self._instrument(message.symbol, channel)
                return series if series.symbol else self._underlying(message.symbol, channel)
        return None

    def listings(self) -> Iterator[Listing]:
        """Yields all underlyings and series."""
        for table in self._tables.values():
            yield from table.underlyings.values()
            yield from (listing for listing in table.instruments.values() if isinstance(listing, Listing))

    def _underlying(self, index: int, channel: object) -> Listing:
        own = self._tables[channel].underlyings.get(index)
        return own or self._tables[None].underlyings.get(index) or Listing(index)

    def _instrument(self, index: int, channel: object, is_leg: bool = False) -> Listing:
        found = self._tables[channel].instruments.get(index) or self._tables[None].instruments.get(index)
        if isinstance(found, Listing):
            return found
        if not found or is_leg:
            return Listing(index)
        legs, options = [], []
        for leg in found:
            if leg.security_type == "E":
                listing = self._underlying(leg.symbol, channel)
            else:
                listing = self._instrument(leg.symbol, channel, is_leg=True)
                options += [listing] if listing.symbol else []
            legs.append((-leg.ratio if leg.side == "S" else leg.ratio, listing))
        model = options[0] if options else Listing(index)  # A strategy has the price scale of its series.
        symbol = ", ".join(f"{ratio:+} {listing}" for ratio, listing in legs)
        return Listing(index, symbol, model.underlying, model.scale, tuple(legs))
