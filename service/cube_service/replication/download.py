"""Downloads the stream's journals for the commands that read them."""

import asyncio
from contextlib import closing
from pathlib import Path

from cube_service.base.errors import SetupError
from cube_service.config.settings import JournalSection
from cube_service.journal.folder import Folder
from cube_service.replication.entries import Position
from cube_service.replication.mirror import Mirror
from cube_service.replication.standby import copy_some
from cube_service.replication.stream import Unavailable, connected

_SILENCE_SECONDS_MAX = 5


async def download(settings: JournalSection, folder: Path) -> None:
    """The folder must be empty. Raises `SetupError`, `JournalError` and `OSError`."""
    troubles, loop = ["no answer"], asyncio.get_running_loop()
    try:
        async with asyncio.timeout(_SILENCE_SECONDS_MAX) as limit, connected(settings, troubles.append) as stream:
            state = await stream.open(may_create=False)
            if state is None:
                raise SetupError(f"journal.stream: there is no stream {settings.stream}; has the venue run?")
            with closing(Folder(folder)) as disk, closing(Mirror(disk, Position(), troubles.append)) as mirror:
                mirror.begin_at(state.first_seq)
                while (before := mirror.sequence) < state.last_seq:
                    await copy_some(stream, mirror)
                    if mirror.sequence > before:
                        limit.reschedule(loop.time() + _SILENCE_SECONDS_MAX)
    except (Unavailable, TimeoutError) as error:
        raise SetupError(
            f"journal.nats: the stream cannot be read: {str(error) or troubles[-1]}. Name a venue's data folder to "
            "read its copy"
        ) from None
