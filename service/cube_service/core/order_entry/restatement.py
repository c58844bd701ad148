"""Puts the last day's GTC orders back in the book: gateway specification 6.5."""

from cube_protocol.gateway import RejectType
from cube_protocol.reasons import Reason
from cube_service.core.members.members import Members
from cube_service.core.members.stored_orders import load_order, request_of
from cube_service.core.outputs import Outputs
from cube_service.engine.engine import Engine
from cube_service.engine.order import Order
from cube_service.engine.reject import Refusal
from cube_service.schema.commands import Carried


def restate(carried: Carried, members: Members, engine: Engine, outputs: Outputs) -> None:
    """An order that the day's settings leave no place for gets a reject."""
    orders: list[Order] = []
    delisted = set(carried.delisted_order_ids)
    for state in carried.orders:
        firm, request = members.by_username.get(state.username), request_of(state)
        if firm is None:
            outputs.notes.append(f"GTC order {state.id} is dropped: its session, {state.username}, is gone")
            continue
        try:
            if state.id in delisted:
                if owner := engine.directory.other_owner(request.symbol):
                    why = f"the GTC order's instrument has moved to partition {owner}; enter it again there"
                    raise Refusal(Reason.NO_SYMBOL_PERMISSION, why)
                raise Refusal(Reason.INVALID_SYMBOL_SERIES, "the GTC order's instrument is no longer listed as it was")
            ticket = load_order(state, firm, engine.directory)
            if ticket.all_or_none:
                engine.rulebook.check_all_or_none(ticket)
            if firm.is_market_maker:
                ticket.account.appointment(request.market_maker)
        except Refusal as refusal:
            outputs.refused(
                firm, refusal, RejectType.ORDER, request.symbol, request.mpid, state.client_id, request.user_data
            )
            continue
        ticket.open()
        outputs.restated(ticket)
        orders.append(ticket)
    engine.restate(orders)
