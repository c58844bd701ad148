"""Risk controls through the gateway, message by message."""

import struct
from decimal import Decimal

import pytest
from msgspec import msgpack

from cube_protocol import gateway
from cube_protocol.risk import RiskActionRequest, RiskControlAck, RiskControlAlert, RiskLimitUpdate
from cube_service.admin.state import State
from cube_service.recovery.dump import dump_lines
from cube_service.schema import commands
from cube_service.schema.commands import MarketMakerSetup, SessionSetup
from support.simulated import MS, PENNY_NICKEL, SECOND, A, B, C, Peer, Simulated, new_cross, new_order, new_strategy

SPREAD = gateway.FIRST_COMPLEX_INDEX
MAKERS = [MarketMakerSetup("MM1", "MMMM", [1, 2]), MarketMakerSetup("MM2", "MMMM", [1])]


@pytest.fixture
def venue():
    return Simulated(more_sessions=[SessionSetup(name, ["MMMM"], 0, market_makers=MAKERS) for name in ("MM", "MM-B")])


def limit(control, **more):
    usual = {"mpid": "AAAA", "client_id": 900, "window_us": 10**6, "breach_action": 2, "ioc_attribution": 1}
    return RiskLimitUpdate(control=control, **usual | more)


def action(kind, control=0, **more):
    return RiskActionRequest(action=kind, control=control, **{"mpid": "AAAA", "client_id": 901} | more)


def offer(symbol=A, mmid="MM1"):
    quotes = (gateway.Quote(symbol=symbol, side=2, quantity=50, price=Decimal("1.20")),)
    return gateway.BulkQuoteWithIds(mpid="MMMM", market_maker=mmid, client_id=7, sent_ns=1, quotes=quotes)


def trade(venue, quantity, symbol=A, side=1, **more):
    """Another firm trades with what rests."""
    venue.ask(new_order(77, symbol=symbol, side=side, quantity=quantity, mpid="TTTT", time_in_force=2, **more), "TWO")


def code(venue, request, firm="ONE"):
    """The reason of the reject, or 0."""
    first = venue.ask(request, firm)[0]
    if isinstance(first, gateway.BulkQuoteAckWithIds):
        return first.quotes[0].reason
    return first.reason if isinstance(first, gateway.Reject) else 0


def cancels(reports):
    return [(report.original_id, report.reason) for report in reports if isinstance(report, gateway.CancelAck)]


def alerts(reports):
    return [(a.control, a.action, a.blocked_by_breach) for a in reports if isinstance(a, RiskControlAlert)]


def test_the_messages_have_the_specifications_bytes(venue):
    entity = struct.pack("<I4s10s4s9x", 1, b"MMMM", b"MM1", b"")
    limits = struct.pack("<qiiiBB", 0, 500_000, 0, 5, 2, 1)
    update = struct.pack("<HH", 0x0330, 272) + entity + struct.pack("<QIcBB", 9, 1234, b"O", 9, 1) + limits
    venue.send("MM", update + bytes(200))

    def ack(client_id, unsolicited, action):
        head = struct.pack("<HH", 0x0332, 314) + entity + struct.pack("<QBI", client_id, unsolicited, 1234)
        return head + b"O" + bytes([9, 1, action]) + limits + bytes(36) + b"\0\0\1\0" + bytes(200)

    def alert(*flags):
        head = struct.pack("<HH", 0x0333, 305) + entity + struct.pack("<IcB", 1234, b"O", 9)
        return head + limits + bytes(36) + bytes(flags) + bytes(200)

    assert venue.drain_reports() == [("MM", ack(9, 0, 0)), ("MM-B", ack(0, 1, 0))]
    venue.request(offer(), "MM")
    trade(venue, 6)
    assert venue.drain_reports()[-2:] == [("MM", alert(0, 4, 1, 0, 1, 0)), ("MM-B", alert(0, 4, 1, 0, 1, 0))]
    venue.send("MM-B", struct.pack("<HH", 0x0331, 250) + entity + struct.pack("<QIcBB200x", 10, 1234, b"O", 9, 7))
    assert [data for _, data in venue.drain_reports()[-2:]] == [ack(10, 0, 7), alert(8, 0, 0, 0, 1, 0)]


