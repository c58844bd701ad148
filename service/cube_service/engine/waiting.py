"""The orders that wait for the market to move or to open. They are kept by price, so a move visits only those that it
concerns."""

from sortedcontainers import SortedDict

from cube_service.engine.book import BookSide
from cube_service.engine.order import Order


class OrderIndex:
    def __init__(self) -> None:
        self._orders: SortedDict[tuple[int, int], Order] = SortedDict()

    def add(self, order: Order, rank: int) -> None:
        self._orders[rank, order.sequence] = order

    def remove(self, order: Order, rank: int) -> None:
        del self._orders[rank, order.sequence]

    def under(self, rank: int) -> list[Order]:
        return [self._orders[key] for key in self._orders.irange(maximum=(rank, 0))]

    def over(self, rank: int) -> list[Order]:
        return [self._orders[key] for key in self._orders.irange(minimum=(rank + 1, 0))]

    def orders(self) -> list[Order]:
        return list(self._orders.values())


class Waiting:
    """One side of an instrument."""

    def __init__(self) -> None:
        self.stops = OrderIndex()  # They are kept by stop price, and the next two by working price.
        self.repriced = OrderIndex()
        self.repriceable = OrderIndex()  # These are the complex orders whose repricing is limited or reported.
        self.for_opening = BookSide()  # It has the market orders and the at-the-opening orders.
