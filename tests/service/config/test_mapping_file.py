"""NYSE's symbol mapping file."""

import pytest

from cube_service.base.errors import SetupError
from cube_service.config.mapping.reader import load_mapping_file
from cube_service.schema.catalog import Catalog, SeriesListing, StrategyListing, UnderlyingListing
from support.live import ROOT
from support.simulated import Simulated, new_order, new_strategy

TEXT = (ROOT / "tests" / "fixtures" / "series.txt").read_text()
CATALOG = Catalog(
    [UnderlyingListing(7, "BRK B", "N", 6, "C", 1), UnderlyingListing(8, "IDX", "", 4, "X", 5)],
    [
        SeriesListing(71, 7, "BRKB", 100, "350119", True, "7.5", False),
        SeriesListing(72, 7, "BRKB", 100, "350119", False, "410", True),
        SeriesListing(81, 8, "IDXW", 10, "350615", True, "5000", False),
    ],
    [StrategyListing(10**9, [(71, 1), (72, -2)])],
)
SKIPPED = {"FLEX series": 1, "strategies with a stock or FLEX leg": 2}


def load(tmp_path, data):
    (tmp_path / "series.txt").write_bytes(data if isinstance(data, bytes) else data.encode())
    return load_mapping_file(tmp_path / "series.txt")


SAVED = {
    "clean": TEXT,
    "BOM": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "lower case": TEXT.lower(),
    "blank rows and comments": '# a "note\n\n' + TEXT.replace("\n", "\n  \n|||\n"),
    "spaces": TEXT.replace("|", " | "),
    "trailing bars": TEXT.replace("\n", "|||\n"),
    "commas": TEXT.replace("|", ","),
    "tabs": TEXT.replace("|", "\t"),
    "quoted": "\n".join(";".join(f'"{field}"' for field in line.split("|")) for line in TEXT.splitlines()),
    "a separator line": "sep=;\n" + TEXT.replace("|", ";"),
    "a separator that only its line names": "sep=:\n" + TEXT.replace("|", ":"),
    "a title and a header": "Series of 4 May\n\nType,Index,Market\n" + TEXT.replace("|", ",") + "Type,Index,Market\n",
    "decimal commas": TEXT.replace("|", ";").replace(".", ","),
    "thousands commas": TEXT.replace("|", ",").replace("5000", '"5,000"'),
    "thousands points": TEXT.replace("|", ";").replace(".", ",").replace("5000", "5.000"),
    "thousands spaces": TEXT.replace("|", "\t").replace("5000", "5\xa0000"),
    "whole numbers with a point": TEXT.replace("|0|0|1", "|0.0|0.0|1.0").replace("|100|", "|100.0|"),
    "split into cells": '"# a note, quoted",,,\n# 3,index,symbol,,\n' + TEXT.replace("|", ",").replace("\n", ",,\n"),
    "left in one cell": "# a note, split,\n,,\n" + TEXT.replace("\n", ",,\n"),
    "quoted in one cell": "".join(f'"{line}";\n' for line in TEXT.splitlines()),
    "banners and rows put aside": "########\n#TODO!\n" + TEXT + "#" + TEXT.splitlines()[2],
    "other spellings of a symbol": TEXT.replace("|BRK B|BRKB|0|0|1", "|BRK.B|BRKB|0|0|1").replace("IDX|IDXW", "|IDXW"),
    "underlyings last": "".join(TEXT.splitlines(True)[2:] + TEXT.splitlines(True)[:2]),
}


