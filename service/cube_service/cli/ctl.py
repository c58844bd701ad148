"""`cube ctl`: the operator's commands, through the HTTP API."""

import json
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal, TypeVar

import typer

from cube_clients import Operator
from cube_clients.symbols import OccSymbol, is_occ_symbol, means_instrument
from cube_service.cli import order_text, targets
from cube_service.cli.chain import ChainFiles, load_chain, with_chain_flags
from cube_service.cli.exits import give_up
from cube_service.cli.progress import Bar
from cube_service.cli.targets import with_options
from cube_service.config.chains.chain import Chain, ChainOptions
from cube_service.history.tables import Format, Row, fill, print_rows

_T = TypeVar("_T")
_Status = Literal["open", "halted", "preopen", "closed"]
_STATUSES: dict[str, _Status] = {"open": "open", "halted": "halted", "preopen": "preopen", "closed": "closed"}
_NONE = "-", "none"
_WHAT = "An underlying's symbol, or a series by its symbol or index."

app = typer.Typer()
ctl = typer.Typer(no_args_is_help=True, help="Operate a running venue: away quotes, halts, the kill switch and more.")
app.add_typer(ctl, name="ctl")

What = Annotated[list[str], typer.Argument(metavar="UNDERLYING|SERIES", help=_WHAT)]
AwaySize = Annotated[int | None, typer.Option(min=1, metavar="N", help="Routed orders can take only this many.")]
TradeId = Annotated[int, typer.Argument(metavar="TRADE", min=1, help="A DealID, or the trade id on the feed.")]


@dataclass
class Control:
    target: targets.Target
    as_json: bool

    def ask(self, command: Callable[[Operator], Awaitable[_T]]) -> _T:
        async def work() -> _T:
            async with self.target.operator() as operator:
                return await command(operator)

        return targets.run(work())

    def say(self, text: str, **fields: object) -> None:
        typer.echo(json.dumps(fields) if self.as_json else text)


def find_control(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    config: targets.ConfigFile = None,
    partition: targets.Partition = None,
    admin: targets.Admin = "",
    token: targets.Token = "",
    tls: targets.Tls = False,
    tls_ca: targets.TlsCa = None,
) -> Control:
    target = None
    if config is not None and partition is None and not admin:
        target = targets.find_all_partitions(config, token, tls, tls_ca)
    if target is None:
        target = targets.find_target(config, admin=admin, token=token, tls=tls, tls_ca=tls_ca, partition=partition)
    return Control(target, as_json)


@ctl.command()
@with_options(find_control)
def state(control: Control) -> None:
    """Show the day, the sessions, what is not open, and who is killed or blocked."""
    _show_state(control)


@ctl.command(context_settings=order_text.SIGNED_WORDS)
@with_chain_flags
@with_options(find_control)
def away(
    control: Control,
    words: Annotated[
        list[str] | None, typer.Argument(metavar="[SERIES BID ASK]", help="A price of - is no price.")
    ] = None,
    chain: ChainFiles = None,
    bid_size: AwaySize = None,
    ask_size: AwaySize = None,
    *,
    reading: ChainOptions,
) -> None:
    """Set the other exchanges' best bid and offer: in one series, or in all those of a chain file.

    For example: cube ctl away XYZ 350119C00050000 1.15 1.25, or: cube ctl away --chain quotes.csv
    """
    rest = order_text.split(words or [])
    if chain:
        if rest:
            give_up("give a series and its prices, or --chain, not both; repeat --chain for each file", 2)
        if bid_size or ask_size:
            give_up("--bid-size and --ask-size go with one series, not with --chain", 2)
        _load_quotes(control, load_chain(chain, reading))
        return
    if reading != ChainOptions():
        give_up("the flags that say how to read a chain go with --chain FILE", 2)
    if len(rest) < 3:
        example = "XYZ 350119 C50 1.15 1.25"
        give_up(f"give a series, a bid and an offer (- is no price), such as: {example}; or --chain FILE", 2)
    series = _series(" ".join(rest[:-2]))
    bid, ask = [None if word.lower() in _NONE else str(order_text.read_dollars(word)) for word in rest[-2:]]
    control.ask(lambda operator: operator.away({series: (bid, ask, bid_size, ask_size)}))
    sizes = {name: size for name, size in [("bid_size", bid_size), ("ask_size", ask_size)] if size}
    text = f"{series}: the away bid is {_away_side(bid, bid_size)}, and the offer {_away_side(ask, ask_size)}"
    control.say(text, series=series, bid=bid, ask=ask, **sizes)


@ctl.command(context_settings=order_text.SIGNED_WORDS)
@with_options(find_control)
def halt(control: Control, what: What) -> None:
    """Halt a series or an underlying."""
    _set_status(control, what, "halted")


@ctl.command(context_settings=order_text.SIGNED_WORDS)
@with_options(find_control)
def resume(control: Control, what: What) -> None:
    """Open it again."""
    _set_status(control, what, "open")


