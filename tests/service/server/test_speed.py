"""What is there for speed does what it should. Nothing here is timed."""

import asyncio
import gc
import socket
import weakref

import pytest
from prometheus_client import CollectorRegistry
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.exposition import choose_encoder

from cube_clients import Side
from cube_protocol._native.terms import terms_of
from cube_service.admin.api import Api, serve_http
from cube_service.base import gc_control
from cube_service.config.settings import Config
from cube_service.engine.order import NO_PRICE
from cube_service.net.udp import UdpSender
from service.admin.test_http import call
from support.flows import play
from support.live import served, write_config
from support.market import Market
from support.simulated import MS, NICKEL_DIME, Simulated


async def test_a_busy_polling_venue_ends_auctions_and_stops_cleanly(tmp_path):
    with served(write_config(tmp_path, more="venue.busy_poll = true")) as venue:
        async with venue.broker() as broker:
            for _ in range(2):
                order, _ = await broker.cube(10000, Side.BUY, 5, "1.20", stop="1.20")
                (fill,) = await order.done()
                assert fill.time_ns - order.ack.time_ns >= 100 * MS
        venue.process.terminate()
        assert venue.process.wait(30) == 0


@pytest.mark.parametrize("accept", ["text/plain", "application/openmetrics-text;version=1.0.0"])
async def test_other_work_goes_between_the_families_of_a_scrape_which_is_still_whole(accept):
    steps = []

    class Families:
        def collect(self):
            for name in "abc":
                steps.append(name)
                asyncio.get_running_loop().call_soon(steps.append, "order")
                yield GaugeMetricFamily(name, "A gauge.", 1)

    registry = CollectorRegistry()
    registry.register(Families())
    with socket.create_server(("127.0.0.1", 0)) as listening:
        address = f"127.0.0.1:{listening.getsockname()[1]}"
        async with serve_http(Api(Simulated().venue, Config(), registry).app, listening, None):
            _, text = await call(address, "/metrics", headers={"Accept": accept})
    assert steps == ["a", "order", "b", "order", "c", "order"]
    assert text.encode() == choose_encoder(accept)[0](registry)


def test_a_subscriber_that_comes_late_loses_no_packet_to_the_refusal_of_earlier_ones():
    with socket.socket(type=socket.SOCK_DGRAM) as first:
        first.bind(("127.0.0.2", 0))
        address = first.getsockname()
    sender = UdpSender([address], "", 1)
    for _ in range(3):
        sender.send(b"unheard")
    with socket.socket(type=socket.SOCK_DGRAM) as late:
        late.bind(address)
        late.settimeout(10)
        sender.send(b"one")
        sender.send(b"two")
        sender.close()
        assert (late.recv(10), late.recv(10), sender.errors) == (b"one", b"two", 0)


def test_what_unused_series_share_stays_empty():
    list(play(Market(), 1, 300))
    core = Simulated().sequencer.core
    unused = core.engine.directory.series[NICKEL_DIME]
    assert core.publisher.quotes[unused.ordinal].is_empty()
    book = unused.bids
    assert (book.best, book.away_rank, book.orders()) == (None, NO_PRICE, [])
    assert unused.auctions == unused.queue == unused.watchers() == unused.strategies == []


def test_only_so_many_different_instructions_are_remembered():
    first = terms_of(bytes(16))
    assert terms_of(bytes(16)) is first
    for number in range(1, 4097):
        terms_of(number.to_bytes(16, "big"))
    assert terms_of(bytes(16)) is not first


def test_cycles_are_collected_between_orders_once_there_are_enough_young_objects():
    class Cycle:
        def __init__(self):
            self.itself = self

    gc.collect()
    gc.disable()
    try:
        gone = weakref.ref(Cycle())
        gc_control.collect_if_due()
        assert gone() is not None
        kept = [Cycle() for _ in range(300)]
        gc_control.collect_if_due()
        assert (gone(), len(kept)) == (None, 300)
    finally:
        gc.enable()
