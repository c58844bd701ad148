"""Each kind of forbidden conduct raises an alert, and the nearest allowed conduct does not."""

import pytest

from cube_protocol.instructions import Capacity
from cube_service.history import views
from support.scenarios import as_json, invoke, write_journal

CUBE = "cube a buy 10 @1.20 stop 1.20\n"
ENDED_EARLY = CUBE + "order o buy 1 @1.21 by EVIL\ncancel o\nwait 3s\n"
PIECE = "cube a buy 1 @1.20 stop 1.20\ngtx r sell 5 @1.20\nexpire\n"
PIECES = PIECE * 3
PADDED = CUBE + "gtx r1 sell 6 @1.19 by EVIL\ngtx r2 sell 5 @1.19 by EVIL\nwait 3s\n"
AGENCY, PRINCIPAL = "order c buy 5 @1.20 customer by EVIL\n", "order f sell 5 @1.20 by EVIL\n"
SPREAD = "legs +1 A -1 B\naway B 0.10 0.20\n"


@pytest.fixture
def surveil(tmp_path):
    def run(lines, *options, rulebook="pillar"):
        write_journal(tmp_path, f"away A 1.15 1.25\n{lines}\nexpire", rulebook)
        return as_json("surveil", "--journal", tmp_path, "--format", "json", *options)

    return run


@pytest.mark.parametrize(
    ("lines", "conduct", "mpid", "auctions"),
    [
        (CUBE + "gtx r sell 5 @1.19 by BRKR", "own_response", "BRKR", [1]),
        (CUBE + "gtx r sell 5 @1.19 by BRKR\ncancel r", "own_response", "BRKR", [1]),
        (CUBE + "quote q - 5@1.19 by BRKR", "own_response", "BRKR", [1]),
        (ENDED_EARLY * 3, "early_ends", "EVIL", [1, 2, 3]),
        (
            SPREAD
            + "cube a buy 5 @1.00 stop 1.00\nquote q A 1@1.21 - by EVIL\nquote q A 0 - by EVIL\nwait 3s\n".join(
                [""] * 4
            ),
            "early_ends",
            "EVIL",
            [1, 2, 3],
        ),
        (PIECES, "split_order", "BRKR", [1, 2, 3]),
        (PADDED * 3, "oversize_responses", "EVIL", [1, 2, 3]),
        (AGENCY + "wait 999ms\n" + PRINCIPAL, "unexposed_agency_order", "EVIL", []),
        (PRINCIPAL + "wait 999ms\n" + AGENCY, "unexposed_agency_order", "EVIL", []),
        (
            "quote q - 5@1.21 by EVIL\nwait 2s\nquote q - 5@1.20 by EVIL\n" + AGENCY,
            "unexposed_agency_order",
            "EVIL",
            [],
        ),
        (
            SPREAD + "order b B buy 5 @0.10\norder f A sell 5 @1.20 by EVIL\norder c buy 5 @1.10 professional by EVIL",
            "unexposed_agency_order",
            "EVIL",
            [],
        ),
    ],
)
def test_an_alert(surveil, lines, conduct, mpid, auctions):
    assert [(row["conduct"], row["mpid"], row["auctions"]) for row in surveil(lines)] == [(conduct, mpid, auctions)]


