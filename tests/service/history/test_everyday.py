"""The history commands and the console, on everyday orders, the open and risk controls."""

from random import Random

import msgspec
import pytest

from cube_clients.scenarios.checks import check_case
from cube_clients.scenarios.player import Player
from cube_protocol.risk import RiskAction, RiskActionRequest, RiskControl, RiskLimitUpdate
from cube_service.console.question import Question
from cube_service.console.today import Today
from cube_service.history import conduct, listing, quality, records
from cube_service.history.explanation import explain
from cube_service.history.reading import records_of
from cube_service.journal.records import read_records
from cube_service.recovery.dump import dump_lines
from cube_service.tools.scenarios.files import load_cases
from cube_service.tools.scenarios.stage import stage
from service.core.test_everyday_flows import _step
from support.everyday import SPREAD, Day
from support.scenarios import as_json, invoke, write_journal
from support.simulated import A, B, new_strategy

CUBE = "cube a buy 50 @1.20 stop 1.20\n"
OPEN = "away A 1.10 1.30\npreopen A\norder b buy 10 @1.25 by X\norder s sell 4 market opening by Y\n"
OPEN += "order t sell 3 @1.15 by Z\nopen A\n"


def shown(folder, lines, *arguments):
    return invoke("explain", *(arguments or [1]), "--journal", write_journal(folder, lines)).stdout


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (
            CUBE + "order r sell 30 @1.18 reserve 5\ngtx g sell 10 @1.18",
            [
                "to sell 30 at 1.18, reserve with a floor of 5",
                '"r": 30 at 1.18 (5 displayed, 25 hidden)',
                '"r" gets 5 for its displayed part',
                "non-Customers have 25 hidden, which rank after all that is displayed",
                '"r" gets 25 for its hidden part',
            ],
        ),
        (CUBE + "order r sell 30 @1.18 reserve 5\norder b buy 5 @1.18", ['"r" refills from its reserve, with 25 left']),
        (CUBE + "order i sell 5 @1.18 iso", ["Day order to sell 5 at 1.18, ISO"]),
        (
            "order b buy 9 @1.10\norder s sell 5 market stop 1.10\n" + CUBE + "order t sell 1 @1.10",
            ["to sell 5 with no limit, stop 1.10: is elected"],
        ),
        (
            "order o sell 1 @1.20\norder s buy 5 @1.22 stop 1.20\n" + CUBE + "order t buy 1 @1.20",
            ['on the election of MRKT:2 "s"'],
        ),
        (
            "away A 3@1.15 1.25\n" + CUBE + "order r sell 5 @1.15 routable",
            ['"r" is routed, and trades 3 at 1.15 in the away market'],
        ),
        (
            "away A 1.15 1.25\n" + CUBE + "order r sell 5 @1.12 non-routable",
            ['"r" is repriced, and works at 1.15', "(0 displayed, 5 hidden), non-routable"],
        ),
        (
            "away A 1.15 1.25\norder r sell 5 @1.12 non-routable\n" + CUBE.replace("1.20", "1.15"),
            ["venue none / 1.16, away 1.15 / 1.25"],
        ),
        (
            "limit volume 2 in 1s by X\norder r sell 9 @1.20 by X\n" + CUBE + "order b buy 3 @1.20",
            ['"r" is cancelled with 285 (risk volume breach)'],
        ),
        (
            "legs +1 A -1 B\nbook A 5.00 5.20\nbook B 3.00 3.20\norder c buy 10 @2.10 coa\ngtx r sell 10 @2.10\n"
            "order o A sell 4 @5.05",
            ["At 2.05, the leg books get 4 of the 10 left"],
        ),
    ],
)
def test_an_explanation_names_what_an_order_did(tmp_path, lines, words):
    page = shown(tmp_path, lines + "\nexpire")
    assert [each for each in words if each not in page] == [], page


def test_a_firm_learns_which_risk_control_rejected_its_order(tmp_path):
    page = shown(tmp_path, "limit size 20 by X\norder o buy 21 @1.20 by X", "X:2")
    assert "223 (risk single order max qty): X has set a limit of 20 contracts in a leg" in page


def test_how_a_series_opened(tmp_path):
    page = shown(tmp_path, OPEN + "bust t", "--opening", "A")
    assert page.startswith("A 350119 C50 opened with 7 at 1.20\n")
    assert "at-the-opening order to sell 4 with no limit" in page
    assert 'Trade 2 (3 from Z:3 "t" to X:1 "b") was busted.' in page
    (opening,) = as_json("explain", "--opening", "A 350119 C50", "--json", "--journal", tmp_path)
    trades = [(each["buyer"]["mpid"], each["seller"]["mpid"], each["quantity"]) for each in opening["trades"]]
    assert (opening["price_cents"], trades) == (120, [("X", "Y", 4), ("X", "Z", 3)])


