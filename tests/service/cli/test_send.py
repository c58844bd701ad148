"""`cube send`, against a real venue."""

import asyncio
import json
import re
import shlex
import signal
from contextlib import ExitStack, contextmanager

import pytest

from cube_clients import Side, TimeInForce
from support.shell import Shell, brief, deaf_address

CALL = "XYZ 350119C00050000"
SLOW = "auction.min_ms = 300"  # time to respond on a busy machine


def fills(events, role):
    return [(e["quantity"], e["price"]) for e in events if e["event"] == "filled" and e["role"] == role]


@contextmanager
def waiting(sh, line):
    with sh.process(f"send response {line}") as process:
        assert "MAKER is waiting for an RFR" in process.stderr.readline()
        yield process


def events_of(process, code=0):
    events = [json.loads(line) for line in process.stdout]
    assert process.wait(20) == code
    return events


def test_every_way_to_write_an_order(sh):
    for words in [
        ["buy", "1", CALL, "1.2"],
        ["BUY", "1", "xyz", "350119c00050000", "$1.20"],
        ["buy", "1", "XYZ   350119C00050000", "@", "1.200"],
        ["buy 1 XYZ350119C00050000 @1.20"],
        ["buy", "1", "10012", "1.20"],
    ]:
        events = sh.events("send order", *words)
        assert brief(events, "side", "index", "symbol", "price") == [("accepted", "buy", 10012, CALL, "1.20")]


def test_every_way_to_write_a_strategy(sh):
    for legs in [
        f"+1 10011 -2 {CALL}",
        "+10011 -2x10012",
        "XYZ 350119 +1 C45 -2 C50",
        "+1 -XYZ350119C45 -2 XYZ 350119 C50",
        "-2*XYZ350119C00050000, +1x 10011",
        "1000000000",
    ]:
        *_, ack = sh.events(f"send order buy 1 {legs} -$0.05")
        assert brief([ack], "side", "index", "price") == [("accepted", "buy", 1_000_000_000, "-0.05")]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("order buy 1 10000", "give a side, a quantity, an instrument and a price"),
        ("order hold 1 10000 1.00", "'hold' is not a side"),
        ("order buy 0 10000 1.00", "'0' is not a quantity"),
        ("order buy 1000000 10000 1.00", "from 1 to 999999"),
        ("order buy 1 10000 1,20", "use a decimal point"),
        ("order buy 1 10000 1.205", "whole cents"),
        ("order buy 1 10000 nan", "'nan' is not a price"),
        ("order buy 1 XYZ 50C 1.00", "is not an OCC symbol"),
        ("order buy 1 99999999999 1.00", "is not an OCC symbol"),
        ("order buy 1 +1 10000 1.00", "give 2 to 12 legs"),
        ("order buy 1 10000 -1 10001 1.00", "is not a strategy"),
        ("order buy 1 +0 10000 -1 10001 1.00", "the ratio 0 is not"),
        ("order buy 1 10000 1.00 --tiff ioc", "there is no option '--tiff'"),
        ("order buy 1 10000 1.00 --wait nan", "--wait: nan is not"),
        ("cube buy 1 10000 market", "'market' is not a price"),
        ("cube buy 1 10000 1.00 --stop 1.00 --auto-match", "give one guarantee"),
        ("response sell 5", "give a quantity and a price"),
        ("response 5 10000 1.20 --improve 0.01", "not both"),
        ("cancel", "give the ids of orders, or --all"),
        ("cancel 1 --all", "give the ids of orders, or --all"),
        ("cancel \x1b[2J", "'\\x1b[2J' is not an order's id"),
    ],
)
def test_a_mistake_is_found_before_connecting(line, words):
    with deaf_address() as address:
        assert words in Shell().refusal(f"send {line}", code=2, CUBE_GATEWAY=address, CUBE_REQUEST_SERVER=address)


