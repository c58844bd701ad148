"""Opens a journal that another process may be writing."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cube_service.journal.records import JournalError, Read


@contextmanager
def reading(path: Path) -> Iterator[Read]:
    """Yields a function that reads the file. Any error becomes a `JournalError` that names the file."""
    try:
        with path.open("rb") as file:
            yield lambda offset, size: os.pread(file.fileno(), min(size, os.fstat(file.fileno()).st_size), offset)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise JournalError(f"{path}: {error.strerror}") from None
    except JournalError as error:
        raise JournalError(f"{path}: {error}") from None
