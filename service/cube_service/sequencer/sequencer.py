"""Puts all commands in one order, and lets no output leave before its command is in the journal.

`submit` applies a command to the core and then buffers its record, so a command that raises is never journalled.
`commit` writes the buffered records and gathers their output into a batch. Batches are released in order: after the
write, or after a sync or replication if the venue uses one. Time enters as commands too: an alarm submits a TICK when
an auction or a phase is due. After any failure nothing more is released, and a restart replays the journal.
"""

from collections.abc import Callable
from hashlib import blake2b
from typing import Final

from librt.strings import BytesWriter
from msgspec import msgpack
from mypy_extensions import mypyc_attr

from cube_service.base.limits import UNSYNCED_BYTES_MAX
from cube_service.core.counters import Counters, Histogram
from cube_service.core.members.streams import Stream
from cube_service.core.state_machine import Core
from cube_service.engine.instruments import STATUSES
from cube_service.engine.timers import NEVER
from cube_service.journal.file import File
from cube_service.journal.records import write_record
from cube_service.journal.session_commands import pack_request, payload_of, session_of
from cube_service.schema import commands

_DAY_NS: Final = 24 * 3600 * 10**9


class SequencerIO:
    """Holds the sequencer's links to the outside, so that it also runs on a simulated clock, disk and network."""

    def __init__(
        self,
        *,
        clock_ns: Callable[[], int],
        phase_at: Callable[[int], tuple[commands.Phase, int]],
        set_alarm: Callable[[int], None],
        send_top: Callable[[bytes], None],
        send_complex: Callable[[bytes], None],
        log: Callable[[str], None],
        fail: Callable[[Exception], None],
        start_sync: Callable[[File, int], None] | None = None,
        replicate: Callable[[int, bytes, int], None] | None = None,
    ) -> None:
        self.clock_ns = clock_ns
        self.phase_at = phase_at  # It returns the phase at a time on the machine's clock, and when that phase ends.
        self.set_alarm = set_alarm  # It schedules a call of `on_alarm`, replacing any earlier one.
        self.send_top = send_top
        self.send_complex = send_complex
        self.log = log
        self.fail = fail
        # This syncs the file in the background and calls `on_synced` with the batch number. If None, a write is enough.
        self.start_sync = start_sync
        # This sends a day's journal bytes to other machines instead, and calls `on_synced` likewise.
        self.replicate = replicate


@mypyc_attr(acyclic=True)
class _Batch:
    """Holds the output of the commands in one journal write."""

    def __init__(self, core: Core, number: int, received_ns: int, answers: int, auctions: int) -> None:
        top, complex_ = core.publisher.top, core.publisher.complex
        self.number = number
        self.received_ns = received_ns
        self.answers = answers
        self.auctions = auctions
        self.top, top.packets = top.packets, []
        self.complex, complex_.packets = complex_.packets, []
        self.top_end = top.next_sequence
        self.complex_end = complex_.next_sequence
        self.streams: list[tuple[Stream, int]] = []
        while core.dirty_streams:
            stream = core.dirty_streams.pop()
            stream.is_dirty = False
            self.streams.append((stream, stream.end()))
        self.notes, core.outputs.notes = core.outputs.notes, []
        self.waiting: list[Callable[[], None]] = []


def request_name(core: Core, body: bytes) -> str:
    """Names a request by its session and its bytes, which stay the same when a client sends it again."""
    return f"{core.members.sessions[session_of(body)].username}:{blake2b(payload_of(body), digest_size=8).hexdigest()}"


