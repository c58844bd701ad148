"""The request server, request by request, on a simulated clock."""

import struct

import pytest

from cube_protocol import feed, gateway
from cube_protocol._native.packets import split_packets, write_packet
from cube_service.base import limits
from cube_service.feed.quotas import Quotas
from cube_service.journal.output_log import CHUNK_ITEMS
from support.feed_requests import TOP, Line, numbered
from support.simulated import SECOND, A, B, Simulated, new_cross, new_order, new_strategy

COMPLEX = TOP | {"product": 173}


@pytest.fixture
def venue():
    return Simulated()


def test_the_messages_have_the_specifications_bytes(venue):
    line = Line(venue)
    line.session.receive(struct.pack("<HBBI8xHHII10sBB", 40, 11, 1, 9, 24, 10, 900, 901, b"ME", 172, 1))
    seconds = venue.now // SECOND
    assert line.unread == (
        struct.pack("<HBBIII", 45, 11, 1, 1, seconds, 0)
        + struct.pack("<HHIII10sBBc", 29, 11, 9, 900, 901, b"ME", 172, 1, b"0")
        + struct.pack("<HBBIII", 30, 21, 1, 900, seconds, 0)
        + struct.pack("<HHIIBB", 14, 31, 900, 901, 172, 1)
    )
    assert feed.RefreshRequest(symbol=5, **TOP).encode() == struct.pack("<HHI10sBB", 20, 15, 5, b"ME", 172, 1)
    assert feed.MappingRequest(symbol=5, **TOP).encode() == struct.pack("<HHI10sBBB", 21, 13, 5, b"ME", 172, 1, 0)
    assert feed.HeartbeatResponse(source_id="ME").encode() == struct.pack("<HH10s", 14, 12, b"ME")


def test_any_range_is_sent_again_as_it_was_even_from_the_archive_after_a_restart(venue):
    for n in range(1, CHUNK_ITEMS + 50):
        venue.request(new_order(n))
    sent = numbered(map(feed.decode, venue.packets["top"]))
    for serving in venue, Simulated(disk=venue.disk):
        for first, last in (1, 1), (5, 9), (40, len(sent)), (len(sent) - 60, len(sent) - 1):
            response, packets = Line(serving).ask(feed.RetransmissionRequest(first=first, last=last, **TOP))
            assert (response.status, numbered(packets)) == ("0", sent[first - 1 : last])
            assert {packet.header.delivery for packet in packets} == {13 if len(packets) == 1 else 15}


@pytest.mark.parametrize(
    "request_",
    [feed.RetransmissionRequest(first=1, last=30, **TOP), feed.RefreshRequest(**TOP), feed.MappingRequest(**TOP)],
    ids=lambda request: type(request).__name__,
)
@pytest.mark.parametrize(("step_ns", "later_ns"), [(7 * SECOND + 5, 7 * SECOND + 5), (-SECOND, 0)])
def test_an_answer_has_the_time_at_which_it_is_sent_but_never_an_earlier_one(venue, request_, step_ns, later_ns):
    wanted = divmod(venue.now + later_ns, SECOND)
    venue.now += step_ns
    _, packets = Line(venue).ask(request_)
    assert {(packet.header.seconds, packet.header.nanoseconds) for packet in packets} == {wanted}


def test_what_has_not_been_sent_is_unavailable(venue):
    end = venue.sequencer.core.publisher.top.next_sequence
    _, (part, gone) = Line(venue).ask(feed.RetransmissionRequest(first=end - 1, last=end + 5, **TOP))
    assert (part.header.count, gone.header.delivery, gone.messages[0].first, gone.messages[0].last) == (
        1,
        21,
        end,
        end + 5,
    )


