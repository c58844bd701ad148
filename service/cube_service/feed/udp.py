"""Sends one channel's packets to its destinations."""

import logging
import socket

log = logging.getLogger("cube.feed")


class UdpSender:
    def __init__(self, destinations: list[tuple[str, int]], interface: str, ttl: int) -> None:
        self.packets = 0
        self.errors = 0
        self._destinations = [(socket.gethostbyname(host), port) for host, port in destinations]
        self._reported: set[tuple[str, int]] = set()
        # A blocking socket: it waits only for the local network card, never for a subscriber, and the
        # alternative is to drop the packet. An unconnected one: it must not matter whether anyone listens.
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, ttl)
            if interface:
                self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(interface))
        except OSError:
            self.close()
            raise

    def send(self, packet: bytes) -> None:
        self.packets += 1
        for destination in self._destinations:
            try:
                self._socket.sendto(packet, destination)
            except OSError as error:
                self.errors += 1
                if destination not in self._reported:
                    self._reported.add(destination)
                    log.error("cannot send the feed to %s:%d: %s; further errors are only counted", *destination, error)

    def close(self) -> None:
        self._socket.close()
