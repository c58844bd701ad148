"""The journal on disk: one new file in the data folder for each run of the venue."""

import os
import re
from pathlib import Path

from cube_service.journal.records import FILE_HEADER

_NAME = re.compile(r"journal-(\d+)\.bin")


def journals_in(data_dir: Path) -> dict[int, Path]:
    """By number, oldest first."""
    return dict(
        sorted((int(match[1]), entry) for entry in data_dir.iterdir() if (match := _NAME.fullmatch(entry.name)))
    )


class JournalFile:
    def __init__(self, data_dir: Path) -> None:
        data_dir.mkdir(parents=True, exist_ok=True)
        self.number = max(journals_in(data_dir), default=0) + 1
        self.path = data_dir / f"journal-{self.number:06d}.bin"
        # O_EXCL: never an existing file. 0o600: it holds hidden orders, and the seed of the intervals.
        self._descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_APPEND, 0o600)
        self.append(FILE_HEADER)

    def append(self, data: bytes) -> None:
        """On return the bytes are with the operating system, so they outlive this process."""
        written = os.write(self._descriptor, data)
        while written < len(data):
            written += os.write(self._descriptor, memoryview(data)[written:])

    def close(self) -> None:
        try:
            os.fsync(self._descriptor)
        finally:
            os.close(self._descriptor)
