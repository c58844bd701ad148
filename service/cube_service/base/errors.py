"""The error that ends a start, or a command, with a message and no traceback."""

from collections.abc import Iterator
from contextlib import contextmanager


class SetupError(Exception):
    """The venue cannot start as it was asked to. The message names the place, the cause and the way out."""


@contextmanager
def as_setup_error(what: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SetupError(f"{what}: {error.strerror}") from None
