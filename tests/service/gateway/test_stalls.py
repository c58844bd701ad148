"""The venue's own delays are never held against a peer. The sockets are real, and the test runs the clock."""

import asyncio
import socket

import pytest

from cube_clients.addresses import split_address
from cube_protocol import stream
from cube_service.feed.request_session import RequestSession
from cube_service.feed.retransmission import Symbols
from cube_service.gateway.pillar_session import PillarSession
from cube_service.net.listener import Listener
from support.live import eventually, served, write_config
from support.simulated import MS, SECOND, Simulated

HEARTBEAT = stream.Heartbeat().encode()


class Stage:
    def __init__(self):
        self.venue = Simulated()

    async def connect(self, peer):
        """Returns once the peer has five seconds left in which to speak."""
        sequencer, day = self.venue.sequencer, self.venue.venue

        def session(name, flush):
            if peer == "subscriber":
                return RequestSession(sequencer, Symbols(sequencer.core), day.quotas, {}, name, flush)
            return PillarSession(sequencer, day.logins, name, flush)

        ours, theirs = socket.socketpair()
        listener = Listener(sequencer, 1, session)
        _, self.connection = await asyncio.get_running_loop().connect_accepted_socket(listener.accept, theirs)
        reader, self.writer = await asyncio.open_connection(sock=ours)
        if peer == "firm":
            self.writer.write(stream.Login(username="ONE", password="secret").encode())
            await reader.readexactly(21)
        elif peer == "subscriber":
            self.run(60)

    def run(self, seconds, tick_ns=250 * MS):
        """Returns whether the session is still open."""
        for _ in range(int(seconds * SECOND // tick_ns)):
            self.venue.now += tick_ns
            self.connection.tick(self.venue.now)
        return not self.connection.session.closed


@pytest.fixture
async def stage():
    stage = Stage()
    yield stage
    stage.writer.close()
    stage.connection.abort()
    await stage.writer.wait_closed()


@pytest.mark.parametrize("peer", ["firm", "stranger", "subscriber"])
async def test_a_stall_is_not_silence_and_the_silence_around_it_still_is(stage, peer):
    await stage.connect(peer)
    assert stage.run(2)
    assert stage.run(30, tick_ns=30 * SECOND)
    assert stage.run(2.5)
    assert not stage.run(0.5)


async def test_a_firm_is_not_silent_while_the_venue_leaves_it_unread(stage):
    await stage.connect("firm")
    stage.venue.sequencer.is_behind = True
    stage.writer.write(HEARTBEAT)
    await eventually(lambda: not stage.connection._transport.is_reading())
    assert stage.run(20)
    stage.venue.sequencer.is_behind = False
    await eventually(stage.connection._transport.is_reading)
    assert not stage.run(5.25)


def test_beside_a_backup_a_login_straight_after_a_close_is_taken_and_a_third_is_not(tmp_path):
    def log_in():
        wire = socket.create_connection(split_address(venue.gateway), 10)
        wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        wire.sendall(stream.Login(username="MAKER", password="maker").encode())
        return wire, wire.recv(4096)[20]

    with served(write_config(tmp_path)) as venue, log_in()[0] as backup:
        statuses = []
        for _ in range(20):
            backup.sendall(HEARTBEAT)
            wire, status = log_in()
            statuses.append(status)
            wire.sendall(HEARTBEAT)
            wire.close()
        with log_in()[0]:
            beside, status = log_in()
            beside.close()
    assert (statuses, status) == ([0] * 20, 27)
