"""A subscriber's end of the real request server, on a simulated venue."""

from cube_protocol import feed
from cube_protocol._native.packets import split_packets, write_packet
from cube_service.feed.request_session import RequestSession
from cube_service.feed.retransmission import Symbols

TOP = {"source_id": "ME", "product": 172}


class Line:
    def __init__(self, venue, quotas=None, lines=None):
        self.venue, self.unread, self.reads = venue, b"", True
        symbols = Symbols(venue.sequencer.core)
        self.session = RequestSession(
            venue.sequencer, symbols, quotas or venue.venue.quotas, lines or {}, "peer", self._flush
        )

    def _flush(self):
        self.unread += self.session.drain_output(self.reads)

    def read(self):
        while self.session.has_backlog():
            self._flush()
        data, self.unread = self.unread, b""
        return [feed.decode(packet) for packet in split_packets(data)]

    def ask(self, request):
        """The response, and the packets after it."""
        self.session.receive(write_packet(11, 1, 7, 0, request if isinstance(request, bytes) else request.encode()))
        first, *packets = self.read()
        return first.messages[0], packets


def numbered(packets):
    return [(at, message) for packet in packets for at, message in enumerate(packet.messages, packet.header.sequence)]
