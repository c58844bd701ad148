"""Sends the leader's journal to the stream without waiting, and reports how far it is stored."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Coroutine
from typing import NamedTuple

from nats.aio.msg import Msg

from cube_service.base.limits import (
    NATS_DISCONNECT_MS,
    NATS_HOLD_MS,
    NATS_MESSAGES_IN_FLIGHT_MAX,
    NATS_RETRY_MS,
    UNSYNCED_BYTES_MAX,
)
from cube_service.replication.connection import cancel_tasks
from cube_service.replication.entries import PARTIAL, Entry, Position
from cube_service.replication.status import Deposed, ReplicationStatus
from cube_service.replication.stream import JournalStream, Unavailable, stored_at

_TICK_MS = 25
_HEARTBEATS_PER_TAKEOVER = 4
_PAUSE_SECONDS = 0.1


class _Sent(NamedTuple):
    end: Position
    message: bytes
    entry_bytes: int
    batch: int | None  # This is the last batch that it completes, or None if it is partial.
    time: float


class Writer:
    """Keeps several writes in flight, and resends those that fail. The `on_` callbacks are set later."""

    def __init__(self, stream: JournalStream, claim: Position, status: ReplicationStatus, takeover_ms: int) -> None:
        self.on_stored: Callable[[int], None] = lambda _: None
        self.on_health: Callable[[], None] = lambda: None  # `is_behind` or `is_lost` has changed.
        self.on_failure: Callable[[Exception], None] = lambda _: None
        self.on_doubt: Callable[[], None] = lambda: None  # The stream may have lost what it acknowledged.
        self.flags = 0  # Later messages carry these.
        self.stored = claim
        self.is_behind = False
        self.is_lost = False
        self.failure: Exception | None = None
        self._stream = stream
        self._status = status
        self._takeover_seconds = takeover_ms / 1000
        self._heartbeat_seconds = self._takeover_seconds / _HEARTBEATS_PER_TAKEOVER
        self._end = claim  # What has been sent ends here.
        self._acknowledged = claim.sequence
        self._waiting: deque[tuple[int, bytes | memoryview, int]] = deque()
        self._flying: deque[_Sent] = deque()
        self._sent_at = self._led_at = time.monotonic()
        self._inbox = self._answer_to = ""
        self._attempts = 0
        self._stalled_ms = 0
        self._has_work, self._is_broken = asyncio.Event(), asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []

    async def start(self) -> None:
        self._inbox = await self._stream.listen(self._on_answer)
        self._answer_to = f"{self._inbox}0"
        self._tasks = [asyncio.create_task(self._guard(job)) for job in (self._send, self._repair, self._watch)]

    async def close(self) -> None:
        await cancel_tasks(*self._tasks)

    def append(self, day: int, data: bytes, batch: int) -> None:
        """`data` is whole records. `on_stored` is called with `batch`, or with a later one."""
        self._waiting.append((day, data, batch))
        self._status.unacknowledged_bytes += len(data)
        self._has_work.set()
        if self._status.unacknowledged_bytes > UNSYNCED_BYTES_MAX:
            self._update_health()

    def announce(self, flags: int) -> None:
        """Sends a message with no bytes. Nothing may be waiting."""
        self.flags = flags
        self.append(self._end.day, b"", 0)

    def is_idle(self) -> bool:
        return not (self._waiting or self._flying)

    def surely_leads(self) -> bool:
        """Returns True while no standby can have taken over. Only heartbeats need this; other output waits for NATS."""
        return time.monotonic() - self._led_at < self._takeover_seconds

    async def _guard(self, job: Callable[[], Coroutine[None, None, None]]) -> None:
        try:
            await job()
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        self.failure = error
        self._is_broken.set()  # It stays set, so nothing more is sent.
        self.on_failure(error)

    async def _send(self) -> None:
        while True:
            await self._has_work.wait()
            self._has_work.clear()
            while self._waiting and len(self._flying) < NATS_MESSAGES_IN_FLIGHT_MAX and not self._is_broken.is_set():
                self._flying.append(self._next_message())
                await self._write(self._flying[-1])

    def _next_message(self) -> _Sent:
        """Packs as many batches of one day as fit, or part of one that is too large."""
        waiting, room, end = self._waiting, self._stream.data_bytes_max, self._end
        day, first, number = waiting.popleft()
        parts, batch = [first], None
        if len(first) > room:
            parts = [memoryview(first)[:room]]
            waiting.appendleft((day, memoryview(first)[room:], number))
        else:
            room, batch = room - len(first), number
            while waiting and waiting[0][0] == day and len(waiting[0][1]) <= room:
                _, more, number = waiting.popleft()
                parts.append(more)
                room, batch = room - len(more), max(batch, number)
        data, offset = b"".join(parts), end.size if day == end.day else 0
        self._end, self._sent_at = Position(end.sequence + 1, end.writer, day, offset + len(data)), time.monotonic()
        entry = Entry(self.flags | (PARTIAL if batch is None else 0), end.writer, day, offset, data)
        return _Sent(self._end, entry.encode(), len(data), batch, self._sent_at)

    async def _write(self, sent: _Sent) -> None:
        try:
            await self._stream.write(sent.end.sequence, sent.end.day, sent.message, self._answer_to)
        except Unavailable:
            self._is_broken.set()

    async def _on_answer(self, answer: Msg) -> None:
        try:
            self._acknowledge(stored_at(answer))
        except Unavailable as why:
            if answer.subject == self._answer_to and not self._is_broken.is_set():  # Earlier attempts are ignored.
                self._status.note(f"a write to the journal is refused: {why}")
                self._is_broken.set()
        except Exception as error:  # nats-py would only log it, and the output being released would be lost.
            self._fail(error)

    def _acknowledge(self, sequence: int) -> None:
        """Each message is stored only after the one before, so an answer stands for all before it."""
        flying, batch = self._flying, 0
        if sequence <= self._acknowledged or self.failure is not None:
            return
        self._acknowledged = sequence
        while flying and flying[0].end.sequence <= sequence:
            sent = flying.popleft()
            self._status.unacknowledged_bytes -= sent.entry_bytes
            self._led_at = sent.time
            if sent.batch is not None:
                self.stored, batch = sent.end, max(batch, sent.batch)
        if batch:
            self.on_stored(batch)
        self._stalled_ms = 0
        if self.is_behind:
            self._update_health()
        if self._waiting:
            self._has_work.set()

    async def _repair(self) -> None:
        """The stream's last message says which writes were stored. So nothing rests on NATS's duplicate window."""
        while self.failure is None:
            await self._is_broken.wait()
            try:
                last = await self._stream.last()
                if last is None or last[0] < self._acknowledged:
                    self.on_doubt()
                    raise Unavailable(f"a server says that it ends before message {self._acknowledged}")
            except Unavailable as why:
                self._status.note(f"the journal cannot be written: {why}")
                await self._stream.note_failure()
            else:
                if last[1].writer != self._end.writer:
                    raise Deposed(f"another venue has taken over the stream {self._stream.name}")
                self._acknowledge(last[0])
                self._attempts += 1
                self._answer_to = f"{self._inbox}{self._attempts}"
                self._is_broken.clear()
                for sent in list(self._flying):
                    await self._write(sent)
                self._has_work.set()
            await asyncio.sleep(_PAUSE_SECONDS)

    async def _watch(self) -> None:
        """A stall is counted in ticks, so that a pause of this process is not blamed on NATS."""
        while self.failure is None:
            before = self._acknowledged if self._flying or self._waiting else -1
            await asyncio.sleep(_TICK_MS / 1000)
            if before == self._acknowledged:
                self._stalled_ms += _TICK_MS
                if self._stalled_ms % NATS_RETRY_MS == 0:
                    self._is_broken.set()
                self._update_health()
            elif self.is_idle() and time.monotonic() - self._sent_at > self._heartbeat_seconds:
                self.announce(self.flags)

    def _update_health(self) -> None:
        stalled_ms = self._stalled_ms
        self._status.set_quorum(stalled_ms < NATS_RETRY_MS)
        is_behind = stalled_ms >= NATS_HOLD_MS or self._status.unacknowledged_bytes > UNSYNCED_BYTES_MAX
        if (is_behind, stalled_ms >= NATS_DISCONNECT_MS) != (self.is_behind, self.is_lost):
            self.is_behind, self.is_lost = is_behind, stalled_ms >= NATS_DISCONNECT_MS
            self.on_health()
