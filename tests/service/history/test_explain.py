import asyncio
import textwrap

import pytest

from cube_clients import Rejected, Side
from cube_clients.scenarios.checks import check_case
from cube_clients.scenarios.player import Player
from cube_service.history import records
from cube_service.history.explanation import explain
from cube_service.history.reading import records_of
from cube_service.tools.scenarios.files import load_cases
from cube_service.tools.scenarios.stage import stage
from support.live import ROOT, cube, live_venue
from support.scenarios import as_json, invoke, write_journal
from support.simulated import Simulated, new_cross, new_order

BUSY = """
legs +1 A -1 B
book A 5.00 5.20
away B 3.00 3.20
cube a buy 100 @2.10 match 1.50
wait 1500us
gtx r1 sell 10 @1.90
gtx r2 sell 300 @2.00
gtx r3 sell 20 @2.15
wait 1ms
order r4 sell 50 @2.00 by X
reduce r4 30
gtx c1 sell 5 @2.00 customer
cancel r3
away B 3.00 3.15
wait 1ms
order bid buy 1 @1.90 by Y
"""


def test_the_whole_explanation_of_an_auction(tmp_path):
    result = invoke("explain", 1, "--journal", write_journal(tmp_path, BUSY, "classic"))
    assert result.stdout == (ROOT / "tests" / "fixtures" / "explanation.txt").read_text()


def test_the_same_as_json(tmp_path):
    auction = as_json("explain", 1, "--json", "--journal", write_journal(tmp_path, BUSY, "classic"))
    assert (auction["record"], auction["bound_cents"], auction["final_bound_cents"]) == ("auction", 181, 186)
    assert (auction["end_cause"], auction["end_rule"]) == ("response_passed", "971.2NY(c)(3)(C)")
    assert (auction["ended_by"]["mpid"], auction["ended_after_ns"]) == ("Y", 3_500_000)
    sharing = auction["allocation"][-1]
    assert (sharing["step"], sharing["remaining"], sharing["rule"]) == ("responses", 45, "971.2NY(c)(4)(B)(ii)(b)")
    assert [(s["party"]["user_data"], s["size"], s["counted"], s["filled"]) for s in sharing["shares"]] == [
        ("r2", 300, 100, 35),
        ("r4", 30, 30, 10),
    ]


def test_the_manuals_example_is_what_is_printed(tmp_path):
    lines = "legs +1 A -1 B\nbook A 5.00 5.20\nbook B 3.00 3.20\ncube a buy 20 @2.00 stop 2.00\n"
    lines += "gtx r1 sell 7 @2.00\ngtx r2 sell 7 @2.00\ngtx r3 sell 6 @2.00\nexpire"
    shown = (ROOT / "docs/operating/history.md").read_text().split("```text\n")[1].split("```")[0]
    assert shown in invoke("explain", 1, "--journal", write_journal(tmp_path, lines, "classic")).stdout


def test_every_auction_in_the_library_is_explained_as_it_was_reported():
    explained = 0
    for _, case in load_cases([]):
        for rulebook in case.rules:
            venue = stage(case, rulebook)
            player = Player(case, venue)
            check_case(case, player)
            history = [r for r in records_of(venue.venue.day.journal.read) if not isinstance(r, records.OwnTrade)]
            auctions = {record.id: record for record in history if isinstance(record, records.Auction)}
            assert list(map(explain, history)).count("") == 0
            assert set(auctions) == {ticket.auction.id for ticket in player.blotter.ended}
            for ticket in player.blotter.ended:
                auction = auctions[ticket.auction.id]
                traced = sum(step.filled for step in auction.allocation if isinstance(step, records.ContraFill))
                traced += sum(s.filled for step in auction.allocation for s in getattr(step, "shares", []))
                legged = sum(fill.quantity for fill in auction.fills if fill.legged)  # The leg books get no allocation.
                assert traced + legged == auction.as_allocated().filled()
                assert auction.filled() - legged == ticket.fills.total() or auction.kind == "coa"
                assert all(part.rule and part.text for part in auction.allocation)
                assert auction.end_rule
                explained += 1
    assert explained > 100


