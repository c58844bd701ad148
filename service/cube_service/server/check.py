"""Inspects a data folder for `cube check` without changing it, even while a venue is using it."""

import errno
import fcntl
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

from msgspec import msgpack

from cube_service.base.errors import SetupError, as_setup_error
from cube_service.config.preflight import CONFLICT_ADVICE, Prepared
from cube_service.journal import names
from cube_service.journal.folder import Folder
from cube_service.journal.reading import reading
from cube_service.journal.records import JournalError, TornTail, read_records, read_setup
from cube_service.recovery.day_store import DayStore
from cube_service.recovery.rollover import Conflict, conflict, is_another_day
from cube_service.schema import commands


@contextmanager
def folder_errors(folder: Path | str) -> Iterator[None]:
    """Turns any failure to use the data folder or its journal into a `SetupError`."""
    try:
        with as_setup_error(f"venue.data_dir: cannot use {folder}"):
            yield
    except Conflict as why:
        raise SetupError(f"the settings conflict with the journal: {why}. {CONFLICT_ADVICE}") from None
    except JournalError as error:
        raise SetupError(error) from None


def try_folder(folder: Path) -> bool:
    """Checks that a start could create the folder and write in it. Returns whether a venue is using it."""
    with folder_errors(folder):
        whole = folder.absolute()
        existing = next(path for path in [whole, *whole.parents] if os.path.lexists(path))
        if not existing.is_dir():
            raise OSError(errno.ENOTDIR, f"{existing} is not a folder; move it, or name another place")
        if existing != whole:
            with TemporaryDirectory(dir=existing) as trial:
                new_parts = [part for part in whole.relative_to(existing).parts if part != ".."]
                Path(trial, *new_parts).mkdir(parents=True, exist_ok=True)
            return False
        TemporaryFile(dir=folder).close()
        try:
            with (folder / "lock").open("r+b") as lock:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except (FileNotFoundError, BlockingIOError) as error:
            return isinstance(error, BlockingIOError)
        return False


def inspect_folder(folder: Path, prepared: Prepared, is_running: bool) -> str:
    """Raises `SetupError` where a start would be refused."""
    with folder_errors(folder):
        listed = os.listdir(folder) if folder.exists() else []
        day = max(names.journal_days(listed), default=0)
        if not is_running:
            _try_recovery(folder, listed, day)
        if not day:
            return "journal: none yet, so a start begins day 1"
        return _journal_line(folder / names.journal(day), prepared)


def _try_recovery(folder: Path, listed: list[str], day: int) -> None:
    """Recovery writes, so it is run on a copy. A day that was stopped cleanly has nothing to replay, and is skipped."""
    derived = {name: its_day for name, its_day in names.derived(listed).items() if its_day >= day}
    for name in {names.journal(day), names.output_file(day)} & set(listed):
        (folder / name).open("r+b").close()
    is_clean = not day or names.snapshot(day, (folder / names.journal(day)).stat().st_size) in listed
    if is_clean and max(derived.values(), default=day) == day:
        return
    with as_setup_error("cannot try the recovery on a copy in the temporary folder"), TemporaryDirectory() as copy:
        for name in {*derived, names.journal(day)} & set(listed):
            shutil.copyfile(folder / name, Path(copy, name))
        try:
            with closing(Folder(Path(copy))) as disk:
                store = DayStore(disk, log=lambda _: None, warn=lambda _: None)
                store.recover(store.last_day()).close()
        except JournalError as error:
            raise JournalError(str(error).replace(copy, str(folder))) from None


def _journal_line(path: Path, prepared: Prepared) -> str:
    count, is_over = 1, False
    with reading(path) as read, suppress(TornTail):
        first, setup = read_setup(read)
        is_over = is_another_day(prepared.hours.next_roll_ns, first.time_ns, time.time_ns())
        for record in read_records(read, first.end):
            count, is_over = count + 1, is_over or record.kind == commands.END_OF_DAY
            if record.kind == commands.RESTART:
                setup = commands.with_settings(setup, msgpack.decode(record.body, type=commands.Settings))
    if not is_over and (why := conflict(setup, prepared.setup)):
        raise Conflict(why)
    outcome = "begins the next day" if is_over else "goes on with it"
    return f"journal: {path} has {count:,} commands, and a start {outcome}"
