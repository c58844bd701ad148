"""Keeps the trading hours and the roll on the machine's clock, whichever way that is stepped.

The venue has a clock of its own, which times auctions and stamps the journal. Within a day it never goes back, and it
jumps forward only while no auction runs. Its *lead* is how far it is ahead of the machine's clock, and is usually 0.
The hours and the roll are looked up at the venue's time less the lead. A new day drops a large lead. It keeps a small
one, because subscribers tell one day from the next by the packets' times.
"""

from collections.abc import Callable
from dataclasses import dataclass

from msgspec import msgpack

from cube_service.base.clock import format_time
from cube_service.engine.eligibility import LAST_SECOND_NS
from cube_service.recovery.rollover import EARLY_START_NS_MAX
from cube_service.schema import commands
from cube_service.sequencer.sequencer import Sequencer

STEP_NS_MIN = 100_000_000  # A smaller difference between the clocks is ignored.
KEPT_LEAD_NS_MAX = 5 * 10**9


@dataclass(frozen=True)
class Clocks:
    """The defaults suit a simulation that has only one clock."""

    lead_ns: Callable[[], int] = lambda: 0
    move: Callable[[int], None] = lambda _: None  # This moves the venue's clock by some nanoseconds.

    def align(self, kept_ns_max: int = STEP_NS_MIN) -> int:
        """Sets the venue's clock to the machine's, unless it is only a little ahead, and returns the lead that is left.

        It is never left behind, or a new day could begin before its roll.
        """
        if 0 <= (lead_ns := self.lead_ns()) < kept_ns_max:
            return lead_ns if lead_ns >= STEP_NS_MIN else 0
        self.move(-lead_ns)
        return 0


@dataclass
class Timekeeper:
    """Follows the machine's clock for one trading day."""

    sequencer: Sequencer
    clocks: Clocks
    next_roll_ns: Callable[[int], int]
    warn: Callable[[str], None]

    def __post_init__(self) -> None:
        self._rolls_after_ns = self.sequencer.core.started_ns
        self._is_winding_down = False

    def catch_up_with_journal(self) -> None:
        """Call it at a start, with the clocks aligned. The journal may have been written by a clock that was ahead."""
        sequencer = self.sequencer
        if (behind_ns := sequencer.core.now_ns - sequencer.io.clock_ns()) > 0:
            self.clocks.move(behind_ns)
            self.warn(f"the clock is {behind_ns / 1e9:.3f} s behind the journal; {_what_follows(behind_ns)}")
        if (lead_ns := self.clocks.lead_ns()) >= STEP_NS_MIN:
            sequencer.lead_ns = lead_ns
            self._place_roll(sequencer.io.clock_ns() - lead_ns)

    def tick(self, now_ns: int) -> bool:
        """Call it a few times a second. It returns whether the day is due to roll."""
        sequencer, lead_ns = self.sequencer, self.clocks.lead_ns()
        machine_ns, step_ns = now_ns - lead_ns, sequencer.lead_ns - lead_ns
        is_stepped = abs(step_ns) >= STEP_NS_MIN or self._is_winding_down
        has_auctions = sequencer.core.engine.running_auctions() > 0
        if is_stepped:
            self._place_roll(machine_ns)
            if has_auctions and (self._is_winding_down or self._would_cut_auctions(machine_ns - step_ns, machine_ns)):
                self._wind_down(now_ns)
                return False
            self._is_winding_down = False
        if abs(step_ns) >= STEP_NS_MIN:
            self.warn(
                f"the machine's clock was stepped by {step_ns / 1e9:+.3f} s, to {format_time(machine_ns)}; "
                f"{_what_follows(lead_ns)}"
            )
        if lead_ns <= -STEP_NS_MIN and not has_auctions:
            self.clocks.move(-lead_ns)
            sequencer.set_lead(0)
        elif is_stepped:
            sequencer.set_lead(lead_ns)
        return self.is_roll_due(machine_ns)

    def is_roll_due(self, machine_ns: int) -> bool:
        return machine_ns >= self.next_roll_ns(self._rolls_after_ns)

    def _place_roll(self, machine_ns: int) -> None:
        """A day that began by a clock that was ahead rolls when the machine's clock next comes to the roll."""
        started_ns = self.sequencer.core.started_ns
        began_in_future = started_ns - machine_ns > EARLY_START_NS_MAX
        self._rolls_after_ns = min(self._rolls_after_ns, machine_ns) if began_in_future else started_ns

    def _would_cut_auctions(self, before_ns: int, after_ns: int) -> bool:
        """Returns whether this clock step brings another phase, or the roll, within a second."""
        phase_at, soon_ns = self.sequencer.io.phase_at, after_ns + LAST_SECOND_NS
        phase_ends = {phase_at(time_ns)[1] for time_ns in (before_ns, after_ns, soon_ns)}
        return len(phase_ends) > 1 or self.is_roll_due(soon_ns)

    def _wind_down(self, now_ns: int) -> None:
        """As in the last second before the close, no new auction starts, and those that run end on their timers."""
        if not self._is_winding_down:
            self._is_winding_down = True
            self.sequencer.run(commands.PHASE, msgpack.encode(commands.Phase("open", now_ns)))


def _what_follows(lead_ns: int) -> str:
    until = "the day rolls" if lead_ns >= KEPT_LEAD_NS_MAX else "the next start"
    ahead = f", and the venue's timestamps stay {lead_ns / 1e9:.3f} s ahead of it until {until}"
    return "the trading hours follow it" + (ahead if lead_ns >= STEP_NS_MIN else "")
