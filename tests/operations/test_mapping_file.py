"""NYSE's symbol mapping file."""

import pytest

from cube_service.catalog import Catalog, SeriesListing, StrategyListing, UnderlyingListing
from cube_service.mapping_file import load_mapping_file
from cube_service.text_files import SetupError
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
        ("50|81", "50|71", "line 6: index 71 is already used"),
        ("50|81", "50|1000000001", "line 6: series index '1000000001' is not a whole number from 1 to 999999999"),
        ("|X|5|", "|X|2|", "line 2: price resolution 2"),
        ("|IDXW|0|0|0", "|IDXW", "line 6: this row of type 50 has 12 fields, where 15"),
        ("|IDXW|", "|ÍDX|", "line 6: root"),
        ("3|8|", "4|8|", "line 2: a row starts with 3, 50 or 60, not '4'"),
        ("|71|1|B|O\n", "|81|1|B|O\n", "line 7: the legs have different underlyings"),
        ("|2|S|O", "|2|Z|O", "line 7: leg 72 needs a side"),
        (TEXT, "", "the file has no series"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, message):
    with pytest.raises(SetupError, match=f"series.txt:? {message}"):
        load(tmp_path, TEXT.replace(old, new, 1))


def test_a_legacy_code_page_is_named(tmp_path):
    with pytest.raises(SetupError, match="line 10: this is not UTF-8 text; save the file as UTF-8"):
        load(tmp_path, (TEXT + "# café\n").encode("cp1252"))


def test_the_files_strategies_trade_and_new_ones_take_free_indexes():
    venue = Simulated(listed=CATALOG)
    assert venue.ask(new_order(symbol=10**9, leg_open_close=2))[0].reason == 0
    assert [venue.ask(new_strategy([(71, 1), (72, ratio)]))[0].symbol for ratio in (-2, 1)] == [10**9, 10**9 + 1]
    assert [message.root for message in venue.reports(name="ref")[2:5]] == ["BRKB", "BRKB", "IDXW"]
