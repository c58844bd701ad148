"""What the feed says, and what it keeps to itself."""

from collections import Counter
from decimal import Decimal

import pytest

from cube_protocol import feed
from support.flows import play
from support.market import Market
from support.simulated import MS, NOON, SECOND, A, B, Simulated, new_cross, new_order, new_strategy

NOW = {"seconds": NOON // SECOND, "nanoseconds": 0}


@pytest.fixture
def venue():
    venue = Simulated()
    venue.published("top"), venue.published("complex")
    return venue


@pytest.mark.parametrize(
    ("channel", "product", "rest"), [("top", 172, ["SymbolClear", "SeriesStatus"] * 15), ("complex", 173, [])]
)
def test_the_start_of_day(channel, product, rest):
    venue = Simulated()
    first, second = map(feed.decode, venue.packets[channel][:2])
    assert (first.header.delivery, first.header.sequence) == (12, 1)
    assert first.messages == (feed.SequenceReset(**NOW, product=product, channel=1),)
    assert (second.header.delivery, second.header.sequence) == (11, 2)
    assert second.messages[0] == feed.TimeReference(system=1, seconds=NOON // SECOND)
    messages = venue.published(channel)[1:]
    assert [type(m).__name__ for m in messages] == ["SymbolMapping"] * 3 + ["SeriesMapping"] * 15 + [
        "SecurityStatus"
    ] * 3 + rest
    assert messages[2] == feed.SymbolMapping(
        index=3,
        symbol="TUV",
        market=8,
        system=1,
        exchange_code="N",
        price_scale=6,
        security_type="C",
        price_resolution=5,
    )
    assert messages[3] == feed.SeriesMapping(
        index=A,
        market=8,
        system=1,
        root="XYZ",
        underlying_symbol="XYZ",
        underlying=1,
        multiplier=100,
        maturity="350119",
        call=1,
        strike="100.5",
        closing_only="0",
    )


def test_a_single_leg_auction(venue):
    venue.request(new_cross(covered={"price": "1.18"}))
    terms = {"symbol": A, "side": "B", "type": "P", "quantity": 10, "price": Decimal("1.20"), "auction_id": 1}
    assert venue.published() == [feed.Rfr(**NOW, **terms, symbol_sequence=2, status="O")]
    venue.wait(100 * MS)
    later = NOW | {"nanoseconds": 100 * MS}
    assert venue.published() == [
        feed.Trade(**later, symbol=A, symbol_sequence=3, trade_id=1, price=Decimal("1.18"), quantity=10, condition="a"),
        feed.Rfr(**later, **terms, symbol_sequence=4, status="Q"),
    ]
    assert venue.published("complex") == []


def test_a_quote_comes_only_when_the_top_changes(venue):
    venue.request(new_order(1, customer_or_firm=1))
    venue.request(new_order(2, price="1.19"))
    venue.request(new_order(3, side=2, quantity=14))
    bid, trade, both = venue.published()
    assert bid == feed.Quote(
        nanoseconds=0,
        symbol=A,
        symbol_sequence=2,
        ask=0,
        ask_size=0,
        ask_customer_size=0,
        bid=Decimal("1.20"),
        bid_size=10,
        bid_customer_size=10,
        condition="1",
    )
    assert (trade.condition, trade.quantity) == ("I", 10)
    assert (str(both.bid), both.bid_customer_size, str(both.ask), both.ask_size) == ("1.19", 0, "1.20", 4)


def test_a_size_beyond_the_field_shows_as_its_largest(venue):
    for client_id in range(1, 4297):
        venue.request(new_order(client_id, quantity=999_999))
    assert [quote.bid_size for quote in venue.published()[4293:]] == [4294 * 999_999, 2**32 - 1, 2**32 - 1]


def test_a_strategy_is_mapped_and_its_trades_print_on_both_channels(venue):
    venue.away((A, 300, 320), (B, 300, 320))
    venue.request(new_strategy([(A, 1), (B, -2)]))
    mapping, _, status = venue.published("complex")
    legs = feed.StrategyLeg(symbol=A, ratio=1, side="B"), feed.StrategyLeg(symbol=B, ratio=2, side="S")
    assert (mapping, status.status) == (feed.StrategyMapping(index=10**9, market=8, system=1, legs=legs), "O")
    price = {"price": "-3.10"}
    venue.request(new_cross(symbol=10**9, exposed=price | {"side": 2}, covered=price | {"side": 1}))
    venue.wait(SECOND)
    for side in 1, 2:
        venue.request(new_order(side, symbol=10**9, side=side, quantity=1, **price))
    rfr, *messages = venue.published("complex") + venue.published("top")
    assert (rfr.side, str(rfr.price)) == ("S", "-3.10")
    assert [
        (m.symbol, m.trade_id, m.quantity, str(m.price), m.condition) for m in messages if isinstance(m, feed.Trade)
    ] == [
        (10**9, 1, 10, "-3.10", "g"),
        (10**9, 4, 1, "-3.10", "f"),
        (A, 2, 10, "3.10", "g"),
        (B, 3, 20, "3.10", "g"),
        (A, 5, 1, "3.10", "f"),
        (B, 6, 2, "3.10", "f"),
    ]


def test_statuses(venue):
    venue.request(new_strategy([(A, 1), (B, -2)]))
    venue.request(new_order(time_in_force=6))
    venue.published("top"), venue.published("complex")
    for status in "halted", "halted", "open", "closed", "preopen", "open":
        venue.status(status, A)
    wanted = ["4Oh", "5O~", "XX~", "PP~", "BP~", "OO~"]
    top = venue.published("top")
    for messages in top, venue.published("complex"):
        assert [
            m.status + m.market_state + m.halt_condition for m in messages if isinstance(m, feed.SeriesStatus)
        ] == wanted
    assert [m.condition for m in top if isinstance(m, feed.Quote)] == ["3", "1"]


def test_an_underlyings_status_follows_the_operator_and_the_hours():
    venue = Simulated(hours="12:00-12:01 UTC", now=NOON - 1)
    venue.wait(1)
    venue.status("halted", 2, is_underlying=True)
    venue.wait(60 * SECOND)
    for channel in "top", "complex":
        statuses = [m for m in venue.published(channel) if isinstance(m, feed.SecurityStatus) and m.symbol == 2]
        assert [(m.status, m.symbol_sequence) for m in statuses] == [("P", 1), ("B", 2), ("O", 3), ("4", 4), ("X", 5)]


def test_neither_the_guarantee_nor_a_gtx_changes_a_byte_while_the_auction_runs():
    def packets(covered, responses):
        venue = Simulated()
        venue.request(new_cross(covered=covered))
        for client_id in range(3, 3 + responses):
            assert venue.ask(new_order(client_id, side=2, price="1.10", time_in_force=5))[-1].reason == 0
        venue.wait(99 * MS)
        return venue.packets

    assert packets({}, 0) == packets({"price": "1.01"}, 3) == packets({"ord_type": 1, "price": "0"}, 1)


def test_sequences_have_no_gap_and_each_second_has_its_time_reference():
    m = Market()
    for _ in play(m, 3, 1500):
        pass
    m.venue.sequencer.send_feed_heartbeats(m.venue.now)
    for packets in m.venue.packets.values():
        due, second, sequences = 1, None, Counter()
        for packet in map(feed.decode, packets):
            assert (packet.header.sequence, packet.header.size <= 1400) == (due, True)
            due += packet.header.count
            for message in packet.messages:
                if isinstance(message, feed.TimeReference):
                    second = message.seconds
                elif isinstance(message, feed.Quote | feed.Trade | feed.Rfr | feed.SeriesStatus):
                    sequences[message.symbol] += 1
                    assert (message.symbol_sequence, second) == (sequences[message.symbol], packet.header.seconds)
        assert second > NOON // SECOND
        assert (packet.header.delivery, packet.header.count) == (1, 0)