@pytest.mark.parametrize(
    ("request_", "reason"),
    [
        (limit(13, mpid="TTTT"), 160),
        (limit(13, client_id=0), 11),
        (limit(13, user_type="X"), 296),
        (limit(13, market_maker="MM1"), 297),
        (limit(13, sub_id="a\1"), 297),
        (limit(13, clearing_number="12"), 297),
        *[(limit(kind), 274) for kind in (0, 7, 12, 17, 22, 28, 32)],
        (limit(13, active=2), 275),
        (limit(26, active=0, range_id=1), 275),
        (limit(9, count_limit=1, breach_action=0), 276),
        (limit(3, usd_limit=1, breach_action=4), 276),
        (limit(9, count_limit=1, ioc_attribution=0), 277),
        (limit(2, usd_limit=-1), 279),
        (limit(9, count_limit=1, window_us=0), 281),
        (limit(10), 282),
        (limit(1), 283),
        (limit(9, count_limit=1, underlying=A), 20),
        (limit(19), 20),
        (limit(26, range_id=11), 323),
        (limit(26, range_id=1, price_scale=1), 325),
        (limit(26), 327),
        *[(action(kind), 278) for kind in (0, 8, 9, 10)],
        (action(1, 9), 20),
        (action(7, 9), 20),
        (action(7, 1), 274),
    ],
)
def test_a_faulty_request_is_rejected_and_changes_nothing(venue, request_, reason):
    (reject,) = venue.ask(request_)
    reject_type = 7 if isinstance(request_, RiskLimitUpdate) else 11
    assert (reject.reason, reject.reject_type, reject.client_id) == (reason, reject_type, request_.client_id)
    assert not venue.sequencer.core.outputs.risk.in_use


@pytest.mark.parametrize(
    ("setting", "passes", "fails", "reason"),
    [
        (limit(1, count_limit=10), {}, {"quantity": 11}, 223),
        (limit(2, usd_limit=1200), {}, {"price": "1.21"}, 224),
        (limit(2, usd_limit=1200), {}, {"ord_type": 1, "price": "0"}, 224),
        (limit(13), {}, {"ord_type": 1, "price": "0"}, 313),
        (limit(19, underlying=2), {}, {"symbol": PENNY_NICKEL}, 317),
        (limit(6, count_limit=1), {}, {}, 321),
        (limit(29, count_limit=1), {}, {"symbol": B}, 260),
        (limit(30), {"exec_inst": 4}, {"exec_inst": 4, "time_in_force": 2}, 312),
        (limit(31), {"exec_inst": 4, "time_in_force": 2}, {"exec_inst": 4}, 312),
        (limit(1, count_limit=1, sub_id="X"), {"sub_id": "Y"}, {"sub_id": "X"}, 223),
        (limit(1, count_limit=1), {"mpid": "AB"}, {}, 223),
    ],
)
def test_a_control_rejects_on_every_session_until_it_is_turned_off(venue, setting, passes, fails, reason):
    venue.away((A, 110, 130))
    venue.ask(setting)
    assert [code(venue, new_order(1, **passes)), code(venue, new_order(2, **fails), "TWO")] == [0, reason]
    venue.ask(limit(setting.control, active=0, underlying=setting.underlying, sub_id=setting.sub_id))
    assert code(venue, new_order(2, **fails), "TWO") == 0


def test_a_query_gives_the_setting_or_no_limit(venue):
    venue.ask(limit(9, count_limit=5))
    venue.ask(limit(9, active=0, underlying=2))
    acks = [venue.ask(action(1, 9, underlying=index))[0] for index in (1, 2)] + venue.ask(action(1, 2))
    assert [(a.underlying, a.active, a.count_limit, a.usd_limit) for a in acks] == [
        (1, 1, 5, 0),
        (2, 0, -1, 0),
        (0, 0, 0, -1),
    ]
    assert venue.reports("TWO") == []  # It has the MPID, but has sent no risk request.


