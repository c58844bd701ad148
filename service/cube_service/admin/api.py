"""The HTTP routes."""

from collections.abc import Callable
from decimal import Decimal
from hmac import compare_digest
from typing import Literal, TypeVar

import msgspec
from aiohttp import web
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from cube_protocol._native.prices import dollars
from cube_service import commands
from cube_service.limits import HTTP_BODY_BYTES_MAX, SERIES_PRICE_CENTS_MAX
from cube_service.sequencer import Sequencer

_Body = TypeVar("_Body")


class _Away(msgspec.Struct, forbid_unknown_fields=True):
    series: int
    bid: Decimal | None = None
    ask: Decimal | None = None


class _Status(msgspec.Struct, forbid_unknown_fields=True):
    status: Literal["open", "halted", "preopen", "closed"]
    series: int | None = None
    underlying: int | str | None = None


def _error(kind: Callable[..., web.HTTPException], why: str, **headers: str) -> web.HTTPException:
    return kind(text=msgspec.json.encode({"error": why}).decode(), content_type="application/json", headers=headers)


class Api:
    def __init__(self, sequencer: Sequencer, token: str, registry: CollectorRegistry) -> None:
        self._sequencer = sequencer
        self._token = token.encode()
        self._registry = registry
        self._directory = sequencer.core.engine.directory
        self._underlyings = {row.symbol: row.index for row in sequencer.core.setup.catalog.underlyings}
        self.app = web.Application(client_max_size=HTTP_BODY_BYTES_MAX)
        self.app.add_routes(
            [
                web.get("/healthz", self._health),
                web.get("/readyz", self._readiness),
                web.get("/metrics", self._metrics),
                web.post("/api/away", self._away),
                web.post("/api/status", self._status),
            ]
        )

    async def _health(self, _: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def _readiness(self, _: web.Request) -> web.Response:
        if self._sequencer.failed or self._sequencer.core.order_entry.draining:
            return web.Response(status=503, text="stopping\n")
        return web.Response(text="ready\n")

    async def _metrics(self, request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(self._registry), headers={"Content-Type": content_type})

    async def _away(self, request: web.Request) -> web.Response:
        quotes = [
            # A bid of 0 is how markets write "no bid".
            (self._series(away.series), _cents(away.bid, "bid", 0) or None, _cents(away.ask, "ask", 1))
            for away in await self._read(request, _Away)
        ]
        return self._run(commands.AWAY, quotes)

    async def _status(self, request: web.Request) -> web.Response:
        return self._run(commands.STATUS, [self._change(status) for status in await self._read(request, _Status)])

    async def _read(self, request: web.Request, body: type[_Body]) -> list[_Body]:
        """One body or a list of them, from a caller who may give commands."""
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        given = token.strip().encode(errors="surrogateescape") if scheme.lower() == "bearer" else b""
        if self._token and not compare_digest(given, self._token):
            why = 'send the admin token as "Authorization: Bearer TOKEN"'
            raise _error(web.HTTPUnauthorized, why, **{"WWW-Authenticate": "Bearer"})
        if not self._token and "Origin" in request.headers:
            raise _error(web.HTTPForbidden, "without an admin token, the API takes no requests from web pages")
        data = (await request.read()).removeprefix(b"\xef\xbb\xbf")
        try:
            if data.lstrip().startswith(b"["):
                return msgspec.json.decode(data, type=list[body])  # type: ignore[valid-type]
            return [msgspec.json.decode(data, type=body)]
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise _error(web.HTTPBadRequest, str(error)) from None

    def _series(self, index: int) -> int:
        if index not in self._directory.series:
            raise _error(web.HTTPNotFound, f"series {index} is not listed")
        return index

    def _change(self, body: _Status) -> commands.StatusChange:
        if body.series is not None and body.underlying is None:
            return commands.StatusChange(body.status, self._series(body.series), is_underlying=False)
        if body.series is not None or body.underlying is None:
            raise _error(web.HTTPBadRequest, "give either `series` or `underlying`")
        name = body.underlying
        index = self._underlyings.get(name.strip().upper()) if isinstance(name, str) else name
        if index is None or index not in self._directory.chains:
            raise _error(web.HTTPNotFound, f"underlying {name!r} is not listed")
        return commands.StatusChange(body.status, index, is_underlying=True)

    def _run(self, kind: int, body: object) -> web.Response:
        self._sequencer.run(kind, msgspec.msgpack.encode(body))
        if self._sequencer.failed:
            raise _error(web.HTTPServiceUnavailable, "the venue has failed and is stopping; see its log")
        return web.Response(status=204)


def _cents(price: Decimal | None, name: str, least: int) -> int | None:
    if price is None:
        return None
    lowest, highest = Decimal(dollars(least)), Decimal(dollars(SERIES_PRICE_CENTS_MAX))
    if not (price.is_finite() and lowest <= price <= highest and price == round(price, 2)):
        raise _error(
            web.HTTPBadRequest, f"{name} {price} is not whole cents from {lowest} to {highest}; null is no price"
        )
    return int(price * 100)
