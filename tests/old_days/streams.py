"""Copies a venue's NATS streams to a file, and from the file to another server."""

from contextlib import suppress

import msgspec
from nats.js.api import StreamConfig
from nats.js.errors import NotFoundError

NAMES = "cube", "OBJ_cube-snapshots"


class Message(msgspec.Struct, array_like=True):
    subject: str
    data: bytes


class Saved(msgspec.Struct):
    config: dict
    messages: list[Message]


async def save(js, path):
    """A message's headers only told the server whether to store it, so they are left out."""
    streams = []
    for name in NAMES:
        info, messages = await js.stream_info(name), []
        for sequence in range(1, info.state.last_seq + 1):
            with suppress(NotFoundError):  # the object store removes what it replaces
                message = await js.get_msg(name, sequence)
                messages.append(Message(message.subject, message.data or b""))
        streams.append(Saved(info.config.as_dict(), messages))
    path.write_bytes(msgspec.msgpack.encode(streams))


async def load(js, path):
    for saved in msgspec.msgpack.decode(path.read_bytes(), type=list[Saved]):
        await js.add_stream(StreamConfig.from_response(saved.config))
        for message in saved.messages:
            await js.publish(message.subject, message.data)
