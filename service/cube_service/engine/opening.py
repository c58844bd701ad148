"""The auction with which a series opens, and what it would do if it were held now."""

from cube_protocol.reasons import Reason
from cube_service.engine.book import BookSide, Level
from cube_service.engine.executor import Executor
from cube_service.engine.instruments import Instrument
from cube_service.engine.match_plan import Claim, share_among
from cube_service.engine.matching import arrival_rank, enter_book, repriced_display_rank
from cube_service.engine.order import ANY_PRICE, AT_THE_OPENING, BUY, NO_PRICE, SELL, Order, arrival


class Indication:
    """With nothing to pair, the price is 0, and the imbalance is that of the market orders."""

    def __init__(self, cents: int, paired: int) -> None:
        self.cents = cents
        self.paired = paired
        self.imbalance = 0  # It is negative if the sellers have more, and so is the next.
        self.market_imbalance = 0


def indicate(series: Instrument, within_away_market: bool = True, with_book: bool = True) -> Indication:
    """Its work grows with the number of prices at which the two sides overlap, and not with the number of orders."""
    bids, asks = _books(series, BUY, with_book), _books(series, SELL, with_book)
    away_bid = series.bids.away_rank if within_away_market else NO_PRICE
    away_ask = -series.asks.away_rank if within_away_market else ANY_PRICE
    buying = _levels(bids, max(away_bid, -max([book.best_rank() for book in asks])))
    selling = _levels(asks, max(-away_ask, -max([book.best_rank() for book in bids])))
    paired, least, most = _most_paired(buying, selling, away_bid, away_ask)
    cents = _opening_price(least, most, away_bid, away_ask) if paired else 0
    found = Indication(cents, paired if cents else 0)
    market_bids, market_asks = _size(_levels(bids, ANY_PRICE)), _size(_levels(asks, ANY_PRICE))
    if cents:
        found.imbalance = _size(_levels(bids, cents)) - _size(_levels(asks, -cents))
        found.market_imbalance = max(market_bids - paired, 0) - max(market_asks - paired, 0)
    else:
        found.imbalance = found.market_imbalance = market_bids - market_asks
    return found


def open_series(series: Instrument, mechanism: str, executor: Executor) -> None:
    found = indicate(series)
    if found.paired:
        _pair_off(_allocate(series, BUY, found), _allocate(series, SELL, found), found.cents, mechanism, executor)
        executor.refill()
    orders = sorted(series.resting_orders(), key=arrival)
    for order in orders:
        if order.time_in_force == AT_THE_OPENING:
            executor.cancel(order, Reason.CANCEL_REMAINING_IOC)
        else:
            executor.lift(order)
    series.awaits_opening = False
    executor.mark_dirty(series)
    for order in orders:
        if order.leaves:
            executor.requeue(order)
            if repriced_display_rank(order) != NO_PRICE:
                executor.events.repriced(order, arrival_rank(order), True)
            enter_book(order, executor)


def return_to_limits(series: Instrument, executor: Executor) -> None:
    """Before an opening no order is repriced, so that each takes part at its limit."""
    if series.followers:
        repriced = series.waiting_on(BUY).repriced.orders() + series.waiting_on(SELL).repriced.orders()
        for order in sorted(repriced, key=arrival):
            executor.lift(order)
            executor.requeue(order)
            executor.rest(order)
            executor.events.repriced(order, order.rank, False)


def is_crossed(instrument: Instrument) -> bool:
    """A locked book counts too."""
    return instrument.bids.best_rank() + instrument.asks.best_rank() >= 0


def _books(series: Instrument, side: int, with_book: bool) -> list[BookSide]:
    for_opening = BookSide() if series.waiting is None else series.waiting[side].for_opening
    return [series.book(side), for_opening] if with_book else [for_opening]


def _levels(books: list[BookSide], rank_min: int) -> list[Level]:
    """The best is first. Two may have one price."""
    return sorted([level for book in books for level in book.levels_from(rank_min)], key=lambda level: -level.rank)


def _size(levels: list[Level]) -> int:
    return sum(level.size() for level in levels)


def _most_paired(buying: list[Level], selling: list[Level], least: int, most: int) -> tuple[int, int, int]:
    """The most contracts that trade at one price from `least` to `most`, and the lowest and highest such price."""
    bid = ask = bought = sold = paired = 0  # `bought` and `sold` are the sizes of the levels that are used up.
    while bid < len(buying) and ask < len(selling):
        lowest, highest = max(least, -selling[ask].rank), min(most, buying[bid].rank)
        if lowest > highest:
            break
        least, most = lowest, highest
        demand, supply = bought + buying[bid].size(), sold + selling[ask].size()
        paired = min(demand, supply)
        if demand == paired:
            bid, bought = bid + 1, demand
        if supply == paired:
            ask, sold = ask + 1, supply
    return paired, least, most


def _opening_price(least: int, most: int, away_bid: int, away_ask: int) -> int:
    """Chooses among the tied prices. It returns 0 if only market orders meet, with nothing to price them."""
    if away_bid != NO_PRICE and away_ask != ANY_PRICE:
        return min(max((away_bid + away_ask) // 2, least), most)
    ends = [cents for cents in [least, most] if NO_PRICE < cents < ANY_PRICE]
    return sum(ends) // len(ends) if ends else 0


def _allocate(series: Instrument, side: int, found: Indication) -> list[Claim]:
    by_rank: dict[int, tuple[list[Order], list[Order]]] = {}
    for level in _levels(_books(series, side, True), side * found.cents):
        displayed, hidden = by_rank.setdefault(level.rank, ([], []))
        for place, queue in enumerate(level.queues()):
            queue.collect(displayed if place < 2 else hidden)
    claims: list[Claim] = []
    left = found.paired
    for displayed, hidden in by_rank.values():
        for orders in [displayed, hidden]:
            shares = share_among(orders, left)
            left -= sum(claim.quantity for claim in shares)
            claims += shares
    return claims


def _pair_off(buyers: list[Claim], sellers: list[Claim], cents: int, mechanism: str, executor: Executor) -> None:
    place = 0
    for buyer in buyers:
        while buyer.quantity:
            seller = sellers[place]
            quantity = min(buyer.quantity, seller.quantity)
            maker, taker = sorted([buyer.order, seller.order], key=arrival)
            executor.trade(taker, maker, cents, quantity, None, mechanism)
            buyer.quantity -= quantity
            seller.quantity -= quantity
            if not seller.quantity:
                place += 1
