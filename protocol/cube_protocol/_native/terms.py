"""Unpacks an order's 16 bytes of instructions. Firms send few different ones, so the results are cached."""

from typing import Final

from mypy_extensions import mypyc_attr

from cube_protocol.instructions import ExecInst, Instructions, OrdType, RoutingInst, TimeInForce

_CACHE_MAX: Final = 4096


@mypyc_attr(acyclic=True)
class Terms:
    """Orders share it. The fields that the venue acts on are copied to plain integers, for speed."""

    def __init__(self, bits: bytes) -> None:
        self.all = fields = Instructions.decode(bits)
        self.side: int = fields.side
        self.ord_type: int = fields.ord_type
        self.time_in_force: int = fields.time_in_force
        self.special_ord_type: int = fields.special_ord_type
        self.capacity: int = fields.customer_or_firm
        self.open_close: int = fields.open_close
        self.self_trade_type: int = fields.self_trade_type
        self.sub_id_indicator: int = fields.sub_id_indicator
        self.routing_inst: int = fields.routing_inst
        self.exec_inst: int = fields.exec_inst
        self.extended_exec_inst: int = fields.extended_exec_inst
        self.cancel_instead_of_reprice: int = fields.cancel_instead_of_reprice
        self.all_or_none: bool = fields.exec_inst == ExecInst.ALL_OR_NONE
        self.is_stop: bool = fields.ord_type in (OrdType.STOP, OrdType.STOP_LIMIT)
        self.has_no_limit: bool = fields.ord_type in (OrdType.MARKET, OrdType.STOP)
        self.needs_handling: bool = (  # It is more than a plain limit or market order.
            self.is_stop
            or fields.routing_inst in (RoutingInst.NON_ROUTABLE, RoutingInst.ROUTABLE)
            or fields.exec_inst == ExecInst.ISO
            or fields.time_in_force == TimeInForce.AT_THE_OPENING
            or fields.cancel_instead_of_reprice != 0
        )
        self.checked_for = 0  # It has a bit for each kind of order on which these terms passed validation.


_CACHE: Final[dict[bytes, Terms]] = {}


def terms_of(bits: bytes) -> Terms:
    terms = _CACHE.get(bits)
    if terms is None:
        if len(_CACHE) == _CACHE_MAX:
            _CACHE.clear()
        terms = _CACHE[bits] = Terms(bits)
    return terms
