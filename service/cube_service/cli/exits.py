import asyncio
import signal
from typing import NoReturn

import typer


def give_up(why: object, code: int = 1) -> NoReturn:
    """Code 2 is for what the user gave us, and 1 for what then went wrong."""
    for line in str(why).split("\n"):
        typer.echo(f"cube: {line}", err=True)
    raise typer.Exit(code)


def stop_on_signals(stop: asyncio.Event) -> None:
    for number in signal.SIGTERM, signal.SIGINT:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
