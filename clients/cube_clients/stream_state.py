"""The firm's end of the stream layer, across connections: bytes in, bytes out, and no I/O.

Each request is kept until the venue's TG sequence has passed it. On a new connection it is sent again only if the
venue never took it, and GT is read on from the next message. So nothing is lost, and nothing is done twice.

The venue lets a second connection take TG from the first, which may cancel the first one's orders. This client never
does that: it opens no stream while a StreamAvail says that TG is in use.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from cube_clients.errors import ConnectionLost, LoginFailed, VenueBehind, describe_status
from cube_protocol import MalformedMessage, gateway, stream
from cube_protocol._native.frames import FrameBuffer
from cube_protocol.stream import Access, Status, StreamType

UNCONFIRMED_BYTES_MAX = 64 << 20
# After these statuses, a new connection may succeed.
_TRANSIENT = (Status.ALREADY_LOGGED_IN, Status.HEARTBEAT_TIMEOUT, Status.LOGIN_TIMEOUT)


class StillInUse(ConnectionError):
    """Another connection is writing, which may be this client's last one. A later try may succeed."""


@dataclass(eq=False, repr=False)
class StreamState:
    """Its methods raise `ConnectionError` for a fault that no new connection to the same address can mend."""

    _username: str
    _password: str
    _read_from: int | None
    _on_message: Callable[[object], None]
    _on_new_day: Callable[[], None]

    def __post_init__(self) -> None:
        self._login = stream.Login(username=self._username, password=self._password).encode()
        self._ids: dict[int, int] = {}  # today's stream ids, by type
        self._next_sequence: dict[int, int] = {}  # for each type of stream that is in use
        self._unconfirmed: deque[tuple[bytes, int]] = deque()  # requests with their times, up to TG's next sequence
        self._unconfirmed_bytes = 0
        self._was_ready = False
        self.place = 0, 0  # the stream and the sequence of the message that is being delivered
        self.disconnected()

    def disconnected(self) -> None:
        self.ready = self._writing = False
        self._frames = FrameBuffer(2**16 - 1)
        self._advertised: dict[int, stream.StreamAvail] = {}
        self._output: list[bytes] = []
        self._has_opened = self._has_waited = False

    def connected(self) -> None:
        self.disconnected()
        self._output.append(self._login)

    def drain_output(self) -> bytes:
        output, self._output = self._output, []
        return b"".join(output)

    def has_read_all(self, kind: StreamType) -> bool:
        return self.ready and self._next_sequence[kind] >= self._advertised[kind].next_sequence

    def read_reference_data(self) -> None:
        self._next_sequence[StreamType.REF] = 1
        if self._writing:
            self._open(StreamType.REF)

    def send(self, payload: bytes, time_ns: int) -> None:
        if self._unconfirmed_bytes > UNCONFIRMED_BYTES_MAX:
            raise ConnectionLost(f"the venue has left {UNCONFIRMED_BYTES_MAX >> 20} MiB of requests unconfirmed")
        self._unconfirmed.append((payload, time_ns))
        self._unconfirmed_bytes += len(payload)
        self._next_sequence[StreamType.TG] += 1
        if self._writing:
            self._write(self._next_sequence[StreamType.TG] - 1, payload, time_ns)

    def receive(self, data: bytes) -> None:
        self._frames.feed(data)
        try:
            while self._frames.has_frame():
                self._take(stream.decode(self._frames.next_frame()))
        except MalformedMessage as error:
            raise ConnectionLost(f"the venue sent a malformed message: {error}") from None

    def _take(self, frame: object) -> None:
        match frame:
            case stream.SeqMsg():
                kind = stream.stream_type(frame.stream)
                due = self._next_sequence.get(kind) if frame.stream == self._ids.get(kind) else None
                if frame.sequence != due:
                    raise ConnectionLost(f"sequence {frame.sequence} came where {due} was due")
                self._next_sequence[kind] += 1
                self.place = frame.stream, frame.sequence
                self._on_message(gateway.decode(frame.payload))
            case stream.StreamAvail():
                self._take_advertisement(frame)
            case stream.OpenResponse(status=Status.OK) if frame.stream == self._ids.get(StreamType.TG):
                self.ready = self._was_ready = True
            case stream.CloseResponse(status=Status.OK) if frame.stream == self._ids.get(StreamType.GT):
                self._begin_new_day()
            case stream.CloseResponse(status=Status.WRITE_PERMISSION_REVOKED):
                raise ConnectionLost(f"another connection has taken over the writing for {self._username}")
            case stream.LoginResponse(status=status) if status in _TRANSIENT and self._was_ready:
                pass
            case stream.LoginResponse(status=status) if status != Status.OK and not self._advertised:
                raise LoginFailed(self._username, status)
            case stream.OpenResponse(status=Status.BAD_STREAM):
                raise ConnectionLost("the venue no longer has this client's streams: it is on a later day, or new")
            case stream.LoginResponse() | stream.OpenResponse() | stream.CloseResponse() if frame.status != Status.OK:
                raise ConnectionLost(f"the venue sent {type(frame).__name__} {describe_status(frame.status)}")

    def _take_advertisement(self, frame: stream.StreamAvail) -> None:
        kind = stream.stream_type(frame.stream)
        if kind in tuple(StreamType) and frame.stream >= self._advertised.get(kind, frame).stream:
            self._advertised[kind] = frame  # where a venue offers several, the newest has the highest id
        if self._has_opened:
            if self._writing and frame.stream == self._ids[StreamType.TG]:
                self._confirm(frame.next_sequence)
        elif len(self._advertised) == len(StreamType):
            if self._advertised[StreamType.TG].access & Access.IN_USE:
                self._wait_for_tg()
            else:
                self._open_streams()

    def _wait_for_tg(self) -> None:
        """The writer may be a connection whose close the venue has yet to read, so it is given until the next
        StreamAvail. That comes as soon as TG is free, or else in a second."""
        if not self._has_waited:
            self._has_waited, self._advertised = True, {}
        elif self._was_ready:
            raise StillInUse(f"another connection is writing for {self._username}")
        else:
            raise LoginFailed(self._username, Status.ALREADY_LOGGED_IN)

    def _open_streams(self) -> None:
        self._has_opened = True
        if self._ids:
            self._check_not_behind()
        else:
            self._adopt_streams(self._read_from or self._advertised[StreamType.GT].next_sequence)
        self._open(StreamType.GT)  # if the day has rolled, this is the old one, which the venue closes at its end
        if self._ids[StreamType.GT] == self._advertised[StreamType.GT].stream:
            self._resume()

    def _check_not_behind(self) -> None:
        for kind, ours in self._next_sequence.items():
            offered, own_id = self._advertised[kind], self._ids[kind]
            if stream.session_number_of(offered.stream) < stream.session_number_of(own_id):
                raise VenueBehind("the venue no longer has this client's streams: it is on an earlier day, or new")
            if kind != StreamType.TG and offered.stream == own_id and offered.next_sequence < ours:
                raise VenueBehind(f"the venue has lost messages that it had sent, from {offered.next_sequence}")

    def _adopt_streams(self, gt_start: int) -> None:
        self._ids = {kind: frame.stream for kind, frame in self._advertised.items()}
        self._next_sequence[StreamType.GT] = gt_start
        self._next_sequence[StreamType.TG] = self._advertised[StreamType.TG].next_sequence

    def _begin_new_day(self) -> None:
        """Every request that the old day took has had its answer. The others are not sent to the new one."""
        self._unconfirmed.clear()
        self._unconfirmed_bytes = 0
        self._next_sequence.pop(StreamType.REF, None)
        self._adopt_streams(1)
        self._on_new_day()
        self._open(StreamType.GT)
        self._resume()

    def _resume(self) -> None:
        start = self._advertised[StreamType.TG].next_sequence
        self._confirm(start)
        self._output.append(stream.Open(stream=self._ids[StreamType.TG], start=start, access=Access.WRITE).encode())
        for sequence, (payload, time_ns) in enumerate(self._unconfirmed, start):
            self._write(sequence, payload, time_ns)
        self._writing = True
        if StreamType.REF in self._next_sequence:
            self._open(StreamType.REF)

    def _confirm(self, venues_next: int) -> None:
        ours = self._next_sequence[StreamType.TG]
        if venues_next < ours - len(self._unconfirmed):
            raise VenueBehind(f"the venue has lost requests that it had confirmed, from sequence {venues_next}")
        if venues_next > ours:
            raise ConnectionLost("another client has sent requests on this login in the meantime")
        while len(self._unconfirmed) > ours - venues_next:
            self._unconfirmed_bytes -= len(self._unconfirmed.popleft()[0])

    def _open(self, kind: StreamType) -> None:
        request = stream.Open(stream=self._ids[kind], start=self._next_sequence[kind], access=Access.READ)
        self._output.append(request.encode())

    def _write(self, sequence: int, payload: bytes, time_ns: int) -> None:
        frame = stream.SeqMsg(stream=self._ids[StreamType.TG], sequence=sequence, time_ns=time_ns, payload=payload)
        self._output.append(frame.encode())
