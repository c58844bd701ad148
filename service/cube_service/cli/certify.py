"""`cube certify` takes a client through a checklist."""

import asyncio
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer
import uvloop
from rich.console import Console

from cube_service.base.errors import SetupError
from cube_service.cli.exits import exit_on, give_up
from cube_service.config.settings import BUILT_IN_SESSIONS
from cube_service.tools.certify.choices import CertifyOptions, CertifyRole, RulebookName

if TYPE_CHECKING:  # the checklists are loaded only when they are wanted, to keep the other commands quick
    from cube_service.tools.certify.command import Command
    from cube_service.tools.certify.results import Report
    from cube_service.tools.certify.terminal import Terminal

app = typer.Typer()

_CHOICE, _TIME, _WIRE, _REPORT = "Items", "Times", "Addresses and login", "Reports"
_DAY_SECONDS = 86_400
_BROKER, _MAKER, _QUOTER = BUILT_IN_SESSIONS
_LOGINS = {CertifyRole.RESPONDER: _MAKER, CertifyRole.MARKET_MAKER: _QUOTER}


def _texts(metavar: str, panel: str, text: str, default: str | bool = False) -> object:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=default)


def _seconds(least: float, text: str, default: str) -> object:
    return typer.Option(
        min=least, max=_DAY_SECONDS, metavar="SECONDS", help=text, show_default=default, rich_help_panel=_TIME
    )


