"""The options that choose a running venue and a login. A flag overrides the environment, which overrides `--config`,
which overrides the defaults."""

import asyncio
import inspect
import json
import os
import re
import ssl
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

import aiohttp
import typer
import uvloop

from cube_clients import Client, ConnectionLost, LoginFailed, Operator, OperatorError, Subscriber
from cube_clients.addresses import join_address, split_address
from cube_protocol.stream import Status
from cube_service.base.errors import SetupError
from cube_service.base.limits import LOCKOUT_SECONDS, SILENCE_SECONDS_MAX
from cube_service.cli.exits import exit_on, give_up
from cube_service.config import passwords
from cube_service.config.client_tls import trust_only
from cube_service.config.partition_choice import choose_partition
from cube_service.config.settings import BUILT_IN_SESSIONS, Config, SessionConfig, TlsSection, load_config

_T = TypeVar("_T")
_Client = TypeVar("_Client", bound=Client)
_Command = Callable[..., None]
_LOGIN_ADVICE: dict[int, str] = {
    Status.BAD_LOGIN: "give the venue's own --config, or --user and --password",
    Status.ALREADY_LOGGED_IN: "a login has one writer at a time, so name another with --user",
    Status.DENIAL_OF_SERVICE: f"it has logged in too often; wait {LOCKOUT_SECONDS} seconds, or set gateway.lockout = 0",
}


def _option(name: str, text: str, meta: str | None = None) -> Any:
    envvar, panel = f"CUBE_{name.upper().replace('-', '_')}", "Which venue"
    return typer.Option(f"--{name}", envvar=envvar, help=text, metavar=meta, show_default=False, rich_help_panel=panel)


ConfigFile = Annotated[Path | None, _option("config", "The venue's file, for its addresses and credentials.", "FILE")]
Partition = Annotated[int | None, _option("partition", "Which of the file's partitions, if it has them.", "NUMBER")]
Gateway = Annotated[str, _option("gateway", "The gateway; 127.0.0.1:9001 by default.", "HOST:PORT")]
Admin = Annotated[str, _option("admin", "The HTTP API; 127.0.0.1:9100 by default.", "HOST:PORT")]
Requests = Annotated[str, _option("request-server", "The feed's; 127.0.0.1:9200 by default.", "HOST:PORT")]
User = Annotated[str, _option("user", "The login's username.", "NAME")]
Password = Annotated[str, _option("password", "Its password. Others can see a flag; prefer the variable.", "TEXT")]
Token = Annotated[str, _option("token", "The admin token. Others can see a flag; prefer the variable.", "TEXT")]
Tls = Annotated[bool, _option("tls", "Use TLS, and trust the system's authorities.")]
TlsCa = Annotated[Path | None, _option("tls-ca", "Use TLS, and trust the certificates in this PEM file.", "FILE")]


class Unreachable(ConnectionError):
    """The message names the address, the cause and the way out."""


class Login(NamedTuple):
    username: str
    password: str


