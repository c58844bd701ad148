"""Where an order with special handling stays while it is open: in the book, among the waiting orders, or in both."""

from cube_service.engine.book import BookSide
from cube_service.engine.handling import Handling
from cube_service.engine.instruments import Strategy
from cube_service.engine.order import ANY_PRICE, AT_THE_OPENING, NO_PRICE, Order
from cube_service.engine.waiting import OrderIndex


def place_order(order: Order, handling: Handling) -> None:
    instrument, side = order.instrument, order.side
    book = instrument.writable_book(side)
    if handling.stop_rank != NO_PRICE:
        _enter(order, handling, instrument.waiting_on(side).stops, handling.stop_rank)
    elif isinstance(instrument, Strategy):
        book.add(order)
        hold(order, handling, handling.held_rank)
    else:
        book_of(order).add(order)
        if handling.is_repriced():
            _enter(order, handling, instrument.waiting_on(side).repriced, order.rank)


def book_of(order: Order) -> BookSide:
    if order.rank == ANY_PRICE or order.time_in_force == AT_THE_OPENING:
        return order.instrument.waiting_on(order.side).for_opening
    return order.instrument.book(order.side)


def hold(order: Order, handling: Handling, rank: int) -> None:
    """Notes the price at which a resting complex order now works."""
    stop_waiting(order, handling)
    handling.held_rank, waiting = rank, order.instrument.waiting_on(order.side)
    _enter(order, handling, waiting.repriceable, rank)
    if rank < order.rank:
        _enter(order, handling, waiting.repriced, rank)


def stop_waiting(order: Order, handling: Handling) -> None:
    while handling.entries:
        index, rank = handling.entries.pop()
        index.remove(order, rank)
        order.instrument.followers -= 1


def _enter(order: Order, handling: Handling, index: OrderIndex, rank: int) -> None:
    index.add(order, rank)
    handling.entries.append((index, rank))
    order.instrument.followers += 1
