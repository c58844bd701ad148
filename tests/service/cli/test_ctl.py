"""`cube ctl`, judged by what the venue then does with orders."""

import asyncio

import pytest

from cube_service.base.limits import HTTP_BODY_BYTES_MAX
from support.shell import Shell, deaf_address

CALL = "XYZ 350119C00050000"


def reason_for(sh, instrument="10012", quantity=1, more=""):
    result = sh(f"send order buy {quantity} {instrument} 1.00 {more}")
    return result.stderr.partition("rejected with ")[2].partition(" ")[0]


def test_away_quotes(sh):
    assert sh.events(f"ctl away {CALL.lower()} 1.1 $1.15") == [{"series": CALL, "bid": "1.10", "ask": "1.15"}]
    assert sh.events("send cube buy 5 10012 1.20 --auto-match")[0]["working_price"] == "1.15"  # the away offer
    assert sh("ctl away 10012 1.10 -").stdout == "10012: the away bid is 1.10, and the offer none\n"
    assert "102 (no market for market order)" in sh.refusal("send order buy 1 10012 market", code=1)


def test_away_sizes(sh):
    said = sh("ctl away 10012 1.10 1.15 --ask-size 20").stdout
    assert said == "10012: the away bid is 1.10, and the offer 1.15 for 20\n"
    assert sh.events("ctl away 10012 1.10 - --bid-size 5") == [
        {"series": 10012, "bid": "1.10", "ask": None, "bid_size": 5}
    ]
    assert "ask_size 5 has no price" in sh.refusal("ctl away 10012 1.10 - --ask-size 5", code=2)
    assert "not with --chain" in sh.refusal(f"ctl away --chain {__file__} --bid-size 5", code=2)


def test_fresh_quotes_from_a_chain_file(sh, tmp_path):
    def working_price(series):
        return sh.events(f"send cube buy 5 {series} 9.00 --auto-match")[0]["working_price"]

    sh.venue.operator.away({10011: ("3.00", "3.10"), 10013: ("0.50", "0.60")})
    path = tmp_path / "quotes.csv"
    path.write_text("Strike;Bid;Ask\n50;1,15;1,25\n45;;\n52,5;1,00;1,05\n")
    line = f"ctl away --chain {path} --type call --expiry 2035-01-19"
    assert sh.events(f"{line} --root XYZ") == [{"loaded": 2, "unlisted": 1}]
    assert [working_price(series) for series in (10011, 10012, 10013)] == ["9.00", "1.25", "0.60"]
    assert "skipped 1 that the venue does not list, such as XYZ 350119C00052500" in sh(f"{line} --root XYZ").stdout
    assert "lists none of the file's contracts" in sh.refusal(f"{line} --root ABC", code=2)
    path.write_text(f"{CALL}\n")
    assert "has no bids or offers" in sh.refusal(f"ctl away --chain {path}", code=2)
    assert working_price(10012) == "1.25"


def test_more_quotes_than_one_request_holds(sh):
    """Padding makes one series' name into many keys."""
    names = [f"{' ' * before}{CALL}{' ' * after}" for before in range(80) for after in range(100)]
    assert len("".join(names)) + 40 * len(names) > HTTP_BODY_BYTES_MAX
    quotes = dict.fromkeys(names, ("1.00", "1.10"))
    sh.venue.operator.away(quotes | {10012: ("1.00", "1.20")})
    assert sh.events("send cube buy 5 10012 9.00 --auto-match")[0]["working_price"] == "1.20"
    assert sh.venue.operator.load_away({7: (None, "1")} | quotes | {"ABC 350119 C5": (None, "1")}) == [
        7,
        "ABC 350119 C5",
    ]
    assert sh.events("send cube buy 5 10012 9.00 --auto-match")[0]["working_price"] == "1.10"


def test_halts_and_statuses(sh):
    assert sh.events(f"ctl halt {CALL}") == [{"series": CALL, "status": "halted"}]
    assert [reason_for(sh), reason_for(sh, 10013)] == ["79", ""]
    assert sh("ctl resume 10012").stdout == "10012 is open\n"
    assert reason_for(sh) == ""
    assert sh.events("ctl status xyz PreOpen") == [{"underlying": "XYZ", "status": "preopen"}]
    assert [reason_for(sh, more="--tif ioc"), reason_for(sh, 20000, more="--tif ioc")] == ["138", ""]
    assert reason_for(sh) == ""


