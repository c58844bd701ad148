"""The asyncio shell round a stream session."""

import asyncio
from typing import cast

from cube_service.gateway.logins import Logins
from cube_service.gateway.session import StreamSession
from cube_service.limits import CONNECTIONS_MAX, UNSENT_BYTES_MAX
from cube_service.sequencer import Sequencer


class Connection(asyncio.Protocol):
    _transport: asyncio.Transport
    _session: StreamSession

    def __init__(self, sequencer: Sequencer, logins: Logins, connections: set["Connection"]) -> None:
        self._sequencer = sequencer
        self._logins = logins
        self._connections = connections
        self._loop = asyncio.get_running_loop()
        self._can_write = True
        self._flush_is_due = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        host, port, *_ = transport.get_extra_info("peername") or ("unknown", 0)
        self._peer = f"{host}:{port}"
        self._session = StreamSession(self._sequencer, self._logins, self._peer, self._flush)
        if len(self._connections) >= CONNECTIONS_MAX:
            self.abort(f"there are already {CONNECTIONS_MAX} connections")
        else:
            self._connections.add(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._connections.discard(self)
        self._session.connection_lost()

    def data_received(self, data: bytes) -> None:
        resume_ns = self._session.receive(data)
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
            self._session.tick(now_ns)

    def has_unsent_output(self) -> bool:
        return self._session.has_backlog() or self._transport.get_write_buffer_size() > 0

    def abort(self, why: str = "") -> None:
        if why:
            self._sequencer.ports.log(f"{self._peer}: connection dropped: {why}")
        self._transport.abort()

    def close(self) -> None:
        self._transport.close()

    def _work_at(self, resume_ns: int) -> None:
        self._loop.call_later(max(resume_ns - self._sequencer.ports.clock_ns(), 0) / 1e9, self._work)

    def _work(self) -> None:
        resume_ns = self._session.work()
        if resume_ns:
            self._work_at(resume_ns)
        elif not self._transport.is_closing():
            self._transport.resume_reading()

    def _flush(self) -> None:
        transport, session = self._transport, self._session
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
