"""One login's requests, orders and reference data at one partition, or at a venue that has none."""

import asyncio
import ssl
from collections import OrderedDict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakValueDictionary

from cube_clients.addresses import Addresses
from cube_clients.connection import Connection
from cube_clients.errors import ConnectionLost, Rejected
from cube_clients.instructions import priority_update_request
from cube_clients.orders import Order
from cube_clients.stream_state import StreamState
from cube_protocol import gateway
from cube_protocol.reasons import Reason
from cube_protocol.risk import RiskControlAck
from cube_protocol.stream import StreamType


@dataclass
class ReferenceData:
    underlyings: dict[int, gateway.UnderlyingReference] = field(default_factory=dict)
    series: dict[int, gateway.SeriesReference] = field(default_factory=dict)
    mpids: list[str] = field(default_factory=list)
    appointments: list[gateway.AppointmentReference] = field(default_factory=list)


QUOTE_FILLS_MAX = 100_000


class PartitionSession:
    def __init__(
        self,
        address: Addresses,
        login: tuple[str, str],
        on_message: Callable[[object], None],
        read_from: int | None,
        reconnect_seconds: float,
        tls: ssl.SSLContext | None,
    ) -> None:
        self._new_link: Callable[[], Connection] = lambda: Connection(
            StreamState(*login, read_from, self._take, self._begin_new_day), address, tls, reconnect_seconds
        )
        self.last_link: Connection | None = None
        self._on_message = on_message
        self._answers: dict[int, asyncio.Future[Any]] = {}
        self._orders: dict[int, Order] = {}  # those that are not done, by their first OrderID
        self._reserve_ids: dict[int, int] = {}  # the first OrderID of each reserve order, by its present ClOrdID
        self._last_filled: Order | None = None
        self._traded = WeakValueDictionary[int, Order]()  # A bust can reach any order that the caller still holds.
        self.quote_fills = OrderedDict[tuple[int, int], gateway.ExecutionReport]()  # by their place on GT
        self._changing: dict[int, Order] = {}  # by the ClOrdID of the cancel, reduction or replacement
        self._reference: ReferenceData | None = None
        self._is_whole = False  # whether all the reference data has been read
        self._settings: gateway.SessionConfigurationAck | None = None  # today's latest
        self._wants_priority_updates = False

    @property
    def link(self) -> Connection:
        if self.last_link is None:
            raise ConnectionLost("the client has not logged in; use it inside `async with`")
        return self.last_link

    async def connect(self) -> None:
        self.last_link, self._reference, self._is_whole = self._new_link(), None, False
        self._settings, self._wants_priority_updates = None, False
        await self.link.connect()

    async def reference_data(self) -> ReferenceData:
        stream_state = self.link.stream_state
        if self._reference is None:
            self._reference = ReferenceData()
            stream_state.read_reference_data()
            self.link.flush()
        await self.link.until(lambda: stream_state.has_read_all(StreamType.REF))
        self._is_whole = True
        return self._reference

    def whole_reference(self) -> ReferenceData | None:
        """Returns today's reference data if all of it has been read, even while disconnected."""
        if self._reference is not None and not self._is_whole:
            self._is_whole = self.link.stream_state.has_read_all(StreamType.REF)
        return self._reference if self._is_whole else None

    async def subscribe_to_priority_updates(self) -> None:
        await self.reference_data()
        self._wants_priority_updates = True
        before = self._settings
        self._ask_for_priority_updates()
        await self.link.until(lambda: self._settings not in (None, before))
        if self._settings is not None and self._settings.ack_status == gateway.AckStatus.REJECTED:
            self._wants_priority_updates = False
            raise RuntimeError("the venue refused the subscription to priority updates; its log says why")

    def _ask_for_priority_updates(self) -> None:
        now = self._settings
        assert now is not None  # the reference data ends with it
        terms = now.username, now.cancel_on_disconnect, now.self_trade_prevention, now.throttle_preference
        self.link.send(priority_update_request(*terms))

    def ask(self, payload: bytes, *client_ids: int, changed: Order | None = None) -> Awaitable[Any]:
        """Sends at once, so that requests leave in the order of the calls. Awaiting it gives the answer, or a list."""
        link = self.link
        futures = [asyncio.get_running_loop().create_future() for _ in client_ids]
        try:
            link.send(payload)
        except Exception as error:
            futures[0].set_exception(error)
        else:
            self._answers.update(zip(client_ids, futures, strict=True))
            if changed is not None:
                self._changing[client_ids[0]], changed._asked_on = changed, link
        return self._answered(futures)

    async def _answered(self, futures: list[asyncio.Future[Any]]) -> Any:
        answers = [await self.link.result(future) for future in futures]
        if answers[0] is None:
            raise ConnectionLost("the trading day rolled before the venue took this request; it was not carried out")
        if isinstance(answers[0], gateway.Reject):
            raise Rejected(answers[0])
        return answers if len(answers) > 1 else answers[0]

    def _answer(self, client_id: int, answer: object) -> None:
        if (changed := self._changing.pop(client_id, None)) is not None:
            changed._asked_on = None
        future = self._answers.pop(client_id, None)
        if future is not None and not future.done():
            future.set_result(answer)

    def _begin_new_day(self) -> None:
        for client_id in list(self._answers):
            self._answer(client_id, None)
        self._settings = None
        if self._reference is not None:
            self._reference, self._is_whole = ReferenceData(), False
            self.link.stream_state.read_reference_data()

    def _take(self, message: object) -> None:
        match message:
            case gateway.CancelAck(ack_type=gateway.AckType.DONE_FOR_DAY) if message.leaves:
                pass  # a GTC order, which the next day restates
            case gateway.Reject(reject_type=gateway.RejectType.ORDER) if message.client_id not in self._answers:
                for order in [order for order in self._orders.values() if order.client_id == message.client_id]:
                    order.leaves, order.cancel_reason = 0, message.reason  # a GTC order that the new day did not take
                    self._forget(order)
            case gateway.OrderAck() if message.client_id in self._answers:
                accepted = Order(message, self.link)
                if replaced := self._changing.get(message.client_id):
                    replaced._take_replacement(accepted)
                    self._forget(replaced)
                self._orders[message.order_id] = accepted
                self._note_reserve(accepted)
                self._answer(message.client_id, accepted)
            case gateway.ExecutionReport():
                if self._find(message.order_id, message.client_id) is None:
                    self._keep_quote_fill(message)
                self._update_order(message)
            case gateway.CancelAck():
                self._update_order(message)
            case gateway.PriorityUpdate():
                if (moved := self._find(message.order_id, message.client_id)) is not None:
                    moved.working_price = message.working_price
            case gateway.SessionConfigurationAck():
                is_new_day, self._settings = self._settings is None, message
                if is_new_day and self._wants_priority_updates:
                    self._ask_for_priority_updates()
            case gateway.TradeBustCorrect() if (traded := self._traded.get(message.order_id)) is not None:
                traded._take_adjustment(message)
            case gateway.Reject() | gateway.ComplexSeriesAck() | gateway.BulkQuoteAckWithIds():
                self._answer(message.client_id, message)
            case RiskControlAck():
                self._answer(message.client_id, message)
            case gateway.UnderlyingReference() if self._reference is not None:
                self._reference.underlyings[message.index] = message
            case gateway.SeriesReference() if self._reference is not None:
                self._reference.series[message.index] = message
            case gateway.MpidConfiguration() if self._reference is not None:
                self._reference.mpids.append(message.mpid)
            case gateway.AppointmentReference() if self._reference is not None:
                self._reference.appointments.append(message)
        self._on_message(message)

    def _keep_quote_fill(self, fill: gateway.ExecutionReport) -> None:
        self.quote_fills[self.link.stream_state.place] = fill
        if len(self.quote_fills) > QUOTE_FILLS_MAX:
            self.quote_fills.popitem(last=False)

    def _find(self, order_id: int, client_id: int) -> Order | None:
        """A reserve order is also found by its ClOrdID, because each refill gives it a new OrderID."""
        return self._orders.get(order_id) or self._orders.get(self._reserve_ids.get(client_id, 0))

    def _note_reserve(self, order: Order) -> None:
        if order.ack.add_on is not None and order.ack.add_on.max_floor:
            self._reserve_ids[order.client_id] = order.ack.order_id

    def _forget(self, order: Order) -> None:
        self._orders.pop(order.ack.order_id, None)
        self._reserve_ids.pop(order.client_id, None)

    def _update_order(self, report: gateway.ExecutionReport | gateway.CancelAck) -> None:
        client_id = report.original_id if isinstance(report, gateway.CancelAck) else report.client_id
        order, last = self._find(report.order_id, client_id), self._last_filled
        if order is None and last is not None and last.ack.order_id == report.order_id:
            order = last  # late leg reports, which can net to zero after the order looked done
        if isinstance(report, gateway.CancelAck):
            if report.reason not in (Reason.STP_CANCEL, Reason.FIRM_BULK_CANCEL):  # these may name another's request
                order = order or self._changing.get(report.request_id)  # one that another Client entered
                self._answer(report.request_id, report)
            if order is not None:
                self._reserve_ids.pop(order.client_id, None)
                order._take_cancel_ack(report)
                self._note_reserve(order)
        elif order is not None:
            order._take_fill(report)
            self._last_filled = self._traded[report.order_id] = order
        if order is not None and order._is_done():
            self._forget(order)
