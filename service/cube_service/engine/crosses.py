"""QCC and Customer-to-Customer crosses: a pair that trades with itself at once, with no auction.

A complex one is priced as Rule 900.3NYP(g)(1)(D) prices a Complex QCC: every leg as a single-leg one, and the
net at or within the Complex BBO and better than a Customer there.
"""

from typing import Final

from cube_protocol._native.prices import dollars
from cube_protocol.reasons import Reason
from cube_service.engine.eligibility import check_increment, check_open, check_sizes_agree
from cube_service.engine.events import QCC
from cube_service.engine.instruments import Instrument, Strategy
from cube_service.engine.ledger import Ledger
from cube_service.engine.markets import DerivedMarket, clear_of_customers, national_market
from cube_service.engine.order import BUY, SELL, Order
from cube_service.engine.ranges import bid_clear_of_customers, displayed_bid, existing, uncrossed_nbbo
from cube_service.engine.refusal import Refusal

QCC_CONTRACTS_MIN: Final = 1000


def cross_at_once(order: Order, contra: Order, mechanism: str, ledger: Ledger) -> None:
    instrument, cents = order.instrument, order.side * order.rank
    _check_terms(order, contra, mechanism)
    market: DerivedMarket | None = None
    if isinstance(instrument, Strategy):
        national = existing(national_market(instrument))
        _check_within(cents, national.rank(BUY), -national.rank(SELL), "Complex NBBO")
        _check_within(cents, displayed_bid(instrument, BUY), -displayed_bid(instrument, SELL), "Complex BBO")
        market = clear_of_customers(national)
    else:
        nbb, nbo = uncrossed_nbbo(instrument, BUY)
        _check_within(cents, nbb, nbo, "NBBO")
    ledger.accept(order)
    ledger.accept(contra)
    if _is_clear_of_customers(instrument, cents, market):
        ledger.trade(order, contra, cents, order.quantity, market, mechanism)
    else:
        ledger.cancel(order, Reason.CUSTOMER_INTEREST_ON_BBO)
        ledger.cancel(contra, Reason.CUSTOMER_INTEREST_ON_BBO)


def _check_terms(order: Order, contra: Order, mechanism: str) -> None:
    instrument = order.instrument
    check_open(instrument.status)
    if mechanism != QCC and not (order.customer and contra.customer):
        raise Refusal(Reason.INVALID_CUSTOMER_OR_FIRM, "both sides of a Customer-to-Customer cross must be Customers'")
    check_sizes_agree(order, contra)
    if mechanism == QCC and order.quantity * instrument.ratio_min < QCC_CONTRACTS_MIN:
        raise Refusal(Reason.INVALID_ORDER_QTY, f"a QCC needs {QCC_CONTRACTS_MIN:,} contracts in every leg")
    if order.rank + contra.rank != 0:
        raise Refusal(Reason.INVALID_PRICE, "the two sides of this cross must have the same price")
    check_increment(order)
    if mechanism != QCC and isinstance(instrument, Strategy) and not instrument.conforming:
        raise Refusal(Reason.OPTION_LEG_RATIO_TOO_HIGH, "a Customer-to-Customer cross has no ratios beyond 3:1")


def _check_within(cents: int, bid: int, ask: int, name: str) -> None:
    if cents < bid:
        raise Refusal(Reason.CROSS_OUTSIDE_BBO, f"{dollars(cents)} is under the {name}'s bid of {dollars(bid)}")
    if cents > ask:
        raise Refusal(Reason.CROSS_OUTSIDE_BBO, f"{dollars(cents)} is over the {name}'s offer of {dollars(ask)}")


def _is_clear_of_customers(instrument: Instrument, cents: int, legs: DerivedMarket | None) -> bool:
    if not bid_clear_of_customers(instrument, BUY) <= cents <= -bid_clear_of_customers(instrument, SELL):
        return False
    return legs is None or (legs.every_leg_has_a_price and legs.holds(cents))
