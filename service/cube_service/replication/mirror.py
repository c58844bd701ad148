"""Copies the stream into the same journal files that a venue without NATS writes."""

from collections.abc import Callable

import msgspec

from cube_service.journal import names
from cube_service.journal.file import Disk, File
from cube_service.journal.records import JournalError
from cube_service.replication.entries import CLAIM, PARTIAL, Entry, Position


class Bookmark(msgspec.Struct):
    """Records the point up to which the files are on disk and match the stream."""

    stream_id: str
    position: Position
    version: int = 1

    def save(self, disk: Disk) -> None:
        disk.put(names.BOOKMARK, msgspec.json.encode(self))

    @classmethod
    def load(cls, disk: Disk) -> "Bookmark | None":
        if names.BOOKMARK not in disk.names():
            return None
        try:
            bookmark = msgspec.json.decode(disk.get(names.BOOKMARK), type=cls)
        except ValueError as error:
            why = str(error)
        else:
            if bookmark.version == 1:
                return bookmark
            why = f"it is version {bookmark.version}, and this release reads version 1"
        raise JournalError(f"{disk.path(names.BOOKMARK)} cannot be read: {why}; move the folder aside to copy afresh")


class Mirror:
    """The files may go on past `position`, as a leader's do. Bytes there stay if the stream has the same."""

    def __init__(self, disk: Disk, position: Position, warn: Callable[[str], None]) -> None:
        self._disk = disk
        self._warn = warn
        self._file: File | None = None
        if position.day:
            self._file = disk.open(names.journal(position.day))
            if self._file.size < position.size:
                self.close()
                position = Position()
        self.position = position
        self.sequence = position.sequence  # This and `flags` are of the last message, even a partial one.
        self.flags = 0
        self._partial: list[bytes] = []
        self._next = position.day, position.size

    def begin_at(self, sequence: int) -> None:
        """Skips to the stream's first message. Old days are removed whole, so a day begins there."""
        if sequence > self.sequence + 1:
            self.close()
            self.sequence, self.position, self._next = sequence - 1, Position(sequence - 1), (0, 0)

    def apply(self, sequence: int, entry: Entry) -> None:
        at = self.position
        if sequence != self.sequence + 1:
            raise JournalError(f"message {self.sequence + 1} is missing")
        if entry.flags & CLAIM:
            self._partial, self._next = [], (at.day, at.size)
        elif at.writer not in (0, entry.writer):
            raise JournalError(f"message {sequence} is from a writer that did not hold the stream")
        begins_day = entry.offset == 0 and not self._partial and at.day in (0, entry.day - 1)
        if (entry.day, entry.offset) != self._next and not (begins_day if entry.data else at.day == 0):
            raise JournalError(
                f"message {sequence} goes on from offset {entry.offset} of day {entry.day}, but the journal ends at "
                f"offset {self._next[1]} of day {self._next[0]}"
            )
        self.sequence, self.flags = sequence, entry.flags
        if entry.data:
            self._partial.append(entry.data)
            self._next = entry.day, entry.offset + len(entry.data)
        if not entry.flags & PARTIAL:
            if self._partial:
                data, self._partial = b"".join(self._partial), []
                self._write(entry.day, self._next[1] - len(data), data)
            self.position = Position(sequence, entry.writer, *self._next)

    def cut_to_stream(self) -> None:
        """Call it at the stream's end. What the folder has beyond that was never acknowledged."""
        if self._file is not None:
            self._cut(self._file, self.position.size)
        listed = self._disk.names()
        for name, day in names.derived(listed).items():
            if day > self.position.day:
                self._disk.remove(name)
        for day in names.journal_days(listed):
            if day > self.position.day:
                file = self._disk.open(names.journal(day))
                self._cut(file, 0)
                file.close()
                self._disk.remove(file.name)

    def save(self, stream_id: str) -> None:
        if self._file is not None:
            self._file.sync()
        Bookmark(stream_id, self.position).save(self._disk)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    def _write(self, day: int, offset: int, data: bytes) -> None:
        file = self._file
        if file is None or day != self.position.day:
            if file is not None:
                self._cut(file, self.position.size)
                file.sync()
                file.close()
            file = self._file = self._disk.open(names.journal(day))
        if file.size > offset:
            there = file.read(offset, len(data))
            if data.startswith(there):
                data = data[len(there) :]
            else:
                self._cut(file, offset)
        if data:
            file.append(data)

    def _cut(self, file: File, size: int) -> None:
        """Moves a journal's tail to a file of its own, since it is the only copy if every NATS server has lost it."""
        if file.size > size:
            kept = names.unacknowledged(file.name, size)
            self._disk.put(kept, file.read(size, file.size - size))
            self._warn(
                f"{self._disk.path(file.name)}: {file.size - size} bytes from offset {size} are not in the stream, and "
                f"are moved to {kept}; nobody was told of them, unless NATS has lost what it acknowledged"
            )
            file.truncate(size)
