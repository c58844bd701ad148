"""Starts a venue for one certification, with the taps and relays in front of it."""

import asyncio
import secrets
import tempfile
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager
from dataclasses import dataclass
from random import Random

from cube_protocol import feed
from cube_service.config.settings import Config, MarketMakerConfig, SessionConfig
from cube_service.server.run import run_venue
from cube_service.tools.certify import market
from cube_service.tools.certify.choices import CertifyOptions, CertifyRole
from cube_service.tools.certify.ports import with_port
from cube_service.tools.certify.relays import Relay
from cube_service.tools.certify.taps import GATEWAY, REQUESTS, Tap
from cube_service.tools.certify.transcript import Event, Logged, Source, Transcript

THROTTLE = 50  # It is low, so that a slow client can reach it too.


@dataclass
class CertifyVenue:
    options: CertifyOptions
    transcript: Transcript
    gateway: Tap
    requests: Tap
    top: Relay
    complex: Relay
    market: market.Market
    settings: dict[str, str]  # The client gets these as environment variables.
    random: Random  # Sizes differ from run to run, so that a client cannot know a read-back beforehand.


@asynccontextmanager
async def start_venue(options: CertifyOptions) -> AsyncIterator[CertifyVenue]:
    """Raises `SetupError`."""
    transcript, password = Transcript(), secrets.token_hex(12)
    async with AsyncExitStack() as stack:
        sockets = stack.enter_context(ExitStack())
        top_lines, complex_lines = (
            [with_port(flag, line, sockets) for line in lines] if options.role.uses_feed else []
            for flag, lines in (("--top", options.top), ("--complex", options.complex))
        )
        top = Relay("top", feed.TOP_PRODUCT, top_lines, options.interface, transcript, sockets)
        complex_ = Relay("complex", feed.COMPLEX_PRODUCT, complex_lines, options.interface, transcript, sockets)
        config = _configure(options, password, stack.enter_context(tempfile.TemporaryDirectory(prefix="cube-certify-")))
        config.feed.top, config.feed.complex = [top.inlet], [complex_.inlet]
        with top.passing(""), complex_.passing(""):  # The client misses the start of the day, and so joins late.
            server = await stack.enter_async_context(run_venue(config, asyncio.Event()))
            others = market.Market(server.gateway_address, server.admin_address, password)
            stack.push_async_callback(others.close)
            await others.open()
            await others.quote_top(3)
            await others.quote_complex()

        top.settle(resend=False)
        complex_.settle(resend=False)

        def log(text: str) -> None:
            transcript.add(Event(Source.VENUE, "log", Logged(text)))

        def drain_relays(*_: object) -> None:
            """Keeps a heartbeat on the connection from announcing a packet that is still in a relay."""
            top.drain()
            complex_.drain()

        server.venue.sequencer.io.log = log
        gateway = Tap(GATEWAY, transcript, server.gateway_address)
        requests = Tap(REQUESTS, transcript, server.request_address)
        requests.watchers.append(drain_relays)
        settings = {"ROLE": str(options.role), "ITEMS": ",".join(options.items), "RULEBOOK": str(options.rulebook)}
        if options.role is not CertifyRole.SUBSCRIBER:
            await stack.enter_async_context(gateway.listening("--gateway", options.gateway))
            settings |= {"GATEWAY": gateway.address, "USER": options.username, "PASSWORD": options.password}
            settings["MPID"] = options.mpid
        if options.role is CertifyRole.MARKET_MAKER:
            settings["MMID"] = options.mmid
        if options.role.uses_feed:
            await stack.enter_async_context(requests.listening("--request-server", options.request_server))
            settings |= {"TOP": ",".join(top_lines), "COMPLEX": ",".join(complex_lines)}
            settings |= {"REQUEST_SERVER": requests.address, "INTERFACE": options.interface}
            settings["TOP_RECOVERY"] = ",".join(options.top_recovery)
            settings["COMPLEX_RECOVERY"] = ",".join(options.complex_recovery)
        settings = {f"CUBE_{name}": value for name, value in settings.items() if value}
        yield CertifyVenue(options, transcript, gateway, requests, top, complex_, others, settings, Random())


def _configure(options: CertifyOptions, password: str, data_dir: str) -> Config:
    makers = [MarketMakerConfig(options.mmid, options.mpid)] if options.role is CertifyRole.MARKET_MAKER else []
    client = SessionConfig(options.username, [options.mpid], options.password, market_makers=makers)
    config = Config(sessions=[client, *market.sessions(password)])
    config.venue.rulebook, config.venue.data_dir = str(options.rulebook), data_dir
    config.auction.min_ms = options.interval_ms
    config.gateway.listen = config.admin.listen = config.feed.listen = "127.0.0.1:0"
    config.gateway.throttle, config.admin.token = THROTTLE, password
    config.feed.top_recovery, config.feed.complex_recovery = options.top_recovery, options.complex_recovery
    config.feed.interface = options.interface
    return config
