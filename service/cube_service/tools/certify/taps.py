"""A TCP port that passes frames between the client and the venue, records them, and can lose them."""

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

_CUT_SECONDS = 0.1  # in which what is on its way is recorded, and lost
_PARTING_SECONDS_MAX = 2

Watcher = Callable[[Event[Any], "Passage"], None]


@dataclass(frozen=True)
class Dialect:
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
    """A request and its response are events of their own. Of the feed's messages, a whole packet is one."""
    packet = feed.decode(data)
    if source is Source.VENUE and not any(isinstance(each, feed.RequestResponse) for each in packet.messages):
        return [Event(source, REQUESTS.place, packet)]
    return [Event(source, REQUESTS.place, message, sequence=packet.header.sequence) for message in packet.messages]


GATEWAY = Dialect("gateway", 2, FRAME_BYTES_MAX, _read_frame)
REQUESTS = Dialect("requests", 0, feed.PACKET_SIZE_MAX, _read_packet)


class Tap:
    def __init__(self, dialect: Dialect, transcript: Transcript, venue: str) -> None:
        self.dialect = dialect
        self.transcript = transcript
        self.address = ""
        self.passages: list[Passage] = []  # those that are open
        self.watchers: list[Watcher] = []  # each sees an event before it is passed on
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
    def trap(self, where: Callable[[Event[Any]], object], spring: Watcher) -> Iterator[None]:
        """Acts on the first such event."""

        def watch(event: Event[Any], passage: Passage) -> None:
            if not passage.is_doomed and where(event):
                self.watchers.remove(watch)
                spring(event, passage)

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
            passage = Passage(self, number, to_client, to_venue)
            self.passages.append(passage)
            try:
                await passage.run(from_client, from_venue)
            finally:
                self.passages.remove(passage)
                to_venue.close()


class Passage:
    """One connection of the client's, and the one to the venue that continues it."""

    def __init__(self, tap: Tap, number: int, to_client: asyncio.StreamWriter, to_venue: asyncio.StreamWriter) -> None:
        self.number = number
        self.is_doomed = False  # nothing more passes, either way
        self._tap = tap
        self._writers = {Source.CLIENT: to_venue, Source.VENUE: to_client}  # for what comes from each
        self._held: list[bytes] | None = None
        self._is_muted = False
        self._has_ended = False

    def cut(self) -> None:
        """Nothing more passes, and in a moment both ends see the connection close."""
        self.is_doomed = True
        asyncio.get_running_loop().call_later(_CUT_SECONDS, self._end, Source.CERTIFY)

    def mute(self) -> None:
        """The venue sees the connection close, and the client just hears no more."""
        self.is_doomed = self._is_muted = True
        self._shut(Source.CLIENT)

    def hold(self) -> None:
        """What the client sends waits for `release`."""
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
        """An end closes only for writing, and reads on: a reset could take from the client what was passed to it."""
        self._record(Event(Source.CLIENT, self._tap.dialect.place, Connected()))
        async with asyncio.TaskGroup() as group:
            client = group.create_task(self._pump(Source.CLIENT, from_client))
            venue = group.create_task(self._pump(Source.VENUE, from_venue))
            await asyncio.wait([client, venue], return_when=asyncio.FIRST_COMPLETED)
            await asyncio.wait([client, venue], timeout=None if self._is_muted else _PARTING_SECONDS_MAX)
            client.cancel()
            venue.cancel()

    async def _pump(self, source: Source, reader: asyncio.StreamReader) -> None:
        frames, is_framed = FrameBuffer(self._tap.dialect.size_max, self._tap.dialect.length_at), True
        with suppress(OSError):
            while (data := await reader.read(2**16)) and not self._tap.transcript.is_full:
                is_framed = is_framed and self._take_frames(source, frames, data)
                if not self.is_doomed:
                    await self._writers[source].drain()
        if source is Source.CLIENT or not self._is_muted:
            self._end(source)
        if source is Source.VENUE and not self._is_muted:
            self._shut(source)  # only now, so that the client's next login finds its seat free

    def _take_frames(self, source: Source, frames: FrameBuffer, data: bytes) -> bool:
        frames.feed(data)
        try:
            while frames.has_frame():
                self._take(source, frames.take_frame())
        except MalformedMessage as error:
            self._record(Event(source, self._tap.dialect.place, Malformed(str(error))))
            self.send_as(source, bytes(4))  # a length of 0, which the venue answers as it would the client's
            return False
        return True

    def _take(self, source: Source, frame: bytes) -> None:
        try:
            events = self._tap.dialect.read(frame, source)
        except MalformedMessage as error:
            events = [Event(source, self._tap.dialect.place, Malformed(str(error)))]
        for event in events:
            event.lost = self.is_doomed or self._has_ended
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
            self.is_doomed = self._has_ended = True
            self._record(Event(by, self._tap.dialect.place, Disconnected()))
            self._shut(Source.CLIENT)

    def _shut(self, source: Source) -> None:
        if not self._writers[source].is_closing():
            with suppress(OSError):
                self._writers[source].write_eof()
