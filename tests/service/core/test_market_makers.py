"""Bulk Quote and Bulk Cancel, message by message."""

import struct
from decimal import Decimal

import pytest

from cube_protocol import feed, gateway
from cube_service.base.limits import ALL_OR_NONE_PER_SIDE_MAX, BLOCKED_GROUPS_PER_MMID_MAX
from cube_service.schema import commands
from cube_service.schema.commands import MarketMakerSetup, SessionSetup
from support.simulated import (
    NICKEL_DIME,
    PENNY_NICKEL,
    A,
    B,
    Peer,
    Simulated,
    new_cross,
    new_order,
    new_strategy,
    payloads,
)

SPREAD = gateway.FIRST_COMPLEX_INDEX
MAKERS = [MarketMakerSetup("MM1", "MMMM", [1, 2]), MarketMakerSetup("MM2", "MMMM", [1])]


@pytest.fixture
def venue():
    return Simulated(more_sessions=[SessionSetup(name, ["MMMM"], 0, market_makers=MAKERS) for name in ("MM", "MM-B")])


def quote(symbol=A, side=1, quantity=10, price="1.15", **more):
    return gateway.Quote(symbol=symbol, side=side, quantity=quantity, price=Decimal(price), **more)


def bulk(*quotes, kind=gateway.BulkQuoteWithIds, **more):
    return kind(**{"mpid": "MMMM", "market_maker": "MM1", "client_id": 7, "sent_ns": 1, "quotes": quotes} | more)


def maker_order(client_id=1, **more):
    return new_order(
        client_id, **{"mpid": "MMMM", "market_maker": "MM1", "customer_or_firm": 4, "price": "1.00"} | more
    )


def maker_cancel(**more):
    fields = {"mpid": "MMMM", "client_id": 50, "sent_ns": 1, "scope": 2, "target_username": "MM"}
    return gateway.BulkCancel(**fields | more)


def rows(reports):
    return [(row.symbol, row.side, row.ack_type, row.reason) for report in reports for row in report.quotes]


def open_quotes(venue, firm="MM"):
    return venue.sessions[firm].open_order_count


def test_the_messages_have_the_specifications_bytes(venue):
    head = struct.pack("<4s10s4sQBIQ", b"MMMM", b"MM1", b"desk", 7, 3, 9, 123)
    body = head + struct.pack("<IBqI", A, 2, 125_000_000, 20) + struct.pack("<IBqI", 5, 1, 100_000_000, 1)
    owner = struct.pack("<Q4s10s4sQBBI", venue.now, b"MMMM", b"MM1", b"desk", 7, 0, 3, 9)
    rejected = struct.pack("<IBBqIHB", 5, 1, 18, 100_000_000, 1, 20, 0)
    venue.send("MM", struct.pack("<HH", 0x0243, 77) + body)
    venue.send("MM", struct.pack("<HH", 0x0259, 77) + body)
    assert [payload for _, payload in venue.drain_reports()] == [
        struct.pack("<HH", 0x0294, 66) + owner + b"\1" + rejected,
        struct.pack("<HH", 0x0308, 103)
        + owner
        + b"\2"
        + struct.pack("<IBBqIHBQ", A, 2, 8, 125_000_000, 20, 0, 0, 2)
        + rejected
        + bytes(8),
    ]
    cancel = struct.pack("<HHI4s10sQQBI16sBB4s", 0x0223, 65, 1, b"MMMM", b"MM1", 8, 123, 2, 9, b"MM", 0, 1, b"MMMM")
    venue.reports("MM")
    venue.send("MM", cancel)
    (ack,) = venue.reports("MM")
    assert (ack.ack_type, ack.reason, ack.request_id, ack.symbol, ack.side, ack.quantity) == (4, 137, 8, 1, 2, 0)
    assert (ack.group_id, ack.market_maker, ack.target_username, ack.target_mpid) == (9, "MM1", "MM", "MMMM")
    assert (ack.bulk_action, ack.cancel_scope, open_quotes(venue)) == (0, 1, 0)


