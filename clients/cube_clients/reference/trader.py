"""What the reference clients on the gateway share."""

from collections.abc import Mapping
from typing import Any

from cube_clients import Capacity, Client, Order, Rejected, Side, TimeInForce
from cube_clients.reference.series import SERIES
from cube_clients.symbols import OccSymbol


class Trader:
    """`Client` does the session's part: heartbeats, replay, and sending again what the venue never took."""

    capacity = Capacity.FIRM

    def __init__(self, settings: Mapping[str, str], **options: Any) -> None:
        self.settings = settings
        self.client = Client(
            settings["CUBE_GATEWAY"],
            settings["CUBE_USER"],
            settings["CUBE_PASSWORD"],
            mpid=settings["CUBE_MPID"],
            **options,
        )
        self.series: dict[str, int] = {}  # by item

    async def look_up_series(self) -> None:
        listed = {OccSymbol.of(row): row.index for row in (await self.client.reference_data()).series.values()}
        self.series = {item: listed[OccSymbol.parse(symbol)] for item, symbol in SERIES.items()}

    async def read_back(self, item: str, number: int) -> None:
        print(f"{item}: reading back {number}", flush=True)
        try:
            await self.client.order(
                self.series[item], Side.BUY, number, "0.01", time_in_force=TimeInForce.IOC, capacity=self.capacity
            )
        except Rejected as rejected:  # as in a halt; certify has seen it all the same
            print(f"{item}: the read-back was {rejected}", flush=True)

    async def traded_with_others(self, order: Order) -> int:
        return sum(fill.quantity for fill in await order.done() if fill.contra_mpid != self.client.mpid)