def test_a_refused_order_with_the_market_that_refused_it(tmp_path):
    write_journal(tmp_path, "book A 1.15 1.25\ncube a buy 49 @1.15 stop 1.15", "classic")
    assert invoke("explain", "BRKR:4", "--journal", tmp_path).stdout == textwrap.dedent("""\
        BRKR:3 was refused in A 350119 C50
        2027-01-15T15:00:00.000000Z, classic rulebook

        Orders
          BRKR:3 "a" (BRKR, customer), CUBE Order to buy 49 at 1.15
          BRKR:4 "a.contra" (BRKR, firm), contra to sell 49 at 1.15, with a stop price

        Market
          A 350119 C50: venue 1.15 / 1.25, away none / none
          NBBO 1.15 / 1.25

        Refusal
          206 (price outside allowable range): the initiating price does not reach the bound \
(initiating price 1.15, bound 1.16)  [971.2NY(b)(2), carried over]
        """)
    assert as_json("explain", "BRKR:3", "--journal", tmp_path, "--json")["code"] == 206


@pytest.mark.parametrize(
    ("rulebook", "lines", "ref", "shown"),
    [
        (
            "classic",
            "order o sell 5 @1.20\ncube a buy 50 @1.20 stop 1.20\nexpire",
            1,
            '"o": a firm order that rested before',
        ),
        (
            "classic",
            "book A 1.15 -\ncube a buy 50 @1.20 stop 1.20\ngtx r sell 60 @1.15\nexpire",
            1,
            '"r" trades 10 at 1.15 outside',
        ),
        ("classic", "cube a buy 500 @1.20 stop 1.20 aon\nexpire", 1, "[971.1NY Commentary .05(a)]"),
        (
            "pillar",
            "cube a buy 50 @1.20 stop 1.20\norder o buy 1 @1.21",
            1,
            "Market as it ended\n  A 350119 C50: venue 1.21 /",
        ),
        (
            "pillar",
            "order c buy 1 @1.20 customer\nqcc x buy 1000 @1.20",
            "BRKR:2",
            "269 (customer interest on bbo): it was accepted and cancelled",
        ),
        (
            "pillar",
            "legs +1 A -4 B\naway A 5 5.20\naway B 1 1.20\ncube a buy 1 @0.10 stop 0.10",
            "BRKR:2",
            "[971.2NYP(a)(2)]",
        ),
    ],
)
def test_the_rarer_things_are_told_too(tmp_path, rulebook, lines, ref, shown):
    assert shown in invoke("explain", ref, "--journal", write_journal(tmp_path, lines, rulebook)).stdout


def test_a_reused_client_id_and_a_request_with_wild_fields(tmp_path):
    venue = Simulated()
    venue.request(new_order(5, symbol=9, side=7, time_in_force=9, customer_or_firm=0, user_data="\x1b[2J", mpid="\n"))
    venue.request(new_cross(5))
    (tmp_path / "j").write_bytes(venue.journal)
    latest, first = (invoke("explain", ref, "--journal", tmp_path / "j") for ref in ("ONE:5", "ONE:5:1"))
    assert "still running" in latest.stdout
    assert latest.stderr == "This is the last of 2 orders with this id; ONE:5:1 is the first.\n"
    assert 'ONE:5 "\\x1b[2J" (\\n, unknown), unknown to unknown 10 at 1.20' in first.stdout


