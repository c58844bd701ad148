"""Records all that passed between the client and the venue, in order."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from types import UnionType
from typing import Any, Generic, TypeVar

from cube_service.tools.certify.limits import EVENTS_MAX

M = TypeVar("M")
Kind = type[M] | UnionType


class Source(StrEnum):
    CLIENT = "client"
    VENUE = "venue"
    CERTIFY = "certify"


class Connected:
    pass


class Disconnected:
    pass


@dataclass
class Malformed:
    why: str


@dataclass
class Logged:
    """A line of the venue's log."""

    text: str


@dataclass(eq=False)
class Event(Generic[M]):
    source: Source
    place: str  # This names the port or the channel.
    message: M  # A SeqMsg is stored as its payload. A `str` is a remark.
    connection: int = 0
    stream: int = 0  # This is the type of a SeqMsg's stream.
    sequence: int = 0
    lost: bool = False  # It is set if certify did not pass the message on.
    fate: str = ""  # This says in words what certify did to the message.
    number: int = 0
    seconds: float = 0  # This counts from the start of the run.


def anything(_: object) -> bool:
    return True


class Transcript:
    def __init__(self) -> None:
        self.events: list[Event[Any]] = []
        self.is_full = False
        self._started = time.monotonic()
        self._grown = asyncio.Event()

    def now(self) -> float:
        return time.monotonic() - self._started

    def end(self) -> int:
        """Returns the number that the next event will get."""
        return len(self.events)

    def add(self, event: Event[M]) -> Event[M]:
        event.number, event.seconds = self.end(), self.now()
        self.is_full = self.end() >= EVENTS_MAX
        if not self.is_full:
            self.events.append(event)
            self._grown.set()
        return event

    def all(self, kind: Kind[M], where: Callable[[Event[M]], object] = anything, since: int = 0) -> list[Event[M]]:
        return [event for event in self.events[since:] if isinstance(event.message, kind) and where(event)]

    async def first(self, kind: Kind[M], where: Callable[[Event[M]], object] = anything, since: int = 0) -> Event[M]:
        """Waits for the first matching event, which may have happened already."""
        while not (found := self.all(kind, where, since)):
            since = max(since, self.end())
            self._grown.clear()
            await self._grown.wait()
        return found[0]
