"""The engine's events. Each is raised when the orders already show its effect."""

from typing import Final

from mypy_extensions import mypyc_attr

from cube_protocol.reasons import Reason
from cube_service.engine.auction import Auction
from cube_service.engine.instruments import Instrument, Strategy
from cube_service.engine.leg_prices import LegPrice
from cube_service.engine.order import Order

# These are the ways in which a trade comes about.
BOOK: Final = "book"
LEGGING: Final = "legging"
CUBE: Final = "cube"
COA: Final = "coa"
OPENING: Final = "opening"
REOPENING: Final = "reopening"
QCC: Final = "qcc"
CUSTOMER_CROSS: Final = "customer_cross"


@mypyc_attr(acyclic=True)
class Trade:
    def __init__(
        self, taker: Order, maker: Order, cents: int, quantity: int, legs: list[LegPrice], mechanism: str
    ) -> None:
        self.taker = taker  # It is the incoming or auctioned order, or the exposed side of a cross.
        self.maker = maker
        self.cents = cents
        self.quantity = quantity
        self.legs = legs  # A single-leg trade has none.
        self.mechanism = mechanism
        self.id = 0  # The trades in its legs have the ids that follow.

    def contracts(self) -> int:
        """Counts the contracts in all legs."""
        return self.quantity * max(sum(leg.contracts for leg in self.legs), 1)


@mypyc_attr(acyclic=True)
class LegFill:
    def __init__(self, number: int, maker: Order, cents: int, contracts: int) -> None:
        self.number = number  # the leg's place in the strategy
        self.maker = maker
        self.cents = cents
        self.contracts = contracts


class LeggedTrade:
    """A complex order's trade with single-leg orders."""

    def __init__(self, id_: int, taker: Order, cents: int, quantity: int, fills: list[LegFill]) -> None:
        self.id = id_  # Its fills have the ids that follow.
        self.taker = taker
        self.cents = cents
        self.quantity = quantity
        self.fills = fills


class Events:
    """This base class ignores every event."""

    def accepted(self, order: Order, replaced: Order | None) -> None:
        pass

    def reduced(self, order: Order) -> None:
        pass

    def cancelled(self, order: Order, reason: Reason, own_order: Order | None) -> None:
        """`own_order` is the one that it would have traded with, if self-trade prevention cancelled it."""

    def traded(self, trade: Trade) -> None:
        pass

    def legged(self, trade: LeggedTrade) -> None:
        pass

    def routed(self, order: Order, trade_id: int, cents: int, quantity: int) -> None:
        """The away market has filled so much of the order."""

    def repriced(self, order: Order, working_rank: int, is_displayed_behind: bool) -> None:
        pass

    def refilled(self, order: Order, old_id: int) -> None:
        pass

    def elected(self, order: Order) -> None:
        """A stop order is about to arrive."""

    def auction_started(self, auction: Auction) -> None:
        pass

    def auction_ended(self, auction: Auction) -> None:
        pass

    def book_changed(self, instrument: Instrument) -> None:
        """The command has settled, and may have changed this instrument's best bid or offer."""

    def status_changed(self, instrument: Instrument, was: int) -> None:
        pass

    def halt_changed(self, instrument: Instrument) -> None:
        """A halt has been set or lifted, and `status_changed` will not tell of that."""

    def listed(self, strategy: Strategy) -> None:
        pass
