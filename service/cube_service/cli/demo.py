"""`cube demo`."""

import asyncio
from typing import Annotated

import typer
import uvloop

from cube_service.cli.exits import give_up, stop_on_signals
from cube_service.demo import run_demo
from cube_service.text_files import SetupError

app = typer.Typer()


@app.command()
def demo(seconds: Annotated[float, typer.Option(min=0, max=86_400, help="How long to run.")] = 60) -> None:
    """Run the venue with built-in counterparties, and show each auction as it ends."""

    async def run() -> None:
        stop = asyncio.Event()
        stop_on_signals(stop)
        await run_demo(seconds, stop)

    try:
        uvloop.run(run())
    except SetupError as error:
        give_up(error, 2)
