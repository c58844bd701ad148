"""What runs beside the engine must not die unseen."""

import asyncio
import os
import signal
from contextlib import closing, suppress

from cube_clients import Client, ConnectionLost, Side
from cube_service.base.watchdog import BackgroundFailure
from cube_service.config import passwords
from cube_service.config.settings import load_config
from cube_service.server import password_checker
from cube_service.server.run import run_venue
from cube_service.server.workers import Forks, Syncer
from support.live import eventually, write_config


def broken(*_):
    raise RuntimeError("broken")


async def stops_with(config, act, caplog):
    """The last line of the log, once `act` has made the venue stop by itself."""
    stop = asyncio.Event()
    async with run_venue(load_config(config), stop) as server:
        await act(server)
        await eventually(stop.is_set)
        assert server.venue.why_not_ready() == "stopping"
    (record,) = [record for record in caplog.records if record.levelname == "CRITICAL"]
    assert (str(record.exc_info[1]), server.failure is not None) == ("broken", True)
    return record.getMessage()


async def test_the_task_that_sends_heartbeats(tmp_path, caplog, monkeypatch):
    async def act(_):
        monkeypatch.setattr(Forks, "poll", lambda _: monkeypatch.undo() or broken())

    said = await stops_with(write_config(tmp_path), act, caplog)
    assert said == "stopping: the task that sends heartbeats has died of RuntimeError('broken')"


async def test_the_timer_that_ends_auctions(tmp_path, caplog):
    async def act(server):
        async with Client(server.gateway_address, "BROKER", "broker") as broker:
            await broker.cube(10000, Side.BUY, 50, "1.20", stop="1.20")
        ports = server.venue.sequencer.io
        clock_ns = ports.clock_ns

        def broken_once():
            if asyncio.current_task():  # The timer is a callback. The task that sends heartbeats reads the clock too.
                return clock_ns()
            ports.clock_ns = clock_ns
            return broken()

        await eventually(lambda: not server.venue.logins.slots["BROKER"].taken)
        ports.clock_ns = broken_once

    said = await stops_with(write_config(tmp_path, more="auction.min_ms = 1000"), act, caplog)
    assert said == "stopping: the timer that ends auctions has died of RuntimeError('broken')"


async def test_the_release_of_output_after_a_sync(tmp_path, caplog):
    async def act(server):
        async with Client(server.gateway_address, "BROKER", "broker", reconnect_seconds=0) as broker:
            server.venue.sequencer.io.send_top = lambda packet: len(packet) > 16 and broken()  # not a heartbeat
            with suppress(ConnectionLost):
                await broker.order(10000, Side.BUY, 1, "1.00")

    said = await stops_with(write_config(tmp_path, more='journal.sync = "disk"'), act, caplog)
    assert said.startswith("stopping: an internal check failed")


async def test_the_thread_that_syncs():
    class Unsyncable:
        sync = broken

    synced, failures = [], []
    with closing(Syncer(synced.append, failures.append)) as syncer:
        syncer.start(Unsyncable(), 1)
        await eventually(lambda: failures)
    assert (synced, type(failures[0])) == ([], BackgroundFailure)
    assert str(failures[0]) == "the thread that syncs the journal has died of RuntimeError('broken')"


async def test_snapshots_are_counted_under_a_parent_that_ignores_sigchld(caplog):
    forks, before = Forks(), signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        for job in lambda: None, lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: None:
            assert forks.run(job)
            await eventually(lambda: not forks.poll())
    finally:
        signal.signal(signal.SIGCHLD, before)
    assert (forks.finished, forks.failed) == (2, 1)
    assert caplog.messages == ["no snapshot this time, so a restart replays more: its process was ended by signal 9"]


async def test_the_thread_that_checks_passwords(tmp_path, caplog, monkeypatch):
    async def act(server):
        monkeypatch.setattr(password_checker, "matches", broken)
        with suppress(ConnectionLost):
            async with Client(server.gateway_address, "ONE", "secret", reconnect_seconds=0):
                pass

    session = f'[[sessions]]\nusername = "ONE"\nmpids = ["AAAA"]\npassword_hash = "{passwords.hash_password("secret")}"'
    said = await stops_with(write_config(tmp_path, more=session), act, caplog)
    assert said == "stopping: the thread that checks passwords has died of RuntimeError('broken')"
