"""Connects the venue to its sockets, journal and clock, and starts and stops it."""

import asyncio
import logging
import secrets
import time
from collections.abc import Callable
from contextlib import AsyncExitStack, closing
from pathlib import Path

from prometheus_client import CollectorRegistry

from cube_service.admin.api import Api, serve_http, standby_app
from cube_service.base import clock
from cube_service.base.build_info import BUILD, VERSION
from cube_service.base.clock import Alarm, BusyAlarm, now_ns
from cube_service.base.errors import SetupError, as_setup_error
from cube_service.base.gc_control import GcHooks
from cube_service.base.limited_log import LimitedLog
from cube_service.base.limits import CONNECTIONS_MAX, REQUEST_CONNECTIONS_MAX, SILENCE_SECONDS_MAX, TICKS_PER_SECOND
from cube_service.base.watchdog import BackgroundFailure, Watchdog
from cube_service.config.preflight import prepare
from cube_service.config.settings import BUILT_IN_SESSIONS, Config
from cube_service.console.routes import Console
from cube_service.core.counters import Histogram
from cube_service.feed.request_session import RequestSession
from cube_service.feed.retransmission import Symbols
from cube_service.gateway.logins import LoginPolicy
from cube_service.gateway.pillar_session import PillarSession
from cube_service.journal.folder import Folder
from cube_service.journal.records import JournalError
from cube_service.net.listener import Listener
from cube_service.net.sockets import address_of, bind_port, open_sender
from cube_service.net.tcp import Connection
from cube_service.recovery.day_store import Day
from cube_service.replication.status import Deposed
from cube_service.schema import commands
from cube_service.sequencer.sequencer import SequencerIO
from cube_service.sequencer.session import PeerSession
from cube_service.server.check import folder_errors
from cube_service.server.journal import Journal
from cube_service.server.metrics import VenueCollector, build_collector
from cube_service.server.password_checker import PasswordChecker
from cube_service.server.workers import Forks, Syncer
from cube_service.venue.lifecycle import Venue, VenueOptions
from cube_service.venue.timekeeping import Clocks
from cube_service.venue.voiding import Voids

log = logging.getLogger("cube")

_STOP_STEP_SECONDS_MAX = 2  # No auction runs for more than one second.


