"""The client of the venue's HTTP API."""

from collections.abc import Mapping
from typing import Literal, Self

import aiohttp

from cube_clients.errors import OperatorError
from cube_clients.prices import Dollars

_TIMEOUT_SECONDS = 30


class Operator:
    """Use it with `async with`. Each command returns once the venue has journalled and applied it."""

    def __init__(self, address: str, token: str = "") -> None:
        self._url = f"http://{address}"
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    async def __aenter__(self) -> Self:
        timeout = aiohttp.ClientTimeout(total=_TIMEOUT_SECONDS)
        self._http = aiohttp.ClientSession(self._url, headers=self._headers, timeout=timeout)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._http.close()

    async def away(self, quotes: Mapping[int, tuple[Dollars | None, Dollars | None]]) -> None:
        """Sets the other exchanges' best bid and offer in each series, all in one event."""
        await self._post(
            "/api/away",
            [
                {"series": series, "bid": None if bid is None else str(bid), "ask": None if ask is None else str(ask)}
                for series, (bid, ask) in quotes.items()
            ],
        )

    async def status(self, target: int | str, status: Literal["open", "halted", "preopen", "closed"]) -> None:
        """Sets the status of a series, given by its index, or of an underlying, given by its symbol."""
        await self._post(
            "/api/status", {"underlying" if isinstance(target, str) else "series": target, "status": status}
        )

    async def _post(self, path: str, body: object) -> None:
        async with self._http.post(path, json=body) as response:
            if not response.ok:
                raise OperatorError(response.status, await response.text())
