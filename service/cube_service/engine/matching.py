"""What an incoming order does in the book: it trades, and what is left of it rests or is cancelled."""

from cube_protocol.reasons import Reason
from cube_service.engine.executor import Executor
from cube_service.engine.handling import Handling, sweeps
from cube_service.engine.instruments import OPEN, Instrument, Series, Strategy
from cube_service.engine.legging import BEYOND_WIRE, leg_in, top_of_legs, units_within_limit
from cube_service.engine.markets import DerivedMarket, derive_market
from cube_service.engine.match_plan import MatchPlan, plan_match
from cube_service.engine.order import ANY_PRICE, IOC, NO_PRICE, Order, signed
from cube_service.engine.resting import trade_resting


def enter_book(order: Order, executor: Executor) -> None:
    match(order, executor)
    if order.handling is not None and order.handling.routes and order.leaves and locks_away_market(order):
        executor.route(order)
        if order.leaves:  # It has used up the away market's size.
            match(order, executor)
    rest_or_cancel(order, executor)


def match(order: Order, executor: Executor) -> None:
    instrument = order.instrument
    if isinstance(instrument, Strategy):
        _match_complex(order, instrument, executor)
        return
    book = instrument.book(-order.side)
    rank_min = -order.rank if sweeps(order) else max(book.away_rank, -order.rank)
    if order.all_or_none and not book.holds(order.leaves, rank_min):  # It spares a plan that visits every order.
        return
    if (book.best is not None and book.best_rank() >= rank_min) or book.all_or_none_count:
        plan = plan_match(order, rank_min, ANY_PRICE, hidden_rank_max(instrument, -order.side, executor))
        if not (order.all_or_none and plan.left):
            _carry_out(plan, None, executor)


def fill_all_or_none(instrument: Instrument, executor: Executor) -> None:
    """Matches each resting all-or-none order as if it had just arrived. The side with the earlier one goes first."""
    if instrument.has_all_or_none():
        bids, asks = instrument.bids.all_or_none, instrument.asks.all_or_none
        for order in asks + bids if bids and asks and asks[0].sequence < bids[0].sequence else bids + asks:
            if order.leaves:
                match(order, executor)


def hidden_rank_max(instrument: Instrument, side: int, executor: Executor) -> int:
    """The furthest that an order which is not displayed may trade on this side: the away market's other side."""
    return -instrument.book(-side).away_rank if executor.behaviour.hidden_orders_work_at_away_price else ANY_PRICE


def rest_or_cancel(order: Order, executor: Executor) -> None:
    if not order.leaves:
        return
    handling = order.handling
    if order.time_in_force == IOC:
        executor.cancel(order, Reason.CANCEL_REMAINING_IOC)
    elif locks_away_market(order) and not sweeps(order):
        _reprice_or_cancel(order, executor)
    elif order.rank == ANY_PRICE:
        executor.cancel(order, Reason.NO_MARKET_FOR_MARKET_ORDER)
    elif handling is not None and isinstance(order.instrument, Strategy):
        _rest_complex(order, handling, order.instrument, executor)
    else:
        executor.rest(order)


def locks_away_market(order: Order) -> bool:
    away_rank = order.instrument.book(-order.side).away_rank
    return away_rank != NO_PRICE and order.rank + away_rank >= 0


def repriced_display_rank(order: Order) -> int:
    """Where the order would be displayed if it were to rest now and be repriced, or NO_PRICE if it would not be."""
    series, handling = order.instrument, order.handling
    if handling is None or not (handling.reprices and handling.reprices_on_arrival) or handling.sweeps:
        return NO_PRICE
    if not (isinstance(series, Series) and order.can_rest() and locks_away_market(order)):
        return NO_PRICE
    return series.increments.behind(order.side, -series.book(-order.side).away_rank)


