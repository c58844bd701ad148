"""Continuous trading: an incoming order, and resting orders that the market has come to."""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import product

from cube_clients.scenarios.steps import BUY, SELL
from model import markets
from model.allocation import book_shares, in_time
from model.markets import size
from model.state import Trade


def are_own(order, other):
    both_ask = "NONE" not in (order.prevention, other.prevention)
    return both_ask and (order.firm, order.desk) == (other.firm, other.desk)


def prevent(state, incoming, own):
    if incoming.prevention != "CANCEL_NEWEST":
        for other in own:
            state.tape.reached["self-trade prevention cancels hidden contracts"] += other.leaves < other.whole.leaves
            state.cancel(other, 133)
    if incoming.prevention != "CANCEL_OLDEST":
        state.cancel(incoming, 133)


def in_priority(level):
    """A level as groups that trade one after the other."""
    groups = []
    for in_reserve in False, True:
        tier = [order for order in in_time(level) if not order.all_or_none and order.in_reserve == in_reserve]
        groups += [[order] for order in tier if order.customer] + [[order for order in tier if not order.customer]]
    return groups + [[order] for order in in_time(level) if order.all_or_none]


def take_level(state, order, level, price, legs=None):
    for group in in_priority(level):
        if not order.leaves or any(other.all_or_none and other.leaves > order.leaves for other in group):
            continue
        if own := [other for other in group if other.leaves and are_own(order, other)]:
            prevent(state, order, own)
        for other, quantity in book_shares([other for other in group if other.leaves], order.leaves):
            if other.is_hidden and price != other.price:
                state.tape.reached[f"{'all-or-none' if other.all_or_none else 'GTX'} works at the away price"] += 1
            state.trade(order, other, quantity, price, "book", legs)


def unfilled(order, left, levels):
    """How much would be left after `take_level` on each."""
    for level in levels:
        for group in in_priority(level):
            if any(other.all_or_none and other.leaves > left for other in group):
                continue
            if order.prevention != "CANCEL_OLDEST" and any(are_own(order, other) for other in group):
                return left
            left = max(0, left - size([other for other in group if not are_own(order, other)]))
    return left


def process(state, order):
    """Trades an incoming order, and rests or cancels what is left."""
    if order.on in state.strategies:
        trade_complex(state, order)
    elif not order.all_or_none or can_fill(state, order):
        trade_single(state, order)
        if order.routable and not order.all_or_none and route(state, order):
            trade_single(state, order)
        state.refill()
    rest_or_cancel(state, order)


def route(state, order):
    key = order.on, -order.side
    price, limit = state.away[key], state.away_sizes[key]
    if not order.leaves or price is None or not order.accepts(price):
        return False
    quantity = min(order.leaves, limit or order.leaves)
    state.take(order, quantity)
    state.tape.tell(order, "routed", quantity, price)
    state.fills.append((order, quantity))
    state.trades.append(Trade(object(), (order,), order.on, quantity, price))
    state.tape.reached["routing uses up the away size" if quantity == limit else "routed"] += 1
    if limit:
        state.away[key], state.away_sizes[key] = (price, limit - quantity) if quantity < limit else (None, None)
    return True


def wait_for_the_open(state, order):
    if order.on in state.series:
        state.awaiting_open.add(order.on)
    if order.price is None or order.life == "AT_THE_OPENING":
        state.unpriced.append(order)
    else:
        state.rest(order)


def reprice(state, order, away):
    display_price = markets.behind(state, order.on, order.side, away)
    if order.no_reprice or display_price is None:
        state.cancel(order, 241 if order.no_reprice else 200)
    else:
        state.tape.reached["repriced"] += 1
        order.price, order.display_price = away, display_price
        state.rest(order)


def cancel_a_repriced_complex_order(state, only_new):
    """If it has asked for that. One that has just arrived is cancelled before it can end an auction."""
    for order in in_time([order for order in state.resting() if order.no_reprice or order.reprices_left <= 1]):
        if order.on in state.series or state.status_code(order.on):
            continue
        is_new, price = order.held_at is None, markets.working_price(state, order)
        if price == order.held_at or (only_new and not is_new):
            continue
        order.held_at = price
        order.reprices_left -= not is_new
        if (order.no_reprice and price != order.price) or order.reprices_left < 0:
            state.tape.reached["a complex order is cancelled instead of repriced"] += 1
            state.cancel(order, 241 if order.no_reprice else 242)
            return True
    return False


