"""Creates a day's files, recovers the core from them, and takes snapshots."""

from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass

from librt.strings import BytesWriter
from msgspec import msgpack

from cube_service.core.members.streams import Stream
from cube_service.core.outputs import Outputs
from cube_service.core.state_machine import Core
from cube_service.engine.allocation import Allocator
from cube_service.journal import names, snapshot
from cube_service.journal.file import Disk, File
from cube_service.journal.output_log import OutputFile
from cube_service.journal.records import (
    FILE_HEADER,
    JournalError,
    Record,
    TornTail,
    read_records,
    read_setup,
    write_record,
)
from cube_service.journal.snapshot import BadSnapshot
from cube_service.recovery import snapshotting
from cube_service.recovery.replay import Divergence, LaterRevision, begin_again, check_revision, replay_from
from cube_service.schema import commands, revisions
from cube_service.schema.catalog import Catalog
from cube_service.schema.snapshot import Snapshot

_SNAPSHOTS_KEPT = 2


@dataclass
class Day:
    core: Core
    journal: File
    output_file: File
    replayed: int = 0  # This counts the commands replayed after the snapshot.

    def close(self) -> None:
        self.journal.close()
        self.output_file.close()


class DayStore:
    """Its methods raise `OSError`, and `JournalError` with the file's name."""

    def __init__(self, disk: Disk, log: Callable[[str], None], warn: Callable[[str], None]) -> None:
        self.disk = disk
        self._log = log
        self._warn = warn

    def last_day(self) -> int:
        """Returns 0 in a new folder."""
        listed = self.disk.names()
        last = max(names.journal_days(listed), default=0)
        for name, day in sorted(names.derived(listed).items()):
            if day > last:
                raise JournalError(
                    f"{self.disk.path(names.journal(day))} is missing, and {name} shows that it was there; put it "
                    "back, or empty the folder to start afresh"
                )
        return last

    def begin(self, setup: commands.Setup, now_ns: int) -> Day:
        """The set-up is on disk before any of its output can be released."""
        number, output_file, record = setup.session_number, OutputFile(None), BytesWriter()
        core = Core(setup, now_ns, output_file, Outputs(), Allocator())
        core.start_day()
        write_record(record, commands.SETUP, now_ns, output_file.digest, msgpack.encode(setup))
        self.disk.put(names.journal(number), FILE_HEADER + record.getvalue())
        day = Day(core, self.disk.open(names.journal(number)), self.disk.open(names.output_file(number)))
        day.journal.crc = day.journal.scan(0, day.journal.size)
        output_file.file = day.output_file
        return day

    def recover(self, number: int, catalog: Catalog | None = None) -> Day:
        """If `catalog` is the day's, it is used, so that a million series are not in memory twice."""
        journal, output_file = self.disk.open(names.journal(number)), self.disk.open(names.output_file(number))
        try:
            record, setup = read_setup(journal.read)
            check_revision(setup)
            if catalog is not None and catalog == setup.catalog:
                setup.catalog = catalog
            restored = self._from_snapshot(record, setup, journal, output_file)
            day, offset = restored or self._from_start(record, setup, journal, output_file)
            self._replay(day, offset)
            if setup.revision < revisions.CURRENT:
                self._warn(
                    f"day {number} began under revision {setup.revision} of the venue's behaviour, and keeps it; "
                    f"revision {revisions.CURRENT} takes effect when the day rolls, as with `cube ctl roll`"
                )
        except BaseException as error:
            journal.close()
            output_file.close()
            if isinstance(error, JournalError):
                raise JournalError(f"{self.disk.path(journal.name)}: {error}{_advice_for(error)}") from None
            raise
        return day

    def catch_up(self, day: Day) -> None:
        """Replays the whole records that the NATS mirror has appended to the day's journal."""
        journal = day.journal
        start = end = journal.size
        try:
            for record in replay_from(day.core, read_records(journal.read, start)):
                day.replayed, end = day.replayed + 1, record.end
        except JournalError as error:
            raise JournalError(f"{self.disk.path(journal.name)}: {error}{_advice_for(error)}") from None
        journal.size, journal.crc = end, journal.scan(start, end, journal.crc)

    def finished_streams(self, number: int) -> tuple[dict[str, Stream], File] | None:
        """Returns the GT streams of a finished day, by username, and the file that they read."""
        listed = self.disk.names()
        if names.output_file(number) not in listed:
            return None
        output_file = self.disk.open(names.output_file(number))
        try:
            saved = self._read(next(iter(names.snapshots_of(number, listed)), ""))
            if not saved.day_is_over:
                raise BadSnapshot("it is not of the day's end")
            _check_prefix(output_file, *saved.output_file)
        except BadSnapshot as error:
            output_file.close()
            self._warn(f"firms cannot read the GT streams of day {number}, for want of its last snapshot: {error}")
            return None
        streams = {}
        for session, member in zip(saved.settings.sessions, saved.sessions, strict=True):
            stream = streams[session.username] = Stream("", member.gt_id, OutputFile(output_file), [])
            snapshotting.restore_message_log(stream.message_log, member.gt)
            stream.next_sequence = stream.end()
        return streams, output_file

    def write_snapshot(self, day: Day) -> None:
        """Opens the files afresh, so that it can run in a forked process."""
        number = day.core.setup.session_number
        data = snapshot.encode(snapshotting.capture(day.core, day.journal, day.output_file))
        for name in day.journal.name, day.output_file.name:  # A snapshot must never be ahead of them.
            with closing(self.disk.open(name)) as file:
                file.sync()
        self.disk.put(names.snapshot(number, day.journal.size), data)
        for name in names.snapshots_of(number, self.disk.names())[_SNAPSHOTS_KEPT:]:
            self.disk.remove(name)

    def tidy(self, today: int, days_kept: int) -> None:
        """Removes old files. Only today and the day before are served, so older days need only their journals."""
        listed = self.disk.names()
        for name, day in names.derived(listed).items():
            if day < today - 1:
                self.disk.remove(name)
        for day in names.journal_days(listed):
            if days_kept and day < today - days_kept:
                self.disk.remove(names.journal(day))
                self._log(f"removed {self.disk.path(names.journal(day))}, as journal.keep is {days_kept}")

    def _read(self, name: str) -> Snapshot:
        if not name:
            raise BadSnapshot("there is none")
        return snapshot.decode(self.disk.get(name))

    def _from_snapshot(
        self, record: Record, setup: commands.Setup, journal: File, output_file: File
    ) -> tuple[Day, int] | None:
        for name in names.snapshots_of(setup.session_number, self.disk.names()):
            try:
                saved = self._read(name)
                _check_prefix(journal, *saved.journal)
                _check_prefix(output_file, *saved.output_file)
                core = _restored(commands.with_settings(setup, saved.settings), record.time_ns, saved)
            except BadSnapshot as error:
                self._warn(f"{self.disk.path(name)} is not used, and the journal is replayed in its place: {error}")
                continue
            output_file.truncate(saved.output_file[0])
            core.output_file.file, output_file.crc, journal.crc = output_file, saved.output_file[1], saved.journal[1]
            core.release_quietly()
            self._log(f"restored {self.disk.path(name)}")
            return Day(core, journal, output_file), saved.journal[0]
        return None

    def _from_start(self, record: Record, setup: commands.Setup, journal: File, output_file: File) -> tuple[Day, int]:
        if output_file.size:
            self._check_replays(record, setup, journal)
        core = begin_again(record, setup, OutputFile(output_file), Outputs(), Allocator())
        output_file.truncate(0)
        if journal.size > record.end:  # Otherwise the day's first packets may be unsent, and are sent now.
            core.release_quietly()
        journal.crc = journal.scan(0, record.end)
        return Day(core, journal, output_file), record.end

    def _check_replays(self, record: Record, setup: commands.Setup, journal: File) -> None:
        """Checks that the whole journal replays before the output file is wiped. A snapshot needs that file, and the
        two may be the only way to recover once the journal is repaired, or under another release."""
        if names.snapshots_of(setup.session_number, self.disk.names()):
            core = begin_again(record, setup, OutputFile(None), Outputs(), Allocator())
            with suppress(TornTail):
                for _ in replay_from(core, read_records(journal.read, record.end)):
                    pass

    def _replay(self, day: Day, offset: int) -> None:
        journal = day.journal
        try:
            for _ in replay_from(day.core, read_records(journal.read, offset)):
                day.replayed += 1
        except TornTail as tail:
            lost = journal.size - tail.offset
            self._warn(f"{self.disk.path(journal.name)}: cut off a torn tail of {lost} bytes at offset {tail.offset}")
            journal.truncate(tail.offset)
        journal.crc = journal.scan(offset, journal.size, journal.crc)
        journal.sync()  # Firms may now read all of it, so it must survive a loss of power.
        number = day.core.setup.session_number
        for name in names.snapshots_of(number, self.disk.names()):
            if name > names.snapshot(number, offset):  # It was unusable, and would crowd out later snapshots.
                self.disk.remove(name)


def _check_prefix(file: File, size: int, crc: int) -> None:
    if file.size < size:
        raise BadSnapshot(f"{file.name} had {size} bytes then, and has only {file.size}")
    if file.scan(0, size) != crc:
        raise BadSnapshot(f"the first {size} bytes of {file.name} are not what they were")


def _restored(setup: commands.Setup, started_ns: int, saved: Snapshot) -> Core:
    try:
        core = Core(setup, started_ns, OutputFile(None), Outputs(), Allocator())
        snapshotting.restore(core, saved)
    except Exception as error:
        raise BadSnapshot(f"it cannot be restored: {error!r}") from error
    return core


def _advice_for(error: JournalError) -> str:
    if isinstance(error, LaterRevision):
        return ""  # Its message already says what to do.
    if isinstance(error, Divergence):
        return ". Start that release on this folder and stop it with SIGTERM; this one then goes on from its snapshot"
    return ". Restore the file from a copy, or move the folder aside to start afresh"
