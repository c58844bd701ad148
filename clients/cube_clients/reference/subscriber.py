"""The reference subscriber. `Subscriber` does the arbitration and the recovery, and this adds the read-backs."""

import asyncio
import itertools
from collections.abc import Mapping
from contextlib import suppress

from cube_clients import Subscriber
from cube_clients.addresses import split_address
from cube_protocol import feed
from cube_protocol._native.packets import write_packet
from cube_protocol.gateway import FIRST_COMPLEX_INDEX

_SOURCE_ID = "REFERENCE"
_RECONNECT_SECONDS = 0.2


def subscribe(settings: Mapping[str, str]) -> Subscriber:
    return Subscriber(
        top=settings["CUBE_TOP"].split(","),
        complex=settings["CUBE_COMPLEX"].split(","),
        request_server=settings["CUBE_REQUEST_SERVER"],
        interface=settings.get("CUBE_INTERFACE", "0.0.0.0"),
    )


class Listener:
    def __init__(self, settings: Mapping[str, str]) -> None:
        self.settings = settings
        self._sequences = itertools.count(1)
        self._writer: asyncio.StreamWriter | None = None
        self._connected = asyncio.Event()

    async def run(self) -> None:
        async with subscribe(self.settings) as messages, asyncio.TaskGroup() as group:
            group.create_task(self._keep_connected())
            async for message in messages:  # certify ends the process
                match message:
                    case feed.Trade() | feed.Rfr(status="O") | feed.SeriesStatus(status="4"):
                        await self.read_back(message)

    async def read_back(self, message: feed.Trade | feed.Rfr | feed.SeriesStatus) -> None:
        print(f"reading back {type(message).__name__} in {message.symbol}", flush=True)
        product = feed.COMPLEX_PRODUCT if message.symbol >= FIRST_COMPLEX_INDEX else feed.TOP_PRODUCT
        await self._connected.wait()
        self.send(feed.MappingRequest(symbol=message.symbol, source_id=_SOURCE_ID, product=product))

    def send(self, request: feed.FeedMessage) -> None:
        packet = write_packet(feed.Delivery.ORIGINAL, 1, next(self._sequences), 0, request.encode())
        if self._writer is not None:
            self._writer.write(packet)

    async def _keep_connected(self) -> None:
        """The read-backs have a connection of their own, on which only the heartbeats need an answer."""
        address = split_address(self.settings["CUBE_REQUEST_SERVER"])
        while True:
            with suppress(OSError, asyncio.IncompleteReadError):
                reader, self._writer = await asyncio.open_connection(*address)
                try:
                    self._connected.set()
                    while True:
                        header = feed.PacketHeader.decode(await reader.readexactly(feed.PacketHeader.SIZE))
                        await reader.readexactly(header.size - header.SIZE)
                        if header.delivery == feed.Delivery.HEARTBEAT:
                            self.send(feed.HeartbeatResponse(source_id=_SOURCE_ID))
                finally:
                    self._connected.clear()
                    self._writer.close()
                    self._writer = None
            await asyncio.sleep(_RECONNECT_SECONDS)
