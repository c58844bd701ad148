"""Runs the bots for as long as one set of connections lasts."""

import asyncio
import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from random import Random

from cube_clients.bots.away import AwayMarket
from cube_clients.bots.brokers import Brokers
from cube_clients.bots.chain import PricedChain
from cube_clients.bots.events import Idle, Market, Ready, Report, Staged
from cube_clients.bots.feed_view import Auction, FeedView, describe
from cube_clients.bots.halts import Halts
from cube_clients.bots.makers import Maker
from cube_clients.bots.options import BotOptions, BotRole, BotSetupError, Outcome
from cube_clients.bots.outcomes import NotStaged, Stage, pause, verdict
from cube_clients.bots.planner import SERIES_TRADED_MAX, OrderType, PlannedOrder, Planner, Round, Shape
from cube_clients.bots.responders import Responders
from cube_clients.bots.session import BotSession
from cube_clients.bots.survey import SERIES_QUOTED_MAX, share_out, some_of
from cube_protocol._native.prices import decimal_dollars
from cube_protocol.instructions import Side

AUCTIONS_AT_ONCE_MAX = 200
_UPKEEP_SECONDS = 0.1
_AWAY_SECONDS = 0.5  # between looks at the away market; there is also one before each order
_DRAWS_MAX = 50  # tries to find an order that the market has room for
_EARLY_END_SECONDS = 0.04  # others can respond, and the shortest auction is still running


