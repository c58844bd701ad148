"""The gateway over real TCP, with peers that misbehave."""

import asyncio
import logging
import socket
import time
from contextlib import suppress

import pytest

from cube_clients import Side
from cube_clients.addresses import split_address
from cube_protocol import stream
from cube_service.base.limits import UNAUTHENTICATED_MAX
from cube_service.journal.reading import reading
from cube_service.journal.records import TornTail, read_records
from cube_service.server import server
from support.live import eventually, live_venue, served, write_config
from support.simulated import MS, new_order, split_frames

REF = stream.stream_id(stream.StreamType.REF, 1, 2)
LOGIN = stream.Login(username="MAKER", password="maker").encode()


@pytest.fixture
async def dial(venue):
    writers = []

    async def dial():
        raw = socket.socket()
        raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        raw.connect(split_address(venue.gateway))
        reader, writer = await asyncio.open_connection(sock=raw)
        writers.append(writer)
        return reader, writer

    yield dial
    for writer in writers:
        writer.transport.abort()


async def test_a_malformed_frame_closes_that_connection_only(venue, dial):
    async with venue.broker() as broker:
        reader, writer = await dial()
        writer.write(LOGIN + b"\x05\x09\x00\x00")
        last = stream.decode(split_frames(await asyncio.wait_for(reader.read(), 5))[-1])
        assert last == stream.LoginResponse(username="MAKER", status=33)
        assert (await broker.order(10000, Side.BUY, 1, "1.00")).leaves == 1


async def test_heartbeats_keep_a_session_and_silence_ends_one(venue, dial):
    async with venue.broker() as broker:
        (reader, writer), (idle, _) = await dial(), await dial()
        writer.write(LOGIN)
        frames = [stream.decode(frame) for frame in split_frames(await asyncio.wait_for(reader.read(), 20))]
        assert frames[-1].status == 28
        assert sum(getattr(frame, "stream", 0) == REF for frame in frames) >= 3
        assert stream.decode(await idle.read()).status == 29
        assert (await broker.order(10000, Side.BUY, 1, "1.00")).leaves == 1


async def test_a_burst_past_the_throttle_is_paced_and_all_answered(tmp_path):
    async with live_venue(tmp_path, "gateway.throttle = 100") as venue, venue.broker() as broker:
        started = time.monotonic()
        orders = await asyncio.gather(*[broker.order(10000, Side.BUY, 1, "1.00") for _ in range(350)])
        assert time.monotonic() - started >= 0.3
        assert [order.ack.order_id for order in orders] == list(range(1, 351))


async def test_a_firm_that_does_not_read_holds_up_nobody_and_loses_nothing(tmp_path):
    rows = [f"50|{index}|8|1|1|100|350119|C|{index}|4|XYZ|XYZ|0|0|0" for index in range(1, 60_001)]
    (tmp_path / "series.txt").write_text("\n".join(["3|1|XYZ|8|1|N|6|C|0|1|1|1", *rows]))
    async with live_venue(tmp_path, 'venue.instruments = "series.txt"') as venue, venue.broker(mpid="BRKR") as broker:
        reader, writer = await asyncio.open_connection(*split_address(venue.gateway))
        writer.write(LOGIN + stream.Open(stream=REF, start=1, access=1).encode())
        order, _ = await broker.cube(1, Side.BUY, 1, "1.00", stop="1.00")
        assert len(await order.done()) == 1
        await asyncio.sleep(1)
        sequence = 0
        while sequence < 60_009:
            if sequence % 5000 == 0:
                writer.write(stream.Heartbeat().encode())
            header = await reader.readexactly(4)
            frame = header + await reader.readexactly(int.from_bytes(header[2:], "little") - 4)
            if header[:2] == b"\x05\x09":
                sequence += 1
                assert int.from_bytes(frame[12:20], "little") == sequence
        writer.close()


async def test_a_firm_that_leaves_its_replies_unread_is_dropped(tmp_path, caplog):
    caplog.set_level(logging.INFO, "cube")
    async with live_venue(tmp_path, "gateway.throttle = 0") as venue:
        with socket.create_connection(split_address(venue.gateway)) as raw:
            raw.setblocking(False)
            flood = LOGIN + stream.Close(stream=REF).encode() * 1_500_000
            with pytest.raises(ConnectionError):
                await asyncio.wait_for(asyncio.get_running_loop().sock_sendall(raw, flood), 60)
        await eventually(lambda: "replies unread" in caplog.text)


async def test_connections_past_the_limit_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "CONNECTIONS_MAX", 1)
    async with live_venue(tmp_path) as venue, venue.broker() as broker:
        reader, writer = await asyncio.open_connection(*split_address(venue.gateway))
        assert await asyncio.wait_for(reader.read(), 3) == b""
        assert (await broker.order(10000, Side.BUY, 1, "1.00")).leaves == 1
        writer.close()


async def test_connections_that_never_log_in_give_way_to_a_firm(venue, dial):
    async with venue.maker() as maker:
        idle = [(await dial())[0] for _ in range(UNAUTHENTICATED_MAX)]
        async with venue.broker() as broker:
            assert await asyncio.wait_for(idle[0].read(), 3) == b""
            assert [(await firm.order(10000, Side.BUY, 1, "1.00")).leaves for firm in (maker, broker)] == [1, 1]


async def test_a_flood_is_taken_in_turns_with_another_firms_orders_and_an_auctions_end(tmp_path):
    count, tg = 30_000, stream.stream_id(stream.StreamType.TG, 1, 2)
    order = new_order(symbol=10001, mpid="MAKR", time_in_force=2).encode()
    flood = LOGIN + stream.Open(stream=tg, start=1, access=2).encode()
    flood += b"".join(stream.SeqMsg(stream=tg, sequence=n + 1, time_ns=1, payload=order).encode() for n in range(count))
    with served(write_config(tmp_path, more="gateway.throttle = 0")) as venue:
        async with venue.broker() as broker:
            _, writer = await asyncio.open_connection(*split_address(venue.gateway))  # which never reads
            cube_order, _ = await broker.cube(10000, Side.BUY, 1, "1.00", stop="1.00")
            writer.write(flood)
            await cube_order.done()
            probe = await broker.order(10000, Side.BUY, 1, "1.00")
            writer.transport.abort()
    with reading(tmp_path / "data" / "journal-000001.bin") as read, suppress(TornTail):
        times = []
        for record in read_records(read):
            times.append(record.time_ns)
    # No request of the flood was taken between the auction's deadline and its end.
    deadline_ns = cube_order.ack.time_ns + 100 * MS
    assert cube_order.fills[0].time_ns == min(time_ns for time_ns in times if time_ns >= deadline_ns)
    assert probe.leaves == 1
