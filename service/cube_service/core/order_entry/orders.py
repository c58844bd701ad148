"""Turns a firm's requests into engine commands, and refusals into rejects."""

from typing import Final

from cube_protocol import gateway, instructions
from cube_protocol._native import requests
from cube_protocol._native.fields import offset_of
from cube_protocol._native.frames import type_of
from cube_protocol._native.integers import get_u64
from cube_protocol._native.quotes import BulkQuoteRequest
from cube_protocol._native.reports import NO_USER_DATA
from cube_protocol._native.requests import AmendRequest, CrossRequest, OrderRequest
from cube_protocol.gateway import RejectType
from cube_protocol.reasons import Reason
from cube_service.core.members.member_session import Account, Firm, OrderTicket, Ticket, text_of
from cube_service.core.members.members import Members
from cube_service.core.members.sides import engine_side
from cube_service.core.order_entry.bulk_cancel import BulkCancels
from cube_service.core.order_entry.quotes import Quoting
from cube_service.core.order_entry.strategies import list_strategy
from cube_service.core.order_entry.validation import MARKET, check_order, check_pairing
from cube_service.core.outputs import Outputs
from cube_service.engine.auction import Pair
from cube_service.engine.engine import Engine
from cube_service.engine.events import CUSTOMER_CROSS, QCC
from cube_service.engine.order import ANY_PRICE, DAY, GTX, Order, arrival, signed
from cube_service.engine.reject import Refusal
from cube_service.schema.commands import NOT_THROTTLED, THROTTLED_REJECT, VOIDED

_MARKET_MAKER: Final = int(instructions.Capacity.MARKET_MAKER)
_STOP: Final = int(instructions.OrdType.LIMIT)
_AON_CUBE: Final = int(instructions.SpecialOrdType.AON_CUBE)
_IMMEDIATE_CROSSES: Final[dict[int, str]] = {
    instructions.SpecialOrdType.QCC: QCC,
    instructions.SpecialOrdType.CUSTOMER_CROSS: CUSTOMER_CROSS,
}
# The reject type of each other request that can be rejected, and the offsets of its MPID and its ClOrdID.
_OTHER_REQUESTS: Final[dict[int, tuple[int, int, int]]] = requests.UNSUPPORTED | {
    kind: (reject_type, offset_of(message, "mpid"), offset_of(message, "client_id"))
    for kind, reject_type, message in [
        (requests.BULK_QUOTE, RejectType.BULK_QUOTE, gateway.BulkQuote),
        (requests.BULK_QUOTE_WITH_IDS, RejectType.BULK_QUOTE, gateway.BulkQuote),
        (requests.BULK_CANCEL, RejectType.BULK_CANCEL, gateway.BulkCancel),
        (requests.BULK_CANCEL_BY_SUB_ID, RejectType.BULK_CANCEL, gateway.BulkCancelBySubId),
        (requests.NEW_COMPLEX_SERIES, RejectType.COMPLEX_SERIES, gateway.NewComplexSeries),
    ]
}


