"""An order's 16 bytes of instructions, unpacked. A firm sends few different ones, so each is unpacked once."""

from typing import Final

from mypy_extensions import mypyc_attr

from cube_protocol.instructions import Instructions

_REMEMBERED_MAX: Final = 4096


@mypyc_attr(acyclic=True)
class Terms:
    """Shared between orders. Those fields that the venue acts on are also plain integers."""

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
        self.checked_for = 0  # a bit for each kind of order on which they were found to be supported


_REMEMBERED: Final[dict[bytes, Terms]] = {}


def terms_of(bits: bytes) -> Terms:
    terms = _REMEMBERED.get(bits)
    if terms is None:
        if len(_REMEMBERED) == _REMEMBERED_MAX:
            _REMEMBERED.clear()
        terms = _REMEMBERED[bits] = Terms(bits)
    return terms
