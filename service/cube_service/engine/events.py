"""What the engine tells the world. Each call is made when the orders already show its effect."""

from cube_protocol.reasons import Reason
from cube_service.engine.auction import Auction
from cube_service.engine.instruments import Instrument, Strategy
from cube_service.engine.leg_prices import LegPrice
from cube_service.engine.order import Order


class Trade:
    def __init__(self, taker: Order, maker: Order, cents: int, quantity: int, legs: list[LegPrice]) -> None:
        self.taker = taker  # the incoming order, or the CUBE Order
        self.maker = maker
        self.cents = cents
        self.quantity = quantity
        self.legs = legs  # empty for a single leg
        self.id = 0  # the trades in its legs have the ids that follow


class Events:
    def accepted(self, order: Order, replaced: Order | None) -> None:
        raise NotImplementedError

    def reduced(self, order: Order) -> None:
        raise NotImplementedError

    def cancelled(self, order: Order, reason: Reason) -> None:
        raise NotImplementedError

    def traded(self, trade: Trade) -> None:
        raise NotImplementedError

    def auction_started(self, auction: Auction) -> None:
        raise NotImplementedError

    def auction_ended(self, auction: Auction) -> None:
        raise NotImplementedError

    def quoted(self, instrument: Instrument) -> None:
        raise NotImplementedError

    def status_changed(self, instrument: Instrument, was: int) -> None:
        raise NotImplementedError

    def listed(self, strategy: Strategy) -> None:
        raise NotImplementedError
