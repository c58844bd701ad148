"""Takes a client through its checklist."""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import Any, Protocol

from cube_clients import OperatorError, Rejected
from cube_protocol.stream import Heartbeat
from cube_service.base.build_info import VERSION
from cube_service.tools.certify.check import STAGING, STAGING_HINT, Check, Failed, Item, Wait
from cube_service.tools.certify.checklists import checklist
from cube_service.tools.certify.choices import CertifyOptions, CertifyRole
from cube_service.tools.certify.items import responder, session, subscriber
from cube_service.tools.certify.items.gaps import SETTLE_SECONDS
from cube_service.tools.certify.limits import EVENTS_MAX, EVIDENCE_LINES_MAX, STAGING_SECONDS_MAX
from cube_service.tools.certify.results import Evidence, Outcome, Report, Verdict
from cube_service.tools.certify.transcript import Event, Source
from cube_service.tools.certify.venue import CertifyVenue, start_venue
from cube_service.tools.certify.wording import describe

# This runs the client with the given settings and returns how it ended. It is cancelled after the last item.
Launch = Callable[[dict[str, str]], Coroutine[Any, Any, str]]

_GRACE_SECONDS = 1.5  # An item can still pass for this long after the client has exited.
_POLL_SECONDS = 0.05
_JOIN_SECONDS_MAX = 3
_LAST_MESSAGES = 3
_INTERRUPTION_HINT = "Run it again, to its end."
_ABSENCE_HINT = "Check the client's address and login against those that certify printed, or raise --connect-timeout."


class Observer(Protocol):
    def ready(self, settings: dict[str, str]) -> None: ...
    def begin(self, item: Item) -> None: ...
    def end(self, outcome: Outcome) -> None: ...


async def certify(options: CertifyOptions, launch: Launch | None, observer: Observer, stop: asyncio.Event) -> Report:
    """Once `stop` is set, the items that are left fail. Raises `SetupError`."""
    started = datetime.now(UTC)
    async with start_venue(options) as venue:
        observer.ready(venue.settings)
        outcomes = await _Examiner(venue, observer, stop).run(launch)
        seconds = round(venue.transcript.now(), 3)
    passed = all(outcome.verdict is not Verdict.FAILED for outcome in outcomes)
    time = started.isoformat(timespec="seconds")
    return Report(
        str(options.role), str(options.rulebook), options.interval_ms, VERSION, time, seconds, passed, outcomes
    )


