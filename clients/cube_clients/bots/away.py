"""Keeps the chains in step with the venue's away market. The feed does not show it, so it comes from the admin API."""

import asyncio
import ssl
from contextlib import AsyncExitStack, suppress
from decimal import Decimal
from http import HTTPStatus
from typing import NamedTuple

import aiohttp
import msgspec

from cube_clients.bots.chain import PricedChain, in_cents

_TIMEOUT = aiohttp.ClientTimeout(total=60, connect=3, sock_read=5)


class AdminApi(NamedTuple):
    address: str
    token: str = ""
    tls: ssl.SSLContext | None = None


class _Row(msgspec.Struct):
    series: int
    bid: Decimal | None
    ask: Decimal | None


class _Unreadable(Exception):
    """The message names the cause and the way out."""


class AwayMarket:
    def __init__(self, admin: AdminApi | None, chains: list[PricedChain]) -> None:
        self.trouble = ""  # why the away market cannot be read; once set, the bots stop asking
        self._admin = admin
        self._chains = chains
        self._version = ""
        self._reading = asyncio.Lock()

    async def open(self, stack: AsyncExitStack) -> None:
        self._http = await stack.enter_async_context(aiohttp.ClientSession(timeout=_TIMEOUT))
        try:
            await self._read()
        except _Unreadable as why:
            self.trouble = str(why)

    async def has_changed(self) -> bool:
        """Brings the chains up to date. If one request fails, they keep their quotes until the next."""
        if not self.trouble:
            async with self._reading:
                with suppress(_Unreadable):
                    return await self._read()
        return False

    async def _read(self) -> bool:
        if self._admin is None:
            raise _Unreadable("the address of the admin API is not known; give --admin")
        address, token, tls = self._admin
        headers = {"Authorization": token and f"Bearer {token}", "If-None-Match": self._version}
        try:
            async with self._http.get(
                f"{'http' if tls is None else 'https'}://{address}/api/away",
                headers={name: value for name, value in headers.items() if value},
                ssl=tls or True,
                allow_redirects=False,
            ) as response:
                if response.status == HTTPStatus.NOT_MODIFIED:
                    return False
                if response.status == HTTPStatus.UNAUTHORIZED:
                    raise _Unreadable("the admin token is wrong or missing; give --config, or CUBE_TOKEN")
                if response.status != HTTPStatus.OK:
                    raise _Unreadable(f"{address} answered {response.status}; check --admin and the venue's version")
                rows = msgspec.json.decode(await response.read(), type=list[_Row])
        except (aiohttp.ClientError, TimeoutError, msgspec.DecodeError):
            raise _Unreadable(f"no admin API answers at {address}; check --admin") from None
        self._version = response.headers.get("ETag", "")
        quotes = {row.series: (_cents(row.bid), _cents(row.ask)) for row in rows}
        for chain in self._chains:
            chain.follow(quotes)
            await asyncio.sleep(0)  # lets heartbeats out while a whole market is read
        return True


def _cents(price: Decimal | None) -> int | None:
    return None if price is None else in_cents(price)
