"""A tap is a TCP proxy between the client and the venue that records frames, and can drop them."""

import asyncio
import socket
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from cube_clients.addresses import join_address, split_address
from cube_protocol import MalformedMessage, feed, gateway, stream
from cube_protocol._native.frames import FrameBuffer, read_sequenced
from cube_protocol._native.requests import well_formed
from cube_service.base.errors import as_setup_error
from cube_service.base.limits import FRAME_BYTES_MAX
from cube_service.tools.certify.limits import CONNECTIONS_MAX
from cube_service.tools.certify.transcript import Connected, Disconnected, Event, Malformed, Source, Transcript

_CUT_SECONDS = 0.1  # For this long after a cut, frames in flight are recorded and dropped.
_CLOSE_SECONDS_MAX = 2

Watcher = Callable[[Event[Any], "TapConnection"], None]


@dataclass(frozen=True)
class WireFormat:
    place: str
    length_at: int
    size_max: int
    read: Callable[[bytes, Source], list[Event[Any]]]


def _read_frame(data: bytes, source: Source) -> list[Event[Any]]:
    frame = stream.decode(data)
    if isinstance(frame, stream.Login):
        frame.password = ""
    if not isinstance(frame, stream.SeqMsg):
        return [Event(source, GATEWAY.place, frame)]
    stream_id, sequence, payload = read_sequenced(data)
    message = gateway.decode(well_formed(payload) if source is Source.CLIENT else payload)
    return [Event(source, GATEWAY.place, message, stream=stream.stream_type(stream_id), sequence=sequence)]


def _read_packet(data: bytes, source: Source) -> list[Event[Any]]:
    """Makes one event of each request or response, but only one of a whole packet of market data."""
    packet = feed.decode(data)
    if source is Source.VENUE and not any(isinstance(each, feed.RequestResponse) for each in packet.messages):
        return [Event(source, REQUESTS.place, packet)]
    return [Event(source, REQUESTS.place, message, sequence=packet.header.sequence) for message in packet.messages]


GATEWAY = WireFormat("gateway", 2, FRAME_BYTES_MAX, _read_frame)
REQUESTS = WireFormat("requests", 0, feed.PACKET_SIZE_MAX, _read_packet)


