"""The feed subscriber."""

import asyncio
import ipaddress
import socket
from collections import deque
from typing import Self

from cube_clients.addresses import join_address, split_address
from cube_protocol import MalformedMessage, feed

_BACKLOG_MAX = 100_000
_RECEIVE_BUFFER_BYTES = 1 << 22


class Subscriber:
    """Receives feed channels, one on each address. Use it with `async with`, and read it with `async for`.

    An address is a local one or a multicast group; `interface` is the local IPv4 address on which to join a
    group. `addresses` has the ports that were bound. Nothing is lost silently: `missed` counts messages in
    sequence gaps, `malformed` counts unreadable packets, and `dropped` counts the oldest messages, which give
    way once 100,000 are waiting to be read.
    """

    def __init__(self, *addresses: str, interface: str = "0.0.0.0") -> None:
        self.addresses = list(addresses)
        self.missed = 0
        self.malformed = 0
        self.dropped = 0
        self._interface = interface
        self._backlog: deque[object] = deque(maxlen=_BACKLOG_MAX)
        self._arrived = asyncio.Event()
        self._sockets: list[socket.socket] = []
        self._next_sequence: dict[socket.socket, int] = {}

    async def __aenter__(self) -> Self:
        try:
            self.addresses = [self._listen(address) for address in self.addresses]
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        while self._sockets:
            with self._sockets.pop() as receiver:
                asyncio.get_running_loop().remove_reader(receiver.fileno())
        self._arrived.set()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> object:
        """The next message, as one of the classes in `cube_protocol.feed`."""
        while not self._backlog:
            if not self._sockets:
                raise StopAsyncIteration
            self._arrived.clear()
            await self._arrived.wait()
        return self._backlog.popleft()

    async def next_rfr(self, symbol: int | None = None) -> feed.Rfr:
        """Skips to the start of the next auction, in any instrument or in this one."""
        async for message in self:
            if isinstance(message, feed.Rfr) and message.status == "O" and symbol in (None, message.symbol):
                return message
        raise ConnectionError("the subscriber is closed")

    def _listen(self, address: str) -> str:
        name, port = split_address(address)
        host = socket.gethostbyname(name)
        receiver = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._sockets.append(receiver)
        receiver.setblocking(False)
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
        if ipaddress.ip_address(host).is_multicast:
            receiver.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # others here may join the group too
            membership = socket.inet_aton(host) + socket.inet_aton(self._interface)
            receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        receiver.bind((host, port))
        asyncio.get_running_loop().add_reader(receiver.fileno(), self._receive, receiver)
        return join_address(*receiver.getsockname())

    def _receive(self, receiver: socket.socket) -> None:
        try:
            packet = feed.decode(receiver.recv(2**16))
        except BlockingIOError:
            return
        except MalformedMessage:
            self.malformed += 1
            return
        header, due = packet.header, self._next_sequence.get(receiver)
        if due is not None and header.delivery != feed.Delivery.SEQUENCE_RESET:
            self.missed += max(header.sequence - due, 0)
        self._next_sequence[receiver] = header.sequence + header.count
        self.dropped += max(len(self._backlog) + header.count - _BACKLOG_MAX, 0)
        self._backlog.extend(packet.messages)
        self._arrived.set()