def arrival_rank(order: Order) -> int:
    """The price at which an order that arrives now works, if it rests."""
    instrument = order.instrument
    if instrument.status != OPEN:
        return order.rank
    if repriced_display_rank(order) != NO_PRICE:
        return -instrument.book(-order.side).away_rank
    return min(order.rank, instrument.rank_max(order.side))


def complex_rank_max(strategy: Strategy, side: int) -> int:
    """This is `Strategy.rank_max` in the leg markets as they are at this moment."""
    market = derive_market(strategy)
    return ANY_PRICE if market is None else market.rank_max(side)


def _reprice_or_cancel(order: Order, executor: Executor) -> None:
    handling, display_rank = order.handling, repriced_display_rank(order)
    if handling is not None and display_rank != NO_PRICE:
        order.rank, handling.repriced_rank = -order.instrument.book(-order.side).away_rank, display_rank
        executor.rest(order)
    elif handling is not None and not handling.reprices_on_arrival:
        executor.cancel(order, Reason.CANCEL_INSTEAD_OF_REPRICE)
    else:
        executor.cancel(order, Reason.LOCKING_CROSSING_AWAY_QUOTE)


def _rest_complex(order: Order, handling: Handling, strategy: Strategy, executor: Executor) -> None:
    handling.held_rank = min(order.rank, complex_rank_max(strategy, order.side))
    if handling.held_rank < order.rank and not handling.reprices_on_arrival:
        executor.cancel(order, Reason.CANCEL_INSTEAD_OF_REPRICE)
        return
    executor.rest(order)
    if handling.held_rank != order.working_rank:  # Its own trades have moved the DBBO since its ack.
        executor.events.repriced(order, handling.held_rank, False)


def can_fill_at_once(order: Order, strategy: Strategy) -> bool:
    """Counts the complex orders that it can trade with in the present DBBO, and the legs as far as its limit."""
    market = strategy.market
    left = order.leaves if market is None else _plan_complex(order, market, -order.rank).left
    return left <= (0 if order.complex_only else units_within_limit(order, strategy))


def _match_complex(order: Order, strategy: Strategy, executor: Executor) -> None:
    """Where the legs and the complex book have one price, the legs go first."""
    while order.leaves:
        legs_rank, units = top_of_legs(strategy, order.side)
        can_leg = units > 0 and not order.complex_only and order.rank + legs_rank >= 0
        rank_min = legs_rank + 1 if can_leg else -order.rank
        # The market is derived afresh, since this command may already have moved the legs.
        market = derive_market(strategy) if strategy.book(-order.side).best_rank() >= -order.rank else None
        if (can_leg or market is not None) and _let_earlier_orders_trade(order, strategy, executor):
            continue
        if market is not None:
            _carry_out(_plan_complex(order, market, rank_min), market, executor)
        if not (can_leg and order.leaves) or leg_in(order, strategy, min(units, order.leaves), executor) == BEYOND_WIRE:
            return


def _let_earlier_orders_trade(order: Order, strategy: Strategy, executor: Executor) -> bool:
    """This command may have moved the legs so that a resting order on this side, priced as well as this one, can now
    trade. Says whether resting orders have traded."""
    return (
        executor.has_changes()
        and executor.behaviour.resting_complex_orders_go_first
        and strategy.book(order.side).best_rank() >= order.rank
        and trade_resting(strategy, derive_market(strategy), executor)
    )


def _plan_complex(order: Order, market: DerivedMarket, rank_min: int) -> MatchPlan:
    return plan_match(order, max(market.inside_rank(-order.side), rank_min), -market.inside_rank(order.side))


def _carry_out(plan: MatchPlan, market: DerivedMarket | None, executor: Executor) -> None:
    incoming = plan.incoming
    for claim in plan.claims:
        if claim.quantity:
            executor.trade(incoming, claim.order, signed(-incoming.side, claim.rank), claim.quantity, market)
        else:
            executor.cancel(claim.order, Reason.STP_CANCEL, incoming)
    if plan.stopped_by is not None:
        executor.cancel(incoming, Reason.STP_CANCEL, plan.stopped_by)
    executor.refill()
