"""The HTTP routes of a leader and of a standby."""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Literal, TypeVar

import msgspec
from aiohttp import web
from prometheus_client import CollectorRegistry, Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from cube_service.admin.access import AdminAccess
from cube_service.admin.away import AwayMarket, sized_side
from cube_service.admin.bodies import answer, cents, decode, error
from cube_service.admin.commanding import journalled, reject_if
from cube_service.admin.listings import Listings
from cube_service.admin.new_series import Additions, NewSeries
from cube_service.admin.rejects import Rejects
from cube_service.admin.state import State
from cube_service.admin.trades import Trades
from cube_service.base.limits import (
    HTTP_BODY_BYTES_MAX,
    HTTP_CONNECTIONS_MAX,
    QUANTITY_MAX,
    SERIES_PRICE_CENTS_MAX,
    SILENCE_SECONDS_MAX,
)
from cube_service.config.settings import Config
from cube_service.replication.status import ReplicationStatus
from cube_service.schema import commands
from cube_service.venue.lifecycle import Venue

_Body = TypeVar("_Body")
_BODIES_PER_TURN = 50


class _Away(msgspec.Struct, forbid_unknown_fields=True):
    series: int | str
    bid: Decimal | None = None
    ask: Decimal | None = None
    bid_size: int | None = None
    ask_size: int | None = None


class _Status(msgspec.Struct, forbid_unknown_fields=True):
    status: Literal["open", "halted", "preopen", "closed"]
    series: int | str | None = None
    underlying: int | str | None = None


class _Kill(msgspec.Struct, forbid_unknown_fields=True):
    mpid: str
    killed: bool = True


class _Limit(msgspec.Struct, forbid_unknown_fields=True):
    session: str
    max_order_quantity: Annotated[int, msgspec.Meta(ge=1, le=QUANTITY_MAX)] | None


@dataclass(eq=False)
class FixedCollector(Collector):
    families: list[Metric]

    def collect(self) -> list[Metric]:
        return self.families


