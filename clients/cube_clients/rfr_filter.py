"""Picks the RFRs of one instrument out of the feed, by its index or its name."""

from cube_clients.listings import SeriesIndex, Symbol, read_symbol_or_root
from cube_clients.symbols import Name, NotListed, OccSymbol, bare, find_series, match_name
from cube_protocol import feed
from cube_protocol.gateway import FIRST_COMPLEX_INDEX


class FeedListings:
    """The series and strategies that one channel has mapped today."""

    def __init__(self) -> None:
        self.is_whole = False  # whether it has every series
        self.series: dict[int, feed.SeriesMapping] = {}
        self.strategies: dict[int, feed.StrategyMapping] = {}
        self.index = SeriesIndex(self.series)
        self._missed_at_reset = -1

    def learn(self, message: object, is_refresh: bool, missed: int) -> None:
        """A refresh is delivered in one piece. At the start of a day, the first status follows the last mapping."""
        if isinstance(message, feed.SeriesMapping):
            self.series[message.index] = message
            self.is_whole = self.is_whole or is_refresh
        elif isinstance(message, feed.StrategyMapping):
            self.strategies[message.index] = message
        elif isinstance(message, feed.SequenceReset):
            self.series, self.strategies, self.is_whole, self._missed_at_reset = {}, {}, False, missed
            self.index = SeriesIndex(self.series)
        elif isinstance(message, feed.SecurityStatus) and missed == self._missed_at_reset:
            self.is_whole = True


class RfrFilter:
    """Picks the starts of auctions in one instrument, root or underlying, or in any."""

    def __init__(
        self, symbol: Symbol | None, channels: list[FeedListings], products: set[int], can_refresh: bool
    ) -> None:
        self._wanted = None if symbol is None else read_symbol_or_root(symbol)
        self.key = repr(self._wanted)
        self._channels = channels
        self._can_refresh = can_refresh
        self._is_checked = False
        wanted = self._wanted
        if isinstance(wanted, int | OccSymbol | list):
            is_complex = isinstance(wanted, list) or (isinstance(wanted, int) and wanted >= FIRST_COMPLEX_INDEX)
            if (feed.COMPLEX_PRODUCT if is_complex else feed.TOP_PRODUCT) not in products:
                name = "complex" if is_complex else "top"
                raise ValueError(f"the RFRs of {symbol} are on the {name} channel; give the subscriber `{name}`")

    def wants(self, message: object) -> bool:
        if not isinstance(message, feed.Rfr) or message.status != "O":
            return False
        if self._wanted is None or isinstance(self._wanted, int):
            return self._wanted in (None, message.symbol)
        for listings in self._channels:
            strategy = listings.strategies.get(message.symbol)
            rows = strategy.legs if strategy else ()
            legs = {leg.symbol: leg.ratio if leg.side == "B" else -leg.ratio for leg in rows}
            if all(index in listings.series for index in legs or [message.symbol]):
                return self._matches(listings, message.symbol, legs)
        if not self._can_refresh:
            raise ValueError(
                f"the feed has not said which instrument {message.symbol} is, so a name cannot be found; "
                "give an index, or give the subscriber a request_server"
            )
        return False

    def check(self) -> None:
        """Raises `NotListed` once every series is known. An unknown strategy is no error: it may be listed later."""
        wanted = self._wanted
        if self._is_checked or wanted is None or not all(listings.is_whole for listings in self._channels):
            return
        self._is_checked = True
        if isinstance(wanted, str):
            rows = [row for listings in self._channels for row in listings.series.values()]
            match_name(wanted, {row.root for row in rows} | {row.underlying_symbol for row in rows})
        elif isinstance(wanted, list):
            for name, _ in wanted:
                self._check_series(name)
        elif not isinstance(wanted, int) or wanted < FIRST_COMPLEX_INDEX:
            self._check_series(wanted)

    def _check_series(self, name: Name) -> None:
        if any(listings.index.get(name) in listings.series for listings in self._channels):
            return
        if isinstance(name, OccSymbol):  # `find_series` raises an error with suggestions
            find_series(name, [row for listings in self._channels for row in listings.series.values()])
        raise NotListed(f"series {name} is not listed on this subscriber's channels")

    def _matches(self, listings: FeedListings, index: int, legs: dict[int, int]) -> bool:
        wanted = self._wanted
        if isinstance(wanted, str):
            rows = [listings.series[series] for series in legs or [index]]
            return any(bare(wanted) in (bare(row.root), bare(row.underlying_symbol)) for row in rows)
        if isinstance(wanted, list):
            ratios = {listings.index.get(name): ratio for name, ratio in wanted}
            return legs in (ratios, {series: -ratio for series, ratio in ratios.items()})
        return isinstance(wanted, OccSymbol) and listings.index.get(wanted) == index
