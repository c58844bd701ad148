"""Tells each firm what has become of its orders, and keeps its list of open ones in step."""

from typing import Final, cast

from cube_protocol._native.reports import write_ack, write_cancel_ack, write_execution
from cube_protocol._native.requests import COVERED
from cube_protocol.gateway import AckType, Multileg
from cube_protocol.reasons import Reason
from cube_service.core.members.member_session import QuoteTicket, Ticket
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
    ticket = cast(Ticket, order)
    if replaced is not None:
        cast(Ticket, replaced).close()
    ticket.open()
    if not isinstance(ticket, QuoteTicket):  # whose message has one ack for all
        _send_ack(ticket, _NEW if replaced is None else _REPLACED, now_ns)


def carried_over(ticket: Ticket, now_ns: int) -> None:
    """Gateway specification 6.5: a GTC order is done for the day too, and keeps its leaves."""
    _send_cancel_ack(ticket, 0, Reason.DONE_FOR_DAY, AckType.DONE_FOR_DAY, now_ns)


def restated(ticket: Ticket, now_ns: int) -> None:
    ticket.request.restate(ticket.quantity)
    ticket.working_rank = ticket.rank
    _send_ack(ticket, AckType.RESTATED, now_ns)


def _send_ack(order: Ticket, ack_type: int, now_ns: int) -> None:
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
        throttled=account.firm.request_throttled,
        auction_id=0 if auction is None else auction.id,
        session_self_trade_type=account.firm.self_trade_prevention if request.cross_role else order.prevention,
    )
    account.firm.gt.publish(ack, now_ns)


def reduced(order: Order, now_ns: int) -> None:
    """The order takes the Modify's ClOrdID."""
    ticket = cast(Ticket, order)
    account, request = ticket.account, ticket.request
    _send_cancel_ack(ticket, account.firm.request_id, 0, _MODIFIED, now_ns)
    del account.tickets[request.client_id]
    request.client_id = account.firm.request_id
    account.tickets[request.client_id] = ticket


def cancelled(order: Order, reason: Reason, own_order: Order | None, now_ns: int) -> None:
    """`Reason.OK` means that the firm asked for it."""
    ticket = cast(Ticket, order)
    ack_type = int(AckType.DONE_FOR_DAY) if reason is Reason.DONE_FOR_DAY else _CANCELED
    if isinstance(ticket, QuoteTicket):
        if reason not in (Reason.OK, Reason.FIRM_BULK_CANCEL):  # for those, the request's ack is all
            _send_quote_cancel(ticket, reason, ack_type, now_ns)
    else:
        request_id = 0
        if own_order is not None:
            request_id = cast(Ticket, own_order).request.client_id
        elif reason is Reason.OK:
            request_id = ticket.account.firm.request_id
        elif reason is Reason.FIRM_BULK_CANCEL:
            request_id = ticket.bulk_cancel_id
        _send_cancel_ack(ticket, request_id, reason, ack_type, now_ns)
    ticket.close()


def traded(trade: Trade, now_ns: int) -> None:
    taker, maker = cast(Ticket, trade.taker), cast(Ticket, trade.maker)
    taker_liquidity, maker_liquidity = _LIQUIDITY[trade.mechanism]
    if trade.mechanism == CUBE and maker.request.cross_role == COVERED:
        maker_liquidity = b"CC\0\0"
    if trade.legs:
        for ticket, other, liquidity in (taker, maker, taker_liquidity), (maker, taker, maker_liquidity):
            fills = [LegFill(leg.number, other, leg.cents, leg.contracts * trade.quantity) for leg in trade.legs]
            _send_complex_fill(ticket, trade.id, trade.cents, trade.quantity, fills, liquidity, now_ns)
    else:
        _send_fill(taker, maker, trade.id, trade.cents, trade.quantity, taker_liquidity, 0, now_ns)
        _send_fill(maker, taker, trade.id, trade.cents, trade.quantity, maker_liquidity, 0, now_ns)


