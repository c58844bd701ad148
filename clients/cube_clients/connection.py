"""Carries a stream session over TCP. When the connection is lost, it reconnects to whichever address leads."""

import asyncio
import ssl
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any, TypeVar

from cube_clients.addresses import Addresses
from cube_clients.errors import ConnectionLost, VenueBehind
from cube_clients.failover import TAKEOVER_SECONDS, FailoverList, describe_fault
from cube_clients.stream_state import StillInUse, StreamState
from cube_clients.waiting import TICK_SECONDS, Countdown, time_limit
from cube_protocol import stream

_T = TypeVar("_T")
_TICKS_PER_SECOND = round(1 / TICK_SECONDS)
_LONG_READ_BYTES = 1 << 15
_HEARTBEAT = stream.Heartbeat().encode()


def sending_time_ns() -> int:
    """The venue rejects a time of 0, which a frozen clock may give."""
    return max(time.time_ns(), 1)


class Connection:
    def __init__(
        self, stream_state: StreamState, address: Addresses, tls: ssl.SSLContext | None, reconnect_seconds: float
    ) -> None:
        self.stream_state = stream_state
        self.failure: BaseException | None = None
        self.raised: BaseException | None = None  # the failure, once a caller has been given it
        self._peers = FailoverList(address)
        self._tls = tls
        self._reconnect_seconds = reconnect_seconds
        self._wire: _Wire | None = None
        self._keeper: asyncio.Task[None] | None = None
        self._changed = asyncio.Event()
        self._waiting: set[asyncio.Future[Any]] = set()

    async def connect(self) -> None:
        """A single address gets one try, so that a wrong one fails at once. A wrong password is never retried."""
        try:
            self._keeper = asyncio.create_task(self._keep_connected())
            await self.until(lambda: self.stream_state.ready)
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
        self._raise_failure()
        self.stream_state.send(payload, sending_time_ns())
        self.flush()

    def flush(self) -> None:
        if self._wire is not None:
            self._wire.write(self.stream_state.drain_output())

    async def until(self, holds: Callable[[], bool]) -> None:
        while not holds():
            self._raise_failure()
            self._changed.clear()
            await self._changed.wait()

    async def result(self, future: asyncio.Future[_T]) -> _T:
        """Waits for a future that a message will resolve, unless the session ends first."""
        if not future.done():
            self._raise_failure()
            self._waiting.add(future)
        try:
            return await future
        except BaseException as error:
            if error is self.failure:
                self.raised = error
            raise
        finally:
            self._waiting.discard(future)

    def receive(self, data: bytes) -> None:
        if self.failure is None:
            try:
                self.stream_state.receive(data)
            except Exception as error:
                try_again = isinstance(error, StillInUse) or (
                    isinstance(error, VenueBehind) and self._peers.has_standby
                )
                if try_again and self._wire is not None:
                    self._wire.abort(str(error))
                else:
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

    def _raise_failure(self) -> None:
        if self.failure is not None:
            self.raised = self.failure
            raise self.failure

    async def _keep_connected(self) -> None:
        with closing(Countdown(min(self._reconnect_seconds, TAKEOVER_SECONDS) * self._peers.has_standby)) as patience:
            await self._dial_in_turn(patience)

    async def _dial_in_turn(self, patience: Countdown) -> None:
        peers, was_ready = self._peers, False
        while self.failure is None:
            try:
                wire = await self._dial()
                await wire.lost.wait()
                why = wire.why
            except Exception as error:
                if not (isinstance(error, OSError) and (was_ready or peers.has_standby)):
                    self.fail(error)
                why = describe_fault(error)
            if self.stream_state.ready:
                was_ready = True
                patience.restart(self._reconnect_seconds)
                peers.worked()
            self.stream_state.disconnected()
            pause = peers.move_on(why)
            if patience.is_over and (was_ready or peers.has_tried_all()):
                self.fail(ConnectionLost(self._why_lost(why, was_ready)))
            else:
                await asyncio.sleep(pause)

    def _why_lost(self, why: str, was_ready: bool) -> str:
        if self._peers.has_standby and not was_ready:
            return f"no address has a leader: {self._peers.faults()}"
        seconds = self._reconnect_seconds
        tried = f", and not made again within {seconds:g} seconds" if was_ready and seconds else ""
        return f"the connection was lost{tried}: {self._peers.faults() if self._peers.has_standby else why}"

    async def _dial(self) -> "_Wire":
        peers, loop = self._peers, asyncio.get_running_loop()
        async with time_limit(peers.try_seconds()):
            _, wire = await loop.create_connection(lambda: _Wire(self, peers), *peers.address(), ssl=self._tls)
        self._wire = wire
        self.stream_state.connected()
        self.flush()
        return wire


class _Wire(asyncio.Protocol):
    """One TCP connection. It times silence in loop ticks, so that a stalled client does not blame the venue."""

    _transport: asyncio.Transport

    def __init__(self, link: Connection, peers: FailoverList) -> None:
        self.lost = asyncio.Event()
        self.why = ""
        self._link = link
        self._peers = peers
        self._patience_seconds = peers.try_seconds()
        self._ticks = self._heard_at = 0

    def connection_made(self, transport: Any) -> None:
        self._transport = transport
        self._timer = asyncio.get_running_loop().call_later(TICK_SECONDS, self._tick)

    def connection_lost(self, exc: Exception | None) -> None:
        self.why = self.why or str(exc or "the venue closed it")
        self._timer.cancel()
        self.lost.set()

    def data_received(self, data: bytes) -> None:
        self._heard_at, self._patience_seconds = self._ticks, self._peers.silence_seconds
        self._link.receive(data)
        if len(data) > _LONG_READ_BYTES and not self._transport.is_closing():
            # uvloop would read on and on through a long replay, and no heartbeat would leave.
            self._transport.pause_reading()
            asyncio.get_running_loop().call_soon(self._read_on)

    def _read_on(self) -> None:
        if not self._transport.is_closing():
            self._transport.resume_reading()

    def write(self, data: bytes) -> None:
        if data and not self._transport.is_closing():
            self._transport.write(data)

    def close(self) -> None:
        self._transport.close()

    def abort(self, why: str) -> None:
        self.why = why
        self._transport.abort()

    def _tick(self) -> None:
        if self._transport.is_closing():  # uvloop does not say so of a connection that was cancelled as it was made
            return
        self._ticks += 1
        if self._ticks - self._heard_at > self._patience_seconds * _TICKS_PER_SECOND:
            self.abort(f"the venue was silent for {self._patience_seconds} s")
            return
        if self._ticks % _TICKS_PER_SECOND == 0:
            self.write(_HEARTBEAT)
        self._timer = asyncio.get_running_loop().call_later(TICK_SECONDS, self._tick)
