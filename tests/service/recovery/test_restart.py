"""A start on a used data folder, on a simulated clock and disk."""

import errno

import msgspec
import pytest

from cube_protocol import stream
from cube_service.base import limits
from cube_service.journal import names
from cube_service.journal.file import MemoryDisk
from cube_service.journal.output_log import CHUNK_ITEMS
from cube_service.journal.records import JournalError
from cube_service.recovery.day_store import DayStore
from cube_service.recovery.rollover import Conflict
from cube_service.schema import commands
from cube_service.schema.catalog import built_in_catalog
from cube_service.schema.commands import SessionSetup
from support.disks import FaultyDisk
from support.live import ROOT
from support.simulated import MS, SECOND, A, B, Peer, Simulated, catalog, new_cross, new_order, payloads

JOURNAL, ARCHIVE = names.journal(1), names.output_file(1)


def restart(venue, **settings):
    return Simulated(disk=venue.disk, **{"now": venue.now + MS} | settings)


def whole_stream(venue, firm="ONE"):
    gt = venue.sessions[firm].gt
    return gt.read(1, gt.next_sequence)


def busy_venue():
    """Its GT stream reaches into the archive, and it has a snapshot with commands after it."""
    venue = Simulated()
    for n in range(1, CHUNK_ITEMS + 40):
        venue.request(new_order(n, price="1.00"))
        if n == CHUNK_ITEMS + 20:
            venue.venue.stop()
    return venue


@pytest.mark.parametrize("from_snapshot", [False, True])
def test_a_running_auction_ends_with_the_responses_in_the_journal_and_then_disconnects_count(from_snapshot):
    venue = Simulated(cancel_on_disconnect=2)
    venue.ask(new_cross(1))
    venue.ask(new_order(5, side=2, quantity=4, price="1.18", time_in_force=5), "TWO")
    venue.ask(new_order(6, side=2, quantity=99, price="1.19"), "TWO")
    if from_snapshot:
        venue.venue.stop()
    again = restart(venue, cancel_on_disconnect=2)
    *_, first, second, cancel = again.reports("TWO")
    assert [(fill.quantity, fill.time_ns - venue.now) for fill in (first, second)] == [(4, 100 * MS), (6, 100 * MS)]
    assert (cancel.original_id, cancel.reason) == (6, 126)


def test_the_first_writes_after_a_recovery_work_and_so_does_the_next_recovery():
    venue = busy_venue()
    for round_ in range(3):
        venue.disk.files[JOURNAL] += b"\x20\0\0"
        before, venue = whole_stream(venue), restart(venue)
        assert "cut off a torn tail of 3 bytes at offset" in "".join(venue.log)
        peer = Peer(venue)
        tg, gt, _ = peer.login()[1:]
        assert (tg.next_sequence, gt.next_sequence) == (CHUNK_ITEMS + 40 + round_,) * 2
        opens = (
            stream.Open(stream=gt.stream, start=1, access=1),
            stream.Open(stream=tg.stream, start=tg.next_sequence, access=2),
        )
        frames = peer.send(*opens, peer.frame(new_order(1000 + round_, price="1.00")))[2:]
        assert b"".join(frame.encode() for frame in frames[:-1]) == before
        assert payloads(frames)[-1].order_id == CHUNK_ITEMS + 40 + round_


def test_any_range_of_a_stream_reads_the_same_from_the_archive():
    venue = Simulated()
    frames = []
    for n in range(1, 2 * CHUNK_ITEMS + 10):
        venue.request(new_order(n, price="1.00" if n % 3 else "0"))
        frames.append(venue.sessions["ONE"].gt.read(n, n + 1))
    gt, edges = (
        venue.sessions["ONE"].gt,
        [1, 2, CHUNK_ITEMS, CHUNK_ITEMS + 1, 2 * CHUNK_ITEMS + 1, 2 * CHUNK_ITEMS + 10],
    )
    assert len(gt.message_log.recent) == 9
    for first in edges:
        for end in edges:
            assert gt.read(first, end) == b"".join(frames[first - 1 : end - 1])


def test_a_snapshot_bounds_the_replay():
    assert restart(busy_venue()).venue.day.replayed == 19


def flip(data, at):
    data[at] ^= 1


SPOILERS = {
    "a flipped bit": lambda files, name: flip(files[name], 500),
    "a cut": lambda files, name: files[name].__delitem__(slice(-1, None)),
    "nothing in it": lambda files, name: files[name].clear(),
    "a later version": lambda files, name: flip(files[name], 9),
    "a damaged archive": lambda files, _: flip(files[ARCHIVE], 9),
    "no archive": lambda files, _: files.pop(ARCHIVE),
    "another venue's": lambda files, name: files.update({name: snapshot_of_another()}),
}


def snapshot_of_another():
    other = Simulated(seed=b"other")
    other.venue.stop()
    return other.disk.files[names.snapshots_of(1, other.disk.files)[0]]


@pytest.mark.parametrize("spoil", SPOILERS.values(), ids=SPOILERS)
def test_a_bad_snapshot_is_not_trusted(spoil):
    venue = busy_venue()
    before, (name,) = whole_stream(venue), names.snapshots_of(1, venue.disk.files)
    spoil(venue.disk.files, name)
    again = restart(venue)
    assert f"{name} is not used, and the journal is replayed in its place" in again.log[0]
    assert (whole_stream(again), again.sessions["ONE"].open_order_count) == (before, CHUNK_ITEMS + 39)


