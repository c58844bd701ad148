"""The client and the subscriber, against the real venue."""

import asyncio
import itertools
import socket
import struct
from decimal import Decimal

import pytest

from cube_clients import (
    Capacity,
    Client,
    ConnectionLost,
    LoginFailed,
    Rejected,
    SelfTradeType,
    Side,
    Subscriber,
    TimeInForce,
    subscriber,
)
from cube_clients.addresses import split_address
from cube_protocol import feed, gateway
from support.live import eventually, served, write_config


def summary(fills):
    return [(fill.quantity, str(fill.price)) for fill in fills]


async def test_a_complex_auction_with_its_legs(venue):
    async with venue.broker() as broker, venue.maker(market_maker="MM1") as maker, venue.operator() as operator:
        await operator.away({10000: ("5.00", "5.20"), 10001: (Decimal(3), "3.20")})
        strategy = await broker.strategy({10001: 1, 10000: -1})
        assert strategy.side == Side.SELL
        order, contra = await broker.cube(strategy.symbol, strategy.side, 50, "2.00", auto_match="2.10")
        response = await maker.respond(
            await venue.feed.next_rfr(strategy.symbol), 10, "2.04", capacity=Capacity.MARKET_MAKER
        )
        assert summary(await order.done()) == [(10, "2.04"), (10, "2.04"), (30, "2.00")]
        assert [(leg.symbol, leg.quantity, leg.contra_market_maker) for leg in order.leg_fills[:2]] == [
            (10000, 10, "MM1"),
            (10001, 10, "MM1"),
        ]
        assert len(order.leg_fills) == 6
        await asyncio.gather(contra.done(), response.done())
        assert (contra.filled, contra.cancel_reason, response.filled, response.cancel_reason) == (40, 106, 10, None)
    assert (venue.feed.missed, venue.feed.malformed, venue.feed.dropped) == (0, 0, 0)


@pytest.mark.parametrize(
    ("terms", "contra_fills"),
    [
        ({"stop": "1.20"}, [(250, "1.20")]),
        ({"stop": "1.20", "surrender_pct": 90}, [(100, "1.20")]),
        ({"stop": "1.20", "all_or_none": True}, [(500, "1.20")]),
        ({"auto_match": True}, [(250, "1.20")]),
    ],
    ids=str,
)
async def test_each_guarantee(venue, terms, contra_fills):
    async with venue.broker() as broker, venue.maker() as maker:
        await maker.order(10000, Side.SELL, 400, "1.20")
        _, contra = await broker.cube(10000, Side.BUY, 500, "1.20", **terms)
        assert summary(await contra.done()) == contra_fills


async def test_the_life_of_a_book_order(venue):
    async with venue.maker() as maker, venue.broker() as broker:
        order = await maker.order(10000, Side.SELL, 10, "1.20", time_in_force=TimeInForce.GTC)
        await maker.reduce(order, 8)
        assert summary(await (await broker.order(10000, Side.BUY, 3, None)).done()) == [(3, "1.20")]
        replacement = await maker.replace(order, 6, "1.25")
        assert summary(await order.done()) == [(3, "1.20")]
        assert (replacement.leaves, replacement.ack.instructions.time_in_force) == (6, TimeInForce.GTC)
        await maker.cancel(replacement)
        assert (await replacement.done(), replacement.cancel_reason) == ([], 0)
        with pytest.raises(Rejected, match=r"rejected with 107 \(too late to cancel\)"):
            await maker.cancel(replacement)


async def test_mistakes_are_named_and_leave_the_session_usable(venue):
    async with venue.broker() as broker:
        with pytest.raises(ValueError, match="give one guarantee"):
            await broker.cube(10000, Side.BUY, 1, "1.20")
        with pytest.raises(ValueError, match="'1,20' is not a price"):
            await broker.order(10000, Side.BUY, 1, "1,20")
        with pytest.raises(Rejected) as rejected:
            await broker.cube(10000, Side.BUY, 1, "1.20", stop="1.21")
        assert rejected.value.reason == 206
        assert (await broker.order(10000, Side.BUY, 1, 1.15)).ack.price == Decimal("1.15")


async def test_a_failed_login(venue):
    with pytest.raises(LoginFailed, match=r"the login of BROKER failed with status 24 \(bad login\)"):
        await Client(venue.gateway, "BROKER", "wrong").__aenter__()


async def test_reference_data_and_reading_from_the_past(venue):
    async with venue.broker() as broker:
        reference = await broker.reference_data()
        order = await broker.order(10000, Side.BUY, 1, "1.00")
    assert (broker.mpid, len(reference.series), reference.underlyings[reference.series[10000].underlying].symbol) == (
        "BRKR",
        60,
        "XYZ",
    )
    seen = []
    async with venue.broker(mpid="BRKR", read_from=1, on_message=seen.append) as again:
        await again.cancel(order)
    assert seen[0] == order.ack
    assert [type(message) for message in seen] == [gateway.OrderAck, gateway.CancelAck]


