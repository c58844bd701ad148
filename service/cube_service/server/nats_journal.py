"""A server whose journal is on NATS: it stands by before it starts, and heeds the stream's health while it leads."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, AsyncExitStack

from cube_service.admin.api import serve_http
from cube_service.replication import tasks
from cube_service.replication.node import Node
from cube_service.replication.status import Deposed
from cube_service.schema import commands
from cube_service.sequencer.sequencer import SequencerIO
from cube_service.server.server import Server, StoppedWaiting
from cube_service.server.standby_routes import standby_app

log = logging.getLogger("cube")


class ReplicatedServer(Server):
    _node: Node
    _shelved_day = 1  # the first day has no day before it

    async def start(self, stack: AsyncExitStack, new_day: bool) -> None:
        """It answers HTTP as a standby until the day is open."""
        self._node = node = Node(self._config.journal, self._folder, self._status)
        log.info("standing by: %s", self._addresses())
        app = standby_app(self._status, self._registry, self._config.admin.token)
        with self._sockets["admin"].dup() as listening:  # so that the port stays open afterwards
            async with serve_http(app, listening, self._prepared.admin_tls):
                leading = asyncio.create_task(node.become_leader(stack, self._prepared, new_day, self._rebuilding))
                stopping = asyncio.create_task(self._stop.wait())
                try:
                    await asyncio.wait([leading, stopping], return_when=asyncio.FIRST_COMPLETED)
                finally:
                    await tasks.end(leading, stopping)
                if leading.cancelled() and self._stop.is_set():
                    log.info("stopped")
                    raise StoppedWaiting
                with self._refusals():
                    self._make_venue(stack, new_day, leading.result())
                await self._take_over()
        if self.failure is None:
            await self._open_ports(stack)
            self._on_health()

    async def _take_over(self) -> None:
        writer, sequencer = self._node.writer, self.venue.sequencer
        writer.on_stored, writer.on_failure, writer.on_health = sequencer.on_synced, sequencer.fail, self._on_health
        self.venue.has_quorum = lambda: self._status.has_quorum
        if writer.failure is not None:
            sequencer.fail(writer.failure)
        if self._status.takeovers:
            sequencer.run(commands.FAILOVER)
        await self._open_day()
        while not (sequencer.is_safe() or self._stop.is_set()):
            await asyncio.sleep(0.002)
        if not isinstance(self.failure, Deposed):
            self._check_no_failure()
            if not sequencer.is_safe():
                raise StoppedWaiting

    def _rebuilding(self) -> AbstractContextManager[None]:
        self._after_roll()  # frees the day before, or that of a leader that was deposed
        return self._building()

    def _io(self, stack: AsyncExitStack) -> SequencerIO:
        io = super()._io(stack)
        io.replicate = self._node.writer.append
        return io

    def _on_health(self) -> None:
        self.venue.sequencer.is_behind = self._node.writer.is_behind
        for listener in self._listeners:
            listener.set_shut(self._node.writer.is_lost)

    def _in_background(self, job: Callable[[], None]) -> bool:
        """What the job has written then goes to the object store."""
        day = self.venue.day.core.setup.session_number

        def job_and_shelve() -> None:
            job()
            self._node.shelve(day)

        if started := super()._in_background(job_and_shelve):
            self._shelved_day = day
        return started

    def _each_second(self) -> None:
        if self._node.writer.stored.day > self._shelved_day:
            self._in_background(lambda: None)  # for the last snapshot of the day before
        if self._node.writer.surely_leads():
            super()._each_second()

    async def _leave_journal(self) -> None:
        await super()._leave_journal()
        if not self.venue.sequencer.failed:
            await self._node.resign(self.venue.day.core.setup.session_number)