def test_a_series_that_is_not_listed_gets_the_nearest(sh):
    for instrument, words in [
        ("ABC 350119C00050000", "the roots are QRS, TUV, XYZ"),
        ("XYZ 350118C00050000", "the expiries of XYZ are 270115, 350119"),
        ("XYZ 350119C00052500", "the nearest strikes are 40, 45, 50, 55, 60"),
        ("7", "series 7 is not listed; one that is: 10000, or XYZ 270115C00040000"),
        (f"+1 10012 -1 {CALL}", "a series is in more than one leg"),
    ]:
        assert words in sh.refusal(f"send order buy 1 {instrument} 1.00", code=2)


def test_an_order_prints_its_ack_and_what_trades_at_once(sh):
    sh("send order sell 3 10012 1.20 --user MAKER")
    result = sh(f"send order buy 5 {CALL} 1.25 --tif IOC")
    assert (result.exit_code, result.stderr) == (0, "")
    assert re.sub(r"\d{16}", "N", result.stdout).splitlines() == [
        f"accepted  order N: buy 5 {CALL} at 1.25",
        "filled    order N: bought 3 at 1.20 from MAKR, 2 left",
        "cancelled order N: reason 106 (cancel remaining ioc)",
    ]


def test_a_sweep_prints_every_fill(sh):
    assert len(sh.events("send order sell 1 10000 1.20 --count 450 --user MAKER")) == 450
    assert fills(sh.events("send order buy 450 10000 1.20 --wait 30"), "order") == [(1, "1.20")] * 450


def test_a_customer_goes_first_and_a_market_order_takes_the_offer(sh):
    sh("send order sell 5 10000 1.20 --user MAKER --capacity professional")
    sh("send order sell 5 10000 1.20 --capacity customer")
    events = sh.events("send order buy 5 10000 market --user QUOTER")
    assert brief(events, "price", "contra_mpid") == [("accepted", None, None), ("filled", "1.20", "BRKR")]


def test_a_reject_gives_the_cause_the_prices_and_a_command_to_paste(sh):
    sh("ctl away 10012 1.15 1.25")
    cause, market, nbbo, _, last = sh.refusal("send cube buy 5 10012 1.00", code=1).splitlines()
    assert cause.endswith("does not reach the bound (initiating price 1.00, bound 1.15)")
    assert (market, nbbo) == ("cube:   XYZ 350119 C50: venue none / none, away 1.15 / 1.25", "cube:   NBBO 1.15 / 1.25")
    assert "NBBO 1.15 / 1.25" in sh("", *shlex.split(last.partition(": cube ")[2])).stdout
    assert "bound 1.15" in sh.events("send cube buy 5 10012 1.00", code=1)[0]["cause"]


@pytest.mark.parametrize("env", [{"CUBE_ADMIN": None}, {"CUBE_TOKEN": "wrong"}], ids=str)
def test_without_the_admin_api_a_reject_gives_the_usual_cause(sh, env):
    first, last = sh.refusal("send order buy 1 30000 1.01", code=1, **env).splitlines()
    assert "16 (invalid price): a series' price" in first
    assert last.endswith(f"where the venue runs: cube explain BROKER:{first.split()[1]}")


def test_a_reject_is_in_words_and_stops_the_rest(sh):
    assert "16 (invalid price): 1.01 is not a multiple of 0.05" in sh.refusal("send order buy 1 30000 1.01", code=1)
    events = sh.events("send order buy 1 30000 1.01 --count 1000", code=1)
    assert brief(events, "reason", "reason_text") == [("rejected", 16, "invalid price")]
    assert sh.venue.log().count("rejected with 16") == 101
    assert "12 (invalid exec inst)" in sh.refusal("send order buy 1 10000 1.00 --aon", code=1)
    assert "235 (leg ratios not reduced)" in sh.refusal("send order buy 1 +2 10000 -2 10001 1.00", code=1)
    assert "each leg needs an offer" in sh("send cube buy 1 +10000 -10001 1.00").stderr
    assert "needs 500" in sh.refusal("send cube buy 1 10000 1.00 --aon", code=1)


def test_an_order_that_will_not_outlast_the_command_says_so(sh):
    assert "QUOTER has cancel on disconnect" in sh("send order buy 1 10000 1.00 --user QUOTER").stderr
    assert sh("send order buy 1 10000 1.00 --user QUOTER --tif gtc").stderr == ""


