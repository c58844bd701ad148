"""The stored records of busts and corrections. Trade ids are those on the feed, and prices are cents."""

import msgspec


class Party(msgspec.Struct):
    """One side of a trade, as its Execution Report gave it."""

    username: str
    sequence: int  # This is the report's sequence on the session's GT stream.
    mpid: str
    order_id: int
    client_id: int
    user_data: str


class Change(msgspec.Struct):
    """A bust or a correction of one trade in one series."""

    first_id: int  # The trade had this id when it was made. Each correction gives it a new one.
    series: int
    parties: list[Party]
    cents: int
    quantity: int
    is_bust: bool
    has_later_trades: bool = False


class Adjust(msgspec.Struct):
    """The operator's command. It carries all that the messages need, so the core need not remember any trade."""

    changes: list[Change]
    strategy_trade_id: int = 0  # It is 0 unless the changes are to the legs of a complex trade.


class Version(msgspec.Struct, array_like=True):
    """What a trade is after a bust or a correction."""

    first_id: int
    trade_id: int
    cents: int
    quantity: int
    is_bust: bool
