"""A member's messages, filled into templates, since a run needs hundreds of thousands."""

import struct
from decimal import Decimal
from functools import cache

from cube_protocol import gateway, stream
from cube_protocol._native.fields import offset_of
from cube_protocol._native.requests import UNITS_PER_CENT
from cube_protocol.gateway import FIRST_COMPLEX_INDEX, NewOrder, NewOrderCross
from cube_protocol.instructions import (
    Capacity,
    Instructions,
    OpenClose,
    OrdType,
    SecurityType,
    Side,
    SpecialOrdType,
    TimeInForce,
)

_FIRST_ID = 0x0ABC_DEF1 << 32  # so that no other eight bytes of an answer look like a ClOrdID
BUY, SELL = Side.BUY, Side.SELL
_ORDER = {name: offset_of(NewOrder, name) for name in ("symbol", "client_id", "price")}


@cache
def _order(mpid: str, is_complex: bool, **bits: int) -> bytes:
    kind = {"security_type": SecurityType.COMPLEX, "open_close": OpenClose.NOT_APPLICABLE} if is_complex else {}
    instructions = Instructions(**bits, **kind)
    return NewOrder(symbol=0, mpid=mpid, client_id=0, price=Decimal(0), quantity=0, instructions=instructions).encode()


class Member:
    """A session on the first day. Its messages are payloads until `frame` numbers them."""

    def __init__(self, number: int, is_market_maker: bool = False) -> None:
        self.name = f"M{number:03}"
        self.last_id = _FIRST_ID
        self._is_market_maker = is_market_maker
        self._tg, self._gt = (
            stream.stream_id(kind, 1, number + 1) for kind in (stream.StreamType.TG, stream.StreamType.GT)
        )
        self._sequence = 0

    def configuration(self) -> str:
        makers = f'[{{ mmid = "{self.name}" }}]' if self._is_market_maker else "[]"
        return (
            f'[[sessions]]\nusername = "{self.name}"\npassword = "p"\nmpids = ["{self.name}"]\nmarket_makers = {makers}'
        )

    def login(self) -> bytes:
        return stream.Login(username=self.name, password="p").encode()

    def open(self, tg_start: int = 1, gt_start: int = 1) -> bytes:
        gt = stream.Open(stream=self._gt, start=gt_start, access=stream.Access.READ)
        return gt.encode() + stream.Open(stream=self._tg, start=tg_start, access=stream.Access.WRITE).encode()

    def frame(self, payload: bytes) -> bytes:
        self._sequence += 1
        size = stream.SeqMsg.SIZE + len(payload)
        return struct.pack("<HHQQ12x", stream.SeqMsg.TYPE, size, self._tg, self._sequence) + payload

    def order(self, symbol: int, side: Side, cents: int, quantity: int, time_in_force: int = 1, **bits: int) -> bytes:
        data = bytearray(
            _order(self.name, symbol >= FIRST_COMPLEX_INDEX, side=side, time_in_force=time_in_force, **bits)
        )
        struct.pack_into("<I", data, _ORDER["symbol"], symbol)
        struct.pack_into("<Q", data, _ORDER["client_id"], self._next_id())
        struct.pack_into("<qI", data, _ORDER["price"], cents * UNITS_PER_CENT, quantity)
        return bytes(data)

    def gtx(self, symbol: int, cents: int, quantity: int) -> bytes:
        return self.order(symbol, SELL, cents, quantity, TimeInForce.GTX)

    def cube_order(self, symbol: int, quantity: int = 50) -> bytes:
        """A Customer buys at the offer, and the contra auto-matches. The last id is the Contra Order's."""
        is_complex, bits = symbol >= FIRST_COMPLEX_INDEX, {"special_ord_type": SpecialOrdType.CUBE}
        limit, contra_limit, kind = (80, -80, OrdType.AUTO_MATCH_LIMIT) if is_complex else (140, 0, OrdType.MARKET)
        order = self.order(symbol, BUY, limit, quantity, TimeInForce.IOC, customer_or_firm=Capacity.CUSTOMER, **bits)
        contra = self.order(symbol, SELL, contra_limit, quantity, TimeInForce.IOC, ord_type=kind, **bits)
        head = struct.pack("<HHQ", NewOrderCross.TYPE, NewOrderCross.SIZE, self.last_id)
        return head.ljust(NewOrderCross.SIZE - 2 * NewOrder.SIZE, b"\0") + order + contra

    def cancel(self, symbol: int, original_id: int) -> bytes:
        head = gateway.Cancel.TYPE, gateway.Cancel.SIZE
        return struct.pack("<HHI4sQQ", *head, symbol, self.name.encode(), self._next_id(), original_id)

    def quote(self, symbol: int, bid: int, ask: int, quantity: int) -> bytes:
        size, name = gateway.BulkQuote.SIZE + 2 * gateway.Quote.SIZE, self.name.encode()
        head = struct.pack("<HH4s10s4xQ5xQ", gateway.BulkQuote.TYPE, size, name, name, self._next_id(), 1)
        sides = (BUY, bid), (SELL, ask)
        return head + b"".join(struct.pack("<IBqI", symbol, s, cents * UNITS_PER_CENT, quantity) for s, cents in sides)

    def _next_id(self) -> int:
        self.last_id += 1
        return self.last_id
