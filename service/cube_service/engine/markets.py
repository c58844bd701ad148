"""A strategy's market, derived from its legs: the DBBO, or for a nonconforming one the Complex NBBO."""

from mypy_extensions import mypyc_attr

from cube_service.engine.book import BookSide
from cube_service.engine.instruments import Strategy
from cube_service.engine.leg_prices import LegMarket, LegPrice, LegPricer
from cube_service.engine.order import BUY, NO_PRICE, SELL


@mypyc_attr(acyclic=True)
class DerivedMarket:
    """The leg markets at one moment. An auction keeps the one that its range was derived from."""

    def __init__(self, legs: list[LegMarket]) -> None:
        self.legs = legs
        self.every_leg_has_a_price = True
        self._bid_rank = self._ask_rank = 0
        self._customer_in_bid = self._customer_in_ask = False
        self._leg_pricer: LegPricer | None = None  # few markets see a trade
        for leg in legs:
            self.every_leg_has_a_price &= leg.bid <= leg.ask
            self._bid_rank += leg.rank(BUY)
            self._ask_rank += leg.rank(SELL)
            self._customer_in_bid |= leg.has_customer(BUY)
            self._customer_in_ask |= leg.has_customer(SELL)

    def leg_prices(self, net_cents: int) -> list[LegPrice]:
        if self._leg_pricer is None:
            self._leg_pricer = LegPricer(self.legs)
        return self._leg_pricer.prices(net_cents)

    def forget_leg_prices(self) -> None:
        self._leg_pricer = None

    def rank(self, side: int) -> int:
        return self._bid_rank if side == BUY else self._ask_rank

    def holds(self, net_cents: int) -> bool:
        return self._bid_rank <= net_cents <= -self._ask_rank

    def inside_rank(self, side: int) -> int:
        """A cent inside, on a side that is made from a displayed Customer's price."""
        customer = self._customer_in_bid if side == BUY else self._customer_in_ask
        return self.rank(side) + (1 if customer else 0)


def derive_market(strategy: Strategy) -> DerivedMarket | None:
    """None if a leg has no offer anywhere, or is crossed."""
    if strategy.conforming:
        return _market(strategy, False)
    # Rule 971.2NYP(a)(1)(A)(vii)(a): each leg of a nonconforming order betters a displayed Customer.
    market = national_market(strategy)
    return None if market is None else clear_of_customers(market)


def national_market(strategy: Strategy) -> DerivedMarket | None:
    return _market(strategy, True)


def clear_of_customers(market: DerivedMarket) -> DerivedMarket:
    return DerivedMarket([leg.clear_of_customers() for leg in market.legs])


def _market(strategy: Strategy, national: bool) -> DerivedMarket | None:
    legs = []
    for leg in strategy.legs:
        bids, asks = leg.series.bids, leg.series.asks
        bid = max(_leg_rank(bids, national), 1)
        ask_rank = _leg_rank(asks, national)
        if ask_rank == NO_PRICE or bid > -ask_rank:
            return None
        customer_bid, customer_ask = bids.has_customer_at(bid), asks.has_customer_at(ask_rank)
        legs.append(LegMarket(leg.side, leg.ratio, bid, -ask_rank, customer_bid, customer_ask))
    return DerivedMarket(legs)


def _leg_rank(book: BookSide, national: bool) -> int:
    return book.national_rank() if national or book.best is None else book.best_rank()
