"""Routing, repricing, ISOs, reserve and stop orders, through the wire."""

import struct
from decimal import Decimal

import pytest

from cube_protocol import feed, gateway
from cube_service.engine.waiting import OrderIndex
from support.everyday import SPREAD, Day, add_on, said
from support.simulated import NICKEL_DIME, A, B, new_cross, new_order, new_strategy

BUY, SELL = 1, 2
ROUTABLE, NON_ROUTABLE, CUSTOMER = {"routing_inst": 2}, {"routing_inst": 1}, {"customer_or_firm": 1}


@pytest.fixture(params=["pillar", "classic"])
def day(request):
    venue = Day(rulebook=request.param)
    venue.away((A, 100, 120), (B, 50, 70))
    return venue


def test_a_routable_order_trades_here_first_then_away_and_then_here_again(day):
    day.sized_away(A, 100, 120, 0, 4)
    day.order("TWO", 1, SELL, 3, "1.20")
    day.order("TWO", 2, SELL, 2, "1.22")
    day.published()
    reports = day.order("ONE", 1, BUY, 10, "1.25", **ROUTABLE)
    assert said(reports) == ["ack 1 1.25", "fill 1 3@1.20 R", "fill 1 4@1.20 X", "fill 1 2@1.22 R"]
    assert (reports[2].contra_mpid, reports[2].open_close) == ("", 1)
    assert [trade.quantity for trade in day.published() if isinstance(trade, feed.Trade)] == [3, 2]
    assert day.top() == ("1.25", 1, "0.00", 0)


def test_an_away_size_is_used_up_over_several_orders_and_none_is_no_limit(day):
    assert said(day.order("ONE", 1, SELL, 900, "0", ord_type=1, **ROUTABLE))[1:] == ["fill 1 900@1.00 X"]
    day.sized_away(A, 100, 120, 7, 0)
    day.order("ONE", 2, SELL, 5, "1.00", **ROUTABLE)
    assert said(day.order("ONE", 3, SELL, 5, "1.00", time_in_force=2, **ROUTABLE))[1:] == [
        "fill 3 2@1.00 X",
        "out 3 106",
    ]


def test_an_iso_ignores_the_away_market_only_on_arrival(day):
    day.order("TWO", 1, SELL, 3, "1.22")
    assert said(day.order("ONE", 1, BUY, 10, "1.25", exec_inst=4)) == ["ack 1 1.25", "fill 1 3@1.22 R"]
    assert [trade.condition for trade in day.published() if isinstance(trade, feed.Trade)] == ["S"]
    assert day.top() == ("1.25", 7, "0.00", 0)


def test_a_directed_order_is_echoed(day):
    (ack,) = day.order("ONE", 1, BUY, 1, "1.10", add_on=gateway.AddOn(deliver_to_comp_id="MMMM"))
    assert ack.add_on.deliver_to_comp_id == "MMMM"


def test_a_repriced_order_works_at_the_away_price_and_follows_it_back(day):
    assert said(day.order("ONE", 1, BUY, 10, "1.25", **NON_ROUTABLE)) == ["ack 1 1.20 behind"]
    day.order("TWO", 1, BUY, 4, "1.19")
    assert day.top() == ("1.19", 14, "0.00", 0)
    assert said(day.order("TWO", 2, SELL, 1, "1.15")) == ["ack 2 1.15", "fill 2 1@1.20 R"]
    day.order("TWO", 3, SELL, 2, "1.22")
    day.reports()
    day.away((A, 100, 123))
    assert said(day.reports()) == ["repriced 1 9@1.23 behind", "fill 1 2@1.22 R"]
    assert day.top() == ("1.22", 7, "0.00", 0)
    day.away((A, 100, 110))
    assert day.reports() == []
    day.away((A, 100, None))
    assert said(day.reports()) == ["repriced 1 7@1.25"]
    assert day.top() == ("1.25", 7, "0.00", 0)


def test_the_priority_update_has_the_specifications_bytes(day):
    (ack,) = day.order("ONE", 1, BUY, 10, "1.25", user_data="mine", **NON_ROUTABLE)
    day.away((A, 100, 123))
    fields = 0x0268, 64, day.now, A, b"AAAA", ack.order_id, 1, 123_000_000, 10, 1, b"0", 3, b"mine"
    assert day.reports()[0].encode() == struct.pack("<HHQI4sQQqIB4sB10s", *fields)


