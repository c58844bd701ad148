"""Series that expire or are listed during the day, and what the next day keeps of them."""

import shutil

import pytest
from msgspec import msgpack
from msgspec.structs import replace

from cube_clients import Client, Subscriber
from cube_protocol import feed, gateway
from cube_service.config.trading_hours import Hours
from cube_service.recovery import rollover
from cube_service.recovery.replay import replay
from cube_service.schema import commands
from cube_service.schema.catalog import SeriesListing, StrategyListing
from cube_service.schema.listings import Expiry
from old_days.mapping_file_day import JOURNAL, ROWS
from support.live import live_venue
from support.simulated import SECOND, A, B, C, D, Simulated, catalog, new_order, new_strategy

SPREAD, HOUR, GTC = gateway.FIRST_COMPLEX_INDEX, 3600 * SECOND, {"time_in_force": 6}
NEW = SeriesListing(5_000_000, 1, "XYZ", 100, "350119", False, "7.5", False)


class WithCalendar(Simulated):
    """It begins on Friday 15 January 2027, an hour before series A expires. Monday is a holiday."""

    def __init__(self):
        self.hours, listed = Hours("11:00-13:00 UTC", calendar="XNYS"), catalog()
        listed.series[0].maturity = "270115"
        listed.strategies = [StrategyListing(SPREAD + 50, [(A, 1), (D, -1)])]
        super().__init__(listed=listed)

    def start(self, new_day=False):
        self.io.phase_at, self.plan.next_roll_ns = self.hours.phase_at, self.hours.next_roll_ns
        self.plan.expiry_at = lambda now_ns: Expiry(self.hours.expired_through(now_ns))
        self.plan.setup.away = [(A, 10, 900), (B, 10, 900)]
        super().start(new_day)

    def pass_hours(self, hours):
        for _ in range(hours):
            self.wait(HOUR)
            self.venue.tick(self.now)


def with_orders():
    venue = WithCalendar()
    venue.ask(new_strategy([(A, 1), (B, -1)]))
    for request in new_order(1, **GTC), new_order(2, symbol=SPREAD, **GTC), new_order(3, symbol=B, **GTC), new_order(4):
        assert venue.ask(request)[0].reason == 0
    return venue


def cancels(reports):
    return [(report.original_id, report.ack_type, report.reason) for report in reports]


def list_series(venue, *rows):
    venue.run(commands.LIST_SERIES, msgpack.encode(rows))


def restart(venue, from_snapshot):
    if from_snapshot:
        venue.venue.stop()
    venue.start()


def test_expiry_cancels_gtc_orders_at_the_close_and_the_next_day_lacks_the_series():
    venue = with_orders()
    venue.pass_hours(1)
    assert cancels(venue.reports()) == [(4, 12, 104), (1, 11, 246), (2, 11, 246)]
    assert len(list(replay(venue.venue.day.journal.read))) > 6
    venue.published(), venue.published("complex")
    venue.pass_hours(4 * 24 - 1)
    assert venue.sequencer.core.setup.session_number == 2
    assert [(ack.client_id, ack.ack_type) for ack in venue.reports()] == [(3, 17)]
    on_ref = [row.index for row in venue.reports(name="ref") if isinstance(row, gateway.SeriesReference)]
    mapped = [
        row.index for row in venue.published("complex") if isinstance(row, feed.SeriesMapping | feed.StrategyMapping)
    ]
    assert on_ref == mapped == [row.index for row in catalog().series[1:]]
    restart(venue, from_snapshot=True)
    assert [venue.ask(new_order(9, symbol=symbol))[0].reason for symbol in (A, SPREAD, B)] == [20, 20, 0]


def test_a_venue_that_was_down_at_the_expiry_cancels_when_it_starts():
    venue = with_orders()
    venue.now += 4 * 24 * HOUR
    venue.start()
    gt = venue.venue.logins.slots["ONE"].yesterday
    last = [gateway.decode(gt.read(at, at + 1)[32:]) for at in range(gt.next_sequence - 4, gt.next_sequence)]
    assert cancels(last) == [(4, 12, 104), (1, 11, 246), (2, 11, 246), (3, 12, 104)]


@pytest.mark.parametrize("from_snapshot", [False, True])
def test_an_expired_series_stays_closed_in_a_day_that_never_rolls(from_snapshot):
    venue = WithCalendar()
    venue.hours = Hours("11:00-13:00 UTC", "never", "XNYS")
    venue.start()
    venue.pass_hours(4 * 24)
    restart(venue, from_snapshot)
    venue.status("open", 1, is_underlying=True)
    assert [type(venue.ask(new_order(symbol=symbol))[0]) for symbol in (A, B)] == [gateway.Reject, gateway.OrderAck]


