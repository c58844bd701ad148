"""The root of the command, and `cube passwd`."""

import logging
import sys
from typing import Annotated

import typer

from cube_service.base.build_info import BUILD, VERSION
from cube_service.cli import bots, certify, chain, check, ctl, demo, feed, history, init, journal, scenario, send, serve
from cube_service.cli.exits import give_up
from cube_service.config import passwords

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for group in serve, demo, check, init, chain, send, ctl, bots, certify, feed, history:
    app.add_typer(group.app)
app.add_typer(scenario.app, name="scenario")
app.add_typer(journal.app, name="journal")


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
    logging.getLogger("cube_clients").setLevel(logging.ERROR)  # Each command tells of an outage in its own words.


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
