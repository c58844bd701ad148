"""Tells each firm what has become of its orders, and keeps its list of open ones in step."""

from typing import Final, cast

from cube_protocol._native.reports import write_ack, write_cancel_ack, write_execution
from cube_protocol._native.requests import COVERED, EXPOSED
from cube_protocol.gateway import AckType, Multileg
from cube_protocol.reasons import Reason
from cube_service.catalog import MARKET_ID, SYSTEM_ID
from cube_service.engine.events import Trade
from cube_service.engine.instruments import Strategy
from cube_service.engine.order import ANY_PRICE, BUY, DAY, GTC, Order
from cube_service.gateway.firm import Ticket

_NEW: Final = int(AckType.NEW)
_REPLACED: Final = int(AckType.REPLACED)
_MODIFIED: Final = int(AckType.MODIFIED)
_CANCELED: Final = int(AckType.CANCELED)
_SINGLE_LEG: Final = int(Multileg.SINGLE_LEG)
_LEG: Final = int(Multileg.LEG)
_STRATEGY: Final = int(Multileg.STRATEGY)
_DEAL_PREFIX: Final = SYSTEM_ID << 8 | MARKET_ID << 16  # gateway specification 5.3


def wire_side(side: int) -> int:
    return 1 if side == BUY else 2


def accepted(order: Order, replaced: Order | None, now_ns: int) -> None:
    ticket, auction = cast(Ticket, order), order.auction
    account, request = ticket.account, ticket.request
    if replaced is not None:
        _close(cast(Ticket, replaced))
    account.tickets[request.client_id] = ticket
    account.firm.open_orders += 1
    if request.cross_role == EXPOSED:
        account.cross_ids.add(request.cross_id)
    working_rank = order.working_rank
    if working_rank == ANY_PRICE:  # auto-match stands at the bound; a market order has no price
        working_rank = 0 if auction is None else -auction.range.bound
    ack = write_ack(
        request,
        time_ns=now_ns,
        order_id=order.id,
        working_cents=order.side * working_rank,
        pre_liquidity=_pre_liquidity(order),
        ack_type=_NEW if replaced is None else _REPLACED,
        throttled=account.firm.request_throttled,
        auction_id=0 if auction is None else auction.id,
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


def cancelled(order: Order, reason: Reason, now_ns: int) -> None:
    """`Reason.OK` means that the firm asked for it."""
    ticket = cast(Ticket, order)
    request_id = ticket.account.firm.request_id if reason is Reason.OK else 0
    ack_type = int(AckType.DONE_FOR_DAY) if reason is Reason.DONE_FOR_DAY else _CANCELED
    _send_cancel_ack(ticket, request_id, reason, ack_type, now_ns)
    _close(ticket)


def traded(trade: Trade, now_ns: int) -> None:
    taker, maker = cast(Ticket, trade.taker), cast(Ticket, trade.maker)
    if taker.auction is None:
        taker_liquidity, maker_liquidity = b"R\0\0\0", b"A\0\0\0"
    else:
        taker_liquidity, maker_liquidity = (b"CI\0\0", b"CC\0\0" if maker.request.cross_role == COVERED else b"CR\0\0")
    _send_fill(trade, taker, maker, taker_liquidity, now_ns)
    _send_fill(trade, maker, taker, maker_liquidity, now_ns)


def _send_fill(trade: Trade, ticket: Ticket, other: Ticket, liquidity: bytes, now_ns: int) -> None:
    instrument = ticket.instrument
    single = not isinstance(instrument, Strategy)
    report = write_execution(
        ticket.request,
        other.request if single else None,
        time_ns=now_ns,
        symbol=instrument.index,
        order_id=ticket.id,
        deal_id=_deal_id(trade.id) if single else 0,
        cents=trade.cents,
        leaves=ticket.leaves,
        filled=ticket.filled,
        quantity=trade.quantity,
        liquidity=liquidity if single else b"\0\0\0\0",
        multileg=_SINGLE_LEG if single else _STRATEGY,
        side=ticket.request.side,
        leg_number=0,
    )
    ticket.account.firm.gt.publish(report, now_ns)
    if isinstance(instrument, Strategy):
        _send_leg_fills(trade, instrument, ticket, other, liquidity, now_ns)
    if not ticket.leaves:
        _close(ticket)


def _send_leg_fills(
    trade: Trade, strategy: Strategy, ticket: Ticket, other: Ticket, liquidity: bytes, now_ns: int
) -> None:
    """A leg's quantities are its own contracts. A split leg has two reports, one after the other."""
    filled, number = 0, -1
    for place, price in enumerate(trade.legs):
        leg = strategy.legs[price.number]
        if price.number != number:
            filled, number = leg.ratio * (ticket.filled - trade.quantity), price.number
        filled += price.contracts * trade.quantity
        report = write_execution(
            ticket.request,
            other.request,
            time_ns=now_ns,
            symbol=leg.series.index,
            order_id=ticket.id,
            deal_id=_deal_id(trade.id + 1 + place),
            cents=price.cents,
            leaves=leg.ratio * ticket.quantity - filled,
            filled=filled,
            quantity=price.contracts * trade.quantity,
            liquidity=liquidity,
            multileg=_LEG,
            side=wire_side(ticket.side * leg.side),
            leg_number=number,
        )
        ticket.account.firm.gt.publish(report, now_ns)


def _deal_id(trade_id: int) -> int:
    return (trade_id & 0xFFFF_FFFF) << 32 | _DEAL_PREFIX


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


def _close(ticket: Ticket) -> None:
    account, request = ticket.account, ticket.request
    del account.tickets[request.client_id]
    account.firm.open_orders -= 1
    if request.cross_role == EXPOSED:
        account.cross_ids.remove(request.cross_id)


def _pre_liquidity(order: Order) -> bytes:
    """Whether the order stands to set the venue's best price (1), and to join (4) or set (5) the NBBO as well."""
    instrument, rank = order.instrument, order.rank
    own = instrument.book(order.side)
    if (
        order.time_in_force not in (DAY, GTC)
        or rank <= own.best_rank()
        or rank + instrument.book(-order.side).national_rank() >= 0
    ):
        return b"0\0\0\0"
    if isinstance(instrument, Strategy) or rank < own.away_rank:
        return b"1\0\0\0"
    return b"4\0\0\0" if rank == own.away_rank else b"5\0\0\0"
