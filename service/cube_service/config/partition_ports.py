"""The partitions' default addresses, and the check that no two listeners or channels share a port."""

import ipaddress
import socket
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

from cube_clients.addresses import join_address, split_address
from cube_service.config.toml_files import Mistake

_PORT_STEP = 10


class PortUser(NamedTuple):
    name: str  # for the message
    address: str
    key: str  # the configuration key to blame


def shifted(address: str, partition: int) -> str:
    """Returns the partition's default address. Port 0 and an empty address stay as they are."""
    if not address:
        return address
    host, port = split_address(address)
    return join_address(host, port and port + _PORT_STEP * (partition - 1))


def check_apart(users: list[PortUser]) -> None:
    """Raises `Mistake` if two addresses share a port. It resolves no name but localhost."""
    by_port: dict[int, list[tuple[PortUser, str]]] = {}
    for user in users:
        host, port = split_address(user.address)
        if port:
            by_port.setdefault(port, []).append((user, usual_spelling(host)))
    for port, sharers in by_port.items():
        for (user, host), (other, other_host) in combinations(sharers, 2):
            wildcard = "::" if ":" in host else "0.0.0.0"  # an IPv6 listener takes no IPv4 connections
            if (":" in host) == (":" in other_host) and (host == other_host or wildcard in (host, other_host)):
                message = f"{user.name} and {other.name} both use port {port}; give one of them another"
                raise Mistake(message, other.key, user.key)


def usual_spelling(host: str) -> str:
    """Normalises a host, so that localhost and 127.1 both become 127.0.0.1."""
    with suppress(OSError, ValueError):
        return str(ipaddress.IPv6Address(host)) if ":" in host else socket.inet_ntoa(socket.inet_aton(host))
    name = host.lower().rstrip(".")
    return "127.0.0.1" if name == "localhost" else name
