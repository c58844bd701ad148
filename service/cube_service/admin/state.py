"""`GET /api/state` is public, so never rename a field. Its cost does not grow with the number of series."""

from collections.abc import Iterable
from itertools import chain, islice

from cube_service.admin.listings import occ_symbol
from cube_service.admin.risk import RiskRows
from cube_service.base.build_info import BUILD, VERSION
from cube_service.engine.instruments import OPEN, STATUSES, Series
from cube_service.gateway.logins import LoginSlot
from cube_service.schema import commands, revisions
from cube_service.venue.lifecycle import Venue

STATE_ROWS_MAX = 200  # This applies to each list.
_STATUS_NAMES = {status: name for name, status in STATUSES.items()}


class State:
    """It looks at every series once, before the venue takes orders, and then only at those that the operator names.
    A roll carries all statuses over."""

    def __init__(self, venue: Venue) -> None:
        self._venue = venue
        core = venue.sequencer.core
        self._day = core.setup.session_number
        self._symbols = {row.index: row.symbol for row in core.setup.catalog.underlyings}
        self._underlyings: dict[int, int] = {}  # These statuses are not OPEN.
        self._series: dict[int, int] = {}  # These statuses differ from the underlying's.
        for index in self._symbols:
            self._scan_underlying(index)

    def note(self, changes: list[commands.StatusChange]) -> None:
        """Call it after the changes are applied. It reads their outcome, so once for each name is enough."""
        for index, is_underlying in dict.fromkeys((change.index, change.is_underlying) for change in changes):
            if is_underlying:
                self._scan_underlying(index)
            else:
                series = self._venue.sequencer.core.engine.directory.series[index]
                self._scan([series], self._underlyings.get(series.underlying, OPEN))

    def now(self) -> dict[str, object]:
        core, why = self._venue.sequencer.core, self._venue.why_not_ready()
        slots, killed = self._venue.logins.slots.values(), core.risk.killed_mpids()
        risk = RiskRows(core.risk.monitor, self._symbols)
        logged_in_first = chain((slot for slot in slots if slot.taken), (slot for slot in slots if not slot.taken))
        listed = core.engine.directory.series
        if self._day != core.setup.session_number:  # Some series may have expired.
            self._day = core.setup.session_number
            self._series = {index: status for index, status in self._series.items() if index in listed}
        statuses = chain(
            ({"underlying": self._symbols[i], "status": _STATUS_NAMES[s]} for i, s in self._underlyings.items()),
            (
                {"series": index, "symbol": occ_symbol(listed[index].listing), "status": _STATUS_NAMES[status]}
                for index, status in self._series.items()
            ),
        )
        status_count = len(self._underlyings) + len(self._series)
        counts = {"sessions": len(slots), "killed_mpids": len(killed), "statuses": status_count} | risk.counts()
        return {
            "version": VERSION,
            "build": BUILD,
            "rulebook": core.setup.rulebook,
            "day": core.setup.session_number,
            "revision": core.setup.revision,
            "current_revision": revisions.CURRENT,
            "phase": _STATUS_NAMES[core.engine.phase],
            "ready": not why,
            "why_not_ready": why,
            "auctions_running": core.engine.running_auctions(),
            "sessions": [_session(slot) for slot in islice(logged_in_first, STATE_ROWS_MAX)],
            "killed_mpids": killed[:STATE_ROWS_MAX],
            "statuses": list(islice(statuses, STATE_ROWS_MAX)),
            "risk_limits": list(islice(risk.limits(), STATE_ROWS_MAX)),
            "risk_blocks": list(islice(risk.blocks(), STATE_ROWS_MAX)),
            "left_out": {name: max(count - STATE_ROWS_MAX, 0) for name, count in counts.items()},
        }

    def _scan_underlying(self, index: int) -> None:
        core = self._venue.sequencer.core
        status = core.publisher.underlyings[index].declared_status
        if status == OPEN:
            self._underlyings.pop(index, None)
        else:
            self._underlyings[index] = status
        self._scan(core.engine.directory.chains[index], status)

    def _scan(self, some: Iterable[Series], usual: int) -> None:
        listings = self._venue.sequencer.core.listings
        for series in some:
            if series.declared_status != usual and not listings.has_expired(series):
                self._series[series.index] = series.declared_status
            elif self._series:
                self._series.pop(series.index, None)


def _session(slot: LoginSlot) -> dict[str, object]:
    member = slot.member
    return {
        "username": member.username,
        "mpids": member.session.mpids,
        "logged_in": slot.taken,
        "open_orders": member.open_order_count,
        "max_order_quantity": member.quantity_max(),
    }
