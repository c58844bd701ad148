"""One port's connections. Unauthenticated ones are dropped first, so they cannot keep a firm out."""

import asyncio
from collections.abc import Callable
from typing import cast

from cube_service.base.limits import UNAUTHENTICATED_MAX
from cube_service.net.tcp import Connection
from cube_service.sequencer.sequencer import Sequencer
from cube_service.sequencer.session import PeerSession


class Listener:
    def __init__(
        self, sequencer: Sequencer, most: int, make_session: Callable[[str, Callable[[], None]], PeerSession]
    ) -> None:
        self.sequencer = sequencer
        self.make_session = make_session  # It takes the peer's address and a function to call when there is output.
        self.connections: dict[Connection, None] = {}  # The oldest comes first.
        self._most = most
        self._is_shut = False

    def accept(self) -> asyncio.BaseProtocol:
        """A compiled class cannot inherit from asyncio's protocols, and the loop does not need it to."""
        return cast(asyncio.BaseProtocol, Connection(self))

    def set_shut(self, is_shut: bool) -> None:
        """A shut listener drops its connections and accepts no more."""
        self._is_shut = is_shut
        for connection in list(self.connections) if is_shut else []:
            connection.abort("the journal has no quorum, and another venue may lead")

    def admit(self, new: Connection) -> None:
        if self._is_shut:
            new.abort()
            return
        if len(self.connections) >= min(self._most, UNAUTHENTICATED_MAX):
            unauthenticated = [
                connection for connection in self.connections if not connection.session.is_authenticated()
            ]
            if unauthenticated and (len(unauthenticated) >= UNAUTHENTICATED_MAX or len(self.connections) >= self._most):
                unauthenticated[0].abort("it has not said who it is, and a newer connection needs the place")
        if len(self.connections) >= self._most:
            new.abort(f"there are already {self._most} connections")
        else:
            self.connections[new] = None
