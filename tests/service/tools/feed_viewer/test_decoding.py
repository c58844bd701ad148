"""`cube feed --read`: what it prints, its filters, and its refusals."""

import gzip
import json
import os
import pty
import struct
import subprocess
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from cube_protocol import feed
from cube_protocol._native.packets import write_packet
from cube_service.cli.feed import app
from cube_service.tools.feed_viewer.filters import TYPE_NAMES
from support.captures import LINE_A, OTHER, frame, pcap, pcapng
from support.live import CUBE, ROOT
from support.market import BUY, SELL, Market
from support.simulated import NOON, SECOND, A, C

SYMBOL_A, SYMBOL_B = "XYZ 350119C00100500", "XYZ 350119C00101500"
SPREAD = f"+1 {SYMBOL_A}, -1 {SYMBOL_B}"


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def rows_of(*arguments):
    result = run("--json", "--read", *arguments)
    assert result.exit_code == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    m = Market()
    m.spread()
    m.cube("c", BUY, 50, 200, stop=200)
    m.gtx("r", SELL, 20, 198, to="c")
    m.expire()
    m.order("q", BUY, 3, 115, on=200, customer=True)
    m.status("halted", C)
    frames = [frame(one, to) for name, to in [("top", LINE_A), ("complex", OTHER)] for one in m.venue.packets[name]]
    path = tmp_path_factory.mktemp("day") / "day.pcap"
    path.write_bytes(pcap((NOON + at * SECOND, data) for at, data in enumerate(frames)))
    return path


@pytest.fixture
def capture_of(tmp_path):
    def write(*messages, sent_ns=NOON):
        body = b"".join(one if isinstance(one, bytes) else one.encode() for one in messages)
        (tmp_path / "one.pcap").write_bytes(pcap([(0, frame(write_packet(11, len(messages), 5, sent_ns, body)))]))
        return tmp_path / "one.pcap"

    return write


def mapping(index, scale=4, **more):
    terms = {"root": "BRKB", "underlying_symbol": "BRK B", "maturity": "270115", "call": 0, "strike": "7.5"} | more
    return feed.SeriesMapping(
        index=index, market=4, system=1, underlying=9, price_scale=scale, multiplier=100, closing_only="0", **terms
    )


def trade(index, units):
    fields = {"seconds": 1, "nanoseconds": 0, "symbol_sequence": 1, "trade_id": 1, "quantity": 1, "condition": "I"}
    return feed.Trade(symbol=index, price=Decimal(units) / 10**4, **fields)


def test_an_auction_of_a_strategy_as_text(day):
    result = run("--read", day, "--channel", "Complex", "--type", "rfr,trade")
    assert [line.split(None, 3)[3] for line in result.stdout.splitlines()] == [
        f"rfr     {SPREAD}  auction 1 start: buy 50 @ 2.00, type P",
        f"trade   {SPREAD}  20 @ 1.98, condition g, id 1",
        f"trade   {SPREAD}  30 @ 2.00, condition g, id 4",
        f"rfr     {SPREAD}  auction 1 end: buy 50 @ 2.00, type P",
    ]
    assert result.stderr.startswith("complex on 239.1.2.1:5003: 30 messages; gaps: 0 seen, 0 filled, 0 lost\nread ")


def test_a_quote_and_a_strategy_as_json(day):
    (quote,) = rows_of(day, "--type", "340", "--underlying", "qrs")
    assert quote == {
        "time": "2027-01-15T12:00:01.000000000Z",
        "channel": "top",
        "address": "239.1.1.1:5001",
        "sequence": quote["sequence"],
        "type": "quote",
        "message_type": 340,
        "refresh": False,
        "index": 200,
        "symbol": "QRS 350119C00200500",
        "underlying": "QRS",
        "condition": "1",
        "bid": "1.15",
        "bid_size": 3,
        "bid_customer_size": 3,
        "ask": None,
        "ask_size": 0,
        "ask_customer_size": 0,
    }
    (rfr,) = rows_of(day, "--type", "rfr", "--count", 1)
    assert rfr["legs"] == [
        {"index": 100, "symbol": SYMBOL_A, "ratio": 1},
        {"index": 101, "symbol": SYMBOL_B, "ratio": -1},
    ]


@pytest.mark.parametrize(
    "series",
    [
        SYMBOL_A,
        "xyz350119c00100500",
        "XYZ   350119C00100500",
        "XYZ 350119 C100.5",
        "XYZ Jan 19, 2035 100.5 Call",
        "-XYZ350119C100.5,-XYZ350119C100.5",
        A,
    ],
)
def test_a_series_brings_its_strategies(day, series):
    assert {row["symbol"] for row in rows_of(day, "--series", series)} == {SYMBOL_A, SPREAD}


