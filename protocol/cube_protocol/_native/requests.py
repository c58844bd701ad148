"""Reads a firm's requests at the offsets that `gateway` declares. Text stays as the bytes that were sent."""

from typing import Final

from librt.strings import read_i64_le
from mypy_extensions import i64, mypyc_attr

from cube_protocol import gateway, risk
from cube_protocol._native.fields import Field, MalformedMessage, layout_of, offset_of
from cube_protocol._native.integers import get_i64, get_u16, get_u32, get_u64
from cube_protocol._native.terms import terms_of
from cube_protocol.gateway import AddOn, Modify, NewOrder, NewOrderCross, RejectType
from cube_protocol.instructions import RoutingInst

UNITS_PER_CENT: Final = 1_000_000
NEW_ORDER: Final[int] = NewOrder.TYPE
NEW_ORDER_CROSS: Final[int] = NewOrderCross.TYPE
CANCEL: Final[int] = gateway.Cancel.TYPE
MODIFY: Final[int] = Modify.TYPE
NEW_COMPLEX_SERIES: Final[int] = gateway.NewComplexSeries.TYPE
SEQUENCED_FILLER: Final[int] = gateway.SequencedFiller.TYPE
SESSION_CONFIGURATION: Final[int] = gateway.SessionConfiguration.TYPE
BULK_QUOTE: Final[int] = gateway.BulkQuote.TYPE
BULK_QUOTE_WITH_IDS: Final[int] = gateway.BulkQuoteWithIds.TYPE
BULK_CANCEL: Final[int] = gateway.BulkCancel.TYPE
BULK_CANCEL_BY_SUB_ID: Final[int] = gateway.BulkCancelBySubId.TYPE
COMPLEX_ONLY: Final = int(RoutingInst.COMPLEX_ONLY)
EXPOSED: Final = 1
COVERED: Final = 2

RISK_LIMIT_UPDATE: Final[int] = risk.RiskLimitUpdate.TYPE
RISK_ACTION: Final[int] = risk.RiskActionRequest.TYPE
# A risk request of the wrong length gets a Reject, which needs its type and the offsets of the MPID and the ClOrdID.
RISK_REQUESTS: Final[dict[int, tuple[int, int, int]]] = {
    RISK_LIMIT_UPDATE: (RejectType.RISK_LIMIT_UPDATE, 8, 35),
    RISK_ACTION: (RejectType.RISK_ACTION, 8, 35),
}

_ORDER: Final = layout_of(NewOrder).fields
_ORDER_SIZE: Final[int] = NewOrder.SIZE
_SYMBOL_AT: Final = _ORDER["symbol"].offset
_CLIENT_ID_AT: Final = _ORDER["client_id"].offset
_ORIGINAL_ID_AT: Final = _ORDER["original_id"].offset
_INSTRUCTIONS: Final = _ORDER["instructions"]
_PRICE_AT: Final = _ORDER["price"].offset
_QUANTITY_AT: Final = _ORDER["quantity"].offset
_MIN_QUANTITY_AT: Final = _ORDER["min_quantity"].offset
_LEG_OPEN_CLOSE_AT: Final = _ORDER["leg_open_close"].offset
_AUCTION_ID_AT: Final = _ORDER["auction_id"].offset
MPID: Final = _ORDER["mpid"]
MARKET_MAKER: Final = _ORDER["market_maker"]
SUB_ID: Final = _ORDER["sub_id"]
USER_DATA: Final = _ORDER["user_data"]

_ADD_ON: Final = layout_of(AddOn).fields
_STOP_PRICE_AT: Final = _ADD_ON["stop_price"].offset
_MAX_FLOOR_AT: Final = _ADD_ON["max_floor"].offset
DELIVER_TO: Final = _ADD_ON["deliver_to_comp_id"]
_CLEARING_FIRM: Final = _ADD_ON["clearing_firm"]
_CLEARING_ACCOUNT: Final = _ADD_ON["clearing_account"]
OPTIONAL_DATA: Final = _ADD_ON["optional_data"]
_EMPTY_ADD_ON: Final = AddOn().encode()
_NO_NUMBER: Final = bytes(_CLEARING_FIRM.size)

_CROSS_SIZE: Final[int] = NewOrderCross.SIZE
_CROSS_ID_AT: Final = offset_of(NewOrderCross, "cross_id")
_ALLOCATION_PCT_AT: Final = offset_of(NewOrderCross, "allocation_pct")
_EXPOSED_AT: Final = offset_of(NewOrderCross, "exposed")
_COVERED_AT: Final = offset_of(NewOrderCross, "covered")
_EXPOSED_CLEARING_AT: Final = offset_of(NewOrderCross, "exposed_clearing_firm")
_COVERED_CLEARING_AT: Final = offset_of(NewOrderCross, "covered_clearing_firm")
# The specification gives a cross's length as 249, which is its fields without the two OptionalData.
_SHORT_CROSS_SIZE: Final = _CROSS_SIZE - 2 * OPTIONAL_DATA.size

