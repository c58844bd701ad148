"""Follows the stream by replay, and claims it when its writer falls silent."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import closing
from dataclasses import dataclass
from typing import TypeVar

from cube_service.base.errors import SetupError
from cube_service.base.gc_control import Building
from cube_service.config.preflight import Prepared
from cube_service.config.settings import JournalSection
from cube_service.journal import names
from cube_service.journal.records import JournalError
from cube_service.recovery.day_store import Day, DayStore
from cube_service.recovery.rollover import Conflict, conflict, is_another_day
from cube_service.replication.entries import IMPORT, RESIGN, Position
from cube_service.replication.mirror import Mirror
from cube_service.replication.snapshot_store import SnapshotStore
from cube_service.replication.status import ReplicationStatus
from cube_service.replication.stream import JournalStream, Unavailable
from cube_service.schema.commands import Setup

log = logging.getLogger("cube")

_POLL_SECONDS = 0.05
_RETRY_SECONDS = 0.1
_BOOKMARK_SECONDS = 30
_BUSY_SECONDS_PER_SERIES = 30e-6  # A leader is silent while it announces every series, at a roll or a failover.
_BUSY_SECONDS_PER_ORDER = 20e-6  # It is also silent while it cancels every order.
_T = TypeVar("_T")


async def retry(stream: JournalStream, status: ReplicationStatus, ask: Callable[[], Awaitable[_T]]) -> _T:
    """Repeats the request until NATS answers."""
    while True:
        try:
            return await ask()
        except Unavailable as why:
            await _note_failure(stream, status, why)
            await asyncio.sleep(_RETRY_SECONDS)


async def _note_failure(stream: JournalStream, status: ReplicationStatus, why: Unavailable) -> None:
    status.note(f"waiting for the stream {stream.name}: {why}")
    status.set_quorum(False)
    await stream.note_failure()


async def copy_some(stream: JournalStream, mirror: Mirror) -> int:
    """Returns how many messages are left."""
    try:
        entries, left = await stream.read(mirror.sequence + 1)
        for sequence, entry in entries:
            mirror.apply(sequence, entry)
    except JournalError as error:
        raise JournalError(f"the stream {stream.name}: {error}") from None
    if not entries:
        await asyncio.sleep(0.005)
    return left


@dataclass
class Standby:
    """Its methods raise `Conflict`, `JournalError`, `SetupError` and `OSError`."""

    stream: JournalStream
    mirror: Mirror
    store: DayStore
    status: ReplicationStatus
    settings: JournalSection
    prepared: Prepared
    building: Building
    day: Day | None = None

    def __post_init__(self) -> None:
        self._checked: Setup | None = None
        self._new_day = False
        self._term, self._term_began_at = (self.mirror.position.writer, self.mirror.position.day), float("-inf")

    async def catch_up(self, end: int) -> None:
        """Copies the stream as far as this message, and on to the end of any import."""
        stream, mirror = self.stream, self.mirror
        while mirror.sequence < end or mirror.flags & IMPORT:
            self.status.lag_messages = await retry(stream, self.status, lambda: copy_some(stream, mirror))
            self.status.set_quorum(True)
            if mirror.flags & IMPORT:
                self.status.note("waiting for another venue to finish putting its data folder in the stream")
        mirror.cut_to_stream()
        mirror.save(self.stream.id)

    async def take_over(self, new_day: bool) -> Position:
        """Returns once the stream is this venue's, and `day` is at its end."""
        mirror, status, self._new_day = self.mirror, self.status, new_day
        takeover = self.settings.takeover_ms / 1000
        await self._apply()
        heard, heard_at, saved_at = mirror.sequence, time.monotonic(), time.monotonic()
        while True:
            try:
                status.lag_messages = await copy_some(self.stream, mirror)
                silence, may_be_busy = time.monotonic() - heard_at, self._may_be_busy(heard_at)
                if mirror.sequence > heard:
                    if new_day:
                        raise SetupError("--new-day: another venue leads; stop it first, or roll the day there")
                    if mirror.flags & IMPORT:
                        await self.catch_up(0)
                    await self._apply()
                    heard, heard_at = mirror.sequence, time.monotonic()
                    status.set_quorum(True)
                elif heard == 0 or mirror.flags & RESIGN or (silence > takeover and not may_be_busy):
                    claim = await self.stream.claim(mirror.sequence, mirror.position)
                    status.lag_messages = 0
                    return claim
                elif silence > takeover / 3:
                    # Silence counts only while the leader could have written.
                    status.lag_messages = max(0, await self.stream.last_sequence() - mirror.sequence)
                    status.set_quorum(True)
            except Unavailable as why:
                await _note_failure(self.stream, status, why)
                heard_at = time.monotonic()
            if time.monotonic() - saved_at > _BOOKMARK_SECONDS:
                mirror.save(self.stream.id)
                saved_at = time.monotonic()
            await asyncio.sleep(0 if status.lag_messages and status.has_quorum else _POLL_SECONDS)

    def _may_be_busy(self, heard_at: float) -> bool:
        """Allows a large venue's leader a longer silence, or two of them would depose each other for ever."""
        at, now = self.mirror.position, time.monotonic()
        if self._term != (at.writer, at.day):
            self._term, self._term_began_at = (at.writer, at.day), now
        since = heard_at if self.day is None or self._is_over(self.day) else self._term_began_at
        if now - since < len(self.prepared.setup.catalog.series) * _BUSY_SECONDS_PER_SERIES:
            return True
        orders = 0 if self.day is None else sum(member.open_order_count for member in self.day.core.members.sessions)
        return now - heard_at < orders * _BUSY_SECONDS_PER_ORDER

    def _is_over(self, day: Day) -> bool:
        core = day.core
        return core.day_is_over or is_another_day(self.prepared.hours.next_roll_ns, core.started_ns, time.time_ns())

    async def _apply(self) -> None:
        store, today, catalog = self.store, self.mirror.position.day, self.prepared.setup.catalog
        if not today:
            return
        if self.day is None:
            await self._fetch_snapshots(today)
            self._finish_day(today - 1)
            with self.building():
                self.day = store.recover(today, catalog)
            log.info("following day %d of the stream %s", today, self.stream.name)
        store.catch_up(self.day)
        while (number := self.day.core.setup.session_number) < today:
            store.write_snapshot(self.day)
            self.day.close()
            self.day = self._checked = None  # This frees the day before the next is built.
            with self.building():
                self.day = store.recover(number + 1, catalog)
            store.tidy(number + 1, self.settings.keep)
            log.info("following day %d of the stream %s", number + 1, self.stream.name)
        # A standby that could not take over must say so now, and not when it is needed.
        if self._checked is not self.day.core.setup and not (self._new_day or self._is_over(self.day)):
            self._checked = self.day.core.setup
            if why := conflict(self._checked, self.prepared.setup):
                raise Conflict(why)

    def _finish_day(self, number: int) -> None:
        """Writes a past day's last snapshot if its leader did not, since firms need it to read their GT streams."""
        disk = self.store.disk
        if names.journal(number) not in disk.names():
            return
        with closing(disk.open(names.journal(number))) as journal:
            if names.snapshot(number, journal.size) in disk.names():
                return
        try:
            with closing(self.store.recover(number, self.prepared.setup.catalog)) as day:
                self.store.write_snapshot(day)
        except JournalError as error:
            log.warning("firms cannot read the GT streams of day %d: %s", number, error)

    async def _fetch_snapshots(self, today: int) -> None:
        for day in today - 1, today:
            try:
                if await SnapshotStore(self.stream, self.store.disk).fetch_if_newer(day):
                    log.info("fetched a snapshot of day %d from the object store", day)
            except Unavailable as why:
                log.warning("no snapshot of day %d from the object store, so more is replayed: %s", day, why)
