"""An order's latency with a console open, beside the same venue with none."""

import subprocess
import sys
from collections import Counter
from contextlib import ExitStack

import machine
import servers
import timing
from latency import MARKET, single_leg
from load import Write, drive
from messages import Member
from results import Row, Section, histogram, micros

SECONDS, WARM_UP_NS = 9, 10**9
CASES = {"no console": 0, "one console": 1, "ten consoles": 10}


def _latencies(consoles: int, gap_us: int, work: Counter[str]) -> list[int]:
    """The follower shares the venue's core, which is the worst place for it."""
    member = Member(0)
    script = [Write(member.frame(single_leg(member, n)), n * gap_us * 1000) for n in range(SECONDS * 10**6 // gap_us)]
    with servers.venue(MARKET, [member]) as server, ExitStack() as stack:
        server.http("/api/away", MARKET.away_quotes())
        if consoles:
            command = sys.executable, machine.HERE / "watchers.py", consoles, server.admin.rpartition(":")[2]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            watchers = stack.enter_context(machine.running(machine.SERVER_CORE, *command, **pipes))
            watchers.stdout.readline()
        server.connect(member)
        log = drive(server, script)
        if consoles:
            polls, auctions = map(int, watchers.communicate()[0].split())
            if not auctions:
                raise SystemExit("the consoles saw no auction")
            work.update(polls=polls, followed=auctions, auctions=len(script))
    return timing.from_due(log, script, timing.rfr_times(log), WARM_UP_NS)


def console(rounds: int, gap_us: int) -> Section:
    found = {name: histogram() for name in CASES}
    work = {name: Counter[str]() for name in CASES}
    for _ in range(rounds):
        for name, consoles in CASES.items():
            for latency in _latencies(consoles, gap_us, work[name]):
                found[name].record_value(latency)
    base, *others = CASES
    rows = [
        Row(f"{name}, to RFR, {label}", micros(found[name], p), "µs", base, micros(found[base], p))
        for name in others
        for label, p in [("median", 50), ("p99", 99), ("p99.9", 99.9)]
    ]
    for name in others:  # a console that had no turn would cost nothing
        done = work[name]
        rows.append(Row(f"{name}, answers", done["polls"] / (rounds * SECONDS), "a second"))
        rows.append(Row(f"{name}, auctions followed by the end", 100 * done["followed"] / done["auctions"], "%"))
    return Section(f"With the console open, and an order every {gap_us} µs", rows)
