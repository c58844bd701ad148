"""`GET /api/away` returns the away market in the form that `POST /api/away` takes."""

import asyncio
import secrets
from contextlib import suppress

import msgspec
from aiohttp import web

from cube_protocol._native.prices import dollars
from cube_service.admin.access import AdminAccess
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
        tag = f'"{core.setup.session_number}-{self._version}"'
        if request.headers.get("If-None-Match") == tag:
            return web.Response(status=304, headers={"ETag": tag})
        response = web.StreamResponse(headers={"ETag": tag, "Content-Type": "application/json"})
        listed, series, separator = core.setup.catalog.series, core.engine.directory.series, b""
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
    return {
        "series": series.index,
        "bid": None if bid == NO_PRICE else dollars(bid),
        "ask": None if ask == NO_PRICE else dollars(-ask),
    }
