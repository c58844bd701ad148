"""The root of the command, and the commands that run or replay a venue."""

import asyncio
import gc
import hashlib
import logging
import signal
from collections import Counter, defaultdict
from pathlib import Path
from typing import Annotated

import typer
import uvloop

from cube_service.build_info import BUILD, VERSION
from cube_service.cli import history, scenarios
from cube_service.cli.exits import give_up
from cube_service.config import Config, load_config
from cube_service.demo import run_demo
from cube_service.journal.records import JournalError
from cube_service.journal.replay import replay
from cube_service.server import run_venue
from cube_service.text_files import SetupError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
journal_app = typer.Typer(no_args_is_help=True, help="Work with a journal.")
app.add_typer(history.app)
app.add_typer(scenarios.app, name="scenario")
app.add_typer(journal_app, name="journal")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"cube {VERSION} ({BUILD})")
        raise typer.Exit


def _stop_on_signals(stop: asyncio.Event) -> None:
    for number in signal.SIGTERM, signal.SIGINT:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)


@app.callback()
def main(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and build.")
    ] = False,
) -> None:
    """An options venue that runs CUBE auctions over the Pillar protocols. Not affiliated with NYSE."""


@app.command()
def serve(
    config: Annotated[Path | None, typer.Option(help="A TOML file. Without one, every key has its default.")] = None,
) -> None:
    """Run the venue until SIGTERM or Ctrl-C."""

    async def run(settings: Config) -> bool:
        stop = asyncio.Event()
        _stop_on_signals(stop)
        async with run_venue(settings, stop) as server:
            gc.freeze()  # the collector need never walk the instruments again
            await stop.wait()
        return server.failure is None

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    try:
        clean = uvloop.run(run(Config() if config is None else load_config(config)))
    except SetupError as error:
        give_up(error, 2)
    raise typer.Exit(0 if clean else 1)


@app.command()
def demo(seconds: Annotated[float, typer.Option(min=0, max=86_400, help="How long to run.")] = 60) -> None:
    """Run the venue with built-in counterparties, and show each auction as it ends."""

    async def run() -> None:
        stop = asyncio.Event()
        _stop_on_signals(stop)
        await run_demo(seconds, stop)

    try:
        uvloop.run(run())
    except SetupError as error:
        give_up(error, 2)


@journal_app.command("replay")
def replay_journal(file: Annotated[Path, typer.Argument(help="A journal-NNNNNN.bin from the data folder.")]) -> None:
    """Run a journal again, and print the count and SHA-256 of what each stream and channel carried."""
    counts: Counter[str] = Counter()
    digests = defaultdict[str, "hashlib._Hash"](hashlib.sha256)
    fault = ""
    try:
        for name, data in replay(file):
            counts[name] += 1
            digests[name].update(data)
    except JournalError as error:
        fault = str(error)
    except OSError as error:
        fault = str(error.strerror)
    for name in sorted(counts):
        typer.echo(f"{digests[name].hexdigest()} {counts[name]:>9} {name}")
    if fault:
        give_up(f"{file}: {fault}")
