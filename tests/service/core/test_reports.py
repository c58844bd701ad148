"""Every field of what goes back to a firm."""

from decimal import Decimal

import msgspec
import pytest

from cube_protocol import gateway
from support.simulated import MS, NOON, A, B, Simulated, new_cross, new_order, new_strategy

ADD_ON = gateway.AddOn(clearing_firm="123", clearing_account="45678", optional_data="x" * 16)


def deal(trade_id):
    return int.from_bytes(bytes([0, 1, 8, 0]) + trade_id.to_bytes(4, "little"), "little")


@pytest.fixture
def venue():
    return Simulated()


def test_an_ack_echoes_the_order_with_the_sessions_self_trade_setting(venue):
    order = new_order(
        2**64 - 1, customer_or_firm=4, market_maker="MM1", sub_id="D1", user_data="0123456789", add_on=ADD_ON
    )
    assert venue.ask(order) == [
        gateway.OrderAck(
            symbol=A,
            mpid="AAAA",
            market_maker="MM1",
            sub_id="D1",
            client_id=2**64 - 1,
            price=Decimal("1.20"),
            quantity=10,
            instructions=msgspec.structs.replace(order.instructions, self_trade_type=1),
            user_data="0123456789",
            time_ns=NOON,
            order_id=1,
            leaves=10,
            working_price=Decimal("1.20"),
            working_away_from_display=0,
            pre_liquidity="5",
            reason=0,
            ack_type=1,
            throttled=0,
            leg_open_close=0,
            auction_id=0,
            add_on=ADD_ON,
        )
    ]


def test_the_pre_liquidity_indicator(venue):
    venue.away((A, 110, 130))
    prices = ["1.05", "1.05", "1.10", "1.11", "1.30"]
    acks = [venue.ask(new_order(n, price=price))[0] for n, price in enumerate(prices, 1)]
    assert [ack.pre_liquidity for ack in acks] == ["1", "0", "4", "5", "0"]


def test_a_book_trade(venue):
    venue.ask(new_order(1, side=2, customer_or_firm=5, market_maker="MM1", open_close=2, user_data="m", add_on=ADD_ON))
    _, taker = venue.ask(new_order(7, quantity=4, price="1.25", mpid="TTTT", customer_or_firm=1), "TWO")
    common = {
        "time_ns": NOON,
        "symbol": A,
        "deal_id": deal(1),
        "price": Decimal("1.20"),
        "filled": 4,
        "quantity": 4,
        "multileg": 1,
        "contra_cross_type": 0,
        "contra_cross_role": 0,
        "cross_role": 0,
        "cross_id": 0,
    }
    assert taker == gateway.ExecutionReport(
        **common,
        mpid="TTTT",
        order_id=2,
        client_id=7,
        leaves=0,
        liquidity="R",
        user_data="",
        side=1,
        market_maker="",
        open_close=1,
        contra_market_maker="MM1",
        contra_clearing_firm="123",
        contra_mpid="AAAA",
        contra_open_close=2,
        contra_customer_or_firm=5,
        contra_clearing_account="45678",
    )
    assert venue.reports() == [
        gateway.ExecutionReport(
            **common,
            mpid="AAAA",
            order_id=1,
            client_id=1,
            leaves=6,
            liquidity="A",
            user_data="m",
            side=2,
            market_maker="MM1",
            open_close=2,
            contra_market_maker="",
            contra_clearing_firm="",
            contra_mpid="TTTT",
            contra_open_close=1,
            contra_customer_or_firm=1,
            contra_clearing_account="",
            add_on=ADD_ON,
        )
    ]


def test_an_auctions_reports_name_the_cross_and_each_sides_clearing(venue):
    clearing = {"exposed_clearing_firm": "123", "exposed_clearing_account": "45678", "exposed_optional_data": "x" * 16}
    acks = venue.ask(new_cross(cross_id=77, covered={"mpid": "AB"}, covered_clearing_firm="9", **clearing))
    assert [(ack.client_id, ack.mpid, ack.auction_id, ack.add_on) for ack in acks] == [
        (1, "AAAA", 1, None),
        (2, "AB", 1, None),
    ]
    venue.ask(new_order(side=2, quantity=3, price="1.19", mpid="TTTT", time_in_force=5), "TWO")
    venue.wait(100 * MS)
    assert [
        (
            r.client_id,
            r.deal_id,
            r.liquidity,
            r.cross_role,
            r.cross_id,
            r.contra_mpid,
            r.contra_cross_type,
            r.contra_cross_role,
            r.contra_clearing_firm,
            r.add_on,
        )
        for r in venue.reports()[:3] + venue.reports("TWO")
    ] == [
        (1, deal(1), "CI", 1, 77, "TTTT", 0, 0, "", ADD_ON),
        (1, deal(2), "CI", 1, 77, "AB", 5, 2, "9", ADD_ON),
        (2, deal(2), "CC", 2, 77, "AAAA", 5, 1, "123", gateway.AddOn(clearing_firm="9")),
        (1, deal(1), "CR", 0, 0, "AAAA", 5, 1, "123", None),
    ]


