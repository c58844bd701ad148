"""Rules 971.1NYP and 971.2NYP. Names and comments are those of a CUBE Order to buy."""

from cube_protocol.reasons import Reason
from cube_service.engine.auction import BOUND, LEG_MARKET, Auction, Pair, Range
from cube_service.engine.instruments import Instrument, Strategy
from cube_service.engine.markets import DerivedMarket
from cube_service.engine.order import BUY, Order
from cube_service.engine.refusal import Refusal, dollars
from cube_service.engine.rulebook import Rulebook
from cube_service.engine.sharing import in_time_order
from cube_service.limits import SERIES_PRICE_CENTS_MAX


class Pillar(Rulebook):
    def open_range(self, pair: Pair) -> Range:
        order, instrument = pair.order, pair.order.instrument
        range_ = _complex_range(order, instrument) if isinstance(instrument, Strategy) else _single_leg_range(order)
        if range_.initiating_price < range_.bound:  # 971.2NYP(a)(2)
            raise _outside(order, range_, "the initiating price does not reach the bound")
        if -pair.contra.rank > range_.initiating_price:  # 971.2NY(b)(1)
            guarantee = dollars(pair.contra.side * pair.contra.rank)
            raise _outside(order, range_, f"the guarantee of {guarantee} does not reach the initiating price")
        return range_

    def rfr_type(self, pair: Pair) -> str:
        return "S" if pair.all_or_none else "P"

    def follow(self, auction: Auction) -> Range:
        instrument, side, was = auction.instrument, auction.side, auction.range
        if not isinstance(instrument, Strategy):
            return Range(
                max(was.opening_nbb, _book_bound(instrument, side)), was.initiating_price, None, was.opening_nbb
            )
        market = instrument.market
        return was if market is None else Range(_complex_bound(instrument, market, side), was.initiating_price, market)

    def early_end(self, auction: Auction, moved: Range) -> str:
        if moved.bound > moved.initiating_price:  # 971.2NYP(c)(3)(A)
            return BOUND
        market = moved.market
        if market is not None and (  # 971.2NYP(c)(3)(B)
            -market.inside_rank(-auction.side) < moved.initiating_price or not market.every_leg_has_a_price
        ):
            return LEG_MARKET
        return ""

    def share_among_customers(self, sizes: list[int], quantity: int) -> list[int]:
        return in_time_order(sizes, quantity)


def _single_leg_range(order: Order) -> Range:
    series, side = order.instrument, order.side
    nbb, nbo = series.book(side).national_rank(), -series.book(-side).national_rank()
    if nbb > nbo:
        bid, ask = dollars(series.bids.national_rank()), dollars(-series.asks.national_rank())
        raise Refusal(Reason.BOOK_IS_LOCKED_CROSSED, f"the NBBO is crossed, at {bid} bid and {ask} offered")
    nbb = max(nbb, 1 if side == BUY else -SERIES_PRICE_CENTS_MAX)
    return Range(max(nbb, _book_bound(series, side)), min(order.rank, nbo), None, nbb)


def _complex_range(order: Order, strategy: Strategy) -> Range:
    market = strategy.market
    if market is None:
        raise Refusal(Reason.NO_MARKET_FOR_CROSS, "the strategy has no market: a leg has no offer, or is crossed")
    if not market.every_leg_has_a_price:
        raise Refusal(Reason.PRICE_OUTSIDE_ALLOWABLE_RANGE, "a leg has no price that is clear of Customers")
    initiating_price = min(order.rank, -market.inside_rank(-order.side))  # 971.2NYP(a)(1)(A)(v)
    return Range(_complex_bound(strategy, market, order.side), initiating_price, market)


def _complex_bound(strategy: Strategy, market: DerivedMarket, side: int) -> int:
    """The CUBE BB: 971.2NYP(a)(1)(A)(iii) and (vii)(a)."""
    return max(_book_bound(strategy, side), market.inside_rank(side))


def _book_bound(instrument: Instrument, side: int) -> int:
    """The best bid in the instrument's own book, and a cent more if a Customer is at it."""
    rank, _, customer_size = instrument.book(side).top(instrument.rank_max(side))
    return rank + (1 if customer_size else 0)


def _outside(order: Order, range_: Range, why: str) -> Refusal:
    initiating_price, bound = dollars(order.side * range_.initiating_price), dollars(order.side * range_.bound)
    return Refusal(Reason.PRICE_OUTSIDE_ALLOWABLE_RANGE, f"{why} (initiating price {initiating_price}, bound {bound})")
