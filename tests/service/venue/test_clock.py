"""The machine's clock is stepped, or was wrong for a run."""

import asyncio
import time

import pytest

from cube_clients import Side
from cube_protocol import feed, gateway
from cube_service.base import clock
from cube_service.base.errors import SetupError
from cube_service.config.trading_hours import Hours
from cube_service.engine.instruments import STATUSES
from cube_service.journal.records import read_records
from cube_service.recovery.replay import replay
from cube_service.schema import commands
from cube_service.venue.timekeeping import Clocks
from support.live import eventually, live_venue
from support.simulated import MS, NOON, SECOND, B, Simulated, new_cross, new_order

HOUR = 3600 * SECOND
YEAR = 365 * 24 * HOUR


class Machine(Simulated):
    """A venue that opens from 11:00 to 13:00, on a machine whose clock says noon."""

    def __init__(self, hours="11:00-13:00 UTC", roll="", **options):
        self.lead, self.next_roll_ns = 0, Hours(hours, roll).next_roll_ns
        super().__init__(hours=hours, **options)

    def start(self, new_day=False):
        self.plan.next_roll_ns, self.plan.clocks = self.next_roll_ns, Clocks(lambda: self.lead, self._move)
        super().start(new_day)

    def _move(self, by_ns):
        self.now += by_ns
        self.lead += by_ns

    def step(self, by_ns):
        self.lead -= by_ns
        self.run_for(0)

    def run_for(self, ns):
        self.wait(ns)
        self.venue.tick(self.now)

    def state(self):
        core = self.sequencer.core
        return core.setup.session_number, {code: name for name, code in STATUSES.items()}[core.engine.phase]

    def times(self):
        return [record.time_ns for record, _ in replay(self.venue.day.journal.read)]


def test_a_step_forward_moves_the_hours_and_the_timestamps():
    venue = Machine(now=NOON - 3 * HOUR)
    venue.step(3 * HOUR)
    assert (venue.state(), venue.ask(new_order())[0].reason, venue.times()[-1]) == ((1, "open"), 0, NOON)
    venue.wait(HOUR - 1)
    assert venue.state() == (1, "open")
    venue.wait(1)
    assert venue.state() == (1, "closed")
    assert "the machine's clock was stepped by +10800.000 s, to 2027-01-15T12:00:00" in "".join(venue.log)


def test_a_step_back_moves_the_hours_and_the_last_second_but_not_the_journal():
    venue = Machine(now=NOON + 2 * HOUR)
    venue.step(-2 * HOUR)
    assert (venue.state(), venue.ask(new_cross())[0].reason) == ((1, "open"), 0)
    venue.wait(HOUR - 500 * MS)
    venue.reports()
    assert [type(report) for report in venue.ask(new_cross(3))] == [gateway.Reject] * 2
    venue.wait(500 * MS)
    assert (venue.state(), venue.times()) == ((1, "closed"), sorted(venue.times()))


@pytest.mark.parametrize(
    ("step", "then"),
    [
        (600 * SECOND, (1, "open")),
        (-600 * SECOND, (1, "open")),
        (2 * HOUR, (1, "closed")),
        (-2 * HOUR, (1, "preopen")),
        (YEAR, (2, "open")),
    ],
)
def test_an_auction_runs_its_whole_interval_through_a_step(step, then):
    venue = Machine(min_ms=800)
    venue.ask(new_cross())
    venue.step(step)
    for ns in 250 * MS, 250 * MS, 300 * MS - 1:
        venue.run_for(ns)
    assert (venue.sequencer.core.engine.running_auctions(), venue.reports()) == (1, [])
    venue.wait(1)
    assert [fill.quantity for fill in venue.reports()] == [10, 10]
    venue.run_for(0)
    assert (venue.state(), venue.lead) == (then, max(-step, 0))


def test_new_auctions_start_after_a_step_within_the_hours_and_not_after_one_past_the_close():
    venue = Machine(min_ms=800)
    venue.ask(new_cross())
    venue.step(600 * SECOND)
    assert venue.ask(new_cross(3, symbol=B))[0].reason == 0
    venue.step(2 * HOUR)
    assert type(venue.ask(new_cross(5, symbol=B + 1))[0]) is gateway.Reject
    venue.step(-2 * HOUR)
    venue.run_for(SECOND)
    venue.reports()
    assert venue.ask(new_cross(7))[0].reason == 0


def test_a_step_over_many_days_passes_one_close():
    venue = Machine(roll="never")
    venue.ask(new_order())
    venue.step(10 * YEAR)
    phases = [record for record in read_records(venue.venue.day.journal.read) if record.kind == commands.PHASE]
    assert ([done.reason for done in venue.reports()], venue.state(), len(phases)) == ([104], (1, "open"), 3)


@pytest.mark.parametrize("wrong", [20 * HOUR, 3 * YEAR])
def test_a_day_begun_by_a_clock_that_was_ahead_rolls_at_the_next_real_midnight(wrong):
    venue = Machine()
    venue.step(wrong)
    venue.step(-wrong)
    venue.run_for(12 * HOUR - 1)
    assert venue.state() == (2, "closed")
    venue.run_for(1)
    assert (venue.state(), venue.times()) == ((3, "preopen"), [NOON + 12 * HOUR])
    venue.run_for(11 * HOUR)
    assert venue.state() == (3, "open")


