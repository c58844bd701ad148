"""One of the bots' logins."""

from contextlib import AsyncExitStack

from cube_clients.bots.feed_view import Auction
from cube_clients.bots.options import BotTarget
from cube_clients.client import ReferenceData
from cube_clients.orders import Order
from cube_protocol import gateway
from cube_protocol._native.prices import decimal_dollars
from cube_protocol.instructions import Capacity


class BotSession:
    reference: ReferenceData

    def __init__(self, venue: BotTarget, login: tuple[str, str]) -> None:
        self.name = login[0]
        # After a disconnect the bots start afresh, since their quotes are gone and the listings may differ.
        self.client = venue.client(login, on_message=self._handle, reconnect_seconds=0)
        self.levels: dict[int, list[gateway.MpvLevel]] = {}  # by class
        self.appointed: set[int] = set()  # the underlyings in which it may send Bulk Quotes
        self.traded: set[int] = set()  # series in which its quotes may be used up
        self.refused: set[tuple[int, int]] = set()  # the series and side of each quote that the venue would not keep
        self.resting = 0  # not 0 while it may have orders that a disconnect would leave in the book
        self._venue = venue

    async def log_in(self, stack: AsyncExitStack) -> None:
        await stack.enter_async_context(self._venue.logged_in(self.client))
        self.reference = await self.client.reference_data()
        if self.is_market_maker:
            first = self.reference.appointments[0]
            self.client.mpid, self.client._market_maker = first.mpid, first.market_maker
            self.appointed = {
                row.underlying
                for row in self.reference.appointments
                if (row.mpid, row.market_maker) == (first.mpid, first.market_maker)
            }

    @property
    def is_market_maker(self) -> bool:
        return bool(self.reference.appointments)

    async def check_connection(self) -> None:
        """Raises `ConnectionLost` if the connection has gone. It sends nothing."""
        await self.client.reference_data()

    async def respond(self, auction: Auction, quantity: int, cents: int, customer: bool = False) -> Order:
        capacity = Capacity.MARKET_MAKER if self.is_market_maker else Capacity.CUSTOMER if customer else Capacity.FIRM
        return await self.client.respond(auction.rfr, quantity, decimal_dollars(cents), capacity=capacity)

    def _handle(self, message: object) -> None:
        match message:
            case gateway.ExecutionReport(leaves=0) if message.multileg != gateway.Multileg.STRATEGY:
                self.traded.add(message.symbol)
            case gateway.BulkQuoteAckWithIds():
                self.refused.update((row.symbol, row.side) for row in message.quotes if row.reason)
            case gateway.CancelAck(request_id=0) if self.resting and message.symbol in self.reference.series:
                self.refused.add((message.symbol, message.side))
            case gateway.MpvLevels():
                for level in message.levels:
                    self.levels.setdefault(level.mpv_class, []).append(level)
