"""`cube demo`: the venue, with counterparties that reach it over real sockets."""

import asyncio
import logging
import secrets
import socket
import tempfile
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager, suppress
from random import Random

from rich.console import Console
from rich.text import Text

from cube_clients import Client, Operator, Subscriber
from cube_clients.addresses import join_address, split_address
from cube_clients.counterparties import Broker, MarketModel, Outcome, make_markets, respond_to_auctions
from cube_service.build_info import BUILD, VERSION
from cube_service.config import BUILT_IN_SESSIONS, Config, Session
from cube_service.server import Server, run_venue

_COUNTERPARTIES = {"DEMO-BROKER": "DBRK", "DEMO-QUOTER": "DQTE", "DEMO-RESPONDER-1": "DRS1", "DEMO-RESPONDER-2": "DRS2"}
_UNDERLYING = "QRS"  # the others stay quiet, for the visitor's own auctions
_AUCTION_GAP_SECONDS = 0.4


async def run_demo(seconds: float, stop: asyncio.Event) -> None:
    console = Console(highlight=False, soft_wrap=True)
    password = secrets.token_hex(12)
    async with AsyncExitStack() as stack:
        feeds = [await stack.enter_async_context(Subscriber("127.0.0.1:0", "127.0.0.1:0")) for _ in range(2)]
        config = _configure(stack.enter_context(tempfile.TemporaryDirectory(prefix="cube-demo-")), password, feeds)
        server = await stack.enter_async_context(run_venue(config, stop))
        broker, quoter, *responders = [
            await stack.enter_async_context(Client(server.gateway_address, username, password))
            for username in _COUNTERPARTIES
        ]
        operator = await stack.enter_async_context(Operator(server.admin_address))
        model = MarketModel(await broker.reference_data(), _UNDERLYING, Random(1))
        _introduce(console, server, config, seconds)
        stack.enter_context(_log_of_visitors())
        async with asyncio.TaskGroup() as group:
            quoted = asyncio.Event()
            tasks = [group.create_task(make_markets(quoter, operator, model, quoted))]
            for seed, (client, feed) in enumerate(zip(responders, feeds, strict=True)):
                tasks.append(group.create_task(respond_to_auctions(client, feed, model, Random(seed))))
            await quoted.wait()
            await _run_auctions(console, Broker(broker, model, Random(2)), seconds, stop)
            for task in tasks:
                task.cancel()


def _configure(data_dir: str, password: str, feeds: list[Subscriber]) -> Config:
    config = Config(
        sessions=BUILT_IN_SESSIONS + [Session(name, [mpid], password) for name, mpid in _COUNTERPARTIES.items()]
    )
    config.venue.data_dir = data_dir
    config.gateway.listen, config.admin.listen = _if_free(config.gateway.listen), _if_free(config.admin.listen)
    config.feed.listen = _if_free(config.feed.listen)
    if config.gateway.listen.endswith(":0"):  # another venue is running: keep out of its subscribers' ports
        config.feed.top, config.feed.complex = [_unused_udp_address()], [_unused_udp_address()]
    for feed in feeds:
        config.feed.top.append(feed.addresses[0])
        config.feed.complex.append(feed.addresses[1])
    return config


def _if_free(address: str) -> str:
    """The usual address if it is free, or else any port on its host."""
    host, port = split_address(address)
    with suppress(OSError), socket.create_server((host, port)):
        return address
    return join_address(host, 0)


def _unused_udp_address() -> str:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return join_address(*probe.getsockname())


def _introduce(console: Console, server: Server, config: Config, seconds: float) -> None:
    rows = [
        ("Gateway", f"{server.gateway_address} (Pillar binary, TCP)"),
        *[("Login", f"username {s.username}, password {s.password}, MPID {s.mpids[0]}") for s in BUILT_IN_SESSIONS],
        (
            "Feed",
            f"top {config.feed.top[0]}, complex {config.feed.complex[0]} (UDP); requests {server.request_address}",
        ),
        ("Metrics", f"http://{server.admin_address}/metrics"),
        ("Explain", f"cube explain ID --journal {config.venue.data_dir}"),
        ("Series", f"XYZ 10000-10019 and TUV 30000-30019 are quiet; {_UNDERLYING} 20000-20019 is busy"),
    ]
    console.print(f"cube {VERSION} ({BUILD}): a demo for {seconds:g} seconds. Ctrl-C ends it.", style="bold")
    console.print("".join(f"{name:<9}{text}\n" for name, text in rows), markup=False)


@contextmanager
def _log_of_visitors() -> Iterator[None]:
    """Shows the venue's log, which says why a request was rejected, but for the lines on our own traders."""
    log, handler = logging.getLogger("cube"), logging.StreamHandler()
    handler.addFilter(lambda record: not record.getMessage().startswith(tuple(_COUNTERPARTIES)))
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


async def _run_auctions(console: Console, broker: Broker, seconds: float, stop: asyncio.Event) -> None:
    outcomes: list[Outcome] = []
    timer = asyncio.get_running_loop().call_later(seconds, stop.set)
    while not stop.is_set():
        outcome = await broker.run_auction()
        if outcome is not None:
            outcomes.append(outcome)
            console.print(_describe(outcome))
        with suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), _AUCTION_GAP_SECONDS)
    timer.cancel()
    improved, saved = (sum(outcome.saving > 0 for outcome in outcomes), sum(outcome.saving for outcome in outcomes))
    console.print(f"\n{len(outcomes)} auctions, {improved} with price improvement, ${saved:,.2f} saved.", style="bold")


def _describe(outcome: Outcome) -> Text:
    ack, fills = outcome.order.ack, outcome.order.fills
    text = Text.assemble(
        (f"auction {ack.auction_id}  ", "bold"), f"{outcome.terms}, starting at {ack.working_price}\n    "
    )
    if not fills:
        return text.append("cancelled: a Customer responded, and the responses could not fill it all", style="yellow")
    text.append(", ".join(f"{fill.quantity} @ {fill.price}" for fill in fills))
    text.append(f"; the contra took {outcome.contra.filled}; ")
    if not outcome.saving:
        return text.append("no price improvement", style="dim")
    return text.append(f"price improvement ${outcome.saving:,.2f}", style="green")
