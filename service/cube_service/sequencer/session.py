"""What a connection needs of the session inside it: bytes in, bytes out, and no I/O."""

from mypy_extensions import mypyc_attr


@mypyc_attr(allow_interpreted_subclasses=True)
class PeerSession:
    def __init__(self) -> None:
        self.closed = False
        self.has_socket = False  # a simulated session has none, and learns of a close at once

    def is_known(self) -> bool:
        """Whether the peer has said who it is."""
        raise NotImplementedError

    def receive(self, data: bytes) -> int:
        """Takes in bytes and works on them. Returns what `work` does."""
        raise NotImplementedError

    def work(self) -> int:
        """Works through one turn's share of the frames in hand. Returns 0 if none is left, or else the time at
        which to call it again; until then, give it no more bytes."""
        raise NotImplementedError

    def tick(self, now_ns: int) -> None:
        """Call it a few times a second."""
        raise NotImplementedError

    def excuse(self, span_ns: int, now_ns: int) -> None:
        """The venue was not listening for this long, so the peer's deadlines move on by as much."""
        raise NotImplementedError

    def drain_output(self, with_streams: bool = True) -> bytes:
        """The replies, and one turn's share of what the peer is reading."""
        raise NotImplementedError

    def has_backlog(self) -> bool:
        raise NotImplementedError

    def end_day(self) -> None:
        raise NotImplementedError

    def connection_lost(self) -> None:
        raise NotImplementedError
