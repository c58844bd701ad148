"""The brokers' orders."""

import asyncio
from collections.abc import Awaitable, Callable
from decimal import Decimal

from cube_clients.bots.chain import PRICE_CENTS_MAX
from cube_clients.bots.desk import BotSession
from cube_clients.bots.events import Fill, Refused, Report, Traded
from cube_clients.bots.tape import FEED_WAIT_SECONDS_MAX, Auction, FeedView, describe, sign_of
from cube_clients.bots.tickets import OrderType, PlannedOrder
from cube_clients.errors import Rejected
from cube_clients.orders import Order
from cube_protocol._native.prices import decimal_dollars
from cube_protocol.instructions import Capacity, TimeInForce


class Brokers:
    def __init__(self, tape: FeedView, report: Report) -> None:
        self._tape = tape
        self._report = report
        self._sending = asyncio.Lock()
        self._auction_id = 0
        self._claimed: asyncio.Queue[Auction] = asyncio.Queue()

    async def claim(self, auction: Auction) -> bool:
        """Whether the auction is a broker's own. The RFR can come before the ack that says so."""
        async with self._sending:
            if auction.rfr.auction_id != self._auction_id:
                return False
        self._claimed.put_nowait(auction)
        return True

    async def send(
        self, desk: BotSession, ticket: PlannedOrder, cents: int, during: Callable[[Auction], Awaitable[None]]
    ) -> None:
        """Sends the order, runs `during` if it starts an auction, and reports how it ended."""
        try:
            symbol = next(iter(ticket.legs))
            if len(ticket.legs) > 1:
                symbol = (await desk.client.strategy(ticket.legs)).symbol
            async with self._sending:
                order, contra = await self._enter(desk, ticket, cents, symbol)
                self._auction_id = order.ack.auction_id
        except Rejected as error:
            self._report(Refused(text=f"{ticket}, {ticket.type}: {error}", reason=error.reason))
            return
        if self._auction_id:
            async with asyncio.timeout(FEED_WAIT_SECONDS_MAX):
                auction = await self._claimed.get()
            await during(auction)
        await order.done()
        if contra is not None:
            await contra.done()
        self._report(_traded(ticket, order, contra))

    async def _enter(
        self, desk: BotSession, ticket: PlannedOrder, limit: int, symbol: int
    ) -> tuple[Order, Order | None]:
        client, type_, sign = desk.client, ticket.type, sign_of(ticket.side)
        terms = symbol, ticket.side, ticket.quantity
        match type_:
            case OrderType.STOP | OrderType.ALL_OR_NONE:
                all_or_none = type_ is OrderType.ALL_OR_NONE
                return await client.cube(
                    *terms, decimal_dollars(limit), stop=decimal_dollars(limit), all_or_none=all_or_none
                )
            case OrderType.TIGHT_ALL_OR_NONE:
                bound = self._tape.bound(symbol, ticket.legs, ticket.side, classic=True)
                stop = limit if bound is None else bound
                return await client.cube(*terms, decimal_dollars(limit), stop=decimal_dollars(stop), all_or_none=True)
            case OrderType.AUTO_MATCH:
                match_to = limit - sign * 3
                match_to = match_to if len(ticket.legs) > 1 else max(1, min(match_to, PRICE_CENTS_MAX))
                return await client.cube(*terms, decimal_dollars(limit), auto_match=decimal_dollars(match_to))
            case OrderType.MISPRICED:
                return await client.cube(*terms, decimal_dollars(limit), stop=decimal_dollars(limit + sign))
            case OrderType.COA | OrderType.IOC:
                coa, price = type_ is OrderType.COA, decimal_dollars(limit)
                order = client.order(*terms, price, time_in_force=TimeInForce.IOC, capacity=Capacity.CUSTOMER, coa=coa)
                return await order, None
            case OrderType.QCC | OrderType.CUSTOMER_CROSS:
                customers = type_ is OrderType.CUSTOMER_CROSS
                return await client.cross(*terms, decimal_dollars(limit), customer_to_customer=customers)


def _traded(ticket: PlannedOrder, order: Order, contra: Order | None) -> Traded:
    type_, ack, saving = ticket.type, order.ack, Decimal(0)
    price = ack.working_price if ack.auction_id else ack.price
    parts = [", ".join(f"{fill.quantity} @ {fill.price}" for fill in order.fills) or "cancelled with no trade"]
    head = f"{ticket} @ {price}, {type_}"
    if ack.auction_id:
        head = f"auction {ack.auction_id}  {ticket}, {type_}, starting at {price}"
        multiplier = ticket.chain.series[next(iter(ticket.legs))].multiplier
        saving += sum(sign_of(ticket.side) * (price - fill.price) * fill.quantity * multiplier for fill in order.fills)
    if ack.auction_id and order.fills:
        parts += [] if contra is None else [f"the contra took {contra.filled}"]
        parts.append(f"price improvement ${saving:,.2f}" if saving else "no price improvement")
    return Traded(
        text=f"{head}\n    {'; '.join(parts)}",
        type=type_.name.lower(),
        symbol=ack.symbol,
        instrument=describe(ticket.chain, ticket.legs),
        side=ticket.side.name.lower(),
        quantity=ticket.quantity,
        price=price,
        fills=[Fill(fill.quantity, fill.price) for fill in order.fills],
        auction_id=ack.auction_id,
        saving=saving,
    )