class OrderEntry:
    def __init__(self, engine: Engine, outputs: Outputs, members: Members) -> None:
        self.draining = False
        self._engine = engine
        self._outputs = outputs
        self._quoting = Quoting(engine, outputs)
        self._bulk_cancels = BulkCancels(engine, outputs, members.accounts)

    def take(self, firm: Firm, payload: bytes, throttle_state: int) -> None:
        """`payload` has passed `requests.well_formed`."""
        kind, outputs = type_of(payload), self._outputs
        outputs.tally.requests[kind] += 1
        firm.tg_next_sequence += 1
        if throttle_state == VOIDED:
            self._reject_voided(firm, kind, payload)
            return
        firm.request_throttled = throttle_state != NOT_THROTTLED
        firm.request_over_throttle = throttle_state == THROTTLED_REJECT
        if kind == requests.NEW_ORDER:
            self._new_order(firm, OrderRequest(payload))
        elif kind == requests.NEW_ORDER_CROSS:
            self._cross(firm, CrossRequest(payload))
        elif kind in (requests.CANCEL, requests.MODIFY):
            self._amend(firm, AmendRequest(payload))
        elif kind in (requests.BULK_QUOTE, requests.BULK_QUOTE_WITH_IDS):
            self._quoting.take(firm, BulkQuoteRequest(payload), self.draining)
        elif kind == requests.BULK_CANCEL:
            self._bulk_cancels.take(firm, gateway.BulkCancel.decode(payload))
        elif kind == requests.BULK_CANCEL_BY_SUB_ID:
            self._bulk_cancels.take(firm, gateway.BulkCancelBySubId.decode(payload))
        elif kind == requests.NEW_COMPLEX_SERIES:
            list_strategy(firm, gateway.NewComplexSeries.decode(payload), self._engine, outputs)
        elif kind == requests.SESSION_CONFIGURATION:
            fault = firm.configure(gateway.SessionConfiguration.decode(payload), outputs.now_ns)
            if fault:
                outputs.notes.append(f"{firm.username}: session configuration rejected: {fault}")
        elif kind != requests.SEQUENCED_FILLER:
            reject_type, mpid_at, id_at = requests.UNSUPPORTED[kind]
            refusal = Refusal(Reason.UNSUPPORTED_ORDER_TYPE, f"message type {kind:#06x} is not supported")
            outputs.refused(firm, refusal, reject_type, 0, payload[mpid_at : mpid_at + 4], get_u64(payload, id_at))
        firm.request_throttled = False

    def disconnected(self, firms: list[Firm]) -> None:
        """Setting 1 cancels Day orders and quotes, and 2 also GTX. Neither reaches a GTC or an auction's pair."""
        orders: list[Order] = []
        for firm in firms:
            kinds = [DAY, GTX][: firm.cancel_on_disconnect]
            for account in firm.accounts if kinds else []:
                orders += [ticket for ticket in account.open_tickets() if ticket.time_in_force in kinds]
        orders.sort(key=arrival)
        self._engine.cancel(orders, Reason.CANCELLED_BY_EXCHANGE)

    def _reject_voided(self, firm: Firm, kind: int, payload: bytes) -> None:
        """It looks at no book and no order, since the request was voided for making the venue fail."""
        outputs, refusal = self._outputs, Refusal(Reason.CANCELLED_BY_EXCHANGE, "the operator has voided this request")
        if kind == requests.NEW_ORDER:
            outputs.refused_orders(firm, refusal, [OrderRequest(payload)], 0)
        elif kind == requests.NEW_ORDER_CROSS:
            cross = CrossRequest(payload)
            outputs.refused_orders(firm, refusal, [cross.exposed, cross.covered], cross.allocation_pct)
        elif kind in (requests.CANCEL, requests.MODIFY):
            amend = AmendRequest(payload)
            reject_type: int = RejectType.MODIFY if amend.is_modify else RejectType.CANCEL
            outputs.refused(firm, refusal, reject_type, amend.symbol, amend.mpid, amend.client_id)
        elif kind in _OTHER_REQUESTS:
            reject_type, mpid_at, id_at = _OTHER_REQUESTS[kind]
            outputs.refused(firm, refusal, reject_type, 0, payload[mpid_at : mpid_at + 4], get_u64(payload, id_at))

    def _new_order(self, firm: Firm, request: OrderRequest) -> None:
        replaced: Ticket | None = None
        try:
            if request.original_id:
                replaced = _to_replace(firm.account(request.mpid), request)
            self._check_room(firm, 0 if request.original_id else 1, request.terms.time_in_force == GTX)
            self._engine.enter(self._ticket(firm, request), request.auction_id, replaced)
        except Refusal as refusal:
            self._outputs.refused_orders(firm, self._engine.directory.misrouted(request.symbol, refusal), [request], 0)
            # Gateway specification 6.2: the cancel half of a throttled Cancel/Replace is still carried out.
            if refusal.reason == Reason.THROTTLE_REJECT and replaced is not None and not replaced.is_auctioned():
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
            auto_match, all_or_none = covered.terms.ord_type != _STOP, exposed.terms.special_ord_type == _AON_CUBE
            mechanism = _IMMEDIATE_CROSSES.get(exposed.terms.special_ord_type)
            if mechanism is not None:
                _check_immediate_cross(auto_match, cross.allocation_pct)
                self._engine.cross(order, contra, mechanism)
            elif all_or_none and order.customer and not firm.aon_notice_given:  # 971.2NY Commentary .04(d)
                why = "the session has not attested that it gives Customers written notice of all-or-none"
                raise Refusal(Reason.NO_SESSION_PERMISSION, why)
            else:
                self._engine.start_cube(Pair(order, contra, auto_match, all_or_none, cross.allocation_pct))
        except Refusal as refusal:
            told = self._engine.directory.misrouted(exposed.symbol, refusal)
            self._outputs.refused_orders(firm, told, [exposed, covered], cross.allocation_pct)

    def _amend(self, firm: Firm, request: AmendRequest) -> None:
        user_data = NO_USER_DATA
        try:
            account = firm.account(request.mpid)
            ticket = _open_ticket(account, request.original_id, Reason.TOO_LATE_TO_CANCEL)
            user_data = ticket.request.user_data
            _check_symbol(ticket, request.symbol)
            account.check_client_id(request.client_id)
            if request.side:
                raise Refusal(Reason.INVALID_SIDE, "a Modify cannot name a side; send 0")
            if request.locate_reqd:
                raise Refusal(Reason.INVALID_LOCATE_REQD, "LocateReqd must be 0")
            if request.is_modify:
                _check_not_blocked(ticket)
            firm.request_id = request.client_id
            self._engine.reduce(ticket, request.quantity)
        except Refusal as refusal:
            reject_type = RejectType.MODIFY if request.is_modify else RejectType.CANCEL
            told = self._engine.directory.misrouted(request.symbol, refusal)
            self._outputs.refused(firm, told, reject_type, request.symbol, request.mpid, request.client_id, user_data)

    def _check_room(self, firm: Firm, new_orders: int, is_response: bool) -> None:
        firm.check_room(new_orders)
        self._engine.ledger.check_ids_left()
        if self.draining and not is_response:
            raise Refusal(Reason.SYSTEM_NOT_AVAILABLE, "the venue is stopping")

    def _ticket(self, firm: Firm, request: OrderRequest) -> Ticket:
        account = firm.account(request.mpid)
        account.check_client_id(request.client_id)
        instrument = self._engine.directory.instruments.get(request.symbol)
        if instrument is None:
            raise Refusal(Reason.INVALID_SYMBOL_SERIES, f"SymbolID {request.symbol} is no series or strategy")
        check_order(request, instrument)
        side = engine_side(request.terms.side)
        rank = (
            ANY_PRICE
            if request.terms.ord_type == MARKET
            else signed(side, request.price_units // requests.UNITS_PER_CENT)
        )
        ticket = OrderTicket(account, request, instrument, side, rank)
        ticket.take_instructions(request.terms.self_trade_type)
        account.check_limits(ticket)
        if firm.is_market_maker:
            if request.terms.capacity != _MARKET_MAKER:
                raise Refusal(Reason.INVALID_CUSTOMER_OR_FIRM, "on a market maker's session, CustomerOrFirm is 4")
            account.appointment(request.market_maker)
            _check_not_blocked(ticket)
        return ticket


def _check_immediate_cross(auto_match: bool, allocation_pct: int) -> None:
    if auto_match:
        raise Refusal(Reason.INVALID_ORD_TYPE, "both sides of a QCC or a Customer-to-Customer cross are limit orders")
    if allocation_pct:
        raise Refusal(Reason.INVALID_ALLOCATION_PCT, "only a CUBE Order has a surrender; send an AllocationPct of 0")


def _check_not_blocked(ticket: Ticket) -> None:
    if ticket.account.firm.is_market_maker:
        ticket.account.appointment(ticket.request.market_maker).market_maker.order_block.check(ticket.instrument, 0)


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
    if request.terms.side != ticket.request.terms.side:
        raise Refusal(Reason.INVALID_SIDE, "a replacement cannot change the side")
    if text_of(request.market_maker) != text_of(ticket.request.market_maker):
        raise Refusal(Reason.INVALID_MMID, "a replacement cannot change MarketMaker")
    return ticket
