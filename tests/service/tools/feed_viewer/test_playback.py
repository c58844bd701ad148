"""From a capture's packets to each channel's messages, once each, and its gap counts."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cube_protocol import feed
from cube_protocol._native.packets import write_packet, write_trade
from cube_service.tools.feed_viewer import playback as limits
from cube_service.tools.feed_viewer.capture import CaptureError, Frame
from cube_service.tools.feed_viewer.channel import ChannelReader, Heartbeat, Lost
from cube_service.tools.feed_viewer.names import Names
from support.captures import LINE_A, LINE_B, OTHER, frame, pcap, played
from support.feed_requests import TOP, Line
from support.simulated import MS, NOON, SECOND, Simulated, new_cross, new_order


def trades(first, count=1, *, delivery=11, day=0):
    """Each has its sequence for an id."""
    fields = {"time_ns": NOON, "symbol": 7, "symbol_sequence": 0, "cents": 1, "quantity": 1, "condition": b"I"}
    body = b"".join(write_trade(trade_id=at, **fields) for at in range(first, first + count))
    return write_packet(delivery if count else 1, count, first, NOON + day * 86_400 * SECOND + first, body)


def reset(day):
    message = feed.SequenceReset(seconds=day, nanoseconds=0, product=172, channel=1)
    return write_packet(12, 1, 1, NOON + day * 86_400 * SECOND, message.encode())


def play(*packets, step_ns=MS, known=None):
    """Each is a packet on line A, or a packet and its line. Returns the sequences, and each channel's counts."""
    frames = [frame(*packet) if isinstance(packet, tuple) else frame(packet) for packet in packets]
    events, playback = played(pcap((NOON + at * step_ns, data) for at, data in enumerate(frames)), known)
    shown = [
        tuple(event.message) if isinstance(event.message, Lost) else event.sequence
        for event in events
        if not isinstance(event.message, Heartbeat)
    ]
    return shown, [(one.gaps.seen, one.gaps.filled, one.gaps.messages_lost) for one in playback.channels()]


@given(st.lists(st.sampled_from(["AB", "BA", "A", "B", ""]), max_size=12), st.integers(0, 3))
def test_two_lines_give_each_message_once_in_order_and_what_both_lost_is_counted(fates, lag):
    fates, lines = [*fates, "AB"], {"A": LINE_A, "B": LINE_B}
    arrivals = [
        (at + lag * (line == "B"), trades(2 + 2 * at, 2), lines[line]) for at, fate in enumerate(fates) for line in fate
    ]
    shown, [(seen, filled, lost)] = play(reset(0), *[one[1:] for one in sorted(arrivals, key=lambda one: one[0])])
    spelled = [at for one in shown for at in (range(-one[0], -one[1] - 1, -1) if isinstance(one, tuple) else [one])]
    assert spelled == [1, *[(2 + 2 * at + k) * (1 if fate else -1) for at, fate in enumerate(fates) for k in (0, 1)]]
    assert lost == 2 * fates.count("")
    assert (seen > filled) == (lost > 0)


def test_gaps_that_are_filled_partly_filled_and_shown_by_heartbeats():
    packets = trades(5), trades(8), trades(6, 2, delivery=13), trades(12), trades(10), trades(14, 0), trades(16, 0)
    assert play(*packets) == ([5, 6, 7, 8, (9, 9), 10, (11, 11), 12, (13, 15)], [(3, 1, 5)])


def test_what_comes_after_its_gap_was_given_up_or_from_before_the_start_is_shown_late():
    packets = [trades(5), *map(trades, range(7, 11)), trades(6), trades(4), trades(6), trades(11)]
    assert play(*packets, step_ns=SECOND) == ([5, (6, 6), 7, 8, 9, 10, 6, 4, 11], [(1, 1, 0)])


def test_answers_on_a_destination_of_their_own_go_to_the_channel_that_lacks_them():
    packets = trades(5), (trades(50), OTHER), trades(7), (trades(6, delivery=13), LINE_B)
    assert play(*packets) == ([5, 50, 6, 7], [(1, 1, 0), (0, 0, 0)])
    assert play(trades(6, 2, delivery=13)) == ([6, 7], [(0, 0, 0)])


