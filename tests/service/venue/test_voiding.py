"""An auction, an order or a request makes the venue fail, and the operator runs the command that the log gives."""

import asyncio
import os
import re
import shlex

import msgspec
import pytest

from cube_clients import Client, Rejected, Side, TimeInForce
from cube_protocol import feed, gateway
from cube_protocol.reasons import Reason
from cube_service.console.follower import Follower
from cube_service.console.question import Question
from cube_service.recovery.replay import replay
from cube_service.schema import commands
from cube_service.venue.voiding import Voids
from support.cluster import PASSWORD, Cluster, Processes
from support.live import ROOT, cube
from support.poison import POISONED, RAISED, poison, poison_each_start
from support.scenarios import invoke
from support.simulated import SECOND, B, Simulated, new_cross, new_order

CANCELLED = Reason.CANCELLED_BY_EXCHANGE


@pytest.fixture
def venue(monkeypatch):
    poison_each_start(monkeypatch.setattr)
    return Simulated(hours="11:00-13:00 UTC")


def bad_cross(client_id=1, **more):
    return new_cross(client_id, exposed={"quantity": POISONED}, covered={"quantity": POISONED}, **more)


def failed_start(venue, new_day=False):
    with pytest.raises(RAISED):
        restart(venue, venue.plan.voids, new_day)
    return venue.venue.void_advice()


def restart(venue, voids, new_day=False):
    venue.failures.clear()
    venue.plan.voids = voids
    venue.start(new_day)
    assert venue.failures == []


def cancels(venue, firm="ONE"):
    return [(report.original_id, report.leaves, report.reason) for report in venue.reports(firm)]


@pytest.mark.parametrize(("down_for", "command"), [(0, "tick"), (2 * 3600 * SECOND, "phase")])
def test_an_auction_is_voided_alone_with_its_firms_and_the_feed_told(venue, down_for, command):
    venue.ask(bad_cross())
    venue.ask(new_cross(3, symbol=B))
    venue.ask(new_order(9, side=2, mpid="TTTT", time_in_force=5, auction_id=1), "TWO")
    venue.published()
    venue.now += down_for
    assert failed_start(venue).splitlines() == [
        f"It failed in the end of auction 1 in instrument 100, during the command {command}.",
        "To void that auction, run: cube serve --void-auction 1",
    ]
    restart(venue, Voids(auction_ids=(1,)))
    order, contra, *fills = venue.reports()
    assert [(each.original_id, each.leaves, each.reason) for each in (order, contra)] == [
        (1, 0, CANCELLED),
        (2, 0, CANCELLED),
    ]
    assert [(fill.client_id, fill.quantity) for fill in fills] == [(3, 10), (4, 10)]
    assert cancels(venue, "TWO") == [(9, 0, CANCELLED)]
    ends = [(each.symbol, each.status) for each in venue.published() if isinstance(each, feed.Rfr)]
    assert ends == [(100, "Q"), (B, "Q")]
    assert len(list(replay(venue.venue.day.journal.read))) > 4
    restart(venue, Voids(auction_ids=(1,)))
    assert "--void-auction 1: no such auction is running" in venue.log


def test_the_command_gathers_each_culprit_and_keeps_new_day_until_the_day_has_rolled(venue):
    venue.ask(bad_cross())
    venue.ask(bad_cross(3, symbol=B))
    venue.now += SECOND
    assert failed_start(venue, True).endswith("run: cube serve --new-day --void-auction 1")
    venue.plan.voids = Voids(auction_ids=(1,))
    assert failed_start(venue, True).endswith("run: cube serve --new-day --void-auction 1 --void-auction 2")
    restart(venue, Voids(auction_ids=(1, 2)), True)
    assert venue.sequencer.core.setup.session_number == 2
    venue.ask(bad_cross())
    poison(venue.sequencer.core)
    with pytest.raises(RAISED):
        venue.wait(SECOND)
    assert "--new-day" not in venue.venue.void_advice()


def test_a_resting_order_or_the_request_that_meets_it(venue):
    venue.ask(new_order(1, price="1.10"))
    venue.ask(new_order(2, quantity=POISONED))
    restart(venue, Voids())
    sell = new_order(7, side=2, quantity=1, price="1.10", mpid="TTTT")
    with pytest.raises(RAISED):
        venue.ask(sell, "TWO")
    name = re.search(r"TWO:[0-9a-f]{16}", venue.venue.void_advice())[0]
    assert venue.venue.void_advice().splitlines() == [
        f"It failed in the request {name}.",
        f"To reject that request, run: cube serve --void-request {name}",
        "If resting order 2 is at fault, run: cube serve --void-order 2",
    ]
    restart(venue, Voids(requests=(name,)))
    assert [(type(each), each.client_id, each.reason) for each in venue.ask(sell, "TWO")] == [
        (gateway.Reject, 7, CANCELLED)
    ]
    assert venue.ask(new_order(8, side=2, price="1.30", mpid="TTTT"), "TWO")[0].reason == 0
    restart(venue, Voids(order_ids=(2,)))
    assert cancels(venue) == [(2, 0, CANCELLED)]
    assert venue.ask(sell, "TWO")[-1].leaves == 0