def test_price_protection_allows_the_greater_of_the_dollars_and_the_percentage(venue):
    venue.away((A, 110, 130), (B, 900, 1000))
    venue.ask(new_strategy([(A, 1), (B, 1)]))
    for kind in 26, 27:
        for range_id in [*range(1, 11), 0]:
            assert code(venue, limit(kind, range_id=range_id, usd_limit=25, price_scale=2, percentage_limit=10)) == 0
    orders = [(A, 1, "1.55"), (A, 1, "1.56"), (A, 2, "0.85"), (A, 2, "0.84"), (B, 1, "11.00"), (B, 1, "11.01")]
    orders += [(SPREAD, 1, "12.43"), (SPREAD, 1, "12.44")]
    codes = [code(venue, new_order(symbol=on, side=side, price=at, time_in_force=2)) for on, side, at in orders]
    assert codes == [0, 206] * 4


def test_open_credit_follows_each_change_of_an_order(venue):
    venue.ask(new_order(1))
    assert venue.ask(limit(4, usd_limit=2400))[0].open_usd == 1200
    assert [code(venue, new_order(2)), code(venue, new_order(3, original_id=2))] == [0, 0]
    venue.ask(gateway.Modify(symbol=A, mpid="AAAA", client_id=4, original_id=3, quantity=5))
    trade(venue, 2, side=2)
    ack = venue.ask(action(1, 4))[-1]
    assert (ack.open_usd, ack.executed_usd) == (1560, 240)
    reject, *rest = venue.ask(new_order(5, quantity=8))
    assert (reject.reason, alerts(rest), cancels(rest)) == (225, [(4, 0, 1)], [(1, 225), (4, 225)])
    assert venue.ask(action(7, 4))[0].open_usd == 0
    assert code(venue, new_order(5, quantity=20)) == 0


def test_a_credit_limit_that_only_notifies_alerts_once(venue):
    venue.ask(limit(3, usd_limit=240, breach_action=1))
    venue.ask(new_order(1))
    seen = []
    for _ in range(4):
        trade(venue, 1, side=2)
        seen.append(alerts(venue.reports()))
    assert seen == [[], [], [(3, 0, 0)], []]


@pytest.mark.parametrize(
    ("breach_action", "attribution", "cancelled", "next_code"),
    [(1, 1, [], 0), (2, 1, [(1, 285), (4, 285)], 285), (2, 2, [(1, 285)], 285), (3, 1, [], 285)],
)
def test_each_breach_action_keeps_to_its_underlying(venue, breach_action, attribution, cancelled, next_code):
    venue.away((B, 110, 130))
    venue.ask(limit(9, count_limit=5, breach_action=breach_action, ioc_attribution=attribution))
    venue.ask(new_cross(50, symbol=B))
    venue.ask(new_order(1))
    venue.ask(new_order(2, price="1.00", time_in_force=6))
    venue.ask(new_order(3, symbol=PENNY_NICKEL))
    venue.ask(new_order(4, symbol=B, side=2, time_in_force=5))
    trade(venue, 6, side=2)
    reports = venue.reports()
    assert (alerts(reports), cancels(reports)) == ([(9, 0, int(breach_action > 1))], cancelled)
    assert [code(venue, new_order(5)), code(venue, new_order(6, symbol=PENNY_NICKEL))] == [next_code, 0]
    venue.wait_for_auctions()
    assert (
        sum(r.quantity for r in venue.reports() if isinstance(r, gateway.ExecutionReport) and r.client_id == 50) == 10
    )


@pytest.mark.parametrize(("attribution", "breaches"), [(1, 1), (2, 0)])
def test_an_auction_counts_before_the_next_request_unless_ioc_orders_are_left_out(venue, attribution, breaches):
    venue.away((A, 110, 130))
    venue.ask(limit(9, count_limit=5, ioc_attribution=attribution))
    venue.ask(new_cross())
    venue.now += SECOND  # The alarm is late, so the request itself ends the auction.
    *before, last = venue.ask(new_order(9))
    assert (len(alerts(before)), isinstance(last, gateway.Reject)) == (breaches, bool(breaches))


