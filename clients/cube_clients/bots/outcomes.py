"""Stages an outcome in a running auction, and checks that it happened. The comments assume an order to buy.

The guarantee and the other responses are hidden. So the bots respond at the bound, which nothing can better.
"""

import asyncio
from contextlib import suppress
from dataclasses import dataclass

from cube_clients.bots.chain import PRICE_CENTS_MAX
from cube_clients.bots.events import Staged
from cube_clients.bots.feed_view import Auction, FeedView
from cube_clients.bots.halts import Halts
from cube_clients.bots.options import BotOptions, BotRole, Outcome
from cube_clients.bots.session import BotSession
from cube_clients.errors import Rejected
from cube_clients.orders import Order
from cube_protocol._native.prices import decimal_dollars
from cube_protocol.instructions import Capacity
from cube_protocol.reasons import Reason

_SWEEPS_MAX = 3
_QUANTITY_MAX = 999_999
_TOO_LATE = "the auction had ended before the bots could act; raise the venue's auction.min_ms, or lower --after-ms"


class NotStaged(Exception):
    """The message says why the outcome did not happen."""


def verdict(outcome: Outcome, auction: Auction, happened: bool, words: str) -> Staged:
    auction_id = auction.rfr.auction_id
    text = f"auction {auction_id}: {outcome}{'' if happened else ' did not happen'}: {words}"
    return Staged(text=text, outcome=outcome, auction_id=auction_id, happened=happened)