_REJECT_MODIFY: Final = int(RejectType.MODIFY)
_REJECT_CANCEL: Final = int(RejectType.CANCEL)
_AMEND: Final = layout_of(Modify).fields
_AMEND_SYMBOL_AT: Final = _AMEND["symbol"].offset
_AMEND_MPID: Final = _AMEND["mpid"]
_AMEND_CLIENT_ID_AT: Final = _AMEND["client_id"].offset
_AMEND_ORIGINAL_ID_AT: Final = _AMEND["original_id"].offset
_AMEND_QUANTITY_AT: Final = _AMEND["quantity"].offset
_AMEND_SIDE_AT: Final = _AMEND["side"].offset
_AMEND_LOCATE_AT: Final = _AMEND["locate_reqd"].offset

_CANCEL_SIZE: Final[int] = gateway.Cancel.SIZE
_BULK_QUOTE_SIZE: Final[int] = gateway.BulkQuote.SIZE
_QUOTE_SIZE: Final[int] = gateway.Quote.SIZE
_BY_SUB_ID_SIZE: Final[int] = gateway.BulkCancelBySubId.SIZE
_BY_SUB_ID_GAP_AT: Final = offset_of(gateway.BulkCancelBySubId, "target_mpid") - 1

_FIXED_SIZES: Final[dict[int, int]] = {
    BULK_CANCEL: gateway.BulkCancel.SIZE,
    BULK_CANCEL_BY_SUB_ID: _BY_SUB_ID_SIZE,
    MODIFY: Modify.SIZE,
    SEQUENCED_FILLER: gateway.SequencedFiller.SIZE,
    SESSION_CONFIGURATION: gateway.SessionConfiguration.SIZE,
}


def cut(data: bytes, field: Field) -> bytes:
    return data[field.offset : field.offset + field.size]


def padded(text: str, size: int) -> bytes:
    return text.encode("latin-1").ljust(size, b"\0")


def _has_header(data: bytes, at: int, kind: int, length: int) -> bool:
    return get_u16(data, at) == kind and get_u16(data, at + 2) == length


def is_blank(data: bytes, at: i64, end: i64) -> bool:
    """Tells whether the range holds only NULs and spaces."""
    while at + 8 <= end and not read_i64_le(data, at) & ~0x2020_2020_2020_2020:
        at += 8
    while at < end and data[at] | 0x20 == 0x20:
        at += 1
    return at == end


def well_formed(payload: bytes) -> bytes:
    """Checks a request's framing, and widens a short form to the declared layout. Raises `MalformedMessage`."""
    kind, length, size = get_u16(payload, 0), get_u16(payload, 2), len(payload)
    if kind == NEW_ORDER_CROSS and length == _SHORT_CROSS_SIZE:
        length = _CROSS_SIZE
        if size == _SHORT_CROSS_SIZE:
            payload, size = _widen_cross(payload), _CROSS_SIZE
    elif kind == BULK_CANCEL_BY_SUB_ID and length == _BY_SUB_ID_SIZE - 1:
        length = _BY_SUB_ID_SIZE
        if size == _BY_SUB_ID_SIZE - 1:
            payload, size = _widen_bulk_cancel(payload), _BY_SUB_ID_SIZE
    if length != size:
        raise MalformedMessage(f"message {kind:#06x} gives its length as {length} and has {size} bytes")
    if not _has_its_shape(kind, payload):
        raise MalformedMessage(f"no request has type {kind:#06x}, {size} bytes and these inner headers")
    return payload


def _has_its_shape(kind: int, payload: bytes) -> bool:
    size = len(payload)
    if kind == NEW_ORDER:
        tail = size - _ORDER_SIZE
        return tail == 0 or (tail == AddOn.SIZE and _has_header(payload, _ORDER_SIZE, AddOn.TYPE, tail))
    if kind == NEW_ORDER_CROSS:
        return (
            size == _CROSS_SIZE
            and _has_header(payload, _EXPOSED_AT, NEW_ORDER, _ORDER_SIZE)
            and _has_header(payload, _COVERED_AT, NEW_ORDER, _ORDER_SIZE)
        )
    if kind == CANCEL:
        return size == _CANCEL_SIZE
    if kind == NEW_COMPLEX_SERIES:
        tail = size - gateway.NewComplexSeries.SIZE
        return tail >= 0 and tail % gateway.Leg.SIZE == 0
    if kind in (BULK_QUOTE, BULK_QUOTE_WITH_IDS):
        return size >= _BULK_QUOTE_SIZE and (size - _BULK_QUOTE_SIZE) % _QUOTE_SIZE == 0
    if kind in RISK_REQUESTS:
        return size >= RISK_REQUESTS[kind][2] + 8
    return size == _FIXED_SIZES.get(kind, 0)


def _widen_cross(short: bytes) -> bytes:
    numbers = _CLEARING_FIRM.size + _CLEARING_ACCOUNT.size
    first, blank = _EXPOSED_CLEARING_AT + numbers, bytes(OPTIONAL_DATA.size)
    return short[:first] + blank + short[first : first + numbers] + blank + short[first + numbers :]


