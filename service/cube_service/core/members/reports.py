"""Sends each firm the reports on its orders, and keeps its list of open orders up to date."""

from typing import Final, cast

from cube_protocol._native.prices import decimal_dollars
from cube_protocol._native.reports import write_ack, write_cancel_ack, write_execution
from cube_protocol._native.requests import COVERED
from cube_protocol.gateway import AckType, Multileg, PriorityUpdate, PriorityUpdates
from cube_protocol.reasons import Reason
from cube_service.core.members.member_session import MemberOrder, QuoteSide, text_of
from cube_service.core.members.sides import wire_side
from cube_service.engine.eligibility import must_wait
from cube_service.engine.events import (
    BOOK,
    COA,
    CUBE,
    CUSTOMER_CROSS,
    OPENING,
    QCC,
    REOPENING,
    LegFill,
    LeggedTrade,
    Trade,
)
from cube_service.engine.handling import is_waiting_stop
from cube_service.engine.instruments import Strategy
from cube_service.engine.matching import repriced_display_rank
from cube_service.engine.order import ANY_PRICE, NO_PRICE, Order, signed

_NEW: Final = int(AckType.NEW)
_REPLACED: Final = int(AckType.REPLACED)
_MODIFIED: Final = int(AckType.MODIFIED)
_CANCELED: Final = int(AckType.CANCELED)
_SINGLE_LEG: Final = int(Multileg.SINGLE_LEG)
_LEG: Final = int(Multileg.LEG)
_STRATEGY: Final = int(Multileg.STRATEGY)
# The request's own ack tells a market maker of these.
_QUIET_QUOTE_CANCELS: Final = (Reason.OK, Reason.FIRM_BULK_CANCEL)
# Each mechanism has a LiquidityIndicator for the taker and one for the maker.
_LIQUIDITY: Final[dict[str, tuple[bytes, bytes]]] = {
    BOOK: (b"R\0\0\0", b"A\0\0\0"),
    CUBE: (b"CI\0\0", b"CR\0\0"),
    COA: (b"OI\0\0", b"OR\0\0"),
    OPENING: (b"O\0\0\0", b"O\0\0\0"),
    REOPENING: (b"O\0\0\0", b"O\0\0\0"),
    QCC: (b"XQ\0\0", b"XQ\0\0"),
    CUSTOMER_CROSS: (b"XC\0\0", b"XC\0\0"),
}
_NOT_SETTING: Final = b"0\0\0\0"
_ROUTED: Final = b"X\0\0\0"


def accepted(order: MemberOrder, replaced: Order | None, now_ns: int) -> None:
    if replaced is not None:
        cast(MemberOrder, replaced).close()
    order.open()
    if not isinstance(order, QuoteSide):  # A Bulk Quote has one ack for all its quotes.
        _send_ack(order, _NEW if replaced is None else _REPLACED, now_ns)


def carried_over(order: MemberOrder, now_ns: int) -> None:
    """Gateway specification 6.5: a GTC order is done for the day too, and keeps its leaves."""
    _send_cancel_ack(order, 0, Reason.DONE_FOR_DAY, AckType.DONE_FOR_DAY, now_ns)


def restated(order: MemberOrder, now_ns: int) -> None:
    order.request.restate(order.quantity)
    order.working_rank = order.rank
    _send_ack(order, AckType.RESTATED, now_ns)


def _send_ack(order: MemberOrder, ack_type: int, now_ns: int) -> None:
    account, request, auction = order.account, order.request, order.auction
    working_rank = order.working_rank
    if working_rank == ANY_PRICE:  # Auto-match works at the bound, and a market order has no price.
        working_rank = 0 if auction is None else -auction.range.bound
    pre_liquidity = _pre_liquidity(order)
    if order.handling is not None:
        order.handling.was_setting_price = pre_liquidity != _NOT_SETTING
    ack = write_ack(
        request,
        time_ns=now_ns,
        order_id=order.id,
        leaves=order.leaves,
        working_cents=signed(order.side, working_rank),
        is_displayed_behind=order.handling is not None and is_displayed_behind(order),
        pre_liquidity=pre_liquidity,
        ack_type=ack_type,
        throttled=account.member.request_throttled,
        auction_id=0 if auction is None else auction.id,
        session_self_trade_type=account.member.self_trade_prevention if request.cross_role else order.prevention,
    )
    account.member.gt.publish(ack, now_ns)