class Tap:
    def __init__(self, wire: WireFormat, transcript: Transcript, venue: str) -> None:
        self.wire = wire
        self.transcript = transcript
        self.address = ""
        self.connections: list[TapConnection] = []
        self.watchers: list[Watcher] = []  # Each sees an event before it is passed on.
        self._venue = split_address(venue)
        self._count = 0
        self._tasks: set[asyncio.Task[None]] = set()

    @asynccontextmanager
    async def listening(self, flag: str, address: str) -> AsyncIterator["Tap"]:
        host, port = split_address(address)
        with as_setup_error(f"{flag}: cannot listen on {address}"):
            bound = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        self.address = join_address(*bound.getsockname()[:2])
        server = await asyncio.start_server(self._accept, sock=bound)
        try:
            yield self
        finally:
            server.close()
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)

    @contextmanager
    def trap(self, where: Callable[[Event[Any]], object], action: Watcher) -> Iterator[None]:
        """Calls `action` on the first event that matches, during the block."""

        def watch(event: Event[Any], connection: TapConnection) -> None:
            if not connection.is_cut and where(event):
                self.watchers.remove(watch)
                action(event, connection)

        self.watchers.append(watch)
        try:
            yield
        finally:
            with suppress(ValueError):
                self.watchers.remove(watch)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._tasks) >= CONNECTIONS_MAX:
            writer.close()
            return
        task = asyncio.create_task(self._carry(reader, writer))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: writer.transport.abort() if task.cancelled() else writer.close())

    async def _carry(self, from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        self._count += 1
        number = self._count
        with suppress(OSError):
            from_venue, to_venue = await asyncio.open_connection(*self._venue)
            connection = TapConnection(self, number, to_client, to_venue)
            self.connections.append(connection)
            try:
                await connection.run(from_client, from_venue)
            finally:
                self.connections.remove(connection)
                to_venue.close()


class TapConnection:
    """Joins one connection from the client to one to the venue."""

    def __init__(self, tap: Tap, number: int, to_client: asyncio.StreamWriter, to_venue: asyncio.StreamWriter) -> None:
        self.number = number
        self.is_cut = False  # Once it is set, nothing passes either way.
        self._tap = tap
        self._writers = {Source.CLIENT: to_venue, Source.VENUE: to_client}  # The key is the sender.
        self._held: list[bytes] | None = None
        self._is_muted = False
        self._has_ended = False

    def cut(self) -> None:
        """Stops all traffic now, and closes both ends a moment later."""
        self.is_cut = True
        asyncio.get_running_loop().call_later(_CUT_SECONDS, self._end, Source.CERTIFY)

    def mute(self) -> None:
        """Closes the venue's end. The client's end stays open and silent."""
        self.is_cut = self._is_muted = True
        self._shut(Source.CLIENT)

    def hold(self) -> None:
        """Holds back what the client sends until `release` is called."""
        self._held = self._held or []

    def release(self) -> None:
        held, self._held = self._held or [], None
        self.send_as(Source.CLIENT, b"".join(held))

    def send_as(self, source: Source, data: bytes) -> None:
        if source is Source.CLIENT and self._held is not None:
            self._held.append(data)
        elif not self._has_ended and not self._writers[source].is_closing():
            self._writers[source].write(data)

    async def run(self, from_client: asyncio.StreamReader, from_venue: asyncio.StreamReader) -> None:
        """Relays until the end. It closes only for writing, since a reset could discard the client's unread data."""
        self._record(Event(Source.CLIENT, self._tap.wire.place, Connected()))
        async with asyncio.TaskGroup() as group:
            client = group.create_task(self._pump(Source.CLIENT, from_client))
            venue = group.create_task(self._pump(Source.VENUE, from_venue))
            await asyncio.wait([client, venue], return_when=asyncio.FIRST_COMPLETED)
            await asyncio.wait([client, venue], timeout=None if self._is_muted else _CLOSE_SECONDS_MAX)
            client.cancel()
            venue.cancel()

    async def _pump(self, source: Source, reader: asyncio.StreamReader) -> None:
        frames, is_framed = FrameBuffer(self._tap.wire.size_max, self._tap.wire.length_at), True
        with suppress(OSError):
            while (data := await reader.read(2**16)) and not self._tap.transcript.is_full:
                is_framed = is_framed and self._handle_frames(source, frames, data)
                if not self.is_cut:
                    await self._writers[source].drain()
        if source is Source.CLIENT or not self._is_muted:
            self._end(source)
        if source is Source.VENUE and not self._is_muted:
            self._shut(source)  # The venue has closed, so the client's next login finds its slot free.

    def _handle_frames(self, source: Source, frames: FrameBuffer, data: bytes) -> bool:
        frames.feed(data)
        try:
            while frames.has_frame():
                self._handle_frame(source, frames.next_frame())
        except MalformedMessage as error:
            self._record(Event(source, self._tap.wire.place, Malformed(str(error))))
            self.send_as(source, bytes(4))  # The venue answers a length of 0 as it would the client's bad frame.
            return False
        return True

    def _handle_frame(self, source: Source, frame: bytes) -> None:
        try:
            events = self._tap.wire.read(frame, source)
        except MalformedMessage as error:
            events = [Event(source, self._tap.wire.place, Malformed(str(error)))]
        for event in events:
            event.lost = self.is_cut or self._has_ended
            self._record(event)
            for watch in list(self._tap.watchers):
                watch(event, self)
            event.fate = event.fate or "lost on the way" * event.lost
        if not any(event.lost for event in events):
            self.send_as(source, frame)

    def _record(self, event: Event[Any]) -> None:
        event.connection = self.number
        self._tap.transcript.add(event)

    def _end(self, by: Source) -> None:
        if not self._has_ended:
            self.is_cut = self._has_ended = True
            self._record(Event(by, self._tap.wire.place, Disconnected()))
            self._shut(Source.CLIENT)

    def _shut(self, source: Source) -> None:
        if not self._writers[source].is_closing():
            with suppress(OSError):
                self._writers[source].write_eof()