ONE_LOT, BIG_PRINCIPAL = AGENCY.replace("buy 5", "buy 1") + "wait 2s\n", PRINCIPAL.replace("sell 5", "sell 500")
GROWN = ONE_LOT + "order c2 buy 500 @1.20 customer by EVIL replaces c\n"
BIG_AGENCY = AGENCY.replace("buy 5", "buy 500")
NOT_EXPOSED = {
    "one lot that is replaced by 500": GROWN + BIG_PRINCIPAL,
    "one lot that excuses only one trade": GROWN + "order f sell 1 @1.20 by EVIL\norder g sell 1 @1.20 by EVIL",
    "a size that is replaced twice": GROWN + "order c3 buy 500 @1.20 customer by EVIL replaces c2\n" + BIG_PRINCIPAL,
    "the firm's one lot that is replaced by 500": "order f sell 1 @1.20 by EVIL\nwait 2s\n"
    "order f2 sell 500 @1.20 by EVIL replaces f\n" + BIG_AGENCY,
    "a quote that is sent again larger": "quote q - 1@1.20 by EVIL\nwait 2s\nquote q - 500@1.20 by EVIL\n" + BIG_AGENCY,
    "a quote that is refilled": "quote q - 5@1.20 by EVIL\nwait 2s\norder o buy 4 @1.20\nquote q - 5@1.20 by EVIL\n"
    + AGENCY,
    "a quote that is withdrawn and sent again": "quote q - 5@1.20 by EVIL\nwait 2s\nquote q - 0 by EVIL\n"
    "quote q - 5@1.20 by EVIL\n" + AGENCY,
    "a size that was reduced meanwhile": AGENCY
    + "reduce c 1\nwait 2s\norder c2 buy 5 @1.20 customer by EVIL replaces c\n"
    + PRINCIPAL,
    "an order that is repriced": AGENCY.replace("1.20", "1.16")
    + "wait 2s\norder c2 buy 5 @1.20 customer by EVIL replaces c\n"
    + PRINCIPAL,
    "time in a halt": AGENCY + "wait 500ms\nhalt A\nwait 5s\nopen A\nwait 499ms\n" + PRINCIPAL,
    "the firm's time in a halt": PRINCIPAL + "halt A\nwait 5s\nopen A\n" + AGENCY,
    "a strategy's time in a halt of one leg": SPREAD
    + "order c buy 5 @1.05 customer by EVIL\nhalt B\nwait 5s\nopen B\norder f sell 5 @1.05 by EVIL",
    "a COA of the firm's order alone": SPREAD
    + "order f sell 5 @1.05 coa by EVIL\nexpire\norder c buy 5 @1.05 customer by EVIL",
    "a COA of one lot that is replaced by 500": SPREAD + "order c buy 1 @1.05 customer coa by EVIL\nwait 2s\n"
    "order c2 buy 500 @1.05 customer by EVIL replaces c\norder f sell 500 @1.05 by EVIL",
    "one lot in a leg that is replaced by 500": SPREAD + "order b B buy 500 @0.10\norder f A sell 1 @1.20 by EVIL\n"
    "wait 2s\norder f2 A sell 500 @1.20 by EVIL replaces f\norder c buy 500 @1.10 customer by EVIL",
}


@pytest.mark.parametrize("lines", NOT_EXPOSED.values(), ids=NOT_EXPOSED)
def test_an_order_that_only_looks_exposed(surveil, lines):
    assert [(row["conduct"], row["mpid"], row["count"]) for row in surveil(lines)] == [
        ("unexposed_agency_order", "EVIL", 1)
    ]


@pytest.mark.parametrize(
    ("lines", "firms_ms"),
    [
        ("wait 2s\n" + PRINCIPAL, "0.000"),
        ("wait 2s\norder c2 buy 5 @1.20 customer by EVIL replaces c\n" + PRINCIPAL, "0.000"),
        ("order f sell 4 @1.20 by EVIL\nwait 2s\norder o sell 1 @1.20", "2000.000"),  # but not before the order came
    ],
)
def test_a_hidden_agency_order_is_never_exposed(surveil, lines, firms_ms):
    (row,) = surveil(AGENCY.replace("customer", "customer aon") + lines, rulebook="classic")
    assert row["detail"].endswith(f"the agency order had shown for 0.000 ms, the firm's for {firms_ms} ms")


def test_an_order_for_another_broker_is_an_agency_order(surveil, monkeypatch):
    monkeypatch.setitem(views._CAPACITIES, Capacity.CUSTOMER, "broker")  # the notation has no word for it
    assert [row["conduct"] for row in surveil(AGENCY + PRINCIPAL)] == ["unexposed_agency_order"]


