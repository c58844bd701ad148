"""Why a CUBE Order is refused, and which reason wins."""

import pytest

from support.market import BUY, SELL, Market, refused
from support.simulated import NOON, SECOND, A, B

CUSTOMER = {"customer_or_firm": 1}


@pytest.mark.parametrize(
    ("terms", "code"),
    [
        ({"stop": 200, "contra": CUSTOMER}, 38),
        ({"stop": 200, "contra": {"quantity": 499}}, 14),
        ({"match": 200, "aon": True}, 15),
        ({"match": True}, 15),
        ({"stop": 200, "surrender": 101}, 243),
        ({"match": 200, "surrender": 1}, 243),
        ({"stop": 200, "aon": True, "surrender": 1}, 243),
        ({"stop": 201}, 206),
        ({"match": 201}, 206),
        # Two faults each: the one that is earlier in the rule gives the reason.
        ({"stop": 200, "contra": CUSTOMER | {"quantity": 499}}, 38),
        ({"match": True, "contra": {"quantity": 499}}, 14),
        ({"match": True, "surrender": 101}, 15),
        ({"stop": 201, "surrender": 101}, 243),
    ],
)
def test_terms(m, terms, code):
    m.spread()
    assert m.cube("a", BUY, 500, 200, **terms) == refused("a", code)
    assert m.rfrs == []


def test_a_professional_customer_may_be_the_contra(m):
    assert m.cube("a", BUY, 1, 120, stop=120, contra={"customer_or_firm": 6}) == ["a ack @120", "a.c ack @120"]


def test_all_or_none_needs_500_contracts_in_the_smallest_leg(m):
    assert m.cube("a", BUY, 499, 120, stop=120, aon=True) == refused("a", 14)
    assert m.cube("b", BUY, 500, 120, match=True, aon=True) == refused("b", 15)
    m.spread(2, -3)
    assert m.cube("c", BUY, 249, 100, stop=100, aon=True) == refused("c", 14)
    assert m.cube("d", BUY, 250, 100, stop=100, aon=True) == ["d ack @100", "d.c ack @100"]
    assert [rfr.type for rfr in m.rfrs] == ["S"]


@pytest.mark.parametrize(("status", "code"), [("preopen", 138), ("closed", 83), ("halted", 79)])
def test_the_status_of_the_series_or_of_any_leg_comes_first(m, status, code):
    m.spread()
    m.status(status, B)
    assert m.cube("a", BUY, 10, 200, stop=200, contra=CUSTOMER) == refused("a", code)
    assert m.cube("b", BUY, 10, 310, stop=310, on=B) == refused("b", code)
    assert m.order("o", BUY, 10, 200) == ["o ack @200" if status == "preopen" else f"o rejected {code}"]
    assert m.cube("c", BUY, 10, 510, stop=510, on=A) == ["c ack @510", "c.c ack @510"]
    m.status("open", B)
    assert m.cube("d", BUY, 10, 310, stop=310, on=B) == ["d ack @310", "d.c ack @310"]


def test_a_leg_before_its_open_outranks_a_halted_one(m):
    m.spread()
    m.status("halted", A)
    m.status("preopen", B)
    assert m.cube("a", BUY, 10, 200, stop=200) == refused("a", 138)


def test_the_trading_day():
    m = Market(hours="12:00-12:01 UTC", now=NOON - 1, min_ms=1000)
    assert m.cube("early", BUY, 10, 120, stop=120) == refused("early", 138)
    m.wait(1)
    assert m.cube("first", BUY, 10, 120, stop=120) == ["first ack @120", "first.c ack @120"]
    m.wait(59 * SECOND)
    assert m.cube("last", BUY, 10, 120, stop=120) == ["last ack @120", "last.c ack @120"]
    m.wait(1)
    assert m.cube("in the last second", BUY, 10, 120, stop=120) == refused("in the last second", 83)
    assert m.gtx("r", SELL, 10, 119) == ["r ack @119"]
    m.status("halted", B)
    assert m.cube("halted too", BUY, 10, 120, stop=120, on=B) == refused("halted too", 83)
    assert m.wait(SECOND - 2) == []
    assert m.wait(1) == ["r 10@119", "last.c out 106"]
    assert m.cube("late", BUY, 10, 120, stop=120) == refused("late", 83)
    m.wait(12 * 3600 * SECOND)
    assert m.cube("next morning", BUY, 10, 120, stop=120) == refused("next morning", 138)
    m.wait((12 * 3600 - 60) * SECOND)
    assert m.cube("next day", BUY, 10, 120, stop=120) == ["next day ack @120", "next day.c ack @120"]


def test_a_strategy_with_no_offer_in_a_leg_has_no_market():
    m = Market()
    m.book(A, 500, 520)
    m.book(B, 300, None)
    m.strategy((A, 1), (B, -1))
    assert m.cube("a", BUY, 10, 200, stop=200) == refused("a", 132)


def test_a_crossed_market_is_refused_and_a_locked_one_is_not(m):
    m.book(A, 500, None)
    m.away(B, 300, 320)
    m.strategy((A, 1), (B, -1))
    m.away(A, 490, 499)
    assert m.cube("a", BUY, 10, 190, stop=190) == refused("a", 132)
    assert m.cube("b", BUY, 10, 500, stop=500, on=A) == refused("b", 187)
    m.away(A, 490, 500)
    assert m.cube("c", BUY, 10, 190, stop=190) == ["c ack @190", "c.c ack @190"]
    assert m.cube("d", BUY, 10, 500, stop=500, on=A) == ["d ack @500", "d.c ack @500"]


def test_a_nonconforming_leg_needs_a_price_that_is_clear_of_customers(m):
    m.spread(1, -4, b=(100, 120))
    m.order("bid", BUY, 1, 510, on=A, customer=True)
    m.order("ask", SELL, 1, 511, on=A, customer=True)
    assert m.cube("a", BUY, 10, 70, stop=70) == refused("a", 206)


def test_a_refused_order_changes_nothing(m):
    m.spread()
    m.cube("a", BUY, 10, 200, stop=200)
    assert m.cube("b", BUY, 10, 179, stop=179) == refused("b", 206)
    assert m.running() == ["a"]
    assert m.expire() == ["a.c 10@200"]


@pytest.mark.parametrize(("name", "side"), [("a", BUY), ("a.c", SELL)])
def test_a_started_pair_cannot_be_changed(m, name, side):
    m.cube("a", BUY, 10, 120, stop=120)
    assert m.cancel(name) == [f"{name} rejected 124"]
    assert m.reduce(name, 5) == [f"{name} rejected 124"]
    assert m.order("new", side, 10, 120, replaces=name) == ["new rejected 124"]
    assert m.expire() == ["a.c 10@120"]
