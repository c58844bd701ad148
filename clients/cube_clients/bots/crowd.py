"""The bots at work, for as long as one set of connections lasts."""

import asyncio
import itertools
from collections.abc import Iterator
from contextlib import suppress
from random import Random

from cube_clients.bots.away import AwayMarket
from cube_clients.bots.brokers import Brokers
from cube_clients.bots.chain import PricedChain
from cube_clients.bots.desk import BotSession
from cube_clients.bots.events import Idle, Market, Ready, Report, Staged
from cube_clients.bots.halts import Halts
from cube_clients.bots.makers import Maker
from cube_clients.bots.outcomes import NoRoom, Stage, pause, verdict
from cube_clients.bots.plan import BotOptions, BotRole, Kind, Outcome, Unfit
from cube_clients.bots.responders import Responders
from cube_clients.bots.survey import SERIES_QUOTED_MAX, share_out, some_of
from cube_clients.bots.tape import Auction, FeedView, describe
from cube_clients.bots.tickets import (
    BUTTERFLY,
    NONCONFORMING,
    SERIES_TRADED_MAX,
    SINGLE,
    VERTICAL,
    OrderType,
    PlannedOrder,
    Shape,
    Tickets,
)
from cube_protocol._native.prices import decimal_dollars
from cube_protocol.instructions import Side

AUCTIONS_AT_ONCE_MAX = 200
_UPKEEP_SECONDS = 0.1
_AWAY_SECONDS = 0.5  # between looks at the away market; there is also one before each order
_DRAWS_MAX = 50  # in search of an order for which the market has room
_EARLY_END_SECONDS = 0.04  # others can respond, and the shortest auction is still running

# Some of everything that the venue counts. The last column says whether the bots end the auction early.
_ROUTINE = [
    (OrderType.STOP, SINGLE, False),
    (OrderType.AUTO_MATCH, VERTICAL, False),
    (OrderType.STOP, SINGLE, True),
    (OrderType.MISPRICED, SINGLE, False),
    (OrderType.STOP, BUTTERFLY, False),
    (OrderType.IOC, SINGLE, False),
    (OrderType.COA, VERTICAL, False),
    (OrderType.AUTO_MATCH, SINGLE, False),
    (OrderType.IOC, VERTICAL, False),
    (OrderType.STOP, VERTICAL, True),
    (OrderType.QCC, VERTICAL, False),
    (OrderType.ALL_OR_NONE, SINGLE, False),
    (OrderType.CUSTOMER_CROSS, SINGLE, False),
    (OrderType.STOP, NONCONFORMING, False),
    (OrderType.STOP, SINGLE, False),
    (OrderType.ALL_OR_NONE, VERTICAL, False),
]


