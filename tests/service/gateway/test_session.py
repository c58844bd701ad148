"""The stream layer, with no sockets."""

import struct

import pytest

from cube_protocol import gateway
from cube_protocol.stream import Close, CloseResponse, Heartbeat, LoginResponse, Open, OpenResponse, SeqMsg, StreamAvail
from cube_service.base.limits import FRAMES_PER_TURN_MAX, REPLAY_MESSAGES_PER_TURN_MAX
from support.simulated import MS, SECOND, A, Peer, Simulated, new_cross, new_order, payloads, split_frames

TG, GT, REF = 15 << 56 | 1 << 40 | 1, 13 << 56 | 1 << 40 | 1, 33 << 56 | 1 << 40 | 1


@pytest.fixture
def venue():
    return Simulated()


@pytest.fixture
def peer(venue):
    return Peer(venue).connect()


def availability(tg=1, gt=1):
    return [StreamAvail(stream=s, next_sequence=n, access=a) for s, n, a in [(TG, tg, 6), (GT, gt, 1), (REF, 28, 1)]]


def test_a_login_is_answered_with_the_streams_and_so_is_each_second(venue):
    peer = Peer(venue)
    assert peer.login() == [LoginResponse(username="ONE", status=0), *availability()]
    venue.request(new_order())
    for after_ms, wanted in (999, []), (1100, availability(2, 2)), (1999, []), (2000, availability(2, 2)):
        peer.session.tick(venue.now + after_ms * MS)
        assert peer.read() == wanted


@pytest.mark.parametrize(
    ("fields", "status"),
    [({"password": "Secret"}, 24), ({"username": "NOBODY"}, 24), ({"mic": "ARCO"}, 24), ({"version": "1.0"}, 81)],
)
def test_a_bad_login(venue, fields, status):
    peer = Peer(venue)
    assert peer.login(**fields) == [LoginResponse(username=fields.get("username", "ONE"), status=status)]
    assert peer.session.closed
    assert "ecret" not in "".join(venue.log)


def test_two_connections_for_each_login(venue, peer):
    assert Peer(venue).login()[0] == LoginResponse(username="ONE", status=0)
    third = Peer(venue)
    assert third.login() == [LoginResponse(username="ONE", status=27)]
    third.session.connection_lost()
    assert peer.login() == [LoginResponse(username="ONE", status=27)]
    assert Peer(venue).login()[0].status == 27
    peer.session.connection_lost()
    assert Peer(venue).login()[0].status == 0


def test_nothing_but_a_login_comes_first(venue):
    assert Peer(venue).send(Heartbeat()) == [LoginResponse(username="", status=18)]


def test_five_silent_seconds(venue, peer):
    stranger = Peer(venue, "TWO")
    venue.now += 3 * SECOND
    peer.send(Heartbeat())
    stranger.send(b"\x01\x02\x4c\x00")  # part of a frame is no sign of life
    for session in peer.session, stranger.session:
        session.tick(venue.now + 2 * SECOND + 1)
    assert stranger.read() == [LoginResponse(username="", status=29)]
    peer.session.tick(venue.now + 5 * SECOND)
    assert not peer.session.closed
    peer.session.tick(venue.now + 5 * SECOND + 1)
    assert peer.read()[-1] == LoginResponse(username="ONE", status=28)


def test_frames_may_be_cut_anywhere():
    def answers(size):
        peer = Peer(Simulated()).connect()
        data = b"".join(
            map(peer.frame, [new_cross(), gateway.SequencedFiller(), new_order(3, side=2, time_in_force=5)])
        )
        return [frame for at in range(0, len(data), size) for frame in peer.send(data[at : at + size])]

    assert [frame.sequence for frame in answers(1000)] == [1, 2, 3]
    assert answers(1) == answers(7) == answers(314) == answers(1000)


@pytest.mark.parametrize(
    ("fields", "status"),
    [
        ({"stream": GT + (1 << 40)}, 84),
        ({"access": 2}, 54),
        ({"stream": TG}, 54),
        ({"start": 0}, 82),
        ({"start": 2}, 82),
        ({"end": 0}, 82),
        ({"stream": TG, "access": 2, "start": 2}, 82),
        ({"mode": 2}, 33),
    ],
    ids=str,
)
def test_a_bad_open(peer, fields, status):
    request = Open(**{"stream": GT, "start": 1, "access": 1} | fields)
    assert peer.send(request) == [OpenResponse(stream=request.stream, status=status, access=0)]
    assert len(payloads(peer.send(peer.frame(new_order())))) == 1


def test_the_lossy_mode_is_taken_and_loses_nothing(venue):
    peer = Peer(venue)
    peer.login()
    opens = [Open(stream=stream, start=1, access=access, mode=1) for stream, access in [(GT, 1), (TG, 2)]]
    assert [answer.status for answer in peer.send(*opens)] == [0, 0]
    assert [ack.client_id for ack in payloads(peer.send(*map(peer.frame, [new_order(1), new_order(2)])))] == [1, 2]


