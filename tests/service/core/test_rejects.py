"""A bad field gets its reason code, and the log says why."""

import struct
from contextlib import suppress
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cube_protocol import MalformedMessage, gateway
from cube_protocol._native.requests import well_formed
from cube_service.base.limits import OPEN_ORDERS_PER_SESSION_MAX, STRATEGIES_PER_SESSION_MAX
from cube_service.schema import commands
from support.simulated import (
    CLOSING_ONLY,
    NOON,
    PENNY_NICKEL,
    SECOND,
    A,
    B,
    Peer,
    Simulated,
    new_cross,
    new_order,
    new_strategy,
    payloads,
)

SPREAD = 10**9


def with_spread():
    venue = Simulated()
    venue.away((A, 500, 520), (B, 300, 320))
    venue.ask(new_strategy([(A, 1), (B, -2)]))
    return venue


@pytest.fixture
def venue():
    return with_spread()


def add_on(**fields):
    return {"add_on": gateway.AddOn(**fields)}


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"mpid": "TTTT"}, 160, "MPID 'TTTT' is not one of this session's"),
        ({"mpid": "A\nB"}, 160, r"MPID 'A\nB'"),
        ({"client_id": 0}, 11, "ClOrdID must not be 0"),
        ({"symbol": 1}, 20, "SymbolID 1"),
        ({"security_type": 2}, 33, "SecurityType 2"),
        ({"side": 3}, 19, "Side 3"),
        ({"special_ord_type": 5}, 56, "SpecialOrdType 5"),
        ({"ord_type": 9}, 15, "OrdType 9"),
        ({"time_in_force": 7}, 22, "TimeInForce 7"),
        ({"customer_or_firm": 0}, 38, "CustomerOrFirm 0"),
        ({"open_close": 0}, 26, "OpenClose 0"),
        ({"sub_id_indicator": 2}, 7, "SubIdIndicator 2"),
        ({"locate_reqd": 1}, 31, "LocateReqd 1"),
        ({"retail_indicator": 1}, 162, "RetailIndicator 1"),
        ({"attributed_quote": 4}, 74, "AttributedQuote 4"),
        ({"order_capacity": 1}, 17, "OrderCapacity 1"),
        ({"interest_type": 1}, 65, "InterestType 1"),
        ({"trading_session_id": 1}, 42, "TradingSessionId 1"),
        ({"proactive_if_locked": 1}, 75, "ProactiveIfLocked 1"),
        ({"self_trade_type": 5}, 54, "SelfTradeType 5"),
        ({"cancel_instead_of_reprice": 5}, 161, "CancelInsteadOfReprice 5"),
        ({"routing_inst": 3}, 57, "RoutingInst 3"),
        ({"extended_exec_inst": 17}, 59, "ExtendedExecInst 17"),
        ({"extended_exec_inst": 17, "symbol": SPREAD, "time_in_force": 5}, 59, "cannot start a COA"),
        ({"exec_inst": 13}, 12, "only under the classic rulebook"),
        ({"exec_inst": 13, "symbol": SPREAD}, 12, "ExecInst 13"),
        ({"exec_inst": 13, "time_in_force": 5}, 12, "no GTX"),
        ({"exec_inst": 13, "ord_type": 1, "price": "0"}, 12, "is a limit order"),
        ({"price": "0"}, 16, "0.01 to 9999.99"),
        ({"price": "10000"}, 16, "0.01 to 9999.99"),
        ({"price": "1.205"}, 16, "not a whole cent"),
        ({"price": "-214748.37", "symbol": SPREAD}, 16, "-214748.36 to 214748.36"),
        ({"price": "3.01", "symbol": PENNY_NICKEL}, 16, "3.01 is not a multiple of 0.05"),
        ({"ord_type": 1}, 16, "a market order must have a Price of 0"),
        ({"ord_type": 1, "price": "0", "symbol": SPREAD}, 15, "OrdType 1"),
        ({"quantity": 0}, 14, "1 to 999,999"),
        ({"quantity": 2**32 - 1}, 14, "OrderQty 4294967295"),
        ({"quantity": 500_000, "symbol": SPREAD}, 14, "1 to 499,999"),
        ({"min_quantity": 1}, 29, "MinQty"),
        ({"auction_id": 1}, 328, "only a GTX"),
        ({"leg_open_close": 1}, 273, "LegOpenClose"),
        ({"leg_open_close": 4, "symbol": SPREAD}, 273, "2 legs"),
        ({"symbol": CLOSING_ONLY}, 26, "closing-only"),
        ({"market_maker": "MM1"}, 159, "MarketMaker"),
        ({"customer_or_firm": 4}, 159, "MarketMaker"),
        ({"sub_id": "a\tb"}, 7, "MPSubID"),
        ({"user_data": "a|b"}, 167, "0x7c"),
        ({"user_data": "a\0b"}, 167, "0x62"),
        (add_on(stop_price=Decimal(1)), 27, "StopPx"),
        (add_on(max_floor=11), 30, "MaxFloor"),
        (add_on(deliver_to_comp_id="M;"), 8, "DeliverToCompID"),
        (add_on(clearing_firm="012"), 47, "ClearingFirm '012'"),
        (add_on(clearing_account="x"), 48, "ClearingAccount 'x'"),
        (add_on(optional_data="<b>"), 50, "OptionalData"),
    ],
    ids=str,
)
def test_a_bad_order(venue, fields, code, words):
    order = new_order(**fields)
    assert venue.ask(order) == [
        gateway.Reject(
            time_ns=NOON,
            symbol=order.symbol,
            mpid=order.mpid,
            client_id=order.client_id,
            reason=code,
            reject_type=1,
            user_data=order.user_data,
        )
    ]
    (line,) = venue.log
    assert line.startswith(f"ONE: ClOrdID {order.client_id} rejected with {code} (")
    assert words in line
    assert line.isprintable()