@pytest.mark.parametrize(
    ("first", "second"),
    [("customer", "customer"), ("professional", "professional"), ("customer", "firm"), ("firm", "professional")],
)
def test_oversize_responses_in_any_capacity(surveil, first, second):
    lines = PADDED.replace("6 @1.19", f"6 @1.19 {first}").replace("5 @1.19", f"5 @1.19 {second}")
    assert [(row["conduct"], row["auctions"]) for row in surveil(lines * 3)] == [("oversize_responses", [1, 2, 3])]


@pytest.mark.parametrize(
    ("lines", "gain"),
    [
        (PIECES, 2),
        (PIECES.replace("stop 1.20", "match").replace("5 @1.20", "5 @1.19"), 2),
        (PIECES.replace("buy 1", "sell 1").replace("sell 5", "buy 5"), 2),
        (PIECE + PIECE.replace("gtx r sell 5 @1.20\n", "") * 2, 1),
        ("order r sell 1 @1.20\n" + PIECES.replace("gtx r sell 5 @1.20\n", ""), 1),
    ],
)
def test_a_split_gains_what_the_responses_lost(surveil, tmp_path, lines, gain):
    assert [row["conduct"] for row in surveil(lines, "--split-gain", gain)] == ["split_order"]
    assert invoke("surveil", "--journal", tmp_path, "--split-gain", gain + 1).stdout == "No alerts.\n"


NEAR_MISSES = {
    "pieces that nobody answers": PIECES.replace("gtx r sell 5 @1.20\n", ""),
    "pieces that go to better prices": PIECES.replace("5 @1.20", "5 @1.19"),
    "pieces that go to Customers": PIECES.replace("5 @1.20", "5 @1.20 customer"),
    "pieces whose responses are worse than the stop": PIECES.replace("stop 1.20", "stop 1.19"),
    "the same, to sell": "cube a sell 1 @1.20 stop 1.21\ngtx r buy 5 @1.20\nexpire\n" * 3,
    "pieces of which the contra wins only its share": PIECE + PIECE.replace("5 @1.20", "5 @1.19") * 2,
    "only the lot that was exposed": GROWN + "order f sell 1 @1.20 by EVIL",
    "the exposed lot, after another firm took the rest": GROWN + "order o sell 499 @1.20\n" + PRINCIPAL,
    "a larger size that is exposed in its turn": GROWN + "wait 1s\n" + BIG_PRINCIPAL,
    "a replacement that is smaller": BIG_AGENCY
    + "wait 1s\norder c2 buy 5 @1.20 customer by EVIL replaces c\n"
    + PRINCIPAL,
    "a second in all, around a halt": AGENCY + "wait 500ms\nhalt A\nwait 5s\nopen A\nwait 500ms\n" + PRINCIPAL,
    "a halt of another series": AGENCY + "halt B\nwait 1s\nopen B\n" + PRINCIPAL,
    "another firm responds": CUBE + "gtx r sell 5 @1.19",
    "the firm's order rested before": "order r sell 5 @1.20 by BRKR\n" + CUBE,
    "the firm's order is outside the range": CUBE + "order r sell 5 @1.21 by BRKR",
    "the firm responds to another's auction": CUBE
    + "cube b buy 10 @1.20 stop 1.20 by X\ngtx r sell 5 @1.19 for b by BRKR",
    "two early ends": ENDED_EARLY * 2,
    "three early ends by two firms": ENDED_EARLY * 2 + ENDED_EARLY.replace("EVIL", "GOOD"),
    "orders that end nothing": ENDED_EARLY.replace("1.21", "1.20") * 3,
    "halts": (CUBE + "halt A\nopen A\nwait 3s\n") * 3,
    "two pieces": PIECE * 2,
    "pieces that are far apart": (PIECE + "wait 1901ms\n") * 3,
    "pieces that gain nothing": PIECES.replace("buy 1 ", "buy 10 "),
    "pieces of two firms": PIECE * 2 + PIECE.replace("stop 1.20", "stop 1.20 by X"),
    "responses that just make the size": PADDED.replace("sell 5", "sell 4") * 3,
    "responses at two prices": PADDED.replace("sell 5 @1.19", "sell 5 @1.18") * 3,
    "one large response": PADDED.replace("sell 6 @1.19 by EVIL", "sell 1 @1.19").replace("sell 5", "sell 50") * 3,
    "a response that replaces the other": PADDED.replace("sell 5 @1.19", "sell 5 @1.19 replaces r1") * 3,
    "oversize twice": PADDED * 2,
    "exposed for a second": AGENCY + "wait 1s\n" + PRINCIPAL,
    "offering for a second": PRINCIPAL + "wait 1s\n" + AGENCY,
    "offering for a second, through a requote": "quote q - 5@1.20 by EVIL\nwait 1s\nquote q - 9@1.20 by EVIL\n"
    + AGENCY,
    "another firm's order": AGENCY + PRINCIPAL.replace("EVIL", "GOOD"),
    "two Customers": AGENCY + PRINCIPAL.replace("by", "customer by"),
    "two of the firm's own": AGENCY.replace("customer", "") + PRINCIPAL,
    "through a COA": SPREAD + "order c buy 5 @1.00 customer coa by EVIL\nexpire\norder f sell 5 @1.00 by EVIL",
    "a QCC": "qcc x buy 1000 @1.20",
}


