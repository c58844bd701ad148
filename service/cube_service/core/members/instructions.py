"""Turns the instructions of a valid order into the engine's `Handling`."""

from typing import Final

from cube_protocol._native.requests import UNITS_PER_CENT, OrderRequest
from cube_protocol.instructions import CancelInsteadOfReprice, ExecInst, RoutingInst
from cube_service.engine.handling import Handling
from cube_service.engine.instruments import Strategy
from cube_service.engine.order import GTX, Order, signed

_ROUTABLE: Final = int(RoutingInst.ROUTABLE)
_NON_ROUTABLE: Final = int(RoutingInst.NON_ROUTABLE)
_ISO: Final = int(ExecInst.ISO)
_NEVER_REPRICE: Final = int(CancelInsteadOfReprice.ALWAYS)
_REPRICE_ONCE: Final = int(CancelInsteadOfReprice.AFTER_ONE_REPRICING)


def handling_for(order: Order, request: OrderRequest, reports_repricing: bool) -> Handling | None:
    """Returns None for a plain order. Any complex order can be repriced, but that is followed only if it matters."""
    terms, floor = request.terms, request.max_floor()
    is_followed = reports_repricing and isinstance(order.instrument, Strategy)
    if not (terms.needs_handling or floor or is_followed) or terms.all_or_none or order.time_in_force == GTX:
        return None
    handling = Handling(order.rank)
    handling.routes, handling.reprices = terms.routing_inst == _ROUTABLE, terms.routing_inst == _NON_ROUTABLE
    handling.sweeps = terms.exec_inst == _ISO
    handling.floor = handling.shown = floor
    if terms.cancel_instead_of_reprice == _NEVER_REPRICE:
        handling.reprices_on_arrival, handling.repricings_left = False, 0
    elif terms.cancel_instead_of_reprice == _REPRICE_ONCE:
        handling.repricings_left = 1
    if terms.is_stop:
        handling.stop_rank = signed(order.side, request.stop_units() // UNITS_PER_CENT)
    return handling