def test_damage_that_a_snapshot_covers_still_stops_the_start_and_changes_nothing():
    venue = busy_venue()
    flip(venue.disk.files[JOURNAL], 5000)
    before = {name: bytes(data) for name, data in venue.disk.files.items()}
    with pytest.raises(JournalError, match=r"journal-000001\.bin: the record at offset 4\d\d\d (fails|has)"):
        restart(venue)
    assert venue.disk.files == before


def test_a_missing_journal_is_not_a_new_folder():
    venue = busy_venue()
    del venue.disk.files[JOURNAL]
    with pytest.raises(JournalError, match=r"journal-000001\.bin is missing"):
        restart(venue)


@pytest.mark.parametrize(
    ("settings", "why"),
    [
        ({"rulebook": "classic"}, "venue.rulebook is classic, and the day began under pillar"),
        ({"listed": built_in_catalog()}, "venue.instruments: underlying 1 has changed since the day began"),
        ({"listed": msgspec.structs.replace(catalog(), series=catalog().series[1:])}, "series 100 is missing"),
        ({"more_sessions": []}, "sessions: NEW is in the journal, and not in the configuration"),
        ({"more_sessions": [SessionSetup("NEW", ["X"], 0)]}, "sessions: NEW has the MPIDs N in the journal"),
    ],
)
def test_settings_that_conflict_with_the_journal(settings, why):
    added = {"more_sessions": [SessionSetup("NEW", ["N"], 0)]}
    venue = restart(Simulated(), **added)
    with pytest.raises(Conflict, match=why):
        restart(venue, **added | settings)


def test_settings_that_may_change_within_a_day():
    venue = Simulated()
    venue.request(new_order(9, price="1.00"))
    again = restart(
        venue, min_ms=300, throttle=7, more_sessions=[SessionSetup("NEW", ["N"], 0)], hours="11:00-13:00 UTC"
    )
    assert (again.reports(name="ref")[-1].throttle_threshold, again.ask(new_order(mpid="N"), "NEW")[0].reason) == (7, 0)
    again.ask(new_cross(symbol=B))
    assert again.sequencer.core.engine.next_deadline_ns() - again.now == 300 * MS
    again.wait(3600 * SECOND)
    assert again.reports()[-1].reason == 104


def test_a_venue_that_stopped_takes_orders_again():
    venue = Simulated()
    venue.run(commands.DRAIN, b"")
    venue.venue.stop()
    assert restart(venue).ask(new_order())[0].reason == 0


def test_the_stored_snapshots_of_version_1_open_whole():
    folder, disk, log = ROOT / "tests" / "fixtures" / "data-v1", MemoryDisk(), []
    for path in folder.iterdir():
        disk.put(path.name, path.read_bytes())
    store = DayStore(disk, log.append, log.append)
    core = store.recover(2).core
    restored, revision = log
    assert restored.startswith("restored ")
    assert revision.startswith("day 2 began under revision 1 ")
    assert (core.engine.running_auctions(), len(core.members.open_orders())) == (2, 11)
    assert store.finished_streams(1)[0]["ONE"].next_sequence > 1
    core.apply(commands.TICK, core.now_ns + SECOND, b"")
    assert core.engine.running_auctions() == 0


def test_nothing_leaves_before_the_journal_has_it():
    venue = Simulated(disk=FaultyDisk())
    peer, packets = Peer(venue).connect(), list(venue.packets["top"])
    venue.disk.fail_after(0)
    assert peer.send(peer.frame(new_cross())) == []
    assert peer.send(peer.frame(new_order(5))) == []
    venue.sequencer.send_feed_heartbeats(venue.now)
    peer.session.tick(venue.now + SECOND)
    assert (venue.packets["top"], peer.read()) == (packets, [])
    assert [failure.errno for failure in venue.failures] == [errno.ENOSPC]
    assert restart(venue).sessions["ONE"].tg_next_sequence == 1


def test_a_command_that_breaks_the_core_stops_the_venue_and_not_the_next_start():
    venue = Simulated()
    peer = Peer(venue).connect()
    venue.sequencer.submit(99, venue.now, b"")
    assert peer.send(peer.frame(new_order())) == []
    assert [str(failure) for failure in venue.failures] == ["command kind 99 is unknown to this release"]
    assert restart(venue).ask(new_order())[0].reason == 0


def test_with_sync_disk_output_waits_for_the_disk_and_commands_share_a_sync(monkeypatch):
    venue, syncs = Simulated(disk=FaultyDisk()), []
    peer, packets = Peer(venue).connect(), len(venue.packets["top"])
    venue.io.start_sync = lambda _, number: syncs.append(number)
    for n in 1, 2, 3:
        assert peer.send(peer.frame(new_order(n))) == []
    peer.session.tick(venue.now + SECOND)
    assert (peer.read(), len(venue.packets["top"]), len(syncs)) == ([], packets, 1)
    venue.sequencer.on_synced(syncs[0])
    assert ([ack.client_id for ack in payloads(peer.read())], len(syncs)) == ([1], 2)
    venue.sequencer.on_synced(syncs[1])
    frames = peer.read()
    assert [ack.client_id for ack in payloads(frames)] == [2, 3]
    assert next(frame.next_sequence for frame in frames if isinstance(frame, stream.StreamAvail)) == 4


def test_a_disk_that_falls_far_behind_is_waited_for():
    venue = Simulated(disk=FaultyDisk())
    venue.io.start_sync = lambda *_: None
    quotes = [(A, 1, 2)] * 50_000
    while not venue.disk.synced[JOURNAL] > limits.UNSYNCED_BYTES_MAX:
        venue.away(*quotes)
        assert len(venue.journal) < 2 * limits.UNSYNCED_BYTES_MAX
