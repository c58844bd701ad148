"""A strategy's market, derived from its legs: the DBBO, or for a nonconforming one the Complex NBBO."""

from mypy_extensions import mypyc_attr

from cube_service.base.limits import NET_PRICE_CENTS_MAX, SERIES_PRICE_CENTS_MAX
from cube_service.engine.instruments import Leg, Strategy
from cube_service.engine.leg_prices import LegMarket, LegPrice, LegPricer
from cube_service.engine.order import ANY_PRICE, BUY, NO_PRICE, SELL


@mypyc_attr(acyclic=True)
class DerivedMarket:
    """The leg markets at one moment. An auction keeps the one that its range was derived from."""

    def __init__(self, legs: list[LegMarket]) -> None:
        self.legs = legs
        self.every_leg_has_a_price = True
        self._bid_rank = self._ask_rank = 0
        self._customer_in_bid = self._customer_in_ask = False
        self._leg_pricer: LegPricer | None = None  # It is made on demand, since few markets see a trade.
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

    def rank_max(self, side: int) -> int:
        """The furthest that a resting order on this side is displayed: Rule 971.2NYP(a)(1)(A)(i). A DBBO can lie
        outside the prices that the wire carries."""
        return max(-self.rank(-side), -NET_PRICE_CENTS_MAX)

    def holds(self, net_cents: int) -> bool:
        return self._bid_rank <= net_cents <= -self._ask_rank

    def inside_rank(self, side: int) -> int:
        """Returns the rank, a cent better if a displayed Customer's price goes into that side."""
        customer = self._customer_in_bid if side == BUY else self._customer_in_ask
        return self.rank(side) + (1 if customer else 0)


def derive_market(strategy: Strategy) -> DerivedMarket | None:
    """Returns None if a leg has no offer anywhere, or is crossed."""
    if strategy.conforming:
        return _market(strategy, False)
    # Rule 971.2NYP(a)(1)(A)(vii)(a): each leg of a nonconforming order betters a displayed Customer.
    market = national_market(strategy)
    return None if market is None else clear_of_customers(market)


def judging_market(strategy: Strategy, last: DerivedMarket) -> DerivedMarket:
    """What a running auction is judged on while its strategy has no market.

    A crossed leg counts at its prices as they stand. A side of the derived market that lacks an offer in a leg keeps
    its value from `last`, unless not even the highest price in that leg would give so wide a market.
    """
    legs = [_leg_as_it_stands(leg, not strategy.conforming) for leg in strategy.legs]
    # Each leg's offer goes into one side of the derived market, and its bid into the other.
    unformed = [-leg.side for leg in legs if leg.ask == ANY_PRICE]
    for leg in legs:
        leg.ask = min(leg.ask, SERIES_PRICE_CENTS_MAX)
    clear = [leg if strategy.conforming else leg.clear_of_customers() for leg in legs]
    widest = DerivedMarket(clear)
    kept = [side for side in unformed if last.inside_rank(side) >= widest.inside_rank(side)]
    mixed = []
    for number, leg in enumerate(clear):
        bid, ask = (last.legs[number] if side in kept else leg for side in (leg.side, -leg.side))
        mixed.append(LegMarket(leg.side, leg.ratio, bid.bid, ask.ask, bid.customer_bid, ask.customer_ask))
    market = DerivedMarket(mixed)
    market.every_leg_has_a_price = not any(
        cleared.bid > cleared.ask and (cleared.bid != leg.bid or cleared.ask != leg.ask)
        for leg, cleared in zip(legs, clear, strict=True)
    )
    return market


def pricing_market(strategy: Strategy, last: DerivedMarket, least_cents: int, most_cents: int) -> DerivedMarket:
    """The leg markets in which to price an auction's fills while its strategy has no market.

    A crossed leg has one price, which is not through the venue's own book. A missing offer is taken from `last`, and
    is raised as far as the net prices from `least_cents` to `most_cents` need.
    """
    legs, unoffered = [], []
    for number, own in enumerate(strategy.legs):
        leg = _leg_as_it_stands(own, not strategy.conforming)
        if leg.ask == ANY_PRICE:
            leg.ask = max(last.legs[number].ask, min(leg.bid + 1, SERIES_PRICE_CENTS_MAX))
            unoffered.append(number)
        if not strategy.conforming:
            leg = leg.clear_of_customers()
        if leg.bid > leg.ask:
            leg.bid = leg.ask = max(leg.ask, own.series.bids.displayed_rank(), 1)
        legs.append(leg)
    for number in unoffered:
        leg, market = legs[number], DerivedMarket(legs)
        short = most_cents + market.rank(SELL) if leg.side == BUY else market.rank(BUY) - least_cents
        leg.ask = min(leg.ask + max(-(-short // leg.ratio), 0), SERIES_PRICE_CENTS_MAX)
    return DerivedMarket(legs)


def widest_market(market: DerivedMarket) -> DerivedMarket:
    """Allows every price in every leg, for a net price that fits neither the auction's first market nor its last."""
    return DerivedMarket([LegMarket(m.side, m.ratio, 1, SERIES_PRICE_CENTS_MAX, False, False) for m in market.legs])


def has_side(strategy: Strategy, side: int) -> bool:
    """Whether this side of the derived market can be formed: each offer that goes into it exists."""
    return all(leg.side == side or leg.series.asks.national_rank() != NO_PRICE for leg in strategy.legs)


def national_market(strategy: Strategy) -> DerivedMarket | None:
    return _market(strategy, True)


def clear_of_customers(market: DerivedMarket) -> DerivedMarket:
    return DerivedMarket([leg.clear_of_customers() for leg in market.legs])


def _market(strategy: Strategy, national: bool) -> DerivedMarket | None:
    legs = []
    for leg in strategy.legs:
        market = _leg_as_it_stands(leg, national)
        if market.ask == ANY_PRICE or market.bid > market.ask:
            return None
        legs.append(market)
    return DerivedMarket(legs)


def _leg_as_it_stands(leg: Leg, national: bool) -> LegMarket:
    """The result may be crossed. A missing offer is `ANY_PRICE`."""
    bids, asks = leg.series.bids, leg.series.asks
    bid = max(bids.national_rank(), 1) if national else bids.derived_rank(BUY)
    ask_rank = asks.national_rank() if national else asks.derived_rank(SELL)
    return LegMarket(leg.side, leg.ratio, bid, -ask_rank, bids.has_customer_at(bid), asks.has_customer_at(ask_rank))
