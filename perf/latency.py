"""An order's latency as a client sees it, beside the C echo and the floor."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from itertools import pairwise

from hdrh.histogram import HdrHistogram

import servers
import timing
from load import Script, Write, drive
from markets import Market
from messages import Member
from results import Row, Section, histogram, micros
from servers import Server

MARKET = Market()
BURST_NS = 800_000_000  # over before the first one-second auction ends
PERIOD_NS = 1_900_000_000  # and the last has ended before the next burst
BURSTS = 3  # the first warms up
LONG_AUCTIONS = "auction.min_ms = 1000"
BUSY = "venue.busy_poll = true"


def single_leg(member: Member, number: int) -> bytes:
    return member.cube_order(MARKET.series[number % len(MARKET.series)])


def four_legs(member: Member, number: int) -> bytes:
    return member.cube_order(MARKET.strategies[number % len(MARKET.strategies)])


def response(member: Member, number: int) -> bytes:
    """But for the first of a burst, which starts the auction."""
    return member.gtx(MARKET.series[0], 120 + number % 10, 10) if number else single_leg(member, 0)


@dataclass
class Case:
    start: Callable[[Member], AbstractContextManager[Server]]
    order: Callable[[Member, int], bytes] = single_leg
    pauses: bool = False  # between bursts, for the auctions to end
    found: dict[str, HdrHistogram] = field(default_factory=lambda: defaultdict(histogram))
    own: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # sums of the venue's metrics

    def run(self, gap_ns: int) -> None:
        member, period_ns = Member(0), PERIOD_NS if self.pauses else BURST_NS
        script: Script = []
        client_ids = []
        for start_ns in range(0, BURSTS * period_ns, period_ns):
            for number in range(BURST_NS // gap_ns):
                script.append(Write(member.frame(self.order(member, number)), start_ns + number * gap_ns))
                client_ids.append(member.last_id)
        with self.start(member) as server:
            if server.admin:
                server.http("/api/away", MARKET.away_quotes())
            server.connect(member)
            log = drive(server, script)
            for name, value in server.metrics().items() if server.admin else []:
                self.own[name] += value
        times = {"sent": log.sent_ns}
        times["ack"] = timing.ack_times(log, client_ids) if server.admin else timing.echo_times(log, script)
        if self.order is not response and (server.admin or log.udp):
            times["RFR"] = timing.rfr_times(log) if server.admin else timing.datagram_times(log, script)
        for what, its_times in times.items():
            for latency in timing.from_due(log, script, its_times, period_ns):
                self.found[what].record_value(latency)

    def micros(self, what: str, percentile: float = 50) -> float:
        return micros(self.found[what], percentile)

    def own_median(self, name: str) -> float:
        """In microseconds, between the edges of its bucket, as Prometheus estimates it."""
        prefix = f"cube_{name}_seconds_bucket:"
        buckets = [(float(key.removeprefix(prefix)), n) for key, n in self.own.items() if key.startswith(prefix)]
        half = buckets[-1][1] / 2
        (low, under), (high, within) = next(pair for pair in pairwise([(0, 0), *buckets]) if pair[1][1] >= half)
        return 1e6 * (low + (high - low) * (half - under) / (within - under))


def _baseline(kind: str, order: Callable[[Member, int], bytes] = single_leg) -> Case:
    return Case(lambda _: servers.baseline(kind), order)


def _venue(order: Callable[[Member, int], bytes], *settings: str, interpreted: bool = False) -> Case:
    def start(member: Member) -> AbstractContextManager[Server]:
        return servers.venue(MARKET, [member], *settings, interpreted=interpreted)

    return Case(start, order, LONG_AUCTIONS in settings)


def _take_turns(cases: list[Case], rounds: int, gap_us: int) -> None:
    for _ in range(rounds):
        for case in cases:
            case.run(gap_us * 1000)


def _beside(name: str, case: Case, what: str, base: tuple[str, Case], percentile: int, most: float | None) -> Row:
    theirs = base[1].micros(what if what in base[1].found else "ack", percentile)
    measure = f"{name}, to {what}, {'median' if percentile == 50 else f'p{percentile}'}"
    return Row(measure, case.micros(what, percentile), "µs", base[0], theirs, most)


def orders(rounds: int, gap_us: int) -> Section:
    echo, floor = ("C echo", _baseline("echo")), ("floor", _baseline("process"))
    small_floor, gtx = ("floor", _baseline("process", response)), _venue(response, LONG_AUCTIONS)
    plain = {"single leg": _venue(single_leg, LONG_AUCTIONS), "four legs": _venue(four_legs, LONG_AUCTIONS)}
    busy = {f"{name}, busy": _venue(case.order, LONG_AUCTIONS, BUSY) for name, case in plain.items()}
    others = {"auctions ending": _venue(single_leg), "interpreted": _venue(single_leg, LONG_AUCTIONS, interpreted=True)}
    _take_turns(
        [echo[1], *busy.values(), floor[1], *plain.values(), small_floor[1], gtx, *others.values()], rounds, gap_us
    )
    both, single = ("RFR", "ack"), plain["single leg"]
    rows = [
        _beside(name, case, what, floor, percentile, most)
        for percentile, most in [(50, 1.4), (99, 2)]
        for name, case in plain.items()
        for what in both
    ]
    rows += [_beside(name, case, what, echo, 50, 1.25) for name, case in busy.items() for what in both]
    rows.append(_beside("GTX", gtx, "ack", small_floor, 50, 1.25))
    rows.append(_beside("single leg, auctions ending", others["auctions ending"], "RFR", floor, 50, None))
    rows.append(_beside("single leg, interpreted", others["interpreted"], "RFR", ("compiled", single), 50, None))
    for what in both:
        name = f"single leg, to {what}, the venue's own median plus the C echo's"
        own = single.own_median(f"{what.lower()}_latency") + echo[1].micros("ack")
        rows.append(Row(name, own, "µs", "client", single.micros(what)))
    rows += [Row(f"the load generator's lateness, p{p}", single.micros("sent", p), "µs") for p in (50, 99)]
    curves = {"C echo": echo[1].found["ack"]} | {
        name: case.found["RFR"] for name, case in [floor, *(plain | busy).items()]
    }
    return Section(f"An order every {gap_us} µs", rows, curves)


def journal(rounds: int, gap_us: int) -> Section:
    floor, process = (
        ("floor with fdatasync", _baseline("disk")),
        ('sync = "process"', _venue(single_leg, LONG_AUCTIONS)),
    )
    disk = _venue(single_leg, LONG_AUCTIONS, 'journal.sync = "disk"')
    _take_turns([floor[1], process[1], disk], rounds, gap_us)
    rows = [_beside('sync = "disk"', disk, "RFR", base, p, None) for base in (floor, process) for p in (50, 99)]
    return Section(f"The journal, with an order every {gap_us} µs", rows)
