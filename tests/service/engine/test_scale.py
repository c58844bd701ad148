"""Orders at the extremes, and the short cuts that keep large books cheap. The costs themselves are timed in perf/."""

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cube_protocol._native.requests import COMPLEX_ONLY
from cube_service.engine.sharing import pro_rata
from cube_service.schema import commands
from cube_service.schema.catalog import Catalog, SeriesListing, UnderlyingListing
from support.market import BUY, IOC, SELL, Market
from support.simulated import A, B, Simulated, new_order


def legs_beyond_the_wire():
    """The legs would sell the strategy at a net of -249,250.00."""
    m = Market()
    m.order("a", SELL, 1000, 100, on=A)
    m.order("b", BUY, 1001, 25_000, on=B)
    m.order("b.ask", SELL, 1, 25_100, on=B)
    m.strategy((A, 1000), (B, -1001))
    return m


@pytest.mark.parametrize("coa", [0, 17])
def test_an_order_does_not_leg_in_at_a_net_price_that_the_feed_cannot_carry(coa):
    m = legs_beyond_the_wire()
    assert m.order("x", BUY, 2, 0, extended_exec_inst=coa) + m.expire() == ["x ack @-21474836"]
    assert m.quote() == ((-21_474_836, 2, 0), None)


def test_it_legs_in_once_the_net_price_fits():
    m = legs_beyond_the_wire()
    m.order("x", BUY, 1, 0)
    m.order("b2", BUY, 1001, 20_000, on=B)
    assert m.cancel("b") == ["b out 0", "x 1@-19920000", "a 1000@100", "b2 1001@20000"]


def many_spreads(count):
    """Each is a bid of 1.00 for A less another series, which is bid at 1.00. So each legs in when A is at 2.00."""
    series = [SeriesListing(A + n, 1, "XYZ", 100, "350119", True, str(n + 1), False) for n in range(count + 1)]
    m = Market(listed=Catalog([UnderlyingListing(1, "XYZ", "N", 6, "C", 0)], series))
    m.order("far", SELL, 10, 295, on=A)
    for n in range(1, count + 1):
        m.order(f"leg{n}", BUY, 1, 100, on=A + n)
        m.strategy((A, 1), (A + n, -1))
        m.order(f"x{n}", BUY, 1, 100)
    return m


def markets_of(m):
    """The engine derives a strategy's market anew whenever it looks at the strategy."""
    return [strategy.market for strategy in m.venue.sequencer.core.engine.directory.strategies()]


def test_a_leg_update_that_can_trigger_nothing_looks_at_no_strategy():
    m = many_spreads(5)
    m.order("near", SELL, 1, 201, on=A)  # This one uses up the first triggers, which are then set closer.
    before = markets_of(m)
    m.order("more", SELL, 1, 201, on=A)
    m.cancel("near")
    m.cancel("more")
    m.order("again", SELL, 1, 201, on=A)
    m.order("bid", BUY, 1, 150, on=A)
    assert all(now is was for now, was in zip(markets_of(m), before, strict=True))


def test_strategies_leg_in_by_index_until_the_leg_is_used_up():
    m = many_spreads(5)
    m.order("near", SELL, 1, 201, on=A)
    assert [line for line in m.order("s", SELL, 3, 200, on=A) if line[0] == "x"] == ["x1 1@100", "x2 1@100", "x3 1@100"]
    assert [line for line in m.order("t", SELL, 9, 200, on=A) if line[0] == "x"] == ["x4 1@100", "x5 1@100"]


def test_an_order_that_waits_for_size_legs_in_when_it_comes(m):
    m.spread(1, -2, b=(None, 320))
    m.order("b1", BUY, 1, 300, on=B)
    assert m.order("x", BUY, 1, -80) == ["x ack @-80"]
    assert "x 1@-80" in m.order("b2", BUY, 1, 300, on=B)


@settings(max_examples=20)
@given(
    st.lists(st.sampled_from([1, 2, 3, 7, 50, 51, 900]), min_size=70, max_size=90),
    st.lists(st.tuples(st.integers(1, 15), st.integers(0, 69)), min_size=1, max_size=3),
)
@pytest.mark.parametrize("prevention", [0, 3])
def test_a_deep_level_is_shared_as_if_all_of_it_were_sorted(prevention, sizes, steps):
    m = Market()
    for place, size in enumerate(sizes):
        m.order(f"r{place}", SELL, size, 120)
    for number, (quantity, cancelled) in enumerate(steps):
        shares = pro_rata(sizes, quantity)
        lines = m.order(f"x{number}", BUY, quantity, 120, tif=IOC, self_trade_type=prevention)
        assert [line for line in lines if line[0] == "r"] == [f"r{n} {s}@120" for n, s in enumerate(shares) if s]
        sizes = [size - share for size, share in zip(sizes, shares, strict=True)]
        m.cancel(f"r{cancelled}")
        sizes[cancelled] = 0


def test_self_trade_prevention_finds_a_small_order_in_a_deep_level(m):
    for place in range(70):
        m.order(f"r{place}", SELL, 10, 120)
    m.order("first", BUY, 1, 120)
    m.order("own", SELL, 1, 120, self_trade_type=3)
    assert m.order("x", BUY, 1, 120, self_trade_type=3) == ["x ack @120", "own out 133", "x 1@120", "r1 1@120"]


def test_the_last_mention_of_an_underlying_in_a_status_list_counts():
    m = Market()
    changes = [("halted", 1, True), ("closed", A, False), ("open", 1, True), ("halted", 1, True), ("open", B, False)]
    m.venue.run(commands.STATUS, msgspec.msgpack.encode([commands.StatusChange(*change) for change in changes]))
    assert m.order("a", BUY, 1, 100, on=A) + m.order("b", BUY, 1, 100, on=B) == ["a rejected 79", "b ack @100"]


def test_a_kill_list_that_repeats_an_mpid_cancels_once_and_its_last_mention_counts():
    venue = Simulated()
    venue.ask(new_order(1))
    venue.run(commands.KILL, msgspec.msgpack.encode([commands.Kill("AAAA", each) for each in (True, True, False)]))
    assert [(report.original_id, report.leaves) for report in venue.reports()] == [(1, 0)]
    assert venue.ask(new_order(2))[0].reason == 0


@pytest.mark.parametrize("complex_only", [None, 0, 30])
def test_a_deep_complex_level_shares_the_legs_as_if_all_of_it_were_sorted(m, complex_only):
    m.order("b", BUY, 1000, 100, on=B)
    m.order("far", SELL, 1, 295, on=A)
    m.strategy((A, 1), (B, -1))
    sizes = [1 + place * 37 % 50 for place in range(80)]
    for place, size in enumerate(sizes):
        m.order(f"r{place}", BUY, size, 100, routing_inst=COMPLEX_ONLY if place == complex_only else 0)
    sizes = [0 if place == complex_only else size for place, size in enumerate(sizes)]
    for quantity in 1, 7, 19, 200:
        shares, lines = pro_rata(sizes, quantity), m.order(f"a{quantity}", SELL, quantity, 200, on=A)
        assert [line for line in lines if line[0] == "r"] == [f"r{n} {s}@100" for n, s in enumerate(shares) if s]
        sizes = [size - share for size, share in zip(sizes, shares, strict=True)]
