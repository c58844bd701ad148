"""Keeps Python's garbage collector off the engine's path. An order or an auction is freed by its reference count."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# A young collection walks about 1,500 objects. A full one waits until over a million more have stayed alive.
_THRESHOLDS = 700, 0, 1000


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


def sweep() -> None:
    """After a roll: frees the day before, and sets the new one aside."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()
