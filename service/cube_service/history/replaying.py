"""Replays one day's journal through the core, a command at a time, with the recorder attached."""

from cube_service.history import records
from cube_service.history.recording.recorder import Recorder, RecordingAllocator
from cube_service.history.views import Names
from cube_service.journal.output_log import OutputFile
from cube_service.journal.records import Read, Record, read_setup
from cube_service.recovery.replay import apply_again, begin_again
from cube_service.schema import commands


class Replay:
    """Its methods raise `JournalError`."""

    def __init__(self, read: Read) -> None:
        first, setup = read_setup(read)
        self.offset = first.end  # The next command starts here.
        self.names = Names(setup.catalog)
        self.recorder = recorder = Recorder(setup.rulebook, self.names)
        self.core = begin_again(first, setup, OutputFile(None), recorder, RecordingAllocator(recorder))
        recorder.instruments = self.core.engine.directory.instruments
        recorder.end_command("", False)
        self.core.release_quietly()

    def apply(self, command: Record) -> list[records.Record]:
        """Returns the records that the command completes."""
        core, recorder, finished = self.core, self.recorder, []
        # Timers run first, so that the command is not blamed for them. But a void comes before any auction's end.
        if command.kind != commands.VOID and core.engine.next_deadline_ns() <= command.time_ns:
            core.advance(command.time_ns)
            finished = recorder.end_command("auction_end", False)
        apply_again(core, command)
        core.release_quietly()
        self.offset = command.end
        return finished + recorder.end_command(commands.NAMES[command.kind], command.kind == commands.REQUEST)
