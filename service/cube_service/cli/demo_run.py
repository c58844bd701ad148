"""`cube demo`: the venue, with counterparties that reach it over real sockets."""

import asyncio
import logging
import secrets
import shlex
import socket
from collections.abc import Iterator, Mapping
from contextlib import AsyncExitStack, contextmanager, suppress
from decimal import Decimal

from rich.console import Console
from rich.text import Text

from cube_clients.addresses import join_address, split_address
from cube_clients.bots import BotOptions, Event, run_bots
from cube_clients.bots.away import AdminApi
from cube_clients.bots.events import Ready, Stopped, Traded
from cube_service.base.build_info import BUILD, VERSION
from cube_service.cli.chain import summary_of
from cube_service.cli.demo_folders import demo_folder
from cube_service.cli.targets import Login, Target
from cube_service.config.chains.chain import Chain
from cube_service.config.own_chain import list_chain
from cube_service.config.settings import BUILT_IN_SESSIONS, Config, MarketMakerConfig, SessionConfig
from cube_service.server.run import run_venue
from cube_service.server.server import Server

_COUNTERPARTIES = {"DEMO-QUOTER": "DQTE", "DEMO-BROKER": "DBRK", "DEMO-RESPONDER-1": "DRS1", "DEMO-RESPONDER-2": "DRS2"}
_UNDERLYING = "QRS"  # The others stay quiet for the user's own auctions.
_QUIET_ORDER = "XYZ 350119C00050000 1.20"
_PAUSE_SECONDS = 0.3
_CHAIN_INTERVAL_MS = 300  # The bots share the venue's thread, and could miss a shorter auction in a large chain.
_AUCTIONS_PER_REMINDER = 8  # The console's address is repeated, since it soon scrolls away.


async def run_demo(
    seconds: float, stop: asyncio.Event, chain: Chain | None = None, increments: Mapping[str, int] | None = None
) -> None:
    """Trades the given chain, or else the built-in one. Raises `SetupError` and `BotSetupError`."""
    console = Console(highlight=False, soft_wrap=True, markup=False)
    password = secrets.token_hex(12)
    async with AsyncExitStack() as stack:
        folder = stack.enter_context(demo_folder())
        config = _configure(str(folder), password)
        console.print(f"cube {VERSION} ({BUILD}): a demo for {seconds:g} seconds. Ctrl-C ends it.", style="bold")
        if chain is not None:
            console.print(f"Opening a market for {summary_of(chain)}...")
            list_chain(config, chain, folder, increments)
            config.auction.min_ms = _CHAIN_INTERVAL_MS
        _choose_addresses(config)  # This is last, since a port may be taken while a large chain is written.
        server = await stack.enter_async_context(run_venue(config, stop))
        addresses = {
            "gateway": server.gateway_address,
            "admin": server.admin_address,
            "request-server": server.request_address,
        }
        options = BotOptions(
            logins=[Login(username, password) for username in _COUNTERPARTIES],
            underlyings=[_UNDERLYING] if chain is None else [],
            pause_seconds=_PAUSE_SECONDS,
            admin=AdminApi(server.admin_address),
            classic=False,
            misprices=chain is None,
        )
        ticker, timer = _Ticker(console, server), None
        stack.enter_context(_showing_log())

        def show(event: Event) -> None:
            nonlocal timer
            if not isinstance(event, Ready | Stopped):
                ticker.show(event)
            elif isinstance(event, Ready) and timer is None:  # the time counts from when there is a market
                timer = asyncio.get_running_loop().call_later(seconds, stop.set)
                _introduce(console, server, config, chain, event)

        await run_bots(Target(config, addresses), options, stop, show)
        ticker.sum_up()
        console.print(f"The journal is kept: cube auctions --journal {shlex.quote(str(folder))}")


