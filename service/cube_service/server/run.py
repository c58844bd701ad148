"""Runs a venue, either inside another program or as the `cube serve` process."""

from asyncio import Event, create_task
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from cube_service.base.gc_control import GcHooks, building, sweep
from cube_service.config.nats import require_extra
from cube_service.config.settings import Config
from cube_service.replication.status import Deposed, StoppedWaiting
from cube_service.server.journal import FileJournal, Journal
from cube_service.server.server import Server
from cube_service.venue.voiding import Voids


@asynccontextmanager
async def run_venue(
    config: Config, stop: Event, new_day: bool = False, voids: Voids | None = None, gc: GcHooks | None = None
) -> AsyncIterator[Server]:
    """Yields a server that takes orders, and sets `stop` if it fails. On exit it lets running auctions end.

    On NATS it first stands by until it owns the stream, and raises `StoppedWaiting` if `stop` is set meanwhile.
    """
    gc = gc or GcHooks()
    async with AsyncExitStack() as stack:
        journal: Journal = FileJournal()
        if config.journal.nats:
            require_extra()
            from cube_service.server.nats_journal import NatsJournal

            journal = NatsJournal(config.journal, stop, stack, gc.rebuilding)
        with gc.building():
            server = Server(config, journal, stop, stack, gc)
        await server.start(new_day, voids or Voids())
        yield server


async def serve_until(stop: Event, config: Config, new_day: bool, voids: Voids) -> bool:
    """Returns whether the venue stopped cleanly. A deposed leader starts again as a standby. Raises `SetupError`."""
    while True:
        failure, voids = await _serve_once(stop, config, new_day, voids)
        if stop.is_set() or not isinstance(failure, Deposed):
            return failure is None or isinstance(failure, Deposed)
        new_day, failure = False, None


async def _serve_once(stop: Event, config: Config, new_day: bool, voids: Voids) -> tuple[Exception | None, Voids]:
    """Returns the failure, if any, and the voids that still apply if this venue leads again."""
    ended = Event()
    told_to_stop = create_task(stop.wait())
    told_to_stop.add_done_callback(lambda _: ended.set())
    try:
        async with run_venue(config, ended, new_day, voids, GcHooks(building, sweep)) as server:
            await ended.wait()
    except StoppedWaiting:
        return None, voids
    finally:
        told_to_stop.cancel()
    return server.failure, server.venue.voids
