"""The life of a `cube serve` process."""

import asyncio

from cube_service.base import gc_control
from cube_service.config.settings import Config
from cube_service.replication.status import Deposed
from cube_service.server.server import StoppedWaiting, run_venue
from cube_service.venue.voiding import Voids


async def serve_until(stop: asyncio.Event, config: Config, new_day: bool, voids: Voids) -> bool:
    """Whether it stopped cleanly. A leader that is deposed begins again as a standby. Raises `SetupError`."""
    while True:
        failure, voids = await _serve_once(stop, config, new_day, voids)
        if stop.is_set() or not isinstance(failure, Deposed):
            return failure is None or isinstance(failure, Deposed)
        new_day, failure = False, None


async def _serve_once(
    stop: asyncio.Event, config: Config, new_day: bool, voids: Voids
) -> tuple[Exception | None, Voids]:
    """Returns what ended it, and the voids that still hold if it comes to lead again."""
    ended = asyncio.Event()
    told_to_stop = asyncio.create_task(stop.wait())
    told_to_stop.add_done_callback(lambda _: ended.set())
    try:
        async with run_venue(config, ended, new_day, gc_control.building, gc_control.sweep, voids) as server:
            await ended.wait()
    except StoppedWaiting:
        return None, voids
    finally:
        told_to_stop.cancel()
    return server.failure, server.venue.voids
