"""Turns a firm's requests into engine commands, and refusals into rejects."""

from typing import Final

from cube_protocol import gateway, instructions
from cube_protocol._native import requests
from cube_protocol._native.frames import type_of
from cube_protocol._native.integers import get_u64
from cube_protocol._native.reports import NO_USER_DATA, write_reject
from cube_protocol._native.requests import AmendRequest, CrossRequest, OrderRequest
from cube_protocol.gateway import RejectType
from cube_protocol.reasons import Reason, describe
from cube_service.commands import NOT_THROTTLED, THROTTLED_REJECT
from cube_service.engine.auction import Pair
from cube_service.engine.engine import Engine
from cube_service.engine.order import ANY_PRICE, BUY, DAY, GTX, SELL, Order
from cube_service.engine.refusal import Refusal
from cube_service.gateway.firm import Account, Firm, Ticket
from cube_service.gateway.reporting import wire_side
from cube_service.gateway.validation import MARKET, check_order, check_pairing
from cube_service.limits import OPEN_ORDERS_PER_SESSION_MAX, STRATEGIES_PER_SESSION_MAX
from cube_service.tally import Tally

_WIRE_BUY: Final = int(instructions.Side.BUY)
_CUSTOMER: Final = int(instructions.Capacity.CUSTOMER)
_STOP: Final = int(instructions.OrdType.LIMIT)
_AON_CUBE: Final = int(instructions.SpecialOrdType.AON_CUBE)


