"""Who trades with an incoming order: price, then Customers in time order, then the others pro rata, then hidden
contracts likewise, and last all-or-none orders. A plan changes nothing, so it also answers whether an order could
be filled."""

from typing import Final

from mypy_extensions import mypyc_attr

from cube_service.engine.book import BookSide, Level
from cube_service.engine.handling import whole_of
from cube_service.engine.order import (
    ANY_PRICE,
    CANCEL_NEWEST,
    CANCEL_OLDEST,
    GTX,
    NO_PREVENTION,
    NO_PRICE,
    Order,
    arrival,
)
from cube_service.engine.sharing import in_time_order, pro_rata


@mypyc_attr(acyclic=True)
class Claim:
    """A resting order's share. A quantity of 0 means that self-trade prevention cancels it."""

    def __init__(self, order: Order, rank: int, quantity: int) -> None:
        self.order = whole_of(order)
        self.rank = rank
        self.quantity = quantity


_NO_CLAIMS: Final[list[Claim]] = []


@mypyc_attr(acyclic=True)
class MatchPlan:
    def __init__(self, incoming: Order, quantity: int) -> None:
        self.incoming = incoming
        self.left = quantity
        self.claims: list[Claim] = []
        self.stopped_by: Order | None = None  # Self-trade prevention cancels `incoming` at this resting order.

    def goes_on(self) -> bool:
        return self.left > 0 and self.stopped_by is None

    def meets_own_order(self) -> bool:
        return self.stopped_by is not None or any(claim.quantity == 0 for claim in self.claims)

    def match_level(self, level: Level) -> None:
        order = level.customers.first
        while order is not None and self.goes_on():
            self.match_one(order, level.rank)
            order = order.behind
        if level.others.size and self.goes_on():
            self._match_pro_rata(level.others.sharers(self.incoming, self.left), level.rank, level.others.size)
        if level.hidden is not None and self.goes_on():
            self.match_level(level.hidden)

    def match_as_one_level(self, orders: list[Order], rank: int) -> None:
        orders.sort(key=arrival)
        for order in orders:
            if order.customer and self.goes_on():
                self.match_one(order, rank)
        if self.goes_on():
            others = [order for order in orders if not order.customer]
            self._match_pro_rata(others, rank, sum(order.leaves for order in others))

    def match_one(self, order: Order, rank: int) -> None:
        if self.incoming.must_not_trade_with(order):
            self._prevent(order, rank)
        else:
            self._claim(order, rank, min(order.leaves, self.left))

    def _match_pro_rata(self, orders: list[Order], rank: int, total: int) -> None:
        incoming = self.incoming
        if incoming.prevention != NO_PREVENTION:
            for order in orders:
                if incoming.must_not_trade_with(order):
                    self._prevent(order, rank)
                    total -= order.leaves
            orders = [order for order in orders if self.goes_on() and not incoming.must_not_trade_with(order)]
        for place, share in enumerate(pro_rata([order.leaves for order in orders], self.left, total)):
            if share:
                self._claim(orders[place], rank, share)

    def _claim(self, order: Order, rank: int, quantity: int) -> None:
        self.claims.append(Claim(order, rank, quantity))
        self.left -= quantity

    def _prevent(self, resting: Order, rank: int) -> None:
        if self.incoming.prevention != CANCEL_NEWEST:
            self.claims.append(Claim(resting, rank, 0))
        if self.incoming.prevention != CANCEL_OLDEST and self.stopped_by is None:
            self.stopped_by = whole_of(resting)


def plan_match(incoming: Order, rank_min: int, rank_max: int, hidden_rank_max: int = ANY_PRICE) -> MatchPlan:
    """Resting orders trade from `rank_max` down to `rank_min`; those beyond `rank_max` trade at it, as one level.
    All-or-none orders beyond `hidden_rank_max` trade at that, in time order."""
    book, plan = incoming.instrument.book(-incoming.side), MatchPlan(incoming, incoming.leaves)
    level, place = book.best, 0
    waiting = _hidden_claims(book, rank_min, hidden_rank_max) if book.all_or_none_count else _NO_CLAIMS
    while plan.goes_on():
        rank = NO_PRICE if level is None else min(level.rank, rank_max)
        if place < len(waiting) and waiting[place].rank > rank:
            hidden, place = waiting[place], place + 1
            # At its own price it would trade through a displayed order, so it waits until it can take that too.
            if hidden.quantity <= plan.left and not _is_through_displayed(hidden):
                plan.match_one(hidden.order, hidden.rank)
        elif level is None or rank < rank_min:
            break
        else:
            if level.rank > rank_max:
                plan.match_as_one_level(book.orders_from(rank_max), rank_max)
            else:
                plan.match_level(level)
            level = book.level_under(rank) if plan.left and rank > rank_min else None
    return plan


def _hidden_claims(book: BookSide, rank_min: int, rank_max: int) -> list[Claim]:
    """What each all-or-none order in reach would take, and at which rank, in their order of priority."""
    if rank_max < rank_min:
        return []
    claims = [Claim(order, min(order.rank, rank_max), order.leaves) for order in book.all_or_none_from(rank_min)]
    claims.sort(key=lambda claim: (-claim.rank, claim.order.sequence))
    return claims


def _is_through_displayed(hidden: Claim) -> bool:
    """What is left of a GTX is in the book for a moment, but is not displayed."""
    book = hidden.order.instrument.book(-hidden.order.side)
    return any(other.time_in_force != GTX for other in book.orders_from(1 - hidden.rank))


def share_legs(level: Level, units: int) -> list[Claim]:
    """Does `share_among` for those orders of a complex level that may leg in."""
    claims: list[Claim] = []
    order = level.customers.first
    while order is not None and units:
        if not order.complex_only:
            claims.append(Claim(order, order.rank, min(order.leaves, units)))
            units -= claims[-1].quantity
        order = order.behind
    others = level.others
    if not (units and others.can_leg_in()):
        return claims
    if others.complex_only_count:
        orders: list[Order] = []
        others.collect(orders)
        return claims + share_among([each for each in orders if not each.complex_only], units)
    orders = others.sharers(None, units)
    shares = pro_rata([each.leaves for each in orders], units, others.size)
    return claims + [Claim(each, each.rank, shares[place]) for place, each in enumerate(orders) if shares[place]]


def share_among(orders: list[Order], quantity: int) -> list[Claim]:
    """How resting orders that rank as one level share up to this quantity."""
    orders = sorted(orders, key=arrival)
    customers, others = [order for order in orders if order.customer], [order for order in orders if not order.customer]
    shares = in_time_order([order.leaves for order in customers], quantity)
    shares += pro_rata([order.leaves for order in others], quantity - sum(shares))
    return [Claim(order, order.rank, shares[place]) for place, order in enumerate(customers + others) if shares[place]]
