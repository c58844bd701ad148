"""From one trading day to the next."""

from decimal import Decimal

import msgspec
import pytest

from cube_clients import Side, TimeInForce
from cube_protocol import feed, gateway, stream
from cube_service.config.trading_hours import Hours
from cube_service.journal import names
from cube_service.schema import commands
from cube_service.schema.catalog import Catalog
from support.simulated import (
    NOON,
    SECOND,
    A,
    B,
    C,
    Peer,
    Simulated,
    catalog,
    new_cross,
    new_order,
    new_strategy,
    payloads,
)

SPREAD = gateway.FIRST_COMPLEX_INDEX
DAY = 24 * 3600 * SECOND


def test_day_orders_are_done_and_gtc_orders_are_restated_with_their_priority():
    venue = Simulated()
    venue.ask(new_strategy([(A, 1), (C, -1)]))
    venue.ask(new_strategy([(A, 1), (B, -1)]))
    customer = {"time_in_force": 6, "customer_or_firm": 1}
    for request in [
        new_order(1, **customer, add_on=gateway.AddOn(clearing_firm="7")),
        new_order(2, **customer),
        new_order(3, symbol=SPREAD + 1, time_in_force=6),
        new_order(4, price="1.00"),
        new_order(5, side=2, quantity=3),
        gateway.Modify(symbol=A, mpid="AAAA", client_id=6, original_id=1, quantity=8),
        new_cross(7, symbol=B),
    ]:
        venue.ask(request)
    peer = Peer(venue).connect()
    venue.venue.on_roll = peer.session.end_day
    venue.venue.roll()
    fill, _, *done = payloads(peer.read())
    assert (fill.client_id, fill.quantity, peer.session.closed) == (7, 10, True)
    assert [(d.original_id, d.ack_type, d.reason, d.leaves) for d in done] == [
        (4, 12, 104, 0),
        (6, 12, 104, 5),
        (2, 12, 104, 10),
        (3, 12, 104, 10),
    ]
    restated = venue.reports()
    assert [(a.ack_type, a.client_id, a.order_id, a.symbol, a.quantity, a.leaves) for a in restated] == [
        (17, 6, 1, A, 8, 5),
        (17, 2, 2, A, 10, 10),
        (17, 3, 3, SPREAD + 1, 10, 10),
    ]
    assert restated[0].add_on.clearing_firm == "7"
    ack, *fills = venue.ask(new_order(1, side=2, quantity=6))
    assert (ack.order_id, [(f.client_id, f.filled) for f in fills[1::2]]) == (10**12 + 1, [(6, 8), (2, 1)])
    assert venue.ask(new_strategy([(A, 1), (C, -1)]))[0].symbol == SPREAD
    assert names.journal_days(venue.disk.files) == [1, 2]


def test_a_strategys_index_is_not_used_again_the_next_day():
    venue = Simulated()
    venue.ask(new_strategy([(A, 1), (C, -1)]))
    venue.venue.roll()
    assert [ack.symbol for ack in venue.ask(new_strategy([(A, 1), (B, -1)]))] == [SPREAD + 1]


def test_the_feed_starts_again_with_the_carried_book():
    venue = Simulated()
    venue.ask(new_order(time_in_force=6))
    venue.published()
    venue.venue.roll()
    messages = venue.published()
    start = [type(message) for message in messages].index(feed.SequenceReset)
    assert [type(message) for message in messages[start : start + 2]] == [feed.SequenceReset, feed.SymbolMapping]
    assert (messages[-1].symbol, messages[-1].bid, messages[-1].symbol_sequence) == (A, Decimal("1.20"), 2)


@pytest.mark.parametrize("restarted", [False, True])
def test_a_firm_that_was_away_reads_the_rest_of_yesterday(restarted):
    venue = Simulated()
    venue.ask(new_order())
    old = venue.sessions["ONE"].gt.id
    venue.venue.roll()
    if restarted:
        venue = Simulated(disk=venue.disk)
    peer = Peer(venue)
    assert old not in [frame.stream for frame in peer.login()[1:]]
    opened, done, closed = peer.send(stream.Open(stream=old, start=2, access=1))
    assert (opened.status, payloads([done])[0].reason, closed) == (0, 104, stream.CloseResponse(stream=old, status=0))
    venue.venue.roll()
    later = Peer(venue)
    later.login()
    assert later.send(stream.Open(stream=old, start=2, access=1))[0].status == 84


