"""`cube serve`: runs the venue."""

import asyncio
import re
import resource
from typing import Annotated

import typer
import uvloop

from cube_service.base.errors import SetupError
from cube_service.base.limits import OPEN_FILES_WANTED
from cube_service.base.logs import LogFormat, start_logging
from cube_service.cli.check import ConfigFile, load_settings
from cube_service.cli.exits import exit_on, give_up, stop_on_signals
from cube_service.config.partition_choice import choose_partition
from cube_service.config.settings import Config
from cube_service.server.run import serve_until
from cube_service.venue.voiding import Voids

app = typer.Typer()

_REQUEST_NAME = re.compile(r".+:[0-9a-f]{16}")


@app.command()
def serve(
    config: ConfigFile = None,
    partition: Annotated[int | None, typer.Option(help="Which of the configuration's partitions to run.")] = None,
    new_day: Annotated[bool, typer.Option("--new-day", help="End the day in the journal, and begin the next.")] = False,
    log_format: Annotated[LogFormat, typer.Option(case_sensitive=False, help="How to write the log.")] = LogFormat.TEXT,
    void_auction: Annotated[
        list[int] | None, typer.Option(metavar="ID", help="Cancel this running auction with no trade, before all else.")
    ] = None,
    void_order: Annotated[
        list[int] | None, typer.Option(metavar="ID", help="Cancel the open order with this OrderID, before all else.")
    ] = None,
    void_request: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Reject the request that the log of a failure names.")
    ] = None,
) -> None:
    """Run the venue until SIGTERM or Ctrl-C. It goes on from where its data folder left off."""
    for name in void_request or []:
        if not _REQUEST_NAME.fullmatch(name):
            give_up(f"--void-request: {name!a} is not like BROKER:0123456789abcdef; copy it from the failure's log", 2)
    command = ["cube", "serve"]
    command += [] if config is None else ["--config", str(config)]
    command += [] if partition is None else ["--partition", str(partition)]
    command += [] if log_format is LogFormat.TEXT else ["--log-format", log_format]
    voids = Voids(tuple(void_auction or ()), tuple(void_order or ()), tuple(void_request or ()), tuple(command))

    async def run(settings: Config) -> bool:
        stop = asyncio.Event()
        stop_on_signals(stop)
        return await serve_until(stop, settings, new_day, voids)

    _allow_open_files()
    start_logging(log_format)
    with exit_on(SetupError):
        clean = uvloop.run(run(choose_partition(load_settings(config), partition)))
    raise typer.Exit(0 if clean else 1)


def _allow_open_files() -> None:
    """Raises the limit on open files, since the usual 1,024 is too few for the venue."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = OPEN_FILES_WANTED if hard == resource.RLIM_INFINITY else min(hard, OPEN_FILES_WANTED)
    if 0 <= soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
