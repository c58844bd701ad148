"""The bots in this process, against a real venue."""

import asyncio
import re
from contextlib import asynccontextmanager

import aiohttp

from cube_clients.bots import BotOptions, run_bots
from cube_clients.bots.away import AdminApi
from cube_clients.bots.events import Ready
from cube_service.cli.targets import Target
from cube_service.config.settings import BUILT_IN_SESSIONS, Config
from support.live import TOKEN, eventually

PASSWORDS = {session.username: session.password for session in BUILT_IN_SESSIONS}


class Heard(list):
    """What the bots have reported."""

    def of(self, kind):
        return [event for event in self if isinstance(event, kind)]

    async def next(self, kind, count=1, **fields):
        def found():
            if self.task.done():
                self.task.result()
            return [e for e in self.of(kind) if all(getattr(e, name) == value for name, value in fields.items())]

        await eventually(lambda: len(found()) >= count, 30)
        return found()[count - 1]


def target_of(venue, token=TOKEN):
    return Target(Config(), {"gateway": venue.gateway, "admin": venue.admin, "request-server": venue.requests}, token)


@asynccontextmanager
async def sparring(venue, logins="QUOTER MAKER", token=TOKEN, **plan):
    """A login that is not built in has its name for a password."""
    heard, stop = Heard(), asyncio.Event()
    usual = {"pause_seconds": 0, "admin": AdminApi(venue.admin, token)}
    plan = BotOptions(logins=[(name, PASSWORDS.get(name, name)) for name in logins.split()], **{**usual, **plan})
    heard.task = asyncio.create_task(run_bots(target_of(venue, token), plan, stop, heard.append))
    try:
        await heard.next(Ready)
        yield heard
    finally:
        stop.set()
        await asyncio.wait([heard.task])
    heard.clean = heard.task.result()


async def metrics_of(venue):
    async with aiohttp.ClientSession() as http, http.get(f"http://{venue.admin}/metrics") as response:
        lines = (await response.text()).splitlines()
    return {name: float(value) for name, _, value in (line.rpartition(" ") for line in lines if line[0] != "#")}


async def rejects_of(venue):
    """How many the venue has sent, by code."""
    counts = await metrics_of(venue)
    return {int(re.search(r"\d+", name)[0]): n for name, n in counts.items() if name.startswith("cube_rejects_total")}


async def together(*cases):
    """Side by side, since they spend their time waiting for auctions. All finish, even if one fails."""
    results = await asyncio.gather(*cases, return_exceptions=True)
    if errors := [result for result in results if isinstance(result, BaseException)]:
        raise min(errors, key=lambda error: isinstance(error, TimeoutError))  # It may only have waited for another.
    return results
