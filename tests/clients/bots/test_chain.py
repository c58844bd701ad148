"""The bots' prices hang together, on any chain."""

import itertools
from datetime import date, timedelta
from decimal import Decimal
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cube_clients.bots.chain import PricedChain
from cube_clients.bots.survey import SERIES_QUOTED_MAX, share_out
from cube_protocol.gateway import MpvLevel, SeriesReference
from cube_service.schema.catalog import INCREMENTS

SLACK = 1e-8  # of floating point, in dollars


def chain_of(strikes, days, resolution=0, seed=0):
    _, under, over = INCREMENTS[resolution]
    levels = [
        MpvLevel(name="", price=Decimal(start), quoting_mpv=Decimal(step) / 100, trading_mpv=Decimal(0), mpv_class=1)
        for start, step in [(0, under), (3, over)]
    ]
    series = [
        SeriesReference(
            time_ns=0,
            index=index,
            underlying=1,
            root="ABC",
            call=call,
            strike=strike,
            maturity=f"{date(2027, 1, 1) + timedelta(day):%Y%m%d}",
            multiplier=100,
            closing_only=0,
        )
        for index, (day, call, strike) in enumerate(itertools.product(sorted(days), (0, 1), sorted(strikes)))
    ]
    return PricedChain("ABC", series, levels, Random(seed))


@st.composite
def chains(draw):
    step = draw(st.sampled_from(["0.125", "0.5", "2.5", "25", "400"]))
    strikes = [Decimal(step) * n for n in draw(st.sets(st.integers(1, 60), min_size=3, max_size=8))]
    days = draw(st.sets(st.integers(0, 4000), min_size=2, max_size=3))
    chain = chain_of(strikes, days, draw(st.sampled_from(list(INCREMENTS))), draw(st.integers(0, 99)))
    for _ in range(draw(st.integers(0, 100))):
        chain.step()
    return chain


def grouped(chain, *fields):
    groups = {}
    for row in chain.series.values():
        groups.setdefault(tuple(getattr(row, field) for field in fields), []).append(row)
    return groups.values()


def portfolios(chain):
    """Each is legs and cash whose payoff is never negative."""
    for ladder in grouped(chain, "maturity", "call"):
        for low, high in itertools.combinations(ladder, 2):
            dear, cheap = (low, high) if low.call else (high, low)
            yield "monotone", {dear.index: 1, cheap.index: -1}, 0
            yield "a spread is worth at most its width", {dear.index: -1, cheap.index: 1}, high.strike - low.strike
        for low, middle, high in itertools.combinations(ladder, 3):
            weight = float((high.strike - middle.strike) / (high.strike - low.strike))
            yield "convex", {low.index: weight, middle.index: -1, high.index: 1 - weight}, 0
    for expiries in grouped(chain, "strike", "call"):
        for near, far in itertools.pairwise(expiries):
            yield "calendar", {far.index: 1, near.index: -1}, 0
    for put, call in grouped(chain, "maturity", "strike"):
        forward = chain.spot - float(call.strike)
        yield "parity", {call.index: 1, put.index: -1}, -forward
        yield "parity", {call.index: -1, put.index: 1}, forward


@settings(max_examples=60)
@given(chains())
def test_neither_values_nor_quotes_allow_an_arbitrage(chain):
    values = {index: chain.value(index) for index in chain.series}
    quotes = {index: chain.quote_cents(index) for index in chain.series}
    for name, legs, cash in portfolios(chain):
        assert sum(ratio * values[index] for index, ratio in legs.items()) + float(cash) >= -SLACK, name
        prices = {index: quotes[index][ratio > 0] for index, ratio in legs.items()}
        if all(prices.values()):
            assert sum(ratio * prices[index] for index, ratio in legs.items()) / 100 + float(cash) > 0, name


@pytest.mark.parametrize("resolution", INCREMENTS)
def test_quotes_are_on_the_increment_and_never_meet_the_last_ones(resolution):
    chain, (_, under, over) = chain_of(range(1, 40, 2), [0, 400], resolution), INCREMENTS[resolution]
    seen = set()
    for _ in range(40):
        before = {index: chain.quote_cents(index) for index in chain.series}
        chain.step()
        for index, (old_bid, old_ask) in before.items():
            bid, ask = chain.quote_cents(index)
            assert max(bid, old_bid) < min(ask, old_ask)
            assert all(cents % (under if cents < 300 else over) == 0 for cents in (bid, ask))
            seen.add((index, bid))
    assert len(seen) > len(chain.series)  # the market moves


def test_a_value_agrees_with_the_textbook():
    """At the money and without interest, a call is worth about 0.4 of the spot times the deviation."""
    chain = chain_of([90, 100, 110], [0])
    volatility = Random(0).uniform(0.3, 0.45)
    assert chain.value(4) == pytest.approx(0.39894 * 100 * volatility * (30 / 365) ** 0.5, rel=1e-3)


def test_a_series_worth_more_than_the_highest_price_is_not_quoted():
    chain = chain_of([1, 20_000, 20_001], [0])
    assert chain.quote_cents(3) == (0, 0)


def test_long_chains_share_what_short_ones_leave_and_keep_the_money():
    short, long = chain_of([10], [0]), chain_of(range(1, 3002), [0])
    shares = share_out([long, short])
    assert [len(shares[short]), len(shares[long])] == [2, SERIES_QUOTED_MAX - 2]
    assert all(long.series[index].strike != 1 for index in shares[long])
    assert any(long.series[index].strike == 1501 for index in shares[long])


@pytest.mark.parametrize(
    ("resolution", "away", "quote"),
    [
        (0, (30_750, 30_851), (30_750, 30_851)),
        (0, (None, 1), (0, 1)),
        (0, (500, None), (500, 520)),
        (0, (100, 100), (99, 101)),
        (0, (110, 100), (99, 111)),
        (5, (297, 302), (295, 310)),
    ],
)
def test_a_quote_is_the_away_one_or_just_outside_it_and_stands_still(resolution, away, quote):
    chain = chain_of([90, 100, 110], [0], resolution)
    chain.follow({4: away})
    before = [chain.quote_cents(index) for index in chain.series]
    for _ in range(50):
        chain.step()
    assert before[4] == quote
    assert [chain.quote_cents(index) for index in chain.series] == before


def test_the_away_market_tells_where_the_money_is():
    strikes = range(100, 600, 10)
    put, call = strikes.index(500), len(strikes) + strikes.index(500)
    chain = chain_of(strikes, [0])
    chain.follow({put: (900, 1100), call: (1200, 1400)})
    assert chain.spot == 503
    assert [chain.series[index].strike for index in chain.by_interest[:4]] == [500, 500, 510, 510]
    chain.follow({len(strikes): (30_700, 30_900)})  # the call at 100 alone
    assert chain.spot == pytest.approx(408)
    assert chain.value(len(strikes) + 1) == pytest.approx(298)
