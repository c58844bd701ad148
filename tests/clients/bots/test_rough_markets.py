"""The bots in markets as real chains have them."""

from decimal import Decimal

import pytest

from cube_clients import Side
from cube_clients.bots import BotSetupError
from cube_clients.bots.events import Idle, Market, Traded
from support.live import live_venue
from support.sparring import rejects_of, sparring, together

PENNIES, NICKELS_AND_DIMES = 0, 5
ORDERS_IN_THE_ROUTINE = 15
# The class's increments, and the bid and the offer in cents of calls at rising strikes.
MARKETS = {
    "penny wide": (PENNIES, [(301, 302), (201, 202), (101, 102), (1, 2)]),
    "no bids": (PENNIES, [(None, 3), (None, 1), (None, 1)]),
    "no offers": (NICKELS_AND_DIMES, [(900, None), (300, None), (5, None)]),
    "locked": (PENNIES, [(300, 300), (100, 100), (1, 1)]),
    "partly crossed": (PENNIES, [(510, 500), (400, 410), (320, 300), (200, 210), (100, 110)]),
    "thousands": (NICKELS_AND_DIMES, [(999_000, 999_990), (708_010, 710_550), (308_000, 308_010)]),
    "off the increment": (NICKELS_AND_DIMES, [(301, 304), (297, 302), (2, 3)]),
    "one contract": (PENNIES, [(30_800, 30_801)]),
}


def venue_with(folder, rulebook, resolution, count):
    folder.mkdir(exist_ok=True)
    rows = [f"50|{index}|8|1|1|100|190418|C|{10 * index}|4|ABC|ABC|0|0|0" for index in range(1, count + 1)]
    (folder / "series.txt").write_text("\n".join([f"3|1|ABC|8|1|N|6|C|{resolution}|1|1|1", *rows]))
    return live_venue(folder, f'venue.instruments = "series.txt"\nvenue.rulebook = "{rulebook}"\nauction.min_ms = 400')


async def set_away(venue, quotes):
    away = dict(enumerate(quotes, 1))
    async with venue.operator() as operator:
        await operator.away({i: [cents and Decimal(cents) / 100 for cents in sides] for i, sides in away.items()})


@pytest.mark.system
@pytest.mark.parametrize("rulebook", ["pillar", "classic"])
async def test_they_trade_inside_the_away_market_with_no_reject(tmp_path, rulebook):
    async def play(name):
        resolution, quotes = MARKETS[name]
        async with venue_with(tmp_path / name, rulebook, resolution, len(quotes)) as venue:
            await set_away(venue, quotes)
            plan = {"classic": rulebook == "classic", "misprices": False}
            async with sparring(venue, "QUOTER BROKER MAKER", **plan) as heard:
                await heard.next(Traded, ORDERS_IN_THE_ROUTINE)
            assert await rejects_of(venue) == {}, name
        auctions = [event for event in heard.of(Traded) if event.auction_id and event.fills]
        assert {event.symbol > len(quotes) for event in auctions} == {False, len(quotes) > 1}, name
        for event in heard.of(Traded):
            if event.symbol <= len(quotes):
                bid, ask = quotes[event.symbol - 1]
                assert all((bid or 1) <= fill.price * 100 <= (ask or 1.05 * bid + 20) for fill in event.fills), name

    await together(*map(play, MARKETS))


async def test_they_announce_the_feeds_market_and_not_their_own_wish(tmp_path):
    async with venue_with(tmp_path, "pillar", PENNIES, 2) as venue, venue.broker() as broker:
        await set_away(venue, [(30_800, 30_900), (None, 5)])
        await broker.order(1, Side.BUY, 1, "308.50")
        async with sparring(venue, "QUOTER") as heard:
            pass
    assert heard[0].market == Market(1, "ABC 190418C00010000", Decimal("308.50"), Decimal("309.00"))
    assert "(series 1) is 308.50 bid, and offered at 309.00" in heard[0].text


async def test_quotes_that_the_venue_cancels_are_not_announced(tmp_path):
    async with venue_with(tmp_path, "pillar", PENNIES, 1) as venue:
        await set_away(venue, [(30_800, 30_900)])
        async with sparring(venue, "QUOTER", admin=None) as blind:
            pass
        async with venue.operator() as operator:
            await operator.kill("QUOT")
        async with sparring(venue, "QUOTER", admin=None) as killed:
            assert list(await rejects_of(venue)) == [226]
    assert blind[0].market.ask is None
    assert "and has no offer\n    they price from their own model, since they cannot read the away" in blind[0].text
    assert (killed[0].quoted, killed[0].market) == (0, None)


async def test_they_say_why_no_auction_can_start(tmp_path):
    async with venue_with(tmp_path, "pillar", PENNIES, 2) as venue:
        await set_away(venue, [(110, 100), (60, 50)])
        with pytest.raises(BotSetupError, match="the away bid is above the offer in each series"):
            async with sparring(venue, classic=False):
                pass
        await set_away(venue, [(100, None), (50, None)])
        async with sparring(venue, quotes=False, kind="complex", classic=False) as heard:
            await heard.next(Idle)
        assert await rejects_of(venue) == {}