@app.command()
def certify(
    role: Annotated[CertifyRole, typer.Option(case_sensitive=False, help="What the client does.")],
    command: Annotated[
        list[str] | None,
        typer.Argument(metavar="[-- COMMAND...]", help="Start the client, with its settings in CUBE_* variables."),
    ] = None,
    reference: Annotated[bool, typer.Option("--reference", help="Start the reference client, to see a pass.")] = False,
    rulebook: Annotated[
        RulebookName, typer.Option(case_sensitive=False, help="The venue's rules.")
    ] = RulebookName.PILLAR,
    list_items: Annotated[
        bool, typer.Option("--list", help="Show what each item expects, and run none.", rich_help_panel=_CHOICE)
    ] = False,
    only: Annotated[list[str] | None, _texts("ITEM,...", _CHOICE, "Run only these.")] = None,
    skip: Annotated[list[str] | None, _texts("ITEM,...", _CHOICE, "Leave these out.")] = None,
    connect_timeout: Annotated[
        float | None, _seconds(0.1, "For the client to arrive.", "30; 600 with no command")
    ] = None,
    timeout: Annotated[float | None, _seconds(2, "For each step of the client's.", "10; 120 with no command")] = None,
    interval_ms: Annotated[
        int, typer.Option(min=100, max=1000, help="How long an auction runs.", rich_help_panel=_TIME)
    ] = CertifyOptions.interval_ms,
    gateway: Annotated[list[str] | None, _texts("HOST:PORT", _WIRE, "Where the gateway listens.")] = None,
    request_server: Annotated[list[str] | None, _texts("HOST:PORT", _WIRE, "Where the request server listens.")] = None,
    top: Annotated[list[str] | None, _texts("A,B", _WIRE, "Where the top channel's two lines go.")] = None,
    complex_: Annotated[
        list[str] | None,
        typer.Option("--complex", metavar="A,B", help="The same for the complex channel.", rich_help_panel=_WIRE),
    ] = None,
    top_recovery: Annotated[
        list[str] | None, _texts("HOST:PORT", _WIRE, "Where its retransmissions go.", "on the connection")
    ] = None,
    complex_recovery: Annotated[list[str] | None, _texts("HOST:PORT", _WIRE, "The same.", "on the connection")] = None,
    interface: Annotated[str, _texts("ADDRESS", _WIRE, "The local address that multicast leaves from.")] = "",
    user: Annotated[str, _texts("TEXT", _WIRE, "The client's login.", "BROKER, MAKER or QUOTER")] = "",
    password: Annotated[
        str,
        typer.Option(
            envvar="CUBE_PASSWORD", help="Its password.", show_default="broker, maker or quoter", rich_help_panel=_WIRE
        ),
    ] = "",
    mpid: Annotated[str, _texts("TEXT", _WIRE, "Its MPID.", "BRKR, MAKR or QUOT")] = "",
    mmid: Annotated[str, _texts("TEXT", _WIRE, "A market maker's MMID.", "QUOTER1")] = "",
    html: Annotated[Path | None, _texts("FILE", _REPORT, "The report to read.", "certification-ROLE.html")] = None,
    junit: Annotated[Path | None, _texts("FILE", _REPORT, "The report for CI.", "certification-ROLE.xml")] = None,
    json: Annotated[
        bool, typer.Option("--json", help="Print JSON, with the progress on standard error.", rich_help_panel=_REPORT)
    ] = False,
) -> None:
    """Take a firm's client through a checklist on a venue of its own, and write a pass or fail report."""
    from cube_service.tools.certify import checklists, options, reports
    from cube_service.tools.certify.command import Command
    from cube_service.tools.certify.terminal import Terminal

    if reference and command:
        give_up("give either --reference or a command", 2)
    words = [sys.executable, "-m", "cube_clients.reference"] if reference else command or []
    by_hand, usual = not words, _LOGINS.get(role, _BROKER)
    console = Console(highlight=False, stderr=json)
    html, junit = html or Path(f"certification-{role}.html"), junit or Path(f"certification-{role}.xml")
    with exit_on(SetupError):
        items = checklists.choose(role, rulebook, options.words(only), options.words(skip))
        setup = CertifyOptions(role, items, rulebook, interval_ms)
        if list_items:
            _list(setup, console, json)
            return
        setup.connect_seconds = connect_timeout or (600 if by_hand else setup.connect_seconds)
        setup.item_seconds = timeout or (120 if by_hand else setup.item_seconds)
        setup.username, setup.password = user or usual.username, password or usual.password
        setup.mpid, setup.interface = mpid or usual.mpids[0], interface
        setup.mmid = mmid or _QUOTER.market_makers[0].mmid
        (setup.gateway,) = options.addresses("--gateway", gateway, by_hand)
        (setup.request_server,) = options.addresses("--request-server", request_server, by_hand)
        setup.top = options.addresses("--top", top, by_hand)
        setup.complex = options.addresses("--complex", complex_, by_hand)
        setup.top_recovery = options.addresses("--top-recovery", top_recovery, by_hand)
        setup.complex_recovery = options.addresses("--complex-recovery", complex_recovery, by_hand)
        is_secret = setup.password != usual.password
        options.check_options(setup, is_secret)
        client = Command(words) if words else None
        if html.resolve() == junit.resolve():
            raise SetupError("--html and --junit name the same file")
        options.check_writable("--html", html)
        options.check_writable("--junit", junit)
        report, signalled = uvloop.run(_run(setup, client, Terminal(console, setup, by_hand, is_secret)))
        report.client_output = client.output(setup.password * is_secret) if client else ""
        options.write("--html", html, reports.as_html(report))
        options.write("--junit", junit, reports.as_junit(report))
    if json:
        typer.echo(msgspec.json.format(msgspec.json.encode(report)))
    if not report.passed and report.client_output:
        tail = "\n".join(report.client_output.splitlines()[-10:])
        console.print(f"\nThe client's last lines:\n{tail}", markup=False, emoji=False, soft_wrap=True)
    console.print(f"\n{'PASSED' if report.passed else 'FAILED'}: {report.totals()}", style="bold")
    console.print(f"Reports: {html} and {junit}", markup=False, emoji=False, soft_wrap=True)
    raise typer.Exit(0 if report.passed else 128 + signalled[0] if signalled else 1)


def _list(setup: CertifyOptions, console: Console, json: bool) -> None:
    from cube_service.tools.certify.checklists import GROUND_RULES, checklist
    from cube_service.tools.certify.terminal import print_item

    items = [item for item in checklist(setup.role, setup.rulebook) if item.name in setup.items]
    if json:
        rows = [{"name": item.name, "title": item.title, "expects": item.expects} for item in items]
        typer.echo(msgspec.json.format(msgspec.json.encode(rows)))
        return
    console.print(f"{GROUND_RULES[setup.role]}\n")
    for item in items:
        print_item(console, item)


async def _run(setup: CertifyOptions, client: "Command | None", terminal: "Terminal") -> tuple["Report", list[int]]:
    """Returns the report and any signals that cut the run short."""
    from cube_service.tools.certify import examiner

    stop, signalled = asyncio.Event(), list[int]()

    def interrupt(number: int) -> None:
        signalled.append(number)
        stop.set()

    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        asyncio.get_running_loop().add_signal_handler(number, interrupt, number)
    with terminal.progress:
        return await examiner.certify(setup, client.run if client else None, terminal, stop), signalled