@ctl.command(context_settings=order_text.SIGNED_WORDS)
@with_options(find_control)
def status(
    control: Control,
    words: Annotated[list[str] | None, typer.Argument(metavar="[UNDERLYING|SERIES STATUS]", help=_WHAT)] = None,
) -> None:
    """Set a status: open, halted, preopen or closed. Alone, it is the same as `state`."""
    if not words:
        _show_state(control)
    elif len(words) > 1 and words[-1].lower() in _STATUSES:
        _set_status(control, words[:-1], _STATUSES[words[-1].lower()])
    else:
        give_up(f"give an underlying or a series, and then one of {', '.join(_STATUSES)}", 2)


@ctl.command("list", context_settings=order_text.SIGNED_WORDS)
@with_chain_flags
@with_options(find_control)
def list_series(
    control: Control,
    words: Annotated[list[str] | None, typer.Argument(metavar="[SERIES]...", help="Their symbols.")] = None,
    chain: ChainFiles = None,
    underlying: Annotated[str, typer.Option(help="The underlying, if the root is new.")] = "",
    multiplier: Annotated[int | None, typer.Option(min=1, max=65_535, help="By default, the root's, or 100.")] = None,
    *,
    reading: ChainOptions,
) -> None:
    """List new series now: by their symbols, or all those of a chain file.

    For example: cube ctl list XYZ 350119 C65, or: cube ctl list --chain weeklies.csv
    """
    if bool(words) == bool(chain):
        give_up("give either symbols, such as XYZ 350119 C65, or --chain FILE", 2)
    if not chain and reading != ChainOptions():
        give_up("the flags that say how to read a chain go with --chain FILE", 2)
    found = load_chain(chain, reading) if chain else Chain()
    symbols = [contract.symbol for contract in found.contracts] if chain else _symbols(words or [])
    owners = {root: name for root, name in found.underlyings.items() if name != root}
    owners |= {symbol.root: underlying for symbol in symbols if underlying}
    ask = partial(Operator.list_series, symbols=symbols, underlyings=owners, multiplier=multiplier)
    rows = control.ask(partial(ask, skip_refused=bool(chain)))
    listed, refusals = [row for row in rows if "series" in row], [row["error"] for row in rows if "error" in row]
    if refusals and not listed:
        give_up(f"the venue can list none of the file's contracts: {refusals[0]}", 2)
    lines = [f"{row['symbol']} is {'now' if row['new'] else 'already'} series {row['series']}" for row in listed]
    if chain:
        new = sum(row["new"] for row in listed)
        lines = [f"listed {new:,} new series; {len(listed) - new:,} were listed already"]
        lines += [f"skipped {len(refusals):,}, such as this: {why}" for why in refusals[:1]]
    control.say("\n".join(lines), series=listed, skipped=len(refusals))


@ctl.command()
@with_options(find_control)
def kill(
    control: Control,
    mpid: Annotated[str, typer.Argument(help="The firm.")],
    release: Annotated[bool, typer.Option("--release", help="Let it trade again.")] = False,
) -> None:
    """The kill switch: cancel an MPID's orders and quotes, and refuse new ones."""
    control.ask(lambda operator: operator.kill(mpid, not release))
    text = "may trade again" if release else "is killed: its orders are cancelled, and new ones refused until --release"
    control.say(f"{mpid} {text}", mpid=mpid, killed=not release)


@ctl.command()
@with_options(find_control)
def limit(
    control: Control,
    session: Annotated[str, typer.Argument(help="The login's username.")],
    quantity: Annotated[str, typer.Argument(help="Contracts; `none` goes back to the configuration.")],
) -> None:
    """Set the largest order or quote that a session may send."""
    most = None if quantity.lower() in _NONE else order_text.read_quantity(quantity)
    control.ask(lambda operator: operator.limit(session, most))
    text = f"the largest order of {session} is {most or 'as configured'}"
    control.say(text, session=session, max_order_quantity=most)


@ctl.command()
@with_options(find_control)
def trade(control: Control, number: TradeId) -> None:
    """Show one of today's trades as it stands, with all its legs."""
    _show_trade(control, control.ask(lambda operator: operator.trade(number)))


@ctl.command()
@with_options(find_control)
def bust(control: Control, number: TradeId) -> None:
    """Cancel one of today's trades, with all its legs."""
    _show_trade(control, control.ask(lambda operator: operator.bust(number)))


@ctl.command()
@with_options(find_control)
def correct(
    control: Control,
    number: TradeId,
    price: Annotated[str | None, typer.Option(help="The right price.")] = None,
    quantity: Annotated[str | None, typer.Option(help="The right number of contracts.")] = None,
) -> None:
    """Change the price or the quantity of one of today's trades, or of one leg of it."""
    if price is None and quantity is None:
        give_up("give --price, --quantity or both", 2)
    dollars = None if price is None else order_text.read_dollars(price)
    contracts = None if quantity is None else order_text.read_quantity(quantity)
    _show_trade(control, control.ask(lambda operator: operator.correct(number, price=dollars, quantity=contracts)))


