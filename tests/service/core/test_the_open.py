"""Orders before the open, the opening auction, and halts across sessions."""

import struct
from random import Random

import msgspec
import pytest

from cube_protocol import feed
from cube_service.schema import commands
from docs.probes import Line
from support.everyday import SPREAD, Day, add_on, said
from support.simulated import SECOND, A, B, new_cross, new_strategy

BUY, SELL = 1, 2


@pytest.fixture
def day():
    venue = Day()
    venue.status("preopen", 1, is_underlying=True)
    return venue


def statuses(messages, kind=feed.SeriesStatus, symbol=A):
    own = [each for each in messages if isinstance(each, kind) and each.symbol == symbol]
    return [each.status + each.market_state + each.halt_condition for each in own]


def trades(day):
    return [(f"{each.price:.2f}", each.quantity) for each in day.published() if isinstance(each, feed.Trade)]


def test_the_feed_says_that_orders_are_accepted(day):
    messages = day.published()
    assert statuses(messages)[1:] == statuses(messages, feed.SecurityStatus, 1)[1:] == ["PP~", "BP~"]


def test_what_cannot_wait_is_refused(day):
    assert said(day.order("ONE", 1, BUY, 1, "1.00", time_in_force=2)) == ["reject 1 138"]
    assert said(day.order("ONE", 1, BUY, 1, "1.00", time_in_force=5)) == ["reject 1 138"]
    assert said(day.ask(new_cross())) == ["reject 1 138", "reject 2 138"]


@pytest.mark.parametrize(
    ("away", "bid", "ask", "price"),
    [
        ((100, 140), "1.30", "1.05", "1.20"),
        ((100, 140), "1.15", "1.05", "1.15"),
        ((100, 110), "1.30", "0.90", "1.05"),
        ((None, None), "1.30", "1.05", "1.17"),
        ((120, None), "1.30", "1.05", "1.25"),
        ((None, None), "0", "1.05", "1.05"),
        ((100, 140), "0", "0", "1.20"),
        ((None, None), "0", "0", None),
        ((100, 110), "1.30", "1.20", None),
    ],
)
def test_the_opening_price(day, away, bid, ask, price):
    day.away((A, *away))
    for client_id, side, limit in (1, BUY, bid), (2, SELL, ask):
        day.order("ONE", client_id, side, 5, limit, ord_type=1 if limit == "0" else 2, time_in_force=3)
    assert trades(day) == []
    day.status("open", A)
    assert trades(day) == ([(price, 5)] if price else [])
    assert day.sessions["ONE"].open_order_count == 0


@pytest.mark.parametrize("seed", range(20))
def test_no_price_in_the_away_market_trades_more_or_as_much_nearer_its_middle(day, seed):
    random = Random(seed)
    day.away((A, 104, 112))
    orders = [(random.choice([BUY, SELL]), random.randint(1, 4), random.randint(100, 116)) for _ in range(10)]
    for client_id, (side, quantity, cents) in enumerate(orders, 1):
        day.order("ONE", client_id, side, quantity, f"{cents / 100:.2f}", time_in_force=3)

    def volume(at):
        bought = sum(size for side, size, cents in orders if side == BUY and cents >= at)
        return min(bought, sum(size for side, size, cents in orders if side == SELL and cents <= at))

    best = max(range(104, 113), key=lambda at: (volume(at), -abs(at - 108)))
    day.status("open", A)
    printed = trades(day)
    assert sum(quantity for _, quantity in printed) == volume(best)
    assert {price for price, _ in printed} <= {f"{best / 100:.2f}"}


def test_the_opening_goes_by_the_books_priority_and_the_rest_arrives_again(day):
    day.away((A, 100, 120))
    day.order("ONE", 1, BUY, 9, "1.25", routing_inst=1, add_on=add_on(floor=2))
    day.order("ONE", 2, BUY, 3, "1.25", customer_or_firm=1)
    day.order("ONE", 3, BUY, 2, "0", ord_type=1)
    day.order("ONE", 4, BUY, 2, "1.21", time_in_force=3)
    day.order("ONE", 5, BUY, 2, "1.21")
    day.order("ONE", 6, BUY, 2, "1.21", routing_inst=2)
    day.quote(SELL, 8, "1.10")
    assert day.top() == ("0.00", 0, "0.00", 0)
    day.status("open", A)
    assert said(day.reports()) == [
        *["fill 3 2@1.10 O", "fill 2 3@1.10 O", "fill 1 2@1.10 O", "fill 1 1@1.10 O", "refilled 1 2@1.25"],
        *["out 4 106", "out 5 200", "fill 6 2@1.20 X", "repriced 1 6@1.20 behind"],
    ]
    assert {each.condition_2 for each in day.published() if isinstance(each, feed.Trade)} == {"O"}
    assert day.top() == ("1.19", 2, "0.00", 0)


