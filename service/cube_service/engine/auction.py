"""The state of one auction. Its prices are ranks on the CUBE Order's side: read them as a buyer's prices."""

from typing import Final

from cube_service.engine.markets import DerivedMarket
from cube_service.engine.order import NO_PRICE, Order

# Why an auction ends.
TIMER: Final = "timer"
BOUND: Final = "bound"  # the bound passed the initiating price
LEG_MARKET: Final = "leg_market"  # the contra side of the leg markets passed it
HALT: Final = "halt"
CLOSE: Final = "close"
END_CAUSES: Final = (TIMER, BOUND, LEG_MARKET, HALT, CLOSE)


class Pair:
    """A CUBE Order with its Contra Order, whose price is the stop or the auto-match limit."""

    def __init__(self, order: Order, contra: Order, auto_match: bool, all_or_none: bool, surrender_pct: int) -> None:
        self.order = order
        self.contra = contra
        self.auto_match = auto_match
        self.all_or_none = all_or_none
        self.surrender_pct = surrender_pct


class Range:
    """The range of permissible executions: from the bound up to the initiating price."""

    def __init__(
        self, bound: int, initiating_price: int, market: DerivedMarket | None, opening_nbb: int = NO_PRICE
    ) -> None:
        self.bound = bound
        self.initiating_price = initiating_price
        self.market = market  # complex: the leg markets that it was derived from
        self.opening_nbb = opening_nbb  # single leg


class Auction:
    def __init__(self, id_: int, pair: Pair, range_: Range, rfr_type: str, deadline_ns: int) -> None:
        self.id = id_
        self.pair = pair
        self.instrument = pair.order.instrument
        self.side = pair.order.side
        self.range = range_
        self.rfr_type = rfr_type
        self.deadline_ns = deadline_ns
        self.due_ns = deadline_ns  # or later, if it has to wait for an earlier auction
        self.gtx_orders: dict[int, Order] = {}  # by id, so in time order
        self.end_cause = ""  # empty while it runs

    def price_of(self, response: Order) -> int:
        """Where an order on the other side stands now: never under the bound. Rule 971.2NYP(c)(1)(C)."""
        return max(-(response.rank if response.auction is None else response.working_rank), self.range.bound)

    def lift_on_arrival(self, order: Order) -> None:
        """A guarantee or a GTX that arrives under the bound is repriced to it, and never falls back."""
        order.working_rank = min(order.rank, -self.range.bound)


def start_order(auction: Auction) -> int:
    return auction.id
