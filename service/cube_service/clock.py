"""The venue's time: nanoseconds since the epoch, which never step."""

import asyncio
import time
from collections.abc import Callable

# A clock that also runs while the machine sleeps, where there is one.
_STEADY: int = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
_OFFSET_NS = time.time_ns() - time.clock_gettime_ns(_STEADY)


def now_ns() -> int:
    return time.clock_gettime_ns(_STEADY) + _OFFSET_NS


class Alarm:
    """One timer, which can be set again. uvloop rounds to milliseconds, so it may ring early."""

    def __init__(self, ring: Callable[[], None]) -> None:
        self._loop = asyncio.get_running_loop()
        self._ring = ring
        self._timer: asyncio.TimerHandle | None = None

    def set(self, due_ns: int) -> None:
        self.cancel()
        self._timer = self._loop.call_later(max(due_ns - now_ns(), 0) / 1e9, self._ring)

    def cancel(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
