"""A strategy's market, derived from its legs: the DBBO, or for a nonconforming one the Complex NBBO."""

from cube_service.engine.book import BookSide
from cube_service.engine.instruments import Strategy
from cube_service.engine.leg_prices import LegMarket, LegPricer
from cube_service.engine.order import BUY, NO_PRICE, SELL


class DerivedMarket:
    """The leg markets at one moment. An auction keeps the one that its range was derived from."""

    def __init__(self, legs: list[LegMarket]) -> None:
        self.leg_pricer = LegPricer(legs)
        self.every_leg_has_a_price = all(leg.bid <= leg.ask for leg in legs)
        self._bid_rank = sum(leg.rank(BUY) for leg in legs)
        self._ask_rank = sum(leg.rank(SELL) for leg in legs)
        self._customer_in_bid = any(leg.has_customer(BUY) for leg in legs)
        self._customer_in_ask = any(leg.has_customer(SELL) for leg in legs)

    def rank(self, side: int) -> int:
        return self._bid_rank if side == BUY else self._ask_rank

    def inside_rank(self, side: int) -> int:
        """A cent inside, on a side that is made from a displayed Customer's price."""
        customer = self._customer_in_bid if side == BUY else self._customer_in_ask
        return self.rank(side) + (1 if customer else 0)


def derive_market(strategy: Strategy) -> DerivedMarket | None:
    """None if a leg has no offer anywhere, or is crossed."""
    legs = []
    for leg in strategy.legs:
        bids, asks = leg.series.bids, leg.series.asks
        bid = max(_leg_rank(bids, strategy.conforming), 1)
        ask_rank = _leg_rank(asks, strategy.conforming)
        if ask_rank == NO_PRICE or bid > -ask_rank:
            return None
        market = LegMarket(
            leg.side, leg.ratio, bid, -ask_rank, bids.has_customer_at(bid), asks.has_customer_at(ask_rank)
        )
        # Rule 971.2NYP(a)(1)(A)(vii)(a): each leg of a nonconforming order betters a displayed Customer.
        legs.append(market if strategy.conforming else market.clear_of_customers())
    return DerivedMarket(legs)


def _leg_rank(book: BookSide, conforming: bool) -> int:
    return book.best_rank() if conforming and book.best is not None else book.national_rank()
