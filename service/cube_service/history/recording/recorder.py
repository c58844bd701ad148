"""Takes the place of the venue's outputs in a replay, and writes down what each auction went through."""

from typing import cast

from cube_protocol._native.quotes import BulkQuoteRequest, QuoteRequest
from cube_protocol._native.reports import NO_USER_DATA
from cube_protocol._native.requests import OrderRequest
from cube_protocol.gateway import FIRST_COMPLEX_INDEX, RejectType
from cube_protocol.instructions import SpecialOrdType
from cube_protocol.reasons import Reason
from cube_service.core.members.member_session import MemberOrder, MemberSession, QuoteSide
from cube_service.core.outputs import Outputs
from cube_service.engine.allocation import Allocator, Fill, quantities_by_id
from cube_service.engine.auction import NEW_CUBE_ORDER, TIMER, VOID, Auction
from cube_service.engine.events import BOOK, OPENING, REOPENING, LeggedTrade, Trade
from cube_service.engine.handling import Parts, is_waiting_stop
from cube_service.engine.instruments import OPEN, Instrument, Strategy
from cube_service.engine.matching import arrival_rank, repriced_display_rank
from cube_service.engine.order import ANY_PRICE, AT_THE_OPENING, GTX, NO_PRICE, Order
from cube_service.engine.reject import Rejection
from cube_service.engine.rulebook import Rulebook
from cube_service.history import records
from cube_service.history.recording.exposure import Exposure, TradingClock
from cube_service.history.recording.openings import Openings
from cube_service.history.recording.tracing import TracedAllocation
from cube_service.history.views import Names, guarantee_of, party, plain


class _OpenOrder:
    def __init__(self, party_: records.Party) -> None:
        self.party = party_
        self.held = Exposure()  # This has all of its open contracts, and the next has those that are displayed.
        self.shown = Exposure()
        self.is_behind = False  # It is repriced, and so is not displayed at the price at which it trades.
        self.was_auctioned = False

    def resize(self, order: Order, now_ns: int) -> None:
        self.held.resize(order.leaves, now_ns)
        self.shown.resize(0 if self.is_behind else _displayed_size(order), now_ns)

    def begin_again(self, order: Order, now_ns: int) -> None:
        self.held, self.shown = Exposure(), Exposure()
        self.resize(order, now_ns)


class _Running:
    def __init__(self, auction: Auction, record: records.Auction) -> None:
        self.auction = auction
        self.record = record
        self.bound = auction.range.bound
        self.responses: set[int] = set()  # the ids of orders that came in on the other side
        self.ended_by: tuple[records.Party, str] | None = None  # An elected or a repriced order may end it.


