"""The benchmarks' load generator and flows. Nothing here depends on how fast anything is."""

import shutil
import socket
import sys
import threading
from importlib import import_module
from types import SimpleNamespace

import pytest

from support.live import ROOT, eventually

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not (shutil.which("cc") and shutil.which("taskset")), reason="it needs cc and taskset"
)


@pytest.fixture
def perf(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "perf")
    return SimpleNamespace(**{name: import_module(name) for name in ("load", "markets", "mix", "servers", "timing")})


def test_a_stall_counts_against_every_order_that_was_due_during_it(perf, tmp_path):
    """The server answers nothing until the last has come, which a client that waited for answers would never send."""
    script = [perf.load.Write(b"order", number * 10**6) for number in range(50)]
    ours, theirs = socket.socketpair()
    with ours, theirs, socket.socket(type=socket.SOCK_DGRAM) as top, socket.socket(type=socket.SOCK_DGRAM) as complex_:
        echo = threading.Thread(target=lambda: theirs.sendall(theirs.recv(250, socket.MSG_WAITALL)), daemon=True)
        echo.start()
        log = perf.load.drive(perf.servers.Server(tmp_path, [top, complex_], None, 0, connections=[ours]), script, 1000)
    latencies = perf.timing.from_due(log, script, perf.timing.echo_times(log, script), 0)
    assert [latency - latencies[-1] for latency in latencies] == [(49 - number) * 10**6 for number in range(50)]


async def test_the_venue_takes_the_mixed_flow_and_rejects_only_what_comes_too_late(perf):
    mix = perf.mix.Mix(perf.markets.Market(), 20)
    with mix.venue() as server:
        perf.load.drive(server, mix.script(4000))
        await eventually(lambda: server.metrics()["cube_ack_latency_seconds_count"] == 4000)
        metrics = server.metrics()
    received = {name.split(":")[1]: count for name, count in metrics.items() if "messages_received" in name and count}
    assert received == {"bulk_quote": 1200, "new_order": 1920, "cancel": 680, "new_order_cross": 200}
    assert {name.split(":")[1] for name in metrics if name.startswith("cube_rejects_total")} <= {"107", "308"}
    assert metrics["cube_auctions_started_total:complex"] == 40


@pytest.mark.system
def test_each_partition_takes_its_half_of_the_mixed_flow(perf):
    run = import_module("partitions").Run(2, 4000)
    run.run()
    for metrics in run.metrics:
        assert metrics["cube_auctions_started_total:complex"] > 0
        assert {name.split(":")[1] for name in metrics if name.startswith("cube_rejects_total")} <= {"107", "308"}
    assert len(run.metrics) == 2


@pytest.mark.parametrize("kind", ["echo", "polling echo"])
def test_the_c_server_echoes_and_ends_with_its_client(perf, kind):
    with perf.servers.baseline(kind) as server:
        with socket.create_connection(("127.0.0.1", server.port), timeout=10) as client:
            for message in b"1", b"2":
                client.sendall(message)
                assert client.recv(1) == message
        assert server.process.wait(10) == 0
