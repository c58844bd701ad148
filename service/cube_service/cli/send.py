"""`cube send`: a CUBE Order, a response, an order or a cancel, from the shell."""

import asyncio
import re
from contextlib import suppress
from decimal import Decimal
from enum import StrEnum
from typing import Annotated

import typer

from cube_clients import CancelInsteadOfReprice, Capacity, Order, Side, Subscriber, TimeInForce
from cube_protocol.feed import Rfr
from cube_protocol.gateway import FIRST_COMPLEX_INDEX
from cube_service.base.limits import QUANTITY_MAX
from cube_service.cli import order_text
from cube_service.cli.exits import give_up
from cube_service.cli.order_text import SIGNED_WORDS, read_dollars
from cube_service.cli.sender import Sender, SendSession, find_sender
from cube_service.cli.targets import run, with_options

_COUNT_MAX = 100_000
_WAIT_SECONDS_MAX = 86_400
_AUCTION_SECONDS_MAX = 1
_IDS_SHOWN_MAX = 5
_INSTRUMENT = (
    "An instrument is a symbol, an index, or legs such as +1 XYZ 350119C00045000 -1 XYZ 350119C00050000. "
    "A net price is negative for a credit."
)

app = typer.Typer()
send = typer.Typer(no_args_is_help=True, help="Send a CUBE Order, a response, an order or a cancel to a running venue.")
app.add_typer(send, name="send")


class Account(StrEnum):
    CUSTOMER = "customer"
    PROFESSIONAL = "professional"
    FIRM = "firm"
    BROKER = "broker"
    MARKET_MAKER = "market-maker"


class Lifetime(StrEnum):
    DAY = "day"
    IOC = "ioc"
    GTC = "gtc"
    AT_THE_OPENING = "opening"


class Reprice(StrEnum):
    ALWAYS = "always"
    ONCE = "once"
    NEVER = "never"


_CANCELS_INSTEAD = {
    Reprice.ALWAYS: CancelInsteadOfReprice.NONE,
    Reprice.ONCE: CancelInsteadOfReprice.AFTER_ONE_REPRICING,
    Reprice.NEVER: CancelInsteadOfReprice.ALWAYS,
}


Words = Annotated[list[str], typer.Argument(metavar="SIDE QUANTITY INSTRUMENT PRICE", help=_INSTRUMENT)]
OwnAccount = Annotated[
    Account | None,
    typer.Option(
        case_sensitive=False, help="Whose it is.", show_default="firm, or market-maker on a market maker's login"
    ),
]


@send.command(context_settings=SIGNED_WORDS)
@with_options(find_sender)
def cube(
    sender: Sender,
    words: Words,
    stop: Annotated[str, typer.Option(metavar="PRICE", help="Guarantee this price.", show_default="the limit")] = "",
    auto_match: Annotated[bool, typer.Option("--auto-match", help="Match the responses at any price.")] = False,
    auto_match_limit: Annotated[str, typer.Option(metavar="PRICE", help="Match them as far as this price.")] = "",
    aon: Annotated[bool, typer.Option("--aon", help="All-or-none, for 500 contracts or more.")] = False,
    surrender: Annotated[int, typer.Option(min=0, max=100, help="The contra's surrender, in percent.")] = 0,
    capacity: Annotated[Account, typer.Option(case_sensitive=False, help="Whose order it is.")] = Account.CUSTOMER,
    count: Annotated[int, typer.Option(min=1, max=_COUNT_MAX, help="Run so many auctions, one after another.")] = 1,
) -> None:
    """Start an auction, and print how it went.

    For example: cube send cube buy 50 XYZ 350119C00050000 1.20
    """
    typed = order_text.read_order(words)
    if sum(map(bool, [stop, auto_match, auto_match_limit])) > 1:
        give_up("give one guarantee: --stop, --auto-match or --auto-match-limit", 2)
    limit = typed.price
    assert limit is not None
    guarantee = read_dollars(stop or auto_match_limit) if stop or auto_match_limit else limit

    async def work() -> None:
        async with sender.log_in() as session:
            listed = await session.find(typed.instrument)
            with session.counting("Auctioning", count, "auctions") as bar:
                for _ in range(count):
                    pair = await session.client.cube(
                        listed.index,
                        listed.side(typed.side),
                        typed.quantity,
                        listed.price(limit),
                        stop=None if auto_match or auto_match_limit else listed.price(guarantee),
                        auto_match=listed.price(guarantee) if auto_match_limit else auto_match,
                        all_or_none=aon,
                        surrender_pct=surrender,
                        capacity=_capacity(session, capacity),
                    )
                    for side in pair:
                        await side.done()
                    bar.advance()

    run(work())


