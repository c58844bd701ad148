"""The writer, the fence and the mirror, in this process, on a real NATS server."""

import asyncio
import itertools
from contextlib import asynccontextmanager, suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cube_service.base import limits
from cube_service.base.errors import SetupError
from cube_service.config.settings import JournalSection
from cube_service.journal import names
from cube_service.journal.file import MemoryDisk
from cube_service.journal.records import JournalError
from cube_service.replication.entries import CLAIM, PARTIAL, Entry, Position
from cube_service.replication.mirror import Bookmark, Mirror
from cube_service.replication.standby import copy_some
from cube_service.replication.status import Deposed, ReplicationStatus
from cube_service.replication.stream import Unavailable, connected, stored_at
from cube_service.replication.writer import Writer
from support.cluster import Cluster
from support.live import eventually

WINDOW = limits.NATS_MESSAGES_IN_FLIGHT_MAX


@asynccontextmanager
async def opened(cluster, **settings):
    async with connected(JournalSection(nats=cluster.urls, **settings), lambda _: None) as stream:
        await stream.open(may_create=True)
        yield stream


@asynccontextmanager
async def writing(stream):
    writer = Writer(stream, await stream.claim(0, Position()), ReplicationStatus("cube"), 600_000)
    writer.batches = []
    writer.on_stored = writer.batches.append
    await writer.start()
    try:
        yield writer
    finally:
        await writer.close()


async def copied(stream):
    disk = MemoryDisk()
    mirror = Mirror(disk, Position(), pytest.fail)
    while await copy_some(stream, mirror):
        pass
    return disk.files


@pytest.mark.parametrize("landed", [0, 1, WINDOW - 1])
async def test_no_write_that_the_old_leader_had_in_flight_fits_after_a_claim(lone, landed):
    async with opened(lone) as old, opened(lone) as new:
        start, answers = await old.claim(0, Position()), []

        async def on_answer(answer):
            try:
                answers.append(stored_at(answer))
            except Unavailable:
                answers.append(None)

        inbox = await old.listen(on_answer)

        async def write(places):
            for place in places:
                entry = Entry(0, start.writer, 1, place, b"x")
                await old.write(start.sequence + 1 + place, 1, entry.encode(), inbox + "0")
            await eventually(lambda: len(answers) == places.stop)

        await write(range(landed))
        claim = await new.claim(start.sequence + landed, Position(day=min(landed, 1), size=landed))
        await write(range(landed, landed + WINDOW))
        assert answers == [start.sequence + 1 + place for place in range(landed)] + [None] * WINDOW
        assert await new.last_sequence() == claim.sequence


async def test_of_two_claims_one_wins_and_the_other_leaves_nothing(lone):
    async with opened(lone) as one, opened(lone) as other:
        claims = await asyncio.gather(one.claim(0, Position()), other.claim(0, Position()), return_exceptions=True)
        assert sorted(type(claim).__name__ for claim in claims) == ["Position", "Unavailable"]
        assert await one.last_sequence() == WINDOW


