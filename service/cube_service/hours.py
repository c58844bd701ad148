"""The trading hours, and which phase of the day a moment falls in."""

import re
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo, available_timezones

from cube_protocol._native.packets import NS_PER_SECOND
from cube_service.commands import Phase
from cube_service.engine.timers import NEVER

_TIME = r"(\d\d?):(\d\d)(?::(\d\d))?"
_HOURS = re.compile(rf"{_TIME}\s*-\s*{_TIME}\s+(\S+)")


class Hours:
    """The same hours every day. It is before the open from local midnight, and closed until the next."""

    def __init__(self, text: str) -> None:
        """Raises `ValueError`."""
        self._zone: ZoneInfo | None = None
        if text.strip().lower() == "always":
            return
        match = _HOURS.fullmatch(text.strip())
        if match is None:
            raise ValueError(f'{text!a} is neither "always" nor like "09:30-16:00 America/New_York"')
        numbers = [int(group or 0) for group in match.groups()[:6]]
        self._open, self._close = (time(numbers[0], numbers[1], numbers[2]), time(numbers[3], numbers[4], numbers[5]))
        if self._open >= self._close:
            raise ValueError("the open must come before the close, on the same day")
        zone = {name.lower(): name for name in available_timezones()}.get(match[7].lower())
        if zone is None:
            raise ValueError(f"{match[7]!a} is not a time zone, such as America/New_York or UTC")
        self._zone = ZoneInfo(zone)

    def phase_at(self, now_ns: int) -> tuple[Phase, int]:
        """The phase, and the time at which it ends."""
        if self._zone is None:
            return Phase("open", NEVER), NEVER
        today = datetime.fromtimestamp(now_ns // NS_PER_SECOND, self._zone).date()
        open_ns, close_ns, midnight_ns = (
            int(datetime.combine(day, moment, self._zone).timestamp()) * NS_PER_SECOND
            for day, moment in [(today, self._open), (today, self._close), (today + timedelta(days=1), time())]
        )
        if now_ns < open_ns:
            return Phase("preopen", close_ns), open_ns
        if now_ns < close_ns:
            return Phase("open", close_ns), close_ns
        return Phase("closed", close_ns), midnight_ns
