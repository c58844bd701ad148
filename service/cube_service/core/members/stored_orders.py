"""An open order as a record, for a snapshot or for the next day, and back again."""

from cube_protocol._native.quotes import BulkQuoteRequest
from cube_protocol._native.requests import OrderRequest
from cube_protocol.gateway import BulkQuote, Quote
from cube_service.core.members.member_session import ClientOrder, MemberOrder, MemberSession, QuoteSide, quote_key
from cube_service.core.members.sides import engine_side
from cube_service.engine.directory import Directory
from cube_service.schema.commands import OrderState


def store_order(member_order: MemberOrder) -> OrderState:
    request, is_quote = member_order.request, isinstance(member_order, QuoteSide)
    message = request.data
    if isinstance(member_order, QuoteSide):
        at = BulkQuote.SIZE + member_order.bulk.quotes.index(member_order.row) * Quote.SIZE
        message = member_order.bulk.data[: BulkQuote.SIZE] + member_order.bulk.data[at : at + Quote.SIZE]
    return OrderState(
        username=member_order.account.member.username,
        is_quote=is_quote,
        message=message,
        add_on=request.add_on,
        client_id=request.client_id,
        cross_id=request.cross_id,
        cross_role=request.cross_role,
        id=member_order.id,
        sequence=member_order.sequence,
        rank=member_order.rank,
        working_rank=member_order.working_rank,
        quantity=member_order.quantity,
        leaves=member_order.leaves,
        filled=member_order.filled,
        prevention=member_order.prevention,
        bulk_cancel_id=member_order.bulk_cancel_id,
    )


def request_of(state: OrderState) -> OrderRequest:
    """Of an order that is no quote."""
    request = OrderRequest(state.message)
    request.add_on, request.client_id = state.add_on, state.client_id
    request.cross_id, request.cross_role = state.cross_id, state.cross_role
    return request


def load_order(state: OrderState, member: MemberSession, directory: Directory) -> MemberOrder:
    """The ticket is in no book and no list yet. Raises `Refusal` if the session lacks its MPID."""
    if state.is_quote:
        bulk = BulkQuoteRequest(state.message)
        row, account = bulk.quotes[0], member.account(bulk.mpid)
        row.order_id, key = state.id, quote_key(account.appointment(bulk.market_maker), row)
        member_order: MemberOrder = QuoteSide(
            account, bulk, row, key, directory.series[row.symbol], engine_side(row.side), state.rank
        )
    else:
        request = request_of(state)
        instrument, side = directory.instruments[request.symbol], engine_side(request.terms.side)
        member_order = ClientOrder(member.account(request.mpid), request, instrument, side, state.rank)
    member_order.apply_instructions(state.prevention)
    member_order.id, member_order.sequence, member_order.working_rank = state.id, state.sequence, state.working_rank
    member_order.quantity, member_order.leaves, member_order.filled = state.quantity, state.leaves, state.filled
    member_order.bulk_cancel_id = state.bulk_cancel_id
    return member_order
