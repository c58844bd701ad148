"""What must hold of each trade, in the market as it stood just before it."""

from typing import NamedTuple

from invariants.allowances import Allowance
from invariants.picture import ANY, BUY, NET_MAX, PRICE_MAX, SIDES, Fault, Level, Order

BOOK, LEGGED, CUBE, COA, CROSS, OPENING = "book", "legged", "cube", "coa", "cross", "opening"


class Trade(NamedTuple):
    mechanism: str
    taker: Order
    maker: Order | None  # None where a complex order legs in.
    price: int
    quantity: int
    legs: list  # The series, the contracts that the strategy's buyer buys (or sells, if negative), and the price.

    def __repr__(self):
        return f"the {self.mechanism} trade of {self.quantity} at {self.price} {self.legs or ''} by {self.taker}"


def check(picture, trade):
    symbol, parties = trade.taker.symbol, [order for order in (trade.taker, trade.maker) if order is not None]
    picture.reached[f"{'complex' if trade.legs else 'single-leg'} {trade.mechanism} trade"] += 1
    if not all(picture.is_open[index] for index in [symbol, *picture.series_of(symbol)]):
        raise Fault("status", f"{trade} is in an instrument that is not open")
    if trade.maker is not None and (trade.maker.symbol, trade.maker.side) != (symbol, -trade.taker.side):
        raise Fault("quantities", f"{trade} is with {trade.maker}")
    for order in parties:
        if order.side * trade.price > (order.limit if order.is_fresh else order.rank):
            raise Fault("limits", f"{trade} is beyond the limit of {order}")
        if order.all_or_none and order is trade.maker and trade.quantity != order.leaves:
            raise Fault("quantities", f"{trade} fills a part of the all-or-none {order}")
    if trade.mechanism in (BOOK, COA) and trade.taker.is_own(trade.maker):
        raise Fault("self-trade", f"{trade} is with its own {trade.maker}")
    if symbol in picture.legs:
        _check_sums(picture, trade)
        if trade.mechanism != LEGGED:
            _check_leg_prices(picture, trade)
    elif not 1 <= trade.price <= PRICE_MAX:
        raise Fault("true values", f"{trade} has no valid price")
    if trade.mechanism != OPENING:
        _CHECKS[trade.mechanism](picture, trade)


def check_leg_fill(picture, trade, maker, price):
    """A complex order's trade with one order in a leg."""
    if trade.taker.is_own(maker):
        raise Fault("self-trade", f"{trade} is with its own {maker}")
    if not maker.is_displayed() or maker.side * price != maker.rank:
        raise Fault("limits", f"{trade} takes {maker} at {price}")
    if _through_away(picture.away, maker.symbol, price):
        picture.allow(Allowance.LEGS_IGNORE_AWAY)
    for other in _passed(picture, maker, maker.rank):
        _fail(trade, other, maker.rank)


def _fail(trade, other, rank):
    if other.rank > rank:
        raise Fault("better order", f"{trade} goes through {other}")
    raise Fault("Customer" if other.customer else "reserve", f"{trade} passes over the {other}")


def _passed(picture, party, rank):
    """The orders that should have traded before `party` does at this rank."""
    book = picture.books[party.symbol, party.side]
    others = list(book.orders_from(rank + 1))
    tier = party.tier()
    if tier:
        level = book.levels.get(rank, Level())
        beside = [*(level.customers if tier == 1 else level.orders).values(), *book.concealing.values()]
        beside = [other for other in beside if other.rank == rank and not other.is_fresh]
        others += [other for other in beside if other.tier() < tier]
        if tier == 1 and any(other.tier() == 2 for other in beside):
            picture.allow(Allowance.DISPLAYED_GOES_FIRST)
    return [other for other in others if other is not party and not other.is_fresh]


def _through_away(away, series, price):
    """The sides of the away market that are better than this price."""
    return [side for side in SIDES if (away.get((series, side)) or -ANY) > side * price]


def _check_book(picture, trade):
    taker, maker, price = trade.taker, trade.maker, trade.price
    if trade.legs:
        _check_complex_priority(picture, trade, maker, maker.side * price)
        _check_complex_priority(picture, trade, taker, taker.rank)
        return
    for side in _through_away(picture.away, taker.symbol, price):
        if side == maker.side and taker.sweeps:
            picture.allow(Allowance.SWEEP)
        elif side != maker.side and maker.is_displayed():
            picture.allow(Allowance.AWAY_MOVED_THROUGH)
        else:
            raise Fault("away market", f"{trade} with {maker} goes through it")
    for party in taker, maker:
        rank = party.side * price
        for other in _passed(picture, party, rank):
            if not (party is taker and maker.all_or_none and other.rank == rank):
                _fail(trade, other, rank)
            picture.allow(Allowance.ALL_OR_NONE_ORDER)
    if any(other.rank > maker.side * price for other in picture.books[maker.symbol, maker.side].all_or_none.values()):
        picture.allow(Allowance.ALL_OR_NONE_ORDER)


