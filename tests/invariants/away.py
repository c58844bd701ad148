"""What must hold of the orders that meet the away market: those that rest, route, or are repriced."""

from invariants.allowances import Allowance
from invariants.picture import ANY, Fault


def check_arrival(picture, order):
    """Call it once an order that has just arrived, or arrived again, has come to rest in an open series."""
    far = picture.away.get((order.symbol, -order.side)) or -ANY
    if order.is_displayed() and order.displayed_rank + far >= 0:
        if not order.sweeps:
            raise Fault("locks", f"{order} is displayed at or through the away market")
        picture.allow(Allowance.SWEEP)
    if order.behind is not None:
        if not order.reprices or order.limit < order.rank:
            raise Fault("repricing", f"{order} may not be repriced to there")
        picture.reached[f"repriced {'order' if order.client_id else 'quote'}"] += 1


def check_repriced(picture, order):
    """A repriced order never stays short of both its limit and the away market."""
    if order.rank + (picture.away.get((order.symbol, -order.side)) or -ANY) < 0:
        raise Fault("repricing", f"{order} has not followed the away market")


def route(picture, order, price, quantity):
    """Checks a routed fill, and takes it off the away market's size."""
    key, what = (order.symbol, -order.side), f"the routed fill of {quantity} at {price} for {order}"
    size = picture.away_sizes.get(key, 0)
    if not (order.routes and order.is_fresh):
        raise Fault("routing", f"{what} is for no routable order that is arriving")
    if picture.away.get(key) != -order.side * price or quantity != min(order.leaves, size or order.leaves):
        raise Fault("routing", f"{what} is not what the away market has")
    if order.side * price > order.limit:
        raise Fault("limits", f"{what} is beyond its limit")
    for other in picture.books[key].orders_from(-order.side * price):
        if not other.is_fresh:
            raise Fault("better order", f"{what} passes {other}")
    picture.reached["routed fill"] += 1
    if size:
        picture.away_sizes[key] -= quantity
    if size == quantity:
        picture.away = picture.away | {key: None}  # Each auction keeps the one that it began with.
        picture.reached["away size used up"] += 1
