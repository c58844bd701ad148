"""An away quote's sizes, from the HTTP API to a routed fill and back."""

import json

import aiohttp

from cube_clients import Side
from support.live import TOKEN


async def away(venue, body=None, **headers):
    method, headers = "GET" if body is None else "POST", {"Authorization": f"Bearer {TOKEN}", **headers}
    async with aiohttp.request(method, f"http://{venue.admin}/api/away", json=body, headers=headers) as response:
        return response.status, await response.text(), response.headers.get("ETag")


async def test_a_routed_fill_uses_up_the_size_that_was_posted(venue):
    quote = {"series": 10000, "bid": "1.00", "ask": "1.25", "ask_size": 7}
    assert (await away(venue, quote))[0] == 204
    _, text, tag = await away(venue)
    assert json.loads(text) == [quote]
    async with venue.broker() as broker:
        order = await broker.order(10000, Side.BUY, 5, "1.25", routable=True)
        assert [fill.quantity for fill in await order.done()] == [5]
    _, text, _ = await away(venue, **{"If-None-Match": tag})
    assert json.loads(text) == [quote | {"ask_size": 2}]


async def test_a_size_needs_a_price_and_a_size_of_0_is_no_price(venue):
    for fault, why in (
        ({"bid_size": 3}, "bid_size 3 has no price"),
        ({"ask": "1", "ask_size": -1}, "is not 0 to 999,999"),
    ):
        status, text, _ = await away(venue, {"series": 10000} | fault)
        assert (status, why in text) == (400, True)
    await away(venue, {"series": 10000, "bid": "1.00", "bid_size": 0, "ask": "1.25"})
    assert json.loads((await away(venue))[1]) == [{"series": 10000, "bid": None, "ask": "1.25"}]
