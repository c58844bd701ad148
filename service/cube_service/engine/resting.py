"""Trades that a change in the market allows among complex orders that are already resting."""

from cube_protocol.reasons import Reason
from cube_service.engine.book import Level
from cube_service.engine.executor import Executor
from cube_service.engine.instruments import OPEN, Instrument, Strategy
from cube_service.engine.legging import PREVENTED, TRADED, leg_in, top_of_legs
from cube_service.engine.markets import DerivedMarket
from cube_service.engine.match_plan import share_among, share_legs
from cube_service.engine.order import BUY, CANCEL_NEWEST, CANCEL_OLDEST, SELL, Order, arrival


def may_trade(instrument: Instrument) -> bool:
    if instrument.status != OPEN:
        return False
    if isinstance(instrument, Strategy):
        return instrument.bids.best is not None or instrument.asks.best is not None
    return instrument.has_all_or_none()


def trade_resting(strategy: Strategy, market: DerivedMarket | None, executor: Executor) -> bool:
    """Makes the first kind of trade that is possible, and says whether there was one."""
    return (
        _uncross(strategy, market, 1, executor)
        or _leg_in_best(strategy, executor)
        or _uncross(strategy, market, 0, executor)  # At the edge of the DBBO, the legs go first.
    )


def _leg_in_best(strategy: Strategy, executor: Executor) -> bool:
    """The best price among the complex orders that can leg in shares what the legs offer."""
    sides: list[tuple[int, int, Level]] = []
    for side in (BUY, SELL):
        book = strategy.book(side)
        legs_rank, units = top_of_legs(strategy, side)
        level = book.best if units else None
        while level is not None and level.rank + legs_rank >= 0:
            if level.customers.can_leg_in() or level.others.can_leg_in():
                sides.append((_first_to_leg_in(level), units, level))
                break
            level = book.level_under(level.rank)
    if not sides:
        return False
    _, units, chosen = sides[0] if sides[0][0] <= sides[-1][0] else sides[-1]
    for claim in share_legs(chosen, units):
        outcome = leg_in(claim.order, strategy, claim.quantity, executor)
        if outcome != TRADED:
            return outcome == PREVENTED
    return True


def _first_to_leg_in(level: Level) -> int:
    """Returns the arrival sequence of the level's earliest order that may leg in."""
    arrivals = []
    for queue in level.customers, level.others:
        order = queue.first if queue.can_leg_in() else None
        while order is not None and order.complex_only:
            order = order.behind
        if order is not None:
            arrivals.append(arrival(order))
    return min(arrivals)


def _uncross(strategy: Strategy, market: DerivedMarket | None, inset: int, executor: Executor) -> bool:
    """Trades the best bids and offers that the DBBO had kept apart, if both are `inset` cents inside it."""
    if market is None:
        return False
    bid_rank = min(strategy.bids.best_rank(), -market.inside_rank(SELL))
    ask_rank = min(strategy.asks.best_rank(), -market.inside_rank(BUY))
    if bid_rank + ask_rank < 0 or bid_rank < market.rank(BUY) + inset or ask_rank < market.rank(SELL) + inset:
        return False
    bids, asks = strategy.bids.orders_from(bid_rank), strategy.asks.orders_from(ask_rank)
    quantity = min(sum(order.leaves for order in bids), sum(order.leaves for order in asks))
    sellers, place = share_among(asks, quantity), 0
    for buyer in share_among(bids, quantity):
        while buyer.quantity:
            seller = sellers[place]
            traded = min(buyer.quantity, seller.quantity)
            if buyer.order.sequence > seller.order.sequence:
                done = _trade_pair(buyer.order, seller.order, -ask_rank, traded, market, executor)
            else:
                done = _trade_pair(seller.order, buyer.order, bid_rank, traded, market, executor)
            if not done:
                return True
            buyer.quantity -= traded
            seller.quantity -= traded
            if not seller.quantity:
                place += 1
    return True


def _trade_pair(
    later: Order, earlier: Order, cents: int, quantity: int, market: DerivedMarket, executor: Executor
) -> bool:
    """Trades at the earlier order's price. Returns False if self-trade prevention cancels one or both instead."""
    if not later.must_not_trade_with(earlier):
        executor.trade(later, earlier, cents, quantity, market)
        return True
    if later.prevention != CANCEL_NEWEST:
        executor.cancel(earlier, Reason.STP_CANCEL, later)
    if later.prevention != CANCEL_OLDEST:
        executor.cancel(later, Reason.STP_CANCEL, earlier)
    return False
