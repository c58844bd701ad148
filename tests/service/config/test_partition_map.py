"""One configuration for all partitions: what each makes of it, and what is refused."""

import pytest
from typer.testing import CliRunner

from cube_service.base.errors import SetupError
from cube_service.cli.main import app
from cube_service.config.partition_choice import check_no_journal_is_left, choose_partition
from cube_service.config.preflight import prepare
from cube_service.config.settings import load_config
from cube_service.recovery.rollover import conflict

TWO = 'partitions = [{ underlyings = ["xyz"] }, {}]\n'


def load(tmp_path, text):
    (tmp_path / "venue.toml").write_text(text)
    return load_config(tmp_path / "venue.toml")


def setup_of(tmp_path, text, number):
    return prepare(choose_partition(load(tmp_path, text), number)).setup


def test_each_has_its_own_addresses_folder_and_stream(tmp_path):
    whole = load(tmp_path, 'feed.listen = ""\n' + TWO.replace("{}", '{ admin = "127.0.0.1:7000", complex = [] }'))
    assert [
        (c.gateway.listen, c.admin.listen, c.feed.listen, c.feed.top, c.feed.complex, c.journal.stream)
        for c in (whole.of_partition(1), whole.of_partition(2))
    ] == [
        ("127.0.0.1:9001", "127.0.0.1:9100", "", ["127.0.0.1:9201"], ["127.0.0.1:9202"], "cube-p1"),
        ("127.0.0.1:9011", "127.0.0.1:7000", "", ["127.0.0.1:9211"], [], "cube-p2"),
    ]
    assert whole.of_partition(2).venue.data_dir == str(tmp_path / "data" / "partition-2")


def test_each_keeps_its_own_rows_and_knows_where_the_others_are(tmp_path):
    text = 'partitions = [{ underlyings = ["[A-R]*", "NONE*"] }, {}, { underlyings = [" xyz"] }]'
    catalogs = [setup_of(tmp_path, text, number).catalog for number in (1, 2, 3)]
    assert [[row.symbol for row in catalog.underlyings] for catalog in catalogs] == [["QRS"], ["TUV"], ["XYZ"]]
    assert [row.index for row in catalogs[0].series] == list(range(20000, 20020))
    asked = 9999, 10000, 10019, 20000, 30019, 30020, 2_000_000_101, 2_000_000_102, 2_000_000_104
    assert list(map(catalogs[0].partition.other_owner, asked)) == [0, 3, 3, 0, 2, 0, 0, 2, 0]


@pytest.mark.parametrize(
    ("text", "number", "error"),
    [
        (TWO, None, "has partitions 1 to 2; name one of them with --partition"),
        (TWO, 3, "has partitions 1 to 2"),
        (TWO, 0, "has partitions 1 to 2"),
        ("", 1, r"--partition needs a configuration with \[\[partitions\]\]"),
        ("partitions = [{}, {}]", 1, "partitions 1 and 2 name no underlyings; only one can take the rest"),
        (TWO.replace("{}", '{ underlyings = ["*"] }'), 1, "partitions 1 and 2 both have XYZ"),
        (TWO.replace("{}", '{ underlyings = ["QRS"] }'), 1, "none has TUV; name each, or leave out"),
        (TWO.replace("xyz", "xzy"), 2, "partition 1: underlyings: 'xzy' is not listed"),
        (TWO.replace("xyz", "*"), 1, "partition 2 has no series"),
        (TWO.replace("{}", '{ gateway = "localhost:9100" }'), 1, "1's admin and partition 2's gateway both use port"),
        (TWO.replace("{}", '{ request_server = "0.0.0.0:9200" }'), 1, "both use port 9200"),
        (TWO.replace("{}", '{ top = ["127.0.0.1:9202"] }'), 1, "1's complex and partition 2's top both use port"),
        (TWO.replace("{}", '{ gateway = "0.0.0.0:1" }'), 1, "partition 2: gateway.listen: the built-in logins work"),
        (TWO.replace("{}", '{ admin = "9110" }'), 1, "partition 2: admin.listen: '9110' is not a host and port"),
        (TWO.replace("{}", "{ port = 1 }"), 1, "unknown key `port`"),
        ("number = 2", None, "unknown key `number`"),
    ],
)
def test_faults(tmp_path, text, number, error):
    with pytest.raises(SetupError, match=error):
        setup_of(tmp_path, text, number)


def test_another_division_conflicts_with_the_day(tmp_path):
    today = setup_of(tmp_path, TWO, 1)
    three = TWO.replace("{}", '{}, { underlyings = ["TUV"] }')
    assert conflict(today, setup_of(tmp_path, TWO.replace("xyz", "X*"), 1)) == ""
    assert conflict(today, setup_of(tmp_path, three, 1)) == (
        "partitions: TUV is on partition 3, and the day began with it on partition 2"
    )
    assert conflict(today, setup_of(tmp_path, TWO, 2)) == "partitions: the day in this folder began as partition 1"
    assert conflict(setup_of(tmp_path, "", None), today).endswith("began as a venue without partitions")


@pytest.mark.parametrize(
    ("text", "folder", "error"),
    [
        (TWO, "data", "the journal of a venue without partitions"),
        (TWO, "data/partition-3", "the configuration has no partition 3"),
        ("", "data/partition-1", "the configuration has no partition 1"),
    ],
)
def test_a_journal_that_nothing_would_read(tmp_path, text, folder, error):
    (tmp_path / folder).mkdir(parents=True)
    check_no_journal_is_left(load(tmp_path, text))
    (tmp_path / folder / "journal-000001.bin").touch()
    result = CliRunner().invoke(app, ["check", "--config", str(tmp_path / "venue.toml")])
    assert (result.exit_code, error in result.output) == (2, True)


def test_cube_check_shows_them_all(tmp_path, monkeypatch):
    monkeypatch.setattr("cube_service.cli.check.try_sockets", lambda *_: None)  # a venue may have the default ports
    load(tmp_path, TWO)
    lines = CliRunner().invoke(app, ["check", "--config", str(tmp_path / "venue.toml")]).output.splitlines()
    assert [line for line in lines if line.startswith(("partition", "list", "ok"))] == [
        "partition 1 of 2: XYZ",
        "listens: gateway 127.0.0.1:9001, admin 127.0.0.1:9100, feed requests 127.0.0.1:9200",
        "listed: 20 series and 0 strategies, on 1 underlyings",
        "partition 2 of 2: QRS, TUV",
        "listens: gateway 127.0.0.1:9011, admin 127.0.0.1:9110, feed requests 127.0.0.1:9210",
        "listed: 40 series and 0 strategies, on 2 underlyings",
        "ok",
    ]
