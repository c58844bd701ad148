"""Sends the brokers' orders, and reports how each ended."""

import asyncio
from collections.abc import Awaitable, Callable
from decimal import Decimal

from cube_clients.bots.chain import PRICE_CENTS_MAX
from cube_clients.bots.events import Fill, Refused, Report, Traded
from cube_clients.bots.feed_view import FEED_WAIT_SECONDS_MAX, Auction, FeedView, describe, sign_of
from cube_clients.bots.planner import OrderType, PlannedOrder
from cube_clients.bots.session import BotSession
from cube_clients.errors import Rejected
from cube_clients.orders import Order
from cube_protocol._native.prices import decimal_dollars
from cube_protocol.instructions import Capacity, TimeInForce


class Brokers:
    def __init__(self, view: FeedView, report: Report) -> None:
        self._view = view
        self._report = report
        self._sending = asyncio.Lock()
        self._auction_id = 0
        self._claimed: asyncio.Queue[Auction] = asyncio.Queue()

    async def claim(self, auction: Auction) -> bool:
        """Returns whether a broker started the auction. The RFR can arrive before the ack that says so."""
        async with self._sending:
            if auction.rfr.auction_id != self._auction_id:
                return False
        self._claimed.put_nowait(auction)
        return True

    async def send(
        self, bot: BotSession, plan: PlannedOrder, cents: int, during: Callable[[Auction], Awaitable[None]]
    ) -> None:
        """Sends the order, runs `during` if it starts an auction, and reports how it ended."""
        try:
            symbol = next(iter(plan.legs))
            if len(plan.legs) > 1:
                symbol = (await bot.client.strategy(plan.legs)).symbol
            async with self._sending:
                order, contra = await self._enter(bot, plan, cents, symbol)
                self._auction_id = order.ack.auction_id
        except Rejected as error:
            self._report(Refused(text=f"{plan}, {plan.type}: {error}", reason=error.reason))
            return
        if self._auction_id:
            async with asyncio.timeout(FEED_WAIT_SECONDS_MAX):
                auction = await self._claimed.get()
            await during(auction)
        await order.done()
        if contra is not None:
            await contra.done()
        self._report(_traded(plan, order, contra))

    async def _enter(self, bot: BotSession, plan: PlannedOrder, limit: int, symbol: int) -> tuple[Order, Order | None]:
        client, type_, sign = bot.client, plan.type, sign_of(plan.side)
        terms, price = (symbol, plan.side, plan.quantity), decimal_dollars(limit)
        match type_:
            case OrderType.STOP | OrderType.ALL_OR_NONE:
                return await client.cube(*terms, price, stop=price, all_or_none=type_ is OrderType.ALL_OR_NONE)
            case OrderType.TIGHT_ALL_OR_NONE:
                bound = self._view.bound(symbol, plan.legs, plan.side, classic=True)
                stop = limit if bound is None else bound
                return await client.cube(*terms, price, stop=decimal_dollars(stop), all_or_none=True)
            case OrderType.AUTO_MATCH:
                match_to = limit - sign * 3
                match_to = match_to if len(plan.legs) > 1 else max(1, min(match_to, PRICE_CENTS_MAX))
                return await client.cube(*terms, price, auto_match=decimal_dollars(match_to))
            case OrderType.MISPRICED:
                return await client.cube(*terms, price, stop=decimal_dollars(limit + sign))
            case OrderType.COA | OrderType.IOC:
                coa = type_ is OrderType.COA
                order = client.order(*terms, price, time_in_force=TimeInForce.IOC, capacity=Capacity.CUSTOMER, coa=coa)
                return await order, None
            case OrderType.QCC | OrderType.CUSTOMER_CROSS:
                return await client.cross(*terms, price, customer_to_customer=type_ is OrderType.CUSTOMER_CROSS)


def _traded(plan: PlannedOrder, order: Order, contra: Order | None) -> Traded:
    type_, ack, saving = plan.type, order.ack, Decimal(0)
    price = ack.working_price if ack.auction_id else ack.price
    parts = [", ".join(f"{fill.quantity} @ {fill.price}" for fill in order.fills) or "cancelled with no trade"]
    head = f"{plan} @ {price}, {type_}"
    if ack.auction_id:
        head = f"auction {ack.auction_id}  {plan}, {type_}, starting at {price}"
        multiplier = plan.chain.series[next(iter(plan.legs))].multiplier
        saving += sum(sign_of(plan.side) * (price - fill.price) * fill.quantity * multiplier for fill in order.fills)
    if ack.auction_id and order.fills:
        parts += [] if contra is None else [f"the contra took {contra.filled}"]
        parts.append(f"price improvement ${saving:,.2f}" if saving else "no price improvement")
    return Traded(
        text=f"{head}\n    {'; '.join(parts)}",
        type=type_.name.lower(),
        symbol=ack.symbol,
        instrument=describe(plan.chain, plan.legs),
        side=plan.side.name.lower(),
        quantity=plan.quantity,
        price=price,
        fills=[Fill(fill.quantity, fill.price) for fill in order.fills],
        auction_id=ack.auction_id,
        saving=saving,
    )
