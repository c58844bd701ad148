"""Connects the bots, reconnects them if the venue goes away, and clears their orders and halts at the end."""

import asyncio
import time
from contextlib import AsyncExitStack, suppress

from cube_clients.bots.away import AwayMarket
from cube_clients.bots.events import Event, Lost, Ready, Report, Stopped
from cube_clients.bots.feed_view import FeedView
from cube_clients.bots.halts import Halts
from cube_clients.bots.options import BotOptions, BotTarget, Outcome
from cube_clients.bots.outcomes import pause
from cube_clients.bots.runner import BotRunner
from cube_clients.bots.session import BotSession
from cube_clients.bots.survey import is_classic, list_chains
from cube_clients.errors import ConnectionLost, OperatorError, Rejected

_WIND_UP_SECONDS_MAX = 5
_FIRST_RETRY_SECONDS, _RETRY_SECONDS_MAX = 0.1, 2  # slow enough to avoid a lock-out


async def run_bots(venue: BotTarget, options: BotOptions, stop: asyncio.Event, report: Report) -> bool:
    """Runs until `stop` is set, and says whether nothing was left behind.

    Raises `BotSetupError`, or an `OSError` or `OperatorError` if the venue is absent at the start or stays away.
    """
    run = _Run(venue, options, stop, report)
    try:
        await run.keep_working()
        if not run.was_ready and not run.left_behind():
            report(Stopped(text="stopped before the markets were up, with no orders or halts left", clean=True))
    finally:
        left = run.left_behind()
        if left or run.was_ready:
            text = f"stopped, but the venue may still have {left}" if left else "stopped, with no orders or halts left"
            report(Stopped(text=text, clean=not left))
    return not left


class _Run:
    def __init__(self, venue: BotTarget, options: BotOptions, stop: asyncio.Event, report: Report) -> None:
        self.was_ready = False
        self._is_ready = False
        self._venue = venue
        self._options = options
        self._stop = stop
        self._report = report
        self._halts = Halts(venue)
        self._with_orders: set[str] = set()  # the logins whose orders could not be withdrawn

    def left_behind(self) -> str:
        orders = [f"the orders of {name}" for name in sorted(self._with_orders)]
        return " and ".join(orders + [f"a halt of series {series}" for series in sorted(self._halts.standing)])

    async def keep_working(self) -> None:
        deadline, retry = 0.0, _FIRST_RETRY_SECONDS
        while True:
            try:
                await self._work_until_stopped()
                return
            except (OSError, OperatorError) as error:
                why = str(error) or "the feed has fallen silent"
                if not self.was_ready:
                    raise ConnectionLost(why) if isinstance(error, TimeoutError) else error from None
                if self._is_ready:
                    self._is_ready, patience = False, self._options.patience_seconds
                    deadline, retry = time.monotonic() + patience, _FIRST_RETRY_SECONDS
                    self._report(Lost(text=f"lost the venue ({why}); trying again for {patience:g} seconds"))
                elif time.monotonic() >= deadline:
                    raise ConnectionLost(f"the venue has not come back: {why}") from None
            if self._stop.is_set():
                return
            await pause(self._stop, retry)  # a stop that comes meanwhile gets one more try at clearing up
            retry = min(2 * retry, _RETRY_SECONDS_MAX)

    async def _work_until_stopped(self) -> None:
        async def cut_short() -> None:
            await self._stop.wait()
            await asyncio.sleep(_WIND_UP_SECONDS_MAX)
            work.cancel()

        try:
            async with asyncio.TaskGroup() as group:
                work, timer = group.create_task(self._work()), group.create_task(cut_short())
                work.add_done_callback(lambda _: timer.cancel())
        except ExceptionGroup as failures:
            raise _first_of(failures) from None

    async def _work(self) -> None:
        options = self._options
        async with AsyncExitStack() as stack:
            bots = [BotSession(self._venue, login) for login in options.logins]
            for bot in bots:
                await bot.log_in(stack)
                stack.push_async_callback(self._withdraw, bot)
                await self._withdraw(bot)  # an earlier run may have left orders
            await self._halts.lift_all()
            stack.push_async_callback(self._lift_halts)
            if Outcome.HALT in options.outcomes:
                await self._halts.check_access()
            elif Outcome.EARLY_END in options.outcomes:
                with suppress(OSError, OperatorError):  # most early ends need no halt
                    await self._halts.check_access()
            chains = await list_chains(options, bots[0])
            view, away = FeedView(chains), AwayMarket(options.admin, chains)
            await away.open(stack)
            subscriber = await stack.enter_async_context(self._venue.subscriber())
            async with asyncio.TaskGroup() as group:
                follower = group.create_task(view.follow(subscriber))
                await view.until(lambda: view.status_ns(chains[0].by_interest[0]))
                classic = await is_classic(bots, chains[0]) if options.classic is None else options.classic
                await BotRunner(
                    options, bots, chains, view, away, classic, self._halts, self._stop, self._handle
                ).work()
                follower.cancel()

    def _handle(self, event: Event) -> None:
        if isinstance(event, Ready):
            self.was_ready = self._is_ready = True
        self._report(event)

    async def _withdraw(self, bot: BotSession) -> None:
        if bot.resting:
            self._with_orders.add(bot.name)
        with suppress(OSError, Rejected):
            async with asyncio.timeout(_WIND_UP_SECONDS_MAX):
                await bot.client.cancel_all()
            self._with_orders.discard(bot.name)

    async def _lift_halts(self) -> None:
        with suppress(OSError, OperatorError):
            async with asyncio.timeout(_WIND_UP_SECONDS_MAX):
                await self._halts.lift_all()


def _first_of(failure: BaseException) -> BaseException:
    """Prefers a bug to a lost connection, so that the bug is not hidden."""
    if not isinstance(failure, BaseExceptionGroup):
        return failure
    return min(map(_first_of, failure.exceptions), key=lambda one: isinstance(one, OSError | OperatorError))
