"""Days that a real venue runs, with a real client, until it is killed, is stopped or fails."""

import asyncio
import shutil
import sys
import time
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from nats.js.errors import NotFoundError

from cube_clients import Client, Operator, Side, TimeInForce
from old_days import streams
from support import cluster
from support.live import TOKEN, eventually

A, B, C = 10, 11, 12
SERIES = "3|7|XYZ|8|1|N|6|C|0|1|1|1\n" + "".join(f"50|{n}|8|1|7|100|600116|C|{n}|4|XYZ|XYZ|0|0|0\n" for n in (A, B, C))
WRITTEN_NS = 1_736_953_200 * 10**9  # 2025-01-15 15:00:00 UTC, so that no machine that runs the tests is behind it


def member(servers, name, rulebook="classic", journal="", on_nats=True):
    venue = servers.venue(name)
    (venue.folder / "series.txt").write_text(SERIES)
    settings = f'venue.rulebook = "{rulebook}"\nvenue.instruments = "series.txt"\n'
    venue.configure(settings + "auction.min_ms = 1000\nauction.max_ms = 1000", journal, on_nats)
    return venue


def broker(venue, heard, **options):
    """`heard` gets each message of the session's GT stream, from the first."""
    return Client(
        venue.gateway, "BROKER", cluster.PASSWORD, mpid="BRKR", read_from=1, on_message=heard.append, **options
    )


async def nonconforming_qcc(client):
    """Under classic, revision 1 trades it and revision 2 rejects it."""
    strategy = await client.strategy({A: 1, B: 5})
    order, _ = await client.cross(strategy.symbol, Side.BUY, 1000, "7.40")
    return [fill.quantity for fill in await order.done()]


@asynccontextmanager
async def _running(on_nats=False, **settings):
    shift_ns = time.time_ns() - WRITTEN_NS
    start = f"import time, runpy; now = time.time_ns; time.time_ns = lambda: now() - {shift_ns}; "
    cluster.CUBE = [sys.executable, "-c", start + "runpy.run_module('cube_service', run_name='__main__')"]
    with TemporaryDirectory() as folder, cluster.Processes() as processes:
        servers = await cluster.Cluster(processes, Path(folder), int(on_nats)).listening()
        yield servers, await member(servers, "venue", on_nats=on_nats, **settings).start().says("ready:")


async def _trade(venue, client):
    async with Operator(venue.admin, TOKEN) as operator:
        await operator.away({A: ("2.00", "2.30"), B: ("1.00", "1.10"), C: ("0.50", "0.60")})
    await nonconforming_qcc(client)
    order, _ = await client.cube(A, Side.BUY, 20, "2.20", stop="2.20")
    await client.order(A, Side.SELL, 8, "2.15", time_in_force=TimeInForce.GTX)
    await order.done()
    await client.order(C, Side.BUY, 3, "0.52", time_in_force=TimeInForce.GTC)
    await client.order(C, Side.BUY, 4, "0.51")


async def _start_auctions(client):
    spread = await client.strategy({A: 1, B: -1})
    coa = await client.order(spread.symbol, Side.BUY, 6, "1.10", coa=True)
    await client.order(spread.symbol, Side.SELL, 6, "1.05", time_in_force=TimeInForce.GTX)
    await client.cube(B, Side.SELL, 50, "1.05", stop="1.05")
    return coa


async def _kill(venue, client):
    coa = await _start_auctions(client)
    venue.process.kill()
    await venue.exit_code()
    assert not coa.fills, "the auctions ended before the venue was killed; run this again"


def _keep(target, heard, data=None):
    shutil.rmtree(target, ignore_errors=True)
    target.mkdir(parents=True)
    if data:
        shutil.copytree(data, target / "data", ignore=shutil.ignore_patterns("*lock*"))
    (target / "heard.txt").write_text("".join(f"{message.encode().hex()}\n" for message in heard))


async def killed(target):
    heard = []
    async with _running(journal="snapshot_every = 5") as (_, venue), broker(venue, heard) as client:
        await _trade(venue, client)
        await eventually(lambda: list(venue.data.glob("snapshot-*.bin")))
        await _kill(venue, client)
        _keep(target, heard, venue.data)


async def stopped(target):
    heard = []
    async with _running() as (_, venue), broker(venue, heard) as client:
        await _trade(venue, client)
        await _start_auctions(client)
        await venue.stop()
        _keep(target, heard, venue.data)


async def on_nats(target):
    heard = []
    async with _running(True, journal="snapshot_every = 5") as (servers, venue), broker(venue, heard) as client:
        await _trade(venue, client)
        await servers.ask(_stored_snapshot)
        await _kill(venue, client)
        _keep(target, heard)
        await servers.ask(lambda js: streams.save(js, target / "streams.msgpack"))


async def _stored_snapshot(js):
    async with asyncio.timeout(60):
        while True:
            with suppress(NotFoundError):
                return await (await js.object_store("cube-snapshots")).get_info("day-000001.json")
            await asyncio.sleep(0.1)


async def failed(target):
    """What is left of a COA order legs in at a net price that the feed cannot carry, at this start and at each next."""
    heard = []
    async with _running(rulebook="pillar") as (_, venue), broker(venue, heard) as client:
        strategy = await client.strategy({A: 900, B: -901})
        await client.order(A, Side.SELL, 900, "2.00")
        await client.order(B, Side.BUY, 901, "300.00")
        await client.order(B, Side.SELL, 1, "301.00")
        await client.order(strategy.symbol, Side.BUY, 3, "0.00", coa=True)
        assert await venue.exit_code() != 0
        assert await venue.start().exit_code() != 0
        _keep(target, heard, venue.data)
