"""One auction with many responses, and a start with a whole exchange's series."""

import subprocess
import sys
import time
from random import Random
from statistics import median

import machine
import servers
from cube_service.engine.timers import NEVER
from cube_service.schema import commands
from cube_service.schema.catalog import built_in_catalog
from cube_service.venue.simulation import Simulation
from markets import FIRST_SERIES, Market
from messages import Member
from results import Row, Section

READ_AND_SPLIT = """
import sys, time
started = time.perf_counter()
with open(sys.argv[1]) as file:
    rows = [line.split("|") for line in file]
kept = time.perf_counter()
with open(sys.argv[1]) as file:
    for line in file:
        line.split("|")
print(kept - started, time.perf_counter() - kept)
"""


def _auction_seconds(responses: int) -> tuple[float, float]:
    """The whole auction, and its end alone, in process. Every response trades, over five prices."""
    member, random, phase = Member(0), Random(1), commands.Phase("open", NEVER)
    session = commands.SessionSetup(member.name, [member.name], 0)
    setup = commands.Setup(1, "pillar", 100, 100, b"", 0, phase, [session], built_in_catalog())
    venue, found = Simulation(setup, 10**18, lambda _: (phase, NEVER)), []
    for _ in range(5):
        payloads = [member.cube_order(FIRST_SERIES, 29 * responses)]
        payloads += [
            member.gtx(FIRST_SERIES, random.randint(120, 124), random.randint(10, 22)) for _ in range(responses)
        ]
        started = time.perf_counter()
        for payload in payloads:
            venue.send(member.name, payload)
        ending = time.perf_counter()
        venue.wait_for_auctions()
        found.append((time.perf_counter() - started, time.perf_counter() - ending))
    if venue.sequencer.counters.rejects:
        raise SystemExit(venue.log[-1])
    return median(whole for whole, _ in found), median(end for _, end in found)


def responses(rounds: int, _: int) -> Section:
    found: dict[int, list[tuple[float, float]]] = {100: [], 1000: [], 10_000: []}
    for _ in range(rounds):
        for count, seconds in found.items():
            seconds.append(_auction_seconds(count))
    rows = []
    for part, name in enumerate(["the whole auction", "its end alone"]):
        taken = {count: 1000 * median(each[part] for each in seconds) for count, seconds in found.items()}
        rows += [Row(f"{name}, {n:,}", taken[n], "ms", f"{n // 10:,}", taken[n // 10]) for n in (1000, 10_000)]
    return Section("One auction, by its responses", rows)


def million(rounds: int, _: int) -> Section:
    market, found = Market(series_count=1_000_000), []
    for _ in range(rounds):
        with servers.venue(market, [Member(0)]) as server:
            peak = machine.mebibytes(server.process.pid, "VmHWM") * 2**20 / 1e6
            command = [sys.executable, "-c", READ_AND_SPLIT, server.folder / "series.txt"]
            found.append((server.seconds_to_start, peak, *map(float, subprocess.check_output(command).split())))
    ready, peak, kept, dropped = map(median, zip(*found, strict=True))
    rows = [
        Row("from the command to ready", ready, "s", "read and split into rows", kept),
        Row("the same", ready, "s", "read and split, keeping nothing", dropped),
        Row("peak memory", peak, "MB"),
    ]
    return Section("1,000,000 series", rows)
