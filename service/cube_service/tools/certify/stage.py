"""A venue of its own for one certification, with the taps and relays in front of it."""

import asyncio
import secrets
import tempfile
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager
from dataclasses import dataclass
from random import Random

from cube_protocol import feed
from cube_service.config.settings import Config, SessionConfig
from cube_service.server.server import run_venue
from cube_service.tools.certify import market
from cube_service.tools.certify.plan import CertifyOptions, CertifyRole
from cube_service.tools.certify.ports import with_port
from cube_service.tools.certify.relays import Relay
from cube_service.tools.certify.taps import GATEWAY, REQUESTS, Tap
from cube_service.tools.certify.transcript import Event, Logged, Source, Transcript

THROTTLE = 50  # low, so that a slow client can reach it too


@dataclass
class CertifyVenue:
    plan: CertifyOptions
    transcript: Transcript
    gateway: Tap
    requests: Tap
    top: Relay
    complex: Relay
    market: market.Market
    settings: dict[str, str]  # what the client must be told, as environment variables
    random: Random  # sizes differ from run to run, so that a read-back cannot be known beforehand


@asynccontextmanager
async def set_stage(plan: CertifyOptions) -> AsyncIterator[CertifyVenue]:
    """Raises `SetupError`."""
    transcript, password = Transcript(), secrets.token_hex(12)
    async with AsyncExitStack() as stack:
        sockets = stack.enter_context(ExitStack())
        top_lines, complex_lines = (
            [] if plan.role is CertifyRole.INITIATOR else [with_port(flag, line, sockets) for line in lines]
            for flag, lines in (("--top", plan.top), ("--complex", plan.complex))
        )
        top = Relay("top", feed.TOP_PRODUCT, top_lines, plan.interface, transcript, sockets)
        complex_ = Relay("complex", feed.COMPLEX_PRODUCT, complex_lines, plan.interface, transcript, sockets)
        config = _configure(plan, password, stack.enter_context(tempfile.TemporaryDirectory(prefix="cube-certify-")))
        config.feed.top, config.feed.complex = [top.inlet], [complex_.inlet]
        with top.passing(""), complex_.passing(""):  # the day is under way before the client can have heard of it
            server = await stack.enter_async_context(run_venue(config, asyncio.Event()))
            others = market.Market(server.gateway_address, server.admin_address, password)
            stack.push_async_callback(others.close)
            await others.open()
            await others.stir_top(3)
            await others.stir_complex()

        top.settle(mend=False)
        complex_.settle(mend=False)

        def log(text: str) -> None:
            transcript.add(Event(Source.VENUE, "log", Logged(text)))

        def let_the_lines_go_first(*_: object) -> None:
            """Or a heartbeat on the connection could tell of a packet that is still in a relay."""
            top.drain()
            complex_.drain()

        server.venue.sequencer.io.log = log
        gateway = Tap(GATEWAY, transcript, server.gateway_address)
        requests = Tap(REQUESTS, transcript, server.request_address)
        requests.watchers.append(let_the_lines_go_first)
        settings = {"ROLE": str(plan.role), "ITEMS": ",".join(plan.items), "RULEBOOK": str(plan.rulebook)}
        if plan.role is not CertifyRole.SUBSCRIBER:
            await stack.enter_async_context(gateway.listening("--gateway", plan.gateway))
            settings |= {"GATEWAY": gateway.address, "USER": plan.username, "PASSWORD": plan.password}
            settings["MPID"] = plan.mpid
        if plan.role is not CertifyRole.INITIATOR:
            await stack.enter_async_context(requests.listening("--request-server", plan.request_server))
            settings |= {"TOP": ",".join(top_lines), "COMPLEX": ",".join(complex_lines)}
            settings |= {"REQUEST_SERVER": requests.address, "INTERFACE": plan.interface}
            settings["TOP_RECOVERY"] = ",".join(plan.top_recovery)
            settings["COMPLEX_RECOVERY"] = ",".join(plan.complex_recovery)
        settings = {f"CUBE_{name}": value for name, value in settings.items() if value}
        yield CertifyVenue(plan, transcript, gateway, requests, top, complex_, others, settings, Random())


def _configure(plan: CertifyOptions, password: str, data_dir: str) -> Config:
    config = Config(sessions=[SessionConfig(plan.username, [plan.mpid], plan.password), *market.sessions(password)])
    config.venue.rulebook, config.venue.data_dir = str(plan.rulebook), data_dir
    config.auction.min_ms = plan.interval_ms
    config.gateway.listen = config.admin.listen = config.feed.listen = "127.0.0.1:0"
    config.gateway.throttle, config.admin.token = THROTTLE, password
    config.feed.top_recovery, config.feed.complex_recovery = plan.top_recovery, plan.complex_recovery
    config.feed.interface = plan.interface
    return config
