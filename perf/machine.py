"""Processes, and the cores that they run on: the server has one, and the load generator another."""

import os
import platform
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

HERE = Path(__file__).parent
OUTPUT = HERE.parent / "build" / "perf"
_CORES = sorted(os.sched_getaffinity(0))
SERVER_CORE, LOAD_CORE = _CORES[0], _CORES[-1]


@cache
def native(name: str) -> Path:
    OUTPUT.mkdir(parents=True, exist_ok=True)
    source = HERE / "native" / f"{name}.c"
    subprocess.run([os.environ.get("CC", "cc"), "-O2", "-Wall", "-o", OUTPUT / name, source], check=True)
    return OUTPUT / name


@contextmanager
def running(core: int, *command: object, **options: object) -> Iterator[subprocess.Popen]:
    """In a process group of its own, so that a snapshot's process ends with its venue."""
    pinned = ["taskset", "--cpu-list", *map(str, (core, *command))]
    with subprocess.Popen(pinned, process_group=0, **options) as process:
        try:
            yield process
        finally:
            kill(process)


def kill(process: subprocess.Popen) -> None:
    if process.returncode is None:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def mebibytes(pid: int, field: str) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split(f"{field}:")[1].split()[0]) / 1024


def description() -> str:
    models = [
        line.partition(": ")[2] for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line
    ]
    processor = models[0] if models else platform.machine()
    return f"{len(_CORES)} cores of {processor}, Linux {platform.release()}, Python {platform.python_version()}"
