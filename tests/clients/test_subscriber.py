"""Arbitration and recovery: the logic alone, and then against the real venue."""

import asyncio
import os
import shutil
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cube_clients import Side, Subscriber, arbiter
from cube_clients.arbiter import Arbiter
from cube_protocol import feed
from support.live import ROOT, live_venue


def packet(sequence, count=1, *, day=1, delivery=11):
    """Each message names its day and sequence."""
    header = feed.PacketHeader(
        size=0, delivery=delivery, count=count, sequence=sequence, seconds=day, nanoseconds=sequence
    )
    return feed.Packet(header, tuple((day, at) for at in range(sequence, sequence + count)))


def delivered(*packets):
    messages = []
    line = Arbiter(messages.append, True)
    for one in packets:
        line.take(one)
    return messages, line


@given(st.permutations([packet(at, 2) for at in range(2, 20, 2)] * 2))
def test_two_lines_in_any_order_give_each_message_once(packets):
    assert delivered(packet(1, delivery=12), *packets, packet(1, delivery=12))[0] == [(1, at) for at in range(1, 20)]


def test_a_heartbeat_shows_a_gap_and_what_cannot_be_had_is_counted():
    messages, line = delivered(packet(5), packet(8), packet(12, 0, delivery=1))
    assert line.gap() == (6, 7)
    line.take(packet(6, delivery=13))
    gone = feed.MessageUnavailable(first=7, last=7, product=1, channel=1)
    line.take(feed.Packet(packet(7, delivery=21).header, (gone,)))
    assert ([at for _, at in messages], line.missed, line.gap()) == ([5, 6, 8], 1, (9, 11))


def test_a_new_day_with_stragglers_of_the_old_and_packets_ahead_of_its_reset():
    reset = packet(1, day=2, delivery=12)
    messages, line = delivered(packet(2), packet(4), packet(5, day=2), reset, packet(3), packet(2, 3, day=2), reset)
    assert (messages, line.missed) == ([(1, 2), (1, 4), (2, 1), (2, 2), (2, 3), (2, 4), (2, 5)], 1)


def test_a_new_day_whose_reset_was_lost_on_both_lines():
    messages, line = delivered(packet(50), packet(2, day=2), packet(51))
    assert line.gap() == (1, 1)
    line.greet(packet(1, day=2).header)
    line.take(packet(1, day=2, delivery=13))
    assert messages == [(1, 50), (2, 1), (2, 2)]


def test_past_its_limit_it_lets_messages_go_and_asks_for_them_later(monkeypatch):
    monkeypatch.setattr(arbiter, "HELD_MESSAGES_MAX", 2)
    messages, line = delivered(packet(1), packet(3, 4), packet(2))
    assert (len(messages), line.gap()) == (4, (5, 6))


def test_after_a_refresh_each_symbol_goes_on_from_its_own_sequence():
    def status(symbol, sequence):
        return feed.SeriesStatus(
            seconds=0,
            nanoseconds=0,
            symbol=symbol,
            symbol_sequence=sequence,
            status="O",
            market_state="O",
            halt_condition="~",
        )

    messages = []
    line = Arbiter(messages.append, False)
    live = tuple(status(symbol, sequence) for sequence, symbol in enumerate([1, 1, 2, 2, 1], 10))
    line.take(feed.Packet(packet(10, 5).header, live))
    for delivery, symbol, as_of in (18, 1, 10), (20, 2, 12):
        header = feed.RefreshHeader(
            packet=1, packets=1, position=feed.RefreshPosition(last_sequence=as_of, last_symbol_sequence=0)
        )
        line.take(feed.Packet(packet(1, delivery=delivery).header, (header, status(symbol, 0))))
    assert [(message.symbol, message.symbol_sequence) for message in messages] == [
        (1, 0),
        (2, 0),
        (1, 11),
        (2, 13),
        (1, 14),
    ]


async def test_a_late_joiner_over_tcp_gets_the_state_and_then_the_feed_and_then_the_next_day(venue):
    async with venue.broker() as broker, venue.operator() as operator:
        await broker.order(10000, Side.BUY, 3, "1.10")
        async with Subscriber(top=[], complex=[], request_server=venue.requests) as late:
            await broker.order(10000, Side.BUY, 4, "1.10")
            await operator.roll()
            messages = []
            while sum(isinstance(message, feed.SequenceReset) for message in messages) < 2:
                messages.append(await asyncio.wait_for(anext(late), 10))
    assert [message.bid_size for message in messages if isinstance(message, feed.Quote)] == [3, 7, 0]
    assert len({message.index for message in messages if isinstance(message, feed.SeriesMapping)}) == 60
    assert late.missed == 0


async def test_a_source_id_that_the_server_does_not_know(tmp_path):
    async with live_venue(tmp_path, 'feed.source_ids = ["FIRM1"]') as venue:
        with pytest.raises(ConnectionError, match=r"the request server answered 1 \(bad source id\)"):
            await Subscriber(top=[], request_server=venue.requests).__aenter__()
        async with Subscriber(top=[], request_server=venue.requests, source_id="FIRM1") as known:
            assert isinstance(await anext(known), feed.SymbolMapping)


def test_multicast_between_network_namespaces_with_5_percent_lost_on_each_line(tmp_path):
    isolated = ["unshare", "--net", "--map-root-user"]
    if (
        not all(map(shutil.which, ["unshare", "nsenter", "ip", "nft"]))
        or subprocess.run([*isolated, "true"], capture_output=True).returncode
    ):
        pytest.skip("no network namespace can be made here")
    script = ROOT / "tests" / "clients" / "lossy_network.py"
    result = subprocess.run(
        [*isolated, sys.executable, script, "venue", tmp_path, os.readlink("/proc/self/ns/net")],
        capture_output=True,
        text=True,
        timeout=120,
    )
    if result.returncode == 77:
        pytest.skip(result.stdout)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "every message once and in order" in result.stdout
