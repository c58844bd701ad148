"""Gives a short-lived venue, a demo's or a test's, the series and the away market of a chain."""

from collections.abc import Mapping
from pathlib import Path

from cube_service.base.errors import as_setup_error
from cube_service.config.chains.chain import Chain
from cube_service.config.init_files import AWAY_FILE, SERIES_FILE
from cube_service.config.settings import Config


def list_chain(config: Config, chain: Chain, folder: Path, increments: Mapping[str, int] | None = None) -> None:
    """Writes the chain's files in the folder, and points the configuration at them. Raises `SetupError`."""
    from cube_service.config.chains.listing import write_market  # only a command that reads a chain pays for the import

    with as_setup_error(f"cannot write in {folder}"):
        write_market(chain, folder, increments)
    config.venue.instruments, config.venue.away = str(folder / SERIES_FILE), str(folder / AWAY_FILE)
