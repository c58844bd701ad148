"""Leg prices, against exhaustive search."""

from collections import Counter
from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from cube_service.engine.leg_prices import LegMarket, LegPricer
from support.market import BUY, SELL
from support.simulated import A, B


def price_legs(legs, net):
    return LegPricer(legs).prices(net)


@st.composite
def problems(draw, legs_max, ratio_max, width_max):
    legs = []
    for _ in range(draw(st.integers(2, legs_max))):
        bid, side, ratio = draw(st.integers(1, 500)), draw(st.sampled_from([1, -1])), draw(st.integers(1, ratio_max))
        legs.append(
            LegMarket(side, ratio, bid, bid + draw(st.integers(0, width_max)), draw(st.booleans()), draw(st.booleans()))
        )
    low, high = (
        sum(pick(leg.side * leg.ratio * leg.bid, leg.side * leg.ratio * leg.ask) for leg in legs) for pick in (min, max)
    )
    distance = draw(st.one_of(st.integers(0, high - low), st.integers(0, min(high - low, 3 * ratio_max))))
    return legs, draw(st.sampled_from([low + distance, high - distance]))


def check_exact(legs, net, prices):
    assert sum(legs[price.number].side * price.contracts * price.cents for price in prices) == net
    contracts = Counter()
    for price in prices:
        assert price.contracts > 0
        assert legs[price.number].bid <= price.cents <= legs[price.number].ask
        contracts[price.number] += price.contracts
    assert contracts == {number: leg.ratio for number, leg in enumerate(legs)}
    split = [(one, two) for one, two in pairwise(prices) if one.number == two.number]
    assert len(prices) == len(legs) + len(split) <= len(legs) + 1
    assert all(abs(one.cents - two.cents) == 1 for one, two in split)


def on_a_customer(leg, cents):
    return (leg.customer_bid and cents == leg.bid) or (leg.customer_ask and cents == leg.ask)


def best_possible(legs, net):
    """The fewest legs that touch a Customer's price, and then the fewest splits, over every way to pay the net."""
    best = {(0, 0): 0}  # (amount, splits): legs on a Customer
    for leg in legs:
        ways = [(leg.ratio * cents, 0, on_a_customer(leg, cents)) for cents in range(leg.bid, leg.ask + 1)]
        ways += [
            (leg.ratio * cents + more, 1, on_a_customer(leg, cents) or on_a_customer(leg, cents + 1))
            for cents in range(leg.bid, leg.ask)
            for more in range(1, leg.ratio)
        ]
        following = {}
        for (amount, splits), touched in best.items():
            for paid, split, touches in ways:
                if splits + split <= 1:
                    key = amount + leg.side * paid, splits + split
                    following[key] = min(following.get(key, len(legs)), touched + touches)
        best = following
    return min((touched, splits) for (amount, splits), touched in best.items() if amount == net)


@given(st.one_of(problems(4, 7, 5), problems(12, 6, 3), problems(3, 40, 4)))
def test_customers_are_avoided_first_and_splits_second(problem):
    legs, net = problem
    prices = price_legs(legs, net)
    check_exact(legs, net, prices)
    touched = {price.number for price in prices if on_a_customer(legs[price.number], price.cents)}
    assert (len(touched), len(prices) - len(legs)) == best_possible(legs, net)


@given(problems(12, 65_535, 999_000))
def test_prices_are_exact_at_any_ratio_and_width(problem):
    check_exact(*problem, price_legs(*problem))


def test_prices_lie_where_the_net_does_in_its_market():
    legs = [LegMarket(1, 1, 100, 200, False, False), LegMarket(-1, 2, 50, 70, False, False)]
    assert [price.cents for price in price_legs(legs, 30)] == [150, 60]
    assert [price.cents for price in price_legs(legs, -5)] == [125, 65]


def test_the_leg_that_is_split_is_the_one_on_a_customer(m):
    m.spread(2, -3)
    m.order("customer", SELL, 1, 320, on=B, customer=True)
    m.cube("a", BUY, 7, 41, stop=41)
    assert m.expire() == ["a.c 7@41"]
    assert m.legs("a") == [(A, 14, 500), (B, -14, 320), (B, -7, 319)]


def test_twelve_legs(m):
    legs = [(A + number, (number % 3 + 1) * (-1) ** number) for number in range(12)]
    for series, _ in legs:
        m.away(series, 100, 110)
    m.strategy(*legs)
    m.cube("a", BUY, 3, 17, stop=17)
    assert m.expire() == ["a.c 3@17"]
    assert [(series, contracts) for series, contracts, _ in m.legs("a")] == [
        (series, 3 * ratio) for series, ratio in legs
    ]
    assert sum(contracts * cents for _, contracts, cents in m.legs("a")) == 3 * 17


def test_when_the_search_steps_run_out_prices_stay_exact_and_plain_ratios_stay_unsplit():
    hard = [LegMarket(1, 20_011 + 1009 * number, 100, 400, True, True) for number in range(12)]
    pricer, low = LegPricer(hard), sum(100 * leg.ratio for leg in hard)
    for net in range(low + 10**5, low + 10**7, 10**5 + 1):
        check_exact(hard, net, pricer.prices(net))
    assert pricer._steps_left < 1000
    plain = LegPricer([LegMarket(1, number % 3 + 1, 100, 2000, True, True) for number in range(12)])
    assert {len(plain.prices(net)) for net in range(2400, 14_000)} == {12}
    assert plain._steps_left < 1000
