"""Everything that can happen to the venue. A command is a kind, a time and a body, exactly as it is journalled.

The numbers and records here are a stored format: add to them, and change nothing.
"""

from typing import Final

import msgspec

from cube_service.catalog import Catalog

SETUP: Final = 1  # a Setup; always the first command
REQUEST: Final = 2  # session u16, throttle state u8, then one Pillar request
TICK: Final = 3  # no body: only time passes
AWAY: Final = 4  # a list of AwayQuote
STATUS: Final = 5  # a list of StatusChange
PHASE: Final = 6  # a Phase
DISCONNECT: Final = 7  # session u16
DRAIN: Final = 8  # no body: the venue is stopping, and takes no new orders

NOT_THROTTLED: Final = 0
THROTTLED: Final = 1  # it had to wait
THROTTLED_REJECT: Final = 2  # it had to wait, and the firm prefers a reject to that

AwayQuote = tuple[int, int | None, int | None]  # series, bid and offer in cents


class StatusChange(msgspec.Struct):
    status: str
    index: int
    is_underlying: bool


class Phase(msgspec.Struct):
    """Where the trading day stands."""

    status: str
    close_ns: int


class MarketMakerSetup(msgspec.Struct):
    mmid: str
    mpid: str
    underlyings: list[int]  # in which it is appointed


class SessionSetup(msgspec.Struct):
    username: str
    mpids: list[str]
    cancel_on_disconnect: int
    self_trade_prevention: int = 1
    aon_notice_given: bool = True
    market_makers: list[MarketMakerSetup] = []


class Setup(msgspec.Struct):
    """The instruments and settings in force. It holds no password and no address."""

    session_number: int
    rulebook: str
    min_ms: int
    max_ms: int
    seed: bytes
    throttle: int
    phase: Phase
    sessions: list[SessionSetup]
    catalog: Catalog
