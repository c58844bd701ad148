"""The messages of NYSE's Pillar binary gateway for options, version 3.25. Prices are dollars."""

from decimal import Decimal
from enum import IntEnum
from typing import Annotated, Final

from cube_protocol import risk
from cube_protocol._native.fields import Bits, Integer, Nested, Price, Repeated, Text, Trailing
from cube_protocol._records import Decoder, Message, Record, Unknown
from cube_protocol.instructions import NO_BOLD, Instructions, SelfTradeType

FIRST_COMPLEX_INDEX: Final = 1_000_000_000


class AckType(IntEnum):
    NEW = 1
    REFILLED = 2
    REPRICED = 3
    BULK_CANCEL = 4
    REPLACED = 8
    MODIFIED = 9
    CANCELED = 11
    DONE_FOR_DAY = 12
    RESTATED = 17
    QUOTE_REJECTED = 18


class RejectType(IntEnum):
    ORDER = 1
    MODIFY = 2
    CANCEL = 3
    BULK_QUOTE = 5
    RISK_LIMIT_UPDATE = 7
    BULK_CANCEL = 8
    CROSS = 9
    COMPLEX_SERIES = 10
    RISK_ACTION = 11


class Multileg(IntEnum):
    """Says what an Execution Report covers."""

    SINGLE_LEG = 1
    LEG = 2
    STRATEGY = 3


class AckStatus(IntEnum):
    UNSOLICITED = 0
    ACCEPTED = 1
    REJECTED = 2


class SessionType(IntEnum):
    CUSTOMER = 1
    MARKET_MAKER = 4


class BulkAction(IntEnum):
    NOT_APPLICABLE = 0
    SINGLE_LEG = 1
    COMPLEX = 2
    BOTH = 3
    BLOCK_AND_CANCEL = 4
    UNBLOCK = 5


class CancelScope(IntEnum):
    ORDERS = 0
    QUOTES = 1
    BOTH = 2


class CancelOnDisconnect(IntEnum):
    NONE = 0
    DAY = 1
    DAY_AND_GTX = 2


class ThrottlePreference(IntEnum):
    QUEUE = 0
    REJECT = 1


class PriorityUpdates(IntEnum):
    """Says which Order Priority Updates a session is sent."""

    NONE = 0
    REFILLS = 1
    REFILLS_AND_REPRICING = 2


class QuoteType(IntEnum):
    STANDARD = 0
    REPRICING = 1


# A firm sends these messages on TG.


class AddOn(Message, kw_only=True):
    TYPE, SIZE = 0x0249, 47
    stop_price: Annotated[Decimal, Price(4, 8, 8)] = Decimal(0)
    max_floor: Annotated[int, Integer(12, 4)] = 0
    deliver_to_comp_id: Annotated[str, Text(16, 5)] = ""
    clearing_firm: Annotated[str, Text(21, 5)] = ""
    optional_data: Annotated[str, Text(26, 16)] = ""
    clearing_account: Annotated[str, Text(42, 5)] = ""


class _OrderTerms(Message, kw_only=True):
    """The fields that an order and its acknowledgement both start with."""

    symbol: Annotated[int, Integer(4, 4)]
    mpid: Annotated[str, Text(8, 4)]
    market_maker: Annotated[str, Text(12, 10)] = ""
    sub_id: Annotated[str, Text(22, 4)] = ""
    client_id: Annotated[int, Integer(26, 8)]
    original_id: Annotated[int, Integer(34, 8)] = 0
    instructions: Annotated[Instructions, Nested(42, Instructions)]
    price: Annotated[Decimal, Price(58, 8, 8)]
    quantity: Annotated[int, Integer(66, 4)]
    min_quantity: Annotated[int, Integer(70, 4)] = 0
    user_data: Annotated[str, Text(74, 10)] = ""


class NewOrder(_OrderTerms, kw_only=True):
    """With an `original_id`, it is a Cancel/Replace."""

    TYPE, SIZE = 0x0248, 100
    leg_open_close: Annotated[int, Integer(84, 8)] = 0
    auction_id: Annotated[int, Integer(92, 8)] = 0
    add_on: Annotated[AddOn | None, Trailing(100, AddOn)] = None


