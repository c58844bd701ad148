"""The opening auction of a series."""

from cube_clients.scenarios.steps import BUY, SELL, Imbalance
from model import markets
from model.allocation import book_shares, in_time
from model.markets import size


def interest(state, series, side):
    """A repriced order takes part with its limit."""
    orders = state.books[series, side] + [one for one in state.unpriced if (one.on, one.side) == (series, side)]
    return [order for order in orders if not order.all_or_none]


def willing(orders, price):
    return [order for order in orders if order.limit is None or order.side * order.limit >= order.side * price]


def price_of(state, series):
    """Tries every cent, from one under the lowest price in sight to one over the highest. None if nothing trades."""
    bids, asks = interest(state, series, BUY), interest(state, series, SELL)
    low, high = state.away[series, BUY], state.away[series, SELL]
    marks = [price for price in (low, high, *[order.limit for order in bids + asks]) if price is not None]
    if not marks:
        return None
    under, over = min(marks) - 1, max(marks) + 1
    prices = range(low or under, (high or over) + 1)
    volumes = {price: min(size(willing(bids, price)), size(willing(asks, price))) for price in prices}
    most = max(volumes.values(), default=0)
    tied = [price for price in prices if volumes[price] == most]
    if not most or (tied[0], tied[-1]) == (under, over):
        return None
    if low and high:
        return min(tied, key=lambda price: abs(price - (low + high) // 2))
    return tied[-1] if tied[0] == under else tied[0] if tied[-1] == over else (tied[0] + tied[-1]) // 2


def imbalance(state, series):
    price = price_of(state, series)
    if price is None:
        return Imbalance()
    bought, sold = (size(willing(interest(state, series, side), price)) for side in (BUY, SELL))
    return Imbalance(min(bought, sold), price, bought - sold)


def shares(orders, side, quantity):
    """Market orders, and then each limit from the best."""
    given = []
    for limit in [None, *sorted({order.limit for order in orders} - {None}, key=lambda limit: -side * limit)]:
        level = markets.in_parts([order for order in orders if order.limit == limit])
        given += book_shares(level, quantity - sum(share for _, share in given))
    return given


def return_to_limits(state, series):
    for order in in_time(state.books[series, BUY] + state.books[series, SELL]):
        if order.display_price:
            order.price, order.display_price = order.limit, None
            state.requeue(order).shown = min(order.max_floor, order.leaves)


def uncross(state, series):
    """Trades, and returns the orders that are to arrive again."""
    return_to_limits(state, series)
    if (price := price_of(state, series)) is not None:
        quantity = imbalance(state, series).paired
        bought, sold = (dict(shares(willing(interest(state, series, s), price), s, quantity)) for s in (BUY, SELL))
        for buyer in bought:
            for seller in sold:
                if lot := min(bought[buyer], sold[seller]):
                    earlier, later = in_time([buyer, seller])
                    state.trade(later, earlier, lot, price, "opening")
                    bought[buyer] -= lot
                    sold[seller] -= lot
    state.refill()
    left = in_time([order for order in state.resting() if order.on == series and order.stop is None])
    for order in left:
        if order.life == "AT_THE_OPENING":
            state.cancel(order, 106)
        state.lift(order)
        order.iso = False
    return [order for order in left if order.leaves]
