"""Limits a login to a number of messages in any rolling window, as Pillar does."""

from typing import Final

from cube_service.base.limits import THROTTLE_WINDOW_MS

_WINDOW_NS: Final = THROTTLE_WINDOW_MS * 1_000_000
_PILLARS_LIMIT: Final = 500


class Throttle:
    def __init__(self, limit: int) -> None:
        self._free_ns = [0] * limit  # This ring holds the time at which each place in the window is free again.
        self._next = 0

    def admit(self, now_ns: int) -> int:
        """Counts a message and returns 0, or else returns the time at which there is room for one."""
        if not self._free_ns:
            return 0
        free_ns = self._free_ns[self._next]
        if now_ns < free_ns:
            return free_ns
        self._free_ns[self._next] = now_ns + _WINDOW_NS
        self._next = (self._next + 1) % len(self._free_ns)
        return 0

    def weigh(self, weight: int, now_ns: int) -> None:
        """Makes the message that was just admitted take as long as `weight` messages do at Pillar's rate."""
        for _ in range(weight * len(self._free_ns) // _PILLARS_LIMIT - 1):
            self._free_ns[self._next] = max(self._free_ns[self._next], now_ns) + _WINDOW_NS
            self._next = (self._next + 1) % len(self._free_ns)
