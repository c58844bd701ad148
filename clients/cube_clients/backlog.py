"""A subscriber's latest messages, and the place that each of its readers has reached.

Each task reads independently. But tasks that read one after another must not see a message twice, so a task begins at
the place of the task that started it, and hands its own place back when it ends, unless that task has read in the
meantime. Tasks that no reader started share a parent that stands for the program.

A task may also live on after its reading, as one does that answers an auction and waits for its fills. A task that is
started later, and asks for the same thing, goes on from where that one stopped.
"""

import asyncio
from collections.abc import Callable, Coroutine, Hashable
from contextlib import suppress
from contextvars import ContextVar
from typing import Any
from weakref import WeakKeyDictionary


class _Reader:
    def __init__(self, task: asyncio.Task[Any] | None, place: int, number: int = 0) -> None:
        self.task = task
        self.number = number  # readers are counted as they begin
        self.place = place
        self.has_waited = False
        self.children: list[_Reader] = []  # the readers that it has started since it last read
        self.reads: list[Any] = []  # the coroutines that may not have ended
        self.waiter: asyncio.Task[Any] | None = None  # the task in which a read last had to wait
        # Once two of its reads have overlapped, as under `gather`, each filter goes on from a place of its own.
        self.has_overlapped = False
        self.places: dict[Hashable, int] = {}

    def is_reading(self) -> bool:
        """A read that has been cancelled does not count, though it may not have ended yet."""
        self.reads = [read for read in self.reads if read.cr_frame is not None]
        return len(self.reads) > (self.waiter is not None and self.waiter.cancelling() > 0)

    def take_back_place(self) -> None:
        running = []
        for child in self.children:
            if child.task is not None and child.task.done():
                child.take_back_place()
                self.place = max(self.place, child.place)
            else:
                running.append(child)
        self.children = running


class Backlog:
    def __init__(self, messages_max: int) -> None:
        self.dropped = 0
        self.is_open = False
        self._messages_max = messages_max
        self._messages: dict[int, object] = {}  # by place, from `_first` and before `_end`
        self._first = self._end = 0
        self._read_to = 0  # the place of the furthest reader
        self._counted_to = 0  # `dropped` has counted up to here
        self._arrived = asyncio.Event()
        self._failure: BaseException | None = None
        self._program = _Reader(None, 0)
        self._reader: ContextVar[_Reader] = ContextVar("reader")
        self._readers_begun = 0
        # For each task, the number of the first reader that began while the task existed.
        self._first_seen: WeakKeyDictionary[asyncio.Task[Any], int] = WeakKeyDictionary()

    def add(self, message: object, keeps_all: bool) -> None:
        if not keeps_all and len(self._messages) >= self._messages_max:
            self._drop_oldest()
            if len(self._messages) >= self._messages_max and self._first < self._read_to:  # after a long refresh
                self._drop_oldest()
        self._messages[self._end] = message
        self._end += 1
        self._arrived.set()

    def open(self) -> None:
        self.is_open, self._failure = True, None

    def close(self, failure: BaseException | None = None) -> None:
        """Readers still get the messages that have come, and then the failure or `StopAsyncIteration`."""
        self.is_open, self._failure = False, self._failure or failure
        self._arrived.set()

    def read(
        self, key: Hashable, wants: Callable[[object], bool], check: Callable[[], None]
    ) -> Coroutine[Any, Any, Any]:
        """Returns the next wanted message. `key` names the filter, and `check` may raise instead of waiting.

        This is a plain function so that the caller is the reader, even if `wait_for` awaits it in another task.
        """
        reader = self._current_reader(key)
        reader.take_back_place()
        reader.children.clear()
        reader.has_overlapped = reader.is_reading() or reader.has_overlapped
        if not reader.has_overlapped:
            reader.places.clear()
        read = self._read(reader, key, reader.places.setdefault(key, reader.place), wants, check)
        reader.reads.append(read)
        return read

    async def _read(
        self, reader: _Reader, key: Hashable, place: int, wants: Callable[[object], bool], check: Callable[[], None]
    ) -> object:
        waiter = None
        try:
            if not reader.has_waited:  # so that tasks which were started together begin at one place
                reader.has_waited = True
                await asyncio.sleep(0)
            while True:
                if place < self._first:
                    self.dropped += max(self._first - max(place, self._counted_to), 0)
                    place = self._counted_to = self._first
                while place < self._end:
                    message, place = self._messages[place], place + 1
                    if wants(message):
                        return message
                self._read_to = place
                if not self.is_open:
                    raise self._failure or (StopAsyncIteration() if key is None else _closed())
                check()
                self._arrived.clear()
                reader.waiter = waiter = asyncio.current_task()
                await self._arrived.wait()
        finally:
            if reader.waiter is waiter:
                reader.waiter = None
            reader.place = place if reader.has_overlapped else max(place, reader.place)
            reader.places[key] = max(place, reader.places.get(key, 0))
            self._read_to = max(self._read_to, place)

    def _current_reader(self, key: Hashable) -> _Reader:
        task = None
        with suppress(RuntimeError):  # the call may be made outside the loop, and handed to it
            task = asyncio.current_task()
        parent = self._reader.get(self._program)
        if task is parent.task or task is None:
            return parent
        parent.take_back_place()
        self._readers_begun += 1
        for each in asyncio.all_tasks():
            self._first_seen.setdefault(each, self._readers_begun)
        earlier = [child for child in parent.children if child.number < self._first_seen[task]]
        places = [child.places.get(key, 0) for child in earlier if not child.is_reading()]
        reader = _Reader(task, max(parent.place, self._first, *places), self._readers_begun)
        parent.children.append(reader)
        self._reader.set(reader)
        return reader

    def _drop_oldest(self) -> None:
        del self._messages[self._first]
        self._first += 1
        if self._first > self._read_to:
            self.dropped, self._counted_to = self.dropped + 1, self._first


def _closed() -> ConnectionError:
    return ConnectionError("the subscriber is closed")
