"""The connection to NATS. nats-py reconnects by itself, but after some errors it gives up, and is then replaced."""

import asyncio
import ssl
from collections.abc import Callable
from typing import Any

from nats.aio.client import Client, RawCredentials

from cube_service.base.errors import SetupError
from cube_service.config.nats import checked_credentials, checked_tls
from cube_service.config.settings import JournalSection

_SERVER_VERSION_MIN = 2, 12  # This version added atomic batches.
_RETRY_SECONDS = 0.1
_CLOSE_SECONDS_MAX = 1


class NatsConnection:
    """It tells `note` of each failure to connect."""

    def __init__(self, settings: JournalSection, note: Callable[[str], None]) -> None:
        self.client = Client()
        self._settings = settings
        self._note = note
        self._wanted: Client | None = None  # Only this client may keep trying to connect.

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
            await cancel_tasks(connecting)
            raise
        version = self.client.connected_server_version
        if (version.major, version.minor) < _SERVER_VERSION_MIN:
            raise SetupError(f"journal.nats: the server is {version.major}.{version.minor}; 2.12 or later is needed")

    async def replace(self) -> None:
        """Tries until it connects. The settings have worked before, so even a refusal may be temporary."""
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
        await cancel_tasks(closing)
        await asyncio.gather(closing, return_exceptions=True)

    async def _connect(self, refusal: asyncio.Future[str]) -> None:
        client = self._wanted = self.client
        settings = self._settings

        async def on_error(error: Exception) -> None:
            if self._wanted is not client:  # Its reconnect task can miss a cancellation, and would try for ever.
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
            pending_size=0,  # The writer resends by itself, so nothing is buffered.
            tls=checked_tls(settings),
            user=settings.user or None,
            password=settings.password or None,
            token=settings.token or None,
            user_credentials=RawCredentials(checked_credentials(settings)) or None,
        )


async def cancel_tasks(*tasks: "asyncio.Future[Any]") -> None:
    """Cancels repeatedly, since nats-py's handlers and Python 3.11's `wait_for` can swallow a cancellation."""
    while running := [task for task in tasks if task.cancel()]:
        await asyncio.wait(running, timeout=0.25)


def _reason(error: Exception | None) -> str:
    return (str(error or "") or "no answer").removeprefix("nats: ")
