"""Writes the feed's packets and its frequent messages, in the field order that `feed` declares."""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from cube_protocol._native.fields import offset_of
from cube_protocol._native.integers import U32_MAX, begin, get_u16, get_u32, put_i32, put_u16, put_u32, put_u64
from cube_protocol.feed import PRICE_SCALE, PacketHeader, Quote, Rfr, SeriesMapping, SeriesStatus, SymbolClear, Trade

NS_PER_SECOND: Final = 1_000_000_000
SEQUENCE_SPAN: Final = 1 << 32  # The wire has only the low 32 bits of a sequence number.
HEADER_SIZE: Final[int] = PacketHeader.SIZE
_COUNT_AT: Final = offset_of(PacketHeader, "count")
_SEQUENCE_AT: Final = offset_of(PacketHeader, "sequence")
_SECONDS_AT: Final = offset_of(PacketHeader, "seconds")
_UNITS_PER_CENT: Final = 100
_QUOTE: Final[int] = Quote.TYPE
_QUOTE_SIZE: Final[int] = Quote.SIZE
_RFR: Final[int] = Rfr.TYPE
_RFR_SIZE: Final[int] = Rfr.SIZE
_TRADE: Final[int] = Trade.TYPE
_TRADE_SIZE: Final[int] = Trade.SIZE
_MAPPING: Final[int] = SeriesMapping.TYPE
_MAPPING_SIZE: Final[int] = SeriesMapping.SIZE
_CLEAR: Final[int] = SymbolClear.TYPE
_CLEAR_SIZE: Final[int] = SymbolClear.SIZE
_STATUS: Final[int] = SeriesStatus.TYPE
_STATUS_SIZE: Final[int] = SeriesStatus.SIZE


def _put_text(out: BytesWriter, text: str, size: int) -> None:
    """The text must be ASCII, and fit."""
    for place in range(size):
        out.append(ord(text[place]) if place < len(text) else 0)


def _put_price(out: BytesWriter, cents: i64) -> None:
    put_i32(out, cents * _UNITS_PER_CENT)