class BotRunner:
    def __init__(
        self,
        plan: BotOptions,
        desks: list[BotSession],
        chains: list[PricedChain],
        tape: FeedView,
        away: AwayMarket,
        classic: bool,
        halts: Halts,
        stop: asyncio.Event,
        report: Report,
    ) -> None:
        self._plan = plan
        self._desks = desks
        self._tape = tape
        self._away = away
        self._classic = classic
        self._stop = stop
        self._report = report
        self._chains = chains[: SERIES_QUOTED_MAX // SERIES_TRADED_MAX]
        self._listed = sum(len(chain.series) for chain in chains)
        ordinary = [desk for desk in desks if not desk.is_market_maker]
        if plan.outcomes and not ordinary:
            raise Unfit("a market maker's login cannot send a Customer's order; give the bots another login too")
        self._broker_desks = [desk for desk in ordinary if "BROKER" in desk.name.upper()] or ordinary[:1]
        # Those who start no auctions come first, so that none responds to its own unless it must.
        others = sorted(desks, key=self._broker_desks.__contains__)
        agent = next((desk for desk in others if not desk.is_market_maker), others[0])
        self._stage = Stage(plan, others[0], agent, tape, halts, classic, stop)
        self._brokers = Brokers(tape, report)
        self._responders = Responders(desks, tape, classic, report)
        self._tickets = Tickets(self._chains, plan.random("brokers"))
        self._quoted = share_out(self._chains) if plan.quotes else {}
        self._makers = list(self._appoint(None if agent.is_market_maker else agent))
        self._outcomes = itertools.cycle(plan.outcomes)
        self._random = plan.random("responses to others")
        self._meetings: set[asyncio.Task[None]] = set()

    async def work(self) -> None:
        """Returns after the stop, once the auctions in hand have ended."""
        rounds = self._rounds()
        await self._refresh()
        if self._stop.is_set():
            return
        async with asyncio.TaskGroup() as group:
            self._tape.on_start = lambda auction: self._begin_meeting(auction, group)
            try:
                self._report(self._ready())
                group.create_task(self._keep_up())
                group.create_task(self._watch_away())
                await self._trade(rounds)
            finally:
                self._tape.on_start = lambda auction: None

    def _appoint(self, stand_in: BotSession | None) -> Iterator[Maker]:
        """An ordinary login quotes the chains in which no market maker is appointed."""
        random = self._plan.random("makers")
        for chain, series in self._quoted.items():
            underlying = chain.series[series[0]].underlying
            for desk in [desk for desk in self._desks if underlying in desk.appointed] or filter(None, [stand_in]):
                yield Maker(desk, chain, series, random.choice([10, 15, 20]), self._tape)

    def _rounds(self) -> list[tuple[OrderType, Shape, bool]]:
        plan = self._plan
        if not self._broker_desks or (plan.outcomes and plan.role is BotRole.INITIATOR):
            return []
        routine = [(OrderType.STOP, shape, False) for shape in (SINGLE, VERTICAL)] if plan.outcomes else _ROUTINE
        rounds = [
            (type_, shape, early)
            for type_, shape, early in routine
            if self._tickets.can_make(shape)
            and plan.kind in (None, Kind.SINGLE_LEG if shape == SINGLE else Kind.COMPLEX)
            and not (self._classic and shape == NONCONFORMING)
            and (plan.misprices or type_ is not OrderType.MISPRICED)
        ]
        if not rounds:
            if all(chain.is_crossed(chain.by_interest[0]) for chain in self._chains):
                raise Unfit("the away bid is above the offer in each series, so no auction can start; mend the quotes")
            raise Unfit("too few series have a price for that kind of auction; change --series, --underlying or --kind")
        # Each outcome comes in one kind of auction, and on the next pass in the other.
        return [round_ for round_ in rounds for _ in range(max(len(plan.outcomes), 1))]

    async def _trade(self, rounds: list[tuple[OrderType, Shape, bool]]) -> None:
        """One thing at a time, so that a seed gives the same choices whatever the timing."""
        random, passed = self._plan.random("responses"), 0
        outcome = next(self._outcomes, None) if rounds else None
        for (type_, shape, early), desk in zip(itertools.cycle(rounds), itertools.cycle(self._broker_desks)):
            if self._stop.is_set():
                break
            # With the stop at the bound, a tester's response for the whole size need not save the order.
            priced = await self._draw(OrderType.TIGHT_ALL_OR_NONE if outcome is Outcome.AON_CANCELLED else type_, shape)
            passed = 0 if priced else passed + 1
            if passed == len(rounds):
                why = "the series are not open, or their markets are crossed, too narrow or without an offer"
                self._report(Idle(text=f"the brokers are waiting, since no order of theirs would be accepted: {why}"))
            if priced is None:
                await pause(self._stop, _UPKEEP_SECONDS)
                continue
            if outcome is None:
                await self._start_freely(desk, *priced, early, Random(random.random()))
            else:
                await self._start_with(outcome, desk, *priced)
                outcome = next(self._outcomes)
            await pause(self._stop, self._plan.pause_seconds)
        await self._stop.wait()

    async def _draw(self, type_: OrderType, shape: Shape) -> tuple[PlannedOrder, int] | None:
        """An order that the venue will take, and its price. The market moves first, unless outcomes are staged."""
        await self._follow_away()
        for attempt in range(_DRAWS_MAX):
            ticket = self._tickets.draw(type_, shape)
            if not (attempt or self._plan.outcomes):
                await self._move(ticket.chain)
            cents = ticket.price_cents(self._tape, self._classic)
            if cents is not None and all(map(self._tape.is_open, ticket.legs)):
                return ticket, cents
        return None

    async def _start_with(self, outcome: Outcome, desk: BotSession, ticket: PlannedOrder, cents: int) -> None:
        staged: list[Staged] = []

        async def during(auction: Auction) -> None:
            staged.append(await self._stage.play(outcome, auction))

        await self._brokers.send(desk, ticket, cents, during)
        await self._refresh()
        for event in staged:
            self._report(event)

    async def _start_freely(
        self, desk: BotSession, ticket: PlannedOrder, cents: int, early: bool, random: Random
    ) -> None:
        async def during(auction: Auction) -> None:
            await self._responders.answer(auction, random, desk)
            if early:
                await asyncio.sleep(_EARLY_END_SECONDS)
                if not auction.ended_ns:
                    with suppress(NoRoom):
                        await self._stage.pass_the_price(auction)

        await self._brokers.send(desk, ticket, cents, during)

    def _begin_meeting(self, auction: Auction, group: asyncio.TaskGroup) -> None:
        meeting = group.create_task(self._meet(auction, len(self._meetings) >= AUCTIONS_AT_ONCE_MAX))
        self._meetings.add(meeting)
        meeting.add_done_callback(self._meetings.discard)

    async def _meet(self, auction: Auction, is_one_too_many: bool) -> None:
        """What the bots do about an RFR."""
        if await self._brokers.claim(auction):
            return
        if not self._plan.outcomes:
            if not is_one_too_many:
                await self._responders.answer(auction, self._random)
        elif self._plan.role is BotRole.INITIATOR:
            outcome = next(self._outcomes)
            if is_one_too_many:
                why = f"the bots are busy with {AUCTIONS_AT_ONCE_MAX} other auctions"
                self._report(verdict(outcome, auction, False, why))
            elif auction.rfr.type == "C":
                self._report(verdict(outcome, auction, False, "this is a COA; send a CUBE Order"))
            else:
                staged = await self._stage.play(outcome, auction)
                await self._refresh()  # first, so that the tester may take the report as a sign to go on
                self._report(staged)

    async def _move(self, chain: PricedChain) -> None:
        chain.step()
        for maker in self._makers:
            if maker.chain is chain:
                maker.reprice()
        await self._refresh()

    async def _follow_away(self) -> None:
        if await self._away.has_changed():
            for maker in self._makers:
                maker.reprice()
        await self._refresh()

    async def _watch_away(self) -> None:
        while not self._stop.is_set():
            await self._follow_away()
            await pause(self._stop, _AWAY_SECONDS)

    async def _refresh(self) -> None:
        for maker in self._makers:
            if not self._stop.is_set():
                await maker.refresh()

    async def _keep_up(self) -> None:
        while not self._stop.is_set():
            for desk in self._desks:
                await desk.check_connection()
            await self._refresh()
            await pause(self._stop, _UPKEEP_SECONDS)

    def _ready(self) -> Ready:
        plan, logins = self._plan, [desk.name for desk in self._desks]
        symbols = [chain.symbol for chain in self._chains]
        shown = [
            (chain, index)
            for chain in dict.fromkeys(maker.chain for maker in self._makers)
            for index in self._quoted[chain]
            if any(self._tape.own(index, side) for side in Side)
        ]
        counted = f"quoting {len(shown)} of {self._listed} series, in {some_of(symbols)}"
        lines, market = [f"ready: logged in as {', '.join(logins)}; {counted}"], None
        if shown:
            chain, index = next((each for each in shown if not each[0].is_crossed(each[1])), shown[0])
            bid, ask = (decimal_dollars(cents) if (cents := self._tape.own(index, side)) else None for side in Side)
            market = Market(index, describe(chain, {index: 1}), bid, ask)
            bid_words = f"is {bid} bid" if bid else "has no bid"
            ask_words = "has no offer" if ask is None else f"{'' if bid else 'is '}offered at {ask}"
            lines.append(f"{market.instrument} (series {index}) {bid_words}, and {ask_words}")
        if plan.outcomes:
            whose = "each CUBE Order that you send" if plan.role is BotRole.INITIATOR else "each of the bots' auctions"
            lines.append(f"{whose} gets: {', then '.join(plan.outcomes)}")
        if self._away.trouble:
            why = f"they cannot read the away market: {self._away.trouble}"
            lines.append(f"they price from their own model, since {why}")
        return Ready(text="\n    ".join(lines), logins=logins, underlyings=symbols, quoted=len(shown), market=market)