def test_volume_counts_every_leg_of_an_order_that_legs_in(venue):
    venue.ask(new_strategy([(A, 1), (B, 1)]))
    for series in A, B:
        venue.request(offer(series), "MM")
    venue.ask(limit(9, count_limit=5))
    venue.ask(limit(9, count_limit=5, mpid="MMMM"), "MM")
    assert alerts(venue.ask(new_order(1, symbol=SPREAD, price="2.40", quantity=3))) == [(9, 0, 1)]
    assert alerts(venue.reports("MM")) == [(9, 0, 1)]


def test_too_many_breaches_block_the_mmid_everywhere_and_quotes_get_no_urout(venue):
    maker = {"mpid": "MMMM", "market_maker": "MM1"}
    for request in limit(9, count_limit=1, breach_action=1, **maker), limit(11, count_limit=1, **maker):
        venue.ask(request, "MM")
    for quote in offer(A), offer(PENNY_NICKEL), offer(B, "MM2"):
        venue.ask(quote, "MM")
    trade(venue, 2)
    venue.reports("MM")
    trade(venue, 2)
    _, first, second = venue.reports("MM")
    assert (first.control, second.control, second.breach_count, second.breach_action) == (9, 11, 2, 2)
    assert venue.sessions["MM"].open_order_count == 1
    assert [code(venue, offer(PENNY_NICKEL), "MM"), code(venue, offer(B, "MM2"), "MM")] == [287, 0]
    assert venue.ask(action(7, 11, **maker), "MM")[0].breach_count == 0
    assert code(venue, offer(PENNY_NICKEL), "MM") == 0


@pytest.mark.parametrize(("control", "reason"), [(8, 284), (9, 285), (10, 286)])
def test_a_blocked_maker_is_told_when_its_rejected_quote_cancels_the_standing_one(venue, control, reason):
    venue.ask(limit(control, count_limit=1, percentage_limit=100, breach_action=3, mpid="MMMM"), "MM")
    for quote in offer(A), offer(B), offer(C):
        venue.ask(quote, "MM")
    trade(venue, 50, B)
    trade(venue, 50, C)
    venue.reports("MM")
    rows = [(row.ack_type, row.reason) for ack in venue.ask(offer(A), "MM") for row in ack.quotes]
    assert rows == [(gateway.AckType.QUOTE_REJECTED, reason), (gateway.AckType.CANCELED, reason)]


def test_the_kill_switch_blocks_and_cancels_separately_and_leaves_the_operators(venue):
    venue.ask(new_order(1))
    venue.ask(new_order(2, time_in_force=6))
    venue.ask(new_order(3, symbol=PENNY_NICKEL))
    assert [(m.action, m.blocked_by_kill_switch) for m in venue.ask(action(2, underlying=1))] == [(2, 1), (2, 1)]
    assert [code(venue, new_order(4)), code(venue, new_order(4, symbol=PENNY_NICKEL))] == [226, 0]
    assert [cancels(venue.ask(action(kind, underlying=1))) for kind in (4, 5, 6)] == [[], [(1, 226)], [(2, 226)]]
    assert venue.ask(action(3))[0].blocked_by_kill_switch == 0
    assert code(venue, new_order(5)) == 0
    venue.run(commands.KILL, msgpack.encode([commands.Kill("AAAA", True)]))
    assert venue.ask(action(3))[-1].blocked_by_kill_switch == 1
    assert code(venue, new_order(6)) == 226


def test_routed_fills_refills_and_stop_orders_count_and_are_cancelled(venue):
    venue.away((B, 110, 120))
    venue.ask(limit(5, usd_limit=10**6))
    venue.ask(new_order(1, symbol=B, routing_inst=2))
    venue.ask(new_order(2, add_on=gateway.AddOn(max_floor=2)))
    venue.ask(new_order(3, price="2.00", ord_type=6, add_on=gateway.AddOn(stop_price=Decimal("1.90"))))
    trade(venue, 3, side=2)
    ack = venue.ask(action(1, 5))[-1]
    assert (ack.open_usd, ack.executed_usd) == (840 + 2000, 1200 + 360)
    assert sorted(cancels(venue.ask(limit(5, usd_limit=4399)))) == [(2, 225), (3, 225)]


