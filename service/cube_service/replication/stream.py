"""Every request that the venue makes to its stream."""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress

import msgspec
from nats import errors
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.aio.subscription import Subscription
from nats.js import JetStreamContext, api
from nats.js.errors import APIError, NotFoundError

from cube_service.base.errors import SetupError
from cube_service.base.limits import NATS_MESSAGE_BYTES_MAX, NATS_MESSAGES_IN_FLIGHT_MAX
from cube_service.config.settings import JournalSection
from cube_service.replication.connection import NatsConnection
from cube_service.replication.entries import CLAIM, VERSION, Entry, Position

_ANSWER_SECONDS = 1.0
_USELESS_SECONDS = 4
_READ = {"batch": 500, "max_bytes": 1 << 22}
_HEADER_BYTES = 512  # Our header and NATS's count against max_payload.
# JetStream's error codes.
_NAME_IN_USE = 10058
_NOT_CLUSTERED = 10074
_NOT_ENABLED = 10039, 10076
_NO_MESSAGE = 10037


class Unavailable(Exception):
    """NATS did not do it this time. A write may still have been stored."""


class _Fault(msgspec.Struct):
    description: str


class _Ack(msgspec.Struct):
    seq: int = 0
    error: _Fault | None = None


_decode_ack = msgspec.json.Decoder(_Ack).decode


def stored_at(answer: Msg) -> int:
    """Returns the sequence from the answer to a publish. Raises `Unavailable`."""
    ack = _decode_ack(answer.data) if answer.data else _Ack(error=_Fault("the stream does not answer"))
    if ack.error is not None:
        raise Unavailable(ack.error.description)
    return ack.seq


@contextmanager
def nats_errors() -> Iterator[None]:
    try:
        yield
    except APIError as error:
        if error.err_code in _NOT_ENABLED:
            raise SetupError(f"journal.nats: {error.description}") from None
        raise Unavailable(error.description or "JetStream does not answer; is it enabled?") from None
    except TimeoutError:
        raise Unavailable("the stream does not answer") from None
    except errors.Error as error:
        raise Unavailable(str(error).removeprefix("nats: ")) from None
    except asyncio.CancelledError:
        task = asyncio.current_task()
        if task is None or task.cancelling():
            raise
        raise Unavailable("connection closed") from None  # A closing client cancels whatever waits for it.


@asynccontextmanager
async def connected(settings: JournalSection, note: Callable[[str], None]) -> AsyncIterator["JournalStream"]:
    """It tries until a server answers, and tells `note` of each failure. Raises `SetupError` if it is refused."""
    link = NatsConnection(settings, note)
    try:
        await link.connect()
        yield JournalStream(link, settings)
    finally:
        await link.close()