def is_displayed_behind(order: Order) -> bool:
    """Whether an order is repriced, or will be if it rests on arrival."""
    if order.handling is not None and order.handling.is_repriced():
        return True
    return not must_wait(order) and repriced_display_rank(order) != NO_PRICE


def repriced(order: MemberOrder, working_rank: int, is_behind: bool, now_ns: int) -> None:
    if order.account.member.priority_update_subscription == PriorityUpdates.REFILLS_AND_REPRICING:
        _send_priority_update(order, AckType.REPRICED, working_rank, order.leaves, is_behind, now_ns)


def refilled(order: MemberOrder, now_ns: int) -> None:
    handling = order.handling
    assert handling is not None
    if order.account.member.priority_update_subscription != PriorityUpdates.NONE:
        _send_priority_update(order, AckType.REFILLED, order.rank, handling.shown, handling.is_repriced(), now_ns)


def _send_priority_update(
    order: MemberOrder, ack_type: int, working_rank: int, quantity: int, is_behind: bool, now_ns: int
) -> None:
    update = PriorityUpdate(
        time_ns=now_ns,
        symbol=order.instrument.index,
        mpid=order.account.mpid,
        order_id=order.id,
        client_id=order.request.client_id,
        working_price=decimal_dollars(signed(order.side, working_rank)),
        quantity=quantity,
        working_away_from_display=1 if is_behind else 0,
        pre_liquidity="1" if order.handling is not None and order.handling.was_setting_price else "0",
        ack_type=ack_type,
        user_data=text_of(order.request.user_data),
    )
    order.account.member.gt.publish(update.encode(), now_ns)


def routed(order: MemberOrder, trade_id: int, cents: int, quantity: int, now_ns: int) -> None:
    _send_fill(order, None, trade_id, cents, quantity, _ROUTED, 0, now_ns)


def reduced(order: MemberOrder, now_ns: int) -> None:
    """The order takes the Modify's ClOrdID."""
    account, request = order.account, order.request
    _send_cancel_ack(order, account.member.request_id, 0, _MODIFIED, now_ns)
    del account.orders[request.client_id]
    request.client_id = account.member.request_id
    account.orders[request.client_id] = order


def cancelled(order: MemberOrder, reason: Reason, own_order: Order | None, now_ns: int) -> None:
    """`Reason.OK` means that the firm asked for the cancel."""
    ack_type = int(AckType.DONE_FOR_DAY) if reason is Reason.DONE_FOR_DAY else _CANCELED
    if isinstance(order, QuoteSide):
        if reason not in _QUIET_QUOTE_CANCELS and not order.is_cancelled_by_alert:
            _send_quote_cancel(order, reason, ack_type, now_ns)
    else:
        request_id = 0
        if own_order is not None:
            request_id = cast(MemberOrder, own_order).request.client_id
        elif reason is Reason.OK:
            request_id = order.account.member.request_id
        elif reason is Reason.FIRM_BULK_CANCEL:
            request_id = order.bulk_cancel_id
        _send_cancel_ack(order, request_id, reason, ack_type, now_ns)
    order.close()


def traded(trade: Trade, now_ns: int) -> None:
    taker, maker = cast(MemberOrder, trade.taker), cast(MemberOrder, trade.maker)
    taker_liquidity, maker_liquidity = _LIQUIDITY[trade.mechanism]
    if trade.mechanism == CUBE and maker.request.cross_role == COVERED:
        maker_liquidity = b"CC\0\0"
    if trade.legs:
        for order, other, liquidity in (taker, maker, taker_liquidity), (maker, taker, maker_liquidity):
            fills = [LegFill(leg.number, other, leg.cents, leg.contracts * trade.quantity) for leg in trade.legs]
            _send_complex_fill(order, trade, fills, liquidity, now_ns)
    else:
        _send_fill(taker, maker, trade.id, trade.cents, trade.quantity, taker_liquidity, 0, now_ns)
        _send_fill(maker, taker, trade.id, trade.cents, trade.quantity, maker_liquidity, 0, now_ns)


def legged(trade: LeggedTrade, now_ns: int) -> None:
    taker, (taker_liquidity, maker_liquidity) = cast(MemberOrder, trade.taker), _LIQUIDITY[BOOK]
    _send_complex_fill(taker, trade, trade.fills, taker_liquidity, now_ns)
    for place, fill in enumerate(trade.fills):
        maker, trade_id = cast(MemberOrder, fill.maker), trade.id + 1 + place
        _send_fill(maker, taker, trade_id, fill.cents, fill.contracts, maker_liquidity, fill.number, now_ns)


