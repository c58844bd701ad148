"""Keeps the venue's other processes out of the engine's way when they share its core."""

import os
import sys
from contextlib import suppress


def lower_priority(pid: int) -> None:
    """A `pid` of 0 means this process."""
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, pid, 19)
        if sys.platform == "linux":  # SCHED_IDLE yields the core as soon as the engine wakes.
            os.sched_setscheduler(pid, os.SCHED_IDLE, os.sched_param(0))