def test_reference_data_has_the_mmids_and_their_appointments(venue):
    *_, mpid, first, xyz, qrs, second, also_xyz, session = venue.reports("MM", "ref")
    assert (mpid.mpid, first.market_maker, first.username, second.market_maker) == ("MMMM", "MM1", "MM", "MM2")
    assert [(row.market_maker, row.mpid, row.underlying, row.symbol, row.status) for row in (xyz, qrs, also_xyz)] == [
        ("MM1", "MMMM", 1, "XYZ", 1),
        ("MM1", "MMMM", 2, "QRS", 1),
        ("MM2", "MMMM", 1, "XYZ", 1),
    ]
    assert (session.session_type, session.cancel_on_disconnect) == (4, 2)


def test_a_quote_is_new_then_replaced_then_withdrawn_and_each_mmid_and_session_has_its_own(venue):
    assert rows(venue.ask(bulk(quote(), quote(side=2, price="1.25")), "MM")) == [(A, 1, 1, 0), (A, 2, 1, 0)]
    assert rows(venue.ask(bulk(quote(quantity=3), quote(side=2, quantity=0, price="0")), "MM")) == [
        (A, 1, 8, 0),
        (A, 2, 11, 0),
    ]
    assert rows(venue.ask(bulk(quote(quantity=20), market_maker="MM2"), "MM")) == [(A, 1, 1, 0)]
    assert rows(venue.ask(bulk(quote(quantity=100)), "MM-B")) == [(A, 1, 1, 0)]
    shown = [(message.bid_size, message.ask_size) for message in venue.published() if isinstance(message, feed.Quote)]
    assert shown == [(10, 10), (3, 0), (23, 0), (123, 0)]


def test_the_ack_comes_before_the_fill_and_names_its_order(venue):
    venue.ask(new_order(side=2, quantity=4, price="1.15"))
    ack, fill = venue.ask(bulk(quote(B), quote(A), sub_id="desk"), "MM")
    assert (fill.order_id, fill.client_id, fill.market_maker) == (ack.quotes[1].order_id, 7, "MM1")
    assert (fill.symbol, fill.side, fill.quantity, fill.leaves, fill.open_close, fill.liquidity) == (A, 1, 4, 6, 0, "R")
    (other,) = venue.reports()
    assert (other.contra_mpid, other.contra_market_maker, other.contra_customer_or_firm) == ("MMMM", "MM1", 4)


