"""The packets and messages of NYSE's Pillar options feeds, top and complex.

Series prices are dollars, read at price scale 4: Pillar's default, and the only scale that this venue lists. For a
series whose mapping has another, `price.scaleb(PRICE_SCALE - mapping.price_scale)` is the price in dollars.
"""

import struct
from decimal import Decimal
from enum import IntEnum, StrEnum
from typing import Annotated, Final

import msgspec

from cube_protocol._native.fields import Integer, MalformedMessage, Price, Repeated, Text, Trailing
from cube_protocol._records import Decoder, Message, Record, Unknown

PACKET_SIZE_MAX: Final = 1400
PRICE_SCALE: Final = 4
TOP_PRODUCT: Final = 172
COMPLEX_PRODUCT: Final = 173


class Delivery(IntEnum):
    HEARTBEAT = 1
    FAILOVER = 10  # NYSE's backup publisher repeats the state of each symbol.
    ORIGINAL = 11
    SEQUENCE_RESET = 12
    ONLY_RETRANSMISSION = 13
    RETRANSMISSION = 15
    ONLY_REFRESH = 17
    START_OF_REFRESH = 18
    PART_OF_REFRESH = 19
    END_OF_REFRESH = 20
    UNAVAILABLE = 21


class RequestStatus(StrEnum):
    ACCEPTED = "0"
    BAD_SOURCE_ID = "1"
    BAD_RANGE = "3"
    TOO_MANY_REQUESTS = "4"
    TOO_MANY_REFRESHES = "5"
    BAD_CHANNEL = "7"
    BAD_PRODUCT = "8"
    BAD_MESSAGE = "9"


class PacketHeader(Record, kw_only=True):
    SIZE = 16
    size: Annotated[int, Integer(0, 2)]
    delivery: Annotated[int, Integer(2, 1)]
    count: Annotated[int, Integer(3, 1)]
    sequence: Annotated[int, Integer(4, 4)]  # It numbers the first message, or in a heartbeat the next.
    seconds: Annotated[int, Integer(8, 4)]
    nanoseconds: Annotated[int, Integer(12, 4)]


class FeedMessage(Message):
    _LENGTH_AT, _TYPE_AT = 0, 2


class _Timed(FeedMessage, kw_only=True):
    seconds: Annotated[int, Integer(4, 4)]
    nanoseconds: Annotated[int, Integer(8, 4)]


class _Sequenced(_Timed, kw_only=True):
    symbol: Annotated[int, Integer(12, 4)]
    symbol_sequence: Annotated[int, Integer(16, 4)]


class SequenceReset(_Timed, kw_only=True):
    TYPE, SIZE = 1, 14
    product: Annotated[int, Integer(12, 1)]
    channel: Annotated[int, Integer(13, 1)]


class TimeReference(FeedMessage, kw_only=True):
    TYPE, SIZE = 2, 16
    system: Annotated[int, Integer(4, 4)]
    seconds: Annotated[int, Integer(12, 4)]


class SymbolMapping(FeedMessage, kw_only=True):
    TYPE, SIZE = 3, 44
    index: Annotated[int, Integer(4, 4)]
    symbol: Annotated[str, Text(8, 11)]
    market: Annotated[int, Integer(20, 2)]
    system: Annotated[int, Integer(22, 1)]
    exchange_code: Annotated[str, Text(23, 1, b" ")]
    price_scale: Annotated[int, Integer(24, 1)]
    security_type: Annotated[str, Text(25, 1, b" ")]
    lot_size: Annotated[int, Integer(26, 2)] = 100
    previous_close: Annotated[int, Integer(28, 4)] = 0  # It is at `price_scale`.
    previous_volume: Annotated[int, Integer(32, 4)] = 0
    price_resolution: Annotated[int, Integer(36, 1)]
    round_lot: Annotated[str, Text(37, 1, b" ")] = "Y"


class SymbolClear(_Sequenced, kw_only=True):
    """`symbol_sequence` is that of the symbol's next message."""

    TYPE, SIZE = 32, 20


