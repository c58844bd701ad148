"""Keeps snapshots in NATS's object store, so that a new machine need not replay the day.

A snapshot is of use only with the output file that it indexes. That file only grows, so each snapshot adds the piece
that is new. A day's manifest names them all, and is put last.
"""

import asyncio
import base64
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta

import msgspec
from nats.js.api import ObjectInfo, ObjectMeta
from nats.js.errors import BucketNotFoundError, NotFoundError
from nats.js.object_store import ObjectStore

from cube_service.journal import names, snapshot
from cube_service.journal.file import Disk
from cube_service.replication.stream import JournalStream, Unavailable, nats_errors

_PIECE_BYTES_MAX = 1 << 24
_OBJECT_SECONDS_MAX = 60
_LISTING_SECONDS_MAX = 10
UPLOAD_TIME_MAX = timedelta(minutes=10)  # A leader that has resigned may still be uploading.


class Manifest(msgspec.Struct):
    """It is stored as an object's description, which changes atomically. A reader of replaced data would hang."""

    writer: int  # Output files differ from one venue to the next.
    day: int
    journal_size: int
    output_ends: list[int]  # Each piece ends at one of these offsets.
    version: int = 1

    def snapshot(self) -> str:
        return _folder(self.writer) + names.snapshot(self.day, self.journal_size)

    def pieces(self) -> list[str]:
        return [self.piece(end) for end in self.output_ends]

    def piece(self, end: int) -> str:
        return f"{_folder(self.writer)}{names.output_file(self.day)}/{end}"

    def objects(self) -> set[str]:
        return {_manifest_name(self.day), self.snapshot(), *self.pieces()}


class SnapshotStore:
    """Its methods raise `Unavailable` and `OSError`."""

    def __init__(self, stream: JournalStream, disk: Disk) -> None:
        self._stream = stream
        self._disk = disk
        self._js = stream.client.jetstream()
        self._bucket = f"{stream.name}-snapshots"

    async def put_latest(self, today: int, writer: int) -> None:
        """Uploads the snapshots of today and yesterday, the two days that a venue serves. What they replace stays until
        the next upload, since another venue may be fetching it."""
        long_ago = datetime.now(UTC) - UPLOAD_TIME_MAX
        with nats_errors():
            try:
                store = await self._js.object_store(self._bucket)
            except BucketNotFoundError:
                store = await self._js.create_object_store(self._bucket, replicas=self._stream.replicas)
            listed: list[ObjectInfo] = []
            with suppress(NotFoundError):
                async with asyncio.timeout(_LISTING_SECONDS_MAX):
                    listed = [info for info in await store.list() if not info.deleted]
            there, wanted = {info.name for info in listed}, set[str]()
            for day in today - 1, today:
                old = await _manifest(store, day)
                await self._put_day(store, day, writer, old if old is not None and there >= old.objects() else None)
                for manifest in filter(None, [old, await _manifest(store, day)]):
                    wanted |= manifest.objects()
            await self._purge(listed, wanted, writer, long_ago)

    async def fetch_if_newer(self, day: int) -> bool:
        """Replaces the folder's snapshots and output file of that day."""
        disk = self._disk
        with nats_errors():
            try:
                store = await self._js.object_store(self._bucket)
            except BucketNotFoundError:
                return False
            manifest = await _manifest(store, day)
            if manifest is None or names.journal(day) not in disk.names():
                return False
            with closing(disk.open(names.journal(day))) as journal:
                name, reach = names.snapshot(day, manifest.journal_size), names.snapshot(day, journal.size)
            own = names.snapshots_of(day, disk.names())
            if name > reach or any(name <= each <= reach for each in own):
                return False
            data = await _get(store, manifest.snapshot())
            for each in own:
                disk.remove(each)
            with closing(disk.open(names.output_file(day))) as output:
                output.truncate(0)
                for piece in manifest.pieces():
                    output.append(await _get(store, piece))
                output.sync()
            disk.put(name, data)
            return True

    async def _put_day(self, store: ObjectStore, day: int, writer: int, old: Manifest | None) -> None:
        newest = next(iter(names.snapshots_of(day, self._disk.names())), "")
        if not newest or (old is not None and newest <= names.snapshot(day, old.journal_size)):
            return
        data = self._disk.get(newest)
        try:
            saved = snapshot.decode(data)
        except snapshot.BadSnapshot:
            return
        ends = list(old.output_ends) if old is not None and old.writer == writer else []
        new, size = Manifest(writer, day, saved.journal[0], ends), saved.output_file[0]
        with closing(self._disk.open(names.output_file(day))) as output:
            for start in range(max(ends, default=0), size, _PIECE_BYTES_MAX):
                ends.append(min(start + _PIECE_BYTES_MAX, size))
                await store.put(new.piece(ends[-1]), output.read(start, ends[-1] - start))
        await store.put(new.snapshot(), data)
        await store.put(_manifest_name(day), b"", ObjectMeta(description=msgspec.json.encode(new).decode()))

    async def _purge(self, listed: list[ObjectInfo], wanted: set[str], writer: int, long_ago: datetime) -> None:
        """The store's own delete would leave a marker for ever, and misses half-uploaded objects."""
        stream, prefix = f"OBJ_{self._bucket}", f"$O.{self._bucket}."
        for info in listed:
            is_old = not info.mtime or datetime.fromisoformat(info.mtime) < long_ago
            if info.name not in wanted and (is_old or info.name.startswith(_folder(writer))):
                marker = f"{prefix}M.{base64.urlsafe_b64encode(info.name.encode()).decode()}"
                await self._js.purge_stream(stream, subject=marker)
                await self._js.purge_stream(stream, subject=f"{prefix}C.{info.nuid}")
        whole = {f"{prefix}C.{info.nuid}" for info in listed}
        for subject in set((await self._js.stream_info(stream, prefix + "C.>")).state.subjects or {}) - whole:
            with suppress(NotFoundError):
                stored_at = (await self._js.get_last_msg(stream, subject, direct=True)).time
                if stored_at is not None and stored_at < long_ago:
                    await self._js.purge_stream(stream, subject=subject)


def _folder(writer: int) -> str:
    return f"{writer:016x}/"


def _manifest_name(day: int) -> str:
    return f"day-{day:06d}.json"


async def _manifest(store: ObjectStore, day: int) -> Manifest | None:
    try:
        manifest = msgspec.json.decode((await store.get_info(_manifest_name(day))).description or "", type=Manifest)
    except (NotFoundError, msgspec.DecodeError):
        return None
    return manifest if manifest.version == 1 else None


async def _get(store: ObjectStore, name: str) -> bytes:
    try:
        async with asyncio.timeout(_OBJECT_SECONDS_MAX):
            return (await store.get(name)).data or b""
    except NotFoundError:
        raise Unavailable(f"the object {name} is missing") from None
