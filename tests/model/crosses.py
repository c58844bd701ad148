"""QCC and Customer-to-Customer crosses."""

from cube_clients.scenarios.steps import BUY, SELL
from model import markets


def refusal(state, order, contra, is_qcc):
    on, price = order.on, order.price
    if code := state.status_code(on):
        return code
    if not is_qcc and not (order.customer and contra.customer):
        return 38
    if order.quantity != contra.quantity or (is_qcc and order.quantity * min(state.ratios(on)) < 1000):
        return 14
    if not state.on_increment(on, price):
        return 16
    if (state.classic or not is_qcc) and not state.conforming(on):
        state.tape.reached["nonconforming QCC refused"] += is_qcc
        return 236
    if on in state.series:
        if markets.is_crossed(state, on):
            return 187
        limits = [(side, markets.nbbo(state, on, side)) for side in (BUY, SELL)]
    else:
        legs = markets.leg_markets(state, on, national=True)
        if legs is None:
            return 132
        limits = [(side, markets.derived(legs, side)) for side in (BUY, SELL)]
        limits += [(side, markets.shown(state, on, side)[0]) for side in (BUY, SELL)]
    if any(limit is not None and side * limit > side * price for side, limit in limits):
        return 271
    if any(coa.order.side * coa.price > coa.order.side * price for coa in coas(state, on)):
        state.tape.reached["coa holds its price against a cross"] += 1
        return 271
    return 0


def coas(state, on):
    return [auction for auction in state.auctions_in(on) if auction.contra is None]


def execute(state, order, contra):
    on, price, legs = order.on, order.price, None
    tops = [markets.shown(state, on, side) for side in (BUY, SELL)]
    tops += [(coa.price, [coa.order]) for coa in coas(state, on)]
    blocked = any(its_price == price and markets.has_customer(level) for its_price, level in tops)
    if on in state.strategies:
        legs = markets.clear_of_customers(markets.leg_markets(state, on, national=True))
        blocked = blocked or markets.lacks_a_price(legs)
        blocked = blocked or not markets.derived(legs, BUY) <= price <= markets.derived(legs, SELL)
    if blocked:
        state.cancel(order, 269)
        state.cancel(contra, 269)
    else:
        state.trade(order, contra, order.quantity, price, "cross", legs)
