"""The start and the end of an auction, and all that follows from an event."""

from cube_clients.scenarios.steps import BUY
from model import books, markets, ranges
from model.allocation import Allocation, in_time, total
from model.markets import best
from model.state import Auction


def price_cube(state, auction):
    """Sets the range and the guarantee, or returns the code of the refusal."""
    order, contra = auction.order, auction.contra
    on, side = order.on, order.side
    if on not in state.strategies:
        if markets.is_crossed(state, on):
            return 187
        auction.floor = markets.nbbo(state, on, side) or (1 if side == BUY else markets.PRICE_MAX)
    now = ranges.present_range(state, auction)
    if now is None:
        return 132
    if now.legs and ranges.customers_leave_a_leg_no_price(state, on):
        return 206
    auction.follow(now)
    auction.price = best(-side, order.price, now.far)
    if (coa := state.coa_in(on, side)) and now.near != now.bound and side * auction.price < side * coa.price:
        state.tape.reached["coa holds its price against a CUBE Order"] += 1
    if state.classic and on in state.strategies:
        auction.price = best(-side, auction.price, markets.improved(markets.bbo(state, on, -side)[0], -side))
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
    auction.follow(now)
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


def responses_in_range(state, auction, incoming):
    """Each with the price at which it would trade."""
    order, contra, side = auction.order, auction.contra, auction.order.side
    candidates = ranges.responses(state, auction)
    candidates += markets.in_parts([other for other in incoming if other.side != side and not other.all_or_none])
    highest = auction.price
    if contra is None:
        candidates = [other for other in candidates if not books.are_own(order, other)]
        highest = best(-side, highest, auction.dearest)
    prices = {other: best(side, other.price, auction.bound) for other in candidates}
    return {other: price for other, price in prices.items() if side * price <= side * highest}


def cube_fills(state, auction, responses):
    order, allocation = auction.order, Allocation(auction, responses, state.classic)
    method = allocation.stop if auction.guarantee == "stop" else allocation.auto_match
    (allocation.all_or_none if auction.all_or_none else method)(best(order.side, auction.contra.price, auction.bound))
    return allocation.fills


def fill_cube(state, auction, responses):
    order = auction.order
    for other, quantity, price in cube_fills(state, auction, responses):
        state.trade(order, other, quantity, price, "cube", legs_for(auction, price))
    code = 269 if order.leaves else 106
    state.cancel(order, code)
    state.cancel(auction.contra, code)


def fill_coa(state, auction, responses, may_leg):
    order = auction.order
    for price in sorted(set(responses.values()), key=lambda price: order.side * price):
        if may_leg:
            books.take_better_legs(state, order, price)
        allocation = Allocation(auction, {one: at for one, at in responses.items() if at == price}, state.classic)
        allocation.without_contra()
        for other, quantity, _ in allocation.fills:
            bid, bids = markets.shown(state, order.on, order.side)
            if markets.has_customer(bids) and price == bid + order.side != other.price:
                state.tape.reached["coa trades a cent clear of a Customer"] += 1
            state.trade(order, other, quantity, price, "coa", legs_for(auction, price))


def legs_for(auction, net):
    legs = auction.legs
    return legs if legs is None or markets.derived(legs, 1) <= net <= markets.derived(legs, -1) else auction.first_legs


