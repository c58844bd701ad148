"""A login with a primary and a backup connection: gateway specification 1.3."""

import asyncio

import pytest

from cube_clients import Client, ConnectionLost, LoginFailed, Side
from cube_clients.addresses import split_address
from cube_protocol import gateway
from cube_protocol.stream import Close, CloseResponse, Login, Open, OpenResponse, StreamAvail
from support.live import served, write_config
from support.simulated import Peer, Simulated, new_order, payloads


@pytest.fixture
def primary():
    """It has cancel on disconnect, and one open order."""
    peer = Peer(Simulated(cancel_on_disconnect=1)).connect()
    peer.send(peer.frame(new_order(1)))
    return peer


@pytest.fixture
def backup(primary):
    peer = Peer(primary.venue)
    peer.login()
    peer.send(Open(stream=peer.firm.gt.id, start=2, access=1))
    return peer


def cancels(frames):
    return [(out.original_id, out.reason) for out in payloads(frames) if isinstance(out, gateway.CancelAck)]


def test_a_backup_reads_what_the_primary_reads_and_cannot_write(primary, backup):
    tg = primary.firm.tg_id
    assert backup.send(backup.frame(new_order(9)), Close(stream=tg)) == [CloseResponse(stream=tg, status=85)] * 2
    heard = primary.send(primary.frame(new_order(2)))
    assert ([ack.client_id for ack in payloads(heard)], backup.read()) == ([2], heard)


def test_a_backup_that_leaves_or_fails_to_open_tg_cancels_nothing(primary, backup):
    assert backup.send(Open(stream=primary.firm.tg_id, start=1, access=2))[0].status == 82
    backup.session.connection_lost()
    assert [ack.client_id for ack in payloads(primary.send(primary.frame(new_order(2))))] == [2]
    assert primary.firm.open_order_count == 2


def test_opening_tg_again_on_the_same_connection_cancels_nothing(primary):
    tg = primary.firm.tg_id
    assert primary.send(Open(stream=tg, start=2, access=6)) == [OpenResponse(stream=tg, status=0, access=6)]


@pytest.mark.parametrize("access", [2, 14])
def test_opening_tg_takes_it_from_the_primary_whose_late_disconnect_cancels_no_more(primary, backup, access):
    tg = primary.firm.tg_id
    answer, *heard = backup.send(Open(stream=tg, start=2, access=access), backup.frame(new_order(2)))
    assert (answer.status, cancels(heard), payloads(heard)[-1].client_id) == (0, [(1, 126)], 2)
    assert primary.read() == [CloseResponse(stream=tg, status=90), *heard]
    assert primary.send(primary.frame(new_order(3))) == [CloseResponse(stream=tg, status=85)]
    primary.session.connection_lost()
    assert (backup.read(), backup.firm.open_order_count) == ([], 1)


@pytest.mark.parametrize("how", ["disconnect", "close", "wrong sequence"])
def test_each_way_to_stop_writing_cancels_and_tells_the_backup(primary, backup, how):
    if how == "disconnect":
        primary.session.connection_lost()
    elif how == "close":
        primary.send(Close(stream=primary.firm.tg_id))
    else:
        primary.sequence += 1
        primary.send(primary.frame(new_order(2)))
    heard = backup.read()
    assert (heard[0], cancels(heard)) == (StreamAvail(stream=primary.firm.tg_id, next_sequence=2, access=6), [(1, 126)])


async def log_in(venue):
    """Returns a raw connection of the broker's, and TG's StreamAvail."""
    reader, writer = await asyncio.open_connection(*split_address(venue.gateway))
    writer.write(Login(username="BROKER", password="broker").encode())
    return reader, writer, StreamAvail.decode((await reader.readexactly(4 * 21))[21:42])


async def test_our_client_never_takes_tg_and_says_when_it_is_taken(tmp_path):
    with served(write_config(tmp_path)) as venue:
        reader, writer, tg = await log_in(venue)
        writer.write(Open(stream=tg.stream, start=1, access=2).encode())
        assert OpenResponse.decode(await reader.readexactly(14)).status == 0
        with pytest.raises(LoginFailed, match="status 27"):
            await Client(venue.gateway, "BROKER", "broker").__aenter__()
        asyncio.get_running_loop().call_later(0.1, writer.write, Close(stream=tg.stream).encode())
        async with venue.broker() as broker:
            order = await broker.order(10000, Side.BUY, 1, "1.00")
            heard = await reader.readuntil(CloseResponse(stream=tg.stream, status=0).encode())
            assert CloseResponse(stream=tg.stream, status=90).encode() not in heard
            await reader.readuntil(StreamAvail(stream=tg.stream, next_sequence=2, access=14).encode())
            writer.write(Open(stream=tg.stream, start=2, access=2).encode())
            with pytest.raises(ConnectionLost, match="another connection has taken over the writing for BROKER"):
                await order.done()
        writer.close()
        await writer.wait_closed()
