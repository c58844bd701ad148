"""The connection to NATS. nats-py reconnects by itself, but after some errors it gives up, and is then replaced."""

import asyncio
import ssl
from collections.abc import Callable
from typing import Any, Final

from nats.aio.client import Client, RawCredentials

from cube_service.base.errors import SetupError
from cube_service.config.nats import checked_credentials, checked_tls
from cube_service.config.settings import JournalSection
from cube_service.replication.tasks import end

_SERVER_VERSION_MIN: Final = 2, 12  # which has atomic batches
_RETRY_SECONDS: Final = 0.1
_CLOSE_SECONDS_MAX: Final = 1


class NatsConnection:
    """It tells `note` of each failure to connect."""

    def __init__(self, settings: JournalSection, note: Callable[[str], None]) -> None:
        self.client = Client()
        self._settings = settings
        self._note = note
        self._wanted: Client | None = None  # the client that may go on trying to connect

    async def connect(self) -> None:
        """Tries until a server answers. Raises `SetupError` if it is refused."""
        refusal: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        connecting = asyncio.ensure_future(self._connect(refusal))
        try:
            outcomes: list[asyncio.Future[Any]] = [connecting, refusal]
            await asyncio.wait(outcomes, return_when=asyncio.FIRST_COMPLETED)
            if not connecting.done():
                why = refusal.result()
                raise SetupError(f"journal.nats: the connection is refused: {why}; check the login and TLS")
            connecting.result()
        except BaseException:
            self._wanted = None
            await end(connecting)
            raise
        version = self.client.connected_server_version
        if (version.major, version.minor) < _SERVER_VERSION_MIN:
            raise SetupError(f"journal.nats: the server is {version.major}.{version.minor}; 2.12 or later is needed")

    async def replace(self) -> None:
        """Tries until a server takes it. The settings have worked before, so even a refusal may be a passing one."""
        if self.client.is_closed:
            self._note(f"NATS has closed the connection, so a new one is made: {_reason(self.client.last_error)}")
        while True:
            await self.close()
            await asyncio.sleep(_RETRY_SECONDS)
            self.client = Client()
            try:
                return await self.connect()
            except (SetupError, OSError) as error:
                self._note(str(error))

    async def close(self) -> None:
        self._wanted = None
        closing = asyncio.ensure_future(self.client.close())
        await asyncio.wait([closing], timeout=_CLOSE_SECONDS_MAX)
        await end(closing)
        await asyncio.gather(closing, return_exceptions=True)

    async def _connect(self, refusal: asyncio.Future[str]) -> None:
        client = self._wanted = self.client
        settings = self._settings

        async def on_error(error: Exception) -> None:
            if self._wanted is not client:  # its task that reconnects can miss its cancellation, and would try for ever
                raise asyncio.CancelledError
            why = _reason(error)
            is_final = isinstance(error, ssl.SSLError) or "authorization" in why.lower() or "secure connection" in why
            if is_final and not refusal.done():
                refusal.set_result(why)
            self._note(f"NATS: {why}")

        await client.connect(
            settings.nats,
            error_cb=on_error,
            name=f"cube {settings.stream}",
            connect_timeout=1,
            reconnect_time_wait=_RETRY_SECONDS,  # type: ignore[arg-type]
            max_reconnect_attempts=-1,
            ping_interval=1,
            pending_size=0,  # nothing is kept for a new connection: the writer sends again by itself
            tls=checked_tls(settings),
            user=settings.user or None,
            password=settings.password or None,
            token=settings.token or None,
            user_credentials=RawCredentials(checked_credentials(settings)) or None,
        )


def _reason(error: Exception | None) -> str:
    return (str(error or "") or "no answer").removeprefix("nats: ")
