"""What the server needs of a journal, and the journal in files. `nats_journal` has the other implementation."""

from collections.abc import Callable

from cube_service.config.preflight import Prepared
from cube_service.journal import names
from cube_service.journal.folder import Folder
from cube_service.net.listener import Listener
from cube_service.recovery.day_store import Day
from cube_service.replication.status import ReplicationStatus
from cube_service.server.workers import Forks
from cube_service.venue.lifecycle import Venue


class Journal:
    """The methods are in the order in which the server calls them. The defaults suit a venue with no standby."""

    status: ReplicationStatus
    replicate: Callable[[int, bytes, int], None] | None = None

    async def acquire(self, folder: Folder, prepared: Prepared, new_day: bool) -> Day | None:
        """Waits until this venue may write. Returns the last day, if it is already in memory."""
        raise NotImplementedError

    def attach(self, venue: Venue) -> None:
        """Is called once the venue has recovered, before its day opens."""

    async def confirm_open(self) -> None:
        """Waits until the opening of the day is stored."""

    def on_listening(self, listeners: list[Listener]) -> None:
        """Is called once the ports are open."""

    def run_snapshot(self, forks: Forks, write: Callable[[], None]) -> bool:
        return forks.run(write)

    def each_second(self, forks: Forks) -> bool:
        """Returns whether the venue is sure that it still leads."""
        return True

    async def release(self) -> None:
        """Is called once the venue has stopped and written its last snapshot."""


class FileJournal(Journal):
    def __init__(self) -> None:
        self.status = ReplicationStatus("")

    async def acquire(self, folder: Folder, prepared: Prepared, new_day: bool) -> None:
        self._folder = folder

    def attach(self, venue: Venue) -> None:
        self._folder.remove(names.BOOKMARK)  # From now on the folder is not a copy of a stream.
