"""A market maker matches a bust or a correction to its quote's fill."""

from cube_clients import Client, Side, session
from cube_protocol.gateway import TradeBustCorrect
from support.live import eventually


async def test_a_change_finds_its_fill_among_the_latest_that_are_kept(venue, monkeypatch):
    monkeypatch.setattr(session, "QUOTE_FILLS_MAX", 2)
    changes = []

    def on_message(message):
        if isinstance(message, TradeBustCorrect):
            changes.append(message)

    maker = Client(venue.gateway, "QUOTER", "quoter", market_maker="QUOTER1", on_message=on_message)
    async with venue.broker() as broker, maker, venue.operator() as operator:
        await maker.quote([(10000, Side.SELL, 30, "1.20")])
        orders = [await broker.order(10000, Side.BUY, quantity, "1.20") for quantity in (3, 4, 5)]
        oldest, middle, newest = [(await order.done())[0].deal_id for order in orders]
        (corrected,) = (await operator.correct(middle, quantity=9))["trades"]
        await operator.correct(corrected["trade_id"], quantity=8)
        await operator.bust(newest)
        await operator.bust(oldest)
        await eventually(lambda: len(changes) == 4)
        fills = [maker.quote_fill(change) for change in changes]
        assert [fill and (fill.deal_id, fill.quantity) for fill in fills] == [
            (middle, 4),
            (middle, 4),
            (newest, 5),
            None,
        ]