class _Examiner:
    def __init__(self, venue: CertifyVenue, observer: Observer, stop: asyncio.Event) -> None:
        self._venue = venue
        self._options = venue.options
        self._observer = observer
        self._stop = stop
        self._blamed: set[Event[Any]] = set()
        self._tasks: list[asyncio.Task[Any]] = []
        self._client: asyncio.Task[str] | None = None
        self._client_ended = 0.0
        self._grace_seconds = SETTLE_SECONDS  # This shorter time applies until the client arrives.

    async def run(self, launch: Launch | None) -> list[Outcome]:
        items = checklist(self._options.role, self._options.rulebook)
        chosen = [item for item in items if item.name in self._options.items]
        outcomes = {
            item.name: Outcome(item.name, item.title, item.expects, Verdict.SKIPPED, "not chosen") for item in items
        }
        try:
            running = {item.name: self._start(item.run) for item in chosen if item.client_leads}
            await asyncio.sleep(0)  # This lets the items set their traps.
            if launch is not None:
                self._client = asyncio.create_task(launch(self._venue.settings))
                self._tasks.append(self._client)
            absence = await self._await_client()
            for item in chosen:
                if absence is None:
                    self._observer.begin(item)
                    outcomes[item.name] = await self._judge(item, *running.get(item.name) or self._start(item.run))
                else:
                    evidence = [] if item is not chosen[0] else self._lines(self._first_contact())
                    failure = Verdict.FAILED, str(absence), absence.hint or _ABSENCE_HINT, 0, evidence
                    outcomes[item.name] = Outcome(item.name, item.title, item.expects, *failure)
                self._observer.end(outcomes[item.name])
        finally:
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)
        return list(outcomes.values())

    def _start(self, run: Callable[[Check], Coroutine[Any, Any, Any]]) -> tuple[Check, asyncio.Task[Any]]:
        check = Check(self._venue, self._blamed)
        self._tasks.append(asyncio.create_task(run(check)))
        return check, self._tasks[-1]

    async def _await_client(self) -> Failed | None:
        role = self._options.role
        try:
            arrival = subscriber.connected if role is CertifyRole.SUBSCRIBER else session.logged_in
            await self._finish(*self._start(arrival), self._options.connect_seconds)
        except Failed as failure:
            what = "logged in" if self._first_contact() else "connected"
            return Failed(f"the client never {what}: {failure}", failure.hint)
        self._grace_seconds = _GRACE_SECONDS
        with suppress(Failed):  # The items will report what is wrong.
            if role is CertifyRole.RESPONDER:
                await self._finish(*self._start(responder.warm_up), self._options.item_seconds)
            for relay in (self._venue.top, self._venue.complex) if role is CertifyRole.SUBSCRIBER else ():
                await self._finish(*self._start(partial(subscriber.join, relay=relay)), _JOIN_SECONDS_MAX)
        return None

    def _first_contact(self) -> set[Event[Any]]:
        events = self._venue.transcript.all(object, lambda event: event.connection or event.place == "log")
        return set(events[:EVIDENCE_LINES_MAX])

    def _last_messages(self) -> list[Event[Any]]:
        """Returns the client's last messages, which show what it did instead of what was expected."""
        sent = self._venue.transcript.all(
            object, lambda event: event.source is Source.CLIENT and not isinstance(event.message, Heartbeat)
        )
        return [replace(event, fate="one of its last messages") for event in sent[-_LAST_MESSAGES:]]

    async def _judge(self, item: Item, check: Check, task: asyncio.Task[str]) -> Outcome:
        began = self._venue.transcript.now()
        outcome = Outcome(item.name, item.title, item.expects, Verdict.PASSED, "")
        try:
            outcome.finding = await self._finish(check, task, self._options.item_seconds)
            check.require(any(event.source is Source.CLIENT for event in check.evidence), "the client did nothing")
        except Failed as failure:
            outcome.verdict, outcome.finding, outcome.hint = Verdict.FAILED, str(failure), failure.hint or item.hint
            self._blamed.update(check.evidence)
            if not any(event.source is Source.CLIENT for event in check.evidence):
                check.evidence.update(self._last_messages())
        outcome.seconds, outcome.evidence = round(self._venue.transcript.now() - began, 3), self._lines(check.evidence)
        for relay in self._venue.top, self._venue.complex:
            relay.settle(resend=outcome.verdict is Verdict.FAILED)
        if outcome.verdict is Verdict.FAILED and not item.client_leads and not self._stop.is_set():
            await asyncio.sleep(SETTLE_SECONDS)  # Late messages for this item must not count against the next.
        return outcome

    async def _finish(self, check: Check, task: asyncio.Task[Any], seconds: float) -> Any:
        """Returns the task's result, and allows `seconds` for each step of the client's. Raises `Failed`."""
        if self._stop.is_set() and not task.done():  # An item that judges the whole run must not pass on a part.
            task.cancel()
            raise Failed("the run was interrupted", _INTERRUPTION_HINT)
        wait, since = check.wait, self._venue.transcript.now()
        while not task.done():
            await asyncio.wait([task], timeout=_POLL_SECONDS)
            if check.wait != wait:
                wait, since = check.wait, self._venue.transcript.now()
            if not task.done() and (failure := self._cause_to_give_up(wait, since, seconds)):
                task.cancel()
                await asyncio.wait([task])
                raise failure
        if self._venue.transcript.is_full:
            raise _flood()
        try:
            return task.result()
        except (Rejected, OperatorError, ConnectionError) as error:
            raise Failed(f"certify could not stage this item: {error}", STAGING_HINT) from None

    def _cause_to_give_up(self, wait: Wait, since: float, seconds: float) -> Failed | None:
        now, limit = self._venue.transcript.now(), seconds if wait.is_for_client else STAGING_SECONDS_MAX
        if self._stop.is_set():
            return Failed(f"the run was interrupted while waiting for {wait.what}", _INTERRUPTION_HINT)
        if self._venue.transcript.is_full:
            return _flood()
        if self._client is not None and self._client.done():
            self._client_ended = self._client_ended or now
            if now - self._client_ended > self._grace_seconds or now - since > limit:
                hint = "The client must run until certify stops it. What it printed is in the report."
                waiting = f" while certify waited for {wait.what}" if wait != STAGING else ""
                return Failed(self._client.result() + waiting, hint)
        if now - since > limit:
            return Failed(f"waited {limit:g} s for {wait.what}", "" if wait.is_for_client else STAGING_HINT)
        return None

    def _lines(self, evidence: set[Event[Any]]) -> list[Evidence]:
        lines = [
            Evidence(
                round(event.seconds, 4),
                str(event.source),
                f"{event.place} #{event.connection}" if event.connection else event.place,
                describe(event, self._options.username),
                event.fate,
            )
            for event in sorted(evidence, key=lambda event: event.number)
        ]
        half, more = EVIDENCE_LINES_MAX // 2, len(lines) - EVIDENCE_LINES_MAX
        if more > 0:
            note = Evidence(lines[half].seconds, str(Source.CERTIFY), "", f"{more} more are left out", "")
            lines[half:-half] = [note]
        return lines


def _flood() -> Failed:
    hint = "Look for a loop in the client, and send only what is asked."
    return Failed(f"the run passed {EVENTS_MAX:,} messages", hint)
