"""Run by test_udp.py, inside a network namespace of its own."""

import asyncio
import os
import sys

from cube_clients import Client, Side, Subscriber
from cube_service.config import Config, FeedSection, VenueSection
from cube_service.server import run_venue

LINES = ["239.1.1.1:9201", "239.1.1.2:9201"]


async def main():
    assert os.readlink("/proc/self/ns/net") != sys.argv[2], "this is the namespace of the caller"
    config = Config(VenueSection(data_dir=sys.argv[1]), feed=FeedSection(LINES, [], interface="127.0.0.1"))
    async with (
        Subscriber(LINES[0], interface="127.0.0.1") as first,
        Subscriber(LINES[0], interface="127.0.0.1") as second,
        Subscriber(LINES[1], interface="127.0.0.1") as line_b,
        run_venue(config, asyncio.Event()) as server,
        Client(server.gateway_address, "BROKER", "broker") as broker,
    ):
        await broker.cube(10000, Side.BUY, 5, "1.20", stop="1.20")
        for subscriber in first, second, line_b:
            print((await asyncio.wait_for(subscriber.next_rfr(), 10)).price, subscriber.missed)


asyncio.run(main())
