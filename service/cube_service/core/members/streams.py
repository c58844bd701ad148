"""An outbound stream: numbered frames, kept so that a firm can read from any past sequence."""

from collections.abc import Callable

from cube_protocol._native.frames import write_sequenced
from cube_protocol._native.integers import get_u16
from cube_service.journal.output_log import CHUNK_ITEMS, MessageLog, OutputFile


class Stream:
    def __init__(
        self, name: str, id_: int, output_file: OutputFile, dirty: list["Stream"], first_stored: int = 1
    ) -> None:
        self.name = name
        self.id = id_
        self.next_sequence = 1  # Readers see this number, so only released frames count.
        self.on_release: Callable[[], None] | None = None
        self.message_log = MessageLog(output_file, first_stored)
        self.is_dirty = False  # It is True while the stream is in the `dirty` list, which the next commit empties.
        self._dirty = dirty

    def end(self) -> int:
        """Returns the sequence of the next frame to be published."""
        return self.message_log.first_recent + len(self.message_log.recent)

    def publish(self, payload: bytes, now_ns: int) -> None:
        self.message_log.append(write_sequenced(self.id, self.end(), now_ns, payload))
        if not self.is_dirty:
            self.is_dirty = True
            self._dirty.append(self)

    def release(self, end: int) -> None:
        """Lets readers have the frames before `end`. Their commands must be in the journal by now."""
        self.next_sequence = end
        if self.on_release is not None:
            self.on_release()
        log = self.message_log
        while end - log.first_recent >= CHUNK_ITEMS:
            log.spill(log.first_recent + CHUNK_ITEMS)

    def read(self, first: int, end: int) -> bytes:
        log, parts = self.message_log, []
        while first < min(end, log.first_recent):
            sequence, chunk = log.chunk_at(first)
            last = min(end, sequence + CHUNK_ITEMS)
            start = _skip(chunk, 0, first - sequence)
            parts.append(chunk[start : _skip(chunk, start, last - first)])
            first = last
        if first < end:
            parts += log.recent[first - log.first_recent : end - log.first_recent]
        return b"".join(parts)


def _skip(chunk: bytes, at: int, frames: int) -> int:
    for _ in range(frames):
        at += get_u16(chunk, at + 2)
    return at