@send.command(context_settings=SIGNED_WORDS)
@with_options(find_sender)
def response(
    sender: Sender,
    words: Annotated[list[str], typer.Argument(metavar="[SIDE] QUANTITY [INSTRUMENT] PRICE", help=_INSTRUMENT)],
    improve: Annotated[
        str, typer.Option(metavar="DOLLARS", help="In place of PRICE: better the RFR's price by so much.")
    ] = "",
    capacity: OwnAccount = None,
    wait: Annotated[float, typer.Option(metavar="SECONDS", help="How long to wait for each auction.")] = 60,
    count: Annotated[int, typer.Option(min=1, max=_COUNT_MAX, help="Respond to so many auctions.")] = 1,
) -> None:
    """Wait for the next RFR, and respond to it.

    For example: cube send response sell 20 XYZ 350119C00050000 1.18
    """
    rest = order_text.split(words)
    side = order_text.read_side(rest.pop(0)) if rest and rest[0].isalpha() else None
    if len(rest) < (1 if improve else 2):
        give_up("give a quantity and a price, such as: sell 20 XYZ 350119C00050000 1.18, or: 20 --improve 0.01", 2)
    if improve and "." in rest[-1] and rest[-1].lstrip("@$+-").replace(".", "").isdigit():
        give_up("give a price or --improve, not both", 2)
    quantity, dollars = order_text.read_quantity(rest.pop(0)), read_dollars(improve or rest.pop())
    instrument = order_text.read_instrument(rest) if rest else None
    _check_wait(wait)

    async def work() -> None:
        async with sender.log_in(place=1) as session:  # The first login stays free to start the auction.
            listed = None if instrument is None else await session.find(instrument)
            index, own_side = None if listed is None else listed.index, listed.side(side) if listed and side else side
            channels = {"top": (index or 0) < FIRST_COMPLEX_INDEX, "complex": not index or index >= FIRST_COMPLEX_INDEX}
            async with sender.target.subscriber(**channels) as feed:
                typer.echo(f"{session.username} is waiting for an RFR from {sender.target.request_server}", err=True)
                responses: list[Order] = []
                with session.counting("Responding", count, "auctions") as bar:
                    for _ in range(count):
                        rfr = await session.client.unless_lost(_next_rfr(feed, index, own_side, wait))
                        if rfr is None:
                            break
                        session.reports.rfr(rfr)
                        price = _improved(rfr, dollars) if improve else listed.price(dollars) if listed else dollars
                        own = _capacity(session, capacity)
                        responses.append(await session.client.respond(rfr, quantity, price, capacity=own))
                        bar.advance()
                    for each in responses:
                        await each.done()
            if len(responses) < count:
                give_up(f"no such auction started within {wait:g} seconds; --wait gives it longer")

    run(work())


