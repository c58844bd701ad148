"""Writes the reports on a firm's orders, in the field order that `gateway` declares."""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from cube_protocol._native.fields import Field, layout_of, offset_of
from cube_protocol._native.integers import begin, put_copy, put_i64, put_u16, put_u32, put_u64
from cube_protocol._native.requests import MARKET_MAKER, MPID, UNITS_PER_CENT, USER_DATA, OrderRequest
from cube_protocol.gateway import FIRST_COMPLEX_INDEX, CancelAck, ExecutionReport, Multileg, OrderAck, Reject
from cube_protocol.instructions import Instructions, OpenClose

_ACK_TYPE: Final[int] = OrderAck.TYPE
_ACK_SIZE: Final[int] = OrderAck.SIZE
_ECHO_END: Final = offset_of(OrderAck, "time_ns")
_CANCEL_TYPE: Final[int] = CancelAck.TYPE
_CANCEL_SIZE: Final[int] = CancelAck.SIZE
_EXECUTION_TYPE: Final[int] = ExecutionReport.TYPE
_EXECUTION_SIZE: Final[int] = ExecutionReport.SIZE
_STRATEGY: Final = int(Multileg.STRATEGY)
_OPEN: Final = int(OpenClose.OPEN)
_SELF_TRADE: Final = layout_of(Instructions).fields["self_trade_type"]
_SELF_TRADE_AT: Final = offset_of(OrderAck, "instructions") + _SELF_TRADE.offset // 8
_SELF_TRADE_UNIT: Final = 1 << _SELF_TRADE.offset % 8
_NO_BULK_FIELDS: Final = b" " * 16 + bytes(6)
_NO_CONTRA: Final = bytes(offset_of(ExecutionReport, "cross_role") - offset_of(ExecutionReport, "contra_market_maker"))
NO_USER_DATA: Final = bytes(10)


def _put_field(out: BytesWriter, order: OrderRequest, field: Field) -> None:
    put_copy(out, order.data, field.offset, field.size)


def write_ack(
    order: OrderRequest,
    *,
    time_ns: int,
    order_id: int,
    leaves: int,
    working_cents: int,
    is_displayed_behind: bool,
    pre_liquidity: bytes,
    ack_type: int,
    throttled: bool,
    auction_id: int,
    session_self_trade_type: int,
) -> bytes:
    add_on = b"" if order.cross_role else order.add_on
    out = begin(_ACK_TYPE, _ACK_SIZE + len(add_on))
    put_copy(out, order.data, 4, _ECHO_END - 4)
    if not order.terms.self_trade_type:  # Echo the session's setting. It fits the field's first byte.
        out[_SELF_TRADE_AT] = order.data[_SELF_TRADE_AT] | session_self_trade_type * _SELF_TRADE_UNIT
    put_u64(out, time_ns)
    put_u64(out, order_id)
    put_u32(out, leaves)
    put_i64(out, i64(working_cents) * UNITS_PER_CENT)
    out.append(1 if is_displayed_behind else 0)
    out.write(pre_liquidity)
    put_u16(out, 0)
    out.append(ack_type)
    out.append(1 if throttled else 0)
    put_u64(out, order.leg_open_close)
    put_u64(out, auction_id)
    out.write(add_on)
    return out.getvalue()


def write_cancel_ack(
    order: OrderRequest,
    *,
    time_ns: int,
    order_id: int,
    request_id: int,
    quantity: int,
    leaves: int,
    reason: int,
    ack_type: int,
    throttled: bool,
) -> bytes:
    out = begin(_CANCEL_TYPE, _CANCEL_SIZE)
    put_u64(out, time_ns)
    put_u32(out, order.symbol)
    _put_field(out, order, MPID)
    put_u64(out, order_id)
    put_u64(out, request_id)
    put_u64(out, order.client_id)
    put_i64(out, order.price_units)
    put_u32(out, quantity)
    put_u32(out, leaves)
    out.append(order.terms.side)
    out.append(0)
    put_u16(out, reason)
    out.append(ack_type)
    out.append(1 if throttled else 0)
    _put_field(out, order, USER_DATA)
    put_u32(out, 0)
    _put_field(out, order, MARKET_MAKER)
    out.write(_NO_BULK_FIELDS)
    return out.getvalue()


def write_execution(
    order: OrderRequest,
    contra: OrderRequest | None,
    *,
    time_ns: int,
    symbol: int,
    order_id: int,
    deal_id: int,
    cents: int,
    leaves: int,
    filled: int,
    quantity: int,
    liquidity: bytes,
    multileg: int,
    side: int,
    leg_number: int,
    contra_clearing_number: bytes = b"",
) -> bytes:
    """`contra` is None for a whole strategy and for a routed fill. `leg_number` applies to the complex order."""
    out = begin(_EXECUTION_TYPE, _EXECUTION_SIZE + len(order.add_on))
    put_u64(out, time_ns)
    put_u32(out, symbol)
    _put_field(out, order, MPID)
    put_u64(out, order_id)
    put_u64(out, order.client_id)
    put_u64(out, deal_id)
    put_i64(out, i64(cents) * UNITS_PER_CENT)
    put_u32(out, leaves)
    put_u32(out, filled)
    put_u32(out, quantity)
    out.write(liquidity)
    out.append(multileg)
    out.write(b"\0\0\0\0\0\0\0")  # These are reserved bytes, LocateReqd, ParticipantType and ReasonCode.
    _put_field(out, order, USER_DATA)
    out.append(side)
    _put_field(out, order, MARKET_MAKER)
    if contra is None:
        out.write(_NO_CONTRA)
    else:
        _put_field(out, contra, MARKET_MAKER)
        out.write(contra.clearing_firm())
        _put_field(out, contra, MPID)
        out.append(_open_close(contra, leg_number))
        out.append(contra.terms.capacity)
        out.write(contra.clearing_account(contra_clearing_number))
        put_u16(out, contra.terms.special_ord_type)
        out.append(contra.cross_role)
    out.append(order.cross_role)
    put_u64(out, order.cross_id)
    out.append(0 if multileg == _STRATEGY else _open_close(order, leg_number))
    out.write(order.add_on)
    return out.getvalue()


def _open_close(order: OrderRequest, leg_number: int) -> int:
    is_complex = order.symbol >= FIRST_COMPLEX_INDEX
    return _OPEN + (order.leg_open_close >> leg_number & 1) if is_complex else order.terms.open_close


def write_reject(
    *, time_ns: int, symbol: int, mpid: bytes, client_id: int, reason: int, reject_type: int, user_data: bytes
) -> bytes:
    out = begin(Reject.TYPE, Reject.SIZE)
    put_u64(out, time_ns)
    put_u32(out, symbol)
    out.write(mpid)
    put_u64(out, client_id)
    put_u16(out, reason)
    out.append(reject_type)
    out.write(user_data)
    put_u32(out, 0)
    return out.getvalue()
