"""An outbound stream: numbered frames, kept so that a firm can read from any past sequence."""

from collections.abc import Callable

from cube_protocol._native.frames import write_sequenced


class Stream:
    def __init__(self, id_: int, grown: list["Stream"], first_stored: int = 1) -> None:
        self.id = id_
        self.next_sequence = 1  # as readers see it: only released frames count
        self.on_release: Callable[[], None] | None = None
        self._first_stored = first_stored
        self._frames: list[bytes] = []
        self._grown = grown
        self._is_grown = False

    def publish(self, payload: bytes, now_ns: int) -> None:
        self._frames.append(write_sequenced(self.id, self._first_stored + len(self._frames), now_ns, payload))
        if not self._is_grown:
            self._is_grown = True
            self._grown.append(self)

    def release(self) -> None:
        """Lets readers have what was published. Its commands must be in the journal by now."""
        self._is_grown = False
        self.next_sequence = self._first_stored + len(self._frames)
        if self.on_release is not None:
            self.on_release()

    def discard(self) -> None:
        """For a replay that nobody reads."""
        self._is_grown = False
        self._frames.clear()

    def read(self, first: int, end: int) -> bytes:
        return b"".join(self._frames[first - self._first_stored : end - self._first_stored])