def test_any_spelling_of_a_symbol(sh):
    for name in "XYZ 350119 C50", "-XYZ350119C50", "XYZ 01/19/2035 50.00 C", "O:XYZ350119C00050000":
        assert sh.events(f"ctl away {name} 1.10 -")[0]["series"] == CALL
        assert sh.events(f"ctl halt {name}") == [{"series": CALL, "status": "halted"}]
        assert sh.venue.operator.state()["statuses"] == [{"series": 10012, "symbol": CALL, "status": "halted"}]
        sh.venue.operator.status(name, "open")
    assert "'XZY' is not listed; did you mean XYZ?" in sh.refusal("ctl halt xzy", code=2)
    assert "the expiries of XYZ are 270115, 350119" in sh.refusal("ctl halt XYZ 350118 C50", code=2)
    assert "the nearest strikes are 40, 45, 50, 55, 60" in sh.refusal("ctl halt XYZ 350119 C52.5", code=2)


def test_roots_with_punctuation_and_roots_that_are_no_underlying(shell_for, tmp_path):
    rows = ["3|1|BRK B|8|1|N|6|C|0", "3|2|SPX|8|1|N|6|C|0"]
    rows += ["50|101|8|1|1|100|350119|P|62.5|4|BRK B|BRK.B|0|0|0", "50|102|8|1|2|100|350119|P|5|4|SPX|SPXW|0|0|0"]
    (tmp_path / "series.txt").write_text("\n".join(rows))
    sh = shell_for(f'venue.instruments = "{tmp_path / "series.txt"}"')
    (ack,) = sh.events("send order buy 1 101 0.05")
    for name in ack["symbol"], "BRKB350119P00062500", "BRK/B 350119 P62.5":
        assert sh.events(f"send order buy 1 {name} 0.05")[0]["index"] == 101
        assert sh(f"ctl away {name} 0.01 0.10").exit_code == 0
    assert sh("ctl halt brk.b").exit_code == 0
    assert sh.venue.operator.state()["statuses"] == [{"underlying": "BRK B", "status": "halted"}]
    assert "it is a root of the underlying SPX" in sh.refusal("ctl halt SPXW", code=2)


def test_the_kill_switch_and_the_size_limit(sh):
    assert sh.events("ctl kill BRKR") == [{"mpid": "BRKR", "killed": True}]
    assert reason_for(sh) == "226"
    assert sh("ctl kill BRKR --release").stdout == "BRKR may trade again\n"
    assert sh.events("ctl limit BROKER 5") == [{"session": "BROKER", "max_order_quantity": 5}]
    assert [reason_for(sh, quantity=5), reason_for(sh, quantity=6)] == ["", "223"]
    assert sh("ctl limit BROKER none").stdout == "the largest order of BROKER is as configured\n"
    assert reason_for(sh, quantity=6) == ""


def test_the_state(sh):
    for line in "roll", "halt QRS", f"status {CALL} closed", "kill MAKR", "limit BROKER 70":
        assert sh(f"ctl {line}").exit_code == 0
    sh("send order buy 1 10000 1.00 --count 2")
    lines = [" ".join(line.split()) for line in sh("ctl state").stdout.splitlines()]
    assert lines[1:5] == [
        "Day 2, open; taking orders",
        "Auctions 0 running",
        f"Statuses QRS halted, {CALL} closed",
        "Killed MAKR",
    ]
    assert "BROKER BRKR no 2 70" in lines
    assert sh.events("ctl state") == sh.events("ctl status") == [sh.venue.operator.state()]


def test_the_state_shows_the_firms_own_blocks(sh):
    assert "Blocked   nobody" in sh("ctl state").stdout

    async def block():
        async with sh.venue.client("BROKER") as client:
            await client.risk.kill(underlying="XYZ")

    asyncio.run(block())
    assert "Blocked   BRKR in XYZ (kill switch)" in sh("ctl state").stdout


def test_what_the_venue_refuses(sh):
    for line, words in [
        ("halt ABC", "underlying 'ABC' is not listed"),
        ("halt 7", "series 7 is not listed"),
        ("away XYZ 350119C00051000 1 2", "is not listed"),
        ("away 10000 -1 2", "bid -1.00 is not whole cents from 0.00"),
        ("kill NONE", "no session has the MPID 'NONE'"),
        ("limit NOBODY 5", "there is no session 'NOBODY'"),
    ]:
        assert words in sh.refusal(f"ctl {line}", code=2)
    for line in "state", "roll":
        assert "the admin token is wrong or missing" in sh.refusal(f"ctl {line} --token wrong", code=1)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("away 10000 1.00", "give a series, a bid and an offer"),
        ("away XYZ 1.00 1.10", "is not an OCC symbol"),
        ("halt XYZ 350119C0005000", "is not an OCC symbol"),
        ("status XYZ asleep", "one of open, halted, preopen, closed"),
        ("limit BROKER 0", "'0' is not a quantity"),
        ("roll --token é", "printable ASCII"),
    ],
)
def test_a_mistake_is_found_before_connecting(line, words):
    with deaf_address() as address:
        assert words in Shell().refusal(f"ctl {line}", code=2, CUBE_ADMIN=address)