def test_closing_only_series_take_closing_orders_and_market_makers(venue):
    symbol = venue.ask(new_strategy([(A, 1), (CLOSING_ONLY, 1)]))[0].symbol
    orders = [
        new_order(1, symbol=CLOSING_ONLY, open_close=2),
        new_order(2, symbol=CLOSING_ONLY, customer_or_firm=4, market_maker="MM"),
        new_order(3, symbol=symbol, leg_open_close=0b10),
        new_order(4, symbol=symbol, leg_open_close=0b01),
    ]
    assert [venue.ask(order)[0].reason for order in orders] == [0, 0, 0, 273]


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"covered": {"mpid": "TTTT"}}, 160),
        ({"covered": {"symbol": B}}, 20),
        ({"covered": {"side": 1}}, 19),
        ({"covered": {"special_ord_type": 7}}, 56),
        ({"covered": {"special_ord_type": 9}, "exposed": {"special_ord_type": 9}}, 56),
        ({"covered": {"special_ord_type": 10, "ord_type": 9}, "exposed": {"special_ord_type": 10}}, 15),
        ({"covered": {"special_ord_type": 10}, "exposed": {"special_ord_type": 10}, "allocation_pct": 1}, 243),
        (
            {
                "covered": {"special_ord_type": 10, "price": "1.19", "quantity": 1000},
                "exposed": {"special_ord_type": 10, "quantity": 1000},
            },
            16,
        ),
        ({"exposed": {"exec_inst": 13}}, 12),
        ({"covered": {"client_id": 1}}, 11),
        ({"covered": {"original_id": 5}}, 11),
        ({"covered": {"ord_type": 1}}, 16),
        ({"exposed": {"ord_type": 1, "price": "0"}}, 15),
        ({"exposed": {"time_in_force": 1}}, 22),
        ({"covered_clearing_account": "0"}, 48),
    ],
    ids=str,
)
def test_a_bad_cross_gets_a_reject_for_each_side(fields, code):
    cross = new_cross(**fields)
    assert [(r.client_id, r.reason, r.reject_type) for r in Simulated().ask(cross)] == [
        (1, code, 9),
        (cross.covered.client_id, code, 9),
    ]


def test_ids_are_unique_among_open_orders_only():
    venue = Simulated()
    venue.ask(new_cross(1))
    assert [r.reason for r in venue.ask(new_cross(3, cross_id=1))] == [51, 51]
    assert [r.reason for r in venue.ask(new_order(2, price="1.00"))] == [11]
    assert [r.reason for r in venue.ask(new_order(2, price="1.00", mpid="AB"))] == [0]
    venue.wait(SECOND)
    venue.reports()
    assert [r.reason for r in venue.ask(new_cross(1))] == [0, 0]


@pytest.mark.parametrize(
    ("firm", "mpid", "codes"),
    [("TWO", "AAAA", [107, 107, 263]), ("ONE", "AB", [107, 107, 263]), ("TWO", "AB", [160] * 3)],
)
def test_an_order_is_reached_only_through_its_own_session_and_mpid(venue, firm, mpid, codes):
    venue.ask(new_order(1))
    target = {"symbol": A, "mpid": mpid, "client_id": 2, "original_id": 1}
    requests = [gateway.Cancel(**target), gateway.Modify(**target, quantity=1), new_order(**target)]
    rejects = [reject for request in requests for reject in venue.ask(request, firm)]
    assert [(reject.reason, reject.reject_type) for reject in rejects] == list(zip(codes, [3, 2, 1], strict=True))
    assert venue.sessions["ONE"].open_order_count == 1


