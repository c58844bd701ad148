from __future__ import annotations

from typing import TYPE_CHECKING, Final

if TYPE_CHECKING:
    from cube_service.engine.auction import Auction
    from cube_service.engine.book import Level
    from cube_service.engine.instruments import Instrument

BUY: Final = 1
SELL: Final = -1

# Times in force and kinds of self-trade prevention have Pillar's numbers.
DAY: Final = 1
IOC: Final = 2
GTX: Final = 5
GTC: Final = 6

NO_PREVENTION: Final = 1
CANCEL_NEWEST: Final = 2
CANCEL_OLDEST: Final = 3
CANCEL_BOTH: Final = 4

# Ranks beyond every price. As small integers they stay unboxed in compiled code.
ANY_PRICE: Final = 1 << 50
NO_PRICE: Final = -(1 << 50)


class Order:
    """An order, or one side of a quote."""

    def __init__(
        self, instrument: Instrument, side: int, rank: int, quantity: int, time_in_force: int, customer: bool
    ) -> None:
        self.instrument = instrument
        self.side = side
        self.rank = rank  # ANY_PRICE for a market order, and for auto-match without a limit
        self.quantity = quantity
        self.time_in_force = time_in_force
        self.customer = customer
        self.all_or_none = False  # in the book; that of a CUBE Order is in its pair
        self.complex_only = False
        self.wants_coa = False
        self.prevention = NO_PREVENTION
        self.mpid = ""  # with `sub_id`, whose order it is for self-trade prevention
        self.sub_id: str | None = None  # None for the whole firm
        self.id = 0  # given on acceptance
        self.sequence = 0  # its place in time
        self.leaves = quantity
        self.filled = 0
        self.working_rank = rank  # its limit, or where an auction's range or the DBBO holds it on arrival
        self.auction: Auction | None = None  # that it started, guarantees or, as a GTX, responds to
        self.level: Level | None = None  # of a displayed order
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
