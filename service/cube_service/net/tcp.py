"""Connects an asyncio transport to a session of the gateway or of the feed's request server."""

from __future__ import annotations

import asyncio
import os
from typing import TYPE_CHECKING, Final

from cube_service.base.gc_control import collect_if_due
from cube_service.base.limits import TICKS_PER_SECOND, UNSENT_BYTES_MAX
from cube_service.sequencer.sequencer import Sequencer
from cube_service.sequencer.session import PeerSession

if TYPE_CHECKING:
    from cube_service.net.listener import Listener

_write: Final = os.write
_HOLD_NS: Final = 5_000_000
_TICK_NS: Final = 10**9 // TICKS_PER_SECOND  # Twice this between ticks means that the venue stood still.


class Connection:
    _transport: asyncio.Transport
    session: PeerSession

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._sequencer: Sequencer = listener.sequencer
        self._loop = asyncio.get_running_loop()
        self._can_write = True
        self._flush_is_due = False
        self._is_reading = False
        self._is_paused = False  # Reading is paused until the session has handled what it has.
        self._ticked_ns = self._sequencer.io.clock_ns()
        self._held = b""  # These bytes were read while the journal was behind.
        self._descriptor = -1  # It stays -1 with TLS, which rules out direct writes.

    def connection_made(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        if transport.get_extra_info("sslcontext") is None:
            self._descriptor = transport.get_extra_info("socket").fileno()
        host, port, *_ = transport.get_extra_info("peername") or ("unknown", 0)
        self._peer = f"{host}:{port}"
        self.session = self._listener.make_session(self._peer, self._flush)
        self.session.has_socket = True
        self._listener.admit(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._listener.connections.pop(self, None)
        self.session.connection_lost()

    def data_received(self, data: bytes) -> None:
        if self._sequencer.is_behind:
            self._held += data
            resume_ns = self._sequencer.io.clock_ns() + _HOLD_NS
        else:
            self._is_reading = True
            resume_ns = self.session.receive(data)
            self._is_reading = False
            collect_if_due()
        if resume_ns and not self._transport.is_closing():
            self._is_paused = True
            self._transport.pause_reading()
            self._work_at(resume_ns)

    def eof_received(self) -> None:
        """Returning None makes the transport close."""

    def pause_writing(self) -> None:
        self._can_write = False

    def resume_writing(self) -> None:
        self._can_write = True
        self._flush_soon()

    def tick(self, now_ns: int) -> None:
        """Time in which the venue did not read the socket does not count as the peer's silence."""
        span_ns, self._ticked_ns = now_ns - self._ticked_ns, now_ns
        if self._transport.is_closing():  # It has had one tick to send its last bytes.
            self._transport.abort()
            return
        if self._is_paused:
            self.session.excuse(span_ns, now_ns)
        elif span_ns > 2 * _TICK_NS:
            self.session.excuse(span_ns - _TICK_NS, now_ns)
        self.session.tick(now_ns)

    def has_unsent_output(self) -> bool:
        return self.session.has_backlog() or self._transport.get_write_buffer_size() > 0

    def abort(self, why: str = "") -> None:
        if why:
            self._sequencer.io.log(f"{self._peer}: connection dropped: {why}")
        self._listener.connections.pop(self, None)
        self._transport.abort()

    def close(self) -> None:
        self._transport.close()

    def _work_at(self, resume_ns: int) -> None:
        self._loop.call_later(max(resume_ns - self._sequencer.io.clock_ns(), 0) / 1e9, self._work_or_stop)

    def _work_or_stop(self) -> None:
        """Stops the venue on an error, which would otherwise leave the connection paused for ever."""
        try:
            self._work()
        except Exception as error:
            self._sequencer.fail(error)

    def _work(self) -> None:
        if self._sequencer.is_behind:
            resume_ns = 0 if self._transport.is_closing() else self._sequencer.io.clock_ns() + _HOLD_NS
        elif self._held:
            held, self._held = self._held, b""
            resume_ns = self.session.receive(held)
        else:
            resume_ns = self.session.work()
        if resume_ns:
            self._work_at(resume_ns)
        elif not self._transport.is_closing():
            self._is_paused = False
            self._transport.resume_reading()

    def _flush(self) -> None:
        transport, session = self._transport, self.session
        if transport.is_closing():
            return
        data = session.drain_output(self._can_write)
        if self._is_reading and self._descriptor >= 0 and not transport.get_write_buffer_size():
            data = self._write_now(data)
        if data:
            transport.write(data)
        if session.closed:
            transport.close()
        elif not self._can_write:
            if transport.get_write_buffer_size() > UNSENT_BYTES_MAX:
                self.abort(f"it has left {UNSENT_BYTES_MAX:,} bytes of replies unread")
        elif session.has_backlog():
            self._flush_soon()

    def _write_now(self, data: bytes) -> bytes:
        """Writes at once, since uvloop would hold an answer until the end of its turn, behind the other firms.
        Fills that other firms cause still wait. Returns what is unsent, and leaves any error to the transport."""
        try:
            return data[_write(self._descriptor, data) :]
        except OSError:
            return data

    def _flush_soon(self) -> None:
        if not self._flush_is_due:
            self._flush_is_due = True
            self._loop.call_soon(self._flush_when_due)

    def _flush_when_due(self) -> None:
        self._flush_is_due = False
        self._flush()
