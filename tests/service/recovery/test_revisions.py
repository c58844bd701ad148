"""A day of an earlier revision replays as it was, and one of a later revision is refused."""

import msgspec
import pytest
from librt.strings import BytesWriter

from cube_service.journal.reading import reading
from cube_service.journal.records import FILE_HEADER, JournalError, read_setup, write_record
from cube_service.recovery.replay import replay
from cube_service.schema import revisions
from cube_service.schema.revisions import Behaviour
from support.live import ROOT, cube, write_config
from support.scenarios import invoke

JOURNALS = sorted((ROOT / "tests" / "fixtures" / "revision-1" / "differences").iterdir())


def replay_whole(path):
    with reading(path) as read:
        assert read_setup(read)[1].revision == 1
        return len(list(replay(read)))


@pytest.mark.parametrize("path", JOURNALS, ids=lambda path: path.stem)
def test_a_journal_of_revision_1_replays_whole(path):
    assert replay_whole(path) >= 4


@pytest.mark.parametrize("difference", vars(Behaviour(revisions.CURRENT)))
def test_each_difference_changes_the_journals_that_are_named_for_it(monkeypatch, difference):
    def with_that_one(behaviour, revision):
        real_init(behaviour, revision)
        setattr(behaviour, difference, getattr(current, difference))

    real_init, current = Behaviour.__init__, Behaviour(revisions.CURRENT)
    monkeypatch.setattr(Behaviour, "__init__", with_that_one)
    paths = [path for path in JOURNALS if path.stem.split("-")[0] == difference]
    assert paths, "add a case to tests/old_days/differences.cases, and let release 0.1.0 write its journal"
    for path in paths:
        with pytest.raises(JournalError, match="its output is not what was sent"):
            replay_whole(path)


@pytest.fixture
def later_day(tmp_path):
    """A data folder whose set-up has the next revision, and a field that this release does not know."""
    with reading(JOURNALS[0]) as read:
        first, _ = read_setup(read)
    setup = msgspec.msgpack.decode(first.body) | {"revision": revisions.CURRENT + 1, "release": "9.9", "new": 1}
    record = BytesWriter()
    write_record(record, first.kind, first.time_ns, first.digest, msgspec.msgpack.encode(setup))
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "journal-000001.bin").write_bytes(FILE_HEADER + record.getvalue())
    return tmp_path / "data"


REFUSAL = f"journal-000001.bin: the day began under revision {revisions.CURRENT + 1} of the venue's behaviour"


@pytest.mark.parametrize(
    "command", ["journal verify", "explain 1 --journal", "auctions --journal", "surveil --journal", "report --journal"]
)
def test_a_later_revision_is_not_read(later_day, command):
    result = invoke(*command.split(), later_day)
    assert (result.exit_code, result.stdout) == (1, "")
    assert REFUSAL in result.stderr
    assert "Use release 9.9 or a later one" in result.stderr


@pytest.mark.system
def test_a_later_revision_does_not_start_and_is_left_as_it_was(later_day):
    before = (later_day / "journal-000001.bin").read_bytes()
    result = cube("serve", "--config", write_config(later_day.parent))
    assert result.returncode == 2
    assert REFUSAL in result.stderr
    assert result.stderr.endswith("Use release 9.9 or a later one\n")
    assert (later_day / "journal-000001.bin").read_bytes() == before
