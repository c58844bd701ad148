"""A channel and its readers go on when the 32 bits of a sequence number wrap round."""

import pytest

from cube_clients.arbiter import Arbiter
from cube_clients.recovery import Recovery
from cube_protocol import feed
from cube_protocol._native.packets import write_packet
from cube_service.journal.output_log import CHUNK_ITEMS
from cube_service.tools.feed_viewer.channel import ChannelReader, Lost
from support.feed_requests import TOP, Line, numbered
from support.simulated import MS, SECOND, A, Simulated, new_order

WRAP = 2**32


def venue_at(sequence):
    """The day's earlier messages are taken off its tape."""
    venue = Simulated()
    top = venue.sequencer.core.publisher.top
    top.next_sequence = top.released_end = top.message_log.first_recent = sequence
    top.message_log.recent.clear()
    venue.packets["top"].clear()
    return venue


def enter(venue, count, first_id=1):
    """Each order makes one quote, whose bid size is the order's id."""
    for client_id in range(first_id, first_id + count):
        venue.now += 1000
        venue.request(new_order(client_id, quantity=1))


def bid_sizes(messages):
    return [message.bid_size for message in messages if isinstance(message, feed.Quote)]


@pytest.mark.parametrize("orders", [20, 3 * CHUNK_ITEMS], ids=["from memory", "from the archive"])
@pytest.mark.parametrize("lap", [1, 2])
def test_retransmission_before_across_and_after_the_wrap(orders, lap):
    venue = venue_at(lap * WRAP - 10)
    enter(venue, orders)
    for first, last, sizes in (WRAP - 9, WRAP - 8, [2, 3]), (WRAP - 1, 1, [10, 11, 12]), (0, 0, [11]), (3, 4, [14, 15]):
        response, packets = Line(venue).ask(feed.RetransmissionRequest(first=first, last=last, **TOP))
        assert (response.status, packets[0].header.sequence) == ("0", first)
        assert bid_sizes(message for _, message in numbered(packets)) == sizes
    _, packets = Line(venue).ask(feed.RetransmissionRequest(first=orders - 11, last=orders, **TOP))
    assert packets[-1].messages == (feed.MessageUnavailable(first=orders - 10, last=orders, product=172, channel=1),)
    assert Line(venue).ask(feed.RetransmissionRequest(first=1, last=WRAP - 1, **TOP))[0].status == "3"
    assert len(venue.sequencer.core.publisher.top.message_log.recent) < CHUNK_ITEMS


def test_what_the_tape_lacks_is_unavailable():
    _, packets = Line(venue_at(WRAP - 10)).ask(feed.RetransmissionRequest(first=5, last=6, **TOP))
    assert [packet.messages for packet in packets] == [
        (feed.MessageUnavailable(first=5, last=6, product=172, channel=1),)
    ]


def test_the_sequences_of_a_series_and_an_underlying_wrap_too():
    venue = Simulated()
    core = venue.sequencer.core
    core.publisher.sequences[core.engine.directory.instruments[A].ordinal] = WRAP - 1
    core.publisher.underlyings[1].sequence = WRAP - 1
    venue.published()
    enter(venue, 2)
    venue.status("halted", 1, is_underlying=True)
    sequences = [(message.symbol, message.symbol_sequence) for message in venue.published()]
    assert [pair for pair in sequences if pair[0] in (1, A)] == [(A, 0), (A, 1), (A, 2), (A, 3), (1, 0)]
    _, packets = Line(venue).ask(feed.RefreshRequest(symbol=1, **TOP))
    assert packets[0].messages[0].position.last_symbol_sequence == 0


@pytest.mark.parametrize("live", [True, False], ids=["over TCP", "over a line that loses packets"])
@pytest.mark.parametrize("joins_at", range(WRAP - 4, WRAP + 3))
def test_a_subscriber_joins_anywhere_and_misses_nothing(joins_at, live):
    venue, heard = venue_at(joins_at), []
    arbiter = Arbiter(heard.append, False)
    recovery, line = Recovery(arbiter, 172, "ME", live=live, from_start=False), Line(venue)

    def converse():
        for turn in range(1, 10):
            recovery.tick(turn * 10 * MS)
            line.session.receive(recovery.drain_output())
            while line.session.has_backlog():
                line._flush()
            data, line.unread = line.unread, b""
            recovery.receive(data)

    converse()
    enter(venue, 10)
    for packet in [] if live else venue.packets["top"][::9]:
        arbiter.take(feed.decode(packet))
    converse()
    assert (bid_sizes(heard), arbiter.missed, arbiter.day, recovery.refusal) == (list(range(1, 11)), 0, 0, "")


def packet(sequence, count=1, *, day=0, delivery=11):
    body = feed.TimeReference(system=1, seconds=day).encode() * count
    return feed.decode(write_packet(delivery, count, sequence, day * 86_400 * SECOND + sequence, body))


def shown(*packets):
    events = []
    channel = ChannelReader("top", [], events.append)
    for one in packets:
        channel.take(one)
    channel.finish()
    places = [tuple(event.message) if isinstance(event.message, Lost) else event.sequence for event in events]
    return places, channel.day, channel.gaps.messages_lost


def test_cube_feed_shows_the_numbers_on_the_wire():
    late_copy = packet(WRAP - 2, 3)
    assert shown(packet(WRAP - 3), packet(WRAP + 1), late_copy, late_copy) == (
        [WRAP - 3, WRAP - 2, WRAP - 1, 0, 1],
        0,
        0,
    )
    assert shown(packet(WRAP - 2), packet(WRAP + 2)) == ([WRAP - 2, (WRAP - 1, WRAP - 1), (0, 1), 2], 0, 3)


def test_a_late_packet_from_before_the_wrap_opens_no_gap():
    assert shown(packet(WRAP + 1), packet(WRAP - 1), packet(WRAP + 2)) == ([1, 2], 0, 0)


@pytest.mark.parametrize("old_day", [[3 * 10**9], [WRAP - 1, WRAP, WRAP + 1, WRAP + 2]])
def test_a_new_day_after_a_long_one_is_noticed_with_or_without_its_reset(old_day):
    before, wrapped = [packet(at) for at in old_day], [at % WRAP for at in old_day]
    assert shown(*before, packet(1, day=1, delivery=12), packet(2, day=1)) == ([*wrapped, 1, 2], 1, 0)
    assert shown(*before, packet(2, day=1)) == ([*wrapped, (1, 1), 2], 1, 1)
