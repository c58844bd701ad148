"""Refuses an operator's command while the venue is unavailable, and holds its answer until it is journalled."""

import asyncio

from aiohttp import web

from cube_service.admin.bodies import error
from cube_service.sequencer.sequencer import Sequencer


def reject_if(why: str) -> None:
    if why:
        raise error(web.HTTPServiceUnavailable, f"the venue is {why}")


async def journalled(sequencer: Sequencer) -> None:
    """Returns once every command so far is safely journalled."""
    safe = asyncio.Event()
    sequencer.when_safe(safe.set)
    if not sequencer.failed:
        await safe.wait()  # A failure stops the venue, which ends this request.
    if sequencer.failed:
        raise error(web.HTTPServiceUnavailable, "the venue has failed and is stopping; see its log")
