"""`cube demo` reads its flags here, and runs in `demo_run`."""

import asyncio
import math
from typing import Annotated

import typer
import uvloop

from cube_clients import ConnectionLost
from cube_clients.bots import BotSetupError
from cube_service.base.errors import SetupError
from cube_service.cli.chain import ChainFiles, Increments, increments_of, load_chain, with_chain_flags
from cube_service.cli.demo_run import run_demo
from cube_service.cli.exits import give_up, stop_on_signals
from cube_service.cli.targets import Unreachable
from cube_service.config.chains.chain import ChainOptions

app = typer.Typer()


@app.command()
@with_chain_flags
def demo(
    seconds: Annotated[float, typer.Option(min=0, max=86_400, help="How long to run.")] = 60,
    chain: ChainFiles = None,
    increments: Increments = None,
    *,
    reading: ChainOptions,
) -> None:
    """Run the venue with built-in counterparties, and show each auction as it ends. With --chain, in your series."""
    if math.isnan(seconds):
        give_up("--seconds: give a number", 2)
    if not chain and (increments or reading != ChainOptions()):
        give_up("the flags that describe a chain need --chain FILE", 2)
    named = increments_of(increments)
    found = load_chain(chain, reading) if chain else None

    async def run() -> None:
        stop = asyncio.Event()
        stop_on_signals(stop)
        await run_demo(seconds, stop, found, named)

    try:
        uvloop.run(run())
    except (SetupError, BotSetupError) as error:
        give_up(error, 2)
    except (ConnectionLost, Unreachable) as error:
        give_up(f"the demo's traders lost its venue: {error}")
