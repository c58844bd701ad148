from __future__ import annotations

from typing import TYPE_CHECKING, Final

if TYPE_CHECKING:
    from cube_service.engine.auction import Auction
    from cube_service.engine.book import Level
    from cube_service.engine.instruments import Instrument

BUY: Final = 1
SELL: Final = -1

DAY: Final = 1
IOC: Final = 2
GTX: Final = 5
GTC: Final = 6

# Ranks beyond every price. As small integers they stay unboxed in compiled code.
ANY_PRICE: Final = 1 << 50
NO_PRICE: Final = -(1 << 50)


class Order:
    def __init__(
        self, instrument: Instrument, side: int, rank: int, quantity: int, time_in_force: int, customer: bool
    ) -> None:
        self.instrument = instrument
        self.side = side
        self.rank = rank  # ANY_PRICE for a market order, and for auto-match without a limit
        self.quantity = quantity
        self.time_in_force = time_in_force
        self.customer = customer
        self.id = 0  # given on acceptance; ids rise, so they are also time priority
        self.leaves = quantity
        self.filled = 0
        self.working_rank = rank  # its limit, or where an auction's range or the DBBO holds it on arrival
        self.auction: Auction | None = None  # of a CUBE Order, a Contra Order or a GTX
        self.level: Level | None = None  # of a resting order
        self.ahead: Order | None = None
        self.behind: Order | None = None


def arrival(order: Order) -> int:
    return order.id
