"""The start and the end of an auction, and all that follows from an event."""

from cube_clients.scenarios.steps import BUY
from model import books, markets, ranges
from model.allocation import Allocation, in_time
from model.markets import best
from model.state import Auction


def price_cube(state, auction):
    """Sets the range and the guarantee, or returns the code of the refusal."""
    order, contra = auction.order, auction.contra
    on, side = order.on, order.side
    if on not in state.strategies:
        if markets.is_crossed(state, on):
            return 187
        auction.floor = markets.nbbo(state, on, side) or (1 if side == BUY else 999_999)
    now = ranges.present_range(state, auction)
    if now is None:
        return 132
    if now.legs and markets.lacks_a_price(now.legs):
        return 206
    auction.bound, auction.far, auction.legs = now
    auction.price = best(-side, order.price, now.far)
    if state.classic and on in state.strategies:
        auction.price = best(-side, auction.price, ranges.improved(markets.bbo(state, on, -side)[0], -side))
        if auction.guarantee == "stop" and side * contra.price < side * now.bound:
            return 206
    if side * auction.price < side * best(side, now.bound, contra.price):
        return 206
    if auction.guarantee != "match":
        contra.price = best(side, contra.price, now.bound)
    return 0


def coa_for(state, order):
    """The COA that the order starts, if any."""
    if state.auctions_in(order.on) or state.in_last_second():
        return None
    auction, side = Auction(order, None), order.side
    now = ranges.present_range(state, auction)
    if now is None or books.could_trade_in_full(state, order, now.legs):
        return None
    auction.bound, auction.far, auction.legs = now
    auction.price = best(-side, order.price, now.far)
    bid = markets.shown(state, order.on, side)[0]
    betters = bid is None or side * order.price > side * bid
    return auction if betters and side * auction.price >= side * now.bound else None


def start(state, auction, interval):
    order = auction.order
    if auction.contra is None:
        kind = "C"
    elif auction.all_or_none:
        kind = "S"
    else:
        kind = "F" if state.classic and order.on in state.series and order.quantity >= 50 else "P"
    auction.deadline, auction.first_legs = state.now + interval, auction.legs
    state.auctions.append(auction)
    state.tape.publish(order.on, "rfr", order.name, auction.price, kind)


def allocate(state, auction, incoming):
    order, contra, side = auction.order, auction.contra, auction.order.side
    candidates = ranges.responses(state, auction)
    if incoming and incoming.side != side and not incoming.all_or_none:
        candidates.append(incoming)
    highest = auction.price
    if contra is None:
        candidates = [other for other in candidates if not books.are_own(order, other)]
        highest = best(-side, highest, markets.inside_customers(auction.legs, -side))
    prices = {other: best(side, other.price, auction.bound) for other in candidates}
    in_range = {other: price for other, price in prices.items() if side * price <= side * highest}
    allocation = Allocation(auction, in_range, state.classic)
    if contra is None:
        allocation.without_contra()
    else:
        method = allocation.stop if auction.guarantee == "stop" else allocation.auto_match
        (allocation.all_or_none if auction.all_or_none else method)(best(side, contra.price, auction.bound))
    return allocation.fills


def legs_for(auction, net):
    legs = auction.legs
    return legs if legs is None or markets.derived(legs, 1) <= net <= markets.derived(legs, -1) else auction.first_legs


def end(state, auction, cause, incoming=None):
    """`incoming` is an order that ends it on arrival, and that is then processed."""
    order, contra, side = auction.order, auction.contra, auction.order.side
    kind = "coa" if contra is None else "complex" if order.on in state.strategies else "single"
    state.tape.reached[f"{kind} ends: {cause}"] += 1
    for other, quantity, price in allocate(state, auction, incoming):
        state.trade(order, other, quantity, price, "cube" if contra else "coa", legs_for(auction, price))
    if contra:
        code = 269 if order.leaves else 106
        state.cancel(order, code)
        state.cancel(contra, code)
    state.auctions.remove(auction)
    state.tape.publish(order.on, "ended", order.name)

    if incoming and incoming.life == "GTX":
        auction.gtx.append(incoming)
    leftovers = in_time(auction.gtx)
    if auction.cancel_code:
        state.cancel(order, auction.cancel_code)
    if cause in ("halt", "close"):
        state.requeue(order)
        books.rest_or_cancel(state, order)
    else:
        for gtx in leftovers if state.classic else []:
            gtx.price = best(side, gtx.price, auction.bound)
            books.process(state, state.requeue(gtx))
        if incoming and incoming.life != "GTX":
            books.process(state, state.requeue(incoming))
        if cause != "new_cube_order":
            books.process(state, state.requeue(order))  # what is left of a COA order
        while order.on in state.series and books.fill_a_resting_all_or_none(state, order.on):
            pass
    for gtx in leftovers:
        state.cancel(gtx, 307)


def arrive(state, order, limit):
    """An accepted order. `limit` is its price before any repricing."""
    for auction in state.auctions_in(order.on):
        if state.classic and auction.contra and (cause := ranges.cause_on_arrival(state, auction, order, limit)):
            end(state, auction, cause, order)
            return
    if order.life == "GTX":
        order.auction.gtx.append(order)
    else:
        books.process(state, order)


def end_early(state, auctions, follow):
    """Ends all that the market ends, oldest first. With `follow`, the ranges of the others move with it."""
    causes = {}
    for auction in auctions:
        now = ranges.present_range(state, auction)
        if cause := ranges.cause_in_the_market(state, auction, now):
            causes[auction] = cause
        elif follow and now is not None:
            auction.bound, auction.far, auction.legs = now
    for auction, cause in causes.items():
        end(state, auction, cause)
    return bool(causes)


def end_one_on_its_timer(state):
    waiting_on = set()
    for auction in state.auctions:
        series = set(state.series_of(auction.order.on))
        if auction.deadline <= state.now and not series & waiting_on:
            end(state, auction, "timer")
            return True
        waiting_on |= series
    return False


def settle(state):
    """Lets happen all that now must."""
    while (
        end_early(state, [auction for auction in state.auctions if state.classic and auction.contra], follow=False)
        or books.trade_resting(state)
        or end_early(state, state.auctions, follow=True)
        or end_one_on_its_timer(state)
    ):
        pass
