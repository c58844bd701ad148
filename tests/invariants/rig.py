"""The real core, and beside it a copy that was restored from a snapshot of it."""

from types import SimpleNamespace

import msgspec

from cube_protocol.gateway import PriorityUpdates
from cube_protocol.stream import SeqMsg
from cube_service.core.outputs import Outputs
from cube_service.core.state_machine import Core
from cube_service.engine.allocation import Allocator
from cube_service.journal import snapshot
from cube_service.journal.output_log import OutputFile
from cube_service.recovery import snapshotting
from cube_service.recovery.rollover import carry_over
from cube_service.schema import commands
from cube_service.schema.snapshot import MessageLogState
from invariants.picture import SPAN, Elected, Fault

_NO_FILE = SimpleNamespace(size=0, crc=0)


class Rig:
    def __init__(self, setup, now_ns, subscribes):
        """If the sessions subscribe to priority updates, they do so from the restatement of GTC orders on."""
        self._elections = []  # Each comes with the number of reports before it.
        self._use(_joined(_new_core(setup, now_ns)))
        for firm in self._core.members.sessions if subscribes else ():
            firm.priority_update_subscription = int(PriorityUpdates.REFILLS_AND_REPRICING)
        self._core.start_day()

    def apply(self, kind, now_ns, body):
        """Returns what `drain_output` does."""
        self._core.apply(kind, now_ns, body)
        output = _drain_output(self._core)
        if self._copy is not None:
            self._copy.apply(kind, now_ns, body)
            if _drain_output(self._copy) != output or self._copy.output_file.digest != self._core.output_file.digest:
                raise Fault("snapshot", "the restored copy has other output than the original")
        return self._with_elections(*output)

    def drain_output(self):
        """The reports and the feed's packets, in the order in which they were made. No message tells of a stop
        order's election, so an `Elected` stands for it among the reports."""
        return self._with_elections(*_drain_output(self._core))

    def restore_copy(self):
        self._copy = self._restored(self._snapshot())

    def skip_to_end_of_counters(self, left):
        """Goes on as if so much had happened that no 32-bit counter has more than this many numbers left."""
        saved = self._snapshot()
        saved.engine.next_trade_id = saved.engine.next_sequence = SPAN - left // 5
        saved.feed.symbol_sequences = dict.fromkeys(saved.feed.symbol_sequences, SPAN - left // 10)
        for channel in saved.feed.channels:
            channel.next_sequence, channel.tape = SPAN - left, MessageLogState(SPAN - left, [], [], [], [])
        self._use(self._restored(saved))

    def tomorrow(self):
        """The next day's set-up, once this day has ended."""
        setup = msgspec.structs.replace(self._core.setup, session_number=self._core.setup.session_number + 1)
        setup.carried = carry_over(self._core, setup)
        return commands.decode_setup(msgspec.msgpack.encode(setup))

    def _use(self, core):
        self._core, self._copy = core, None
        core.outputs.on_election = lambda id_: self._elections.append((len(_new_frames(core)), Elected(id_)))

    def _with_elections(self, reports, packets):
        while self._elections:
            reports.insert(*self._elections.pop())
        return reports, packets

    def _snapshot(self):
        return snapshot.decode(snapshot.encode(snapshotting.capture(self._core, _NO_FILE, _NO_FILE)))

    def _restored(self, saved):
        core = _new_core(commands.with_settings(self._core.setup, saved.settings), self._core.started_ns)
        snapshotting.restore(core, saved)
        return _joined(core)


def _new_core(setup, now_ns):
    return Core(setup, now_ns, OutputFile(None), Outputs(), Allocator())


def _joined(core):
    """All sessions write to one stream and both feeds to one channel, so that the order of their messages shows."""
    for firm in core.members.sessions:
        firm.gt = core.members.sessions[0].gt
    core.publisher.complex = core.publisher.top
    return core


def _new_frames(core):
    stream = core.members.sessions[0].gt
    return stream.message_log.recent[stream.next_sequence - stream.message_log.first_recent :]


def _drain_output(core):
    output = [frame[SeqMsg.SIZE :] for frame in _new_frames(core)], list(core.publisher.top.packets)
    core.release_quietly()
    return output
