"""The parts of a range that the editions have in common. Names assume a CUBE Order to buy."""

from cube_protocol._native.prices import dollars
from cube_protocol.reasons import Reason
from cube_service.base.limits import SERIES_PRICE_CENTS_MAX
from cube_service.engine.auction import Pair, Range
from cube_service.engine.instruments import Instrument, Strategy
from cube_service.engine.markets import DerivedMarket, has_side
from cube_service.engine.order import ANY_PRICE, BUY, NO_PRICE
from cube_service.engine.reject import Rejection
from cube_service.schema.revisions import Behaviour


def uncrossed_nbbo(series: Instrument, side: int) -> tuple[int, int]:
    """The NBB, which is never under the lowest price, and the NBO."""
    nbb, nbo = series.book(side).national_rank(), -series.book(-side).national_rank()
    if nbb > nbo:
        bid, ask = dollars(series.bids.national_rank()), dollars(-series.asks.national_rank())
        raise Rejection(Reason.BOOK_IS_LOCKED_CROSSED, f"the NBBO is crossed, at {bid} bid and {ask} offered")
    return max(nbb, 1 if side == BUY else -SERIES_PRICE_CENTS_MAX), nbo


def require_market(market: DerivedMarket | None) -> DerivedMarket:
    if market is None:
        raise Rejection(Reason.NO_MARKET_FOR_CROSS, "the strategy has no market: a leg has no offer, or is crossed")
    return market


def bid_clear_of_customers(instrument: Instrument, side: int) -> int:
    """The best bid that the instrument's own book displays, and a cent more if a Customer is at it."""
    rank, _, customer_size = instrument.book(side).top(instrument.rank_max(side))
    return rank + (1 if customer_size else 0)


def complex_bid_clear_of_customers(strategy: Strategy, market: DerivedMarket, side: int) -> int:
    """This is `bid_clear_of_customers` with the bid capped at the offer of `market`, if it has one."""
    capped = strategy.market is not None or has_side(strategy, -side)
    rank, _, customer_size = strategy.book(side).top(market.rank_max(side) if capped else ANY_PRICE)
    return rank + (1 if customer_size else 0)


def coa_bid(strategy: Strategy, side: int, behaviour: Behaviour, cent_for_customer: bool = False) -> int:
    """The price of the order in a COA that is running on this side, which counts as a resting order's."""
    if not (behaviour.coa_order_holds_its_price and strategy.auctions):
        return NO_PRICE
    auction = strategy.auctions[0]  # A COA runs alone.
    if auction.pair is not None or auction.side != side:
        return NO_PRICE
    return auction.range.initiating_price + (1 if cent_for_customer and auction.order.customer else 0)


def displayed_bid(strategy: Strategy, side: int) -> int:
    return min(strategy.book(side).best_rank(), strategy.rank_max(side))


def check_range(pair: Pair, range_: Range) -> None:
    if range_.initiating_price < range_.bound:  # 971.2NY(b)(2), 971.2NYP(a)(2)
        raise range_rejection(pair, range_, "the initiating price does not reach the bound")
    if -pair.contra.rank > range_.initiating_price:  # 971.2NY(b)(1)
        guarantee = dollars(pair.contra.side * pair.contra.rank)
        raise range_rejection(pair, range_, f"the guarantee of {guarantee} does not reach the initiating price")


def range_rejection(pair: Pair, range_: Range, why: str) -> Rejection:
    side = pair.order.side
    initiating_price, bound = dollars(side * range_.initiating_price), dollars(side * range_.bound)
    return Rejection(
        Reason.PRICE_OUTSIDE_ALLOWABLE_RANGE, f"{why} (initiating price {initiating_price}, bound {bound})"
    )
