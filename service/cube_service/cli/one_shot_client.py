"""A client that logs in for one command, and can find the orders that earlier commands left."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any, Self, TypeVar

from cube_clients.client import Client
from cube_clients.orders import Order
from cube_protocol import gateway
from cube_protocol.gateway import AckType, Multileg
from cube_protocol.stream import StreamType

_T = TypeVar("_T")


class OneShotClient(Client):
    """With `catch_up`, it first reads the day's GT stream to learn the open orders. `on_past` is called for each
    message up to the end of the login, and `on_news` gets every later one."""

    def __init__(self, *login: str, catch_up: bool, **options: Any) -> None:
        super().__init__(*login, on_message=self._hear, read_from=1 if catch_up else None, **options)
        self.on_past: Callable[[], None] = lambda: None
        self.on_news: Callable[[object], None] | None = None
        self.cancels_on_disconnect = False
        self.is_market_maker = False
        self._open: dict[tuple[str, int], gateway.OrderAck] = {}  # by MPID and present ClOrdID

    async def __aenter__(self) -> Self:
        await super().__aenter__()
        try:
            appointments = (await self.reference_data()).appointments
            await self._link.until(lambda: self._link.stream_state.has_read_all(StreamType.GT))
        except BaseException as error:
            await self.__aexit__(type(error))
            raise
        self.is_market_maker = bool(appointments)
        self._market_maker = next((row.market_maker for row in appointments if row.mpid == self.mpid), self.mpid)
        return self

    def open_orders(self) -> list[Order]:
        """Returns orders that can be cancelled, but are not kept up to date."""
        orders = [Order(ack, self._link) for ack in self._open.values()]
        for order, (_, client_id) in zip(orders, self._open, strict=True):
            order.client_id = client_id
        return orders

    async def unless_lost(self, work: Coroutine[Any, Any, _T]) -> _T:
        """Waits for something other than the gateway, but raises as soon as the session ends."""
        task, watch = asyncio.create_task(work), asyncio.create_task(self._link.until(lambda: False))
        try:
            await asyncio.wait([task, watch], return_when=asyncio.FIRST_COMPLETED)
            if watch.done():
                watch.result()
            return task.result()
        finally:
            task.cancel()
            watch.cancel()

    def _hear(self, message: object) -> None:
        match message:
            case gateway.SessionConfigurationAck():
                self.cancels_on_disconnect = bool(message.cancel_on_disconnect)
            case gateway.OrderAck():
                if message.ack_type == AckType.REPLACED:
                    self._open.pop((message.mpid, message.original_id), None)
                self._open[message.mpid, message.client_id] = message
            case gateway.ExecutionReport(leaves=0) if message.multileg != Multileg.LEG:
                self._end(message.mpid, message.client_id, message.order_id)
            case gateway.CancelAck():
                ack = self._end(message.mpid, message.original_id, message.order_id)
                if ack is not None and message.ack_type == AckType.MODIFIED and message.leaves:
                    self._open[message.mpid, message.request_id] = ack
        if self.on_news is None:
            self.on_past()
        else:
            self.on_news(message)

    def _end(self, mpid: str, client_id: int, order_id: int) -> gateway.OrderAck | None:
        """Checks the OrderID too, because a quote may share an order's ClOrdID. A reserve order's OrderID changes."""
        ack = self._open.get((mpid, client_id))
        is_same = ack is not None and (ack.order_id == order_id or (ack.add_on is not None and ack.add_on.max_floor))
        return self._open.pop((mpid, client_id)) if is_same else None
