"""The initiating price, the bound, and what the bound does to guarantees and responses."""

import pytest

from support.market import BUY, SELL, Market, refused
from support.simulated import A, B


def test_a_single_leg_starts_at_the_lesser_of_its_limit_and_the_nbo(m):
    m.away(A, 115, 125)
    assert m.cube("a", BUY, 10, 122, stop=120) == ["a ack @122", "a.c ack @120"]
    assert m.cube("b", BUY, 10, 130, stop=120) == ["b ack @125", "b.c ack @120"]
    m.order("o", SELL, 1, 124)
    assert m.cube("c", BUY, 10, 130, stop=120) == ["c ack @124", "c.c ack @120"]


def test_a_single_leg_may_join_the_venues_bid_unless_a_customer_is_there(m):
    m.order("o", BUY, 1, 115)
    assert m.cube("a", BUY, 10, 114, stop=114) == refused("a", 206)
    assert m.cube("b", BUY, 10, 115, stop=115) == ["b ack @115", "b.c ack @115"]
    m.expire()
    m.order("customer", BUY, 1, 115, customer=True)
    assert m.cube("c", BUY, 10, 115, stop=115) == refused("c", 206)
    assert m.cube("d", BUY, 10, 116, stop=100) == ["d ack @116", "d.c ack @116"]


def test_with_no_bid_anywhere_the_bound_is_one_cent():
    m = Market()
    m.cube("a", BUY, 10, 120, match=True)
    assert m.acks["a.c"].working_price * 100 == 1
    m.gtx("r", SELL, 2, 1)
    assert m.expire() == ["r 2@1", "a.c 2@1", "a.c 6@120", "a.c out 106"]


def test_the_nbb_is_read_once(m):
    m.away(A, 115, 125)
    m.cube("a", BUY, 10, 120, stop=120)
    assert m.away(A, 122, 130) == []
    assert m.away(A, 100, 110) == []
    assert m.gtx("r", SELL, 4, 105) == ["r ack @115"]
    assert m.expire() == ["r 4@115", "a.c 6@120", "a.c out 106"]


def test_a_complex_order_starts_at_the_dbo_or_a_cent_inside_a_customers_leg(m):
    m.spread()
    assert m.cube("a", BUY, 10, 250, stop=100) == ["a ack @220", "a.c ack @180"]
    m.expire()
    m.order("in the DBO", BUY, 1, 300, on=B, customer=True)
    m.order("in the DBB", BUY, 1, 500, on=A, customer=True)
    m.order("in the DBB too", SELL, 1, 320, on=B, customer=True)
    assert m.cube("b", BUY, 10, 250, stop=100) == ["b ack @219", "b.c ack @181"]


def test_the_complex_bid_is_a_bound_and_the_complex_offer_is_not_a_limit(m):
    m.spread()
    m.order("bid", BUY, 5, 190)
    m.order("ask", SELL, 5, 205)
    assert m.cube("a", BUY, 10, 210, stop=100) == ["a ack @210", "a.c ack @190"]
    m.order("customer", BUY, 5, 190, customer=True)
    assert m.cube("b", BUY, 10, 210, stop=100) == ["b ack @210", "b.c ack @191"]


def test_the_complex_bid_counts_no_higher_than_the_dbo(m):
    m.spread()
    m.order("bid", BUY, 5, 240, routing_inst=9)
    assert m.cube("a", BUY, 10, 250, stop=200) == ["a ack @220", "a.c ack @220"]
    assert m.order("customer", BUY, 5, 230, customer=True, routing_inst=9) == ["customer ack @220", "a.c 10@220"]


def test_a_conforming_strategy_takes_away_prices_only_where_the_venue_has_none(m):
    m.book(A, 500, None)
    m.book(B, 300, 320)
    m.away(A, 510, 530)
    m.away(B, 305, 315)
    m.strategy((A, 1), (B, -3))
    assert m.cube("a", BUY, 10, 0, stop=-999) == [f"a ack @{530 - 3 * 300}", f"a.c ack @{500 - 3 * 320}"]


