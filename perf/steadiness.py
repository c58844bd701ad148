"""The tail while the venue has other work, and how punctually auctions end."""

import subprocess
import sys
from contextlib import ExitStack

import machine
import servers
import timing
from latency import BUSY, LONG_AUCTIONS, MARKET, single_leg
from load import Script, Write, drive
from messages import BUY, Member
from results import Row, Section, histogram, micros

SECOND = 10**9
TAIL_SECONDS = 26  # in which one snapshot comes due; the first warms up
ENDS_SECONDS = 6
HISTORY = 20_000  # orders and cancels on the stream that is replayed


def _steady_flow(member: Member, gap_ns: int, seconds: int) -> Script:
    return [Write(member.frame(single_leg(member, n)), due) for n, due in enumerate(range(0, seconds * SECOND, gap_ns))]


def _tail(disturbed: bool) -> list[int]:
    member, other = Member(0), Member(1)
    script, series = _steady_flow(member, 230_000, TAIL_SECONDS), MARKET.series[0]
    history = [(other.order(series, BUY, 101, 1), other.cancel(series, other.last_id)) for _ in range(HISTORY // 2)]
    settings = ["gateway.throttle = 0", *([] if disturbed else ["journal.snapshot_every = 0"])]
    with servers.venue(MARKET, [member, other], *settings) as server, ExitStack() as stack:
        server.http("/api/away", MARKET.away_quotes())
        server.connect(other)
        drive(server, [Write(other.frame(payload)) for pair in history for payload in pair])
        server.close()
        if disturbed:
            ports = server.port, server.admin.rpartition(":")[2]
            command = sys.executable, machine.HERE / "neighbours.py", TAIL_SECONDS, *ports
            neighbours = stack.enter_context(machine.running(machine.SERVER_CORE, *command, stdout=subprocess.PIPE))
            neighbours.stdout.readline()
        server.connect(member)
        log = drive(server, script)
        if disturbed:
            scrapes, replayed = map(int, neighbours.stdout.read().split())
            if (
                scrapes < TAIL_SECONDS
                or replayed < 100 * HISTORY
                or not server.metrics()["cube_snapshots_total:written"]
            ):
                raise SystemExit("a scrape, the replay or the snapshot did not happen")
    return timing.from_due(log, script, timing.rfr_times(log), SECOND)


def _lateness(*settings: str) -> list[int]:
    """From an auction's deadline until the RFR of its end is received, while new auctions keep coming."""
    member = Member(0)
    with servers.venue(MARKET, [member], LONG_AUCTIONS, *settings) as server:
        server.http("/api/away", MARKET.away_quotes())
        server.connect(member)
        log = drive(server, _steady_flow(member, 987_000, ENDS_SECONDS))
    deadlines, lateness = {}, []
    for time_ns, rfr in timing.rfrs(log):
        if rfr.status == "O":
            deadlines[rfr.auction_id] = (rfr.seconds + 1) * SECOND + rfr.nanoseconds
        elif time_ns < log.sent_ns[-1]:
            lateness.append(time_ns - deadlines[rfr.auction_id])
    return lateness


def tail(rounds: int, _gap_us: int) -> Section:
    found = {False: histogram(), True: histogram()}
    for _ in range(max(rounds // 2, 1)):
        for disturbed, latencies in found.items():
            for latency in _tail(disturbed):
                latencies.record_value(latency)
    rows = [Row(f"to RFR, p{p}", micros(found[True], p), "µs", "quiet", micros(found[False], p)) for p in (99, 99.9)]
    return Section("With scrapes, a replay and a snapshot", rows)


def ends(rounds: int, _: int) -> Section:
    found: dict[str, list[int]] = {"": [], ", busy": []}
    for _ in range(rounds):
        found[""] += _lateness()
        found[", busy"] += _lateness(BUSY)
    rows = []
    for mode, lateness in found.items():
        lateness.sort()
        rows.append(Row(f"earliest{mode}", lateness[0] / 1000, "µs"))
        rows.append(Row(f"median{mode}", lateness[len(lateness) // 2] / 1000, "µs"))
        rows.append(Row(f"p99{mode}", lateness[len(lateness) * 99 // 100] / 1000, "µs"))
    return Section("An auction's end after its deadline, 1,000 running", rows)