def test_messages_that_are_sent_again_a_minute_later_are_shown_with_their_first_times():
    def shown(packets):
        events = []
        reader = ChannelReader("top", [], events.append)
        for packet in packets:
            reader.take(packet)
        return [(event.sequence, event.time_ns, event.message) for event in events]

    venue = Simulated()
    for number, step_ms in enumerate([100, 800, 300, 2000]):
        venue.wait(step_ms * MS)
        venue.request(new_order(number + 1))
    venue.request(new_cross(9))
    venue.wait(60 * SECOND)
    venue.request(new_order(20))
    sent = [feed.decode(packet) for packet in venue.packets["top"]]
    venue.now += 60 * SECOND
    for lost in [*[[place] for place in range(1, len(sent) - 1)], range(1, len(sent) - 1)]:
        first, end = sent[lost[0]].header.sequence, sent[lost[-1] + 1].header.sequence
        _, again = Line(venue).ask(feed.RetransmissionRequest(first=first, last=end - 1, **TOP))
        assert shown([*[packet for place, packet in enumerate(sent) if place not in lost], *again]) == shown(sent)


def test_days_follow_each_other_in_either_order():
    first, second = [reset(0), trades(2), trades(4)], [reset(1), trades(2, 2, day=1)]
    assert play(*first, *second) == ([1, 2, (3, 3), 4, 1, 2, 3], [(1, 0, 1)])
    assert play(*first, *second[1:]) == ([1, 2, (3, 3), 4, (1, 1), 2, 3], [(2, 0, 2)])
    assert play(*second, *first) == ([1, 2, 3, 1, 2, 4], [(0, 0, 0)])


def test_nyses_failover_begins_the_sequence_again():
    again = bytearray(reset(1))
    again[2] = feed.Delivery.FAILOVER
    packets = trades(50), trades(1, 0, day=1), bytes(again), trades(2, delivery=10, day=1), trades(3, day=1)
    assert play(*packets) == ([50, 1, 2, 3], [(0, 0, 0)])


def test_lines_that_share_no_packet_are_one_channel_only_if_the_user_says_so():
    packets = trades(1), (trades(2), LINE_B), trades(3)
    assert play(*packets) == ([1, 2, (2, 2), 3], [(1, 0, 1), (0, 0, 0)])
    assert play(*packets, known=[("top", ["239.1.1.1:5001", "239.1.1.2:5002"])]) == ([1, 2, 3], [(0, 0, 0)])


def test_the_two_channels_stay_apart_though_their_mappings_are_the_same_packets():
    packets = Simulated().packets
    lines = [(LINE_A, "top"), (("239.9.9.9", 5001), "complex"), (LINE_B, "top")]
    mappings = {
        name: [own[0], write_packet(11, 1, 2, NOON, feed.split_messages(own[1])[1])] for name, own in packets.items()
    }
    assert mappings["top"][1] == mappings["complex"][1]
    _, playback = played(pcap((NOON, frame(mappings[name][at], line)) for at in (0, 1) for line, name in lines))
    assert [(one.name, len(one.lines), one.messages) for one in playback.channels()] == [
        ("top", 2, 2),
        ("complex", 1, 2),
    ]
    assert playback.skipped == {"duplicate": 2}


def test_what_is_skipped_is_counted():
    frames = [frame(trades(1)), frame(trades(2)[:-1]), frame(trades(2))[:-1], frame(b"\0" * 40, OTHER), bytes(60)]
    _, playback = played(pcap((0, data) for data in frames))
    playback.take(Frame(0, 105, frames[0]))
    assert (playback.skipped, playback.unknown_links) == ({"foreign": 3, "cut_short": 1}, {105})
    assert [(channel.messages, channel.malformed) for channel in playback.channels()] == [(1, 1)]


def test_a_capture_whose_clock_stands_still_holds_no_more_than_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "HELD_MESSAGES_MAX", 100)
    events = []
    playback = limits.Playback([], Names(), events.append)
    for sequence in 1, *range(3, 2600):
        playback.take(Frame(0, 1, frame(trades(sequence))))
    assert [event.sequence for event in events[:500]] == list(range(1, 501))


def test_the_limit_on_addresses(monkeypatch):
    monkeypatch.setattr(limits, "LINES_MAX", 2)
    with pytest.raises(CaptureError, match="over 2 addresses"):
        play(*[(trades(port), ("239.1.1.1", port)) for port in (1, 2, 3)])


def test_to_catch_up_is_no_gap_unless_it_fails():
    channel = ChannelReader("top", ["line"], lambda _: None, starts_anywhere=False)
    channel.take(feed.decode(trades(10, 0)))
    channel.start_at(1)
    channel.take(feed.decode(trades(1, 5, delivery=13)))
    assert channel.gaps.seen == 0
    channel.finish()
    assert (channel.gaps.seen, channel.gaps.filled, channel.gaps.messages_lost) == (1, 0, 4)
