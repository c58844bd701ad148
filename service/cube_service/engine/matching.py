"""Continuous trading: price, then Customers in time order, then the others pro rata."""

from cube_protocol.reasons import Reason
from cube_service.engine.book import Level
from cube_service.engine.instruments import Strategy
from cube_service.engine.ledger import Ledger
from cube_service.engine.markets import DerivedMarket
from cube_service.engine.order import ANY_PRICE, BUY, IOC, NO_PRICE, SELL, Order, arrival
from cube_service.engine.sharing import in_time_order, pro_rata


def enter_book(order: Order, ledger: Ledger) -> None:
    _match(order, ledger)
    if not order.leaves:
        return
    away_rank = order.instrument.book(-order.side).away_rank
    if order.time_in_force == IOC:
        ledger.cancel(order, Reason.CANCEL_REMAINING_IOC)
    elif away_rank != NO_PRICE and order.rank + away_rank >= 0:  # the venue does not route
        ledger.cancel(order, Reason.LOCKING_CROSSING_AWAY_QUOTE)
    elif order.rank == ANY_PRICE:
        ledger.cancel(order, Reason.NO_MARKET_FOR_MARKET_ORDER)
    else:
        ledger.rest(order)


def uncross(strategy: Strategy, ledger: Ledger) -> None:
    """Trades resting complex orders that the DBBO had kept apart, each pair at the earlier order's price."""
    market = strategy.market
    while market is not None:
        bid_rank = min(strategy.bids.best_rank(), -market.inside_rank(SELL))
        ask_rank = min(strategy.asks.best_rank(), -market.inside_rank(BUY))
        if bid_rank + ask_rank < 0:
            return
        bids, asks = strategy.bids.levels_from(bid_rank), strategy.asks.levels_from(ask_rank)
        quantity = min(_size(bids), _size(asks))
        sellers, place = _claims(asks, quantity), 0
        for buyer in _claims(bids, quantity):
            while buyer.quantity:
                seller = sellers[place]
                traded = min(buyer.quantity, seller.quantity)
                if buyer.order.id > seller.order.id:
                    ledger.trade(buyer.order, seller.order, -ask_rank, traded, market)
                else:
                    ledger.trade(seller.order, buyer.order, bid_rank, traded, market)
                buyer.quantity -= traded
                seller.quantity -= traded
                if not seller.quantity:
                    place += 1


def _match(incoming: Order, ledger: Ledger) -> None:
    instrument, side = incoming.instrument, incoming.side
    book = instrument.book(-side)
    market: DerivedMarket | None = None
    # Resting orders trade from `rank_max` down to `rank_min`; those beyond `rank_max` trade at it, as one level.
    rank_min, rank_max = book.away_rank, ANY_PRICE
    if isinstance(instrument, Strategy):
        market = instrument.market
        if market is None:
            return
        rank_min, rank_max = market.inside_rank(-side), -market.inside_rank(side)
    rank_min = max(rank_min, -incoming.rank)
    while incoming.leaves and book.best is not None:
        rank = min(book.best_rank(), rank_max)
        if rank < rank_min:
            return
        for claim in _claims(book.levels_from(rank), incoming.leaves):
            ledger.trade(incoming, claim.order, -side * rank, claim.quantity, market)


class _Claim:
    def __init__(self, order: Order, quantity: int) -> None:
        self.order = order
        self.quantity = quantity


def _size(levels: list[Level]) -> int:
    return sum(level.customers.size + level.others.size for level in levels)


def _claims(levels: list[Level], quantity: int) -> list[_Claim]:
    """How the orders in these levels, which trade at one price, share up to this quantity."""
    customers: list[Order] = []
    others: list[Order] = []
    for level in levels:
        level.customers.collect(customers, quantity)
    left = quantity - sum(order.leaves for order in customers)
    if left > 0:
        for level in levels:
            level.others.collect(others)
    if len(levels) > 1:
        customers.sort(key=arrival)
        others.sort(key=arrival)
    orders = customers + others
    shares = in_time_order([order.leaves for order in customers], quantity)
    shares += pro_rata([order.leaves for order in others], max(left, 0))
    return [_Claim(orders[place], share) for place, share in enumerate(shares) if share]