def test_a_refresh_of_one_symbol_has_its_state_and_its_running_auctions(venue):
    venue.request(new_order(99, price="1.10"))
    for n in range(30):
        venue.request(new_cross(2 * n + 1))
    last = venue.published()[-1]
    _, (first, second) = Line(venue).ask(feed.RefreshRequest(symbol=A, **TOP))
    header, mapping, status, time, quote, *rfrs = first.messages
    position = feed.RefreshPosition(
        last_sequence=venue.sequencer.core.publisher.top.next_sequence - 1, last_symbol_sequence=last.symbol_sequence
    )
    assert (header, second.messages[0]) == (
        feed.RefreshHeader(packet=1, packets=2, position=position),
        feed.RefreshHeader(packet=2, packets=2),
    )
    assert (mapping.index, status.status, time.seconds, str(quote.bid)) == (A, "O", venue.now // SECOND, "1.10")
    assert [rfr.auction_id for rfr in (*rfrs, *second.messages[1:])] == list(range(1, 31))
    assert [packet.header.delivery for packet in (first, second)] == [19, 19]
    assert [packet.header.delivery for packet in Line(venue).ask(feed.RefreshRequest(symbol=B, **TOP))[1]] == [17]


@pytest.mark.parametrize(("channel", "strategies"), [(TOP, []), (COMPLEX, [gateway.FIRST_COMPLEX_INDEX])])
def test_a_refresh_and_the_mappings_of_all_symbols(venue, channel, strategies):
    venue.ask(new_strategy([(A, 1), (B, -1)]))
    indexes = [1, 2, 3, *range(100, 113), 200, 300, *strategies]
    _, refresh = Line(venue).ask(feed.RefreshRequest(**channel))
    _, mappings = Line(venue).ask(feed.MappingRequest(**channel))
    assert (
        [packet.messages[1].index for packet in refresh] == [m.index for p in mappings for m in p.messages] == indexes
    )
    assert [packet.header.delivery for packet in refresh] == [18, *[19] * (len(indexes) - 2), 20]
    assert [packet.header.delivery for packet in mappings] == [18, 20]
    ((only,),) = [packet.messages for packet in Line(venue).ask(feed.MappingRequest(symbol=A, **channel))[1]]
    assert only == refresh[3].messages[1]


@pytest.mark.parametrize(
    ("request_", "status"),
    [
        (feed.RefreshRequest(source_id="", product=172), "1"),
        (feed.RefreshRequest(source_id="AB\0C", product=172), "1"),
        (feed.RetransmissionRequest(first=1, last=1001, **TOP), "3"),
        (feed.RetransmissionRequest(first=5, last=4, **TOP), "3"),
        (feed.RetransmissionRequest(first=0, last=4, **TOP), "3"),
        (feed.RefreshRequest(channel=2, **TOP), "7"),
        (feed.RefreshRequest(source_id="ME", product=1), "8"),
        (feed.RefreshRequest(symbol=999, **TOP), "9"),
        (feed.MappingRequest(method=1, **TOP), "9"),
        (struct.pack("<HH", 4, 99), "9"),
        (struct.pack("<HH17x", 21, 15), "9"),
    ],
)
def test_a_bad_request(venue, request_, status):
    response, packets = Line(venue).ask(request_)
    assert (response.status, response.request_sequence, packets) == (status, 7, [])


def test_only_the_configured_source_ids(venue):
    line = Line(venue, Quotas(frozenset(["YOU"])))
    assert [
        line.ask(feed.RefreshRequest(symbol=A, source_id=name, product=172))[0].status for name in ("ME", "YOU")
    ] == ["1", "0"]


def test_the_days_quotas_are_for_each_source_id():
    quotas = Quotas(frozenset())
    assert [quotas.retransmission("ME") for _ in range(10_001)][-2:] == ["0", "4"]
    assert [quotas.refresh("ME", "all") for _ in range(501)][-2:] == ["0", "5"]
    assert [quotas.refresh("ME", "") for _ in range(4501)][-2:] == ["0", "5"]
    assert (quotas.retransmission("YOU"), quotas.refresh("YOU", "all")) == ("0", "0")


def test_with_recovery_lines_the_answer_goes_there_unless_a_copy_was_asked_for(venue):
    published = []
    line = Line(venue, lines={"top": published.append})
    assert line.ask(feed.RetransmissionRequest(first=1, last=1, **TOP))[1] == []
    assert len(line.ask(feed.RetransmissionRequest(first=1, last=1, **COMPLEX))[1]) == 1
    line.ask(feed.CopyRequest(live=0, **TOP))
    assert [feed.decode(packet) for packet in published] == line.ask(
        feed.RetransmissionRequest(first=1, last=1, **TOP)
    )[1]


def test_a_live_copy_is_the_channels_own_packets_and_a_slow_reader_only_falls_behind(venue):
    line = Line(venue)
    _, (reset, heartbeat) = line.ask(feed.CopyRequest(**TOP))
    assert (reset, heartbeat.header.sequence) == (
        feed.decode(venue.packets["top"][0]),
        venue.sequencer.core.publisher.top.next_sequence,
    )
    before, line.reads = len(venue.packets["top"]), False
    for n in range(1, 2 * CHUNK_ITEMS + 5):
        venue.request(new_order(n))
    assert line.unread == b""
    line.reads = True
    assert line.read() == [feed.decode(packet) for packet in venue.packets["top"][before:]]
    line.session.connection_lost()
    assert venue.sequencer.core.publisher.top.listeners == []


@pytest.mark.parametrize("answers", [True, False])
def test_a_heartbeat_each_minute_must_be_answered_within_five_seconds(venue, answers):
    line = Line(venue)
    line.session.tick(venue.now + 59 * SECOND)
    assert line.read() == []
    line.session.tick(venue.now + 60 * SECOND)
    assert [(packet.header.delivery, packet.messages) for packet in line.read()] == [(1, ())]
    if answers:
        line.session.receive(write_packet(11, 1, 1, 0, feed.HeartbeatResponse(source_id="ME").encode()))
    line.session.tick(venue.now + 66 * SECOND)
    assert line.session.closed != answers


def test_the_limits_of_one_connection(venue):
    line = Line(venue)
    line.reads = False
    request = write_packet(11, 1, 1, 0, feed.RefreshRequest(symbol=A, **TOP).encode())
    more = line.session.receive(request * (limits.WAITING_REQUESTS_MAX + limits.REJECTED_REQUESTS_MAX + 5))
    assert len(split_packets(line.unread)) == limits.REQUESTS_PER_TURN_MAX
    while more:
        more = line.session.work()
    statuses = [packet.messages[0].status for packet in line.read()]
    assert (statuses, line.session.closed) == (
        ["0"] * limits.WAITING_REQUESTS_MAX + ["4"] * limits.REJECTED_REQUESTS_MAX,
        True,
    )


@pytest.mark.parametrize("data", [b"\0\0\0\0", b"\xff\xff\0\0", struct.pack("<HBB12xHH", 20, 11, 1, 0, 10)])
def test_a_malformed_packet_closes_the_connection(venue, data):
    line = Line(venue)
    assert (line.session.receive(data), line.session.closed) == (0, True)
