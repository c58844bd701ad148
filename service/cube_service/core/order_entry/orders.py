"""Dispatches a firm's requests, and handles orders, crosses, cancels and modifies."""

from collections.abc import Callable
from typing import Final

from cube_protocol import gateway, instructions
from cube_protocol._native import requests
from cube_protocol._native.fields import offset_of
from cube_protocol._native.frames import type_of
from cube_protocol._native.integers import get_u32, get_u64
from cube_protocol._native.quotes import BulkQuoteRequest
from cube_protocol._native.reports import NO_USER_DATA
from cube_protocol._native.requests import AmendRequest, CrossRequest, OrderRequest
from cube_protocol._records import Message
from cube_protocol.gateway import RejectType
from cube_protocol.reasons import Reason
from cube_protocol.risk import RiskActionRequest, RiskLimitUpdate
from cube_service.core.members.member_session import ClientOrder, MemberOrder, MemberSession, MpidAccount, text_of
from cube_service.core.members.members import Members
from cube_service.core.members.sides import engine_side
from cube_service.core.order_entry.bulk_cancel import BulkCancels
from cube_service.core.order_entry.quotes import Quoting
from cube_service.core.order_entry.strategies import list_strategy
from cube_service.core.order_entry.validation import check_order, check_pairing
from cube_service.core.outputs import Outputs
from cube_service.core.risk.desk import RiskDesk
from cube_service.engine.auction import Pair
from cube_service.engine.engine import Engine
from cube_service.engine.events import CUSTOMER_CROSS, QCC
from cube_service.engine.instruments import Instrument
from cube_service.engine.order import ANY_PRICE, AT_THE_OPENING, DAY, GTX, Order, arrival, signed
from cube_service.engine.reject import Rejection
from cube_service.schema.commands import NOT_THROTTLED, THROTTLED_REJECT, VOIDED

_MARKET_MAKER: Final = int(instructions.Capacity.MARKET_MAKER)
_STOP: Final = int(instructions.OrdType.LIMIT)
_AON_CUBE: Final = int(instructions.SpecialOrdType.AON_CUBE)
_IMMEDIATE_CROSSES: Final[dict[int, str]] = {
    instructions.SpecialOrdType.QCC: QCC,
    instructions.SpecialOrdType.CUSTOMER_CROSS: CUSTOMER_CROSS,
}
# The index is a `CancelOnDisconnect`.
_CANCELLED_ON_DISCONNECT: Final[list[list[int]]] = [[], [DAY], [DAY, AT_THE_OPENING, GTX]]
_OTHER_MESSAGES: Final[dict[type[Message], int]] = {
    gateway.BulkQuote: RejectType.BULK_QUOTE,
    gateway.BulkQuoteWithIds: RejectType.BULK_QUOTE,
    gateway.BulkCancel: RejectType.BULK_CANCEL,
    gateway.BulkCancelBySubId: RejectType.BULK_CANCEL,
    gateway.NewComplexSeries: RejectType.COMPLEX_SERIES,
}
# Rejecting one of those unread takes its reject type and the offsets of its MPID and its ClOrdID.
_OTHER_REQUESTS: Final = requests.RISK_REQUESTS | {
    message.TYPE: (reject_type, offset_of(message, "mpid"), offset_of(message, "client_id"))
    for message, reject_type in _OTHER_MESSAGES.items()
}