def test_an_auction_that_a_new_cube_order_starts_shows_the_market_that_priced_it(tmp_path):
    lines = "away A 1.15 1.25\ncube a buy 50 @1.20 stop 1.20\norder o sell 5 @1.19\ncube b buy 50 @1.20 stop 1.19"
    auction = as_json("explain", 2, "--json", "--journal", write_journal(tmp_path, lines, "classic"))
    assert (auction["market"]["best"]["ask_cents"], auction["initiating_price_cents"]) == (119, 119)


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["explain", "2"], 1, "there is no auction 2"),
        (["explain", "MRKT:7"], 1, "no order MRKT:7 was refused or started an auction"),
        (["explain", "BRKR:4:2"], 1, "only 1 such orders"),
        (["explain", "first"], 2, "neither an auction's id nor like BROKER:17"),
        (["explain", "1", "--config", "venue.toml"], 2, "not both"),
        (["auctions", "--end", "soon"], 2, "--end: 'soon' is not one of timer, "),
        (["auctions", "--since", "noon"], 2, "--since: 'noon' is not a time"),
        (["surveil", "--window", "nan"], 2, "--window: nan is not from 0"),
    ],
)
def test_a_mistake_is_named(tmp_path, arguments, code, message):
    result = invoke(*arguments, "--journal", write_journal(tmp_path, BUSY))
    assert (result.exit_code, result.stdout) == (code, "")
    assert message in result.stderr


def test_a_torn_tail_is_no_fault_and_other_damage_is(tmp_path):
    assert "No such file" in invoke("report", "--journal", tmp_path / "none").stderr
    assert "has no journal" in invoke("report", "--journal", tmp_path).stderr
    path = write_journal(tmp_path, BUSY, "classic")
    data = path.read_bytes()
    path.write_bytes(data[:-1])
    assert "still running" in invoke("explain", 1, "--journal", path).stdout
    path.write_bytes(data[:-1] + b"!")
    result = invoke("explain", 1, "--journal", path)
    assert (result.exit_code, result.stdout) == (1, "")
    assert f"{path}: the record at offset" in result.stderr


async def test_after_a_roll_it_says_that_an_auction_is_an_earlier_days(tmp_path):
    orders = []
    async with live_venue(tmp_path) as venue, venue.operator() as operator:
        for _ in range(2):
            async with venue.broker() as broker:
                orders.append((await broker.cube(10000, Side.BUY, 5, "1.20", stop="1.20"))[0])
                await orders[-1].done()
            if len(orders) == 1:
                await operator.roll()
    for name in 1, f"BROKER:{orders[0].client_id}:1":
        note = invoke("explain", name, "--journal", tmp_path / "data").stderr
        assert "from day 1, an earlier trading day" in note
        assert f"day 2 have ids from {orders[1].ack.auction_id};" in note
    assert invoke("explain", orders[1].ack.auction_id, "--journal", tmp_path / "data").stderr == ""


async def test_while_the_venue_runs_and_across_its_runs(tmp_path):
    for _ in range(2):
        async with live_venue(tmp_path, 'venue.rulebook = "classic"') as venue, venue.broker() as broker:
            with pytest.raises(Rejected) as refusal:
                await broker.cube(10000, Side.BUY, 5, "1.20", stop="1.21")
            order, _ = await broker.cube(10000, Side.BUY, 5, "1.20", stop="1.19")
            await order.done()
            result = await asyncio.to_thread(cube, "explain", order.ack.auction_id, cwd=tmp_path)
            assert f"Auction {order.ack.auction_id}: single-leg CUBE in XYZ 270115 C40" in result.stdout
            assert "At 1.19, the contra gets 5: all that is left." in result.stdout
    rows = as_json("auctions", "--config", tmp_path / "venue.toml", "--format", "json")
    assert [row["end"] for row in rows] == ["refused", "timer"] * 2
    assert [row["id"] for row in rows[2:]] == [f"BROKER:{refusal.value.reject.client_id}", order.ack.auction_id]
    interval_ns = as_json("explain", 1, "--json", "--journal", tmp_path / "data")["interval_ns"]
    assert 500 * 10**6 <= interval_ns <= 750 * 10**6
