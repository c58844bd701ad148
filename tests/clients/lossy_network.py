"""Run by test_subscriber.py. The venue is in one network namespace, and two subscribers are in another, where the
kernel drops 5% of the multicast packets. One of them joins in the middle of the trading."""

import asyncio
import json
import os
import subprocess
import sys

from cube_clients import Client, Side, Subscriber
from cube_protocol import feed
from cube_service.config.settings import Config, FeedSection, VenueSection
from cube_service.server.run import run_venue

VENUE, SUBSCRIBER, LINES = "192.0.2.1", "192.0.2.2", ["239.1.1.1:9201", "239.1.1.2:9201"]
ORDERS, LAST_SERIES, CANNOT_RUN = 6000, 10019, 77
LOSS = """table ip lossy { chain in { type filter hook prerouting priority 0;
ip daddr 239.1.1.0/24 numgen random mod 100 < 5 counter drop; }; }"""


def run(command, **options):
    if (result := subprocess.run(command.split(), capture_output=True, text=True, **options)).returncode:
        print(f"{command}: {result.stderr}", flush=True)
        sys.exit(CANNOT_RUN)
    return result.stdout


async def subscribe():
    async def collect(subscriber):
        messages = []
        async for message in subscriber:
            messages.append(message.encode().hex())
            if isinstance(message, feed.Rfr) and (message.symbol, message.status) == (LAST_SERIES, "Q"):
                break
        return {
            "messages": messages,
            "missed": subscriber.missed,
            "requests": subscriber._channels[0].recovery.requests,
        }

    settings = {"top": LINES, "interface": SUBSCRIBER, "request_server": f"{VENUE}:9200"}
    async with asyncio.timeout(60), Subscriber(**settings, from_start=True) as early:
        first = asyncio.create_task(collect(early))
        print("joined", flush=True)
        await asyncio.to_thread(input)
        async with Subscriber(**settings) as late:
            print("joined", flush=True)
            print(json.dumps(await asyncio.gather(first, collect(late))), flush=True)
    await asyncio.to_thread(input)


async def trade(folder):
    child = await asyncio.create_subprocess_exec(
        *("unshare", "--net", sys.executable, __file__, "subscriber"),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        limit=1 << 26,
    )

    async def next_step():
        child.stdin.write(b"\n")
        assert await child.stdout.readline() == b"joined\n"

    try:
        await child.stdout.readline()  # it is in its own namespace now
        there = f"nsenter --net --target {child.pid}"
        run(f"ip link add name near type veth peer name far netns {child.pid}")
        for prefix, device, address in ("", "near", VENUE), (there, "far", SUBSCRIBER):
            run(f"{prefix} ip address add {address}/24 dev {device}")
            run(f"{prefix} ip link set dev {device} up")
        run("ip link set dev lo up")
        run(f"{there} nft -f -", input=LOSS)
        config = Config(
            VenueSection(data_dir=folder), feed=FeedSection(LINES, [], interface=VENUE, listen=f"{VENUE}:9200")
        )
        config.gateway.throttle = 0
        async with (
            run_venue(config, asyncio.Event()) as server,
            Client(server.gateway_address, "BROKER", "broker") as broker,
        ):
            await next_step()
            for count in range(ORDERS):
                await broker.order(10000 + count % 7, Side.BUY, 1, "1.00")
                if count == ORDERS // 3:
                    joining = asyncio.create_task(next_step())
            await joining
            await broker.cube(LAST_SERIES, Side.BUY, 1, "1.00", stop="1.00")
            early, late = json.loads(await child.stdout.readline())
            channel, sent = server.venue.sequencer.core.publisher.top, []
            while len(sent) + 1 < channel.released_end:
                sent += [
                    m.hex()
                    for packet in channel.read(len(sent) + 1, channel.released_end)
                    for m in feed.split_messages(packet)
                ]
        dropped = int(run(f"{there} nft list ruleset").split("counter packets ")[1].split()[0])
    finally:
        child.kill()
        await child.wait()
    check(sent, early, late, dropped)


def check(sent, early, late, dropped):
    assert (early["messages"], early["missed"], late["missed"]) == (sent, 0, 0)
    sizes = {}
    for message in (feed._decoder(bytes.fromhex(text)) for text in late["messages"]):
        if isinstance(message, feed.Quote):
            sizes.setdefault(message.symbol, []).append(message.bid_size)
    # Each order adds one to its series' bid. So from the refresh on, no size may be skipped or repeated.
    assert len(sizes) == 7
    for series, own in sizes.items():
        assert own == list(range(own[0], len(range(series - 10000, ORDERS, 7)) + 1))
        assert own[0] > ORDERS // 3 // 7 - 1
    assert 0.03 < dropped / (2 * ORDERS) < 0.07
    assert early["requests"] > 2, "no packet was lost on both lines"
    print(f"{dropped} packets dropped, {early['requests']} requests; every message once and in order")


if sys.argv[1] == "venue":
    assert os.readlink("/proc/self/ns/net") != sys.argv[3], "this is the namespace of the caller"
    asyncio.run(trade(sys.argv[2]))
else:
    print(flush=True)
    input()
    asyncio.run(subscribe())
