"""What `cube check` can tell of a data folder by reading it, while a venue may be using it."""

from contextlib import suppress
from pathlib import Path

from msgspec import msgpack

from cube_service import commands
from cube_service.carry import conflict
from cube_service.clock import now_ns
from cube_service.journal import names
from cube_service.journal.records import JournalError, TornTail, read_records
from cube_service.journal.replay import read_setup, reading
from cube_service.preparation import CONFLICT_ADVICE, Prepared, setting
from cube_service.text_files import SetupError


def inspect_folder(folder: Path, prepared: Prepared) -> str:
    """Raises `SetupError` where a start would be refused."""
    with setting(f"venue.data_dir: cannot use {folder}"):
        days = names.journal_days(entry.name for entry in folder.iterdir()) if folder.exists() else []
    if not days:
        return "journal: none yet, so a start begins day 1"
    path, count, is_over = folder / names.journal(days[-1]), 1, False
    try:
        with reading(path) as read, suppress(TornTail):
            first, setup = read_setup(read)
            is_over = now_ns() >= prepared.hours.next_roll_ns(first.time_ns)
            for record in read_records(read, first.end):
                count, is_over = count + 1, is_over or record.kind == commands.END_OF_DAY
                if record.kind == commands.RESTART:
                    setup = commands.with_settings(setup, msgpack.decode(record.body, type=commands.Settings))
    except JournalError as error:
        raise SetupError(error) from None
    if not is_over and (why := conflict(setup, prepared.setup)):
        raise SetupError(f"the settings conflict with the journal: {why}. {CONFLICT_ADVICE}")
    return (
        f"journal: {path} has {count:,} commands, and a start {'begins the next day' if is_over else 'goes on with it'}"
    )
