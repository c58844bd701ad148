"""Each outcome, as the tester sees it and as the venue's journal tells it."""

import asyncio
import itertools
from contextlib import AsyncExitStack, asynccontextmanager
from decimal import Decimal

import pytest

from cube_clients import Capacity, Rejected, Side
from cube_clients.bots import BotRole, Outcome
from cube_clients.bots.events import Staged
from cube_protocol import feed
from cube_protocol.reasons import Reason
from cube_service.history.reading import read_history
from support.live import live_venue
from support.sparring import sparring, together

RULEBOOKS = ["pillar", "classic"]
CAUSES = {Outcome.EARLY_END: {"bound", "marketable"}, Outcome.HALT: {"halt"}}
ON_THE_TIMER = [outcome for outcome in Outcome if outcome not in CAUSES]
INTERVAL_MS = 1000  # time to act on a busy machine; the cases of a test run side by side


@asynccontextmanager
async def venue_for(folder, rulebook, more=""):
    folder.mkdir(exist_ok=True)
    async with live_venue(folder, f'venue.rulebook = "{rulebook}"\nauction.min_ms = {INTERVAL_MS}\n{more}') as venue:
        yield venue


def auctions_of(venue):
    return {record.id: record for record in read_history([venue.journal]) if hasattr(record, "fills")}


async def markets(venue):
    """The bid and the offer of each series, as a tester would look them up."""
    quotes = {}
    async with asyncio.timeout(10):
        while len(quotes) < 60:
            message = await anext(venue.feed)
            if isinstance(message, feed.Quote) and message.ask_size:
                quotes[message.symbol] = message.bid or Decimal("0.01"), message.ask
    return quotes


async def start(broker, quotes, legs, side, quantity, inside="0", **terms):
    """A CUBE Order whose limit is so far inside the far side of the market."""
    symbol = (await broker.strategy(legs)).symbol if len(legs) > 1 else next(iter(legs))
    sign = 1 if side is Side.BUY else -1
    far = sum(ratio * quotes[index][sign * ratio > 0] for index, ratio in legs.items())
    price = far - sign * Decimal(inside)
    if "auto_match" not in terms:
        terms["stop"] = price - sign * Decimal(terms.pop("better", "0.01"))
    return await broker.cube(symbol, side, quantity, price, **terms)


def cases():
    """Both sides, each class of increments, and limits at and inside the market. No two share a series."""
    for base, (side, inside) in zip(
        [10000, 10010, 20000, 20010, 30000, 30010], itertools.cycle(itertools.product(Side, ["0", "0.03"]))
    ):
        yield {base + 2: 1}, side, 10, inside
        yield {base + 7: 1}, side.opposite, 60, inside
        yield {base: 1, base + 1: -1}, side, 60, inside
        yield {base + 8: 2, base + 9: -3}, side.opposite, 10, inside


@pytest.mark.system
@pytest.mark.parametrize("outcome", Outcome)
async def test_an_initiator_gets_the_outcome_every_time(tmp_path, outcome):
    async def play(rulebook, logins):
        async with (
            venue_for(tmp_path / f"{rulebook} {logins}", rulebook) as venue,
            sparring(venue, logins, outcomes=[outcome], halt_seconds=0.05) as heard,
            venue.broker() as broker,
        ):
            quotes, results, waiting = await markets(venue), [], list(cases())
            at_once = 2 if outcome in CAUSES else 12  # few enough for a busy machine to stage them all in time
            await asyncio.wait_for(all_up.wait(), 30)
            while waiting:
                batch, waiting = waiting[:at_once], waiting[at_once:]
                results += await together(*(one(broker, heard, quotes, *case) for case in batch))
            await asyncio.wait_for(all_up.wait(), 30)
        auctions = auctions_of(venue)
        for order, contra in results:
            fills = order.fills
            assert auctions[order.ack.auction_id].end_cause in CAUSES.get(outcome, {"timer"})
            if outcome is Outcome.AON_CANCELLED:
                assert (fills, order.cancel_reason, contra.cancel_reason) == ([], 269, 269)
                continue
            assert order.filled == order.ack.quantity
            if outcome is Outcome.OUTBID:
                assert contra.filled == 0
            if outcome is Outcome.CUSTOMER:
                assert (order.leg_fills or fills)[0].contra_customer_or_firm == Capacity.CUSTOMER
                assert fills[0].quantity == order.filled * 2 // 5

    async def one(broker, heard, quotes, legs, side, quantity, inside):
        all_or_none = outcome is Outcome.AON_CANCELLED
        terms = legs, side, 500 if all_or_none else quantity, inside
        order, contra = await start(broker, quotes, *terms, all_or_none=all_or_none, better="0.03")
        staged = await heard.next(Staged, auction_id=order.ack.auction_id)
        assert staged.happened, staged.text
        await together(order.done(), contra.done())
        return order, contra

    # With one login, the order that ends an auction meets that login's own offers.
    alone = [play("pillar", "MAKER")] if outcome is Outcome.EARLY_END else []
    all_up = asyncio.Barrier(len(RULEBOOKS) + len(alone))  # a venue's start or stop would hold up the others' auctions
    await together(*(play(rulebook, "QUOTER MAKER") for rulebook in RULEBOOKS), *alone)


