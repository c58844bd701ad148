"""The bots that respond to auctions when no outcome is asked for."""

import math
from random import Random

from cube_clients.bots.chain import PRICE_CENTS_MAX
from cube_clients.bots.events import Refused, Report, Responded
from cube_clients.bots.feed_view import Auction, FeedView
from cube_clients.bots.session import BotSession
from cube_clients.errors import Rejected
from cube_protocol._native.prices import decimal_dollars
from cube_protocol.reasons import Reason


class Responders:
    def __init__(self, bots: list[BotSession], view: FeedView, classic: bool, report: Report) -> None:
        self._bots = bots
        self._view = view
        self._classic = classic
        self._report = report

    async def answer(self, auction: Auction, random: Random, initiator: BotSession | None = None) -> None:
        """Most bots respond, between the initiating price and the value. None answers its own auction."""
        rfr, chain, sign, price = auction.rfr, auction.chain, auction.sign, auction.price_cents
        room = min(sign * (price - chain.value_cents(auction.legs)), sum(map(chain.half_width_cents, auction.legs)))
        bound = self._view.bound(rfr.symbol, auction.legs, auction.side, self._classic)
        if bound is not None:
            room = min(room, max(sign * (price - bound), 0))
        for bot in self._bots:
            keen, share, edge, customer = (random.random() for _ in range(4))
            if bot is initiator or room < 0 or keen > 0.85 or auction.ended_ns:
                continue
            quantity, cents = math.ceil(rfr.quantity * (0.15 + share / 2)), price - sign * math.ceil(edge * room)
            cents = cents if auction.is_complex else max(1, min(cents, max(price, PRICE_CENTS_MAX)))
            try:
                await bot.respond(auction, quantity, cents, customer < 0.15)
            except Rejected as error:
                if error.reason not in (Reason.AUCTION_NOT_RUNNING, Reason.INVALID_AUCTION_ID):  # the auction has ended
                    text = f"auction {rfr.auction_id}: the response of {bot.name} was {error}"
                    self._report(Refused(text=text, reason=error.reason))
                continue
            if initiator is None:
                name, auction_id, paid = bot.name, rfr.auction_id, decimal_dollars(cents)
                text = f"auction {auction_id}: {name} responds with {quantity} @ {paid}"
                self._report(Responded(text=text, auction_id=auction_id, login=name, quantity=quantity, price=paid))
