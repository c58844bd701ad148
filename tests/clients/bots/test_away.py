"""The away market over HTTP, and the bots that follow it."""

import asyncio
import json
from decimal import Decimal

import aiohttp

from cube_clients.bots.events import Traded
from cube_protocol import feed
from support.live import TOKEN, cube
from support.sparring import sparring


async def test_the_api_gives_the_away_market_and_says_when_it_has_not_changed(venue):
    async def get(token=TOKEN, tag="none"):
        headers = {"Authorization": f"Bearer {token}", "If-None-Match": tag}
        async with aiohttp.request("GET", f"http://{venue.admin}/api/away", headers=headers) as response:
            return response.status, await response.json(content_type=None), response.headers.get("ETag")

    async with venue.operator() as operator:
        status, rows, first = await get()
        assert (status, rows) == (200, [])
        assert (await get(tag=first))[0] == 304
        assert (await get(token="wrong"))[0] == 401
        await operator.away({10000: ("1.15", "1.25"), 30019: (None, "0.05")})
        _, rows, second = await get(tag=first)
        assert rows == [{"series": 10000, "bid": "1.15", "ask": "1.25"}, {"series": 30019, "bid": None, "ask": "0.05"}]
        await operator.roll()
        assert (await get(tag=second))[:2] == (200, [])


async def test_their_quotes_follow_the_away_market_while_they_run(venue, monkeypatch):
    monkeypatch.setattr("cube_service.admin.away._SERIES_PER_TURN", 7)
    async with sparring(venue, "MAKER", pause_seconds=3600) as heard, venue.operator() as operator:
        await heard.next(Traded)
        for market in (Decimal("307.50"), Decimal("308.50")), (Decimal("1.15"), Decimal("1.25")):
            await operator.away({10000: market, 30019: market})
            async with asyncio.timeout(10):
                async for message in venue.feed:
                    assert not (isinstance(message, feed.Trade) and message.symbol == 10000 and message.price > 300)
                    if isinstance(message, feed.Quote) and (message.symbol, message.bid, message.ask) == (
                        10000,
                        *market,
                    ):
                        break


async def test_the_command_prices_from_the_away_market(venue):
    async with venue.operator() as operator:
        await operator.away({10000: ("307.50", "308.50")})
    addresses = "--gateway", venue.gateway, "--request-server", venue.requests, "--admin", venue.admin
    result = await asyncio.to_thread(cube, "bots", *addresses, "--token", TOKEN, "--seconds", 2, "--json")
    market = json.loads(result.stdout.splitlines()[0])["market"]
    assert (market["symbol"], market["bid"], market["ask"]) == (10000, "307.50", "308.50")


async def test_without_the_token_they_say_that_they_cannot_read_it(venue):
    async with sparring(venue, "QUOTER", token="wrong") as heard:
        assert "cannot read the away market: the admin token is wrong or missing" in heard[0].text