def test_a_new_series_is_announced_with_its_underlyings_status():
    venue = Simulated()
    venue.status("halted", 1, is_underlying=True)
    venue.reports("TWO", "ref"), venue.published(), venue.published("complex")
    list_series(venue, NEW)
    assert [(row.index, str(row.strike.normalize())) for row in venue.reports("TWO", "ref")] == [(NEW.index, "7.5")]
    mapping, clear, status = venue.published()
    assert (mapping.index, clear.symbol, status.status) == (NEW.index, NEW.index, "4")
    assert venue.published("complex") == [mapping]
    venue.run(commands.FAILOVER, b"")
    assert mapping in venue.published()
    assert venue.ask(new_order(symbol=NEW.index))[0].reason == 79


@pytest.mark.parametrize("from_snapshot", [False, True])
def test_a_new_series_and_its_orders_survive_restarts_and_rolls(from_snapshot):
    venue = Simulated()
    venue.ask(new_strategy([(A, 1), (B, -1)]))
    list_series(venue, NEW)
    venue.ask(new_strategy([(A, 1), (NEW.index, -1)]))
    venue.ask(new_order(1, symbol=NEW.index, **GTC)), venue.ask(new_order(2, symbol=SPREAD + 1, **GTC))
    venue.plan.setup.sessions = [*venue.plan.setup.sessions, commands.SessionSetup("LATE", ["LATE"], 0)]
    for _ in range(2):
        restart(venue, from_snapshot)
        on_ref = [row.index for row in venue.reports("LATE", "ref") if isinstance(row, gateway.SeriesReference)]
        assert on_ref.count(NEW.index) == 1
        venue.venue.roll()
        assert [(ack.symbol, ack.ack_type) for ack in venue.reports()] == [(NEW.index, 17), (SPREAD + 1, 17)]


@pytest.mark.parametrize(
    ("in_file", "reason"),
    [(NEW, 0), (replace(NEW, index=6), 20), (replace(NEW, strike="8"), 20)],
    ids=["the same row", "another index", "another contract"],
)
def test_a_new_days_mapping_file_wins_over_the_operator(in_file, reason):
    venue = Simulated()
    list_series(venue, NEW)
    venue.ask(new_order(symbol=NEW.index, **GTC))
    venue.plan.setup = replace(venue.plan.setup, catalog=replace(catalog(), series=[*catalog().series, in_file]))
    venue.start(new_day=True)
    assert [report.reason for report in venue.reports()] == [reason]
    assert venue.sequencer.core.listings.catalog.series == [*catalog().series, in_file]
    assert any("the operator listed are dropped" in line for line in venue.log) == bool(reason)


def test_strategies_keep_their_indexes_up_to_the_limit(monkeypatch):
    monkeypatch.setattr(rollover, "STRATEGIES_CARRIED_MAX", 1)
    venue, requests = Simulated(), [new_strategy([(A, 1), (leg, -1)]) for leg in (B, C, D)]
    for request in requests:
        venue.ask(request)
    venue.ask(new_order(symbol=SPREAD, **GTC))
    venue.venue.roll(), venue.venue.roll(), venue.reports()
    acks = [venue.ask(request)[0] for request in requests]
    assert [(ack.symbol - SPREAD, ack.reason) for ack in acks] == [(0, 238), (3, 0), (2, 238)]


async def test_a_released_day_keeps_the_files_values_until_it_rolls(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "series.txt").write_text(ROWS)
    shutil.copy(JOURNAL, tmp_path / "data/journal-000001.bin")
    more = 'venue.instruments = "series.txt"\nsessions = [{username = "ONE", password = "p", mpids = ["AAAA"]}]'
    async with live_venue(tmp_path, more) as venue, venue.operator() as operator:

        async def on_ref():
            async with Client(venue.gateway, "ONE", "p") as client:
                return [
                    (row.symbol, row.underlying_type) for row in (await client.reference_data()).underlyings.values()
                ]

        assert await on_ref() == [("BRK.B", "C"), ("IDX", "X")]
        await operator.roll()
        assert await on_ref() == [("BRK B", "C"), ("IDX", "X")]
        async with Subscriber(top=[], request_server=venue.requests) as refresh:
            rows = [await anext(refresh) for _ in range(5)]
        assert [(row.symbol, row.security_type, row.exchange_code) for row in rows[0:4:2]] == [
            ("BRK B", "C", "N"),
            ("IDX", "M", ""),
        ]
        assert rows[4].underlying_symbol == "BRK B"
        for name in "BRK.B", "BRK B":
            await operator.status(name, "halted")
        assert (await operator.state())["statuses"] == [{"underlying": "BRK.B", "status": "halted"}]


def test_a_series_that_is_listed_before_the_open_takes_orders_and_opens():
    venue = Simulated(hours="13:00-14:00 UTC")
    list_series(venue, NEW)
    assert [venue.ask(new_order(side, symbol=NEW.index, side=side))[0].reason for side in (1, 2)] == [0, 0]
    venue.wait(HOUR)
    assert [fill.quantity for fill in venue.reports() if isinstance(fill, gateway.ExecutionReport)] == [10, 10]
