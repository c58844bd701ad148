"""Picks the partition that a process runs, and checks that repartitioning abandons no journal."""

import re
from contextlib import suppress
from pathlib import Path

from cube_service.base.errors import SetupError
from cube_service.config.settings import PARTITION_FOLDER, Config
from cube_service.journal import names


def choose_partition(config: Config, number: int | None) -> Config:
    """Returns the settings of the partition that `--partition` names, or of the whole venue. Raises `SetupError`."""
    count = len(config.partitions)
    if number is None and not count:
        return config
    if not count:
        raise SetupError("--partition needs a configuration with [[partitions]]; add them, or leave it out")
    if number is None or not 1 <= number <= count:
        raise SetupError(f"the configuration has partitions 1 to {count}; name one of them with --partition")
    return config.of_partition(number)


def check_no_journal_is_left(config: Config) -> None:
    """Raises `SetupError` if no partition would read a journal, whose GTC orders would be lost silently."""
    root, count = Path(config.venue.data_dir), len(config.partitions)
    lost = "so its GTC orders would be lost unannounced"
    if count and has_journal(root):
        raise SetupError(
            f"{root} has the journal of a venue without partitions, which no partition reads, {lost}. Move its files "
            f"into {root / PARTITION_FOLDER}1 and start that partition with --new-day; or move them aside"
        )
    for name in sorted(_names_in(root)):
        found = re.fullmatch(f"{PARTITION_FOLDER}([0-9]+)", name)
        if found and int(found[1]) > count and has_journal(root / name):
            raise SetupError(
                f"{root / name} has a journal, and the configuration has no partition {found[1]}, {lost}. Put the "
                "partition back; or have the firms cancel them, and move the folder aside"
            )


def has_journal(folder: Path) -> bool:
    return bool(names.journal_days(_names_in(folder)))


def _names_in(folder: Path) -> list[str]:
    with suppress(OSError):  # whoever opens the folder reports that
        return [entry.name for entry in folder.iterdir()]
    return []
