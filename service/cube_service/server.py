"""Starts the venue's parts from a configuration, joins them to sockets, disk and clock, and stops them."""

import asyncio
import logging
import secrets
import socket
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, closing, contextmanager
from pathlib import Path

from aiohttp import web
from prometheus_client import CollectorRegistry

from cube_clients.addresses import join_address, split_address
from cube_service import commands
from cube_service.admin.api import Api
from cube_service.admin.metrics import VenueCollector
from cube_service.build_info import BUILD, VERSION
from cube_service.catalog import Catalog, built_in_catalog
from cube_service.clock import Alarm, now_ns
from cube_service.config import BUILT_IN_SESSIONS, Config, session_setups
from cube_service.feed.udp import UdpSender
from cube_service.gateway.connection import Connection
from cube_service.gateway.logins import Logins
from cube_service.hours import Hours
from cube_service.journal.files import JournalFile
from cube_service.limited_log import LimitedLog
from cube_service.limits import CONNECTIONS_MAX
from cube_service.mapping_file import load_mapping_file
from cube_service.sequencer import Ports, Sequencer
from cube_service.tally import Histogram
from cube_service.text_files import SetupError

log = logging.getLogger("cube")

_TICKS_PER_SECOND = 4
_STOP_STEP_SECONDS_MAX = 2  # no auction runs for more than one


@asynccontextmanager
async def run_venue(config: Config, stop: asyncio.Event) -> AsyncIterator["Server"]:
    """A venue that takes orders, and sets `stop` if it fails. On the way out it lets running auctions end."""
    async with AsyncExitStack() as stack:
        server = Server(config, stop, stack)
        await server.start(stack)
        yield server


