"""The single-leg and complex books."""

import pytest

from support.market import BUY, GTC, IOC, SELL, Market
from support.simulated import NICKEL_DIME, NOON, PENNY_NICKEL, SECOND, A, B


@pytest.fixture(params=["single leg", "complex"])
def book(request, m):
    if request.param == "complex":
        m.spread()
    return m


def makers(lines):
    return [line for line in lines if not line.startswith("t ")]


def test_price_then_customers_in_time_order_then_pro_rata(book):
    book.order("big", SELL, 30, 200)
    book.order("small", SELL, 10, 200)
    book.order("first", SELL, 2, 200, customer=True)
    book.order("second", SELL, 3, 200, customer=True)
    book.order("better", SELL, 5, 199)
    assert book.quote() == (None, (199, 5, 0))
    assert makers(book.order("t", BUY, 30, 210)) == [
        "better 5@199",
        "first 2@200",
        "second 3@200",
        "big 15@200",
        "small 5@200",
    ]
    assert book.quote() == (None, (200, 20, 0))


def test_a_remainder_rests_unless_it_is_ioc(book):
    book.order("o", SELL, 10, 200)
    assert book.order("t", BUY, 4, 199, tif=IOC) == ["t ack @199", "t out 106"]
    assert book.order("t", BUY, 15, 201, tif=IOC) == ["t ack @201", "t 10@200", "o 10@200", "t out 106"]
    book.order("o", SELL, 10, 200)
    assert book.order("t", BUY, 15, 201) == ["t ack @201", "t 10@200", "o 10@200"]
    assert book.quote() == ((201, 5, 0), None)


def test_a_reduction_keeps_its_place_and_a_replacement_loses_it(book):
    for name in "replaced", "reduced", "cancelled", "plain":
        book.order(name, SELL, 10, 200, customer=True)
    assert book.reduce("reduced", 4) == ["reduced reduced, 4 left"]
    assert book.order("new", SELL, 10, 200, customer=True, replaces="replaced") == ["new ack @200"]
    assert book.cancel("cancelled") == ["cancelled out 0"]
    assert book.quote() == (None, (200, 24, 24))
    assert makers(book.order("t", BUY, 15, 200)) == ["reduced 4@200", "plain 10@200", "new 1@200"]


def test_a_reduction_is_to_a_new_total(book):
    book.order("o", SELL, 10, 200)
    book.order("t", BUY, 4, 200)
    assert book.reduce("o", 10) == ["o rejected 14"]
    assert book.reduce("o", 7) == ["o reduced, 3 left"]
    assert book.reduce("o", 4) == ["o out 0"]
    assert book.cancel("o") == ["o rejected 107"]
    assert book.order("new", SELL, 10, 200, replaces="o") == ["new rejected 263"]


def test_a_replacement_is_a_new_order_that_may_trade_at_once(book):
    book.order("o", SELL, 10, 205)
    book.order("t", BUY, 4, 205)
    book.order("bid", BUY, 3, 200)
    assert book.order("new", SELL, 10, 200, replaces="o") == ["new ack @200", "new 3@200", "bid 3@200"]
    assert book.quote() == (None, (200, 7, 0))


def test_a_refused_replacement_leaves_the_order(book):
    book.order("o", SELL, 10, 205)
    assert book.order("new", SELL, 0, 200, replaces="o") == ["new rejected 14"]
    assert book.order("new", BUY, 10, 200, replaces="o") == ["new rejected 19"]
    assert book.quote() == (None, (205, 10, 0))


def test_orders_stay_through_a_halt_and_can_be_cancelled_in_it(book):
    book.order("stays", SELL, 10, 205)
    book.order("goes", SELL, 10, 200)
    book.status("halted")
    assert book.cancel("goes") == ["goes out 0"]
    book.status("open")
    assert makers(book.order("t", BUY, 1, 205)) == ["stays 1@205"]


def test_at_the_close_day_orders_are_done_and_gtc_orders_stay_for_the_next_day():
    m = Market(hours="12:00-12:01 UTC", now=NOON)
    m.order("day", SELL, 10, 120)
    m.order("gtc", SELL, 10, 121, tif=GTC)
    assert m.wait(60 * SECOND) == ["day out 104"]
    m.wait((24 * 3600 - 60) * SECOND)
    assert makers(m.order("t", BUY, 10, 125)) == ["gtc 10@121"]


def test_a_venue_that_slept_through_the_close_still_ends_the_day():
    m = Market(hours="12:00-12:01 UTC", now=NOON)
    m.order("day", SELL, 10, 120)
    m.venue.now += 24 * 3600 * SECOND
    assert m.order("t", BUY, 10, 120) == ["day out 104", "t ack @120"]


def test_no_trade_through_the_away_market_and_no_lock_of_it(m):
    for price in 120, 122, 123:
        m.order(f"at {price}", SELL, 10, price)
    m.away(A, 110, 122)
    assert m.order("t", BUY, 30, 125) == [
        "t ack @125",
        "t 10@120",
        "at 120 10@120",
        "t 10@122",
        "at 122 10@122",
        "t out 200",
    ]
    assert m.order("locks", BUY, 1, 122) == ["locks ack @122", "locks out 200"]
    assert m.order("rests", BUY, 1, 121) == ["rests ack @121"]


