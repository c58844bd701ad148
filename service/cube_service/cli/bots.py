"""`cube bots` runs counterparties against a venue."""

import asyncio
import math
import os
import re
import signal
import sys
from typing import Annotated

import msgspec
import typer

from cube_clients.addresses import split_address
from cube_clients.bots import BotOptions, BotRole, BotSetupError, Event, Kind, Outcome, run_bots
from cube_clients.bots.away import AdminApi
from cube_service.cli.exits import exit_on, give_up, stop_on_signals
from cube_service.cli.targets import Login, Target, Unreachable, find_target, run, with_options

_LOGINS_MAX = 20
_PREFIX = "BOT"
# The bots take the built-in logins that the tester does not need.
_SPARE = {BotRole.INITIATOR: ["QUOTER", "MAKER"], BotRole.RESPONDER: ["QUOTER", "BROKER"]}

app = typer.Typer()


@app.command()
@with_options(find_target)
def bots(
    target: Target,
    outcome: Annotated[
        list[Outcome] | None,
        typer.Option(
            case_sensitive=False,
            metavar="NAME",
            help=f"Stage this in every auction: {', '.join(Outcome)}. Repeat it to have several in turn.",
        ),
    ] = None,
    role: Annotated[BotRole, typer.Option("--as", case_sensitive=False, help="Your own part.")] = BotRole.INITIATOR,
    underlying: Annotated[
        list[str] | None, typer.Option(metavar="SYMBOL", help="Keep to this underlying. It may be repeated.")
    ] = None,
    series: Annotated[
        list[str] | None,
        typer.Option(metavar="SYMBOL", help="Start auctions only in this series, by OCC symbol or index."),
    ] = None,
    kind: Annotated[Kind | None, typer.Option(case_sensitive=False, help="Start only this kind of auction.")] = None,
    quotes: Annotated[bool, typer.Option(help="Whether the bots make markets.")] = True,
    seed: Annotated[int, typer.Option(help="The same seed gives the same choices.")] = 1,
    pause_ms: Annotated[int, typer.Option(min=0, max=3_600_000, help="The pause between the bots' orders.")] = 1000,
    after_ms: Annotated[
        int | None,
        typer.Option(min=0, max=999, help="How far into an auction to end or halt it: 0, or half way for a responder."),
    ] = None,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after this long; by default, at Ctrl-C.")] = None,
    login: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[:PASSWORD]",
            envvar="CUBE_BOT_LOGINS",
            help=f"A login for the bots. It may be repeated. By default, those in --config that begin with {_PREFIX}.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a line of JSON for each event.")] = False,
) -> None:
    """Run market makers, brokers and responders against a venue, or have them stage an outcome for you."""
    if seconds is not None and not math.isfinite(seconds):
        give_up("--seconds: give a number, or leave it out to run until Ctrl-C", 2)
    if after_ms is None:  # a response is hidden, so the bots can only allow time for it
        after_ms = target.config.interval_ms()[0] // 2 if role is BotRole.RESPONDER else 0
    options = BotOptions(
        logins=_logins(target, login or [], role),
        seed=seed,
        underlyings=[symbol.strip().upper() for symbol in underlying or []],
        series=[name.strip() for name in series or []],
        outcomes=outcome or [],
        role=role,
        kind=kind,
        quotes=quotes,
        admin=_admin(target),
        pause_seconds=pause_ms / 1000,
        after_seconds=after_ms / 1000,
    )
    with exit_on(BotSetupError):
        raise typer.Exit(0 if run(_run(target, options, seconds, as_json)) else 1)


def _admin(target: Target) -> AdminApi | None:
    """Returns None if the port is unknown: with a gateway on an unusual port, the usual one may be another venue's."""
    if "admin" not in target.given:
        admin, gateway = target.config.admin.listen, target.config.gateway.listen
        if not split_address(admin)[1] or split_address(target.gateway)[1] != split_address(gateway)[1]:
            return None
    return AdminApi(target.admin, target.token, target.admin_tls)


def _logins(target: Target, given: list[str], role: BotRole) -> list[Login]:
    known = {session.username: session.password for session in target.sessions}
    if not given:
        given = [name for name in known if name.upper().startswith(_PREFIX)] if target.config.sessions else _SPARE[role]
    if not given:
        why = f"no session's username begins with {_PREFIX}; add some, as `cube init` does, or name logins with --login"
        give_up(why, 2)
    logins = {}
    for text in given:
        name, _, password = text.strip().partition(":")
        if not name or not (password or known.get(name)):
            give_up(f"the password of {name[:16]!a} is not known; give NAME:PASSWORD in CUBE_BOT_LOGINS or --login", 2)
        logins[name] = target.login(name, password)
    if len(logins) > _LOGINS_MAX:
        give_up(f"the bots take at most {_LOGINS_MAX} logins, not {len(logins)}; choose some with --login", 2)
    return list(logins.values())


async def _run(target: Target, options: BotOptions, seconds: float | None, as_json: bool) -> bool:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    stop_on_signals(stop, signal.SIGHUP)
    if seconds is not None:
        loop.call_later(seconds, stop.set)

    def show(event: Event) -> None:
        try:
            typer.echo(msgspec.json.encode(event).decode() if as_json else event.text)
        except OSError:  # the reader has gone, and the orders must still be withdrawn
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            stop.set()

    try:
        return await run_bots(target, options, stop, show)
    except Unreachable as error:  # Its advice names the flags of commands that have one login.
        raise Unreachable(re.sub("--user( and --password)?", "--login", str(error))) from None