def legged(trade: LeggedTrade, now_ns: int) -> None:
    taker, (taker_liquidity, maker_liquidity) = cast(Ticket, trade.taker), _LIQUIDITY[BOOK]
    _send_complex_fill(taker, trade.id, trade.cents, trade.quantity, trade.fills, taker_liquidity, now_ns)
    for place, fill in enumerate(trade.fills):
        maker, trade_id = cast(Ticket, fill.maker), trade.id + 1 + place
        _send_fill(maker, taker, trade_id, fill.cents, fill.contracts, maker_liquidity, fill.number, now_ns)


def _send_fill(
    ticket: Ticket,
    other: Ticket,
    trade_id: int,
    cents: int,
    quantity: int,
    liquidity: bytes,
    leg_number: int,
    now_ns: int,
) -> None:
    report = write_execution(
        ticket.request,
        other.request,
        time_ns=now_ns,
        symbol=ticket.instrument.index,
        order_id=ticket.id,
        deal_id=_deal_id(ticket, trade_id),
        cents=cents,
        leaves=ticket.leaves,
        filled=ticket.filled,
        quantity=quantity,
        liquidity=liquidity,
        multileg=_SINGLE_LEG,
        side=ticket.request.terms.side,
        leg_number=leg_number,
    )
    ticket.account.firm.gt.publish(report, now_ns)
    if not ticket.leaves:
        ticket.close()


def _send_complex_fill(
    ticket: Ticket, trade_id: int, cents: int, quantity: int, fills: list[LegFill], liquidity: bytes, now_ns: int
) -> None:
    """The strategy's report, and then one for each price and counterparty of each leg, in the leg's contracts."""
    strategy, stream = cast(Strategy, ticket.instrument), ticket.account.firm.gt
    report = write_execution(
        ticket.request,
        None,
        time_ns=now_ns,
        symbol=strategy.index,
        order_id=ticket.id,
        deal_id=0,
        cents=cents,
        leaves=ticket.leaves,
        filled=ticket.filled,
        quantity=quantity,
        liquidity=b"\0\0\0\0",
        multileg=_STRATEGY,
        side=ticket.request.terms.side,
        leg_number=0,
    )
    stream.publish(report, now_ns)
    filled, number = 0, -1
    for place, fill in enumerate(fills):
        leg = strategy.legs[fill.number]
        if fill.number != number:
            filled, number = leg.ratio * (ticket.filled - quantity), fill.number
        filled += fill.contracts
        report = write_execution(
            ticket.request,
            cast(Ticket, fill.maker).request,
            time_ns=now_ns,
            symbol=leg.series.index,
            order_id=ticket.id,
            deal_id=_deal_id(ticket, trade_id + 1 + place),
            cents=fill.cents,
            leaves=leg.ratio * ticket.quantity - filled,
            filled=filled,
            quantity=fill.contracts,
            liquidity=liquidity,
            multileg=_LEG,
            side=wire_side(signed(ticket.side, leg.side)),
            leg_number=number,
        )
        stream.publish(report, now_ns)
    if not ticket.leaves:
        ticket.close()


def _send_quote_cancel(ticket: QuoteTicket, reason: int, ack_type: int, now_ns: int) -> None:
    """The quantity is what was left of it."""
    row, firm = ticket.row, ticket.account.firm
    row.ack_type, row.reason, row.quantity = ack_type, reason, ticket.quantity - ticket.filled
    ack = ticket.bulk.write_ack(
        [row], time_ns=now_ns, self_trade_type=ticket.prevention, throttled=firm.request_throttled
    )
    firm.gt.publish(ack, now_ns)


def _deal_id(ticket: Ticket, trade_id: int) -> int:
    return (trade_id & 0xFFFF_FFFF) << 32 | ticket.account.firm.deal_prefix


def _send_cancel_ack(ticket: Ticket, request_id: int, reason: int, ack_type: int, now_ns: int) -> None:
    firm = ticket.account.firm
    ack = write_cancel_ack(
        ticket.request,
        time_ns=now_ns,
        order_id=ticket.id,
        request_id=request_id,
        quantity=ticket.quantity,
        leaves=ticket.leaves,
        reason=reason,
        ack_type=ack_type,
        throttled=firm.request_throttled,
    )
    firm.gt.publish(ack, now_ns)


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
