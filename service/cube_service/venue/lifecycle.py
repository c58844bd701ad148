"""Recovers, opens, rolls and stops the trading day."""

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
from cube_service.schema.listings import Expiry
from cube_service.sequencer.sequencer import Sequencer, SequencerIO
from cube_service.venue.timekeeping import KEPT_LEAD_NS_MAX, Clocks, Timekeeper
from cube_service.venue.voiding import Voids, advice, apply_voids


@dataclass(kw_only=True)
class VenueOptions:
    setup: commands.Setup  # Each day replaces its number, seed, phase and expiry.
    login_policy: LoginPolicy
    new_seed: Callable[[], bytes]
    warn: Callable[[str], None]
    next_roll_ns: Callable[[int], int] = lambda _: NEVER
    expiry_at: Callable[[int], Expiry] = lambda _: Expiry()  # what has expired by a time on the machine's clock
    snapshot_every: int = 0  # This counts commands. With 0, only a stop or a roll takes a snapshot.
    days_kept: int = 0  # 0 keeps every day.
    source_ids: frozenset[str] = frozenset()  # These may use the request server. Empty allows any.
    # This runs a job in a fork, and returns False if the previous job is still running.
    in_background: Callable[[Callable[[], None]], bool] = lambda _: False
    clocks: Clocks = field(default_factory=Clocks)
    voids: Voids = field(default_factory=Voids)