class OrderEntry:
    def __init__(self, engine: Engine, tally: Tally, notes: list[str]) -> None:
        self.draining = False
        self._engine = engine
        self._tally = tally
        self._notes = notes
        self._now_ns = 0
        self._throttle_state = NOT_THROTTLED

    def take(self, firm: Firm, payload: bytes, throttle_state: int, now_ns: int) -> None:
        """`payload` has passed `requests.well_formed`."""
        kind = type_of(payload)
        self._now_ns, self._throttle_state = now_ns, throttle_state
        self._tally.requests[kind] = self._tally.requests.get(kind, 0) + 1
        firm.tg_next_sequence += 1
        firm.request_throttled = throttle_state != NOT_THROTTLED
        if kind == requests.NEW_ORDER:
            self._new_order(firm, OrderRequest(payload))
        elif kind == requests.NEW_ORDER_CROSS:
            self._cross(firm, CrossRequest(payload))
        elif kind in (requests.CANCEL, requests.MODIFY):
            self._amend(firm, AmendRequest(payload))
        elif kind == requests.NEW_COMPLEX_SERIES:
            self._new_strategy(firm, gateway.NewComplexSeries.decode(payload))
        elif kind == requests.SESSION_CONFIGURATION:
            fault = firm.configure(gateway.SessionConfiguration.decode(payload), now_ns)
            if fault:
                self._notes.append(f"{firm.username}: session configuration rejected: {fault}")
        elif kind != requests.SEQUENCED_FILLER:
            reject_type, mpid_at, id_at = requests.UNSUPPORTED[kind]
            refusal = Refusal(Reason.UNSUPPORTED_ORDER_TYPE, f"message type {kind:#06x} is not supported")
            self._reject(firm, refusal, reject_type, 0, payload[mpid_at : mpid_at + 4], get_u64(payload, id_at))
        firm.request_throttled = False

    def disconnected(self, firm: Firm) -> None:
        """Setting 1 cancels Day orders, and 2 also GTX. Neither reaches a GTC or an auction's pair."""
        kinds = [DAY, GTX][: firm.cancel_on_disconnect]
        orders: list[Order] = [
            ticket for account in firm.accounts for ticket in account.tickets.values() if ticket.time_in_force in kinds
        ]
        self._engine.cancel(orders, Reason.CANCELLED_BY_EXCHANGE)

    def _new_order(self, firm: Firm, request: OrderRequest) -> None:
        replaced: Ticket | None = None
        try:
            if request.original_id:
                replaced = _to_replace(_account(firm, request.mpid), request)
            self._check_room(firm, 0 if request.original_id else 1, request.time_in_force == GTX)
            self._engine.enter(self._ticket(firm, request), request.auction_id, replaced)
        except Refusal as refusal:
            self._reject_order(firm, refusal, RejectType.ORDER, request)
            # Gateway specification 6.2: the cancel half of a throttled Cancel/Replace is still carried out.
            if refusal.reason == Reason.THROTTLE_REJECT and replaced is not None and not replaced.request.cross_role:
                firm.request_id = request.client_id
                self._engine.cancel([replaced], Reason.OK)

    def _cross(self, firm: Firm, cross: CrossRequest) -> None:
        exposed, covered = cross.exposed, cross.covered
        try:
            self._check_room(firm, 2, False)
            order, contra = self._ticket(firm, exposed), self._ticket(firm, covered)
            check_pairing(exposed, covered)
            if order.account is contra.account and exposed.client_id == covered.client_id:
                raise Refusal(Reason.INVALID_CL_ORD_ID, "the two sides of a cross have the same ClOrdID")
            if exposed.cross_id in order.account.cross_ids:
                raise Refusal(Reason.INVALID_CROSS_ID, f"CrossID {exposed.cross_id} belongs to a running auction")
            auto_match, all_or_none = covered.ord_type != _STOP, exposed.special_ord_type == _AON_CUBE
            self._engine.cross(Pair(order, contra, auto_match, all_or_none, cross.allocation_pct))
        except Refusal as refusal:
            self._reject_order(firm, refusal, RejectType.CROSS, exposed)
            self._reject_order(firm, refusal, RejectType.CROSS, covered)

    def _amend(self, firm: Firm, request: AmendRequest) -> None:
        user_data = NO_USER_DATA
        try:
            account = _account(firm, request.mpid)
            ticket = _open_ticket(account, request.original_id, Reason.TOO_LATE_TO_CANCEL)
            user_data = ticket.request.user_data
            _check_symbol(ticket, request.symbol)
            _check_client_id(account, request.client_id)
            if request.side:
                raise Refusal(Reason.INVALID_SIDE, "a Modify cannot name a side; send 0")
            if request.locate_reqd:
                raise Refusal(Reason.INVALID_LOCATE_REQD, "LocateReqd must be 0")
            firm.request_id = request.client_id
            self._engine.reduce(ticket, request.quantity)
        except Refusal as refusal:
            reject_type = RejectType.MODIFY if request.is_modify else RejectType.CANCEL
            self._reject(firm, refusal, reject_type, request.symbol, request.mpid, request.client_id, user_data)

    def _new_strategy(self, firm: Firm, request: gateway.NewComplexSeries) -> None:
        directory, mpid = self._engine.directory, request.mpid.encode("latin-1").ljust(4, b"\0")
        try:
            _check_client_id(_account(firm, mpid), request.client_id)
            for leg in request.legs:
                if leg.side not in (1, 2):
                    raise Refusal(Reason.INVALID_LEG_SIDE, f"LegSide {leg.side} of leg {leg.symbol} is not 1 or 2")
            legs, side = directory.normalize([(leg.symbol, _engine_side(leg.side) * leg.ratio) for leg in request.legs])
            strategy, reason = directory.find_strategy(legs), Reason.COMPLEX_SERIES_ALREADY_EXISTS
            if strategy is None:
                if firm.strategies_listed >= STRATEGIES_PER_SESSION_MAX:
                    why = f"the session has listed {STRATEGIES_PER_SESSION_MAX:,} strategies"
                    raise Refusal(Reason.COMPLEX_MAX_SERIES_BREACH, why)
                firm.strategies_listed += 1
                strategy, reason = self._engine.list_strategy(legs), Reason.OK
        except Refusal as refusal:
            known = [directory.series[leg.symbol].underlying for leg in request.legs if leg.symbol in directory.series]
            self._reject(firm, refusal, RejectType.COMPLEX_SERIES, known[0] if known else 0, mpid, request.client_id)
            return
        listed = [
            gateway.Leg(symbol=leg.series.index, ratio=leg.ratio, side=wire_side(leg.side)) for leg in strategy.legs
        ]
        ack = gateway.ComplexSeriesAck(
            time_ns=self._now_ns,
            client_id=request.client_id,
            reason=reason,
            symbol=strategy.index,
            side=wire_side(side),
            legs=tuple(listed),
        )
        firm.gt.publish(ack.encode(), self._now_ns)

    def _check_room(self, firm: Firm, new_orders: int, is_response: bool) -> None:
        if self._throttle_state == THROTTLED_REJECT:
            raise Refusal(Reason.THROTTLE_REJECT, f"the session sent over {firm.throttle} messages in 100 ms")
        if self.draining and not is_response:
            raise Refusal(Reason.SYSTEM_NOT_AVAILABLE, "the venue is stopping")
        if firm.open_orders + new_orders > OPEN_ORDERS_PER_SESSION_MAX:
            raise Refusal(Reason.SYSTEM_FULL, f"a session may have {OPEN_ORDERS_PER_SESSION_MAX:,} open orders")

    def _ticket(self, firm: Firm, request: OrderRequest) -> Ticket:
        account = _account(firm, request.mpid)
        _check_client_id(account, request.client_id)
        instrument = self._engine.directory.instruments.get(request.symbol)
        if instrument is None:
            raise Refusal(Reason.INVALID_SYMBOL_SERIES, f"SymbolID {request.symbol} is no series or strategy")
        check_order(request, instrument)
        side = _engine_side(request.side)
        rank = ANY_PRICE if request.ord_type == MARKET else side * (request.price_units // requests.UNITS_PER_CENT)
        return Ticket(account, request, instrument, side, rank, request.capacity == _CUSTOMER)

    def _reject_order(self, firm: Firm, refusal: Refusal, reject_type: int, request: OrderRequest) -> None:
        self._reject(firm, refusal, reject_type, request.symbol, request.mpid, request.client_id, request.user_data)

    def _reject(
        self,
        firm: Firm,
        refusal: Refusal,
        reject_type: int,
        symbol: int,
        mpid: bytes,
        client_id: int,
        user_data: bytes = NO_USER_DATA,
    ) -> None:
        reason = int(refusal.reason)
        reject = write_reject(
            time_ns=self._now_ns,
            symbol=symbol,
            mpid=mpid,
            client_id=client_id,
            reason=reason,
            reject_type=reject_type,
            user_data=user_data,
        )
        firm.gt.publish(reject, self._now_ns)
        self._tally.rejects[reason] = self._tally.rejects.get(reason, 0) + 1
        self._notes.append(f"{firm.username}: ClOrdID {client_id} rejected with {describe(reason)}: {refusal.why}")


def _engine_side(side: int) -> int:
    return BUY if side == _WIRE_BUY else SELL


def _account(firm: Firm, mpid: bytes) -> Account:
    account = firm.account_by_mpid.get(mpid)
    if account is None:
        name = mpid.decode("latin-1").rstrip("\0 ")
        raise Refusal(Reason.INVALID_MPID, f"MPID {name!a} is not one of this session's")
    return account


def _check_client_id(account: Account, client_id: int) -> None:
    if client_id == 0:
        raise Refusal(Reason.INVALID_CL_ORD_ID, "ClOrdID must not be 0")
    if client_id in account.tickets:
        raise Refusal(Reason.INVALID_CL_ORD_ID, f"ClOrdID {client_id} belongs to an open order")


def _open_ticket(account: Account, client_id: int, if_gone: Reason) -> Ticket:
    ticket = account.tickets.get(client_id)
    if ticket is None:
        raise Refusal(if_gone, f"this session and MPID have no open order with ClOrdID {client_id}")
    return ticket


def _check_symbol(ticket: Ticket, symbol: int) -> None:
    if ticket.instrument.index != symbol:
        raise Refusal(Reason.INVALID_SYMBOL_SERIES, f"the order is in {ticket.instrument.index}, not {symbol}")


def _to_replace(account: Account, request: OrderRequest) -> Ticket:
    ticket = _open_ticket(account, request.original_id, Reason.TOO_LATE_TO_REPLACE)
    _check_symbol(ticket, request.symbol)
    if request.side != ticket.request.side:
        raise Refusal(Reason.INVALID_SIDE, "a replacement cannot change the side")
    if request.market_maker.rstrip(b"\0 ") != ticket.request.market_maker.rstrip(b"\0 "):
        raise Refusal(Reason.INVALID_MMID, "a replacement cannot change MarketMaker")
    return ticket