@pytest.mark.parametrize("stream", [GT, REF])
def test_a_stream_opens_at_any_past_sequence_with_the_same_bytes(venue, peer, stream):
    for client_id in range(1, 28):
        venue.now += 1
        venue.request(new_order(client_id))
    _, *whole = peer.send(Close(stream=GT), Open(stream=stream, start=1, access=1))[1:]
    assert [frame.sequence for frame in whole] == list(range(1, 28))
    for start, end in (2, 2), (5, 9), (23, 26), (26, 99), (28, 99):
        answer, *part = peer.send(Open(stream=stream, start=start, end=end, access=1))
        assert (answer.status, part) == (0, whole[start - 1 : end - 1])


def test_what_happens_while_a_firm_is_away_waits_for_it(venue, peer):
    peer.send(peer.frame(new_cross()))
    peer.session.connection_lost()
    venue.wait(SECOND)
    back = Peer(venue)
    assert back.login()[1:] == availability(tg=2, gt=5)
    assert [fill.quantity for fill in payloads(back.send(Open(stream=GT, start=3, access=1)))] == [10, 10]


def test_a_replay_goes_out_in_slices(venue, peer):
    for client_id in range(1, 2 * REPLAY_MESSAGES_PER_TURN_MAX + 2):
        venue.request(new_order(client_id))
    assert peer.session.drain_output(False) == b""
    assert [len(split_frames(peer.session.drain_output())) for _ in range(4)] == [256, 256, 1, 0]


def test_closing_streams(peer):
    closes = [Close(stream=stream) for stream in (GT, GT, REF, 5)]
    assert [answer.status for answer in peer.send(*closes)] == [0, 85, 85, 84]
    assert peer.send(peer.frame(new_order())) == []
    assert peer.send(Close(stream=TG), peer.frame(new_order(2))) == [
        CloseResponse(stream=TG, status=s) for s in (0, 85)
    ]
    assert peer.firm.open_order_count == 1


@pytest.mark.parametrize("skew", [-1, 1])
def test_a_wrong_sequence_closes_tg_and_is_not_applied(peer, skew):
    peer.send(peer.frame(gateway.SequencedFiller()))
    peer.sequence += skew
    assert peer.send(peer.frame(new_order(1)), peer.frame(new_order(2))) == [
        CloseResponse(stream=TG, status=s) for s in (82, 85)
    ]
    peer.sequence = 2
    assert [
        ack.client_id for ack in payloads(peer.send(Open(stream=TG, start=2, access=2), peer.frame(new_order(3))))
    ] == [3]


def test_nobody_writes_to_anothers_tg(venue, peer):
    other = Peer(venue, "TWO").connect()
    assert other.send(peer.frame(new_order())) == [CloseResponse(stream=TG, status=84)]
    assert peer.read() == []


def sequenced(payload):
    return SeqMsg(stream=TG, sequence=2, time_ns=0, payload=payload).encode()


def resized(payload, size):
    return payload[:2] + struct.pack("<H", size) + payload.ljust(size, b"\0")[4:size]


@pytest.mark.parametrize(
    "frame",
    [
        pytest.param(b"\x04\x02\x00\x00", id="length 0"),
        pytest.param(b"\x04\x02\x03\x00", id="length 3"),
        pytest.param(b"\x05\x09\xff\xff", id="too long"),
        pytest.param(b"\x04\x02\x05\x00\x00", id="a long heartbeat"),
        pytest.param(b"\x05\x02\x04\x00", id="a short open"),
        pytest.param(b"\x99\x99\x04\x00", id="unknown frame"),
        pytest.param(sequenced(b""), id="no payload"),
        pytest.param(sequenced(b"\x99\x99\x04\x00"), id="unknown payload"),
        pytest.param(sequenced(new_order().encode()[:-1]), id="lengths differ"),
        pytest.param(sequenced(resized(new_order().encode(), 99)), id="a short order"),
        pytest.param(sequenced(resized(new_order().encode(), 147)), id="a bad add-on"),
        pytest.param(sequenced(resized(new_cross().encode()[:181], 281)), id="half a cross"),
        pytest.param(sequenced(resized(b"\x57\x03", 17)), id="part of a leg"),
    ],
)
def test_a_malformed_frame_closes_that_connection_after_what_came_before(venue, peer, frame):
    other = Peer(venue, "TWO").connect()
    ack, farewell = peer.send(peer.frame(new_order(1)), frame, peer.frame(new_order(2)))
    assert (payloads([ack])[0].client_id, farewell) == (1, LoginResponse(username="ONE", status=33))
    assert (peer.session.closed, peer.firm.tg_next_sequence) == (True, 2)
    assert len(other.send(other.frame(new_order()))) == 1


