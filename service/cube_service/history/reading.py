"""Replays journals for their records. It only reads, so the venue may be writing the last of them."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from cube_service.engine.directory import Directory
from cube_service.history.recording.recorder import Recorder, RecordingAllocator
from cube_service.history.records import Record
from cube_service.history.views import Names
from cube_service.journal.output_log import OutputFile
from cube_service.journal.reading import reading
from cube_service.journal.records import Read, TornTail, read_records, read_setup
from cube_service.recovery.replay import apply_again, begin_again
from cube_service.schema import commands
from cube_service.schema.catalog import Catalog


def records_of(read: Read, end_day: Callable[[Directory], None] = lambda _: None) -> Iterator[Record]:
    """Each auction when it has ended, and last those that are still running. None comes from a command whose output
    is not what was sent."""
    first, setup = read_setup(read)
    recorder = Recorder(setup.rulebook, Names(setup.catalog))
    core = begin_again(first, setup, OutputFile(None), recorder, RecordingAllocator(recorder))
    recorder.instruments = core.engine.directory.instruments
    recorder.end_command("", False)
    with suppress(TornTail):  # the record that the venue is writing now, or was when it died; nobody was told of it
        for record in read_records(read, first.end):
            finished = []
            if core.engine.next_deadline_ns() <= record.time_ns:  # apart, so that the command is not blamed
                core.advance(record.time_ns)
                finished = recorder.end_command("auction_end", False)
            apply_again(core, record)
            yield from finished + recorder.end_command(commands.NAMES[record.kind], record.kind == commands.REQUEST)
            core.release_quietly()
    yield from recorder.running()
    end_day(core.engine.directory)


def counted(read: Read, advance: Callable[[int], None]) -> Read:
    """Tells `advance` how many bytes lie behind each new block, which are those that have been replayed."""
    reached = 0

    def read_and_count(offset: int, size: int) -> bytes:
        nonlocal reached
        if offset > reached:
            advance(offset - reached)
            reached = offset
        return read(offset, size)

    return read_and_count


def read_history(
    journals: list[Path],
    advance: Callable[[int], None] = lambda _: None,
    end_day: Callable[[Directory], None] = lambda _: None,
) -> Iterator[Record]:
    """Raises `JournalError`, with the file's name."""
    for path in journals:
        with reading(path) as read:
            yield from records_of(counted(read, advance), end_day)


def read_catalogs(journals: list[Path]) -> Iterator[Catalog]:
    """Raises `JournalError`, with the file's name."""
    for path in journals:
        with reading(path) as read:
            yield read_setup(read)[1].catalog
