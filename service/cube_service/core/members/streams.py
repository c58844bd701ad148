"""An outbound stream: numbered frames, kept so that a firm can read from any past sequence."""

from collections.abc import Callable

from cube_protocol._native.frames import write_sequenced
from cube_protocol._native.integers import get_u16
from cube_service.journal.output_log import CHUNK_ITEMS, Archive, Tape


class Stream:
    def __init__(self, name: str, id_: int, archive: Archive, grown: list["Stream"], first_stored: int = 1) -> None:
        self.name = name
        self.id = id_
        self.next_sequence = 1  # as readers see it: only released frames count
        self.on_release: Callable[[], None] | None = None
        self.tape = Tape(archive, first_stored)
        self.is_grown = False  # whether it is in the list of those that the next commit must look at
        self._grown = grown

    def end(self) -> int:
        """The sequence of the next frame to be published."""
        return self.tape.first_recent + len(self.tape.recent)

    def publish(self, payload: bytes, now_ns: int) -> None:
        self.tape.append(write_sequenced(self.id, self.end(), now_ns, payload))
        if not self.is_grown:
            self.is_grown = True
            self._grown.append(self)

    def release(self, end: int) -> None:
        """Lets readers have the frames before `end`. Their commands must be in the journal by now."""
        self.next_sequence = end
        if self.on_release is not None:
            self.on_release()
        tape = self.tape
        while end - tape.first_recent >= CHUNK_ITEMS:
            tape.spill(tape.first_recent + CHUNK_ITEMS)

    def read(self, first: int, end: int) -> bytes:
        tape, parts = self.tape, []
        while first < min(end, tape.first_recent):
            sequence, chunk = tape.chunk_at(first)
            last = min(end, sequence + CHUNK_ITEMS)
            start = _skip(chunk, 0, first - sequence)
            parts.append(chunk[start : _skip(chunk, start, last - first)])
            first = last
        if first < end:
            parts += tape.recent[first - tape.first_recent : end - tape.first_recent]
        return b"".join(parts)


def _skip(chunk: bytes, at: int, frames: int) -> int:
    for _ in range(frames):
        at += get_u16(chunk, at + 2)
    return at
