"""Handles New Bulk Quote (gateway specification 7.6 and 8.11)."""

from typing import Final

from cube_protocol._native.quotes import SUB_ID, BulkQuoteRequest, QuoteRequest
from cube_protocol._native.requests import UNITS_PER_CENT
from cube_protocol.gateway import AckType, QuoteType, RejectType
from cube_protocol.reasons import Reason
from cube_service.base.limits import QUANTITY_MAX, QUOTES_PER_MESSAGE_MAX
from cube_service.core.members.market_makers import Appointment
from cube_service.core.members.member_session import MemberSession, MpidAccount, QuoteSide, quote_key
from cube_service.core.members.reports import is_displayed_behind
from cube_service.core.members.sides import WIRE_BUY, WIRE_SELL, engine_side
from cube_service.core.order_entry.validation import check_limit, check_text
from cube_service.core.outputs import Outputs
from cube_service.engine.eligibility import check_book_order
from cube_service.engine.engine import Engine
from cube_service.engine.instruments import Series
from cube_service.engine.matching import arrival_rank
from cube_service.engine.order import CANCEL_BOTH, Order, signed
from cube_service.engine.reject import Rejection

_NEW: Final = int(AckType.NEW)
_REPLACED: Final = int(AckType.REPLACED)
_CANCELED: Final = int(AckType.CANCELED)
_REJECTED: Final = int(AckType.QUOTE_REJECTED)


class Quoting:
    def __init__(self, engine: Engine, outputs: Outputs) -> None:
        self._engine = engine
        self._outputs = outputs

    def handle(self, member: MemberSession, bulk: BulkQuoteRequest, draining: bool) -> None:
        """A fault in the message rejects it whole, and leaves the standing quotes. A fault in one quote rejects
        that one and cancels the quote that it would have replaced, whose price its owner no longer wants."""
        chain = [self._engine.directory.series.get(quote.symbol) for quote in bulk.quotes]
        underlyings = [series.underlying for series in chain if series is not None]
        try:
            account, appointment = _check_message(member, bulk, underlyings)
        except Rejection as rejection:
            symbol = underlyings[0] if underlyings else 0
            self._outputs.rejected(member, rejection, RejectType.BULK_QUOTE, symbol, bulk.mpid, bulk.client_id)
            return
        withdrawn: list[tuple[Order, Reason]] = []
        entered: list[tuple[Order, Order | None]] = []
        added = 0
        for place, quote in enumerate(bulk.quotes):
            old = account.quotes.get(quote_key(appointment, quote))
            try:
                new = _new_quote(account, appointment, bulk, quote, chain[place])
                if new is not None:
                    check_book_order(new, self._engine.phase)
                    if draining:
                        raise Rejection(Reason.SYSTEM_NOT_AVAILABLE, "the venue is stopping")
                    self._outputs.risk.check(new, self._outputs.now_ns)
                    self._engine.executor.check_ids_left()
                    member.check_room(added + 1 if old is None else 0)
            except Rejection as rejection:
                told = self._engine.directory.misrouted(quote.symbol, rejection)
                quote.ack_type, quote.reason = _REJECTED, int(told.reason)
                self._outputs.rejected_quote(member, told, bulk, quote)
                if old is not None:
                    withdrawn.append((old, rejection.reason))
                continue
            if new is None:
                quote.ack_type, quote.order_id = _CANCELED, 0 if old is None else old.id
                if old is not None:
                    withdrawn.append((old, Reason.OK))
            else:
                quote.ack_type = _NEW if old is None else _REPLACED
                quote.order_id = self._engine.executor.next_order_id + len(entered)
                if quote.quote_type and is_displayed_behind(new):
                    quote.repriced_units = signed(new.side, arrival_rank(new)) * UNITS_PER_CENT
                entered.append((new, old))
                added += 1 if old is None else 0
        now_ns = self._outputs.now_ns
        ack = bulk.write_ack(
            bulk.quotes if bulk.with_ids else [quote for quote in bulk.quotes if quote.ack_type == _REJECTED],
            time_ns=now_ns,
            self_trade_type=bulk.self_trade_type or member.self_trade_prevention,
            throttled=member.request_throttled,
        )
        member.gt.publish(ack, now_ns)
        self._engine.quote(withdrawn, entered)


