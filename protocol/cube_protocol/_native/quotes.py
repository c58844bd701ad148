"""Reads a market maker's Bulk Quote, and writes its acknowledgement, by the layouts that `gateway` declares."""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import mypyc_attr

from cube_protocol import gateway
from cube_protocol._native.fields import layout_of, offset_of
from cube_protocol._native.integers import begin, get_i64, get_u16, get_u32, get_u64, put_i64, put_u16, put_u32, put_u64
from cube_protocol._native.requests import BULK_QUOTE_WITH_IDS, NEW_ORDER, OrderRequest, cut
from cube_protocol.instructions import Capacity, Instructions, OpenClose, Side

_BULK: Final = layout_of(gateway.BulkQuote).fields
_MPID: Final = _BULK["mpid"]
_MARKET_MAKER: Final = _BULK["market_maker"]
SUB_ID: Final = _BULK["sub_id"]
_CLIENT_ID_AT: Final = _BULK["client_id"].offset
_SELF_TRADE_AT: Final = _BULK["self_trade_type"].offset
_GROUP_ID_AT: Final = _BULK["group_id"].offset
_SENT_AT: Final = _BULK["sent_ns"].offset
_QUOTES_AT: Final = _BULK["quotes"].offset

_QUOTE: Final = layout_of(gateway.Quote).fields
_QUOTE_SIZE: Final[int] = gateway.Quote.SIZE
_SIDE: Final = _QUOTE["side"]
_PRICE_AT: Final = _QUOTE["price"].offset
_QUANTITY_AT: Final = _QUOTE["quantity"].offset

_INSTRUCTIONS: Final[dict[int, bytes]] = {
    int(side): Instructions(
        side=side, customer_or_firm=Capacity.MARKET_MAKER, open_close=OpenClose.NOT_APPLICABLE
    ).encode()
    for side in Side
}
_ORDER_SIZE: Final[int] = gateway.NewOrder.SIZE
_REST_OF_ORDER: Final = bytes(_ORDER_SIZE - offset_of(gateway.NewOrder, "min_quantity"))
_ACK_HEAD_SIZE: Final[int] = gateway.BulkQuoteAck.SIZE
_ACK_TYPES: Final[list[int]] = [gateway.BulkQuoteAck.TYPE, gateway.BulkQuoteAckWithIds.TYPE]
_ROW_SIZES: Final[list[int]] = [gateway.QuoteAck.SIZE, gateway.QuoteAckWithId.SIZE]


@mypyc_attr(acyclic=True)
class QuoteRequest:
    """Holds a quote on one side of one series, and later the answer to it."""

    def __init__(self, data: bytes, at: int) -> None:
        bits: int = data[at + (_SIDE.offset >> 3)]
        self.symbol = get_u32(data, at)
        self.side = bits & ((1 << _SIDE.size) - 1)
        self.quote_type = bits >> _SIDE.size  # It includes the reserved bits.
        self.price_units = get_i64(data, at + _PRICE_AT)
        self.quantity = get_u32(data, at + _QUANTITY_AT)
        self.ack_type = 0
        self.reason = 0
        self.order_id = 0
        self.repriced_units = 0  # It is the working price of a quote that is displayed behind it.


@mypyc_attr(acyclic=True)
class BulkQuoteRequest:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.with_ids = get_u16(data, 0) == BULK_QUOTE_WITH_IDS
        self.mpid = cut(data, _MPID)
        self.market_maker = cut(data, _MARKET_MAKER)
        self.sub_id = cut(data, SUB_ID)
        self.client_id = get_u64(data, _CLIENT_ID_AT)
        self.self_trade_type: int = data[_SELF_TRADE_AT]
        self.group_id = get_u32(data, _GROUP_ID_AT)
        self.sent_ns = get_u64(data, _SENT_AT)
        count = (len(data) - _QUOTES_AT) // _QUOTE_SIZE
        self.quotes = [QuoteRequest(data, _QUOTES_AT + number * _QUOTE_SIZE) for number in range(count)]

    def as_order(self, quote: QuoteRequest) -> OrderRequest:
        """Returns the equivalent Day order, from which the quote's Execution Reports are written."""
        out = begin(NEW_ORDER, _ORDER_SIZE)
        put_u32(out, quote.symbol)
        self._write_owner(out)
        put_u64(out, 0)
        out.write(_INSTRUCTIONS[quote.side])
        put_i64(out, quote.price_units)
        put_u32(out, quote.quantity)
        out.write(_REST_OF_ORDER)
        return OrderRequest(out.getvalue())

    def write_ack(self, rows: list[QuoteRequest], *, time_ns: int, self_trade_type: int, throttled: bool) -> bytes:
        kind = 1 if self.with_ids else 0
        out = begin(_ACK_TYPES[kind], _ACK_HEAD_SIZE + len(rows) * _ROW_SIZES[kind])
        put_u64(out, time_ns)
        self._write_owner(out)
        out.append(1 if throttled else 0)
        out.append(self_trade_type)
        put_u32(out, self.group_id)
        out.append(len(rows))
        for row in rows:
            put_u32(out, row.symbol)
            out.append(row.side)
            out.append(row.ack_type)
            put_i64(out, row.repriced_units or row.price_units)
            put_u32(out, row.quantity)
            put_u16(out, row.reason)
            out.append(1 if row.repriced_units else 0)
            if self.with_ids:
                put_u64(out, row.order_id)
        return out.getvalue()

    def _write_owner(self, out: BytesWriter) -> None:
        out.write(self.mpid)
        out.write(self.market_maker)
        out.write(self.sub_id)
        put_u64(out, self.client_id)
