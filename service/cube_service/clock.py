"""The venue's time: nanoseconds since the epoch, which never step."""

import asyncio
import logging
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Final

# A clock that also runs while the machine sleeps, where there is one.
_STEADY: Final[int] = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
_read_clock: Final = time.clock_gettime_ns
_offset_ns = time.time_ns() - _read_clock(_STEADY)


def now_ns() -> int:
    return _read_clock(_STEADY) + _offset_ns


def spell_time(time_ns: int) -> str:
    seconds, ns = divmod(time_ns, 10**9)
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}.{ns // 1000:06d}Z"


def not_before(time_ns: int) -> None:
    """The machine's clock may have been set back since the journal's last command."""
    global _offset_ns
    behind_ns = time_ns - now_ns()
    if behind_ns > 0:
        _offset_ns += behind_ns
        logging.getLogger("cube").warning(
            "the clock is %.3f s behind the journal, so the venue's runs ahead", behind_ns / 1e9
        )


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
    """Looks at the clock in every turn of the loop, which therefore never sleeps."""

    def __init__(self, ring: Callable[[], None]) -> None:
        super().__init__(ring)
        self._due_ns = 0
        self._look_again = self._look
        self._next_look = self._loop.call_soon(self._look_again)

    def set(self, due_ns: int) -> None:
        self._due_ns = due_ns

    def close(self) -> None:
        self._next_look.cancel()

    def _look(self) -> None:
        self._next_look = self._loop.call_soon(self._look_again)
        if 0 < self._due_ns <= now_ns():
            self._due_ns = 0
            self._ring()
