"""An order's latency as a client sees it, beside the C echo and the floor."""

import signal
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from itertools import pairwise

from hdrh.histogram import HdrHistogram

import servers
import timing
from load import Write, drive
from markets import Market
from messages import Member
from results import Row, Section, histogram, micros
from servers import Server

Order = Callable[[Member, int], bytes]  # given its place in the burst
MARKET = Market()
BURST_NS = 300_000_000
WARM_UP_NS = 110_000_000  # of each burst
TURNS_PER_ROUND = 8
LONG_AUCTIONS = "auction.min_ms = 1000"
BUSY = "venue.busy_poll = true"


def single_leg(member: Member, number: int) -> bytes:
    return member.cube_order(MARKET.series[number % len(MARKET.series)])


def four_legs(member: Member, number: int) -> bytes:
    return member.cube_order(MARKET.strategies[number % len(MARKET.strategies)])


def response(member: Member, number: int) -> bytes:
    """A GTX order. The first message of a burst is instead the CUBE Order that starts the auction."""
    return member.gtx(MARKET.series[0], 120 + number % 10, 10) if number else single_leg(member, 0)


class Case:
    """A server that is frozen except in its turns, so that turns can be short and none disturbs another."""

    def __init__(self, start: Callable[[Member], AbstractContextManager[Server]], order: Order) -> None:
        self.found: dict[str, HdrHistogram] = defaultdict(histogram)
        self._start, self._order, self._member = start, order, Member(0)
        self._bytes_sent = 0
        self._metrics: dict[str, float] = {}

    def begin(self, stack: ExitStack) -> None:
        self._server = server = stack.enter_context(self._start(self._member))
        if server.admin:
            server.http("/api/away", MARKET.away_quotes())
        else:
            server.connect(self._member)
        server.process.send_signal(signal.SIGSTOP)

    def take_turn(self, gap_ns: int, counts: bool) -> None:
        server, member, script, client_ids = self._server, self._member, [], []
        for number in range(BURST_NS // gap_ns):
            script.append(Write(member.frame(self._order(member, number)), number * gap_ns))
            client_ids.append(member.last_id)
        server.process.send_signal(signal.SIGCONT)
        if server.admin:
            self._let_auctions_end()
            server.connect(member)
        log = drive(server, script)
        server.process.send_signal(signal.SIGSTOP)
        times = {"sent": log.sent_ns}
        if server.admin:
            server.close()
            times["ack"] = timing.ack_times(log, client_ids)
            times |= {} if self._order is response else {"RFR": timing.rfr_times(log)}
        else:
            times["ack"] = timing.echo_times(log, script)
            times |= {"RFR": timing.datagram_times(log, script, self._bytes_sent)} if log.udp else {}
        self._bytes_sent += sum(len(write.data) for write in script)
        for what, its_times in times.items() if counts else []:
            for latency in timing.from_due(log, script, its_times, WARM_UP_NS):
                self.found[what].record_value(latency)

    def _let_auctions_end(self) -> None:
        for _ in range(200):
            self._metrics = self._server.metrics()
            if not self._metrics["cube_auctions_running"] + self._metrics["cube_connections"]:
                return
            time.sleep(0.02)
        raise SystemExit("the auctions of the last turn did not end")

    def micros(self, what: str, percentile: float = 50) -> float:
        return micros(self.found[what], percentile)

    def own_median(self, name: str) -> float:
        """In microseconds, between the edges of its bucket, as Prometheus estimates it."""
        prefix = f"cube_{name}_seconds_bucket:"
        buckets = [(float(key.removeprefix(prefix)), n) for key, n in self._metrics.items() if key.startswith(prefix)]
        half = buckets[-1][1] / 2
        (low, under), (high, within) = next(pair for pair in pairwise([(0, 0), *buckets]) if pair[1][1] >= half)
        return 1e6 * (low + (high - low) * (half - under) / (within - under))


def baseline(kind: str, order: Order = single_leg) -> Case:
    return Case(lambda _: servers.baseline(kind), order)


def venue(order: Order, *settings: str, interpreted: bool = False) -> Case:
    def start(member: Member) -> AbstractContextManager[Server]:
        return servers.venue(MARKET, [member], *settings, interpreted=interpreted)

    return Case(start, order)


def take_turns(cases: list[Case], rounds: int, gap_us: int) -> None:
    with ExitStack() as stack:
        for case in cases:
            case.begin(stack)
        for turn in range(1 + rounds * TURNS_PER_ROUND):
            for case in cases:
                case.take_turn(gap_us * 1000, counts=turn > 0)


def _beside(name: str, case: Case, what: str, base: tuple[str, Case], percentile: int) -> Row:
    theirs = base[1].micros(what if what in base[1].found else "ack", percentile)
    measure = f"{name}, to {what}, {'median' if percentile == 50 else f'p{percentile}'}"
    return Row(measure, case.micros(what, percentile), "µs", base[0], theirs)


def orders(rounds: int, gap_us: int) -> Section:
    echo, floor = ("C echo", baseline("echo")), ("floor", baseline("process"))
    small_floor, gtx = ("floor", baseline("process", response)), venue(response, LONG_AUCTIONS)
    kinds = {"single leg": single_leg, "four legs": four_legs}
    plain = {name: venue(order, LONG_AUCTIONS) for name, order in kinds.items()}
    busy = {f"{name}, busy": venue(order, LONG_AUCTIONS, BUSY) for name, order in kinds.items()}
    others = {"auctions ending": venue(single_leg), "interpreted": venue(single_leg, LONG_AUCTIONS, interpreted=True)}
    busy_echo, busy_floor = ("C echo, polling", baseline("polling echo")), ("floor, polling", baseline("busy"))
    cases = [busy_echo[1], *busy.values(), busy_floor[1], echo[1], floor[1], *plain.values()]
    cases += [small_floor[1], gtx, *others.values()]
    take_turns(cases, rounds, gap_us)
    both, single = ("RFR", "ack"), plain["single leg"]
    rows = [
        _beside(name, case, what, floor, percentile)
        for percentile in (50, 99)
        for name, case in plain.items()
        for what in both
    ]
    rows += [
        _beside(name, case, what, base, 50)
        for base in (busy_floor, busy_echo)
        for name, case in busy.items()
        for what in both
    ]
    rows.append(_beside("GTX", gtx, "ack", small_floor, 50))
    rows.append(_beside("single leg, auctions ending", others["auctions ending"], "RFR", floor, 50))
    rows.append(_beside("single leg, interpreted", others["interpreted"], "RFR", ("compiled", single), 50))
    for what in both:
        name = f"single leg, to {what}, the venue's own median plus the C echo's"
        own = single.own_median(f"{what.lower()}_latency") + echo[1].micros("ack")
        rows.append(Row(name, own, "µs", "client", single.micros(what)))
    rows += [Row(f"the load generator's lateness, p{p}", single.micros("sent", p), "µs") for p in (50, 99)]
    curves = {name: case.found["ack"] for name, case in (echo, busy_echo)} | {
        name: case.found["RFR"] for name, case in [floor, busy_floor, *(plain | busy).items()]
    }
    return Section(f"An order every {gap_us} µs", rows, curves)


def journal(rounds: int, gap_us: int) -> Section:
    floor, process = (
        ("floor with fdatasync", baseline("disk")),
        ('sync = "process"', venue(single_leg, LONG_AUCTIONS)),
    )
    disk = venue(single_leg, LONG_AUCTIONS, 'journal.sync = "disk"')
    take_turns([floor[1], process[1], disk], rounds, gap_us)
    rows = [_beside('sync = "disk"', disk, "RFR", base, p) for base in (floor, process) for p in (50, 99)]
    return Section(f"The journal, with an order every {gap_us} µs", rows)
