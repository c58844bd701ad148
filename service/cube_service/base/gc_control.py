"""Keeps Python's garbage collector off the engine's path. An order or an auction is freed by its reference count."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final

_YOUNG_OBJECTS_MAX: Final = 200
_YOUNG_COLLECTIONS_PER_FULL: Final = 10_000
_THRESHOLDS: Final = 5000, 0, _YOUNG_COLLECTIONS_PER_FULL  # for when no firm is sending


@contextmanager
def building() -> Iterator[None]:
    """For what lasts the day, such as the instruments: no collection walks it, now or later."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*_THRESHOLDS)
        gc.enable()


def collect_if_due() -> None:
    """Call it when a firm has just been answered, so that no order is half-way through the pause."""
    young, _, collections = gc.get_count()
    if young > _YOUNG_OBJECTS_MAX:
        gc.collect(1 if collections < _YOUNG_COLLECTIONS_PER_FULL else 2)


def sweep() -> None:
    """After a roll: frees the day before, and sets the new one aside."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()
