"""The codecs against literal bytes, since a codec agrees with its own mistakes."""

import os
import struct
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cube_protocol import MalformedMessage, feed, gateway, stream
from cube_protocol._native.fields import Bits, Repeated, Rest, Trailing, layout_of
from cube_protocol._records import Record
from cube_protocol.instructions import Instructions
from support.simulated import new_order

RECORDS = [
    record
    for module in (feed, gateway, stream)
    for record in vars(module).values()
    if isinstance(record, type) and issubclass(record, Record) and hasattr(record, "SIZE")
]


def test_a_new_order():
    bits = 1 << 34 | 1 << 39 | 2 << 44 | 2 << 78 | 5 << 83 | 2 << 118 | 2 << 123
    data = (
        b"\x48\x02\x64\x00"
        b"\x10\x27\x00\x00"
        b"AB\0\0"
        + bytes(10)
        + b"desk"
        + b"\xff" * 8
        + bytes(8)
        + bits.to_bytes(16, "little")
        + struct.pack("<qII", -123_000_000, 7, 0)
        + b"note\0\0\0\0\0\0"
        + bytes(8)
        + struct.pack("<Q", 9)
    )
    order = new_order(
        2**64 - 1,
        symbol=10_000,
        mpid="AB",
        sub_id="desk",
        side=2,
        price="-1.23",
        quantity=7,
        user_data="note",
        auction_id=9,
        customer_or_firm=1,
        open_close=2,
        time_in_force=5,
    )
    assert order.encode() == data
    assert gateway.decode(data) == order


def test_a_login_is_padded_with_spaces_and_read_with_either_padding():
    login, fields = stream.Login(username="ME", password="pw"), [(b"ME", 16), (b"pw", 32), (b"AMXO", 4), (b"1.1", 20)]
    spaces, nuls = (
        b"\x01\x02\x4c\x00" + b"".join(text.ljust(size, pad) for text, size in fields) for pad in (b" ", b"\0")
    )
    assert login.encode() == spaces
    assert stream.decode(spaces) == stream.decode(nuls) == login


def test_a_feed_packet_with_a_longer_message_and_an_unknown_one():
    rfr = struct.pack("<HHIIIIcccIiIQc", 46, 307, 5, 6, 7, 8, b"S", b"P", b" ", 50, -500, 0, 2**40, b"O") + b"??"
    packet = feed.decode(struct.pack("<HBBIII", 66, 11, 2, 3, 4, 5) + rfr + b"\x04\x00\xe7\x03")
    assert packet.header == feed.PacketHeader(size=66, delivery=11, count=2, sequence=3, seconds=4, nanoseconds=5)
    assert packet.messages[0] == feed.Rfr(
        seconds=5,
        nanoseconds=6,
        symbol=7,
        symbol_sequence=8,
        side="S",
        type="P",
        quantity=50,
        price=Decimal("-0.05"),
        auction_id=2**40,
        status="O",
    )
    assert packet.messages[1].type == 999


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: record.__name__)
def test_fields_neither_overlap_nor_overrun(record):
    def bits(field, count):
        return count if isinstance(field, Bits) else 8 * count

    end = 32 if hasattr(record, "TYPE") else 0
    for field in sorted(layout_of(record).fields.values(), key=lambda field: bits(field, field.offset)):
        assert bits(field, field.offset) >= end
        end = bits(field, field.offset + field.size)
        if isinstance(field, Trailing | Repeated | Rest):
            assert field.offset == record.SIZE
        else:
            assert end <= record.SIZE * 8


@given(st.integers(0, 2**94 - 1))
def test_the_instructions_cover_every_bit_that_is_not_reserved(bits):
    data = (bits << 34).to_bytes(16, "little")
    assert Instructions.decode(data).encode() == data


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"mpid": "ABCDE"}, "NewOrder.mpid: it holds up to 4 ASCII"),
        ({"user_data": "é"}, "NewOrder.user_data"),
        ({"quantity": -1}, "NewOrder.quantity: -1 does not fit"),
        ({"quantity": 1.5}, "NewOrder.quantity: 1.5 is not a whole number"),
        ({"price": "1.123456789"}, "more than 8 decimals"),
        ({"price": "NaN"}, "not a price"),
        ({"price": "1e999999"}, "not a price"),
        ({"side": 32}, "Instructions.side: 32 does not fit"),
    ],
)
def test_a_value_that_does_not_fit_is_named(fields, message):
    with pytest.raises(ValueError, match=message):
        new_order(**fields).encode()


@given(
    st.sampled_from([record for record in RECORDS if hasattr(record, "TYPE") and record is not gateway.AddOn]),
    st.binary(min_size=300, max_size=300),
    st.integers(-4, 60),
)
def test_any_bytes_decode_or_are_malformed(record, noise, extra):
    size = max(record.SIZE + extra, 4)
    body = noise.ljust(size)[4:size]
    with suppress(MalformedMessage):
        if record.__module__ == feed.__name__:
            (message,) = feed.decode(struct.pack("<HBB12xHH", 16 + size, 11, 1, size, record.TYPE) + body).messages
        else:
            decode = stream.decode if record.__module__ == stream.__name__ else gateway.decode
            message = decode(struct.pack("<HH", record.TYPE, size) + body)
        assert size >= record.SIZE
        assert isinstance(message, record)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (bytes(15), "needs 16 bytes"),
        (struct.pack("<HBB12x", 17, 11, 0), "gives its size as 17"),
        (struct.pack("<HBB12x", 16, 11, 1), "ends after 0"),
        (struct.pack("<HBB12xHH", 20, 11, 1, 0, 340), "gives its length as 0"),
        (struct.pack("<HBB12xHH", 20, 11, 1, 42, 340), "gives its length as 42"),
        (struct.pack("<HBB12xHH", 20, 11, 0, 4, 340), "4 bytes after its last message"),
    ],
)
def test_malformed_packets(data, message):
    with pytest.raises(MalformedMessage, match=message):
        feed.decode(data)


@pytest.mark.skipif("CUBE_CAPTURES" not in os.environ, reason="CUBE_CAPTURES names no folder of NYSE captures")
def test_packets_from_nyses_own_feeds():
    def read(name):
        ethernet = (Path(os.environ["CUBE_CAPTURES"]) / f"{name}.pcap").read_bytes()[40:]
        udp = ethernet[(18 if ethernet[12:14] == b"\x81\x00" else 14) + 20 :]
        return feed.decode(udp[8 : int.from_bytes(udp[4:6], "big")])

    heartbeat, reset, quote = (read(f"options-top-{name}") for name in ("heartbeat", "sequence-reset", "quote"))
    assert (heartbeat.header.delivery, heartbeat.header.sequence, heartbeat.messages) == (1, 2, ())
    assert (reset.header.delivery, reset.messages[0].product, reset.messages[0].channel) == (12, 162, 51)
    (top,) = quote.messages
    assert (top.symbol, top.ask, top.ask_size, top.ask_customer_size, top.bid_size) == (
        30588629,
        Decimal("10.85"),
        10,
        10,
        0,
    )
    refresh = read("equities-refresh")
    assert (refresh.header.delivery, [message.TYPE for message in refresh.messages]) == (19, [35, 3, 34])
    assert refresh.messages[1].symbol == "CVLY"
