"""Runs a journal's commands again, and holds each to the output that it had when it was written."""

from collections.abc import Iterator

from cube_service.base.build_info import VERSION
from cube_service.core.outputs import Outputs
from cube_service.core.state_machine import Core
from cube_service.engine.allocation import Allocator
from cube_service.journal.output_log import OutputFile
from cube_service.journal.records import JournalError, Read, Record, read_records, read_setup
from cube_service.schema import commands, revisions


class Divergence(JournalError):
    """This release does not do what the one that wrote the journal did."""

    def __init__(self, record: Record, release: str, what: str) -> None:
        name = commands.NAMES.get(record.kind, f"kind {record.kind}")
        super().__init__(
            f"the replay differs at offset {record.offset} ({name}): {what}; release {release} wrote that record, and "
            f"this is release {VERSION}"
        )


class LaterRevision(JournalError):
    """The journal is sound, but only a later release can run it."""

    def __init__(self, setup: commands.Setup) -> None:
        super().__init__(
            f"the day began under revision {setup.revision} of the venue's behaviour, and release {VERSION} knows only "
            f"up to revision {revisions.CURRENT}. Use release {setup.release} or a later one"
        )


def check_revision(setup: commands.Setup) -> None:
    if setup.revision > revisions.CURRENT:
        raise LaterRevision(setup)


def begin_again(
    record: Record, setup: commands.Setup, output_file: OutputFile, outputs: Outputs, allocator: Allocator
) -> Core:
    check_revision(setup)
    try:
        core = Core(setup, record.time_ns, output_file, outputs, allocator)
        core.start_day()
    except Exception as error:
        raise Divergence(record, setup.release, f"it fails with {error!r}") from error
    _check(core, record)
    return core


def apply_again(core: Core, record: Record) -> None:
    try:
        core.apply(record.kind, record.time_ns, record.body)
    except Exception as error:
        raise Divergence(record, core.setup.release, f"it fails with {error!r}") from error
    _check(core, record)


def _check(core: Core, record: Record) -> None:
    if core.output_file.digest != record.digest:
        raise Divergence(record, core.setup.release, "its output is not what was sent")


def replay(read: Read) -> Iterator[tuple[Record, list[tuple[str, bytes]]]]:
    """Each command with its packets and frames, by name: `top`, `complex`, `USER.gt` or `USER.ref`."""
    record, setup = read_setup(read)
    core = begin_again(record, setup, OutputFile(None), Outputs(), Allocator())
    yield record, _drain_output(core)
    for later in read_records(read, record.end):
        apply_again(core, later)
        yield later, _drain_output(core)


def _drain_output(core: Core) -> list[tuple[str, bytes]]:
    output = [(channel.name, packet) for channel in core.publisher.channels for packet in channel.packets]
    for stream in core.dirty_streams:
        output += [(stream.name, stream.read(at, at + 1)) for at in range(stream.next_sequence, stream.end())]
    core.release_quietly()
    return output
