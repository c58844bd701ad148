"""Counts a channel's gaps, and remembers which messages they still lack."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

HOLES_MAX = 100_000


@dataclass
class _Gap:
    missing: int


class _Hole(NamedTuple):
    """A hole is a run of sequences that a gap still lacks."""

    first: int
    end: int
    gap: _Gap | None


class Gaps:
    """A gap is filled once all of its messages have come, from wherever. Until then it counts as lost."""

    def __init__(self) -> None:
        self.seen = 0
        self.filled = 0
        self.messages_lost = 0
        self._holes: list[_Hole] = []  # They are in sequence order.

    def begin_at(self, sequence: int) -> None:
        """Messages before `sequence` do not count as a gap, but are still new if they arrive."""
        self._holes = [_Hole(1, sequence, None)] if sequence > 1 else []

    def open(self, first: int, end: int) -> None:
        last = self._holes[-1] if self._holes else None
        self.messages_lost += end - first
        if last is not None and last.gap is not None and last.end == first:  # Heartbeats extend the gap of one outage.
            last.gap.missing += end - first
            self._holes[-1] = last._replace(end=end)
        else:
            self.seen += 1
            self._holes.append(_Hole(first, end, _Gap(end - first)))
            del self._holes[:-HOLES_MAX]

    def write_off(self, count: int) -> None:
        """Counts as lost some messages that were wanted, though no gap was opened for them."""
        self.seen += 1
        self.messages_lost += count

    def lacks(self, sequence: int) -> bool:
        at = self._place_of(sequence)
        return any(hole.first <= sequence and hole.gap for hole in self._holes[at : at + 1])

    def fill(self, first: int, end: int) -> list[range]:
        """Returns the sequences that were missing."""
        found = []
        at = self._place_of(first)
        while first < end and at < len(self._holes) and (hole := self._holes[at]).first < end:
            part = range(max(first, hole.first), min(end, hole.end))
            sides = hole._replace(end=part.start), hole._replace(first=part.stop)
            self._holes[at : at + 1] = left = [side for side in sides if side.first < side.end]
            at += len(left)
            found.append(part)
            if hole.gap is not None:
                hole.gap.missing -= len(part)
                self.messages_lost -= len(part)
                self.filled += not hole.gap.missing
        del self._holes[:-HOLES_MAX]
        return found

    def _place_of(self, sequence: int) -> int:
        return bisect_right(self._holes, sequence, key=lambda hole: hole.end)
