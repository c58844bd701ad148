"""What each SourceID may ask of the request server in a day: common client specification 5.1.1.2 and 5.1.6."""

from collections import Counter

from cube_protocol.feed import RequestStatus
from cube_service.base.limits import (
    REFRESHES_PER_DAY_MAX,
    RETRANSMISSIONS_PER_DAY_MAX,
    SOURCE_ID,
    SOURCE_IDS_MAX,
    WILDCARD_REQUESTS_PER_DAY_MAX,
)


class Quotas:
    def __init__(self, allowed: frozenset[str]) -> None:
        self._allowed = allowed
        self._used: dict[str, Counter[str]] = {}

    def knows(self, source_id: str) -> bool:
        return source_id in self._allowed if self._allowed else SOURCE_ID.fullmatch(source_id) is not None

    def retransmission(self, source_id: str) -> RequestStatus:
        allowed = self._spend(source_id, "retransmission", RETRANSMISSIONS_PER_DAY_MAX)
        return RequestStatus.ACCEPTED if allowed else RequestStatus.TOO_MANY_REQUESTS

    def refresh(self, source_id: str, wildcard: str) -> RequestStatus:
        """`wildcard` names the kind of a request for all symbols, and is otherwise empty."""
        allowed = not wildcard or self._spend(source_id, wildcard, WILDCARD_REQUESTS_PER_DAY_MAX)
        allowed = allowed and self._spend(source_id, "refresh", REFRESHES_PER_DAY_MAX)
        return RequestStatus.ACCEPTED if allowed else RequestStatus.TOO_MANY_REFRESHES

    def _spend(self, source_id: str, kind: str, most: int) -> bool:
        used = self._used[source_id] = self._used.pop(source_id, Counter())  # This moves it to the end.
        if len(self._used) > SOURCE_IDS_MAX:
            del self._used[next(iter(self._used))]
        used[kind] += 1
        return used[kind] <= most
