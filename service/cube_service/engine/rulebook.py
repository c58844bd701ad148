"""What an edition of the rules decides. Allocation, the books and the timers are common to all."""

from cube_service.engine.auction import Auction, Pair, Range


class Rulebook:
    def open_range(self, pair: Pair) -> Range:
        """The range at which this pair starts an auction. Raises `Refusal`."""
        raise NotImplementedError

    def rfr_type(self, pair: Pair) -> str:
        raise NotImplementedError

    def follow(self, auction: Auction) -> Range:
        """The auction's range in the market as it is now."""
        raise NotImplementedError

    def early_end(self, auction: Auction, moved: Range) -> str:
        """Why the auction ends rather than take this range; empty if it goes on."""
        raise NotImplementedError

    def share_among_customers(self, sizes: list[int], quantity: int) -> list[int]:
        raise NotImplementedError