def _check_complex_priority(picture, trade, party, rank):
    for other in _passed(picture, party, rank):
        if other.customer and not party.customer:
            raise Fault("Customer", f"{trade} passes over the {other}")
        markets = picture.possible_markets(party.symbol)
        if not any(market.exists and rank + market.inside(-party.side) >= 0 for market in markets):
            _fail(trade, other, rank)
        picture.allow(Allowance.HELD_AT_THE_DBBO)


def _check_legged(picture, trade):
    taker, rank = trade.taker, -trade.taker.side * trade.price
    for other in _passed(picture, taker, taker.rank):
        if not other.complex_only:
            _fail(trade, other, taker.rank)
        picture.allow(Allowance.COMPLEX_ONLY)
    for other in picture.books[taker.symbol, -taker.side].orders_from(rank):
        if other.is_fresh:
            continue
        ranks = {taker.side: -rank - 1, other.side: other.rank}
        if other.rank == rank:
            if other.customer:
                picture.allow(Allowance.LEGS_GO_FIRST)
        elif taker.auction is not None and taker.is_own(other):
            picture.allow(Allowance.OWN_ORDER)
        elif all(m.has_price(ranks[BUY], ranks[-BUY]) for m in picture.possible_markets(taker.symbol, taker.auction)):
            _fail(trade, other, rank)
        else:
            picture.allow(Allowance.KEPT_APART_BY_THE_DBBO)


def _check_cross(picture, trade):
    symbol = trade.taker.symbol
    if _through_away(picture.away, symbol, trade.price):
        raise Fault("away market", f"{trade} goes through it")
    for side in SIDES:
        _check_own_side(picture, trade, side, None)
    for auction in picture.auctions.values():
        if auction.is_coa and auction.order.symbol == symbol:
            check_betters_coa(auction, auction.order.side * trade.price, trade)


def check_betters_coa(coa, rank, what):
    order = coa.order
    if rank < order.working_rank + order.customer:
        raise Fault("COA order", f"{what} goes ahead of {order}, whose COA is running")


def _check_own_side(picture, trade, side, auction):
    """No order on this side takes part in the trade, so none may be better than it, and no Customer as good."""
    symbol, rank = trade.taker.symbol, side * trade.price
    book = picture.books[symbol, side]
    if any(other.rank > rank >= other.displayed_rank for other in book.concealing.values()):
        picture.allow(Allowance.COUNTS_AS_DISPLAYED)
    for other in [*book.displayed_from(rank + 1), *book.displayed_from(rank, customers_only=True)]:
        if other.is_new:
            picture.allow(Allowance.RANGE_BEFORE_THE_EVENT)
        elif trade.legs and not other.customer and _reaches_far_side(picture, symbol, side, rank, auction):
            picture.allow(Allowance.HELD_AT_THE_DBBO)
        else:
            _fail(trade, other, rank)


def _reaches_far_side(picture, symbol, side, rank, auction):
    far = [market.rank[-side] for market in picture.possible_markets(symbol, auction)]
    return any(other is None or rank + other >= 0 for other in far)


def _check_auction(picture, trade):
    order, auction = trade.taker, trade.taker.auction
    rank = order.side * trade.price
    if rank > order.working_rank:
        raise Fault("limits", f"{trade} is beyond the price in its RFR")
    if auction.first_rank is None:
        auction.first_rank = rank
    if auction.checked == (rank, trade.maker.tier()):  # The fill before it stood against the same orders.
        return
    auction.checked = rank, trade.maker.tier()
    if _through_away(auction.away_at_start, order.symbol, trade.price):
        raise Fault("away market", f"{trade} goes through it as it was at the start")
    if _through_away(picture.away, order.symbol, trade.price):
        picture.allow(Allowance.AWAY_AT_THE_START)
    _check_own_side(picture, trade, order.side, auction)
    responses = [gtx for gtx in auction.orders.values() if not gtx.is_paired and gtx.working_rank >= -rank]
    resting = [other for other in picture.books[order.symbol, -order.side].orders_from(-rank) if not other.is_fresh]
    for other in responses + resting:
        if other.leaves and other is not trade.maker:
            _check_response(picture, trade, other)


