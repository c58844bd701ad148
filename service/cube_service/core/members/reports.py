"""Tells each firm what has become of its orders, and keeps its list of open ones in step."""

from typing import Final, cast

from cube_protocol._native.reports import write_ack, write_cancel_ack, write_execution
from cube_protocol._native.requests import COVERED
from cube_protocol.gateway import AckType, Multileg
from cube_protocol.reasons import Reason
from cube_service.core.members.member_session import MemberOrder, QuoteSide
from cube_service.core.members.sides import wire_side
from cube_service.engine.events import BOOK, COA, CUBE, CUSTOMER_CROSS, QCC, LegFill, LeggedTrade, Trade
from cube_service.engine.instruments import Strategy
from cube_service.engine.order import ANY_PRICE, Order, signed

_NEW: Final = int(AckType.NEW)
_REPLACED: Final = int(AckType.REPLACED)
_MODIFIED: Final = int(AckType.MODIFIED)
_CANCELED: Final = int(AckType.CANCELED)
_SINGLE_LEG: Final = int(Multileg.SINGLE_LEG)
_LEG: Final = int(Multileg.LEG)
_STRATEGY: Final = int(Multileg.STRATEGY)
# The taker's and the maker's LiquidityIndicator.
_LIQUIDITY: Final[dict[str, tuple[bytes, bytes]]] = {
    BOOK: (b"R\0\0\0", b"A\0\0\0"),
    CUBE: (b"CI\0\0", b"CR\0\0"),
    COA: (b"OI\0\0", b"OR\0\0"),
    QCC: (b"XQ\0\0", b"XQ\0\0"),
    CUSTOMER_CROSS: (b"XC\0\0", b"XC\0\0"),
}


def accepted(order: Order, replaced: Order | None, now_ns: int) -> None:
    member_order = cast(MemberOrder, order)
    if replaced is not None:
        cast(MemberOrder, replaced).close()
    member_order.open()
    if not isinstance(member_order, QuoteSide):  # whose message has one ack for all
        _send_ack(member_order, _NEW if replaced is None else _REPLACED, now_ns)


def carried_over(member_order: MemberOrder, now_ns: int) -> None:
    """Gateway specification 6.5: a GTC order is done for the day too, and keeps its leaves."""
    _send_cancel_ack(member_order, 0, Reason.DONE_FOR_DAY, AckType.DONE_FOR_DAY, now_ns)


def restated(member_order: MemberOrder, now_ns: int) -> None:
    member_order.request.restate(member_order.quantity)
    member_order.working_rank = member_order.rank
    _send_ack(member_order, AckType.RESTATED, now_ns)


def _send_ack(order: MemberOrder, ack_type: int, now_ns: int) -> None:
    account, request, auction = order.account, order.request, order.auction
    working_rank = order.working_rank
    if working_rank == ANY_PRICE:  # auto-match stands at the bound; a market order has no price
        working_rank = 0 if auction is None else -auction.range.bound
    ack = write_ack(
        request,
        time_ns=now_ns,
        order_id=order.id,
        leaves=order.leaves,
        working_cents=signed(order.side, working_rank),
        pre_liquidity=_pre_liquidity(order),
        ack_type=ack_type,
        throttled=account.member.request_throttled,
        auction_id=0 if auction is None else auction.id,
        session_self_trade_type=account.member.self_trade_prevention if request.cross_role else order.prevention,
    )
    account.member.gt.publish(ack, now_ns)


def reduced(order: Order, now_ns: int) -> None:
    """The order takes the Modify's ClOrdID."""
    member_order = cast(MemberOrder, order)
    account, request = member_order.account, member_order.request
    _send_cancel_ack(member_order, account.member.request_id, 0, _MODIFIED, now_ns)
    del account.orders[request.client_id]
    request.client_id = account.member.request_id
    account.orders[request.client_id] = member_order


def cancelled(order: Order, reason: Reason, own_order: Order | None, now_ns: int) -> None:
    """`Reason.OK` means that the firm asked for it."""
    member_order = cast(MemberOrder, order)
    ack_type = int(AckType.DONE_FOR_DAY) if reason is Reason.DONE_FOR_DAY else _CANCELED
    if isinstance(member_order, QuoteSide):
        if reason not in (Reason.OK, Reason.FIRM_BULK_CANCEL):  # for those, the request's ack is all
            _send_quote_cancel(member_order, reason, ack_type, now_ns)
    else:
        request_id = 0
        if own_order is not None:
            request_id = cast(MemberOrder, own_order).request.client_id
        elif reason is Reason.OK:
            request_id = member_order.account.member.request_id
        elif reason is Reason.FIRM_BULK_CANCEL:
            request_id = member_order.bulk_cancel_id
        _send_cancel_ack(member_order, request_id, reason, ack_type, now_ns)
    member_order.close()


def traded(trade: Trade, now_ns: int) -> None:
    taker, maker = cast(MemberOrder, trade.taker), cast(MemberOrder, trade.maker)
    taker_liquidity, maker_liquidity = _LIQUIDITY[trade.mechanism]
    if trade.mechanism == CUBE and maker.request.cross_role == COVERED:
        maker_liquidity = b"CC\0\0"
    if trade.legs:
        for member_order, other, liquidity in (taker, maker, taker_liquidity), (maker, taker, maker_liquidity):
            fills = [LegFill(leg.number, other, leg.cents, leg.contracts * trade.quantity) for leg in trade.legs]
            _send_complex_fill(member_order, trade.id, trade.cents, trade.quantity, fills, liquidity, now_ns)
    else:
        _send_fill(taker, maker, trade.id, trade.cents, trade.quantity, taker_liquidity, 0, now_ns)
        _send_fill(maker, taker, trade.id, trade.cents, trade.quantity, maker_liquidity, 0, now_ns)


