"""`cube auctions` and `cube report`, on a day whose figures are worked out in the comments."""

import csv
import os
import pty
import subprocess
import termios
from collections import Counter
from itertools import takewhile

import pytest

from support.live import CUBE
from support.scenarios import as_json, invoke, write_journal

DAY = """
strategy S +1 A -2 B
away A 1.15 1.25
away B 0.10 0.20
cube a1 buy 10 @1.20 stop 1.20          # 4 x 2 cents better; the contra has 6
gtx r sell 4 @1.18 by X
gtx r sell 4 @1.20 by Y
cancel r
wait 1s
cube a2 sell 40 @1.20 stop 1.20 by 1E5  # no better; the contra has 16; ends early
gtx r buy 40 @1.20 by X
gtx r buy 40 @1.20 by Y
order o sell 1 @1.19
cancel o
wait 1s
cube a3 S buy 500 @1.00 stop 0.97 aon   # 500 x 3 cents better, on 1,500 contracts
wait 1s
order a4 S buy 10 @1.00 coa             # 5 of 10 trade, 6 cents better, on 15 contracts
gtx r S sell 5 @0.94 by X
wait 1s
cube no buy 10 @1.00 stop 1.00
order no2 buy 0 @1.00
cube a5 buy 1 @1.20 match
"""


@pytest.fixture
def day(tmp_path):
    return ["--journal", write_journal(tmp_path, DAY)]


def test_the_list(day):
    rows = as_json("auctions", *day, "--format", "json")
    assert {row.pop("adjusted") for row in rows} == {None}
    assert [list(row.values())[2:] for row in rows] == [
        ["single_leg", "A 350119 C50", "BRKR", "buy", 10, 1.2, "stop", 1, "timer", 10, 6, 0.8],
        ["single_leg", "A 350119 C50", "1E5", "sell", 40, 1.2, "stop", 2, "bound", 40, 16, 0],
        ["complex", "+1 A 350119 C50 -2 B 350119 C50", "BRKR", "buy", 500, 1, "all_or_none", 0, "timer", 500, 500, 3],
        ["coa", "+1 A 350119 C50 -2 B 350119 C50", "MRKT", "buy", 10, 1, None, 1, "timer", 5, 0, 6],
        ["single_leg", "A 350119 C50", "BRKR", "buy", 10, 1, "stop", None, "refused", None, None, None],
        ["single_leg", "A 350119 C50", "BRKR", "buy", 1, 1.2, "auto_match", None, "running", None, None, None],
    ]


@pytest.mark.parametrize(
    ("options", "ids"),
    [
        (["--kind", "Single-Leg"], [1, 2, "BRKR:17", 5]),
        (["--symbol", "1000000000"], [3, 4]),
        (["--symbol", "xyz", "--min-quantity", 40], [2, 3]),
        (["--symbol", "A 350119 C50"], [1, 2, "BRKR:17", 5]),
        (["--symbol", ".A350119C50"], [1, 2, "BRKR:17", 5]),
        (["--symbol", "b"], [3, 4]),
        (["--symbol", "'+1 A 350119 C50 -2 B 350119 C50"], [3, 4]),
        (["--symbol", "+2 B350119C00050000, -1 100"], [3, 4]),
        (["--symbol", "C 350119 C50"], []),
        (["--symbol", "102"], []),
        (["--mpid", "y"], [2]),
        (["--end", "early"], [2]),
        (["--end", "refused"], ["BRKR:17"]),
        (["--since", "2027-01-15T10:00:01-05:00", "--until", "2027-01-15 15:00:03"], [2, 3]),
        (["--last", 1], [5]),
    ],
    ids=str,
)
def test_filters(day, options, ids):
    assert [row["id"] for row in as_json("auctions", *day, "--format", "json", *options)] == ids