def test_each_guarantee_against_a_response(shell_for):
    sh = shell_for(SLOW)
    sh.venue.operator.away({10012: ("1.10", "1.30")})
    with waiting(sh, f"sell 10 {CALL} 1.18 --count 4 --json") as responder:
        for guarantee, contra in [
            ("", [(40, "1.20")]),
            ("--stop 1.19", [(40, "1.19")]),
            ("--auto-match", [(10, "1.18"), (30, "1.20")]),
            ("--auto-match-limit 1.19", [(40, "1.20")]),
        ]:
            assert fills(sh.events(f"send cube buy 50 {CALL} 1.20 {guarantee}"), "contra") == contra
        assert fills(events_of(responder), "response") == [(10, "1.18")] * 4


@pytest.mark.system
def test_all_or_none_and_surrender(shell_for):
    sh = shell_for(SLOW)
    sh.venue.operator.away({10000: ("1.10", "1.30")})
    with waiting(sh, "100 --improve 0 --count 2 --json") as responder:
        assert fills(sh.events("send cube sell 500 10000 1.20 --aon"), "contra") == [(500, "1.20")]
        assert fills(sh.events("send cube sell 100 10000 1.20 --surrender 90"), "contra") == [(10, "1.20")]
        assert [event["type"] for event in events_of(responder) if event["event"] == "rfr"] == ["S", "P"]


def test_a_credit_on_legs_that_the_venue_lists_the_other_way(shell_for):
    sh, legs = shell_for(SLOW), "-1 10011 +1 10012"
    sh.venue.operator.away({10011: ("3.00", "3.20"), 10012: ("1.00", "1.20")})
    with waiting(sh, f"sell 4 {legs} -2.05 --json") as responder:
        listed, *events = sh.events(f"send cube buy 10 {legs} -2.00 --stop -2.01")
        assert fills(events_of(responder), "response") == [(4, "2.05")]
    assert (listed["turned"], [leg["ratio"] for leg in listed["legs"]]) == (True, [1, -1])
    assert brief(events[:2], "role", "side", "price") == [
        ("accepted", "cube", "sell", "2.00"),
        ("accepted", "contra", "buy", "2.01"),
    ]
    assert fills(events, "cube") == [(4, "2.05"), (6, "2.01")]
    legs = [(e["index"], e["side"], e["quantity"]) for e in events if e["event"] == "leg" and e["role"] == "cube"]
    assert legs == [(10011, "sell", 4), (10012, "buy", 4), (10011, "sell", 6), (10012, "buy", 6)]


@pytest.mark.system
def test_a_response_waits_for_its_own_side_and_joins_a_coa(shell_for):
    sh = shell_for(SLOW)
    sh.venue.operator.away({10011: ("3.00", "3.20"), 10012: ("1.00", "1.20")})
    with waiting(sh, "sell 4 --improve 0.02 --json") as responder:
        assert len(fills(sh.events("send cube sell 5 10012 1.10"), "cube")) == 1
        assert fills(sh.events("send order buy 10 +10011 -10012 2.10 --coa"), "order") == [(4, "2.08")]
        assert brief(events_of(responder)[:2], "side", "price") == [
            ("rfr", "buy", "2.10"),
            ("accepted", "sell", "2.08"),
        ]


def test_auctions_one_after_another(sh):
    events = sh.events("send cube buy 5 10000 1.20 --count 2")
    assert [e["auction_id"] for e in events if e["event"] == "accepted" and e["role"] == "cube"] == [1, 2]


def test_no_auction_in_time(sh):
    assert "no such auction started within 0.05 seconds" in sh.refusal("send response 1 1.00 --wait 0.05", code=1)


@pytest.mark.system
def test_a_response_does_not_wait_for_a_venue_that_has_gone(launcher, tmp_path):
    with ExitStack() as running, waiting(Shell(running.enter_context(launcher.venue(tmp_path))), "1 1.00") as responder:
        running.close()
        assert responder.wait(20) == 1
        assert responder.stderr.read().startswith("cube: the connection was lost")


