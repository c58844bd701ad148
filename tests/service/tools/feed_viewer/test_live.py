"""`cube feed` beside a real venue, and where it looks for one."""

import asyncio
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path

import pytest
from typer.testing import CliRunner

from cube_clients import Side
from cube_clients.addresses import join_address, split_address
from cube_protocol import feed
from cube_protocol._native.packets import write_packet, write_status
from cube_service.cli.feed import app
from cube_service.config.settings import FeedSection, load_config
from cube_service.server.run import run_venue
from cube_service.tools.feed_viewer import live
from cube_service.tools.feed_viewer.sources import find_sources
from support.live import CUBE, served, write_config

CALL, SPREAD = "XYZ 270115C00040000", "+1 XYZ 270115C00040000, -1 XYZ 270115C00045000"


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def free_addresses(count):
    with ExitStack() as stack:
        return [join_address(*bound(stack).getsockname()) for _ in range(count)]


def bound(stack, kind=socket.SOCK_DGRAM):
    one = stack.enter_context(socket.socket(type=kind))
    one.bind(("127.0.0.1", 0))
    return one


@asynccontextmanager
async def tail(*arguments, channels=2):
    """Once it has joined."""
    process = await asyncio.create_subprocess_exec(
        *CUBE, "feed", "--json", *map(str, arguments), stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    try:
        async with asyncio.timeout(40):
            for _ in range(channels):
                while b"joined" not in (line := await process.stderr.readline()):
                    assert b"reading the refresh" in line
            yield process
    finally:
        if process.returncode is None:
            process.kill()
        await process.communicate()


async def next_row(process):
    return json.loads(await process.stdout.readline())


async def summary_of(process):
    _, said = await process.communicate()
    assert process.returncode == 0, said
    return json.loads(said.splitlines()[-1])


def gaps_of(summary):
    return [(one["gaps_seen"], one["gaps_filled"], one["gaps_lost"]) for one in summary["channels"]]


@pytest.mark.system
async def test_it_joins_late_over_tcp_follows_the_roll_and_records_what_decodes_to_the_same(venue, tmp_path):
    path, only = tmp_path / "feed.pcap", ["--type", "quote,reset"]
    async with venue.broker() as broker, venue.operator() as operator:
        spread = (await broker.strategy({10000: 1, 10001: -1})).symbol
        await broker.order(10002, Side.BUY, 9, "0.50")
        async with tail("--request-server", venue.requests, "--record", path, *only) as process:
            await broker.order(10000, Side.BUY, 3, "1.10")
            rows = [await next_row(process)]
            await broker.order(spread, Side.SELL, 4, "-0.25")
            rows.append(await next_row(process))
            assert [(row["channel"], row["symbol"], row["bid"], row["ask"]) for row in rows] == [
                ("top", CALL, "1.10", None),
                ("complex", SPREAD, None, "-0.25"),
            ]
            await operator.roll()
            while sum(row["type"] == "reset" for row in rows) < 2:
                rows.append(await next_row(process))
            await broker.order(10000, Side.BUY, 77, "1.10")
            while rows[-1].get("bid_size") != 77:
                rows.append(await next_row(process))
            process.send_signal(signal.SIGINT)
            summary = await summary_of(process)
    assert [lost for _, _, lost in gaps_of(summary)] == [0, 0]

    def comparable(rows):
        return sorted(str(row | {"address": ""}) for row in rows if not row["refresh"])

    result = run("--read", path, "--json", *only)
    assert comparable(map(json.loads, result.stdout.splitlines())) == comparable(rows)
    assert json.loads(result.stderr)["frames"] == summary["recorded"]
    assert [lost for _, _, lost in gaps_of(json.loads(result.stderr))] == [0, 0]


@pytest.mark.system
async def test_what_one_line_loses_comes_from_the_other_and_what_both_lose_from_the_server(tmp_path):
    lines = free_addresses(2)
    with ExitStack() as stack:
        relay = bound(stack)
        relay.settimeout(20)
        config = write_config(tmp_path, [join_address(*relay.getsockname())])
        venue = stack.enter_context(served(config))
        flags = (
            "--top",
            lines[0],
            "--top",
            lines[1],
            "--request-server",
            venue.requests,
            "--type",
            "quote",
            "--count",
            5,
        )
        async with venue.broker() as broker, tail(*flags, channels=1) as process:
            for size, to in enumerate([lines, lines[1:], lines[:1], [], lines], 1):
                await broker.order(10000, Side.BUY, 1, "1.00")
                packet = relay.recv(2000)
                while not any(isinstance(message, feed.Quote) for message in feed.decode(packet).messages):
                    packet = relay.recv(2000)
                for line in to:
                    relay.sendto(packet, split_address(line))
                if size < 4:
                    assert (await next_row(process))["bid_size"] == size
            assert [(await next_row(process))["bid_size"] for _ in range(2)] == [4, 5]
            ((seen, filled, lost),) = gaps_of(await summary_of(process))
    assert (seen, lost) == (filled, 0)
    assert filled >= 1  # more, if a heartbeat came between an order and its relay


@pytest.fixture(scope="module")
def requests(tmp_path_factory):
    """The request server of a quiet venue in another process."""
    with served(write_config(tmp_path_factory.mktemp("venue"), more='feed.source_ids = ["FIRM1"]')) as venue:
        yield venue.requests


def test_the_state_or_the_whole_day_comes_first_if_it_is_asked_for(requests, tmp_path):
    (tmp_path / "venue.toml").write_text(f'feed.listen = "{requests}"\nfeed.source_ids = ["FIRM1"]')
    flags = "--config", tmp_path / "venue.toml", "--channel", "top", "--seconds", 30
    state = run(*flags, "--refresh", "--series", CALL, "--count", 2).stdout.splitlines()
    assert [line.split(None, 2)[2] for line in state] == [
        f"refresh mapping {CALL}  index 10000",
        f"refresh status  {CALL}  open",
    ]
    day = run(*flags, "--from-start", "--count", 2).stdout.splitlines()
    assert [line.split(None, 2)[2] for line in day] == ["1 reset   product 172, channel 1", "3 mapping XYZ  index 1"]


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_wireshark_opens_a_recording(requests, tmp_path):
    path = tmp_path / "feed.pcap"
    flags = "--request-server", requests, "--source-id", "FIRM1", "--channel", "top", "--record", path
    recorded = json.loads(run(*flags, "--from-start", "--count", 100, "--json").stderr.splitlines()[-1])["recorded"]
    fields = [f"-e{name}" for name in ("ip.checksum.status", "udp.dstport", "_ws.malformed", "udp.payload")]
    command = ["tshark", "-n", "-r", path, "-o", "ip.check_checksum:TRUE", "-T", "fields", *fields]
    frames = [line.split("\t") for line in subprocess.check_output(command, text=True).splitlines()]
    assert [frame[:3] for frame in frames] == [["1", "9201", ""]] * recorded
    assert sum(len(feed.decode(bytes.fromhex(frame[3])).messages) for frame in frames) > 100
    before, again = path.read_bytes(), run(*flags)
    assert (again.exit_code, path.read_bytes()) == (2, before)
    assert "exists; remove it" in again.stderr


def test_a_source_id_that_is_refused_and_a_disk_that_is_full(requests):
    refused = run("--request-server", requests, "--seconds", 30)
    assert (refused.exit_code, "(bad source id); --source-id" in refused.stderr) == (1, True)
    if os.path.exists("/dev/full"):
        full = run("--request-server", requests, "--source-id", "FIRM1", "--seconds", 30, "--record", "/dev/full")
        assert (full.exit_code, "No space left on device; the recording ends here" in full.stderr) == (1, True)


@pytest.mark.system
async def test_every_partition_of_a_file_is_followed_and_recorded_apart(tmp_path):
    path, flags = tmp_path / "feed.pcap", ["--type", "status", "--series", "10000,20000"]
    layout = '[[partitions]]\nunderlyings = ["XYZ"]\n{}\n[[partitions]]\n{}\n'
    config = load_config(write_config(tmp_path, more=layout.format("", "")))
    async with (
        run_venue(config.of_partition(1), asyncio.Event()) as one,
        run_venue(config.of_partition(2), asyncio.Event()) as two,
    ):
        file = write_config(
            tmp_path, more=layout.format(*[f'request_server = "{s.request_address}"' for s in (one, two)])
        )
        async with tail("--config", file, "--channel", "top", "--refresh", "--record", path, *flags) as process:
            assert {(await next_row(process))["address"] for _ in range(2)} == {
                one.request_address,
                two.request_address,
            }
            process.terminate()
            assert gaps_of(await summary_of(process)) == [(0, 0, 0)] * 2
    rows = map(json.loads, run("--read", path, "--json", *flags).stdout.splitlines())
    assert {(row["address"], row["underlying"]) for row in rows} == {
        ("127.0.0.1:9201", "XYZ"),
        ("127.0.0.1:9211", "QRS"),
    }
    assert "with --partition" in run("--config", file, "--top", free_addresses(1)[0]).stderr


def test_no_venue_and_a_port_that_is_taken(monkeypatch, tmp_path):
    monkeypatch.setattr(live, "FIRST_CONTACT_SECONDS", 0.1)
    with ExitStack() as stack:
        deaf, taken = (
            join_address(*bound(stack, kind).getsockname()) for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM)
        )
        absent, busy = run("--request-server", deaf, "--record", tmp_path / "x.pcap"), run("--top", taken)
    assert (absent.exit_code, list(tmp_path.iterdir())) == (1, [])
    assert re.match(
        rf"cube: no request server answers at {deaf} \(Connection refused\); start `cube demo`", absent.stderr
    )
    assert (busy.exit_code, f"cannot listen on {taken}: Address already in use" in busy.stderr) == (2, True)


