"""Reading an option chain of a million rows, beside Python's own reading of the same CSV."""

import subprocess
import sys
import tempfile
from pathlib import Path
from random import Random
from statistics import median

from results import Row, Section

# Each runs in a process of its own, and prints its processor time and how much its peak memory grew.
# The peak is from /proc, because `getrusage` begins with that of the parent.
TIMED = """
import csv, pathlib, re, sys, time
from cube_service.config.chains.reader import read_chain
path, status = pathlib.Path(sys.argv[1]), pathlib.Path("/proc/self/status")
peak = lambda: int(re.search(r"VmHWM:(.*)kB", status.read_text())[1])
before, started = peak(), time.process_time()
rows = {}
print(time.process_time() - started, (peak() - before) * 1024 / 1e6, len(rows))
"""
READER, PLAIN_CSV = "read_chain([path]).contracts", "list(csv.reader(path.open()))"


def _write(path: Path, rows: int) -> None:
    """Each underlying has 10 expiries and 50 strikes."""
    random = Random(1)
    with path.open("w") as file:
        file.write("symbol,expiration,strike,type,last,bid,ask,volume,open_interest\n")
        for number in range(rows):
            root = "".join(chr(ord("A") + number // 1000 // 26**place % 26) for place in range(3))
            month, strike, right = 1 + number // 100 % 10, 5 * (1 + number // 2 % 50), "CP"[number % 2]
            bid = random.randrange(20_000) / 100
            file.write(
                f"{root}27{month:02}15{right}{1000 * strike:08},2027-{month:02}-15,{strike},{right},"
                f"{bid:.2f},{bid:.2f},{bid + 0.05:.2f},{random.randrange(1000)},{random.randrange(10_000)}\n"
            )


def _measure(expression: str, path: Path, rows: int, rounds: int) -> tuple[float, float]:
    command = [sys.executable, "-c", TIMED.format(expression), str(path)]
    seconds, megabytes, counts = zip(
        *(map(float, subprocess.check_output(command).split()) for _ in range(rounds)), strict=True
    )
    if min(counts) < rows:
        raise SystemExit(f"only {min(counts):,.0f} of {rows:,} rows were read")
    return median(seconds), median(megabytes)


def chain(rounds: int, _: int) -> Section:
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        _write(small, 100_000)
        _write(large, 1_000_000)
        tenth, whole = _measure(READER, small, 100_000, rounds), _measure(READER, large, 1_000_000, rounds)
        plain = _measure(PLAIN_CSV, large, 1_000_000, rounds)
    rows = []
    for part, (name, unit) in enumerate([("time to read", "s"), ("peak memory", "MB")]):
        rows.append(Row(name, whole[part], unit, "csv.reader into a list of rows", plain[part]))
        rows.append(Row("the same", whole[part], unit, "100,000 rows", tenth[part]))
    return Section("A chain of 1,000,000 rows", rows)
