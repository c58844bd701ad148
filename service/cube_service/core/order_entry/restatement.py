"""Puts the previous day's GTC orders back in the book (gateway specification 6.5)."""

from cube_protocol.gateway import RejectType
from cube_protocol.reasons import Reason
from cube_service.core.members.members import Members
from cube_service.core.members.stored_orders import load_order, request_of
from cube_service.core.outputs import Outputs
from cube_service.engine.engine import Engine
from cube_service.engine.order import Order
from cube_service.engine.reject import Rejection
from cube_service.schema.commands import Carried


def restate(carried: Carried, members: Members, engine: Engine, outputs: Outputs) -> None:
    """An order that today's settings no longer allow is rejected."""
    orders: list[Order] = []
    delisted = set(carried.delisted_order_ids)
    for state in carried.orders:
        member, request = members.by_username.get(state.username), request_of(state)
        if member is None:
            outputs.notes.append(f"GTC order {state.id} is dropped: its session, {state.username}, is gone")
            continue
        try:
            if state.id in delisted:
                if owner := engine.directory.other_owner(request.symbol):
                    why = f"the GTC order's instrument has moved to partition {owner}; enter it again there"
                    raise Rejection(Reason.NO_SYMBOL_PERMISSION, why)
                why = "the GTC order's instrument is no longer listed as it was"
                raise Rejection(Reason.INVALID_SYMBOL_SERIES, why)
            order = load_order(state, member, engine.directory)
            if order.all_or_none:
                engine.rulebook.check_all_or_none(order)
            if member.is_market_maker:
                order.account.appointment(request.market_maker)
        except Rejection as rejection:
            outputs.rejected(
                member, rejection, RejectType.ORDER, request.symbol, request.mpid, state.client_id, request.user_data
            )
            continue
        order.open()
        outputs.restated(order)
        orders.append(order)
    engine.restate(orders)