@pytest.mark.parametrize("name", [SPREAD, "XYZ 350119 -1 C100.5 +1 C101.5", "+100 -101"])
def test_a_strategy_is_found_by_its_legs(day, name):
    assert {row["symbol"] for row in rows_of(day, "--series", name)} == {SPREAD}


@pytest.mark.parametrize(
    ("option", "name", "words"),
    [
        ("--underlying", "XZY,TUV", "--underlying: underlying 'XZY' is not listed; did you mean XYZ?"),
        ("--series", "XYZ 350118 C100.5", "the expiries of XYZ are 350119"),
        ("--series", "7", "series 7 is not listed"),
    ],
)
def test_a_filter_that_names_nothing_listed_is_an_error(day, option, name, words):
    result = run("--read", day, option, name, "--type", "trade")
    assert (result.exit_code, result.stdout, words in result.stderr) == (2, "", True), result.stderr


def test_seconds_are_the_captures_own(day):
    assert [row["type"] for row in rows_of(day, "--seconds", 0.5)] == ["reset"]


def test_other_price_scales_for_series_and_their_strategies(capture_of):
    stock = feed.SymbolMapping(
        index=1,
        symbol="BRK B",
        market=1,
        system=1,
        exchange_code="N",
        price_scale=6,
        security_type="C",
        price_resolution=0,
    )
    legs = (
        feed.StrategyLeg(symbol=1, ratio=100, side="B", security_type="E"),
        feed.StrategyLeg(symbol=1, ratio=1, side="S"),
    )
    strategy = feed.StrategyMapping(index=10**9, market=4, system=1, legs=legs)
    trades = trade(1, 1250), trade(2, 1_234_567), trade(3, 12), trade(10**9, -5), trade(4, 12_500)
    path = capture_of(stock, mapping(1, 2), mapping(2, 6), mapping(3, 0), strategy, *trades)
    rows = rows_of(path, "--type", "trade")
    assert [row["price"] for row in rows] == ["12.50", "1.234567", "12.00", "-0.05", "1.25"]
    assert [row["symbol"] for row in rows[3:]] == ["+100 BRK B, -1 BRKB 270115P00007500", None]
    assert "no mapping came for 1 message" in run("--read", path).stderr


def test_a_mapping_file_names_and_scales_what_the_capture_does_not(capture_of, tmp_path):
    (tmp_path / "series.txt").write_text((ROOT / "tests/fixtures/series.txt").read_text().replace("7.5|4", "7.5|3"))
    rows = rows_of(capture_of(trade(71, 1250), trade(72, 1250)), "--instruments", tmp_path / "series.txt")
    assert [(row["symbol"], row["price"]) for row in rows] == [
        ("BRKB 350119C00007500", "1.25"),
        ("BRKB 350119P00410000", "0.125"),
    ]


def test_messages_of_other_types_or_older_layouts_are_shown_by_type_and_length(capture_of):
    path = capture_of(struct.pack("<HHI", 8, 305, 1), struct.pack("<HH", 4, 340), trade(1, 1))
    assert run("--read", path).stdout.splitlines()[:2] == [
        "12:00:00.000000 top           5 unknown type 305, 8 bytes",
        "12:00:00.000000 top           6 unknown type 340, 4 bytes",
    ]
    assert [row["data"] for row in rows_of(path, "--type", 305)] == ["0800310101000000"]


def test_an_imbalance_and_the_statuses_before_the_open(tmp_path):
    m = Market()
    m.status("preopen", A)
    m.order("b", BUY, 10, 120, on=A)
    m.order("s", SELL, 4, 120, on=A)
    path = tmp_path / "open.pcap"
    path.write_bytes(pcap((NOON, frame(packet)) for packet in m.venue.packets["top"]))
    assert f"{SYMBOL_A}  opening: 4 paired @ 1.20, 6 more to buy" in run("--read", path, "--type", "imbalance").stdout
    (row,) = rows_of(path, "--type", "305")
    assert (row["match_price"], row["paired_quantity"], row["side"], row["upper_collar"]) == ("1.20", 4, "buy", None)
    assert [row["status"] for row in rows_of(path, "--type", "status")][-2:] == ["preopen", "accepting"]


