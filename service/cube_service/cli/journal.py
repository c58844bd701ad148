"""`cube journal`, and how every command finds its journals."""

import asyncio
import atexit
import hashlib
import tempfile
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from cube_service.base.errors import SetupError
from cube_service.cli.exits import exit_on, give_up
from cube_service.cli.progress import Bar, total_bytes
from cube_service.config.nats import require_extra
from cube_service.config.partition_choice import choose_partition
from cube_service.config.settings import Config, load_config
from cube_service.history.reading import counted
from cube_service.journal import names
from cube_service.journal.reading import reading
from cube_service.journal.records import JournalError, TornTail
from cube_service.recovery.dump import dump_lines
from cube_service.recovery.replay import replay

app = typer.Typer(no_args_is_help=True, help="Work with journals.")

_HELP = "A journal, or a data folder for all of its journals."
Journal = Annotated[Path | None, typer.Option(help=_HELP, show_default="data")]
JournalArgument = Annotated[Path | None, typer.Argument(help=_HELP, show_default="data")]
ConfigFile = Annotated[
    Path | None, typer.Option("--config", help="Use the data folder, or the NATS stream, that this file names.")
]
Partition = Annotated[int | None, typer.Option(help="Which of the partitions of --config.")]


def _folder_of(config: Config) -> Path:
    """Returns the data folder or, on NATS, a temporary copy of the stream."""
    if not config.journal.nats:
        return Path(config.venue.data_dir)
    require_extra()
    from cube_service.replication.download import download

    copy = tempfile.TemporaryDirectory(prefix="cube-stream-")
    atexit.register(copy.cleanup)
    asyncio.run(download(config.journal, Path(copy.name)))
    return Path(copy.name)


def find_journals(journal: Path | None, config: Path | None, partition: int | None) -> list[Path]:
    if journal is not None and (config is not None or partition is not None):
        give_up(f"give a journal or {'--partition' if config is None else '--config'}, not both", 2)
    try:
        path = journal or _folder_of(choose_partition(Config() if config is None else load_config(config), partition))
        if path.is_file():
            return [path]
        days = names.journal_days(entry.name for entry in path.iterdir())
    except (SetupError, JournalError) as error:
        give_up(error, 2)
    except OSError as error:
        advice = "name a journal or a data folder, such as the one that a demo prints"
        give_up(f"{error.filename}: {error.strerror}; {advice}", 2)
    return [path / names.journal(day) for day in days] or give_up(f"{path}: the folder has no journal-NNNNNN.bin", 2)


@app.command()
def dump(journal: JournalArgument = None, config: ConfigFile = None, partition: Partition = None) -> None:
    """Print each command on a line, with its offset and time. Nothing is replayed."""
    with exit_on(JournalError, 1):
        for path in find_journals(journal, config, partition):
            with reading(path) as read:
                typer.echo(f"# {path}")
                for line in dump_lines(read):
                    print(line)


@app.command()
def verify(
    journal: JournalArgument = None,
    config: ConfigFile = None,
    partition: Partition = None,
    digests: Annotated[
        bool, typer.Option("--digests", help="Also print a SHA-256 of each stream and channel.")
    ] = False,
) -> None:
    """Replay each journal, and check that every command gives the output that was sent at the time."""
    faults, journals = [], find_journals(journal, config, partition)
    with Bar("Replaying", total_bytes(journals)) as bar:
        for path in journals:
            try:
                _verify(path, digests, bar)
            except JournalError as error:
                faults.append(str(error))
    if faults:
        give_up("\n".join(faults))


def _verify(path: Path, with_digests: bool, bar: Bar) -> None:
    counts: Counter[str] = Counter()
    digests = defaultdict[str, "hashlib._Hash"](hashlib.sha256)
    commands = end = digest = 0
    with reading(path) as read:
        with suppress(TornTail):
            for record, output in replay(counted(read, bar.advance)):
                commands, end, digest = commands + 1, record.end, record.digest
                for name, data in output if with_digests else []:
                    counts[name] += 1
                    digests[name].update(data)
        tail = f"; from offset {end} a record is unfinished, or still being written" if read(end, 1) else ""
    bar.echo(f"{path.name}: ok: {commands:,} commands, output hash {digest:08x}{tail}")
    for name in sorted(counts):
        bar.echo(f"{digests[name].hexdigest()} {counts[name]:>9} {name}")
