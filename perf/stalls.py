"""Commands that could hold up the engine for long, each at a usual size and at ten times that, in process."""

import gc
import time
from collections.abc import Callable
from random import Random
from statistics import median

from msgspec import msgpack
from sortedcontainers import SortedDict

from cube_protocol.gateway import FIRST_COMPLEX_INDEX
from cube_service.engine.book import BookSide, Level
from cube_service.engine.order import BUY, DAY, Order
from cube_service.schema import commands
from cube_service.schema.catalog import Catalog, SeriesListing, UnderlyingListing
from results import Row, Section
from support.simulated import A, Simulated, new_order, new_strategy

_REPEATS = 200


def _venue(series: int) -> Simulated:
    rows = [SeriesListing(A + n, 1, "XYZ", 100, "350119", True, str(n + 1), False) for n in range(series)]
    return Simulated(listed=Catalog([UnderlyingListing(1, "XYZ", "N", 6, "C", 0)], rows))


def _micros(run: Callable[..., object], each: list[tuple[object, ...]]) -> float:
    gc.collect()
    gc.disable()
    started = time.perf_counter()
    for arguments in each:
        run(*arguments)
    seconds = time.perf_counter() - started
    gc.enable()
    return seconds * 1e6 / len(each)


def _orders(venue: Simulated, count: int, **terms: object) -> float:
    return _micros(venue.send, [("ONE", new_order(10**7 + n, **terms).encode()) for n in range(count)])


def _spreads(count: int) -> Simulated:
    """Each strategy has a bid that legs in once their shared leg is offered at 2.00."""
    venue = _venue(count + 1)
    venue.request(new_order(1, side=2, price="2.95"))
    for n in range(1, count + 1):
        venue.request(new_order(2 * n, symbol=A + n, price="1.00"))
        venue.request(new_strategy([(A, 1), (A + n, -1)], 10**6))
        venue.request(new_order(2 * n + 1, symbol=FIRST_COMPLEX_INDEX + n - 1, quantity=1, price="1.00"))
    return venue


def _legging(count: int) -> float:
    venue = _spreads(count)
    micros = _orders(venue, 1, side=2, quantity=count, price="2.00")
    if venue.sequencer.counters.complex_contracts["legging"] != 2 * count:
        raise SystemExit("not every strategy legged in")
    return micros


def _idle_leg_update(count: int) -> float:
    return _orders(_spreads(count), _REPEATS, side=2, quantity=1, price="2.95")


def _deep_level(count: int) -> float:
    venue, random = _venue(1), Random(1)
    for n in range(1, count + 1):
        venue.request(new_order(n, side=2, quantity=random.randrange(10, 100)))
    _orders(venue, 1, quantity=1)  # The first one indexes the level.
    return _orders(venue, _REPEATS, quantity=1)


def _deep_complex_level(count: int) -> float:
    venue, random = _spreads(1), Random(1)
    venue.request(new_order(4, symbol=A + 1, quantity=1000, price="1.00"))
    for n in range(count):
        venue.request(new_order(5 + n, symbol=FIRST_COMPLEX_INDEX, quantity=random.randrange(10, 100), price="1.00"))
    venue.request(new_order(10**6 + 1, side=2, quantity=1, price="2.00"))  # The first one indexes the level.
    return _orders(venue, _REPEATS, side=2, quantity=1, price="2.00")


def _kill_list(repeats: int) -> float:
    venue = _venue(1)
    _orders(venue, 4000)
    return _micros(venue.run, [(commands.KILL, msgpack.encode([commands.Kill("AAAA", True)] * repeats))])


def _status_list(repeats: int) -> float:
    body = msgpack.encode([commands.StatusChange("halted", 1, True)] * repeats)
    return _micros(_venue(4000).run, [(commands.STATUS, body)])


def _new_levels(depth: int, at_best: bool) -> tuple[float, float]:
    """Opens a price level and removes it again, in our book and in a SortedDict of the same levels. Ours also queues
    the order, which the SortedDict is spared."""
    series, book = _venue(1).sequencer.core.engine.directory.series[A], BookSide()
    for rank in range(1, depth + 1):
        book.add(Order(series, BUY, rank, 1, DAY, False))
    levels = SortedDict({rank: Level(rank) for rank in range(1, depth + 1)})
    order = Order(series, BUY, depth + 1 if at_best else 0, 1, DAY, False)

    def ours() -> None:
        book.add(order)
        book.lift(order)

    def theirs() -> None:
        levels[order.rank] = Level(order.rank)
        del levels[order.rank]

    return _micros(ours, [()] * 2000), _micros(theirs, [()] * 2000)


def stalls(rounds: int, _: int) -> Section:
    rows = []
    for what, unit, usual, measure in [
        ("one order that lets every strategy leg in", "strategies", 1000, _legging),
        ("a leg update that triggers nothing", "strategies", 1000, _idle_leg_update),
        ("one contract against a pro-rata level", "orders", 1000, _deep_level),
        ("one unit legging in from a complex level", "orders", 1000, _deep_complex_level),
        ("a kill list for 4,000 orders", "repeats", 400, _kill_list),
        ("a status list for 4,000 series", "repeats", 400, _status_list),
    ]:
        small, large = (median(measure(size) for _ in range(rounds)) for size in (usual, 10 * usual))
        rows.append(Row(f"{what}, {10 * usual:,} {unit}", large, "µs", f"{usual:,} {unit}", small))
    for depth, at_best in (100, True), (100, False), (10_000, False), (250_000, True), (250_000, False):
        ours, theirs = map(median, zip(*[_new_levels(depth, at_best) for _ in range(rounds)], strict=True))
        where = "before the best" if at_best else "behind the worst"
        rows.append(Row(f"a level comes and goes {where} of {depth:,}", ours, "µs", "SortedDict", theirs))
    return Section("Large books", rows)
