"""These checks are the same in both editions of the rules. Their order decides which reject reason is given."""

from typing import Final

from cube_protocol._native.prices import dollars
from cube_protocol.reasons import Reason
from cube_service.engine.auction import Pair
from cube_service.engine.handling import is_waiting_stop
from cube_service.engine.instruments import CLOSED, HALTED, OPEN, PREOPEN, Instrument, Series, Strategy
from cube_service.engine.order import ANY_PRICE, AT_THE_OPENING, IOC, NO_PRICE, Order, signed
from cube_service.engine.reject import Rejection

AON_CONTRACTS_MIN: Final = 500
LAST_SECOND_NS: Final = 1_000_000_000


def check_pair(pair: Pair, session_left_ns: int) -> None:
    """Rule 971.2NY(a)(1), (b)(3) to (5) and Commentary .04."""
    order, contra, instrument = pair.order, pair.contra, pair.order.instrument
    # No interval is over a second, so this also keeps every auction from running past the close.
    if session_left_ns < LAST_SECOND_NS and instrument.status < CLOSED:
        raise Rejection(Reason.MARKET_CLOSED, "no auction starts in the last second of the session")
    check_open(instrument.status)
    if contra.customer:
        raise Rejection(Reason.INVALID_CUSTOMER_OR_FIRM, "the Contra Order is a Customer's")
    check_sizes_agree(order, contra)
    if pair.all_or_none and order.quantity * instrument.ratio_min < AON_CONTRACTS_MIN:
        raise Rejection(Reason.INVALID_ORDER_QTY, f"all-or-none needs {AON_CONTRACTS_MIN} contracts in every leg")
    if pair.all_or_none and pair.auto_match:
        raise Rejection(Reason.INVALID_ORD_TYPE, "all-or-none needs a stop price, not auto-match")
    if contra.rank == ANY_PRICE and isinstance(instrument, Strategy):
        raise Rejection(Reason.INVALID_ORD_TYPE, "auto-match on a strategy needs a limit")
    if pair.surrender_pct > 100:
        raise Rejection(Reason.INVALID_ALLOCATION_PCT, f"a surrender of {pair.surrender_pct}% is over 100%")
    if pair.surrender_pct and (pair.auto_match or pair.all_or_none):
        raise Rejection(Reason.INVALID_ALLOCATION_PCT, "surrender goes with neither auto-match nor all-or-none")


def check_book_order(order: Order, phase: int) -> None:
    instrument = order.instrument
    if instrument.collecting and order.time_in_force != IOC:
        check_open(CLOSED if has_closed(instrument, phase) else HALTED if instrument.halted else OPEN)
    else:
        check_open(instrument.status)
        if order.time_in_force == AT_THE_OPENING:
            raise Rejection(Reason.SERIES_ALREADY_OPENED, "an at-the-opening order must come before the series opens")
    if isinstance(instrument, Strategy) and not instrument.conforming:
        why = "only a CUBE Order, a GTX or a QCC may have ratios beyond 3:1"
        raise Rejection(Reason.OPTION_LEG_RATIO_TOO_HIGH, why)
    if order.rank != ANY_PRICE:
        check_increment(order)
    elif instrument.book(-order.side).national_rank() == NO_PRICE and not must_wait(order):
        raise Rejection(Reason.NO_MARKET_FOR_MARKET_ORDER, "the NBBO has no price on the other side")


def has_closed(instrument: Instrument, phase: int) -> bool:
    """Whether the session, the series or a leg has closed. The instrument's status hides that if it is pre-open too."""
    return phase == CLOSED or any(series.declared_status == CLOSED for series in instrument.all_series())


def must_wait(order: Order) -> bool:
    """Whether an order that is accepted now waits for the opening or for its stop price, instead of trading."""
    return order.instrument.status != OPEN or is_waiting_stop(order)


def check_sizes_agree(order: Order, contra: Order) -> None:
    if contra.quantity != order.quantity:
        raise Rejection(Reason.INVALID_ORDER_QTY, f"the sizes differ: {order.quantity} and {contra.quantity}")


def check_increment(order: Order) -> None:
    instrument = order.instrument
    if isinstance(instrument, Series):
        cents = signed(order.side, order.rank)
        increment = instrument.increments.at(cents)
        if cents % increment:
            raise Rejection(Reason.INVALID_PRICE, f"{dollars(cents)} is not a multiple of {dollars(increment)}")


def check_open(status: int) -> None:
    if status == PREOPEN:
        raise Rejection(Reason.SERIES_NOT_OPEN, "trading has not opened")
    if status == CLOSED:
        raise Rejection(Reason.MARKET_CLOSED, "trading has closed")
    if status == HALTED:
        raise Rejection(Reason.SERIES_HALTED, "trading is halted")
