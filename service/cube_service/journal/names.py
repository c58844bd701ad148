"""The names of the files in a data folder. A day is the number of a trading day, from 1."""

import re
from collections.abc import Iterable

BOOKMARK = "stream.json"  # Only a copy of a NATS stream has this file.

_JOURNAL = re.compile(r"journal-(\d{6,8})\.bin", re.ASCII)
_SNAPSHOT = re.compile(r"snapshot-(\d{6,8})-(\d{15})\.bin", re.ASCII)
_OUTPUT = re.compile(r"output-(\d{6,8})\.bin", re.ASCII)


def journal(day: int) -> str:
    return f"journal-{day:06d}.bin"


def output_file(day: int) -> str:
    return f"output-{day:06d}.bin"


def snapshot(day: int, journal_size: int) -> str:
    return f"snapshot-{day:06d}-{journal_size:015d}.bin"


def unacknowledged(journal_name: str, offset: int) -> str:
    return f"unacknowledged-{journal_name.removesuffix('.bin')}-{offset}.bin"


def journal_days(names: Iterable[str]) -> list[int]:
    """Returns the days that have a journal, oldest first."""
    return sorted(int(match[1]) for name in names if (match := _JOURNAL.fullmatch(name)))


def snapshots_of(day: int, names: Iterable[str]) -> list[str]:
    """Returns the names of a day's snapshots, newest first."""
    return sorted([name for name in names if (match := _SNAPSHOT.fullmatch(name)) and int(match[1]) == day])[::-1]


def derived(names: Iterable[str]) -> dict[str, int]:
    """Returns the files that a replay can rebuild, with their days."""
    return {name: int(match[1]) for name in names if (match := _SNAPSHOT.fullmatch(name) or _OUTPUT.fullmatch(name))}