@pytest.mark.parametrize(
    ("side", "away", "shown"),
    [(BUY, 300, "2.95"), (BUY, 310, "3.00"), (BUY, 307, "3.00"), (SELL, 295, "3.00"), (SELL, 300, "3.10")],
)
def test_a_repriced_order_is_displayed_on_the_increment(day, side, away, shown):
    day.away((NICKEL_DIME, None, away) if side == BUY else (NICKEL_DIME, away, None))
    day.order("ONE", 1, side, 1, "4.00" if side == BUY else "2.00", symbol=NICKEL_DIME, **NON_ROUTABLE)
    assert day.top(NICKEL_DIME)[0 if side == BUY else 2] == shown


def test_cancel_instead_of_reprice(day):
    assert said(day.order("ONE", 1, BUY, 1, "1.25", cancel_instead_of_reprice=3, **NON_ROUTABLE))[1:] == ["out 1 241"]
    day.order("ONE", 2, BUY, 1, "1.25", cancel_instead_of_reprice=4, **NON_ROUTABLE)
    day.away((A, 100, 121))
    day.away((A, 100, 122))
    assert said(day.reports()) == ["repriced 2 1@1.21 behind", "out 2 242"]


def test_a_complex_order_is_repriced_by_the_derived_market(day):
    day.request(new_strategy([(A, 1), (B, -1)]))
    day.reports()
    for client_id, instruction in (1, 0), (2, 3), (3, 4):
        day.request(new_order(client_id, symbol=SPREAD, price="0.80", cancel_instead_of_reprice=instruction))
    assert said(day.reports()) == ["ack 1 0.70", "ack 2 0.70", "out 2 241", "ack 3 0.70"]
    day.order("ONE", 4, BUY, 1, "0.69", symbol=SPREAD, cancel_instead_of_reprice=3)
    day.away((A, 100, 118))
    assert said(day.reports()) == ["repriced 1 10@0.68", "repriced 3 10@0.68", "out 4 241"]
    day.away((A, 100, 140))
    assert said(day.reports()) == ["repriced 1 10@0.80", "out 3 242"]


def test_a_repricing_quote(day):
    (ack,) = day.quote(BUY, 5, "1.25", quote_type=1)
    assert [(row.price, row.working_away_from_display) for row in ack.quotes] == [(Decimal("1.20"), 1)]
    assert day.top() == ("1.19", 5, "0.00", 0)
    day.away((A, 100, 130))
    assert day.top() == ("1.25", 5, "0.00", 0)


@pytest.mark.parametrize(("subscription", "kinds"), [(0, []), (1, [2]), (2, [2, 3])])
def test_the_subscription_selects_the_updates(day, subscription, kinds):
    day.request(gateway.SessionConfiguration(username="ONE", priority_update_subscription=subscription))
    day.order("ONE", 1, BUY, 10, "1.25", add_on=add_on(floor=2), **NON_ROUTABLE)
    day.order("TWO", 1, SELL, 2, "1.20")
    day.away((A, 100, 130))
    assert [update.ack_type for update in day.reports() if isinstance(update, gateway.PriorityUpdate)] == kinds


def test_a_bold_default_does_not_void_the_other_settings(day):
    day.request(gateway.SessionConfiguration(username="ONE", cancel_on_disconnect=1, bold_designation=4))
    ack = day.reports("ONE", "ref")[-1]
    assert (ack.ack_status, ack.cancel_on_disconnect, ack.bold_designation) == (1, 1, 8)


def test_an_away_quote_that_moves_nothing_visits_no_order(day, monkeypatch):
    for client_id in range(1, 6):
        day.order("ONE", client_id, BUY, 1, "1.25", **NON_ROUTABLE)
        day.order("TWO", client_id, BUY, 1, "0", ord_type=5, add_on=add_on(stop="1.50"))
    visited, under = [], OrderIndex.under
    monkeypatch.setattr(OrderIndex, "under", lambda index, rank: visited.append(under(index, rank)) or visited[-1])
    day.away((A, 101, 120))
    assert not any(visited)


