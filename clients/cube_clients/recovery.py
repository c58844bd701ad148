"""The subscriber's side of a channel's connection to the request server. It does no I/O."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from cube_clients.arbiter import Arbiter
from cube_clients.errors import VenueBehind
from cube_protocol import feed
from cube_protocol._native.frames import FrameBuffer
from cube_protocol._native.packets import wrap, write_packet
from cube_protocol.feed import Delivery, RequestStatus

GAP_WAIT_NS = 5_000_000  # the time that the other line has to fill a gap
_ANSWER_WAIT_NS = 2 * 10**9
_MESSAGES_PER_REQUEST_MAX = 1000


@dataclass(eq=False)
class Recovery:
    arbiter: Arbiter
    product: int
    source_id: str
    _: KW_ONLY
    live: bool
    from_start: bool
    has_standby: bool = False
    channel: int = 0  # 0 accepts the server's own

    def __post_init__(self) -> None:
        self.refusal = ""  # why the server will not serve this subscriber
        self.requests = 0
        self._gap_since_ns = 0
        self.connected()

    def connected(self) -> None:
        self._packets = FrameBuffer(2**16 - 1, length_at=0)
        self._output: list[bytes] = []
        self.greeted = False
        self._asked = (0, 0, 0)  # the day, last sequence number and time of the latest request
        self._gap_request = 0  # the number of the latest request for a retransmission
        self._ask(feed.CopyRequest(source_id=self.source_id, product=self.product, live=self.live))

    def drain_output(self) -> bytes:
        output, self._output = self._output, []
        return b"".join(output)

    def receive(self, data: bytes) -> None:
        """Raises `MalformedMessage`, and `VenueBehind` if another server may have what this one lacks."""
        self._packets.feed(data)
        while self._packets.has_frame() and not self.refusal:
            packet = feed.decode(self._packets.next_frame())
            first = packet.messages[0] if packet.messages else None
            if isinstance(first, feed.RequestResponse):
                self._take_response(first)
            elif packet.header.delivery == Delivery.SEQUENCE_RESET:
                self.arbiter.greet(packet.header)
            elif packet.header.delivery == Delivery.UNAVAILABLE and self.has_standby:
                raise VenueBehind("the request server has not sent what the feed has")
            else:
                self.arbiter.take(packet)
                if not self.greeted:
                    self.greeted = True
                    self._join()

    def tick(self, now_ns: int) -> None:
        """Asks for the first gap, one request at a time."""
        arbiter, gap = self.arbiter, self.arbiter.gap()
        self._gap_since_ns = 0 if gap is None else self._gap_since_ns or now_ns
        if gap is None or not self.greeted or now_ns - self._gap_since_ns < GAP_WAIT_NS:
            return
        day, last, asked_ns = self._asked
        if day != arbiter.day or gap[0] > last or now_ns - asked_ns > _ANSWER_WAIT_NS:
            last = min(gap[1], gap[0] + _MESSAGES_PER_REQUEST_MAX - 1)
            self._asked = arbiter.day, last, now_ns
            self._ask(feed.RetransmissionRequest(first=wrap(gap[0]), last=wrap(last), **self._sender()))
            self._gap_request = self.requests

    def _join(self) -> None:
        if self.arbiter.next == 0 and self.from_start:
            self.arbiter.start_at(1)
        elif self.arbiter.next == 0:
            self._ask(feed.RefreshRequest(**self._sender()))

    def _take_response(self, response: feed.RequestResponse) -> None:
        if response.status == RequestStatus.ACCEPTED:
            if self.channel not in (0, response.channel):
                self.refusal = f"the request server given for partition {self.channel} is {response.channel}'s"
            self.channel = response.channel
            return
        if response.first or response.last or 0 < self._gap_request == response.request_sequence:
            self.arbiter.skip_to(self.arbiter.unwrapped(response.last) + 1)
        else:
            names = {status.value: status.name.lower().replace("_", " ") for status in RequestStatus}
            self.refusal = f"the request server answered {response.status} ({names.get(response.status, 'unknown')})"

    def _sender(self) -> dict[str, Any]:
        return {"source_id": self.source_id, "product": self.product, "channel": self.channel}

    def _ask(self, request: feed.FeedMessage) -> None:
        self.requests += 1
        self._output.append(write_packet(Delivery.ORIGINAL, 1, self.requests, 0, request.encode()))