@pytest.mark.system
@pytest.mark.parametrize(("outcomes", "count"), [([Outcome.EARLY_END], 4), ([Outcome.HALT], 4), (ON_THE_TIMER, 2)])
async def test_a_responder_gets_each_outcome_every_time(tmp_path, outcomes, count):
    async def play(rulebook, outcome):
        plan = {"outcomes": [outcome], "role": BotRole.RESPONDER, "after_seconds": 0.2, "halt_seconds": 0.05}
        plan["underlyings"] = [["XYZ", "QRS", "TUV"][len(rulebook + outcome) % 3]]
        async with AsyncExitStack() as stack:
            venue = await stack.enter_async_context(venue_for(tmp_path / f"{rulebook} {outcome}", rulebook))
            maker = await stack.enter_async_context(venue.maker())
            await asyncio.wait_for(all_up.wait(), 30)
            heard = await stack.enter_async_context(sparring(venue, "QUOTER BROKER", seed=len(outcome), **plan))
            responses = []
            for _ in range(count):
                rfr = await venue.feed.next_rfr()
                responses.append(await maker.respond(rfr, rfr.quantity, rfr.price - Decimal("0.01") * sign_of(rfr)))
                staged = await heard.next(Staged, auction_id=rfr.auction_id)
                assert staged.happened, staged.text
                await responses[-1].done()
        auctions = auctions_of(venue)
        assert [response.ack.symbol >= 10**9 for response in responses] == [False, True] * (count // 2)
        for response in responses:
            auction, quantity = auctions[response.ack.auction_id], response.ack.quantity
            assert auction.end_cause in CAUSES.get(outcome, {"timer"})
            assert auction.filled() == (0 if outcome is Outcome.AON_CANCELLED else quantity)
            expected = {Outcome.OUTBID: 0, Outcome.AON_CANCELLED: 0, Outcome.CUSTOMER: quantity - quantity * 2 // 5}
            ours = [r.filled for r in auction.responses if r.party.order_id == response.ack.order_id]
            assert ours == [expected.get(outcome, quantity)]

    def sign_of(rfr):
        return 1 if rfr.side == "B" else -1

    all_up = asyncio.Barrier(len(RULEBOOKS) * len(outcomes))
    await together(*itertools.starmap(play, itertools.product(RULEBOOKS, outcomes)))


async def test_the_bots_say_why_an_order_leaves_no_room(tmp_path):
    outcomes = [Outcome.OUTBID, Outcome.OUTBID, Outcome.AON_CANCELLED, Outcome.AON_CANCELLED, Outcome.HALT]
    async with (
        venue_for(tmp_path, "pillar") as venue,
        sparring(venue, outcomes=outcomes) as heard,
        venue.broker() as broker,
    ):
        quotes = await markets(venue)
        bid, ask = quotes[10002]
        await broker.cube(10002, Side.BUY, 50, ask, stop=bid)
        await start(broker, quotes, {10007: 1}, Side.SELL, 50, auto_match=True)
        await start(broker, quotes, {20002: 1}, Side.BUY, 500)
        await start(broker, quotes, {20007: 1}, Side.BUY, 500, all_or_none=True)
        await broker.respond(await venue.feed.next_rfr(20007), 499, quotes[20007][0])
        spread = await broker.strategy({30000: 1, 30001: -1})
        await broker.order(spread.symbol, Side.BUY, 5, quotes[30000][0] - quotes[30001][0], coa=True)
        await heard.next(Staged, 5)
    events = sorted(heard.of(Staged), key=lambda event: event.auction_id)
    assert [event.happened for event in events] == [False] * 5
    for event, words in zip(
        events,
        [
            f"outbid did not happen: QUOTER got 30 of 50 at {bid:.2f}, the best price allowed. Your guarantee was",
            "or auto-matched it",
            "your order is not all-or-none",
            "could fill all 500, so they traded. The others must come to less than 499",
            "this is a COA",
        ],
        strict=True,
    ):
        assert words in event.text


async def test_outcomes_need_no_quotes_of_the_bots(tmp_path):
    """The tester's away market, which the bots cannot see, is then the only market."""

    async def play(rulebook):
        async with (
            venue_for(tmp_path / rulebook, rulebook) as venue,
            sparring(venue, outcomes=list(Outcome), quotes=False, halt_seconds=0) as heard,
            venue.broker() as broker,
            venue.operator() as operator,
        ):
            away = dict.fromkeys(range(10000, 10015), ("1.10", "1.30"))
            await operator.away(away)
            quotes = {index: tuple(map(Decimal, sides)) for index, sides in away.items()}
            every_legs = [{10000 + n: 1} for n in range(5)] + [{10005 + n: 1, 10010 + n: -1} for n in range(5)]
            for legs, outcome in zip(every_legs, itertools.cycle(Outcome)):
                await start(broker, quotes, legs, Side.BUY, 500, "0.05", all_or_none=outcome is Outcome.AON_CANCELLED)
            for outcome in Outcome:  # and with no market at all
                terms = {"stop": "1.20", "all_or_none": outcome is Outcome.AON_CANCELLED}
                await broker.cube(30000 + len(outcome), Side.SELL, 500, "1.20", **terms)
            await heard.next(Staged, 15)
        assert [event.text for event in heard.of(Staged) if not event.happened] == []

    await together(*map(play, RULEBOOKS))


@pytest.mark.parametrize("token", ["test-token", "wrong"])
async def test_where_no_order_can_end_an_auction_a_halt_does(tmp_path, token):
    async with (
        venue_for(tmp_path, "pillar") as venue,
        sparring(venue, token=token, outcomes=[Outcome.EARLY_END]) as heard,
        venue.broker() as broker,
        venue.operator() as operator,
    ):
        quotes = await markets(venue)
        await operator.away({10002: quotes[10002]})
        locked, _ = await start(broker, quotes, {10002: 1}, Side.BUY, 50)
        ratio, _ = await start(broker, quotes, {20001: 1, 20002: -4}, Side.BUY, 50)
        for order, why in (locked, "the away market lets no order rest"), (ratio, "nonconforming"):
            staged = await heard.next(Staged, auction_id=order.ack.auction_id)
            assert why in staged.text
            assert staged.happened == (token != "wrong") == ("With the admin API and its token" not in staged.text)
            await order.done()
        causes = [auction.end_cause for auction in auctions_of(venue).values()]
        assert causes == ["timer" if token == "wrong" else "halt"] * 2


async def test_an_auction_that_has_ended_is_not_claimed(tmp_path):
    async with (
        live_venue(tmp_path, "") as venue,
        sparring(venue, outcomes=[Outcome.EARLY_END, Outcome.HALT], after_seconds=0.5) as heard,
        venue.broker() as broker,
    ):
        quotes = await markets(venue)
        for series in 10002, 10007:
            await start(broker, quotes, {series: 1}, Side.BUY, 50)
        await heard.next(Staged, 2)
    for event in heard.of(Staged):
        assert not event.happened
        assert "had ended before the bots could act" in event.text


async def test_a_halt_refuses_orders_and_is_lifted_at_the_stop(tmp_path):
    async with venue_for(tmp_path, "pillar") as venue, venue.broker() as broker:
        async with sparring(venue, outcomes=[Outcome.HALT], halt_seconds=3600) as heard:
            order, _ = await start(broker, await markets(venue), {10002: 1}, Side.BUY, 50)
            await order.done()
            with pytest.raises(Rejected) as refusal:
                await broker.order(10002, Side.BUY, 1, "0.05")
            assert refusal.value.reason == Reason.SERIES_HALTED
        assert heard.clean
        assert (await broker.order(10002, Side.BUY, 1, "0.05", capacity=Capacity.CUSTOMER)).leaves == 1
