"""A configuration that `cube check` passes does start, and one that would fail is told why."""

import asyncio
import socket

import pytest
from librt.strings import BytesWriter
from typer.testing import CliRunner

from cube_clients.addresses import join_address
from cube_service.base.errors import SetupError
from cube_service.cli.main import app
from cube_service.config.mapping.reader import read_mapping_file
from cube_service.config.preflight import prepare, session_setups
from cube_service.config.settings import load_config
from cube_service.journal.folder import Folder
from cube_service.journal.records import write_record
from cube_service.recovery.day_store import DayStore
from cube_service.schema import commands
from cube_service.server.run import run_venue
from support.live import write_config

NO_SUCH_HOST = ".".join(["a" * 63] * 5)  # too long to be asked of a name server
NOT_HERE = "192.0.2.1"  # kept for documentation, and only ever bound
TWINS = "3|7|A|8|1|N|6|C|1\n50|71|8|1|7|100|350119|C|7.5|4|A|A|0|0|0\n50|72|8|1|7|100|350119|C|7.5|4|A|A|0|0|0\n"


def check(config, *options):
    result = CliRunner().invoke(app, ["check", "--config", str(config), *options], catch_exceptions=False)
    return result.exit_code, result.output


async def start(config, new_day=False):
    async with run_venue(load_config(config), asyncio.Event(), new_day) as server:
        return server.venue.day.core.setup


def begin_day(folder, setup):
    """Leaves a journal with no snapshot, as a crash does."""
    disk = Folder(folder)
    setup.session_number, setup.seed, setup.phase = 1, bytes(16), commands.Phase("open", 2**62)
    DayStore(disk, print, print).begin(setup, 1).close()
    disk.close()


async def refused_by_both(config, message):
    code, said = check(config)
    assert (code, message in said) == (2, True), said
    with pytest.raises(SetupError):
        await start(config)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('feed.listen = "127.0.0.1', f'feed.listen = "{NOT_HERE}', "use an address of this machine"),
        ('feed.listen = "127.0.0.1', f'feed.listen = "{NO_SUCH_HOST}', "the host's name does not resolve"),
        ("feed.top = []", f'feed.top = ["{NO_SUCH_HOST}:9"]', "the host's name does not resolve"),
        (
            "feed.top = []",
            f'feed.top = ["127.0.0.1:9"]\nfeed.interface = "{NOT_HERE}"',
            "from feed.interface 192.0.2.1",
        ),
    ],
    ids=["a foreign address", "an unknown listener", "an unknown destination", "a foreign interface"],
)
async def test_an_address_that_cannot_be_used(tmp_path, old, new, message):
    config = write_config(tmp_path)
    config.write_text(config.read_text().replace(old, new))
    await refused_by_both(config, message)


async def test_a_port_in_use_is_refused_unless_the_venue_itself_is_running(tmp_path):
    config = write_config(tmp_path)
    text = config.read_text()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        config.write_text(text.replace("127.0.0.1:0", join_address(*taken.getsockname()), 1))
        await refused_by_both(config, "Address already in use")
    config.write_text(text)
    async with run_venue(load_config(config), asyncio.Event()) as server:
        config.write_text(text.replace("127.0.0.1:0", server.gateway_address, 1))
        code, said = check(config)
    assert (code, "running: a venue has" in said) == (0, True)


@pytest.mark.parametrize(
    ("folder", "message"),
    [
        ("venue.toml", "venue.toml is not a folder"),
        ("venue.toml/a/b", "venue.toml is not a folder"),
        ("dangling", "dangling is not a folder"),
        ("a/" + "b" * 300, "File name too long"),
        ("odd", "Is a directory"),
    ],
    ids=lambda text: text[:20],
)
async def test_a_data_folder_that_cannot_be_used(tmp_path, folder, message):
    (tmp_path / "dangling").symlink_to("nowhere")
    (tmp_path / "odd" / "lock").mkdir(parents=True)
    await refused_by_both(write_config(tmp_path, more=f'venue.data_dir = "{folder}"'), message)


def test_it_leaves_nothing_behind(tmp_path):
    config = write_config(tmp_path, more='venue.data_dir = "a/b"')
    assert (check(config)[0], list(tmp_path.iterdir())) == (0, [config])


async def test_a_missing_journal(tmp_path):
    config = write_config(tmp_path)
    await start(config)
    (tmp_path / "data" / "journal-000001.bin").unlink()
    await refused_by_both(config, f"{tmp_path / 'data' / 'journal-000001.bin'} is missing")


async def test_a_crashed_day_is_replayed_on_a_copy(tmp_path):
    config = write_config(tmp_path)
    begin_day(tmp_path / "data", prepare(load_config(config)).setup)
    journal = tmp_path / "data" / "journal-000001.bin"
    whole = journal.read_bytes()
    journal.write_bytes(whole + b"torn")
    assert (check(config)[0], journal.read_bytes()) == (0, whole + b"torn")
    record = BytesWriter()
    write_record(record, commands.TICK, 2, 12345, b"")  # with the digest of some other output
    journal.write_bytes(whole + record.getvalue())
    await refused_by_both(config, f"{journal}: the replay differs")


def test_partitions_on_several_machines_are_checked_one_by_one(tmp_path):
    partitions = f'partitions = [{{ underlyings = ["XYZ"] }}, {{ request_server = "{NOT_HERE}:0" }}]'
    config = write_config(tmp_path, more=partitions)
    code, said = check(config)
    assert (code, "check each there with --partition" in said) == (2, True)
    assert [check(config, "--partition", number)[0] for number in "12"] == [0, 2]


def test_a_roll_inside_the_hours_is_a_warning(tmp_path):
    code, said = check(write_config(tmp_path, more='venue = { hours = "09:30-16:00 UTC", roll = "12:00 UTC" }'))
    assert (code, "warning: venue.roll: 12:00 UTC falls inside the trading hours" in said) == (0, True)


async def test_an_ambiguous_mapping_file_goes_on_only_where_a_day_began_with_it(tmp_path):
    series, setup = tmp_path / "series.txt", prepare(load_config(write_config(tmp_path))).setup
    series.write_text(TWINS)
    config = write_config(tmp_path, more='venue.instruments = "series.txt"')
    await refused_by_both(config, "series.txt line 3: A 350119 C7.5 is also on line 2")

    setup.catalog = read_mapping_file(series)[0]
    setup.sessions = session_setups(load_config(config), setup.catalog)
    begin_day(tmp_path / "data", setup)
    code, said = check(config)
    assert (code, f"warning: {series} line 3" in said) == (0, True)
    assert [row.index for row in (await start(config)).catalog.series] == [71, 72]

    series.write_text(TWINS.replace("|72|", "|73|"))
    await refused_by_both(config, "series.txt line 3")
    series.write_text(TWINS.replace("C|7.5", "P|7.5", 1))
    assert (await start(config, new_day=True)).session_number == 2
