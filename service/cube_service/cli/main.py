"""The root of the command, and the commands that set up or run a venue."""

import asyncio
import resource
import sys
from typing import Annotated

import typer
import uvloop

from cube_service import passwords
from cube_service.build_info import BUILD, VERSION
from cube_service.cli import bots, certify, check, ctl, demo, feed, history, init, journals, scenarios, send
from cube_service.cli.check import ConfigFile, load_settings
from cube_service.cli.exits import give_up, stop_on_signals
from cube_service.config import Config
from cube_service.limits import OPEN_FILES_WANTED
from cube_service.logs import LogFormat, start_logging
from cube_service.partitions import choose_partition
from cube_service.serving import serve_until
from cube_service.text_files import SetupError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for group in demo, check, init, send, ctl, bots, certify, feed, history:
    app.add_typer(group.app)
app.add_typer(scenarios.app, name="scenario")
app.add_typer(journals.app, name="journal")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"cube {VERSION} ({BUILD})")
        raise typer.Exit


@app.callback()
def main(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and build.")
    ] = False,
) -> None:
    """An options venue that runs CUBE auctions over the Pillar protocols. Not affiliated with NYSE."""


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


@app.command()
def passwd() -> None:
    """Ask for a password, or read it from standard input, and print a password_hash for the configuration."""
    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        password = sys.stdin.buffer.readline(1000).decode("utf-8-sig", "replace").rstrip("\r\n")
    if not passwords.PASSWORD.fullmatch(password):
        give_up(passwords.PASSWORD_RULE, 2)
    typer.echo(f'password_hash = "{passwords.hash_password(password)}"')


def _allow_open_files() -> None:
    """The usual limit of 1,024 is under the venue's own."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = OPEN_FILES_WANTED if hard == resource.RLIM_INFINITY else min(hard, OPEN_FILES_WANTED)
    if 0 <= soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
