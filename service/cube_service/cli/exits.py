"""How a command ends: with an error in words, or on a signal."""

import asyncio
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import typer


def give_up(why: object, code: int = 1) -> NoReturn:
    """Exits with an error. Code 2 means bad input, and 1 means a later failure."""
    for line in str(why).split("\n"):
        typer.echo(f"cube: {line}", err=True)
    raise typer.Exit(code)


@contextmanager
def exit_on(kind: type[Exception], code: int = 2) -> Iterator[None]:
    try:
        yield
    except kind as error:
        give_up(error, code)


def stop_on_signals(stop: asyncio.Event, *more: int) -> None:
    for number in signal.SIGTERM, signal.SIGINT, *more:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
