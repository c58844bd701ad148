"""Collects the trades with which each series opens."""

from cube_service.engine.events import REOPENING, Trade
from cube_service.engine.order import BUY
from cube_service.history import records
from cube_service.history.views import Names, away_quote


class Openings:
    """A series opens within one command, so this holds only the current command's openings."""

    def __init__(self, names: Names) -> None:
        self._names = names
        self._by_series: dict[int, records.Opening] = {}

    def add(self, trade: Trade, taker: records.Party, maker: records.Party, now_ns: int) -> None:
        series = trade.taker.instrument
        if series.index not in self._by_series:
            self._by_series[series.index] = records.Opening(
                symbol=series.index,
                instrument=self._names.instrument(series),
                underlying=self._names.underlying(series),
                time_ns=now_ns,
                after_halt=trade.mechanism == REOPENING,
                away=away_quote(series),
                price_cents=trade.cents,
            )
        buyer, seller = (taker, maker) if trade.taker.side == BUY else (maker, taker)
        opening = self._by_series[series.index]
        opening.quantity += trade.quantity
        opening.trades.append(
            records.OpeningTrade(trade_id=trade.id, buyer=buyer, seller=seller, quantity=trade.quantity)
        )

    def take(self) -> list[records.Opening]:
        openings, self._by_series = list(self._by_series.values()), {}
        return openings
