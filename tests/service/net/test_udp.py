"""The feed on real sockets, and in an independent decoder."""

import asyncio
import socket
from decimal import Decimal

import pytest

from cube_clients.addresses import join_address
from cube_protocol import feed
from support.dissectors import dissect, needs_dissectors
from support.flows import play
from support.live import served, write_config
from support.market import Market


async def test_lines_a_and_b_carry_the_same_packets_and_a_heartbeat(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as line_a, socket.socket(type=socket.SOCK_DGRAM) as line_b:
        for line in line_a, line_b:
            line.bind(("127.0.0.1", 0))
            line.settimeout(10)

        def until_a_heartbeat(line):
            packets = [line.recv(2000)]
            while feed.decode(packets[-1]).header.delivery != feed.Delivery.HEARTBEAT:
                packets.append(line.recv(2000))
            return packets

        with served(write_config(tmp_path, [join_address(*line.getsockname()) for line in (line_a, line_b)])):
            a, b = [await asyncio.to_thread(until_a_heartbeat, line) for line in (line_a, line_b)]
    assert a == b
    *data, heartbeat = [feed.decode(packet).header for packet in a]
    assert heartbeat.sequence == 1 + sum(header.count for header in data) > 120


@needs_dissectors
@pytest.mark.parametrize("channel", ["top", "complex"])
def test_wireshark_reads_what_we_do(channel):
    m = Market()
    for _ in play(m, 3, 400):
        pass
    m.venue.sequencer.send_feed_heartbeats(m.venue.now)
    packets = m.venue.packets[channel]
    text = dissect(channel, packets, "-V")
    lines = [line.strip() for line in text.splitlines()]
    assert not [
        line for line in lines if any(word in line for word in ("Unknown", "Malformed", "Lua Error", "Expert Info"))
    ]

    def theirs(label):
        return [line.removeprefix(f"{label}: ") for line in lines if line.startswith(f"{label}: ")]

    ours = [message for packet in packets for message in feed.decode(packet).messages]
    assert [int(value.rpartition("(")[2][:-1]) for value in theirs("Message Type")] == [
        message.TYPE for message in ours
    ]
    for kind, label, value in [
        (feed.Rfr, "Auction Id", lambda rfr: rfr.auction_id),
        (feed.Rfr, "Working Price", lambda rfr: rfr.price / 10**4),  # it shows the raw number with eight decimals
        (feed.Trade, "Trade Id", lambda trade: trade.trade_id),
        (feed.Quote, "Bid Customer Volume", lambda quote: quote.bid_customer_size),
    ]:
        assert (
            list(map(Decimal, theirs(label))) == [value(message) for message in ours if isinstance(message, kind)] != []
        )