def legged(trade: LeggedTrade, now_ns: int) -> None:
    taker, (taker_liquidity, maker_liquidity) = cast(MemberOrder, trade.taker), _LIQUIDITY[BOOK]
    _send_complex_fill(taker, trade.id, trade.cents, trade.quantity, trade.fills, taker_liquidity, now_ns)
    for place, fill in enumerate(trade.fills):
        maker, trade_id = cast(MemberOrder, fill.maker), trade.id + 1 + place
        _send_fill(maker, taker, trade_id, fill.cents, fill.contracts, maker_liquidity, fill.number, now_ns)


def _send_fill(
    member_order: MemberOrder,
    other: MemberOrder,
    trade_id: int,
    cents: int,
    quantity: int,
    liquidity: bytes,
    leg_number: int,
    now_ns: int,
) -> None:
    report = write_execution(
        member_order.request,
        other.request,
        time_ns=now_ns,
        symbol=member_order.instrument.index,
        order_id=member_order.id,
        deal_id=_deal_id(member_order, trade_id),
        cents=cents,
        leaves=member_order.leaves,
        filled=member_order.filled,
        quantity=quantity,
        liquidity=liquidity,
        multileg=_SINGLE_LEG,
        side=member_order.request.terms.side,
        leg_number=leg_number,
    )
    member_order.account.member.gt.publish(report, now_ns)
    if not member_order.leaves:
        member_order.close()


def _send_complex_fill(
    member_order: MemberOrder,
    trade_id: int,
    cents: int,
    quantity: int,
    fills: list[LegFill],
    liquidity: bytes,
    now_ns: int,
) -> None:
    """The strategy's report, and then one for each price and counterparty of each leg, in the leg's contracts."""
    strategy, stream = cast(Strategy, member_order.instrument), member_order.account.member.gt
    report = write_execution(
        member_order.request,
        None,
        time_ns=now_ns,
        symbol=strategy.index,
        order_id=member_order.id,
        deal_id=0,
        cents=cents,
        leaves=member_order.leaves,
        filled=member_order.filled,
        quantity=quantity,
        liquidity=b"\0\0\0\0",
        multileg=_STRATEGY,
        side=member_order.request.terms.side,
        leg_number=0,
    )
    stream.publish(report, now_ns)
    filled, number = 0, -1
    for place, fill in enumerate(fills):
        leg = strategy.legs[fill.number]
        if fill.number != number:
            filled, number = leg.ratio * (member_order.filled - quantity), fill.number
        filled += fill.contracts
        report = write_execution(
            member_order.request,
            cast(MemberOrder, fill.maker).request,
            time_ns=now_ns,
            symbol=leg.series.index,
            order_id=member_order.id,
            deal_id=_deal_id(member_order, trade_id + 1 + place),
            cents=fill.cents,
            leaves=leg.ratio * member_order.quantity - filled,
            filled=filled,
            quantity=fill.contracts,
            liquidity=liquidity,
            multileg=_LEG,
            side=wire_side(signed(member_order.side, leg.side)),
            leg_number=number,
        )
        stream.publish(report, now_ns)
    if not member_order.leaves:
        member_order.close()


def _send_quote_cancel(member_order: QuoteSide, reason: int, ack_type: int, now_ns: int) -> None:
    """The quantity is what was left of it."""
    row, member = member_order.row, member_order.account.member
    row.ack_type, row.reason, row.quantity = ack_type, reason, member_order.quantity - member_order.filled
    ack = member_order.bulk.write_ack(
        [row], time_ns=now_ns, self_trade_type=member_order.prevention, throttled=member.request_throttled
    )
    member.gt.publish(ack, now_ns)


def _deal_id(member_order: MemberOrder, trade_id: int) -> int:
    return (trade_id & 0xFFFF_FFFF) << 32 | member_order.account.member.deal_prefix


def _send_cancel_ack(member_order: MemberOrder, request_id: int, reason: int, ack_type: int, now_ns: int) -> None:
    member = member_order.account.member
    ack = write_cancel_ack(
        member_order.request,
        time_ns=now_ns,
        order_id=member_order.id,
        request_id=request_id,
        quantity=member_order.quantity,
        leaves=member_order.leaves,
        reason=reason,
        ack_type=ack_type,
        throttled=member.request_throttled,
    )
    member.gt.publish(ack, now_ns)


def _pre_liquidity(order: Order) -> bytes:
    """Whether the order stands to set the venue's best price (1), and to join (4) or set (5) the NBBO as well."""
    instrument, rank = order.instrument, order.rank
    own = instrument.book(order.side)
    if (
        not order.can_rest()
        or order.all_or_none
        or order.auction is not None
        or rank <= own.best_rank()
        or rank + instrument.book(-order.side).national_rank() >= 0
    ):
        return b"0\0\0\0"
    if isinstance(instrument, Strategy) or rank < own.away_rank:
        return b"1\0\0\0"
    return b"4\0\0\0" if rank == own.away_rank else b"5\0\0\0"
