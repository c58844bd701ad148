"""The journal comes first, and gives the same bytes again."""

import errno
import os
import resource
import signal
from collections import defaultdict
from contextlib import suppress

import pytest

from cube_clients import ConnectionLost, Side
from cube_protocol import gateway
from cube_service import commands
from cube_service.journal.records import JournalError
from cube_service.journal.replay import replay
from support.flows import play
from support.live import ROOT, cube, served, write_config
from support.market import Market
from support.simulated import NOON, SECOND, Peer, Simulated, new_cross, new_order

FIXTURES = ROOT / "tests" / "fixtures"


def replayed(path):
    outputs = defaultdict(list)
    for name, data in replay(path):
        outputs[name].append(data)
    return outputs


def sent(venue):
    outputs = dict(venue.packets)
    for username, firm in venue.firms.items():
        for name, stream in ("gt", firm.gt), ("ref", firm.ref):
            outputs[f"{username}.{name}"] = [stream.read(at, at + 1) for at in range(1, stream.next_sequence)]
    return {name: frames for name, frames in outputs.items() if frames}


def eventful_day(seed, steps):
    """Every kind of command, with random intervals."""
    m = Market(hours="12:00-12:01 UTC", now=NOON, max_ms=300, cancel_on_disconnect=1, throttle=5)
    for _ in play(m, seed, steps):
        pass
    peer = Peer(m.venue, "TWO").connect(tg_access=6)
    requests = [new_order(n + 1, symbol=104, mpid="TTTT") for n in range(4)]
    peer.send(*map(peer.frame, [gateway.SessionConfiguration(username="TWO", cancel_on_disconnect=2), *requests]))
    m.wait(SECOND)
    peer.session.work()
    peer.session.connection_lost()
    m.wait(60 * SECOND)
    m.venue.run(commands.DRAIN, b"")
    return m.venue


@pytest.mark.parametrize("seed", range(5))
def test_a_replay_gives_the_same_bytes(tmp_path, seed):
    venue = eventful_day(seed, 300)
    (tmp_path / "journal").write_bytes(venue.journal)
    assert replayed(tmp_path / "journal") == sent(venue)


@pytest.mark.parametrize("hash_seed", ["1", "2"])
def test_the_stored_journal_of_version_1_gives_its_stored_output(hash_seed):
    result = cube("journal", "replay", FIXTURES / "journal-v1.bin", env=os.environ | {"PYTHONHASHSEED": hash_seed})
    assert (result.stdout, result.returncode) == ((FIXTURES / "journal-v1.txt").read_text(), 0)


def test_nothing_leaves_before_the_journal_has_it():
    venue = Simulated()
    peer, packets, journal = Peer(venue).connect(), list(venue.packets["top"]), bytes(venue.journal)
    venue.disk_error = OSError(errno.ENOSPC, "No space left on device")
    assert peer.send(peer.frame(new_cross())) == []
    venue.disk_error = None
    assert peer.send(peer.frame(new_order(5))) == []
    venue.sequencer.send_feed_heartbeats(venue.now)
    assert (venue.packets["top"], venue.journal) == (packets, journal)
    assert [failure.errno for failure in venue.failures] == [errno.ENOSPC]


def test_a_command_that_breaks_the_core_stops_the_venue_with_nothing_sent():
    venue = Simulated()
    peer = Peer(venue).connect()
    venue.sequencer.submit(99, venue.now, b"")
    assert peer.send(peer.frame(new_order())) == []
    assert [str(failure) for failure in venue.failures] == ["command kind 99 is unknown to this release"]


def test_damage_to_any_byte_is_found_and_is_not_taken_for_a_torn_tail(tmp_path):
    venue, path = Simulated(), tmp_path / "journal"
    offset = len(venue.journal)
    venue.request(gateway.SequencedFiller())
    end = len(venue.journal)
    venue.request(new_order())
    for at in range(offset, end):
        path.write_bytes(venue.journal[:at] + bytes([venue.journal[at] ^ 0x40]) + venue.journal[at + 1 :])
        with pytest.raises(
            JournalError, match=f"the record at offset {offset} (has a damaged length|fails its checksum)"
        ):
            replayed(path)
    for size in end + 1, end + 12, len(venue.journal) - 1:
        path.write_bytes(venue.journal[:size])
        with pytest.raises(JournalError, match=f"the last record, at offset {end}, is cut short"):
            replayed(path)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "not a journal"),
        (b"CUBEJRNL\2\0\0\0", "version 2"),
        (b"CUBEJRNL\1\0\0\0", "does not start with"),
        (None, "No such file"),
    ],
)
def test_a_file_that_cannot_be_replayed(tmp_path, data, message):
    if data is not None:
        (tmp_path / "file").write_bytes(data)
    result = cube("journal", "replay", tmp_path / "file")
    assert result.returncode == 1
    assert result.stderr.startswith(f"cube: {tmp_path / 'file'}: ")
    assert message in result.stderr


def journalled_reports(path):
    reports = []
    with suppress(JournalError):
        for name, frame in replay(path):
            if name == "BROKER.gt":
                reports.append(gateway.decode(frame[32:]))
    return reports


async def test_what_a_firm_was_told_is_in_the_journal_after_a_kill_and_a_new_start_keeps_it(tmp_path):
    config, runs = write_config(tmp_path), []
    for _ in range(2):
        told = []
        with served(config) as venue:
            async with venue.broker(mpid="BRKR", on_message=told.append) as broker:
                order, contra = await broker.cube(10000, Side.BUY, 5, "1.20", stop="1.20")
                await contra.done()
                venue.process.kill()
        runs.append((told, order.ack.auction_id))
    journals = sorted((tmp_path / "data").iterdir())
    assert [journal.name for journal in journals] == ["journal-000001.bin", "journal-000002.bin"]
    assert [journalled_reports(journal) for journal in journals] == [told for told, _ in runs]
    assert runs[0][1] != runs[1][1]
    assert b"broker" not in journals[0].read_bytes()


async def test_a_full_disk_stops_the_venue_with_nothing_acknowledged_that_was_not_written(tmp_path):
    def limit_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))

    async def fill_the_disk(broker):
        for _ in range(100):
            await broker.order(10000, Side.BUY, 1, "1.00")

    told = []
    with served(
        write_config(tmp_path), preexec_fn=limit_files, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    ) as venue:
        async with venue.broker(mpid="BRKR", on_message=told.append) as broker:
            with pytest.raises(ConnectionLost):
                await fill_the_disk(broker)
        assert venue.process.wait(10) == 1
        assert "File too large; nothing unwritten was acknowledged" in venue.process.stderr.read()
    assert journalled_reports(tmp_path / "data" / "journal-000001.bin") == told != []
