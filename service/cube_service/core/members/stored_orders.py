"""Turns an open order into a record, for a snapshot or for the next day, and back."""

from cube_protocol._native.quotes import BulkQuoteRequest
from cube_protocol._native.requests import OrderRequest
from cube_protocol.gateway import BulkQuote, Quote
from cube_service.core.members.member_session import ClientOrder, MemberOrder, MemberSession, QuoteSide, quote_key
from cube_service.core.members.sides import engine_side
from cube_service.engine.directory import Directory
from cube_service.engine.handling import Handling
from cube_service.schema.commands import HandlingState, OrderState


def store_order(order: MemberOrder) -> OrderState:
    request = order.request
    message = request.data
    if isinstance(order, QuoteSide):
        at = BulkQuote.SIZE + order.bulk.quotes.index(order.row) * Quote.SIZE
        message = order.bulk.data[: BulkQuote.SIZE] + order.bulk.data[at : at + Quote.SIZE]
    return OrderState(
        username=order.account.member.username,
        is_quote=isinstance(order, QuoteSide),
        message=message,
        add_on=request.add_on,
        client_id=request.client_id,
        cross_id=request.cross_id,
        cross_role=request.cross_role,
        id=order.id,
        sequence=order.sequence,
        rank=order.rank,
        working_rank=order.working_rank,
        quantity=order.quantity,
        leaves=order.leaves,
        filled=order.filled,
        prevention=order.prevention,
        bulk_cancel_id=order.bulk_cancel_id,
        handling=None if order.handling is None else _store_handling(order.handling),
    )


def _store_handling(handling: Handling) -> HandlingState:
    return HandlingState(
        limit_rank=handling.limit_rank,
        repriced_rank=handling.repriced_rank,
        held_rank=handling.held_rank,
        repricings_left=handling.repricings_left,
        shown=handling.shown,
        stop_rank=handling.stop_rank,
        was_setting_price=handling.was_setting_price,
    )


def _load_handling(order: MemberOrder, state: HandlingState) -> None:
    handling = order.handling = order.handling or Handling(state.limit_rank)
    handling.limit_rank, handling.repriced_rank = state.limit_rank, state.repriced_rank
    handling.held_rank, handling.repricings_left = state.held_rank, state.repricings_left
    handling.shown, handling.stop_rank, handling.sweeps = state.shown, state.stop_rank, False
    handling.was_setting_price = state.was_setting_price


def request_of(state: OrderState) -> OrderRequest:
    """The record must not be a quote's."""
    request = OrderRequest(state.message)
    request.add_on, request.client_id = state.add_on, state.client_id
    request.cross_id, request.cross_role = state.cross_id, state.cross_role
    return request


def load_order(state: OrderState, member: MemberSession, directory: Directory) -> MemberOrder:
    """Returns an order that is not yet open or in a book. Raises `Rejection` if the session lacks its MPID."""
    if state.is_quote:
        bulk = BulkQuoteRequest(state.message)
        row, account = bulk.quotes[0], member.account(bulk.mpid)
        row.order_id, key = state.id, quote_key(account.appointment(bulk.market_maker), row)
        order: MemberOrder = QuoteSide(
            account, bulk, row, key, directory.series[row.symbol], engine_side(row.side), state.rank
        )
    else:
        request = request_of(state)
        instrument, side = directory.instruments[request.symbol], engine_side(request.terms.side)
        order = ClientOrder(member.account(request.mpid), request, instrument, side, state.rank)
    order.apply_instructions(state.prevention)
    if state.handling is not None:
        _load_handling(order, state.handling)
    else:  # It keeps the handling that it came with, whatever the session or the revision would now give it.
        order.handling = None
    order.id, order.sequence, order.working_rank = state.id, state.sequence, state.working_rank
    order.quantity, order.leaves, order.filled = state.quantity, state.leaves, state.filled
    order.bulk_cancel_id = state.bulk_cancel_id
    return order
