"""The pytest plugin, in a project of its own that has no other plugin."""

import os
import re
import socket
import subprocess
import sys
import tomllib
from contextlib import suppress
from xml.etree import ElementTree

import pytest

from cube_clients.addresses import split_address
from support.live import ROOT

PROJECT = """
import asyncio, multiprocessing, socket, sys, time
from pathlib import Path

import pytest

pytestmark = pytest.mark.cube_config('venue.rulebook = "classic"')


def test_a_project_that_does_not_use_it_imports_next_to_nothing():
    assert {name for name in sys.modules if name.startswith(("cube_", "aiohttp", "uvloop", "typer"))} == {
        "cube_service", "cube_service.tools", "cube_service.tools.pytest_plugin",
        "cube_service.tools.pytest_plugin.plugin"
    }


def test_a_plain_socket_can_log_in(cube_venue):
    login, (host, port) = cube_venue.logins["QUOTER"], cube_venue.gateway.split(":")
    assert (login.mpids, login.mmids) == (["QUOT"], ["QUOTER1"])
    with socket.create_connection((host, port), 10) as connection:
        connection.sendall(b"\\x01\\x02L\\0" + f"{login.username:16}{login.password:32}AMXO{'1.1':20}".encode())
        assert connection.recv(21) == b"\\x02\\x02\\x15\\0QUOTER          \\0"


@pytest.mark.parametrize("again", range(2))
def test_each_is_fresh(cube_venue, again):
    state = cube_venue.operator.state()
    assert (state["day"], state["rulebook"]) == (1, "classic")
    cube_venue.operator.roll()


def test_the_feed_arrives_and_the_operator_works_inside_a_loop(cube_venue):
    from cube_clients import Side, Subscriber

    async def work():
        async with Subscriber(top=cube_venue.top) as feed, cube_venue.client("QUOTER") as quoter:
            await quoter.quote([(10000, Side.BUY, 7, "1.00")])
            cube_venue.operator.status(10000, "halted")
            return {type(await anext(feed)).__name__ for _ in range(3)}

    assert "Quote" in asyncio.run(asyncio.wait_for(work(), 10))


@pytest.mark.cube_config(Path("real/venue.toml"))
def test_the_file_of_a_real_venue_is_confined(cube_venue, start_cube_venue):
    assert (cube_venue.token, list(cube_venue.logins), len(cube_venue.top)) == ("theirs", ["FIRM"], 2)
    venues = [cube_venue, start_cube_venue(Path("real/venue.toml"))]
    addresses = [address for venue in venues for address in [venue.gateway, venue.admin, *venue.top]]
    assert all(address.startswith("127.0.0.1:") for address in addresses)
    assert venues[0].gateway != venues[1].gateway
    assert "listed: 1 series" in cube_venue.log()
    assert list(cube_venue.data_dir.glob("journal-*")) and not Path("real/data").exists()


@pytest.mark.cube_chain("chain.csv")
def test_a_chain_gives_the_series_and_the_away_market(cube_venue):
    from cube_clients import Side

    async def work():
        async with cube_venue.client("BROKER") as broker:
            (series,) = (await broker.reference_data()).series.values()
            order, _ = await broker.cube(series.index, Side.BUY, 50, "400.00", auto_match=True)
            return series.root, str(order.ack.working_price)

    assert asyncio.run(work()) == ("ABC", "308.50")
    assert cube_venue.operator.state()["rulebook"] == "classic"
    assert "skipped 1" in cube_venue.log()


@pytest.mark.cube_chain("absent.csv")
def test_FAILS_on_a_chain_that_is_not_there(cube_venue):
    pass


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_child_that_is_left_running_does_not_hold_up_the_end(cube_venue):
    child = multiprocessing.get_context("fork").Process(target=time.sleep, args=[60], daemon=True)
    child.start()
    assert child.is_alive()


def test_FAILS_with_the_log(cube_venue):
    async def work():
        async with cube_venue.client("BROKER") as broker:
            await broker.order(30000, 1, 1, "1.01")

    asyncio.run(work())


@pytest.mark.cube_config("auction.min_ms = 5")
def test_FAILS_on_a_bad_setting(cube_venue):
    pass


@pytest.mark.cube_config(rulebook="classic")
def test_FAILS_on_a_bad_marker(cube_venue):
    pass
"""
REAL = """
venue.instruments = "series.txt"
gateway.listen = "127.0.0.9:0"
admin.token = "theirs"
feed.top = ["127.0.0.9:1", "127.0.0.9:2"]
partitions = [{underlyings = ["A"]}, {}]
sessions = [{username = "FIRM", password = "theirs", mpids = ["FIRM"]}]
"""


def start_pytest(folder, *arguments):
    """The entry point is taken from pyproject.toml, so that this also works where the package is not installed."""
    ((name, module),) = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["entry-points"][
        "pytest11"
    ].items()
    assert name == "cube"
    env = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST_")}
    return subprocess.Popen(
        [sys.executable, "-m", "pytest", "-p", module, "--strict-markers", "-Werror", "--basetemp=tmp", *arguments],
        cwd=folder,
        env=env | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


@pytest.mark.system
def test_a_project_and_the_manuals_examples(tmp_path):
    (tmp_path / "real").mkdir()
    (tmp_path / "real/venue.toml").write_text(REAL)
    (tmp_path / "real/series.txt").write_text("3|7|A|8|1|N|6|C|1\n50|71|8|1|7|100|350119|C|7.5|4|A|A|0|0|0")
    (tmp_path / "chain.csv").write_text("symbol,bid,ask\nABC190418C00100000,307.50,308.50\nABC19,1.00,2.00\n")
    (tmp_path / "test_project.py").write_text(PROJECT)
    for number, code in enumerate(
        re.findall(r"```python\n(.*?)```", (ROOT / "docs/integrating/pytest.md").read_text(), re.S)
    ):
        (tmp_path / f"test_manual_{number}.py").write_text(code)
    with start_pytest(tmp_path, "--junitxml=results.xml", "-k", "not next_to_nothing") as run:
        output, _ = run.communicate(timeout=50)
    cases = list(ElementTree.parse(tmp_path / "results.xml").iter("testcase"))
    assert len(cases) == 16, output
    assert all(("FAILS" in case.get("name")) == (len(case) > 0) for case in cases), output
    assert re.search(r"log of the venue at 127.*1\.01 is not a multiple of 0\.05", output, re.S)
    assert re.search(r"the venue did not start: .*auction.min_ms: must be a whole number from 100 to 1000", output)
    assert re.search(r"the venue did not start: .*absent.csv", output)
    assert "cube_config takes TOML text or a Path" in output


def test_a_project_that_does_not_use_it(tmp_path):
    (tmp_path / "test_project.py").write_text(PROJECT)
    with start_pytest(tmp_path, "-k", "next_to_nothing") as run:
        assert "1 passed" in run.stdout.read()


@pytest.mark.system
def test_no_venue_outlives_a_pytest_that_is_killed(tmp_path):
    (tmp_path / "test_hang.py").write_text(
        "import time\ndef test(cube_venue):\n    print('at', cube_venue.gateway, flush=True)\n    time.sleep(60)"
    )
    with start_pytest(tmp_path, "-sq") as run:
        address = split_address(run.stdout.readline().removeprefix("at"))
        with socket.create_connection(address, 20) as connection:
            run.kill()
            assert run.stdout.read() == ""  # the launcher shares this pipe
            with suppress(ConnectionResetError):
                assert connection.recv(100) == b""  # a live venue would send its login time-out
