"""Passes each event and each reject on to the firms, the feed, the counters and the log."""

from collections.abc import Callable
from typing import cast

from cube_protocol._native.quotes import BulkQuoteRequest, QuoteRequest
from cube_protocol._native.reports import NO_USER_DATA, write_reject
from cube_protocol._native.requests import OrderRequest
from cube_protocol.gateway import RejectType
from cube_protocol.reasons import Reason, describe
from cube_service.core.counters import Counters
from cube_service.core.market_data.publisher import Publisher
from cube_service.core.members import reports
from cube_service.core.members.member_session import MemberOrder, MemberSession
from cube_service.core.risk.monitor import RiskMonitor
from cube_service.engine.auction import Auction
from cube_service.engine.events import Events, LeggedTrade, Trade
from cube_service.engine.instruments import Instrument, Strategy
from cube_service.engine.order import Order
from cube_service.engine.reject import Rejection


class Outputs(Events):
    def __init__(self) -> None:
        self.now_ns = 0
        self.publisher = Publisher()
        self.counters = Counters()
        self.risk = RiskMonitor()
        self.notes: list[str] = []  # The sequencer logs these lines.
        # No message tells of a stop order's election, so a checker can ask to be given its OrderID.
        self.on_election: Callable[[int], None] | None = None

    def accepted(self, order: Order, replaced: Order | None) -> None:
        reports.accepted(cast(MemberOrder, order), replaced, self.now_ns)
        if self.risk.in_use:
            self.risk.accepted(order, replaced, self.now_ns)

    def restated(self, order: MemberOrder) -> None:
        reports.restated(order, self.now_ns)

    def reduced(self, order: Order) -> None:
        reports.reduced(cast(MemberOrder, order), self.now_ns)
        if self.risk.in_use:
            self.risk.resized(order)

    def cancelled(self, order: Order, reason: Reason, own_order: Order | None) -> None:
        reports.cancelled(cast(MemberOrder, order), reason, own_order, self.now_ns)
        if self.risk.in_use:
            self.risk.resized(order)

    def traded(self, trade: Trade) -> None:
        reports.traded(trade, self.now_ns)
        self.publisher.trade(trade, self.now_ns)
        self.counters.count_trade(trade)
        if self.risk.in_use:
            self.risk.traded(trade, self.now_ns)

    def legged(self, trade: LeggedTrade) -> None:
        reports.legged(trade, self.now_ns)
        self.publisher.legged_trade(trade, self.now_ns)
        self.counters.count_legged_trade(trade)
        if self.risk.in_use:
            self.risk.legged(trade, self.now_ns)

    def routed(self, order: Order, trade_id: int, cents: int, quantity: int) -> None:
        reports.routed(cast(MemberOrder, order), trade_id, cents, quantity, self.now_ns)
        if self.risk.in_use:
            self.risk.filled(order, quantity, quantity, cents, self.now_ns)

    def repriced(self, order: Order, working_rank: int, is_displayed_behind: bool) -> None:
        reports.repriced(cast(MemberOrder, order), working_rank, is_displayed_behind, self.now_ns)

    def refilled(self, order: Order, old_id: int) -> None:
        reports.refilled(cast(MemberOrder, order), self.now_ns)

    def elected(self, order: Order) -> None:
        if self.on_election is not None:
            self.on_election(order.id)

    def auction_started(self, auction: Auction) -> None:
        self.publisher.rfr(auction, self.now_ns)
        self.counters.count_start(auction)

    def auction_ended(self, auction: Auction) -> None:
        self.publisher.rfr(auction, self.now_ns)
        self.counters.count_end(auction, self.now_ns)

    def book_changed(self, instrument: Instrument) -> None:
        self.publisher.quote(instrument, self.now_ns)

    def status_changed(self, instrument: Instrument, was: int) -> None:
        self.publisher.status_change(instrument, was, self.now_ns)

    def halt_changed(self, instrument: Instrument) -> None:
        self.publisher.halt_change(instrument, self.now_ns)

    def listed(self, strategy: Strategy) -> None:
        self.publisher.strategy(strategy, self.now_ns)

    def rejected_orders(
        self, member: MemberSession, rejection: Rejection, requests: list[OrderRequest], surrender_pct: int
    ) -> None:
        """Rejects one order, or both sides of a cross."""
        reject_type = RejectType.CROSS if len(requests) == 2 else RejectType.ORDER
        for request in requests:
            self.rejected(
                member, rejection, reject_type, request.symbol, request.mpid, request.client_id, request.user_data
            )

    def rejected_quote(
        self, member: MemberSession, rejection: Rejection, bulk: BulkQuoteRequest, quote: QuoteRequest
    ) -> None:
        """Only counts and logs it, since the Bulk Quote's ack tells the firm."""
        self._note(member, rejection, f"the quote in {quote.symbol} of ClOrdID {bulk.client_id}")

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
        reject = write_reject(
            time_ns=self.now_ns,
            symbol=symbol,
            mpid=mpid,
            client_id=client_id,
            reason=int(rejection.reason),
            reject_type=reject_type,
            user_data=user_data,
        )
        member.gt.publish(reject, self.now_ns)
        self._note(member, rejection, f"ClOrdID {client_id}")

    def _note(self, member: MemberSession, rejection: Rejection, what: str) -> None:
        reason = int(rejection.reason)
        self.counters.rejects[reason] = self.counters.rejects.get(reason, 0) + 1
        self.notes.append(f"{member.username}: {what} rejected with {describe(reason)}: {rejection.why}")
