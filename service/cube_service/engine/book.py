"""One side of a book: its price levels, and the orders at each in time order."""

from cube_service.engine.order import NO_PRICE, Order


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

    def collect(self, into: list[Order]) -> None:
        order = self.first
        while order is not None:
            into.append(order)
            order = order.behind


class Level:
    def __init__(self, rank: int) -> None:
        self.rank = rank
        self.customers = Queue()
        self.others = Queue()

    def queue_of(self, order: Order) -> Queue:
        return self.customers if order.customer else self.others

    def size(self) -> int:
        return self.customers.size + self.others.size

    def orders(self) -> list[Order]:
        orders: list[Order] = []
        self.customers.collect(orders)
        self.others.collect(orders)
        return orders


class BookSide:
    def __init__(self) -> None:
        self.best: Level | None = None
        self.away_rank = NO_PRICE
        self.all_or_none: tuple[Order, ...] = ()  # not displayed; best price first, then in time order
        # The quote that was last published.
        self.shown_rank = NO_PRICE
        self.shown_size = 0
        self.shown_customer_size = 0
        self._levels: list[Level] = []  # the best last, since most come and go near it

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
        levels = self._levels
        return [levels[place] for place in range(len(levels) - 1, self._count_under(rank) - 1, -1)]

    def level_under(self, rank: int) -> Level | None:
        count = self._count_under(rank)
        return self._levels[count - 1] if count else None

    def _count_under(self, rank: int) -> int:
        """`bisect` would leave compiled code for each comparison."""
        low, high = 0, len(self._levels)
        while low < high:
            middle = (low + high) >> 1
            if self._levels[middle].rank < rank:
                low = middle + 1
            else:
                high = middle
        return low

    def top(self, rank_max: int) -> tuple[int, int, int]:
        """The rank, size and Customer size of the best price, when no order counts beyond `rank_max`."""
        best = self.best
        if best is None:
            return NO_PRICE, 0, 0
        if best.rank <= rank_max:
            return best.rank, best.size(), best.customers.size
        size = customer_size = 0
        for level in self.levels_from(rank_max):
            size += level.size()
            customer_size += level.customers.size
        return rank_max, size, customer_size

    def show(self, rank_max: int) -> bool:
        """Brings the published quote up to date, and says whether it changed."""
        rank, size, customer_size = self.top(rank_max)
        changed = rank != self.shown_rank or size != self.shown_size or customer_size != self.shown_customer_size
        self.shown_rank, self.shown_size, self.shown_customer_size = rank, size, customer_size
        return changed

    def orders_from(self, rank: int) -> list[Order]:
        """The displayed orders at this rank or better."""
        orders: list[Order] = []
        for level in self.levels_from(rank):
            level.customers.collect(orders)
            level.others.collect(orders)
        return orders

    def orders(self) -> list[Order]:
        return [*self.orders_from(NO_PRICE), *self.all_or_none]

    def add(self, order: Order) -> None:
        if order.all_or_none:
            place = len([other for other in self.all_or_none if other.rank >= order.rank])
            self.all_or_none = (*self.all_or_none[:place], order, *self.all_or_none[place:])
            return
        levels, place = self._levels, self._count_under(order.rank)
        if place == len(levels) or levels[place].rank != order.rank:
            levels.insert(place, Level(order.rank))
            self.best = levels[-1]
        level = levels[place]
        level.queue_of(order).append(order)
        order.level = level

    def shrink(self, order: Order, quantity: int) -> None:
        """Accounts for contracts that have just come off a resting order's leaves."""
        if order.all_or_none:
            self.all_or_none = tuple([other for other in self.all_or_none if other.leaves])
            return
        level, levels = order.level, self._levels
        assert level is not None
        queue = level.queue_of(order)
        queue.size -= quantity
        if order.leaves:
            return
        queue.unlink(order)
        order.level = None
        if level.size() == 0:
            levels.pop(self._count_under(level.rank))
            self.best = levels[-1] if levels else None
