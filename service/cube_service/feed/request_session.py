"""One connection to the feed's request server: bytes in, bytes out, and no I/O. Common client specification 5 to 8.

An answer's packets go to the channel's recovery destinations, as on Pillar. If it has none, or the connection has
sent a Copy Request, they go on the connection.
"""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import get_args

from cube_protocol import MalformedMessage, feed
from cube_protocol._native.frames import FrameBuffer
from cube_protocol._native.packets import NS_PER_SECOND, SEQUENCE_SPAN, end_of, unwrap, write_packet
from cube_protocol.feed import Delivery, RequestStatus
from cube_service.base import limits
from cube_service.core.market_data.channel import Channel
from cube_service.feed import retransmission
from cube_service.feed.quotas import Quotas
from cube_service.sequencer.sequencer import Sequencer
from cube_service.sequencer.session import PeerSession

Send = Callable[[bytes], None]
_Request = feed.RetransmissionRequest | feed.RefreshRequest | feed.MappingRequest | feed.CopyRequest
_REQUESTS: dict[int, type[_Request]] = {kind.TYPE: kind for kind in get_args(_Request)}


class RequestSession(PeerSession):
    def __init__(
        self,
        sequencer: Sequencer,
        symbols: retransmission.Symbols,
        quotas: Quotas,
        recovery_lines: dict[str, Send],
        peer: str,
        on_output: Callable[[], None],
    ) -> None:
        super().__init__()
        self._sequencer = sequencer
        self._symbols = symbols
        self._quotas = quotas
        self._recovery_lines = recovery_lines  # They are keyed by channel name.
        self._peer = peer
        self._on_output = on_output
        self._clock_ns = sequencer.io.clock_ns
        self._packets = FrameBuffer(feed.PACKET_SIZE_MAX, length_at=0)
        self._replies: list[bytes] = []
        self._answers: deque[tuple[Iterator[bytes], Send]] = deque()
        self._held = False  # It is set while some packets wait for the journal.
        self._responses = self._rejects = 0
        self._named = False
        self._copied: Channel | None = None
        self._position = 0  # This is the next sequence of a live copy, or 0.
        self._beat_ns = self._clock_ns()
        self._unanswered_since_ns = 0

    def is_authenticated(self) -> bool:
        return self._named

    def receive(self, data: bytes) -> int:
        self._packets.feed(data)
        return self.work()

    def work(self) -> int:
        try:
            for _ in range(limits.REQUESTS_PER_TURN_MAX):
                if self.closed or not self._packets.has_frame():
                    return 0
                self._handle_packet(self._packets.next_frame())
            return self._clock_ns()
        except MalformedMessage as error:
            self._close(str(error))
            return 0
        finally:
            self._on_output()

    def tick(self, now_ns: int) -> None:
        if self.closed:
            return
        silence_ns = now_ns - self._unanswered_since_ns
        if self._unanswered_since_ns and silence_ns > limits.SILENCE_SECONDS_MAX * NS_PER_SECOND:
            self._close(f"no heartbeat response within {limits.SILENCE_SECONDS_MAX} seconds")
        elif self._copied is not None and now_ns - self._beat_ns >= NS_PER_SECOND:
            self._beat_ns, sequence = now_ns, self._position or self._copied.released_end
            self._replies.append(write_packet(Delivery.HEARTBEAT, 0, sequence, now_ns, b""))
        elif self._copied is None and now_ns - self._beat_ns >= limits.REQUEST_HEARTBEAT_SECONDS * NS_PER_SECOND:
            self._beat_ns = self._unanswered_since_ns = now_ns
            self._replies.append(write_packet(Delivery.HEARTBEAT, 0, self._responses + 1, now_ns, b""))
        else:
            return
        self._on_output()

    def excuse(self, span_ns: int, now_ns: int) -> None:
        if self._unanswered_since_ns:
            self._unanswered_since_ns = min(self._unanswered_since_ns + span_ns, now_ns)

    def drain_output(self, with_streams: bool = True) -> bytes:
        """Returns the replies, and one turn's share of the answers and of the live copy."""
        if with_streams and not self.closed:
            if self._answers and not self._held:
                self._answer()
            if self._copied is not None and 0 < self._position < self._copied.released_end:
                packets = self._copied.read(self._position, self._copied.released_end)
                self._replies += packets
                self._position = end_of(packets[-1], self._position)
        output = b"".join(self._replies)
        self._replies.clear()
        return output

    def has_backlog(self) -> bool:
        copying = self._copied is not None and 0 < self._position < self._copied.released_end
        return not self.closed and (copying or (len(self._answers) > 0 and not self._held))

    def end_day(self) -> None:
        self._on_output()
        self.closed = True
        self._on_output()

    def connection_lost(self) -> None:
        self.closed = True
        if self._copied is not None and self._position:
            self._copied.listeners.remove(self._on_output)

    def _answer(self) -> None:
        """A refresh may be ahead of the journal, so its packets wait until the journal has caught up."""
        answer, send = self._answers[0]
        packets = list(islice(answer, limits.RECOVERY_PACKETS_PER_TURN_MAX))
        if len(packets) < limits.RECOVERY_PACKETS_PER_TURN_MAX:
            self._answers.popleft()
        self._held, late = True, False

        def release() -> None:
            self._held = False
            for packet in packets:
                send(packet)
            if late:
                self._on_output()

        self._sequencer.when_safe(release)
        late = True

    def _handle_packet(self, packet: bytes) -> None:
        header = feed.PacketHeader.decode(packet)
        for data in feed.split_messages(packet):
            kind = int.from_bytes(data[2:4], "little")
            if kind == feed.HeartbeatResponse.TYPE:
                self._unanswered_since_ns = 0
                continue
            response = feed.RequestResponse(request_sequence=header.sequence, status=RequestStatus.BAD_MESSAGE)
            if kind in _REQUESTS and len(data) == _REQUESTS[kind].SIZE:
                request = _REQUESTS[kind].decode(data)
                if isinstance(request, feed.CopyRequest) and request.channel == 1:  # Channel 1 fits any partition.
                    request.channel = self._symbols.core.publisher.top.id
                response.source_id = request.source_id if request.source_id.isascii() else ""
                response.product, response.channel = request.product, request.channel
                if isinstance(request, feed.RetransmissionRequest):
                    response.first, response.last = request.first, request.last
                response.status = self._handle_request(request)
            self._responses += 1
            reply = write_packet(Delivery.ORIGINAL, 1, self._responses, self._clock_ns(), response.encode())
            self._replies.append(reply)
            if response.status != RequestStatus.ACCEPTED:
                self._count_reject(RequestStatus(response.status))

    def _handle_request(self, request: _Request) -> RequestStatus:
        channel = next((c for c in self._symbols.core.publisher.channels if c.product == request.product), None)
        if not self._quotas.knows(request.source_id):
            return RequestStatus.BAD_SOURCE_ID
        if channel is None:
            return RequestStatus.BAD_PRODUCT
        if request.channel != channel.id:
            return RequestStatus.BAD_CHANNEL
        if len(self._answers) >= limits.WAITING_REQUESTS_MAX:
            return RequestStatus.TOO_MANY_REQUESTS
        self._named = True
        if isinstance(request, feed.CopyRequest):
            return self._copy(channel, request)
        if isinstance(request, feed.RetransmissionRequest):
            status, answer = self._retransmit(channel, request)
        else:
            status, answer = self._refresh(channel, request)
        if status == RequestStatus.ACCEPTED:
            lines = self._recovery_lines.get(channel.name) if self._copied is None else None
            self._answers.append((answer, lines or self._replies.append))
        return status

    def _retransmit(
        self, channel: Channel, request: feed.RetransmissionRequest
    ) -> tuple[RequestStatus, Iterator[bytes]]:
        has_wrapped = channel.released_end >= SEQUENCE_SPAN
        first = unwrap(request.first, channel.released_end) if has_wrapped else request.first
        last = unwrap(request.last, first) if has_wrapped else request.last
        if first == 0 or not 0 <= last - first < limits.MESSAGES_PER_RETRANSMISSION_MAX:
            return RequestStatus.BAD_RANGE, iter(())
        answer = retransmission.retransmission(channel, first, last, self._sending_time_ns)
        return self._quotas.retransmission(request.source_id), answer

    def _sending_time_ns(self) -> int:
        """Subscribers tell days apart by packets' times. So an answer is never dated before the messages in it,
        even if the clock was put back, nor after its day's end."""
        core = self._symbols.core
        return core.now_ns if core.day_is_over else max(self._clock_ns(), core.now_ns)

    def _refresh(
        self, channel: Channel, request: feed.RefreshRequest | feed.MappingRequest
    ) -> tuple[RequestStatus, Iterator[bytes]]:
        symbols, named = self._symbols, self._symbols.named(channel, request.symbol)
        if (request.symbol and not named) or (isinstance(request, feed.MappingRequest) and request.method):
            return RequestStatus.BAD_MESSAGE, iter(())
        status = self._quotas.refresh(request.source_id, "" if request.symbol else type(request).__name__)

        def answer() -> Iterator[bytes]:
            wanted, count = (iter(named), len(named)) if request.symbol else symbols.all(channel)
            if isinstance(request, feed.MappingRequest):
                yield from retransmission.mappings(symbols, wanted, count, self._sending_time_ns)
            else:
                yield from retransmission.refresh(symbols, channel, wanted, count, self._sending_time_ns)

        return status, answer()

    def _copy(self, channel: Channel, request: feed.CopyRequest) -> RequestStatus:
        """The day's sequence reset and a heartbeat tell the subscriber which day it is, and how far it has come."""
        if self._copied is not None or request.live > 1:
            return RequestStatus.BAD_MESSAGE
        self._copied, self._unanswered_since_ns = channel, 0

        def greet() -> Iterator[bytes]:
            yield from [*channel.read(1, 2), channel.heartbeat(self._clock_ns())]

        def send(packet: bytes) -> None:
            self._replies.append(packet)
            header = feed.PacketHeader.decode(packet)
            if request.live and header.delivery == Delivery.HEARTBEAT and not self.closed:
                self._position = unwrap(header.sequence, channel.released_end)
                channel.listeners.append(self._on_output)

        self._answers.append((greet(), send))
        return RequestStatus.ACCEPTED

    def _count_reject(self, status: RequestStatus) -> None:
        self._rejects += 1
        self._sequencer.io.log(f"{self._peer}: feed request rejected: {status.name.lower().replace('_', ' ')}")
        if self._rejects == limits.REJECTED_REQUESTS_MAX:
            self._close(f"{self._rejects} of its requests were rejected")

    def _close(self, why: str) -> None:
        self.closed = True
        self._sequencer.io.log(f"{self._peer}: feed request connection closed: {why}")
