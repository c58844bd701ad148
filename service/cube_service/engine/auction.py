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

# These are the reasons for which an auction ends.
TIMER: Final = "timer"
BOUND: Final = "bound"  # The bound passed the initiating price.
LEG_MARKET: Final = "leg_market"  # The contra side of the leg markets moved into the range.
HALT: Final = "halt"
CLOSE: Final = "close"
NEW_CUBE_ORDER: Final = "new_cube_order"
RESPONSE_PASSED: Final = "response_passed"  # The bound passed a response.
GUARANTEE_PASSED: Final = "guarantee_passed"  # The bound passed the Contra Order's price.
THROUGH_BOUND: Final = "through_bound"  # An order on the other side was priced under the bound.
MARKETABLE: Final = "marketable"
ALL_OR_NONE: Final = "all_or_none"  # A resting all-or-none order could be filled.
VOID: Final = "void"  # The operator ended it with no trade.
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
        self.market = market  # A complex range is derived from these leg markets.
        self.pricing_market = market  # Fills are priced in these, which differ if the strategy had no market.
        self.opening_nbb = opening_nbb  # Only a single-leg range has it.


class Auction:
    def __init__(
        self, id_: int, order: Order, pair: Pair | None, rules: AuctionRules, range_: Range, deadline_ns: int
    ) -> None:
        self.id = id_
        self.order = order
        self.pair = pair  # A COA has none.
        self.rules = rules
        self.instrument = order.instrument
        self.side = order.side
        self.range = range_
        self.opening_market = range_.market
        self.deadline_ns = deadline_ns
        self.due_ns = deadline_ns  # It is later if the auction must wait for an earlier one.
        self.gtx_orders: dict[int, Order] = {}  # They are keyed by id, in time order.
        self.end_cause = ""  # It is empty while the auction runs.
        self.cancel_rest: Reason | None = None  # If it is set, a COA's remainder is cancelled for this reason.

    def price_of(self, response: Order) -> int:
        """Returns a response's present price, which is never under the bound. Rule 971.2NYP(c)(1)(C)."""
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
