"""The engine with no gateway, journal or feed, beside Liquibook's two books, each called from plain Python."""

import time
from collections.abc import Callable
from functools import cache, partial
from random import Random
from statistics import median

import liquibook

from cube_protocol.gateway import FIRST_COMPLEX_INDEX
from cube_service.base import gc_control
from cube_service.engine.allocation import Allocator
from cube_service.engine.directory import Directory
from cube_service.engine.engine import Engine
from cube_service.engine.events import Events
from cube_service.engine.instruments import OPEN
from cube_service.engine.order import DAY, Order
from cube_service.engine.pillar import Pillar
from cube_service.engine.timers import NEVER, Timers
from cube_service.schema.catalog import built_in_catalog
from cube_service.schema.revisions import CURRENT, Behaviour
from results import Row, Section

ORDERS = 200_000

Flow = list[tuple[bool, int, int]]  # whether it buys, cents, and contracts
Outcome = tuple[float, int]  # seconds, and the contracts left in the book


@cache
def _flow() -> Flow:
    """Buys and sells in turn, over ten prices each, of which six overlap. About half of the contracts trade."""
    random = Random(1)
    return [
        (buys, random.randrange(10) + (1880 if buys else 1884), 100 * random.randint(1, 10))
        for buys in [True, False] * (ORDERS // 2)
    ]


def _cube() -> Outcome:
    directory = Directory(built_in_catalog(), OPEN, FIRST_COMPLEX_INDEX)
    parts = Pillar(Behaviour(CURRENT)), directory, Timers(100, 100, b""), Events(), Allocator()
    enter, series = Engine(*parts, phase=OPEN, close_ns=NEVER, first_id=1).enter, directory.series[10_000]
    flow = [(1, cents, size) if buys else (-1, -cents, size) for buys, cents, size in _flow()]
    started = time.perf_counter()
    for side, rank, size in flow:
        enter(Order(series, side, rank, size, DAY, True))
    return time.perf_counter() - started, sum(order.leaves for order in series.bids.orders() + series.asks.orders())


def _liquibook(kind: type) -> Outcome:
    book, make, flow = kind(), liquibook.SimpleOrder, _flow()
    enter, started = book.add, time.perf_counter()
    for buys, cents, size in flow:
        enter(make(buys, cents, size))
    seconds = time.perf_counter() - started
    return seconds, sum(tracker.open_qty() for side in (book.bids(), book.asks()) for tracker in side.values())


def _afresh(run: Callable[[], Outcome]) -> Outcome:
    """The collector is on, as the venue sets it, and does not walk what the suite already holds."""
    with gc_control.building():
        _flow()
    try:
        return run()
    finally:
        gc_control.sweep()


def books(rounds: int, _: int) -> Section:
    runs = _cube, partial(_liquibook, liquibook.DepthOrderBook), partial(_liquibook, liquibook.liquibook_book_OrderBook)
    outcomes = [[_afresh(run) for run in runs] for _ in range(3 * rounds)]
    if len({left for turn in outcomes for _, left in turn}) > 1:
        raise SystemExit(f"the engines did not leave the same book: {outcomes}")
    ours, depth, bare = (ORDERS / median(seconds for seconds, _ in each) for each in zip(*outcomes, strict=True))
    rows = [
        Row("orders", ours, "/s", "Liquibook's DepthOrderBook", depth),
        Row("the same", ours, "/s", "its bare OrderBook", bare),
    ]
    return Section("The engine alone", rows)