def test_a_gtc_order_is_voided_although_its_day_was_already_over(venue):
    venue.ask(new_order(1, time_in_force=6))
    venue.ask(new_order(2, time_in_force=6))
    venue.run(commands.END_OF_DAY, b"")
    restart(venue, Voids(order_ids=(1,)))
    assert [(type(each), each.client_id) for each in venue.reports()] == [(gateway.Reject, 1), (gateway.OrderAck, 2)]


def test_an_id_that_was_not_there_is_not_held_against_the_order_that_gets_it_later(venue):
    restart(venue, Voids(auction_ids=(5,), order_ids=(1,)))
    assert venue.ask(new_order(1, time_in_force=6))[0].order_id == 1
    venue.venue.roll()
    assert [(type(each), each.client_id) for each in venue.reports()] == [(gateway.OrderAck, 1)]
    venue.ask(bad_cross(3, symbol=B))
    poison(venue.sequencer.core)
    with pytest.raises(RAISED):
        venue.wait(SECOND)
    assert re.search(r"run: cube serve --void-auction \d+$", venue.venue.void_advice())


@pytest.mark.parametrize("down_for", [0, 2 * SECOND])
def test_history_and_the_console_read_a_day_with_a_void(venue, tmp_path, down_for):
    venue.ask(bad_cross())
    venue.now += down_for
    restart(venue, Voids(auction_ids=(1,)))
    journal = tmp_path / venue.venue.day.journal.name
    journal.write_bytes(venue.journal)
    for command, says in [
        (["auctions", "--end", "void", "--journal"], "void"),
        (["explain", "1", "--journal"], "The operator voided it"),
        (["report", "--journal"], ""),
        (["surveil", "--journal"], ""),
        (["journal", "dump"], "void (auction_ids=[1] order_ids=[])"),
        (["journal", "verify"], ""),
    ]:
        result = invoke(*command, str(journal))
        assert (result.exit_code, says in result.output) == (0, True), result.output
    console = Follower(tmp_path)
    while console.take_turn():
        pass
    assert b"void" in msgspec.json.encode(console.answer(Question("auctions")))


def test_a_request_name_that_is_mistyped_is_refused():
    refused = cube("serve", "--void-request", "BROKER")
    assert (refused.returncode, "copy it from the failure's log" in refused.stderr) == (2, True)


@pytest.fixture
async def cluster(tmp_path):
    """The venues that are made with its `faulty` are poisoned at each start."""
    (tmp_path / "sitecustomize.py").write_text("import support.poison\nsupport.poison.poison_each_start()\n")
    with Processes() as processes:
        cluster = await Cluster(processes, tmp_path, 1).listening()
        cluster.faulty = {"prefix": ["env", f"PYTHONPATH={tmp_path}{os.pathsep}{ROOT / 'tests'}"]}
        yield cluster


async def logged_flags(member, way):
    await member.says(f"{way}, run: .*\n")
    assert await member.exit_code() != 0
    words = shlex.split(re.search(f"{way}, run: (.*)", member.log())[1])
    assert words[:4] == ["cube", "serve", "--config", str(member.config)]
    return words[4:]


@pytest.mark.system
async def test_an_auction_that_stops_the_standby_too(cluster):
    first = await cluster.venue("first", "auction.min_ms = 1000").start().says("ready:")
    second = await cluster.venue("second", "auction.min_ms = 1000", **cluster.faulty).start().says("following day 1")
    async with Client([first.gateway, second.gateway], "BROKER", PASSWORD, reconnect_seconds=60) as broker:
        order, _ = await broker.cube(10000, Side.BUY, POISONED, "1.20", stop="1.20")
        first.process.kill()
        await second.start(*await logged_flags(second, "To void that auction")).says("ready:")
        assert (await order.done(), order.cancel_reason) == ([], CANCELLED)
    await first.start().says("following day 1")
    await second.stop()
    await first.says("0 auctions were running(?s:.*)ready:")


@pytest.mark.system
async def test_a_request_that_the_client_sends_again_at_each_reconnect(cluster):
    member = cluster.venue("only", **cluster.faulty)
    member.configure(on_nats=False)
    await member.start().says("ready:")
    async with Client(member.gateway, "MAKER", PASSWORD) as maker:
        await maker.order(10000, Side.SELL, POISONED, "1.20", time_in_force=TimeInForce.GTC)
    await member.stop()
    await member.start().says("ready:")
    async with Client(member.gateway, "BROKER", PASSWORD, reconnect_seconds=60) as broker:
        buying = asyncio.ensure_future(broker.order(10000, Side.BUY, 1, "1.20"))
        flags = await logged_flags(member, "To reject that request")
        assert await logged_flags(member.start(), "To reject that request") == flags
        member.start(*flags)
        with pytest.raises(Rejected) as rejected:
            await buying
    assert rejected.value.reason == CANCELLED
