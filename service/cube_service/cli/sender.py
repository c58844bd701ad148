"""The gateway session of one `cube send` command."""

import asyncio
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Annotated, TypeVar

import typer

from cube_clients import Order, Rejected, Side
from cube_clients.symbols import Legs, Name
from cube_service.cli import rejects, targets
from cube_service.cli.exits import give_up
from cube_service.cli.one_shot_client import OneShotClient
from cube_service.cli.order_text import find_index, find_legs
from cube_service.cli.progress import Bar
from cube_service.cli.reports import Reports

_T = TypeVar("_T")
_Item = TypeVar("_Item")
_RECONNECT_SECONDS = 1  # This outlasts a roll of the day.
_IN_FLIGHT_MAX = 100
_QUIET_SECONDS = 0.05
_QUIET_SPELLS_MAX = 40


@dataclass
class Listed:
    """An instrument as the venue lists it. It is `turned` if its legs are the opposite of those typed."""

    index: int
    turned: bool = False

    def side(self, typed: Side) -> Side:
        return typed.opposite if self.turned else typed

    def price(self, typed: Decimal) -> Decimal:
        return -typed if self.turned else typed


@dataclass
class SendSession:
    client: OneShotClient
    reports: Reports
    username: str

    async def find(self, instrument: Name | Legs) -> Listed:
        reference = await self.client.reference_data()
        if not isinstance(instrument, list):
            return Listed(find_index(instrument, reference))
        ratios = find_legs(instrument, reference)
        ack = await self.client.strategy(ratios)
        self.reports.strategy(ack, ratios)
        return Listed(ack.symbol, ack.side == Side.SELL)

    @contextmanager
    def counting(self, doing: str, total: int, unit: str) -> Iterator[Bar]:
        with Bar(doing, total, unit, shown=total > 1) as bar:
            self.reports.echo = bar.echo
            yield bar

    async def send_all(self, doing: str, items: Sequence[_Item], send: Callable[[_Item], Awaitable[_T]]) -> list[_T]:
        """Sends in batches. A reject is raised once its whole batch has been answered."""
        answers: list[_T] = []
        with self.counting(doing, len(items), "orders") as bar:
            for start in range(0, len(items), _IN_FLIGHT_MAX):
                batch = map(send, items[start : start + _IN_FLIGHT_MAX])
                for answer in await asyncio.gather(*batch, return_exceptions=True):
                    if isinstance(answer, BaseException):
                        raise answer
                    answers.append(answer)
                    bar.advance()
        return answers

    async def linger(self, orders: list[Order], seconds: float) -> None:
        """Waits until the orders are done or time is up, then for silence, since nothing marks the last report."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                for order in orders:
                    await order.done()
        for _ in range(_QUIET_SPELLS_MAX):
            heard = self.reports.heard
            await asyncio.sleep(_QUIET_SECONDS)
            if self.reports.heard == heard:
                break


@dataclass
class Sender:
    """The options that every `cube send` command shares."""

    target: targets.Target
    user: str
    password: str
    mpid: str
    as_json: bool
    api: targets.Target | None  # It is asked why a request was rejected.
    journal_flags: list[str]  # for `cube explain`

    @asynccontextmanager
    async def log_in(self, place: int = 0, catch_up: bool = False) -> AsyncIterator[SendSession]:
        """`place` chooses the login if none is named. A reject ends the command."""
        target, login = self.target, self.target.login(self.user, self.password, place)
        client = OneShotClient(
            target.gateway,
            *login,
            catch_up=catch_up,
            mpid=self.mpid,
            tls=target.gateway_tls,
            reconnect_seconds=_RECONNECT_SECONDS,
        )
        async with AsyncExitStack() as stack:
            with Bar("Logging in", None, "messages read") as bar:  # a real chain has a million series
                client.on_past = bar.advance
                await stack.enter_async_context(target.logged_in(client))
            reports = Reports(await client.reference_data(), self.as_json)
            client.on_news = reports.handle
            try:
                yield SendSession(client, reports, login.username)
            except Rejected as rejected:
                details = await rejects.ask_why(self.api, login.username, rejected.reject)
                reports.reject(rejected.reject, details.cause)
                give_up(rejects.tell(rejected.reject, details, login.username, self.journal_flags))


def find_sender(
    mpid: Annotated[str, typer.Option(help="One of the login's MPIDs.", show_default="its first")] = "",
    as_json: Annotated[bool, typer.Option("--json", help="Print each event as a line of JSON.")] = False,
    config: targets.ConfigFile = None,
    partition: targets.Partition = None,
    gateway: targets.Gateway = "",
    request_server: targets.Requests = "",
    admin: targets.Admin = "",
    token: targets.Token = "",
    user: targets.User = "",
    password: targets.Password = "",
    tls: targets.Tls = False,
    tls_ca: targets.TlsCa = None,
) -> Sender:
    if not re.fullmatch(r"[A-Za-z0-9]{0,4}", mpid):
        give_up(f"--mpid: {mpid[:40]!a} is not 1 to 4 letters or digits", 2)
    find = partial(targets.find_target, config, tls=tls, tls_ca=tls_ca, partition=partition)
    target = find(gateway=gateway, request_server=request_server)
    # If flags name the venue and leave its API out, the default port may be another venue's.
    api = find(admin=admin, token=token) if admin or not target.given else None
    flags = ["--config", str(config)] * (config is not None) + ["--partition", str(partition)] * (partition is not None)
    return Sender(target, user, password, mpid, as_json, api, flags)