class Server:
    venue: Venue

    def __init__(
        self, config: Config, journal: Journal, stop: asyncio.Event, stack: AsyncExitStack, gc: GcHooks
    ) -> None:
        self.failure: Exception | None = None
        self._config = config
        self._journal = journal
        self._stop = stop
        self._stack = stack
        self._gc = gc
        self._log = LimitedLog()
        self._watchdog = Watchdog(lambda error: self.venue.sequencer.fail(error))
        self._loop_lag = Histogram()
        self._ignores_clock = False
        self._listeners: list[Listener] = []
        self._registry = CollectorRegistry()
        self._registry.register(journal.status)
        self._registry.register(build_collector(config.venue.rulebook))
        # Every check comes before the journal is opened, so that a failed start changes nothing.
        if why := clock.why_unusable():
            raise SetupError(f"{why}; set the clock, and start again")
        self._prepared = prepare(config)
        with folder_errors(config.venue.data_dir):
            self._folder = stack.enter_context(closing(Folder(Path(config.venue.data_dir))))
        self._sockets = {
            key: stack.enter_context(bind_port(f"{key}.listen", address, key == "admin" or journal.status.leads))
            for key, address in config.listeners().items()
        }
        addresses = {key: address_of(taken) for key, taken in self._sockets.items()}
        self.gateway_address, self.admin_address = addresses["gateway"], addresses["admin"]
        self.request_address = addresses.get("feed", "")
        self._senders = {
            name: stack.enter_context(closing(open_sender(config.feed, name))) for name in config.feed.destinations()
        }
        self._forks = stack.enter_context(closing(Forks()))
        log.info("cube %s (%s)", VERSION, BUILD)
        for line in self._prepared.summary(config):
            log.info("%s", line)
        for line in self._prepared.warnings:
            log.warning("%s", line)

    def journal_path(self) -> Path:
        return Path(self._config.venue.data_dir, self.venue.day.journal.name)

    async def start(self, new_day: bool, voids: Voids) -> None:
        config, journal = self._config, self._journal
        async with AsyncExitStack() as standby:
            if not journal.status.leads:
                log.info("standing by: %s", self._addresses())
                app = standby_app(journal.status, self._registry, config.admin.token)
                listening = standby.enter_context(self._sockets["admin"].dup())  # The original keeps the port open.
                await standby.enter_async_context(serve_http(app, listening, self._prepared.admin_tls))
            with folder_errors(config.venue.data_dir):
                self._make_venue(await journal.acquire(self._folder, self._prepared, new_day), new_day, voids)
                journal.attach(self.venue)
            await self._wait_for_auctions()
            self.venue.open()
            self.venue.sequencer.flush()
            await journal.confirm_open()
            if not isinstance(self.failure, Deposed | None):
                raise SetupError(f"venue.data_dir: the day cannot go on: {self.failure}")
        if self.failure is None:
            await self._open_ports()

    def _make_venue(self, day: Day | None, new_day: bool, voids: Voids) -> None:
        with self._gc.building():
            self.venue = venue = Venue(self._options(voids), self._folder, self._io(), new_day, day)
            self._stack.callback(venue.close)
            self._symbols = Symbols(venue.day.core)
        venue.on_roll = self._end_day
        if venue.recovered:
            orders, auctions = len(venue.day.core.members.open_orders()), venue.day.core.engine.running_auctions()
            text = "recovered %s: replayed %d commands; %d orders are open, and %d auctions were running"
            log.info(text, self.journal_path(), venue.day.replayed, orders, auctions)
        venue.void()

    async def _open_ports(self) -> None:
        venue, sequencer, stack, loop = self.venue, self.venue.sequencer, self._stack, asyncio.get_running_loop()
        gateway = Listener(sequencer, CONNECTIONS_MAX, lambda *peer: PillarSession(sequencer, venue.logins, *peer))
        requests = Listener(sequencer, REQUEST_CONNECTIONS_MAX, self._request_session)
        self._listeners = [gateway, requests]
        self._registry.register(VenueCollector(venue, gateway, requests, self._senders, self._forks, self._loop_lag))
        for key, taken in self._sockets.items():
            with as_setup_error(f"{key}.listen: cannot listen on {address_of(taken)}"):
                taken.listen()
        api = Api(venue, self._config, self._registry)
        Console(venue, self._config.venue.data_dir, api).add_to(api.app)
        await stack.enter_async_context(serve_http(api.app, self._sockets["admin"], self._prepared.admin_tls))
        tls, port = self._prepared.gateway_tls, self._sockets["gateway"]
        timeout = None if tls is None else SILENCE_SECONDS_MAX
        servers = [
            await loop.create_server(
                gateway.accept, sock=port, backlog=CONNECTIONS_MAX, ssl=tls, ssl_handshake_timeout=timeout
            )
        ]
        if "feed" in self._sockets:
            servers.append(await loop.create_server(requests.accept, sock=self._sockets["feed"]))
        stack.callback(self._watchdog.start_task("the task that sends heartbeats", self._run_timers()).cancel)
        stack.push_async_callback(self._drain, servers)
        log.info("journal: %s", self.journal_path())
        log.info("ready: %s", self._addresses())
        self._journal.on_listening(self._listeners)

    def _addresses(self) -> str:
        scheme = "http" if self._prepared.admin_tls is None else "https"
        admin, requests = f"{scheme}://{self.admin_address}", self.request_address or "off"
        return f"gateway {self.gateway_address}, admin {admin}, feed requests {requests}"

    def _options(self, voids: Voids) -> VenueOptions:
        config = self._config
        sessions = config.sessions or BUILT_IN_SESSIONS
        plain = {session.username: session.password for session in sessions if session.password}
        hashed = {session.username: session.password_hash for session in sessions if session.password_hash}
        passwords = self._stack.enter_context(closing(PasswordChecker(plain, hashed, self._watchdog)))
        return VenueOptions(
            setup=self._prepared.setup,
            login_policy=LoginPolicy(passwords.check, config.gateway.lockout),
            new_seed=lambda: secrets.token_bytes(16),
            warn=lambda text: log.warning("%s", text),
            next_roll_ns=self._prepared.hours.next_roll_ns,
            expiry_at=self._prepared.expiry_at,
            snapshot_every=config.journal.snapshot_every,
            days_kept=config.journal.keep,
            source_ids=frozenset(config.feed.source_ids),
            in_background=lambda write: self._journal.run_snapshot(self._forks, write),
            clocks=Clocks(clock.lead_ns, clock.move),
            voids=voids,
        )

    def _io(self) -> SequencerIO:
        ring = self._watchdog.guard("the timer that ends auctions", lambda: self.venue.sequencer.on_alarm())
        alarm = (BusyAlarm if self._config.venue.busy_poll else Alarm)(ring)
        self._stack.callback(alarm.close)
        syncer = Syncer(lambda number: self.venue.sequencer.on_synced(number), self._watchdog.fail)
        self._stack.callback(syncer.close)
        return SequencerIO(
            clock_ns=now_ns,
            phase_at=self._prepared.hours.phase_at,
            set_alarm=alarm.set,
            send_top=self._senders["top"].send,
            send_complex=self._senders["complex"].send,
            log=self._log.write,
            fail=self._fail,
            start_sync=syncer.start if self._config.journal.sync == "disk" else None,
            replicate=self._journal.replicate,
        )

    def _request_session(self, peer: str, on_output: Callable[[], None]) -> PeerSession:
        wanted, senders = self._config.feed.destinations(), self._senders
        lines: dict[str, Callable[[bytes], None]] = {
            name: senders[f"{name}_recovery"].send for name in ("top", "complex") if wanted[f"{name}_recovery"]
        }
        return RequestSession(self.venue.sequencer, self._symbols, self.venue.quotas, lines, peer, on_output)

    def _connections(self) -> list[Connection]:
        return [connection for listener in self._listeners for connection in listener.connections]

    def _end_day(self) -> None:
        self._forks.close()
        self._symbols = Symbols(self.venue.day.core)
        for connection in self._connections():
            connection.session.end_day()
        asyncio.get_running_loop().call_soon(self._watchdog.guard("the tidying after a roll", self._gc.sweep))

    async def _run_timers(self) -> None:
        while True:
            for _ in range(TICKS_PER_SECOND):
                due_ns = time.monotonic_ns() + 10**9 // TICKS_PER_SECOND
                await asyncio.sleep(1 / TICKS_PER_SECOND)
                self._loop_lag.observe(time.monotonic_ns() - due_ns)
                woken_ns = now_ns()
                for connection in self._connections():
                    connection.tick(woken_ns)
                self._forks.poll()
                self.venue.tick(now_ns())
            if self._journal.each_second(self._forks):
                self.venue.sequencer.send_feed_heartbeats(now_ns())
            self._check_clock()
            self._log.next_second()

    def _check_clock(self) -> None:
        why = clock.why_unusable()
        if why and not self._ignores_clock:
            log.warning("%s; the venue keeps its own time until the clock is set", why)
        self._ignores_clock = bool(why)

    async def _wait_for_auctions(self) -> None:
        sequencer = self.venue.sequencer
        await _wait_until(lambda: sequencer.failed or not sequencer.core.engine.running_auctions())

    async def _drain(self, servers: list[asyncio.Server]) -> None:
        """Stops taking orders, lets the auctions end, and gives firms time to read the results."""
        for server in servers:
            server.close()
        sequencer = self.venue.sequencer
        await _wait_until(lambda: sequencer.failed or not self.venue.unavailable_reason())
        sequencer.run(commands.DRAIN)
        await self._wait_for_auctions()
        await self._wait_for_journal()
        await _wait_until(lambda: not any(connection.has_unsent_output() for connection in self._connections()))
        for connection in self._connections():
            connection.close()
        await _wait_until(lambda: not self._connections())
        await self._wait_for_journal()
        self._forks.close()
        self.venue.stop()
        await self._journal.release()
        log.info("stopped")

    async def _wait_for_journal(self) -> None:
        sequencer = self.venue.sequencer
        sequencer.flush()
        await _wait_until(lambda: sequencer.failed or sequencer.is_safe())

    def _fail(self, error: Exception) -> None:
        if isinstance(error, Deposed):
            log.warning("deposed: %s; nothing was acknowledged that it does not have", error)
        elif isinstance(error, SetupError | JournalError):
            log.critical("stopping: %s", error)
        elif isinstance(error, BackgroundFailure):
            log.critical("stopping: %s", error, exc_info=error.__cause__)
        elif isinstance(error, OSError):
            text = "stopping: cannot write %s: %s; nothing unwritten was acknowledged. Make room, and start again"
            log.critical(text, error.filename or self._config.venue.data_dir, error.strerror)
        else:
            log.critical("stopping: an internal check failed; nothing of that command has left", exc_info=error)
            self._log_void_advice()
        self.failure = error
        for connection in self._connections():
            connection.abort()
        self._stop.set()

    def _log_void_advice(self) -> None:
        try:
            for line in self.venue.void_advice().splitlines():
                log.critical("%s", line)
        except Exception:  # The state is known to be broken, and the venue must stop even so.
            log.exception("the culprit could not be named")


async def _wait_until(holds: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _STOP_STEP_SECONDS_MAX
    while not holds() and time.monotonic() < deadline:
        await asyncio.sleep(0.005)
