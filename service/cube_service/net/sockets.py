"""Opens the venue's sockets, and tries them for `cube check`."""

import errno
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from cube_clients.addresses import join_address, split_address
from cube_service.base.errors import SetupError
from cube_service.config.partition_ports import PortUser, check_apart
from cube_service.config.settings import Config, FeedSection
from cube_service.config.toml_files import Mistake
from cube_service.net.udp import UdpSender

_ADVICE = {
    errno.EADDRINUSE: "stop the program that has the port, or use another",
    errno.EADDRNOTAVAIL: "use an address of this machine",
    errno.EACCES: "use a port over 1023",
}


class PortInUse(SetupError):
    pass


def bind_port(key: str, address: str, listen: bool) -> socket.socket:
    """A port that is bound but not listening refuses connections, so a client moves straight on to the next venue."""
    host, port = split_address(address)
    with _explained(f"{key}: cannot listen on {address}"), ExitStack() as on_failure:
        taken = on_failure.enter_context(socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET))
        taken.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if taken.family == socket.AF_INET6:
            taken.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        taken.bind((host, port))
        if listen:
            taken.listen()
        on_failure.pop_all()
    return taken


def open_sender(feed: FeedSection, name: str) -> UdpSender:
    """`name` is one of the feed's lists of destinations. Raises `SetupError`."""
    destinations = feed.destinations()[name]
    source = f" from feed.interface {feed.interface}" if feed.interface else ""
    with _explained(f"feed.{name}: cannot send to {', '.join(destinations)}{source}"):
        return UdpSender([split_address(text) for text in destinations], feed.interface, feed.ttl)


def try_sockets(config: Config, is_running: bool) -> None:
    """Makes the sockets that a start would, but neither listens nor sends. If the venue is running, a port that is in
    use is taken to be its own. Raises `SetupError`."""
    bound = []
    for name, address in config.listeners().items():
        key = f"{name}.listen"
        try:
            with bind_port(key, address, listen=False) as taken:
                bound.append(PortUser(key, join_address(taken.getsockname()[0], split_address(address)[1]), key))
        except PortInUse:
            if not is_running:
                raise
    try:
        check_apart(bound)  # Two host names may have resolved to one address.
    except Mistake as mistake:
        raise SetupError(mistake) from None
    for name in config.feed.destinations():
        open_sender(config.feed, name).close()


def address_of(taken: socket.socket) -> str:
    return join_address(*taken.getsockname()[:2])


@contextmanager
def _explained(what: str) -> Iterator[None]:
    try:
        yield
    except socket.gaierror:
        raise SetupError(f"{what}: the host's name does not resolve; correct it, or use its address") from None
    except OSError as error:
        advice = f"; {_ADVICE[error.errno]}" if error.errno in _ADVICE else ""
        kind = PortInUse if error.errno == errno.EADDRINUSE else SetupError
        raise kind(f"{what}: {error.strerror}{advice}") from None
