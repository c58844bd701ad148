"""What an order needs beyond a limit and a size: how it meets the away market, what it hides, and what it waits for."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

from cube_protocol.reasons import Reason
from cube_service.engine.order import NO_PRICE, Order

if TYPE_CHECKING:
    from cube_service.engine.waiting import OrderIndex

UNLIMITED: Final = -1


class Handling:
    def __init__(self, limit_rank: int) -> None:
        self.limit_rank = limit_rank
        self.routes = False
        self.sweeps = False  # It is an ISO that is still arriving.
        self.reprices = False
        self.reprices_on_arrival = True
        self.repricings_left = UNLIMITED  # This counts only those while it rests.
        self.repriced_rank = NO_PRICE  # A single-leg order is displayed here while it works at the away price.
        self.held_rank = limit_rank  # A complex order works here, since the DBBO may hold it short of its limit.
        self.floor = 0  # Only a reserve order has one.
        self.shown = 0  # So much is left of the floor.
        self.stop_rank = NO_PRICE  # A stop order has one until it is elected.
        self.was_setting_price = False  # Its ack said that it might set the venue's best price.
        self.parts: Parts | None = None  # They stand in the book for an order that hides something.
        self.entries: list[tuple[OrderIndex, int]] = []  # It waits in these indexes, each under this rank.

    def is_repriced(self) -> bool:
        return self.repriced_rank != NO_PRICE

    def hides(self) -> bool:
        return self.floor > 0 or self.is_repriced()

    def displayed(self, leaves: int) -> int:
        return min(self.shown, leaves) if self.floor else leaves

    def reason_not_to_reprice(self) -> Reason:
        return Reason.REPRICED_ONCE_THEN_CANCELLED if self.reprices_on_arrival else Reason.CANCEL_INSTEAD_OF_REPRICE


class Part(Order):
    """The displayed or the hidden contracts of an order, which take their turn as if they were an order."""

    def __init__(self, whole: Order, leaves: int) -> None:
        super().__init__(whole.instrument, whole.side, whole.rank, leaves, whole.time_in_force, whole.customer)
        self.whole = whole
        self.id, self.sequence = whole.id, whole.sequence
        self.prevention, self.mpid, self.sub_id = whole.prevention, whole.mpid, whole.sub_id


class Parts:
    """A single-leg order, divided by what it displays at its working price."""

    def __init__(self, order: Order, handling: Handling, leaves: int) -> None:
        at_price = 0 if handling.is_repriced() else handling.displayed(leaves)
        self.displayed = Part(order, at_price)
        self.hidden = Part(order, leaves - at_price)
        self.behind = handling.displayed(leaves) - at_price  # These hidden contracts are displayed an increment behind.


def whole_of(order: Order) -> Order:
    return order.whole if isinstance(order, Part) else order


def is_waiting_stop(order: Order) -> bool:
    return order.handling is not None and order.handling.stop_rank != NO_PRICE


def sweeps(order: Order) -> bool:
    return order.handling is not None and order.handling.sweeps