class Venue:
    """To start one, call `void`, let `sequencer` end any running auctions, and then call `open`."""

    logins: Logins
    quotas: Quotas

    def __init__(
        self, options: VenueOptions, disk: Disk, io: SequencerIO, new_day: bool = False, day: Day | None = None
    ) -> None:
        """A standby passes the `day` that it has replayed. Raises `Conflict`, `JournalError` and `OSError`."""
        self.on_roll: Callable[[], None] = lambda: None
        self.has_quorum: Callable[[], bool] = lambda: True
        self.voids = options.voids  # `void` drops the ids that it does not find.
        self._options = options
        self._io = io
        self._store = DayStore(disk, io.log, options.warn)
        self._yesterday: tuple[dict[str, Stream], File] | None = None
        number = self._store.last_day()
        self.recovered = number > 0
        options.clocks.align()
        if self.recovered:
            self.day = day or self._store.recover(number, options.setup.catalog)
        else:
            self.day = self._store.begin(self._next_setup(1), io.clock_ns())
        self.sequencer = Sequencer(self.day.core, self.day.journal, io)
        self.sequencer.may_begin = self._may_begin
        self._is_rolling = False
        self._is_restarting = self.recovered
        self._new_day_is_asked = new_day and self.recovered
        self._snapshot_at = -self.day.replayed
        try:
            self._rolls_on_opening = self.recovered and (new_day or self._is_over(self.day))
            if self.recovered and not self._rolls_on_opening and (why := conflict(self.day.core.setup, options.setup)):
                raise Conflict(why)
            self._yesterday = self._store.finished_streams(number - 1)
        except BaseException:
            self.close()
            raise
        self._timekeeper = self._new_timekeeper()
        self._timekeeper.catch_up_with_journal()
        self.sequencer.attach_day(self.day.core, self.day.journal, not self.recovered)

    def void(self) -> None:
        self.voids = apply_voids(self.voids, self.sequencer, self._options.warn)

    def void_advice(self) -> str:
        """Names what made a command raise, and how to void it. It is empty if none has raised."""
        return advice(self.voids, self.sequencer, self._new_day_is_asked)

    def open(self) -> None:
        """Cancel on disconnect comes after the auctions' ends, so that they keep their responses. It comes before an
        open that fell while the venue was down, so that stale orders and quotes do not trade in it."""
        if self._rolls_on_opening:
            self.roll()
            return
        if self.recovered:
            self._expire_series()
            settings = settings_for_restart(self.day.core.setup, self._options.setup)
            self.sequencer.run(commands.RESTART, msgspec.msgpack.encode(settings))
            self._is_restarting = False
            self.sequencer.catch_up()
        self._build_logins()

    def unavailable_reason(self) -> str:
        """Says why the venue cannot take commands now, or is empty."""
        return "without a quorum" if not self.has_quorum() else "rolling the day" if self._is_rolling else ""

    def why_not_ready(self) -> str:
        is_stopping = self.sequencer.failed or self.sequencer.core.order_entry.draining
        return "stopping" if is_stopping else self.unavailable_reason()

    def tick(self, now_ns: int) -> None:
        """Call it a few times a second."""
        sequencer, every = self.sequencer, self._options.snapshot_every
        if sequencer.failed or self.unavailable_reason():
            return
        is_due = self._timekeeper.tick(now_ns)
        self._expire_series()
        if is_due and not sequencer.core.order_entry.draining:
            self.roll()
        elif every and sequencer.commands - self._snapshot_at >= every and self._options.in_background(self._snapshot):
            self._snapshot_at = sequencer.commands

    def roll(self) -> None:
        """Ends the day and begins the next. After a crash at any point of it, the next start finishes it."""
        self._is_rolling = True
        self._expire_series()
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
                self._options.warn(f"no last snapshot, so the next start replays the journal: {error}")

    def close(self) -> None:
        self.day.close()
        if self._yesterday is not None:
            self._yesterday[1].close()

    def _may_begin(self, status: str, now_ns: int) -> bool:
        """The next day's pre-open and open belong to the next day, or today's orders would trade in them."""
        if self._rolls_on_opening or self._timekeeper.is_roll_due(now_ns - self.sequencer.lead_ns):
            return False
        return not (self._is_restarting and status == "open")

    def _expire_series(self) -> None:
        """It goes ahead of any change of phase that is due, so that a late start does not open an expired series."""
        sequencer = self.sequencer
        expiry = self._options.expiry_at(self._io.clock_ns() - sequencer.lead_ns)
        if expiry.through > sequencer.core.listings.expiry.through:
            sequencer.run_first(commands.EXPIRE, msgspec.msgpack.encode(expiry))

    def _begin_next_day(self) -> None:
        try:
            self._change_days()
        except Exception as error:
            self.sequencer.fail(error)

    def _change_days(self) -> None:
        sequencer, old = self.sequencer, self.day
        self._is_rolling = self._is_restarting = self._rolls_on_opening = self._new_day_is_asked = False
        self._store.write_snapshot(old)
        sequencer.lead_ns = self._options.clocks.align(KEPT_LEAD_NS_MAX)
        setup = self._next_setup(old.core.setup.session_number + 1)
        setup.carried = carry_over(old.core, setup, self._options.warn)
        # A day that had already ended could not take the void command, so its voided GTC orders are rejected now.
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
        return core.day_is_over or is_another_day(self._options.next_roll_ns, core.started_ns, self._io.clock_ns())

    def _new_timekeeper(self) -> Timekeeper:
        options = self._options
        return Timekeeper(self.sequencer, options.clocks, lambda ns: options.next_roll_ns(ns), options.warn)

    def _next_setup(self, number: int) -> commands.Setup:
        options, now_ns = self._options, self._io.clock_ns()
        seed, phase, expiry = options.new_seed(), self._io.phase_at(now_ns)[0], options.expiry_at(now_ns)
        return msgspec.structs.replace(options.setup, session_number=number, seed=seed, phase=phase, expiry=expiry)

    def _build_logins(self) -> None:
        core, yesterday = self.day.core, {} if self._yesterday is None else self._yesterday[0]
        self.logins = Logins(core.members.sessions, yesterday, self._options.login_policy)
        self.quotas = Quotas(self._options.source_ids)
        try:
            self._store.tidy(core.setup.session_number, self._options.days_kept)
        except OSError as error:
            self._options.warn(f"an old file could not be removed: {error}")