@pytest.mark.parametrize(
    ("request_", "firm", "code", "symbol"),
    [
        (bulk(quote(), mpid="AAAA"), "ONE", 166, 1),
        (bulk(quote(), mpid="AAAA"), "MM", 160, 1),
        (bulk(quote(), market_maker="MM3"), "MM", 159, 1),
        (bulk(quote(), market_maker=""), "MM", 159, 1),
        (bulk(quote(), client_id=0), "MM", 11, 1),
        (bulk(quote(), sub_id="a;b"), "MM", 7, 1),
        (bulk(quote(), self_trade_type=5), "MM", 54, 1),
        (bulk(quote(), sent_ns=0), "MM", 245, 1),
        (bulk(), "MM", 258, 0),
        (bulk(*[quote(A + n // 2, n % 2 + 1) for n in range(21)]), "MM", 258, 1),
        (bulk(quote(), quote(price="1.10")), "MM", 258, 1),
        (bulk(quote(), quote(PENNY_NICKEL)), "MM", 234, 1),
        (bulk(quote(NICKEL_DIME)), "MM", 80, 3),
        (bulk(quote(PENNY_NICKEL), market_maker="MM2"), "MM", 80, 2),
    ],
)
def test_a_bad_message_is_rejected_whole_and_leaves_the_standing_quotes(venue, request_, firm, code, symbol):
    venue.ask(bulk(quote()), "MM")
    (reject,) = venue.ask(request_, firm)
    assert (reject.reason, reject.reject_type, reject.symbol, open_quotes(venue)) == (code, 5, symbol, 1)


@pytest.mark.parametrize("kind", [gateway.BulkQuote, gateway.BulkQuoteWithIds])
@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ({"price": "0"}, 16),
        ({"price": "1.155"}, 16),
        ({"price": "3.01"}, 16),
        ({"quantity": 10**6}, 14),
        ({"quote_type": 2}, 244),
    ],
)
def test_a_bad_quote_is_rejected_alone_and_takes_the_one_that_it_would_have_replaced(venue, kind, fault, code):
    venue.ask(bulk(quote(PENNY_NICKEL), kind=kind), "MM")
    good = quote(PENNY_NICKEL, side=2, price="4.00")
    ack, cancel = venue.ask(bulk(quote(PENNY_NICKEL, **fault), good, kind=kind, client_id=8), "MM")
    accepted = [(PENNY_NICKEL, 2, 1, 0)] if kind is gateway.BulkQuoteWithIds else []
    assert rows([ack]) == [(PENNY_NICKEL, 1, 18, code), *accepted]
    assert (type(cancel), cancel.client_id, rows([cancel])) == (type(ack), 7, [(PENNY_NICKEL, 1, 11, code)])
    assert open_quotes(venue) == 1
    assert f"the quote in {PENNY_NICKEL} of ClOrdID 8 rejected with {code}" in venue.log[-1]


def test_a_quote_needs_a_series_and_a_side(venue):
    venue.ask(new_strategy([(A, 1), (B, -1)]))
    assert rows(venue.ask(bulk(quote(SPREAD), quote(side=3)), "MM")) == [(SPREAD, 1, 18, 20), (A, 3, 18, 19)]


def test_a_throttled_quote_cancels_the_standing_one(venue):
    venue.ask(bulk(quote()), "MM")
    prefix = venue.sessions["MM"].index.to_bytes(2, "little") + bytes([commands.THROTTLED_REJECT])
    venue.run(commands.REQUEST, prefix + bulk(quote(price="1.16")).encode())
    reports = venue.reports("MM")
    assert (rows(reports), [report.throttled for report in reports]) == ([(A, 1, 18, 78), (A, 1, 11, 78)], [1, 1])


def test_the_venue_reports_what_was_left_of_a_quote_that_it_cancels(venue):
    venue.ask(bulk(quote(A), quote(B)), "MM")
    venue.ask(new_order(side=2, quantity=4, price="1.15"))
    venue.reports("MM")
    venue.status("closed", A)
    peer = Peer(venue, "MM").connect()
    peer.session.connection_lost()
    assert [
        (row.symbol, row.ack_type, row.reason, row.quantity) for ack in venue.reports("MM") for row in ack.quotes
    ] == [
        (A, 12, 104, 6),
        (B, 11, 126, 10),
    ]


def test_a_market_makers_session_sends_only_its_own_market_makers_orders(venue):
    requests = [maker_order(customer_or_firm=2, market_maker=""), maker_order(market_maker="MM3"), maker_order()]
    assert [venue.ask(request, "MM")[0].reason for request in requests] == [38, 159, 0]


@pytest.fixture
def resting(venue):
    """Orders of every kind, by ClOrdID."""
    venue.ask(new_strategy([(A, 1), (B, -1)]))
    venue.ask(new_cross(20, symbol=B))
    for request in [
        new_order(1, price="1.00", sub_id="x"),
        new_order(2, side=2, price="2.00"),
        new_order(3, symbol=SPREAD, price="-1.00"),
        new_order(4, symbol=PENNY_NICKEL, mpid="AB"),
        new_order(5, symbol=B, side=2, time_in_force=5),
        new_order(6, price="1.00", time_in_force=6),
        new_order(7, price="1.00", customer_or_firm=4, market_maker="ANY"),
    ]:
        venue.ask(request)
    venue.ask(new_order(8, price="1.00"), "TWO")
    venue.ask(new_order(9, price="1.00", mpid="TTTT"), "TWO")
    return venue


@pytest.mark.parametrize("kind", [gateway.BulkCancel, gateway.BulkCancelBySubId])
@pytest.mark.parametrize(
    ("fields", "cancelled"),
    [
        ({}, [1, 2, 3, 4, 5]),
        ({"target_mpid": "AAAA"}, [1, 2, 3, 5]),
        ({"target_mpid": "AAAA", "target_username": ""}, [1, 2, 3, 5, 8]),
        ({"symbol": 1}, [1, 2, 3, 5]),
        ({"symbol": A}, [1, 2]),
        ({"symbol": SPREAD}, [3]),
        ({"side": 2}, [2, 5]),
        ({"action": 1}, [1, 2, 4, 5]),
        ({"action": 2}, [3]),
        ({"action": 3}, [1, 2, 3, 4, 5]),
    ],
    ids=str,
)
def test_what_a_bulk_cancel_reaches(resting, kind, fields, cancelled):
    ack, *outs = resting.ask(kind(**{"mpid": "AAAA", "client_id": 50, "target_username": "ONE"} | fields))
    assert (ack.ack_type, ack.reason) == (4, 137)
    assert [(out.original_id, out.reason, out.request_id) for out in outs + resting.reports("TWO")] == [
        (client_id, 111, 50) for client_id in cancelled
    ]


@pytest.mark.parametrize(("length", "gap", "reserved"), [(67, 1, 20), (66, 1, 20), (66, 1, 19), (66, 0, 20)])
def test_each_reading_of_the_bulk_cancel_by_sub_id(resting, length, gap, reserved):
    fields = struct.pack("<HHI4s4sQB16sB", 0x0224, length, 0, b"AAAA", b"x", 50, 0, b"", 0)
    peer = Peer(resting).connect()
    ack, out = payloads(peer.send(peer.frame(fields + bytes(gap) + b"AAAA" + bytes(reserved))))
    assert (ack.target_mpid, out.original_id, resting.reports("TWO")) == ("AAAA", 1, [])


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"mpid": "TTTT"}, 160),
        ({"client_id": 1}, 11),
        ({"target_username": ""}, 136),
        ({"target_username": "TWO"}, 255),
        ({"target_mpid": "TTTT"}, 254),
        ({"symbol": 99}, 20),
        ({"side": 3}, 19),
        ({"market_maker": "ANY"}, 159),
        ({"sent_ns": 1}, 245),
        ({"group_id": 1}, 136),
        ({"action": 4}, 251),
        ({"scope": 1}, 252),
    ],
    ids=str,
)
def test_a_bad_bulk_cancel_cancels_nothing(resting, fields, code):
    (reject,) = resting.ask(gateway.BulkCancel(**{"mpid": "AAAA", "client_id": 50, "target_username": "ONE"} | fields))
    assert (reject.reason, reject.reject_type, resting.reports("TWO")) == (code, 8, [])


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        (maker_cancel(sent_ns=0), 245),
        (maker_cancel(action=6), 251),
        (maker_cancel(action=1, scope=1), 251),
        (maker_cancel(scope=3), 252),
        (maker_cancel(market_maker="MM3"), 159),
        (maker_cancel(action=4), 159),
        (maker_cancel(action=4, market_maker="MM1", side=1), 19),
        (maker_cancel(action=4, market_maker="MM1", group_id=1, symbol=A), 20),
        (gateway.BulkCancelBySubId(mpid="MMMM", client_id=50, target_username="MM"), 136),
    ],
)
def test_a_market_makers_bad_bulk_cancel(venue, request_, code):
    venue.ask(bulk(quote()), "MM")
    assert ([reject.reason for reject in venue.ask(request_, "MM")], open_quotes(venue)) == ([code], 1)