class NewOrderCross(Message, kw_only=True):
    """A CUBE Order (exposed) with its Contra Order (covered), a QCC, or a Customer-to-Customer cross."""

    TYPE, SIZE = 0x0222, 281
    cross_id: Annotated[int, Integer(4, 8)]
    allocation_pct: Annotated[int, Integer(12, 1)] = 0
    exposed_clearing_firm: Annotated[str, Text(13, 5)] = ""
    exposed_clearing_account: Annotated[str, Text(18, 5)] = ""
    exposed_optional_data: Annotated[str, Text(23, 16)] = ""
    covered_clearing_firm: Annotated[str, Text(39, 5)] = ""
    covered_clearing_account: Annotated[str, Text(44, 5)] = ""
    covered_optional_data: Annotated[str, Text(49, 16)] = ""
    exposed: Annotated[NewOrder, Nested(81, NewOrder)]
    covered: Annotated[NewOrder, Nested(181, NewOrder)]


class _Amendment(Message, kw_only=True):
    symbol: Annotated[int, Integer(4, 4)]
    mpid: Annotated[str, Text(8, 4)]
    client_id: Annotated[int, Integer(12, 8)]
    original_id: Annotated[int, Integer(20, 8)]


class Cancel(_Amendment, kw_only=True):
    TYPE, SIZE = 0x0250, 28


class Modify(_Amendment, kw_only=True):
    TYPE, SIZE = 0x0251, 34
    quantity: Annotated[int, Integer(28, 4)]  # The new total includes what has traded.
    side: Annotated[int, Integer(32, 1)] = 0
    locate_reqd: Annotated[int, Integer(33, 1)] = 0


class Quote(Record, kw_only=True):
    """A quantity of 0 withdraws the quote on this side."""

    SIZE = 17
    symbol: Annotated[int, Integer(0, 4)]
    side: Annotated[int, Bits(32, 2)]
    quote_type: Annotated[int, Bits(34, 3)] = 0
    price: Annotated[Decimal, Price(5, 8, 8)]
    quantity: Annotated[int, Integer(13, 4)]


class BulkQuote(Message, kw_only=True):
    TYPE, SIZE = 0x0243, 43
    mpid: Annotated[str, Text(4, 4)]
    market_maker: Annotated[str, Text(8, 10)]
    sub_id: Annotated[str, Text(18, 4)] = ""
    client_id: Annotated[int, Integer(22, 8)]
    self_trade_type: Annotated[int, Integer(30, 1)] = 0
    group_id: Annotated[int, Integer(31, 4)] = 0
    sent_ns: Annotated[int, Integer(35, 8)]
    quotes: Annotated[tuple[Quote, ...], Repeated(43, Quote)]


class BulkQuoteWithIds(BulkQuote, kw_only=True):
    """A Bulk Quote that is answered by a `BulkQuoteAckWithIds`."""

    TYPE = 0x0259


class BulkCancel(Message, kw_only=True):
    TYPE, SIZE = 0x0223, 65
    symbol: Annotated[int, Integer(4, 4)] = 0
    mpid: Annotated[str, Text(8, 4)]
    market_maker: Annotated[str, Text(12, 10)] = ""
    client_id: Annotated[int, Integer(22, 8)]
    sent_ns: Annotated[int, Integer(30, 8)] = 0
    side: Annotated[int, Integer(38, 1)] = 0
    group_id: Annotated[int, Integer(39, 4)] = 0
    target_username: Annotated[str, Text(43, 16, b" ")] = ""
    action: Annotated[int, Integer(59, 1)] = 0
    scope: Annotated[int, Integer(60, 1)] = 0
    target_mpid: Annotated[str, Text(61, 4)] = ""