def _new_quote(
    account: MpidAccount, appointment: Appointment, bulk: BulkQuoteRequest, quote: QuoteRequest, series: Series | None
) -> QuoteSide | None:
    """Returns None for a size of 0, which withdraws the quote."""
    if series is None:
        raise Rejection(Reason.INVALID_SYMBOL_SERIES, f"SeriesIndex {quote.symbol} is no series")
    if quote.side not in (WIRE_BUY, WIRE_SELL):
        raise Rejection(Reason.INVALID_SIDE, f"Side {quote.side} is not 1 or 2")
    if quote.quantity == 0:
        return None
    if quote.quote_type and not (
        quote.quote_type == QuoteType.REPRICING and account.member.behaviour.everyday_instructions
    ):
        raise Rejection(Reason.INVALID_MM_QUOTE_TYPE, f"MMQuoteType {quote.quote_type} is not supported")
    if quote.quantity > QUANTITY_MAX:
        raise Rejection(Reason.INVALID_ORDER_QTY, f"OrderQty {quote.quantity} is over {QUANTITY_MAX:,}")
    check_limit(quote.price_units, False)
    appointment.market_maker.quote_block.check(series, bulk.group_id)
    side = engine_side(quote.side)
    rank = signed(side, quote.price_units // UNITS_PER_CENT)
    order = QuoteSide(account, bulk, quote, quote_key(appointment, quote), series, side, rank)
    order.apply_instructions(bulk.self_trade_type)
    return order


def _has_a_side_twice(quotes: list[QuoteRequest]) -> bool:
    """A message has at most twenty quotes, so comparing pairs is cheaper than a set."""
    for place, quote in enumerate(quotes):
        for earlier in range(place):
            if quotes[earlier].symbol == quote.symbol and quotes[earlier].side == quote.side:
                return True
    return False


def _check_message(
    member: MemberSession, bulk: BulkQuoteRequest, underlyings: list[int]
) -> tuple[MpidAccount, Appointment]:
    if not member.is_market_maker:
        why = "only a session with market_makers in its configuration may quote"
        raise Rejection(Reason.NO_SESSION_PERMISSION, why)
    account = member.account(bulk.mpid)
    appointment = account.appointment(bulk.market_maker)
    if not (bulk.client_id and member.behaviour.quotes_may_share_client_ids):
        account.check_client_id(bulk.client_id)
    check_text(bulk.data, SUB_ID, "SubID", Reason.INVALID_ON_BEHALF_OF_SUB_ID)
    if bulk.self_trade_type > CANCEL_BOTH:
        raise Rejection(Reason.INVALID_NO_SELF_TRADE, f"SelfTradeType {bulk.self_trade_type} is not 0 to 4")
    if not bulk.sent_ns:
        raise Rejection(Reason.INVALID_MM_SENT_TIME, "MMSentTime must be given")
    if not 1 <= len(bulk.quotes) <= QUOTES_PER_MESSAGE_MAX:
        why = f"a message holds 1 to {QUOTES_PER_MESSAGE_MAX} quotes, not {len(bulk.quotes)}"
        raise Rejection(Reason.INVALID_NUMBER_OF_QUOTES, why)
    if _has_a_side_twice(bulk.quotes):
        raise Rejection(Reason.INVALID_NUMBER_OF_QUOTES, "the message has two quotes on one side of a series")
    if any(underlying != underlyings[0] for underlying in underlyings):
        raise Rejection(Reason.SYMBOL_NOT_IN_UNDERLYING, "the quotes have different underlyings")
    if underlyings and underlyings[0] not in appointment.underlyings:
        raise Rejection(Reason.NO_SYMBOL_PERMISSION, f"the MMID is not appointed in underlying {underlyings[0]}")
    return account, appointment
