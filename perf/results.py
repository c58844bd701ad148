"""What the benchmarks find, and how it is written out."""

import json
from dataclasses import asdict, dataclass, field

from hdrh.histogram import HdrHistogram
from rich import box
from rich.console import Console
from rich.table import Table

import machine


@dataclass
class Row:
    measure: str
    value: float
    unit: str
    baseline: str = ""
    baseline_value: float = 0

    def figure(self) -> float:
        return self.value / self.baseline_value if self.baseline else self.value


@dataclass
class Section:
    title: str
    rows: list[Row]
    curves: dict[str, HdrHistogram] = field(default_factory=dict)


def histogram() -> HdrHistogram:
    return HdrHistogram(1, 600 * 10**9, 3)


def micros(latencies: HdrHistogram, percentile: float) -> float:
    return latencies.get_value_at_percentile(percentile) / 1000


def _amount(value: float, unit: str) -> str:
    return f"{value:,.{0 if abs(value) >= 100 else 1 if abs(value) >= 10 else 2}f} {unit}".strip()


def show(section: Section, console: Console) -> None:
    table = Table(section.title, "Measured", "Baseline", "Ratio", box=box.MARKDOWN)
    for row in section.rows:
        beside = [f"{row.baseline}: {_amount(row.baseline_value, row.unit)}", f"{row.figure():.2f}"]
        table.add_row(row.measure, _amount(row.value, row.unit), *(beside if row.baseline else ["", ""]))
    console.print(table)


def write(sections: list[Section]) -> None:
    machine.OUTPUT.mkdir(parents=True, exist_ok=True)
    with (machine.OUTPUT / "tables.md").open("w") as file:
        print(machine.description(), file=file)
        for section in sections:
            show(section, Console(file=file, width=200))
    found = {section.title: [asdict(row) | {"figure": row.figure()} for row in section.rows] for section in sections}
    (machine.OUTPUT / "results.json").write_text(json.dumps({"machine": machine.description()} | found, indent=1))
    if curves := {name: curve for section in sections for name, curve in section.curves.items()}:
        _plot(curves)


def _plot(curves: dict[str, HdrHistogram]) -> None:
    from matplotlib.figure import Figure  # slow to import
    from matplotlib.ticker import ScalarFormatter

    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes, tails = figure.subplots(), [10 ** (step / 40) for step in range(1, 121)]
    for name, curve in curves.items():
        style = "--" if name.startswith(("C echo", "floor")) else "-"
        axes.loglog(tails, [micros(curve, 100 - 100 / tail) for tail in tails], style, label=name)
    axes.set_xticks([2, 10, 100, 1000], ["50", "90", "99", "99.9"])
    axes.yaxis.set_major_formatter(ScalarFormatter())
    axes.set(xlabel="percentile", ylabel="microseconds", title="CUBE Order due to be sent, to RFR received")
    axes.grid(alpha=0.3, which="both", axis="y")
    axes.legend()
    figure.savefig(machine.OUTPUT / "latency.png", dpi=100)