@dataclass
class Target:
    """A venue to connect to. Each address is resolved on use, so an unused one cannot fail a command."""

    config: Config
    given: dict[str, str] = field(default_factory=dict)  # addresses, by the name of their flag
    token: str = ""
    tls: ssl.SSLContext | None = None  # Only the flags set this.
    admins: dict[int, str] = field(default_factory=dict)  # This is set if commands go to every partition.

    @property
    def gateway(self) -> str:
        return self._address("gateway", self.config.gateway.listen)

    @property
    def admin(self) -> str:
        return self._address("admin", self.config.admin.listen)

    @property
    def request_server(self) -> str:
        return self._address("request-server", self.config.feed.listen)

    @property
    def gateway_tls(self) -> ssl.SSLContext | None:
        return self.tls or _pinned(self.config.gateway)

    @property
    def admin_tls(self) -> ssl.SSLContext | None:
        return self.tls or _pinned(self.config.admin)

    @property
    def sessions(self) -> list[SessionConfig]:
        return self.config.sessions or BUILT_IN_SESSIONS

    def login(self, username: str = "", password: str = "", place: int = 0) -> Login:
        """With no username, it takes the session at `place`, or else the last, skipping market makers."""
        plain = [session for session in self.sessions if not session.market_makers] or self.sessions
        username = username.strip() or plain[min(place, len(plain) - 1)].username
        if not re.fullmatch(r"[!-~]{1,16}", username):
            give_up(f"--user: {username[:40]!a} is not 1 to 16 ASCII characters with no spaces", 2)
        known = {session.username: session.password for session in self.sessions}
        password = password or known.get(username, "")
        if not password:
            why = "has only a password_hash" if username in known else f"is not among {', '.join(list(known)[:12])}"
            give_up(f"the login {username} {why}; give its password in CUBE_PASSWORD or --password", 2)
        if not passwords.PASSWORD.fullmatch(password):
            give_up(passwords.PASSWORD_RULE, 2)
        return Login(username, password)

    def client(self, login: Login, **options: Any) -> Client:
        """Returns a client to pass to `logged_in`."""
        return Client(self.gateway, *login, tls=self.gateway_tls, **options)

    @asynccontextmanager
    async def logged_in(self, client: _Client) -> AsyncIterator[_Client]:
        async with AsyncExitStack() as stack:
            with _reaching("gateway", self.gateway):
                await stack.enter_async_context(client)
            yield client

    @asynccontextmanager
    async def operator(self) -> AsyncIterator[Operator]:
        """Each command connects anew, so any HTTP error or timeout in the block is blamed on the API."""
        async with Operator(self.admins or self.admin, self.token, tls=self.admin_tls) as operator:
            try:
                yield operator
            except (aiohttp.ClientError, TimeoutError) as error:
                failed = isinstance(error, aiohttp.ClientConnectorError) and join_address(error.host, error.port or 0)
                address = failed or " or ".join(self.admins.values()) or self.admin
                raise _unreachable("admin", address, getattr(error, "os_error", error)) from None

    @asynccontextmanager
    async def subscriber(self, *, top: bool = True, complex: bool = True) -> AsyncIterator[Subscriber]:
        """Subscribes over TCP, which leaves the UDP ports free for the firm's own subscriber."""
        address, source_id = self.request_server, next(iter(self.config.feed.source_ids), "")
        feed = Subscriber(
            top=[] if top else None, complex=[] if complex else None, request_server=address, source_id=source_id
        )
        async with AsyncExitStack() as stack:
            with _reaching("request-server", address):
                # Probe first, because a subscriber keeps retrying an absent server.
                async with asyncio.timeout(SILENCE_SECONDS_MAX):
                    _, probe = await asyncio.open_connection(*split_address(address))
                probe.close()
                await stack.enter_async_context(feed)
            yield feed

    def _address(self, flag: str, listen: str) -> str:
        """An address that no flag gives borrows the host of one that a flag does give."""
        if flag in self.given:
            return self.given[flag]
        host, port = split_address(listen) if listen else ("", 0)
        if port == 0:
            give_up(f"the configuration has no fixed port for --{flag}; give the address that the venue logs", 2)
        if self.given and host in ("0.0.0.0", "::", "127.0.0.1"):
            host, _ = split_address(next(iter(self.given.values())))
        return join_address({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port)


def find_target(
    config: ConfigFile = None,
    gateway: Gateway = "",
    admin: Admin = "",
    request_server: Requests = "",
    token: Token = "",
    tls: Tls = False,
    tls_ca: TlsCa = None,
    partition: Partition = None,
) -> Target:
    with exit_on(SetupError):
        settings = choose_partition(Config() if config is None else load_config(config), partition)
    target = Target(settings, token=token.strip() or settings.admin.token)
    if not re.fullmatch(r"[!-~]*", target.token):
        give_up("--token: a token is printable ASCII characters with no spaces", 2)
    for flag, text in ("gateway", gateway), ("admin", admin), ("request-server", request_server):
        if url := flag == "admin" and re.fullmatch(r"http(s?)://([^/]*)/?", text.strip()):  # The log prints a URL.
            tls, text = tls or bool(url[1]), url[2]
        if text:
            try:
                target.given[flag] = join_address(*split_address(text))
            except ValueError as error:
                give_up(f"--{flag}: {error}", 2)
    if tls or tls_ca:
        try:
            target.tls = ssl.create_default_context(cafile=tls_ca)
        except OSError as error:
            why = "it has no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
            give_up(f"--tls-ca: cannot use {tls_ca}: {why}", 2)
    return target


def find_all_partitions(config: Path, token: str, tls: bool, tls_ca: Path | None) -> Target | None:
    """Returns a target for every partition's admin API, or None if there are no partitions."""
    with exit_on(SetupError):
        count = len(load_config(config).partitions)
    each = [find_target(config, token=token, tls=tls, tls_ca=tls_ca, partition=n + 1) for n in range(count)]
    return replace(each[0], admins={n: target.admin for n, target in enumerate(each, 1)}) if each else None


def with_options(make: Callable[..., object], into: str = "") -> Callable[[_Command], _Command]:
    """Gives a command the options of `make`, and passes the result as the argument `into`, by default the first."""

    def decorate(command: _Command) -> _Command:
        shared, own = inspect.signature(make).parameters, dict(inspect.signature(command).parameters)
        result = own.pop(into or next(iter(own))).name

        def both(**given: object) -> None:
            command(**{result: make(**{name: given.pop(name) for name in shared})}, **given)

        parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in (own | shared).values()]
        both.__name__, both.__doc__ = command.__name__, command.__doc__
        both.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        both.__dict__["__signature__"] = inspect.Signature(parameters)
        return both

    return decorate


