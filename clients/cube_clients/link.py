"""The firm's end of the stream layer: login, heartbeats, and the three streams."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar, cast

from cube_clients.addresses import split_address
from cube_clients.errors import ConnectionLost, LoginFailed, describe_status
from cube_protocol import MalformedMessage, gateway, stream
from cube_protocol._native.frames import FrameBuffer
from cube_protocol.stream import Access, Status, StreamType

_T = TypeVar("_T")
_SILENCE_SECONDS_MAX = 5
_UNSENT_BYTES_MAX = 64 << 20


class Link(asyncio.Protocol):
    _transport: asyncio.Transport

    def __init__(self, on_message: Callable[[object], None]) -> None:
        self.failure: ConnectionError | None = None
        self._on_message = on_message
        self._frames = FrameBuffer(2**16 - 1)
        self._streams: dict[int, stream.StreamAvail] = {}
        self._opened = 0
        self._next_sequence: dict[int, int] = {}  # by stream id
        self._username = ""
        self._silent_seconds = 0
        self._changed = asyncio.Event()
        self._waiting: set[asyncio.Future[object]] = set()
        self._closed = asyncio.get_running_loop().create_future()

    async def connect(self, address: str, username: str, password: str, read_from: int | None) -> None:
        login = stream.Login(username=username, password=password).encode()
        self._username = username
        await asyncio.get_running_loop().create_connection(lambda: self, *split_address(address))
        try:
            self._transport.write(login)
            await self.until(lambda: len(self._streams) == len(StreamType))
            self.open(StreamType.GT, read_from or self.advertised(StreamType.GT))
            self.open(StreamType.TG, self.advertised(StreamType.TG))
            await self.until(lambda: self._opened == 2)
        except BaseException:
            self._transport.abort()
            raise

    async def close(self) -> None:
        self._fail(ConnectionLost("the client was closed"))
        await asyncio.shield(self._closed)

    def advertised(self, kind: StreamType) -> int:
        return self._streams[kind].next_sequence

    def position(self, kind: StreamType) -> int:
        """The sequence of the next message on an open stream."""
        return self._next_sequence[self._streams[kind].stream]

    def open(self, kind: StreamType, start: int) -> None:
        stream_id, access = self._streams[kind].stream, Access.WRITE if kind == StreamType.TG else Access.READ
        self._next_sequence[stream_id] = start
        self._write(stream.Open(stream=stream_id, start=start, access=access).encode())

    def send(self, payload: bytes) -> None:
        tg = self._streams[StreamType.TG].stream
        self._write(
            stream.SeqMsg(stream=tg, sequence=self._next_sequence[tg], time_ns=time.time_ns(), payload=payload).encode()
        )
        self._next_sequence[tg] += 1

    async def until(self, holds: Callable[[], bool]) -> None:
        while not holds():
            if self.failure is not None:
                raise self.failure
            self._changed.clear()
            await self._changed.wait()

    async def result(self, future: asyncio.Future[_T]) -> _T:
        """Waits for a future that a message will resolve, unless the connection ends first."""
        if not future.done():
            if self.failure is not None:
                raise self.failure
            self._waiting.add(cast("asyncio.Future[object]", future))
        try:
            return await future
        finally:
            self._waiting.discard(cast("asyncio.Future[object]", future))

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._timer = asyncio.get_running_loop().call_later(1, self._beat)

    def connection_lost(self, exc: Exception | None) -> None:
        self._fail(ConnectionLost(f"the connection was lost: {exc or 'the venue closed it'}"))
        self._timer.cancel()
        self._closed.set_result(None)

    def data_received(self, data: bytes) -> None:
        self._silent_seconds = 0
        self._frames.feed(data)
        try:
            while self.failure is None and self._frames.has_frame():
                self._take(stream.decode(self._frames.take_frame()))
        except MalformedMessage as error:
            self._fail(ConnectionLost(f"the venue sent a malformed message: {error}"))
        self._changed.set()

    def _take(self, frame: object) -> None:
        match frame:
            case stream.SeqMsg():
                due = self._next_sequence.get(frame.stream)
                if frame.sequence != due:
                    self._fail(ConnectionLost(f"sequence {frame.sequence} came where {due} was due"))
                    return
                self._next_sequence[frame.stream] += 1
                self._on_message(gateway.decode(frame.payload))
            case stream.StreamAvail():
                kind = stream.stream_type(frame.stream)
                if kind in tuple(StreamType) and frame.stream >= self._streams.get(kind, frame).stream:
                    self._streams[kind] = frame  # after a restart, the newest has the highest id
            case stream.LoginResponse(status=status) if status != Status.OK and not self._streams:
                self._fail(LoginFailed(self._username, status))
            case stream.OpenResponse(status=Status.OK):
                self._opened += 1
            case stream.LoginResponse() | stream.OpenResponse() | stream.CloseResponse() if frame.status != Status.OK:
                self._fail(ConnectionLost(f"the venue sent {type(frame).__name__} {describe_status(frame.status)}"))

    def _write(self, data: bytes) -> None:
        if self._transport.get_write_buffer_size() > _UNSENT_BYTES_MAX:
            self._fail(ConnectionLost(f"the venue has left {_UNSENT_BYTES_MAX >> 20} MiB unread"))
        if self.failure is not None:
            raise self.failure
        self._transport.write(data)

    def _beat(self) -> None:
        self._silent_seconds += 1
        if self._silent_seconds > _SILENCE_SECONDS_MAX:
            self._fail(ConnectionLost(f"the venue was silent for {_SILENCE_SECONDS_MAX} seconds"))
            self._transport.abort()
            return
        if self.failure is None:
            self._transport.write(stream.Heartbeat().encode())
        self._timer = asyncio.get_running_loop().call_later(1, self._beat)

    def _fail(self, failure: ConnectionError) -> None:
        if self.failure is None:
            self.failure = failure
            self._transport.close()
            self._changed.set()
            for future in self._waiting:
                if not future.done():
                    future.set_exception(failure)
