"""Keeps the venue's other processes out of the engine's way when they share its core."""

import os
import sys
from contextlib import suppress


def lower_priority(pid: int) -> None:
    """0 is this process."""
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, pid, 19)
        if sys.platform == "linux":  # which then gives the core back as soon as the engine wakes
            os.sched_setscheduler(pid, os.SCHED_IDLE, os.sched_param(0))
