"""One side of a book: its price levels, and the orders at each in time order."""

from typing import Final

from sortedcontainers import SortedDict

from cube_service.engine.order import NO_PRICE, Order

ALL: Final = 1 << 60


class Queue:
    """A linked list, so that an order leaves from anywhere in constant time."""

    def __init__(self) -> None:
        self.first: Order | None = None
        self.last: Order | None = None
        self.size = 0  # contracts

    def append(self, order: Order) -> None:
        last = order.ahead = self.last
        if last is None:
            self.first = order
        else:
            last.behind = order
        self.last = order
        self.size += order.leaves

    def unlink(self, order: Order) -> None:
        ahead, behind = order.ahead, order.behind
        if ahead is None:
            self.first = behind
        else:
            ahead.behind = behind
        if behind is None:
            self.last = ahead
        else:
            behind.ahead = ahead
        order.ahead = order.behind = None

    def collect(self, into: list[Order], enough: int = ALL) -> None:
        """Adds orders from the front until they hold `enough` contracts."""
        order = self.first
        while order is not None and enough > 0:
            into.append(order)
            enough -= order.leaves
            order = order.behind


class Level:
    def __init__(self, rank: int) -> None:
        self.rank = rank
        self.customers = Queue()
        self.others = Queue()

    def queue_of(self, order: Order) -> Queue:
        return self.customers if order.customer else self.others


class BookSide:
    def __init__(self) -> None:
        self.best: Level | None = None
        self.away_rank = NO_PRICE
        # The quote that was last published.
        self.shown_rank = NO_PRICE
        self.shown_size = 0
        self.shown_customer_size = 0
        self._levels: SortedDict[int, Level] | None = None  # made on first use: most series never see an order

    def best_rank(self) -> int:
        return NO_PRICE if self.best is None else self.best.rank

    def national_rank(self) -> int:
        return max(self.best_rank(), self.away_rank)

    def has_customer_at(self, rank: int) -> bool:
        """Whether the best level is at this rank and holds a Customer."""
        best = self.best
        return best is not None and best.rank == rank and best.customers.size > 0

    def levels_from(self, rank: int) -> list[Level]:
        """The levels at this rank or better, best first."""
        best, levels = self.best, self._levels
        if best is None or levels is None or best.rank < rank:
            return []
        if best.rank == rank:
            return [best]
        return [levels[key] for key in levels.irange(minimum=rank, reverse=True)]

    def top(self, rank_max: int) -> tuple[int, int, int]:
        """The rank, size and Customer size of the best price, when no order counts beyond `rank_max`."""
        best = self.best
        if best is None:
            return NO_PRICE, 0, 0
        if best.rank <= rank_max:
            return best.rank, best.customers.size + best.others.size, best.customers.size
        size = customer_size = 0
        for level in self.levels_from(rank_max):
            size += level.customers.size + level.others.size
            customer_size += level.customers.size
        return rank_max, size, customer_size

    def show(self, rank_max: int) -> bool:
        """Brings the published quote up to date, and says whether it changed."""
        rank, size, customer_size = self.top(rank_max)
        changed = rank != self.shown_rank or size != self.shown_size or customer_size != self.shown_customer_size
        self.shown_rank, self.shown_size, self.shown_customer_size = rank, size, customer_size
        return changed

    def orders(self) -> list[Order]:
        orders: list[Order] = []
        for level in self.levels_from(NO_PRICE):
            level.customers.collect(orders)
            level.others.collect(orders)
        return orders

    def add(self, order: Order) -> None:
        levels = self._levels
        if levels is None:
            levels = self._levels = SortedDict()
        level = levels.get(order.rank)
        if level is None:
            level = levels[order.rank] = Level(order.rank)
            if order.rank > self.best_rank():
                self.best = level
        level.queue_of(order).append(order)
        order.level = level

    def shrink(self, order: Order, quantity: int) -> None:
        """Accounts for contracts that have just come off a resting order's leaves."""
        level, levels = order.level, self._levels
        assert level is not None
        assert levels is not None
        queue = level.queue_of(order)
        queue.size -= quantity
        if order.leaves:
            return
        queue.unlink(order)
        order.level = None
        if level.customers.size + level.others.size == 0:
            del levels[level.rank]
            if level is self.best:
                self.best = levels.peekitem()[1] if levels else None