def _widen_bulk_cancel(short: bytes) -> bytes:
    """TargetCancelMPID may come straight after the field before it, or at the stated offset, after a gap."""
    gap = _BY_SUB_ID_GAP_AT
    return short + b"\0" if is_blank(short, gap, gap + 1) else short[:gap] + b"\0" + short[gap:]


@mypyc_attr(acyclic=True)
class OrderRequest:
    """Holds a New Order, alone or as one side of a cross."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.symbol = get_u32(data, _SYMBOL_AT)
        self.client_id = get_u64(data, _CLIENT_ID_AT)
        self.original_id = get_u64(data, _ORIGINAL_ID_AT)
        self.price_units = get_i64(data, _PRICE_AT)
        self.quantity = get_u32(data, _QUANTITY_AT)
        self.min_quantity = get_u32(data, _MIN_QUANTITY_AT)
        self.leg_open_close = get_u64(data, _LEG_OPEN_CLOSE_AT)
        self.auction_id = get_u64(data, _AUCTION_ID_AT)
        self.terms = terms_of(cut(data, _INSTRUCTIONS))
        self.add_on = data[_ORDER_SIZE:] if len(data) > _ORDER_SIZE else b""
        self.cross_id = 0
        self.cross_role = 0

    @property
    def mpid(self) -> bytes:
        return cut(self.data, MPID)

    @property
    def market_maker(self) -> bytes:
        return cut(self.data, MARKET_MAKER)

    @property
    def sub_id(self) -> bytes:
        return cut(self.data, SUB_ID)

    @property
    def user_data(self) -> bytes:
        return cut(self.data, USER_DATA)

    def restate(self, quantity: int) -> None:
        """Rewrites the message with the current ClOrdID and quantity, and with no OrigClOrdID."""
        data, self.quantity, self.original_id = bytearray(self.data), quantity, 0
        for name, value in ("client_id", self.client_id), ("original_id", 0), ("quantity", quantity):
            _ORDER[name].write(data, value)
        self.data = bytes(data)

    def stop_units(self) -> int:
        return get_i64(self.add_on, _STOP_PRICE_AT) if self.add_on else 0

    def max_floor(self) -> int:
        return get_u32(self.add_on, _MAX_FLOOR_AT) if self.add_on else 0

    def clearing_firm(self) -> bytes:
        return cut(self.add_on, _CLEARING_FIRM) if self.add_on else _NO_NUMBER

    def clearing_account(self, default: bytes) -> bytes:
        """`default` is empty if the firm has no default clearing number."""
        given = cut(self.add_on, _CLEARING_ACCOUNT) if self.add_on else _NO_NUMBER
        return default if default and is_blank(given, 0, len(given)) else given


@mypyc_attr(acyclic=True)
class CrossRequest:
    def __init__(self, data: bytes) -> None:
        self.allocation_pct: int = data[_ALLOCATION_PCT_AT]
        self.exposed = _cross_side(data, EXPOSED, _EXPOSED_AT, _EXPOSED_CLEARING_AT)
        self.covered = _cross_side(data, COVERED, _COVERED_AT, _COVERED_CLEARING_AT)


def _cross_side(cross: bytes, role: int, order_at: int, firm_at: int) -> OrderRequest:
    order = OrderRequest(cross[order_at : order_at + _ORDER_SIZE])
    order.cross_id = get_u64(cross, _CROSS_ID_AT)
    order.cross_role = role
    account_at = firm_at + _CLEARING_FIRM.size
    data_at = account_at + _CLEARING_ACCOUNT.size
    end = data_at + OPTIONAL_DATA.size
    if not is_blank(cross, firm_at, end):  # The reports carry these fields as an add-on.
        head = _EMPTY_ADD_ON[: _CLEARING_FIRM.offset]
        order.add_on = head + cross[firm_at:account_at] + cross[data_at:end] + cross[account_at:data_at]
    return order


@mypyc_attr(acyclic=True)
class AmendRequest:
    """Holds a Modify, or a Cancel, which is read as a Modify to a quantity of 0."""

    def __init__(self, data: bytes) -> None:
        self.symbol = get_u32(data, _AMEND_SYMBOL_AT)
        self.mpid = cut(data, _AMEND_MPID)
        self.client_id = get_u64(data, _AMEND_CLIENT_ID_AT)
        self.original_id = get_u64(data, _AMEND_ORIGINAL_ID_AT)
        self.is_modify = get_u16(data, 0) == MODIFY
        self.reject_type = _REJECT_MODIFY if self.is_modify else _REJECT_CANCEL
        self.quantity = get_u32(data, _AMEND_QUANTITY_AT) if self.is_modify else 0
        self.side: int = data[_AMEND_SIDE_AT] if self.is_modify else 0
        self.locate_reqd: int = data[_AMEND_LOCATE_AT] if self.is_modify else 0
