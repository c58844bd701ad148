"""Carries one channel from the venue to the client on lines A and B, records it, and can lose or change packets."""

import asyncio
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from cube_clients.addresses import join_address, split_address
from cube_protocol import feed
from cube_service.base.errors import as_setup_error
from cube_service.net.udp import UdpSender
from cube_service.tools.certify.transcript import Event, Source, Transcript

_RECEIVE_BUFFER_BYTES = 1 << 22
_FATES = {"AB": "", "A": "lost on line B", "B": "lost on line A", "": "lost on both lines"}


class Relay:
    def __init__(
        self, name: str, product: int, lines: list[str], interface: str, transcript: Transcript, stack: ExitStack
    ) -> None:
        self.name = name
        self.product = product
        self._transcript = transcript
        self._open_lines = "AB"
        self._rewrite: Callable[[bytes], bytes] | None = None
        self._withheld: list[bytes] = []  # These are the originals of the lost or changed packets.
        self._senders: dict[str, UdpSender] = {}
        for letter, line in zip("AB", lines, strict=False):
            with as_setup_error(f"--{name}: cannot send to {line} from {interface or 'here'}"):
                self._senders[letter] = stack.enter_context(closing(UdpSender([split_address(line)], interface, 1)))
        self._socket = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
        self._socket.bind(("127.0.0.1", 0))
        self.inlet = join_address(*self._socket.getsockname())
        asyncio.get_running_loop().add_reader(self._socket.fileno(), self.drain)
        stack.callback(asyncio.get_running_loop().remove_reader, self._socket.fileno())

    @contextmanager
    def passing(
        self, lines: str, rewrite: Callable[[bytes], bytes] | None = None
    ) -> Iterator[list[Event[feed.Packet]]]:
        """Sends packets only on these lines during the block. Afterwards, the list holds those packets."""
        self.drain()
        since, self._open_lines, self._rewrite = self._transcript.end(), lines, rewrite
        packets: list[Event[feed.Packet]] = []
        try:
            yield packets
        finally:
            self.drain()
            self._open_lines, self._rewrite = "AB", None
            packets += self.packets(since)

    def settle(self, *, resend: bool) -> None:
        """Ends an item. `resend` delivers the withheld packets, so that a gap does not block the client for good."""
        withheld, self._withheld = self._withheld, []
        for data in withheld if resend else []:
            for sender in self._senders.values():
                sender.send(data)

    def packets(self, since: int) -> list[Event[feed.Packet]]:
        """Returns this channel's packets, other than heartbeats."""
        self.drain()
        return self._transcript.all(feed.Packet, lambda e: e.place == self.name and e.message.messages, since)

    def drain(self) -> None:
        """Forwards all waiting packets. The venue publishes before it answers, so an answered request's are here."""
        with suppress(BlockingIOError):
            while True:
                self._pass_on(self._socket.recv(2**16))

    def _pass_on(self, data: bytes) -> None:
        packet = feed.decode(data)
        if self._open_lines != "AB" or self._rewrite is not None:
            self._withheld.append(data)
        fate = _FATES[self._open_lines] if self._rewrite is None else "rewritten"
        self._transcript.add(Event(Source.VENUE, self.name, packet, lost=not self._open_lines, fate=fate))
        for letter, sender in self._senders.items():
            if letter in self._open_lines:
                sender.send(data if self._rewrite is None else self._rewrite(data))


def sequences_of(packets: list[Event[feed.Packet]]) -> range:
    first, last = packets[0].message.header, packets[-1].message.header
    return range(first.sequence, last.sequence + last.count)
