"""The venue's life across restarts and trading days. It has no I/O of its own, so the simulator runs it too."""

from collections.abc import Callable
from dataclasses import dataclass, field

import msgspec

from cube_service.core.members.streams import Stream
from cube_service.engine.timers import NEVER
from cube_service.feed.quotas import Quotas
from cube_service.gateway.logins import LoginPolicy, Logins
from cube_service.journal.file import Disk, File
from cube_service.recovery.day_store import Day, DayStore
from cube_service.recovery.rollover import Conflict, carry_over, conflict, is_another_day, settings_for_restart
from cube_service.schema import commands
from cube_service.sequencer.sequencer import Sequencer, SequencerIO
from cube_service.venue.timekeeping import KEPT_LEAD_NS_MAX, Clocks, Timekeeper
from cube_service.venue.voiding import Voids, advice, apply_voids


@dataclass(kw_only=True)
class VenueOptions:
    """How the venue is to run."""

    setup: commands.Setup  # its number, seed and phase are set for each day
    login_policy: LoginPolicy
    new_seed: Callable[[], bytes]
    warn: Callable[[str], None]
    next_roll_ns: Callable[[int], int] = lambda _: NEVER
    snapshot_every: int = 0  # commands; 0 for none but those at a stop and at a day's end
    days_kept: int = 0  # 0 for all
    source_ids: frozenset[str] = frozenset()  # that may use the feed's request server; empty for any
    # Runs a function on a copy of the process, unless one is still running, and says whether it did.
    in_background: Callable[[Callable[[], None]], bool] = lambda _: False
    clocks: Clocks = field(default_factory=Clocks)
    voids: Voids = field(default_factory=Voids)


