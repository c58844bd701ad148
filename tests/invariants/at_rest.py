"""What must hold between two commands: nothing rests that could trade, and the feed's quote is the book's."""

from itertools import accumulate

from invariants import away, opening, stops
from invariants.allowances import Allowance
from invariants.picture import ANY, BUY, NET_MAX, SELL, SIDES, SPAN, Fault


def check(picture, changed):
    """`changed` has the symbols whose orders, quotes, status or away market the command has touched."""
    for symbol in changed.union(*[picture.strategies_on[series] for series in changed]):
        bids, asks = picture.books[symbol, BUY], picture.books[symbol, SELL]
        market = picture.derive(symbol) if symbol in picture.legs and (bids.levels or asks.levels) else None
        quote = _shown(picture, bids, BUY, market), _shown(picture, asks, SELL, market)
        if _is_withheld(picture, symbol):
            quote = None, None
        if quote != picture.quotes.get(symbol, (None, None)):
            raise Fault("quote", f"the feed has {picture.quotes.get(symbol)} for {symbol}, and the book has {quote}")
        stops.check_waiting(picture, symbol)
        if symbol in picture.unopened and picture.states[symbol] != "X":
            opening.check_imbalance(picture, symbol)
        if not picture.is_open[symbol]:
            continue
        if picture.is_crossed(symbol):
            if market is None or market.has_price(max(bids.levels), max(asks.levels)):
                raise Fault("left resting", f"the book of {symbol} is locked or crossed")
            picture.allow(Allowance.KEPT_APART_BY_THE_DBBO)
        for side in SIDES:
            if market is not None:
                _check_legging(picture, symbol, side)
            _check_undisplayed(picture, picture.books[symbol, side])


def _is_withheld(picture, symbol):
    """A book that is crossed before its opening shows no quote."""
    return (symbol in picture.unopened or picture.states[symbol] == "P") and picture.is_crossed(symbol)


def _check_undisplayed(picture, book):
    for order in book.waiting.values():
        raise Fault("left resting", f"{order} has outlasted the opening")
    for order in book.all_or_none.values():
        _check_all_or_none(picture, order)
    for order in book.concealing.values():
        if not order.displayed_size():
            raise Fault("reserve", f"{order} has not refilled")
        if order.behind is not None:
            away.check_repriced(picture, order)
        picture.reached["size hidden from the feed"] += order.displayed_size() < order.leaves


def _shown(picture, book, side, market):
    """The price, the size and the Customers' size. A size beyond its field shows as the largest that fits."""
    if not book.levels:
        return None
    rank = max(book.levels)
    if market is not None and market.exists and rank > max(-market.rank[-side], -NET_MAX):
        rank = max(-market.rank[-side], -NET_MAX)
        picture.allow(Allowance.HELD_AT_THE_DBBO)
    levels = [level for own, level in book.levels.items() if own >= rank]
    size, customer_size = sum(level.size for level in levels), sum(level.customer_size for level in levels)
    if size >= SPAN:
        picture.reached["level of over 2^32 contracts"] += 1
    return side * rank, min(size, SPAN - 1), min(customer_size, SPAN - 1)


def _check_legging(picture, symbol, side):
    legs_rank = 0
    for series, ratio in picture.legs[symbol]:
        book = picture.books[series, -side if ratio > 0 else side]
        best = book.best()
        sizes = accumulate(order.leaves for order in book.orders_from(best))
        if not any(size >= abs(ratio) for size in sizes):
            return
        legs_rank += abs(ratio) * best
    for order in picture.books[symbol, side].orders_from(-legs_rank):
        if order.complex_only:
            picture.allow(Allowance.COMPLEX_ONLY)
        elif abs(legs_rank) > NET_MAX:
            picture.allow(Allowance.BEYOND_THE_WIRE)
        else:
            raise Fault("left resting", f"{order} could leg in at {-side * legs_rank}")


def _check_all_or_none(picture, order):
    reach = max(-order.rank, picture.away.get((order.symbol, -order.side)) or -ANY)
    book = picture.books[order.symbol, -order.side]
    others = list(book.orders_from(reach))
    if sum(other.leaves for other in others) >= order.leaves:
        others += [other for other in book.all_or_none.values() if other.rank >= -order.rank]
        if not any(map(order.is_own, others)):
            raise Fault("left resting", f"the all-or-none {order} could be filled")
        picture.allow(Allowance.OWN_ORDER)
