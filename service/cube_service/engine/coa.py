"""The complex order auction (COA) is unpaired, and the same in both editions. Names assume an order to buy."""

from cube_service.engine.auction import BOUND, LEG_MARKET, MARKETABLE, Auction, Range
from cube_service.engine.instruments import Strategy
from cube_service.engine.legging import top_of_legs
from cube_service.engine.markets import DerivedMarket
from cube_service.engine.matching import can_fill_at_once
from cube_service.engine.order import GTX, NO_PRICE, Order
from cube_service.engine.ranges import complex_bid_clear_of_customers, displayed_bid
from cube_service.engine.rulebook import AuctionRules
from cube_service.schema.revisions import Behaviour


class Coa(AuctionRules):
    def open_range(self, order: Order, strategy: Strategy) -> Range | None:
        """Returns None if the order starts no auction, and so goes to the book."""
        market, side = strategy.market, order.side
        if market is None or strategy.auctions or order.rank <= displayed_bid(strategy, side):
            return None
        range_ = Range(self.complex_bound(strategy, market, side), min(order.rank, strategy.rank_max(side)), market)
        return None if range_.bound > range_.initiating_price or can_fill_at_once(order, strategy) else range_

    def rfr_type(self, auction: Auction) -> str:
        return "C"

    def complex_bound(self, strategy: Strategy, market: DerivedMarket, side: int) -> int:
        if self.behaviour.coa_bound_clears_customers:
            return max(complex_bid_clear_of_customers(strategy, market, side), market.inside_rank(side))
        return max(displayed_bid(strategy, side), market.inside_rank(side))

    def early_end_before_trading(self, auction: Auction, incoming: Order | None) -> str:
        """Rule 980NY(e)(6)(A)(i) and (B)(i), as note 52 of the SEC's 2018 order gives them. A GTX only responds."""
        opening = auction.opening_market
        assert opening is not None
        if incoming is None or incoming.time_in_force == GTX or not self.behaviour.marketable_order_ends_coa:
            return ""
        is_better = incoming.side == auction.side and incoming.rank > auction.order.rank
        return MARKETABLE if incoming.rank + opening.rank(-incoming.side) >= 0 and not is_better else ""

    def early_end_after_trading(self, auction: Auction, moved: Range) -> str:
        if moved.bound > moved.initiating_price:
            return BOUND
        market = moved.market
        return LEG_MARKET if market is not None and -market.rank(-auction.side) < moved.initiating_price else ""

    def takes_part(self, auction: Auction, order: Order) -> bool:
        """As in the book, two complex orders trade a cent inside a DBO that is made from a Customer's price."""
        market = auction.range.market
        assert market is not None
        clear_of_customers = auction.price_of(order) <= -market.inside_rank(-auction.side)
        return clear_of_customers and not auction.order.must_not_trade_with(order)


def coa_is_first_at_the_legs(strategy: Strategy, behaviour: Behaviour) -> bool:
    """Whether the legs have passed the price of a COA that betters the resting orders on its side. It is then about to
    end, and they must not take the legs before it."""
    if not (behaviour.coa_takes_better_legs and strategy.auctions and strategy.auctions[0].pair is None):
        return False
    auction = strategy.auctions[0]
    legs_rank, units = top_of_legs(strategy, auction.side)
    is_passed = units > 0 and -legs_rank < auction.range.initiating_price and not auction.order.complex_only
    return is_passed and NO_PRICE < strategy.book(auction.side).best_rank() < auction.order.rank
