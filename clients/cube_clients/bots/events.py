"""What the bots report. `cube bots --json` prints these, so add fields and rename none."""

from collections.abc import Callable
from decimal import Decimal

import msgspec


class Event(msgspec.Struct, kw_only=True, tag_field="event"):
    text: str


class Market(msgspec.Struct):
    """A series as the feed shows it. A side that has no price is None."""

    symbol: int
    instrument: str
    bid: Decimal | None
    ask: Decimal | None


class Ready(Event, kw_only=True, tag="ready"):
    """The bots have placed their quotes. This event comes again after each `Lost`."""

    logins: list[str]
    underlyings: list[str]
    quoted: int
    market: Market | None = None  # one of the quoted series


class Fill(msgspec.Struct):
    quantity: int
    price: Decimal


class Traded(Event, kw_only=True, tag="order"):
    """One of the bots' own orders is done."""

    type: str
    symbol: int
    instrument: str
    side: str
    quantity: int
    price: Decimal
    fills: list[Fill]
    auction_id: int  # 0 if it started none
    saving: Decimal  # dollars, against the initiating price


class Responded(Event, kw_only=True, tag="response"):
    """A bot has responded to another firm's auction."""

    auction_id: int
    login: str
    quantity: int
    price: Decimal


class Staged(Event, kw_only=True, tag="outcome"):
    outcome: str
    auction_id: int
    happened: bool


class Refused(Event, kw_only=True, tag="reject"):
    reason: int


class Idle(Event, kw_only=True, tag="idle"):
    """The market has no price at which a broker's order would be accepted."""


class Lost(Event, kw_only=True, tag="lost"):
    pass


class Stopped(Event, kw_only=True, tag="stopped"):
    clean: bool


Report = Callable[[Event], None]
