"""Each kind of conduct, and next to it the nearest thing that is none."""

import pytest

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
    def run(lines, *options):
        write_journal(tmp_path, f"away A 1.15 1.25\n{lines}\nexpire")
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


NEAR_MISSES = {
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
