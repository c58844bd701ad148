"""The clients' everyday instructions, against the real venue."""

from decimal import Decimal

import pytest

from cube_clients import CancelInsteadOfReprice, Client, Side, TimeInForce
from cube_protocol import feed, gateway
from support.live import eventually

CALL = 10000


def summary(fills):
    return [(fill.quantity, str(fill.price)) for fill in fills]


async def test_a_routable_order_takes_the_away_size_and_an_iso_ignores_it(venue):
    async with venue.broker() as broker, venue.maker() as maker, venue.operator() as operator:
        await operator.away({CALL: ("1.15", "1.25", None, 4)})
        await maker.order(CALL, Side.SELL, 20, "1.26")
        sweep = await broker.order(CALL, Side.BUY, 3, "1.26", iso=True, directed_to="MAKR")
        assert (summary(await sweep.done()), sweep.routed_fills) == ([(3, "1.26")], [])
        assert sweep.ack.add_on.deliver_to_comp_id == "MAKR"
        order = await broker.order(CALL, Side.BUY, 10, "1.26", routable=True)
        assert summary(await order.done()) == [(4, "1.25"), (6, "1.26")]
        assert summary(order.routed_fills) == [(4, "1.25")]


async def test_a_subscription_keeps_the_working_price_current_and_outlasts_the_roll(venue):
    heard = []

    def subscriptions():
        acks = [ack for ack in heard if isinstance(ack, gateway.SessionConfigurationAck)]
        return [ack.priority_update_subscription for ack in acks if ack.ack_status == gateway.AckStatus.ACCEPTED]

    async with venue.broker(on_message=heard.append) as broker, venue.operator() as operator:
        await broker.subscribe_to_priority_updates()
        await operator.roll()
        await eventually(lambda: subscriptions() == [2, 2])
        await operator.away({CALL: ("1.15", "1.25")})
        once = CancelInsteadOfReprice.AFTER_ONE_REPRICING
        order = await broker.order(CALL, Side.BUY, 10, "1.40", routable=False, cancel_instead_of_reprice=once)
        assert order.working_price == Decimal("1.25")
        await operator.away({CALL: ("1.15", "1.27")})
        await eventually(lambda: order.working_price == Decimal("1.27"))
        await operator.away({CALL: ("1.15", "1.29")})
        await order.done()
        assert order.cancel_reason == 242


async def test_a_repricing_quote(venue):
    async with Client(venue.gateway, "QUOTER", "quoter", market_maker="QUOTER1") as maker, venue.operator() as operator:
        await operator.away({CALL: ("1.15", "1.25")})
        (row,) = (await maker.quote([(CALL, Side.BUY, 10, "1.30")], repricing=True)).quotes
        assert (row.price, row.working_away_from_display) == (Decimal("1.25"), 1)


@pytest.mark.parametrize("subscribes", [False, True])
async def test_a_reserve_order_is_followed_through_refills_a_reduction_and_a_replacement(venue, subscribes):
    async with venue.broker() as broker, venue.maker() as maker:
        if subscribes:
            await broker.subscribe_to_priority_updates()
        order = await broker.order(CALL, Side.SELL, 50, "1.25", max_floor=5)
        for _ in range(2):
            await (await maker.order(CALL, Side.BUY, 5, "1.25")).done()
        await broker.reduce(order, 30)
        await (await maker.order(CALL, Side.BUY, 5, "1.25")).done()
        await eventually(lambda: (order.filled, order.leaves) == (15, 15))
        new = await broker.replace(order, 8, "1.26")
        await maker.order(CALL, Side.BUY, 8, "1.26")
        assert summary(await new.done()) == [(5, "1.26"), (3, "1.26")]


async def test_the_open_is_indicated_and_elects_a_stop_order(venue):
    async with venue.broker() as broker, venue.maker() as maker, venue.operator() as operator:
        await operator.status(CALL, "preopen")
        stop = await broker.order(CALL, Side.BUY, 2, None, stop="1.20")
        await maker.order(CALL, Side.SELL, 10, "1.20")
        order = await broker.order(CALL, Side.BUY, 4, "1.20", time_in_force=TimeInForce.AT_THE_OPENING)
        async for told in venue.feed:
            if isinstance(told, feed.Imbalance):
                break
        assert (told.paired_quantity, str(told.match_price), told.side, told.imbalance_quantity) == (4, "1.20", "S", 6)
        await operator.status(CALL, "open")
        assert (summary(await order.done()), summary(await stop.done())) == ([(4, "1.20")], [(2, "1.20")])


async def test_arguments_that_cannot_be_sent_are_refused(venue):
    async with venue.broker() as broker, venue.operator() as operator:
        with pytest.raises(ValueError, match="all_or_none and iso"):
            await broker.order(CALL, Side.BUY, 1, "1.20", all_or_none=True, iso=True)
        with pytest.raises(ValueError, match="complex_only and routable"):
            await broker.order(CALL, Side.BUY, 1, "1.20", complex_only=True, routable=False)
        with pytest.raises(ValueError, match="bid_size, ask_size"):
            await operator.away({CALL: ("1.15", "1.25", 4)})
