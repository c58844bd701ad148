"""Weekends, holidays and half days, and which series have expired."""

import subprocess
import sys
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest

from cube_service.base.errors import SetupError
from cube_service.config import init_files
from cube_service.config.mapping.reader import load_mapping_file
from cube_service.config.preflight import prepare
from cube_service.config.settings import load_config
from cube_service.config.trading_hours import Hours
from support.live import write_config

NEW_YORK = "09:30-16:00 America/New_York"


def at(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=ZoneInfo("America/New_York")).timestamp()) * 10**9


@pytest.mark.parametrize(
    ("hours", "now", "status", "until"),
    [
        (NEW_YORK, "2026-11-25 15:00", "open", "2026-11-25 16:00"),
        (NEW_YORK, "2026-11-26 10:00", "closed", "2026-11-27"),  # Thanksgiving
        (NEW_YORK, "2026-11-27 09:00", "preopen", "2026-11-27 09:30"),
        (NEW_YORK, "2026-11-27 12:59", "open", "2026-11-27 13:00"),
        (NEW_YORK, "2026-11-27 13:00", "closed", "2026-11-28"),
        (NEW_YORK, "2026-11-28 09:00", "closed", "2026-11-29"),
        (NEW_YORK, "2027-07-05 10:00", "closed", "2027-07-06"),  # The Fourth of July is a Sunday.
        (NEW_YORK, "2027-12-31 10:00", "open", "2027-12-31 16:00"),  # New Year's Day is a Saturday, and is not moved.
        ("14:30-21:00 UTC", "2026-11-27 10:00", "open", "2026-11-27 13:00"),
        ("14:00-16:00 America/New_York", "2026-11-27 10:00", "closed", "2026-11-28"),
        ("always", "2026-11-25 03:00", "open", "2026-11-26"),
        ("always", "2026-11-27 03:00", "open", "2026-11-27 13:00"),
        ("always", "2026-11-29 12:00", "closed", "2026-11-30"),
    ],
)
def test_the_phase_follows_the_calendar(hours, now, status, until):
    phase, end_ns = Hours(hours, calendar="XNYS").phase_at(at(now))
    assert (phase.status, end_ns) == (status, at(until))


@pytest.mark.parametrize(
    ("hours", "roll", "after", "then"),
    [
        (NEW_YORK, "", "2026-11-24", "2026-11-25"),
        (NEW_YORK, "", "2026-11-25", "2026-11-27"),
        ("always", "", "2026-11-27", "2026-11-30"),
        (NEW_YORK, "17:00 America/New_York", "2026-11-27 10:00", "2026-11-29 17:00"),
    ],
)
def test_the_day_rolls_only_ahead_of_a_session(hours, roll, after, then):
    assert Hours(hours, roll, "XNYS").next_roll_ns(at(after)) == at(then)


@pytest.mark.parametrize(
    ("now", "through"),
    [("2027-03-25 15:59", "270324"), ("2027-03-25 16:00", "270328"), ("2027-03-29 10:00", "270328")],
)
def test_a_maturity_on_good_friday_or_a_weekend_expires_at_the_close_before(now, through):
    assert Hours(NEW_YORK, calendar="XNYS").expired_through(at(now)) == through
    assert Hours(NEW_YORK).expired_through(at(now)) == ""


def test_an_unknown_calendar_is_refused(tmp_path):
    with pytest.raises(SetupError, match=r"line 6: venue\.calendar: 'NYSE' is not one of XNYS"):
        load_config(write_config(tmp_path, more='venue.calendar = "nyse"'))


@pytest.mark.parametrize(("instruments", "count"), [("", 60), ("series.txt", 30)])
def test_the_sample_series_never_expire(tmp_path, instruments, count):
    (tmp_path / "series.txt").write_text(init_files.mapping_file(date(2026, 12, 20)))
    more = f'venue.calendar = "xnys"\nvenue.instruments = "{instruments}"'
    prepared = prepare(load_config(write_config(tmp_path, more=more)))
    expiry = prepared.expiry_at(at("2060-06-01"))
    left = [row for row in prepared.setup.catalog.series if not expiry.covers(row)]
    assert len(left) == count
    assert ("XYZ", "350119", True, "50") in [(row.root, row.maturity, row.call, row.strike) for row in left]


def test_a_venue_without_a_calendar_does_not_import_holidays():
    code = "import sys, cube_service.config.preflight as p; p.prepare(p.Config()); print('holidays' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_a_series_of_an_unknown_type_is_skipped_with_its_strategies(tmp_path):
    (tmp_path / "series.txt").write_text(
        "3|7|ABC|8|1|N|6|C|1|1|1|1\n50|71|8|1|7|100|350119|C|5|4|ABC|ABC|0|0|0\n"
        "50|72|8|1|7|100|350119|C|6|4|ABC|ABC|0|3|0\n60|1000000000|8|1|2|71|1|B|O|72|1|S|O\n"
    )
    catalog, skipped = load_mapping_file(tmp_path / "series.txt")
    assert ([row.index for row in catalog.series], catalog.strategies) == ([71], [])
    assert skipped == {"series of the unknown type 3": 1, "strategies with a leg that the file does not list": 1}
