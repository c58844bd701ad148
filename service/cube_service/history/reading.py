"""Replays journals for their records. It only reads, so the venue may be writing the last of them."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from msgspec import msgpack, structs

from cube_service.engine.directory import Directory
from cube_service.history.adjustments import Adjustments
from cube_service.history.records import Record
from cube_service.history.replaying import Replay
from cube_service.journal.reading import reading
from cube_service.journal.records import Read, TornTail, read_records, read_setup
from cube_service.schema import commands
from cube_service.schema.catalog import Catalog, SeriesListing


def records_of(
    read: Read, end_day: Callable[[Directory], None] = lambda _: None, advance: Callable[[int], None] = lambda _: None
) -> Iterator[Record]:
    """Yields each record as it completes, and then the auctions still running. A command whose output differs from what
    was sent raises `JournalError` and yields nothing."""
    adjustments = Adjustments()
    adjustments.read_ahead(read)
    read = counted(read, advance)
    replay = Replay(read)
    with suppress(TornTail):  # The last record is unfinished, so the venue has told nobody of it.
        for command in read_records(read, replay.offset):
            for record in replay.apply(command):
                adjustments.apply_to(record)
                yield record
    yield from replay.recorder.running()
    end_day(replay.core.engine.directory)


def counted(read: Read, advance: Callable[[int], None]) -> Read:
    """Wraps `read` so that it tells `advance` how many more bytes have been replayed."""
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
            yield from records_of(read, end_day, advance)


def read_catalogs(journals: list[Path]) -> Iterator[Catalog]:
    """Each day's includes the series that the operator listed. Raises `JournalError`, with the file's name."""
    for path in journals:
        with reading(path) as read:
            first, setup = read_setup(read)
            series = setup.catalog.series + setup.carried.series
            with suppress(TornTail):
                for command in read_records(read, first.end):
                    if command.kind == commands.LIST_SERIES:
                        series += msgpack.decode(command.body, type=list[SeriesListing])
            yield structs.replace(setup.catalog, series=series)