def _configure(data_dir: str, password: str) -> Config:
    quoter, *others = [SessionConfig(name, [mpid], password) for name, mpid in _COUNTERPARTIES.items()]
    quoter.market_makers = [MarketMakerConfig("DEMO1", quoter.mpids[0])]
    config = Config(sessions=[*BUILT_IN_SESSIONS, quoter, *others])
    config.venue.data_dir = data_dir
    return config


def _choose_addresses(config: Config) -> None:
    config.gateway.listen, config.admin.listen = _if_free(config.gateway.listen), _if_free(config.admin.listen)
    config.feed.listen = _if_free(config.feed.listen)
    if config.gateway.listen.endswith(":0"):  # another venue is running: keep out of its subscribers' ports
        config.feed.top, config.feed.complex = [_unused_udp_address()], [_unused_udp_address()]


def _if_free(address: str) -> str:
    """Returns the address if it is free, or else its host with port 0."""
    host, port = split_address(address)
    with suppress(OSError), socket.create_server((host, port)):
        return address
    return join_address(host, 0)


def _unused_udp_address() -> str:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return join_address(*probe.getsockname())


def _introduce(console: Console, server: Server, config: Config, chain: Chain | None, ready: Ready) -> None:
    series, order = f"XYZ 10000-10019 and TUV 30000-30019 are quiet; {_UNDERLYING} 20000-20019 is busy", _QUIET_ORDER
    if chain is not None:
        series = f"the built-in traders quote {ready.quoted:,} of {len(chain.contracts):,}, and trade near the money"
        # With no stop price, the order is accepted for as long as its limit reaches the bid.
        market = ready.market
        order = "" if market is None else f"{market.instrument} {market.ask or market.bid} --auto-match"
    flags = "" if server.gateway_address == Config().gateway.listen else f" --gateway {server.gateway_address}"
    feed = config.feed
    rows = [
        ("Gateway", f"{server.gateway_address} (Pillar binary, TCP)"),
        *[("Login", f"username {s.username}, password {s.password}, MPID {s.mpids[0]}") for s in BUILT_IN_SESSIONS],
        ("Feed", f"top {feed.top[0]}, complex {feed.complex[0]} (UDP); requests {server.request_address}"),
        ("Metrics", f"http://{server.admin_address}/metrics"),
        ("Series", series),
        ("Try", order and f"cube send cube buy 50 {order}{flags}"),
        ("Explain", f"cube explain 1 --journal {shlex.quote(config.venue.data_dir)}"),
    ]
    console.print(_console_line(server))
    console.print("".join(f"{name:<9}{text}\n" for name, text in rows if text))


def _console_line(server: Server) -> Text:
    url = f"http://{server.admin_address}/"
    return Text.assemble(("Console  ", "bold"), (url, "bold underline cyan"), ("  <- open this in a browser", "bold"))


@contextmanager
def _showing_log() -> Iterator[None]:
    """Shows the venue's log, which explains rejects, without the lines about the bots."""
    log, handler = logging.getLogger("cube"), logging.StreamHandler()
    handler.addFilter(lambda record: not record.getMessage().startswith(tuple(_COUNTERPARTIES)))
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


class _Ticker:
    def __init__(self, console: Console, server: Server) -> None:
        self._console = console
        self._server = server
        self._savings: list[Decimal] = []

    def show(self, event: Event) -> None:
        text = Text(event.text)
        text.highlight_regex(r"^auction \d+", "bold")
        text.highlight_regex(r"price improvement \$.*", "green")
        text.highlight_regex(r"rejected with .*|cancelled with no trade", "yellow")
        self._console.print(text)
        if isinstance(event, Traded) and event.auction_id:
            self._savings.append(event.saving)
            if len(self._savings) % _AUCTIONS_PER_REMINDER == 0:
                self._console.print(_console_line(self._server))

    def sum_up(self) -> None:
        count, improved, saved = len(self._savings), sum(map(bool, self._savings)), sum(self._savings)
        totals = f"\n{count} auctions, {improved} with price improvement, ${saved:,.2f} saved."
        self._console.print(totals, style="bold")
