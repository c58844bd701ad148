"""Runs a journal's commands again, and checks that each gives the output that it gave when it was written."""

from collections.abc import Iterable, Iterator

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


def replay_from(core: Core, records: Iterable[Record]) -> Iterator[Record]:
    """The replay loop. It yields each record once it is applied, while the core still holds that command's output."""
    for record in records:
        apply_again(core, record)
        yield record
        core.release_quietly()


def replay(read: Read) -> Iterator[tuple[Record, list[tuple[str, bytes]]]]:
    """Yields each command with its packets and frames, named `top`, `complex`, `USER.gt` or `USER.ref`."""
    first, setup = read_setup(read)
    core = begin_again(first, setup, OutputFile(None), Outputs(), Allocator())
    yield first, _unreleased_output(core)
    core.release_quietly()
    for record in replay_from(core, read_records(read, first.end)):
        yield record, _unreleased_output(core)


def _unreleased_output(core: Core) -> list[tuple[str, bytes]]:
    output = [(channel.name, packet) for channel in core.publisher.channels for packet in channel.packets]
    for stream in core.dirty_streams:
        output += [(stream.name, stream.read(at, at + 1)) for at in range(stream.next_sequence, stream.end())]
    return output