def run(work: Coroutine[Any, Any, _T]) -> _T:
    """Runs `work`, and exits with a message if the venue is absent, is lost or refuses a command."""
    try:
        return uvloop.run(work)
    except (Unreachable, ConnectionLost, LoginFailed) as error:
        give_up(error)
    except OperatorError as error:
        if error.status == 401:
            give_up("the admin token is wrong or missing; give the venue's own --config, or CUBE_TOKEN")
        give_up(_why(error), 2 if error.status in (400, 404) else 1)


def _pinned(section: TlsSection) -> ssl.SSLContext | None:
    try:
        return trust_only(section.tls_certificate)
    except SetupError as error:
        give_up(f"{error}; name the certificate to trust with --tls-ca", 2)


def _why(error: OperatorError) -> str:
    """Returns the API's error text, or quotes the answer if another server sent it."""
    try:
        why = str(json.loads(str(error).partition(": ")[2])["error"])
    except (ValueError, TypeError, KeyError):
        return f"the answer is not the admin API's: {str(error)[:100]!a}; check --admin"
    return why if why.isprintable() else ascii(why)


@contextmanager
def _reaching(flag: str, address: str) -> Iterator[None]:
    try:
        yield
    except LoginFailed as error:
        raise Unreachable("; ".join(filter(None, [str(error), _LOGIN_ADVICE.get(error.status)]))) from None
    except OSError as error:
        raise _unreachable(flag, address, error) from None


def _unreachable(flag: str, address: str, error: BaseException) -> Unreachable:
    if isinstance(error, ssl.SSLCertVerificationError):
        why = f"its certificate is not trusted ({error.verify_message.rstrip('.')}); name one to trust with --tls-ca"
    elif isinstance(error, ConnectionRefusedError):
        why = f"nothing listens there, or only a standby; start `cube serve`, or give --config or --{flag}"
    else:
        cause = "no answer" if isinstance(error, TimeoutError) else str(error) or "the connection was closed"
        if isinstance(error, OSError) and not isinstance(error, ssl.SSLError) and (error.errno or 0) > 0:
            cause = os.strerror(error.errno or 0)
        why = f"{cause[:200]!a}; check the address, and whether it needs --tls"
    what = "admin API" if flag == "admin" else flag.replace("-", " ")
    return Unreachable(f"cannot reach the {what} at {address}: {why}")
