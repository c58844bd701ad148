"""The benchmark suite. docs/internals/benchmarks.md has the method."""

from typing import Annotated

import typer
from rich.console import Console

import chains
import endurance
import engine_alone
import latency
import machine
import results
import size
import stalls
import steadiness
import throughput
from console import console as open_console
from cube_service.base.build_info import BUILD
from partitions import partitions
from replicated import replicated

USUAL = [latency.orders, latency.journal, steadiness.tail, steadiness.ends, engine_alone.books, throughput.sockets]
USUAL += [throughput.scale, size.responses, size.million, stalls.stalls]
USUAL += [chains.chain, open_console, replicated, partitions]
BENCHMARKS = {benchmark.__name__: benchmark for benchmark in [*USUAL, endurance.memory]}


def main(
    names: Annotated[
        list[str] | None, typer.Argument(help=f"Of {', '.join(BENCHMARKS)}. By default, all but the last.")
    ] = None,
    rounds: Annotated[int, typer.Option(min=1, max=100, help="How often each case takes its turn.")] = 5,
    # No divisor of the interval, so that orders do not keep step with the ends of auctions.
    gap_us: Annotated[int, typer.Option(min=210, max=100_000, help="From one order to the next.")] = 230,
) -> None:
    if unknown := set(names or []) - set(BENCHMARKS):
        raise typer.BadParameter(f"{', '.join(unknown)} is not one of {', '.join(BENCHMARKS)}")
    if BUILD != "compiled" or machine.SERVER_CORE == machine.LOAD_CORE:
        raise SystemExit("the benchmarks need the compiled build, and two cores")
    console, sections = Console(width=160), []
    console.print(machine.description())
    for benchmark in [BENCHMARKS[name] for name in names] if names else USUAL:
        # The host of a virtual machine can take 100 ms to wake a core that has halted.
        with machine.running(machine.SERVER_CORE, machine.native("awake")):
            sections.append(benchmark(rounds, gap_us))
        results.show(sections[-1], console)
        results.write(sections)
    console.print(f"The tables, the JSON and the plot are in {machine.OUTPUT}")


if __name__ == "__main__":
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(main)
    app()
