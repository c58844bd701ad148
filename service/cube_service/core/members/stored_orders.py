"""An open order as a record, for a snapshot or for the next day, and back again."""

from cube_protocol._native.quotes import BulkQuoteRequest
from cube_protocol._native.requests import OrderRequest
from cube_protocol.gateway import BulkQuote, Quote
from cube_service.core.members.member_session import Firm, OrderTicket, QuoteTicket, Ticket, quote_key
from cube_service.core.members.sides import engine_side
from cube_service.engine.directory import Directory
from cube_service.schema.commands import OrderState


def store_order(ticket: Ticket) -> OrderState:
    request, is_quote = ticket.request, isinstance(ticket, QuoteTicket)
    message = request.data
    if isinstance(ticket, QuoteTicket):
        at = BulkQuote.SIZE + ticket.bulk.quotes.index(ticket.row) * Quote.SIZE
        message = ticket.bulk.data[: BulkQuote.SIZE] + ticket.bulk.data[at : at + Quote.SIZE]
    return OrderState(
        username=ticket.account.firm.username,
        is_quote=is_quote,
        message=message,
        add_on=request.add_on,
        client_id=request.client_id,
        cross_id=request.cross_id,
        cross_role=request.cross_role,
        id=ticket.id,
        sequence=ticket.sequence,
        rank=ticket.rank,
        working_rank=ticket.working_rank,
        quantity=ticket.quantity,
        leaves=ticket.leaves,
        filled=ticket.filled,
        prevention=ticket.prevention,
        bulk_cancel_id=ticket.bulk_cancel_id,
    )


def request_of(state: OrderState) -> OrderRequest:
    """Of an order that is no quote."""
    request = OrderRequest(state.message)
    request.add_on, request.client_id = state.add_on, state.client_id
    request.cross_id, request.cross_role = state.cross_id, state.cross_role
    return request


def load_order(state: OrderState, firm: Firm, directory: Directory) -> Ticket:
    """The ticket is in no book and no list yet. Raises `Refusal` if the session lacks its MPID."""
    if state.is_quote:
        bulk = BulkQuoteRequest(state.message)
        row, account = bulk.quotes[0], firm.account(bulk.mpid)
        row.order_id, key = state.id, quote_key(account.appointment(bulk.market_maker), row)
        ticket: Ticket = QuoteTicket(
            account, bulk, row, key, directory.series[row.symbol], engine_side(row.side), state.rank
        )
    else:
        request = request_of(state)
        instrument, side = directory.instruments[request.symbol], engine_side(request.terms.side)
        ticket = OrderTicket(firm.account(request.mpid), request, instrument, side, state.rank)
    ticket.take_instructions(state.prevention)
    ticket.id, ticket.sequence, ticket.working_rank = state.id, state.sequence, state.working_rank
    ticket.quantity, ticket.leaves, ticket.filled = state.quantity, state.leaves, state.filled
    ticket.bulk_cancel_id = state.bulk_cancel_id
    return ticket