@pytest.mark.parametrize(
    ("fields", "orders_out", "left", "left_elsewhere"),
    [
        ({}, 1, 0, 1),
        ({"scope": 0}, 1, 3, 1),
        ({"scope": 1}, 0, 1, 1),
        ({"market_maker": "MM2"}, 0, 3, 1),
        ({"group_id": 5}, 0, 3, 1),
        ({"target_username": "", "target_mpid": "MMMM"}, 1, 0, 0),
    ],
    ids=str,
)
def test_a_market_makers_bulk_cancel_reports_orders_and_no_quotes(venue, fields, orders_out, left, left_elsewhere):
    for request in bulk(quote(A)), bulk(quote(B), group_id=5), bulk(quote(A), market_maker="MM2"), maker_order():
        venue.ask(request, "MM")
    venue.ask(bulk(quote()), "MM-B")
    _, *outs = venue.ask(maker_cancel(**fields), "MM")
    assert (len(outs), open_quotes(venue), open_quotes(venue, "MM-B")) == (orders_out, left, left_elsewhere)


def test_blocks_hold_on_every_session_until_an_unblock_covers_them(venue):
    def change(action, **fields):
        assert venue.ask(maker_cancel(action=action, market_maker="MM1", **fields), "MM")[0].ack_type == 4

    def codes():
        """For quotes in A, in A with a group, in B and in another underlying, and for another MMID."""
        requests = [bulk(quote(A)), bulk(quote(A), group_id=5), bulk(quote(B)), bulk(quote(PENNY_NICKEL))]
        requests.append(bulk(quote(A), market_maker="MM2"))
        return [venue.ask(request, "MM-B")[0].quotes[0].reason for request in requests]

    change(4)
    assert codes() == [310, 310, 310, 310, 0]
    change(5, symbol=B)
    assert codes() == [310, 310, 0, 310, 0]
    change(5, symbol=1)
    assert codes() == [0, 0, 0, 310, 0]
    change(4, symbol=1, group_id=5)
    assert codes() == [0, 329, 0, 310, 0]
    change(5, symbol=1, group_id=6)
    change(4, symbol=B)
    assert codes() == [0, 329, 310, 310, 0]
    change(5, symbol=1)
    assert codes() == [0, 0, 0, 310, 0]
    change(5)
    assert codes() == [0, 0, 0, 0, 0]


