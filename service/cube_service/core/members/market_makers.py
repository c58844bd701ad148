"""The state of an MMID: the underlyings in which it is appointed, and the blocks that it has set."""

from cube_protocol.reasons import Reason
from cube_service.base.limits import BLOCKED_GROUPS_PER_MMID_MAX
from cube_service.engine.instruments import Instrument
from cube_service.engine.reject import Rejection


class Block:
    """Says where an MMID may not enter orders, or quotes (gateway specification 7.8).

    A symbol is an instrument's index, an underlying's negated, or 0 for all. An unblock lifts every block within it.
    """

    def __init__(self) -> None:
        self.everything = False
        self.symbols: dict[int, bool] = {}  # False exempts a symbol from a wider block.
        self.groups: set[tuple[int, int]] = set()  # Each is an underlying and a GroupID.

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
        """If `symbol` is an underlying, `covered` lists its instruments."""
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
    """Holds an MMID's permissions on one session."""

    def __init__(self, number: int, market_maker: MarketMaker, underlyings: set[int]) -> None:
        self.number = number  # It is unique within the account.
        self.market_maker = market_maker
        self.underlyings = underlyings