@pytest.mark.parametrize("command", ["auctions", "report"])
@pytest.mark.parametrize(
    ("symbol", "words"),
    [
        ("XZY", "'XZY' is not listed; did you mean XYZ?"),
        ("A 350119 C51", "the nearest strikes are 50"),
        ("+1 A 350119 C50 -1 B 350120 C50", "the expiries of B are 350119"),
        ("A 350119", "is not an OCC symbol"),
        ("1000000001", "no series or strategy has the index 1000000001"),
    ],
)
def test_an_unknown_symbol_is_an_error_with_a_suggestion(day, command, symbol, words):
    result = invoke(command, *day, "--symbol", symbol)
    assert (result.exit_code, result.stdout, words in result.stderr) == (2, "", True), result.stderr


@pytest.mark.parametrize("width", [40, 80, 120, 200])
@pytest.mark.parametrize("command", [["auctions"], ["report"], ["surveil", "--early-ends", 1]], ids=str)
def test_a_table_fits_the_width_and_loses_no_figure(day, command, width, monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)
    whole = Counter(invoke(*command, *day).stdout.split())
    monkeypatch.setenv("COLUMNS", str(width))
    fitted = invoke(*command, *day).stdout
    assert max(map(len, fitted.splitlines())) <= width
    assert [word for word in whole - Counter(fitted.split()) if any(map(str.isdigit, word))] == []
    assert len(whole) > 20


def test_on_a_terminal_it_is_the_terminals_width(day):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 72))
    env = {name: value for name, value in os.environ.items() if name != "COLUMNS"}
    with open(ours, "rb", buffering=0) as screen, open(theirs, "wb") as terminal:
        subprocess.run([*CUBE, "auctions", *day, "--last", "1"], stdout=terminal, env=env, check=True, timeout=60)
        terminal.write(b"END\n")
        terminal.flush()
        lines = [line.rstrip() for line in takewhile(lambda line: not line.startswith(b"END"), screen)]
    assert (max(map(len, lines)) <= 72, lines[-1].endswith(b"end: running")) == (True, True)


def test_execution_quality(day):
    assert [list(row.values()) for row in as_json("report", *day, "--format", "json")] == [
        # 8 cents on 50 contracts; the market's far side is 5 cents further; 22 to the contra; 1 and 2 responders.
        ["single_leg", "10 to 49", 2, 50, 50, 0.16, 5.16, 44, 1.5, 50],
        ["single_leg", "all", 2, 50, 50, 0.16, 5.16, 44, 1.5, 50],
        # The DBO is 1.05.
        ["complex_aon", "500 and over", 1, 1500, 100, 1, 2.67, 100, 0, 0],
        ["complex_aon", "all", 1, 1500, 100, 1, 2.67, 100, 0, 0],
        ["coa", "10 to 49", 1, 15, 100, 2, 3.67, None, 1, 0],
        ["coa", "all", 1, 15, 100, 2, 3.67, None, 1, 0],
        # 1,538 and 4,313 cents on 1,565 contracts; the contra has 1,522 of 1,550.
        ["all", "all", 4, 1565, 75, 0.98, 2.76, 98.19, 1, 25],
    ]


@pytest.mark.parametrize("command", ["auctions", "report"])
def test_the_table_and_the_csv_have_the_same_rows_as_the_json(day, command):
    rows = as_json(command, *day, "--format", "json")
    sheet = list(csv.DictReader(invoke(command, *day, "--format", "csv").stdout.splitlines()))
    assert [(list(row), row["kind"]) for row in sheet] == [(list(row), row["kind"]) for row in rows]
    lines = invoke(command, *day).stdout.splitlines()[2:]
    assert [row["kind"] in line for row, line in zip(rows, lines, strict=True)] == [True] * len(rows)


def test_text_stays_text_in_a_spreadsheet(day):
    sheet = list(csv.DictReader(invoke("auctions", *day, "--format", "csv").stdout.splitlines()))
    assert (sheet[1]["mpid"], sheet[2]["instrument"][:5], sheet[2]["price"]) == ("'1E5", "'+1 A", "1.00")


def test_a_long_table_says_what_it_leaves_out(tmp_path):
    result = invoke("auctions", "--journal", write_journal(tmp_path, "cube a buy 1 @1.20 stop 1.20\n" * 201 + "expire"))
    assert (len(result.stdout.splitlines()), result.stdout.splitlines()[2].split()[0]) == (202, "2")
    assert "the last 200 of 201" in result.stderr
