"""The asyncio shell round a session of the gateway or of the feed's request server."""

import asyncio
from collections.abc import Callable
from typing import Protocol, cast

from cube_service.limits import STRANGERS_MAX, UNSENT_BYTES_MAX
from cube_service.sequencer import Sequencer


class Session(Protocol):
    closed: bool

    def is_known(self) -> bool: ...
    def receive(self, data: bytes) -> int: ...
    def work(self) -> int: ...
    def tick(self, now_ns: int) -> None: ...
    def take_output(self, with_streams: bool = True) -> bytes: ...
    def has_backlog(self) -> bool: ...
    def end_day(self) -> None: ...
    def connection_lost(self) -> None: ...


class Listener:
    """One port's connections. Those that have not said who they are give way, so they cannot keep a firm out."""

    def __init__(
        self, sequencer: Sequencer, most: int, make_session: Callable[[str, Callable[[], None]], Session]
    ) -> None:
        self.sequencer = sequencer
        self.make_session = make_session  # given the peer, and what to call when there is output
        self.connections: dict[Connection, None] = {}  # oldest first
        self._most = most

    def admit(self, new: "Connection") -> None:
        if len(self.connections) >= min(self._most, STRANGERS_MAX):
            strangers = [connection for connection in self.connections if not connection.session.is_known()]
            if strangers and (len(strangers) >= STRANGERS_MAX or len(self.connections) >= self._most):
                strangers[0].abort("it has not said who it is, and a newer connection needs the place")
        if len(self.connections) >= self._most:
            new.abort(f"there are already {self._most} connections")
        else:
            self.connections[new] = None


class Connection(asyncio.Protocol):
    _transport: asyncio.Transport
    session: Session

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._sequencer = listener.sequencer
        self._loop = asyncio.get_running_loop()
        self._can_write = True
        self._flush_is_due = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        host, port, *_ = transport.get_extra_info("peername") or ("unknown", 0)
        self._peer = f"{host}:{port}"
        self.session = self._listener.make_session(self._peer, self._flush)
        self._listener.admit(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._listener.connections.pop(self, None)
        self.session.connection_lost()

    def data_received(self, data: bytes) -> None:
        resume_ns = self.session.receive(data)
        if resume_ns and not self._transport.is_closing():
            self._transport.pause_reading()
            self._work_at(resume_ns)

    def pause_writing(self) -> None:
        self._can_write = False

    def resume_writing(self) -> None:
        self._can_write = True
        self._flush_soon()

    def tick(self, now_ns: int) -> None:
        if self._transport.is_closing():  # it has had a tick's time to take its last bytes
            self._transport.abort()
        else:
            self.session.tick(now_ns)

    def has_unsent_output(self) -> bool:
        return self.session.has_backlog() or self._transport.get_write_buffer_size() > 0

    def abort(self, why: str = "") -> None:
        if why:
            self._sequencer.ports.log(f"{self._peer}: connection dropped: {why}")
        self._listener.connections.pop(self, None)
        self._transport.abort()

    def close(self) -> None:
        self._transport.close()

    def _work_at(self, resume_ns: int) -> None:
        self._loop.call_later(max(resume_ns - self._sequencer.ports.clock_ns(), 0) / 1e9, self._work)

    def _work(self) -> None:
        resume_ns = self.session.work()
        if resume_ns:
            self._work_at(resume_ns)
        elif not self._transport.is_closing():
            self._transport.resume_reading()

    def _flush(self) -> None:
        transport, session = self._transport, self.session
        if transport.is_closing():
            return
        transport.write(session.take_output(self._can_write))
        if session.closed:
            transport.close()
        elif not self._can_write:
            if transport.get_write_buffer_size() > UNSENT_BYTES_MAX:
                self.abort(f"it has left {UNSENT_BYTES_MAX:,} bytes of replies unread")
        elif session.has_backlog():
            self._flush_soon()

    def _flush_soon(self) -> None:
        if not self._flush_is_due:
            self._flush_is_due = True
            self._loop.call_soon(self._flush_when_due)

    def _flush_when_due(self) -> None:
        self._flush_is_due = False
        self._flush()
