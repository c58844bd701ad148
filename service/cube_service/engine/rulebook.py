"""The decisions that differ between editions of the rules. Where a method has a default, it is Pillar's rule."""

from cube_service.engine.auction import Auction, Pair, Range
from cube_service.engine.instruments import Instrument, Strategy
from cube_service.engine.markets import DerivedMarket, judging_market, pricing_market
from cube_service.engine.order import Order, signed
from cube_service.schema.revisions import Behaviour


class AuctionRules:
    """Judges a running auction. An early end is given as one of `auction.END_CAUSES`, or as "" if there is none."""

    def __init__(self, behaviour: Behaviour) -> None:
        self.behaviour = behaviour

    def complex_bound(self, strategy: Strategy, market: DerivedMarket, side: int) -> int:
        """The bound of an auction on this side, given the strategy's book and these leg markets."""
        raise NotImplementedError

    def single_leg_bound(self, order: Order, opening_nbb: int) -> int:
        raise NotImplementedError

    def current_range(self, auction: Auction) -> Range:
        """Returns the auction's range in the market as it is now."""
        strategy, was, side = auction.instrument, auction.range, auction.side
        if not isinstance(strategy, Strategy):
            bound = self.single_leg_bound(auction.order, was.opening_nbb)
            return was if bound == was.bound else Range(bound, was.initiating_price, None, was.opening_nbb)
        market = strategy.market
        if market is not None:
            return Range(self.complex_bound(strategy, market, side), was.initiating_price, market)
        if not self.behaviour.auctions_judged_without_market:
            return was
        assert was.market is not None
        assert was.pricing_market is not None
        market = judging_market(strategy, was.market)
        moved = Range(self.complex_bound(strategy, market, side), was.initiating_price, market)
        least, most = sorted([signed(side, moved.bound), signed(side, moved.initiating_price)])
        moved.pricing_market = pricing_market(strategy, was.pricing_market, least, most)
        return moved

    def rfr_type(self, auction: Auction) -> str:
        raise NotImplementedError

    def early_end_before_trading(self, auction: Auction, incoming: Order | None) -> str:
        """Says why it ends before `incoming` trades or, given no order, before the book trades on a market move."""
        return ""

    def early_end_after_trading(self, auction: Auction, moved: Range) -> str:
        """Says why it ends instead of moving to this range, once the book has finished trading."""
        raise NotImplementedError

    def takes_part(self, auction: Auction, order: Order) -> bool:
        """Whether an order on the other side, at no more than the initiating price, is a response."""
        return True


class Rulebook(AuctionRules):
    @staticmethod
    def usual_interval_ms() -> tuple[int, int]:
        """The shortest and the longest response interval, where the venue is not set otherwise."""
        raise NotImplementedError

    def may_end_before_trading(self) -> bool:
        """If this is false, an incoming order need not be checked against each auction that it meets."""
        return False

    def open_range(self, pair: Pair) -> Range:
        """Returns the range at which this pair starts an auction, or raises `Rejection`."""
        raise NotImplementedError

    def displaced_in(self, instrument: Instrument) -> list[Auction]:
        """The running auctions that a new CUBE Order ends."""
        raise NotImplementedError

    def customers_in_time_order(self, auction: Auction, customers: list[Order]) -> int:
        """How many of the Customers at one price, from the earliest, go in time order. The rest share pro rata."""
        return len(customers)

    def leftovers_for_book(self, auction: Auction) -> list[Order]:
        """The GTX orders that may trade in the book between the auction's end and their cancellation."""
        return []

    def takes_nonconforming_qcc(self) -> bool:
        return True

    def check_all_or_none(self, order: Order) -> None:
        """Raises `Rejection` if the book takes no such order."""
        raise NotImplementedError
