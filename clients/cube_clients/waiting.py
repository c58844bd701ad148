"""Ways to wait. The time limits count the event loop's ticks, and read no clock.

So a program that blocks its own loop does not blame the venue for the delay, and a frozen clock changes nothing.
"""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager, closing
from typing import Any

TICK_SECONDS = 0.25


class Countdown:
    def __init__(self, seconds: float, on_end: Callable[[], None] = lambda: None) -> None:
        self.is_over = False
        self._on_end = on_end
        self._timer: asyncio.TimerHandle | None = None
        self.restart(seconds)

    def restart(self, seconds: float) -> None:
        self.close()
        self.is_over = seconds <= 0
        if self.is_over:
            self._on_end()
        else:
            step = min(seconds, TICK_SECONDS)
            self._timer = asyncio.get_running_loop().call_later(step, self.restart, seconds - step)

    def close(self) -> None:
        if self._timer is not None:
            self._timer.cancel()


@asynccontextmanager
async def time_limit(seconds: float) -> AsyncIterator[Countdown]:
    """Raises `TimeoutError`, as `asyncio.timeout` does."""
    async with asyncio.timeout(None) as timeout:
        with closing(Countdown(seconds, lambda: timeout.reschedule(0))) as countdown:
            yield countdown


async def gather_all(calls: Iterable[Awaitable[Any]]) -> list[Any]:
    """Runs the calls side by side, and lets all of them finish before it raises the first error."""
    waiting = list(calls)
    if len(waiting) == 1:
        return [await waiting[0]]
    results = await asyncio.gather(*waiting, return_exceptions=True)
    for result in results:
        if isinstance(result, BaseException):
            raise result
    return results
