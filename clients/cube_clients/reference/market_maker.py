"""The reference market maker: one method for each item that asks it to send something."""

import asyncio
from collections import defaultdict
from collections.abc import Mapping

from cube_clients import Capacity, RiskControl, Side
from cube_clients.reference.series import SERIES
from cube_clients.reference.trader import Trader
from cube_protocol.gateway import ExecutionReport, TradeBustCorrect
from cube_protocol.risk import RiskControlAlert

_ITEMS = ("quote", "breach", "reinstate", "bust", "correction")


class MarketMaker(Trader):
    capacity = Capacity.MARKET_MAKER

    def __init__(self, settings: Mapping[str, str]) -> None:
        super().__init__(settings, market_maker=settings["CUBE_MMID"], on_message=self.on_message)
        self.fills: list[ExecutionReport] = []
        self._alerts: dict[int, asyncio.Queue[RiskControlAlert]] = defaultdict(asyncio.Queue)  # by underlying
        self._changes: dict[int, asyncio.Queue[TradeBustCorrect]] = defaultdict(asyncio.Queue)  # by series

    async def run(self) -> None:
        items = self.settings["CUBE_ITEMS"].split(",")
        async with self.client:
            await self.look_up_series()
            await asyncio.gather(*[getattr(self, item)() for item in _ITEMS if item in items])
            await asyncio.Event().wait()  # certify ends the process

    def on_message(self, message: object) -> None:
        match message:
            case ExecutionReport():
                self.fills.append(message)
            case RiskControlAlert():
                self._alerts[message.underlying].put_nowait(message)
            case TradeBustCorrect():
                self._changes[message.symbol].put_nowait(message)

    async def quote(self) -> None:
        series = self.series["quote"]
        for quantity, bid, offer in (10, "1.10", "1.40"), (20, "1.15", "1.35"), (0, "1.15", "1.35"):
            await self.client.quote([(series, Side.BUY, quantity, bid), (series, Side.SELL, quantity, offer)])

    async def breach(self) -> None:
        await self.be_breached("breach")
        await self.read_back("breach", self.sold("breach"))

    async def reinstate(self) -> None:
        alert = await self.be_breached("reinstate")
        await self.client.risk.reinstate(RiskControl(alert.control), underlying=alert.underlying)
        await self.offer("reinstate")

    async def bust(self) -> None:
        bust = await self.have_a_trade_changed("bust")
        await self.read_back("bust", self.sold("bust") - bust.quantity)

    async def correction(self) -> None:
        correction = await self.have_a_trade_changed("correction")
        fill = self.client.quote_fill(correction)
        assert fill is not None  # This client made the quote, so it has read the fill.
        await self.read_back("correction", self.sold("correction") - fill.quantity + correction.quantity)

    async def offer(self, item: str) -> None:
        await self.client.quote([(self.series[item], Side.SELL, 50, "1.40")])

    async def be_breached(self, item: str) -> RiskControlAlert:
        root = SERIES[item].split()[0]
        ack = await self.client.risk.set_limit(RiskControl.VOLUME, count=10, window_ms=1000, underlying=root)
        await self.offer(item)
        return await self._alerts[ack.underlying].get()

    async def have_a_trade_changed(self, item: str) -> TradeBustCorrect:
        await self.offer(item)
        return await self._changes[self.series[item]].get()

    def sold(self, item: str) -> int:
        return sum(fill.quantity for fill in self.fills if fill.symbol == self.series[item])
