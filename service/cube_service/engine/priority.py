"""Who trades with an incoming order: price, then Customers in time order, then the others pro rata, and last
all-or-none orders. A plan changes nothing, so it also answers whether an order could be filled."""

from mypy_extensions import mypyc_attr

from cube_service.engine.book import Level
from cube_service.engine.order import CANCEL_NEWEST, CANCEL_OLDEST, GTX, NO_PREVENTION, NO_PRICE, Order, arrival
from cube_service.engine.sharing import in_time_order, pro_rata


@mypyc_attr(acyclic=True)
class Claim:
    """A resting order's share. A quantity of 0 means that self-trade prevention cancels it."""

    def __init__(self, order: Order, rank: int, quantity: int) -> None:
        self.order = order
        self.rank = rank
        self.quantity = quantity


@mypyc_attr(acyclic=True)
class Plan:
    def __init__(self, incoming: Order, quantity: int) -> None:
        self.incoming = incoming
        self.left = quantity
        self.claims: list[Claim] = []
        self.stopped_by: Order | None = None  # the resting order for which self-trade prevention cancels `incoming`

    def goes_on(self) -> bool:
        return self.left > 0 and self.stopped_by is None

    def meets_own_order(self) -> bool:
        return self.stopped_by is not None or any(claim.quantity == 0 for claim in self.claims)

    def take_level(self, level: Level) -> None:
        order = level.customers.first
        while order is not None and self.goes_on():
            self.take_one(order, level.rank)
            order = order.behind
        if level.others.size and self.goes_on():
            others: list[Order] = []
            level.others.collect(others)
            self._take_pro_rata(others, level.rank)

    def take_as_one_level(self, orders: list[Order], rank: int) -> None:
        orders.sort(key=arrival)
        for order in orders:
            if order.customer and self.goes_on():
                self.take_one(order, rank)
        if self.goes_on():
            self._take_pro_rata([order for order in orders if not order.customer], rank)

    def take_one(self, order: Order, rank: int) -> None:
        if self.incoming.must_not_trade_with(order):
            self._prevent(order, rank)
        else:
            self._claim(order, rank, min(order.leaves, self.left))

    def _take_pro_rata(self, orders: list[Order], rank: int) -> None:
        incoming = self.incoming
        if incoming.prevention != NO_PREVENTION:
            for order in orders:
                if incoming.must_not_trade_with(order):
                    self._prevent(order, rank)
            orders = [order for order in orders if self.goes_on() and not incoming.must_not_trade_with(order)]
        for place, share in enumerate(pro_rata([order.leaves for order in orders], self.left)):
            if share:
                self._claim(orders[place], rank, share)

    def _claim(self, order: Order, rank: int, quantity: int) -> None:
        self.claims.append(Claim(order, rank, quantity))
        self.left -= quantity

    def _prevent(self, resting: Order, rank: int) -> None:
        if self.incoming.prevention != CANCEL_NEWEST:
            self.claims.append(Claim(resting, rank, 0))
        if self.incoming.prevention != CANCEL_OLDEST and self.stopped_by is None:
            self.stopped_by = resting


def plan_match(incoming: Order, rank_min: int, rank_max: int) -> Plan:
    """Resting orders trade from `rank_max` down to `rank_min`; those beyond `rank_max` trade at it, as one level."""
    book, plan = incoming.instrument.book(-incoming.side), Plan(incoming, incoming.leaves)
    level, waiting, place = book.best, book.all_or_none, 0
    while plan.goes_on():
        rank = NO_PRICE if level is None else min(level.rank, rank_max)
        if place < len(waiting) and waiting[place].rank > rank and waiting[place].rank >= rank_min:
            order, place = waiting[place], place + 1
            # At its own price it would trade through a displayed order, so it waits until it can take that too.
            if order.leaves <= plan.left and not _is_through_displayed(order):
                plan.take_one(order, order.rank)
        elif level is None or rank < rank_min:
            break
        else:
            if level.rank > rank_max:
                plan.take_as_one_level(book.orders_from(rank_max), rank_max)
            else:
                plan.take_level(level)
            level = book.level_under(rank) if plan.left and rank > rank_min else None
    return plan


def _is_through_displayed(order: Order) -> bool:
    """What is left of a GTX is in the book for a moment, but is not displayed."""
    return any(other.time_in_force != GTX for other in order.instrument.book(-order.side).orders_from(1 - order.rank))


def share_among(orders: list[Order], quantity: int) -> list[Claim]:
    """How resting orders that rank as one level share up to this quantity."""
    orders = sorted(orders, key=arrival)
    customers, others = [order for order in orders if order.customer], [order for order in orders if not order.customer]
    shares = in_time_order([order.leaves for order in customers], quantity)
    shares += pro_rata([order.leaves for order in others], quantity - sum(shares))
    return [Claim(order, order.rank, shares[place]) for place, order in enumerate(customers + others) if shares[place]]
