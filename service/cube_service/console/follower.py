"""Follows a data folder's journal in a process of its own. Its standard input is a socket to the venue, so it ends when
the venue does."""

import gc
import os
import select
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path

import msgspec

from cube_service.base.logs import log_like_the_venue
from cube_service.console.question import Answer, Question
from cube_service.console.today import Today
from cube_service.journal import names
from cube_service.journal.reading import reading
from cube_service.journal.records import JournalError, TornTail, read_records

_TURN_SECONDS = 0.01  # It replays for this long between questions.
_REST_SECONDS = 0.25  # It waits this long at the journal's end.
_BEHIND_SECONDS_MAX = 2  # After this, it reports that it is catching up.


class Follower:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._today: Today | None = None
        self._file: tuple[Path, int] | None = None  # with its inode
        self._size = 0
        self._fault = ""
        self._at_end_time: float | None = None

    def take_turn(self) -> bool:
        """Replays a little, and returns whether more is left. After a fault it waits for the next day's file."""
        try:
            path = self._find_journal()
            return not self._fault and self._replay(path)
        except JournalError as error:
            self._today, self._fault = None, str(error)
        except OSError as error:
            self._today, self._file, self._fault = None, None, f"{error.filename}: {error.strerror}"
        return False

    def answer(self, question: Question) -> Answer:
        if self._today is None:
            return Answer(fault=self._fault)
        behind = self._at_end_time is None or time.monotonic() - self._at_end_time > _BEHIND_SECONDS_MAX
        read_pct = min(100 * self._today.replay.offset // self._size, 99) if behind else None
        return Answer(read_pct, view=self._today.view(question))

    def _find_journal(self) -> Path:
        path = self._folder / names.journal(max(names.journal_days(os.listdir(self._folder)), default=1))
        found = path.stat()
        if (path, found.st_ino) != self._file or found.st_size < self._size:
            self._today, self._file, self._fault, self._at_end_time = None, (path, found.st_ino), "", None
        self._size = found.st_size
        return path

    def _replay(self, path: Path) -> bool:
        with reading(path) as read:
            if self._today is None:
                gc.collect()  # so that two days are never in memory at once
                self._today = Today(read)
            deadline = time.monotonic() + _TURN_SECONDS
            with suppress(TornTail):  # the venue is writing it now
                for command in read_records(read, self._today.replay.offset):
                    self._today.apply(command)
                    if time.monotonic() > deadline:
                        return True
        self._at_end_time = time.monotonic()
        return False


def serve(follower: Follower, line: socket.socket) -> None:
    """The venue asks one question at a time."""
    more = False
    with line.makefile("rb") as questions, suppress(ConnectionError):
        while True:
            asked = select.select([line], [], [], 0 if more else _REST_SECONDS)[0]
            data = questions.readline() if asked else b""
            if asked and not data.endswith(b"\n"):
                return
            more = follower.take_turn()
            if asked:
                line.sendall(msgspec.json.encode(follower.answer(msgspec.json.decode(data, type=Question))) + b"\n")


if __name__ == "__main__":
    log_like_the_venue()
    with socket.socket(fileno=0) as venue:
        serve(Follower(Path(sys.argv[1])), venue)