class BulkCancelBySubId(Message, kw_only=True):
    """The specification gives its length as 66, and offsets that add up to 67."""

    TYPE, SIZE = 0x0224, 67
    symbol: Annotated[int, Integer(4, 4)] = 0
    mpid: Annotated[str, Text(8, 4)]
    sub_id: Annotated[str, Text(12, 4)] = ""
    client_id: Annotated[int, Integer(16, 8)]
    side: Annotated[int, Integer(24, 1)] = 0
    target_username: Annotated[str, Text(25, 16, b" ")] = ""
    action: Annotated[int, Integer(41, 1)] = 0
    target_mpid: Annotated[str, Text(43, 4)] = ""


class Leg(Record, kw_only=True):
    SIZE = 7
    symbol: Annotated[int, Integer(0, 4)]
    ratio: Annotated[int, Integer(4, 2)]
    side: Annotated[int, Integer(6, 1)]


class NewComplexSeries(Message, kw_only=True):
    TYPE, SIZE = 0x0357, 16
    client_id: Annotated[int, Integer(4, 8)]
    mpid: Annotated[str, Text(12, 4)]
    legs: Annotated[tuple[Leg, ...], Repeated(16, Leg)]


class SequencedFiller(Message, kw_only=True):
    TYPE, SIZE = 0x0282, 4


class SessionConfiguration(Message, kw_only=True):
    TYPE, SIZE = 0x0220, 74
    username: Annotated[str, Text(4, 16, b" ")]
    cancel_on_disconnect: Annotated[int, Integer(20, 1)] = 0
    throttle_preference: Annotated[int, Integer(21, 1)] = 0
    self_trade_prevention: Annotated[int, Integer(22, 1)] = SelfTradeType.NONE
    priority_update_subscription: Annotated[int, Integer(23, 1)] = 0
    bold_designation: Annotated[int, Integer(24, 1)] = 0


# The venue sends these messages on GT.


class _Timed(Message, kw_only=True):
    time_ns: Annotated[int, Integer(4, 8)]


class _Report(_Timed, kw_only=True):
    symbol: Annotated[int, Integer(12, 4)]
    mpid: Annotated[str, Text(16, 4)]


class OrderAck(_OrderTerms, kw_only=True):
    TYPE, SIZE = 0x0269, 137
    time_ns: Annotated[int, Integer(84, 8)]
    order_id: Annotated[int, Integer(92, 8)]
    leaves: Annotated[int, Integer(100, 4)]
    working_price: Annotated[Decimal, Price(104, 8, 8)]
    working_away_from_display: Annotated[int, Integer(112, 1)]
    pre_liquidity: Annotated[str, Text(113, 4)]
    reason: Annotated[int, Integer(117, 2)]
    ack_type: Annotated[int, Integer(119, 1)]
    throttled: Annotated[int, Integer(120, 1)]
    leg_open_close: Annotated[int, Integer(121, 8)]
    auction_id: Annotated[int, Integer(129, 8)]
    add_on: Annotated[AddOn | None, Trailing(137, AddOn)] = None


class CancelAck(_Report, kw_only=True):
    """The answer to a Cancel, a Modify or a Bulk Cancel, and the unsolicited cancel (UROUT)."""

    TYPE, SIZE = 0x0278, 112
    order_id: Annotated[int, Integer(20, 8)]
    request_id: Annotated[int, Integer(28, 8)]  # It is 0 if the cancel is unsolicited.
    original_id: Annotated[int, Integer(36, 8)]
    price: Annotated[Decimal, Price(44, 8, 8)]
    quantity: Annotated[int, Integer(52, 4)]
    leaves: Annotated[int, Integer(56, 4)]
    side: Annotated[int, Integer(60, 1)]
    locate_reqd: Annotated[int, Integer(61, 1)] = 0
    reason: Annotated[int, Integer(62, 2)]
    ack_type: Annotated[int, Integer(64, 1)]
    throttled: Annotated[int, Integer(65, 1)]
    user_data: Annotated[str, Text(66, 10)]
    group_id: Annotated[int, Integer(76, 4)] = 0
    market_maker: Annotated[str, Text(80, 10)]
    target_username: Annotated[str, Text(90, 16, b" ")] = ""
    target_mpid: Annotated[str, Text(106, 4)] = ""
    bulk_action: Annotated[int, Integer(110, 1)] = 0
    cancel_scope: Annotated[int, Integer(111, 1)] = 0