def end(state, auction, cause, incoming=()):
    """`incoming` has the order, or the sides of a quote, that end it on arrival. They are then processed."""
    order, contra, side = auction.order, auction.contra, auction.order.side
    kind = "coa" if contra is None else "complex" if order.on in state.strategies else "single"
    state.tape.reached[f"{kind} ends: {cause}"] += 1
    stopped, responses = cause in ("halt", "close"), responses_in_range(state, auction, incoming)
    if kind != "single" and cause != "timer" and not stopped and not markets.leg_markets(state, order.on):
        state.tape.reached["early end without a market"] += 1
    if contra:
        fill_cube(state, auction, responses)
    else:
        fill_coa(state, auction, responses, may_leg=not stopped)
    state.refill()
    state.auctions.remove(auction)
    state.tape.publish(order.on, "ended", order.name)

    leftovers = in_time(auction.gtx + [other for other in incoming if other.life == "GTX"])
    if auction.cancel_code:
        state.cancel(order, auction.cancel_code)
    if stopped:
        state.requeue(order)
        legs = order.no_reprice and markets.leg_markets(state, order.on)
        if legs and side * order.price > side * markets.derived(legs, -side):
            state.cancel(order, 241)
        books.rest_or_cancel(state, order)
    else:
        for gtx in leftovers if state.classic else []:
            gtx.price = best(side, gtx.price, auction.bound)
            books.process(state, state.requeue(gtx))
        if cause != "new_cube_order":
            books.process(state, state.requeue(order))  # what is left of a COA order
        for other in incoming:
            if other.life != "GTX":
                books.process(state, state.requeue(other))
        while order.on in state.series and books.fill_a_resting_all_or_none(state, order.on):
            pass
    for gtx in leftovers:
        state.cancel(gtx, 307)


def arrive(state, order, limit):
    """An accepted order. `limit` is its price before any repricing."""
    if ending := place(state, order, limit):
        end_in_turn(state, {ending[0]: (ending[1], [order])})


def arrive_together(state, quotes):
    """The sides of one quote message."""
    endings = {}
    for quote in quotes:
        if ending := place(state, state.requeue(quote), quote.price):
            endings.setdefault(ending[0], (ending[1], []))[1].append(quote)
        elif any(auction.order.on == quote.on and auction.order.side != quote.side for auction in endings):
            state.tape.reached["a quote's offer is placed before the end that its bid causes"] += 1
    end_in_turn(state, endings)


def place(state, order, limit):
    """Processes the order, unless it ends an auction. Then it returns that auction and the cause."""
    if order.stop is not None:
        state.stops.append(order)
        return None
    if state.status_code(order.on):
        books.wait_for_the_open(state, order)
        return None
    for auction in state.auctions_in(order.on):
        if cause := ranges.cause_on_arrival(state, auction, order, limit):
            return auction, cause
    if order.life == "GTX":
        order.auction.gtx.append(order)
    else:
        books.process(state, order)
    return None


def end_in_turn(state, endings):
    """`endings` has the cause and the incoming orders of each auction that ends on an arrival."""
    for auction in [auction for auction in state.auctions if auction in endings]:
        if auction.order.on in state.series:
            end_earlier_complex_auctions(state, auction, endings)
        end(state, auction, *endings.pop(auction))


def end_earlier_complex_auctions(state, single, endings):
    """They are judged as if the incoming orders already rested."""
    resting = [order for auction, (_, orders) in endings.items() for order in sure_to_rest(state, auction, orders)]
    limits = [order.price for order in resting]
    for order in resting:
        if display_price := repriced_display_price(state, order):
            order.price, order.display_price = state.away[order.on, -order.side], display_price
        state.rest(order)
    causes = {}
    for auction in state.auctions[: state.auctions.index(single)]:
        if auction.order.on in state.strategies:
            cause = ranges.cause_in_the_market(state, auction, ranges.present_range(state, auction))
            causes[auction] = None if cause == "leg_market" and could_leg_against(state, auction, resting) else cause
    for order, limit in zip(resting, limits, strict=True):
        state.books[order.on, order.side].remove(order)
        order.price, order.display_price = limit, None
    for auction, cause in causes.items():
        if cause:
            state.tape.reached["a complex auction ends before a later single-leg one"] += 1
            end(state, auction, cause)


def could_leg_against(state, auction, orders):
    """Whether it is a COA whose order could take one of these in its legs."""
    order = auction.order
    offer = auction.contra is None and books.may_leg(order) and books.legging(state, order.on, order.side)
    return offer and order.accepts(offer[0]) and any(part.whole in orders for _, level in offer[2] for part in level)


def repriced_display_price(state, order):
    """Where an incoming order will be displayed if it is repriced, or None if it will not be."""
    away = state.away[order.on, -order.side]
    is_repriced = order.may_reprice and not order.no_reprice and away is not None and order.accepts(away)
    return markets.behind(state, order.on, order.side, away) if is_repriced else None