def _send_fill(
    order: MemberOrder,
    other: MemberOrder | None,
    trade_id: int,
    cents: int,
    quantity: int,
    liquidity: bytes,
    leg_number: int,
    now_ns: int,
) -> None:
    report = write_execution(
        order.request,
        None if other is None else other.request,
        time_ns=now_ns,
        symbol=order.instrument.index,
        order_id=order.id,
        deal_id=_deal_id(order, trade_id),
        cents=cents,
        leaves=order.leaves,
        filled=order.filled,
        quantity=quantity,
        liquidity=liquidity,
        multileg=_SINGLE_LEG,
        side=order.request.terms.side,
        leg_number=leg_number,
        contra_clearing_number=b"" if other is None else other.account.member.clearing_number,
    )
    order.account.member.gt.publish(report, now_ns)
    if not order.leaves:
        order.close()


def _send_complex_fill(
    order: MemberOrder, trade: Trade | LeggedTrade, fills: list[LegFill], liquidity: bytes, now_ns: int
) -> None:
    """Sends the strategy's report, and then one for each price and counterparty of each leg."""
    strategy, stream = cast(Strategy, order.instrument), order.account.member.gt
    report = write_execution(
        order.request,
        None,
        time_ns=now_ns,
        symbol=strategy.index,
        order_id=order.id,
        deal_id=0,
        cents=trade.cents,
        leaves=order.leaves,
        filled=order.filled,
        quantity=trade.quantity,
        liquidity=b"\0\0\0\0",
        multileg=_STRATEGY,
        side=order.request.terms.side,
        leg_number=0,
    )
    stream.publish(report, now_ns)
    filled, number = 0, -1
    for place, fill in enumerate(fills):
        leg = strategy.legs[fill.number]
        if fill.number != number:
            filled, number = leg.ratio * (order.filled - trade.quantity), fill.number
        filled += fill.contracts
        report = write_execution(
            order.request,
            cast(MemberOrder, fill.maker).request,
            time_ns=now_ns,
            symbol=leg.series.index,
            order_id=order.id,
            deal_id=_deal_id(order, trade.id + 1 + place),
            cents=fill.cents,
            leaves=leg.ratio * order.quantity - filled,
            filled=filled,
            quantity=fill.contracts,
            liquidity=liquidity,
            multileg=_LEG,
            side=wire_side(signed(order.side, leg.side)),
            leg_number=number,
            contra_clearing_number=cast(MemberOrder, fill.maker).account.member.clearing_number,
        )
        stream.publish(report, now_ns)
    if not order.leaves:
        order.close()


def _send_quote_cancel(order: QuoteSide, reason: int, ack_type: int, now_ns: int) -> None:
    """Reports the quantity that was left of the quote."""
    row, member = order.row, order.account.member
    row.repriced_units = 0
    row.ack_type, row.reason, row.quantity = ack_type, reason, order.quantity - order.filled
    ack = order.bulk.write_ack(
        [row], time_ns=now_ns, self_trade_type=order.prevention, throttled=member.request_throttled
    )
    member.gt.publish(ack, now_ns)


def _deal_id(order: MemberOrder, trade_id: int) -> int:
    return (trade_id & 0xFFFF_FFFF) << 32 | order.account.member.deal_prefix


def _send_cancel_ack(order: MemberOrder, request_id: int, reason: int, ack_type: int, now_ns: int) -> None:
    member = order.account.member
    ack = write_cancel_ack(
        order.request,
        time_ns=now_ns,
        order_id=order.id,
        request_id=request_id,
        quantity=order.quantity,
        leaves=order.leaves,
        reason=reason,
        ack_type=ack_type,
        throttled=member.request_throttled,
    )
    member.gt.publish(ack, now_ns)


def _pre_liquidity(order: Order) -> bytes:
    """Returns 1 if the order would set the venue's best price, 4 if it also joins the NBBO, and 5 if it sets that."""
    instrument, rank = order.instrument, order.rank
    own = instrument.book(order.side)
    if (
        not order.can_rest()
        or order.all_or_none
        or order.auction is not None
        or rank <= own.displayed_rank()
        or is_waiting_stop(order)
        or rank + instrument.book(-order.side).national_rank() >= 0
    ):
        return _NOT_SETTING
    if isinstance(instrument, Strategy) or rank < own.away_rank:
        return b"1\0\0\0"
    return b"4\0\0\0" if rank == own.away_rank else b"5\0\0\0"
