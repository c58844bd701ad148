"""Busts and corrections through the API, the clients and the command line, on real sockets."""

import asyncio
import json
from decimal import Decimal

import pytest

from cube_clients import Operator, OperatorError, Side
from cube_protocol import feed
from cube_service.base.errors import SetupError
from cube_service.config.settings import load_config
from support.live import TOKEN, cube, eventually, live_venue, write_config


def lots(fills):
    return [(fill.quantity, str(fill.price)) for fill in fills]


async def test_orders_and_subscribers_follow_a_correction_and_a_bust(venue):
    async with venue.broker() as broker, venue.maker() as maker, venue.operator() as operator:
        resting = await maker.order(10000, Side.SELL, 30, "1.20")
        first, second = [await broker.order(10000, Side.BUY, 10, "1.20") for _ in range(2)]
        (fill,), _ = await first.done(), await second.done()
        (now,) = (await operator.correct(fill.deal_id, price="1.15", quantity=8))["trades"]
        assert (now["trade_id"], now["status"], now["buyer"]["mpid"]) == (3, "corrected", "BRKR")
        await eventually(lambda: (first.filled, resting.filled) == (8, 18))
        assert lots(resting.fills) == [(8, "1.15"), (10, "1.20")]
        await operator.bust(first.fills[0].deal_id)
        await broker.order(10000, Side.BUY, 1, "1.20")
        await eventually(lambda: (first.filled, resting.leaves) == (0, 9))
        assert (first.fills, resting.filled, lots(resting.fills)) == ([], 11, [(10, "1.20"), (1, "1.20")])
        seen = []
        async for message in venue.feed:
            seen += [message] * isinstance(message, feed.TradeCorrection | feed.TradeCancel)
            if len(seen) == 2:
                break
        assert [each.original_trade_id for each in seen] == [1, 3]


async def test_a_strategys_fill_follows_its_legs(venue):
    async with venue.broker() as broker, venue.maker() as maker, venue.operator() as operator:
        await maker.order(10000, Side.SELL, 10, "5.00")
        await maker.order(10001, Side.BUY, 20, "2.00")
        strategy = await broker.strategy({10000: 1, 10001: -2})
        order = await broker.order(strategy.symbol, Side.BUY, 10, "1.00")
        await order.done()
        await operator.correct(2, quantity=5)
        await eventually(lambda: order.leg_fills[0].quantity == 5)
        assert lots(order.fills) == [(10, "1.00")]
        await operator.correct(3, quantity=10, price=Decimal("2.10"))
        await eventually(lambda: order.filled == 5)
        assert lots(order.fills) == [(5, "0.80")]
        await operator.bust(1)
        await eventually(lambda: not order.leg_fills)
        assert (order.fills, order.filled) == ([], 0)


async def test_bad_commands_are_refused_and_of_two_busts_at_once_one_is_made(venue):
    async with venue.broker() as broker, venue.operator() as operator, Operator(venue.admin) as stranger:
        for side in Side.BUY, Side.SELL:
            await broker.order(10000, side, 10, "1.20")
        for command, status in [
            (stranger.trade(1), 401),
            (stranger.bust(1), 401),
            (stranger.correct(1, quantity=1), 401),
            (operator.bust(2), 404),
            (operator.bust(0), 400),
            (operator.trade(2**64), 400),
            (operator.correct(1), 400),
            (operator.correct(1, price="1.155"), 400),
            (operator.correct(1, quantity=0), 400),
            (operator.correct(1, price="1.20"), 409),
        ]:
            with pytest.raises(OperatorError, match=f"HTTP {status}"):
                await command
        answers = await asyncio.gather(operator.bust(1), operator.bust(1), return_exceptions=True)
        assert sorted(getattr(answer, "status", 200) for answer in answers) == [200, 409]
    async with Operator({1: venue.admin, 2: venue.admin}, TOKEN) as divided:
        with pytest.raises(OperatorError, match="or its partition, which is one of 1, 2"):
            await divided.trade(1)
        assert (await divided.trade(1 << 32 | 8 << 16 | 1 << 8))["trades"][0]["status"] == "busted"


@pytest.mark.system
async def test_the_command_line_corrects_and_busts(venue):
    async def run(*words):
        return await asyncio.to_thread(cube, "ctl", *words, "--admin", venue.admin, "--token", TOKEN)

    async with venue.broker() as broker, venue.maker() as maker:
        await maker.order(10000, Side.SELL, 10, "1.20")
        await broker.order(10000, Side.BUY, 10, "1.20")
    corrected = await run("correct", 1, "--price", "1.15")
    assert corrected.stdout == "trade 2 (DealID 8590459136), corrected: 10 XYZ 270115 C40 at 1.15, BRKR from MAKR\n"
    assert json.loads((await run("bust", 8590459136, "--json")).stdout)["trades"][0]["status"] == "busted"
    again = await run("bust", 2)
    assert again.returncode
    assert "trade 2 has been busted already" in again.stderr


async def test_the_configured_clearing_number_reaches_the_fills(tmp_path):
    session = '[[sessions]]\nusername = "BROKER"\npassword = "broker"\nmpids = ["BRKR"]\nclearing_number = '
    async with live_venue(tmp_path, session + '"0792"') as venue, venue.broker() as broker:
        await broker.order(10000, Side.SELL, 10, "1.20")
        (fill,) = await (await broker.order(10000, Side.BUY, 10, "1.20")).done()
    assert fill.contra_clearing_account == "792"
    for wrong in "0", "100000", '"79A"':
        with pytest.raises(SetupError, match=r"clearing_number.* from 1 to 99,?999"):
            load_config(write_config(tmp_path, more=session + wrong))


async def test_the_feed_viewer_shows_both_messages(venue):
    async with venue.broker() as broker, venue.operator() as operator:
        for side in Side.BUY, Side.SELL:
            await broker.order(10000, side, 10, "1.20")
        await operator.correct(1, price="1.15")
        await operator.bust(2)
    options = "--request-server", venue.requests, "--from-start", "--type", "bust,correct", "--count", 2
    shown = await asyncio.to_thread(cube, "feed", *options)
    assert [line.split(maxsplit=3)[3] for line in shown.stdout.splitlines()] == [
        "correct XYZ 270115C00040000  id 1 is now 10 @ 1.15, condition D, id 2",
        "bust    XYZ 270115C00040000  id 2",
    ], shown.stderr
