"""One side of a book: its price levels, and the orders at each in time order."""

from itertools import islice
from typing import Final

from sortedcontainers import SortedDict

from cube_service.engine.handling import Handling, Part, Parts, whole_of
from cube_service.engine.order import BUY, NO_PREVENTION, NO_PRICE, Order, arrival

# A level is deep if it has this many orders for each contract that is to be shared among them.
_DEEP_ORDERS_PER_CONTRACT: Final = 4
_DEEP_ORDERS_MIN: Final = 64


class SizeIndex:
    """The orders of a deep queue by size, so that a small order finds the few that can get a share of it."""

    def __init__(self) -> None:
        self.orders: SortedDict[tuple[int, int], Order] = SortedDict()  # They sort by size, and then by time.
        self.preventing: dict[str, int] = {}  # It counts each MPID's orders with self-trade prevention.

    def add(self, order: Order) -> None:
        self.orders[-order.leaves, order.sequence] = order
        if order.prevention != NO_PREVENTION:
            self.preventing[order.mpid] = self.preventing.get(order.mpid, 0) + 1

    def remove(self, order: Order, leaves: int) -> None:
        """`leaves` is what the order had when it was added."""
        del self.orders[-leaves, order.sequence]
        if order.prevention != NO_PREVENTION:
            self.preventing[order.mpid] -= 1


class Queue:
    """A linked list, so that an order leaves from anywhere in constant time."""

    def __init__(self) -> None:
        self.first: Order | None = None
        self.last: Order | None = None
        self.size = 0  # in contracts
        self.complex_only_count = 0
        self._count = 0
        self._by_size: SizeIndex | None = None  # Only a queue that is deep, and is traded with, pays for it.

    def append(self, order: Order) -> None:
        last = order.ahead = self.last
        if last is None:
            self.first = order
        else:
            last.behind = order
        self.last = order
        self.size += order.leaves
        self._count += 1
        self.complex_only_count += int(order.complex_only)
        if self._by_size is not None:
            self._by_size.add(order)

    def shrink(self, order: Order, quantity: int) -> None:
        """Accounts for contracts that have just come off an order's leaves."""
        self.size -= quantity
        if self._by_size is not None:
            self._by_size.remove(order, order.leaves + quantity)
            if order.leaves:
                self._by_size.add(order)
        if not order.leaves:
            self._unlink(order)

    def sharers(self, incoming: Order | None, quantity: int) -> list[Order]:
        """The orders that can get a pro-rata share of this quantity, or be stopped from it, in time order.

        An order whose share rounds down to 0 can get only an odd contract, and among such orders the odd contracts go
        by size and then time. So none but the `quantity` largest can get anything.
        """
        orders: list[Order] = []
        if self._count >= max(_DEEP_ORDERS_MIN, _DEEP_ORDERS_PER_CONTRACT * quantity):
            index = self._size_index()
            if incoming is None or incoming.prevention == NO_PREVENTION or not index.preventing.get(incoming.mpid):
                return sorted([index.orders[key] for key in islice(index.orders, quantity)], key=arrival)
        self.collect(orders)
        return orders

    def can_leg_in(self) -> bool:
        return self._count > self.complex_only_count

    def _size_index(self) -> SizeIndex:
        if self._by_size is None:
            self._by_size, order = SizeIndex(), self.first
            while order is not None:
                self._by_size.add(order)
                order = order.behind
        return self._by_size

    def _unlink(self, order: Order) -> None:
        self._count -= 1
        self.complex_only_count -= int(order.complex_only)
        if self._count < _DEEP_ORDERS_MIN // 2:
            self._by_size = None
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
    """The orders that work at one price. An order that hides something stands in the queues as its `Parts`."""

    def __init__(self, rank: int) -> None:
        self.rank = rank
        self.customers = Queue()
        self.others = Queue()
        self.hidden: Level | None = None  # These contracts rank after the displayed ones.
        # The repriced orders here display so many contracts at this rank.
        self.behind_rank = NO_PRICE
        self.behind_size = self.behind_customer_size = 0

    def queue_of(self, order: Order) -> Queue:
        return self.customers if order.customer else self.others

    def size(self) -> int:
        """It includes the hidden contracts."""
        hidden = self.hidden
        return self.customers.size + self.others.size + (0 if hidden is None else hidden.size())

    def orders(self) -> list[Order]:
        orders: list[Order] = []
        self.collect(orders)
        return orders

    def collect(self, into: list[Order]) -> None:
        if self.hidden is None:
            self.customers.collect(into)
            self.others.collect(into)
            return
        parts: list[Order] = []
        for queue in self.queues():
            queue.collect(parts)
        into.extend({part.id: whole_of(part) for part in parts}.values())

    def queues(self) -> list[Queue]:
        """They are in their order of priority: the Customers and then the others, displayed and then hidden."""
        hidden = self.hidden
        return [self.customers, self.others] + ([] if hidden is None else hidden.queues())

    def add_parts(self, order: Order, handling: Handling) -> None:
        parts = handling.parts = Parts(order, handling, order.leaves)
        if self.hidden is None:
            self.hidden = Level(self.rank)
        if parts.displayed.leaves:
            self.queue_of(order).append(parts.displayed)
        if parts.hidden.leaves:
            self.hidden.queue_of(order).append(parts.hidden)
        if handling.is_repriced():
            self.behind_rank = handling.repriced_rank
            self._display_behind(order, parts.behind)

    def shrink_parts(self, order: Order, handling: Handling, parts: Parts) -> None:
        displayed = handling.displayed(order.leaves)
        if handling.is_repriced():
            self._display_behind(order, displayed - parts.behind)
            parts.behind, displayed = displayed, 0
        assert self.hidden is not None
        self._shrink_part(parts.displayed, displayed)
        self.hidden._shrink_part(parts.hidden, order.leaves - displayed)
        if not order.leaves:
            handling.parts = None

    def _shrink_part(self, part: Part, leaves: int) -> None:
        quantity, part.leaves = part.leaves - leaves, leaves
        if quantity:
            self.queue_of(part).shrink(part, quantity)

    def _display_behind(self, order: Order, more: int) -> None:
        self.behind_size += more
        if order.customer:
            self.behind_customer_size += more


