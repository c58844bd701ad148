"""Tells `cube send` why its request was rejected. A Reject on the wire has only a code."""

from collections import deque
from pathlib import Path

import msgspec
from aiohttp import web

from cube_service.admin.access import AdminAccess
from cube_service.admin.bodies import answer, error
from cube_service.history.explanation import market_lines
from cube_service.history.views import Names
from cube_service.sequencer.sequencer import Sequencer

LOG_LINES_KEPT_MAX = 1000


class _Question(msgspec.Struct):
    session: str
    client_id: int
    index: int


class Rejects:
    """Only the sequencer's log has the cause in words, so this keeps its latest lines."""

    def __init__(self, sequencer: Sequencer, data_dir: str, access: AdminAccess) -> None:
        self._sequencer = sequencer
        self._data_dir = str(Path(data_dir).absolute())
        self._access = access
        self._lines: deque[str] = deque(maxlen=LOG_LINES_KEPT_MAX)
        self._log, sequencer.io.log = sequencer.io.log, self._keep

    async def read(self, request: web.Request) -> web.Response:
        """The market is as it is now, a moment after the reject."""
        self._access.check(request)
        try:
            question = msgspec.convert(dict(request.query), _Question, strict=False)
        except msgspec.ValidationError as fault:
            raise error(web.HTTPBadRequest, str(fault)) from None
        start = f"{question.session}: ClOrdID {question.client_id} rejected with "
        line = next((line for line in reversed(self._lines) if line.startswith(start)), None)
        if line is None:
            raise error(web.HTTPNotFound, "no recent reject has that session and ClOrdID")
        core = self._sequencer.core
        instrument = core.engine.directory.instruments.get(question.index)
        market = None if instrument is None else Names(core.listings.catalog).market(instrument)
        cause = line.removeprefix(start).partition(": ")[2]
        return answer({"cause": cause, "market": market_lines(market), "data_dir": self._data_dir})

    def _keep(self, line: str) -> None:
        self._lines.append(line)
        self._log(line)
