"""Passes each event and each refusal to those whom it concerns: the firms, the feed, the counters and the log."""

from cube_protocol._native.quotes import BulkQuoteRequest, QuoteRequest
from cube_protocol._native.reports import NO_USER_DATA, write_reject
from cube_protocol._native.requests import OrderRequest
from cube_protocol.gateway import RejectType
from cube_protocol.reasons import Reason, describe
from cube_service.core.counters import Tally
from cube_service.core.market_data.publisher import Publisher
from cube_service.core.members import reports
from cube_service.core.members.member_session import Firm, Ticket
from cube_service.engine.auction import Auction
from cube_service.engine.events import Events, LeggedTrade, Trade
from cube_service.engine.instruments import Instrument, Strategy
from cube_service.engine.order import Order
from cube_service.engine.reject import Refusal


class Outputs(Events):
    def __init__(self) -> None:
        self.now_ns = 0
        self.publisher = Publisher()
        self.tally = Tally()
        self.notes: list[str] = []  # for the log

    def accepted(self, order: Order, replaced: Order | None) -> None:
        reports.accepted(order, replaced, self.now_ns)

    def restated(self, ticket: Ticket) -> None:
        reports.restated(ticket, self.now_ns)

    def reduced(self, order: Order) -> None:
        reports.reduced(order, self.now_ns)

    def cancelled(self, order: Order, reason: Reason, own_order: Order | None) -> None:
        reports.cancelled(order, reason, own_order, self.now_ns)

    def traded(self, trade: Trade) -> None:
        reports.traded(trade, self.now_ns)
        self.publisher.trade(trade, self.now_ns)
        self.tally.count_trade(trade)

    def legged(self, trade: LeggedTrade) -> None:
        reports.legged(trade, self.now_ns)
        self.publisher.legged_trade(trade, self.now_ns)
        self.tally.count_legged_trade(trade)

    def auction_started(self, auction: Auction) -> None:
        self.publisher.rfr(auction, self.now_ns)
        self.tally.count_start(auction)

    def auction_ended(self, auction: Auction) -> None:
        self.publisher.rfr(auction, self.now_ns)
        self.tally.count_end(auction, self.now_ns)

    def quoted(self, instrument: Instrument) -> None:
        self.publisher.quote(instrument, self.now_ns)

    def status_changed(self, instrument: Instrument, was: int) -> None:
        self.publisher.status_change(instrument, was, self.now_ns)

    def listed(self, strategy: Strategy) -> None:
        self.publisher.strategy(strategy, self.now_ns)

    def refused_orders(self, firm: Firm, refusal: Refusal, requests: list[OrderRequest], surrender_pct: int) -> None:
        """One order, or the two sides of a cross."""
        reject_type = RejectType.CROSS if len(requests) == 2 else RejectType.ORDER
        for request in requests:
            self.refused(firm, refusal, reject_type, request.symbol, request.mpid, request.client_id, request.user_data)

    def refused_quote(self, firm: Firm, refusal: Refusal, bulk: BulkQuoteRequest, quote: QuoteRequest) -> None:
        """The firm learns of it in the message's acknowledgement."""
        self._note(firm, refusal, f"the quote in {quote.symbol} of ClOrdID {bulk.client_id}")

    def refused(
        self,
        firm: Firm,
        refusal: Refusal,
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
            reason=int(refusal.reason),
            reject_type=reject_type,
            user_data=user_data,
        )
        firm.gt.publish(reject, self.now_ns)
        self._note(firm, refusal, f"ClOrdID {client_id}")

    def _note(self, firm: Firm, refusal: Refusal, what: str) -> None:
        reason = int(refusal.reason)
        self.tally.rejects[reason] = self.tally.rejects.get(reason, 0) + 1
        self.notes.append(f"{firm.username}: {what} rejected with {describe(reason)}: {refusal.why}")
