"""The journal on NATS. The venue stands by until it owns the stream, and watches the stream's health as it leads."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import AsyncExitStack

from cube_service.base.gc_control import Building
from cube_service.config.preflight import Prepared
from cube_service.config.settings import JournalSection
from cube_service.journal.folder import Folder
from cube_service.net.listener import Listener
from cube_service.recovery.day_store import Day
from cube_service.replication.connection import cancel_tasks
from cube_service.replication.node import Node
from cube_service.replication.status import ReplicationStatus, StoppedWaiting
from cube_service.schema import commands
from cube_service.server.journal import Journal
from cube_service.server.workers import Forks
from cube_service.venue.lifecycle import Venue

log = logging.getLogger("cube")


class NatsJournal(Journal):
    def __init__(self, settings: JournalSection, stop: asyncio.Event, stack: AsyncExitStack, build: Building) -> None:
        self.status = ReplicationStatus(settings.stream)
        self._settings = settings
        self._stop = stop
        self._stack = stack
        self._building = build
        self._listeners: list[Listener] = []
        self._uploaded_day = 1  # The first day has no day before it to upload.

    async def acquire(self, folder: Folder, prepared: Prepared, new_day: bool) -> Day | None:
        self._node = Node(self._settings, folder, self.status, self._stack)
        leading = asyncio.create_task(self._node.become_leader(prepared, new_day, self._building))
        stopping = asyncio.create_task(self._stop.wait())
        try:
            await asyncio.wait([leading, stopping], return_when=asyncio.FIRST_COMPLETED)
        finally:
            await cancel_tasks(leading, stopping)
        if leading.cancelled() and self._stop.is_set():
            log.info("stopped")
            raise StoppedWaiting
        day = leading.result()
        self.replicate = self._node.writer.append
        return day

    def attach(self, venue: Venue) -> None:
        self._sequencer = sequencer = venue.sequencer
        writer = self._node.writer
        writer.on_stored, writer.on_failure, writer.on_health = sequencer.on_synced, sequencer.fail, self._on_health
        venue.has_quorum = lambda: self.status.has_quorum
        if writer.failure is not None:
            sequencer.fail(writer.failure)
        if self.status.takeovers:
            sequencer.run(commands.FAILOVER)

    async def confirm_open(self) -> None:
        while not (self._sequencer.is_safe() or self._sequencer.failed):
            if self._stop.is_set():
                raise StoppedWaiting
            await asyncio.sleep(0.002)

    def on_listening(self, listeners: list[Listener]) -> None:
        self._listeners = listeners
        self._on_health()

    def run_snapshot(self, forks: Forks, write: Callable[[], None]) -> bool:
        day = self._sequencer.core.setup.session_number

        def write_and_upload() -> None:
            write()
            self._node.upload_snapshots(day)

        if started := forks.run(write_and_upload):
            self._uploaded_day = day
        return started

    def each_second(self, forks: Forks) -> bool:
        if self._node.writer.stored.day > self._uploaded_day:
            self.run_snapshot(forks, lambda: None)  # This uploads the last snapshot of the day before.
        return self._node.writer.surely_leads()

    async def release(self) -> None:
        if not self._sequencer.failed:
            await self._node.resign(self._sequencer.core.setup.session_number)

    def _on_health(self) -> None:
        self._sequencer.is_behind = self._node.writer.is_behind
        for listener in self._listeners:
            listener.set_shut(self._node.writer.is_lost)
