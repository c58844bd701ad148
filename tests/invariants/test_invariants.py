"""A short run of the search, and the proof that each of its checks can fail."""

import re
from collections import Counter
from decimal import Decimal
from functools import cache

import pytest
from msgspec.structs import replace

from cube_protocol import feed, gateway
from cube_protocol.instructions import ExecInst, OrdType, RoutingInst
from cube_protocol.risk import RiskControl, RiskControlAck, RiskControlAlert, RiskLimitUpdate
from cube_service.schema import commands, revisions
from invariants import rig, search
from invariants.allowances import Allowance
from invariants.flows import CROWD_EVERY, MAKER, MS, NO_CLOSE_NS, SNAPSHOT, START_NS, Step, setup_for
from invariants.picture import Fault
from support.live import ROOT
from support.simulated import A, B, C, new_cross, new_order, new_strategy

SEEDS = range(30)
PILLAR, CLASSIC = 0, 1  # These are seeds, which choose the rulebook.
SPREAD, BUY, SELL = gateway.FIRST_COMPLEX_INDEX, 1, 2
CUSTOMER, COA = {"customer_or_firm": 1}, {"extended_exec_inst": 17}

check = cache(search.check)


def order(client_id, symbol, side, price, **more):
    return Step(commands.REQUEST, new_order(client_id, symbol=symbol, side=side, price=price, **more))


def pair(client_id, symbol, side, price, **both):
    exposed, covered = {"price": price, "side": side} | both, {"price": price, "side": 3 - side} | both
    return Step(commands.REQUEST, new_cross(client_id, symbol=symbol, exposed=exposed, covered=covered))


def spread(seed=PILLAR, revision=revisions.CURRENT, subscribes=False):
    """A is 4.00-4.20 and B is 2.00-2.10, so that A - B is 1.90-2.20."""
    run = search.Run(setup_for(seed, revision), subscribes)
    run.play(Step(commands.REQUEST, new_strategy([(A, 1), (B, -1)])))
    for client_id, terms in enumerate([(A, BUY, "4"), (A, SELL, "4.2"), (B, BUY, "2"), (B, SELL, "2.1")], 900):
        run.play(order(client_id, *terms, quantity=100))
    return run


def play(run, steps):
    for step in steps:
        run.play(step)
    return run


EXPIRE = Step(commands.TICK, 1000 * MS)
CUSTOMER_CROSS = CUSTOMER | {"special_ord_type": 11}
# One order ends a single-leg auction, and then brings the legs to an earlier COA.
TWO_ENDS = [pair(3, A, SELL, "4.15"), order(5, A, SELL, "4.10")]
# A's only offer on the venue is a response, and the away offer that will stand in for it is far lower.
NO_OFFER = Step(commands.REQUEST, gateway.Cancel(symbol=A, mpid="AAAA", client_id=9, original_id=901))
ONLY_OFFER = [
    pair(3, A, BUY, "4.19"),
    order(5, A, SELL, "4.18", quantity=5),
    NO_OFFER,
    Step(commands.AWAY, [(A, None, 405)]),
]
PREOPEN, OPEN = (Step(commands.PHASE, commands.Phase(status, NO_CLOSE_NS)) for status in ("preopen", "open"))
REPRICING, ROUTABLE = {"routing_inst": RoutingInst.NON_ROUTABLE}, {"routing_inst": RoutingInst.ROUTABLE}
RESERVE = {"add_on": gateway.AddOn(max_floor=2)}
STOP = {"add_on": gateway.AddOn(stop_price=Decimal("4.15")), "ord_type": OrdType.STOP_LIMIT}


def away(bid, ask):
    return Step(commands.AWAY, [(A, bid, ask)])