def _check_response(picture, trade, other):
    order, auction = trade.taker, trade.taker.auction
    rank = order.side * trade.price
    is_better = (other.rank if other.auction is None else other.working_rank) > -rank
    goes_first = other.tier() < trade.maker.tier()
    if not (is_better or goes_first):
        return
    if auction.is_coa and order.is_own(other):
        picture.allow(Allowance.OWN_ORDER)
    elif picture.is_classic and not other.customer and other.arrival < order.arrival and other.displayed_rank <= -rank:
        picture.allow(Allowance.CLASSIC_LEAVES_OUT_EARLIER_ORDERS)
    elif goes_first:
        raise Fault("Customer" if other.customer else "reserve", f"{trade} passes over the {other}")
    elif order.is_all_or_none_cube and trade.maker.is_paired:
        picture.allow(Allowance.ALL_OR_NONE_CUBE)
    elif rank == auction.first_rank and rank <= max(auction.highest_bid, highest_bid(picture, auction)):
        picture.allow(Allowance.RESPONSE_AT_THE_BOUND)
    else:
        raise Fault("better order", f"{trade} goes through the response {other}")


def highest_bid(picture, auction):
    """No bound is more than a cent a contract inside the best price that any market shows on the auction's side."""

    best = picture.national_rank
    symbol, side = auction.order.symbol, auction.order.side
    in_legs = 0
    for series, ratio in picture.legs.get(symbol, [(symbol, 1)]):
        leg_side = side if ratio > 0 else -side
        in_legs += abs(ratio) * (max(best(series, leg_side), 1 if leg_side == BUY else -PRICE_MAX) + 1)
    coas = [coa.order for coa in picture.auctions.values() if coa.is_coa and coa is not auction]
    in_coas = [order.working_rank + 1 for order in coas if (order.symbol, order.side) == (symbol, side)]
    return max(in_legs, best(symbol, side) + 1, *in_coas)


def _check_sums(picture, trade):
    contracts = dict.fromkeys(picture.series_of(trade.taker.symbol), 0)
    for series, bought, price in trade.legs:
        contracts[series] += bought
        if not 1 <= price <= PRICE_MAX:
            raise Fault("true values", f"{trade} has a leg with no valid price")
    if contracts != {series: ratio * trade.quantity for series, ratio in picture.legs[trade.taker.symbol]}:
        raise Fault("legs add up", f"{trade} is not in ratio")
    if sum(bought * price for _, bought, price in trade.legs) != trade.price * trade.quantity:
        raise Fault("legs add up", f"{trade} has another net in its legs")
    if abs(trade.price) > NET_MAX:
        raise Fault("true values", f"{trade} has a net that the feed cannot carry")
    picture.reached["trade of 12 legs"] += len(contracts) == 12
    picture.reached["trade with a ratio over 60,000"] += max(map(abs, contracts.values())) > 60_000 * trade.quantity
    picture.reached["trade within 1% of the largest net"] += abs(trade.price) > 0.99 * NET_MAX


def _check_leg_prices(picture, trade):
    """Two complex orders trade with each other, so every order in the legs is left out."""
    order, auction = trade.taker, trade.taker.auction if trade.mechanism in (CUBE, COA) else None
    is_strict = trade.mechanism == CROSS or not picture.is_conforming(order.symbol)
    if auction is None and any(_through_away(picture.away, series, price) for series, _, price in trade.legs):
        if is_strict:
            raise Fault("away market", f"a leg of {trade} goes through it")
        picture.allow(Allowance.LEGS_IGNORE_AWAY)
    for side in SIDES:
        passed, improves = [], False
        for series, bought, price in trade.legs:
            leg_side = side if bought > 0 else -side
            others = list(picture.books[series, leg_side].displayed_from(leg_side * price))
            others = [other for other in others if not (other.is_new if auction else other.is_fresh)]
            improves |= not others
            passed += [(o, leg_side * price) for o in others if o.customer or o.displayed_rank > leg_side * price]
        for other, rank in passed:
            if other.displayed_rank == rank and improves and not is_strict:
                picture.allow(Allowance.ONE_LEG_IMPROVES)
            elif (
                picture.is_classic
                and trade.mechanism == CUBE
                and (other.arrival > order.arrival or other.displayed_rank == rank)
                and _reaches_far_side(picture, order.symbol, order.side, order.side * trade.price, auction)
            ):
                picture.allow(Allowance.CLASSIC_KEEPS_INITIATING_PRICE)
            else:
                _fail(trade, other, rank)


_CHECKS = {BOOK: _check_book, LEGGED: _check_legged, CROSS: _check_cross, CUBE: _check_auction, COA: _check_auction}
