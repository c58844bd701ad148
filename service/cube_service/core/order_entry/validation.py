"""Checks the fields of an order. A value that the venue does not support is rejected, never ignored."""

from typing import Final

from mypy_extensions import i64

from cube_protocol import instructions as wire
from cube_protocol._native import requests
from cube_protocol._native.fields import Field
from cube_protocol._native.integers import is_zero
from cube_protocol._native.prices import dollars
from cube_protocol._native.requests import MARKET_MAKER, UNITS_PER_CENT, OrderRequest, is_blank
from cube_protocol._native.terms import Terms
from cube_protocol.gateway import AddOn
from cube_protocol.instructions import Capacity, OpenClose, OrdType, RoutingInst, SpecialOrdType
from cube_protocol.reasons import Reason
from cube_service.base.limits import NET_PRICE_CENTS_MAX, QUANTITY_MAX, SERIES_PRICE_CENTS_MAX
from cube_service.engine.instruments import Instrument, Series, Strategy
from cube_service.engine.order import AT_THE_OPENING, DAY, GTC, GTX
from cube_service.engine.reject import Rejection
from cube_service.schema.revisions import Behaviour

_MARKET_MAKER: Final = int(Capacity.MARKET_MAKER)
_AWAY_MARKET_MAKER: Final = int(Capacity.AWAY_MARKET_MAKER)
_OPENING: Final = int(OpenClose.OPEN)
_TEXT_BYTES: Final = bytes([1 if 0x20 <= code < 0x7F and chr(code) not in ",;|@<>&'\"" else 0 for code in range(256)])

# Each instruction has a reject reason and the values that a single-leg order may use. A 0 means that it is not set.
_SUPPORTED: Final[dict[str, tuple[Reason, list[int]]]] = {
    "security_type": (Reason.INVALID_SECURITY_TYPE, [wire.SecurityType.SINGLE_LEG]),
    "side": (Reason.INVALID_SIDE, [*wire.Side]),
    "special_ord_type": (Reason.INVALID_SPECIAL_ORD_TYPE, [SpecialOrdType.NONE]),
    "ord_type": (Reason.INVALID_ORD_TYPE, [OrdType.MARKET, OrdType.LIMIT, OrdType.STOP, OrdType.STOP_LIMIT]),
    "time_in_force": (Reason.INVALID_TIME_IN_FORCE, [*wire.TimeInForce]),
    "customer_or_firm": (Reason.INVALID_CUSTOMER_OR_FIRM, [*Capacity]),
    "open_close": (Reason.INVALID_OPEN_CLOSE, [OpenClose.OPEN, OpenClose.CLOSE]),
    "sub_id_indicator": (Reason.INVALID_ON_BEHALF_OF_SUB_ID, [0, wire.IGNORE_SUB_ID]),
    "locate_reqd": (Reason.INVALID_LOCATE_REQD, [0]),
    "retail_indicator": (Reason.INVALID_RETAIL_INDICATOR, [0]),
    "attributed_quote": (Reason.INVALID_ATTRIBUTED_QUOTE, [0, wire.NO_BOLD]),
    "order_capacity": (Reason.INVALID_ORDER_CAPACITY, [0]),
    "interest_type": (Reason.INVALID_INTEREST_TYPE, [0]),
    "trading_session_id": (Reason.INVALID_TRADING_SESSION_ID, [wire.CORE_SESSION]),
    "proactive_if_locked": (Reason.INVALID_PROACTIVE_IF_LOCKED, [0]),
    "self_trade_type": (Reason.INVALID_NO_SELF_TRADE, [*wire.SelfTradeType]),
    "cancel_instead_of_reprice": (Reason.INVALID_CANCEL_INSTEAD_OF_REPRICE, [*wire.CancelInsteadOfReprice]),
    "routing_inst": (Reason.INVALID_ROUTING_INST, [0, RoutingInst.NON_ROUTABLE, RoutingInst.ROUTABLE]),
    "extended_exec_inst": (Reason.INVALID_EXTENDED_EXEC_INST, [0]),
    "exec_inst": (Reason.INVALID_EXEC_INST, [*wire.ExecInst]),
}
# Complex orders and the two sides of a cross use these values instead.
_COMPLEX: Final[dict[str, list[int]]] = {
    "security_type": [wire.SecurityType.COMPLEX],
    "ord_type": [OrdType.LIMIT],
    "time_in_force": [kind for kind in wire.TimeInForce if kind != AT_THE_OPENING],
    "open_close": [OpenClose.NOT_APPLICABLE],
    "routing_inst": [0, RoutingInst.COMPLEX_ONLY],
    "exec_inst": [0],
    "extended_exec_inst": [0, wire.ExtendedExecInst.COA],
    "attributed_quote": [0],
}
_EXPOSED: Final[dict[str, list[int]]] = {
    "special_ord_type": [kind for kind in SpecialOrdType if kind != SpecialOrdType.NONE],
    "ord_type": [OrdType.LIMIT],
    "time_in_force": [wire.TimeInForce.IOC],
    **{field: [0] for field in ("exec_inst", "extended_exec_inst", "routing_inst", "attributed_quote")},
    "cancel_instead_of_reprice": [0],
}
_COVERED: Final[dict[str, list[int]]] = {
    **_EXPOSED,
    "ord_type": [OrdType.MARKET, OrdType.LIMIT, OrdType.AUTO_MATCH_LIMIT],
}
_ROLES: Final[list[dict[str, list[int]]]] = [{}, _EXPOSED, _COVERED]  # The index is the cross role.
# A day without `Behaviour.everyday_instructions` rejects these values.
_EVERYDAY: Final[dict[str, list[int]]] = {
    "ord_type": [OrdType.STOP, OrdType.STOP_LIMIT],
    "time_in_force": [AT_THE_OPENING],
    "cancel_instead_of_reprice": [wire.CancelInsteadOfReprice.ALWAYS, wire.CancelInsteadOfReprice.AFTER_ONE_REPRICING],
    "routing_inst": [RoutingInst.ROUTABLE],
    "exec_inst": [wire.ExecInst.ISO],
}


