"""Runs the program's `on_message`, plain or async, on each message in turn, and lets none of its errors pass unseen."""

import asyncio
import inspect
import logging
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress

from cube_clients.connection import Connection
from cube_clients.errors import ConnectionLost
from cube_clients.waiting import Countdown, time_limit

WAITING_MESSAGES_MAX = 1_000_000
LAST_CALL_SECONDS_MAX = 5
_UNSEEN_SECONDS_MAX = 0.5
log = logging.getLogger("cube_clients")


class Callback:
    """An error closes the client's connections, so that its calls raise it. If none does so soon, it is logged."""

    def __init__(self, on_message: Callable[[object], object] | None, links: Callable[[], list[Connection]]) -> None:
        is_generator = inspect.isgeneratorfunction(on_message) or inspect.isasyncgenfunction(on_message)
        if is_generator or not (on_message is None or callable(on_message)):
            raise TypeError(f"on_message must be a function of one message, plain or async, and not {on_message!r}")
        self._on_message = on_message
        self._links = links
        self._waiting: deque[object] = deque()
        self._worker: asyncio.Task[None] | None = None  # while an async call runs
        self._error: BaseException | None = None
        self._log_timer: asyncio.TimerHandle | None = None
        self._last_call: Countdown | None = None
        self._is_open = False

    def open(self) -> None:
        self._is_open, self._error, self._last_call = True, None, None

    def take(self, message: object) -> None:
        if self._on_message is None or not self._is_open:
            return
        if self._worker is None:
            if (call := self._call(message)) is not None:
                self._worker = asyncio.create_task(self._work(call))
        elif len(self._waiting) < WAITING_MESSAGES_MAX:
            self._waiting.append(message)
        else:
            self._fail(ConnectionLost(f"on_message has fallen {WAITING_MESSAGES_MAX:,} messages behind"))

    async def finish(self) -> None:
        """Waits for the messages that have come already, for as long as each call ends in time."""
        self._is_open = False
        if (worker := self._worker) is not None and worker is not asyncio.current_task():
            with suppress(TimeoutError):
                async with time_limit(LAST_CALL_SECONDS_MAX) as self._last_call:
                    await asyncio.wait([worker])
            self._last_call = None

    async def close(self, may_raise: bool) -> None:
        """Raises or logs an error that no call has raised."""
        self._is_open, self._last_call = False, None
        if (worker := self._worker) is not None and worker is not asyncio.current_task():
            await asyncio.sleep(0)  # a task that is cancelled before its first step never awaits its call
            if worker.cancel():
                log.warning("the client closed while on_message ran, with %d more messages waiting", len(self._waiting))
                self._waiting.clear()
                await asyncio.wait([worker])
        if self._log_timer is not None:
            self._log_timer.cancel()
        if may_raise and (error := self._unseen_error()) is not None:
            raise error
        self._log_unseen_error()

    def _call(self, message: object) -> Awaitable[object] | None:
        """Returns what is left to await. A task that the function has started runs by itself."""
        assert self._on_message is not None
        try:
            result = self._on_message(message)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a test's failure may be no Exception
            self._fail(error)
            return None
        return result if result is not None and inspect.isawaitable(result) and not asyncio.isfuture(result) else None

    async def _work(self, call: Awaitable[object] | None) -> None:
        try:
            while call is not None or self._waiting:
                if call is not None:
                    await call
                if self._last_call is not None and not self._last_call.is_over:
                    self._last_call.restart(LAST_CALL_SECONDS_MAX)
                call = self._call(self._waiting.popleft()) if self._waiting else None
        except (KeyboardInterrupt, SystemExit, GeneratorExit):
            raise
        except BaseException as error:
            if isinstance(error, asyncio.CancelledError) and self._worker and self._worker.cancelling():
                raise
            self._fail(error)
        finally:
            self._worker = None

    def _fail(self, error: BaseException) -> None:
        if isinstance(error, asyncio.CancelledError | StopIteration):  # raised from a call, these would pass unseen
            cause, error = error, RuntimeError(f"on_message raised {type(error).__name__}")
            error.__cause__ = cause
        self._is_open, self._error = False, self._error or error
        self._waiting.clear()
        for link in self._links():
            link.raised = None
            link.fail(error)
        self._log_timer = asyncio.get_running_loop().call_later(_UNSEEN_SECONDS_MAX, self._log_unseen_error)

    def _unseen_error(self) -> BaseException | None:
        return None if any(link.raised is self._error for link in self._links()) else self._error

    def _log_unseen_error(self) -> None:
        if (error := self._unseen_error()) is not None:
            log.error("on_message failed, so the client has disconnected", exc_info=error)
