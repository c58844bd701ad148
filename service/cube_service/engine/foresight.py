"""Under classic an order ends a single-leg auction before it trades, and a complex auction only once it has moved a
leg. Yet auctions that one event ends must do so in the order that they began (Rule 971.2NY, Commentary .03). So before
such a single-leg auction is allocated, the earlier complex ones are judged on the market that the event will leave.
"""

from cube_service.engine.allocation import Allocation, quantities_by_id, responses_to
from cube_service.engine.auction import LEG_MARKET, Auction
from cube_service.engine.handling import sweeps
from cube_service.engine.instruments import Instrument, Strategy
from cube_service.engine.legging import top_of_legs
from cube_service.engine.markets import derive_market
from cube_service.engine.matching import arrival_rank, locks_away_market, repriced_display_rank
from cube_service.engine.order import NO_PREVENTION, NO_PRICE, Order, signed
from cube_service.engine.rulebook import Rulebook


def earlier_auctions_ended(
    changed: list[Instrument], ended: list[Auction], ending_orders: dict[int, list[Order]], rulebook: Rulebook
) -> list[Auction]:
    """Sets the `end_cause` of the complex auctions that began before one of those in `ended` and that the event ends
    too, and returns them. `changed` has the series that the event has changed so far.
    `ending_orders` has, by auction id, the event's orders that are not in the book yet."""
    latest, earlier = max([auction.id for auction in ended]), {}
    for instrument in [*changed, *[auction.instrument for auction in ended]]:
        for series in instrument.all_series():
            for auction in series.queue:
                if auction.id < latest and not auction.end_cause and isinstance(auction.instrument, Strategy):
                    earlier[auction.id] = auction
    if not earlier:
        return []
    resting = [order for auction in ended for order in _sure_to_rest(auction, ending_orders[auction.id], rulebook)]
    for order in resting:
        _add_to_book(order)
    for auction in earlier.values():
        auction.end_cause = _end_in_the_market_as_it_is(auction, resting)
    for order in resting:
        _take_from_book(order)
    return [auction for auction in earlier.values() if auction.end_cause]


def _add_to_book(order: Order) -> None:
    """Puts the order where it would rest, repriced if it would be."""
    if order.handling is not None:
        order.rank, order.handling.repriced_rank = arrival_rank(order), repriced_display_rank(order)
    order.instrument.writable_book(order.side).add(order)


def _take_from_book(order: Order) -> None:
    order.instrument.book(order.side).lift(order)
    if order.handling is not None:
        order.rank, order.handling.repriced_rank = order.handling.limit_rank, NO_PRICE


def _end_in_the_market_as_it_is(auction: Auction, waiting: list[Order]) -> str:
    strategy = auction.instrument
    assert isinstance(strategy, Strategy)
    known, strategy.market = strategy.market, derive_market(strategy)
    cause = auction.rules.early_end_after_trading(auction, auction.rules.current_range(auction))
    strategy.market = known
    # A COA that the legs have come to meet waits until the order is in the book, so that it can trade with it.
    is_met = auction.pair is None and cause == LEG_MARKET
    return "" if is_met and _can_take_in_legs(auction.order, strategy, waiting) else cause


def _can_take_in_legs(order: Order, strategy: Strategy, waiting: list[Order]) -> bool:
    legs_rank, units = top_of_legs(strategy, order.side)
    if order.complex_only or not units or order.rank + legs_rank < 0:
        return False
    levels = [leg.series.book(signed(-order.side, leg.side)).best for leg in strategy.legs]
    return any(other.level is level for other in waiting for level in levels)


def _sure_to_rest(auction: Auction, ending_orders: list[Order], rulebook: Rulebook) -> list[Order]:
    """Returns the ending orders that will still be displayed after the allocation and any trades that follow it."""
    series, resting = auction.instrument, []
    fills = Allocation(auction, responses_to(auction, ending_orders), rulebook).run()
    allocated = quantities_by_id(fills)
    for order in ending_orders:
        book = series.book(-order.side)
        if not order.can_rest() or order.all_or_none:
            continue
        rank, routed = arrival_rank(order), 0
        if locks_away_market(order) and not sweeps(order) and repriced_display_rank(order) == NO_PRICE:
            routed = book.away_size if order.handling is not None and order.handling.routes else 0
            if not routed:  # It will be cancelled, or filled in full by the away market.
                continue
        met = book.orders_from(-rank) + book.all_or_none_from(-rank)
        met += [other for other in ending_orders if other.side != order.side and other.rank + rank >= 0]
        if order.side == auction.side:
            met += [gtx for gtx in auction.gtx_orders.values() if auction.price_of(gtx) <= rank]
        may_be_cancelled = order.prevention != NO_PREVENTION and any(map(order.must_not_trade_with, met))
        met_size = routed + sum(other.leaves - allocated.get(other.id, 0) for other in met)
        if order.leaves - allocated.get(order.id, 0) > met_size and not may_be_cancelled:
            resting.append(order)
    return resting