def sure_to_rest(state, auction, incoming):
    """The incoming orders that outlast the allocation, and all that they could then trade with."""
    side, fills = auction.order.side, cube_fills(state, auction, responses_in_range(state, auction, incoming))

    def left(order):
        return order.leaves - total([fill for fill in fills if fill[0].whole is order.whole])

    for order in incoming:
        if not order.can_rest or order.all_or_none:
            continue
        away, routed = state.away[order.on, -order.side], 0
        if away is not None and order.accepts(away) and not order.iso and not repriced_display_price(state, order):
            routed = order.routable and state.away_sizes[order.on, -order.side]
            if not routed:
                continue
        reach = order.side * markets.working_price(state, order)
        others = [other for other in state.books[order.on, -order.side] + incoming if other.side != order.side]
        met = [other for other in others if other.price is None or order.side * other.price <= reach]
        if order.side == side:
            met += [gtx for gtx in auction.gtx if gtx.leaves and side * best(side, gtx.price, auction.bound) <= reach]
        if left(order) > routed + sum(map(left, met)) and not any(books.are_own(order, other) for other in met):
            yield order


def end_early(state, auctions, follow):
    """Ends all that the market ends, oldest first. With `follow`, the ranges of the others move with it."""
    causes = {}
    for auction in auctions:
        now = ranges.present_range(state, auction)
        if cause := ranges.cause_in_the_market(state, auction, now):
            causes[auction] = cause
        elif follow:
            auction.follow(now)
    for auction, cause in causes.items():
        end(state, auction, cause)
    return bool(causes)


def end_before_trading(state):
    """Classic CUBE auctions. A COA that began before one that ends is judged with it, so that they end in turn."""
    cubes = [auction for auction in state.auctions if state.classic and auction.contra]
    ending = [one for one in cubes if ranges.cause_in_the_market(state, one, ranges.present_range(state, one))]
    return bool(ending) and end_early(state, state.auctions[: state.auctions.index(ending[-1]) + 1], follow=False)


def end_one_on_its_timer(state):
    waiting_on = set()
    for auction in state.auctions:
        series = set(state.series_of(auction.order.on))
        if auction.deadline <= state.now and not series & waiting_on:
            end(state, auction, "timer")
            return True
        waiting_on |= series
    return False


def must_follow(state, order):
    away = state.away[order.on, -order.side]
    has_gone = order.display_price and (away is None or order.side * away > order.side * order.price)
    return has_gone and not state.status_code(order.on)


def follow_the_away_market(state):
    """The earliest repriced order that the away market has left arrives again."""
    for order in in_time([order for order in state.resting() if must_follow(state, order)]):
        order.reprices_left -= 1
        if order.reprices_left < 0:
            state.cancel(order, 242)
        else:
            state.tape.reached["a repriced order follows"] += 1
            state.lift(order)
            order.price, order.display_price = order.limit, None
            arrive(state, state.requeue(order), order.limit)
        return True
    return False


def release_a_stop(state):
    for order in in_time(state.stops):
        national = None if state.status_code(order.on) else markets.nbbo(state, order.on, order.side)
        by_quote = national is not None and order.side * national >= order.side * order.stop
        if (order.is_elected or by_quote) and order not in state.elected:
            state.tape.reached[f"a stop is elected by a {'trade' if order.is_elected else 'quote'}"] += 1
            state.elected.append(order)
    if not state.elected:
        return False
    release(state, state.elected[0])
    return True


def release(state, order):
    state.lift(order)
    order.stop = None
    arrive(state, state.requeue(order), order.price)


def settle(state):
    """Lets happen all that now must."""
    while (
        end_before_trading(state)
        or books.trade_resting(state)
        or books.cancel_a_repriced_complex_order(state, only_new=True)
        or end_early(state, state.auctions, follow=True)
        or follow_the_away_market(state)
        or books.cancel_a_repriced_complex_order(state, only_new=False)
        or release_a_stop(state)
        or end_one_on_its_timer(state)
    ):
        pass