class SecurityStatus(_Sequenced, kw_only=True):
    """The status of an underlying."""

    TYPE, SIZE = 34, 46
    status: Annotated[str, Text(20, 1, b" ")]
    halt_condition: Annotated[str, Text(21, 1, b" ")]
    price_1: Annotated[int, Integer(26, 4)] = 0
    price_2: Annotated[int, Integer(30, 4)] = 0
    ssr_exchange: Annotated[str, Text(34, 1, b" ")] = ""
    ssr_volume: Annotated[int, Integer(35, 4)] = 0
    ssr_time: Annotated[int, Integer(39, 4)] = 0
    ssr_state: Annotated[str, Text(43, 1, b" ")] = "~"
    market_state: Annotated[str, Text(44, 1, b" ")]
    session_state: Annotated[str, Text(45, 1, b" ")] = ""


class RefreshPosition(Record, kw_only=True):
    SIZE = 8
    last_sequence: Annotated[int, Integer(0, 4)]  # The refresh gives the state as of this message.
    last_symbol_sequence: Annotated[int, Integer(4, 4)]


class RefreshHeader(FeedMessage, kw_only=True):
    """Only a symbol's first packet has the position."""

    TYPE, SIZE = 35, 8
    packet: Annotated[int, Integer(4, 2)]
    packets: Annotated[int, Integer(6, 2)]
    position: Annotated[RefreshPosition | None, Trailing(8, RefreshPosition)] = None


class SeriesMapping(FeedMessage, kw_only=True):
    TYPE, SIZE = 50, 55
    index: Annotated[int, Integer(4, 4)]
    series_type: Annotated[int, Integer(8, 1)] = 0
    market: Annotated[int, Integer(9, 2)]
    system: Annotated[int, Integer(11, 1)]
    root: Annotated[str, Text(12, 6)]
    underlying_symbol: Annotated[str, Text(18, 11)]
    underlying: Annotated[int, Integer(29, 4)]
    price_scale: Annotated[int, Integer(33, 1)] = PRICE_SCALE
    multiplier: Annotated[int, Integer(34, 2)]
    maturity: Annotated[str, Text(36, 6)]  # YYMMDD
    call: Annotated[int, Integer(42, 1)]
    strike: Annotated[str, Text(43, 10)]
    closing_only: Annotated[str, Text(53, 1)]


class SeriesStatus(_Sequenced, kw_only=True):
    """The status of a series or a strategy."""

    TYPE, SIZE = 51, 23
    status: Annotated[str, Text(20, 1, b" ")]
    market_state: Annotated[str, Text(21, 1, b" ")]
    halt_condition: Annotated[str, Text(22, 1, b" ")]


class StrategyLeg(Record, kw_only=True):
    SIZE = 8
    symbol: Annotated[int, Integer(0, 4)]
    ratio: Annotated[int, Integer(4, 2)]
    side: Annotated[str, Text(6, 1)]
    security_type: Annotated[str, Text(7, 1)] = "O"


class StrategyMapping(FeedMessage, kw_only=True):
    TYPE, SIZE = 60, 13
    index: Annotated[int, Integer(4, 4)]
    market: Annotated[int, Integer(8, 2)]
    system: Annotated[int, Integer(10, 1)]
    legs: Annotated[tuple[StrategyLeg, ...], Repeated(13, StrategyLeg, count=Integer(11, 2))]


