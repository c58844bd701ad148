"""Continuous trading: price, then Customers in time order, then the others pro rata."""

from cube_protocol.reasons import Reason
from cube_service.engine.book import Level
from cube_service.engine.instruments import Strategy
from cube_service.engine.ledger import Ledger
from cube_service.engine.markets import DerivedMarket
from cube_service.engine.order import ANY_PRICE, BUY, IOC, NO_PRICE, SELL, Order, arrival
from cube_service.engine.sharing import pro_rata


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
    """Trades resting complex orders that the DBBO had kept apart. The later of two acts as the incoming one."""
    market = strategy.market
    while market is not None and strategy.bids.best_rank() + strategy.asks.best_rank() >= 0:
        bid, ask = _first_in_line(strategy, market, BUY), _first_in_line(strategy, market, SELL)
        incoming = bid if bid.id > ask.id else ask
        leaves = incoming.leaves
        _match(incoming, ledger)
        if incoming.leaves == leaves:
            return


def _first_in_line(strategy: Strategy, market: DerivedMarket, side: int) -> Order:
    book = strategy.book(side)
    levels = book.levels_from(min(book.best_rank(), -market.inside_rank(-side)))
    return (_customers(levels, 1) or _others(levels))[0]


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
        levels, cents = book.levels_from(rank), -side * rank
        for resting in _customers(levels, incoming.leaves):
            if incoming.leaves:
                ledger.trade(incoming, resting, cents, min(incoming.leaves, resting.leaves), market)
        if incoming.leaves:
            others = _others(levels)
            for place, share in enumerate(pro_rata([resting.leaves for resting in others], incoming.leaves)):
                if share:
                    ledger.trade(incoming, others[place], cents, share, market)


def _customers(levels: list[Level], enough: int) -> list[Order]:
    orders: list[Order] = []
    for level in levels:
        level.customers.collect(orders, enough)
    return orders if len(levels) == 1 else sorted(orders, key=arrival)


def _others(levels: list[Level]) -> list[Order]:
    orders: list[Order] = []
    for level in levels:
        level.others.collect(orders)
    return orders if len(levels) == 1 else sorted(orders, key=arrival)
