"""The bots left to themselves."""

import asyncio
import re
from contextlib import AsyncExitStack
from decimal import Decimal

import pytest

from cube_clients import ConnectionLost, Side
from cube_clients.bots import BotRole, BotSetupError, Kind, Outcome
from cube_clients.bots.events import Lost, Ready, Refused, Responded, Staged, Stopped, Traded
from cube_service.history.reading import read_history
from support.live import eventually, live_venue
from support.sparring import metrics_of, sparring, together


async def test_they_do_some_of_everything_and_leave_nothing(tmp_path):
    async def play(rulebook):
        (folder := tmp_path / rulebook).mkdir()
        async with live_venue(folder, f'venue.rulebook = "{rulebook}"\nauction.min_ms = 300') as venue:
            async with sparring(venue, "QUOTER BROKER MAKER") as heard:
                await heard.next(Traded, 15)
                busy = await metrics_of(venue)
            assert heard.clean
            assert (await metrics_of(venue))["cube_open_orders"] == 0
        assert busy["cube_open_orders"] > 100
        assert busy['cube_messages_received_total{type="bulk_quote_with_ids"}'] > 6
        counted = " ".join(name for name, count in busy.items() if count)
        for mechanism in "cube", "coa", "book", "legging", "qcc", "customer_cross":
            assert f'mechanism="{mechanism}"' in counted
        for kind in "single_leg", "complex":
            assert busy[f'cube_improved_contracts_total{{kind="{kind}"}}']
        assert re.search(r'cause="(bound|marketable)"', counted)
        assert [event.reason for event in heard.of(Refused)] == [206]
        assert "mispriced on purpose" in heard.of(Refused)[0].text

    await together(play("pillar"), play("classic"))


async def test_a_seed_gives_the_same_choices(tmp_path):
    async def choices(name, seed, interval_ms):
        (folder := tmp_path / name).mkdir()
        async with (
            live_venue(folder, f"auction.min_ms = {interval_ms}") as venue,
            sparring(venue, "QUOTER BROKER MAKER", seed=seed) as heard,
        ):
            await heard.next(Traded, 3)
        return [event.text for event in heard.of(Traded)[:3]]

    first, again, other = await together(choices("a", 7, 600), choices("b", 7, 700), choices("c", 8, 600))
    assert first == again
    assert not set(first) & set(other)


async def test_they_respond_to_a_tester_but_keep_to_their_underlying(venue):
    async with sparring(venue, underlyings=["QRS"], pause_seconds=3600) as heard, venue.broker() as broker:
        ask = Decimal(re.search(r"offered at (\S+)", heard[0].text)[1])
        series = int(re.search(r"series (\d+)\)", heard[0].text)[1])
        await heard.next(Traded)
        quiet, _ = await broker.cube(10000, Side.BUY, 50, "20.00", stop="20.00")
        price = ask - Decimal("0.05")
        orders = [(await broker.cube(series, Side.BUY, 50, price, stop=price))[0] for _ in range(3)]
        fills = [fill for order in orders for fill in await order.done()]
        assert [fill.contra_mpid for fill in await quiet.done()] == ["BRKR"]
    assert {fill.contra_mpid for fill in fills if fill.price < price} == {"QUOT", "MAKR"}
    assert {event.auction_id for event in heard.of(Responded)} <= {order.ack.auction_id for order in orders}


@pytest.mark.parametrize("logins", ["QUOTER", "MAKER"])
async def test_a_quote_that_trades_out_or_is_killed_comes_back(venue, monkeypatch, logins):
    monkeypatch.setattr("cube_clients.bots.makers._RETRY_SECONDS", 0.2)
    outcomes = [Outcome.OUTBID] if logins == "MAKER" else []  # which keeps its broker quiet

    async def until_open(count):
        async with asyncio.timeout(10):
            while (await metrics_of(venue))["cube_open_orders"] != count:
                await asyncio.sleep(0.02)

    async with sparring(venue, logins, outcomes=outcomes), venue.broker() as broker, venue.operator() as operator:
        quoted = (await metrics_of(venue))["cube_open_orders"]
        assert await (await broker.order(10002, Side.BUY, 100, None)).done()
        await until_open(quoted)
        await operator.kill(mpid := {"QUOTER": "QUOT", "MAKER": "MAKR"}[logins])
        await until_open(0)
        await operator.kill(mpid, killed=False)
        await until_open(quoted)


