"""This release starts on what release 0.1.0 left. tests/old_days wrote the fixtures."""

import asyncio
import csv
import shutil

import pytest

from cube_clients import Operator, Rejected, Side
from cube_protocol import gateway
from cube_service.schema import revisions
from old_days import streams
from old_days.live_days import C, broker, member, nonconforming_qcc
from support.cluster import Cluster, Processes
from support.live import ROOT, TOKEN, eventually
from support.scenarios import invoke

pytestmark = pytest.mark.system

FIXTURES = ROOT / "tests" / "fixtures" / "revision-1"


@pytest.fixture
async def venue(request, tmp_path):
    """It has not started yet."""
    name, on_nats = request.param, request.param == "nats"
    with Processes() as processes:
        servers = await Cluster(processes, tmp_path, int(on_nats)).listening()
        venue = member(servers, name, "pillar" if name == "failed" else "classic", on_nats=on_nats)
        if on_nats:
            await servers.ask(lambda js: streams.load(js, FIXTURES / name / "streams.msgpack"))
        else:
            shutil.copytree(FIXTURES / name / "data", venue.data)
        yield venue


async def assert_same_stream(venue, heard):
    sent = (FIXTURES / venue.folder.name / "heard.txt").read_text().split()
    await eventually(lambda: len(heard) >= len(sent))
    assert [message.encode().hex() for message in heard[: len(sent)]] == sent


def fills(heard):
    reports = [each for each in heard if isinstance(each, gateway.ExecutionReport)]
    return [(each.quantity, f"{each.price:.2f}") for each in reports if each.multileg != gateway.Multileg.LEG]


async def day_and_revisions(operator):
    state = await operator.state()
    return state["day"], state["revision"], state["current_revision"]


@pytest.mark.parametrize("venue", ["killed", "stopped", "nats"], indirect=True)
async def test_an_old_day_goes_on_in_its_own_way_until_it_rolls(venue):
    await venue.start().says("ready:")
    assert "day 1 began under revision 1 of the venue's behaviour, and keeps it" in venue.log()
    assert "restored" in venue.log()
    assert "is not used" not in venue.log()
    heard = []
    async with Operator(venue.admin, TOKEN) as operator:
        assert await day_and_revisions(operator) == (1, 1, revisions.CURRENT)
        async with broker(venue, heard) as client:
            await assert_same_stream(venue, heard)
            await eventually(lambda: len(fills(heard)) == 10)
            assert fills(heard)[6:] == [(6, "1.05")] * 2 + [(50, "1.05")] * 2  # the auctions that were running
            assert await nonconforming_qcc(client) == [1000]
            order = await client.order(C, Side.SELL, 7, "0.51")
            assert [fill.quantity for fill in await order.done()] == [3, 4]
        await operator.roll()
        assert await day_and_revisions(operator) == (2, revisions.CURRENT, revisions.CURRENT)
        async with broker(venue, []) as client:
            with pytest.raises(Rejected, match="236"):
                await nonconforming_qcc(client)
    await venue.stop()
    assert invoke("journal", "verify", venue.data).stdout.count("ok: ") == 2


@pytest.mark.parametrize("venue", ["failed"], indirect=True)
async def test_a_day_that_stopped_every_start_of_its_own_release_starts(venue):
    await venue.start().says("ready:")
    heard = []
    async with Operator(venue.admin, TOKEN) as operator, broker(venue, heard):
        await assert_same_stream(venue, heard)
        state = await operator.state()
    assert (state["revision"], state["auctions_running"], state["sessions"][0]["open_orders"]) == (1, 0, 4)
    assert fills(heard) == []
    await venue.stop()
    assert invoke("journal", "verify", venue.data).exit_code == 0


@pytest.mark.parametrize("venue", ["killed", "stopped", "nats"], indirect=True)
async def test_history_reads_an_old_day_whole(venue):
    async def read(*command):
        result = await asyncio.to_thread(invoke, *command, "--config", venue.config)
        assert result.exit_code == 0, result.stderr
        return result.stdout

    async def rows(command):
        return list(csv.DictReader((await read(command, "--format", "csv")).splitlines()))

    last_end = "timer" if venue.folder.name == "stopped" else "running"
    assert "ok: " in await read("journal", "verify")
    assert "At 2.20, the contra gets 12" in await read("explain", "1")
    auctions = [(row["kind"], row["quantity"], row["end"]) for row in await rows("auctions")]
    assert auctions == [("single_leg", "20", "timer"), ("coa", "6", last_end), ("single_leg", "50", last_end)]
    assert [row["conduct"] for row in await rows("surveil")] == ["own_response"]
    assert (await rows("report"))[-1]["auctions"] == ("3" if last_end == "timer" else "1")