def rest_or_cancel(state, order):
    away = None if order.iso else state.away[order.on, -order.side]
    if not order.leaves:
        return
    order.shown = min(order.max_floor, order.leaves)
    if order.life == "GTX":
        state.rest(order)
    elif order.life == "IOC":
        state.cancel(order, 106)
    elif away is not None and order.accepts(away) and order.may_reprice:
        reprice(state, order, away)
    elif away is not None and order.accepts(away):
        state.cancel(order, 200)
    elif order.price is None:
        state.cancel(order, 102)
    else:
        state.rest(order)


# Single leg.


def levels_for(state, order):
    """The prices at which the order may trade, best first, each with its orders."""
    side, away = order.side, None if order.iso else state.away[order.on, -order.side]
    own_side = markets.top(markets.working(state, order.on, side), side)[0]
    levels = defaultdict(list)
    for other in markets.in_parts(state.books[order.on, -side]):
        price = markets.book_price(state, other)
        through_displayed = other.all_or_none and own_side is not None and side * price < side * own_side
        if order.accepts(price) and (away is None or side * price <= side * away) and not through_displayed:
            levels[price].append(other)
    return sorted(levels.items(), key=lambda level: side * level[0])


def trade_single(state, order):
    away = state.away[order.on, -order.side]
    for price, level in levels_for(state, order):
        if order.leaves and away is not None and order.side * price > order.side * away:
            state.tape.reached["an ISO trades through the away market"] += 1
        take_level(state, order, level, price)


def can_fill(state, order):
    return not unfilled(order, order.leaves, [level for _, level in levels_for(state, order)])


def fill_a_resting_all_or_none(state, series):
    queues = [
        sorted([order for order in state.books[series, side] if order.all_or_none], key=price_and_time)
        for side in (BUY, SELL)
    ]
    for queue in sorted(filter(None, queues), key=lambda queue: queue[0].time):
        for order in queue:
            if can_fill(state, order):
                state.tape.reached["resting all-or-none takes"] += 1
                trade_single(state, order)
                state.refill()
                return True
    return False


def price_and_time(order):
    return -order.side * order.price, order.time


# Complex.


