"""The engine with no gateway, journal or feed, beside other matching engines, each called from plain Python."""

import gc
import time
from collections.abc import Callable
from functools import cache
from random import Random
from statistics import median

import liquibook
from lightmatchingengine.lightmatchingengine import LightMatchingEngine, Side

from cube_protocol.gateway import FIRST_COMPLEX_INDEX
from cube_protocol.reasons import Reason
from cube_service.catalog import built_in_catalog
from cube_service.engine.allocation import Allocator
from cube_service.engine.directory import Directory
from cube_service.engine.engine import Engine
from cube_service.engine.events import Events
from cube_service.engine.instruments import OPEN
from cube_service.engine.order import DAY, Order
from cube_service.engine.pillar import Pillar
from cube_service.engine.timers import NEVER, Timers
from results import Row, Section

ORDERS = 200_000
CANCEL_LAG = 200

Flow = list[tuple[bool, int, int]]  # whether it buys, cents, and contracts
Outcome = tuple[float, int]  # seconds, and contracts traded


@cache
def _flow() -> Flow:
    """Buys and sells in turn, over ten prices each, of which six overlap. About half of the contracts trade."""
    random = Random(1)
    return [
        (buys, random.randrange(10) + (1880 if buys else 1884), 100 * random.randint(1, 10))
        for buys in [True, False] * (ORDERS // 2)
    ]


def _cube(cancels: bool) -> Outcome:
    directory = Directory(built_in_catalog(), OPEN, FIRST_COMPLEX_INDEX)
    parts = Pillar(), directory, Timers(100, 100, b""), Events(), Allocator()
    engine, series = Engine(*parts, phase=OPEN, close_ns=NEVER, first_id=1), directory.series[10_000]
    flow = [(1, cents, size) if buys else (-1, -cents, size) for buys, cents, size in _flow()]
    orders, enter, cancel, reason = [], engine.enter, engine.cancel, Reason.OK
    started = time.perf_counter()
    for side, rank, size in flow:
        order = Order(series, side, rank, size, DAY, True)
        orders.append(order)
        enter(order)
        if cancels and len(orders) > CANCEL_LAG and (old := orders[-CANCEL_LAG]).leaves:
            cancel([old], reason)
    return time.perf_counter() - started, sum(order.filled for order in orders)


def _liquibook(cancels: bool) -> Outcome:
    book, make = liquibook.SimpleOrderBook(), liquibook.SimpleOrder
    orders, enter, cancel = [], book.add, book.cancel
    started = time.perf_counter()
    for buys, cents, size in _flow():
        order = make(buys, cents, size)
        orders.append(order)
        enter(order)
        if cancels and len(orders) > CANCEL_LAG and (old := orders[-CANCEL_LAG]).open_qty():
            cancel(old)
    return time.perf_counter() - started, sum(order.filled_qty() for order in orders)


def light_matching_engine_rate() -> float:
    def run(_: bool) -> Outcome:
        enter, flow = LightMatchingEngine().add_order, _flow()
        started = time.perf_counter()
        for buys, cents, size in flow:
            enter("XYZ", cents, size, Side.BUY if buys else Side.SELL)
        return time.perf_counter() - started, 0

    return ORDERS / _afresh(run, False)[0]


def _afresh(run: Callable[[bool], Outcome], cancels: bool) -> Outcome:
    """The collector is on, but does not walk what the suite already holds."""
    _flow()
    gc.collect()
    gc.freeze()
    try:
        return run(cancels)
    finally:
        gc.unfreeze()


def books(rounds: int, _: int) -> Section:
    rows = []
    for name, cancels in ("orders", False), (f"orders, each cancelled if it is open {CANCEL_LAG} later", True):
        outcomes = [(_afresh(_cube, cancels), _afresh(_liquibook, cancels)) for _ in range(3 * rounds)]
        if any(ours[1] != theirs[1] for ours, theirs in outcomes):
            raise SystemExit(f"the two engines did not trade the same contracts: {outcomes}")
        ours, theirs = (ORDERS / median(pair[side][0] for pair in outcomes) for side in (0, 1))
        rows.append(Row(name, ours, "/s", "Liquibook", theirs, at_least=1.5))
    return Section("The engine alone", rows)
