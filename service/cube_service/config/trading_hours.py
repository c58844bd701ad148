"""The trading hours: which phase of the day a moment falls in, and when the day rolls."""

import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo, available_timezones

from cube_protocol._native.packets import NS_PER_SECOND
from cube_service.base.text_files import did_you_mean
from cube_service.config.calendar import Calendar
from cube_service.engine.timers import NEVER
from cube_service.schema.commands import Phase

_TIME = r"(\d\d?):(\d\d)(?::(\d\d))?"
_HOURS = re.compile(rf"{_TIME}\s*-\s*{_TIME}\s+(\S+)")
_ROLL = re.compile(rf"{_TIME}\s+(\S+)")
_DAYS_PER_YEAR_MAX = 366
_ONE_DAY = timedelta(days=1)
_LAST_MATURITY = date(2099, 12, 31)  # A maturity has two digits for the year.


class Hours:
    """A trading day is pre-open from local midnight, then open, then closed until midnight. Without a calendar, every
    day is a trading day. With one, "always" means from midnight to midnight in the calendar's time zone."""

    def __init__(self, text: str, roll: str = "", calendar: str = "") -> None:
        """Raises `ValueError`."""
        self._calendar = Calendar(calendar) if calendar else None
        self._zone = self._calendar.zone if self._calendar else None
        self._open = time()
        self._close: time | None = None  # None is the end of the day.
        if text.strip().lower() != "always":
            match = _HOURS.fullmatch(text.strip())
            if match is None:
                advice = did_you_mean(text, ["always"])
                raise ValueError(f'{text!a} is neither "always" nor like "09:30-16:00 America/New_York"{advice}')
            self._open, self._close = _time_of(match.groups()[:3]), _time_of(match.groups()[3:6])
            if self._open >= self._close:
                raise ValueError("the open must come before the close, on the same day")
            self._zone = _zone_named(match[7])
        self.roll = roll.strip() or ("never" if self._zone is None else f"00:00 {self._zone.key}")
        self._roll: tuple[time, ZoneInfo] | None = None
        if self.roll.lower() != "never":
            match = _ROLL.fullmatch(self.roll)
            if match is None:
                advice = did_you_mean(roll, ["never"])
                raise ValueError(f'{roll!a} is neither "never" nor like "17:00 America/New_York"{advice}')
            self._roll = _time_of(match.groups()[:3]), _zone_named(match[4])

    def next_roll_ns(self, after_ns: int) -> int:
        """With a calendar, a roll is left out unless the market opens before the next one, so Monday follows Friday."""
        if self._roll is None:
            return NEVER
        moment, zone = self._roll
        first = datetime.fromtimestamp(after_ns // NS_PER_SECOND, zone).date()
        rolls = (_ns(first + timedelta(days=days), moment, zone) for days in range(_DAYS_PER_YEAR_MAX))
        return next((at for at, then in pairwise(rolls) if at > after_ns and self._opens_between(at, then)), NEVER)

    def expired_through(self, now_ns: int) -> str:
        """Returns the last maturity, as YYMMDD, whose last session has closed. It is empty without a calendar."""
        if self._calendar is None:
            return ""
        day = next((day for day, _, close_ns in self._sessions(now_ns) if close_ns > now_ns), self._date(now_ns))
        return f"{min(day - _ONE_DAY, _LAST_MATURITY):%y%m%d}"

    def first_roll_in_hours(self, after_ns: int) -> datetime | None:
        """The first roll of the coming year that falls while the market is open, in the zone of the hours. Two zones
        may change their clocks on different days, so every day is looked at."""
        if self._close is None or self._roll is None:
            return None
        for _ in range(_DAYS_PER_YEAR_MAX):
            after_ns = self.next_roll_ns(after_ns)
            roll = datetime.fromtimestamp(after_ns // NS_PER_SECOND, self._zone)
            if self._open < roll.time() < self._close:
                return roll
        return None

    def phase_at(self, now_ns: int) -> tuple[Phase, int]:
        """Returns the phase, and the time at which it ends."""
        if self._zone is None:
            return Phase("open", NEVER), NEVER
        today = self._date(now_ns)
        midnight_ns = _ns(today + _ONE_DAY, time(), self._zone)
        if (session := self._session_on(today)) is None:
            return Phase("closed", _ns(today, time(), self._zone)), midnight_ns
        open_ns, close_ns = session
        if now_ns < open_ns:
            return Phase("preopen", close_ns), open_ns
        if now_ns < close_ns:
            return Phase("open", close_ns), close_ns
        return Phase("closed", close_ns), midnight_ns

    def _date(self, time_ns: int) -> date:
        return datetime.fromtimestamp(time_ns // NS_PER_SECOND, self._zone).date()

    def _session_on(self, day: date) -> tuple[int, int] | None:
        """Returns the times of the open and the close, or None if the market stays closed."""
        zone, calendar = self._zone, self._calendar
        assert zone is not None
        open_ns = _ns(day, self._open, zone)
        close_ns = _ns(day + _ONE_DAY, time(), zone) if self._close is None else _ns(day, self._close, zone)
        if calendar is None:
            return open_ns, close_ns
        if early := calendar.early_close(day):
            close_ns = min(close_ns, int(early.timestamp()) * NS_PER_SECOND)
        return (open_ns, close_ns) if calendar.is_trading_day(day) and open_ns < close_ns else None

    def _sessions(self, from_ns: int) -> Iterator[tuple[date, int, int]]:
        """Yields the date, the open and the close of each session in a year that begins on the day of `from_ns`."""
        first = self._date(from_ns)
        for day in (first + timedelta(days=days) for days in range(_DAYS_PER_YEAR_MAX)):
            if session := self._session_on(day):
                yield day, *session

    def _opens_between(self, start_ns: int, end_ns: int) -> bool:
        if self._calendar is None:
            return True
        return next((open_ns for _, open_ns, _ in self._sessions(start_ns) if open_ns >= start_ns), NEVER) < end_ns


def _time_of(parts: tuple[str | None, ...]) -> time:
    hour, minute, second = (int(part or 0) for part in parts)
    if hour > 23 or minute > 59 or second > 59:
        raise ValueError(f"{':'.join(filter(None, parts))} is not a time of day; use 00:00 to 23:59:59")
    return time(hour, minute, second)


def _zone_named(text: str) -> ZoneInfo:
    names = {name.lower(): name for name in available_timezones()}
    name = names.get(text.lower())
    if name is None:
        advice = did_you_mean(text, names.values())
        raise ValueError(f"{text!a} is not a time zone, such as America/New_York or UTC{advice}")
    return ZoneInfo(name)


def _ns(day: date, moment: time, zone: ZoneInfo) -> int:
    return int(datetime.combine(day, moment, zone).timestamp()) * NS_PER_SECOND
