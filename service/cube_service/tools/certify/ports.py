"""Finds UDP ports that will still be free when the client binds them."""

import errno
import socket
from contextlib import ExitStack
from random import Random

from cube_clients.addresses import join_address, split_address
from cube_service.base.errors import SetupError, as_setup_error

_PORTS = range(20_000, 32_768)  # New sockets get higher ports from the system, so they cannot take these.
_TRIES_MAX = 100


def with_port(flag: str, line: str, held: ExitStack) -> str:
    """Replaces a port of 0. The TCP port of the same number is held, which keeps other runs from choosing it."""
    host, port = split_address(line)
    if port:
        return line
    with as_setup_error(f"{flag}: cannot find a free port"):
        for port in Random().sample(_PORTS, _TRIES_MAX):
            try:
                with ExitStack() as claim, socket.socket(type=socket.SOCK_DGRAM) as probe:
                    claim.enter_context(socket.socket()).bind(("127.0.0.1", port))
                    probe.bind(("", port))
                    held.push(claim.pop_all())
                    return join_address(host, port)
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise
    raise SetupError(f"{flag}: found no free port from {_PORTS[0]} to {_PORTS[-1]}; name one")
