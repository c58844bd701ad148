"""Sends one channel's packets to its destinations."""

import logging
import socket
from contextlib import suppress

log = logging.getLogger("cube.feed")


class _Line:
    """The socket blocks rather than drop a packet; it waits only for the network card, never for a subscriber.
    It is connected, which saves a route lookup for each packet."""

    def __init__(self, host: str, port: int) -> None:
        self.destination = socket.gethostbyname(host), port
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.has_failed = False
        self._is_connected = False
        self._send = self.socket.send

    def send(self, packet: bytes) -> None:
        try:
            self._send(packet)
        except OSError:  # The socket is not connected yet, or nobody was listening for an earlier packet.
            if not self._is_connected:
                self.socket.connect(self.destination)
                self._is_connected = True
            with suppress(ConnectionRefusedError):  # Nobody is listening yet.
                self._send(packet)


class UdpSender:
    def __init__(self, destinations: list[tuple[str, int]], interface: str, ttl: int) -> None:
        self.packets = 0
        self.errors = 0
        self._lines: list[_Line] = []
        try:
            for host, port in destinations:
                line = _Line(host, port)
                self._lines.append(line)
                line.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, ttl)
                if interface:
                    line.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(interface))
        except OSError:
            self.close()
            raise

    def send(self, packet: bytes) -> None:
        self.packets += 1
        for line in self._lines:
            try:
                line.send(packet)
            except OSError as error:
                self.errors += 1
                if not line.has_failed:
                    line.has_failed = True
                    host, port = line.destination
                    log.error("cannot send the feed to %s:%d: %s; further errors are only counted", host, port, error)

    def close(self) -> None:
        for line in self._lines:
            line.socket.close()
