"""The journal on a three-node NATS cluster: latency, throughput and the time that a failover takes."""

import asyncio
import signal
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import nats

import latency
import servers
from cube_clients import Client, Rejected, Side
from messages import Member
from results import Row, Section, histogram, micros
from support.cluster import PASSWORD, Cluster, Processes
from throughput import Run

GAP_US_MIN = 2130  # so that an order is answered before the next is due


@contextmanager
def _cluster() -> Iterator[Cluster]:
    with tempfile.TemporaryDirectory(prefix="cube-perf-") as folder, Processes() as processes:
        cluster = Cluster(processes, Path(folder), 3)
        asyncio.run(cluster.listening())
        yield cluster


async def _lead_from_first_node(cluster: Cluster, stream: str) -> None:
    """A write through any other node takes one more hop, and neither side is to have that luck."""
    async with await nats.connect(cluster.urls[0]) as client:
        for _ in range(300):
            with suppress(nats.errors.Error):
                js = client.jetstream(timeout=1)
                if stream == "bare":
                    await js.add_stream(name=stream, subjects=[stream], num_replicas=3)
                if (await js.stream_info(stream)).cluster.leader == "n0":
                    return await asyncio.sleep(1)
                await client.request(f"$JS.API.STREAM.LEADER.STEPDOWN.{stream}", b'{"placement":{"preferred":"n0"}}')
            await asyncio.sleep(0.2)
    raise SystemExit("the cluster did not form")


def _latency_rows(rounds: int, gap_us: int) -> list[Row]:
    bare_ns = histogram()
    with _cluster() as cluster:

        @contextmanager
        def publisher(_: Member) -> Iterator[servers.Server]:
            asyncio.run(_lead_from_first_node(cluster, "bare"))
            with servers.baseline(cluster.urls[0], "publisher.py") as server:
                yield server
                for line in (server.folder / "file").read_text().split():
                    bare_ns.record_value(int(line))

        @contextmanager
        def venue(member: Member) -> Iterator[servers.Server]:
            settings = latency.LONG_AUCTIONS, f"journal.nats = {cluster.urls[:1]}"
            with servers.venue(latency.MARKET, [member], *settings) as server:
                asyncio.run(_lead_from_first_node(cluster, "cube"))
                yield server

        on_file = latency.venue(latency.single_leg, latency.LONG_AUCTIONS)
        bare, on_nats = latency.Case(publisher, latency.single_leg), latency.Case(venue, latency.single_leg)
        latency.take_turns([on_file, bare, on_nats], rounds, gap_us)
    publish = micros(bare_ns, 50)
    rows = []
    for what in "RFR", "ack":
        name = f"an order every {gap_us} µs, to {what}, median"
        rows.append(Row(name, on_nats.micros(what), "µs", "a bare publish to its ack", publish))
    rows.append(Row("to RFR, median", on_nats.micros("RFR"), "µs", "file journal", on_file.micros("RFR")))
    rows.append(Row("to ack, p99", on_nats.micros("ack", 99), "µs", "an echo that publishes", bare.micros("ack", 99)))
    return rows


def _throughput_row(rounds: int) -> Row:
    with _cluster() as cluster:
        on_file, on_nats = Run(), Run(settings=(f"journal.nats = {cluster.urls}",))
        for _ in range(rounds):
            on_file.run()
            on_nats.run()
            asyncio.run(cluster.ask(lambda js: js.delete_stream("cube")))
    return Row("the mixed flow", on_nats.rate(), "/s", "file journal", on_file.rate())


async def _outage_ms(cluster: Cluster, fault: signal.Signals | None) -> float:
    """From the fault to the answer of an order that is sent straight after it. None kills a NATS node."""
    leader = await cluster.venue("first").start().says("ready:")
    standby = await cluster.venue("second").start().says("following day 1")
    async with Client([leader.gateway, standby.gateway], "BROKER", PASSWORD) as client:
        node = int((await cluster.info()).cluster.leader[1:])
        for _ in range(100):
            await client.cube(10000, Side.BUY, 10, "1.20", stop="1.20")
        started = time.monotonic()
        if fault is None:
            cluster.kill(node)
        else:
            leader.process.send_signal(fault)
            await asyncio.sleep(0.01)
        while True:
            with suppress(Rejected):  # by a leader that is stopping
                await client.order(10001, Side.BUY, 1, "1.00")
                return 1000 * (time.monotonic() - started)


def _failover_rows(rounds: int) -> Iterator[Row]:
    for name, fault in [
        ("kill -9 of the leader", signal.SIGKILL),
        ("SIGSTOP of the leader", signal.SIGSTOP),
        ("SIGTERM of the leader", signal.SIGTERM),
        ("kill -9 of the NATS node that leads the stream", None),
    ]:
        outages = []
        for _ in range(rounds):
            with _cluster() as cluster:
                outages.append(asyncio.run(_outage_ms(cluster, fault)))
        yield Row(f"{name}, to the next order's ack, worst of {rounds}", max(outages), "ms")


def replicated(rounds: int, gap_us: int) -> Section:
    rows = _latency_rows(rounds, max(gap_us, GAP_US_MIN))
    return Section("The journal on three NATS nodes", [*rows, _throughput_row(rounds), *_failover_rows(rounds)])