class Sequencer:
    def __init__(self, core: Core, journal: File, io: SequencerIO) -> None:
        self.core = core
        self.io = io
        self.failed = False
        self.failed_command: tuple[int, bytes] | None = None  # This is the kind and body of a command that raised.
        self.voided_requests: set[str] = set()  # Each is a `request_name`.
        self.is_behind = False  # While the journal is behind, connections leave their requests unread.
        self.lead_ns = 0  # `io.clock_ns` is this far ahead of the machine's clock.
        # This is asked, with the venue's time, before the pre-open or the open begins. A close is never held back.
        self.may_begin: Callable[[str, int], bool] = lambda status, now_ns: True
        self.commands = 0
        self.journal_bytes = 0
        self.counters = Counters()  # These do not count the commands that a recovery replayed.
        self.ack_latency = Histogram()
        self.rfr_latency = Histogram()
        self._journal = journal
        self._phase_end_ns = NEVER
        self._alarm_ns = NEVER
        self._auctions_announced = 0
        self._unwritten = BytesWriter()
        self._waiting: list[Callable[[], None]] = []  # These wait for the commands in `_unwritten`.
        self._unsynced: list[_Batch] = []
        self._unsynced_bytes = 0
        self._batches = 0
        self._syncing = False

    def attach_day(self, core: Core, journal: File, is_new: bool) -> None:
        """Switches to a day whose journal is already on disk. All earlier output must have been released."""
        self.core, self._journal, core.outputs.counters = core, journal, self.counters
        self._alarm_ns = NEVER  # The clock may have been moved.
        self._look_up_phase()
        batch, replicate = self._batch(0, 0), self.io.replicate
        if is_new and replicate is not None:
            self._unsynced.append(batch)
            replicate(core.setup.session_number, journal.whole(), batch.number)
        else:
            self._release(batch)
        self._set_alarm()

    def submit(self, kind: int, now_ns: int, body: bytes) -> None:
        """Applies a command. Its output waits for `commit`."""
        if self.failed or self.core.day_is_over:
            return
        try:
            while now_ns >= self._phase_end_ns:
                self._next_phase(now_ns)
            if len(self.voided_requests) and kind == commands.REQUEST:
                body = self._mark_if_voided(body)
            self._apply(kind, now_ns, body)
        except Exception as error:
            self.fail(error)

    def commit(self, received_ns: int = 0, answers: int = 0) -> None:
        """Writes the journal, and releases the output as soon as that is safe.

        `received_ns` is when the batch's requests came in, and `answers` how many of them get an answer.
        """
        if self.failed or not len(self._unwritten):
            return
        data = self._unwritten.getvalue()
        self._unwritten.truncate(0)
        try:
            self._journal.append(data)
        except OSError as error:
            self.fail(error)
            return
        self.journal_bytes += len(data)
        batch, replicate = self._batch(received_ns, answers), self.io.replicate
        if replicate is not None:
            self._unsynced.append(batch)
            replicate(self.core.setup.session_number, data, batch.number)
        elif self.io.start_sync is None:
            self._release(batch)
        else:
            self._unsynced.append(batch)
            self._unsynced_bytes += len(data)
            if self._unsynced_bytes > UNSYNCED_BYTES_MAX:
                self.flush()
            else:
                self._sync()
        self._set_alarm()

    def run(self, kind: int, body: bytes = b"") -> None:
        """Submits and commits one command, now."""
        self.submit(kind, self.io.clock_ns(), body)
        self.commit()

    def run_first(self, kind: int, body: bytes) -> None:
        """Runs a command ahead of any change of phase that is due."""
        phase_end_ns, self._phase_end_ns = self._phase_end_ns, NEVER
        self.submit(kind, self.io.clock_ns(), body)
        self._phase_end_ns = phase_end_ns
        self.commit()

    def catch_up(self) -> None:
        """Begins a phase that `may_begin` held back, if it now allows it."""
        self._look_up_phase()
        self.on_alarm()

    def set_lead(self, lead_ns: int) -> None:
        """Corrects the phase and the alarm after the venue's clock or the machine's has been stepped."""
        was_ns, self.lead_ns, self._alarm_ns = self.lead_ns, lead_ns, NEVER
        self._phase_end_ns = min(self._phase_end_ns + lead_ns - was_ns, self.io.clock_ns())
        self.run(commands.TICK)

    def when_safe(self, call: Callable[[], None]) -> None:
        """Calls `call` once every command so far is safely in the journal, which may be now. A failure cancels it."""
        if self.failed:
            return
        if len(self._unwritten):
            self._waiting.append(call)
        elif self._unsynced:
            self._unsynced[-1].waiting.append(call)
        else:
            call()

    def is_safe(self) -> bool:
        return not (len(self._unwritten) or self._unsynced)

    def on_synced(self, number: int) -> None:
        self._syncing, self._unsynced_bytes = False, 0
        self._release_up_to(number)
        self._sync()

    def flush(self) -> None:
        """Waits for the disk, and releases everything. With replication it does nothing, so use `when_safe`."""
        if self.io.replicate is not None:
            return
        try:
            if self._unsynced and not self.failed:
                self._journal.sync()
        except OSError as error:
            self.fail(error)
        self._unsynced_bytes = 0
        self._release_up_to(self._batches)

    def on_alarm(self) -> None:
        """Runs a TICK if an auction or a phase is due. If the timer has fired early, it sets the alarm again."""
        self._alarm_ns = NEVER
        if self.io.clock_ns() >= self._next_due_ns():
            self.run(commands.TICK)
        else:
            self._set_alarm()

    def send_feed_heartbeats(self, now_ns: int) -> None:
        if not self.failed:
            self.io.send_top(self.core.publisher.top.heartbeat(now_ns))
            self.io.send_complex(self.core.publisher.complex.heartbeat(now_ns))

    def fail(self, error: Exception) -> None:
        """Stops all output, because the state is now broken or ahead of the journal."""
        if not self.failed:
            self.failed = True
            self.io.fail(error)

    def _phase_at(self, time_ns: int) -> tuple[commands.Phase, int]:
        """Calls `io.phase_at`, converting from and to the venue's clock."""
        phase, end_ns = self.io.phase_at(time_ns - self.lead_ns)
        close_ns, end_ns = [NEVER if ns == NEVER else ns + self.lead_ns for ns in (phase.close_ns, end_ns)]
        return commands.Phase(phase.status, close_ns), end_ns

    def _is_in_phase(self, phase: commands.Phase) -> bool:
        return STATUSES[phase.status] == self.core.engine.phase and phase.close_ns == self.core.engine.close_ns

    def _look_up_phase(self) -> None:
        phase, self._phase_end_ns = self._phase_at(self.core.now_ns)
        if not self._is_in_phase(phase):  # It was held back, or the hours were changed while the venue was down.
            self._phase_end_ns = self.core.now_ns

    def _next_phase(self, now_ns: int) -> None:
        """Steps through the phases of the last 24 hours, so that a machine that slept skips no close. It leaves out a
        session that is over, whose opening auctions would trade after the close."""
        phase, self._phase_end_ns = self._phase_at(max(self._phase_end_ns, now_ns - _DAY_NS))
        is_over = phase.status == "open" and self._phase_end_ns <= now_ns
        if is_over or (phase.status != "closed" and not self.may_begin(phase.status, now_ns)):
            return
        if STATUSES[phase.status] != self.core.engine.phase:
            self.core.outputs.notes.append(f"the trading day is now {phase.status}")
        if not self._is_in_phase(phase):
            self._apply(commands.PHASE, now_ns, msgpack.encode(phase))

    def _mark_if_voided(self, body: bytes) -> bytes:
        if request_name(self.core, body) not in self.voided_requests:
            return body
        return pack_request(session_of(body), commands.VOIDED, payload_of(body))

    def _apply(self, kind: int, now_ns: int, body: bytes) -> None:
        try:
            self.core.apply(kind, now_ns, body)
        except Exception:
            self.failed_command = kind, body
            raise
        write_record(self._unwritten, kind, now_ns, self.core.output_file.digest, body)
        self.commands += 1

    def _batch(self, received_ns: int, answers: int) -> _Batch:
        auctions = self.counters.auctions_started() - self._auctions_announced
        self._auctions_announced += auctions
        self._batches += 1
        batch = _Batch(self.core, self._batches, received_ns, answers, auctions)
        if self._waiting:
            batch.waiting, self._waiting = self._waiting, []
        return batch

    def _sync(self) -> None:
        """Starts a sync unless one is running. Everything written meanwhile shares the next."""
        start_sync = self.io.start_sync
        if start_sync is not None and self._unsynced and not (self._syncing or self.failed):
            self._syncing = True
            start_sync(self._journal, self._batches)

    def _release_up_to(self, number: int) -> None:
        while self._unsynced and self._unsynced[0].number <= number and not self.failed:
            self._release(self._unsynced.pop(0))

    def _release(self, batch: _Batch) -> None:
        """Sends a batch's output. The feed goes first, since responders are waiting for RFRs."""
        io, publisher = self.io, self.core.publisher
        try:
            for packet in batch.top:
                io.send_top(packet)
            for packet in batch.complex:
                io.send_complex(packet)
            if batch.auctions:
                self.rfr_latency.observe(io.clock_ns() - batch.received_ns, batch.auctions)
            if batch.top:  # A release may write to the output file.
                publisher.top.release(batch.top_end)
            if batch.complex:
                publisher.complex.release(batch.complex_end)
            for stream, end in batch.streams:
                stream.release(end)
            if batch.answers:
                self.ack_latency.observe(io.clock_ns() - batch.received_ns, batch.answers)
            for note in batch.notes:
                io.log(note)
            for call in batch.waiting:
                call()
        except Exception as error:  # The rest of the batch would never be sent.
            self.fail(error)

    def _next_due_ns(self) -> int:
        return min(self.core.engine.next_deadline_ns(), self._phase_end_ns)

    def _set_alarm(self) -> None:
        due_ns = self._next_due_ns()
        if due_ns < self._alarm_ns:
            self._alarm_ns = due_ns
            self.io.set_alarm(due_ns)