@pytest.mark.parametrize("seconds", [0, 0.3])
async def test_a_connection_that_stays_lost_wakes_whoever_waits(tmp_path, seconds):
    with served(write_config(tmp_path)) as venue:
        async with venue.broker(reconnect_seconds=seconds) as broker:
            order = await broker.order(10000, Side.BUY, 1, "1.00")
            venue.process.kill()
            results = await asyncio.gather(
                order.done(), broker.cube(10000, Side.BUY, 1, "1.20", stop="1.20"), return_exceptions=True
            )
    assert [type(result) for result in results] == [ConnectionLost, ConnectionLost]


async def test_the_subscriber_counts_what_it_cannot_deliver(monkeypatch):
    def packet(sequence, delivery=11, count=1):
        messages = feed.TimeReference(system=1, seconds=sequence).encode() * count
        return struct.pack("<HBBII4x", 16 + len(messages), delivery, count, sequence, next(seconds)) + messages

    seconds = itertools.count(1)
    monkeypatch.setattr(subscriber, "_BACKLOG_MAX", 3)
    async with Subscriber("127.0.0.1:0") as receiver:
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for data in packet(5), packet(8), packet(10, 1, 0), b"noise", packet(1, 12), packet(2):
                sender.sendto(data, split_address(receiver.addresses[0]))
        await eventually(lambda: receiver.dropped)
    assert [message.seconds async for message in receiver] == [8, 1, 2]
    assert (receiver.missed, receiver.malformed, receiver.dropped) == (3, 1, 1)


async def test_quotes_a_coa_that_legs_in_and_a_bulk_cancel(venue):
    heard = []
    quoter = Client(venue.gateway, "QUOTER", "quoter", market_maker="QUOTER1", on_message=heard.append)
    async with quoter, venue.broker() as broker:
        # The last two legs pay nothing between them, so the first two already make the net.
        sides = [
            (10000, Side.SELL, "5.20"),
            (10001, Side.BUY, "3.00"),
            (10002, Side.SELL, "1.00"),
            (10003, Side.BUY, "1.00"),
        ]
        ack = await quoter.quote(
            [(series, side, 5, price) for series, side, price in sides]
            + [(10001, Side.SELL, 5, "3.20"), (10003, Side.SELL, 5, "1.20"), (10004, Side.BUY, 5, "0")]
        )
        assert [row.reason for row in ack.quotes] == [0, 0, 0, 0, 0, 0, 16]
        symbol = (await broker.strategy({10000: 1, 10001: -1, 10002: 1, 10003: -1})).symbol
        passive = await broker.order(symbol, Side.BUY, 1, "2.20", complex_only=True)
        legged = await broker.order(symbol, Side.BUY, 2, "2.20")
        await eventually(lambda: len(legged.leg_fills) == 4)
        await broker.cancel_all()
        assert (await passive.done(), passive.cancel_reason) == ([], 111)
        order = await broker.order(symbol, Side.BUY, 4, "2.20", coa=True, time_in_force=TimeInForce.IOC)
        assert (await venue.feed.next_rfr(symbol)).type == "C"
        assert ([fill.quantity for fill in await order.done()], order.cancel_reason) == ([3], 106)
        await quoter.cancel_all(1)
        assert sum(message.quantity for message in heard if hasattr(message, "deal_id")) == 20
        left = await broker.order(10001, Side.BUY, 1, "3.20", time_in_force=TimeInForce.IOC)
        assert await left.done() == []


async def test_crosses_self_trade_prevention_and_all_or_none(venue):
    async with venue.broker() as broker:
        for order, _ in [
            await broker.cross(10000, Side.BUY, 1000, "1.20"),
            await broker.cross(10000, Side.SELL, 1, "1.20", customer_to_customer=True),
        ]:
            assert [fill.liquidity for fill in await order.done()] == ["XQ" if order.filled > 1 else "XC"]
        resting = await broker.order(10000, Side.SELL, 1, "1.20", self_trade=SelfTradeType.CANCEL_OLDEST)
        await broker.order(10000, Side.BUY, 1, "1.20", self_trade=SelfTradeType.CANCEL_OLDEST)
        assert (await resting.done(), resting.cancel_reason) == ([], 133)
        with pytest.raises(Rejected, match="invalid exec inst"):
            await broker.order(10000, Side.BUY, 1, "1.20", all_or_none=True)
