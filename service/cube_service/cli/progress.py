"""A progress bar on standard error, if that is a terminal. It leaves nothing behind."""

import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Self

import typer

if TYPE_CHECKING:
    from rich.progress import Progress

_REDRAW_SECONDS = 0.1


class Bar:
    """Shows a count if it has a `unit`, or else a percentage. Print through `echo` while it is open. It has no thread,
    so it is drawn only when it advances."""

    def __init__(self, doing: str, total: int | None, unit: str = "", *, shown: bool = True) -> None:
        self._done = 0
        self._due = 0.0
        self._progress = _make(doing, total, unit) if shown and sys.stderr.isatty() else None

    def __enter__(self) -> Self:
        self.advance(0)
        return self

    def __exit__(self, *_: object) -> None:
        self._clear()

    def advance(self, steps: int = 1) -> None:
        self._done += steps
        if self._progress is not None and time.monotonic() >= self._due:
            self._due = time.monotonic() + _REDRAW_SECONDS
            self._progress.update(self._progress.task_ids[0], completed=self._done, refresh=True)
            self._progress.start()

    def echo(self, text: str) -> None:
        if sys.stdout.isatty():
            self._clear()
        typer.echo(text)

    def _clear(self) -> None:
        if self._progress is not None and self._progress.live.is_started:
            self._progress.stop()


def total_bytes(paths: Iterable[Path]) -> int:
    size = 0
    for path in paths:
        with suppress(OSError, ValueError):  # Whatever reads the file reports the error.
            size += path.stat().st_size
    return size


def _make(doing: str, total: int | None, unit: str) -> "Progress | None":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeRemainingColumn  # only a terminal pays for the import

    console = Console(stderr=True)
    if not console.is_interactive:  # such as TERM=dumb
        return None
    count = f"{{task.completed:,.0f}}{'' if total is None else f' of {total:,}'} {unit}"
    progress = Progress(
        doing,
        BarColumn(),
        count if unit else "{task.percentage:3.0f}%",
        TimeRemainingColumn(),
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    progress.add_task(doing, total=total)
    return progress