def _check_instructions(terms: Terms, is_complex: bool, cross_role: int, everyday: bool) -> None:
    differences = (_COMPLEX if is_complex else {}) | _ROLES[cross_role]
    for field, (reason, usual) in _SUPPORTED.items():
        value, values = getattr(terms.all, field), differences.get(field, usual)
        if not everyday:
            values = [allowed for allowed in values if allowed not in _EVERYDAY.get(field, [])]
        if value not in values:
            name, numbers = field.title().replace("_", ""), [int(allowed) for allowed in values]
            raise Rejection(reason, f"{name} {value} is not supported on this order; send one of {numbers}")


def _check_combination(request: OrderRequest) -> None:
    """Rejects instructions that contradict each other."""
    terms = request.terms
    is_gtx, is_routable = terms.time_in_force == GTX, terms.routing_inst == RoutingInst.ROUTABLE
    if terms.is_stop and terms.time_in_force not in (DAY, GTC):
        raise Rejection(Reason.INVALID_TIME_IN_FORCE, "a stop order is Day or GTC")
    if terms.exec_inst and (terms.is_stop or terms.time_in_force == AT_THE_OPENING):
        raise Rejection(Reason.INVALID_EXEC_INST, "a stop or at-the-opening order is no ISO and not all-or-none")
    if is_routable and (is_gtx or terms.exec_inst):
        raise Rejection(Reason.INVALID_ROUTING_INST, "a GTX, an ISO or an all-or-none order cannot be routable")
    if terms.cancel_instead_of_reprice and is_gtx:
        raise Rejection(Reason.INVALID_CANCEL_INSTEAD_OF_REPRICE, "a GTX always follows its auction's bound; send 0")
    if terms.is_stop and not request.add_on:
        raise Rejection(Reason.INVALID_STOP_PX, "a stop order needs an add-on with its StopPx")