def test_market_orders(m):
    m.order("own side", BUY, 10, 100)
    assert m.order("t", BUY, 5, None) == ["t rejected 102"]
    m.order("o", SELL, 2, 120)
    assert m.order("t", BUY, 5, None) == ["t ack", "t 2@120", "o 2@120", "t out 102"]
    m.away(A, None, 130)
    assert m.order("t", BUY, 5, None) == ["t ack", "t out 200"]


@pytest.mark.parametrize(
    ("series", "good", "bad"),
    [
        (A, [1, 299, 301], []),
        (PENNY_NICKEL, [1, 299, 300, 305], [301]),
        (NICKEL_DIME, [5, 295, 300, 310], [1, 299, 305]),
    ],
)
def test_price_increments(series, good, bad):
    m = Market()
    answers = [m.order(f"o{price}", BUY, 1, price, on=series)[0] for price in good + bad]
    assert answers == [f"o{price} ack @{price}" for price in good] + [f"o{price} rejected 16" for price in bad]


def test_a_complex_order_through_the_dbbo_is_shown_and_trades_at_it(m):
    m.spread()
    assert m.order("far", BUY, 10, 250, routing_inst=9) == ["far ack @220"]
    m.order("near", BUY, 10, 230, customer=True, routing_inst=9)
    assert m.quote() == ((220, 20, 10), None)
    m.order("leg", SELL, 1, 515, on=A)
    assert m.quote() == ((215, 20, 10), None)
    assert makers(m.order("t", SELL, 12, 200)) == ["near 10@215", "far 2@215"]
    assert m.legs("t") == [(A, -10, 515), (B, 10, 300), (A, -2, 515), (B, 2, 300)]


def test_complex_orders_trade_a_cent_inside_a_customers_leg(m):
    m.spread()
    m.order("customer", SELL, 1, 520, on=A, customer=True)
    m.order("o", BUY, 10, 220, routing_inst=9)
    assert m.order("t", SELL, 4, 220) == ["t ack @220"]
    assert m.order("t2", SELL, 4, 219) == ["t2 ack @219", "t2 4@219", "o 4@219"]
    assert m.legs("o") == [(A, 4, 519), (B, -4, 300)]
    assert m.cancel("customer") == ["customer out 0", "t 4@220", "o 4@220"]


def test_complex_orders_outside_the_dbbo_trade_when_it_reaches_them(m):
    m.spread()
    m.order("first", BUY, 10, 240, routing_inst=9)
    assert m.order("second", SELL, 4, 230) == ["second ack @230"]
    m.away(A, 500, 535)
    assert m.cancel("A.ask") == ["A.ask out 0", "second 4@235", "first 4@235"]


def test_complex_orders_wait_for_a_market_and_for_the_end_of_a_halt():
    m = Market()
    m.strategy((A, 1), (B, -1))
    m.order("first", SELL, 10, -5)
    assert m.order("second", BUY, 10, 0) == ["second ack @0"]
    m.status("halted", B)
    m.away(A, 300, 320)
    assert m.away(B, 300, 320) == []
    assert m.status("open", B) == ["second 10@-5", "first 10@-5"]


def test_a_dbbo_beyond_the_wires_prices_is_shown_at_their_limit():
    m = Market()
    m.away(A, 1, 2)
    m.away(B, 999_998, 999_999)
    m.strategy((A, 101), (B, -300))
    assert m.order("o", BUY, 1, 0) == ["o ack @-21474836"]
    assert m.quote() == ((-21_474_836, 1, 0), None)


def test_orders_that_were_kept_apart_trade_by_priority_at_the_earlier_price():
    m = Market()
    m.away(A, 500, 520)
    m.strategy((A, 1), (B, -1))
    m.order("early", BUY, 5, 205)
    m.order("s", SELL, 20, 200)
    m.order("big", BUY, 30, 203)
    m.order("small", BUY, 10, 203)
    m.order("customer", BUY, 3, 203, customer=True)
    lines = m.away(B, 300, 320)
    assert [line for line in lines if not line.startswith("s ")] == [
        "early 5@205",
        "customer 3@200",
        "big 9@200",
        "small 3@200",
    ]
    assert m.quote() == ((203, 28, 0), None)


@pytest.mark.parametrize("status", ["preopen", "halted"])
def test_the_close_reaches_day_orders_whatever_the_status_of_their_series(status):
    m = Market(hours="12:00-12:01 UTC", now=NOON)
    m.order("day", SELL, 10, 120)
    m.status(status)
    assert m.wait(60 * SECOND) == ["day out 104"]


def test_in_a_crossed_market_only_the_incoming_order_is_held_to_the_away_price(m):
    m.order("stale", SELL, 10, 110)
    m.away(A, 115, 125)
    assert makers(m.order("t", BUY, 10, 110)) == ["stale 10@110"]