@ctl.command()
@with_options(find_control)
def roll(control: Control) -> None:
    """End the trading day, which cancels all but GTC orders, and begin the next."""
    control.ask(Operator.roll)
    control.say("the day has rolled", rolled=True)


def _show_trade(control: Control, found: dict[str, Any]) -> None:
    line = "trade {trade_id} (DealID {deal_id}), {status}: {quantity} {symbol} at {price}, "
    line += "{buyer[mpid]} from {seller[mpid]}"
    control.say("\n".join(line.format_map(row) for row in found["trades"]), **found)


def _away_side(price: str | None, size: int | None) -> str:
    return f"{price} for {size:,}" if size else price or "none"


def _load_quotes(control: Control, chain: Chain) -> None:
    """A contract with no prices in the file loses its away quote. One that is not in the file keeps it."""
    quotes = {symbol: (bid, ask) for symbol, bid, ask in chain.contracts}
    if not any(map(any, quotes.values())):
        give_up("the file has no bids or offers, so nothing was changed; `cube chain` shows what it has", 2)
    with Bar("Setting quotes", len(quotes), "contracts") as bar:
        unlisted = control.ask(lambda operator: operator.load_away(quotes, bar.advance))
    loaded = len(quotes) - len(unlisted)
    if not loaded:
        advice = "`cube init --chain` lists them"
        give_up(f"the venue lists none of the file's contracts, such as {unlisted[0]}; {advice}", 2)
    text = f"set the away quotes of {loaded:,} series"
    if unlisted:
        text += f"; skipped {len(unlisted):,} that the venue does not list, such as {unlisted[0]}"
    control.say(text, loaded=loaded, unlisted=len(unlisted))


def _symbols(words: list[str]) -> list[OccSymbol]:
    """A symbol may be one word or several, so each ends at the first word that completes it."""
    symbols, pending = [], ""
    for word in order_text.split(words):
        pending = f"{pending} {word}".strip()
        if is_occ_symbol(pending):
            symbols.append(OccSymbol.parse(pending))
            pending = ""
    if pending or not symbols:
        give_up(f"{pending[:80]!a} is not a series; give the root, YYMMDD, C or P, and the strike: XYZ 350119 C65", 2)
    return symbols


def _series(text: str) -> int | str:
    name = order_text.read_name(text)
    return name if isinstance(name, int) else str(name)


def _set_status(control: Control, words: list[str], wanted: _Status) -> None:
    text = " ".join(order_text.split(words)).upper()
    is_underlying = not means_instrument(text)
    what = text if is_underlying else _series(text)
    control.ask(lambda operator: operator.status(what, wanted))
    control.say(f"{what} is {wanted}", **{"underlying" if is_underlying else "series": what}, status=wanted)


def _show_state(control: Control) -> None:
    for number in control.target.admins or [0]:
        now = control.ask(partial(Operator.state, partition=number))
        if control.as_json:
            typer.echo(json.dumps(now | ({"partition": number} if number else {})))
        else:
            if number:
                typer.echo("\n" * (number > 1) + f"Partition {number}")
            _print_state(now)


def _print_state(now: dict[str, Any]) -> None:
    statuses = [f"{row.get('underlying') or row['symbol']} {row['status']}" for row in now["statuses"]]
    blocks = [_block(row) for row in now.get("risk_blocks", [])]  # An older venue has no such list.
    for name, text in [
        ("Venue", f"cube {now['version']} ({now['build']}), {now['rulebook']} rulebook"),
        ("Day", f"{now['day']}, {now['phase']}; {'taking orders' if now['ready'] else now['why_not_ready']}"),
        ("Auctions", f"{now['auctions_running']} running"),
        ("Statuses", _some(statuses, now["left_out"]["statuses"]) or "none set"),
        ("Killed", _some(now["killed_mpids"], now["left_out"]["killed_mpids"]) or "nobody"),
        ("Blocked", _some(blocks, now["left_out"].get("risk_blocks", 0)) or "nobody"),
    ]:
        typer.echo(fill(f"{name:<10}{text}", 10))
    typer.echo()
    rows = [_session_row(session) for session in now["sessions"]]
    print_rows(list(rows[0]), rows, Format.TABLE)
    if more := now["left_out"]["sessions"]:
        typer.echo(f"and {more:,} more sessions")


def _block(row: dict[str, Any]) -> str:
    who = "/".join(filter(None, [row["mpid"], row["market_maker"], row["sub_id"]]))
    where = f" in {row['underlying']}" if row["underlying"] else ""
    return f"{who}{where} ({row['cause'].replace('_', ' ')})"


def _some(items: list[str], left_out: int) -> str:
    return ", ".join(items) + (f" and {left_out:,} more" if left_out else "")


def _session_row(session: dict[str, Any]) -> Row:
    return {
        "session": session["username"],
        "MPIDs": session["mpids"],
        "logged_in": "yes" if session["logged_in"] else "no",
        "open_orders": session["open_orders"],
        "largest_order": session["max_order_quantity"],
    }
