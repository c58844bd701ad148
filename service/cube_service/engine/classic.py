"""Rules 971.1NY and 971.2NY. Names and comments assume a CUBE Order to buy. "FAQ" is NYSE's CUBE FAQ, which
stands in for the text of 971.1NY."""

from typing import Final

from cube_protocol._native.prices import dollars
from cube_protocol.reasons import Reason
from cube_service.base.limits import ALL_OR_NONE_PER_SIDE_MAX
from cube_service.engine.auction import (
    ALL_OR_NONE,
    BOUND,
    GUARANTEE_PASSED,
    LEG_MARKET,
    MARKETABLE,
    RESPONSE_PASSED,
    THROUGH_BOUND,
    Auction,
    Pair,
    Range,
)
from cube_service.engine.instruments import Instrument, Strategy
from cube_service.engine.markets import DerivedMarket
from cube_service.engine.order import ANY_PRICE, CANCEL_OLDEST, GTX, NO_PRICE, Order
from cube_service.engine.ranges import (
    bid_clear_of_customers,
    check_range,
    coa_bid,
    range_rejection,
    require_market,
    uncrossed_nbbo,
)
from cube_service.engine.reject import Rejection
from cube_service.engine.rulebook import Rulebook
from cube_service.schema.revisions import Behaviour

FACILITATION_CONTRACTS_MIN: Final = 50  # FAQ 6


class Classic(Rulebook):
    @staticmethod
    def usual_interval_ms() -> tuple[int, int]:
        """FAQ 7."""
        return 500, 750

    def may_end_before_trading(self) -> bool:
        return True

    def open_range(self, pair: Pair) -> Range:
        if pair.surrender_pct:
            raise Rejection(Reason.INVALID_ALLOCATION_PCT, "the classic rulebook has no surrender")
        order, instrument = pair.order, pair.order.instrument
        if isinstance(instrument, Strategy):
            return self._complex_range(pair, instrument)
        nbb, nbo = uncrossed_nbbo(instrument, order.side)  # FAQ 21
        initiating_price = min(order.rank, nbo)
        if _is_small(order):
            initiating_price = min(initiating_price, -instrument.book(-order.side).displayed_rank() - 1)
        range_ = Range(self.single_leg_bound(order, nbb), initiating_price, None, nbb)
        check_range(pair, range_)
        return range_

    def displaced_in(self, instrument: Instrument) -> list[Auction]:
        """971.2NY(c)(3)(A), FAQ 23(a)."""
        return instrument.auctions.copy()

    def rfr_type(self, auction: Auction) -> str:
        if _pair_of(auction).all_or_none:
            return "S"
        return "P" if isinstance(auction.instrument, Strategy) or _is_small(auction.order) else "F"

    def single_leg_bound(self, order: Order, opening_nbb: int) -> int:
        series, side = order.instrument, order.side
        own = series.book(side).displayed_rank() + 1 if _is_small(order) else bid_clear_of_customers(series, side)
        return max(opening_nbb, own)

    def complex_bound(self, strategy: Strategy, market: DerivedMarket, side: int) -> int:
        """The CUBE BB: 971.2NY(a)(2)."""
        return max(strategy.book(side).best_rank() + 1, market.rank(side) + strategy.ratio_min)

    def early_end_before_trading(self, auction: Auction, incoming: Order | None) -> str:
        if incoming is None:
            return self.early_end_after_trading(auction, self.current_range(auction))
        instrument, same_side = auction.instrument, incoming.side == auction.side
        moves_bound = same_side and incoming.can_rest() and not incoming.all_or_none
        if isinstance(instrument, Strategy):
            if not same_side and -incoming.rank < auction.range.bound:  # 971.2NY(c)(3)(E)
                return THROUGH_BOUND
            is_judged = instrument.market is not None or self.behaviour.auctions_judged_without_market
            return self._passed_by(auction, incoming.rank + 1) if moves_bound and is_judged else ""
        if _is_marketable(incoming):  # FAQ 23(c)
            return MARKETABLE
        cent = 1 if _is_small(auction.order) or incoming.customer else 0
        cause = self._passed_by(auction, incoming.rank + cent) if moves_bound else ""
        return cause or _all_or_none_end(auction, incoming, self.behaviour)

    def early_end_after_trading(self, auction: Auction, moved: Range) -> str:
        cause, market, was = self._passed_by(auction, moved.bound), moved.market, auction.range.market
        if cause or market is None or was is None:
            return cause or _all_or_none_end(auction, None, self.behaviour)
        # 971.2NY(c)(3)(F). A lift of the guarantee alone does not end the auction: the legs must move.
        ratio, side = auction.instrument.ratio_min, auction.side
        guarantee = max(-_pair_of(auction).contra.working_rank, moved.bound)
        return LEG_MARKET if market.rank(-side) > was.rank(-side) and -market.rank(-side) - ratio < guarantee else ""

    def takes_part(self, auction: Auction, order: Order) -> bool:
        return order.customer or not auction.began_after(order)

    def customers_in_time_order(self, auction: Auction, customers: list[Order]) -> int:
        """Only Customers who rested before the start go in time order: 971.2NY(c)(4)(A)."""
        return len([order for order in customers if auction.began_after(order)])

    def leftovers_for_book(self, auction: Auction) -> list[Order]:
        """971.2NY(c)(2), FAQ 10."""
        return list(auction.gtx_orders.values())

    def takes_nonconforming_qcc(self) -> bool:
        """The SEC's 2018 order, note 3."""
        return not self.behaviour.classic_rejects_nonconforming_qcc

    def check_all_or_none(self, order: Order) -> None:
        if order.can_rest() and order.instrument.book(order.side).all_or_none_count >= ALL_OR_NONE_PER_SIDE_MAX:
            raise Rejection(Reason.SYSTEM_FULL, f"this side already has {ALL_OR_NONE_PER_SIDE_MAX} all-or-none orders")

    def _complex_range(self, pair: Pair, strategy: Strategy) -> Range:
        if not strategy.conforming:
            why = "under the classic rulebook no auction has ratios beyond 3:1"
            raise Rejection(Reason.OPTION_LEG_RATIO_TOO_HIGH, why)
        market, side = require_market(strategy.market), pair.order.side
        initiating_price = min(pair.order.rank, -self.complex_bound(strategy, market, -side))  # 971.2NY(a)(3)
        bound = max(self.complex_bound(strategy, market, side), coa_bid(strategy, side, self.behaviour) + 1)
        range_ = Range(bound, initiating_price, market)
        check_range(pair, range_)
        if not pair.auto_match and -pair.contra.rank < range_.bound:  # 971.2NY(b)(1)(A)
            raise range_rejection(pair, range_, f"the stop of {dollars(-side * pair.contra.rank)} is through the bound")
        return range_

    def _passed_by(self, auction: Auction, bound: int) -> str:
        """971.2NY(c)(3)(B) to (D), FAQ 23(b)."""
        if bound <= auction.range.bound:
            return ""
        if bound > auction.range.initiating_price:
            return BOUND
        others = auction.instrument.book(-auction.side).orders_from(1 - bound)
        if any(-gtx.working_rank < bound for gtx in auction.gtx_orders.values()) or any(
            self.takes_part(auction, order) for order in others
        ):
            return RESPONSE_PASSED
        pair = _pair_of(auction)
        follows_bound = pair.auto_match and (pair.contra.rank == ANY_PRICE or isinstance(auction.instrument, Strategy))
        return GUARANTEE_PASSED if not follows_bound and -pair.contra.working_rank < bound else ""


