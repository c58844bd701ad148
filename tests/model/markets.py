"""Best prices, of series and of strategies."""

from dataclasses import replace
from typing import NamedTuple

from cube_clients.scenarios.steps import BUY, SELL
from model.state import Part

PRICE_MAX = 999_999


class Leg(NamedTuple):
    series: str
    ratio: int  # negative if it is sold
    bid: int
    ask: int | None
    customer_bids: bool
    customer_asks: bool


def best(side, *prices):
    """The highest for a buyer. A missing price drops out."""
    return (max if side == BUY else min)([price for price in prices if price is not None], default=None)


def improved(price, cents):
    return None if price is None else price + cents


def size(orders):
    return sum([order.leaves for order in orders])


def has_customer(orders):
    return any(order.customer for order in orders)


def in_parts(orders):
    """Each reserve or repriced order as its displayed and its hidden contracts, and any other order as itself."""
    parts = []
    for order in orders:
        parts += [Part(order, False), Part(order, True)] if order.max_floor or order.display_price else [order]
    return [part for part in parts if part.leaves]


def working(state, on, side):
    """What can respond to an auction, or trade with a complex order."""
    return in_parts([order for order in state.books[on, side] if not order.is_hidden])


def displayed(state, on, side):
    def as_displayed(order):
        if not order.max_floor and not order.display_price:
            return order
        leaves = min(order.leaves, order.shown) if order.max_floor else order.leaves
        return replace(order, price=order.display_price or order.price, leaves=leaves)

    orders = [as_displayed(order) for order in state.books[on, side] if not order.is_hidden]
    return [order for order in orders if order.leaves]


def behind(state, series, side, price):
    """The next price under this one that an order may have, or None."""
    prices = range(price - side, 0 if side == BUY else PRICE_MAX + 1, -side)
    return next((price for price in prices if state.on_increment(series, price)), None)


def top(orders, side):
    """The best price among the orders, and those that are at it."""
    if not orders:
        return None, []
    price = side * max([side * order.price for order in orders])
    return price, [order for order in orders if order.price == price]


def bbo(state, on, side):
    return top(displayed(state, on, side), side)


def nbbo(state, series, side):
    return best(side, bbo(state, series, side)[0], state.away[series, side])


def is_crossed(state, series):
    bid, ask = nbbo(state, series, BUY), nbbo(state, series, SELL)
    return bid is not None and ask is not None and bid > ask


def leg_markets(state, strategy, national=False):
    """The legs of the DBBO or of the Complex NBBO, or None if the strategy has no market."""
    legs = legs_as_they_stand(state, strategy, national)
    return None if any(leg.ask is None or leg.bid > leg.ask for leg in legs) else legs


def legs_as_they_stand(state, strategy, national=False):
    """A leg may be crossed, or have no offer."""

    def one_side(series, side):
        own, orders = bbo(state, series, side)
        price = best(side, own, state.away[series, side]) if national or own is None else own
        return price, price == own and has_customer(orders)

    legs = []
    for series, ratio in state.strategies[strategy]:
        (bid, customer_bids), (ask, customer_asks) = one_side(series, BUY), one_side(series, SELL)
        legs.append(Leg(series, ratio, bid or 1, ask, customer_bids, customer_asks))
    return legs


def clear_of_customers(legs):
    """Each Customer's price moved a cent inside. That may leave a leg no price."""
    return [
        Leg(leg.series, leg.ratio, leg.bid + leg.customer_bids, improved(leg.ask, -leg.customer_asks), False, False)
        for leg in legs
    ]


def lacks_a_price(legs):
    return any(leg.bid > leg.ask for leg in legs)


def for_pricing(state, legs):
    """A crossed leg keeps within the venue's own book, and one with no offer may be priced as high as is needed."""

    def priced(leg):
        if leg.ask is None:
            return leg._replace(ask=PRICE_MAX)
        if leg.bid <= leg.ask:
            return leg
        bid, ask = bbo(state, leg.series, BUY)[0], bbo(state, leg.series, SELL)[0]
        hidden_bid = top(working(state, leg.series, BUY), BUY)[0]
        return leg._replace(bid=best(BUY, leg.ask, bid), ask=best(SELL, best(BUY, leg.bid, hidden_bid), ask))

    return [priced(leg) for leg in legs]


def derived(legs, side):
    """None if it needs an offer that is missing."""
    prices = [leg.bid if leg.ratio * side > 0 else leg.ask for leg in legs]
    return None if None in prices else sum([leg.ratio * price for leg, price in zip(legs, prices, strict=True)])


def inside_customers(legs, side):
    """The derived price, a cent better if it uses a Customer's."""
    uses_one = any(leg.customer_bids if leg.ratio * side > 0 else leg.customer_asks for leg in legs)
    return improved(derived(legs, side), side * uses_one)


def capped_top(orders, side, cap):
    """As `top`, with all that are beyond the cap as one level at it."""
    price, level = top(orders, side)
    if price is not None and side * price >= side * cap:
        return cap, [order for order in orders if order.accepts(cap)]
    return price, level


def shown(state, on, side):
    """The displayed price and its orders: a complex bid shows no higher than the DBO."""
    orders = displayed(state, on, side)
    legs = leg_markets(state, on) if orders and on in state.strategies else None
    return capped_top(orders, side, derived(legs, -side)) if legs else top(orders, side)


def working_price(state, order):
    if order.stop is not None or state.status_code(order.on):
        return order.price
    away = state.away[order.on, -order.side]
    if order.may_reprice and not order.no_reprice and away is not None and behind(state, order.on, order.side, away):
        return best(-order.side, order.price, away)
    legs = order.on in state.strategies and order.life != "GTX" and leg_markets(state, order.on)
    return best(-order.side, order.price, derived(legs, -order.side)) if legs else order.price


def book_price(state, order):
    """The price at which a resting single-leg order trades: a hidden bid works no higher than the away offer."""
    return best(-order.side, order.price, state.away[order.on, -order.side]) if order.is_hidden else order.price


def quote(state, on):
    sides = [shown(state, on, side) for side in (BUY, SELL)]
    (bid, _), (ask, _) = bbo(state, on, BUY), bbo(state, on, SELL)
    is_early = on in state.awaiting_open or state.status_code(on) == 138
    if is_early and bid is not None and ask is not None and bid >= ask:
        return None, None
    return tuple(
        (price, size(orders), size([order for order in orders if order.customer])) if orders else None
        for price, orders in sides
    )
