"""The page's files, and the two internal routes that it uses."""

from functools import cache
from pathlib import Path

import msgspec
from aiohttp import web

from cube_service.admin.api import Api
from cube_service.admin.bodies import answer, decode, error
from cube_service.console.child import Child
from cube_service.console.entry import AuctionForm, Form
from cube_service.console.question import Question
from cube_service.core.counters import BUCKETS_US
from cube_service.venue.lifecycle import Venue

_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class Console:
    def __init__(self, venue: Venue, data_dir: str, api: Api) -> None:
        self._sequencer = venue.sequencer
        self._access = api.access
        self._state = api.state
        self._child = Child(data_dir)
        self._entry = AuctionForm(venue, api.listings)

    def add_to(self, app: web.Application) -> None:
        app.router.add_get("/", self._page)
        app.router.add_get("/internal/static/{name}", _file)
        app.router.add_get("/internal/view", self._view)
        app.router.add_post("/internal/auction", self._auction)
        app.on_cleanup.append(lambda _: self._child.close())

    async def _page(self, _: web.Request) -> web.Response:
        """Like the other files it holds no data, and so needs no token."""
        page = _files()["index.html"]
        if self._access.needs_token:
            page = page.replace(b"<body>", b"<body data-needs-token>")
        return web.Response(body=page, content_type="text/html", charset="utf-8")

    async def _view(self, request: web.Request) -> web.Response:
        """Answers for the whole page at once, since each request takes time on the engine's thread."""
        self._access.check(request)
        try:
            question = msgspec.convert(dict(request.query), Question)
        except msgspec.ValidationError as fault:
            raise error(web.HTTPBadRequest, str(fault)) from None
        journal, sequencer = await self._child.ask(question), self._sequencer
        latency = {"edges_us": BUCKETS_US, "ack": sequencer.ack_latency.counts, "rfr": sequencer.rfr_latency.counts}
        free = self._entry.free_sessions() if question.show == "form" else []
        return answer({"state": self._state.now(), "latency": latency, "free": free, "journal": msgspec.Raw(journal)})

    async def _auction(self, request: web.Request) -> web.Response:
        self._access.check(request)
        return answer(await self._entry.run(decode(await request.read(), Form)))


async def _file(request: web.Request) -> web.Response:
    name = request.match_info["name"]
    if name not in _files():
        raise web.HTTPNotFound
    return web.Response(body=_files()[name], content_type=_TYPES[Path(name).suffix], charset="utf-8")


@cache
def _files() -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in _STATIC.iterdir() if path.suffix in _TYPES}