@pytest.mark.parametrize("lines", NEAR_MISSES.values(), ids=NEAR_MISSES)
def test_a_near_miss(surveil, lines):
    assert surveil(lines) == []


@pytest.mark.parametrize(
    ("lines", "options", "alerts"),
    [
        (CUBE + "gtx r sell 5 @1.19 by BRKR", ["--own-responses", 2], 0),
        (ENDED_EARLY * 2, ["--early-ends", 2], 1),
        (ENDED_EARLY * 3, ["--window", 6], 1),
        (ENDED_EARLY * 3, ["--window", 5.999], 0),
        (PIECE * 2, ["--split-orders", 2], 1),
        (PIECES, ["--split-gap", 0.099], 0),
        (PIECES, ["--split-gain", 2], 1),
        (PIECES, ["--split-gain", 3], 0),
        (PADDED, ["--oversize-responses", 1], 1),
        (AGENCY + PRINCIPAL, ["--unexposed-trades", 2], 0),
        (AGENCY + "wait 1s\n" + PRINCIPAL, ["--exposure", 1.001], 1),
    ],
)
def test_each_threshold_can_be_set(surveil, lines, options, alerts):
    assert len(surveil(lines, *options)) == alerts


def test_an_alert_names_only_the_cases_in_the_pattern_and_shows_as_a_table_and_as_csv(surveil, tmp_path):
    (row,) = surveil(ENDED_EARLY + "wait 60s\n" + ENDED_EARLY * 3, "--window", 10)
    assert (row["auctions"], row["orders"], row["count"]) == ([2, 3, 4], ["EVIL:7", "EVIL:11", "EVIL:15"], 3)
    assert (row["first"], row["rule"]) == ("2027-01-15T15:01:03.000000Z", "971.2NY Commentary .01(b)")
    assert "EVIL:3 ended auction 1 (bound)" in invoke("surveil", "--journal", tmp_path).stdout
    header, line = invoke("surveil", "--journal", tmp_path, "--format", "CSV").stdout.splitlines()
    assert dict(zip(header.split(","), line.split(","), strict=True))["auctions"] == "1 2 3 4"
    assert invoke("surveil", "--journal", tmp_path, "--early-ends", 5).stdout == "No alerts.\n"