@pytest.mark.parametrize(
    ("fields", "code"),
    [({"symbol": B}, 20), ({"client_id": 1}, 11), ({"side": 2}, 19), ({"locate_reqd": 1}, 31)],
    ids=str,
)
def test_a_bad_modify(venue, fields, code):
    venue.ask(new_order(1, user_data="mine"))
    (reject,) = venue.ask(
        gateway.Modify(**{"symbol": A, "mpid": "AAAA", "client_id": 2, "original_id": 1, "quantity": 1} | fields)
    )
    assert (reject.reason, reject.user_data) == (code, "mine")


def test_a_replacement_keeps_its_market_maker(venue):
    venue.ask(new_order(1, customer_or_firm=4, market_maker="MM1"))
    assert venue.ask(new_order(2, original_id=1, customer_or_firm=4, market_maker="MM2"))[0].reason == 159


@pytest.mark.parametrize(
    ("legs", "code"),
    [
        ([(A, 1)], 239),
        ([(A + number, 1) for number in range(13)], 239),
        ([(A, 1), (5, 1)], 90),
        ([(A, 1), (SPREAD, 1)], 90),
        ([(A, 1), (B, 0)], 95),
        ([(A, 1), (A, -2)], 233),
        ([(A, 1), (PENNY_NICKEL, 1)], 234),
        ([(A, 2), (B, -4)], 235),
    ],
)
def test_a_bad_strategy_is_rejected_under_its_underlying(venue, legs, code):
    assert [(r.reason, r.reject_type, r.symbol, r.client_id) for r in venue.ask(new_strategy(legs))] == [
        (code, 10, 1, 999)
    ]


def test_a_bad_leg_side(venue):
    request = new_strategy([(A, 1), (B, 1)])
    request.legs[1].side = 3
    assert venue.ask(request)[0].reason == 96


def test_the_limits_of_a_session(venue):
    firm = venue.sessions["ONE"]
    firm.open_order_count, firm.strategies_listed = OPEN_ORDERS_PER_SESSION_MAX - 1, STRATEGIES_PER_SESSION_MAX
    requests = [
        new_cross(5),
        new_order(1),
        new_order(2),
        new_order(3, original_id=1),
        new_strategy([(A, 1), (B, 1)]),
        new_strategy([(A, 1), (B, -2)]),
    ]
    assert [venue.ask(request)[0].reason for request in requests] == [77, 0, 77, 0, 303, 238]


def test_a_stopping_venue_takes_only_responses_and_cancels():
    venue = Simulated()
    venue.ask(new_cross(1))
    venue.run(commands.DRAIN, b"")
    cancel = gateway.Cancel(symbol=A, mpid="AAAA", client_id=7, original_id=6)
    requests = [new_cross(3), new_order(5), new_order(6, side=2, time_in_force=5), cancel]
    assert [venue.ask(request)[0].reason for request in requests] == [76, 76, 0, 0]


@pytest.mark.parametrize(
    ("kind", "size", "mpid_at", "id_at", "reject_type"),
    [(0x0330, 250, 8, 35, 7), (0x0331, 272, 8, 35, 11)],
)
def test_a_risk_request_of_the_wrong_length_gets_a_reject(venue, kind, size, mpid_at, id_at, reject_type):
    payload = bytearray(size)
    payload[:4], payload[mpid_at : mpid_at + 4], payload[id_at] = struct.pack("<HH", kind, size), b"AAAA", 42
    peer = Peer(venue).connect()
    assert [
        (r.reason, r.reject_type, r.mpid, r.client_id) for r in payloads(peer.send(peer.frame(bytes(payload))))
    ] == [(98, reject_type, "AAAA", 42)]


VALID = [
    new_order(3, price="5.10", add_on=gateway.AddOn()),
    new_order(3, original_id=1, symbol=SPREAD, price="-1"),
    new_cross(3, symbol=SPREAD, exposed={"price": "-1"}, covered={"price": "-1"}),
    gateway.Modify(symbol=SPREAD, mpid="AAAA", client_id=3, original_id=1, quantity=1),
    new_strategy([(A, 1), (B, -1)]),
    gateway.SessionConfiguration(username="ONE"),
]


@given(st.sampled_from(VALID), st.lists(st.tuples(st.integers(0, 300), st.integers(0, 255)), min_size=1, max_size=4))
def test_a_damaged_request_is_malformed_or_answered(request, damage):
    venue, payload = with_spread(), bytearray(request.encode())
    venue.ask(new_order(1, symbol=SPREAD, price="-1.20"))
    for at, byte in damage:
        payload[at % len(payload)] = byte
    firm = venue.sessions["ONE"]
    before = firm.gt.next_sequence + firm.ref.next_sequence
    with suppress(MalformedMessage):
        venue.run(commands.REQUEST, bytes(3) + well_formed(bytes(payload)))
        assert firm.gt.next_sequence + firm.ref.next_sequence > before
    venue.wait(SECOND)
    assert all(line.isprintable() for line in venue.log)
