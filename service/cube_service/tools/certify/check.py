"""Defines a checklist item, and the `Check` that gathers its evidence."""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from cube_protocol import gateway, stream
from cube_service.tools.certify.choices import RulebookName
from cube_service.tools.certify.transcript import Event, Kind, Logged, M, Source, anything
from cube_service.tools.certify.venue import CertifyVenue

STAGING_HINT = "This is no fault of the client's. Run it again, on a machine that is less busy."
StatusFrame = stream.LoginResponse | stream.OpenResponse | stream.CloseResponse


class Failed(Exception):
    def __init__(self, finding: str, hint: str = "") -> None:
        super().__init__(finding)
        self.hint = hint  # If set, it replaces the item's hint.


@dataclass(frozen=True)
class Item:
    name: str
    title: str
    expects: str
    hint: str
    run: Callable[["Check"], Coroutine[Any, Any, str]]  # It returns the finding, or raises `Failed`.
    client_leads: bool = False  # Such an item is watched from the start, so the client can go at its own pace.
    rulebook: RulebookName | None = None  # If set, the item runs only under this rulebook.


class Wait(NamedTuple):
    what: str
    is_for_client: bool = True  # If so, the tester's time-out applies.


STAGING = Wait("the venue", False)


class Check:
    """One run of an item."""

    def __init__(self, venue: CertifyVenue, blamed: set[Event[Any]]) -> None:
        self.venue = venue
        self.transcript = venue.transcript
        self.market = venue.market
        self.blamed = blamed  # Items that failed have cited these events.
        self.evidence: set[Event[Any]] = set()
        self.wait = STAGING

    def cite(self, *events: Event[Any]) -> None:
        """Adds events to the evidence. For a reject, it also adds the log line that gives the reason."""
        self.evidence.update(events)
        for event in events:
            if isinstance(event.message, gateway.Reject):
                self._cite_log(event, f"rejected with {event.message.reason} ")
            elif isinstance(event.message, StatusFrame) and event.message.status:
                self._cite_log(event, "status", "refused", "dropped")

    def remark(self, text: str) -> Event[str]:
        event = self.transcript.add(Event(Source.CERTIFY, "", text))
        self.cite(event)
        return event

    def aside(self) -> str:
        """Qualifies a finding on the whole run, which leaves out the faults that other items have reported."""
        return ", the failed items aside" if self.blamed else ""

    def require(self, holds: object, finding: str, hint: str = "") -> None:
        if not holds:
            raise Failed(finding, hint)

    def forbid(self, events: list[Event[Any]], finding: str, hint: str = "") -> None:
        """Fails if there are any events, and cites them."""
        self.cite(*events)
        self.require(not events, finding, hint)

    async def expect(
        self,
        what: str,
        kind: Kind[M],
        where: Callable[[Event[M]], object] = anything,
        since: int = 0,
        within: float | None = None,
    ) -> Event[M]:
        """Waits for an event, which may have happened already, and cites it. `within` replaces the time-out."""
        self.wait = Wait(what, within is None)
        with suppress(TimeoutError):
            async with asyncio.timeout(within):
                await self.transcript.first(kind, where, since)
        found = self.transcript.all(kind, where, since)  # On a busy machine it can arrive just at the time-out.
        self.require(found, f"waited {within or 0:g} s for {what}")
        self.cite(found[0])
        self.wait = STAGING
        return found[0]

    def _cite_log(self, event: Event[Any], *words: str) -> None:
        lines = self.transcript.all(Logged, lambda e: any(word in e.message.text for word in words))
        self.evidence.update([line for line in lines if line.number < event.number][-1:])
