"""A leader and a standby on a three-node cluster, under load with auctions running, while things break."""

import asyncio
import itertools
import os
import shutil
import signal
import subprocess
import sys
from collections import Counter
from contextlib import asynccontextmanager
from random import Random
from types import SimpleNamespace

import pytest

from cube_clients import Client, Rejected, Side, Subscriber
from cube_protocol import feed, gateway
from support.cluster import PASSWORD, Cluster
from support.journalled import journalled, reports
from support.live import ROOT, cube, eventually

pytestmark = pytest.mark.system

AUCTIONS = "auction.min_ms = 400"
FAILOVER = 10  # a packet's DeliveryFlag
SNAPSHOTS = "snapshot_every = 300"


@asynccontextmanager
async def trading(cluster, **leader_options):
    """On the way out: each request is in the journal once, and each client has heard just what the journal says."""
    leader = await cluster.venue("first", AUCTIONS, SNAPSHOTS, **leader_options).start().says("ready:")
    standby = await cluster.venue("second", AUCTIONS, SNAPSHOTS).start().says("following day 1")
    random, heard, answered, messages, going = Random(1), {"BROKER": [], "MAKER": []}, Counter(), [], True

    async def trade(client, name):
        for count in itertools.takewhile(lambda _: going, itertools.count()):
            side, price = random.choice(list(Side)), f"1.{random.randint(15, 25)}"
            try:
                if name == "BROKER" and count % 3 == 0:
                    await client.cube(10000 + count % 2, side, 10, price, stop=price)
                else:
                    await client.order(10000, side, random.randint(1, 9), price)
            except Rejected:
                pass
            answered[name] += 1
            await asyncio.sleep(random.random() * 0.02)

    async def listen(top):
        async for message in top:
            messages.append(message.encode())

    async def goes_on():
        before = answered.copy()
        await eventually(
            lambda: any(t.done() for t in traders) or all(answered[name] > before[name] + 100 for name in heard), 90
        )
        assert [trader.result() for trader in traders if trader.done()] == []

    gateways = [leader.gateway, standby.gateway]
    broker, maker = (
        Client(gateways, name, PASSWORD, mpid=mpid, on_message=heard[name].append, reconnect_seconds=90)
        for name, mpid in [("BROKER", "BRKR"), ("MAKER", "MAKR")]
    )
    servers = [leader.requests, standby.requests]
    async with broker, maker, Subscriber(top=[], request_server=servers, from_start=True) as top:
        listener = asyncio.create_task(listen(top))
        traders = [asyncio.create_task(trade(*who)) for who in [(broker, "BROKER"), (maker, "MAKER")] * 3]
        await goes_on()
        yield SimpleNamespace(leader=leader, standby=standby, goes_on=goes_on, answered=answered)
        await goes_on()
        going = False
        await asyncio.wait_for(asyncio.gather(*traders), 60)
        alive = [member for member in (leader, standby) if member.process.poll() is None]
        # A leader without a quorum may not know yet that it has been replaced, but it is not ready.
        (last,) = [member for member in alive if (await member.get("/readyz"))[0] == 200]
        async with asyncio.timeout(30):
            while await last.metric("auctions_running") or await last.metric("journal_unacknowledged_bytes"):
                await asyncio.sleep(0.05)
        outputs, requests = await asyncio.to_thread(journalled, last.folder)
        published = [message for packet in outputs["top"] for message in feed.split_messages(packet)]
        await eventually(
            lambda: len(messages) >= len(published) and all(len(heard[n]) >= len(outputs[f"{n}.gt"]) for n in heard), 30
        )
    await listener
    assert heard == {name: reports(outputs, name) for name in heard}
    assert (requests.total(), max(requests.values())) == (answered.total(), 1)
    assert (messages, top.missed) == (published, 0)
    fills = [report for report in heard["BROKER"] if isinstance(report, gateway.ExecutionReport)]
    assert any(fill.liquidity == "CI" for fill in fills)
    assert len({(fill.deal_id, fill.order_id) for fill in fills}) == len(fills)
    journal = (last.data / "journal-000001.bin").read_bytes()
    for member in alive:
        await eventually(lambda m=member: (m.data / "journal-000001.bin").read_bytes().startswith(journal), 30)
    verified = await asyncio.to_thread(cube, "journal", "verify", "--config", last.config)
    assert (verified.returncode, verified.stderr) == (0, "")


@pytest.fixture
async def cluster(processes, tmp_path):
    return await Cluster(processes, tmp_path, 3).listening()


