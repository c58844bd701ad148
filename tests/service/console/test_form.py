"""The form's orders go through real order entry, and leave clients alone."""

import asyncio

import aiohttp
import pytest

from cube_clients import Client, Side
from cube_service.config import passwords
from cube_service.history.reading import read_history
from support.console import HEADERS, ask, drawing, shares
from support.live import eventually, live_venue

ORDER = {"session": "BROKER", "side": "buy", "quantity": 50, "price": "1.20", "guarantee_price": "1.20"}
ORDER |= {"legs": [{"series": "XYZ 270115C00040000"}], "customer": True}


def response(session="MAKER", price="1.18", **more):
    return {"session": session, "quantity": 20, "price": price, **more}


async def send(venue, headers=HEADERS, **form):
    url = f"http://{venue.admin}/internal/auction"
    async with aiohttp.request("POST", url, json=ORDER | form, headers=headers) as answer:
        return answer.status, await answer.json()


def fills(venue):
    (auction,) = read_history([venue.journal])
    return [(fill.party.mpid, fill.party.capacity, fill.quantity, fill.price_cents) for fill in auction.fills]


async def test_it_runs_a_100_ms_auction_with_hashed_passwords_and_a_market_makers_session(tmp_path):
    session = f'[[sessions]]\npassword_hash = "{passwords.hash_password("secret")}"\ncancel_on_disconnect = 2\n'
    sessions = f'{session}username = "BROKER"\nmpids = ["B"]\n{session}username = "MM"\nmpids = ["X", "M"]\n'
    async with live_venue(tmp_path, sessions + 'market_makers = [{ mmid = "MM1", mpid = "M" }]') as venue:
        responses = [response("MM"), response("BROKER", "1.19", customer=True)]
        assert await send(venue, responses=responses) == (200, {"auction": "1", "refusals": []})
        rfr = await venue.feed.next_rfr(10000)
        assert (rfr.auction_id, rfr.side, rfr.quantity) == (1, "B", 50)
    assert fills(venue) == [("M", "market_maker", 20, 118), ("B", "customer", 20, 119), ("B", "firm", 10, 120)]


async def test_a_strategy_is_priced_for_its_legs_as_they_are_given(tmp_path):
    async with live_venue(tmp_path, "auction.min_ms = 1000") as venue, venue.operator() as operator:
        await operator.away({10000: ("5.00", "5.20"), 10001: ("3.00", "3.20")})
        form = {"legs": [{"series": 10001}, {"series": 10000, "ratio": -1}], "price": "-2.00"}
        form |= {"guarantee": "auto_match_limit", "guarantee_price": "-2.05"}
        responses = [response(price="-2.03", after_ms=30), response("QUOTER", "-1.50")]
        assert await send(venue, **form, responses=responses) == (200, {"auction": "1", "refusals": []})
        await operator.status("XYZ", "halted")
        auction = await drawing(venue, 1)
    assert (auction["side"], auction["instrument"]) == ("sell", "+1 XYZ 270115 C40 -1 XYZ 270115 C45")
    assert shares(auction) == [
        (203, "MAKR", "response", 20, 20),
        (203, "BRKR", "contra", 20, None),
        (200, "BRKR", "contra", 10, None),
    ]
    outside, late = auction["marks"]
    assert (outside["mpid"], outside["filled"], late["filled"], late["ms"] > 28) == ("QUOT", None, 20, True)


async def test_a_logged_in_session_is_not_offered_or_used_and_can_respond(tmp_path):
    async with live_venue(tmp_path, "auction.min_ms = 1000") as venue, venue.operator() as operator:
        async with venue.maker() as maker:
            size = venue.journal.stat().st_size
            status, answer = await send(venue, responses=[response()])
            assert (status, venue.journal.stat().st_size) == (409, size)
            assert answer == {"error": "a client is logged in as MAKER; choose another session"}
            assert [row["username"] for row in (await ask(venue, show="form"))["free"]] == ["BROKER", "QUOTER"]
            await send(venue, guarantee="auto_match")
            await maker.respond(await venue.feed.next_rfr(10000), 5, "1.10")
            await operator.status("XYZ", "halted")
        free = []
        while len(free) < 3:
            free = (await ask(venue, show="form"))["free"]
        assert [row["used_by_client"] for row in free] == [False, True, False]
    assert fills(venue)[:2] == [("MAKR", "firm", 5, 110), ("BRKR", "firm", 5, 110)]


async def test_a_client_that_logs_in_meanwhile_gets_its_session(venue):
    size = venue.journal.stat().st_size
    sending = asyncio.create_task(send(venue, responses=[response(after_ms=1000), response("QUOTER", after_ms=1000)]))
    await eventually(lambda: venue.journal.stat().st_size > size)
    async with venue.maker() as maker, Client(venue.gateway, "BROKER", "broker") as broker:
        assert (await sending)[1]["refusals"] == [
            "Response 1 was not sent: a client is logged in as MAKER; choose another session.",
            "Response 2 was rejected with 308 (auction not running): no auction is running in this instrument.",
        ]
        for client in maker, broker:
            assert (await client.order(10001, Side.BUY, 1, "1.00")).leaves == 1


@pytest.mark.parametrize(
    ("form", "status", "words"),
    [
        ({"headers": {}}, 401, "admin token"),
        ({"all_or_none": True}, 200, "rejected with 14 (invalid order qty): all-or-none needs 500 contracts"),
        ({"price": "-1"}, 200, "rejected with 16 (invalid price)"),
        ({"legs": [{"series": 10000}, {"series": 20000}]}, 200, "the legs have different underlyings"),
        ({"legs": [{"series": 10000}, {"series": 10001, "ratio": 0}]}, 200, "rejected with 95"),
        ({"legs": [{"series": 5}]}, 404, "series 5 is not listed"),
        ({"legs": [{"series": "+1 XYZ 270115 C40 -1 QRS 270115 C90"}]}, 200, "the legs have different underlyings"),
        ({"session": "QUOTER"}, 400, "cannot send a Customer's order"),
        ({"session": "NOBODY"}, 409, "there is no session 'NOBODY'"),
        ({"responses": [response(price="1.185")]}, 400, "1.185 is not whole cents"),
        ({"guarantee_price": "NaN"}, 400, "NaN is not whole cents"),
        ({"responses": [response()] * 11}, 400, "length <= 10"),
    ],
)
async def test_what_cannot_run_is_told_in_words(venue, form, status, words):
    answer = await send(venue, **form)
    assert (answer[0], words in str(answer[1]), answer[1].get("auction")) == (status, True, None), answer
