"""A market maker with one fault fails the item for that fault, and no other."""

from contextlib import suppress
from decimal import Decimal
from functools import partial

from cube_clients import Rejected, RiskControl, Side
from cube_clients.reference.market_maker import MarketMaker
from cube_protocol import gateway
from cube_service.tools.certify.choices import CertifyRole, RulebookName
from support.certification import certified, check_all

ITEMS = ["login", "reference-data", "quote", "breach", "reinstate", "bust", "correction", "conduct"]


class SendsThePlainBulkQuote(MarketMaker):
    """This is no fault. The ack of that type lists only the rows that were refused."""

    async def offer(self, item):
        row = gateway.Quote(symbol=self.series[item], side=Side.SELL, quantity=50, price=Decimal("1.40"))
        terms = {"mpid": self.client.mpid, "market_maker": self.settings["CUBE_MMID"], "sent_ns": 1}
        self.client._link.send(gateway.BulkQuote(client_id=next(self.client._ids), quotes=(row,), **terms).encode())


class LimitsItsMmid(MarketMaker):
    """This is no fault either."""

    def __init__(self, settings):
        super().__init__(settings)
        risk = self.client.risk
        risk.set_limit = partial(risk.set_limit, market_maker=settings["CUBE_MMID"])
        risk.reinstate = partial(risk.reinstate, market_maker=settings["CUBE_MMID"])


class NamesAnotherMmid(MarketMaker):
    def __init__(self, settings):
        super().__init__({**settings, "CUBE_MMID": "OTHER"})

    async def quote(self):
        with suppress(Rejected):
            await super().quote()


class QuotesTheChangeInSize(MarketMaker):
    async def quote(self):
        for price in "1.10", "1.15":
            await self.client.quote([(self.series["quote"], Side.BUY, 10, price)])


class LimitsAllUnderlyings(MarketMaker):
    async def breach(self):
        await self.client.risk.set_limit(RiskControl.VOLUME, count=10, window_ms=1000)


class LimitsTransactions(MarketMaker):
    async def breach(self):
        await self.client.risk.set_limit(RiskControl.TRANSACTIONS, count=10, window_ms=1000, underlying="QRS")


class AssumesTheLimitHeld(MarketMaker):
    def sold(self, item):
        return 10


class QuotesIntoTheBlock(MarketMaker):
    async def be_breached(self, item):
        alert = await super().be_breached(item)
        with suppress(Rejected):
            await self.offer(item)
        return alert


class ReinstatesAnotherControl(MarketMaker):
    async def reinstate(self):
        alert = await self.be_breached("reinstate")
        await self.client.risk.reinstate(RiskControl.TRANSACTIONS, underlying=alert.underlying)


class KeepsTheFirstFills(MarketMaker):
    async def read_back(self, item, number):
        await super().read_back(item, self.sold(item))


class TakesACorrectionForABust(MarketMaker):
    async def correction(self):
        change = await self.have_a_trade_changed("correction")
        await self.read_back("correction", self.sold("correction") - self.client.quote_fill(change).quantity)


FAULTS = {
    NamesAnotherMmid: {"quote": "rejected the request with"},
    QuotesTheChangeInSize: {"quote": "was to buy 10 at 1.15, and not to buy 20 at 1.15"},
    LimitsAllUnderlyings: {"breach": "for all underlyings, and not for QRS"},
    LimitsTransactions: {"breach": "not the one asked for: transactions in underlying 2"},
    AssumesTheLimitHeld: {"breach": "and the client read back 10"},
    QuotesIntoTheBlock: {"breach": "while the breach blocked it", "reinstate": "before the reinstatement"},
    ReinstatesAnotherControl: {"reinstate": "reinstated transactions, and not volume"},
    KeepsTheFirstFills: {"bust": "sold after the bust was", "correction": "sold after the correction was"},
    TakesACorrectionForABust: {"correction": "sold after the correction was"},
}


async def test_market_makers():
    run = partial(certified, CertifyRole.MARKET_MAKER)
    await check_all(
        [
            ("classic", run(MarketMaker, ITEMS, rulebook=RulebookName.CLASSIC), {}),
            ("plain", run(SendsThePlainBulkQuote, ITEMS), {}),
            ("mmid", run(LimitsItsMmid, ITEMS), {}),
            *[(kind.__name__, run(kind, ["login", *fails, "conduct"]), fails) for kind, fails in FAULTS.items()],
        ]
    )
