"""The firms' risk controls, as a snapshot and the next day's set-up store them. Add fields with defaults, and change
none."""

import msgspec


class Control(msgspec.Struct):
    """One setting, with the values of the request that made it. A value that its kind does not use is 0."""

    kind: int  # This is a `RiskControl`.
    underlying: int
    range_id: int
    user_crd: int
    user_type: str
    active: bool = False
    usd_limit: int = 0
    window_us: int = 0
    percentage_limit: int = 0
    count_limit: int = 0
    breach_action: int = 0
    ioc_attribution: int = 0
    price_scale: int = 0


class WindowState(msgspec.Struct):
    kind: int
    underlying: int
    entries: list[tuple[int, str, int]]  # Each is a time, a key and an amount.


class EntityState(msgspec.Struct):
    market_maker: str
    sub_id: str
    controls: list[Control]
    blocks: list[Control]  # Each is the control that was breached, with the underlying in which it blocks.
    kills: list[Control]  # Each gives the underlying, or 0 for all, and the risk user of a kill switch's block.
    # The rest starts afresh each day.
    windows: list[WindowState] = []
    executed_cents: str = "0"  # It is text, since it can outgrow the 64 bits that MessagePack has.
    notified: list[int] = []


class FirmRiskState(msgspec.Struct):
    mpid: str
    usernames: list[str]
    entities: list[EntityState]
