"""The life of an auction: its start, the orders that meet it, the moves of its range, and its end."""

from cube_protocol.reasons import Reason
from cube_service.base.limits import RESPONSES_PER_AUCTION_MAX
from cube_service.engine.allocation import Allocator, responses_to
from cube_service.engine.auction import CLOSE, HALT, NEW_CUBE_ORDER, VOID, Auction, Pair, Range, start_order
from cube_service.engine.coa import Coa
from cube_service.engine.events import COA, CUBE
from cube_service.engine.executor import Executor
from cube_service.engine.foresight import earlier_auctions_ended
from cube_service.engine.instruments import Instrument, Strategy, with_added
from cube_service.engine.legging import BEYOND_WIRE, leg_in, legs_hold_customer, top_of_legs
from cube_service.engine.matching import enter_book, fill_all_or_none, hidden_rank_max, match, rest_or_cancel
from cube_service.engine.order import ANY_PRICE, Order, signed
from cube_service.engine.reject import Rejection
from cube_service.engine.rulebook import Rulebook
from cube_service.engine.timers import Timers
from cube_service.engine.triggers import set_triggers, watch_legs_if_active


class Auctioneer:
    def __init__(
        self, rulebook: Rulebook, allocator: Allocator, executor: Executor, timers: Timers, first_id: int
    ) -> None:
        self.running = 0
        self.concluding: Auction | None = None  # It stays set if the auction's end raises an exception.
        self._rulebook = rulebook
        self._coa = Coa(rulebook.behaviour)
        self._allocator = allocator
        self._executor = executor
        self._timers = timers
        self.next_id = first_id

    def start_cube(self, pair: Pair, now_ns: int) -> None:
        """Starts an auction. The pair is priced before it ends another auction, so that a rejected one ends none."""
        range_ = self._rulebook.open_range(pair)
        displaced = self._rulebook.displaced_in(pair.order.instrument)
        for earlier in displaced:
            earlier.end_cause = NEW_CUBE_ORDER
            self._conclude(earlier, [])
        auction = self._open(pair.order, pair, range_, now_ns)
        if pair.contra.rank != ANY_PRICE:  # Auto-match without a limit follows the bound both ways.
            auction.lift_on_arrival(pair.contra)
        self._executor.accept(pair.order)
        self._executor.accept(pair.contra)
        self._executor.events.auction_started(auction)
        for earlier in displaced:
            self._executor.mark_dirty(auction.instrument)  # That auction's end may have moved the market.
            if earlier.order.leaves:  # What is left of a COA order now arrives, during the new auction.
                self._executor.requeue(earlier.order)
                self.process(earlier.order)

    def start_coa(self, order: Order, strategy: Strategy, replaced: Order | None, now_ns: int) -> bool:
        """Accepts the order if it starts an auction, and says whether it did."""
        range_ = self._coa.open_range(order, strategy)
        if range_ is None:
            return False
        auction = self._open(order, None, range_, now_ns)
        self._executor.accept(order, replaced)
        self._executor.events.auction_started(auction)
        return True

    def respond(self, gtx: Order, auction_id: int, replaced: Order | None) -> None:
        """Rule 971.2NYP(c)(1)(C)(i). A replacement that names no auction stays in the one that it was in."""
        if not auction_id and replaced is not None and replaced.auction is not None:
            auction_id = replaced.auction.id
        auction = _auction_for(gtx, auction_id)
        adds_one = replaced is None or replaced.auction is not auction
        if adds_one and len(auction.gtx_orders) >= RESPONSES_PER_AUCTION_MAX:
            raise Rejection(Reason.SYSTEM_FULL, f"the auction already has {RESPONSES_PER_AUCTION_MAX:,} GTX orders")
        gtx.auction = auction
        auction.lift_on_arrival(gtx)
        self._executor.accept(gtx, replaced)
        auction.gtx_orders[gtx.id] = gtx
        auction.end_cause = auction.rules.early_end_before_trading(auction, gtx)
        if auction.end_cause:
            self._conclude(auction, [])

    def process(self, order: Order) -> None:
        """Takes an accepted order to the book, by way of the auction that it ends, if there is one."""
        if order.instrument.auctions:
            self._process_event([order])
        else:
            enter_book(order, self._executor)

    def process_together(self, quotes: list[Order]) -> None:
        """Takes the sides of one quote message to the book, as one event where the rulebook says so."""
        if self._rulebook.may_end_before_trading() and self._executor.behaviour.one_event_ends_auctions_together:
            self._process_event(quotes)
        else:
            for quote in quotes:
                self._executor.queue_behind_refills(quote)
                self.process(quote)

    def _process_event(self, event: list[Order]) -> None:
        """Each order that ends an auction waits for its allocation. All the others go to the book first."""
        ended: list[Auction] = []
        ending_orders: dict[int, list[Order]] = {}
        for order in event:
            self._executor.queue_behind_refills(order)
            auction = self._auction_ended_by(order)
            if auction is None:
                enter_book(order, self._executor)
            elif auction.id in ending_orders:
                ending_orders[auction.id].append(order)
            else:
                ended.append(auction)
                ending_orders[auction.id] = [order]
        if not ended:
            return
        if self._executor.behaviour.one_event_ends_auctions_together and not isinstance(ended[0].instrument, Strategy):
            ended += earlier_auctions_ended(self._executor.changed(), ended, ending_orders, self._rulebook)
        for auction in sorted(ended, key=start_order):
            self._conclude(auction, ending_orders.get(auction.id, []))

    def _auction_ended_by(self, incoming: Order) -> Auction | None:
        """Only an auction that runs alone in its instrument can end before an order trades: a COA, or a classic one."""
        auctions = incoming.instrument.auctions
        cause = auctions[0].rules.early_end_before_trading(auctions[0], incoming) if auctions else ""
        if not cause:
            return None
        auctions[0].end_cause = auctions[0].end_cause or cause
        return auctions[0]

    def end_auctions_before_trading(self, changed: list[Instrument]) -> None:
        if not self._rulebook.may_end_before_trading():
            return
        ending = []
        for instrument in changed:
            for auction in instrument.auctions:
                auction.end_cause = auction.rules.early_end_before_trading(auction, None)
                if auction.end_cause:
                    ending.append(auction)
        if ending and self._executor.behaviour.one_event_ends_auctions_together:
            # A COA is usually judged after the trading, but must not end after an auction that began later.
            latest = max([auction.id for auction in ending])
            for instrument in changed:
                for auction in instrument.auctions:
                    if auction.pair is None and auction.id < latest:
                        auction.end_cause = self._coa.early_end_after_trading(auction, self._coa.current_range(auction))
                        if auction.end_cause:
                            ending.append(auction)
        self.conclude(ending)

    def end_auctions_after_trading(self, changed: list[Instrument]) -> None:
        """Moves each auction's range with the market, or ends it on the range as it stood before."""
        ending = []
        for instrument in changed:
            for auction in instrument.auctions:
                if not auction.end_cause:  # An instrument can be in the list twice.
                    moved = auction.rules.current_range(auction)
                    auction.end_cause = auction.rules.early_end_after_trading(auction, moved)
                    if auction.end_cause:
                        ending.append(auction)
                    else:
                        auction.range = moved
        self.conclude(ending)

    def conclude(self, ending: list[Auction]) -> None:
        """Ends auctions whose `end_cause` is set, in the order that they began. Rule 971.2NYP(c)."""
        if len(ending) > 1:
            ending.sort(key=start_order)
        for auction in ending:
            self._conclude(auction, [])

    def _open(self, order: Order, pair: Pair | None, range_: Range, now_ns: int) -> Auction:
        auction = self.add(self.next_id, order, pair, range_, now_ns + self._timers.interval_ns(self.next_id))
        self.next_id += 1
        if isinstance(auction.instrument, Strategy):
            watch_legs_if_active(auction.instrument)
            set_triggers(auction.instrument)
        return auction

    def add(self, id_: int, order: Order, pair: Pair | None, range_: Range, deadline_ns: int) -> Auction:
        """Registers an auction that is new, or restored from a snapshot."""
        auction = Auction(id_, order, pair, self._coa if pair is None else self._rulebook, range_, deadline_ns)
        order.auction = auction
        if pair is not None:
            pair.contra.auction = auction
        self.running += 1
        order.working_rank = range_.initiating_price
        order.instrument.auctions = with_added(order.instrument.auctions, auction)
        self._timers.start(auction)
        return auction

    def void(self, auction: Auction) -> None:
        """Ends an auction with no allocation, and cancels all of its orders."""
        auction.end_cause = VOID
        self._allocator.begin(auction, [])
        own = [auction.order] if auction.pair is None else [auction.order, auction.pair.contra]
        for order in [*own, *auction.gtx_orders.values()]:
            self._executor.cancel(order, Reason.CANCELLED_BY_EXCHANGE)
        self._close(auction)

    def _conclude(self, auction: Auction, ending_orders: list[Order]) -> None:
        """Allocates, and then processes `ending_orders`: the book orders that have ended the auction."""
        executor, order = self._executor, auction.order
        self.concluding = auction
        self._allocate(auction, ending_orders)
        self._close(auction)
        if auction.cancel_rest is not None:
            executor.cancel(order, auction.cancel_rest)
        gtx_orders = list(auction.gtx_orders.values())
        if auction.end_cause in (HALT, CLOSE):
            executor.requeue(order)
            rest_or_cancel(order, executor)
        else:
            self._put_leftovers_in_book(auction)
            if order.leaves and auction.end_cause != NEW_CUBE_ORDER:
                executor.requeue(order)
                enter_book(order, executor)
            for ending_order in ending_orders:
                executor.requeue(ending_order)
                enter_book(ending_order, executor)
            fill_all_or_none(auction.instrument, executor)
        for gtx in gtx_orders:
            executor.cancel(gtx, Reason.CANCEL_REMAINING_GTX)
        self.concluding = None

    def _close(self, auction: Auction) -> None:
        instrument = auction.instrument
        self.running -= 1
        self._timers.stop(auction)
        instrument.auctions.remove(auction)
        if isinstance(instrument, Strategy):
            watch_legs_if_active(instrument)
        self._executor.events.auction_ended(auction)
        auction.order.auction = None  # With the links gone, reference counts free the auction without the collector.
        if auction.pair is not None:
            auction.pair.contra.auction = None

    def _allocate(self, auction: Auction, ending_orders: list[Order]) -> None:
        executor, order, pair = self._executor, auction.order, auction.pair
        for shared in auction.range.pricing_market, auction.opening_market:
            if shared is not None:  # Prices must not depend on an earlier auction, which no snapshot holds.
                shared.forget_leg_prices()
        responses = responses_to(auction, ending_orders)
        self._allocator.begin(auction, responses)
        if pair is None:
            self._allocate_coa(auction, responses)
            return
        self._fill(auction, responses)
        reason = Reason.CANCEL_REMAINING_IOC if order.filled else Reason.CUSTOMER_INTEREST_ON_BBO
        if not order.filled:  # It is all-or-none, and a Customer stands in its way.
            executor.cancel(order, reason)
        assert order.leaves == 0
        executor.cancel(pair.contra, reason)

    def _allocate_coa(self, auction: Auction, responses: list[Order]) -> None:
        """The order takes the responses and the legs in the order of their prices. At one price the responses go
        first, unless a Customer is in the legs."""
        order, strategy = auction.order, auction.instrument
        assert isinstance(strategy, Strategy)
        may_leg = self._executor.behaviour.coa_takes_better_legs and auction.end_cause not in (HALT, CLOSE)
        while may_leg and not order.complex_only and responses and order.leaves:
            legs_rank, units = top_of_legs(strategy, order.side)
            worst = -legs_rank - (1 if legs_hold_customer(strategy, order.side) else 0)
            later = [response for response in responses if auction.price_of(response) > worst]
            if not (units and later):
                break
            self._fill(auction, [response for response in responses if auction.price_of(response) <= worst])
            responses = later
            if order.leaves and leg_in(order, strategy, min(units, order.leaves), self._executor) == BEYOND_WIRE:
                break
        self._fill(auction, responses)
        if may_leg:
            self._executor.mark_dirty(strategy)  # Resting orders may have waited for this one to take the legs.

    def _fill(self, auction: Auction, responses: list[Order]) -> None:
        mechanism = COA if auction.pair is None else CUBE
        for fill in self._allocator.allocate(auction, responses, self._rulebook):
            cents = signed(auction.side, fill.price)
            self._executor.trade(auction.order, fill.order, cents, fill.quantity, auction.market_for(cents), mechanism)
        self._executor.refill()

    def _put_leftovers_in_book(self, auction: Auction) -> None:
        """Leftover GTX orders are cancelled before any market is derived or published, so they are in no BBO."""
        for gtx in self._rulebook.leftovers_for_book(auction):
            gtx.rank = min(-auction.price_of(gtx), hidden_rank_max(gtx.instrument, gtx.side, self._executor))
            gtx.complex_only = True
            del auction.gtx_orders[gtx.id]
            gtx.auction = None
            self._executor.requeue(gtx)
            match(gtx, self._executor)
            if gtx.leaves:
                self._executor.rest(gtx)


def _auction_for(gtx: Order, auction_id: int) -> Auction:
    auctions = gtx.instrument.auctions
    if not auctions:
        raise Rejection(Reason.AUCTION_NOT_RUNNING, "no auction is running in this instrument")
    for auction in reversed(auctions):
        if auction.id == auction_id or (not auction_id and auction.side != gtx.side):
            break
    else:
        if auction_id:
            raise Rejection(Reason.INVALID_AUCTION_ID, f"auction {auction_id} is not running in this instrument")
    if auction.side == gtx.side:
        raise Rejection(Reason.INVALID_SIDE, "a GTX must be on the other side from the order that is auctioned")
    return auction
