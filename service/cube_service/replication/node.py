"""A node joins a stream, stands by, leads, and resigns."""

import asyncio
import logging
import signal
from contextlib import AsyncExitStack, closing, suppress

from cube_service.base.errors import SetupError
from cube_service.base.gc_control import Building
from cube_service.base.limits import UNSYNCED_BYTES_MAX
from cube_service.config.preflight import Prepared
from cube_service.config.settings import JournalSection
from cube_service.journal import names
from cube_service.journal.file import Disk
from cube_service.journal.records import TornTail, read_records
from cube_service.recovery.day_store import Day, DayStore
from cube_service.replication.entries import IMPORT, RESIGN, Position
from cube_service.replication.mirror import Bookmark, Mirror
from cube_service.replication.snapshot_store import SnapshotStore
from cube_service.replication.standby import Standby, retry
from cube_service.replication.status import ReplicationStatus
from cube_service.replication.stream import JournalStream, Unavailable, connected
from cube_service.replication.writer import Writer

log = logging.getLogger("cube")

_RESIGN_SECONDS_MAX = 2
_UPLOAD_SECONDS_MAX = 600
_LAST_UPLOAD_SECONDS_MAX = 60
_CONNECT_SECONDS_MAX = 5


class Node:
    writer: Writer
    _stream: JournalStream

    def __init__(self, settings: JournalSection, disk: Disk, status: ReplicationStatus, stack: AsyncExitStack) -> None:
        self._stack = stack
        self._settings = settings
        self._disk = disk
        self._status = status
        self._bookmarked = Position()
        self._store = DayStore(disk, log.info, log.warning)

    async def become_leader(self, prepared: Prepared, new_day: bool, building: Building) -> Day | None:
        """Returns the day to go on with, if the stream has one. Raises as `Standby` does."""
        status, disk = self._status, self._disk
        stream = self._stream = await self._stack.enter_async_context(connected(self._settings, status.note))
        bookmark = Bookmark.load(disk)
        known = bookmark.position if bookmark else Position()
        state = await retry(stream, status, lambda: stream.open(may_create=bookmark is None))
        status.set_quorum(True)
        if state is None or (bookmark and (bookmark.stream_id != stream.id or known.sequence > state.last_seq)):
            raise SetupError(
                f"journal.stream: {disk.path('')} is a copy of a stream that is gone, or that had more than "
                f"{stream.name} has. If this is the latest copy, delete any stream of that name and the file "
                f"{names.BOOKMARK}, and the venue puts it back; if not, move the folder aside"
            )
        log.info("the stream %s has %d replicas, and %d messages", stream.name, stream.replicas, state.messages)
        if bookmark is None and self._store.last_day():
            with building():
                day = self._store.recover(self._store.last_day(), prepared.setup.catalog)
            try:
                await self._import()
            except BaseException:
                day.close()
                raise
            return day
        with closing(Mirror(disk, known, log.warning)) as mirror:
            mirror.begin_at(state.first_seq)
            mirror.save(stream.id)
            standby = Standby(stream, mirror, self._store, status, self._settings, prepared, building)
            try:
                await standby.catch_up(state.last_seq)
                await self._lead(await standby.take_over(new_day))
            except BaseException:
                if standby.day is not None:
                    standby.day.close()
                with suppress(OSError):
                    mirror.save(stream.id)
                raise
        status.takeovers += standby.day is not None
        return standby.day

    def upload_snapshots(self, day: int) -> None:
        """Runs in a forked process, which has its own connection and exits without cleaning up."""

        async def run() -> None:
            async with asyncio.timeout(_CONNECT_SECONDS_MAX) as limit, connected(self._settings, lambda _: None) as own:
                limit.reschedule(None)
                own.replicas = self._stream.replicas
                await self._upload(own, day)

        signal.alarm(_UPLOAD_SECONDS_MAX)  # This ends the process even if its venue is gone.
        self._save_bookmark()
        try:
            asyncio.SelectorEventLoop().run_until_complete(run())
        except TimeoutError:
            raise Unavailable("NATS does not answer") from None

    async def resign(self, day: int) -> None:
        """Lets a standby take over at once, and then uploads the last snapshot, which must already be written."""
        if self.writer.failure is not None or not self._status.has_quorum:
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(_RESIGN_SECONDS_MAX):
                await self._wait_until_stored()
                self.writer.announce(RESIGN)
                await self._wait_until_stored()
        await self.writer.close()
        try:
            async with asyncio.timeout(_LAST_UPLOAD_SECONDS_MAX):
                await self._upload(self._stream, day)
        except (Unavailable, OSError) as why:
            log.warning("the last snapshot is not in the object store: %s", str(why) or "it took too long")

    async def _upload(self, stream: JournalStream, day: int) -> None:
        stored = self.writer.stored
        if 0 < self._settings.keep < stored.day:
            await stream.remove_days_before(stored.day - self._settings.keep)
        await SnapshotStore(stream, self._disk).put_latest(day, stored.writer)

    def _save_bookmark(self) -> None:
        """The bookmark lets a start refuse a stream that has lost what was acknowledged."""
        stored = self.writer.stored
        if stored.day and stored != self._bookmarked and not self.writer.flags & IMPORT:
            with closing(self._disk.open(names.journal(stored.day))) as journal:
                journal.sync()
            Bookmark(self._stream.id, stored).save(self._disk)
            self._bookmarked = stored

    async def _leave(self) -> None:
        await self.writer.close()
        with suppress(OSError):
            self._save_bookmark()

    async def _lead(self, claim: Position) -> None:
        self.writer = Writer(self._stream, claim, self._status, self._settings.takeover_ms)
        self.writer.on_doubt = self._save_bookmark
        self._stack.push_async_callback(self._leave)
        await self.writer.start()
        self._status.leads = True
        self._status.set_quorum(True)
        log.info("leading the stream %s from message %d", self._stream.name, claim.sequence)

    async def _import(self) -> None:
        """Puts a folder that has run without NATS in a stream that has no journal."""
        stream, disk = self._stream, self._disk

        async def claim() -> Position:
            sequence, last = await stream.last() or (0, None)
            if last is not None and last.day:
                way_out = "delete the stream" if last.flags & IMPORT else "move the folder aside, or use another stream"
                raise SetupError(
                    f"journal.stream: {stream.name} has {'half ' if last.flags & IMPORT else ''}a journal, and "
                    f"{disk.path('')} has one that is not a copy of it; {way_out}"
                )
            return await stream.claim(sequence, Position(), IMPORT)

        await self._lead(await retry(stream, self._status, claim))
        self.writer.flags, days = IMPORT, names.journal_days(disk.names())
        for day in [day for day in days if set(range(day, days[-1])) <= set(days)]:  # A gap cuts off the older days.
            with closing(disk.open(names.journal(day))) as journal:
                log.info("putting %s in the stream", disk.path(journal.name))
                sent = 0
                with suppress(TornTail):
                    for record in read_records(journal.read):
                        if record.end - sent > UNSYNCED_BYTES_MAX or record.end == journal.size:
                            self.writer.append(day, journal.read(sent, record.end - sent), 0)
                            sent = record.end
                            await self._wait_until_stored()
        self.writer.announce(0)
        await self._wait_until_stored()
        if self.writer.failure is not None:
            raise SetupError(f"journal.stream: the folder was not put in the stream: {self.writer.failure}")
        self._save_bookmark()

    async def _wait_until_stored(self) -> None:
        while not self.writer.is_idle() and self.writer.failure is None:
            await asyncio.sleep(0.005)