@pytest.mark.parametrize("how", SAVED)
def test_the_file_however_it_was_saved(tmp_path, how):
    assert load(tmp_path, SAVED[how]) == (CATALOG, SKIPPED)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (TEXT.splitlines()[2], "repeated rows"),
        ("60|1000000009|8|2|2|71|1|B|O|72|2|S|O", "strategies listed twice"),
        ("60|1000000009|8|2|2|71|1|S|O|72|1|B|O", "strategies whose first leg is a sell"),
        ("60|1000000009|8|2|2|71|1|B|O|99|1|B|O", "strategies with a leg that the file does not list"),
    ],
)
def test_rows_that_are_counted_and_skipped(tmp_path, row, cause):
    assert load(tmp_path, TEXT + row) == (CATALOG, SKIPPED | {cause: 1})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("|7.5|", "|7,5|", "line 3: strike '7,5' is not a number"),
        ("|7.5|", "|1.123456789|", "line 3: strike"),
        ("350615", "350631", "line 6: maturity '350631' is not a date"),
        ("|C|5000", "|X|5000", "line 6: put or call is 'X'"),
        ("50|81|8|2|8", "50|81|8|2|9", "line 6: underlying 9 has no row of type 3"),
        ("50|81", "50|71", "line 6: index 71 is already used by a different row, on line 3"),
        ("50|81", "50|1000000001", "line 6: series index '1000000001' is not a whole number from 1 to 999999999"),
        ("|X|5|", "|X|2|", "line 2: price resolution 2"),
        ("|IDXW|0|0|0", "|IDXW", "line 6: this row of type 50 has 12 fields, where 15"),
        ("|IDXW|", "|ÍDX|", "line 6: root"),
        ("3|8|", "4|8|", "line 2: a row starts with 3, 50 or 60, not '4'"),
        ("|71|1|B|O\n", "|81|1|B|O\n", "line 7: the legs have different underlyings"),
        ("|2|S|O", "|2|Z|O", "line 7: leg 72 needs a side"),
        (TEXT, "", "the file has no series"),
        (TEXT, "XYZ   270115C00050000", "the file has no series.* `cube init --chain`"),
        ("3|7|", "5.0E+01|7.1E+01\n3|7|", r"line 1: a row starts with 3, 50 or 60, not '5.0E\+01'"),
        ("3|7|", "50.0,79,8\n3|7|", "line 1: a row starts with 3, 50 or 60, not '50.0,79,8'"),
        ("3|7|", "Z|7|", "line 1: a row starts with 3, 50 or 60, not 'Z'"),
        ("P|410|", "C|7.50|", "line 4: BRKB 350119 C7.50 is also on line 3, under another index"),
        ("3|8|IDX", "3|8|brk b", "line 2: 'BRK B' is also on line 1, under another index"),
        ("|IDX|IDXW", "|SPY|SPY", "line 6: the series is on 'SPY', but underlying 8 is 'IDX'"),
        ("50|72|8|2|7", "50|72|8|2|8", "line 4: the series is on 'BRK B', but underlying 8 is 'IDX'"),
        ("|IDXW|", "|BRKB|", "line 6: root 'BRKB' has another underlying on line 3"),
        ("|IDXW|", "|O:IDX|", "line 6: root 'O:IDX' cannot be part of a symbol"),
        ("|IDXW|", "|1-Sep|", "line 6: root '1-SEP' looks like a date"),
        ("50|81", "#REF!|81", "line 6: '#REF!' is a spreadsheet's error"),
        ("50|81", "#NV|81", "line 6: '#NV' is a spreadsheet's error"),
        ("50|81", "#N/A\n50|81", "line 6: '#N/A' is a spreadsheet's error"),
        ("3|8|IDX", "3|8|#NAME?", r"line 2: '#NAME\?' is a spreadsheet's error"),
        ("|5000|", "|#####|", "line 6: '#####' is a spreadsheet's error"),
        ("|7.5|", "|00007500|", "line 3: strike '00007500' could be 7500, or 7.5 in the thousandths"),
        ("|7.5|", "|150000|", "line 3: strike '150000' could be 150000, or 150.0 in the thousandths"),
        ("|7.5|", "|.00000001|", "line 3: strike '.00000001' is too small"),
        ("|7.5|", "|0|", "line 3: strike '0' is too small"),
        ("60|1000000000", "60|1E+09", r"line 7: complex index '1E\+09' .* a spreadsheet has rounded it"),
        ("|10|350615", "|1.000|350615", "line 6: contract multiplier '1.000' .* no decimal or thousands marks"),
        ("350615", "90615", "line 6: maturity '90615' .* the leading zero"),
        ("|IDXW|", "|" + "x" * 200_000 + "|", "line 6: a cell is too long"),
    ],
    ids=lambda text: text[:40],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, message):
    with pytest.raises(SetupError, match=f"series.txt:? {message}"):
        load(tmp_path, TEXT.replace(old, new, 1))


def test_an_odd_root_or_strike_that_can_be_typed_back_is_listed(tmp_path):
    catalog, _ = load(tmp_path, TEXT.replace("|IDXW|", "|ZZ/B|").replace("|5000|", "|7.0625|"))
    assert (catalog.series[2].root, catalog.series[2].strike) == ("ZZ/B", "7.0625")


def with_strikes(*strikes):
    rows = [f"50;{n};8;1;7;100;350119;C;{strike};4;A;A;0;0;0" for n, strike in enumerate(strikes, 1)]
    return "\n".join(["3;7;A;8;1;N;6;C;1", *rows])


@pytest.mark.parametrize(
    ("strikes", "value"),
    [(["1,250", "7,5"], "1.250"), (["1,250", "7.5"], "1250"), (["1.250", "7,5"], "1250"), (["1.250,5"], "1250.5")],
)
def test_the_other_strikes_show_the_decimal_mark(tmp_path, strikes, value):
    assert load(tmp_path, with_strikes(*strikes))[0].series[0].strike == value


@pytest.mark.parametrize("strikes", [["1,250", "10"], ["1.250"], ["1,250", "7,5", "8.5"]])
def test_a_mark_that_nothing_settles_is_refused(tmp_path, strikes):
    with pytest.raises(SetupError, match=r"line 2: strike '1.250' could be 1250 or 1\.25;"):
        load(tmp_path, with_strikes(*strikes))


def test_a_legacy_code_page_is_named(tmp_path):
    with pytest.raises(SetupError, match="line 10: this is not UTF-8 text; save the file as UTF-8"):
        load(tmp_path, (TEXT + "# café\n").encode("cp1252"))


def test_the_files_strategies_trade_and_new_ones_take_free_indexes():
    venue = Simulated(listed=CATALOG)
    assert venue.ask(new_order(symbol=10**9, leg_open_close=2))[0].reason == 0
    assert [venue.ask(new_strategy([(71, 1), (72, ratio)]))[0].symbol for ratio in (-2, 1)] == [10**9, 10**9 + 1]
    assert [message.root for message in venue.reports(name="ref")[2:5]] == ["BRKB", "BRKB", "IDXW"]