def _pair_of(auction: Auction) -> Pair:
    assert auction.pair is not None
    return auction.pair


def _is_small(order: Order) -> bool:
    return order.quantity < FACILITATION_CONTRACTS_MIN


def _is_marketable(order: Order) -> bool:
    if order.time_in_force == GTX or order.all_or_none:
        return False
    other = order.instrument.book(-order.side).national_rank()
    return order.rank == ANY_PRICE or (other != NO_PRICE and order.rank + other >= 0)


def _all_or_none_end(auction: Auction, incoming: Order | None, behaviour: Behaviour) -> str:
    """FAQ 23(d). An all-or-none order that is just arriving counts as resting."""
    series = auction.instrument
    waiting = series.bids.all_or_none + series.asks.all_or_none
    if incoming is not None and incoming.all_or_none:
        waiting.append(incoming)
    for order in waiting:
        book = series.book(-order.side)
        rank_min = max(-order.rank, book.away_rank)
        interest = book.orders_from(rank_min)
        # A hidden order works at the away price, so it is out of reach of an order that is behind that price.
        is_behind = behaviour.hidden_orders_work_at_away_price and order.rank < series.book(order.side).away_rank
        if order.side == auction.side and not is_behind:
            interest += [gtx for gtx in auction.gtx_orders.values() if gtx.working_rank >= rank_min]
        if (
            incoming is not None
            and incoming.time_in_force != GTX
            and incoming.side != order.side
            and incoming.rank >= rank_min
            and not (incoming.all_or_none and (is_behind or incoming.leaves > order.leaves))
        ):
            interest.append(incoming)
        if _size_within_reach(order, interest) >= order.leaves:
            return ALL_OR_NONE
    return ""


def _size_within_reach(order: Order, interest: list[Order]) -> int:
    """Self-trade prevention stops an order at its firm's own order, unless it cancels that order instead."""
    own = [other.working_rank for other in interest if order.must_not_trade_with(other)]
    stop = max(own) if own and order.prevention != CANCEL_OLDEST else NO_PRICE
    return sum(other.leaves for other in interest if other.working_rank > stop and not order.must_not_trade_with(other))
