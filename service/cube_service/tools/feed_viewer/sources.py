"""Works out where to receive each channel, from the flags and a venue's configuration."""

import ipaddress
import secrets
import socket
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from cube_clients.addresses import join_address, split_address
from cube_protocol.feed import COMPLEX_PRODUCT, TOP_PRODUCT
from cube_service.base.errors import SetupError
from cube_service.base.limits import FEED_DESTINATIONS_MAX, SOURCE_ID
from cube_service.config.partition_choice import choose_partition
from cube_service.config.settings import Config, FeedSection

PRODUCTS = {"top": TOP_PRODUCT, "complex": COMPLEX_PRODUCT}
USUAL_LINES = {line: name for name, lines in FeedSection().destinations().items() for line in lines}
_ANY = "0.0.0.0"


@dataclass
class Sources:
    lines: dict[str, list[str]]  # The key is the channel. One with no lines comes over TCP.
    servers: list[tuple[Any, ...]]  # These socket addresses are tried in turn.
    interface: str
    source_id: str
    partition: int = 1


def feeds_of(config: Config, partition: int | None) -> dict[int, FeedSection]:
    """Returns the feed settings of the named partition, or else of all. Raises `SetupError`."""
    if partition is not None or not config.partitions:
        return {partition or 1: choose_partition(config, partition).feed}
    return {number: config.of_partition(number).feed for number, _ in enumerate(config.partitions, 1)}


def known_channels(venues: list[FeedSection], given: dict[str, list[str]]) -> list[tuple[str, list[str]]]:
    """Returns the name and the lines of each channel that a capture may hold. Raises `SetupError`."""
    each = [
        {name: [*given[name], *usual[name], *usual[f"{name}_recovery"]] for name in PRODUCTS}
        for usual in (venue.destinations() for venue in venues)
    ]
    return [channel for lines in each or [given] for channel in _check_lines(lines).items()]


def find_sources(
    venue: FeedSection,
    given: dict[str, list[str]],
    channels: set[str],
    *,
    udp: bool,
    servers: list[str],
    interface: str,
    source_id: str,
    partition: int = 1,
) -> Sources:
    """TCP is the default, since only one program can have a unicast port. Raises `SetupError`."""
    lines, usual = _check_lines(given), venue.destinations()
    # Another venue's server would fill the gaps with the wrong messages.
    is_this_venue = all(set(own) <= set(_resolve(f"feed.{name}", usual[name])) for name, own in lines.items())
    if [server.lower() for server in servers] == ["none"]:
        servers = []
    elif not servers and venue.listen and is_this_venue:
        servers = [_reachable(venue.listen)]
    if not lines and (udp or not servers):
        lines = {name: _resolve(f"feed.{name}", usual[name]) for name in PRODUCTS if usual[name]}
    elif not lines:
        lines = {name: [] for name in PRODUCTS}
    lines = {name: own for name, own in lines.items() if not channels or name in channels}
    if not lines:
        raise SetupError("the channel has no UDP line to listen on; name one with --top or --complex")
    source_id = source_id or next(iter(venue.source_ids), secrets.token_hex(5))
    if not SOURCE_ID.fullmatch(source_id):
        raise SetupError(f"--source-id: {source_id[:40]!a} must be 1 to 10 letters, digits, _ or -")
    found = [address for server in servers for address in _look_up("--request-server", server, socket.AF_UNSPEC)]
    return Sources(lines, found, _interface(interface, venue.interface), source_id, partition)


def _check_lines(given: dict[str, list[str]]) -> dict[str, list[str]]:
    """Checks the lines of --top and --complex, and resolves their hosts. Raises `SetupError`."""
    lines = {name: _resolve(f"--{name}", own) for name, own in given.items() if own}
    if both := set(lines.get("top", [])) & set(lines.get("complex", [])):
        raise SetupError(f"{min(both)} is given for both channels; each has its own sequence, and its own address")
    return lines


def _resolve(option: str, addresses: list[str]) -> list[str]:
    if len(addresses) > 2 * FEED_DESTINATIONS_MAX:
        raise SetupError(f"{option}: a channel can have up to {2 * FEED_DESTINATIONS_MAX} addresses")
    return list(dict.fromkeys(join_address(*_look_up(option, address, socket.AF_INET)[0]) for address in addresses))


def _look_up(option: str, address: str, family: socket.AddressFamily) -> list[tuple[Any, ...]]:
    try:
        host, port = split_address(address)
        if not port:
            raise ValueError(f"{address} needs a port other than 0")
        return [found[4] for found in socket.getaddrinfo(host, port, family, socket.SOCK_STREAM)]
    except ValueError as error:
        raise SetupError(f"{option}: {error}") from None
    except OSError as error:
        raise SetupError(f"{option}: cannot look up {address}: {error.strerror}") from None


def _reachable(listen: str) -> str:
    host, port = split_address(listen)
    if not port:
        raise SetupError("feed.listen has port 0; give --request-server the address that the venue logged")
    return join_address({_ANY: "127.0.0.1", "::": "::1"}.get(host, host), port)


def _interface(given: str, venues: str) -> str:
    """Returns the given interface, or else the venue's if that address belongs to this machine."""
    if given:
        try:
            return str(ipaddress.IPv4Address(given))
        except ValueError:
            raise SetupError(f"--interface: {given[:40]!a} is not an IPv4 address of this machine") from None
    if venues:
        with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind((venues, 0))
            return venues
    return _ANY
