"""When auctions end: early, and on their timers."""

import pytest

from support.market import BUY, GTC, IOC, SELL, Market
from support.simulated import MS, A, B, C, D, new_order


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_bid_over_the_initiating_price_ends_it_on_the_range_before(m, is_complex):
    m.spread() if is_complex else m.away(A, 180, 220)
    m.cube("a", BUY, 100, 200, stop=200)
    m.gtx("r", SELL, 130, 185)
    assert m.order("ioc", BUY, 5, 210, tif=IOC) == ["ioc ack @210", "ioc out 106"]
    assert m.order("lifts", BUY, 5, 190) == ["lifts ack @190"]
    assert m.order("ends", BUY, 5, 201) == ["ends ack @201", "r 100@190", "a.c out 106", "r out 307"]


def test_a_bid_at_the_initiating_price_ends_it_only_if_it_is_a_customers(m):
    m.cube("a", BUY, 10, 120, stop=118)
    assert m.order("o", BUY, 5, 120) == ["o ack @120"]
    assert m.order("customer", BUY, 5, 120, customer=True) == ["customer ack @120", "a.c 10@120"]


def test_the_order_that_ends_it_trades_with_the_book_first(m):
    m.cube("a", BUY, 10, 120, stop=120)
    m.order("response", SELL, 4, 118)
    assert m.order("o", BUY, 5, 121) == ["o ack @121", "o 4@118", "response 4@118", "a.c 10@120"]


def test_a_marketable_seller_does_not_end_it(m):
    m.book(A, 115, 125)
    m.cube("a", BUY, 10, 120, stop=120)
    assert m.order("o", SELL, 5, None) == ["o ack", "o 5@115", "A.bid 5@115"]
    assert m.running() == ["a"]


def test_a_leg_that_lifts_the_bound_too_far_ends_it_on_the_leg_markets_before(m):
    m.spread()
    m.cube("a", BUY, 10, 190, stop=190)
    assert m.order("at", BUY, 1, 510, on=A) == ["at ack @510"]
    assert m.order("over", SELL, 1, 319, on=B) == ["over ack @319", "a.c 10@190"]
    assert m.legs("a") == [(A, 10, 510), (B, -10, 320)]


@pytest.mark.parametrize("event", ["price", "customer"])
def test_a_dbo_under_the_initiating_price_ends_it(m, event):
    m.spread()
    m.cube("a", BUY, 10, 210, stop=200)
    assert m.order("at", SELL, 1, 510, on=A) == ["at ack @510"]
    price = 509 if event == "price" else 510
    assert m.order("o", SELL, 1, price, on=A, customer=event == "customer") == [f"o ack @{price}", "a.c 10@200"]


def test_a_complex_offer_under_the_initiating_price_does_not(m):
    m.spread()
    m.cube("a", BUY, 10, 210, stop=210)
    assert m.order("o", SELL, 1, 190) == ["o ack @190"]


def test_an_away_quote_counts_only_where_it_enters_the_dbbo(m):
    m.spread()
    m.cube("a", BUY, 10, 210, stop=210)
    assert m.away(A, 500, 505) == []
    assert m.cancel("A.ask") == ["A.ask out 0", "a.c 10@210"]


def test_any_away_quote_counts_for_a_nonconforming_strategy(m):
    m.spread(1, -4, b=(100, 120))
    m.cube("a", BUY, 10, 112, stop=112)
    assert m.away(B, 102, 120) == []
    assert m.away(B, 103, 120) == ["a.c 10@112"]


def test_a_nonconforming_leg_with_no_price_clear_of_customers_ends_it(m):
    m.spread(1, -4, b=(100, 120))
    m.cube("a", BUY, 10, 70, stop=70)
    m.order("bid", BUY, 1, 510, on=A, customer=True)
    assert m.order("ask", SELL, 1, 511, on=A, customer=True) == ["ask ack @511", "a.c 10@70"]


def test_a_list_of_away_quotes_is_one_event():
    m = Market()
    m.venue.away((A, 500, 520), (B, 300, 320))
    m.strategy((A, 1), (B, -1))
    m.cube("a", BUY, 10, 200, stop=200)
    m.venue.away((A, 600, 620), (B, 400, 420))
    assert m.lines() == []
    assert m.expire() == ["a.c 10@200"]
    assert m.legs("a") == [(A, 10, 610), (B, -10, 410)]


@pytest.mark.parametrize("status", ["halted", "preopen"])
def test_a_halt_ends_every_auction_that_trades_the_series_in_the_order_that_they_began(m, status):
    spread = m.spread()
    m.cube("a", BUY, 10, 200, stop=200)
    m.cube("b", SELL, 10, 310, stop=310, on=B)
    m.cube("elsewhere", BUY, 10, 510, stop=510, on=A)
    m.cube("c", BUY, 10, 205, stop=205, on=spread)
    m.gtx("r", SELL, 15, 204)
    assert m.status(status, B) == ["a.c 10@200", "b.c 10@310", "r 10@204", "c.c out 106", "r out 307"]
    assert m.running() == ["elsewhere"]


def test_a_halt_of_the_underlying_reaches_all_its_series(m):
    m.cube("a", BUY, 10, 120, stop=120, on=B)
    m.cube("b", BUY, 10, 120, stop=120, on=A)
    assert m.status("halted", 2, is_underlying=True) == []
    assert m.status("halted", 1, is_underlying=True) == ["a.c 10@120", "b.c 10@120"]