def _two_reserve_orders_and_a_plain_one(day, price):
    day.order("ONE", 1, SELL, 20, price, add_on=add_on(floor=5))
    day.order("ONE", 2, SELL, 12, price, add_on=add_on(floor=2), **CUSTOMER)
    day.order("ONE", 3, SELL, 5, price)


def test_displayed_contracts_go_before_hidden_ones_and_then_refill(day):
    _two_reserve_orders_and_a_plain_one(day, "1.15")
    assert day.top() == ("0.00", 0, "1.15", 12)
    day.order("TWO", 1, BUY, 25, "1.15")
    *fills, refill = reports = day.reports()
    assert said(reports) == [
        *["fill 2 2@1.15 A", "fill 1 5@1.15 A", "fill 3 5@1.15 A", "fill 2 10@1.15 A", "fill 1 3@1.15 A"],
        "refilled 1 5@1.15",
    ]
    assert refill.order_id > max(fill.order_id for fill in fills)
    assert day.top() == ("0.00", 0, "1.15", 5)


def test_a_refill_loses_its_place_and_a_reduction_takes_the_hidden_part(day):
    day.order("ONE", 1, SELL, 20, "1.15", add_on=add_on(floor=5), **CUSTOMER)
    day.order("ONE", 2, SELL, 5, "1.15", **CUSTOMER)
    day.order("TWO", 1, BUY, 5, "1.15")
    day.request(gateway.Modify(symbol=A, mpid="AAAA", client_id=3, original_id=1, quantity=11))
    assert day.top()[3] == 10
    day.reports()
    day.order("TWO", 2, BUY, 6, "1.15")
    assert said(day.reports()) == ["fill 2 5@1.15 A", "fill 3 1@1.15 A"]


def test_in_an_auction_hidden_contracts_come_after_the_entitlement_and_a_gtx(day):
    terms = {"price": "1.15", "quantity": 50, "mpid": "TTTT"}
    day.request(new_cross(1, exposed=terms, covered=terms), "TWO")
    _two_reserve_orders_and_a_plain_one(day, "1.15")
    day.order("ONE", 4, SELL, 4, "1.15", time_in_force=5)
    day.wait_for_auctions()
    assert said(day.reports()) == [
        *["fill 2 2@1.15 CR", "fill 1 5@1.15 CR", "fill 3 5@1.15 CR", "fill 4 4@1.15 CR"],
        *["fill 2 10@1.15 CR", "fill 1 4@1.15 CR", "refilled 1 5@1.15"],
    ]


def test_a_complex_order_legs_in_against_hidden_and_repriced_contracts(day):
    day.request(new_strategy([(A, 1), (B, -1)]))
    day.order("ONE", 1, SELL, 9, "1.15", add_on=add_on(floor=2))
    day.order("TWO", 1, BUY, 9, "0.45", symbol=SPREAD)
    day.order("ONE", 2, BUY, 20, "0.75", symbol=B, **NON_ROUTABLE)
    assert said(day.reports("TWO")) == ["fill 1 9@0.45 ", "fill 1 9@1.15 R", "fill 1 9@0.70 R"]


def test_self_trade_prevention_cancels_all_of_a_reserve_order(day):
    day.order("ONE", 1, SELL, 20, "1.15", add_on=add_on(floor=2), self_trade_type=2)
    assert said(day.order("ONE", 2, BUY, 9, "1.15", self_trade_type=3)) == ["ack 2 1.15", "out 1 133"]
    assert day.top() == ("1.15", 9, "0.00", 0)


def test_stops_arrive_after_the_trade_that_elects_them_and_can_elect_more(day):
    day.order("ONE", 1, BUY, 1, "0", ord_type=5, add_on=add_on(stop="1.16"))
    day.order("ONE", 2, BUY, 2, "1.16", ord_type=6, add_on=add_on(stop="1.15"))
    for client_id, price in enumerate(["1.15", "1.16", "1.18"], 1):
        day.order("TWO", client_id, SELL, 2, price)
    assert (day.reports(), day.top()) == ([], ("0.00", 0, "1.15", 2))
    day.order("TWO", 9, BUY, 2, "1.15")
    assert said(day.reports()) == ["fill 2 2@1.16 R", "fill 1 1@1.18 R"]


