"""`cube bots`, as a process."""

import asyncio
import json
import re
import signal
import subprocess
from contextlib import ExitStack, contextmanager

import pytest
from typer.testing import CliRunner

from cube_clients import Client, Side
from cube_service.cli.main import app
from support.live import CUBE, served
from support.ports import held_port
from support.sparring import metrics_of

SESSIONS = """
sessions = [
    { username = "FIRM", password = "f", mpids = ["FIRM"] },
    { username = "BOT-MAKER", password = "m", mpids = ["BM"], market_makers = [{mmid = "M", appointments = ["XYZ"]}] },
    { username = "BOT-BROKER", password = "b", mpids = ["BOTB"] },
]
"""


@pytest.fixture
def config(tmp_path):
    """With ports that a restart keeps. They stay bound, without listening, so that no other test takes them."""
    with ExitStack() as stack:
        lines = [f'{key}.listen = "127.0.0.1:{held_port(stack)}"' for key in ("gateway", "admin", "feed")]
        lines += ['admin.token = "t"', "feed.top = []", "feed.complex = []", 'feed.source_ids = ["US"]']
        (path := tmp_path / "venue.toml").write_text("\n".join([*lines, "auction.min_ms = 1000", SESSIONS]))
        yield path


@contextmanager
def bots(*arguments):
    command = [*CUBE, "bots", "--seconds", "60", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.system
async def test_they_ride_out_a_crash_and_lift_the_halt_that_outlasts_it(config):
    with ExitStack() as stack:
        venue = stack.enter_context(served(config))
        process = stack.enter_context(bots("--config", config, "--outcome", "halt", "--json", "--no-quotes"))
        events = map(json.loads, process.stdout)
        assert next(events)["logins"] == ["BOT-MAKER", "BOT-BROKER"]
        async with Client(venue.gateway, "FIRM", "f") as firm:
            await (await firm.cube(10002, Side.BUY, 5, "1.20", stop="1.20"))[0].done()
            venue.process.kill()
        venue.process.wait()
        venue = stack.enter_context(served(config))
        assert [event["event"] for event in (next(events), next(events))] == ["lost", "ready"]
        async with Client(venue.gateway, "FIRM", "f") as firm:
            order, _ = await firm.cube(10002, Side.BUY, 5, "1.20", stop="1.20")
            await order.done()
            process.send_signal(signal.SIGTERM)
            outcome, stopped = events
            assert (outcome["auction_id"], outcome["happened"], stopped["clean"]) == (order.ack.auction_id, True, True)
            await firm.order(10002, Side.BUY, 1, "1.00")
        assert (process.wait(10), process.stderr.read()) == (0, "")


@pytest.mark.system
async def test_a_closed_pipe_stops_them_with_no_orders_left(config):
    with served(config) as venue, bots("--config", config, "--gateway", "localhost" + venue.gateway[9:]) as process:
        assert "quoting 60 of 60 series" in process.stdout.readline()
        process.stdout.close()
        assert (await asyncio.to_thread(process.wait, 20), process.stderr.read()) == (0, "")
        assert (await metrics_of(venue))["cube_open_orders"] == 0


@pytest.mark.system
async def test_of_the_built_in_logins_they_leave_the_one_that_a_responder_needs(venue):
    addresses = "--gateway", venue.gateway, "--request-server", venue.requests
    async with venue.maker():
        with bots("--as", "responder", *addresses, "--seconds", 0) as process:
            out, errors = await asyncio.to_thread(process.communicate, timeout=30)
    assert (process.returncode, errors) == (0, "")
    assert out == "stopped before the markets were up, with no orders or halts left\n"


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("", 1, "nothing listens there"),
        ("--login NOBODY", 2, "the password of 'NOBODY' is not known"),
        ("--seconds inf", 2, "--seconds: give a number"),
        (" ".join(f"--login U{n}:p" for n in range(21)), 2, "at most 20 logins"),
    ],
)
def test_bad_input_and_an_absent_venue_are_put_in_words(config, arguments, code, words):
    result = CliRunner().invoke(app, ["bots", "--config", str(config), *arguments.split()])
    assert (result.exit_code, result.stdout) == (code, "")
    assert words in result.stderr


@pytest.mark.system
async def test_a_login_that_is_in_use_is_put_in_words(venue):
    async with venue.maker():
        with bots("--gateway", venue.gateway) as process:
            out, errors = await asyncio.to_thread(process.communicate, timeout=30)
    assert (process.returncode, out) == (1, "")
    assert re.fullmatch("cube: the login of MAKER failed .*already logged in.* name another with --login\n", errors)


def test_the_firms_own_logins_are_never_taken_unasked(config):
    config.write_text(config.read_text().replace("BOT-", "OUR-"))
    result = CliRunner().invoke(app, ["bots", "--config", str(config)])
    assert result.exit_code == 2
    assert "no session's username begins with BOT" in result.stderr
