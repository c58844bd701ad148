"""QCC and Customer-to-Customer crosses: a pair that trades with itself at once, with no auction.

A complex one is priced as Rule 900.3NYP(g)(1)(D) prices a Complex QCC: every leg as a single-leg one, and the
net at or within the Complex BBO and better than a Customer there.
"""

from typing import Final

from cube_protocol._native.prices import dollars
from cube_protocol.reasons import Reason
from cube_service.engine.eligibility import check_increment, check_open, check_sizes_agree
from cube_service.engine.events import QCC
from cube_service.engine.executor import Executor
from cube_service.engine.instruments import Strategy
from cube_service.engine.markets import DerivedMarket, clear_of_customers, national_market
from cube_service.engine.order import BUY, SELL, Order
from cube_service.engine.ranges import bid_clear_of_customers, coa_bid, displayed_bid, require_market, uncrossed_nbbo
from cube_service.engine.reject import Rejection
from cube_service.engine.rulebook import Rulebook

QCC_CONTRACTS_MIN: Final = 1000


def cross_at_once(order: Order, contra: Order, mechanism: str, rulebook: Rulebook, executor: Executor) -> None:
    instrument, cents = order.instrument, order.side * order.rank
    _check_terms(order, contra, mechanism, rulebook)
    market: DerivedMarket | None = None
    least, most = bid_clear_of_customers(instrument, BUY), -bid_clear_of_customers(instrument, SELL)
    if isinstance(instrument, Strategy):
        national = require_market(national_market(instrument))
        _check_within(cents, national.rank(BUY), -national.rank(SELL), "Complex NBBO")
        bid = max(displayed_bid(instrument, BUY), coa_bid(instrument, BUY, executor.behaviour))
        ask = -max(displayed_bid(instrument, SELL), coa_bid(instrument, SELL, executor.behaviour))
        _check_within(cents, bid, ask, "Complex BBO")
        least = max(least, coa_bid(instrument, BUY, executor.behaviour, True))
        most = min(most, -coa_bid(instrument, SELL, executor.behaviour, True))
        market = clear_of_customers(national)
    else:
        nbb, nbo = uncrossed_nbbo(instrument, BUY)
        _check_within(cents, nbb, nbo, "NBBO")
    executor.accept(order)
    executor.accept(contra)
    if least <= cents <= most and (market is None or (market.every_leg_has_a_price and market.holds(cents))):
        executor.trade(order, contra, cents, order.quantity, market, mechanism)
    else:
        executor.cancel(order, Reason.CUSTOMER_INTEREST_ON_BBO)
        executor.cancel(contra, Reason.CUSTOMER_INTEREST_ON_BBO)


def _check_terms(order: Order, contra: Order, mechanism: str, rulebook: Rulebook) -> None:
    instrument = order.instrument
    check_open(instrument.status)
    if mechanism != QCC and not (order.customer and contra.customer):
        why = "both sides of a Customer-to-Customer cross must be Customers'"
        raise Rejection(Reason.INVALID_CUSTOMER_OR_FIRM, why)
    check_sizes_agree(order, contra)
    if mechanism == QCC and order.quantity * instrument.ratio_min < QCC_CONTRACTS_MIN:
        raise Rejection(Reason.INVALID_ORDER_QTY, f"a QCC needs {QCC_CONTRACTS_MIN:,} contracts in every leg")
    if order.rank + contra.rank != 0:
        raise Rejection(Reason.INVALID_PRICE, "the two sides of this cross must have the same price")
    check_increment(order)
    if isinstance(instrument, Strategy) and not instrument.conforming:
        if mechanism != QCC:
            raise Rejection(Reason.OPTION_LEG_RATIO_TOO_HIGH, "a Customer-to-Customer cross has no ratios beyond 3:1")
        if not rulebook.takes_nonconforming_qcc():
            raise Rejection(Reason.OPTION_LEG_RATIO_TOO_HIGH, "under the classic rulebook no QCC has ratios beyond 3:1")


def _check_within(cents: int, bid: int, ask: int, name: str) -> None:
    if cents < bid:
        raise Rejection(Reason.CROSS_OUTSIDE_BBO, f"{dollars(cents)} is under the {name}'s bid of {dollars(bid)}")
    if cents > ask:
        raise Rejection(Reason.CROSS_OUTSIDE_BBO, f"{dollars(cents)} is over the {name}'s offer of {dollars(ask)}")