class PriorityUpdate(_Report, kw_only=True):
    """Says that a reserve order has refilled, under a new OrderID, or that an order or a quote has been repriced."""

    TYPE, SIZE = 0x0268, 64
    order_id: Annotated[int, Integer(20, 8)]
    client_id: Annotated[int, Integer(28, 8)]
    working_price: Annotated[Decimal, Price(36, 8, 8)]
    quantity: Annotated[int, Integer(44, 4)]  # It is the displayed size after a refill, and otherwise the leaves.
    working_away_from_display: Annotated[int, Integer(48, 1)]
    pre_liquidity: Annotated[str, Text(49, 4)]
    ack_type: Annotated[int, Integer(53, 1)]
    user_data: Annotated[str, Text(54, 10)]


class QuoteAck(Record, kw_only=True):
    SIZE = 21
    symbol: Annotated[int, Integer(0, 4)]
    side: Annotated[int, Integer(4, 1)]
    ack_type: Annotated[int, Integer(5, 1)]
    price: Annotated[Decimal, Price(6, 8, 8)]
    quantity: Annotated[int, Integer(14, 4)]
    reason: Annotated[int, Integer(18, 2)]
    working_away_from_display: Annotated[int, Integer(20, 1)]


class QuoteAckWithId(QuoteAck, kw_only=True):
    SIZE = 29
    order_id: Annotated[int, Integer(21, 8)]


class _BulkQuoteAck(_Timed, kw_only=True):
    mpid: Annotated[str, Text(12, 4)]
    market_maker: Annotated[str, Text(16, 10)]
    sub_id: Annotated[str, Text(26, 4)]
    client_id: Annotated[int, Integer(30, 8)]
    throttled: Annotated[int, Integer(38, 1)]
    self_trade_type: Annotated[int, Integer(39, 1)]
    group_id: Annotated[int, Integer(40, 4)]


class BulkQuoteAck(_BulkQuoteAck, kw_only=True):
    """Lists only the quotes that were rejected. It also reports a quote that the venue cancels."""

    TYPE, SIZE = 0x0294, 45
    quotes: Annotated[tuple[QuoteAck, ...], Repeated(45, QuoteAck, count=Integer(44, 1))]


class BulkQuoteAckWithIds(_BulkQuoteAck, kw_only=True):
    """Lists every quote. It also reports a quote that the venue cancels."""

    TYPE, SIZE = 0x0308, 45
    quotes: Annotated[tuple[QuoteAckWithId, ...], Repeated(45, QuoteAckWithId, count=Integer(44, 1))]


class ExecutionReport(_Report, kw_only=True):
    TYPE, SIZE = 0x0295, 136
    order_id: Annotated[int, Integer(20, 8)]
    client_id: Annotated[int, Integer(28, 8)]
    deal_id: Annotated[int, Integer(36, 8)]
    price: Annotated[Decimal, Price(44, 8, 8)]
    leaves: Annotated[int, Integer(52, 4)]
    filled: Annotated[int, Integer(56, 4)]
    quantity: Annotated[int, Integer(60, 4)]
    liquidity: Annotated[str, Text(64, 4)]
    multileg: Annotated[int, Integer(68, 1)]
    locate_reqd: Annotated[int, Integer(72, 1)] = 0
    participant_type: Annotated[int, Integer(73, 1)] = 0
    reason: Annotated[int, Integer(74, 2)] = 0
    user_data: Annotated[str, Text(76, 10)]
    side: Annotated[int, Integer(86, 1)]
    market_maker: Annotated[str, Text(87, 10)]
    contra_market_maker: Annotated[str, Text(97, 10)]
    contra_clearing_firm: Annotated[str, Text(107, 5)]
    contra_mpid: Annotated[str, Text(112, 4)]
    contra_open_close: Annotated[int, Integer(116, 1)]
    contra_customer_or_firm: Annotated[int, Integer(117, 1)]
    contra_clearing_account: Annotated[str, Text(118, 5)]
    contra_cross_type: Annotated[int, Integer(123, 2)]
    contra_cross_role: Annotated[int, Integer(125, 1)]  # 1 exposed, 2 covered
    cross_role: Annotated[int, Integer(126, 1)]
    cross_id: Annotated[int, Integer(127, 8)]
    open_close: Annotated[int, Integer(135, 1)]
    add_on: Annotated[AddOn | None, Trailing(136, AddOn)] = None


