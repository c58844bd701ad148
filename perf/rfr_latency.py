"""CUBE Order sent to RFR received, as a client sees it, beside the floor. docs/performance.md has the method."""

import gc
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import typer
from hdrh.histogram import HdrHistogram
from rich.console import Console
from rich.table import Table

import targets
from cube_service.build_info import BUILD
from targets import Wire

ROUND_NS = 800_000_000  # over before the first one-second auction ends


@dataclass
class Case:
    name: str
    wire: Wire
    next_order: Callable[[], bytes]
    settle_seconds: float
    latencies: HdrHistogram = field(default_factory=lambda: HdrHistogram(1, 60 * 10**9, 3))


def run_round(case: Case, gap_ns: int) -> list[int]:
    """Each order is timed from when it was due, so a stall also counts against the orders held up behind it."""
    frames, wire, latencies = [case.next_order() for _ in range(ROUND_NS // gap_ns)], case.wire, []
    wire.drain()
    due_ns = time.perf_counter_ns()
    for frame in frames:
        due_ns += gap_ns
        while time.perf_counter_ns() < due_ns - 50_000:
            wire.drain()
        while time.perf_counter_ns() < due_ns:
            pass
        wire.tcp.sendall(frame)
        while not is_rfr_start(wire.udp.recv(1400)):
            if time.perf_counter_ns() - due_ns > targets.TIMEOUT_SECONDS * 10**9:
                raise SystemExit(f"{case.name}: no RFR came")
        latencies.append(time.perf_counter_ns() - due_ns)
    time.sleep(case.settle_seconds)
    return latencies


def is_rfr_start(packet: bytes) -> bool:
    return len(packet) >= 60 and packet.endswith(b"O")


def report(cases: list[Case]) -> None:
    table = Table(title=f"CUBE Order to RFR, {BUILD} build, {cases[0].latencies.get_total_count():,} orders a row")
    table.add_column("case")
    for heading in "median us", "x floor", "p99 us", "x floor":
        table.add_column(heading, justify="right")
    for case in cases:
        cells = []
        for percentile in 50, 99:
            value, floor = (each.latencies.get_value_at_percentile(percentile) for each in (case, cases[0]))
            cells += [f"{value / 1000:.1f}", f"{value / floor:.2f}"]
        table.add_row(case.name, *cells)
    Console().print(table)


def single_leg(name: str, wire: Wire, settle_seconds: float = 1.05) -> Case:
    return Case(name, wire, lambda: wire.cube_order(targets.SERIES, "1.20"), settle_seconds)


def auction_cases(stack: ExitStack, folder: Path) -> list[Case]:
    single, _ = stack.enter_context(targets.venue(folder / "single", 1000, "top"))
    four, strategy = stack.enter_context(targets.venue(folder / "four", 1000, "complex"))
    steady, _ = stack.enter_context(targets.venue(folder / "steady", 100, "top"))
    return [
        single_leg("single leg", single),
        Case("four legs", four, lambda: four.cube_order(strategy, "0.00"), 1.05),
        single_leg("single leg, auctions ending", steady, 0.15),
    ]


def journal_cases(stack: ExitStack, folder: Path) -> list[Case]:
    settings = {"sync process": "", "sync process, snapshots": "snapshot_every = 1", "sync disk": 'sync = "disk"'}
    return [single_leg("floor with fdatasync", stack.enter_context(targets.floor(folder, "disk")), 0)] + [
        single_leg(name, stack.enter_context(targets.venue(folder / name, 1000, "top", journal=journal))[0])
        for name, journal in settings.items()
    ]


def main(
    rounds: int = typer.Option(10, min=1, max=100, help="Rounds after the warm-up."),
    # No divisor of the interval, so that orders do not keep step with the ends of auctions.
    gap_us: int = typer.Option(230, min=210, max=100_000, help="Microseconds from one order to the next."),
    journal: bool = typer.Option(False, "--journal", help="Compare the journal's modes, in place of the auctions."),
) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        floor = stack.enter_context(targets.floor(folder))
        cases = [single_leg("floor", floor, 0)]
        cases += journal_cases(stack, folder) if journal else auction_cases(stack, folder)
        gc.disable()  # in this process only: its pauses are not the venue's
        for number in range(rounds + 1):
            for case in cases:
                for each in cases:
                    each.wire.keep_alive()
                for latency in run_round(case, gap_us * 1000):
                    if number:
                        case.latencies.record_value(latency)
    report(cases)


if __name__ == "__main__":
    typer.run(main)
