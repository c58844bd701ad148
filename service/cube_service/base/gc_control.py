"""Keeps Python's garbage collector off the engine's path. An order or an auction is freed by its reference count."""

import gc
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Final

_YOUNG_OBJECTS_MAX: Final = 200
_YOUNG_COLLECTIONS_PER_FULL: Final = 10_000
_THRESHOLDS: Final = 5000, 0, _YOUNG_COLLECTIONS_PER_FULL  # These apply when no firm is sending.

Building = Callable[[], AbstractContextManager[None]]


class GcHooks:
    """Holds this module's `building` and `sweep`. The defaults do nothing, for a venue inside another program."""

    def __init__(self, building: Building = nullcontext, sweep: Callable[[], None] | None = None) -> None:
        self.building = building
        self.sweep = sweep or (lambda: None)

    def rebuilding(self) -> AbstractContextManager[None]:
        self.sweep()  # This frees the day before, or the day of a deposed leader.
        return self.building()


@contextmanager
def building() -> Iterator[None]:
    """Wraps the allocation of long-lived state, and freezes it so that no collection walks it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*_THRESHOLDS)
        gc.enable()


def collect_if_due() -> None:
    """Call it when a firm has just been answered, so that the pause delays no order."""
    young, _, collections = gc.get_count()
    if young > _YOUNG_OBJECTS_MAX:
        gc.collect(1 if collections < _YOUNG_COLLECTIONS_PER_FULL else 2)


def sweep() -> None:
    """Frees the old day after a roll, and freezes the new one."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()
