"""The interface between a connection and the session that it carries."""

from mypy_extensions import mypyc_attr


@mypyc_attr(allow_interpreted_subclasses=True)
class PeerSession:
    def __init__(self) -> None:
        self.closed = False
        self.has_socket = False  # A simulated session has none, and learns of a close at once.

    def is_authenticated(self) -> bool:
        """Tells whether the peer has identified itself."""
        raise NotImplementedError

    def receive(self, data: bytes) -> int:
        """Buffers the bytes, and returns the result of `work`."""
        raise NotImplementedError

    def work(self) -> int:
        """Handles one turn's share of the buffered frames. Returns 0 if none is left, or else the time at which
        to call it again. Until then, give it no more bytes."""
        raise NotImplementedError

    def tick(self, now_ns: int) -> None:
        """Sends heartbeats and checks time-outs. Call it a few times a second."""
        raise NotImplementedError

    def excuse(self, span_ns: int, now_ns: int) -> None:
        """Extends the peer's deadlines by a span in which the venue was not reading."""
        raise NotImplementedError

    def drain_output(self, with_streams: bool = True) -> bytes:
        """Returns the replies, and one turn's share of the streams that the peer is reading."""
        raise NotImplementedError

    def has_backlog(self) -> bool:
        raise NotImplementedError

    def end_day(self) -> None:
        raise NotImplementedError

    def connection_lost(self) -> None:
        raise NotImplementedError