class JournalStream:
    """Its methods raise `Unavailable`, `SetupError`, and `JournalError` for a message that is not the venue's."""

    def __init__(self, link: NatsConnection, settings: JournalSection) -> None:
        self.name = settings.stream
        self.id = ""
        self.replicas = 0
        self.data_bytes_max = min(NATS_MESSAGE_BYTES_MAX, link.client.max_payload - _HEADER_BYTES)
        self._link = link
        self._replicas_wanted = settings.replicas
        self._prefix = f"cube.journal.{self.name}."
        self._inbox: Subscription | None = None
        self._listeners: dict[str, Callable[[Msg], Awaitable[None]]] = {}  # The key is the subject.
        self._failing_since = self._failed_at = float("-inf")

    @property
    def client(self) -> Client:
        return self._link.client

    @property
    def _js(self) -> JetStreamContext:
        return self.client.jetstream(timeout=_ANSWER_SECONDS)

    async def open(self, may_create: bool) -> api.StreamState | None:
        """Returns None if there is no such stream."""
        with nats_errors():
            try:
                info = await self._js.stream_info(self.name)
            except NotFoundError:
                if not may_create:
                    return None
                info = await self._create(self._replicas_wanted or 3)
        self._adopt(info.config)
        return _leader_state(info)

    async def last_sequence(self) -> int:
        """An answer also shows that the stream can be written."""
        with nats_errors():
            return _leader_state(await self._js.stream_info(self.name)).last_seq

    async def note_failure(self) -> None:
        """Replaces a client that has closed, or that has long failed to reconnect, as the task that does so can die.

        It also leaves a server that has long been of no use, which may be cut off from the others and yet answer pings.
        """
        now = time.monotonic()
        if now - self._failed_at > _USELESS_SECONDS:
            self._failing_since = now
        self._failed_at = now
        is_useless = now - self._failing_since > _USELESS_SECONDS
        if self.client.is_closed or (is_useless and not self.client.is_connected):
            await self._link.replace()
            self._inbox, self._failing_since = None, time.monotonic()
            with suppress(errors.ConnectionClosedError):  # The next failure then replaces this client too.
                for subject, on_answer in self._listeners.items():
                    await self.client.subscribe(subject, cb=on_answer)
        elif is_useless and len(self.client.servers) > 1:
            self._failing_since = now
            await self.client.force_reconnect()

    async def last(self) -> tuple[int, Entry] | None:
        with nats_errors():
            try:
                message = await self._js.get_msg(self.name, subject=self._prefix + "*")
            except NotFoundError as error:
                if error.err_code != _NO_MESSAGE:
                    raise
                return None
        assert message.seq is not None
        return message.seq, Entry.decode(message.seq, message.data or b"")

    async def read(self, first: int) -> tuple[list[tuple[int, Entry]], int]:
        """Returns some messages from `first` on, and how many remain. Even a stale replica may answer.

        A direct get keeps no state on the servers, so there is no consumer to lose when one of them fails.
        """
        entries: list[tuple[int, Entry]] = []
        with nats_errors():
            inbox, self._inbox = self._inbox or await self.client.subscribe(self.client.new_inbox()), None
            try:
                request = msgspec.json.encode(_READ | {"seq": first})
                await self.client.publish(f"$JS.API.DIRECT.GET.{self.name}", request, inbox.subject)
                while True:
                    message = await inbox.next_msg(_ANSWER_SECONDS)
                    headers = message.headers or {}
                    status = headers.get("Status")
                    if status in ("204", "404"):
                        self._inbox = inbox
                        return entries, int(headers.get("Nats-Num-Pending", 0))
                    if status is not None:
                        raise Unavailable("the stream does not answer")
                    sequence = int(headers["Nats-Sequence"])
                    if int(headers["Nats-Last-Sequence"]) != (entries[-1][0] if entries else 0):
                        raise Unavailable("part of an answer was lost")
                    entries.append((sequence, Entry.decode(sequence, message.data)))
            finally:
                if self._inbox is None:  # The rest of this answer must not be read as the next.
                    await inbox.unsubscribe()

    async def claim(self, after: int, at: Position, flags: int = 0) -> Position:
        """Becomes the only writer, if message `after` is still the last.

        Each write names the sequence that it must follow. One message would not fence the old writer: the second
        of its writes in flight would fit after that one. So a claim is as many messages as can be in flight, stored
        all or none.
        """
        writer, count = 1 + secrets.randbelow(2**64 - 1), NATS_MESSAGES_IN_FLIGHT_MAX
        subject, message = f"{self._prefix}{at.day}", Entry(CLAIM | flags, writer, at.day, at.size).encode()
        headers = [{"Nats-Batch-Id": f"{writer:x}", "Nats-Batch-Sequence": str(n + 1)} for n in range(count)]
        headers[0]["Nats-Expected-Last-Sequence"], headers[-1]["Nats-Batch-Commit"] = str(after), "1"
        with nats_errors():
            for each in headers[:-1]:
                await self.client.publish(subject, message, headers=each)
            stored = stored_at(await self.client.request(subject, message, _ANSWER_SECONDS, headers=headers[-1]))
        if stored != after + count:
            raise SetupError(f"journal.nats: the server stored a batch after message {after} at {stored}")
        return Position(stored, writer, at.day, at.size)

    async def listen(self, on_answer: Callable[[Msg], Awaitable[None]]) -> str:
        """Returns a subject for answers, to which one more token must be added."""
        inbox = self.client.new_inbox() + "."
        self._listeners[inbox + "*"] = on_answer
        with suppress(errors.ConnectionClosedError):  # The next client then subscribes.
            await self.client.subscribe(inbox + "*", cb=on_answer)
        return inbox

    async def write(self, sequence: int, day: int, message: bytes, answer_to: str) -> None:
        """The message is stored at this sequence, or not at all."""
        with nats_errors():
            headers = {"Nats-Expected-Last-Sequence": str(sequence - 1)}
            await self.client.publish(f"{self._prefix}{day}", message, answer_to, headers)

    async def remove_days_before(self, day: int) -> None:
        with nats_errors(), suppress(NotFoundError):
            first = await self._js.get_msg(self.name, 1, f"{self._prefix}{day}", next=True)
            await self._js.purge_stream(self.name, first.seq)

    async def _create(self, replicas: int) -> api.StreamInfo:
        config = api.StreamConfig(
            name=self.name,
            subjects=[self._prefix + "*"],
            storage=api.StorageType.FILE,
            num_replicas=replicas,
            discard=api.DiscardPolicy.NEW,
            deny_delete=True,
            allow_direct=True,
            allow_atomic=True,
            metadata={"cube_format": str(VERSION), "cube_id": secrets.token_hex(8)},
        )
        try:
            return await self._js.add_stream(config)
        except APIError as error:
            if error.err_code == _NAME_IN_USE:  # Another venue was quicker.
                return await self._js.stream_info(self.name)
            if error.err_code != _NOT_CLUSTERED:
                raise
            if self._replicas_wanted:
                raise SetupError(f"journal.replicas: {replicas} need a cluster, and the server is alone") from None
            return await self._create(1)

    def _adopt(self, config: api.StreamConfig) -> None:
        metadata, what = config.metadata or {}, f"journal.stream: the stream {self.name}"
        if metadata.get("cube_format") != str(VERSION):
            raise SetupError(f"{what} is not a journal of version {VERSION}; use another name")
        needs = {
            "file storage": config.storage == api.StorageType.FILE,
            "the retention policy limits": config.retention == api.RetentionPolicy.LIMITS,
            "no maximum size of a message": (config.max_msg_size or 0) <= 0,
            "no maximum age": not config.max_age,
            "no maximum of messages for each subject": (config.max_msgs_per_subject or 0) <= 0,
            "the discard policy new": config.discard == api.DiscardPolicy.NEW,
            "direct gets": config.allow_direct,
            "atomic batches": config.allow_atomic,
        }
        if lacking := [need for need, holds in needs.items() if not holds]:
            raise SetupError(f"{what} has been changed, and could lose orders; it needs {' and '.join(lacking)}")
        self.id, self.replicas = metadata.get("cube_id", ""), config.num_replicas or 1


def _leader_state(info: api.StreamInfo) -> api.StreamState:
    """Without a leader any replica answers, however far behind it is."""
    if info.cluster is not None and not info.cluster.leader:
        raise Unavailable("the stream has no leader")
    return info.state