def _put_time(out: BytesWriter, time_ns: int) -> None:
    put_u32(out, time_ns // NS_PER_SECOND)
    put_u32(out, time_ns % NS_PER_SECOND)


def _begin_timed(kind: int, size: int, time_ns: int, symbol: int, symbol_sequence: int) -> BytesWriter:
    out = begin(size, kind)
    _put_time(out, time_ns)
    put_u32(out, symbol)
    put_u32(out, symbol_sequence)
    return out


def write_packet(delivery: int, count: int, sequence: int, time_ns: int, messages: bytes) -> bytes:
    out = BytesWriter()
    put_u16(out, HEADER_SIZE + len(messages))
    out.append(delivery)
    out.append(count)
    put_u32(out, sequence)
    _put_time(out, time_ns)
    out.write(messages)
    return out.getvalue()


def wrap(sequence: int) -> int:
    """Returns a sequence number as the wire carries it."""
    return sequence & U32_MAX


def unwrap(wrapped: int, near: int) -> int:
    """Returns the full sequence number nearest to `near` whose low 32 bits are `wrapped`."""
    ahead = (wrapped - near) % SEQUENCE_SPAN
    return near + ahead if ahead < SEQUENCE_SPAN // 2 else near + ahead - SEQUENCE_SPAN


def first_of(packet: bytes, near: int) -> int:
    return unwrap(get_u32(packet, _SEQUENCE_AT), near)


def end_of(packet: bytes, near: int) -> int:
    """Returns the sequence number after the packet's last message."""
    count: int = packet[_COUNT_AT]
    return first_of(packet, near) + count


def time_of(packet: bytes) -> int:
    return get_u32(packet, _SECONDS_AT) * NS_PER_SECOND + get_u32(packet, _SECONDS_AT + 4)


def split_packets(data: bytes) -> list[bytes]:
    """Splits the venue's own packets, or messages, by the length that starts each. It trusts the lengths."""
    packets, at = [], 0
    while at < len(data):
        packets.append(data[at : at + get_u16(data, at)])
        at += get_u16(data, at)
    return packets


def cut_packet(packet: bytes, delivery: int, first: int, end: int) -> bytes:
    """Returns one of the venue's own packets with only the messages from `first` to before `end`."""
    start = first_of(packet, first)
    first = max(first, start)
    messages = split_packets(packet[HEADER_SIZE:])[first - start : end - start]
    return write_packet(delivery, len(messages), first, time_of(packet), b"".join(messages))


def write_series_mapping(
    *,
    index: int,
    market: int,
    system: int,
    root: str,
    underlying_symbol: str,
    underlying: int,
    multiplier: int,
    maturity: str,
    call: bool,
    strike: str,
    closing_only: bool,
) -> bytes:
    out = begin(_MAPPING_SIZE, _MAPPING)
    put_u32(out, index)
    out.append(0)  # The series type is standard.
    put_u16(out, market)
    out.append(system)
    _put_text(out, root, 6)
    _put_text(out, underlying_symbol, 11)
    put_u32(out, underlying)
    out.append(PRICE_SCALE)
    put_u16(out, multiplier)
    _put_text(out, maturity, 6)
    out.append(1 if call else 0)
    _put_text(out, strike, 10)
    out.write(b"1\0" if closing_only else b"0\0")
    return out.getvalue()


def write_clear(*, time_ns: int, symbol: int, next_sequence: int = 1) -> bytes:
    return _begin_timed(_CLEAR, _CLEAR_SIZE, time_ns, symbol, next_sequence).getvalue()


def write_status(
    *, time_ns: int, symbol: int, symbol_sequence: int, status: str, market_state: str, halted: bool
) -> bytes:
    out = _begin_timed(_STATUS, _STATUS_SIZE, time_ns, symbol, symbol_sequence)
    _put_text(out, status, 1)
    _put_text(out, market_state, 1)
    out.write(b"h" if halted else b"~")
    return out.getvalue()


def write_rfr(
    *,
    time_ns: int,
    symbol: int,
    symbol_sequence: int,
    buy: bool,
    rfr_type: str,
    quantity: int,
    cents: int,
    auction_id: int,
    started: bool,
) -> bytes:
    out = _begin_timed(_RFR, _RFR_SIZE, time_ns, symbol, symbol_sequence)
    out.write(b"B" if buy else b"S")
    out.append(ord(rfr_type[0]))
    out.write(b" ")  # The capacity and the participant are for BOLD only.
    put_u32(out, quantity)
    _put_price(out, cents)
    put_u32(out, 0)
    put_u64(out, auction_id)
    out.write(b"O" if started else b"Q")
    return out.getvalue()


def write_trade(
    *, time_ns: int, symbol: int, symbol_sequence: int, trade_id: int, cents: int, quantity: int, condition: bytes
) -> bytes:
    """`condition` is the first trade condition alone, or all four bytes of them."""
    out = _begin_timed(_TRADE, _TRADE_SIZE, time_ns, symbol, symbol_sequence)
    put_u32(out, trade_id)
    _put_price(out, cents)
    put_u32(out, quantity)
    out.write(condition)
    if len(condition) == 1:
        out.write(b" \0 ")
    return out.getvalue()


def write_quote(
    *,
    time_ns: int,
    symbol: int,
    symbol_sequence: int,
    ask_cents: int,
    ask_size: int,
    ask_customer_size: int,
    bid_cents: int,
    bid_size: int,
    bid_customer_size: int,
    halted: bool,
) -> bytes:
    """A size too large for its field is sent as the largest that fits."""
    out = begin(_QUOTE_SIZE, _QUOTE)
    put_u32(out, time_ns % NS_PER_SECOND)
    put_u32(out, symbol)
    put_u32(out, symbol_sequence)
    _put_price(out, ask_cents)
    put_u32(out, min(ask_size, U32_MAX))
    _put_price(out, bid_cents)
    put_u32(out, min(bid_size, U32_MAX))
    out.write(b"3\0" if halted else b"1\0")
    put_u32(out, min(ask_customer_size, U32_MAX))
    put_u32(out, min(bid_customer_size, U32_MAX))
    return out.getvalue()
