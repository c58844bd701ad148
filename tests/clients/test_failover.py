"""The client and the subscriber, given a leader's and a standby's addresses. The successor is a second venue on a copy
of the leader's journal."""

import asyncio
import shutil
import signal
import socket
from contextlib import asynccontextmanager

import pytest

from cube_clients import Client, ConnectionLost, LoginFailed, Side, Subscriber
from cube_clients.addresses import join_address
from cube_protocol import feed, gateway
from cube_service.config.settings import load_config
from cube_service.schema import commands
from cube_service.server.run import run_venue
from support.live import eventually, served, write_config


class Standby:
    """It refuses connections until it leads."""

    def __init__(self, folder):
        self.folder = folder
        self.sockets = [socket.socket(), socket.socket()]
        for each in self.sockets:
            each.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            each.bind(("127.0.0.1", 0))
        self.gateway, self.requests = (join_address(*each.getsockname()) for each in self.sockets)

    def follow(self):
        shutil.copytree(self.folder / "data", self.folder / "copy")

    def freeze(self):
        for each in self.sockets:
            each.listen()

    @asynccontextmanager
    async def leading(self):
        config = load_config(write_config(self.folder, more='venue.data_dir = "copy"'))
        config.gateway.listen, config.feed.listen = self.gateway, self.requests
        async with run_venue(config, asyncio.Event()) as server:
            server.venue.sequencer.run(commands.FAILOVER)
            yield server


@pytest.fixture
def standby(tmp_path):
    standby = Standby(tmp_path)
    with standby.sockets[0], standby.sockets[1]:
        yield standby


def broker_at(*addresses, **options):
    return Client(list(addresses), "BROKER", "broker", **options)


def tape_at(*addresses):
    return Subscriber(top=[], request_server=list(addresses), from_start=True)


async def bid_sizes(tape, last):
    sizes = []
    async with asyncio.timeout(20):
        while last not in sizes:
            message = await anext(tape)
            sizes += [message.bid_size] if isinstance(message, feed.Quote) else []
    return sizes


def acked(heard):
    return [message.quantity for message in heard if isinstance(message, gateway.OrderAck)]


@pytest.mark.system
@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
async def test_nothing_is_lost_or_doubled_when_the_leader_goes(tmp_path, standby, fate):
    heard = []
    with served(write_config(tmp_path)) as leader:
        broker = broker_at(standby.gateway, leader.gateway, on_message=heard.append)
        async with broker, tape_at(standby.requests, leader.requests) as tape:
            first = await broker.order(10000, Side.BUY, 1, "1.00")
            leader.process.send_signal(fate)
            standby.follow()
            second = asyncio.create_task(broker.order(10000, Side.BUY, 2, "1.00"))
            await asyncio.sleep(0)
            async with standby.leading():
                await broker.order(10000, Side.BUY, 4, "1.00")
                assert (await second).ack.order_id == first.ack.order_id + 1
                assert await bid_sizes(tape, 7) == [1, 1, 3, 7]  # the second is the failover's refresh
    assert (acked(heard), tape.missed) == ([1, 2, 4], 0)


async def test_a_former_leader_that_is_behind_is_passed_over(tmp_path, standby):
    async with run_venue(load_config(write_config(tmp_path)), asyncio.Event()) as leader:
        standby.follow()
        async with standby.leading() as former, broker_at(leader.gateway_address, standby.gateway) as broker:
            await broker.order(10000, Side.BUY, 1, "1.00")
            broker._link._wire.abort("a break in the network")
            assert (await broker.order(10000, Side.BUY, 2, "1.00")).ack.order_id == 2
            assert former.venue.day.core.members.open_orders() == []


async def test_the_first_connection_passes_over_a_frozen_address(venue, standby):
    standby.freeze()

    async def trade():
        async with broker_at(standby.gateway, venue.gateway) as broker:
            await broker.order(10000, Side.BUY, 1, "1.00")

    async def listen():
        async with tape_at(standby.requests, venue.requests) as tape:
            return await bid_sizes(tape, 1)

    assert await asyncio.gather(trade(), listen()) == [None, [1]]


async def test_the_first_connection_waits_for_a_takeover(standby):
    broker = broker_at(standby.gateway, standby.gateway.replace("127.0.0.1", "127.0.0.2"))
    entering = asyncio.create_task(broker.__aenter__())
    await asyncio.sleep(0)
    await eventually(lambda: broker._link._peers.has_tried_all())
    async with standby.leading():
        assert (await entering).mpid == "BRKR"
        await broker.__aexit__()


async def test_what_no_other_address_can_mend_is_said_at_once(venue, standby):
    with pytest.raises(ConnectionLost, match=f"no address has a leader: {standby.gateway}: connection refused; 127"):
        await broker_at(standby.gateway, standby.requests, reconnect_seconds=0).__aenter__()
    with pytest.raises(ConnectionRefusedError):
        await broker_at(standby.gateway).__aenter__()
    with pytest.raises(LoginFailed):
        await Client([standby.gateway, venue.gateway], "BROKER", "wrong").__aenter__()
    with pytest.raises(ValueError, match="the list of addresses is empty"):
        await broker_at().__aenter__()
