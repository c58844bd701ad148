"""An exchange's calendar: the days on which it trades, and those on which it closes early."""

from datetime import date, datetime, time
from zoneinfo import ZoneInfo

CALENDARS = ("XNYS",)
_EARLY_CLOSE = time(13)


class Calendar:
    def __init__(self, name: str) -> None:
        from holidays import HALF_DAY, financial_holidays  # only a venue with a calendar pays for the import

        self.zone = ZoneInfo("America/New_York")
        # Each of these works out a year when it is first asked about a day in it.
        self._holidays = financial_holidays(name)
        self._half_days = financial_holidays(name, categories=(HALF_DAY,))

    def is_trading_day(self, day: date) -> bool:
        return day.isoweekday() <= 5 and day not in self._holidays

    def early_close(self, day: date) -> datetime | None:
        return datetime.combine(day, _EARLY_CLOSE, self.zone) if day in self._half_days else None