def test_with_no_server_a_gap_is_lost_and_a_stray_datagram_is_counted(monkeypatch):
    (line,), listen = free_addresses(1), live._listen
    status = write_status(time_ns=1, symbol=10000, symbol_sequence=1, status="O", market_state="O", halted=False)

    def listen_and_be_sent_to(*arguments):
        listen(*arguments)
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for packet in write_packet(11, 1, 5, 1, status), b"hello", write_packet(11, 1, 8, 1, status):
                sender.sendto(packet, split_address(line))

    monkeypatch.setattr(live, "_listen", listen_and_be_sent_to)
    result = run("--top", line, "--count", 3, "--seconds", 30)
    assert [line.split(None, 2)[2] for line in result.stdout.splitlines()] == [
        "5 status  #10000  open",
        "6 gap     messages 6 to 7 are missing",
        "8 status  #10000  open",
    ]
    assert result.stderr.endswith("2 messages; gaps: 1 seen, 0 filled, 1 lost (2 messages); 1 malformed packet\n")


@pytest.mark.parametrize(
    ("venue_keys", "flags", "lines", "servers"),
    [
        ({}, {}, {"top": [], "complex": []}, [9200]),
        ({"listen": "0.0.0.0:7"}, {"channels": {"complex"}}, {"complex": []}, [7]),
        ({}, {"udp": True}, {"top": ["127.0.0.1:9201"], "complex": ["127.0.0.1:9202"]}, [9200]),
        ({"listen": "", "complex": []}, {}, {"top": ["127.0.0.1:9201"]}, []),
        ({}, {"given": {"top": ["localhost:9201"]}}, {"top": ["127.0.0.1:9201"]}, [9200]),
        ({}, {"given": {"top": ["127.0.0.1:5"]}}, {"top": ["127.0.0.1:5"]}, []),
        ({}, {"servers": ["None"], "channels": {"top"}}, {"top": ["127.0.0.1:9201"]}, []),
    ],
)
def test_where_it_looks(venue_keys, flags, lines, servers):
    usual = {"given": {}, "channels": set(), "udp": False, "servers": [], "interface": "", "source_id": ""}
    found = find_sources(FeedSection(**venue_keys), **(usual | flags))
    assert (found.lines, found.servers) == (lines, [("127.0.0.1", port) for port in servers])


@pytest.mark.system
def test_no_flags_beside_another_subscriber_and_multicast_in_a_network_namespace(tmp_path):
    isolated = ["unshare", "--net", "--map-root-user"]
    if (
        not all(map(shutil.which, ["unshare", "ip"]))
        or subprocess.run([*isolated, "true"], capture_output=True).returncode
    ):
        pytest.skip("no network namespace can be made here")
    script = Path(__file__).with_name("own_network.py")
    command = [*isolated, sys.executable, script, tmp_path, os.readlink("/proc/self/ns/net")]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stdout) == (0, "all ran\n"), result.stderr
