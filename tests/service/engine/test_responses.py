"""GTX orders, and ordinary orders as responses."""

from cube_service.base.limits import RESPONSES_PER_AUCTION_MAX
from support.market import BUY, GTX, IOC, SELL, Market
from support.simulated import NICKEL_DIME, A, B, new_order


def test_gtx_refusals(m):
    assert m.gtx("none running", SELL, 10, 120) == ["none running rejected 308"]
    m.cube("over", BUY, 10, 120, stop=120)
    m.expire()
    m.cube("elsewhere", BUY, 10, 120, stop=120, on=B)
    m.cube("a", BUY, 10, 120, stop=120)
    assert m.gtx("r", BUY, 10, 120) == ["r rejected 19"]
    assert m.gtx("r", BUY, 10, 120, to="a") == ["r rejected 19"]
    assert m.gtx("r", SELL, 10, 120, to="over") == ["r rejected 328"]
    assert m.gtx("r", SELL, 10, 120, to="elsewhere") == ["r rejected 328"]
    assert m.gtx("r", SELL, 10, None) == ["r rejected 15"]


def test_a_gtx_joins_the_auction_that_it_names_or_the_latest_on_the_other_side(m):
    for name, side in ("a", BUY), ("b", BUY), ("c", SELL):
        m.cube(name, side, 10, 120, stop=120)
    m.gtx("named", SELL, 15, 118, to="a")
    m.gtx("unnamed", SELL, 4, 119)
    assert [m.acks[name].auction_id for name in ("named", "unnamed")] == [m.acks[name].auction_id for name in "ab"]
    assert m.expire() == [
        *("named 10@118", "a.c out 106", "named out 307"),
        *("unnamed 4@119", "b.c 6@120", "b.c out 106"),
        "c.c 10@120",
    ]


def test_a_gtx_can_be_cancelled_reduced_and_replaced(m):
    m.cube("a", BUY, 100, 120, stop=120)
    for name in "gone", "smaller", "old":
        m.gtx(name, SELL, 20, 119, customer=True)
    m.cube("b", BUY, 1, 120, stop=120)
    assert m.cancel("gone") == ["gone out 0"]
    assert m.reduce("smaller", 5) == ["smaller reduced, 5 left"]
    assert m.gtx("new", SELL, 30, 117, replaces="old") == ["new ack @117"]
    assert m.order("day", SELL, 30, 117, replaces="new") == ["day rejected 22"]
    assert m.expire() == ["new 30@117", "smaller 5@119", "a.c 65@120", "a.c out 106", "b.c 1@120"]


def test_a_gtx_and_a_cube_order_may_be_in_cents_in_any_class(m):
    m.symbol = NICKEL_DIME
    m.cube("a", BUY, 10, 523, stop=522)
    m.gtx("r", SELL, 10, 521)
    assert m.expire() == ["r 10@521", "a.c out 106"]


def test_a_gtx_never_meets_the_book(m):
    m.cube("a", BUY, 10, 120, stop=120)
    m.gtx("r", SELL, 50, 110)
    assert m.order("bid", BUY, 5, 115) == ["bid ack @115"]
    assert m.expire() == ["r 10@115", "a.c out 106", "r out 307"]
    assert m.quote() == ((115, 5, 0), None)


def test_orders_that_rested_before_or_arrived_during_take_part_in_time_order(m):
    m.spread()
    m.order("before", SELL, 6, 195, customer=True)
    m.cube("a", BUY, 20, 200, stop=200)
    m.gtx("gtx", SELL, 6, 195, customer=True)
    m.order("during", SELL, 20, 195, customer=True)
    assert m.quote() == (None, (195, 26, 26))
    assert m.expire() == ["before 6@195", "gtx 6@195", "during 8@195", "a.c out 106"]
    assert m.quote() == (None, (195, 12, 12))


def test_an_ordinary_order_takes_part_with_what_rests_of_it(m):
    m.cube("a", BUY, 50, 120, stop=120)
    assert m.order("ioc", SELL, 50, 110, tif=IOC) == ["ioc ack @110", "ioc out 106"]
    m.order("o", SELL, 30, 118)
    assert m.order("taker", BUY, 20, 125) == ["taker ack @125", "taker 20@118", "o 20@118"]
    assert m.expire() == ["o 10@118", "a.c 40@120", "a.c out 106"]


def test_a_resting_order_counts_as_a_response_for_the_entitlement(m):
    m.order("o", SELL, 100, 120)
    m.cube("a", BUY, 100, 120, stop=120)
    m.gtx("r", SELL, 100, 120)
    assert m.expire() == ["a.c 40@120", "o 30@120", "r 30@120", "a.c out 106", "r out 307"]


def test_a_resting_customer_can_cancel_an_all_or_none_order(m):
    m.order("customer", SELL, 1, 120, customer=True)
    m.cube("a", BUY, 500, 120, stop=120, aon=True)
    assert m.expire() == ["a out 269", "a.c out 269"]
    assert m.quote() == (None, (120, 1, 1))


def test_leg_orders_never_respond_to_a_complex_auction(m):
    m.spread()
    m.cube("a", BUY, 10, 220, stop=220)
    assert m.expire() == ["a.c 10@220"]
    assert m.quote(A) == ((500, 100, 0), (520, 100, 0))


def test_only_a_gtx_may_respond_on_a_nonconforming_strategy(m):
    m.spread(1, -4, b=(100, 120))
    m.cube("a", BUY, 10, 100, stop=100)
    assert m.order("o", SELL, 4, 90) == ["o rejected 236"]
    m.gtx("r", SELL, 4, 90)
    assert m.expire() == ["r 4@90", "a.c 6@100", "a.c out 106"]


def test_an_auction_takes_a_limited_number_of_responses():
    m = Market()
    m.cube("a", BUY, 10, 120, stop=120)
    m.gtx("first", SELL, 1, 120)
    for client_id in range(1000, 1000 + RESPONSES_PER_AUCTION_MAX - 1):
        m.venue.request(new_order(client_id, side=2, time_in_force=GTX), "TWO")
    assert m.gtx("one more", SELL, 1, 120) == ["one more rejected 77"]
    assert m.gtx("in its place", SELL, 1, 119, replaces="first") == ["in its place ack @119"]