class Venue:
    """Make it, `void` what the plan says, let `sequencer` end any auctions that were running, and then `open` it."""

    logins: Logins
    quotas: Quotas

    def __init__(
        self, plan: VenueOptions, disk: Disk, io: SequencerIO, new_day: bool = False, day: Day | None = None
    ) -> None:
        """`day` is the disk's last, if a standby has it already. Raises `Conflict`, `JournalError` and `OSError`."""
        self.on_roll: Callable[[], None] = lambda: None
        self.has_quorum: Callable[[], bool] = lambda: True
        self.voids = plan.voids  # After `void`, only those that it found.
        self._plan = plan
        self._io = io
        self._store = DayStore(disk, io.log, plan.warn)
        self._yesterday: tuple[dict[str, Stream], File] | None = None
        number = self._store.last_day()
        self.recovered = number > 0
        plan.clocks.align()
        if self.recovered:
            self.day = day or self._store.recover(number, plan.setup.catalog)
        else:
            self.day = self._store.begin(self._next_setup(1), io.clock_ns())
        self.sequencer = Sequencer(self.day.core, self.day.journal, io)
        self._is_rolling = False
        self._new_day_is_asked = new_day and self.recovered
        self._snapshot_at = -self.day.replayed
        try:
            self._rolls_on_opening = self.recovered and (new_day or self._is_over(self.day))
            if self.recovered and not self._rolls_on_opening and (why := conflict(self.day.core.setup, plan.setup)):
                raise Conflict(why)
            self._yesterday = self._store.finished_streams(number - 1)
        except BaseException:
            self.close()
            raise
        self._timekeeper = self._new_timekeeper()
        self._timekeeper.catch_up_with_journal()
        self.sequencer.attach_day(self.day.core, self.day.journal, not self.recovered)

    def void(self) -> None:
        self.voids = apply_voids(self.voids, self.sequencer, self._plan.warn)

    def way_out(self) -> str:
        """After a command has raised: its culprit, and the commands that void it. Otherwise it is empty."""
        return advice(self.voids, self.sequencer, self._new_day_is_asked)

    def open(self) -> None:
        """Cancel on disconnect comes after the auctions' ends, so that they have all their responses."""
        if self._rolls_on_opening:
            self.roll()
            return
        if self.recovered:
            settings = settings_for_restart(self.day.core.setup, self._plan.setup)
            self.sequencer.run(commands.RESTART, msgspec.msgpack.encode(settings))
        self._build_logins()

    def unavailable_reason(self) -> str:
        """What keeps it from taking commands, for now."""
        return "without a quorum" if not self.has_quorum() else "rolling the day" if self._is_rolling else ""

    def why_not_ready(self) -> str:
        """Empty while it takes orders."""
        return (
            "stopping"
            if self.sequencer.failed or self.sequencer.core.order_entry.draining
            else self.unavailable_reason()
        )

    def tick(self, now_ns: int) -> None:
        """Call it a few times a second."""
        sequencer, every = self.sequencer, self._plan.snapshot_every
        if sequencer.failed or self.unavailable_reason():
            return
        if self._timekeeper.follow(now_ns) and not sequencer.core.order_entry.draining:
            self.roll()
        elif every and sequencer.commands - self._snapshot_at >= every and self._plan.in_background(self._snapshot):
            self._snapshot_at = sequencer.commands

    def roll(self) -> None:
        """Ends the day and begins the next. After a crash at any point of it, the next start finishes it."""
        self._is_rolling = True
        self.sequencer.run(commands.END_OF_DAY)
        self.sequencer.flush()
        self.sequencer.when_safe(self._begin_next_day)

    def stop(self) -> None:
        """Ends with a snapshot, so that the next start replays nothing, whatever its release."""
        self.sequencer.flush()
        if not self.sequencer.failed and self.sequencer.is_safe():
            try:
                self._snapshot()
            except OSError as error:
                self._plan.warn(f"no last snapshot, so the next start replays the journal: {error}")

    def close(self) -> None:
        self.day.close()
        if self._yesterday is not None:
            self._yesterday[1].close()

    def _begin_next_day(self) -> None:
        try:
            self._change_days()
        except Exception as error:
            self.sequencer.fail(error)

    def _change_days(self) -> None:
        sequencer, old = self.sequencer, self.day
        self._is_rolling = self._new_day_is_asked = False
        self._store.write_snapshot(old)
        sequencer.lead_ns = self._plan.clocks.align(KEPT_LEAD_NS_MAX)
        setup = self._next_setup(old.core.setup.session_number + 1)
        setup.carried = carry_over(old.core, setup)
        # A day that was over at the start could take no command, so a GTC order that is to be voided is rejected now.
        voided = self.voids.order_ids
        setup.carried.delisted_order_ids += [order.id for order in setup.carried.orders if order.id in voided]
        self.day = self._store.begin(setup, self._io.clock_ns())
        self.on_roll()
        old.journal.close()
        if self._yesterday is not None:
            self._yesterday[1].close()
        self._yesterday = {member.username: member.gt for member in old.core.members.sessions}, old.output_file
        self._snapshot_at = sequencer.commands
        self._io.log(f"day {setup.session_number} begins, with {len(setup.carried.orders)} GTC orders carried over")
        sequencer.attach_day(self.day.core, self.day.journal, True)
        self._timekeeper = self._new_timekeeper()
        self._build_logins()

    def _snapshot(self) -> None:
        self._store.write_snapshot(self.day)

    def _is_over(self, day: Day) -> bool:
        core = day.core
        return core.day_is_over or is_another_day(self._plan.next_roll_ns, core.started_ns, self._io.clock_ns())

    def _new_timekeeper(self) -> Timekeeper:
        plan = self._plan
        return Timekeeper(self.sequencer, plan.clocks, lambda after_ns: plan.next_roll_ns(after_ns), plan.warn)

    def _next_setup(self, number: int) -> commands.Setup:
        phase = self._io.phase_at(self._io.clock_ns())[0]
        return msgspec.structs.replace(self._plan.setup, session_number=number, seed=self._plan.new_seed(), phase=phase)

    def _build_logins(self) -> None:
        core = self.day.core
        self.logins = Logins(
            core.members.sessions, {} if self._yesterday is None else self._yesterday[0], self._plan.login_policy
        )
        self.quotas = Quotas(self._plan.source_ids)
        try:
            self._store.tidy(core.setup.session_number, self._plan.days_kept)
        except OSError as error:
            self._plan.warn(f"an old file could not be removed: {error}")
