"""A stop order is elected when its price has been reached, and only then."""

from invariants.picture import SIDES, Fault

BY_TRADE, BY_QUOTE = "a trade", "the NBBO"


def note_trade(picture, symbol, price):
    for side in SIDES:
        for order in picture.books[symbol, side].stops.values():
            if side * price >= order.stop:
                order.reached_by = order.reached_by or BY_TRADE


def note_quotes(picture):
    """Call it whenever an event has run its course."""
    for symbol, side in picture.books:
        for order in _reached_by_quote(picture, symbol, side):
            order.reached_by = order.reached_by or BY_QUOTE


def check_election(picture, order):
    if order.stop is None or order.reached_by is None:
        raise Fault("stop", f"{order} is elected, though nothing has reached its stop price")
    picture.reached[f"stop elected by {order.reached_by}"] += 1


def check_waiting(picture, symbol):
    """Between two commands, no stop order is left that should have been elected."""
    for side in SIDES:
        due = [order for order in picture.books[symbol, side].stops.values() if order.reached_by == BY_TRADE]
        if picture.is_open[symbol]:
            due += _reached_by_quote(picture, symbol, side)
        if due:
            raise Fault("stop", f"{due[0]} is not elected, though its stop price has been reached")
        for order in picture.books[symbol, side].stops.values():
            order.reached_by = None


def _reached_by_quote(picture, symbol, side):
    orders = picture.books[symbol, side].stops.values()
    best = picture.national_rank(symbol, side) if orders else None
    return [order for order in orders if best >= order.stop]