class BookSide:
    def __init__(self) -> None:
        self.best: Level | None = None
        self.away_rank = NO_PRICE
        self.away_size = 0  # With 0, the away market has no limit on its size.
        self.all_or_none_count = 0
        self._all_or_none: SortedDict[tuple[int, int], Order] | None = None  # Few books ever have one.
        self._levels: list[Level] = []  # The best is last, since most levels come and go near it.

    def best_rank(self) -> int:
        """The best working price."""
        return NO_PRICE if self.best is None else self.best.rank

    def displayed_rank(self) -> int:
        best = self.best
        if best is None:
            return NO_PRICE
        return best.rank if best.hidden is None else self._displayed_top()[0]

    def _displayed_top(self) -> tuple[int, int, int]:
        """Does `top` where the best level hides something."""
        rank, size, customer_size = NO_PRICE, 0, 0
        level = self.best
        while level is not None and level.rank >= rank:
            at_price = level.rank, level.customers.size + level.others.size, level.customers.size
            for at, more, customers in [at_price, (level.behind_rank, level.behind_size, level.behind_customer_size)]:
                if more and at > rank:
                    rank, size, customer_size = at, more, customers
                elif at == rank:
                    size, customer_size = size + more, customer_size + customers
            level = self.level_under(level.rank)
        return rank, size, customer_size

    def best_size(self) -> int:
        return 0 if self.best is None else self.best.size()

    @property
    def all_or_none(self) -> list[Order]:
        return self.all_or_none_from(NO_PRICE)

    def all_or_none_from(self, rank_min: int) -> list[Order]:
        """The resting all-or-none orders at this rank or better: the best price first, and then in time order."""
        hidden = self._all_or_none
        if hidden is None or not self.all_or_none_count:
            return []
        return [hidden[key] for key in hidden.irange(maximum=(1 - rank_min, 0))]

    def national_rank(self) -> int:
        return max(self.displayed_rank(), self.away_rank)

    def derived_rank(self, side: int) -> int:
        """The rank at which this side of a series counts in the DBBO: the venue's own, or else the away market's. A
        bid that is missing everywhere counts as 0.01."""
        rank = self.away_rank if self.best is None else self.displayed_rank()
        return max(rank, 1) if side == BUY else rank

    def legging_rank(self, side: int) -> int:
        """This is `derived_rank` by working prices, so it is never the lower of the two."""
        return max(self.derived_rank(side), self.best_rank())

    def has_customer_at(self, rank: int) -> bool:
        """Whether the best displayed price is at this rank and holds a Customer."""
        best = self.best
        if best is not None and best.hidden is not None:
            displayed_rank, _, customer_size = self._displayed_top()
            return displayed_rank == rank and customer_size > 0
        return best is not None and best.rank == rank and best.customers.size > 0

    def levels_from(self, rank: int) -> list[Level]:
        """The levels at this rank or better, best first."""
        levels = self._levels
        return [levels[place] for place in range(len(levels) - 1, self._count_under(rank) - 1, -1)]

    def holds(self, quantity: int, rank_min: int) -> bool:
        """Whether the orders at this rank or better, displayed or not, have so many contracts in all."""
        place = len(self._levels) - 1
        while quantity > 0 and place >= 0 and self._levels[place].rank >= rank_min:
            quantity -= self._levels[place].size()
            place -= 1
        return quantity <= 0 or quantity <= sum(order.leaves for order in self.all_or_none_from(rank_min))

    def level_under(self, rank: int) -> Level | None:
        count = self._count_under(rank)
        return self._levels[count - 1] if count else None

    def _count_under(self, rank: int) -> int:
        """This is a binary search by hand, since `bisect` would leave compiled code for each comparison."""
        low, high = 0, len(self._levels)
        while low < high:
            middle = (low + high) >> 1
            if self._levels[middle].rank < rank:
                low = middle + 1
            else:
                high = middle
        return low

    def top(self, rank_max: int) -> tuple[int, int, int]:
        """The rank, size and Customer size of the best displayed price, when no order counts beyond `rank_max`."""
        best = self.best
        if best is None:
            return NO_PRICE, 0, 0
        if best.hidden is not None:  # Only a series hides anything, and only a strategy has a `rank_max`.
            return self._displayed_top()
        if best.rank <= rank_max:
            return best.rank, best.size(), best.customers.size
        size = customer_size = 0
        for level in self.levels_from(rank_max):
            size += level.size()
            customer_size += level.customers.size
        return rank_max, size, customer_size

    def orders_from(self, rank: int) -> list[Order]:
        """The orders that work at this rank or better, except all-or-none orders."""
        orders: list[Order] = []
        for level in self.levels_from(rank):
            level.collect(orders)
        return orders

    def orders(self) -> list[Order]:
        return [*self.orders_from(NO_PRICE), *self.all_or_none]

    def add(self, order: Order) -> None:
        if order.all_or_none:
            if self._all_or_none is None:
                self._all_or_none = SortedDict()
            self._all_or_none[-order.rank, order.sequence] = order
            self.all_or_none_count += 1
            return
        levels, place = self._levels, self._count_under(order.rank)
        if place == len(levels) or levels[place].rank != order.rank:
            levels.insert(place, Level(order.rank))
            self.best = levels[-1]
        level, handling = levels[place], order.handling
        if handling is not None and handling.hides():
            level.add_parts(order, handling)
        else:
            level.queue_of(order).append(order)
        order.level = level

    def lift(self, order: Order) -> None:
        """Takes an order out of the book, with its leaves unchanged."""
        leaves, order.leaves = order.leaves, 0
        self.shrink(order, leaves)
        order.leaves = leaves

    def shrink(self, order: Order, quantity: int) -> None:
        """Accounts for contracts that have just come off a resting order's leaves."""
        if order.all_or_none:
            hidden = self._all_or_none
            if hidden is not None and not order.leaves:  # One that trades on arrival was never here.
                hidden.pop((-order.rank, order.sequence), None)
                self.all_or_none_count = len(hidden)
            return
        level, levels = order.level, self._levels
        assert level is not None
        handling = order.handling
        if handling is not None and handling.parts is not None:
            level.shrink_parts(order, handling, handling.parts)
        else:
            level.queue_of(order).shrink(order, quantity)
        if order.leaves:
            return
        order.level = None
        if level.size() == 0:
            levels.pop(self._count_under(level.rank))
            self.best = levels[-1] if levels else None