def legging(state, strategy, side):
    """The net at which a buyer can leg in, for how many units, and each leg's ratio and orders. Or None."""
    net, levels = 0, []
    for series, ratio in state.strategies[strategy]:
        way = -side if ratio > 0 else side
        price, level = markets.top(markets.working(state, series, way), way)
        if size(level) < abs(ratio):
            return None
        net += ratio * price
        levels.append((abs(ratio), level))
    return net, min(size(level) // ratio for ratio, level in levels), levels


def may_leg(order):
    return not order.complex_only and order.life != "GTX"


def own_reached(order, level, contracts):
    reached = []
    for group in in_priority(level):
        own = [other for other in group if are_own(order, other)]
        if contracts > 0 and (not reached or order.prevention == "CANCEL_OLDEST"):
            reached += own
        contracts -= size(group) - size(own)
    return reached


def leg_in(state, order, units):
    """False if self-trade prevention acts instead."""
    net, _, levels = legging(state, order.on, order.side)
    if own := [other for ratio, level in levels for other in own_reached(order, level, ratio * units)]:
        prevent(state, order, own)
        return False
    fills = [share for ratio, level in levels for share in book_shares(level, ratio * units)]
    state.take(order, units)
    for other, contracts in fills:
        state.take(other, contracts)
        state.elect(other.on, other.price)
    state.tape.reached["hidden contracts trade: legged"] += any(other.in_reserve for other, _ in fills)
    totals, whole = Counter(), object()  # The two parts of an order make one fill.
    for part, contracts in fills:
        totals[part.whole] += contracts
    state.tape.legged(order, units, net, totals.items())
    state.fills += [(order, units), *totals.items()]
    state.trades += [Trade(whole, (order, other), other.on, lot, other.price) for other, lot in totals.items()]
    state.refill()
    return True


def tradable_top(state, on, side, legs):
    """The best resting bids, at a price no higher than they can trade at with another complex order."""
    price, level = markets.capped_top(state.books[on, side], side, markets.inside_customers(legs, -side))
    return (price, level) if level and side * price >= side * markets.inside_customers(legs, side) else (None, [])


def trade_complex(state, order):
    side = order.side
    while order.leaves:
        legs = markets.leg_markets(state, order.on)
        price, level = tradable_top(state, order.on, -side, legs) if legs else (None, [])
        offer = legging(state, order.on, side) if may_leg(order) else None
        others = [other.price for other in state.books[order.on, -side]] if legs else []
        in_reach = any(map(order.accepts, others + ([offer[0]] if offer else [])))
        is_behind = any(other.accepts(order.price) for other in state.books[order.on, side])
        if in_reach and is_behind and trade_resting_complex(state, order.on):
            continue
        if offer and order.accepts(offer[0]) and (not level or side * offer[0] <= side * price):
            leg_in(state, order, min(order.leaves, offer[1]))
        elif level and order.accepts(price):
            take_level(state, order, level, price, legs)
        else:
            return


def take_better_legs(state, order, price):
    """A COA order, before the responses at this price."""
    while order.leaves and may_leg(order) and (offer := legging(state, order.on, order.side)):
        net, units, levels = offer
        with_customer = any(other.customer and not other.in_reserve for _, level in levels for other in level)
        if order.side * net > order.side * price or (net == price and not with_customer):
            return
        state.tape.reached["coa takes the legs before a response"] += 1
        leg_in(state, order, min(order.leaves, units))


def could_trade_in_full(state, order, legs):
    side = order.side
    low, high = markets.inside_customers(legs, side), markets.inside_customers(legs, -side)
    prices = {other: markets.best(side, other.price, low) for other in state.books[order.on, -side]}
    levels = [
        [other for other in prices if prices[other] == price]
        for price in sorted(set(prices.values()), key=lambda price: side * price)
        if order.accepts(price) and side * price <= side * high
    ]
    return unfilled(order, order.quantity, levels) <= (units_in_the_legs(state, order) if may_leg(order) else 0)


def units_in_the_legs(state, order):
    """Legs in on a copy of the books."""
    books = state.books
    state.books = {key: [replace(other) for other in book] for key, book in books.items()}
    units = 0
    while (offer := legging(state, order.on, order.side)) and order.accepts(offer[0]):
        units += offer[1]
        for ratio, level in offer[2]:
            for other, contracts in book_shares(level, ratio * offer[1]):
                state.take(other, contracts)
    state.books = books
    return units


def pair_off(state, on, legs, only_inside):
    (bid, bids), (ask, asks) = tradable_top(state, on, BUY, legs), tradable_top(state, on, SELL, legs)
    if not bids or not asks or bid < ask:
        return False
    if only_inside and (bid <= markets.derived(legs, BUY) or ask >= markets.derived(legs, SELL)):
        return False
    state.tape.reached["resting complex orders meet"] += 1
    quantity = min(size(bids), size(asks))
    bought, sold = dict(book_shares(bids, quantity)), dict(book_shares(asks, quantity))
    for buyer, seller in product(bought, sold):
        if lot := min(bought[buyer], sold[seller]):
            earlier, later = in_time([buyer, seller])
            if are_own(later, earlier):
                prevent(state, later, [earlier])
                break
            state.trade(later, earlier, lot, bid if earlier is buyer else ask, "book", legs)
            bought[buyer] -= lot
            sold[seller] -= lot
    return True


def leg_in_resting(state, on):
    choices = []
    for side in BUY, SELL:
        orders = [order for order in state.books[on, side] if may_leg(order)]
        if orders and (offer := legging(state, on, side)):
            _, level = markets.top([order for order in orders if order.accepts(offer[0])], side)
            if level:
                choices.append((in_time(level)[0].time, level, offer[1]))
    if not choices:
        return False
    state.tape.reached["resting complex order legs in"] += 1
    _, level, units = min(choices)
    for order, share in book_shares(level, units):
        if not leg_in(state, order, share):
            break
    return True


def trade_resting_complex(state, on):
    two_sided = state.books[on, BUY] and state.books[on, SELL]
    legs = markets.leg_markets(state, on) if two_sided else None
    return (
        (legs and pair_off(state, on, legs, only_inside=True))
        or leg_in_resting(state, on)
        or (legs and pair_off(state, on, legs, only_inside=False))
    )


def trade_resting(state):
    """One round of trades among resting orders, if there is any."""
    return any(
        (trade_resting_complex if on in state.strategies else fill_a_resting_all_or_none)(state, on)
        for on in state.instruments()
        if (state.books[on, BUY] or state.books[on, SELL])
        and not state.status_code(on)
        and not waits_for_coa(state, on)
    )


def waits_for_coa(state, on):
    """Worse orders on a COA's side leave it the legs, once those are better than its price."""
    for auction in state.auctions_in(on):
        order, side = auction.order, auction.order.side
        prices = [side * other.price for other in state.books[on, side]]
        if auction.contra is None and not order.complex_only and prices and max(prices) < side * order.price:
            offer = legging(state, on, side)
            return offer is not None and side * offer[0] < side * auction.price
    return False