@send.command(context_settings=SIGNED_WORDS)
@with_options(find_sender)
def order(
    sender: Sender,
    words: Words,
    tif: Annotated[Lifetime, typer.Option(case_sensitive=False, help="The time in force.")] = Lifetime.DAY,
    capacity: OwnAccount = None,
    aon: Annotated[bool, typer.Option("--aon", help="All-or-none, under the classic rulebook.")] = False,
    coa: Annotated[bool, typer.Option("--coa", help="Ask for a Complex Order Auction, and wait for its end.")] = False,
    routable: Annotated[
        bool | None,
        typer.Option(
            "--routable/--non-routable",
            help="Route, or reprice, what would trade with the away market.",
            show_default="cancel it",
        ),
    ] = None,
    reprice: Annotated[
        Reprice, typer.Option(case_sensitive=False, help="How often it may be repriced before it is cancelled.")
    ] = Reprice.ALWAYS,
    iso: Annotated[bool, typer.Option("--iso", help="An intermarket sweep, which ignores the away market.")] = False,
    directed_to: Annotated[str, typer.Option(metavar="MPID", help="Direct it to this market maker.")] = "",
    max_floor: Annotated[
        int, typer.Option(min=0, max=QUANTITY_MAX, help="Display only so many contracts.", show_default="all")
    ] = 0,
    stop: Annotated[str, typer.Option(metavar="PRICE", help="Hold it until the market reaches this price.")] = "",
    wait: Annotated[float, typer.Option(metavar="SECONDS", help="Stay for later fills, up to so long.")] = 0,
    count: Annotated[int, typer.Option(min=1, max=_COUNT_MAX, help="Send so many of it.")] = 1,
) -> None:
    """Send an order; its PRICE may be `market`.

    For example: cube send order sell 10 XYZ 350119C00050000 1.25
    """
    typed = order_text.read_order(words, or_market=True)
    stop_price = read_dollars(stop) if stop else None
    if aon and iso:
        give_up("give --aon or --iso, not both", 2)
    if not re.fullmatch(r"[A-Za-z0-9]{0,4}", directed_to):
        give_up(f"--directed-to: {directed_to[:40]!a} is not 1 to 4 letters or digits", 2)
    _check_wait(wait)

    async def work() -> None:
        async with sender.log_in() as session:
            listed = await session.find(typed.instrument)
            if routable is False or max_floor:
                await session.client.subscribe_to_priority_updates()
            orders = await session.send_all(
                "Sending",
                range(count),
                lambda _: session.client.order(
                    listed.index,
                    listed.side(typed.side),
                    typed.quantity,
                    None if typed.price is None else listed.price(typed.price),
                    time_in_force=TimeInForce[tif.name],
                    capacity=_capacity(session, capacity),
                    all_or_none=aon,
                    coa=coa,
                    routable=routable,
                    cancel_instead_of_reprice=_CANCELS_INSTEAD[reprice],
                    iso=iso,
                    directed_to=directed_to.upper(),
                    max_floor=max_floor,
                    stop=stop_price,
                ),
            )
            await session.linger(orders, max(wait, _AUCTION_SECONDS_MAX * any(each.ack.auction_id for each in orders)))
            if session.client.cancels_on_disconnect and tif is Lifetime.DAY and any(each.leaves for each in orders):
                why = f"{session.username} has cancel on disconnect, so what is left is cancelled now"
                typer.echo(f"cube: {why}; use --wait or --tif gtc", err=True)

    run(work())


@send.command()
@with_options(find_sender)
def cancel(
    sender: Sender,
    ids: Annotated[list[str] | None, typer.Argument(help="ClOrdIDs, as `cube send order` printed them.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every open order of the login, or of --mpid.")] = False,
) -> None:
    """Cancel orders of this login, whichever command or client sent them."""
    if bool(ids) == everything:
        give_up("give the ids of orders, or --all", 2)
    for text in ids or []:
        if not re.fullmatch(r"[0-9]{1,20}:?", text):
            give_up(f"{text[:40]!a} is not an order's id; give the number that `cube send order` printed", 2)
    wanted = {int(text.rstrip(":")) for text in ids or []}

    async def work() -> None:
        async with sender.log_in(catch_up=True) as session:
            own = [each for each in session.client.open_orders() if sender.mpid in ("", each.ack.mpid)]
            chosen = [each for each in own if everything or each.client_id in wanted]
            await session.send_all("Cancelling", chosen, session.client.cancel)
            if missing := wanted - {each.client_id for each in chosen}:
                others = [str(each.client_id) for each in own if each.client_id not in wanted][-_IDS_SHOWN_MAX:]
                give_up(
                    f"{session.username} has no open order {', '.join(map(str, sorted(missing)))}: it is done, or is "
                    f"another --user's{'; the latest that are open: ' if others else ''}{', '.join(others)}"
                )
            if not chosen:
                typer.echo(f"{session.username} has no open orders", err=True)

    run(work())


def _capacity(session: SendSession, account: Account | None) -> Capacity:
    if account is None:
        return Capacity.MARKET_MAKER if session.client.is_market_maker else Capacity.FIRM
    return Capacity.PROFESSIONAL_CUSTOMER if account is Account.PROFESSIONAL else Capacity[account.name]


def _check_wait(seconds: float) -> None:
    if not 0 <= seconds <= _WAIT_SECONDS_MAX:
        give_up(f"--wait: {seconds:g} is not from 0 to {_WAIT_SECONDS_MAX:,} seconds", 2)


def _improved(rfr: Rfr, dollars: Decimal) -> Decimal:
    return rfr.price - dollars if rfr.side == "B" else rfr.price + dollars


async def _next_rfr(feed: Subscriber, index: int | None, own_side: Side | None, seconds: float) -> Rfr | None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while True:
                rfr = await feed.next_rfr(index)
                if own_side is not (Side.BUY if rfr.side == "B" else Side.SELL):
                    return rfr
    return None