def check_order(request: OrderRequest, instrument: Instrument, behaviour: Behaviour) -> None:
    is_complex, everyday = isinstance(instrument, Strategy), behaviour.everyday_instructions
    kind = (8 if is_complex else 1) << (request.cross_role + (0 if everyday else 6))
    if not request.terms.checked_for & kind:
        _check_instructions(request.terms, is_complex, request.cross_role, everyday)
        request.terms.checked_for |= kind
    if request.terms.needs_handling:
        _check_combination(request)
    _check_price(request, is_complex)
    if request.quantity < 1 or request.quantity * instrument.ratio_max > QUANTITY_MAX:
        most = QUANTITY_MAX // instrument.ratio_max
        raise Rejection(Reason.INVALID_ORDER_QTY, f"OrderQty {request.quantity} is outside 1 to {most:,}")
    if request.min_quantity:
        raise Rejection(Reason.INVALID_MIN_QTY, "MinQty is not supported; send 0")
    if request.auction_id and request.terms.time_in_force != GTX:
        raise Rejection(Reason.INVALID_AUCTION_ID, "only a GTX may name an auction")
    if request.terms.exec_inst and (request.terms.time_in_force == GTX or request.terms.has_no_limit):
        raise Rejection(Reason.INVALID_EXEC_INST, "an ISO or an all-or-none order is a limit order, and no GTX")
    if request.terms.extended_exec_inst and request.terms.time_in_force == GTX:
        raise Rejection(Reason.INVALID_EXTENDED_EXEC_INST, "a GTX cannot start a COA")
    _check_positions(request, instrument)
    is_maker = request.terms.capacity in (_MARKET_MAKER, _AWAY_MARKET_MAKER)
    if is_maker == is_blank(request.data, MARKET_MAKER.offset, MARKET_MAKER.offset + MARKET_MAKER.size):
        raise Rejection(Reason.INVALID_MMID, "MarketMaker must be set if, and only if, CustomerOrFirm is 4 or 5")
    check_text(request.data, MARKET_MAKER, "MarketMaker", Reason.INVALID_MMID)
    check_text(request.data, requests.SUB_ID, "MPSubID", Reason.INVALID_ON_BEHALF_OF_SUB_ID)
    check_text(request.data, requests.USER_DATA, "UserData", Reason.INVALID_USER_DATA)
    if request.add_on:
        _check_add_on(request, instrument, everyday)


def check_pairing(exposed: OrderRequest, covered: OrderRequest) -> None:
    if exposed.symbol != covered.symbol:
        raise Rejection(Reason.INVALID_SYMBOL_SERIES, "the two sides of a cross have different symbols")
    if exposed.terms.side == covered.terms.side:
        raise Rejection(Reason.INVALID_SIDE, "a cross needs a buy and a sell")
    if exposed.terms.special_ord_type != covered.terms.special_ord_type:
        raise Rejection(Reason.INVALID_SPECIAL_ORD_TYPE, "the two sides of a cross have different SpecialOrdTypes")
    if exposed.original_id or covered.original_id:
        raise Rejection(Reason.INVALID_CL_ORD_ID, "a cross cannot replace an order; send an OrigClOrdID of 0")


def _check_price(request: OrderRequest, is_complex: bool) -> None:
    if request.terms.has_no_limit:
        if request.terms.time_in_force == GTX:
            raise Rejection(Reason.INVALID_ORD_TYPE, "a GTX must have a price")
        if request.price_units:
            what = "auto-match without a limit" if request.cross_role == requests.COVERED else "a market order"
            raise Rejection(Reason.INVALID_PRICE, f"{what} must have a Price of 0")
    else:
        check_limit(request.price_units, is_complex)


def check_limit(price_units: int, is_complex: bool) -> None:
    if price_units % UNITS_PER_CENT:
        raise Rejection(Reason.INVALID_PRICE, f"Price {price_units} (eight decimals) is not a whole cent")
    cents = price_units // UNITS_PER_CENT
    least, most = (-NET_PRICE_CENTS_MAX, NET_PRICE_CENTS_MAX) if is_complex else (1, SERIES_PRICE_CENTS_MAX)
    if not least <= cents <= most:
        raise Rejection(Reason.INVALID_PRICE, f"Price {dollars(cents)} is outside {dollars(least)} to {dollars(most)}")