class Recorder(Outputs):
    """Each override first calls `Outputs`, so that the replay's output can still be checked against the journal."""

    def __init__(self, rulebook: str, names: Names) -> None:
        super().__init__()
        self.instruments: dict[int, Instrument] = {}
        self.rejects: list[records.Reject] = []  # These are the last command's.
        self._rulebook = rulebook
        self._names = names
        self._open: dict[int, _OpenOrder] = {}
        self._running: dict[int, _Running] = {}
        self._trading_clock = TradingClock()
        # The rest describes the current command.
        self._finished: list[records.Record] = []
        self._openings = Openings(names)
        self._arriving: tuple[records.Party, str] | None = None  # This is the latest elected or repriced order.
        self._rejects: list[records.Reject] = []
        self._closed: list[int] = []
        self._ending: list[_Running] = []
        self._stopped: list[OrderRequest] = []
        self._entered: records.Party | None = None
        self._changed: records.Party | None = None
        self._market_before: records.Market | None = None

    def running(self) -> list[records.Auction]:
        return [running.record for running in self._running.values()]

    def end_command(self, what: str, by_member: bool) -> list[records.Record]:
        """Names the command as the cause of any moved bound or early end, and returns the completed records."""
        actor = (self._entered or self._changed) if by_member else None
        if actor is not None:
            what = "order" if self._entered is not None else "cancel"
        for running in list(self._running.values()):
            auction, record = running.auction, running.record
            if auction.range.bound != running.bound:
                running.bound = auction.range.bound
                cents, after_ns = auction.side * running.bound, self.now_ns - record.time_ns
                record.timeline.append(
                    records.Happening(after_ns=after_ns, what="bound", party=actor, price_cents=cents, cause=what)
                )
            if auction.end_cause:
                if auction.end_cause != TIMER:
                    record.ended_by, record.ended_on = running.ended_by or (actor, what)
                self._finished.append(self._running.pop(auction.id).record)
        for order_id in self._closed:
            self._open.pop(order_id, None)
        finished, self._finished, self._closed = [*self._openings.take(), *self._finished], [], []
        self.rejects, self._rejects = self._rejects, []
        self._entered = self._changed = self._arriving = self._market_before = None
        self._ending.clear()
        return finished

    def begin_ending(self, auction: Auction, responses: list[Order]) -> None:
        record, side, pair = self._running[auction.id].record, auction.side, auction.pair
        if auction.end_cause == NEW_CUBE_ORDER:  # The new order is priced on the market before these fills.
            self._market_before = self._names.market(auction.instrument)
        record.end_cause, record.ended_after_ns = auction.end_cause, self.now_ns - record.time_ns
        record.final_bound_cents = side * auction.range.bound
        record.final_guarantee_cents = None if pair is None else side * auction.price_of(pair.contra)
        if auction.end_cause != TIMER:
            record.final_market = self._names.market(auction.instrument)
        self._running[auction.id].ended_by = self._arriving
        self._ending.append(self._running[auction.id])
        taking_part, worst = {order.id for order in responses}, auction.range.initiating_price
        nearby = auction.instrument.book(-side).orders_from(-worst) + list(auction.gtx_orders.values())
        record.left_out = [
            self._party_of(o)
            for o in nearby
            if o.id not in taking_part and auction.price_of(o) <= worst and auction.end_cause != VOID
        ]
        record.responses = [
            records.Response(
                party=self._party_of(order),
                price_cents=side * auction.price_of(order),
                size=order.leaves,
                rested_before=auction.began_after(order),
                hidden=_hidden_size(order),
            )
            for order in responses
        ]

    def allocate(self, auction: Auction, responses: list[Order], rulebook: Rulebook) -> list[Fill]:
        record = self._running[auction.id].record
        fills = TracedAllocation(auction, responses, rulebook, record, self._party_of).run()
        filled = {self._open[id_].party.order_id: quantity for id_, quantity in quantities_by_id(fills).items()}
        for response in record.responses:
            response.filled += filled.get(response.party.order_id, 0)
        return fills

    def accepted(self, order: Order, replaced: Order | None) -> None:
        super().accepted(order, replaced)
        sent = cast(MemberOrder, order)
        seen = party(sent.account.member.username, sent.request, order.id, isinstance(order, QuoteSide))
        known = _OpenOrder(seen)
        known.is_behind = _will_be_behind(order)
        if replaced is not None:
            self._log_event(replaced, "replaced", None, 0)
            self._closed.append(replaced.id)
            before = self._open[replaced.id]
            same_interest = before.party.capacity == seen.capacity and before.party.mpid == seen.mpid
            if same_interest and replaced.rank >= order.rank and _is_displayed(replaced):
                known.held, known.shown = before.held, before.shown  # The market could already trade with it.
        known.resize(order, self._trading_ns(order))
        self._open[order.id] = known
        self._entered = self._entered or seen
        if not (sent.request.cross_role or order.all_or_none or is_waiting_stop(order)):
            self._note_response(order, "response", order.working_rank)
            if known.is_behind:
                self._log_event(order, "repriced", order.side * arrival_rank(order), order.leaves)

    def elected(self, order: Order) -> None:
        """A stop order is exposed to the market only from now."""
        self._open[order.id].begin_again(order, self._trading_ns(order))
        self._arriving = self._party_of(order), "election"
        self._note_response(order, "elected", order.working_rank)

    def repriced(self, order: Order, working_rank: int, is_displayed_behind: bool) -> None:
        super().repriced(order, working_rank, is_displayed_behind)
        if not isinstance(order.instrument, Strategy):  # A complex order keeps its place, and stays displayed.
            known = self._open[order.id]
            known.is_behind = is_displayed_behind
            known.begin_again(order, self._trading_ns(order))
            self._arriving = known.party, "repricing"
            self._note_response(order, "repriced", working_rank)
        else:
            self._log_event(order, "repriced", order.side * working_rank, order.leaves)

    def refilled(self, order: Order, old_id: int) -> None:
        super().refilled(order, old_id)
        known = self._open[order.id] = self._open.pop(old_id)
        known.resize(order, self._trading_ns(order))
        for running in self._running.values():
            if old_id in running.responses:
                running.responses.add(order.id)
        self._note_response(order, "refilled", order.working_rank)

    def routed(self, order: Order, trade_id: int, cents: int, quantity: int) -> None:
        super().routed(order, trade_id, cents, quantity)
        self._note_fill(order, cents, quantity, "routed")

    def _note_response(self, order: Order, what: str, rank: int) -> None:
        for auction in order.instrument.auctions:
            if order.side != auction.side and (order.time_in_force != GTX or order.auction is auction):
                self._running[auction.id].responses.add(order.id)
        cents = None if order.rank == ANY_PRICE else order.side * rank
        self._log_event(order, what, cents, order.leaves)

    def restated(self, sent: MemberOrder) -> None:
        super().restated(sent)
        known = self._open[sent.id] = _OpenOrder(party(sent.account.member.username, sent.request, sent.id, False))
        known.resize(sent, 0)  # It has been in the book since an earlier day.

    def status_changed(self, instrument: Instrument, was: int) -> None:
        super().status_changed(instrument, was)
        self._trading_clock.set_open(instrument.index, instrument.status == OPEN, self.now_ns)

    def reduced(self, order: Order) -> None:
        super().reduced(order)
        self._changed = self._changed or self._party_of(order)
        self._log_event(order, "reduced", None, order.leaves)
        self._open[order.id].resize(order, self._trading_ns(order))

    def cancelled(self, order: Order, reason: Reason, own_order: Order | None) -> None:
        super().cancelled(order, reason, own_order)
        self._changed = self._changed or self._party_of(order)
        for auction in order.instrument.auctions if reason.name.startswith("RISK_") else ():
            in_range = order.side != auction.side and auction.price_of(order) <= auction.range.initiating_price
            if (
                in_range and order.auction is None and not is_waiting_stop(order)
            ):  # It may have rested before the start.
                self._running[auction.id].responses.add(order.id)
        self._log_event(order, "cancelled", None, 0, int(reason))
        self._closed.append(order.id)
        sent = cast(MemberOrder, order)
        if reason is Reason.CUSTOMER_INTEREST_ON_BBO and order.auction is None:  # It is a side of a cross.
            self._stopped.append(sent.request)
            if len(self._stopped) == 2:
                why = "it was accepted and cancelled: it would have traded at a displayed Customer's price"
                self._record_refused(sent.account.member, Rejection(reason, why), self._stopped, 0)
                self._stopped = []

    def traded(self, trade: Trade) -> None:
        super().traded(trade)
        auction, instrument = trade.taker.auction, trade.taker.instrument
        if auction is not None:
            series = instrument.all_series()
            legs = [
                records.LegTrade(
                    series=self._names.instrument(series[leg.number]),
                    price_cents=leg.cents,
                    contracts=leg.contracts * trade.quantity,
                    trade_id=trade_id,
                )
                for trade_id, leg in enumerate(trade.legs, trade.id + 1)
            ]
            fill = records.Fill(
                party=self._party_of(trade.maker),
                price_cents=trade.cents,
                quantity=trade.quantity,
                legs=legs,
                trade_id=trade.id,
            )
            self._running[auction.id].record.fills.append(fill)
        elif trade.mechanism == BOOK:
            if self._same_mpid(trade.taker, trade.maker):
                taker = self._own_side(trade.taker, trade.quantity)
                self._record_own_trade(trade.id, taker, trade.maker, trade.cents, trade.quantity)
            self._note_leftovers(trade)
        elif trade.mechanism in (OPENING, REOPENING):
            self._openings.add(trade, self._party_of(trade.taker), self._party_of(trade.maker), self.now_ns)
        self._note_fill(trade.taker, trade.cents, trade.quantity)
        self._note_fill(trade.maker, trade.cents, trade.quantity)

    def legged(self, trade: LeggedTrade) -> None:
        super().legged(trade)
        if trade.taker.auction is not None:  # A COA order has taken the legs before a worse response.
            legs = [
                records.LegTrade(
                    series=self._names.instrument(leg.maker.instrument),
                    price_cents=leg.cents,
                    contracts=leg.contracts,
                    trade_id=trade_id,
                )
                for trade_id, leg in enumerate(trade.fills, trade.id + 1)
            ]
            first = self._party_of(trade.fills[0].maker)
            record, remaining = self._running[trade.taker.auction.id].record, trade.taker.leaves + trade.quantity
            record.allocation.append(
                records.LegsFill(remaining=remaining, price_cents=trade.cents, filled=trade.quantity)
            )
            record.fills.append(
                records.Fill(
                    party=first,
                    price_cents=trade.cents,
                    quantity=trade.quantity,
                    legs=legs,
                    legged=True,
                    trade_id=trade.id,
                )
            )
        taker: records.OwnSide | None = None
        for place, fill in enumerate(trade.fills):
            if self._same_mpid(trade.taker, fill.maker):
                if taker is None:
                    taker = self._own_side(trade.taker, trade.quantity)
                self._record_own_trade(trade.id + 1 + place, taker, fill.maker, fill.cents, fill.contracts)
        self._note_fill(trade.taker, trade.cents, trade.quantity)
        for fill in trade.fills:
            self._note_fill(fill.maker, fill.cents, fill.contracts)

    def auction_started(self, auction: Auction) -> None:
        super().auction_started(auction)
        instrument, pair, side = auction.instrument, auction.pair, auction.side
        self._open[auction.order.id].was_auctioned = True
        record = records.Auction(
            id=auction.id,
            rulebook=self._rulebook,
            kind="coa" if pair is None else _kind_of(instrument.index),
            symbol=instrument.index,
            instrument=self._names.instrument(instrument),
            underlying=self._names.underlying(instrument),
            conforming=not isinstance(instrument, Strategy) or instrument.conforming,
            contracts_per_unit=sum(leg.ratio for leg in instrument.legs) if isinstance(instrument, Strategy) else 1,
            time_ns=self.now_ns,
            interval_ns=auction.deadline_ns - self.now_ns,
            rfr_type=auction.rules.rfr_type(auction),
            order=self._party_of(auction.order),
            contra=None if pair is None else self._party_of(pair.contra),
            guarantee="" if pair is None else guarantee_of(cast(MemberOrder, pair.contra).request),
            all_or_none=pair is not None and pair.all_or_none,
            surrender_pct=0 if pair is None else pair.surrender_pct,
            market=self._market_before or self._names.market(instrument),
            initiating_price_cents=side * auction.range.initiating_price,
            bound_cents=side * auction.range.bound,
            guarantee_cents=None if pair is None else side * auction.price_of(pair.contra),
        )
        self._running[auction.id] = _Running(auction, record)

    def rejected_orders(
        self, member: MemberSession, rejection: Rejection, requests: list[OrderRequest], surrender_pct: int
    ) -> None:
        super().rejected_orders(member, rejection, requests, surrender_pct)
        self._record_refused(member, rejection, requests, surrender_pct)

    def rejected_quote(
        self, member: MemberSession, rejection: Rejection, bulk: BulkQuoteRequest, quote: QuoteRequest
    ) -> None:
        super().rejected_quote(member, rejection, bulk, quote)
        self._record_reject(member, rejection, "quote", quote.symbol, bulk.mpid, bulk.client_id, NO_USER_DATA)

    def rejected(
        self,
        member: MemberSession,
        rejection: Rejection,
        reject_type: int,
        symbol: int,
        mpid: bytes,
        client_id: int,
        user_data: bytes = NO_USER_DATA,
    ) -> None:
        super().rejected(member, rejection, reject_type, symbol, mpid, client_id, user_data)
        if not self._rejects:  # a cross counts once
            request = RejectType(reject_type).name.lower()
            self._record_reject(member, rejection, request, symbol, mpid, client_id, user_data)

    def _record_reject(
        self,
        member: MemberSession,
        rejection: Rejection,
        request: str,
        symbol: int,
        mpid: bytes,
        client_id: int,
        user_data: bytes,
    ) -> None:
        reject = records.Reject(
            time_ns=self.now_ns,
            session=member.username,
            mpid=plain(mpid),
            request=request,
            client_id=client_id,
            user_data=plain(user_data),
            symbol=symbol,
            code=int(rejection.reason),
            why=rejection.why,
        )
        self._rejects.append(reject)

    def _record_refused(
        self, member: MemberSession, rejection: Rejection, requests: list[OrderRequest], surrender_pct: int
    ) -> None:
        request, paired = requests[0], len(requests) == 2
        instrument = self.instruments.get(request.symbol)
        record = records.Refused(
            rulebook=self._rulebook,
            kind="coa" if request.terms.extended_exec_inst else _kind_of(request.symbol),
            symbol=request.symbol,
            instrument=f"SymbolID {request.symbol}" if instrument is None else self._names.instrument(instrument),
            underlying="" if instrument is None else self._names.underlying(instrument),
            time_ns=self.now_ns,
            order=party(member.username, request, 0, False),
            contra=party(member.username, requests[1], 0, False) if paired else None,
            guarantee=guarantee_of(requests[1]) if paired else "",
            all_or_none=paired and request.terms.special_ord_type == SpecialOrdType.AON_CUBE,
            surrender_pct=surrender_pct,
            market=None if instrument is None else self._names.market(instrument),
            code=int(rejection.reason),
            why=rejection.why,
        )
        self._finished.append(record)

    def _party_of(self, order: Order) -> records.Party:
        return self._open[order.id].party

    def _log_event(self, order: Order, what: str, cents: int | None, quantity: int, code: int = 0) -> None:
        """Adds to the timeline of each auction that the order responded to, unless it has ended."""
        for auction in order.instrument.auctions:
            running = self._running.get(auction.id)
            if running is not None and order.id in running.responses and not running.record.end_cause:
                after_ns, who = self.now_ns - running.record.time_ns, self._party_of(order)
                running.record.timeline.append(
                    records.Happening(
                        after_ns=after_ns, what=what, party=who, price_cents=cents, quantity=quantity, code=code
                    )
                )

    def _note_leftovers(self, trade: Trade) -> None:
        for running in self._ending:
            for order in (trade.taker, trade.maker):
                if order.time_in_force == GTX and order.id in running.responses:
                    ns, who = running.record.ended_after_ns, self._party_of(order)
                    event = records.Happening(
                        after_ns=ns, what="traded", party=who, price_cents=trade.cents, quantity=trade.quantity
                    )
                    running.record.afterwards.append(event)

    def _note_fill(self, order: Order, cents: int, quantity: int, what: str = "traded") -> None:
        self._log_event(order, what, cents, quantity)
        self._open[order.id].resize(order, self._trading_ns(order))
        if not order.leaves:
            self._closed.append(order.id)

    def _same_mpid(self, taker: Order, maker: Order) -> bool:
        return self._party_of(taker).mpid == self._party_of(maker).mpid

    def _record_own_trade(self, trade_id: int, taker: records.OwnSide, maker: Order, cents: int, quantity: int) -> None:
        trade = records.OwnTrade(
            trade_id=trade_id,
            time_ns=self.now_ns,
            instrument=self._names.instrument(maker.instrument),
            taker=taker,
            maker=self._own_side(maker, quantity),
            price_cents=cents,
            quantity=quantity,
        )
        self._finished.append(trade)

    def _own_side(self, order: Order, quantity: int) -> records.OwnSide:
        known, now_ns = self._open[order.id], self._trading_ns(order)
        age_ns, shown_ns = known.held.use(quantity, now_ns), known.shown.use(quantity, now_ns)
        return records.OwnSide(party=known.party, age_ns=age_ns, shown_ns=shown_ns, after_coa=known.was_auctioned)

    def _trading_ns(self, order: Order) -> int:
        return self._trading_clock.read(order.instrument.index, self.now_ns)


