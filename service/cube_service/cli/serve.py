"""`cube serve`: runs the venue."""

import asyncio
import resource
from typing import Annotated

import typer
import uvloop

from cube_service.cli.check import ConfigFile, load_settings
from cube_service.cli.exits import give_up, stop_on_signals
from cube_service.config import Config
from cube_service.limits import OPEN_FILES_WANTED
from cube_service.logs import LogFormat, start_logging
from cube_service.partitions import choose_partition
from cube_service.serving import serve_until
from cube_service.text_files import SetupError

app = typer.Typer()


@app.command()
def serve(
    config: ConfigFile = None,
    partition: Annotated[int | None, typer.Option(help="Which of the configuration's partitions to run.")] = None,
    new_day: Annotated[bool, typer.Option("--new-day", help="End the day in the journal, and begin the next.")] = False,
    log_format: Annotated[LogFormat, typer.Option(case_sensitive=False, help="How to write the log.")] = LogFormat.TEXT,
) -> None:
    """Run the venue until SIGTERM or Ctrl-C. It goes on from where its data folder left off."""

    async def run(settings: Config) -> bool:
        stop = asyncio.Event()
        stop_on_signals(stop)
        return await serve_until(stop, settings, new_day)

    _allow_open_files()
    start_logging(log_format)
    try:
        clean = uvloop.run(run(choose_partition(load_settings(config), partition)))
    except SetupError as error:
        give_up(error, 2)
    raise typer.Exit(0 if clean else 1)


def _allow_open_files() -> None:
    """The usual limit of 1,024 is under the venue's own."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = OPEN_FILES_WANTED if hard == resource.RLIM_INFINITY else min(hard, OPEN_FILES_WANTED)
    if 0 <= soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
