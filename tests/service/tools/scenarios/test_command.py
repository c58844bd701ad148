"""`cube scenario`: what it says when a case holds, when it fails, and when a file has a mistake."""

import codecs
import re
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cube_clients.scenarios import steps
from cube_clients.scenarios.checks import Failure, check_case, check_totals
from cube_clients.scenarios.notation import NotationError, read_cases
from cube_clients.scenarios.player import Player
from cube_service.tools.scenarios.comparison import compare_case
from cube_service.tools.scenarios.stage import stage
from support.live import ROOT
from support.scenarios import invoke

EXAMPLE = re.search(r"```text\n(.*?)```", (ROOT / "docs/integrating/scenarios.md").read_text(), re.DOTALL)[1]
STARTED = """case x
legs +1 A -1 B
book A 5.00 5.20
away B 3.00 3.20
cube a buy 10 @2.00 stop 2.00
cube b A buy 10 @5.10 stop 5.10
gtx r sell 20 @1.90
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, *options, command="run"):
        (tmp_path / "x.cases").write_bytes(text if isinstance(text, bytes) else text.encode())
        return invoke("scenario", command, "x.cases", *options)

    return run


@pytest.mark.parametrize(
    "data",
    [
        EXAMPLE.encode(),
        codecs.BOM_UTF8 + EXAMPLE.replace("\n", " \r\n\r\n").encode(),
        EXAMPLE.upper().replace(" ", "\t").encode("utf-16"),
        EXAMPLE.lower().replace(" @", "\N{NO-BREAK SPACE}@ ").replace("99ms", "0.099 s").encode(),
    ],
)
def test_the_manuals_example_however_it_is_saved(run, data):
    result = run(data)
    assert (result.exit_code, result.stdout) == (0, "4 passed, 0 failed\n")


@pytest.mark.parametrize(
    ("lines", "wanted", "got"),
    [
        ("expect rfr a @2.01", "an RFR at 2.01 P", "an RFR at 2.00 P"),
        ("expect rfr a @2.00 S F", "an RFR at 2.00 S or F", "an RFR at 2.00 P"),
        ("expect rfr a none", "no RFR", "an RFR at 2.00 P"),
        ("expect rfr r @1.90", "an RFR at 1.90", "no RFR"),
        ("expect ended a", "a ended", "a running"),
        ("expire\nexpect running a", "a running", "a ended at line 8"),
        ("expire\nexpect ended b a", "b ended, then a ended", "a ended, then b ended"),
        ("expect rejected r", "r rejected", "no reject of it in the last step"),
        (
            "cancel a\nexpect rejected a 79",
            "a rejected with 79 (series halted)",
            "a rejected with 124 (pending auction running)",
        ),
        ("expect cancelled r", "r cancelled", "r 20 open"),
        (
            "expire\nexpect cancelled r 106",
            "r cancelled with 106 (cancel remaining ioc)",
            "r cancelled with 307 (cancel remaining gtx)",
        ),
        ("expect open r 19", "19 open", "20 open"),
        ("expect fills r=10@1.90", "r=10@1.90", "none"),
        ("expire\nexpect fills r=10@1.90", "r=10@1.90", "b.contra=10@5.10 r=10@1.90"),
        ("expect legs a A 5.00 5.20", "A traded within 5.00 to 5.20", "A traded at no price"),
        ("expire\nexpect legs a A 5.06 5.20", "A traded within 5.06 to 5.20", "A traded at 5.05"),
        ("expect quote A 5.00 -", "5.00 -", "5.00 5.20"),
        (
            "quote q 1@5.01 -\nbulk-cancel quotes\nexpect cancelled q.bid",
            "q.bid cancelled",
            "q.bid in the scope of a Bulk Cancel, which reports no quote",
        ),
    ],
)
def test_each_expectation_can_fail_and_shows_wanted_against_got(run, lines, wanted, got):
    text = STARTED + lines
    result = run(text, "--rules", "pillar")
    where = f"x.cases line {text.count(chr(10)) + 1}: {lines.splitlines()[-1]}"
    assert result.stdout.startswith(f"FAIL [pillar] x\n  {where}\n  wanted: {wanted}\n  got:    {got}\n")
    assert "FAIL [pillar] x (mirrored)\n" in result.stdout
    assert (result.exit_code, result.stdout.splitlines()[-1]) == (1, "0 passed, 2 failed")


@pytest.mark.parametrize("after", ["", "expire\nexpect rejected o"])
def test_a_reject_that_is_not_expected_fails_with_the_venues_words(run, after):
    result = run(f"case x\none-way\norder o buy 0 @1.00\n{after}", "--rules", "classic")
    assert result.stdout.splitlines()[1:] == [
        "  x.cases line 3: order o buy 0 @1.00",
        '  wanted: acceptance, or "expect rejected" on the next line',
        "  got:    o rejected with 14 (invalid order qty)",
        "  venue:  OrderQty 0 is outside 1 to 999,999",
        "0 passed, 1 failed",
    ]


@pytest.mark.parametrize(
    ("tamper", "wanted"),
    [
        (lambda b: b.named["b"].fills.update({510: 1}), "b trades at most 10"),
        (lambda b: setattr(b.named["r"], "leaves", 1), "r ends"),
        (lambda b: b.named["A.bid"].fills.update({500: 1}), "bought equals sold in A at 5.00"),
        (lambda b: b.named["a"].leg_fills.update({("A", 505): 1}), "the legs of a add up to 19.00"),
        (lambda b: b.named["a"].leg_fills.update({("A", 100): 2, ("B", 200): -1}), "a has 10 of A"),
        (lambda b: b.feed_gaps.append("top"), "a feed with no gap"),
    ],
)
def test_the_checks_after_a_case_can_fail(tamper, wanted):
    (case,) = read_cases(STARTED)
    player = Player(case, stage(case, "pillar"))
    assert check_case(case, player) is None
    tamper(player.blotter)
    with pytest.raises(Failure) as failure:
        check_totals(player)
    assert failure.value.wanted == wanted


def test_the_mirror_image_reaches_the_venue_with_sides_and_prices_turned():
    (case,) = read_cases("case x\norder o buy 5 @31.20")
    venue = stage(case, "pillar")
    Player(case, venue, mirrored=True).play(case.steps[0])
    (order,) = venue.sessions["MRKT"].accounts[0].orders.values()
    assert (order.side, order.side * order.rank) == (steps.SELL, 4000 - 3120)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ordr o buy 5 @1.20", '"ordr" is not a step; did you mean "order"?'),
        ("expect fill none", '"expect fill" is not a step; did you mean "expect fills"?'),
        ("order o buy 5 @1,20", '"@1,20" is not a price; use a decimal point'),
        ("order o buy 5 @1.205", '"@1.205" is not a price; write dollars and whole cents, such as 1.20 or -0.05'),
        ("order o buy five @1.20", '"five" is not a size; write a whole number from 0 to 4294967295'),
        ("order o bye 5 @1.20", '"bye" is not a side; did you mean "buy"?'),
        (
            "order buy 5 @1.20",
            "the order has no name; the form is: order NAME [SERIES] buy|sell SIZE @PRICE|market [OPTION ...]",
        ),
        ("order o Z buy 5 @1.20", '"Z" is not a series; the series are A to L'),
        ("order o buy 5 @1.20 custmer", '"custmer" is not an option of this step; did you mean "customer"?'),
        ("order o buy 5 @1.20 ioc ioc", '"ioc" is given twice'),
        ("order o buy 5 @1.20 by toolong", '"toolong" is not a firm; use 1 to 4 letters or digits'),
        ("cube c buy 5 @1.20", "a CUBE Order has one guarantee; give one of: stop PRICE, match PRICE, match"),
        ("away A 1.15", "a price is missing; the form is: away SERIES [SIZE@]BID|- [SIZE@]OFFER|-"),
        ("away A 0 1.15", 'an away price is 0.01 to 9999.99; write "-" for no price'),
        ("cancel a.contr", 'no order is named "a.contr"; did you mean "a.contra"?'),
        ("expect fills r=5", '"5" is not a size at a price; write it like 10@1.20'),
        ("expect fills a=10@1.90", '"a" is a CUBE Order; leave it out'),
        ("expire now", '"now" is one word too many; the form is: expire'),
        ("wait 50", '"50" is not a length of time'),
        ("wait 86401s", '"86401s" is over a day'),
        ("interval 50ms", "this is no response interval"),
        ("rules modern", '"modern" is not a rulebook; use one of: pillar, classic'),
        ("legs +1 C -1 D", "the case has legs already"),
        ("strategy S -1 C +1 D", "leg C is sold; a listed strategy buys its first series"),
        ("strategy S +2 C -4 D", "the ratios are not in lowest terms; divide them by 2"),
        ("strategy S -1 B +1 A", "the case has this strategy already"),
        ("bulk-cancel block", 'group, block and unblock are for quotes; add "quotes"'),
        ("order o\x1b buy 5 @1.20", "the line has a control character"),
        ("away A 0@1.15 -", "an away size is 1 to 999999; leave it out for no limit"),
        ("order o buy 5 @1.20 routable non-routable", 'an order cannot be both "non-routable" and "routable"'),
        ("order o buy 5 @1.20 no-reprice reprice-once", 'an order cannot be both "no-reprice" and "reprice-once"'),
        ("order o buy 5 @1.20 iso aon", 'an order cannot be both "aon" and "iso"; leave one out'),
        ("order o buy 5 @1.20 reserve 0", '"0" is not the size to display'),
        ("expect imbalance A 1.20", '"1.20" is not a size at a price'),
        ("x" * 10_001, "the line is too long"),
    ],
    ids=lambda text: ascii(text[:30]),
)
def test_a_mistake_has_its_line_and_a_hint(run, line, message):
    result = run(STARTED + line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith(f"cube: x.cases line 8: {message}")


def test_all_mistakes_of_all_files_are_reported_at_once(run):
    result = run("expire\ncase x\nwait\n", "missing.cases")
    assert [line.split(":")[1] for line in result.stderr.splitlines()] == [
        " x.cases line 1",
        " x.cases line 3",
        " missing.cases",
    ]
    assert "has no case" in run("# nothing").stderr
    assert "no case has 'zzz'" in run(EXAMPLE, "-k", "zzz").stderr


WORDS = (ROOT / "docs/integrating/scenarios.md").read_text().replace("`", " ").split()
VALID = [line.split() for line in (STARTED + EXAMPLE).splitlines() if not line.startswith("case")] + [
    line.split()
    for line in (
        "quote q A 5@5.01 0 B - 1@3.20 group 1",
        "bulk-cancel quotes block",
        "qcc x buy 1000 @2.00",
        "reduce r 1",
    )
]


@given(st.sampled_from(VALID), st.integers(0, 9), st.sampled_from([*WORDS, "0", "-9999999.99", "4294967295", "é", ""]))
def test_a_line_with_a_stray_word_is_a_mistake_or_can_be_played(line, place, word):
    try:
        cases = read_cases(STARTED + " ".join([*line[:place], word, *line[place + 1 :]]))
    except NotationError as error:
        assert [(found.line, bool(found.hint)) for found in error.errors] == [(8, True)]  # noqa: PT017
    else:
        assert len(compare_case(cases[0])) >= 5
        check_case(cases[0], Player(cases[0], stage(cases[0], "classic"), mirrored=True))


def test_junit_xml(run, tmp_path):
    run(EXAMPLE + 'case <a> & "b"\nrules classic\none-way\nexpect quote 1.00 -', "--junit", "out/results.xml")
    root = ElementTree.parse(tmp_path / "out" / "results.xml").getroot()
    assert (root.get("tests"), root.get("failures"), root.find("testsuite").get("name")) == ("5", "1", "x.cases")
    (failed,) = [test for test in root.iter("testcase") if len(test)]
    assert (failed.get("name"), failed[0].get("message")) == ('[classic] <a> & "b"', "wanted 1.00 -, got - -")


def test_compare_shows_both_rulebooks_whatever_the_case_expects(run):
    text = "case [bold]x\nrules pillar\nbook A 1.15 -\ncube a buy 10 @1.20 stop 1.20\norder o sell 4 market\n"
    result = run(text + "cube b buy 10 @1.15 stop 1.15\nexpect fills none", command="compare")
    assert [re.split(r"\s{2,}", line.strip()) for line in result.stdout.splitlines() if line.strip(" ─")] == [
        ["case [bold]x"],
        ["order", "pillar", "classic"],
        ["*", "A.bid", "traded 4@1.15", "100 open"],
        ["96 open"],
        ["*", "a", "RFR P at 1.20; ran its interval", "RFR P at 1.20; ended at line 5 by marketable"],
        ["traded 10@1.20", "traded 4@1.16+6@1.20"],
        ["*", "a.contra", "traded 10@1.20", "traded 6@1.20"],
        ["cancelled with 106 (cancel remaining ioc)"],
        ["*", "o", "traded 4@1.15", "traded 4@1.16"],
        ["*", "b", "RFR P at 1.15; ran its interval", "rejected with 206 (price outside allowable range)"],
        ["traded 10@1.15"],
        ["*", "b.contra", "traded 10@1.15", "rejected with 206 (price outside allowable range)"],
        ["1 of 1 cases differ, in the rows marked *"],
    ]


def test_compare_leaves_out_an_untouched_book_and_shows_a_refused_change():
    (case,) = read_cases("case x\nbook A 1.15 1.25\ncube a buy 50 @1.20 stop 1.20\ncancel a")
    (name, outcomes), _ = compare_case(case)
    assert (name, outcomes[0].splitlines()[1]) == ("a", "a change was rejected with 124 (pending auction running)")


def test_a_refused_cross_can_be_expected_of_either_side_or_both(run):
    refused = "case x\none-way\nrules pillar\nqcc x buy 1 @1.00\n"
    endings = ["expect rejected x.contra 14\n", "expect rejected x\nexpect rejected x.contra\n"]
    assert run("".join(refused + ending for ending in endings)).stdout == "2 passed, 0 failed\n"


def test_explain_tells_each_auction_once_for_each_rulebook(run):
    assert re.findall(r"(\w+) rulebook", run(EXAMPLE, "--explain").stdout) == ["pillar", "classic"]