@pytest.mark.parametrize(("side", "away"), [(1, (None, None)), (1, (10, 20)), (2, (None, None))])
def test_a_stop_order_is_worth_at_least_its_stop_price(venue, side, away):
    venue.away((A, *away))
    venue.ask(limit(2, usd_limit=1900))
    stop = {"side": side, "price": "0", "ord_type": 5, "add_on": gateway.AddOn(stop_price=Decimal("1.90"))}
    assert [code(venue, new_order(size, quantity=size, **stop)) for size in (10, 11)] == [0, 224]


def test_at_the_opening_orders_have_their_own_control_and_their_own_cancel(venue):
    venue.status("preopen", 1, is_underlying=True)
    venue.ask(limit(14))
    assert code(venue, new_order(1, time_in_force=3, ord_type=1, price="0")) == 313
    venue.ask(new_order(2, time_in_force=3))
    assert [cancels(venue.ask(action(kind))) for kind in (5, 6, 4)] == [[], [], [(2, 226)]]


@pytest.mark.parametrize("with_snapshot", [False, True])
def test_totals_and_blocks_survive_a_restart(venue, with_snapshot):
    for request in limit(9, count_limit=5), limit(5, usd_limit=10**6), action(2, underlying=2), new_order(1):
        venue.ask(request)
    trade(venue, 5, side=2)
    if with_snapshot:
        venue.venue.stop()
    venue.start()
    ack = venue.ask(action(1, 5))[-1]
    assert (ack.open_usd, ack.executed_usd, code(venue, new_order(2, symbol=PENNY_NICKEL))) == (600, 600, 226)
    trade(venue, 1, side=2)
    assert cancels(venue.reports()) == [(1, 285)]


def test_the_next_day_keeps_settings_and_blocks_and_acknowledges_them(venue):
    for request in limit(9, count_limit=5), limit(5, usd_limit=10**6), new_order(1, time_in_force=6):
        venue.ask(request)
    trade(venue, 6, side=2)
    venue.venue.roll()
    acks = [report for report in venue.reports() if isinstance(report, RiskControlAck)]
    assert [(a.unsolicited, a.client_id, a.control, a.underlying, a.open_usd, a.executed_usd) for a in acks] == [
        (1, 0, 9, 0, 0, 0),
        (1, 0, 5, 0, 480, 0),
        (1, 0, 9, 1, 0, 0),
    ]
    assert code(venue, new_order(2)) == 285


def test_an_mpid_has_a_limited_number_of_entities(venue):
    for number in range(1000):
        venue.request(limit(13, sub_id=str(number)))
    assert {type(report) for report in venue.reports()} == {RiskControlAck}
    assert [code(venue, limit(13, sub_id="more")), code(venue, limit(14, sub_id="1"))] == [77, 0]


@pytest.mark.parametrize(("underlying", "admitted", "wait_ns"), [(1, 10, 100 * MS), (0, 1, SECOND)])
def test_an_update_weighs_more_in_the_throttle(underlying, admitted, wait_ns):
    venue = Simulated(throttle=500)
    peer = Peer(venue).connect(tg_access=6)
    venue.wait(100 * MS)
    peer.send(*[peer.frame(limit(9, count_limit=5, underlying=underlying)) for _ in range(admitted + 1)])
    assert (len(venue.reports()), peer.resume_ns - venue.now) == (admitted, wait_ns)
    venue.wait(wait_ns)
    peer.send()
    assert [report.reason for report in venue.reports()] == [78]


def test_the_operator_sees_limits_blocks_and_breaches(venue):
    venue.ask(limit(9, count_limit=5))
    venue.ask(new_order(1))
    trade(venue, 6, side=2)
    state, who = State(venue.venue).now(), {"mpid": "AAAA", "market_maker": "", "sub_id": ""}
    setting = {"control": "volume", "active": True, "count": 5, "window_us": 10**6, "on_breach": "cancel_and_block"}
    assert state["risk_limits"] == [who | setting | dict.fromkeys(["underlying", "range", "usd", "percentage"])]
    assert state["risk_blocks"] == [who | {"underlying": "XYZ", "cause": "volume"}]
    assert "AAAA has breached its volume limit in underlying 1" in venue.log
    assert any("ONE RiskLimitUpdate mpid=AAAA" in line for line in dump_lines(venue.venue.day.journal.read))
