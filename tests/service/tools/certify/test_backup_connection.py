"""A client with a primary and a backup connection is judged on the one that writes."""

import asyncio
from contextlib import ExitStack, closing, suppress

from cube_clients.addresses import split_address
from cube_protocol import stream
from cube_service.tools.certify.choices import CertifyRole
from support.certification import certified, check_all


class WithBackup:
    """It logs its backup in first, moves TG there and back, and never makes a third connection."""

    def __init__(self, settings):
        self.settings = settings

    async def run(self):
        with ExitStack() as stack:
            (_, backup), (reader, primary) = [await self.log_in(stack) for _ in range(2)]
            primary.write(stream.Open(stream=self.gt, start=1, access=1).encode())
            for writer in primary, backup, primary:
                writer.write(stream.Open(stream=self.tg, start=1, access=2).encode())
                await asyncio.sleep(0.2)
            beats = asyncio.create_task(self.beat(primary, backup))
            stack.callback(beats.cancel)
            with suppress(TimeoutError):
                while await asyncio.wait_for(reader.read(4096), 3):
                    pass
            backup.write(stream.Open(stream=self.tg, start=1, access=2).encode())
            await beats

    async def log_in(self, stack):
        reader, writer = await asyncio.open_connection(*split_address(self.settings["CUBE_GATEWAY"]))
        stack.enter_context(closing(writer))
        writer.write(
            stream.Login(username=self.settings["CUBE_USER"], password=self.settings["CUBE_PASSWORD"]).encode()
        )
        answers = await reader.readexactly(4 * 21)
        self.tg, self.gt = (stream.decode(answers[at : at + 21]).stream for at in (21, 42))
        return reader, writer

    async def beat(self, *writers):
        for _ in range(100):
            for writer in writers:
                writer.write(stream.Heartbeat().encode())
            await asyncio.sleep(0.5)


async def test_moving_to_the_backup_passes():
    items = ["login", "heartbeats", "silence", "conduct"]
    await check_all([("a backup", certified(CertifyRole.INITIATOR, WithBackup, items), {})])
