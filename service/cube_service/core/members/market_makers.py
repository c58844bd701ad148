"""An MMID: the underlyings in which it is appointed, and the blocks that it has put on itself."""

from cube_protocol.reasons import Reason
from cube_service.base.limits import BLOCKED_GROUPS_PER_MMID_MAX
from cube_service.engine.instruments import Instrument
from cube_service.engine.reject import Rejection


class Block:
    """What an MMID may not enter, of orders or of quotes. Gateway specification 7.8.

    A symbol is an instrument's index, minus an underlying's, or 0 for all. An unblock undoes the blocks that it
    covers.
    """

    def __init__(self) -> None:
        self.everything = False
        self.symbols: dict[int, bool] = {}  # blocked or, where everything else is, set free
        self.groups: set[tuple[int, int]] = set()  # underlying and GroupID

    def check(self, instrument: Instrument, group_id: int) -> None:
        if self.everything or self.symbols:
            blocked = self.symbols.get(-instrument.underlying, self.everything)
            symbols = [self.symbols.get(series.index, blocked) for series in instrument.all_series()]
            if self.symbols.get(instrument.index, any(symbols)):
                raise Rejection(Reason.MMID_BLOCKED, "the MMID is blocked here; send a Bulk Cancel with BulkAction 5")
        if self.groups and (-instrument.underlying, group_id) in self.groups:
            raise Rejection(Reason.GROUP_BLOCKED, f"GroupID {group_id} is blocked in this underlying")

    def check_room(self) -> None:
        if len(self.groups) >= BLOCKED_GROUPS_PER_MMID_MAX:
            raise Rejection(Reason.SYSTEM_FULL, f"the MMID has {BLOCKED_GROUPS_PER_MMID_MAX:,} groups blocked")

    def change(self, blocked: bool, symbol: int, covered: list[int], group_id: int) -> None:
        """`covered` lists the instruments of an underlying."""
        if group_id and blocked:
            self.groups.add((symbol, group_id))
        elif group_id:
            self.groups.discard((symbol, group_id))
        else:
            if symbol:
                for index in covered:
                    self.symbols.pop(index, None)
                self.symbols[symbol] = blocked
            else:
                self.everything, self.symbols = blocked, {}
            if not blocked:
                self.groups = {group for group in self.groups if symbol not in (0, group[0])}


class MarketMaker:
    """Sessions that have the same MPID and MMID share one."""

    def __init__(self) -> None:
        self.order_block = Block()
        self.quote_block = Block()


class Appointment:
    """An MMID on one session."""

    def __init__(self, number: int, market_maker: MarketMaker, underlyings: set[int]) -> None:
        self.number = number  # tells it from the account's others
        self.market_maker = market_maker
        self.underlyings = underlyings
