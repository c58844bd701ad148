"""Starts the follower on first use, passes questions and answers, and stops it when nobody has asked for a while."""

import asyncio
import logging
import os
import socket
import subprocess
import sys
from contextlib import closing, suppress

import msgspec

from cube_service.base.cpu_priority import lower_priority
from cube_service.console.question import Answer, Question

log = logging.getLogger("cube")

IDLE_SECONDS_MAX = 300
RESTART_SECONDS = 5
_QUESTIONS_MAX = 32  # This many can wait in the queue.
_ANSWER_SECONDS_MAX = 2
_ANSWER_BYTES_MAX = 1 << 24
_EXIT_SECONDS_MAX = 5
_BUSY = msgspec.json.encode(Answer(read_pct=0))


class Child:
    def __init__(self, data_dir: str) -> None:
        self._data_dir = data_dir
        self._questions: asyncio.Queue[tuple[Question, asyncio.Future[bytes]]] = asyncio.Queue(_QUESTIONS_MAX)
        self._life: asyncio.Task[None] | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._fault = ""

    async def ask(self, question: Question) -> bytes:
        """Returns an `Answer` as JSON."""
        if self._life is None or self._life.done():
            self._life, self._fault = asyncio.create_task(self._live()), ""
        if not self._fault:
            answer: asyncio.Future[bytes] = asyncio.get_running_loop().create_future()
            with suppress(asyncio.QueueFull, TimeoutError):
                self._questions.put_nowait((question, answer))
                async with asyncio.timeout(_ANSWER_SECONDS_MAX):
                    return await answer
        return msgspec.json.encode(Answer(fault=self._fault)) if self._fault else _BUSY

    async def close(self) -> None:
        if self._life is not None:
            self._life.cancel()
            await asyncio.wait([self._life])
        await self._end()

    async def _live(self) -> None:
        try:
            ours, theirs = socket.socketpair()
            with ours:
                with theirs:
                    self._process = self._start(theirs)
                await self._pass_on(ours)
            await self._end()
        except (OSError, EOFError, asyncio.LimitOverrunError) as error:
            why = error.strerror if isinstance(error, OSError) else "it has ended"
            self._fault = f"the process that reads the journal will be started again: {why}"
            log.warning("console: %s", self._fault)
            await self._end()
            await asyncio.sleep(RESTART_SECONDS)

    def _start(self, line: socket.socket) -> subprocess.Popen[bytes]:
        """`Popen` uses vfork, whereas the event loop would fork and copy all the venue's page tables."""
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "cube_service.console.follower", self._data_dir],
            stdin=line.fileno(),
            stdout=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},  # The child runs the same release.
            process_group=0,  # Ctrl-C is for the venue
        )
        lower_priority(process.pid)
        return process

    async def _pass_on(self, line: socket.socket) -> None:
        reader, writer = await asyncio.open_unix_connection(sock=line.dup(), limit=_ANSWER_BYTES_MAX)
        with closing(writer), suppress(TimeoutError):
            while True:
                async with asyncio.timeout(IDLE_SECONDS_MAX):
                    question, answer = await self._questions.get()
                    if not answer.done():
                        writer.write(msgspec.json.encode(question) + b"\n")
                        data = await reader.readuntil()
                        if not answer.done():
                            answer.set_result(data)

    async def _end(self) -> None:
        """Polls for the exit, which may need a free core, so that the engine is never blocked."""
        if self._process is not None:
            self._process.kill()
            with suppress(TimeoutError):
                async with asyncio.timeout(_EXIT_SECONDS_MAX):
                    while self._process.poll() is None:
                        await asyncio.sleep(0.01)
