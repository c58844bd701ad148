"""Trouble at awkward moments: in a roll, in a takeover, and in NATS itself."""

import asyncio
import re
import shutil
import signal
from contextlib import suppress

import pytest

from cube_clients import Client, ConnectionLost, Operator, Side, TimeInForce
from cube_protocol.partitions import IDS_PER_DAY
from support.cluster import PASSWORD, Cluster
from support.live import TOKEN, eventually

pytestmark = pytest.mark.system


def client(member):
    return Client(member.gateway, "BROKER", PASSWORD)


async def test_a_client_that_trades_through_a_roll_goes_on(lone):
    first, days = await lone.venue("first").start().says("ready:"), set()

    async def trade():
        while 4 not in days:
            with suppress(ConnectionLost):  # the requests that the day's end cut off
                order = await broker.order(10000, Side.BUY, 1, "1.00", time_in_force=TimeInForce.IOC)
                days.add(order.ack.order_id // IDS_PER_DAY + 1)
            await asyncio.sleep(0)

    async with client(first) as broker, Operator(first.admin, TOKEN) as operator, asyncio.TaskGroup() as traders:
        for _ in range(8):
            traders.create_task(trade())
        for day in 1, 2, 3:
            await eventually(lambda day=day: day in days, 30)
            await operator.roll()
        await eventually(lambda: 4 in days, 30)
    assert days == {1, 2, 3, 4}


async def test_a_new_leader_without_a_quorum_still_answers_on_its_admin_port(lone):
    first = await lone.venue("first", "auction.min_ms = 1000").start().says("ready:")
    second = await lone.venue("second", "auction.min_ms = 1000").start().says("following day 1")
    async with client(first) as broker:
        await broker.cube(10000, Side.BUY, 50, "1.20", stop="1.20")
        first.process.kill()
    await second.says("leading the stream")
    lone.kill(0)
    await second.says("no quorum")
    assert [await second.get("/healthz"), await second.get("/readyz")] == [(200, "ok\n"), (503, "without a quorum\n")]


async def test_a_new_machine_serves_yesterday_even_without_its_snapshot(lone):
    first = await lone.venue("first").start().says("ready:")
    async with Operator(first.admin, TOKEN) as operator:
        await operator.roll()
    await first.stop()
    await lone.ask(lambda js: js.delete_object_store("cube-snapshots"))
    second = await lone.venue("second").start().says("ready:")
    assert len(list(second.data.glob("snapshot-000001-*"))) == 1
    assert "WARNING" not in second.log()


async def test_a_stream_that_has_lost_acknowledged_orders_is_refused(lone):
    first = await lone.venue("first").start().says("ready:")
    store, older = lone.folder / "n0", lone.folder / "older"
    lone.nodes[0].send_signal(signal.SIGSTOP)
    shutil.copytree(store, older)  # what was on disk when the power went
    lone.nodes[0].send_signal(signal.SIGCONT)
    async with client(first) as broker:
        await broker.order(10000, Side.BUY, 1, "1.00", time_in_force=TimeInForce.GTC)
    lone.kill(0)
    shutil.rmtree(store)
    older.rename(store)
    lone.start(0)
    await first.says("ends before message")
    first.process.kill()
    journal = (first.data / "journal-000001.bin").read_bytes()
    await first.start().says("had more than cube has")
    assert (await first.exit_code(), (first.data / "journal-000001.bin").read_bytes()) == (2, journal)


async def test_venues_leave_a_nats_node_that_is_cut_off_and_believe_none_of_what_it_says(processes, tmp_path):
    cluster = await Cluster(processes, tmp_path, 3).listening()
    first = await cluster.venue("first").start().says("ready:")
    cut_off = (int((await cluster.info()).cluster.leader[1:]) + 1) % 3
    others = sorted({0, 1, 2} - {cut_off})
    cluster.kill(cut_off)
    async with client(first) as broker:  # which that node misses
        await broker.order(10000, Side.BUY, 1, "1.00")
    await first.stop()
    for number in others:
        cluster.kill(number)
    settings, own = tmp_path / f"n{cut_off}.conf", f"127.0.0.1:{processes.free_port()}"
    alone = f'cluster {{ name: test, listen: "{own}", routes: ["nats://{own}"] }}'
    settings.write_text(re.sub(r"cluster \{.*\}", alone, settings.read_text()))
    cluster.start(cut_off)
    await first.start().says("waiting for the stream")
    for number in others:
        cluster.start(number)
    await first.says("1 orders are open(?s:.*)ready:", seconds=120)


async def test_a_client_that_nats_has_closed_for_good_is_replaced_on_leader_and_standby(processes, tmp_path):
    cluster = await Cluster(processes, tmp_path, 1).listening()
    first = await cluster.venue("first", journal="takeover_ms = 10000").start().says("ready:")
    second = await cluster.venue("second", journal="takeover_ms = 10000").start().says("following day 1")
    settings, replaced = tmp_path / "n0.conf", "NATS has closed the connection, so a new one is made"
    usual = settings.read_text()
    async with asyncio.timeout(60):
        while not (replaced in first.log() and replaced in second.log()):  # the server picks whom it turns out
            for limit in 1, 100:
                settings.write_text(f"{usual}max_connections: {limit}\n")
                cluster.nodes[0].send_signal(signal.SIGHUP)
                await asyncio.sleep(0.3)
    async with client(first) as broker:
        await broker.order(10000, Side.BUY, 1, "1.00", time_in_force=TimeInForce.GTC)
    await first.stop()
    await second.says("1 orders are open(?s:.*)ready:")
