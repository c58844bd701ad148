"""Plays the rest of the market: a broker, a market maker and the operator, who connect to the venue directly."""

import itertools
from contextlib import AsyncExitStack
from decimal import Decimal

from cube_clients import Client, Operator, Side
from cube_clients.reference.series import SERIES
from cube_clients.symbols import OccSymbol
from cube_service.base.limits import QUOTES_PER_MESSAGE_MAX
from cube_service.config.settings import MarketMakerConfig, SessionConfig
from cube_service.schema.catalog import built_in_catalog

BID, OFFER = "1.00", "1.50"  # This is the away market in every series.
BROKER_MPID = "CBRK"
_BROKER, _MAKER, _MMID = "CERTIFY-BROKER", "CERTIFY-MAKER", "CERTIFY"
_INDEXES = {
    OccSymbol(row.root, row.maturity, row.call, Decimal(row.strike)): row.index for row in built_in_catalog().series
}
QRS, _TUV = ([index for symbol, index in _INDEXES.items() if symbol.root == root] for root in ("QRS", "TUV"))


def series_of(item: str) -> int:
    return _INDEXES[OccSymbol.parse(SERIES[item])]


def underlying_of(item: str) -> tuple[str, int]:
    """Returns the symbol and the index of the underlying of the item's series."""
    root = OccSymbol.parse(SERIES[item]).root
    return root, next(row.index for row in built_in_catalog().underlyings if row.symbol == root)


def named(item: str) -> str:
    return f"{SERIES[item]} (series {series_of(item)})"


def sessions(password: str) -> list[SessionConfig]:
    maker = SessionConfig(_MAKER, ["CMKR"], password, market_makers=[MarketMakerConfig(_MMID, "CMKR")])
    return [SessionConfig(_BROKER, [BROKER_MPID], password), maker]


class Market:
    def __init__(self, gateway: str, admin: str, password: str) -> None:
        self.broker = Client(gateway, _BROKER, password, mpid=BROKER_MPID)
        self.operator = Operator(admin, password)
        self._maker = Client(gateway, _MAKER, password, mpid="CMKR", market_maker=_MMID)
        self._sizes = itertools.count(1)
        self._logins = AsyncExitStack()

    async def open(self) -> None:
        for party in self.operator, self.broker, self._maker:
            await self._logins.enter_async_context(party)
        await self.operator.away(dict.fromkeys(_INDEXES.values(), (BID, OFFER)))

    async def close(self) -> None:
        await self._logins.aclose()

    async def roll(self) -> None:
        await self.close()
        async with self.operator:
            await self.operator.roll()
        await self.open()

    async def quote_top(self, quotes: int = 1) -> None:
        """Publishes quotes on the top channel, in series that no item uses."""
        for left in range(quotes, 0, -QUOTES_PER_MESSAGE_MAX):
            series = _TUV[: min(left, QUOTES_PER_MESSAGE_MAX)]
            await self._maker.quote([(index, Side.BUY, next(self._sizes), BID) for index in series])

    async def quote_complex(self, quotes: int = 1) -> None:
        strategy = await self.broker.strategy({QRS[-2]: 1, QRS[-1]: -1})
        for _ in range(quotes):
            await self.broker.order(strategy.symbol, Side.BUY, 1, "-0.40", complex_only=True)

    async def trade(self, *series: int) -> None:
        """Makes one trade in each series, all in one packet."""
        for index in series:
            await self.broker.order(index, Side.SELL, 1, "1.20")
        await self._maker.quote([(index, Side.BUY, 1, "1.20") for index in series])