# The short run seldom or never meets these.
RARE = {
    Allowance.ENDED_BY_WHAT_FOLLOWED: (CLASSIC, [pair(1, SPREAD, BUY, "2.15"), *ONLY_OFFER, pair(7, A, BUY, "4.05")]),
    Allowance.ON_ITS_OWN_TIMER: (PILLAR, [*ONLY_OFFER, pair(7, B, BUY, "2.05"), pair(1, SPREAD, BUY, "2.15"), EXPIRE]),
    Allowance.NOT_SURE_TO_REST: (CLASSIC, [order(1, SPREAD, BUY, "2.15", **COA), *TWO_ENDS]),
    Allowance.CLASSIC_KEEPS_INITIATING_PRICE: (
        CLASSIC,
        [
            Step(
                commands.REQUEST,
                new_cross(1, symbol=SPREAD, exposed={"price": "2.15"}, covered={"price": "2", "ord_type": 9}),
            ),
            order(3, A, SELL, "4.10"),
            EXPIRE,
        ],
    ),
    Allowance.OWN_ORDER: (
        CLASSIC,
        [order(1, A, SELL, "4.10", self_trade_type=2), order(2, A, BUY, "4.10", self_trade_type=2, exec_inst=13)],
    ),
    Allowance.CLASSIC_LEAVES_OUT_EARLIER_ORDERS: (
        CLASSIC,
        [away(400, 410), order(1, A, BUY, "4.15", **REPRICING), pair(2, A, SELL, "4.09", quantity=50), EXPIRE],
    ),
    Allowance.ONLY_MARKET_ORDERS_MEET: (
        PILLAR,
        [
            PREOPEN,
            *[order(side, C, side, "0", ord_type=OrdType.MARKET) for side in (BUY, SELL)],
            order(3, C, BUY, "1"),
            OPEN,
        ],
    ),
    Allowance.LEGS_GO_FIRST: (
        PILLAR,
        [order(1, SPREAD, SELL, "2.20", **CUSTOMER), order(2, SPREAD, BUY, "2.20")],
    ),
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.system
def test_no_flow_breaks_what_any_exchange_must_hold(seed):
    assert check(seed)["commands"] > 300


@pytest.mark.system
def test_the_flows_reach_the_limits_and_every_command_and_kind_of_trade():
    reached = sum(map(check, SEEDS), Counter())
    wanted = [name for name in commands.NAMES.values() if name != "setup"]
    wanted += [f"single-leg {kind} trade" for kind in ("book", "cube", "cross")]
    wanted += [f"complex {kind} trade" for kind in ("book", "cube", "cross", "coa", "legged")]
    wanted += [f"cancel {reason}" for reason in (0, 104, 106, 111, 126, 133, 200, 226, 246, 269, 307)]
    wanted += [f"{counter} past 2^32" for counter in ("the feed", "the trade ids", "a symbol")]
    wanted += ["trade at 0.01", "trade at 9999.99", "trade of 999,999", "trade of 12 legs"]
    wanted += ["trade with a ratio over 60,000", "trade within 1% of the largest net"]
    wanted += ["reject 78", "reject 126", "reject 223"]
    wanted += [SNAPSHOT, "order carried over", "auctions that one command ends"]
    wanted += ["routed fill", "away size used up", "repriced order", "repriced quote", "complex order repriced"]
    wanted += ["order that follows the away market", "cancel 241", "cancel 242"]
    wanted += ["refill", "fill of hidden contracts", "size hidden from the feed"]
    wanted += ["stop elected by a trade", "stop elected by the NBBO"]
    wanted += ["single-leg opening trade", "market order in an opening", "imbalance", "reject 110", "reject 138"]
    wanted += [f"breach with action {action}" for action in (1, 2, 3)]
    wanted += ["CUBE auction that outlasts a breach", "reinstatement", "risk setting carried over"]
    wanted += ["bust", "correction", *[f"{kind} order carried over" for kind in ("stop", "reserve", "repriced")]]
    assert [what for what in wanted if not reached[what]] == []


@pytest.mark.system
def test_crowds_fill_an_auction_a_hidden_book_and_a_level_to_their_limits():
    reached = check(CROWD_EVERY - 1)
    assert reached["reject 77"] >= 2
    assert reached["level of over 2^32 contracts"]


@pytest.mark.system
def test_every_allowance_is_needed_and_has_its_heading_in_the_rules():
    reached = sum(map(check, SEEDS), Counter())
    for allowance, (seed, steps) in RARE.items():
        reached[allowance] = play(spread(seed), steps).reached[allowance]
    assert [allowance.name for allowance in Allowance if not reached[allowance]] == []
    headings = re.findall(r"^#+ (.*)", (ROOT / "docs/concepts/rules.md").read_text(), re.MULTILINE)
    assert {allowance.heading for allowance in Allowance} <= set(headings)


@pytest.mark.parametrize(
    ("seed", "broken"), [(7, "order of ends"), (8, "better order"), (17, "Customer"), (21, "COA order")]
)
def test_the_flows_find_the_faults_of_the_first_revision(seed, broken):
    with pytest.raises(Fault, match=f"^{broken}:"):
        search.check(seed, revisions.FIRST, shrink=False)


def test_a_failure_gives_its_seed_and_a_few_commands():
    with pytest.raises(Fault) as caught:
        search.check(21, revisions.FIRST)
    again, steps = caught.value.__notes__
    assert "--seed 21 " in again
    assert 2 <= len(steps.splitlines()) <= 12


def test_the_first_revision_ends_auctions_out_of_order():
    steps = [pair(1, SPREAD, BUY, "2.15"), *TWO_ENDS]
    assert play(spread(CLASSIC), steps).reached["auctions that one command ends"] == 1
    with pytest.raises(Fault, match=r"^order of ends:"):
        play(spread(CLASSIC, revisions.FIRST), steps)


@pytest.mark.parametrize("terms", [{"exec_inst": ExecInst.ISO}, REPRICING, ROUTABLE])
def test_an_order_that_rests_after_meeting_the_away_market_ends_auctions_in_order(terms):
    steps = [
        Step(commands.AWAY_WITH_SIZES, [(A, 410, 420, 1, 1)]),
        pair(1, SPREAD, BUY, "2.15"),
        pair(3, A, SELL, "4.15"),
    ]
    run = play(spread(CLASSIC, subscribes=True), [*steps, order(5, A, SELL, "4.05", **terms)])
    assert run.reached["auctions that one command ends"] == 1


def test_a_crossed_leg_is_priced_where_a_repriced_order_is_displayed():
    """With C at its working price, the auction's price would not fit the legs without passing the offer in A."""
    terms = {"exposed": {"side": SELL, "price": "213022.05", "quantity": 3}}
    terms["covered"] = {"side": BUY, "price": "214310.51", "quantity": 3}
    steps = [
        Step(commands.REQUEST, new_strategy([(A, 21475), (B, 21474), (C, -21475)])),
        Step(commands.AWAY, [(A, 999_994, 999_999), (B, 996, 1001), (C, 999_999, 999_999)]),
        order(1, C, BUY, "9999.99", **REPRICING),
        order(2, A, BUY, "9999.98"),
        Step(commands.REQUEST, new_cross(3, symbol=SPREAD, **terms)),
        order(5, A, SELL, "9999.98"),
        order(6, A, SELL, "9999.96"),
        Step(commands.AWAY, [(C, 999_995, 999_997)]),
        Step(commands.AWAY, [(B, 998, 1003), (A, 999_996, 999_999)]),
    ]
    run = play(search.Run(setup_for(PILLAR, revisions.CURRENT), subscribes=True), steps)
    assert run.reached["complex cube trade"] == 1


def test_the_first_revision_trades_a_hidden_order_through_the_away_market():
    steps = [order(1, A, SELL, "4.10", exec_inst=13), Step(commands.AWAY, [(A, 415, None)]), order(2, A, BUY, "4.15")]
    assert play(spread(CLASSIC), steps).reached["single-leg book trade"] == 1
    with pytest.raises(Fault, match=r"^away market:"):
        play(spread(CLASSIC, revisions.FIRST), steps)


def test_a_quote_goes_behind_a_refill_that_its_own_message_causes_and_a_snapshot_agrees():
    rows = [gateway.Quote(symbol=A, side=side, price=Decimal("4.10"), quantity=2) for side in (SELL, BUY)]
    quote = gateway.BulkQuoteWithIds(mpid="MMMM", market_maker="MM2", client_id=1, sent_ns=1, quotes=tuple(rows))
    steps = [order(1, A, BUY, "4.10", **RESERVE), Step(commands.REQUEST, quote, MAKER), Step(SNAPSHOT)]
    run = play(spread(subscribes=True), [*steps, order(2, A, SELL, "4.10", quantity=1)])
    *_, (_, maker) = run.watcher.standing_trades.values()
    assert maker.mpid == "AAAA"


def test_a_coa_waits_for_no_later_auction_outside_its_legs():
    rows = [gateway.Quote(symbol=series, side=SELL, price=Decimal("4.10"), quantity=10) for series in (A, C)]
    quote = gateway.BulkQuoteWithIds(mpid="MMMM", market_maker="MM2", client_id=1, sent_ns=1, quotes=tuple(rows))
    steps = [order(1, SPREAD, BUY, "2.15", **COA), pair(3, C, SELL, "4.15"), Step(commands.REQUEST, quote, MAKER)]
    assert play(spread(CLASSIC), steps).reached["auctions that one command ends"] == 1


@pytest.mark.parametrize(
    ("before", "lost", "after", "broken"),
    [
        ([], order(1, A, SELL, "4.10"), [order(2, A, BUY, "4.20")], "better order"),
        ([], order(1, A, SELL, "4.20", **CUSTOMER), [order(2, A, BUY, "4.20")], "Customer"),
        ([], order(1, A, SELL, "4.10"), [order(2, SPREAD, BUY, "2.20")], "better order"),
        ([], order(1, A, SELL, "4.20", **CUSTOMER), [order(2, SPREAD, BUY, "2.20")], "Customer"),
        ([], order(1, SPREAD, SELL, "2.10"), [order(2, SPREAD, BUY, "2.20")], "better order"),
        ([order(3, SPREAD, SELL, "2.1")], order(1, SPREAD, SELL, "2"), [order(2, SPREAD, BUY, "2.1")], "better order"),
        (
            [order(3, SPREAD, SELL, "2.1")],
            order(1, SPREAD, SELL, "2.1", **CUSTOMER),
            [order(2, SPREAD, BUY, "2.1")],
            "Customer",
        ),
        ([], order(1, A, BUY, "4.10", **CUSTOMER), [pair(2, A, BUY, "4.10", **CUSTOMER_CROSS)], "Customer"),
        ([], order(1, A, BUY, "4", **CUSTOMER), [pair(2, SPREAD, BUY, "1.90", **CUSTOMER_CROSS)], "Customer"),
        ([pair(2, A, BUY, "4.15")], order(1, A, SELL, "4.10", time_in_force=5), [EXPIRE], "better order"),
        ([pair(2, A, BUY, "4.15")], order(1, A, SELL, "4.15", time_in_force=5, **CUSTOMER), [EXPIRE], "Customer"),
        ([], order(1, A, SELL, "4.10"), [order(2, A, BUY, "4.01")], "quote"),
        ([], order(1, SPREAD, BUY, "2.15"), [order(2, A, SELL, "4.15")], "left resting"),
    ],
)
def test_a_venue_that_loses_an_order_is_caught(before, lost, after, broken):
    run = play(spread(), [*before, lost])
    void = Step(commands.VOID, commands.Void([], [run.watcher.by_client_id[1].id]))
    run.rig.apply(void.kind, START_NS, search.body_of(void))  # No firm hears of it.
    run.watcher.renumbered()
    with pytest.raises(Fault, match=f"^{broken}:"):
        play(run, after)


@pytest.mark.parametrize(
    ("before", "secret", "after", "broken"),
    [
        ([away(400, 410)], away(400, 415), [order(1, A, BUY, "4.10")], "locks"),
        ([away(400, 410)], away(400, 415), [order(1, A, BUY, "4.15", **ROUTABLE)], "routing"),
        ([away(400, 410)], away(400, 425), [order(1, A, BUY, "4.20")], "away market"),
        ([away(400, 415)], away(400, 410), [order(1, A, BUY, "4.15", **REPRICING)], "repricing"),
        ([away(400, 420)], away(415, 420), [order(1, A, BUY, "4.16", **STOP)], "stop"),
        ([away(415, 420)], away(400, 420), [order(1, A, BUY, "4.16", **STOP)], "stop"),
        ([PREOPEN], away(400, 410), [order(1, A, BUY, "4.20")], "imbalance"),
        ([PREOPEN, order(1, A, BUY, "4.20")], away(400, 410), [OPEN], "open"),
        ([away(400, 430), PREOPEN, order(1, A, BUY, "4.30")], away(420, 430), [OPEN], "open"),
    ],
)
def test_a_venue_that_has_the_wrong_away_market_is_caught(before, secret, after, broken):
    run = play(spread(subscribes=True), before)
    run.rig.apply(secret.kind, START_NS, search.body_of(secret))
    run.watcher.renumbered()
    with pytest.raises(Fault, match=f"^{broken}:"):
        play(run, after)


@pytest.mark.parametrize(("floor", "price", "broken"), [(1, "4.20", "quote"), (3, "4.21", "reserve")])
def test_a_venue_that_displays_the_wrong_part_of_a_reserve_order_is_caught(monkeypatch, floor, price, broken):
    run = spread(subscribes=True)
    _alter(
        monkeypatch, lambda m: replace(m, add_on=gateway.AddOn(max_floor=floor)) if getattr(m, "add_on", None) else m
    )
    with pytest.raises(Fault, match=f"^{broken}:"):
        play(run, [order(1, A, SELL, price, **RESERVE), order(2, A, BUY, "4.21", quantity=105)])


VOLUME_LIMIT = {"control": RiskControl.VOLUME, "underlying": 1, "window_us": 1000, "ioc_attribution": 1}


@pytest.mark.parametrize(
    ("limit", "told"),
    [
        (VOLUME_LIMIT | {"count_limit": 5, "breach_action": 1}, {"breach_action": 3}),
        (VOLUME_LIMIT | {"count_limit": 5, "breach_action": 3}, {"breach_action": 2}),
        ({"control": RiskControl.ORDER_QUANTITY, "count_limit": 50}, {"count_limit": 5}),
    ],
)
def test_a_venue_that_does_less_than_its_risk_messages_say_is_caught(monkeypatch, limit, told):
    request = Step(commands.REQUEST, RiskLimitUpdate(mpid="AAAA", client_id=7, **limit))
    steps = [request, order(1, A, BUY, "4.20"), order(2, A, BUY, "4")]
    play(spread(), steps)
    run = spread()
    _alter(monkeypatch, lambda m: replace(m, **told) if isinstance(m, RiskControlAck | RiskControlAlert) else m)
    with pytest.raises(Fault, match=r"^risk:"):
        play(run, steps)


def test_only_an_iso_may_trade_through_the_away_market(monkeypatch):
    steps = [away(400, 410), order(1, A, BUY, "4.20", exec_inst=ExecInst.ISO)]
    assert play(spread(), steps).reached[Allowance.SWEEP] == 1
    run = spread()
    _alter(
        monkeypatch,
        lambda m: replace(m, instructions=replace(m.instructions, exec_inst=0)) if type(m) is gateway.OrderAck else m,
    )
    with pytest.raises(Fault, match=r"^away market:"):
        play(run, steps)


@pytest.mark.parametrize(
    ("kind", "field", "broken"),
    [
        (gateway.OrderAck, "leaves", "true values"),
        (gateway.ExecutionReport, "leaves", "quantities"),
        (feed.Trade, "price", "prints"),
        (feed.Trade, "symbol_sequence", "true values"),
        (feed.Quote, "ask_size", "quote"),
    ],
)
def test_a_wrong_number_on_the_wire_is_caught(monkeypatch, kind, field, broken):
    run = spread()
    _alter(monkeypatch, lambda m: replace(m, **{field: getattr(m, field) + 1}) if type(m) is kind else m)
    with pytest.raises(Fault, match=f"^{broken}:"):
        run.play(order(1, SPREAD, BUY, "2.20"))


def test_legs_that_do_not_add_up_are_caught(monkeypatch):
    run, kinds = spread(), (gateway.ExecutionReport, feed.Trade)
    _alter(monkeypatch, lambda m: replace(m, price=m.price + 1) if type(m) in kinds and m.symbol == B else m)
    with pytest.raises(Fault, match=r"^legs add up:"):
        run.play(order(1, SPREAD, BUY, "2.20"))


def _alter(monkeypatch, alter):
    report, packet = gateway.decode, feed.decode
    monkeypatch.setattr(gateway, "decode", lambda data: alter(report(data)))
    monkeypatch.setattr(
        feed, "decode", lambda data: replace(packet(data), messages=tuple(map(alter, packet(data).messages)))
    )


def test_a_snapshot_that_lacks_the_auctions_responses_is_caught(monkeypatch):
    run, decode = (
        play(spread(), [pair(1, A, BUY, "4.15"), order(3, A, SELL, "4.10", time_in_force=5)]),
        rig.snapshot.decode,
    )

    def lossy(data):
        saved = decode(data)
        saved.engine.auctions[0].gtx_ids.clear()
        return saved

    monkeypatch.setattr(rig.snapshot, "decode", lossy)
    with pytest.raises(Fault, match=r"^snapshot:"):
        play(run, [Step(SNAPSHOT), EXPIRE])


@pytest.mark.parametrize(("configured_ms", "wait_ms"), [(50, 60), (200, 150)])
def test_an_auction_that_ends_too_soon_or_too_late_is_caught(configured_ms, wait_ms):
    settings = replace(commands.settings_of(setup_for(PILLAR, revisions.CURRENT)), min_ms=configured_ms)
    restart = Step(commands.RESTART, replace(settings, max_ms=configured_ms))
    with pytest.raises(Fault, match=r"^interval:"):
        play(spread(), [restart, pair(1, A, BUY, "4.15"), Step(commands.TICK, wait_ms * MS)])


def test_an_exception_is_caught():
    with pytest.raises(Fault, match=r"^raises: ValueError"):
        spread().play(Step(255))