async def test_the_leader_is_killed_and_comes_back_as_the_standby_of_the_next_failover(cluster):
    async with trading(cluster) as venue:
        first, second = venue.leader, venue.standby
        assert (await cluster.info()).config.num_replicas == 3
        assert [await second.get(path) for path in ("/healthz", "/readyz")] == [(200, "ok\n"), (503, "standing by\n")]
        assert [await first.metric("leader"), await second.metric("leader")] == [1, 0]
        first.process.kill()
        await second.says(r"and [1-9]\d* auctions were running(?s:.*)ready:")
        assert await second.get("/readyz") == (200, "ready\n")
        assert await second.metric("takeovers_total") == 1
        await venue.goes_on()
        await first.start().says("following day 1")
        second.process.kill()
        await first.says("ready:")
    deliveries = [feed.PacketHeader.decode(packet[:16]).delivery for packet in journalled(first.folder)[0]["top"]]
    assert [delivery for delivery, _ in itertools.groupby(deliveries)].count(FAILOVER) == 2


async def test_a_frozen_leader_wakes_after_the_takeover_and_writes_nothing(cluster):
    async with trading(cluster) as venue:
        venue.leader.process.send_signal(signal.SIGSTOP)
        await venue.standby.says("ready:")
        await venue.goes_on()
        venue.leader.process.send_signal(signal.SIGCONT)
        await venue.leader.says("deposed(?s:.*)following day 1")
        assert await venue.leader.get("/readyz") == (503, "standing by\n")


async def test_the_nats_node_that_leads_the_stream_is_killed(cluster):
    async with trading(cluster) as venue:
        cluster.kill(int((await cluster.info()).cluster.leader[1:]))
        await venue.goes_on()


async def test_the_quorum_is_lost_and_regained(cluster):
    async with trading(cluster) as venue:
        leading = int((await cluster.info()).cluster.leader[1:])
        others = [number for number in cluster.nodes if number != leading]
        for number in others:
            cluster.kill(number)
        await venue.leader.says("connection dropped: the journal has no quorum")
        answered = venue.answered.total()
        assert await venue.leader.get("/readyz") == (503, "without a quorum\n")
        assert await venue.leader.get("/healthz") == (200, "ok\n")
        assert await venue.leader.metric("journal_quorum") == 0
        await asyncio.sleep(2)
        assert (await venue.standby.get("/readyz"))[0] == 503
        assert venue.answered.total() == answered
        cluster.start(others[0])


ISOLATED = ["unshare", "--net", "--map-root-user"]
OUTER, INNER = "192.0.2.1", "192.0.2.2"


async def test_the_leader_is_cut_off_from_nats_while_firms_still_reach_it(processes, tmp_path, request):
    """It runs itself again in a network namespace, and gives the leader another."""
    here = os.readlink("/proc/self/ns/net")
    if os.environ.get("CUBE_HOST_NETWORK", here) == here:
        tools = all(map(shutil.which, ["unshare", "nsenter", "ip", "nft"]))
        if not tools or subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
            pytest.skip("no network namespace can be made here")
        again = [*ISOLATED, sys.executable, "-m", "pytest", f"--basetemp={tmp_path}/t", request.node.nodeid]
        environment = os.environ | {"CUBE_HOST_NETWORK": here}
        result = subprocess.run(again, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=240)
        assert "1 passed" in result.stdout, result.stdout + result.stderr
        return

    def run(command, **options):
        subprocess.run(command.split(), check=True, text=True, **options)

    holder = processes.run(["unshare", "--net", "sleep", "240"], tmp_path / "holder.log")
    await eventually(lambda: os.readlink(f"/proc/{holder.pid}/ns/net") != here)
    there = f"nsenter --net --target {holder.pid}"
    run(f"ip link add name near type veth peer name far netns {holder.pid}")
    for prefix, device, address in ("", "near", OUTER), (there, "far", INNER):
        run(f"{prefix} ip address add {address}/24 dev {device}")
        run(f"{prefix} ip link set dev {device} up")
        run(f"{prefix} ip link set dev lo up")
    cluster = await Cluster(processes, tmp_path, 3, host=OUTER).listening()
    ports = ", ".join(map(str, cluster.ports))
    rules = f"chain out {{ type filter hook output priority 0; tcp dport {{ {ports} }} drop; }}"
    async with trading(cluster, host=INNER, prefix=there.split()) as venue:
        run(f"{there} nft -f -", input=f"table ip cut {{ {rules}; }}")
        await venue.standby.says("ready:")
        await venue.goes_on()
        assert await venue.leader.get("/readyz") == (503, "without a quorum\n")
        run(f"{there} nft delete table ip cut")
        await venue.leader.says("deposed(?s:.*)following day 1")
        assert "are not in the stream, and are moved to unacknowledged-" in venue.leader.log()
