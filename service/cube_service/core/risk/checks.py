"""The checks that one entity's settings make of a new order or quote. Each raises `Rejection`."""

from typing import Final

from cube_protocol.instructions import ExecInst, OrdType
from cube_protocol.reasons import Reason
from cube_service.core.members.member_session import MemberOrder, QuoteSide
from cube_service.core.risk import kinds
from cube_service.core.risk.entities import Entity, likeness, notional
from cube_service.engine.handling import is_waiting_stop
from cube_service.engine.instruments import Strategy
from cube_service.engine.markets import derive_market
from cube_service.engine.order import ANY_PRICE, AT_THE_OPENING, IOC
from cube_service.engine.reject import Rejection

_ISO: Final = int(ExecInst.ISO)
_LIMIT: Final = int(OrdType.LIMIT)


def check_entity(entity: Entity, order: MemberOrder, now_ns: int) -> None:
    _check_blocks(entity, order.instrument.underlying)
    if entity.active(kinds.RESTRICTED, order.instrument.underlying) is not None:
        raise Rejection(Reason.RISK_RESTRICTED_SYMBOL, f"{entity.name} has restricted this underlying")
    _check_size(entity, order)
    if not isinstance(order, QuoteSide):
        if not order.request.cross_role:
            _check_type(entity, order)
            _check_price(entity, order)
        _check_rates(entity, order, now_ns)


def order_notional(order: MemberOrder) -> int:
    """An order with no price is valued at the best price on the other side, or at 0 if there is none. A stop order
    with no price is valued at its stop price if that is higher, since it will trade near it."""
    if order.rank != ANY_PRICE:
        return notional(order, order.quantity, order.rank)
    best, handling = _best_opposite(order), order.handling
    value = 0 if best == ANY_PRICE else notional(order, order.quantity, best)
    if handling is not None and is_waiting_stop(order):
        return max(value, notional(order, order.quantity, handling.stop_rank))
    return value


def _best_opposite(order: MemberOrder) -> int:
    """Returns it as a rank on the order's side, or `ANY_PRICE` if there is none."""
    instrument = order.instrument
    rank = -instrument.book(-order.side).national_rank()
    market = derive_market(instrument) if isinstance(instrument, Strategy) else None
    return rank if market is None else min(rank, market.rank_max(order.side))


def _check_blocks(entity: Entity, underlying: int) -> None:
    if 0 in entity.kills or underlying in entity.kills:
        raise Rejection(Reason.RISK_KILL_SWITCH, f"{entity.name} has set its kill switch; send RiskActionType 3")
    if entity.blocks:
        for kind, reason in kinds.BREACH_REASONS.items():
            if (kind, 0) in entity.blocks or (kind, underlying) in entity.blocks:
                why = f"{entity.name} is blocked by a breach of RiskControlType {kind}; send RiskActionType 7"
                raise Rejection(reason, why)


def _check_size(entity: Entity, order: MemberOrder) -> None:
    control = entity.active(kinds.ORDER_QUANTITY)
    if control is not None and order.quantity * order.instrument.ratio_max > control.count_limit:
        why = f"{entity.name} has set a limit of {control.count_limit:,} contracts in a leg"
        raise Rejection(Reason.RISK_SINGLE_ORDER_MAX_QTY, why)
    control = entity.active(kinds.ORDER_NOTIONAL)
    if control is not None and order_notional(order) > control.usd_limit * 100:
        why = f"{entity.name} has set a limit of ${control.usd_limit:,} on an order"
        raise Rejection(Reason.RISK_SINGLE_ORDER_MAX_NOTIONAL, why)


def _check_type(entity: Entity, order: MemberOrder) -> None:
    market = kinds.MARKET_ON_OPEN if order.time_in_force == AT_THE_OPENING else kinds.MARKET
    if order.rank == ANY_PRICE and entity.active(market) is not None:
        raise Rejection(Reason.RISK_MARKET_ORDER, f"{entity.name} has turned off this kind of market order")
    iso = kinds.IOC_ISO if order.time_in_force == IOC else kinds.DAY_ISO
    if order.request.terms.exec_inst == _ISO and entity.active(iso) is not None:
        raise Rejection(Reason.RISK_ISO, f"{entity.name} has turned off this kind of ISO")


def _check_price(entity: Entity, order: MemberOrder) -> None:
    kind = kinds.PRICE_COMPLEX if isinstance(order.instrument, Strategy) else kinds.PRICE_SINGLE_LEG
    if order.request.terms.ord_type != _LIMIT or entity.active(kind) is None:
        return
    best = _best_opposite(order)
    control = entity.controls[kind, 0, 1 + len([top for top in kinds.RANGE_TOPS_CENTS if abs(order.rank) > top])]
    cents = control.usd_limit * (1 if control.price_scale else 100)
    if (order.rank - best) * 100 > max(cents * 100, abs(best) * control.percentage_limit):
        why = f"the price is further through the market than {entity.name}'s price protection allows"
        raise Rejection(Reason.PRICE_OUTSIDE_ALLOWABLE_RANGE, why)


def _check_rates(entity: Entity, order: MemberOrder, now_ns: int) -> None:
    control = entity.active(kinds.DUPLICATES)
    if control is not None and entity.count(control, 0, likeness(order), 0, now_ns) >= control.count_limit:
        why = f"{entity.name} allows {control.count_limit:,} like orders in {control.window_us:,} microseconds"
        raise Rejection(Reason.RISK_DUPLICATE_ORDERS, why)
    control = entity.active(kinds.ORDER_RATE)
    if control is not None and entity.count(control, 0, "", 0, now_ns) >= control.count_limit:
        why = f"{entity.name} allows {control.count_limit:,} orders in {control.window_us:,} microseconds"
        raise Rejection(Reason.RISK_CONTROL_EVENT, why)
