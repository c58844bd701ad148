"""Rules 971.1NYP and 971.2NYP. Names and comments assume a CUBE Order to buy."""

from cube_protocol.reasons import Reason
from cube_service.engine.auction import BOUND, LEG_MARKET, Auction, Pair, Range
from cube_service.engine.instruments import Instrument, Strategy
from cube_service.engine.markets import DerivedMarket
from cube_service.engine.order import Order
from cube_service.engine.ranges import (
    bid_clear_of_customers,
    check_range,
    coa_bid,
    complex_bid_clear_of_customers,
    require_market,
    uncrossed_nbbo,
)
from cube_service.engine.reject import Rejection
from cube_service.engine.rulebook import Rulebook


class Pillar(Rulebook):
    @staticmethod
    def usual_interval_ms() -> tuple[int, int]:
        return 100, 100

    def open_range(self, pair: Pair) -> Range:
        order, instrument = pair.order, pair.order.instrument
        if isinstance(instrument, Strategy):
            range_ = self._complex_range(order, instrument)
        else:
            nbb, nbo = uncrossed_nbbo(instrument, order.side)
            range_ = Range(self.single_leg_bound(order, nbb), min(order.rank, nbo), None, nbb)
        check_range(pair, range_)
        return range_

    def displaced_in(self, instrument: Instrument) -> list[Auction]:
        """971.2NYP(c): CUBE auctions run side by side. A COA runs alone."""
        auctions = instrument.auctions
        return [auctions[0]] if auctions and auctions[0].pair is None else []

    def rfr_type(self, auction: Auction) -> str:
        return "S" if auction.pair is not None and auction.pair.all_or_none else "P"

    def single_leg_bound(self, order: Order, opening_nbb: int) -> int:
        return max(opening_nbb, bid_clear_of_customers(order.instrument, order.side))

    def complex_bound(self, strategy: Strategy, market: DerivedMarket, side: int) -> int:
        """The CUBE BB: 971.2NYP(a)(1)(A)(iii) and (vii)(a)."""
        return max(complex_bid_clear_of_customers(strategy, market, side), market.inside_rank(side))

    def early_end_after_trading(self, auction: Auction, moved: Range) -> str:
        if moved.bound > moved.initiating_price:  # 971.2NYP(c)(3)(A)
            return BOUND
        market = moved.market
        if market is not None and (  # 971.2NYP(c)(3)(B)
            -market.inside_rank(-auction.side) < moved.initiating_price or not market.every_leg_has_a_price
        ):
            return LEG_MARKET
        return ""

    def check_all_or_none(self, order: Order) -> None:
        raise Rejection(Reason.INVALID_EXEC_INST, "all-or-none orders rest only under the classic rulebook")

    def _complex_range(self, order: Order, strategy: Strategy) -> Range:
        market, side = require_market(strategy.market), order.side
        if not market.every_leg_has_a_price:
            raise Rejection(Reason.PRICE_OUTSIDE_ALLOWABLE_RANGE, "a leg has no price that is clear of Customers")
        bound = max(self.complex_bound(strategy, market, side), coa_bid(strategy, side, self.behaviour, True))
        return Range(bound, min(order.rank, -market.inside_rank(-side)), market)  # 971.2NYP(a)(1)(A)(v)