def test_a_complex_fill_is_the_strategy_and_then_each_leg_price(venue):
    venue.away((A, 500, 520), (B, 300, 320))
    symbol = venue.ask(new_strategy([(A, 2), (B, -3)]))[0].symbol
    venue.ask(new_order(symbol=symbol, side=2, price="0.41", leg_open_close=0b10))
    venue.ask(new_order(symbol=symbol, quantity=1, price="0.41", mpid="TTTT"), "TWO")
    venue.reports()
    venue.ask(new_order(2, symbol=symbol, quantity=4, price="0.41", mpid="TTTT", leg_open_close=0b01), "TWO")
    assert [
        (
            r.multileg,
            r.symbol,
            r.client_id,
            r.side,
            r.quantity,
            str(r.price),
            r.filled,
            r.leaves,
            r.deal_id,
            r.liquidity,
            r.open_close,
            r.contra_open_close,
            r.contra_mpid,
        )
        for r in venue.reports()
    ] == [
        (3, symbol, 1, 2, 4, "0.41", 5, 5, 0, "", 0, 0, ""),
        (2, A, 1, 2, 4, "5.00", 6, 14, deal(6), "A", 1, 2, "TTTT"),
        (2, A, 1, 2, 4, "5.01", 10, 10, deal(7), "A", 1, 2, "TTTT"),
        (2, B, 1, 1, 12, "3.20", 15, 15, deal(8), "A", 2, 1, "TTTT"),
    ]


def test_modify_replace_and_cancel(venue):
    maker = {"customer_or_firm": 4, "market_maker": "MM1", "user_data": "u"}
    common = {
        "time_ns": NOON,
        "symbol": A,
        "mpid": "AAAA",
        "side": 1,
        "reason": 0,
        "throttled": 0,
        "user_data": "u",
        "market_maker": "MM1",
    }
    venue.ask(new_order(1, **maker))
    assert venue.ask(gateway.Modify(symbol=A, mpid="AAAA", client_id=2, original_id=1, quantity=6)) == [
        gateway.CancelAck(
            **common, order_id=1, request_id=2, original_id=1, price=Decimal("1.20"), quantity=6, leaves=6, ack_type=9
        )
    ]
    (ack,) = venue.ask(new_order(3, original_id=2, price="1.21", **maker))
    assert (ack.ack_type, ack.order_id, ack.client_id, ack.original_id, ack.leaves) == (8, 2, 3, 2, 10)
    assert venue.ask(gateway.Cancel(symbol=A, mpid="AAAA", client_id=4, original_id=3)) == [
        gateway.CancelAck(
            **common, order_id=2, request_id=4, original_id=3, price=Decimal("1.21"), quantity=10, leaves=0, ack_type=11
        )
    ]
    _, unsolicited = venue.ask(new_order(1, time_in_force=2))
    assert (unsolicited.request_id, unsolicited.original_id, unsolicited.reason) == (0, 1, 106)
    assert venue.sessions["ONE"].open_order_count == 0


def test_a_strategy_is_listed_once_in_its_normal_form(venue):
    legs = gateway.Leg(symbol=A, ratio=2, side=1), gateway.Leg(symbol=B, ratio=1, side=2)
    first = gateway.ComplexSeriesAck(time_ns=NOON, client_id=999, reason=0, symbol=10**9, side=2, legs=legs)
    assert venue.ask(new_strategy([(B, 1), (A, -2)])) == [first]
    assert venue.ask(new_strategy([(A, 2), (B, -1)]), "TWO") == [msgspec.structs.replace(first, reason=238, side=1)]
    assert venue.ask(new_strategy([(A, 1), (B, 1)]))[0].symbol == 10**9 + 1


def test_reference_data(venue):
    messages = venue.reports(name="ref")
    assert [type(message).__name__ for message in messages] == [
        *["UnderlyingReference"] * 3,
        *["SeriesReference"] * 15,
        *["MpvClass", "MpvLevels"] * 3,
        *["MpidConfiguration"] * 2,
        "SessionConfigurationAck",
    ]
    assert messages[1] == gateway.UnderlyingReference(
        time_ns=NOON,
        index=2,
        symbol="QRS",
        listed_mic="XNYS",
        underlying_type="C",
        max_order_price=Decimal("9999.99"),
        mpv_class=2,
        test_symbol=0,
        channel=1,
        legal_width_multiplier=1,
    )
    assert messages[3] == gateway.SeriesReference(
        time_ns=NOON,
        index=A,
        underlying=1,
        root="XYZ",
        call=1,
        strike=Decimal("100.5"),
        maturity="20350119",
        multiplier=100,
        closing_only=0,
    )
    assert [(level.mpv_class, str(level.price), str(level.quoting_mpv)) for level in messages[21].levels] == [
        (2, "0.00", "0.01"),
        (2, "3.00", "0.05"),
    ]
    assert [(message.mpid, message.username) for message in messages[-3:-1]] == [("AAAA", "ONE"), ("AB", "ONE")]
    assert messages[-1] == gateway.SessionConfigurationAck(
        time_ns=NOON,
        username="ONE",
        mic="AMXO",
        cancel_on_disconnect=0,
        throttle_preference=0,
        throttle_window_ms=100,
        throttle_threshold=0,
        max_order_quantity=999_999,
        priority_update_subscription=0,
        ack_status=0,
    )


@pytest.mark.parametrize(
    "fault",
    [
        {"username": "TWO"},
        {"cancel_on_disconnect": 1},
        {"cancel_on_disconnect": 3},
        {"throttle_preference": 2},
        {"self_trade_prevention": 5},
        {"priority_update_subscription": 3},
        {"bold_designation": 3},
    ],
    ids=str,
)
def test_a_session_configuration_is_taken_whole_or_not_at_all(venue, fault):
    venue.reports(name="ref")
    good = {"username": "ONE", "cancel_on_disconnect": 2, "throttle_preference": 1, "priority_update_subscription": 1}
    venue.request(gateway.SessionConfiguration(**good))
    venue.request(gateway.SessionConfiguration(**good | {"throttle_preference": 0} | fault))
    acks = venue.reports(name="ref")
    assert [
        (a.ack_status, a.cancel_on_disconnect, a.throttle_preference, a.priority_update_subscription) for a in acks
    ] == [(1, 2, 1, 1), (2, 2, 1, 1)]
    assert "ONE: session configuration rejected: " in venue.log[-1]
