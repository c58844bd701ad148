"""Builds an order's instructions, for the client and the scenario player."""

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
