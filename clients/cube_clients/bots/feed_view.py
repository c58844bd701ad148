"""The market as the feed shows it, with the away quotes that the chains hold."""

import asyncio
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from cube_clients.bots.chain import Legs, PricedChain, in_cents
from cube_clients.subscriber import Subscriber
from cube_clients.symbols import OccSymbol, strategy_name
from cube_protocol import feed
from cube_protocol.instructions import Side

FEED_WAIT_SECONDS_MAX = 10  # no auction runs for more than a second
_OPEN, _HALTED = ("O", "5"), "4"


def sign_of(side: Side) -> int:
    return 1 if side is Side.BUY else -1


def _time_ns(message: feed.Rfr | feed.SeriesStatus) -> int:
    return message.seconds * 10**9 + message.nanoseconds


@dataclass
class Auction:
    rfr: feed.Rfr
    chain: PricedChain
    legs: Legs
    traded: int = 0
    ended_ns: int = 0
    halted: bool = False  # whether a halt ended it
    _ended: asyncio.Event = field(default_factory=asyncio.Event)

    @property
    def side(self) -> Side:
        return Side.BUY if self.rfr.side == "B" else Side.SELL

    @property
    def sign(self) -> int:
        return sign_of(self.side)

    @property
    def price_cents(self) -> int:
        return in_cents(self.rfr.price)

    @property
    def is_complex(self) -> bool:
        return len(self.legs) > 1

    async def end(self) -> None:
        async with asyncio.timeout(FEED_WAIT_SECONDS_MAX):
            await self._ended.wait()


def describe(chain: PricedChain, legs: Legs) -> str:
    names = [str(OccSymbol.of(chain.series[index])) for index in legs]
    return names[0] if len(legs) == 1 else strategy_name(zip(names, legs.values(), strict=True))


class FeedView:
    """Follows the given chains on the feed, and calls `on_start` for each auction in them."""

    def __init__(self, chains: list[PricedChain]) -> None:
        self.on_start: Callable[[Auction], None] = lambda auction: None
        self._running: dict[int, Auction] = {}
        self._chains = {index: chain for chain in chains for index in chain.series}
        self._strategies: dict[int, Legs] = {}
        self._quotes: dict[int, feed.Quote] = {}
        self._printed: Counter[int] = Counter()
        self._closed: set[int] = set()
        self._status_ns: dict[int, int] = {}
        self._just_ended: dict[int, list[Auction]] = {}  # by symbol, the latest auctions to end together
        self._changed = asyncio.Event()

    async def follow(self, subscriber: Subscriber) -> None:
        async for message in subscriber:
            self._handle(message)
            self._changed.set()

    async def until(self, holds: Callable[[], object]) -> None:
        """Raises `TimeoutError` if the feed never shows it."""
        async with asyncio.timeout(FEED_WAIT_SECONDS_MAX):
            while not holds():
                self._changed.clear()
                await self._changed.wait()

    def is_open(self, symbol: int) -> bool:
        return symbol not in self._closed

    def status_ns(self, symbol: int) -> int:
        """Returns when the symbol's status last changed."""
        return self._status_ns.get(symbol, 0)

    def best(self, symbol: int, side: Side) -> tuple[int | None, int]:
        """Returns the venue's own price on this side, and its size."""
        quote = self._quotes.get(symbol)
        if quote is None:
            return None, 0
        price, size = (quote.bid, quote.bid_size) if side is Side.BUY else (quote.ask, quote.ask_size)
        return in_cents(price) if size else None, size

    def has_customer(self, symbol: int, side: Side) -> bool:
        """Returns whether a Customer is at the venue's own price on this side."""
        quote = self._quotes.get(symbol)
        return quote is not None and bool(quote.bid_customer_size if side is Side.BUY else quote.ask_customer_size)

    def own(self, series: int, side: Side) -> int | None:
        return self.best(series, side)[0]

    def national(self, series: int, side: Side) -> int | None:
        """Returns the better of the venue's price and the away one."""
        prices = filter(None, [self.own(series, side), self._away(series, side)])
        return max(prices, key=lambda cents: sign_of(side) * cents, default=None)

    def own_or_away(self, series: int, side: Side) -> int | None:
        """Returns the price that a leg contributes to the derived best bid and offer (DBBO)."""
        return self.own(series, side) or self._away(series, side)

    def _away(self, series: int, side: Side) -> int | None:
        return self._chains[series].away.get(series, (None, None))[side is Side.SELL]

    def derived(self, legs: Legs, side: Side, price: Callable[[int, Side], int | None]) -> int | None:
        """Returns the bid or the offer that the legs make, or None. `price` is `own`, `national` or `own_or_away`."""
        net = 0
        for index, ratio in legs.items():
            leg_side = side if ratio > 0 else side.opposite
            cents = price(index, leg_side)
            if cents is None and leg_side is Side.SELL:
                return None
            net += ratio * (cents or 1)  # a missing bid counts as a cent
        return net

    def bound(self, symbol: int, legs: Legs, side: Side, classic: bool) -> int | None:
        """Returns the best price for a response to an order on this side.

        The venue reprices a response that is through its bound, so an estimate will do. But under classic such a
        response ends a complex auction, so there the bound is exact.
        """
        if len(legs) == 1 or not classic:
            return self.derived(legs, side, self.own)
        sign, near = sign_of(side), self.derived(legs, side, self.own_or_away)
        if near is None:
            return None
        near += sign * min(map(abs, legs.values()))
        own, _ = self.best(symbol, side)
        return near if own is None else sign * max(sign * near, sign * own + 1)

    def _handle(self, message: object) -> None:
        match message:
            case feed.Quote() if message.symbol in self._chains or message.symbol in self._strategies:
                self._quotes[message.symbol] = message
            case feed.StrategyMapping() if message.legs[0].symbol in self._chains:
                legs = {leg.symbol: leg.ratio if leg.side == "B" else -leg.ratio for leg in message.legs}
                self._strategies[message.index] = legs
            case feed.SeriesStatus() if message.symbol in self._chains or message.symbol in self._strategies:
                self._on_status(message)
            case feed.Trade() if message.condition == ("g" if message.symbol in self._strategies else "a"):
                self._printed[message.symbol] += message.quantity
            case feed.Rfr(status="O"):
                self._start(message)
            case feed.Rfr():
                self._end(message)

    def _on_status(self, status: feed.SeriesStatus) -> None:
        self._status_ns[status.symbol] = now_ns = _time_ns(status)
        (self._closed.discard if status.status in _OPEN else self._closed.add)(status.symbol)
        for auction in self._just_ended.pop(status.symbol, []):
            auction.halted = status.status == _HALTED and auction.ended_ns == now_ns

    def _end(self, rfr: feed.Rfr) -> None:
        traded = self._printed.pop(rfr.symbol, 0)  # an auction's trades come just before its end
        if auction := self._running.pop(rfr.auction_id, None):
            auction.traded, auction.ended_ns = traded, _time_ns(rfr)
            together = [other for other in self._just_ended.get(rfr.symbol, []) if other.ended_ns == auction.ended_ns]
            self._just_ended[rfr.symbol] = [*together, auction]
            auction._ended.set()

    def _start(self, rfr: feed.Rfr) -> None:
        legs = self._strategies.get(rfr.symbol, {rfr.symbol: 1})
        if chain := self._chains.get(next(iter(legs))):
            self._running[rfr.auction_id] = auction = Auction(rfr, chain, legs)
            self.on_start(auction)
