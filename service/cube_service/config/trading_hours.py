"""The trading hours: which phase of the day a moment falls in, and when the day rolls."""

import re
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo, available_timezones

from cube_protocol._native.packets import NS_PER_SECOND
from cube_service.base.text_files import did_you_mean
from cube_service.engine.timers import NEVER
from cube_service.schema.commands import Phase

_TIME = r"(\d\d?):(\d\d)(?::(\d\d))?"
_HOURS = re.compile(rf"{_TIME}\s*-\s*{_TIME}\s+(\S+)")
_ROLL = re.compile(rf"{_TIME}\s+(\S+)")
_DAYS_PER_YEAR_MAX = 366


class Hours:
    """The same hours apply every day: pre-open from local midnight, then open, then closed until midnight."""

    def __init__(self, text: str, roll: str = "") -> None:
        """Raises `ValueError`."""
        self._zone: ZoneInfo | None = None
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
        if self._roll is None:
            return NEVER
        moment, zone = self._roll
        day = datetime.fromtimestamp(after_ns // NS_PER_SECOND, zone).date()
        rolls = [_ns(day + timedelta(days=days), moment, zone) for days in range(3)]
        return min(roll_ns for roll_ns in rolls if roll_ns > after_ns)

    def first_roll_in_hours(self, after_ns: int) -> datetime | None:
        """The first roll of the coming year that falls while the market is open, in the zone of the hours. Two zones
        may change their clocks on different days, so every day is looked at."""
        if self._zone is None or self._roll is None:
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
        today = datetime.fromtimestamp(now_ns // NS_PER_SECOND, self._zone).date()
        open_ns, close_ns = _ns(today, self._open, self._zone), _ns(today, self._close, self._zone)
        if now_ns < open_ns:
            return Phase("preopen", close_ns), open_ns
        if now_ns < close_ns:
            return Phase("open", close_ns), close_ns
        return Phase("closed", close_ns), _ns(today + timedelta(days=1), time(), self._zone)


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
