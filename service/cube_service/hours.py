"""The trading hours: which phase of the day a moment falls in, and when the day rolls."""

import re
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo, available_timezones

from cube_protocol._native.packets import NS_PER_SECOND
from cube_service.commands import Phase
from cube_service.engine.timers import NEVER

_TIME = r"(\d\d?):(\d\d)(?::(\d\d))?"
_HOURS = re.compile(rf"{_TIME}\s*-\s*{_TIME}\s+(\S+)")
_ROLL = re.compile(rf"{_TIME}\s+(\S+)")


class Hours:
    """The same hours every day. It is before the open from local midnight, and closed until the next."""

    def __init__(self, text: str, roll: str = "") -> None:
        """Raises `ValueError`."""
        self._zone: ZoneInfo | None = None
        if text.strip().lower() != "always":
            match = _HOURS.fullmatch(text.strip())
            if match is None:
                raise ValueError(f'{text!a} is neither "always" nor like "09:30-16:00 America/New_York"')
            self._open, self._close = _time_of(match.groups()[:3]), _time_of(match.groups()[3:6])
            if self._open >= self._close:
                raise ValueError("the open must come before the close, on the same day")
            self._zone = _zone_named(match[7])
        self.roll = roll.strip() or ("never" if self._zone is None else f"00:00 {self._zone.key}")
        self._roll: tuple[time, ZoneInfo] | None = None
        if self.roll.lower() != "never":
            match = _ROLL.fullmatch(self.roll)
            if match is None:
                raise ValueError(f'{roll!a} is neither "never" nor like "17:00 America/New_York"')
            self._roll = _time_of(match.groups()[:3]), _zone_named(match[4])

    def next_roll_ns(self, after_ns: int) -> int:
        if self._roll is None:
            return NEVER
        moment, zone = self._roll
        day = datetime.fromtimestamp(after_ns // NS_PER_SECOND, zone).date()
        rolls = [_ns(day + timedelta(days=days), moment, zone) for days in range(3)]
        return min(roll_ns for roll_ns in rolls if roll_ns > after_ns)

    def phase_at(self, now_ns: int) -> tuple[Phase, int]:
        """The phase, and the time at which it ends."""
        if self._zone is None:
            return Phase("open", NEVER), NEVER
        today = datetime.fromtimestamp(now_ns // NS_PER_SECOND, self._zone).date()
        open_ns, close_ns, midnight_ns = (
            _ns(day, moment, self._zone)
            for day, moment in [(today, self._open), (today, self._close), (today + timedelta(days=1), time())]
        )
        if now_ns < open_ns:
            return Phase("preopen", close_ns), open_ns
        if now_ns < close_ns:
            return Phase("open", close_ns), close_ns
        return Phase("closed", close_ns), midnight_ns


def _time_of(parts: tuple[str | None, ...]) -> time:
    hour, minute, second = (int(part or 0) for part in parts)
    return time(hour, minute, second)


def _zone_named(text: str) -> ZoneInfo:
    name = {name.lower(): name for name in available_timezones()}.get(text.lower())
    if name is None:
        raise ValueError(f"{text!a} is not a time zone, such as America/New_York or UTC")
    return ZoneInfo(name)


def _ns(day: date, moment: time, zone: ZoneInfo) -> int:
    return int(datetime.combine(day, moment, zone).timestamp()) * NS_PER_SECOND
