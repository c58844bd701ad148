"""The life of an auction: its start, its responses, the moves of its range, and its end."""

from cube_protocol.reasons import Reason
from cube_service.engine.allocation import allocate
from cube_service.engine.auction import Auction, Pair, start_order
from cube_service.engine.instruments import Instrument, Strategy
from cube_service.engine.ledger import Ledger
from cube_service.engine.order import ANY_PRICE, Order
from cube_service.engine.refusal import Refusal
from cube_service.engine.rulebook import Rulebook
from cube_service.engine.timers import Timers
from cube_service.limits import RESPONSES_PER_AUCTION_MAX


class Auctioneer:
    def __init__(self, rulebook: Rulebook, ledger: Ledger, timers: Timers, first_id: int) -> None:
        self.running = 0
        self._rulebook = rulebook
        self._ledger = ledger
        self._timers = timers
        self._next_id = first_id

    def start(self, pair: Pair, now_ns: int) -> None:
        range_ = self._rulebook.open_range(pair)
        deadline_ns = now_ns + self._timers.interval_ns(self._next_id)
        auction = Auction(self._next_id, pair, range_, self._rulebook.rfr_type(pair), deadline_ns)
        self._next_id += 1
        self.running += 1
        pair.order.auction = pair.contra.auction = auction
        pair.order.working_rank = range_.initiating_price
        if pair.contra.rank != ANY_PRICE:  # auto-match without a limit follows the bound down as well as up
            auction.lift_on_arrival(pair.contra)
        instrument = auction.instrument
        instrument.auctions.append(auction)
        if isinstance(instrument, Strategy):
            instrument.watch_legs_if_active()
        self._timers.start(auction)
        self._ledger.accept(pair.order)
        self._ledger.accept(pair.contra)
        self._ledger.events.auction_started(auction)

    def respond(self, gtx: Order, auction_id: int, replaced: Order | None) -> None:
        """Rule 971.2NYP(c)(1)(C)(i). A replacement that names no auction stays in the one that it was in."""
        if not auction_id and replaced is not None and replaced.auction is not None:
            auction_id = replaced.auction.id
        auction = _auction_for(gtx, auction_id)
        if len(auction.gtx_orders) >= RESPONSES_PER_AUCTION_MAX and (
            replaced is None or replaced.auction is not auction
        ):
            raise Refusal(Reason.SYSTEM_FULL, f"the auction already has {RESPONSES_PER_AUCTION_MAX:,} GTX orders")
        gtx.auction = auction
        auction.lift_on_arrival(gtx)
        self._ledger.accept(gtx, replaced)
        auction.gtx_orders[gtx.id] = gtx

    def judge(self, changed: list[Instrument]) -> None:
        """Moves each auction's range with the market, or ends it on the range as it stood before."""
        ending = []
        for instrument in changed:
            for auction in instrument.auctions:
                moved = self._rulebook.follow(auction)
                auction.end_cause = self._rulebook.early_end(auction, moved)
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
            self._conclude(auction)

    def _conclude(self, auction: Auction) -> None:
        ledger, pair, instrument = self._ledger, auction.pair, auction.instrument
        fills = allocate(auction, self._rulebook)
        for fill in fills:
            ledger.trade(pair.order, fill.order, auction.side * fill.price, fill.quantity, auction.range.market)
        if not fills:
            ledger.cancel(pair.order, Reason.CUSTOMER_INTEREST_ON_BBO)
            ledger.cancel(pair.contra, Reason.CUSTOMER_INTEREST_ON_BBO)
        assert pair.order.leaves == 0
        ledger.cancel(pair.contra, Reason.CANCEL_REMAINING_IOC)
        for gtx in list(auction.gtx_orders.values()):
            ledger.cancel(gtx, Reason.CANCEL_REMAINING_GTX)
        self.running -= 1
        self._timers.stop(auction)
        instrument.auctions.remove(auction)
        if isinstance(instrument, Strategy):
            instrument.watch_legs_if_active()
        ledger.events.auction_ended(auction)
        # With these links gone, reference counts free the auction, and the garbage collector has no work.
        pair.order.auction = pair.contra.auction = None


def _auction_for(gtx: Order, auction_id: int) -> Auction:
    auctions = gtx.instrument.auctions
    if not auctions:
        raise Refusal(Reason.AUCTION_NOT_RUNNING, "no auction is running in this instrument")
    for auction in reversed(auctions):
        if auction.id == auction_id or (not auction_id and auction.side != gtx.side):
            break
    else:
        if auction_id:
            raise Refusal(Reason.INVALID_AUCTION_ID, f"auction {auction_id} is not running in this instrument")
    if auction.side == gtx.side:
        raise Refusal(Reason.INVALID_SIDE, "a GTX must be on the other side from the CUBE Order")
    return auction
