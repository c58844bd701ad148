"""Builds an order's instructions, for the client and the scenario player."""

from decimal import Decimal

from cube_protocol import gateway
from cube_protocol import instructions as wire


def make_instructions(
    is_complex: bool,
    is_market: bool,
    side: int,
    capacity: int,
    time_in_force: int,
    all_or_none: bool = False,
    coa: bool = False,
    complex_only: bool = False,
    self_trade: int = wire.SelfTradeType.SESSION_DEFAULT,
) -> wire.Instructions:
    return wire.Instructions(
        security_type=wire.SecurityType.COMPLEX if is_complex else wire.SecurityType.SINGLE_LEG,
        open_close=wire.OpenClose.NOT_APPLICABLE if is_complex else wire.OpenClose.OPEN,
        ord_type=wire.OrdType.MARKET if is_market else wire.OrdType.LIMIT,
        side=side,
        customer_or_firm=capacity,
        time_in_force=time_in_force,
        exec_inst=wire.ExecInst.ALL_OR_NONE if all_or_none else wire.ExecInst.NONE,
        extended_exec_inst=wire.ExtendedExecInst.COA if coa else wire.ExtendedExecInst.NONE,
        routing_inst=wire.RoutingInst.COMPLEX_ONLY if complex_only else wire.RoutingInst.NONE,
        self_trade_type=self_trade,
    )


def add_handling(
    order: gateway.NewOrder,
    routable: bool | None,
    cancel_instead_of_reprice: int,
    iso: bool,
    directed_to: str,
    max_floor: int,
    stop: Decimal | None,
) -> None:
    """Adds the instructions that only an ordinary order takes. Raises `ValueError` if two need the same field."""
    terms = order.instructions
    terms.cancel_instead_of_reprice = cancel_instead_of_reprice
    if routable is not None:
        if terms.routing_inst:
            raise ValueError("complex_only and routable both set the RoutingInst; give only one")
        terms.routing_inst = wire.RoutingInst.ROUTABLE if routable else wire.RoutingInst.NON_ROUTABLE
    if iso:
        if terms.exec_inst:
            raise ValueError("all_or_none and iso both set the ExecInst; give only one")
        terms.exec_inst = wire.ExecInst.ISO
    if stop is not None:
        terms.ord_type = wire.OrdType.STOP if terms.ord_type == wire.OrdType.MARKET else wire.OrdType.STOP_LIMIT
    if directed_to or max_floor or stop is not None:
        order.add_on = gateway.AddOn(stop_price=stop or Decimal(0), max_floor=max_floor, deliver_to_comp_id=directed_to)


def priority_update_request(username: str, cancel_on_disconnect: int, self_trade: int, throttle: int = 0) -> bytes:
    """Subscribes a session to every priority update. The message has to restate the session's other settings."""
    return gateway.SessionConfiguration(
        username=username,
        cancel_on_disconnect=cancel_on_disconnect,
        throttle_preference=throttle,
        self_trade_prevention=self_trade,
        priority_update_subscription=gateway.PriorityUpdates.REFILLS_AND_REPRICING,
    ).encode()