async def pause(stop: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await stop.wait()


@dataclass
class Stage:
    _options: BotOptions
    _rival: BotSession  # responds as a firm
    _agent: BotSession  # sends the Customers' orders
    _view: FeedView
    _halts: Halts
    _classic: bool
    _stop: asyncio.Event

    async def play(self, outcome: Outcome, auction: Auction) -> Staged:
        script = {
            Outcome.OUTBID: self._outbid,
            Outcome.CUSTOMER: self._customer,
            Outcome.AON_CANCELLED: self._cancel_all_or_none,
            Outcome.EARLY_END: self._end_early,
            Outcome.HALT: self._halt,
        }[outcome]
        try:
            return verdict(outcome, auction, True, await script(auction))
        except NotStaged as why:
            return verdict(outcome, auction, False, str(why))

    async def _outbid(self, auction: Auction) -> str:
        quantity = auction.rfr.quantity
        filled, price = await self._respond(self._rival, auction, quantity, customer=False)
        if filled == quantity:
            return f"{self._rival.name} took all {quantity} at {price}, and left nothing for you"
        advice = (
            "Your guarantee was at that price or auto-matched it, or another response was there. Give a stop, or an "
            "auto-match limit, that is at least a cent short of it"
            if self._options.role is BotRole.INITIATOR
            else "Another response was at that price too. Respond at least a cent short of it"
        )
        raise NotStaged(f"{self._rival.name} got {filled} of {quantity} at {price}, the best price allowed. {advice}")

    async def _customer(self, auction: Auction) -> str:
        """Responds for 40% of the order, or for all of an all-or-none, which a smaller response would cancel."""
        quantity = auction.rfr.quantity if auction.rfr.type == "S" else max(auction.rfr.quantity * 2 // 5, 1)
        filled, price = await self._respond(self._agent, auction, quantity, customer=True)
        if not filled:
            raise NotStaged(f"other Customers were ahead at {price}, the best price allowed, and took the whole order")
        return f"a Customer of {self._agent.name} went first, for {filled} of {auction.rfr.quantity} at {price}"

    async def _cancel_all_or_none(self, auction: Auction) -> str:
        quantity = auction.rfr.quantity
        if auction.rfr.type != "S":
            raise NotStaged("your order is not all-or-none. Send one that is, with 500 contracts or more in each leg")
        _, price = await self._respond(self._agent, auction, 1, customer=True)
        if auction.traded:
            raise NotStaged(
                f"with a Customer's 1 at {price}, the responses at the stop or better could fill all {quantity}, so "
                f"they traded. The others must come to less than {quantity - 1}"
            )
        return f"a Customer responded for 1 at {price}, and the responses could not fill all {quantity}"

    async def _respond(self, bot: BotSession, auction: Auction, quantity: int, customer: bool) -> tuple[int, str]:
        """Returns the quantity that the response traded in the auction, and its price."""
        sign, price = auction.sign, auction.price_cents
        cents = self._view.bound(auction.rfr.symbol, auction.legs, auction.side, self._classic)
        if cents is None:  # the venue has no price that bounds the response
            cents = price - sign * max(abs(price), 100)
            cents = cents if auction.is_complex else max(1, min(cents, max(price, PRICE_CENTS_MAX)))
        try:
            order = await bot.respond(auction, quantity, sign * min(sign * cents, sign * price), customer)
        except Rejected as error:
            if error.reason in (Reason.AUCTION_NOT_RUNNING, Reason.INVALID_AUCTION_ID):
                raise NotStaged(_TOO_LATE) from None
            raise NotStaged(f"the response of {bot.name} was {error}") from None
        await order.done()
        await auction.end()
        # Under classic, what is left of a response may go on to trade in the book. Only a leg's report says which.
        contracts = sum(fill.quantity for fill in order.leg_fills or order.fills if fill.liquidity == "CR")
        filled = contracts // sum(map(abs, auction.legs.values()))
        return filled, str(order.fills[0].price if filled else order.ack.working_price)

    async def _end_early(self, auction: Auction) -> str:
        await asyncio.sleep(self._options.after_seconds)
        if auction.ended_ns:
            raise NotStaged(_TOO_LATE)
        try:
            order = await self.force_early_end(auction)
        except NotStaged as why:
            if not self._halts.allowed:
                raise NotStaged(f"{why}. With the admin API and its token, the bots would end it by a halt") from None
            return f"{why}, so {await self._halt_for(auction, 0)}"
        await auction.end()
        if auction.ended_ns != order.ack.time_ns:
            raise NotStaged(_TOO_LATE)
        return f"a Customer's order to {auction.side.name.lower()} at {order.ack.price} ended it"

    async def force_early_end(self, auction: Auction) -> Order:
        """Ends the auction with a Customer's bid at the initiating price, and cancels the bid at once.

        Under pillar it counts only if it rests, so it is large enough to clear the offers at that price first.
        """
        bot, symbol, side, cents = self._agent, auction.rfr.symbol, auction.side, auction.price_cents
        cents = cents if auction.is_complex else auction.chain.on_increment(cents, auction.sign)
        if not (auction.is_complex or 0 < cents <= PRICE_CENTS_MAX):
            raise NotStaged("the class has no increment beyond the initiating price")
        for _ in range(_SWEEPS_MAX):
            far, size = self._view.best(symbol, side.opposite)
            in_the_way = size if far is not None and auction.sign * (cents - far) >= 0 and not self._classic else 0
            bot.resting += 1
            try:
                order = await bot.client.order(
                    *(symbol, side, min(in_the_way + 1, _QUANTITY_MAX), decimal_dollars(cents)),
                    capacity=Capacity.CUSTOMER,
                    complex_only=auction.is_complex,
                )
            except Rejected as error:
                bot.resting -= 1
                if error.reason == Reason.OPTION_LEG_RATIO_TOO_HIGH:
                    raise NotStaged("no order may rest in a nonconforming strategy") from None
                raise NotStaged(f"the order of {bot.name} that would end it was {error}") from None
            if order.leaves:
                with suppress(Rejected):  # it has traded since
                    await bot.client.cancel(order)
            bot.resting -= 1
            if self._classic or order.cancel_reason == Reason.OK or auction.ended_ns:
                return order
            if order.cancel_reason == Reason.LOCKING_CROSSING_AWAY_QUOTE:
                raise NotStaged("the away market lets no order rest at the initiating price")
        raise NotStaged("other orders kept trading with the one that would end it")

    async def _halt(self, auction: Auction) -> str:
        await asyncio.sleep(self._options.after_seconds)
        return await self._halt_for(auction, self._options.halt_seconds)

    async def _halt_for(self, auction: Auction, seconds: float) -> str:
        series = next(iter(auction.legs))
        if not auction.ended_ns:  # the halt for another auction may have ended this one too
            await self._halts.halt(series)
            await pause(self._stop, seconds)
            await self._halts.lift(series)
            await auction.end()
            await self._view.until(lambda: self._view.status_ns(auction.rfr.symbol) >= auction.ended_ns)
        if not auction.halted:
            raise NotStaged(_TOO_LATE)
        return f"a halt of series {series} ended it, and is lifted"