class Imbalance(_Sequenced, kw_only=True):
    """What the opening auction of a series would do now. A price of 0 means that there is none."""

    TYPE, SIZE = 305, 65
    paired_quantity: Annotated[int, Integer(24, 4)]
    imbalance_quantity: Annotated[int, Integer(28, 4)]
    market_imbalance_quantity: Annotated[int, Integer(32, 4)]
    auction_type: Annotated[str, Text(38, 1, b" ")]  # M opening, H reopening after a halt
    side: Annotated[str, Text(39, 1, b" ")]  # B, S, or blank if there is no imbalance
    book_clearing_price: Annotated[Decimal, Price(40, 4, PRICE_SCALE)]
    auction_clearing_price: Annotated[Decimal, Price(44, 4, PRICE_SCALE)]
    match_price: Annotated[Decimal, Price(52, 4, PRICE_SCALE)]
    upper_collar: Annotated[Decimal, Price(56, 4, PRICE_SCALE)]
    lower_collar: Annotated[Decimal, Price(60, 4, PRICE_SCALE)]
    auction_status: Annotated[int, Integer(64, 1)] = 0  # The auction will run.


class Rfr(_Sequenced, kw_only=True):
    """A Request for Responses, which the specification calls Series RFQ."""

    TYPE, SIZE = 307, 44
    side: Annotated[str, Text(20, 1, b" ")]  # of the CUBE Order: B or S
    type: Annotated[str, Text(21, 1, b" ")]  # P CUBE, S all-or-none, F classic from 50 contracts, C COA
    capacity: Annotated[str, Text(22, 1, b" ")] = ""
    quantity: Annotated[int, Integer(23, 4)]
    price: Annotated[Decimal, Price(27, 4, PRICE_SCALE)]
    participant: Annotated[int, Integer(31, 4)] = 0
    auction_id: Annotated[int, Integer(35, 8)]
    status: Annotated[str, Text(43, 1, b" ")]  # O at the start, Q at the end


class Trade(_Sequenced, kw_only=True):
    TYPE, SIZE = 320, 36
    trade_id: Annotated[int, Integer(20, 4)]
    price: Annotated[Decimal, Price(24, 4, PRICE_SCALE)]
    quantity: Annotated[int, Integer(28, 4)]
    condition: Annotated[str, Text(32, 1, b" ")]
    condition_2: Annotated[str, Text(33, 1, b" ")] = ""
    condition_4: Annotated[str, Text(35, 1, b" ")] = ""


class TradeCancel(_Sequenced, kw_only=True):
    TYPE, SIZE = 321, 24
    original_trade_id: Annotated[int, Integer(20, 4)]


class TradeCorrection(_Sequenced, kw_only=True):
    TYPE, SIZE = 322, 40
    original_trade_id: Annotated[int, Integer(20, 4)]
    trade_id: Annotated[int, Integer(24, 4)]
    price: Annotated[Decimal, Price(28, 4, PRICE_SCALE)]
    quantity: Annotated[int, Integer(32, 4)]
    condition: Annotated[str, Text(36, 1, b" ")]  # B if the series has traded since, and otherwise D


class Quote(FeedMessage, kw_only=True):
    """A side whose size is 0 has no price. The seconds are in the latest `TimeReference`."""

    TYPE, SIZE = 340, 42
    nanoseconds: Annotated[int, Integer(4, 4)]
    symbol: Annotated[int, Integer(8, 4)]
    symbol_sequence: Annotated[int, Integer(12, 4)]
    ask: Annotated[Decimal, Price(16, 4, PRICE_SCALE)]
    ask_size: Annotated[int, Integer(20, 4)]
    bid: Annotated[Decimal, Price(24, 4, PRICE_SCALE)]
    bid_size: Annotated[int, Integer(28, 4)]
    condition: Annotated[str, Text(32, 1, b" ")]  # 1 regular, 3 halted
    ask_customer_size: Annotated[int, Integer(34, 4)]
    bid_customer_size: Annotated[int, Integer(38, 4)]


class MessageUnavailable(FeedMessage, kw_only=True):
    TYPE, SIZE = 31, 14
    first: Annotated[int, Integer(4, 4)]
    last: Annotated[int, Integer(8, 4)]
    product: Annotated[int, Integer(12, 1)]
    channel: Annotated[int, Integer(13, 1)]


# These messages go to and from the request server, over TCP.


