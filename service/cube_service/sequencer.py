"""Puts all commands in one order, and lets no output leave before its command is in the journal."""

from collections.abc import Callable

from librt.strings import BytesWriter
from msgspec import msgpack

from cube_service import commands
from cube_service.core import Core
from cube_service.engine.allocation import Allocator
from cube_service.engine.timers import NEVER
from cube_service.feed.channel import Channel
from cube_service.journal.records import write_record
from cube_service.outputs import Outputs
from cube_service.tally import Histogram


class Ports:
    """The sequencer's only ways to the world, so that it also runs on a simulated clock, disk and network."""

    def __init__(
        self,
        *,
        clock_ns: Callable[[], int],
        phase_at: Callable[[int], tuple[commands.Phase, int]],
        set_alarm: Callable[[int], None],
        append_journal: Callable[[bytes], None],
        send_top: Callable[[bytes], None],
        send_complex: Callable[[bytes], None],
        log: Callable[[str], None],
        fail: Callable[[Exception], None],
    ) -> None:
        self.clock_ns = clock_ns
        self.phase_at = phase_at  # also gives the time at which that phase ends
        self.set_alarm = set_alarm  # for a call of `on_alarm`, in place of any that was set before
        self.append_journal = append_journal
        self.send_top = send_top
        self.send_complex = send_complex
        self.log = log
        self.fail = fail


class Sequencer:
    def __init__(self, setup: commands.Setup, now_ns: int, ports: Ports) -> None:
        body = msgpack.encode(setup)
        self.core = Core(now_ns, body, Outputs(), Allocator())
        self.ports = ports
        self.failed = False
        self.journal_bytes = 0
        self.ack_latency = Histogram()
        self.rfr_latency = Histogram()
        self._phase_end_ns = ports.phase_at(now_ns)[1]
        self._alarm_ns = NEVER
        self._auctions_announced = 0
        self._unwritten = BytesWriter()
        write_record(self._unwritten, commands.SETUP, now_ns, body)

    def submit(self, kind: int, now_ns: int, body: bytes) -> None:
        """Applies a command. Its output waits for `commit`."""
        if self.failed:
            return
        try:
            while now_ns >= self._phase_end_ns:  # each in turn, so that a machine that slept skips no close
                phase, self._phase_end_ns = self.ports.phase_at(self._phase_end_ns)
                self.core.notes.append(f"the trading day is now {phase.status}")
                self._apply(commands.PHASE, now_ns, msgpack.encode(phase))
            self._apply(kind, now_ns, body)
        except Exception as error:
            self._fail(error)

    def commit(self, received_ns: int = 0, answers: int = 0) -> None:
        """Writes the journal, then releases the output: the feed first, since responders are waiting for RFRs.

        `received_ns` is when the batch's requests came in, and `answers` how many of them get an answer.
        """
        if self.failed or not len(self._unwritten):
            return
        core, ports = self.core, self.ports
        try:
            ports.append_journal(self._unwritten.getvalue())
        except OSError as error:
            self._fail(error)
            return
        self.journal_bytes += len(self._unwritten)
        self._unwritten = BytesWriter()
        _send(core.publisher.top, ports.send_top)
        _send(core.publisher.complex, ports.send_complex)
        announced = core.tally.auctions_started() - self._auctions_announced
        if announced:
            self._auctions_announced += announced
            self.rfr_latency.observe(ports.clock_ns() - received_ns, announced)
        while core.grown_streams:
            core.grown_streams.pop().release()
        if answers:
            self.ack_latency.observe(ports.clock_ns() - received_ns, answers)
        for note in core.notes:
            ports.log(note)
        core.notes.clear()
        self._arm()

    def run(self, kind: int, body: bytes = b"") -> None:
        """Submits and commits one command, now."""
        self.submit(kind, self.ports.clock_ns(), body)
        self.commit()

    def on_alarm(self) -> None:
        """Timers may fire early. Then nothing is due, and the alarm is set again."""
        self._alarm_ns = NEVER
        if self.ports.clock_ns() >= self._next_due_ns():
            self.run(commands.TICK)
        else:
            self._arm()

    def send_feed_heartbeats(self, now_ns: int) -> None:
        if not self.failed:
            self.ports.send_top(self.core.publisher.top.heartbeat(now_ns))
            self.ports.send_complex(self.core.publisher.complex.heartbeat(now_ns))

    def _apply(self, kind: int, now_ns: int, body: bytes) -> None:
        write_record(self._unwritten, kind, now_ns, body)
        self.core.apply(kind, now_ns, body)

    def _next_due_ns(self) -> int:
        return min(self.core.engine.next_deadline_ns(), self._phase_end_ns)

    def _arm(self) -> None:
        due_ns = self._next_due_ns()
        if due_ns < self._alarm_ns:
            self._alarm_ns = due_ns
            self.ports.set_alarm(due_ns)

    def _fail(self, error: Exception) -> None:
        """The state is now ahead of the journal, or broken. Nothing more may leave."""
        self.failed = True
        self.ports.fail(error)


def _send(channel: Channel, send: Callable[[bytes], None]) -> None:
    for packet in channel.packets:
        send(packet)
    channel.packets.clear()