@pytest.mark.parametrize("cut", [False, True])
def test_both_readings_of_the_length_of_a_cross(cut):
    def reports(payload):
        peer = Peer(Simulated()).connect()
        frames = peer.send(peer.frame(payload))
        peer.venue.wait(SECOND)
        return payloads(frames + peer.read())

    whole = new_cross(exposed_clearing_account="11", covered_clearing_firm="22").encode()
    other = whole[:2] + struct.pack("<H", 249) + (whole[4:23] + whole[39:49] + whole[65:] if cut else whole[4:])
    assert [report.reason for report in reports(whole)] == [0, 0, 0, 0]
    assert reports(other) == reports(whole)


def test_an_mpid_may_be_padded_with_spaces(peer):
    requests = new_order(mpid="AB  "), gateway.Cancel(symbol=A, mpid="AB", client_id=2, original_id=1)
    assert [gateway.decode(frame.payload).ack_type for frame in peer.send(*map(peer.frame, requests))] == [1, 11]


def test_a_burst_is_taken_a_turn_at_a_time(venue, peer):
    first = peer.send(*[peer.frame(new_order(n + 1)) for n in range(FRAMES_PER_TURN_MAX + 1)])
    assert (len(first), peer.resume_ns) == (FRAMES_PER_TURN_MAX, venue.now)
    assert (peer.session.work(), len(peer.read())) == (0, 1)


def throttled(tg_access, *requests, before=()):
    """Sends three orders, which fill the window, and then these requests."""
    venue = Simulated(throttle=3)
    peer = Peer(venue).connect(tg_access)
    peer.send(*map(peer.frame, before))
    venue.now += SECOND
    acks = payloads(peer.send(*map(peer.frame, [new_order(1), new_order(2), new_order(3), *requests])))
    assert ([ack.throttled for ack in acks], peer.resume_ns) == ([0, 0, 0], venue.now + 100 * MS)
    venue.now += 100 * MS - 1
    assert (peer.session.work(), peer.read()) == (peer.resume_ns, [])
    venue.now += 1
    assert peer.session.work() == 0
    late = payloads(peer.read())
    venue.now += SECOND
    assert [(ack.reason, ack.throttled) for ack in payloads(peer.send(peer.frame(new_order(9))))] == [(0, 0)]
    return late


def test_a_throttled_order_waits_and_is_flagged():
    assert [(ack.client_id, ack.throttled) for ack in throttled(2, new_order(4))] == [(4, 1)]


def test_a_firm_may_prefer_rejects_and_its_cancels_still_work():
    cancel = gateway.Cancel(symbol=A, mpid="AAAA", client_id=5, original_id=1)
    new, cancelled, replacement, replaced = throttled(6, new_order(4), cancel, new_order(6, original_id=2))
    assert [(reject.client_id, reject.reason) for reject in (new, replacement)] == [(4, 78), (6, 78)]
    assert [(out.original_id, out.ack_type, out.throttled) for out in (cancelled, replaced)] == [(1, 11, 1), (2, 11, 1)]


def test_a_session_configuration_changes_that_preference():
    prefer = [gateway.SessionConfiguration(username="ONE", throttle_preference=1)]
    assert [reject.reason for reject in throttled(2, new_cross(4), before=prefer)] == [78, 78]


@pytest.mark.parametrize(("setting", "cancelled"), [(0, []), (1, [3]), (2, [3, 5])])
def test_cancel_on_disconnect_spares_gtc_and_the_pair(setting, cancelled):
    venue = Simulated(cancel_on_disconnect=setting)
    peer = Peer(venue).connect()
    requests = (
        new_cross(1),
        new_order(3, price="1"),
        new_order(4, price="1", time_in_force=6),
        new_order(5, side=2, time_in_force=5),
    )
    peer.send(*map(peer.frame, requests))
    venue.reports()
    peer.session.connection_lost()
    assert [(out.original_id, out.reason) for out in venue.reports()] == [(client_id, 126) for client_id in cancelled]


def test_while_the_journal_confirms_nothing_heartbeats_take_the_place_of_advertisements():
    venue, syncs = Simulated(), []
    peer = Peer(venue).connect()
    venue.sequencer.io.start_sync = lambda _, number: syncs.append(number)
    heard = peer.send(peer.frame(new_order(1)))
    for quarter in range(1, 15):
        peer.session.tick(venue.now + quarter * 250 * MS)
        heard += peer.read()
    assert heard == [Heartbeat()] * 3
    venue.sequencer.on_synced(syncs[0])
    assert [type(frame).__name__ for frame in peer.read()] == ["StreamAvail"] * 3 + ["SeqMsg"]