async def test_the_writer_keeps_to_its_window_and_to_the_servers_payload_limit(processes, tmp_path):
    cluster = await Cluster(processes, tmp_path, 1, "max_payload: 2048").listening()
    batches = [(1 + number // 150, bytes([number % 256]) * (number * 37 % 5000 + 1)) for number in range(300)]
    async with opened(cluster) as stream, writing(stream) as writer:
        ahead, write = [], stream.write

        async def watched(sequence, *rest):
            ahead.append(sequence - writer._acknowledged)
            await write(sequence, *rest)

        stream.write = watched
        for number, (day, data) in enumerate(batches, 1):
            writer.append(day, data, number)
        await eventually(writer.is_idle)
        assert (max(ahead), writer.batches[-1], sorted(set(writer.batches))) == (WINDOW, 300, writer.batches)
        assert await copied(stream) == {
            names.journal(day): b"".join(data for its, data in batches if its == day) for day in (1, 2)
        }


async def test_lost_writes_and_lost_answers_are_repaired_with_nothing_twice(lone):
    async with opened(lone) as stream, writing(stream) as writer:
        turns, write = itertools.count(), stream.write

        async def lossy(sequence, day, message, answer_to):
            turn = next(turns)
            if turn not in (3, 19):
                await write(sequence, day, message, "nowhere" if turn % 3 == 0 or sequence > WINDOW + 8 else answer_to)

        stream.write = lossy
        for number in range(1, 21):
            writer.append(1, bytes([number]), number)
            await asyncio.sleep(0.002)
        await eventually(writer.is_idle, 20)
        assert writer.batches[-1] == 20
        assert await copied(stream) == {names.journal(1): bytes(range(1, 21))}


async def test_a_deposed_writer_confirms_nothing_more(lone):
    async with opened(lone) as stream, writing(stream) as writer:
        writer.append(1, b"kept", 1)
        await eventually(writer.is_idle)
        await stream.claim(writer.stored.sequence, writer.stored)
        writer.append(1, b"late", 2)
        await eventually(lambda: writer.failure)
        assert (type(writer.failure), writer.batches) == (Deposed, [1])
        assert await copied(stream) == {names.journal(1): b"kept"}


async def test_a_full_stream_holds_the_writer_until_there_is_room(lone, caplog):
    async def limit(js, most):
        await js.update_stream((await js.stream_info("cube")).config, max_bytes=most)

    async with opened(lone) as stream, writing(stream) as writer:
        await lone.ask(lambda js: limit(js, 20_000))
        writer.append(1, bytes(15_000), 1)
        await eventually(lambda: writer.is_behind)
        assert (writer.batches, "maximum bytes exceeded" in caplog.text) == ([], True)
        await lone.ask(lambda js: limit(js, -1))
        await eventually(writer.is_idle)
        assert (writer.batches, writer.is_behind) == ([1], False)


async def test_a_backlog_past_the_limit_holds_requests_at_once(lone):
    async with opened(lone) as stream, writing(stream) as writer:
        writer.append(1, bytes(limits.UNSYNCED_BYTES_MAX), 1)
        assert not writer.is_behind
        writer.append(1, b"x", 2)
        assert writer.is_behind
        await eventually(lambda: writer.is_idle() and not writer.is_behind)


async def test_a_stream_that_is_not_ours_or_could_lose_messages_is_refused(lone):
    async def spoil(js):
        await js.add_stream(name="other", subjects=["other"])
        await js.update_stream((await js.stream_info("cube")).config, max_age=3600)

    async with opened(lone) as stream:
        assert stream.replicas == 1
    await lone.ask(spoil)
    for settings, why in [
        ({}, "could lose orders; it needs no maximum age"),
        ({"stream": "other"}, "is not a journal of version 1"),
        ({"stream": "new", "replicas": 3}, "3 need a cluster, and the server is alone"),
    ]:
        with pytest.raises(SetupError, match=why):
            async with opened(lone, **settings):
                pass


async def test_a_connection_that_is_closed_while_it_reconnects_leaves_no_task(lone, monkeypatch):
    async def refused_just_as_it_is_cancelled(*_):
        tried.set()
        with suppress(asyncio.CancelledError):
            await asyncio.sleep(0.05)
        raise ConnectionRefusedError

    before, tried = asyncio.all_tasks(), asyncio.Event()
    async with opened(lone) as stream:
        monkeypatch.setattr(stream.client, "_connect_to_server", refused_just_as_it_is_cancelled)
        lone.kill(0)
        await tried.wait()
    await eventually(lambda: asyncio.all_tasks() <= before, 5)


def mirror_of(entries, files=None, start=Position()):  # noqa: B008
    disk, warnings = MemoryDisk(), []
    disk.files.update({name: bytearray(data) for name, data in (files or {}).items()})
    mirror = Mirror(disk, start, warnings.append)
    for sequence, entry in enumerate(entries, mirror.sequence + 1):
        mirror.apply(sequence, Entry.decode(sequence, entry.encode()))
    mirror.cut_to_stream()
    return disk.files, warnings


def test_the_formats_of_version_1():
    stored = bytes.fromhex("01 02 0807060504030201 07000000 0001000000000000") + b"bytes"
    entry = Entry(PARTIAL, 0x0102030405060708, 7, 256, b"bytes")
    assert (Entry.decode(1, stored), entry.encode()) == (entry, stored)
    disk = MemoryDisk()
    disk.put("stream.json", b'{"stream_id":"ab","position":[70,9,1,300],"version":1}')
    assert Bookmark.load(disk) == Bookmark("ab", Position(sequence=70, writer=9, day=1, size=300))
    for bad in b"\x02" + stored[1:], b"":
        with pytest.raises(JournalError, match="message 5 is no journal entry of version 1"):
            Entry.decode(5, bad)


def test_half_a_batch_is_dropped_by_the_next_claim():
    entries = [Entry(CLAIM, 1, 0, 0), Entry(0, 1, 1, 0, b"one"), Entry(PARTIAL, 1, 2, 0, b"ha")]
    entries += [Entry(CLAIM, 2, 1, 3), Entry(PARTIAL, 2, 2, 0, b"t"), Entry(0, 2, 2, 1, b"wo")]
    assert mirror_of(entries) == ({names.journal(1): b"one", names.journal(2): b"two"}, [])


@pytest.mark.parametrize(
    ("entry", "why"),
    [
        (Entry(0, 2, 1, 3, b"x"), "from a writer that did not hold the stream"),
        (Entry(0, 1, 1, 4, b"x"), "goes on from offset 4 of day 1, but the journal ends at offset 3"),
        (Entry(0, 1, 1, 0, b"x"), "goes on from offset 0 of day 1"),
        (Entry(0, 1, 3, 0, b"x"), "goes on from offset 0 of day 3"),
        (Entry(CLAIM, 2, 1, 2), "goes on from offset 2 of day 1"),
    ],
)
def test_a_message_out_of_place_is_named(entry, why):
    with pytest.raises(JournalError, match=f"message 3 .*{why}"):
        mirror_of([Entry(CLAIM, 1, 0, 0), Entry(0, 1, 1, 0, b"one"), entry])


@given(st.lists(st.binary(min_size=1, max_size=4), min_size=1, max_size=6), st.data())
def test_whatever_a_folder_had_past_its_bookmark_it_ends_as_the_stream_and_nothing_is_thrown_away(batches, data):
    whole, offsets = b"".join(batches), list(itertools.accumulate(map(len, batches), initial=0))
    known = data.draw(st.integers(1, len(batches)))
    own = whole[: data.draw(st.integers(offsets[known], len(whole)))] + data.draw(st.binary(max_size=4))
    entries = [Entry(0, 1, 1, offset, batch) for offset, batch in zip(offsets, batches, strict=False)][known:]
    files, warnings = mirror_of(entries, {names.journal(1): own}, Position(known, 1, 1, offsets[known]))
    assert files.pop(names.journal(1)) == whole
    assert len(files) == len(warnings) == (not whole.startswith(own))
    for name, kept in files.items():
        assert whole[: int(name.removesuffix(".bin").rpartition("-")[2])] + kept == own