class OrderEntry:
    def __init__(
        self,
        engine: Engine,
        outputs: Outputs,
        members: Members,
        risk: RiskDesk,
        has_expired: Callable[[Instrument], bool],
    ) -> None:
        self.draining = False
        self._engine = engine
        self._outputs = outputs
        self._risk = risk
        self._has_expired = has_expired
        self._quoting = Quoting(engine, outputs)
        self._bulk_cancels = BulkCancels(engine, outputs, members.accounts)

    def handle(self, member: MemberSession, payload: bytes, throttle_state: int) -> None:
        """`payload` has passed `requests.well_formed`."""
        kind, outputs = type_of(payload), self._outputs
        outputs.counters.requests[kind] += 1
        member.tg_next_sequence += 1
        if throttle_state == VOIDED:
            rejection = Rejection(Reason.CANCELLED_BY_EXCHANGE, "the operator has voided this request")
            self._reject(member, kind, payload, rejection)
            return
        member.request_throttled = throttle_state != NOT_THROTTLED
        member.request_over_throttle = throttle_state == THROTTLED_REJECT
        if kind == requests.NEW_ORDER:
            self._new_order(member, OrderRequest(payload))
        elif kind == requests.NEW_ORDER_CROSS:
            self._cross(member, CrossRequest(payload))
        elif kind in (requests.CANCEL, requests.MODIFY):
            self._amend(member, AmendRequest(payload))
        elif kind in (requests.BULK_QUOTE, requests.BULK_QUOTE_WITH_IDS):
            self._quoting.handle(member, BulkQuoteRequest(payload), self.draining)
        elif kind == requests.BULK_CANCEL:
            self._bulk_cancels.handle(member, gateway.BulkCancel.decode(payload))
        elif kind == requests.BULK_CANCEL_BY_SUB_ID:
            self._bulk_cancels.handle(member, gateway.BulkCancelBySubId.decode(payload))
        elif kind == requests.NEW_COMPLEX_SERIES:
            list_strategy(member, gateway.NewComplexSeries.decode(payload), self._engine, outputs, self._has_expired)
        elif kind == requests.SESSION_CONFIGURATION:
            fault = member.configure(gateway.SessionConfiguration.decode(payload), outputs.now_ns)
            if fault:
                outputs.notes.append(f"{member.username}: session configuration rejected: {fault}")
        elif kind in requests.RISK_REQUESTS and self._engine.rulebook.behaviour.takes_risk_requests:
            self._risk_request(member, kind, payload)
        elif kind != requests.SEQUENCED_FILLER:
            rejection = Rejection(Reason.UNSUPPORTED_ORDER_TYPE, f"message type {kind:#06x} is not supported")
            self._reject(member, kind, payload, rejection)
        member.request_throttled = False

    def disconnected(self, sessions: list[MemberSession]) -> None:
        """Applies CancelOnDisconnect. Quotes count as Day orders. GTC orders and an auction's pair always stay."""
        orders: list[Order] = []
        for member in sessions:
            if kinds := _CANCELLED_ON_DISCONNECT[member.cancel_on_disconnect]:
                for account in member.accounts:
                    orders += [order for order in account.open_orders() if order.time_in_force in kinds]
        self._engine.cancel(sorted(orders, key=arrival), Reason.CANCELLED_BY_EXCHANGE)

    def _reject(self, member: MemberSession, kind: int, payload: bytes, rejection: Rejection) -> None:
        """Rejects a request without looking at any book or order, since a voided one has made the venue fail."""
        outputs = self._outputs
        if kind == requests.NEW_ORDER:
            outputs.rejected_orders(member, rejection, [OrderRequest(payload)], 0)
        elif kind == requests.NEW_ORDER_CROSS:
            cross = CrossRequest(payload)
            outputs.rejected_orders(member, rejection, [cross.exposed, cross.covered], cross.allocation_pct)
        elif kind in (requests.CANCEL, requests.MODIFY):
            amend = AmendRequest(payload)
            outputs.rejected(member, rejection, amend.reject_type, amend.symbol, amend.mpid, amend.client_id)
        elif kind in _OTHER_REQUESTS:
            reject_type, mpid_at, id_at = _OTHER_REQUESTS[kind]
            outputs.rejected(member, rejection, reject_type, 0, payload[mpid_at : mpid_at + 4], get_u64(payload, id_at))

    def _risk_request(self, member: MemberSession, kind: int, payload: bytes) -> None:
        is_update, now_ns = kind == requests.RISK_LIMIT_UPDATE, self._outputs.now_ns
        size = RiskLimitUpdate.SIZE if is_update else RiskActionRequest.SIZE
        try:
            if len(payload) != size:
                raise Rejection(Reason.UNSUPPORTED_ORDER_TYPE, f"this risk request must have {size} bytes")
            if is_update:
                self._risk.update(member, RiskLimitUpdate.decode(payload), now_ns)
            else:
                self._risk.act(member, RiskActionRequest.decode(payload), now_ns)
        except Rejection as rejection:
            reject_type, mpid_at, id_at = requests.RISK_REQUESTS[kind]
            mpid, client_id = payload[mpid_at : mpid_at + 4], get_u64(payload, id_at)
            self._outputs.rejected(member, rejection, reject_type, get_u32(payload, 4), mpid, client_id)

    def _new_order(self, member: MemberSession, request: OrderRequest) -> None:
        replaced: MemberOrder | None = None
        try:
            if request.original_id:
                replaced = _to_replace(member.account(request.mpid), request)
            self._check_room(member, 0 if request.original_id else 1, request.terms.time_in_force == GTX)
            self._engine.enter(self._checked_order(member, request), request.auction_id, replaced)
        except Rejection as rejection:
            told = self._engine.directory.misrouted(request.symbol, rejection)
            self._outputs.rejected_orders(member, told, [request], 0)
            # Gateway specification 6.2: the cancel half of a throttled Cancel/Replace is still carried out.
            if rejection.reason == Reason.THROTTLE_REJECT and replaced is not None and not replaced.is_auctioned():
                member.request_id = request.client_id
                self._engine.cancel([replaced], Reason.OK)

    def _cross(self, member: MemberSession, cross: CrossRequest) -> None:
        exposed, covered = cross.exposed, cross.covered
        try:
            self._check_room(member, 2, False)
            order, contra = self._checked_order(member, exposed), self._checked_order(member, covered)
            check_pairing(exposed, covered)
            if order.account is contra.account and exposed.client_id == covered.client_id:
                raise Rejection(Reason.INVALID_CL_ORD_ID, "the two sides of a cross have the same ClOrdID")
            if exposed.cross_id in order.account.cross_ids:
                raise Rejection(Reason.INVALID_CROSS_ID, f"CrossID {exposed.cross_id} belongs to a running auction")
            auto_match, all_or_none = covered.terms.ord_type != _STOP, exposed.terms.special_ord_type == _AON_CUBE
            mechanism = _IMMEDIATE_CROSSES.get(exposed.terms.special_ord_type)
            if mechanism is not None:
                _check_immediate_cross(auto_match, cross.allocation_pct)
                self._engine.cross(order, contra, mechanism)
            elif all_or_none and order.customer and not member.aon_notice_given:  # 971.2NY Commentary .04(d)
                why = "the session has not attested that it gives Customers written notice of all-or-none"
                raise Rejection(Reason.NO_SESSION_PERMISSION, why)
            else:
                self._engine.start_cube(Pair(order, contra, auto_match, all_or_none, cross.allocation_pct))
        except Rejection as rejection:
            told = self._engine.directory.misrouted(exposed.symbol, rejection)
            self._outputs.rejected_orders(member, told, [exposed, covered], cross.allocation_pct)

    def _amend(self, member: MemberSession, request: AmendRequest) -> None:
        user_data = NO_USER_DATA
        try:
            account = member.account(request.mpid)
            order = _open_order(account, request.original_id, Reason.TOO_LATE_TO_CANCEL)
            user_data = order.request.user_data
            _check_symbol(order, request.symbol)
            account.check_client_id(request.client_id)
            if request.side:
                raise Rejection(Reason.INVALID_SIDE, "a Modify cannot name a side; send 0")
            if request.locate_reqd:
                raise Rejection(Reason.INVALID_LOCATE_REQD, "LocateReqd must be 0")
            if request.is_modify:
                _check_not_blocked(order)
            member.request_id = request.client_id
            self._engine.reduce(order, request.quantity)
        except Rejection as rejection:
            told = self._engine.directory.misrouted(request.symbol, rejection)
            self._outputs.rejected(
                member, told, request.reject_type, request.symbol, request.mpid, request.client_id, user_data
            )

    def _check_room(self, member: MemberSession, new_orders: int, is_response: bool) -> None:
        member.check_room(new_orders)
        self._engine.executor.check_ids_left()
        if self.draining and not is_response:
            raise Rejection(Reason.SYSTEM_NOT_AVAILABLE, "the venue is stopping")

    def _checked_order(self, member: MemberSession, request: OrderRequest) -> MemberOrder:
        account = member.account(request.mpid)
        account.check_client_id(request.client_id)
        instrument = self._engine.directory.instruments.get(request.symbol)
        if instrument is None:
            raise Rejection(Reason.INVALID_SYMBOL_SERIES, f"SymbolID {request.symbol} is no series or strategy")
        check_order(request, instrument, member.behaviour)
        side, cents = engine_side(request.terms.side), request.price_units // requests.UNITS_PER_CENT
        rank = ANY_PRICE if request.terms.has_no_limit else signed(side, cents)
        order = ClientOrder(account, request, instrument, side, rank)
        order.apply_instructions(request.terms.self_trade_type)
        self._outputs.risk.check(order, self._outputs.now_ns)
        if member.is_market_maker:
            if request.terms.capacity != _MARKET_MAKER:
                raise Rejection(Reason.INVALID_CUSTOMER_OR_FIRM, "on a market maker's session, CustomerOrFirm is 4")
            account.appointment(request.market_maker)
            _check_not_blocked(order)
        return order


