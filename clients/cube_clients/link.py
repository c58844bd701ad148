"""Carries a conversation over TCP, and connects again when the connection is lost."""

import asyncio
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from cube_clients.addresses import split_address
from cube_clients.conversation import Conversation
from cube_clients.errors import ConnectionLost
from cube_protocol import stream

_T = TypeVar("_T")
_SILENCE_SECONDS_MAX = 5
_FIRST_PAUSE_SECONDS, _PAUSE_SECONDS_MAX = 0.02, 0.5
_HEARTBEAT = stream.Heartbeat().encode()


class Link:
    def __init__(
        self, conversation: Conversation, address: str, tls: ssl.SSLContext | None, reconnect_seconds: float
    ) -> None:
        self.conversation = conversation
        self.failure: BaseException | None = None
        self._address = split_address(address)
        self._tls = tls
        self._reconnect_seconds = reconnect_seconds
        self._wire: _Wire | None = None
        self._keeper: asyncio.Task[None] | None = None
        self._changed = asyncio.Event()
        self._waiting: set[asyncio.Future[Any]] = set()

    async def connect(self) -> None:
        """The first connection gets one try, so that a wrong address or password shows at once."""
        try:
            self._keeper = asyncio.create_task(self._keep_connected(await self._dial()))
            await self.until(lambda: self.conversation.ready)
        except BaseException:
            await self.close()
            raise

    async def close(self) -> None:
        self.fail(ConnectionLost("the client was closed"))
        if self._keeper is not None:
            self._keeper.cancel()
            await asyncio.wait([self._keeper])
        if self._wire is not None:
            await self._wire.lost.wait()

    def send(self, payload: bytes) -> None:
        if self.failure is not None:
            raise self.failure
        self.conversation.send(payload, time.time_ns())
        self.flush()

    def flush(self) -> None:
        if self._wire is not None:
            self._wire.write(self.conversation.take_output())

    async def until(self, holds: Callable[[], bool]) -> None:
        while not holds():
            if self.failure is not None:
                raise self.failure
            self._changed.clear()
            await self._changed.wait()

    async def result(self, future: asyncio.Future[_T]) -> _T:
        """Waits for a future that a message will resolve, unless the session ends first."""
        if not future.done():
            if self.failure is not None:
                raise self.failure
            self._waiting.add(future)
        try:
            return await future
        finally:
            self._waiting.discard(future)

    def receive(self, data: bytes) -> None:
        if self.failure is None:
            try:
                self.conversation.receive(data)
            except Exception as error:  # also one from the user's `on_message`, which must not pass unseen
                self.fail(error)
            self.flush()
            self._changed.set()

    def fail(self, failure: BaseException) -> None:
        if self.failure is None:
            self.failure = failure
            if self._wire is not None:
                self._wire.close()
            self._changed.set()
            for future in self._waiting:
                if not future.done():
                    future.set_exception(failure)

    async def _dial(self) -> "_Wire":
        async with asyncio.timeout(_SILENCE_SECONDS_MAX):
            loop = asyncio.get_running_loop()
            _, wire = await loop.create_connection(lambda: _Wire(self), *self._address, ssl=self._tls)
        self._wire = wire
        self.conversation.connected()
        self.flush()
        return wire

    async def _keep_connected(self, wire: "_Wire") -> None:
        deadline, pause = 0.0, _FIRST_PAUSE_SECONDS
        while True:
            await wire.lost.wait()
            if self.conversation.ready:
                deadline, pause = time.monotonic() + self._reconnect_seconds, _FIRST_PAUSE_SECONDS
            self.conversation.disconnected()
            if self.failure is not None or time.monotonic() >= deadline:
                tried = f", and not made again within {self._reconnect_seconds:g} seconds"
                self.fail(
                    ConnectionLost(
                        f"the connection was lost: {wire.why}{tried if deadline and self._reconnect_seconds else ''}"
                    )
                )
                return
            await asyncio.sleep(pause)
            pause = min(2 * pause, _PAUSE_SECONDS_MAX)
            with suppress(OSError):
                wire = await self._dial()


class _Wire(asyncio.Protocol):
    """One connection, with its heartbeats."""

    _transport: asyncio.Transport

    def __init__(self, link: Link) -> None:
        self.lost = asyncio.Event()
        self.why = ""
        self._link = link
        self._silent_seconds = 0

    def connection_made(self, transport: Any) -> None:
        self._transport = transport
        self._timer = asyncio.get_running_loop().call_later(1, self._beat)

    def connection_lost(self, exc: Exception | None) -> None:
        self.why = self.why or str(exc or "the venue closed it")
        self._timer.cancel()
        self.lost.set()

    def data_received(self, data: bytes) -> None:
        self._silent_seconds = 0
        self._link.receive(data)

    def write(self, data: bytes) -> None:
        if data and not self._transport.is_closing():
            self._transport.write(data)

    def close(self) -> None:
        self._transport.close()

    def _beat(self) -> None:
        self._silent_seconds += 1
        if self._silent_seconds > _SILENCE_SECONDS_MAX:
            self.why = f"the venue was silent for {_SILENCE_SECONDS_MAX} seconds"
            self._transport.abort()
        else:
            self.write(_HEARTBEAT)
            self._timer = asyncio.get_running_loop().call_later(1, self._beat)