def test_the_national_best_price_elects_a_stop_and_a_routed_fill_does_not(day):
    day.order("ONE", 1, SELL, 2, "1.11", ord_type=6, add_on=add_on(stop="1.10"))
    day.order("TWO", 1, SELL, 2, "1.00", **ROUTABLE)
    assert day.top()[3] == 0
    day.away((A, 100, 110))
    assert day.top()[2:] == ("1.11", 2)


def test_a_stop_is_no_response_and_an_auctions_trade_elects_it(day):
    day.order("ONE", 1, SELL, 5, "1.10", ord_type=6, add_on=add_on(stop="1.15"), **CUSTOMER)
    terms = {"price": "1.15", "mpid": "TTTT"}
    day.request(new_cross(1, exposed=terms, covered=terms), "TWO")
    day.wait_for_auctions()
    assert (day.reports(), day.top()[2:]) == ([], ("1.10", 5))


@pytest.mark.parametrize("day", ["pillar"], indirect=True)  # Under classic, the repriced order ends the auction.
def test_a_stop_that_a_halt_leaves_waiting_returns_the_repriced_orders_to_their_limits(day):
    day.order("ONE", 1, BUY, 5, "1.00", ord_type=6, add_on=add_on(stop="1.15"), **CUSTOMER)
    day.order("TWO", 1, SELL, 3, "1.25")
    terms = {"price": "1.15", "mpid": "TTTT"}
    day.request(new_cross(2, exposed=terms, covered=terms), "TWO")
    day.away((A, 100, 110))
    day.order("ONE", 2, BUY, 3, "1.25", **NON_ROUTABLE)
    day.status("halted", A)  # It ends the auction, whose trade elects the stop.
    day.published()
    day.away((A, 120, 130))
    (imbalance,) = [each for each in day.published() if isinstance(each, feed.Imbalance)]
    assert (imbalance.paired_quantity, imbalance.match_price) == (3, Decimal("1.25"))


def test_a_close_cancels_a_day_stop_and_a_gtc_stop_waits_through_the_roll(day):
    for client_id, time_in_force in (1, 1), (2, 6):
        day.order("ONE", client_id, BUY, 2, "1.16", ord_type=6, time_in_force=time_in_force, add_on=add_on(stop="1.15"))
    day.status("closed", A)
    assert said(day.reports()) == ["out 1 104"]
    day.status("open", A)
    day.venue.roll()
    assert day.top()[1] == 0
    day.away((A, 115, 120))
    assert day.top()[:2] == ("1.16", 2)


@pytest.mark.parametrize(
    ("terms", "code"),
    [
        ({"ord_type": 6}, 27),
        ({"ord_type": 6, "add_on": add_on()}, 27),
        ({"add_on": add_on(stop="1.00")}, 27),
        ({"ord_type": 5, "add_on": add_on(stop="1.00")}, 16),
        ({"ord_type": 6, "time_in_force": 2, "add_on": add_on(stop="1.00")}, 22),
        ({"add_on": add_on(floor=11)}, 30),
        ({"time_in_force": 2, "add_on": add_on(floor=1)}, 30),
        ({"exec_inst": 4, **ROUTABLE}, 57),
        ({"time_in_force": 5, "cancel_instead_of_reprice": 3}, 161),
        ({"time_in_force": 3}, 110),
    ],
)
def test_instructions_that_do_not_go_together_are_rejected(day, terms, code):
    assert said(day.order("ONE", 1, BUY, 10, "1.10", **terms)) == [f"reject 1 {code}"]


def test_a_bulk_quote_may_have_the_id_of_an_open_order_and_the_mmid_of_another_session(day):
    day.order("MM", 7, BUY, 1, "1.01", mpid="MMMM", market_maker="MM2", customer_or_firm=4)
    day.quote(BUY, 5, "1.10", market_maker="MM2")
    assert (day.sessions["MM"].open_order_count, day.top()[:2]) == (2, ("1.10", 5))
