"""`GET /api/away` returns the away market in the form that `POST /api/away` takes."""

import asyncio
import secrets
from contextlib import suppress

import msgspec
from aiohttp import web

from cube_protocol._native.prices import dollars
from cube_service.admin.access import AdminAccess
from cube_service.admin.bodies import error
from cube_service.base.limits import QUANTITY_MAX
from cube_service.engine.instruments import Series
from cube_service.engine.order import NO_PRICE
from cube_service.sequencer.sequencer import Sequencer

_SERIES_PER_TURN = 200


class AwayMarket:
    """A caller that sends the last answer's ETag gets 304 if nothing has changed, so polling is cheap."""

    def __init__(self, sequencer: Sequencer, access: AdminAccess) -> None:
        self._sequencer = sequencer
        self._access = access
        self.note_change()

    def note_change(self) -> None:
        self._version = secrets.token_hex(8)

    async def read(self, request: web.Request) -> web.StreamResponse:
        self._access.check(request)
        core = self._sequencer.core
        tag = f'"{core.setup.session_number}-{self._version}-{core.engine.executor.routed_fills}"'
        if request.headers.get("If-None-Match") == tag:
            return web.Response(status=304, headers={"ETag": tag})
        response = web.StreamResponse(headers={"ETag": tag, "Content-Type": "application/json"})
        listed, series, separator = core.listings.catalog.series, core.engine.directory.series, b""
        with suppress(ConnectionError):  # The caller has gone.
            await response.prepare(request)
            await response.write(b"[")
            for start in range(0, len(listed), _SERIES_PER_TURN):
                rows = [_row_of(series[row.index]) for row in listed[start : start + _SERIES_PER_TURN]]
                if quoted := [row for row in rows if row["bid"] or row["ask"]]:
                    await response.write(separator + msgspec.json.encode(quoted)[1:-1])
                    separator = b","
                await asyncio.sleep(0)  # Waiting orders run here.
            await response.write_eof(b"]")
        return response


def _row_of(series: Series) -> dict[str, object]:
    bid, ask = series.bids.away_rank, series.asks.away_rank
    sizes = {"bid_size": series.bids.away_size, "ask_size": series.asks.away_size}
    return {
        "series": series.index,
        "bid": None if bid == NO_PRICE else dollars(bid),
        "ask": None if ask == NO_PRICE else dollars(-ask),
        **{name: size for name, size in sizes.items() if size},
    }


def sized_side(cents: int | None, size: int | None, name: str) -> tuple[int | None, int]:
    """One side of an away quote as the journal has it. A side with a size of 0 has no price."""
    if size is None:
        return cents, 0
    if not 0 <= size <= QUANTITY_MAX:
        raise error(web.HTTPBadRequest, f"{name}_size {size} is not 0 to {QUANTITY_MAX:,}; leave it out for no limit")
    if size and cents is None:
        raise error(web.HTTPBadRequest, f"{name}_size {size} has no price; give the {name} too, or leave the size out")
    return (cents if size else None), size
