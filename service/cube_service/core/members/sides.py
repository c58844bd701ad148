"""Turns the wire's sides into the engine's, which are +1 and -1, and back."""

from typing import Final

from cube_protocol.instructions import Side
from cube_service.engine.order import BUY, SELL

WIRE_BUY: Final = int(Side.BUY)
WIRE_SELL: Final = int(Side.SELL)


def engine_side(side: int) -> int:
    return BUY if side == WIRE_BUY else SELL


def wire_side(side: int) -> int:
    return WIRE_BUY if side == BUY else WIRE_SELL
