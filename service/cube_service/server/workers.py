"""Syncs the journal and writes snapshots without holding up the engine."""

import asyncio
import gc
import logging
import os
import signal
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from cube_service.base.cpu_priority import lower_priority
from cube_service.base.logs import warn_after_fork
from cube_service.base.watchdog import Watchdog
from cube_service.journal.file import File

log = logging.getLogger("cube")


class Syncer:
    def __init__(self, on_synced: Callable[[int], None], fail: Callable[[Exception], None]) -> None:
        self._loop = asyncio.get_running_loop()
        self._on_synced = on_synced
        self._watchdog = Watchdog(fail)
        self._worker = ThreadPoolExecutor(1, "sync")

    def start(self, file: File, number: int) -> None:
        self._watchdog.watch_thread("the thread that syncs the journal", self._worker.submit(self._sync, file, number))

    def close(self) -> None:
        self._worker.shutdown()

    def _sync(self, file: File, number: int) -> None:
        try:
            file.sync()
        except OSError as error:  # The kernel may have dropped the pages, so a retry would prove nothing.
            self._loop.call_soon_threadsafe(self._watchdog.fail, error)
        else:
            on_synced = self._watchdog.guard("the release of output after a sync", lambda: self._on_synced(number))
            self._loop.call_soon_threadsafe(on_synced)


class Forks:
    """Runs a function in a forked process, which sees the state as it was and costs the engine only the fork."""

    def __init__(self) -> None:
        self.finished = 0
        self.failed = 0
        self._child = 0

    def run(self, job: Callable[[], None]) -> bool:
        """Returns False if the previous job is still running."""
        if self.poll():
            return False
        if signal.getsignal(signal.SIGCHLD) == signal.SIG_IGN:  # The kernel would then keep no exit status.
            with suppress(ValueError):  # Only the main thread may change it.
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        try:
            with warnings.catch_warnings():  # Python warns of threads, but ours hold no lock that the child takes.
                warnings.simplefilter("ignore", DeprecationWarning)
                self._child = os.fork()
        except OSError as error:
            self.failed += 1
            log.warning("no snapshot this time: cannot fork: %s", error.strerror)
            return True
        if self._child == 0:
            _run_child(job)
        return True

    def poll(self) -> bool:
        """Returns whether a job is running."""
        if self._child:
            try:
                done, status = os.waitpid(self._child, os.WNOHANG)
            except ChildProcessError:  # It was reaped elsewhere. If it failed, it has logged why.
                done, status = self._child, 0
            if done:
                self._child = 0
                self.finished += status == 0
                self.failed += status != 0
                if os.WIFSIGNALED(status):
                    text = "no snapshot this time, so a restart replays more: its process was ended by signal %d"
                    log.warning(text, os.WTERMSIG(status))
        return self._child != 0

    def close(self) -> None:
        if self.poll():
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(self._child, signal.SIGKILL)
                os.waitpid(self._child, 0)
            self._child = 0


def _run_child(job: Callable[[], None]) -> None:
    status = 1
    try:
        gc.disable()  # A collection would copy every page, and could close what the parent uses.
        for number in signal.SIGTERM, signal.SIGINT:
            signal.signal(number, signal.SIG_DFL)
        os.closerange(3, os.sysconf("SC_OPEN_MAX"))  # The child must keep no socket or lock alive.
        lower_priority(0)
        job()
        status = 0
    except Exception as error:
        with suppress(OSError):
            warn_after_fork(f"no snapshot this time, so a restart replays more: {error}")
    finally:
        os._exit(status)
