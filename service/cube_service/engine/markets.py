"""A strategy's market, derived from its legs: the DBBO, or for a nonconforming one the Complex NBBO."""

from cube_service.engine.book import BookSide
from cube_service.engine.instruments import Strategy
from cube_service.engine.leg_prices import LegMarket, LegPrice, price_legs
from cube_service.engine.order import BUY, NO_PRICE


class DerivedMarket:
    """The leg markets at one moment. An auction keeps the one that its range was derived from."""

    def __init__(self, legs: list[LegMarket]) -> None:
        self._legs = legs
        self._bid_rank = self._ask_rank = 0
        self._customer_in_bid = self._customer_in_ask = False
        self.every_leg_has_a_price = True
        for leg in legs:
            bought = leg.side == BUY
            self._bid_rank += leg.ratio * (leg.bid if bought else -leg.ask)
            self._ask_rank += leg.ratio * (-leg.ask if bought else leg.bid)
            self._customer_in_bid |= leg.customer_bid if bought else leg.customer_ask
            self._customer_in_ask |= leg.customer_ask if bought else leg.customer_bid
            self.every_leg_has_a_price &= leg.bid <= leg.ask
        self._priced_net = NO_PRICE
        self._prices: list[LegPrice] = []

    def rank(self, side: int) -> int:
        return self._bid_rank if side == BUY else self._ask_rank

    def inside_rank(self, side: int) -> int:
        """A cent inside, on a side that is made from a displayed Customer's price."""
        customer = self._customer_in_bid if side == BUY else self._customer_in_ask
        return self.rank(side) + (1 if customer else 0)

    def leg_prices(self, net_cents: int) -> list[LegPrice]:
        if net_cents != self._priced_net:  # the fills at one price share a search
            self._priced_net, self._prices = net_cents, price_legs(self._legs, net_cents)
        return self._prices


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
