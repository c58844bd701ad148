"""The venue's time, in nanoseconds since the epoch. `venue.timekeeping` decides when it follows the machine's."""

import asyncio
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Final

# CLOCK_BOOTTIME also runs while the machine sleeps.
_MONOTONIC_CLOCK: Final[int] = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
_read_clock: Final = time.clock_gettime_ns
_READING_NS_MAX: Final = 1_000_000
_READINGS_MAX: Final = 10
# The feed's seconds have 32 bits, which run out in February 2106.
_TIME_NS_MAX: Final = int(datetime(2106, 1, 1, tzinfo=UTC).timestamp()) * 10**9
_offset_ns = time.time_ns() - _read_clock(_MONOTONIC_CLOCK)
_lead_ns = 0  # `lead_ns` last measured this.


def now_ns() -> int:
    return _read_clock(_MONOTONIC_CLOCK) + _offset_ns


def format_time(time_ns: int) -> str:
    seconds, ns = divmod(time_ns, 10**9)
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}.{ns // 1000:06d}Z"


def why_unusable() -> str:
    """Returns a reason if the wire cannot carry the machine's time, or else an empty string."""
    if (machine_ns := time.time_ns()) < _TIME_NS_MAX:
        return ""
    return f"the machine's clock says {format_time(machine_ns)}, and the feed can carry no year after 2105"


def lead_ns() -> int:
    """Returns how far the venue's clock is ahead of the machine's. An interrupted reading is repeated.

    While the machine's clock is unusable, it returns the last good measurement.
    """
    global _lead_ns
    lead = before_ns = 0
    for _ in range(_READINGS_MAX):
        before_ns = now_ns()
        lead = before_ns - time.time_ns()
        if now_ns() - before_ns < _READING_NS_MAX:
            break
    if before_ns - lead < _TIME_NS_MAX:
        _lead_ns = lead
    return _lead_ns


def move(by_ns: int) -> None:
    global _offset_ns, _lead_ns
    _offset_ns += by_ns
    _lead_ns += by_ns


class Alarm:
    """One timer, which can be set again. uvloop rounds to milliseconds, so it may ring early."""

    def __init__(self, ring: Callable[[], None]) -> None:
        self._loop = asyncio.get_running_loop()
        self._ring = ring
        self._timer: asyncio.TimerHandle | None = None

    def set(self, due_ns: int) -> None:
        self.close()
        self._timer = self._loop.call_later(max(due_ns - now_ns(), 0) / 1e9, self._ring)

    def close(self) -> None:
        if self._timer is not None:
            self._timer.cancel()


class BusyAlarm(Alarm):
    """Polls the clock in every turn of the loop, which therefore never sleeps."""

    def __init__(self, ring: Callable[[], None]) -> None:
        super().__init__(ring)
        self._due_ns = 0
        self._bound_poll = self._poll
        self._next_poll = self._loop.call_soon(self._bound_poll)

    def set(self, due_ns: int) -> None:
        self._due_ns = due_ns

    def close(self) -> None:
        self._next_poll.cancel()

    def _poll(self) -> None:
        self._next_poll = self._loop.call_soon(self._bound_poll)
        if 0 < self._due_ns <= now_ns():
            self._due_ns = 0
            self._ring()
