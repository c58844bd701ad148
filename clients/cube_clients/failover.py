"""The addresses of a leader and its standbys: which to try next, and for how long. It has no I/O."""

import os

from cube_clients.addresses import Addresses, join_address, split_addresses

TAKEOVER_SECONDS = 6  # a first connection keeps trying this long, since nobody listens in a takeover
_FIRST_PAUSE_SECONDS, _PAUSE_SECONDS_MAX = 0.02, 0.5


class FailoverList:
    def __init__(self, addresses: Addresses) -> None:
        self._addresses = split_addresses(addresses)  # the one whose turn it is comes first
        self._faults: dict[tuple[str, int], str] = {}
        self._tries = 0  # since the last success
        self.has_standby = len(self._addresses) > 1
        self.silence_seconds = 3 if self.has_standby else 5  # a venue sends a heartbeat each second

    def address(self) -> tuple[str, int]:
        return self._addresses[0]

    def try_seconds(self) -> int:
        """Returns the time allowed to connect, and for the first answer. It grows, to give a slow leader a chance."""
        return min(1 + self._rounds(), self.silence_seconds) if self.has_standby else self.silence_seconds

    def worked(self) -> None:
        self._tries = 0

    def move_on(self, fault: str) -> float:
        """Returns the seconds to wait before the next try."""
        self._faults[self.address()] = fault
        self._addresses.append(self._addresses.pop(0))
        self._tries += 1
        if self._tries % len(self._addresses):
            return 0
        return min(_FIRST_PAUSE_SECONDS * (1 << min(self._rounds() - 1, 10)), _PAUSE_SECONDS_MAX)

    def has_tried_all(self) -> bool:
        return len(self._faults) == len(self._addresses)

    def faults(self) -> str:
        """Describes the latest failure at each address."""
        return "; ".join(f"{join_address(*address)}: {fault}" for address, fault in self._faults.items())

    def _rounds(self) -> int:
        return self._tries // len(self._addresses)


def describe_fault(error: Exception) -> str:
    if isinstance(error, ConnectionError) and error.errno:
        return os.strerror(error.errno).lower()
    return str(error) or "no answer in time"