@dataclass
class BotRunner:
    _options: BotOptions
    _bots: list[BotSession]
    _chains: list[PricedChain]
    _view: FeedView
    _away: AwayMarket
    _classic: bool
    _halts: Halts
    _stop: asyncio.Event
    _report: Report

    def __post_init__(self) -> None:
        options, bots, view, classic = self._options, self._bots, self._view, self._classic
        self._listed = sum(len(chain.series) for chain in self._chains)
        self._chains = self._chains[: SERIES_QUOTED_MAX // SERIES_TRADED_MAX]
        ordinary = [bot for bot in bots if not bot.is_market_maker]
        if options.outcomes and not ordinary:
            raise BotSetupError(
                "a market maker's login cannot send a Customer's order; give the bots another login too"
            )
        self._broker_bots = [bot for bot in ordinary if "BROKER" in bot.name.upper()] or ordinary[:1]
        # Logins that start no auctions come first, so that none responds to its own unless it must.
        others = sorted(bots, key=self._broker_bots.__contains__)
        agent = next((bot for bot in others if not bot.is_market_maker), others[0])
        self._stage = Stage(options, others[0], agent, view, self._halts, classic, self._stop)
        self._brokers = Brokers(view, self._report)
        self._responders = Responders(bots, view, classic, self._report)
        self._planner = Planner(self._chains, options.random("brokers"))
        self._quoted = share_out(self._chains) if options.quotes else {}
        self._makers = list(self._appoint(None if agent.is_market_maker else agent))
        self._outcomes = itertools.cycle(options.outcomes)
        self._random = options.random("responses to others")
        self._reactions: set[asyncio.Task[None]] = set()

    async def work(self) -> None:
        """Returns after `stop` is set, once the running auctions have ended."""
        rounds = self._rounds()
        await self._refresh()
        if self._stop.is_set():
            return
        async with asyncio.TaskGroup() as group:
            self._view.on_start = lambda auction: self._begin_reaction(auction, group)
            try:
                self._report(self._ready())
                group.create_task(self._maintain())
                group.create_task(self._watch_away())
                await self._trade(rounds)
            finally:
                self._view.on_start = lambda auction: None

    def _appoint(self, stand_in: BotSession | None) -> Iterator[Maker]:
        """An ordinary login quotes the chains in which no market maker is appointed."""
        random = self._options.random("makers")
        for chain, series in self._quoted.items():
            underlying = chain.series[series[0]].underlying
            for bot in [bot for bot in self._bots if underlying in bot.appointed] or filter(None, [stand_in]):
                yield Maker(bot, chain, series, random.choice([10, 15, 20]), self._view)

    def _rounds(self) -> list[Round]:
        options = self._options
        if not self._broker_bots or (options.outcomes and options.role is BotRole.INITIATOR):
            return []
        rounds = self._planner.rounds(options, self._classic)
        if not rounds:
            if all(chain.is_crossed(chain.by_interest[0]) for chain in self._chains):
                raise BotSetupError(
                    "the away bid is above the offer in each series, so no auction can start; mend the quotes"
                )
            raise BotSetupError(
                "too few series have a price for that kind of auction; change --series, --underlying or --kind"
            )
        # Each outcome comes in one kind of auction, and on the next pass in the other.
        return [round_ for round_ in rounds for _ in range(max(len(options.outcomes), 1))]

    async def _trade(self, rounds: list[Round]) -> None:
        """Sends one order at a time, so that a seed gives the same choices whatever the timing."""
        random, passed = self._options.random("responses"), 0
        outcome = next(self._outcomes, None) if rounds else None
        for (type_, shape, early), bot in zip(itertools.cycle(rounds), itertools.cycle(self._broker_bots)):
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
                await self._start_freely(bot, *priced, early, Random(random.random()))
            else:
                await self._start_with(outcome, bot, *priced)
                outcome = next(self._outcomes)
            await pause(self._stop, self._options.pause_seconds)
        await self._stop.wait()

    async def _draw(self, type_: OrderType, shape: Shape) -> tuple[PlannedOrder, int] | None:
        """Picks an order that the venue will accept, and its price. The market moves first, unless outcomes are set."""
        await self._follow_away()
        for attempt in range(_DRAWS_MAX):
            order = self._planner.draw(type_, shape)
            if not (attempt or self._options.outcomes):
                await self._move(order.chain)
            cents = order.price_cents(self._view, self._classic)
            if cents is not None and all(map(self._view.is_open, order.legs)):
                return order, cents
        return None

    async def _start_with(self, outcome: Outcome, bot: BotSession, order: PlannedOrder, cents: int) -> None:
        staged: list[Staged] = []

        async def during(auction: Auction) -> None:
            staged.append(await self._stage.play(outcome, auction))

        await self._brokers.send(bot, order, cents, during)
        await self._refresh()
        for event in staged:
            self._report(event)

    async def _start_freely(
        self, bot: BotSession, order: PlannedOrder, cents: int, early: bool, random: Random
    ) -> None:
        async def during(auction: Auction) -> None:
            await self._responders.answer(auction, random, bot)
            if early:
                await asyncio.sleep(_EARLY_END_SECONDS)
                if not auction.ended_ns:
                    with suppress(NotStaged):
                        await self._stage.force_early_end(auction)

        await self._brokers.send(bot, order, cents, during)

    def _begin_reaction(self, auction: Auction, group: asyncio.TaskGroup) -> None:
        reaction = group.create_task(self._react(auction, len(self._reactions) >= AUCTIONS_AT_ONCE_MAX))
        self._reactions.add(reaction)
        reaction.add_done_callback(self._reactions.discard)

    async def _react(self, auction: Auction, is_one_too_many: bool) -> None:
        if await self._brokers.claim(auction):
            return
        if not self._options.outcomes:
            if not is_one_too_many:
                await self._responders.answer(auction, self._random)
        elif self._options.role is BotRole.INITIATOR:
            outcome = next(self._outcomes)
            if is_one_too_many:
                why = f"the bots are busy with {AUCTIONS_AT_ONCE_MAX} other auctions"
                self._report(verdict(outcome, auction, False, why))
            elif auction.rfr.type == "C":
                self._report(verdict(outcome, auction, False, "this is a COA; send a CUBE Order"))
            else:
                staged = await self._stage.play(outcome, auction)
                await self._refresh()  # first, because the user may act on the report at once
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

    async def _maintain(self) -> None:
        while not self._stop.is_set():
            for bot in self._bots:
                await bot.check_connection()
            await self._refresh()
            await pause(self._stop, _UPKEEP_SECONDS)

    def _ready(self) -> Ready:
        options, logins = self._options, [bot.name for bot in self._bots]
        symbols = [chain.symbol for chain in self._chains]
        shown = [
            (chain, index)
            for chain in dict.fromkeys(maker.chain for maker in self._makers)
            for index in self._quoted[chain]
            if any(self._view.own(index, side) for side in Side)
        ]
        counted = f"quoting {len(shown)} of {self._listed} series, in {some_of(symbols)}"
        lines, market = [f"ready: logged in as {', '.join(logins)}; {counted}"], None
        if shown:
            chain, index = next((each for each in shown if not each[0].is_crossed(each[1])), shown[0])
            bid, ask = (decimal_dollars(cents) if (cents := self._view.own(index, side)) else None for side in Side)
            market = Market(index, describe(chain, {index: 1}), bid, ask)
            bid_words = f"is {bid} bid" if bid else "has no bid"
            ask_words = "has no offer" if ask is None else f"{'' if bid else 'is '}offered at {ask}"
            lines.append(f"{market.instrument} (series {index}) {bid_words}, and {ask_words}")
        if options.outcomes:
            whose = (
                "each CUBE Order that you send" if options.role is BotRole.INITIATOR else "each of the bots' auctions"
            )
            lines.append(f"{whose} gets: {', then '.join(options.outcomes)}")
        if self._away.trouble:
            why = f"they cannot read the away market: {self._away.trouble}"
            lines.append(f"they price from their own model, since {why}")
        return Ready(text="\n    ".join(lines), logins=logins, underlyings=symbols, quoted=len(shown), market=market)