def test_a_quote_takes_its_second_from_the_time_reference_or_else_from_its_packet(capture_of):
    sizes = dict.fromkeys(["ask", "ask_size", "ask_customer_size", "bid", "bid_size", "bid_customer_size"], 0)
    quote = feed.Quote(nanoseconds=999_999_999, symbol=1, symbol_sequence=1, condition="1", **sizes)
    path = capture_of(quote, feed.TimeReference(system=1, seconds=NOON // SECOND - 60), quote, sent_ns=NOON + 5)
    times = [row["time"][11:] for row in rows_of(path, "--type", "quote")]
    assert times == ["11:59:59.999999999Z", "11:59:00.999999999Z"]


def test_text_from_the_wire_cannot_steer_a_terminal(capture_of):
    path = capture_of(mapping(1, root="\x1b[2J\nX").encode().replace(b"X", b"\x9b"), mapping(2, strike="NaN"))
    assert run("--read", path).stdout.count("\\x1b[2J\\n\\x9b 270115P00007500") == 1
    assert run("--read", path, "--json").stdout.isascii()
    assert [row["symbol"] for row in rows_of(path)] == ["\x1b[2J\n\x9b 270115P00007500", None]


def test_a_truncated_file_is_decoded_and_a_damaged_one_fails_after_what_is_good(day, tmp_path):
    whole, path = run("--read", day).stdout, tmp_path / "bad.pcap"
    path.write_bytes(day.read_bytes() + bytes(7))
    result = run("--read", path)
    assert (result.exit_code, result.stdout) == (0, whole)
    assert "ends in the middle of a record" in result.stderr
    path.write_bytes(day.read_bytes() + b"\xff" * 99)
    result = run("--read", path)
    assert (result.exit_code, result.stdout) == (1, whole)
    assert "the file is damaged" in result.stderr.splitlines()[-1]
    path.write_bytes(pcapng([(0, frame(b"hello"))]))
    result = run("--read", path)
    assert (result.exit_code, result.stdout) == (1, "")
    assert "no UDP packets of a Pillar feed" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--type", "rfq"], "not a message's number, nor one of rfr, trade"),
        (["--series", "XYZ 50 call"], "not an OCC symbol"),
        (["--channel", "deep"], "neither top nor complex"),
        (["--seconds", "nan"], "not a time above 0"),
        (["--record", "x"], "--record is for a live feed"),
        (["--top", "9201"], "not a host and port"),
        (["--top", "127.0.0.1:5", "--complex", "127.0.0.1:5"], "given for both channels"),
        (["--read", ROOT], "Is a directory"),
        (["--read", ROOT / "README.md"], "neither a pcap nor a pcapng"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(day, arguments, message):
    result = run("--read", day, *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_the_manual_has_every_option_type_and_field(day):
    page = (ROOT / "docs/integrating/subscribing.md").read_text()
    result = run("--read", day, "--json")
    summary, options = json.loads(result.stderr), [one.opts[0] for one in typer.main.get_command(app).params]
    rows = [*map(json.loads, result.stdout.splitlines()), summary, *summary["channels"]]
    words = {*TYPE_NAMES, *(key for row in rows for key in row), *(one for one in options if "completion" not in one)}
    assert [word for word in words if f"`{word}`" not in page and f"`{word} " not in page] == []


@pytest.mark.system
def test_gzip_on_standard_input_with_a_progress_bar_on_the_terminal(day):
    ours, terminal = pty.openpty()
    with open(ours, "rb", 0) as screen:
        result = subprocess.run(
            [*CUBE, "feed", "--read", "-"],
            input=gzip.compress(day.read_bytes()),
            stdout=subprocess.PIPE,
            stderr=terminal,
            env=os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "utf-8"},
            timeout=60,
        )
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while more := screen.read(4096):
                shown += more
    assert (result.returncode, result.stdout.decode()) == (0, run("--read", day).stdout)
    assert "━" in shown.decode()


@pytest.mark.system
def test_a_closed_pipe_ends_it_quietly(day):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        result = subprocess.run(
            [*CUBE, "feed", "--read", day], stdout=pipe, stderr=subprocess.PIPE, text=True, timeout=60
        )
    assert result.returncode == 0
    assert result.stderr.splitlines()[-1].startswith("read ")


@pytest.mark.skipif("CUBE_CAPTURES" not in os.environ, reason="CUBE_CAPTURES names no folder of NYSE captures")
def test_nyses_own_captures():
    def lines(name):
        return run("--read", Path(os.environ["CUBE_CAPTURES"]) / f"{name}.pcap").stdout.splitlines()

    assert lines("options-top-heartbeat") == ["05:50:47.057031 224.0.96.48:41051       2 heartbeat"]
    assert lines("options-top-sequence-reset") == ["05:49:31.624591 top           1 reset   product 162, channel 51"]
    assert lines("options-top-quote") == [
        "14:43:54.489212 top      663636 quote   #30588629  no bid, ask 10 @ 10.85 (10 Customer)"
    ]
    assert [line.split(None, 3)[3] for line in lines("equities-refresh")] == [
        "refresh packet 1 of 1",
        "mapping CVLY  index 1060",
        "status  CVLY  open",
    ]