class TradeBustCorrect(_Report, kw_only=True):
    """A bust has the trade's own DealID, price and quantity. A correction has new ones."""

    TYPE, SIZE = 0x0293, 85
    order_id: Annotated[int, Integer(20, 8)]
    client_id: Annotated[int, Integer(28, 8)]
    # These two are RefSeqMsgID, which says where the trade's Execution Report is.
    fill_stream: Annotated[int, Integer(36, 8)]
    fill_sequence: Annotated[int, Integer(44, 8)]
    deal_id: Annotated[int, Integer(52, 8)]
    price: Annotated[Decimal, Price(60, 8, 8)]
    quantity: Annotated[int, Integer(68, 4)]
    reason: Annotated[int, Integer(72, 2)] = 0
    user_data: Annotated[str, Text(74, 10)]
    is_correction: Annotated[int, Integer(84, 1)]


class Reject(_Report, kw_only=True):
    TYPE, SIZE = 0x0267, 45
    client_id: Annotated[int, Integer(20, 8)]
    reason: Annotated[int, Integer(28, 2)]
    reject_type: Annotated[int, Integer(30, 1)]
    user_data: Annotated[str, Text(31, 10)]


class ComplexSeriesAck(_Timed, kw_only=True):
    """`side` is SELL if the requested legs are the reverse of the listed strategy's."""

    TYPE, SIZE = 0x0358, 28
    client_id: Annotated[int, Integer(12, 8)]
    reason: Annotated[int, Integer(20, 2)]
    symbol: Annotated[int, Integer(22, 4)]
    side: Annotated[int, Integer(26, 1)]
    legs: Annotated[tuple[Leg, ...], Repeated(28, Leg, count=Integer(27, 1))]


# The venue sends these messages on REF.


class UnderlyingReference(_Timed, kw_only=True):
    TYPE, SIZE = 0x0233, 58
    index: Annotated[int, Integer(12, 4)]
    symbol: Annotated[str, Text(16, 24, b" ")]
    listed_mic: Annotated[str, Text(40, 4)]
    underlying_type: Annotated[str, Text(44, 1, b" ")]
    max_order_price: Annotated[Decimal, Price(45, 8, 8)]
    mpv_class: Annotated[int, Integer(53, 2)]
    test_symbol: Annotated[int, Integer(55, 1)]
    channel: Annotated[int, Integer(56, 1)]
    legal_width_multiplier: Annotated[int, Integer(57, 1)]


class SeriesReference(_Timed, kw_only=True):
    TYPE, SIZE = 0x0234, 67
    index: Annotated[int, Integer(12, 4)]
    underlying: Annotated[int, Integer(16, 4)]
    root: Annotated[str, Text(20, 24, b" ")]
    call: Annotated[int, Integer(44, 1)]
    strike: Annotated[Decimal, Price(45, 8, 8)]
    maturity: Annotated[str, Text(53, 8)]  # YYYYMMDD
    multiplier: Annotated[int, Integer(61, 4)]
    series_type: Annotated[int, Integer(65, 1)] = 0
    closing_only: Annotated[int, Integer(66, 1)]


class MpvClass(_Timed, kw_only=True):
    TYPE, SIZE = 0x0230, 50
    name: Annotated[str, Text(12, 20)]
    mpv_class: Annotated[int, Integer(32, 2)]
    rpi_mpv: Annotated[Decimal, Price(34, 8, 8)] = Decimal(0)
    luld_mpv: Annotated[Decimal, Price(42, 8, 8)] = Decimal(0)