def test_a_block_of_orders_stops_new_ones_and_modifies_but_no_cancel_and_no_quote(venue):
    venue.ask(new_strategy([(A, 1), (B, -1)]))
    venue.ask(maker_order(1, time_in_force=6), "MM")
    venue.ask(maker_cancel(action=4, market_maker="MM1", scope=0, symbol=1), "MM")
    amendment = {"symbol": A, "mpid": "MMMM", "client_id": 3, "original_id": 1}
    requests = [maker_order(2), maker_order(2, symbol=SPREAD), gateway.Modify(**amendment, quantity=1)]
    requests += [gateway.Cancel(**amendment), maker_order(4, symbol=PENNY_NICKEL)]
    assert [venue.ask(request, "MM")[0].reason for request in requests] == [310, 310, 310, 0, 0]
    assert rows(venue.ask(bulk(quote()), "MM")) == [(A, 1, 1, 0)]


def test_the_limit_on_blocked_groups(venue):
    request = maker_cancel(action=4, market_maker="MM1", symbol=1)
    for request.group_id in range(1, BLOCKED_GROUPS_PER_MMID_MAX + 1):
        venue.request(request, "MM")
    venue.drain_reports()
    request.group_id += 1
    venue.request(request, "MM")
    assert [gateway.decode(payload).reason for _, payload in venue.drain_reports()] == [77]


def test_the_limit_on_all_or_none_orders():
    venue = Simulated(rulebook="classic")
    reasons = [venue.ask(new_order(n + 1, exec_inst=13))[0].reason for n in range(ALL_OR_NONE_PER_SIDE_MAX + 1)]
    assert reasons == [0] * ALL_OR_NONE_PER_SIDE_MAX + [77]
