"""The state of one auction. Its prices are ranks on the side of the order that is auctioned: read them as a
buyer's prices."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

from mypy_extensions import mypyc_attr

from cube_protocol.reasons import Reason
from cube_service.engine.markets import DerivedMarket, widest_market
from cube_service.engine.order import NO_PRICE, Order

if TYPE_CHECKING:
    from cube_service.engine.rulebook import AuctionRules

# Why an auction ends.
TIMER: Final = "timer"
BOUND: Final = "bound"  # the bound passed the initiating price
LEG_MARKET: Final = "leg_market"  # the contra side of the leg markets came too far in
HALT: Final = "halt"
CLOSE: Final = "close"
NEW_CUBE_ORDER: Final = "new_cube_order"
RESPONSE_PASSED: Final = "response_passed"  # by the bound
GUARANTEE_PASSED: Final = "guarantee_passed"  # by the bound
THROUGH_BOUND: Final = "through_bound"  # an order on the other side was priced under it
MARKETABLE: Final = "marketable"
ALL_OR_NONE: Final = "all_or_none"  # a resting one could be filled
VOID: Final = "void"  # the operator ended it with no trade
END_CAUSES: Final = (
    TIMER,
    BOUND,
    LEG_MARKET,
    HALT,
    CLOSE,
    NEW_CUBE_ORDER,
    RESPONSE_PASSED,
    GUARANTEE_PASSED,
    THROUGH_BOUND,
    MARKETABLE,
    ALL_OR_NONE,
    VOID,
)


class Pair:
    """A CUBE Order with its Contra Order, whose price is the stop or the auto-match limit."""

    def __init__(self, order: Order, contra: Order, auto_match: bool, all_or_none: bool, surrender_pct: int) -> None:
        self.order = order
        self.contra = contra
        self.auto_match = auto_match
        self.all_or_none = all_or_none
        self.surrender_pct = surrender_pct


@mypyc_attr(acyclic=True)
class Range:
    """The range of permissible executions: from the bound up to the initiating price."""

    def __init__(
        self, bound: int, initiating_price: int, market: DerivedMarket | None, opening_nbb: int = NO_PRICE
    ) -> None:
        self.bound = bound
        self.initiating_price = initiating_price
        self.market = market  # complex: the leg markets that it was derived from
        self.pricing_market = market  # The same, unless the strategy had no market.
        self.opening_nbb = opening_nbb  # single leg


class Auction:
    def __init__(
        self, id_: int, order: Order, pair: Pair | None, rules: AuctionRules, range_: Range, deadline_ns: int
    ) -> None:
        self.id = id_
        self.order = order
        self.pair = pair  # None in a COA
        self.rules = rules
        self.instrument = order.instrument
        self.side = order.side
        self.range = range_
        self.opening_market = range_.market
        self.deadline_ns = deadline_ns
        self.due_ns = deadline_ns  # or later, if it has to wait for an earlier auction
        self.gtx_orders: dict[int, Order] = {}  # by id, so in time order
        self.end_cause = ""  # empty while it runs
        self.cancel_rest: Reason | None = None  # COA: why its remainder is not to go on to the book

    def price_of(self, response: Order) -> int:
        """Where an order on the other side stands now: never under the bound. Rule 971.2NYP(c)(1)(C)."""
        return max(-(response.rank if response.auction is None else response.working_rank), self.range.bound)

    def lift_on_arrival(self, order: Order) -> None:
        """A guarantee or a GTX that arrives under the bound is repriced to it, and never falls back."""
        order.working_rank = min(order.rank, -self.range.bound)

    def began_after(self, order: Order) -> bool:
        return order.sequence < self.order.sequence

    def market_for(self, cents: int) -> DerivedMarket | None:
        """The leg markets in which a net price is priced. Under classic the DBO can fall under a response."""
        market, opening = self.range.pricing_market, self.opening_market
        if market is None or opening is None or market.holds(cents):
            return market
        return opening if opening.holds(cents) else widest_market(opening)


def start_order(auction: Auction) -> int:
    return auction.id