class MpvLevel(Record, kw_only=True):
    SIZE = 50
    name: Annotated[str, Text(0, 24, b" ")]
    price: Annotated[Decimal, Price(24, 8, 8)]  # The level applies from this price up.
    quoting_mpv: Annotated[Decimal, Price(32, 8, 8)]
    trading_mpv: Annotated[Decimal, Price(40, 8, 8)]
    mpv_class: Annotated[int, Integer(48, 2)]


class MpvLevels(_Timed, kw_only=True):
    TYPE, SIZE = 0x0231, 12
    levels: Annotated[tuple[MpvLevel, ...], Repeated(12, MpvLevel)]


class MpidConfiguration(_Timed, kw_only=True):
    TYPE, SIZE = 0x0272, 83
    status: Annotated[int, Integer(12, 1)] = 1  # active
    mpid: Annotated[str, Text(13, 4)]
    username: Annotated[str, Text(17, 16, b" ")]


class MmidConfiguration(_Timed, kw_only=True):
    TYPE, SIZE = 0x0273, 142
    market_maker: Annotated[str, Text(12, 10, b" ")]
    username: Annotated[str, Text(26, 16, b" ")]


class AppointmentReference(_Timed, kw_only=True):
    TYPE, SIZE = 0x0833, 106
    underlying: Annotated[int, Integer(12, 4)]
    symbol: Annotated[str, Text(16, 24, b" ")]
    market_maker: Annotated[str, Text(40, 10)]
    mpid: Annotated[str, Text(50, 4)]
    market_maker_type: Annotated[int, Integer(54, 1)] = 1  # no specialist
    status: Annotated[int, Integer(55, 1)] = 1  # appointed


class SessionConfigurationAck(_Timed, kw_only=True):
    TYPE, SIZE = 0x0221, 98
    session_type: Annotated[int, Integer(12, 1)] = SessionType.CUSTOMER
    session_status: Annotated[int, Integer(13, 1)] = 1  # active
    username: Annotated[str, Text(14, 16, b" ")]
    mic: Annotated[str, Text(30, 4, b" ")]
    cancel_on_disconnect: Annotated[int, Integer(34, 1)]
    throttle_preference: Annotated[int, Integer(35, 1)]
    throttle_window_ms: Annotated[int, Integer(36, 2)]
    throttle_threshold: Annotated[int, Integer(38, 2)]
    symbol_eligibility: Annotated[int, Integer(40, 1)] = 1  # all symbols
    max_order_quantity: Annotated[int, Integer(41, 4)]
    self_trade_prevention: Annotated[int, Integer(45, 1)] = SelfTradeType.NONE
    priority_update_subscription: Annotated[int, Integer(46, 1)]
    ack_status: Annotated[int, Integer(47, 1)]
    bold_designation: Annotated[int, Integer(48, 1)] = NO_BOLD


_decoder = Decoder(
    *(NewOrder, NewOrderCross, Cancel, Modify, NewComplexSeries, SequencedFiller, SessionConfiguration),
    *(BulkQuote, BulkQuoteWithIds, BulkCancel, BulkCancelBySubId),
    *(OrderAck, CancelAck, ExecutionReport, Reject, ComplexSeriesAck, BulkQuoteAck, BulkQuoteAckWithIds),
    *(PriorityUpdate, MmidConfiguration, AppointmentReference),
    TradeBustCorrect,
    *(UnderlyingReference, SeriesReference, MpvClass, MpvLevels, MpidConfiguration, SessionConfigurationAck),
    *(risk.RiskLimitUpdate, risk.RiskActionRequest, risk.RiskControlAck, risk.RiskControlAlert),
)


def decode(payload: bytes) -> Message | Unknown:
    """Decodes the payload of one SeqMsg. Raises `MalformedMessage`."""
    return _decoder(payload)
