"""Runs a journal's commands again, and yields what the venue sent."""

from collections.abc import Callable, Iterator
from pathlib import Path

from cube_service import commands
from cube_service.core import Core
from cube_service.engine.allocation import Allocator
from cube_service.journal.records import JournalError, read_records
from cube_service.outputs import Outputs


def open_commands(read: Callable[[int], bytes]) -> tuple[int, bytes, Iterator[tuple[int, int, bytes]]]:
    """The time and the body of the set-up, and the commands after it."""
    records = read_records(read)
    kind, time_ns, body = next(records, (0, 0, b""))
    if kind != commands.SETUP:
        raise JournalError("the journal does not start with the venue's set-up")
    return time_ns, body, records


def replay(path: Path) -> Iterator[tuple[str, bytes]]:
    """Each output's name (`top`, `complex`, `USER.gt` or `USER.ref`) with its next packet or frame.

    All that the whole records produced is yielded before a `JournalError` is raised.
    """
    with path.open("rb") as file:
        time_ns, body, records = open_commands(file.read)
        core = Core(time_ns, body, Outputs(), Allocator())
        names = {firm.gt: f"{firm.username}.gt" for firm in core.firms}
        names |= {firm.ref: f"{firm.username}.ref" for firm in core.firms}
        while True:
            for name, channel in ("top", core.publisher.top), ("complex", core.publisher.complex):
                yield from ((name, packet) for packet in channel.packets)
                channel.packets.clear()
            while core.grown_streams:
                stream = core.grown_streams.pop()
                first = stream.next_sequence
                stream.release()
                yield from ((names[stream], stream.read(at, at + 1)) for at in range(first, stream.next_sequence))
            core.notes.clear()
            record = next(records, None)
            if record is None:
                return
            core.apply(*record)