ODD_CHAIN = """
3|1|PENNY|8|1|N|6|C|5|1|1|1
3|2|INDEX|8|1|N|6|C|1|1|1|1
3|3|SHUT|8|1|N|6|C|0|1|1|1
3|4|EMPTY|8|1|N|6|C|0|1|1|1
50|1|8|1|1|100|200117|P|0.5|4|PENNY|PENNY|0|0|0
50|2|8|1|1|10|200117|C|0.5|4|PENNY1|PENNY|0|0|0
50|13|8|1|2|100|350119|C|5000|4|INDEX|INDEX|0|0|0
50|12|8|1|2|100|350119|C|5025|4|INDEX|INDEX|0|0|0
50|11|8|1|2|100|350119|C|5050|4|INDEX|INDEX|0|0|0
50|14|8|1|2|100|360119|P|99000|4|INDEX|INDEX|0|0|0
50|21|8|1|3|100|350119|C|10|4|SHUT|SHUT|0|0|1
"""


async def test_any_chain_will_do(tmp_path):
    async def play(symbol):
        (folder := tmp_path / symbol).mkdir()
        (folder / "series.txt").write_text(ODD_CHAIN)
        plan = {"outcomes": [Outcome.CUSTOMER], "role": BotRole.RESPONDER, "underlyings": [symbol]}
        async with live_venue(folder, 'venue.instruments = "series.txt"\nauction.min_ms = 700') as venue:
            async with sparring(venue, "QUOTER BROKER", **plan) as heard:
                await heard.next(Staged, 2)
            assert not heard.of(Refused)
            assert all(event.happened for event in heard.of(Staged))
            for unfit, words in ("SHUT", "closing-only"), ("EMPTY", "no series in 'EMPTY'; it has PENNY, INDEX, SHUT"):
                with pytest.raises(BotSetupError, match=words):
                    async with sparring(venue, "MAKER", underlyings=[unfit]):
                        pass

    await together(play("PENNY"), play("INDEX"))


@pytest.mark.parametrize("kind", Kind)
async def test_they_keep_to_one_kind_and_never_answer_themselves(tmp_path, kind):
    async with live_venue(tmp_path, "") as venue:
        async with sparring(venue, kind=kind) as heard:
            await heard.next(Traded, 3)
        auctions = [record for record in read_history([venue.journal]) if hasattr(record, "fills")]
    assert {auction.kind for auction in auctions} - {"coa"} == {kind}
    assert not [r for auction in auctions for r in auction.responses if r.party.mpid == "MAKR"]


async def test_they_start_auctions_in_the_series_that_the_tester_names(tmp_path):
    plan = {"series": ["tuv270115c00035000", "30003"], "outcomes": [Outcome.HALT], "role": BotRole.RESPONDER}
    async with live_venue(tmp_path, "auction.min_ms = 1000") as venue:
        async with sparring(venue, halt_seconds=0, **plan) as heard:
            await heard.next(Traded, 6)
        for name, words in ("XYZ", "not an OCC symbol"), ("7", "'7' is not listed"):
            with pytest.raises(BotSetupError, match=words):
                async with sparring(venue, series=[name]):
                    pass
    low, high = "TUV 270115C00030000", "TUV 270115C00035000"
    assert {event.instrument for event in heard.of(Traded)} == {low, high, f"+1 {low} -1 {high}"}
    assert (heard[0].underlyings, heard.of(Refused)) == (["TUV"], [])


async def test_they_trade_on_after_the_day_has_rolled(venue):
    async with sparring(venue, pause_seconds=3600) as heard, venue.operator() as operator:
        await heard.next(Traded)
        await operator.roll()
        await heard.next(Ready, 2)
        await heard.next(Traded, 2)
    assert [type(event) for event in heard] == [Ready, Traded, Lost, Ready, Traded, Stopped]


async def test_they_give_up_on_a_venue_that_stays_away_and_say_what_is_left(tmp_path):
    async def lose_the_venue():
        async with AsyncExitStack() as later, live_venue(tmp_path) as venue:
            bots = sparring(venue, "MAKER", outcomes=[Outcome.OUTBID], patience_seconds=0.2)
            heard.append(await later.enter_async_context(bots))
            later.push_async_callback(eventually, heard[0].task.done)

    heard = []
    with pytest.raises(ConnectionLost, match="has not come back: cannot reach the gateway"):
        await lose_the_venue()
    assert heard[0][-1] == Stopped(text="stopped, but the venue may still have the orders of MAKER", clean=False)