def _check_positions(request: OrderRequest, instrument: Instrument) -> None:
    legs = len(instrument.legs) if isinstance(instrument, Strategy) else 0
    if request.leg_open_close >> legs:
        raise Rejection(Reason.INVALID_LEG_OPEN_CLOSE, f"LegOpenClose has a bit set beyond the order's {legs} legs")
    if request.terms.capacity == _MARKET_MAKER:  # It may open in a closing-only series, so that others can close.
        return
    if isinstance(instrument, Strategy):
        for number, leg in enumerate(instrument.legs):
            if leg.series.closing_only and not request.leg_open_close >> number & 1:
                raise Rejection(Reason.INVALID_LEG_OPEN_CLOSE, f"series {leg.series.index} is closing-only")
    elif isinstance(instrument, Series) and instrument.closing_only and request.terms.open_close == _OPENING:
        raise Rejection(Reason.INVALID_OPEN_CLOSE, f"series {instrument.index} is closing-only")


def check_text(data: bytes, field: Field, name: str, reason: Reason) -> None:
    if is_zero(data, field.offset, field.size):
        return
    ended = False
    for index in range(i64(field.offset), i64(field.offset + field.size)):
        code: int = data[index]
        if code == 0:
            ended = True
        elif ended or not _TEXT_BYTES[code]:
            raise Rejection(reason, f"{name} has the byte {code:#04x}, which is not allowed there")


def _check_add_on(request: OrderRequest, instrument: Instrument, everyday: bool) -> None:
    add_on = AddOn.decode(request.add_on)
    _check_stop_price(request)
    if add_on.max_floor:
        _check_floor(request, everyday and isinstance(instrument, Series))
    if add_on.deliver_to_comp_id not in ("", "0"):
        if not everyday:
            raise Rejection(Reason.INVALID_DELIVER_TO_COMP_ID, "directed orders are not supported until the day rolls")
        check_text(request.add_on, requests.DELIVER_TO, "DeliverToCompID", Reason.INVALID_DELIVER_TO_COMP_ID)
    _check_number(add_on.clearing_firm, "ClearingFirm", Reason.INVALID_CLEARING_FIRM)
    _check_number(add_on.clearing_account, "ClearingAccount", Reason.INVALID_CLEARING_ACCOUNT)
    check_text(request.add_on, requests.OPTIONAL_DATA, "OptionalData", Reason.INVALID_OPTIONAL_DATA)


def _check_stop_price(request: OrderRequest) -> None:
    units = request.stop_units()
    if not request.terms.is_stop:
        if units:
            raise Rejection(Reason.INVALID_STOP_PX, "only OrdType 5 or 6 has a StopPx; send 0")
    elif units % UNITS_PER_CENT or not 1 <= units // UNITS_PER_CENT <= SERIES_PRICE_CENTS_MAX:
        why = f"StopPx {units} (eight decimals) is not whole cents from 0.01 to {dollars(SERIES_PRICE_CENTS_MAX)}"
        raise Rejection(Reason.INVALID_STOP_PX, why)


def _check_floor(request: OrderRequest, may_be_reserve: bool) -> None:
    terms = request.terms
    if not may_be_reserve or terms.has_no_limit or terms.all_or_none or terms.time_in_force not in (DAY, GTC):
        why = "a reserve order is a single-leg Day or GTC limit order, and not all-or-none; send a MaxFloor of 0"
        raise Rejection(Reason.INVALID_MAX_FLOOR, why)
    if request.max_floor() > request.quantity:
        raise Rejection(Reason.INVALID_MAX_FLOOR, f"MaxFloor {request.max_floor()} is over OrderQty {request.quantity}")


def _check_number(text: str, name: str, reason: Reason) -> None:
    if text and not (text.isascii() and text.isdigit() and text[0] != "0"):
        raise Rejection(reason, f"{name} {text!a} must be digits with no leading zero")
