"""The real process: killed, starved of disk, and started twice."""

import asyncio
import itertools
import os
import resource
import signal
from collections import Counter
from contextlib import ExitStack
from random import Random

import pytest

from cube_clients import Client, ConnectionLost, Rejected, Side, Subscriber
from cube_protocol import feed, gateway
from support.journalled import journalled, reports
from support.live import cube, eventually, served, write_config
from support.ports import held_port

KILLS = int(os.environ.get("CUBE_KILLS", "8"))


@pytest.fixture
def addresses():
    with ExitStack() as stack:
        yield [f"127.0.0.1:{held_port(stack)}" for _ in range(2)]


@pytest.mark.parametrize("sync", ["process", "disk"])
async def test_killed_again_and_again_under_load_with_every_stream_intact(tmp_path, sync, addresses):
    gateway_address, requests_address = addresses
    config, random, heard, answered = tmp_path / "venue.toml", Random(1), {"BROKER": [], "MAKER": []}, Counter()
    config.write_text(
        f'gateway = {{ listen = "{gateway_address}", throttle = 0 }}\nadmin.listen = "127.0.0.1:0"\n'
        f'feed = {{ top = [], complex = [], listen = "{requests_address}" }}\n'
        f'journal = {{ sync = "{sync}", snapshot_every = 300 }}\n'
    )
    going = True

    async def trade(client, name):
        for count in itertools.takewhile(lambda _: going, itertools.count()):
            side, price = random.choice(list(Side)), f"1.{random.randint(15, 25)}"
            try:
                if name == "BROKER" and count % 5 == 0:
                    await client.cube(10000, side, 10, price, stop=price)
                else:
                    await client.order(10000, side, random.randint(1, 9), price)
            except Rejected:
                pass
            answered[name] += 1

    with ExitStack() as processes:
        venue = processes.enter_context(served(config))
        broker, maker = (
            Client(gateway_address, name, name.lower(), mpid=mpid, on_message=heard[name].append)
            for name, mpid in [("BROKER", "BRKR"), ("MAKER", "MAKR")]
        )
        async with broker, maker, Subscriber(top=[], request_server=requests_address, from_start=True) as top:
            messages = []

            async def listen():
                async for message in top:
                    messages.append(message.encode())

            listener = asyncio.create_task(listen())
            traders = [asyncio.create_task(trade(*who)) for who in [(broker, "BROKER"), (maker, "MAKER")] * 3]
            for _ in range(KILLS):
                before = answered.copy()
                await eventually(lambda before=before: all(answered[name] > before[name] + 50 for name in heard), 30)
                await asyncio.sleep(random.random() * 0.3)
                venue.process.kill()
                venue = await asyncio.to_thread(processes.enter_context, served(config))
            going = False
            await asyncio.wait_for(asyncio.gather(*traders), 30)
            await asyncio.sleep(0.3)  # for the last auctions
            outputs, requests = journalled(tmp_path)
            published = [message for packet in outputs["top"] for message in feed.split_messages(packet)]
            await eventually(
                lambda: len(messages) >= len(published) and all(len(heard[n]) >= len(outputs[f"{n}.gt"]) for n in heard)
            )
        await listener
    assert heard == {name: reports(outputs, name) for name in heard}
    assert (requests.total(), max(requests.values())) == (answered.total(), 1)
    assert (messages, top.missed) == (published, 0)
    assert any(isinstance(report, gateway.ExecutionReport) and report.liquidity == "CI" for report in heard["BROKER"])
    assert list((tmp_path / "data").glob("snapshot-*.bin"))


def test_a_second_venue_on_the_folder_is_refused(tmp_path):
    with served(write_config(tmp_path)) as first:
        second = cube("serve", "--config", tmp_path / "venue.toml")
        assert second.returncode == 2
        assert f"is locked by another venue, process {first.process.pid}" in second.stderr


def test_a_start_that_conflicts_is_refused_with_a_way_out(tmp_path):
    with served(write_config(tmp_path)):
        pass
    config = write_config(tmp_path, more='venue.rulebook = "classic"')
    for command in "serve", "check":
        result = cube(command, "--config", config)
        assert result.returncode == 2
        assert (
            "venue.rulebook is classic, and the day began under pillar. Put the setting back, or start with --new-day"
            in result.stderr
        )
    with served(config, "--new-day"):
        assert (
            "journal-000002.bin has 1 commands, and a start goes on with it" in cube("check", "--config", config).stdout
        )


async def test_a_full_disk_stops_the_venue_with_nothing_acknowledged_that_was_not_written(tmp_path):
    def limit_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))

    async def fill_the_disk(broker):
        for _ in range(100):
            await broker.order(10000, Side.BUY, 1, "1.00")

    told, config = [], write_config(tmp_path)
    with served(config, preexec_fn=limit_files, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}) as venue:
        async with venue.broker(mpid="BRKR", on_message=told.append, reconnect_seconds=0) as broker:
            with pytest.raises(ConnectionLost):
                await fill_the_disk(broker)
        assert venue.process.wait(10) == 1
        log = venue.process.stderr.read()
        assert "journal-000001.bin: File too large; nothing unwritten was acknowledged" in log
        assert "Traceback" not in log
    with served(config) as venue:
        assert reports(journalled(tmp_path)[0], "BROKER") == told != []
        async with venue.broker() as broker:
            assert (await broker.order(10000, Side.BUY, 1, "1.00")).ack.order_id == len(told) + 1
