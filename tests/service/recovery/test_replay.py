"""The journal gives the same bytes again, or says where it does not."""

import os
import shutil
from collections import defaultdict

import pytest
from librt.strings import BytesWriter

from cube_protocol import gateway
from cube_service.journal.file import MemoryFile
from cube_service.journal.records import FILE_HEADER, JournalError, TornTail, read_records, write_record
from cube_service.recovery.replay import replay
from cube_service.schema import commands
from support.flows import play
from support.live import ROOT, cube
from support.market import Market
from support.scenarios import invoke
from support.simulated import NOON, SECOND, A, Peer, Simulated, new_cross, new_order

FIXTURES = ROOT / "tests" / "fixtures"


def reader(data):
    return MemoryFile("", bytearray(data)).read


def replayed(data):
    outputs = defaultdict(list)
    for _, output in replay(reader(data)):
        for name, item in output:
            outputs[name].append(item)
    return outputs


def sent(venue):
    outputs = dict(venue.packets)
    for firm in venue.sessions.values():
        for stream in firm.gt, firm.ref:
            outputs[stream.name] = [stream.read(at, at + 1) for at in range(1, stream.next_sequence)]
    return {name: frames for name, frames in outputs.items() if frames}


def eventful_day(seed, steps):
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
def test_a_replay_gives_the_same_bytes(seed):
    venue = eventful_day(seed, 300)
    assert replayed(venue.journal) == sent(venue)


@pytest.mark.parametrize("hash_seed", ["1", "2"])
def test_the_stored_journals_of_version_1_give_their_stored_output(hash_seed):
    result = cube(
        "journal", "verify", "--digests", FIXTURES / "data-v1", env=os.environ | {"PYTHONHASHSEED": hash_seed}
    )
    assert (result.stdout, result.returncode) == ((FIXTURES / "data-v1.txt").read_text(), 0)


def three_records():
    """A journal, and the offsets of its last two records."""
    venue = Simulated()
    first = len(venue.journal)
    venue.request(gateway.SequencedFiller())
    second = len(venue.journal)
    venue.request(new_order())
    return venue.journal, first, second


def test_damage_to_any_byte_is_found_and_is_not_taken_for_a_torn_tail():
    data, first, second = three_records()
    for at in range(first, len(data)):
        with pytest.raises(JournalError, match=f"at offset {first if at < second else second} (has a damaged|fails)"):
            list(read_records(reader(data[:at] + bytes([data[at] ^ 0x41]) + data[at + 1 :])))


def test_a_write_that_stopped_anywhere_is_a_torn_tail_even_with_zeros_or_junk_after_it():
    data, _, second = three_records()
    tails = [data[:size] + zeros for size in range(second + 1, len(data) - 1) for zeros in (b"", bytes(500))]
    for torn in [*tails, data[:second] + bytes(4096), data[:second] + b"junk that was never a record" * 3]:
        with pytest.raises(TornTail) as tail:
            list(read_records(reader(torn)))
        assert tail.value.offset == second


def with_other_output(data, place):
    """As if a release with another engine had written it."""
    out = BytesWriter()
    for number, record in enumerate(read_records(reader(data))):
        write_record(out, record.kind, record.time_ns, record.digest ^ (number >= place), record.body)
    return FILE_HEADER + out.getvalue()


@pytest.mark.parametrize("command", [["journal", "verify"], ["explain", "1", "--journal"], ["report", "--journal"]])
def test_a_replay_that_differs_is_named_and_explains_nothing(tmp_path, command):
    venue = Simulated()
    venue.request(new_cross())
    offset = len(venue.journal)
    venue.wait(SECOND)
    (tmp_path / "j").write_bytes(with_other_output(venue.journal, 2))
    result = invoke(*command, tmp_path / "j")
    assert (result.exit_code, result.stdout) == (1, "")
    assert (
        f"the replay differs at offset {offset} (tick): its output is not what was sent; release 0.0 wrote"
        in result.stderr
    )
    assert invoke("journal", "dump", tmp_path / "j").exit_code == 0


def test_an_upgrade_goes_on_from_the_last_snapshot_though_the_replay_would_differ():
    venue = Simulated()
    venue.request(new_order())
    before = venue.sessions["ONE"].gt.read(1, 2)
    journal = venue.disk.files["journal-000001.bin"]
    journal[:] = with_other_output(journal, 1)
    with pytest.raises(JournalError, match=r"journal-000001\.bin: the replay differs .* stop it with SIGTERM"):
        Simulated(disk=venue.disk)
    venue.venue.day.journal.crc = venue.venue.day.journal.scan(0, len(journal))
    venue.venue.stop()
    upgraded = Simulated(disk=venue.disk)
    assert (upgraded.sessions["ONE"].gt.read(1, 2), upgraded.sessions["ONE"].open_order_count) == (before, 1)


def test_a_dump_has_a_line_for_each_command(tmp_path):
    venue = Simulated()
    venue.away((A, 115, None))
    venue.request(new_order(user_data="a\n"), "TWO")
    venue.disconnect("TWO")
    (tmp_path / "j").write_bytes(venue.journal + b"\1")
    _, setup, away, request, disconnect, torn = invoke("journal", "dump", tmp_path / "j").stdout.splitlines()
    assert setup.split()[:6] == [
        "12",
        "2027-01-15T12:00:00.000000Z",
        "setup",
        "day=1",
        "release=0.0",
        "rulebook=pillar",
    ]
    assert "seed" not in setup
    assert away.endswith("away_quote [[100 115 None]]")
    assert "request TWO NewOrder symbol=100 mpid=AAAA client_id=1 instructions=(security_type=1 " in request
    assert request.endswith("side=1) price=1.20 quantity=10 user_data='a\\n'")
    assert (disconnect.split()[2:], torn) == (
        ["disconnect", "TWO"],
        f"# the last record, at offset {len(venue.journal)}, is cut short",
    )


def test_a_stored_failover_gives_the_output_that_it_gave():
    assert "ok: 3 commands" in invoke("journal", "verify", FIXTURES / "failover-v1").stdout


def test_every_stored_command_can_be_dumped(tmp_path):
    shutil.copytree(FIXTURES / "data-v1", tmp_path / "data")
    lines = invoke("journal", "dump", tmp_path / "data").stdout.splitlines()
    for name in "bust-v1", "failover-v1", "listings-v1", "void-v1":
        lines += invoke("journal", "dump", FIXTURES / name).stdout.splitlines()
    assert {line.split()[2] for line in lines if not line.startswith("#")} == set(commands.NAMES.values())
    assert not [line for line in lines if " bytes: " in line]


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"", "not a journal"), (b"CUBEJRNL\2\0\0\0", "version 2"), (b"CUBEJRNL\1\0\0\0", "does not start with")],
)
@pytest.mark.parametrize("command", ["verify", "dump"])
def test_a_file_that_cannot_be_read(tmp_path, command, data, message):
    (tmp_path / "file").write_bytes(data)
    result = invoke("journal", command, tmp_path / "file")
    assert result.exit_code == 1
    assert result.stderr.startswith(f"cube: {tmp_path / 'file'}: ")
    assert message in result.stderr