class RetransmissionRequest(FeedMessage, kw_only=True):
    TYPE, SIZE = 10, 24
    first: Annotated[int, Integer(4, 4)]
    last: Annotated[int, Integer(8, 4)]
    source_id: Annotated[str, Text(12, 10)]
    product: Annotated[int, Integer(22, 1)]
    channel: Annotated[int, Integer(23, 1)] = 1


class _SymbolRequest(FeedMessage, kw_only=True):
    symbol: Annotated[int, Integer(4, 4)] = 0  # 0 asks for all symbols.
    source_id: Annotated[str, Text(8, 10)]
    product: Annotated[int, Integer(18, 1)]
    channel: Annotated[int, Integer(19, 1)] = 1


class RefreshRequest(_SymbolRequest, kw_only=True):
    TYPE, SIZE = 15, 20


class MappingRequest(_SymbolRequest, kw_only=True):
    TYPE, SIZE = 13, 21
    method: Annotated[int, Integer(20, 1)] = 0


class CopyRequest(FeedMessage, kw_only=True):
    """Asks for all answers on this connection and, if `live` is 1, for the channel too. It is not NYSE's."""

    TYPE, SIZE = 0x8001, 17
    source_id: Annotated[str, Text(4, 10)]
    product: Annotated[int, Integer(14, 1)]
    channel: Annotated[int, Integer(15, 1)] = 1
    live: Annotated[int, Integer(16, 1)] = 1


class HeartbeatResponse(FeedMessage, kw_only=True):
    TYPE, SIZE = 12, 14
    source_id: Annotated[str, Text(4, 10)]


class RequestResponse(FeedMessage, kw_only=True):
    TYPE, SIZE = 11, 29
    request_sequence: Annotated[int, Integer(4, 4)]
    first: Annotated[int, Integer(8, 4)] = 0
    last: Annotated[int, Integer(12, 4)] = 0
    source_id: Annotated[str, Text(16, 10)] = ""
    product: Annotated[int, Integer(26, 1)] = 0
    channel: Annotated[int, Integer(27, 1)] = 0
    status: Annotated[str, Text(28, 1)]


class Packet(msgspec.Struct, frozen=True):
    header: PacketHeader
    messages: tuple[Message | Unknown, ...]


_decoder = Decoder(
    *(SequenceReset, TimeReference, SymbolMapping, SymbolClear, SecurityStatus, RefreshHeader),
    *(SeriesMapping, SeriesStatus, StrategyMapping, Imbalance, Rfr, Trade, Quote, MessageUnavailable),
    *(TradeCancel, TradeCorrection),
    *(RetransmissionRequest, RefreshRequest, MappingRequest, CopyRequest, HeartbeatResponse, RequestResponse),
)


def decode(datagram: bytes) -> Packet:
    """Decodes a packet. A message may be longer than its layout, as Pillar allows. Raises `MalformedMessage`."""
    return Packet(PacketHeader.decode(datagram), tuple(map(_decoder, split_messages(datagram))))


def decode_message(data: bytes) -> Message | Unknown:
    """Decodes one message from `split_messages`. Raises `MalformedMessage`."""
    return _decoder(data)


def split_messages(datagram: bytes) -> list[bytes]:
    """Returns a packet's messages, undecoded. Raises `MalformedMessage`."""
    header = PacketHeader.decode(datagram)
    if header.size != len(datagram):
        raise MalformedMessage(f"a packet gives its size as {header.size} and has {len(datagram)} bytes")
    messages: list[bytes] = []
    at = PacketHeader.SIZE
    for _ in range(header.count):
        if at + 4 > len(datagram):
            raise MalformedMessage(f"a packet of {header.count} messages ends after {len(messages)}")
        (size,) = struct.unpack_from("<H", datagram, at)
        if not 4 <= size <= len(datagram) - at:
            raise MalformedMessage(f"a message gives its length as {size}, where 4 to {len(datagram) - at} would fit")
        messages.append(datagram[at : at + size])
        at += size
    if at != len(datagram):
        raise MalformedMessage(f"a packet has {len(datagram) - at} bytes after its last message")
    return messages
