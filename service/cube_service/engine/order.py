"""An order as the engine sees it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

from cube_protocol.instructions import SelfTradeType, TimeInForce

if TYPE_CHECKING:
    from cube_service.engine.auction import Auction
    from cube_service.engine.book import Level
    from cube_service.engine.handling import Handling
    from cube_service.engine.instruments import Instrument

BUY: Final = 1
SELL: Final = -1

DAY: Final = int(TimeInForce.DAY)
IOC: Final = int(TimeInForce.IOC)
AT_THE_OPENING: Final = int(TimeInForce.AT_THE_OPENING)
GTX: Final = int(TimeInForce.GTX)
GTC: Final = int(TimeInForce.GTC)

NO_PREVENTION: Final = int(SelfTradeType.NONE)
CANCEL_NEWEST: Final = int(SelfTradeType.CANCEL_NEWEST)
CANCEL_OLDEST: Final = int(SelfTradeType.CANCEL_OLDEST)
CANCEL_BOTH: Final = int(SelfTradeType.CANCEL_BOTH)

# These ranks lie beyond every price. As small integers they stay unboxed in compiled code.
ANY_PRICE: Final = 1 << 50
NO_PRICE: Final = -(1 << 50)


class Order:
    """An order, or one side of a quote."""

    def __init__(
        self, instrument: Instrument, side: int, rank: int, quantity: int, time_in_force: int, customer: bool
    ) -> None:
        self.instrument = instrument
        self.side = side
        # It is the limit, unless the order rests repriced. A market order and plain auto-match have ANY_PRICE.
        self.rank = rank
        self.quantity = quantity
        self.time_in_force = time_in_force
        self.customer = customer
        self.all_or_none = False  # A CUBE Order has this flag on its `Pair` instead.
        self.complex_only = False
        self.wants_coa = False
        self.handling: Handling | None = None  # A plain order has none.
        self.prevention = NO_PREVENTION
        self.mpid = ""  # This and `sub_id` identify the owner for self-trade prevention.
        self.sub_id: str | None = None  # None stands for the whole firm.
        self.id = 0  # It is set on acceptance.
        self.sequence = 0  # This gives its time priority.
        self.leaves = quantity
        self.filled = 0
        self.working_rank = rank  # An auction's range or the DBBO may hold it short of its limit on arrival.
        self.auction: Auction | None = None  # The order started it, guarantees it or is a GTX in it.
        self.level: Level | None = None  # An order in a book has one, unless it is all-or-none.
        self.ahead: Order | None = None
        self.behind: Order | None = None

    def can_rest(self) -> bool:
        return self.rank != ANY_PRICE and self.time_in_force in (DAY, GTC)

    def is_auctioned(self) -> bool:
        """Whether it is a CUBE Order, a Contra Order or a COA order whose auction is running."""
        return self.auction is not None and self.time_in_force != GTX

    def must_not_trade_with(self, other: Order) -> bool:
        """Gateway specification 6.1: both are one firm's, and both ask for self-trade prevention."""
        return (
            self.prevention != NO_PREVENTION
            and other.prevention != NO_PREVENTION
            and self.mpid == other.mpid
            and (self.sub_id is None or other.sub_id is None or self.sub_id == other.sub_id)
        )


def signed(side: int, value: int) -> int:
    """`side * value`, which turns cents into a rank and back. Compiled code is slow to multiply negative numbers."""
    return value if side == BUY else -value


def arrival(order: Order) -> int:
    return order.sequence