def test_a_clock_that_is_wrong_for_a_moment_or_steps_back_over_the_roll_does_not_roll_the_day_again():
    venue = Machine()
    venue.step(-5 * YEAR)
    venue.step(5 * YEAR)
    assert venue.state() == (1, "open")
    venue.run_for(12 * HOUR)
    venue.step(-2 * SECOND)
    venue.run_for(3 * SECOND)
    assert venue.state() == (2, "preopen")


def test_a_small_lead_outlives_the_roll_so_that_the_feeds_time_does_not_go_back():
    venue = Machine()
    venue.step(-2 * SECOND)
    venue.run_for(12 * HOUR + 2 * SECOND - 1)
    assert venue.state() == (1, "closed")
    venue.run_for(1)
    assert (venue.state(), venue.times()[0]) == ((2, "preopen"), NOON + 12 * HOUR + 2 * SECOND)
    venue.wait(11 * HOUR - 1)
    assert venue.state() == (2, "preopen")
    venue.wait(1)
    assert venue.state() == (2, "open")


@pytest.mark.parametrize(
    ("wrong", "new_day", "day", "lead"),
    [
        (5 * HOUR, False, 1, 5 * HOUR),
        (5 * HOUR, True, 2, 0),
        (-5 * HOUR, False, 1, 0),
        (3 * YEAR, False, 2, 0),
        (-50 * YEAR, False, 2, 0),
    ],
)
def test_a_start_after_a_run_with_a_wrong_clock(wrong, new_day, day, lead):
    venue = Machine(now=NOON + wrong)
    venue.lead = wrong
    venue.start(new_day)
    assert (venue.state(), venue.ask(new_order())[0].reason, venue.times()[-1]) == ((day, "open"), 0, NOON + lead)
    venue.run_for(12 * HOUR)
    assert (venue.state(), venue.times()) == ((day + 1, "preopen"), [NOON + 12 * HOUR])


async def test_a_live_venue_follows_the_machine_and_keeps_its_firms(tmp_path, monkeypatch):
    real_ns, shift = time.time_ns, NOON - 3 * HOUR - time.time_ns()
    monkeypatch.setattr(time, "time_ns", lambda: real_ns() + shift)
    try:
        hours = 'venue.hours = "11:00-13:00 UTC"'
        async with live_venue(tmp_path, hours) as venue, venue.broker(reconnect_seconds=0) as broker:
            shift += 3 * HOUR
            await eventually(lambda: clock.now_ns() > NOON)
            await asyncio.sleep(0.6)  # two ticks, in which the step must not count as the firm's silence
            order = await broker.order(10000, Side.BUY, 1, "1.00")
            assert NOON < order.ack.time_ns < NOON + 60 * SECOND
    finally:
        monkeypatch.undo()
        clock.move(-clock.lead_ns())


@pytest.mark.parametrize("years", [80, 200])
async def test_a_time_that_the_feed_cannot_carry_is_not_followed(tmp_path, monkeypatch, caplog, years):
    real_ns, shift = time.time_ns, NOON - time.time_ns()
    monkeypatch.setattr(time, "time_ns", lambda: real_ns() + shift)
    try:
        async with live_venue(tmp_path, 'venue.hours = "11:00-13:00 UTC"') as venue, venue.broker() as broker:
            shift += years * YEAR
            await eventually(lambda: "keeps its own time until the clock is set" in caplog.text)
            order = await broker.order(10000, Side.BUY, 1, "1.00")
            assert NOON < order.ack.time_ns < NOON + 60 * SECOND
        with pytest.raises(SetupError, match="no year after 2105; set the clock"):
            async with live_venue(tmp_path):
                pass
    finally:
        monkeypatch.undo()
        clock.move(-clock.lead_ns())


def crossed_before_the_open(**options):
    venue = Machine(now=NOON - 2 * HOUR, **options)
    venue.ask(new_order(1))
    venue.ask(new_order(2, side=2, mpid="TTTT"), "TWO")
    venue.drain_reports()
    return venue


def trades(venue):
    return [message.quantity for message in venue.published() if isinstance(message, feed.Trade)]


@pytest.mark.parametrize("is_down", [True, False])
@pytest.mark.parametrize(("hours", "then"), [(4, (1, "closed")), (24, (2, "preopen")), (26, (2, "open"))])
def test_day_orders_do_not_trade_in_an_open_that_was_missed(hours, then, is_down):
    venue = crossed_before_the_open()
    if is_down:
        venue.now += hours * HOUR
        venue.start()
    else:
        venue.step(hours * HOUR)
    assert (trades(venue), venue.state(), venue.sequencer.core.members.open_orders()) == ([], then, [])


@pytest.mark.parametrize(
    ("cancel_on_disconnect", "new_day", "traded"), [(0, False, [10]), (1, False, []), (0, True, [])]
)
def test_a_start_after_the_open_cancels_before_it_opens(cancel_on_disconnect, new_day, traded):
    venue = crossed_before_the_open(cancel_on_disconnect=cancel_on_disconnect)
    venue.now += 2 * HOUR
    venue.start(new_day)
    assert (trades(venue), venue.state()) == (traded, (1 + new_day, "open"))


def test_the_next_days_preopen_is_not_in_todays_journal():
    venue = Machine()
    today = venue.venue.day.journal
    venue.wait(12 * HOUR)
    phases = [record.time_ns for record in read_records(today.read) if record.kind == commands.PHASE]
    venue.run_for(0)
    assert (phases, venue.state()) == ([NOON + HOUR], (2, "preopen"))