class RecordingAllocator(Allocator):
    """Hands each allocation to the recorder, which traces it."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder

    def begin(self, auction: Auction, responses: list[Order]) -> None:
        self._recorder.begin_ending(auction, responses)

    def allocate(self, auction: Auction, responses: list[Order], rulebook: Rulebook) -> list[Fill]:
        return self._recorder.allocate(auction, responses, rulebook)


def _is_displayed(order: Order) -> bool:
    return order.can_rest() and not (
        order.all_or_none or is_waiting_stop(order) or order.time_in_force == AT_THE_OPENING
    )


def _displayed_size(order: Order) -> int:
    handling = order.handling
    if not _is_displayed(order):
        return 0
    if handling is None or not handling.floor:
        return order.leaves
    return min(handling.floor, order.leaves) if order.level is None else handling.displayed(order.leaves)


def _hidden_size(order: Order) -> int:
    handling = order.handling
    return Parts(order, handling, order.leaves).hidden.leaves if handling is not None and handling.hides() else 0


def _will_be_behind(order: Order) -> bool:
    is_arriving = order.instrument.status == OPEN and not is_waiting_stop(order)
    return is_arriving and repriced_display_rank(order) != NO_PRICE


def _kind_of(symbol: int) -> str:
    return "complex" if symbol >= FIRST_COMPLEX_INDEX else "single_leg"
