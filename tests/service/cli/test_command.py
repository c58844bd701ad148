"""The `cube` command, as a process."""

import asyncio
import itertools
import re
import signal
import socket
import subprocess

import pytest

from cube_clients import Client, Rejected, Side, Subscriber
from cube_clients.addresses import join_address
from cube_service.base.build_info import BUILD, VERSION
from cube_service.base.limited_log import LimitedLog
from cube_service.base.limits import LOG_LINES_PER_SECOND_MAX
from support.live import CUBE, cube, served, write_config


def test_the_version_names_the_build():
    assert cube("--version").stdout == f"cube {VERSION} ({BUILD})\n"


@pytest.mark.parametrize("command", ["serve", "check"])
def test_a_forgotten_configuration_is_pointed_out_before_anything_is_written(tmp_path, command):
    config = write_config(tmp_path)
    result = cube(command, cwd=tmp_path)
    assert (result.returncode, list(tmp_path.iterdir())) == (2, [config])
    assert "add --config venue.toml" in result.stderr


def test_a_start_that_fails_says_why_and_leaves_no_journal(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = join_address(*taken.getsockname())
        (tmp_path / "busy.toml").write_text(f'gateway.listen = "{address}"')
        results = [cube("serve", "--config", tmp_path / name) for name in ("busy.toml", "absent.toml")]
    assert [result.returncode for result in results] == [2, 2]
    assert results[0].stderr.startswith(f"cube: gateway.listen: cannot listen on {address}: Address already in use")
    assert results[1].stderr == f"cube: {tmp_path / 'absent.toml'}: No such file or directory\n"
    assert not list(tmp_path.glob("data/*.bin"))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
async def test_a_signal_lets_the_auction_end_and_then_stops_the_venue(tmp_path, number):
    async def order_until_refused(broker):
        for _ in range(1000):
            await broker.order(10001, Side.BUY, 1, "1.00")

    with served(write_config(tmp_path, more="auction.min_ms = 1000")) as venue:
        async with venue.broker() as broker:
            order, _ = await broker.cube(10000, Side.BUY, 5, "1.20", stop="1.20")
            venue.process.send_signal(number)
            with pytest.raises(Rejected, match="76"):
                await order_until_refused(broker)
            (fill,) = await order.done()
            assert fill.time_ns - order.ack.time_ns >= 10**9
        assert await asyncio.to_thread(venue.process.wait, 10) == 0
        assert "rejected with 76 (system not available): the venue is stopping" in venue.process.stderr.read()


def test_a_flood_of_log_lines_is_cut_and_counted(caplog):
    caplog.set_level("INFO", "cube")
    log = LimitedLog()
    for _ in range(LOG_LINES_PER_SECOND_MAX + 7):
        log.write("100% text")
    log.next_second()
    log.write("next")
    assert caplog.messages == ["100% text"] * LOG_LINES_PER_SECOND_MAX + [
        "7 more lines in the last second were left out",
        "next",
    ]


def test_the_demo_shows_auctions_and_exits(tmp_path):
    result = cube("demo", "--seconds", 3, cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert re.search(r"auction \d+ +(buy|sell) \d+ QRS \d{6}[CP]\d{8}, ", result.stdout)
    assert re.search(r"auction \d+ +(buy|sell) \d+ \+1 QRS \w{15} -1 QRS \w{15}, ", result.stdout)
    assert re.search(r"\d+ @ [\d.]+; the contra took \d+; price improvement \$\d", result.stdout)
    banner, _, trading = result.stdout.partition("\n\n")
    assert re.search(r"^Console +http://(\S+)/ .*^Metrics +http://\1/metrics", banner, re.DOTALL | re.MULTILINE)
    assert not re.search("XYZ|TUV", trading)
    assert list(tmp_path.iterdir()) == []


async def test_a_visitor_can_use_what_the_demo_prints():
    with subprocess.Popen([*CUBE, "demo"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as demo:
        try:
            banner = "".join(itertools.takewhile(str.strip, demo.stdout))
            address, top = re.search(r"Gateway +(\S+)", banner)[1], re.search(r"top (\S+),", banner)[1]
            username, password = re.search(r"username (\w+), password (\w+)", banner).groups()
            async with Subscriber(top) as feed, Client(address, username, password) as client:
                order, _ = await client.cube(10000, Side.BUY, 5, "1.20", stop="1.20")
                assert (await asyncio.wait_for(feed.next_rfr(10000), 10)).auction_id == order.ack.auction_id
                with pytest.raises(Rejected):
                    await client.order(30000, Side.BUY, 1, "1.01")
            demo.send_signal(signal.SIGINT)
            assert demo.wait(20) == 0
            assert "1.01 is not a multiple of 0.05" in demo.stderr.read()
        finally:
            demo.kill()