def test_a_cancel_from_a_later_command(sh):
    first, second, third = [event["id"] for event in sh.events("send order buy 5 10000 1.00 --tif gtc --count 3")]
    assert brief(sh.events(f"send cancel {second}"), "id", "reason") == [("cancelled", second, 0)]
    assert f"no open order {second}: " in (words := sh.refusal(f"send cancel {second}", code=1))
    assert words.endswith(f"open: {first}, {third}\n")
    assert f"MAKER has no open order {first}" in sh.refusal(f"send cancel {first} --user MAKER", code=1)
    sh.venue.operator.roll()
    assert brief(sh.events(f"send cancel {first} 17", code=1), "id") == [("cancelled", first)]
    assert brief(sh.events("send cancel --all"), "id") == [("cancelled", third)]
    assert sh.refusal("send cancel --all", code=0) == "BROKER has no open orders\n"


def test_a_cancel_finds_what_another_client_left(sh):
    async def leave_orders():
        async with sh.venue.client("BROKER") as broker, sh.venue.client("MAKER") as maker:
            reduced, replaced, traded, gone = [await broker.order(10000 + n, Side.BUY, 5, "1.00") for n in range(4)]
            await broker.reduce(reduced, 3)
            replacement = await broker.replace(replaced, 4, "1.01")
            await maker.order(10002, Side.SELL, 2, "1.00")
            await maker.order(10003, Side.SELL, 5, "1.00")
            await gone.done()
            await broker.order(10004, Side.BUY, 1, "1.00", time_in_force=TimeInForce.IOC)
            return {reduced.client_id, replacement.client_id, traded.client_id}

    left = asyncio.run(leave_orders())
    assert {event["id"] for event in sh.events("send cancel --all")} == left


@pytest.mark.system
def test_waiting_for_fills_holds_the_login_until_ctrl_c(sh):
    with sh.process("send order buy 5 10000 1.00 --wait 60") as process:
        assert process.stdout.readline().startswith("accepted")
        assert "name another with --user" in sh.refusal("send cancel --all", code=1)
        sh("send order sell 2 10000 1.00 --user MAKER")
        assert "bought 2 at 1.00 from MAKR, 3 left" in process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert (process.wait(20), process.stderr.read()) == (130, "")


@pytest.mark.system
def test_a_closed_pipe_ends_it_quietly(sh):
    with sh.process("send order buy 1 10000 1.00 --count 100000") as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.wait(20), process.stderr.read()) == (1, "")


def test_the_ways_to_meet_the_away_market(sh):
    sh.events(f"ctl away {CALL} 1.15 1.25")
    *_, routed = sh.events(f"send order buy 5 {CALL} 1.30 --routable")
    assert brief([routed], "quantity", "price", "liquidity") == [("filled", 5, "1.25", "X")]
    *_, refused = sh.events(f"send order buy 5 {CALL} 1.30 --non-routable --reprice never")
    assert brief([refused], "reason") == [("cancelled", 241)]
    repriced = sh.events(f"send order buy 5 {CALL} 1.30 --non-routable --directed-to makr")
    assert brief(repriced, "working_price") == [("accepted", "1.25")]
    assert brief(sh.events(f"send order buy 5 {CALL} 1.30 --iso"), "working_price") == [("accepted", "1.30")]


def test_a_stop_order_takes_a_reserve_order_that_can_then_be_cancelled(sh):
    sh.events(f"ctl status {CALL} preopen")
    sh.events(f"send order sell 20 {CALL} 1.25 --max-floor 5 --tif gtc")
    sh.events(f"send order buy 5 {CALL} 1.25 --tif opening --user MAKER")
    sh.events(f"ctl resume {CALL}")
    sh.events(f"ctl away {CALL} 1.20 1.30")
    events = sh.events(f"send order buy 5 {CALL} market --stop 1.20")
    assert brief([events[0]], "price") == [("accepted", None)]
    assert brief([events[-1]], "quantity", "working_price") == [("refilled", 5, "1.25")]
    assert brief(sh.events("send cancel --all"), "reason") == [("cancelled", 0)]
    assert sh.events("send cancel --all") == []
