"""The bots that quote both sides of the market."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress

from cube_clients.bots.chain import PricedChain
from cube_clients.bots.feed_view import FeedView, sign_of
from cube_clients.bots.session import BotSession
from cube_clients.errors import Rejected
from cube_clients.orders import Order
from cube_clients.waiting import gather_all
from cube_protocol._native.prices import decimal_dollars
from cube_protocol.instructions import Side

_SERIES_PER_MESSAGE = 10  # both sides of each, so that a move never crosses the maker's own quote
_SHOWING_SECONDS_MAX = 1
_RETRY_SECONDS = 5  # for a quote that was refused or cancelled, so that a kill switch brings no flood of rejects

_Quote = tuple[int, Side, int, int]  # the series, the side, the size and cents; 0 cents withdraws it


class Maker:
    """Keeps a quote in each of these series: Bulk Quotes from a market maker's login, and Day orders from any other."""

    def __init__(self, bot: BotSession, chain: PricedChain, series: Sequence[int], size: int, view: FeedView) -> None:
        self.bot = bot
        self.chain = chain
        self._size = size
        self._view = view
        self._series = set(series)
        self._due = set(series)
        self._sent: dict[int, tuple[int, int]] = {}
        self._orders: dict[tuple[int, Side], Order] = {}
        self._retry_at = time.monotonic() + _RETRY_SECONDS
        self._busy = asyncio.Lock()
        bot.resting += not bot.is_market_maker

    def reprice(self) -> None:
        self._due.update(index for index, sent in self._sent.items() if sent != self.chain.quote_cents(index))

    async def refresh(self) -> None:
        """Sends the quotes that have moved or traded out, and waits for the feed to show them.

        The other bots price from the feed, which can be behind the acks.
        """
        async with self._busy:
            traded = self.bot.traded & self._series
            self._due |= traded
            self.bot.traded -= traded
            if time.monotonic() >= self._retry_at:
                self._retry_at = time.monotonic() + _RETRY_SECONDS
                refused = {quote for quote in self.bot.refused if quote[0] in self._series}
                self._due.update(index for index, _ in refused)
                self.bot.refused -= refused
            due = sorted(filter(self._view.is_open, self._due))
            self._due.difference_update(due)
            for start in range(0, len(due), _SERIES_PER_MESSAGE):
                await self._send(due[start : start + _SERIES_PER_MESSAGE])
            with suppress(TimeoutError):
                async with asyncio.timeout(_SHOWING_SECONDS_MAX):
                    await self._view.until(lambda: all(map(self._is_shown, due[-_SERIES_PER_MESSAGE:])))

    def _is_shown(self, index: int) -> bool:
        """Returns whether the feed shows the quote or a better one, or the quote has gone."""
        for side, cents in zip(Side, self._sent[index], strict=True):
            best, _ = self._view.best(index, side)
            is_gone = index in self.bot.traded or (index, side) in self.bot.refused
            if cents and not is_gone and (best is None or sign_of(side) * (best - cents) < 0):
                return False
        return True

    async def _send(self, series: list[int]) -> None:
        quotes: list[_Quote] = []
        for index in series:
            _, old_ask = self._sent.get(index, (0, 0))
            self._sent[index] = bid, ask = self.chain.quote_cents(index)
            sides = [(Side.BUY, bid), (Side.SELL, ask)]
            if 0 < old_ask <= bid:  # the away market has jumped, and the new bid must not trade with the old offer
                sides.reverse()
            quotes += [(index, side, self._size if cents else 0, cents) for side, cents in sides]
        if not self.bot.is_market_maker:
            await gather_all(map(self._send_order, quotes))
            return
        try:
            await self.bot.client.quote([(*quote[:3], decimal_dollars(quote[3])) for quote in quotes])
        except Rejected:
            self.bot.refused.update(quote[:2] for quote in quotes)

    async def _send_order(self, quote: _Quote) -> None:
        index, side, size, cents = quote
        client, order = self.bot.client, self._orders.get((index, side))
        try:
            if order is None or not order.leaves:
                if size:
                    self._orders[index, side] = await client.order(index, side, size, decimal_dollars(cents))
            elif not size:
                await client.cancel(order)
            elif order.ack.price != decimal_dollars(cents):
                self._orders[index, side] = await client.replace(order, size, decimal_dollars(cents))
        except Rejected:
            self.bot.refused.add((index, side))
