"""A complex order against the leg books: in ratio, all legs or none, at the best price of each."""

from typing import Final

from cube_protocol.reasons import Reason
from cube_service.base.limits import NET_PRICE_CENTS_MAX
from cube_service.engine.book import Level
from cube_service.engine.events import LegFill
from cube_service.engine.executor import Executor
from cube_service.engine.instruments import Strategy
from cube_service.engine.match_plan import MatchPlan
from cube_service.engine.order import NO_PRICE, Order, signed

_ANY_NUMBER: Final = 1 << 60

# These are the outcomes of `leg_in`.
TRADED: Final = 0
PREVENTED: Final = 1  # Self-trade prevention has cancelled orders instead.
BEYOND_WIRE: Final = 2  # Nothing has changed, since the feed could not carry the legs' net price.


def top_of_legs(strategy: Strategy, side: int) -> tuple[int, int]:
    """What the legs offer an order on this side: their rank on the other side, and how many whole units."""
    rank, units = 0, _ANY_NUMBER
    for leg in strategy.legs:
        level = leg.series.book(signed(-side, leg.side)).best
        if level is None:
            return NO_PRICE, 0
        rank += leg.ratio * level.rank
        units = min(units, level.size() // leg.ratio)
    return rank, units


def legs_hold_customer(strategy: Strategy, side: int) -> bool:
    """Whether a Customer is at the best price of a leg that an order on this side would trade with."""
    books = [leg.series.book(signed(-side, leg.side)) for leg in strategy.legs]
    return any(book.has_customer_at(book.best_rank()) for book in books)


def leg_in(order: Order, strategy: Strategy, units: int, executor: Executor) -> int:
    """Trades units that `top_of_legs` has offered."""
    plans = []
    for leg in strategy.legs:
        level, plan = leg.series.book(-order.side * leg.side).best, MatchPlan(order, units * leg.ratio)
        assert level is not None
        plan.match_level(level)
        plans.append(plan)
    if any(plan.meets_own_order() for plan in plans):
        _prevent_self_trade(order, plans, executor)
        return PREVENTED
    legs_rank = top_of_legs(strategy, order.side)[0]
    if legs_rank > NET_PRICE_CENTS_MAX:
        return BEYOND_WIRE
    fills = [fill for number, plan in enumerate(plans) for fill in _fills_of(number, plan)]
    executor.trade_legs(order, -order.side * legs_rank, units, fills)
    return TRADED


def _fills_of(number: int, plan: MatchPlan) -> list[LegFill]:
    """A legged trade is reported as a whole, so a reserve order has one fill for both of its parts."""
    fills: dict[Order, LegFill] = {}
    for claim in plan.claims:
        if claim.order in fills:
            fills[claim.order].contracts += claim.quantity
        else:
            fills[claim.order] = LegFill(number, claim.order, claim.order.side * claim.rank, claim.quantity)
    return list(fills.values())


def units_within_limit(order: Order, strategy: Strategy) -> int:
    """How many units the order could take from the legs, price after price, counting no further than its size."""
    depths = [_Depth(leg.series.book(-order.side * leg.side).best, leg.ratio) for leg in strategy.legs]
    total = 0
    while total < order.leaves:
        units = min([depth.size // depth.ratio for depth in depths])
        if units == 0 or order.rank + sum(depth.ratio * depth.rank for depth in depths) < 0:
            break
        total += units
        for number, depth in enumerate(depths):
            depth.size -= units * depth.ratio
            if depth.size == 0:
                leg = strategy.legs[number]
                depths[number] = _Depth(leg.series.book(-order.side * leg.side).level_under(depth.rank), leg.ratio)
    return total


class _Depth:
    def __init__(self, level: Level | None, ratio: int) -> None:
        self.rank = NO_PRICE if level is None else level.rank
        self.size = 0 if level is None else level.size()
        self.ratio = ratio


def _prevent_self_trade(order: Order, plans: list[MatchPlan], executor: Executor) -> None:
    """The complex order counts as the newer one, even where it was resting."""
    for plan in plans:
        for claim in plan.claims:
            if claim.quantity == 0:
                executor.cancel(claim.order, Reason.STP_CANCEL, order)
    for plan in plans:
        if plan.stopped_by is not None:
            executor.cancel(order, Reason.STP_CANCEL, plan.stopped_by)