def test_what_the_operator_has_set_is_carried_but_for_away_quotes():
    venue = Simulated()
    venue.status("halted", 1, is_underlying=True)
    venue.status("open", B)
    venue.away((B, 100, 110))
    venue.run(commands.KILL, msgspec.msgpack.encode([commands.Kill("AB", True)]))
    venue.run(commands.LIMIT, msgspec.msgpack.encode([commands.Limit("ONE", 10)]))
    venue.venue.roll()
    requests = [
        new_order(1),
        new_order(2, symbol=B, mpid="AB"),
        new_order(3, symbol=B, quantity=11),
        new_order(4, symbol=B),
    ]
    assert [[report.reason for report in venue.ask(request)] for request in requests] == [[79], [226], [223], [0]]


def test_a_new_day_takes_new_settings_and_rejects_the_gtc_orders_that_no_longer_fit():
    venue = Simulated(rulebook="classic")
    for client_id, terms in enumerate([{}, {"symbol": B}, {"symbol": C}, {"exec_inst": 13}], 1):
        venue.ask(new_order(client_id, time_in_force=6, **terms))
    first, second, _, *rest = catalog().series
    respelt = msgspec.structs.replace(first, strike=first.strike + "0")
    venue.plan.setup = msgspec.structs.replace(
        venue.plan.setup,
        rulebook="pillar",
        catalog=Catalog(catalog().underlyings, [respelt, msgspec.structs.replace(second, strike="9"), *rest]),
    )
    venue.start(new_day=True)
    assert [(report.client_id, report.reason) for report in venue.reports()] == [(1, 0), (2, 20), (3, 20), (4, 12)]


@pytest.mark.parametrize("was_down", [False, True])
def test_it_rolls_on_schedule_once_however_long_it_was_down(was_down):
    venue = Simulated(hours="11:00-13:00 UTC")
    venue.plan.next_roll_ns = Hours("11:00-13:00 UTC").next_roll_ns
    venue.ask(new_order(time_in_force=6))
    venue.wait(DAY // 2 - 1)
    venue.venue.tick(venue.now)
    assert names.journal_days(venue.disk.files) == [1]
    venue.now += 3 * DAY + 1 if was_down else 1
    venue.start() if was_down else venue.venue.tick(venue.now)
    assert (names.journal_days(venue.disk.files), [ack.ack_type for ack in venue.reports()]) == ([1, 2], [17])
    assert venue.ask(new_order(2, time_in_force=2))[0].reason == 138
    venue.wait(DAY // 2)
    assert (venue.now - NOON) % DAY == 0
    assert venue.ask(new_order(2, side=2))[-1].leaves == 0


@pytest.mark.parametrize(("keep", "journals"), [(0, [1, 2, 3, 4, 5]), (2, [3, 4, 5])])
def test_retention(keep, journals):
    venue = Simulated()
    venue.plan.days_kept = keep
    for _ in range(4):
        venue.venue.roll()
    assert (names.journal_days(venue.disk.files), set(names.derived(venue.disk.files).values())) == (journals, {4, 5})


async def test_the_client_goes_on_into_the_new_day(venue):
    async with venue.broker() as broker, venue.operator() as operator:
        day = await broker.order(10000, Side.BUY, 1, "1.00")
        gtc = await broker.order(10000, Side.BUY, 5, "1.10", time_in_force=TimeInForce.GTC)
        await operator.roll()
        assert (await day.done(), day.cancel_reason) == ([], 104)
        async with venue.maker() as maker:
            await maker.order(10000, Side.SELL, 5, "1.10")
        assert [fill.quantity for fill in await gtc.done()] == [5]
        assert (await broker.order(10000, Side.BUY, 1, "1.00")).ack.order_id == 10**12 + 2
        assert len((await broker.reference_data()).series) == 60


def test_a_halt_that_lies_under_a_close_is_carried():
    venue = Simulated()
    for status in "halted", "closed":
        venue.status(status, 1, is_underlying=True)
    for status, series in ("open", B), ("closed", B), ("open", C), ("halted", C):
        venue.status(status, series)

    def states():
        return [(each.status, each.halted) for each in venue.sequencer.core.engine.directory.series.values()]

    before = states()
    venue.venue.roll()
    assert (states(), len(set(before[:3]))) == (before, 3)
