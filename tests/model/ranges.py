"""An auction's range, who responds in it, and why it ends early."""

from typing import NamedTuple

from cube_clients.scenarios.steps import BUY, SELL
from model import markets
from model.books import are_own
from model.markets import best, derived, has_customer, inside_customers


class Range(NamedTuple):
    bound: int
    far: int | None  # the highest initiating price that the market allows
    legs: list | None = None


def improved(price, cents):
    return None if price is None else price + cents


def present_range(state, auction):
    """None while the strategy has no market."""
    on, side = auction.order.on, auction.order.side
    bid, bids = markets.shown(state, on, side)
    if on not in state.strategies:
        small = state.classic and auction.order.quantity < 50
        ask = improved(markets.bbo(state, on, -side)[0], -side * small)
        bound = best(side, auction.floor, improved(bid, side * (small or has_customer(bids))))
        return Range(bound, best(-side, state.away[on, -side], ask))
    legs = markets.leg_markets(state, on, national=not state.conforming(on))
    if legs is None:
        return None
    if auction.contra is None:
        return Range(best(side, bid, inside_customers(legs, side)), derived(legs, -side), legs)
    if not state.conforming(on):
        legs = markets.clear_of_customers(legs)
        return Range(derived(legs, side), derived(legs, -side), legs)
    if state.classic:
        step = side * min(state.ratios(on))
        bound = best(side, improved(markets.bbo(state, on, side)[0], side), derived(legs, side) + step)
        return Range(bound, derived(legs, -side) - step, legs)
    bound = best(side, improved(bid, side * has_customer(bids)), inside_customers(legs, side))
    return Range(bound, inside_customers(legs, -side), legs)


def responses(state, auction):
    """At any price."""
    order = auction.order
    everyone = not state.classic or auction.contra is None
    resting = markets.displayed(state, order.on, -order.side)
    return [gtx for gtx in auction.gtx if gtx.leaves] + [
        other for other in resting if everyone or other.customer or other.time > order.time
    ]


def cause_in_the_market(state, auction, now):
    """`now` is the present range."""
    if now is None:
        return None
    side, is_complex = auction.order.side, now.legs is not None
    if not state.classic or auction.contra is None:
        if side * now.bound > side * auction.price:
            return "bound"
        passed = is_complex and (side * now.far < side * auction.price or markets.lacks_a_price(now.legs))
        return "leg_market" if passed else None
    if cause := cause_in_a_rise(state, auction, now.bound):
        return cause
    if not is_complex:
        return "all_or_none" if fills_an_all_or_none(state, auction) else None
    guarantee = best(side, auction.contra.price, now.bound)
    if side * now.far < side * auction.far and side * now.far < side * guarantee:
        return "leg_market"
    return None


def cause_in_a_rise(state, auction, bound):
    """Classic: (B), (C), (D) and (b)."""
    side = auction.order.side
    if side * bound <= side * auction.bound:
        return None
    if side * bound > side * auction.price:
        return "bound"
    if any(side * bound > side * response.price for response in responses(state, auction)):
        return "response_passed"
    counts = ("stop",) if auction.order.on in state.strategies else ("stop", "limit")
    if auction.guarantee in counts and side * bound > side * auction.contra.price:
        return "guarantee_passed"
    return None


def cause_on_arrival(state, auction, order, limit):
    """Classic: an order in the instrument, judged at its limit before it trades."""
    on, side = order.on, auction.order.side
    if on in state.strategies:
        if order.side != side:
            return "through_bound" if side * limit < side * auction.bound else None
        moves = order.can_rest and markets.leg_markets(state, on)
        return cause_in_a_rise(state, auction, limit + side) if moves else None
    national = markets.nbbo(state, on, -order.side)
    counts = order.life != "GTX" and not order.all_or_none
    if counts and (limit is None or (national is not None and order.accepts(national))):
        return "marketable"
    if order.side == side and order.can_rest and not order.all_or_none:
        cent = auction.order.quantity < 50 or order.customer
        if cause := cause_in_a_rise(state, auction, limit + side * cent):
            return cause
    return "all_or_none" if fills_an_all_or_none(state, auction, order) else None


def fills_an_all_or_none(state, auction, incoming=None):
    """Classic: (d). One that is just arriving counts as resting."""
    on = auction.order.on
    orders = [*state.books[on, BUY], *state.books[on, SELL], *auction.gtx, *([incoming] if incoming else [])]
    for order in [order for order in orders if order.all_or_none]:
        away = state.away[on, -order.side]
        interest = [
            other
            for other in orders
            if other.side != order.side
            and other.leaves
            and order.accepts(other.price)
            and (away is None or other.accepts(away))
            and (not other.all_or_none or (other is incoming and other.leaves <= order.leaves))
        ]
        own = [other for other in interest if are_own(order, other)]
        if order.prevention != "CANCEL_OLDEST":
            interest = [other for other in interest if not any(stopper.accepts(other.price) for stopper in own)]
        if markets.size([other for other in interest if other not in own]) >= order.leaves:
            return True
    return False