def test_a_bid_that_is_missing_everywhere_counts_as_one_cent():
    m = Market()
    m.book(A, None, 20)
    m.book(B, None, 10)
    m.strategy((A, 1), (B, -1))
    assert m.cube("a", BUY, 10, 99, stop=-99) == ["a ack @19", "a.c ack @-9"]


def test_a_nonconforming_strategy_uses_the_nbbo_and_clears_each_customer(m):
    m.spread(1, -4, b=(100, 120))
    m.away(A, 505, 515)
    m.order("behind the NBB", BUY, 1, 500, on=A, customer=True)
    m.order("at the NBB", BUY, 1, 100, on=B, customer=True)
    m.order("at the NBO", SELL, 1, 120, on=B, customer=True)
    assert m.cube("a", BUY, 10, 999, stop=-999) == [f"a ack @{515 - 4 * 101}", f"a.c ack @{505 - 4 * 119}"]


@pytest.mark.parametrize("guarantee", ["stop", "match"])
def test_a_price_lifted_on_arrival_never_falls_back(m, guarantee):
    m.spread()
    m.order("bid", BUY, 5, 195)
    assert m.cube("a", BUY, 100, 210, **{guarantee: 185}) == ["a ack @210", "a.c ack @195"]
    assert m.gtx("early", SELL, 10, 182) == ["early ack @195"]
    m.cancel("bid")
    assert m.gtx("late", SELL, 10, 190) == ["late ack @190"]
    assert (
        m.expire()
        == {
            "stop": ["late 10@190", "a.c 80@195", "early 10@195", "a.c out 106"],
            "match": ["late 10@190", "early 10@195", "a.c 10@195", "a.c 70@210", "a.c out 106"],
        }[guarantee]
    )


def test_a_later_lift_lasts_only_while_the_bound_is_there(m):
    m.spread()
    m.cube("a", BUY, 100, 210, stop=200)
    m.gtx("r", SELL, 10, 190)
    m.order("bid", BUY, 5, 205)
    m.cancel("bid")
    assert m.expire() == ["r 10@190", "a.c 90@200", "a.c out 106"]


def test_a_risen_bound_gathers_the_stop_and_responses_at_one_price(m):
    m.spread()
    m.cube("a", BUY, 100, 210, stop=200)
    m.gtx("low", SELL, 100, 185)
    m.gtx("customer", SELL, 20, 204, customer=True)
    m.order("leg", BUY, 1, 519, on=A)
    m.order("other leg", SELL, 1, 314, on=B)
    assert m.expire() == ["customer 20@205", "a.c 40@205", "low 40@205", "a.c out 106", "low out 307"]


def test_auto_match_without_a_limit_follows_the_bound_down(m):
    m.away(A, 110, 125)
    m.cube("a", BUY, 100, 120, match=True)
    m.gtx("r", SELL, 10, 112)
    m.order("bid", BUY, 5, 118)
    m.cancel("bid")
    assert m.expire() == ["r 10@112", "a.c 10@112", "a.c 80@120", "a.c out 106"]


def test_an_ordinary_order_under_the_bound_trades_at_the_bound_as_it_ends_up(m):
    m.spread()
    m.order("leg", BUY, 1, 510, on=A)
    m.cube("a", BUY, 100, 200, stop=200)
    assert m.order("o", SELL, 10, 150, routing_inst=9) == ["o ack @190"]
    m.cancel("leg")
    assert m.expire() == ["o 10@180", "a.c 90@200", "a.c out 106"]


def test_a_crossed_leg_moves_the_bound_at_its_prices_as_they_stand(m):
    m.away(A, 500, 520)
    m.away(B, 300, 320)
    m.strategy((A, 1), (B, -1))
    m.cube("a", BUY, 10, 200, stop=200)
    m.away(A, 510, 520)
    assert m.away(A, 515, 514) == []
    assert m.gtx("r", SELL, 10, 100) == ["r ack @195"]
    assert m.away(A, 530, 520) == ["r 10@195", "a.c out 106"]
    (_, _, a), (_, _, b) = m.legs("a")
    assert (a - b, a in (514, 515)) == (195, True)
