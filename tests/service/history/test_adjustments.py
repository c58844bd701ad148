import pytest

from cube_clients.scenarios.notation import read_cases
from cube_service.tools.scenarios.runs import run_case
from support.scenarios import as_json, invoke, write_journal

AUCTION = "away A 1.00 1.30\ncube a buy 10 @1.20 stop 1.20\ngtx r sell 4 @1.15\nexpire\nwait 1s\n"
SPREAD = "legs +1 A -2 B\naway A 5.00 5.00\naway B 2.00 2.20\ncube a buy 10 @0.90 stop 0.90\nexpire\n"


@pytest.mark.parametrize(
    ("lines", "filled", "improvement", "adjusted", "contracts"),
    [
        (AUCTION, 10, 2, None, 10),
        (AUCTION + "bust r", 6, 0, "busted", 6),
        (AUCTION + "correct r 4@1.00\ncorrect r 2@1.10", 8, 2.5, "corrected", 8),
        (AUCTION + "bust a\nbust a", 0, None, "busted", 0),
        (SPREAD + "correct a B 20@2.10", 10, 10, "corrected", 30),
        (SPREAD + "correct a A 5@5.00", 10, 0, "corrected", 30),
        (SPREAD + "correct a A 5@5.00\ncorrect a B 10@2.05", 5, 0, "corrected", 15),
        (SPREAD + "bust a", 0, None, "busted", 0),
    ],
)
def test_the_list_and_the_report_count_what_stands(tmp_path, lines, filled, improvement, adjusted, contracts):
    journal = write_journal(tmp_path, lines)
    (row,) = as_json("auctions", "--journal", journal, "--format", "json")
    assert (row["filled"], row["improvement_cents"], row["adjusted"]) == (filled, improvement, adjusted)
    assert as_json("report", "--journal", journal, "--format", "json")[-1]["contracts"] == contracts


def test_an_explanation_keeps_the_fills_and_adds_what_became_of_them(tmp_path):
    before = invoke("explain", 1, "--journal", write_journal(tmp_path, AUCTION)).stdout
    after = invoke("explain", 1, "--journal", write_journal(tmp_path, AUCTION + "correct r 3@1.10\nbust r")).stdout
    assert after.startswith(before)
    assert [line.split("  ")[-1] for line in after.removeprefix(before).strip().splitlines()] == [
        "After the trade",
        'Trade 1 (4 at 1.15 with MRKT:3 "r") was corrected to 3 at 1.10.',
        'Trade 1 (4 at 1.15 with MRKT:3 "r") was busted.',
        "What stands: 6 at 1.20.",
    ]


def test_a_bust_does_not_hide_conduct(tmp_path):
    journal = write_journal(tmp_path, "order c buy 5 @1.20 customer\norder f sell 5 @1.20\nbust c")
    (alert,) = as_json("surveil", "--journal", journal, "--format", "json")
    assert alert["detail"].endswith("; a trade was later busted")


def test_a_case_fails_where_there_is_no_trade_to_bust(tmp_path):
    (case,) = read_cases("case none\norder b buy 5 @1.20\nbust b")
    failure = run_case(tmp_path, case, "pillar", False)[0].failure
    assert (failure.got, failure.step.line) == ("b has no such trade", 3)
