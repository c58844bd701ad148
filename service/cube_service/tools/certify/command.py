"""Runs the client's own command for the length of a certification."""

import asyncio
import os
import shutil
import signal
import subprocess
from contextlib import suppress

from cube_service.base.errors import SetupError
from cube_service.tools.certify.limits import OUTPUT_BYTES_MAX, STOP_SECONDS_MAX
from cube_service.tools.junit import printable

_POLL_SECONDS = 0.05


class Command:
    def __init__(self, words: list[str]) -> None:
        """Raises `SetupError`."""
        if shutil.which(words[0]) is None:
            raise SetupError(
                f"cannot run {words[0]!a}: it is not an executable file. Give the command and its arguments as "
                "separate words after --, such as: -- python client.py"
            )
        self._words = words
        self._output = b""

    def output(self, secret: str) -> str:
        """Returns the end of what the command printed, with the secret masked."""
        text = self._output.decode(errors="replace").replace("\r\n", "\n")
        return printable(text.replace(secret, "***") if secret else text)

    async def run(self, settings: dict[str, str]) -> str:
        """Runs the command in its own process group, so that its children end with it. Returns how it ended."""
        try:
            process = subprocess.Popen(
                self._words,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=os.environ | settings,
                start_new_session=True,
            )
        except OSError as error:
            return f"its command could not be started ({error.strerror})"
        assert process.stdout is not None
        pipe, loop = process.stdout.fileno(), asyncio.get_running_loop()
        os.set_blocking(pipe, False)
        loop.add_reader(pipe, self._read, pipe)
        try:
            code = await _exit_of(process)
            return f"its command exited with {code}" if code >= 0 else f"its command was ended by signal {-code}"
        finally:
            _signal(process, signal.SIGTERM)
            with suppress(TimeoutError):
                async with asyncio.timeout(STOP_SECONDS_MAX):
                    await _exit_of(process)
            _signal(process, signal.SIGKILL)
            process.wait()
            self._read(pipe)
            loop.remove_reader(pipe)
            process.stdout.close()

    def _read(self, pipe: int) -> None:
        with suppress(BlockingIOError):
            if data := os.read(pipe, OUTPUT_BYTES_MAX):
                self._output = (self._output + data)[-OUTPUT_BYTES_MAX:]
            else:
                asyncio.get_running_loop().remove_reader(pipe)


async def _exit_of(process: "subprocess.Popen[bytes]") -> int:
    """Polls, since asyncio's own wait can last until the pipe closes, and a child may keep that open."""
    while (code := process.poll()) is None:
        await asyncio.sleep(_POLL_SECONDS)
    return code


def _signal(process: "subprocess.Popen[bytes]", number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, number)
