"""What an edition of the rules decides. Allocation, the books and the timers are common to all."""

from cube_service.engine.auction import Auction, Pair, Range
from cube_service.engine.instruments import Instrument, Strategy
from cube_service.engine.markets import DerivedMarket, judging_market, pricing_market
from cube_service.engine.order import Order, signed
from cube_service.schema.revisions import Behaviour


class AuctionRules:
    """Follows a running auction. A cause is one of those in `auction`, and is empty if the auction goes on."""

    def __init__(self, behaviour: Behaviour) -> None:
        self.behaviour = behaviour

    def complex_bound(self, strategy: Strategy, market: DerivedMarket, side: int) -> int:
        """The bound of an auction on this side, given the strategy's book and these leg markets."""
        raise NotImplementedError

    def current_complex_range(self, auction: Auction, strategy: Strategy) -> Range:
        """`current_range`, for a complex auction."""
        market, was, side = strategy.market, auction.range, auction.side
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

    def current_range(self, auction: Auction) -> Range:
        """The auction's range in the market as it is now."""
        raise NotImplementedError

    def early_end_before_trading(self, auction: Auction, incoming: Order | None) -> str:
        """Why it ends before this order trades or, with none, before the book trades on a change in the market."""
        raise NotImplementedError

    def early_end_after_trading(self, auction: Auction, moved: Range) -> str:
        """Why it ends, now that the book is at rest, rather than take this range."""
        raise NotImplementedError

    def takes_part(self, auction: Auction, order: Order) -> bool:
        """Whether an order on the other side, at no more than the initiating price, is a response."""
        raise NotImplementedError


class Rulebook(AuctionRules):
    @staticmethod
    def usual_interval_ms() -> tuple[int, int]:
        """The shortest and the longest response interval, where the venue is not set otherwise."""
        raise NotImplementedError

    def may_end_before_trading(self) -> bool:
        """If not, an order need not be judged against each auction that it meets."""
        raise NotImplementedError

    def open_range(self, pair: Pair) -> Range:
        """The range at which this pair starts an auction. Raises `Refusal`."""
        raise NotImplementedError

    def displaced_in(self, instrument: Instrument) -> list[Auction]:
        """The running auctions that a new CUBE Order ends."""
        raise NotImplementedError

    def customers_in_time_order(self, auction: Auction, customers: list[Order]) -> int:
        """How many of the Customers at one price, from the earliest, go in time order. The rest share pro rata."""
        raise NotImplementedError

    def leftovers_for_book(self, auction: Auction) -> list[Order]:
        """The GTX orders that may trade in the book between the auction's end and their cancellation."""
        raise NotImplementedError

    def takes_nonconforming_qcc(self) -> bool:
        raise NotImplementedError

    def check_all_or_none(self, order: Order) -> None:
        """Raises `Refusal` if the book takes no such order."""
        raise NotImplementedError
