from decimal import Decimal, Inexact, localcontext

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cube_clients.symbols import (
    NotListed,
    OccSymbol,
    find_series,
    is_occ_symbol,
    match_name,
    parse_instrument,
    short_symbol,
    strategy_name,
)
from cube_protocol.feed import SeriesMapping
from cube_protocol.gateway import SeriesReference

CALL = OccSymbol("XYZ", "270115", True, Decimal(50))


@pytest.mark.parametrize(
    "text", ["XYZ 270115C00050000", "XYZ   270115C00050000", "XYZ270115C00050000", " xyz 270115c00050000\r\n"]
)
def test_padding_and_case_do_not_matter(text):
    assert OccSymbol.parse(text) == CALL
    assert is_occ_symbol(text)


@pytest.mark.parametrize(
    ("text", "symbol"),
    [
        ("XYZ1270115P00007500", OccSymbol("XYZ1", "270115", False, Decimal("7.5"))),
        ("BRK.B 270115C99999999", OccSymbol("BRK.B", "270115", True, Decimal("99999.999"))),
        ("ABCDEF270115C00000125", OccSymbol("ABCDEF", "270115", True, Decimal("0.125"))),
    ],
)
def test_adjusted_roots_and_fractional_strikes(text, symbol):
    assert OccSymbol.parse(text) == symbol


@pytest.mark.parametrize(
    "text",
    [
        "",
        "XYZ",
        "270115C00050000",
        "XYZ 270115C0005000",
        "XYZ 270115C1050000",
        "XYZ 270115C000500000",
        "XYZ 270231C00050000",
        "XYZ_270115C50",
        "XYZ 15/01/2027 50 C",
        "XYZ 01/15/2027 47,5 C",
        "XYZ 01/15/2027 1,050 C",
        "XYZ JAN 27 50 C",
        "XYZ 15JAX27 50 C",
        "XYZ 270115X00050000",
        "ABCDEFG 270115C00050000",
        "XYZ 20270115C00050000",
        "XYZ 270115C0005000\N{ARABIC-INDIC DIGIT ZERO}",
        "\x1b[2J" * 100,
    ],
)
def test_anything_else_is_refused_in_a_short_plain_line(text):
    with pytest.raises(ValueError, match="is not an OCC symbol") as caught:
        OccSymbol.parse(text)
    assert str(caught.value).isprintable()
    assert len(str(caught.value)) < 250
    assert not is_occ_symbol(text)


@given(
    st.text("ACPZ019.", min_size=1, max_size=6),
    st.dates().map(lambda day: f"{day:%y%m%d}"),
    st.booleans(),
    st.integers(0, 99_999_999),
)
def test_what_is_printed_reads_back(root, maturity, call, thousandths):
    symbol = OccSymbol(root, maturity, call, Decimal(thousandths) / 1000)
    assert OccSymbol.parse(str(symbol)) == OccSymbol.parse(str(symbol).replace(" ", "")) == symbol


def test_the_gateway_and_the_feed_name_a_series_alike():
    terms = {"index": 1, "underlying": 1, "root": "XYZ", "call": 1, "multiplier": 100}
    reference = SeriesReference(time_ns=0, strike=Decimal("50.00"), maturity="20270115", closing_only=0, **terms)
    mapping = SeriesMapping(
        market=8, system=1, underlying_symbol="XYZ", strike="50", maturity="270115", closing_only="0", **terms
    )
    assert {OccSymbol.of(reference), OccSymbol.of(mapping)} == {CALL}
    assert str(OccSymbol.of(reference)) == "XYZ 270115C00050000"