def test_a_list_of_halts_is_one_event(m):
    m.cube("a", BUY, 10, 120, stop=120, on=B)
    m.cube("b", BUY, 10, 120, stop=120, on=A)
    m.venue.status("halted", A, B)
    assert m.lines() == ["a.c 10@120", "b.c 10@120"]


def test_a_close_ends_auctions_and_then_day_orders(m):
    m.cube("a", BUY, 10, 120, stop=120)
    m.order("day", SELL, 4, 119)
    m.order("unfilled", BUY, 4, 110)
    m.order("gtc", BUY, 4, 109, tif=GTC)
    assert m.status("closed") == ["day 4@119", "a.c 6@120", "a.c out 106", "unfilled out 104"]
    assert m.history[-1][1].ack_type == 12
    assert m.quote() == ((109, 4, 0), None)


def test_one_event_ends_only_the_auctions_that_it_passes(m):
    for name, price in ("a", 120), ("b", 125), ("c", 119):
        m.cube(name, BUY, 10, price, stop=price)
    assert m.order("o", BUY, 1, 121) == ["o ack @121", "a.c 10@120", "c.c 10@119"]
    assert m.running() == ["b"]


def test_an_auction_that_empties_a_leg_can_end_a_complex_one(m):
    m.spread()
    m.cube("single", BUY, 100, 520, stop=520, surrender=100, on=A)
    m.wait(50 * MS)
    m.away(A, 500, 505)
    m.cube("a", BUY, 10, 210, stop=210)
    assert m.wait(50 * MS) == ["A.ask 100@520", "single.c out 106", "a.c 10@210"]


def test_the_older_auction_has_first_call_on_an_ordinary_order(m):
    m.cube("a", BUY, 50, 120, stop=120)
    m.cube("b", BUY, 50, 120, stop=120)
    m.order("o", SELL, 70, 118)
    assert m.expire() == ["o 50@118", "a.c out 106", "o 20@118", "b.c 30@120", "b.c out 106"]


def test_it_ends_on_the_nanosecond_and_an_early_alarm_ends_nothing(m):
    m.cube("a", BUY, 10, 120, stop=120)
    assert m.wait(100 * MS - 1) == []
    m.venue.alarm = 0
    assert m.wait(0) == []
    assert m.wait(1) == ["a.c 10@120"]


def test_a_response_that_comes_after_the_deadline_is_too_late_even_if_the_alarm_is_later():
    m = Market()
    m.cube("a", BUY, 10, 120, stop=120)
    m.venue.now += 100 * MS
    assert m.gtx("r", SELL, 10, 119) == ["a.c 10@120", "r rejected 308"]


def lives(m):
    """By auction id, when each began and ended."""
    times = {}
    for rfr in m.rfrs:
        times.setdefault(rfr.auction_id, []).append(rfr.seconds * 10**9 + rfr.nanoseconds)
    return [times[auction_id] for auction_id in sorted(times)]


def random_intervals(count, seed=b"seed"):
    """The intervals that the first auctions draw, each running alone."""
    m = Market(min_ms=100, max_ms=1000, seed=seed)
    for number in range(count):
        m.cube(f"a{number}", BUY, 1, 120, stop=120)
        m.expire()
    return [end - start for start, end in lives(m)]


def test_intervals_spread_over_the_range_and_follow_the_seed():
    intervals = random_intervals(100)
    assert 100 * MS <= min(intervals) < 150 * MS
    assert 950 * MS < max(intervals) <= 1000 * MS
    assert random_intervals(5) == intervals[:5] != random_intervals(5, b"another")


def test_auctions_wait_only_for_earlier_ones_with_which_they_share_a_series():
    m = Market(min_ms=100, max_ms=1000)
    for series in A, B, C:
        m.away(series, 100, 140)
    instruments = {m.strategy((A, 1), (B, -1)): {A, B}, A: {A}, B: {B}, C: {C}, D: {D}}
    symbols = list(instruments) * 6
    for number, symbol in enumerate(symbols):
        price = 0 if symbol > D else 120
        m.cube(f"a{number}", BUY, 1, price, stop=price, on=symbol)
    ended = [line.split(".")[0] for line in m.expire()]
    drawn, wanted = random_intervals(len(symbols)), []
    for symbol, interval in zip(symbols, drawn, strict=True):
        earlier = [end for other, end in zip(symbols, wanted, strict=False) if instruments[other] & instruments[symbol]]
        wanted.append(max([interval, *earlier]))
    assert [end - start for start, end in lives(m)] == wanted != drawn
    assert ended == [f"a{number}" for _, number in sorted(zip(wanted, range(len(wanted)), strict=True))]


def test_an_auction_that_was_waiting_ends_with_the_one_ahead_of_it():
    seed = next(seed for seed in (b"%d" % n for n in range(99)) if (drawn := random_intervals(2, seed))[0] > drawn[1])
    m = Market(min_ms=100, max_ms=1000, seed=seed)
    m.cube("a", BUY, 10, 120, stop=120)
    m.cube("b", BUY, 10, 125, stop=125)
    assert m.wait(random_intervals(2, seed)[1]) == []
    m.venue.request(new_order(price="1.21"), "TWO")
    assert m.lines() == ["a.c 10@120", "b.c 10@125"]
