"""`cube chain` and `cube init --chain`."""

import re
import shlex
from pathlib import Path

import pytest

from cube_service.config import indexes
from cube_service.config.chains import listing
from cube_service.config.chains.reader import read_chain
from cube_service.config.mapping.reader import load_mapping_file
from cube_service.config.settings import load_config
from support.chains import LAYOUTS, WANTED
from support.live import served
from support.shell import Shell

cube = Shell()


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("kite.csv").write_text(LAYOUTS["side by side under titles, with symbols"])


def imported(roots, strikes, flags=""):
    """The index of each underlying and series."""
    Path("list.txt").write_text("".join(f"{root} 270416 C{strike}\n" for root in roots for strike in strikes))
    assert cube(f"init --chain list.txt {flags}").exit_code == 0
    catalog, skipped = load_mapping_file(Path("elsewhere" if "elsewhere" in flags else "", "series.txt"))
    assert not skipped
    return {row.symbol: row.index for row in catalog.underlyings} | {
        (row.root, row.strike): row.index for row in catalog.series
    }


def test_the_table_and_the_json():
    assert {tuple(row.values()) for row in cube.events("chain kite.csv")} == WANTED
    assert list(cube.events("chain kite.csv")[0]) == ["symbol", "bid", "ask"]
    lines = cube("chain kite.csv").stdout.splitlines()
    assert lines[2].split() == ["KITE", "270416P00022500", "2027-04-16", "put", "22.5", "-", "0.04"]
    assert lines[-1] == "4 contracts in KITE, 4 with quotes"


def test_what_is_skipped_goes_to_standard_error_as_plain_text():
    Path("more.csv").write_text("symbol,bid,ask\nWREN270416C00020000,1,2\n\x1b[2J,1,2\n")
    result = cube("chain kite.csv more.csv --json")
    assert len(result.stdout.splitlines()) == 5
    assert result.stderr == "cube: skipped 1: the symbol is not an option's (first at more.csv line 3: '\\x1b[2J')\n"


def test_each_flag_reaches_the_reader():
    Path("odd.csv").write_bytes("Strike;Цена\n22.500;1.000\n".encode("cp1251"))
    flags = "--root kite --expiry 03/04/27 --date-order dmy --type PUT --decimal comma --strikes thousandths"
    assert cube.events(f"chain odd.csv {flags} --encoding cp1251 --column ask=Цена") == [
        {"symbol": "KITE 270403P00022500", "bid": None, "ask": "1000.00"}
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("chain absent.csv", "absent.csv: No such file"),
        ("chain .", "this is a folder"),
        ("chain kite.csv --column strik=2", "did you mean strike?"),
        ("chain kite.csv --expiry 03/04/27", "write it as YYYY-MM-DD"),
        ("chain kite.csv --root TOOLONG", "one to six letters"),
        ("chain kite.csv --encoding runes", "is not an encoding"),
        ("init --root KITE", "need --chain"),
        ("init new --chain absent.csv", "No such file"),
        ("init --chain kite.csv --increments dime", "the classes are"),
        ("init --chain kite.csv --increments KITES=penny", "did you mean KITE?"),
    ],
)
def test_refusals_write_nothing(line, message):
    assert message in cube.refusal(line, code=2)
    assert [path.name for path in Path().iterdir()] == ["kite.csv"]


def test_the_files_hold_the_chain():
    (report,) = cube.events("init --chain kite.csv")
    assert (report["series"], report["skipped"]) == (4, {})
    assert Path(load_config(Path("venue.toml")).venue.away).name == "away.csv"
    assert {tuple(row.values()) for row in cube.events("chain away.csv")} == WANTED
    assert "listed: 4 series" in cube("check --config venue.toml").stdout
    assert "is the chain itself" in cube.refusal("init --force --chain away.csv", code=2)


def test_a_contract_keeps_its_index():
    first = imported(["KITE"], [20, 30])
    assert first.items() <= imported(["AUK", "KITE"], [10, 20, 25, 30], "--force").items()
    assert first["KITE", "20"] not in imported(["KITE"], [30, 35], "--force").values()
    assert imported(["KITE"], [30, 20], "--force") == imported(["KITE"], [20, 30], "elsewhere") == first


def test_indexes_that_collide_or_were_not_hashed_are_kept_too(monkeypatch):
    cube("init")
    sample = load_mapping_file(Path("series.txt"))[0]
    Path("list.txt").write_text("XYZ 350119 C50\nXYZ 350119 C51")
    catalog = listing.write_market(read_chain([Path("list.txt")]), Path())
    assert catalog.series[0] in sample.series
    monkeypatch.setattr(indexes.zlib, "crc32", lambda _: 7)
    first, more = imported(["KITE"], [20, 30], "--force"), imported(["AUK", "KITE"], [10, 20, 30], "--force")
    assert first.items() <= more.items()
    assert len(set(more.values())) == len(more) == 8


@pytest.mark.parametrize(
    "text",
    [
        None,
        '[[sessions]]\nusername = "ME"\npassword = "mine"\nmpids = ["MINE"]\n',
        '[venue] # mine\ninstruments = "other.txt"\n[admin]\ntoken = "0123456789abcdef0123"\n',
    ],
)
def test_an_import_keeps_the_configuration(text):
    path = Path("venue.toml")
    path.write_text(text) if text else cube("init")
    before = load_config(path)
    assert "--force, which keeps the logins" in cube.refusal("init --chain kite.csv", code=2)
    assert "Kept venue.toml" in cube("init --chain kite.csv --force").stdout
    after = load_config(path)
    assert (after.sessions, after.admin) == (before.sessions, before.admin)
    assert [Path(name).name for name in (after.venue.instruments, after.venue.away)] == ["series.txt", "away.csv"]


@pytest.mark.parametrize("text", ["[venue", 'venue = { rulebook = "classic" }'])
def test_a_configuration_that_cannot_be_edited_is_left_alone(text):
    Path("venue.toml").write_text(text)
    assert "venue.toml" in cube.refusal("init --chain kite.csv --force", code=2)
    assert (Path("venue.toml").read_text(), Path("series.txt").exists()) == (text, False)


@pytest.mark.parametrize(
    ("flags", "wanted"),
    [
        ("", [0, 1, 5, 0]),
        ("--increments nickel-dime", [5] * 4),
        ("--increments penny --increments b=penny-nickel", [0, 1, 0, 0]),
    ],
)
def test_increments_follow_the_quotes_unless_named(flags, wanted):
    quotes = {"A": "2.99,3.01", "B": "2.99,3.05", "C": "2.95,3.10", "D": ","}
    Path("c.csv").write_text("symbol,bid,ask\n" + "".join(f"{root} 270416 C20,{one}\n" for root, one in quotes.items()))
    cube(f"init --chain c.csv {flags}")
    assert [row.price_resolution for row in load_mapping_file(Path("series.txt"))[0].underlyings] == wanted


@pytest.mark.system
def test_the_printed_order_trades_inside_the_chains_market():
    (report,) = cube.events("init --chain kite.csv")
    send, config = shlex.split(report["next"][1]), Path("venue.toml").absolute()
    config.write_text(re.sub(r'\["127.*?\]', "[]", re.sub(r':9[012]0[01]"(?!\])', ':0"', config.read_text())))
    with served(config) as venue:
        assert "bought 50 at 3.30" in cube("", *send[1:], "--gateway", venue.gateway).stdout
        under_the_bid = ["1.00" if word == "3.30" else word for word in send[1:]]
        assert cube("", *under_the_bid, "--gateway", venue.gateway).exit_code == 1
