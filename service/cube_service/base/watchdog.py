"""Reports the death of a task, a timer or a thread's job, which would otherwise leave the venue half working."""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import Future


class BackgroundFailure(Exception):
    """Its text names what has died, and its cause is the exception that killed it."""


class Watchdog:
    """It calls `fail` on the event loop's thread."""

    def __init__(self, fail: Callable[[Exception], None]) -> None:
        self._loop = asyncio.get_running_loop()
        self.fail = fail

    def start_task(self, name: str, job: Coroutine[None, None, None]) -> asyncio.Task[None]:
        task = self._loop.create_task(job)
        task.add_done_callback(lambda _: self._check(name, task))
        return task

    def watch_thread(self, name: str, job: Future[None]) -> None:
        job.add_done_callback(lambda _: self._check(name, job))

    def guard(self, name: str, callback: Callable[[], None]) -> Callable[[], None]:
        """Wraps a function that the event loop is to call."""

        def guarded() -> None:
            try:
                callback()
            except Exception as error:
                self._report(name, error)

        return guarded

    def _check(self, name: str, job: asyncio.Task[None] | Future[None]) -> None:
        if not job.cancelled() and (error := job.exception()) is not None:
            self._loop.call_soon_threadsafe(self._report, name, error)

    def _report(self, name: str, error: BaseException) -> None:
        failure = BackgroundFailure(f"{name} has died of {error!r}")
        failure.__cause__ = error
        self.fail(failure)
