"""Replays journals for their records. It only reads, so the venue may be writing the last of them."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from msgspec import msgpack

from cube_service import commands
from cube_service.core import Core
from cube_service.history.recorder import Recorder, RecordingAllocator
from cube_service.history.records import Record
from cube_service.history.views import Names
from cube_service.journal.records import JournalError, TornTail
from cube_service.journal.replay import open_commands

_COMMANDS = {
    commands.REQUEST: "request",
    commands.AWAY: "away_quote",
    commands.STATUS: "status",
    commands.PHASE: "status",
    commands.DISCONNECT: "disconnect",
}


def records_of(read: Callable[[int], bytes]) -> Iterator[Record]:
    """Each auction when it has ended, and last those that are still running."""
    time_ns, body, rest = open_commands(read)
    setup = msgpack.decode(body, type=commands.Setup)
    recorder = Recorder(setup.rulebook, Names(setup.catalog))
    core = Core(time_ns, body, recorder, RecordingAllocator(recorder))
    recorder.instruments = core.engine.directory.instruments
    with suppress(TornTail):  # the record that the venue is writing now, or was when it died; nobody was told of it
        for kind, time_ns, body in rest:
            if core.engine.next_deadline_ns() <= time_ns:  # apart, so that the command is not blamed for these ends
                core.apply(commands.TICK, time_ns, b"")
                yield from recorder.end_command("auction_end", False)
            core.apply(kind, time_ns, body)
            yield from recorder.end_command(_COMMANDS.get(kind, ""), kind == commands.REQUEST)
            _discard_output(core)
    yield from recorder.running()


def read_history(journals: list[Path]) -> Iterator[Record]:
    """Raises `JournalError`, with the file's name."""
    for path in journals:
        try:
            with path.open("rb") as file:
                yield from records_of(file.read)
        except OSError as error:
            raise JournalError(f"{path}: {error.strerror}") from None
        except TornTail:  # in the set-up: the venue never opened
            continue
        except JournalError as error:
            raise JournalError(f"{path}: {error}") from None


def _discard_output(core: Core) -> None:
    core.publisher.top.packets.clear()
    core.publisher.complex.packets.clear()
    core.notes.clear()
    while core.grown_streams:
        core.grown_streams.pop().discard()
