"""An auction's range, who responds in it, and why it ends early."""

from typing import NamedTuple

from cube_clients.scenarios.steps import BUY, SELL
from model import markets
from model.books import are_own
from model.markets import best, derived, has_customer, improved, inside_customers


class Range(NamedTuple):
    bound: int
    far: int | None  # the highest initiating price that the market allows
    legs: list | None = None
    near: int | None = None
    dearest: int | None = None


def present_range(state, auction):
    """None if the auction has yet to start, and its strategy has no market."""
    on, side = auction.order.on, auction.order.side
    bid, bids = markets.shown(state, on, side)
    if on not in state.strategies:
        small = state.classic and auction.order.quantity < 50
        ask = improved(markets.bbo(state, on, -side)[0], -side * small)
        bound = best(side, auction.floor, improved(bid, side * (small or has_customer(bids))))
        return Range(bound, best(-side, state.away[on, -side], ask))
    national = not state.conforming(on)
    if auction not in state.auctions and not markets.leg_markets(state, on, national):
        return None
    legs = markets.legs_as_they_stand(state, on, national)
    near, far, dearest = inside_customers(legs, side), inside_customers(legs, -side), None
    if derived(legs, -side) is not None:
        bid, bids = markets.capped_top(markets.displayed(state, on, side), side, derived(legs, -side))
    resting = improved(bid, side * has_customer(bids))
    coa = state.coa_in(on, side)
    if auction.contra is None:
        far, dearest = derived(legs, -side), far
    elif national:
        legs = markets.clear_of_customers(legs)
        near, far = derived(legs, side), derived(legs, -side)
    elif state.classic:
        step = side * min(state.ratios(on))
        near, far = improved(derived(legs, side), step), improved(derived(legs, -side), -step)
        resting = improved(best(side, markets.bbo(state, on, side)[0], coa and coa.price), side)
    elif coa:
        resting = best(side, resting, coa.price + side * coa.order.customer)
    if near is None:
        near = auction.near
    if far is None:
        far, dearest = auction.far, auction.dearest
    return Range(best(side, resting, near), far, markets.for_pricing(state, legs), near, dearest)


def customers_leave_a_leg_no_price(state, on):
    """For a nonconforming strategy."""
    legs = markets.legs_as_they_stand(state, on, national=True)
    held = [leg for leg in legs if leg.ask is not None and (leg.customer_bids or leg.customer_asks)]
    return not state.conforming(on) and markets.lacks_a_price(markets.clear_of_customers(held))


def responses(state, auction):
    """At any price."""
    order = auction.order
    everyone = not state.classic or auction.contra is None
    resting = markets.working(state, order.on, -order.side)
    return [gtx for gtx in auction.gtx if gtx.leaves] + [
        other for other in resting if everyone or other.customer or other.time > order.time
    ]


def cause_in_the_market(state, auction, now):
    """`now` is the present range."""
    on, side, is_complex = auction.order.on, auction.order.side, now.legs is not None
    if not state.classic or auction.contra is None:
        if side * now.bound > side * auction.price:
            return "bound"
        passed = is_complex and (side * now.far < side * auction.price or customers_leave_a_leg_no_price(state, on))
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
    """An order in the instrument, judged at its limit before it trades."""
    on, side = order.on, auction.order.side
    if auction.contra is None:
        locks = order.life != "GTX" and order.accepts(derived(auction.first_legs, -order.side))
        return "marketable" if locks and (order.side != side or auction.order.accepts(limit)) else None
    if not state.classic:
        return None
    if on in state.strategies:
        if order.side != side:
            return "through_bound" if side * limit < side * auction.bound else None
        return cause_in_a_rise(state, auction, limit + side) if order.can_rest else None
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
            and order.accepts(markets.book_price(state, other))
            and (away is None or other.accepts(away))
            and (not other.all_or_none or (other is incoming and other.leaves <= order.leaves))
        ]
        own = [other for other in interest if are_own(order, other)]
        if order.prevention != "CANCEL_OLDEST":
            interest = [other for other in interest if not any(stopper.accepts(other.price) for stopper in own)]
        if markets.size([other for other in interest if other not in own]) >= order.leaves:
            return True
    return False