def _check_immediate_cross(auto_match: bool, allocation_pct: int) -> None:
    if auto_match:
        raise Rejection(Reason.INVALID_ORD_TYPE, "both sides of a QCC or a Customer-to-Customer cross are limit orders")
    if allocation_pct:
        raise Rejection(Reason.INVALID_ALLOCATION_PCT, "only a CUBE Order has a surrender; send an AllocationPct of 0")


def _check_not_blocked(order: MemberOrder) -> None:
    if order.account.member.is_market_maker:
        order.account.appointment(order.request.market_maker).market_maker.order_block.check(order.instrument, 0)


def _open_order(account: MpidAccount, client_id: int, if_gone: Reason) -> MemberOrder:
    order = account.orders.get(client_id)
    if order is None:
        raise Rejection(if_gone, f"this session and MPID have no open order with ClOrdID {client_id}")
    return order


def _check_symbol(order: MemberOrder, symbol: int) -> None:
    if order.instrument.index != symbol:
        raise Rejection(Reason.INVALID_SYMBOL_SERIES, f"the order is in {order.instrument.index}, not {symbol}")


def _to_replace(account: MpidAccount, request: OrderRequest) -> MemberOrder:
    order = _open_order(account, request.original_id, Reason.TOO_LATE_TO_REPLACE)
    _check_symbol(order, request.symbol)
    if request.terms.side != order.request.terms.side:
        raise Rejection(Reason.INVALID_SIDE, "a replacement cannot change the side")
    if text_of(request.market_maker) != text_of(order.request.market_maker):
        raise Rejection(Reason.INVALID_MMID, "a replacement cannot change MarketMaker")
    return order
