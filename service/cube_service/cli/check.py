"""`cube check`, and the loading of a configuration that `cube serve` shares with it."""

from pathlib import Path
from typing import Annotated

import typer

from cube_service.base.errors import SetupError
from cube_service.cli.exits import exit_on
from cube_service.config.partition_choice import check_no_journal_is_left, choose_partition
from cube_service.config.preflight import Prepared, prepare_each
from cube_service.config.settings import Config, load_config
from cube_service.net.sockets import try_sockets
from cube_service.server.check import inspect_folder, try_folder

app = typer.Typer()

ConfigFile = Annotated[Path | None, typer.Option(help="A TOML file. Without one, every key has its default.")]


@app.command()
def check(
    config: ConfigFile = None,
    partition: Annotated[int | None, typer.Option(help="Check only this partition, which is to run here.")] = None,
) -> None:
    """Check that a configuration can start on this machine, without starting it, and print what was found."""
    with exit_on(SetupError):
        whole = load_settings(config)
        numbers = range(1, len(whole.partitions) + 1) if partition is None else [partition]
        each = [choose_partition(whole, number) for number in numbers] or [whole]
        for settings, prepared in zip(each, prepare_each(each), strict=True):
            for line in [*prepared.summary(settings), *(f"warning: {line}" for line in prepared.warnings)]:
                typer.echo(line)
            typer.echo(_try_start(settings, prepared, is_one_of_many=len(each) > 1))
    typer.echo("ok")


def _try_start(config: Config, prepared: Prepared, is_one_of_many: bool) -> str:
    """Tries the folder, the sockets and the journal, in the order of a start, and returns what to print."""
    folder = Path(config.venue.data_dir)
    is_running = try_folder(folder)
    try:
        try_sockets(config, is_running)
    except SetupError as error:
        advice = ". If the partitions run on several machines, check each there with --partition"
        raise SetupError(f"{error}{advice * is_one_of_many}") from None
    lines = [f"running: a venue has {folder} now, and must stop before another starts"] if is_running else []
    if config.journal.nats:
        lines.append("journal: on NATS, which is not asked until a start")
    else:
        lines.append(inspect_folder(folder, prepared, is_running))
    return "\n".join(lines) + "\n" * is_one_of_many


def load_settings(path: Path | None) -> Config:
    if path is None and Path("venue.toml").is_file():  # the defaults would begin another day in its data folder
        raise SetupError("there is a venue.toml here: add --config venue.toml, or run the defaults in another folder")
    config = Config() if path is None else load_config(path)
    check_no_journal_is_left(config)
    return config