class Server:
    def __init__(self, config: Config, stop: asyncio.Event, stack: AsyncExitStack) -> None:
        self._stop = stop
        self.failure: Exception | None = None
        self._token = config.admin.token
        self._connections: set[Connection] = set()
        self._loop_lag = Histogram()
        self._log = LimitedLog()
        # Whatever can be refused comes before the journal, so that a failed start leaves no file behind.
        catalog = _load_catalog(config.venue.instruments)
        sessions = session_setups(config, catalog)
        self._gateway_socket = stack.enter_context(_listen("gateway.listen", config.gateway.listen))
        self._admin_socket = stack.enter_context(_listen("admin.listen", config.admin.listen))
        self.gateway_address = join_address(*self._gateway_socket.getsockname()[:2])
        self.admin_address = join_address(*self._admin_socket.getsockname()[:2])
        self._senders: dict[str, UdpSender] = {}
        for name, destinations in ("top", config.feed.top), ("complex", config.feed.complex):
            with _setting(
                f"feed.{name}: cannot send to {', '.join(destinations)} from {config.feed.interface or 'here'}"
            ):
                sender = UdpSender(
                    [split_address(text) for text in destinations], config.feed.interface, config.feed.ttl
                )
            self._senders[name] = stack.enter_context(closing(sender))
        with _setting(f"venue.data_dir: cannot start a journal in {config.venue.data_dir}"):
            self.journal = stack.enter_context(closing(JournalFile(Path(config.venue.data_dir))))
        alarm = Alarm(lambda: self._sequencer.on_alarm())
        stack.callback(alarm.cancel)
        self._sequencer: Sequencer = self._make_sequencer(config, catalog, sessions, alarm)
        passwords = {session.username: session.password for session in config.sessions or BUILT_IN_SESSIONS}
        self._logins = Logins(self._sequencer.core.firms, passwords)
        _log_settings(config, catalog, self.journal)

    async def start(self, stack: AsyncExitStack) -> None:
        sequencer, loop = self._sequencer, asyncio.get_running_loop()
        sequencer.commit()
        if self.failure is not None:
            raise SetupError(f"venue.data_dir: cannot write {self.journal.path}: {self.failure}")
        registry = CollectorRegistry()
        registry.register(VenueCollector(sequencer, self._logins, self._connections, self._senders, self._loop_lag))
        runner = web.AppRunner(Api(sequencer, self._token, registry).app, access_log=None, shutdown_timeout=0.5)
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        gateway = await loop.create_server(
            lambda: Connection(sequencer, self._logins, self._connections),
            sock=self._gateway_socket,
            backlog=CONNECTIONS_MAX,
        )
        stack.callback(loop.create_task(self._keep_house()).cancel)
        stack.push_async_callback(self._drain, gateway)
        await web.SockSite(runner, self._admin_socket).start()
        log.info("ready: gateway %s, admin http://%s", self.gateway_address, self.admin_address)

    def _make_sequencer(
        self, config: Config, catalog: Catalog, sessions: list[commands.SessionSetup], alarm: Alarm
    ) -> Sequencer:
        hours, started_ns = Hours(config.venue.hours), now_ns()
        min_ms, max_ms = config.interval_ms()
        setup = commands.Setup(
            session_number=self.journal.number,
            rulebook=config.venue.rulebook,
            min_ms=min_ms,
            max_ms=max_ms,
            seed=secrets.token_bytes(16),
            throttle=config.gateway.throttle,
            phase=hours.phase_at(started_ns)[0],
            sessions=sessions,
            catalog=catalog,
        )
        ports = Ports(
            clock_ns=now_ns,
            phase_at=hours.phase_at,
            set_alarm=alarm.set,
            append_journal=self.journal.append,
            send_top=self._senders["top"].send,
            send_complex=self._senders["complex"].send,
            log=self._log.write,
            fail=self._fail,
        )
        return Sequencer(setup, started_ns, ports)

    async def _keep_house(self) -> None:
        while True:
            for _ in range(_TICKS_PER_SECOND):
                due_ns = now_ns() + 10**9 // _TICKS_PER_SECOND
                await asyncio.sleep(1 / _TICKS_PER_SECOND)
                woken_ns = now_ns()
                self._loop_lag.observe(woken_ns - due_ns)
                for connection in list(self._connections):
                    connection.tick(woken_ns)
            self._sequencer.send_feed_heartbeats(now_ns())
            self._log.next_second()

    async def _drain(self, gateway: asyncio.Server) -> None:
        """Takes no new orders, lets the auctions end, and gives firms time to read how they did."""
        gateway.close()
        self._sequencer.run(commands.DRAIN)
        await _wait_until(lambda: self._sequencer.failed or not self._sequencer.core.engine.running_auctions())
        await _wait_until(lambda: not any(connection.has_unsent_output() for connection in self._connections))
        for connection in list(self._connections):
            connection.close()
        await _wait_until(lambda: not self._connections)
        log.info("stopped")

    def _fail(self, error: Exception) -> None:
        if isinstance(error, OSError):
            log.critical("stopping: cannot write %s: %s; nothing unwritten was acknowledged", self.journal.path, error)
        else:
            log.critical("stopping: an internal check failed; nothing of that command has left", exc_info=error)
        self.failure = error
        for connection in list(self._connections):
            connection.abort()
        self._stop.set()


async def _wait_until(holds: Callable[[], bool]) -> None:
    deadline_ns = now_ns() + _STOP_STEP_SECONDS_MAX * 10**9
    while not holds() and now_ns() < deadline_ns:
        await asyncio.sleep(0.005)


@contextmanager
def _setting(what: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SetupError(f"{what}: {error.strerror}") from None


def _listen(key: str, address: str) -> socket.socket:
    host, port = split_address(address)
    with _setting(f"{key}: cannot listen on {address}"):
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)


def _load_catalog(path: str) -> Catalog:
    if not path:
        return built_in_catalog()
    catalog, skipped = load_mapping_file(Path(path))
    for cause, count in skipped.items():
        log.warning("%s: skipped %s: %d", path, cause, count)
    return catalog


def _log_settings(config: Config, catalog: Catalog, journal: JournalFile) -> None:
    log.info("cube %s (%s), %s rulebook, hours: %s", VERSION, BUILD, config.venue.rulebook, config.venue.hours)
    log.info("listed: %d series and %d strategies", len(catalog.series), len(catalog.strategies))
    log.info(
        "feed: top to %s, complex to %s", *(", ".join(to) or "nobody" for to in (config.feed.top, config.feed.complex))
    )
    log.info("journal: %s", journal.path)
    if journal.number > 1:
        log.warning("earlier journals in this folder are kept but not restored: this run starts with empty books")
    if not config.sessions:
        log.info("built-in logins: %s", ", ".join(session.username for session in BUILT_IN_SESSIONS))
    if config.feed.listen:
        log.warning("feed.listen is reserved for the request server, which is not available: nothing listens there")
