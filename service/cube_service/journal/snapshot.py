"""The snapshot file, version 1: a header, a checksum, and a `Snapshot` in MessagePack."""

import msgspec
from zlib_ng.zlib_ng import crc32

from cube_service.schema.snapshot import Snapshot

MAGIC = b"CUBESNAP"
VERSION = 1
_HEADER = MAGIC + VERSION.to_bytes(4, "little")


class BadSnapshot(Exception):
    pass


def encode(snapshot: Snapshot) -> bytes:
    body = msgspec.msgpack.encode(snapshot)
    return _HEADER + crc32(body).to_bytes(4, "little") + body


def decode(data: bytes) -> Snapshot:
    """Raises `BadSnapshot`."""
    checksum, body = data[len(_HEADER) : len(_HEADER) + 4], data[len(_HEADER) + 4 :]
    if not data.startswith(_HEADER):
        raise BadSnapshot(f"it is no snapshot of version {VERSION}")
    if crc32(body).to_bytes(4, "little") != checksum:
        raise BadSnapshot("it fails its checksum")
    try:
        return msgspec.msgpack.decode(body, type=Snapshot)
    except msgspec.DecodeError as error:
        raise BadSnapshot(f"it cannot be read: {error}") from None