def _monitoring_app(registry: CollectorRegistry, why_not_ready: Callable[[], str]) -> web.Application:
    async def health(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readiness(_: web.Request) -> web.Response:
        why = why_not_ready()
        return web.Response(status=503 if why else 200, text=f"{why or 'ready'}\n")

    async def metrics(request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        parts, ending = [], encode(FixedCollector([]))
        for family in registry.collect():
            parts.append(encode(FixedCollector([family])).removesuffix(ending))
            await asyncio.sleep(0)  # Waiting orders run here.
        return web.Response(body=b"".join(parts) + ending, headers={"Content-Type": content_type})

    app = web.Application(client_max_size=HTTP_BODY_BYTES_MAX)
    app.add_routes([web.get("/healthz", health), web.get("/readyz", readiness), web.get("/metrics", metrics)])
    return app


def standby_app(status: ReplicationStatus, registry: CollectorRegistry, token: str) -> web.Application:
    async def other(_: web.Request) -> web.Response:
        return web.json_response({"error": "this venue is a standby; ask the leader"}, status=503)

    app = _monitoring_app(registry, lambda: "standing by" if status.has_quorum else "without a quorum")
    AdminAccess(token, app)
    app.router.add_route("*", "/{path:.*}", other)
    return app


class Api:
    def __init__(self, venue: Venue, config: Config, registry: CollectorRegistry) -> None:
        self._venue = venue
        self._sequencer = sequencer = venue.sequencer
        self.app = _monitoring_app(registry, venue.why_not_ready)
        self.access = AdminAccess(config.admin.token, self.app)
        self.listings = Listings(sequencer)
        self.state = State(venue)
        self._away_market = AwayMarket(sequencer, self.access)
        self.app.add_routes(
            [
                web.get("/api/state", self._read_state),
                web.get("/api/away", self._away_market.read, allow_head=False),
                web.post("/api/away", self._away),
                web.post("/api/status", self._status),
                web.post("/api/series", self._list_series),
                web.post("/api/kill", self._kill),
                web.post("/api/limit", self._limit),
                web.post("/api/roll", self._roll),
                *Trades(venue, self.access).routes(),
                web.get("/internal/reject", Rejects(sequencer, config.venue.data_dir, self.access).read),
            ]
        )

    async def _read_state(self, request: web.Request) -> web.Response:
        self.access.check(request)
        return answer(self.state.now())

    async def _away(self, request: web.Request) -> web.Response:
        skips = request.query.get("unlisted") == "skip"
        find = self.listings.series_if_listed if skips else self.listings.series
        quotes = [(await find(away.series), *_sides_of(away)) async for away in self._read(request, _Away)]
        listed = [quote for quote in quotes if quote[0] is not None]
        if any(quote[3] or quote[4] for quote in listed):
            self._run(commands.AWAY_WITH_SIZES, listed)
        else:
            self._run(commands.AWAY, [quote[:3] for quote in listed])
        self._away_market.note_change()
        done = await self._answer()
        return answer({"unlisted": [n for n, quote in enumerate(quotes) if quote[0] is None]}) if skips else done

    async def _status(self, request: web.Request) -> web.Response:
        changes = [await self._change(status) async for status in self._read(request, _Status)]
        self._run(commands.STATUS, changes)
        self.state.note(changes)
        return await self._answer()

    async def _list_series(self, request: web.Request) -> web.Response:
        wanted = [body async for body in self._read(request, NewSeries)]
        await self.listings.complete_index()
        additions = Additions(self._sequencer.core, self.listings)
        answers = additions.take(wanted, skips=request.query.get("refused") == "skip")
        if additions.rows:
            self._run(commands.LIST_SERIES, list(additions.rows.values()))
        await journalled(self._sequencer)
        return answer(answers)

    async def _kill(self, request: web.Request) -> web.Response:
        switches = [commands.Kill(body.mpid, body.killed) async for body in self._read(request, _Kill)]
        for switch in switches:
            if switch.mpid not in self._sequencer.core.members.accounts:
                raise error(web.HTTPNotFound, f"no session has the MPID {switch.mpid!r}")
        self._run(commands.KILL, switches)
        return await self._answer()

    async def _limit(self, request: web.Request) -> web.Response:
        limits = [commands.Limit(body.session, body.max_order_quantity) async for body in self._read(request, _Limit)]
        for limit in limits:
            if limit.username not in self._sequencer.core.members.by_username:
                raise error(web.HTTPNotFound, f"there is no session {limit.username!r}")
        self._run(commands.LIMIT, limits)
        return await self._answer()

    async def _roll(self, request: web.Request) -> web.Response:
        self.access.check(request)
        reject_if(self._venue.why_not_ready())
        self._venue.roll()
        return await self._answer()

    async def _read(self, request: web.Request, body: type[_Body]) -> AsyncIterator[_Body]:
        """Checks access, and yields the JSON body, or each item if it is a list."""
        self.access.check(request)
        data = (await request.read()).removeprefix(b"\xef\xbb\xbf")
        is_list = data.lstrip().startswith(b"[")
        bodies = decode(data, list[body]) if is_list else [decode(data, body)]  # type: ignore[valid-type]
        core = self._sequencer.core
        for count, each in enumerate(bodies, 1):
            yield each
            if count % _BODIES_PER_TURN == 0:
                await asyncio.sleep(0)  # Waiting orders run here.
        if core is not self._sequencer.core and core.listings.catalog is not self._sequencer.core.listings.catalog:
            reject_if("in a new day, with other series; send the request again")

    async def _change(self, body: _Status) -> commands.StatusChange:
        if body.series is not None and body.underlying is None:
            return commands.StatusChange(body.status, await self.listings.series(body.series), is_underlying=False)
        if body.series is not None or body.underlying is None:
            raise error(web.HTTPBadRequest, "give either `series` or `underlying`")
        return commands.StatusChange(body.status, await self.listings.underlying(body.underlying), is_underlying=True)

    def _run(self, kind: int, body: object) -> None:
        reject_if(self._venue.unavailable_reason())
        self._sequencer.run(kind, msgspec.msgpack.encode(body))

    async def _answer(self) -> web.Response:
        await journalled(self._sequencer)
        return web.Response(status=204)


@asynccontextmanager
async def serve_http(app: web.Application, listening: socket.socket, tls: ssl.SSLContext | None) -> AsyncIterator[None]:
    """aiohttp has no limit on connections, so this closes the oldest at our limit."""
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    assert runner.server is not None
    handlers = runner.server

    def accept() -> asyncio.BaseProtocol:
        connected = [handler for handler in handlers.connections if handler.transport is not None]
        if len(connected) >= HTTP_CONNECTIONS_MAX:
            connected[0].force_close()
        return handlers()

    loop, timeout = asyncio.get_running_loop(), None if tls is None else SILENCE_SECONDS_MAX
    server = await loop.create_server(accept, sock=listening, ssl=tls, ssl_handshake_timeout=timeout)
    try:
        yield
    finally:
        server.close()
        await runner.cleanup()


def _sides_of(away: _Away) -> tuple[int | None, int | None, int, int]:
    """A bid of 0 is how markets write "no bid"."""
    bid, bid_size = sized_side(_cents(away.bid, "bid", 0) or None, away.bid_size, "bid")
    ask, ask_size = sized_side(_cents(away.ask, "ask", 1), away.ask_size, "ask")
    return bid, ask, bid_size, ask_size


def _cents(price: Decimal | None, name: str, least: int) -> int | None:
    return None if price is None else cents(price, name, least, SERIES_PRICE_CENTS_MAX, "; null is no price")