def test_an_imbalance_is_published_when_it_changes(day):
    day.away((A, 100, 120))
    day.order("ONE", 1, BUY, 9, "1.15")
    day.order("ONE", 2, SELL, 4, "1.05")
    day.order("ONE", 3, SELL, 4, "1.19")
    (found,) = [each for each in day.published() if isinstance(each, feed.Imbalance)]
    fields = (
        65,
        305,
        day.now // SECOND,
        0,
        A,
        found.symbol_sequence,
        4,
        5,
        0,
        b"M",
        b"B",
        11000,
        0,
        11000,
        12000,
        10000,
        0,
    )
    assert found.encode() == struct.pack("<HHIIII4xIII2xccii4xiiiB", *fields)
    day.order("ONE", 4, SELL, 4, "1.18", original_id=2)
    assert [each.paired_quantity for each in day.published() if isinstance(each, feed.Imbalance)] == [0]


def test_a_strategy_opens_after_its_legs(day):
    day.request(new_strategy([(A, 1), (B, -1)]))
    day.order("TWO", 1, SELL, 5, "1.20")
    day.order("TWO", 2, BUY, 5, "0.50", symbol=B)
    assert said(day.order("ONE", 1, BUY, 5, "0.70", symbol=SPREAD, extended_exec_inst=17)) == ["ack 1 0.70"]
    day.status("open", A)
    assert day.reports() == []
    day.status("open", B)
    assert said(day.reports())[0] == "fill 1 5@0.70 "


def test_a_halt_is_published_at_once_and_outlasts_the_session():
    day = Day(hours="12:30-16:00 UTC")
    day.order("ONE", 1, BUY, 5, "1.20")
    day.order("ONE", 2, SELL, 5, "1.20")
    day.published()
    day.status("halted", 1, is_underlying=True)
    assert said(day.order("ONE", 3, BUY, 5, "1.20")) == ["reject 3 79"]
    day.wait(3600 * SECOND)
    assert day.reports() == []
    day.status("open", 1, is_underlying=True)
    day.status("halted", 1, is_underlying=True)
    day.status("closed", 1, is_underlying=True)
    messages = day.published()
    assert statuses(messages) == ["4Ph", "OOh", "5O~", "4Oh", "XXh"]
    assert statuses(messages, feed.SecurityStatus, 1) == ["4PC", "OOC", "5O~", "4OC", "XXC"]
    assert [each.auction_type for each in messages if isinstance(each, feed.Imbalance)] == ["H"]
    assert [each.condition_2 for each in messages if isinstance(each, feed.Trade)] == ["5"]


def test_a_halt_in_the_middle_of_a_list_of_statuses_reaches_the_series(day):
    changes = [commands.StatusChange(status, 1, True) for status in ("open", "halted", "closed")]
    day.run(commands.STATUS, msgspec.msgpack.encode(changes))
    assert statuses(day.published())[-1] == "XXh"


def test_a_refresh_has_the_halt_and_the_imbalance_and_the_halt_outlasts_the_roll(day):
    for side in BUY, SELL:
        day.order("ONE", side, side, 5, "1.20")
    day.status("halted", 1, is_underlying=True)
    line = Line(day)
    line.send(feed.RefreshRequest(source_id="ME", product=feed.TOP_PRODUCT).encode())
    refreshed = [message for packet in line.read() for message in packet.messages]
    assert statuses(refreshed) + statuses(refreshed, feed.SecurityStatus, 1) == ["4Ph", "4PC"]
    assert [each.paired_quantity for each in refreshed if isinstance(each, feed.Imbalance)] == [5]
    day.venue.roll()
    assert said(day.order("ONE", 3, BUY, 5, "1.20")) == ["reject 3 79"]