@pytest.mark.parametrize(("symbol", "code", "words"), [("A", 1, "nothing traded"), ("NONE", 2, "is not listed")])
def test_an_opening_that_is_not_there(tmp_path, symbol, code, words):
    result = invoke("explain", "--opening", symbol, "--journal", write_journal(tmp_path, CUBE))
    assert (result.exit_code, words in result.stderr) == (code, True)


RESERVE = "order c buy 20 @1.20 customer reserve 5 by EVIL\nwait 2s\n"


@pytest.mark.parametrize(
    ("lines", "alerts"),
    [
        (RESERVE + "order f sell 5 @1.20 by EVIL", 0),
        (RESERVE + "order f sell 6 @1.20 by EVIL", 1),
        (RESERVE + "order x sell 5 @1.20\norder f sell 5 @1.20 by EVIL", 1),
        (RESERVE + "order x sell 5 @1.20\nwait 1s\norder f sell 5 @1.20 by EVIL", 0),
        (
            "away A 1.10 1.20\norder c buy 5 @1.20 customer non-routable by EVIL\nwait 2s\n"
            "order f sell 5 @1.20 by EVIL",
            1,
        ),
        ("order r sell 30 @1.18 reserve 5 by BRKR\n" + CUBE + "order b buy 5 @1.18\nexpire", 0),
    ],
)
def test_hidden_size_is_no_exposure_and_a_refill_is_no_response(tmp_path, lines, alerts):
    assert len(as_json("surveil", "--journal", write_journal(tmp_path, lines), "--format", "json")) == alerts


def follow(read):
    today = Today(read)
    for command in read_records(read, today.replay.offset):
        today.apply(command)
    return today


def test_the_consoles_book_says_what_each_order_hides(tmp_path):
    lines = "away A 1.10 1.20\norder r buy 30 @1.15 reserve 5\norder n buy 2 @1.30 non-routable\n"
    lines += "order s buy 3 market stop 1.40\npreopen B\norder m B buy 4 market\n"
    data = write_journal(tmp_path, lines).read_bytes()
    today = follow(lambda offset, size: data[offset : offset + size])
    tops = today.view(Question("books"))["books"]
    books = [today.view(Question("books", pick=str(top["index"])))["book"] for top in tops[:2]]
    assert [(row["cents"], row["size"], row["hidden"]) for book in books for row in book["bids"]["orders"]] == [
        (120, 2, ["Displayed at 1.19"]),
        (115, 30, ["Hidden: 25"]),
        (None, 3, ["Hidden: not yet elected"]),
        (None, 4, ["Hidden: waits for the open"]),
    ]


EVERY_CASE = conduct.Thresholds(10**12, 1, 1, 2, 10**9, 1, 1, 1, 10**9)


def read_in_every_way(read):
    """Returns the day's records."""
    history = list(records_of(read))
    auctions = list(listing.select(history, listing.Filter()))
    msgspec.json.encode(
        [
            history,
            [*map(listing.row_of, auctions)],
            quality.quality_rows(auctions),
            conduct.alerts(history, EVERY_CASE),
        ]
    )
    assert not [line for line in dump_lines(read) if " bytes: " in line or " Unknown " in line]
    today = follow(read)
    for record in history:
        if not isinstance(record, records.OwnTrade):
            assert record.instrument in explain(record)
            msgspec.json.encode(today.view(Question("books", pick=str(record.symbol))))
        if isinstance(record, records.Auction) and record.end_cause:
            assert today.view(Question("auctions", pick=str(record.id)))["auction"]["filled"] == record.filled()
            by_others = sum(
                fill.quantity for fill in record.fills if fill.party is not record.contra and not fill.legged
            )
            assert sum(response.filled for response in record.responses) == by_others
    msgspec.json.encode(today.view(Question("rejects")))
    return history


def test_the_library_is_read_in_every_way():
    openings = 0
    for _, case in load_cases([]):
        venue = stage(case, case.rules[0])
        check_case(case, Player(case, venue))
        openings += sum(isinstance(each, records.Opening) for each in read_in_every_way(venue.venue.day.journal.read))
    assert openings > 5


@pytest.mark.parametrize("rulebook", ["pillar", "classic"])
@pytest.mark.parametrize("seed", range(3))
def test_a_mixed_day_is_read_in_every_way(seed, rulebook):
    day, random = Day(rulebook=rulebook), Random(seed)
    day.request(new_strategy([(A, 1), (B, -1)], client_id=1))
    volume = {"underlying": 1, "mpid": "AAAA", "client_id": 9999, "control": RiskControl.VOLUME}
    day.request(RiskLimitUpdate(**volume, count_limit=60, window_us=10**6, breach_action=2, ioc_attribution=1))
    for number in range(300):
        _step(day, random, number)
        if number % 10 == 0:
            day.request(RiskActionRequest(**volume, action=RiskAction.REINSTATE))
    history = read_in_every_way(day.venue.day.journal.read)
    assert any(isinstance(each, records.Refused) and each.code == 285 for each in history)
    assert {each.symbol for each in history if isinstance(each, records.Auction)} & {A, SPREAD}
