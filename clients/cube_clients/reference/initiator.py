"""The reference initiator: one method for each item that asks it to send something."""

import asyncio
from decimal import Decimal

from cube_clients import Order, Rejected, Side
from cube_clients.reference.trader import Trader

_AUCTIONS = ("stop", "auto-match", "auto-match-limit", "all-or-none", "complex", "reject", "halt", "amend")
_DISRUPTIONS = ("replay", "lost-ack", "lost-request", "throttle")  # each affects the whole session, so they run in turn


class Initiator(Trader):
    async def run(self) -> None:
        items = self.settings["CUBE_ITEMS"].split(",")
        steps = {item: getattr(self, item.replace("-", "_")) for item in _AUCTIONS + _DISRUPTIONS if item in items}
        async with self.client:
            await self.look_up_series()
            await asyncio.gather(*[step() for item, step in steps.items() if item in _AUCTIONS])
            for item, step in steps.items():
                if item in _DISRUPTIONS:
                    await step()
            await asyncio.Event().wait()  # certify ends the process

    async def stop(self) -> None:
        order, _ = await self.client.cube(self.series["stop"], Side.BUY, 50, "1.20", stop="1.20")
        await self.read_back("stop", await _improved(order))

    async def auto_match(self) -> None:
        order, _ = await self.client.cube(self.series["auto-match"], Side.SELL, 50, "1.20", auto_match=True)
        await self.read_back("auto-match", await _improved(order))

    async def auto_match_limit(self) -> None:
        order, _ = await self.client.cube(self.series["auto-match-limit"], Side.BUY, 50, "1.20", auto_match="1.15")
        await self.read_back("auto-match-limit", await _improved(order))

    async def all_or_none(self) -> None:
        series = self.series["all-or-none"]
        order, _ = await self.client.cube(series, Side.BUY, 500, "1.20", stop="1.20", all_or_none=True)
        await order.done()
        await self.read_back("all-or-none", order.cancel_reason or 0)

    async def complex(self) -> None:
        sold = self.series["complex-sold"]
        strategy = await self.client.strategy({self.series["complex"]: 1, sold: -2})
        order, _ = await self.client.cube(strategy.symbol, Side.BUY, 50, "-1.00", stop="-1.00")
        await order.done()
        fills = [fill for fill in order.leg_fills if (fill.symbol, fill.contra_mpid) == (sold, "CBRK")]
        await self.read_back("complex", sum(fill.quantity for fill in fills))

    async def reject(self) -> None:
        await self.be_refused("reject", "0.50")

    async def halt(self) -> None:
        order, _ = await self.client.cube(self.series["halt"], Side.BUY, 50, "1.20", stop="1.20")
        await order.done()
        await self.be_refused("halt", "1.20")

    async def be_refused(self, item: str, price: str) -> None:
        try:
            await self.client.cube(self.series[item], Side.BUY, 50, price, stop=price)
        except Rejected as rejected:
            await self.read_back(item, rejected.reason)

    async def amend(self) -> None:
        order = await self.client.order(self.series["amend"], Side.BUY, 10, "1.00")
        await self.client.reduce(order, 6)
        await self.client.cancel(await self.client.replace(order, 8, "1.05"))

    async def replay(self) -> None:
        order, _ = await self.client.cube(self.series["replay"], Side.BUY, 50, "1.20", stop="1.20")
        await self.read_back("replay", await self.traded_with_others(order))

    async def lost_ack(self) -> None:
        await self.client.order(self.series["lost-ack"], Side.BUY, 10, "1.00")

    async def lost_request(self) -> None:
        await self.client.order(self.series["lost-request"], Side.BUY, 10, "1.00")

    async def throttle(self) -> None:
        series = self.series["throttle"]
        await asyncio.gather(*[self.client.order(series, Side.BUY, size, "1.00") for size in range(1, 61)])


async def _improved(order: Order) -> int:
    return sum(fill.quantity for fill in await order.done() if fill.price != Decimal("1.20"))