@pytest.mark.parametrize(
    "text",
    [
        "ACME 260320 C47.5",
        "ACME 260320 C47.50",
        "O:ACME260320C00047500",
        "ACME--260320C00047500",
        "ACME\N{NO-BREAK SPACE}\N{NO-BREAK SPACE}260320C00047500\N{ZERO WIDTH SPACE}",
        ".ACME260320C47.5",
        " -ACME260320C47.5",
        "OPRA:ACME260320C47.5",
        "ACME_032026C47.5",
        "ACME 260320C47.5",
        "ACME 03/20/2026 47.50 C",
        "ACME 20MAR26 47.5 C",
        "ACME-20MAR26-47.5-C",
        "ACME US 03/20/26 C47.5 Equity",
        "ACME 3/20/26 C47.5",
        "ACME Mar20'26 47.5 CALL",
        "ACME Mar 20 '26 $47.50 Call",
        "ACME March 20, 2026 47.5 Call",
        "ACME 100 (Weeklys) 20 MAR 26 47.5 CALL",
        "ACME $47.5 Call 3/20/2026",
        "ACME 2026-03-20 47.5C",
        "ACME 20260320 C 47.5",
        "ACME|20260320|47.50C",
        "ACME:2026:3:20:CALL:47.5",
    ],
)
def test_the_vendors_forms(text):
    assert parse_instrument(text) == OccSymbol("ACME", "260320", True, Decimal("47.5"))


@pytest.mark.parametrize("root", ["F", "BRK.B", "BRK/B", "BRK B", "BF-B", "AAPL1", "ACME B", "$SPX", "A_B", "A+B", "X"])
@pytest.mark.parametrize("strike", ["5", "0.5", ".5", "47.5625", "21000", "100000", "12345678", "050", "00000050"])
def test_every_printed_name_reads_back(root, strike):
    listed = OccSymbol(root, "260320", False, strike)
    symbol = OccSymbol.of(listed)
    for name in (str(symbol), short_symbol(listed)):
        assert parse_instrument(name) == symbol
        assert parse_instrument(strategy_name([(name, -1), (name.lower(), 2)])) == [(symbol, -1), (symbol, 2)]


def test_the_callers_decimal_context_does_not_matter():
    with localcontext(prec=2, traps=[Inexact]):
        symbol = OccSymbol.parse("ACME260320C01052125")
        assert (str(symbol.strike), str(symbol)) == ("1052.125", "ACME 260320C01052125")
        with pytest.raises(NotListed, match=r"the nearest strikes are 1052\.125$"):
            find_series(symbol._replace(strike=Decimal(1)), [symbol])


@pytest.mark.parametrize(
    ("text", "legs"),
    [
        ("+1 XYZ 270115C00050000, -2 #7", [(CALL, 1), (7, -2)]),
        ("'+1 XYZ 270115 C50 -2 7", [(CALL, 1), (7, -2)]),
        ("+1 -XYZ270115C50 -2x7", [(CALL, 1), (7, -2)]),
        ("+XYZ 2027-01-15 50 C - 2 * 7", [(CALL, 1), (7, -2)]),
        ("+7 -XYZ270115C00050000", [(7, 1), (CALL, -1)]),
        ("-XYZ270115C50+7", [(CALL, -1), (7, 1)]),
        ("XYZ 270115 +1 C50 \N{MINUS SIGN}2 P7.5", [(CALL, 1), (CALL._replace(call=False, strike=Decimal("7.5")), -2)]),
        ("strategy 1000000001", 1_000_000_001),
    ],
)
def test_strategies(text, legs):
    assert parse_instrument(text) == legs


@pytest.mark.parametrize("text", ["+1 7", "+1 7 -1 XYZ", "+", "+1 7 " * 500])
def test_what_is_no_strategy(text):
    with pytest.raises(ValueError, match="is not a strategy"):
        parse_instrument(text)


def test_punctuation_in_a_root_counts_only_where_it_tells_two_apart():
    assert match_name("brk/b", ["BRKB", "XYZ"]) == "BRKB"
    assert match_name("BRK.B", ["BRKB", "BRK.B"]) == "BRK.B"
    with pytest.raises(NotListed, match=r"could mean BRK\.B or BRKB"):
        match_name("BRK B", ["BRKB", "BRK.B"])


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("XYY 270115 C50", "did you mean XYZ?"),
        ("ABC 270115 C50", "the roots are XYZ"),
        ("XYZ 270116 C50", "the expiries of XYZ are 270115"),
        ("XYZ 270115 P50", "that expiry has only calls"),
        ("XYZ 270115 C51", "the nearest strikes are 50"),
    ],
)
def test_an_unlisted_series_gets_a_suggestion(text, hint):
    with pytest.raises(NotListed) as caught:
        find_series(OccSymbol.parse(text), [CALL])
    assert str(caught.value) == f"series {OccSymbol.parse(text)} is not listed; {hint}"
