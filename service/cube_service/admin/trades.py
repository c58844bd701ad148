"""The routes that show, bust and correct one of today's trades."""

import asyncio
import re
from decimal import Decimal
from typing import Annotated, TypeVar

import msgspec
from aiohttp import web

from cube_protocol._native.prices import dollars
from cube_protocol.instructions import Side
from cube_service.admin.access import AdminAccess
from cube_service.admin.bodies import answer, cents, decode, error
from cube_service.admin.commanding import journalled, reject_if
from cube_service.base.clock import format_time
from cube_service.base.limits import QUANTITY_MAX, SERIES_PRICE_CENTS_MAX
from cube_service.core.state_machine import Core
from cube_service.history.views import Names
from cube_service.schema import commands
from cube_service.venue.adjusting import NoSuchTrade, NotAdjustable, look_up, plan, version_of
from cube_service.venue.lifecycle import Venue
from cube_service.venue.trade_search import Found, Search

_Result = TypeVar("_Result")


class _Bust(msgspec.Struct, forbid_unknown_fields=True):
    trade: int | str  # A DealID may be too large for a JavaScript number, so it may come as text.


class _Correction(_Bust):
    price: Decimal | None = None
    quantity: Annotated[int, msgspec.Meta(ge=1, le=QUANTITY_MAX)] | None = None


class Trades:
    def __init__(self, venue: Venue, access: AdminAccess) -> None:
        self._venue = venue
        self._sequencer = venue.sequencer
        self._access = access

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/trade", self._show, allow_head=False),
            web.post("/api/bust", self._bust),
            web.post("/api/correct", self._correct),
        ]

    async def _show(self, request: web.Request) -> web.Response:
        self._access.check(request)
        core = self._sequencer.core
        _, found = await self._finish(core, look_up(core, _number(request.query.get("trade", ""))))
        return answer(_describe(core, found))

    async def _bust(self, request: web.Request) -> web.Response:
        self._access.check(request)
        return await self._adjust(_number(decode(await _body(request), _Bust).trade), None)

    async def _correct(self, request: web.Request) -> web.Response:
        self._access.check(request)
        body = decode(await _body(request), _Correction)
        if body.price is None and body.quantity is None:
            raise error(web.HTTPBadRequest, "give the new `price`, the new `quantity`, or both")
        price = None if body.price is None else cents(body.price, "price", 1, SERIES_PRICE_CENTS_MAX)
        return await self._adjust(_number(body.trade), (price, body.quantity))

    async def _adjust(self, number: int, terms: tuple[int | None, int | None] | None) -> web.Response:
        core = self._sequencer.core
        command, found = await self._finish(core, plan(core, number, terms))
        reject_if(self._venue.unavailable_reason())
        self._sequencer.run(commands.ADJUST, msgspec.msgpack.encode(command))
        described = _describe(core, found)
        await journalled(self._sequencer)
        return answer(described)

    async def _finish(self, core: Core, search: Search[_Result]) -> _Result:
        """Runs a search a step at a time, and lets orders in between the steps."""
        while self._sequencer.core is core:
            try:
                next(search)
            except StopIteration as done:
                result: _Result = done.value
                return result
            except NotAdjustable as refusal:
                kind = web.HTTPNotFound if isinstance(refusal, NoSuchTrade) else web.HTTPConflict
                raise error(kind, str(refusal)) from None
            await asyncio.sleep(0)
        raise error(web.HTTPConflict, "the day has rolled, and only today's trades can be changed")


async def _body(request: web.Request) -> bytes:
    return (await request.read()).removeprefix(b"\xef\xbb\xbf")


def _number(given: int | str) -> int:
    text = str(given).strip()
    if not re.fullmatch(r"[0-9]{1,20}", text) or not 0 < int(text) < 2**64:
        raise error(web.HTTPBadRequest, f"trade {text[:40]!a} is not a DealID or a trade id, which are whole numbers")
    return int(text)


def _describe(core: Core, found: Found) -> dict[str, object]:
    names, rows = Names(core.listings.catalog), []
    for trade in found.trades:
        now = version_of(core, trade)
        row: dict[str, object] = {
            "trade_id": now.trade_id,
            "deal_id": str(now.trade_id << 32 | core.members.sessions[0].deal_prefix),
            "first_trade_id": trade.id,
            "status": "busted" if now.is_bust else "traded" if now.trade_id == trade.id else "corrected",
            "series": trade.series,
            "symbol": names.instrument(core.engine.directory.series[trade.series]),
            "price": dollars(now.cents),
            "quantity": now.quantity,
        }
        for party, side in zip(trade.parties, trade.sides, strict=True):
            who = {"session": party.username, "mpid": party.mpid, "client_id": str(party.client_id)}
            row["buyer" if side == Side.BUY else "seller"] = who
        rows.append(row)
    return {"time": format_time(found.time_ns), "strategy_trade_id": found.strategy_trade_id or None, "trades": rows}
