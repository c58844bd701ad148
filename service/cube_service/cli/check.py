"""`cube check`, and the loading of a configuration that `cube serve` shares with it."""

from pathlib import Path
from typing import Annotated

import typer

from cube_service.cli.exits import give_up
from cube_service.config import Config, load_config
from cube_service.journal.inspection import inspect_folder
from cube_service.partitions import check_no_journal_is_left, choose_partition
from cube_service.preparation import prepare_each
from cube_service.text_files import SetupError

app = typer.Typer()

ConfigFile = Annotated[Path | None, typer.Option(help="A TOML file. Without one, every key has its default.")]


@app.command()
def check(config: ConfigFile = None) -> None:
    """Check a configuration and all that it names, without starting, and print what was found."""
    try:
        whole = load_settings(config)
        each = [choose_partition(whole, number) for number, _ in enumerate(whole.partitions, 1)] or [whole]
        for settings, prepared in zip(each, prepare_each(each), strict=True):
            for line in [*prepared.summary(settings), *prepared.warnings]:
                typer.echo(line)
            journal = "journal: on NATS, which is not asked until a start"
            if not settings.journal.nats:
                journal = inspect_folder(Path(settings.venue.data_dir), prepared)
            typer.echo(journal + "\n" * (len(each) > 1))
    except SetupError as error:
        give_up(error, 2)
    typer.echo("ok")


def load_settings(path: Path | None) -> Config:
    if path is None and Path("venue.toml").is_file():  # the defaults would begin another day in its data folder
        raise SetupError("there is a venue.toml here: add --config venue.toml, or run the defaults in another folder")
    config = Config() if path is None else load_config(path)
    check_no_journal_is_left(config)
    return config
