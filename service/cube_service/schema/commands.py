"""Everything that can happen to the venue. A command is a kind, a time and a body, exactly as it is journalled.

The numbers and records here are a stored format: add to them, and change nothing.
"""

from typing import Final

import msgspec

from cube_protocol.gateway import FIRST_COMPLEX_INDEX
from cube_service.base.limits import QUANTITY_MAX
from cube_service.schema import revisions
from cube_service.schema.catalog import Catalog, SeriesListing, StrategyListing
from cube_service.schema.listings import Expiry
from cube_service.schema.risk import FirmRiskState

SETUP: Final = 1  # a Setup; always the first command
REQUEST: Final = 2  # as `journal.session_commands` packs it
TICK: Final = 3  # no body: only time passes
AWAY: Final = 4  # a list of AwayQuote
STATUS: Final = 5  # a list of StatusChange
PHASE: Final = 6  # a Phase
DISCONNECT: Final = 7  # as `journal.session_commands` packs it
DRAIN: Final = 8  # no body: the venue is stopping, and takes no new orders
RESTART: Final = 9  # a Settings: the venue has started again
KILL: Final = 10  # a list of Kill
LIMIT: Final = 11  # a list of Limit
END_OF_DAY: Final = 12  # no body; always the last command of a day
FAILOVER: Final = 13  # no body: a standby has taken over, and the feed says so
VOID: Final = 14  # a Void
AWAY_WITH_SIZES: Final = 15  # a list of SizedAwayQuote
ADJUST: Final = 19  # an `adjustments.Adjust`: a bust or a correction
LIST_SERIES: Final = 20  # a list of SeriesListing
EXPIRE: Final = 21  # an Expiry
NAMES: Final = {
    SETUP: "setup",
    REQUEST: "request",
    TICK: "tick",
    AWAY: "away_quote",
    STATUS: "status",
    PHASE: "phase",
    DISCONNECT: "disconnect",
    DRAIN: "drain",
    RESTART: "restart",
    KILL: "kill_switch",
    LIMIT: "limit",
    END_OF_DAY: "end_of_day",
    FAILOVER: "failover",
    VOID: "void",
    AWAY_WITH_SIZES: "away_quote",
    ADJUST: "adjust",
    LIST_SERIES: "list_series",
    EXPIRE: "expiry",
}

NOT_THROTTLED: Final = 0
THROTTLED: Final = 1  # The request had to wait.
THROTTLED_REJECT: Final = 2  # The request would have had to wait, and the firm prefers a reject.
VOIDED: Final = 3  # The operator has voided the request, so it is only rejected.

AwayQuote = tuple[int, int | None, int | None]  # series, bid and offer in cents
SizedAwayQuote = tuple[int, int | None, int | None, int, int]  # the same, and their sizes, which are 0 for no limit


class StatusChange(msgspec.Struct):
    status: str
    index: int
    is_underlying: bool


class Phase(msgspec.Struct):
    """Where the trading day stands."""

    status: str
    close_ns: int


class Kill(msgspec.Struct):
    mpid: str
    killed: bool


class Limit(msgspec.Struct):
    username: str
    max_order_quantity: int | None  # With None, the configured limit applies.


class Void(msgspec.Struct):
    """The auctions that the operator ends with no trade, and the orders that the operator cancels."""

    auction_ids: list[int] = []
    order_ids: list[int] = []


class HandlingState(msgspec.Struct, array_like=True):
    """What an order's message does not say of its `engine.handling.Handling`."""

    limit_rank: int
    repriced_rank: int
    held_rank: int
    repricings_left: int
    shown: int
    stop_rank: int
    was_setting_price: bool


class OrderState(msgspec.Struct, array_like=True):
    """An open order or quote. Prices are the engine's ranks."""

    username: str
    is_quote: bool
    message: bytes  # its New Order, or a Bulk Quote of just this one
    add_on: bytes
    client_id: int
    cross_id: int
    cross_role: int
    id: int
    sequence: int
    rank: int
    working_rank: int
    quantity: int
    leaves: int
    filled: int
    prevention: int
    bulk_cancel_id: int
    handling: HandlingState | None = None


class Carried(msgspec.Struct):
    """The day before hands this state on."""

    orders: list[OrderState] = []  # GTC, in time order
    delisted_order_ids: list[int] = []
    strategies: list[StrategyListing] = []
    next_strategy_index: int = FIRST_COMPLEX_INDEX
    statuses: list[StatusChange] = []
    killed_mpids: list[str] = []
    limits: list[Limit] = []
    next_trade_id: int = 1
    risk: list[FirmRiskState] = []
    series: list[SeriesListing] = []  # The operator listed these, and the catalog does not have them.


class MarketMakerSetup(msgspec.Struct):
    mmid: str
    mpid: str
    underlyings: list[int]  # It is appointed in these.


class SessionSetup(msgspec.Struct):
    username: str
    mpids: list[str]
    cancel_on_disconnect: int
    self_trade_prevention: int = 1
    aon_notice_given: bool = True
    market_makers: list[MarketMakerSetup] = []
    max_order_quantity: int = QUANTITY_MAX
    clearing_number: str = ""


class Settings(msgspec.Struct):
    """The part of a `Setup` that a restart can change."""

    release: str
    min_ms: int
    max_ms: int
    throttle: int
    sessions: list[SessionSetup]


class Setup(msgspec.Struct):
    """The instruments and settings in force. It holds no password and no address."""

    session_number: int  # This is the number of the trading day, from 1. It has nothing to do with `sessions`.
    rulebook: str
    min_ms: int
    max_ms: int
    seed: bytes
    throttle: int
    phase: Phase
    sessions: list[SessionSetup]
    catalog: Catalog
    release: str = ""
    carried: Carried = msgspec.field(default_factory=Carried)
    away: list[AwayQuote] = []  # The day begins with these away quotes.
    revision: int = revisions.CURRENT  # See `revisions`.
    expiry: Expiry = msgspec.field(default_factory=Expiry)  # The day leaves these series of the catalog out.


class _StoredRevision(msgspec.Struct):
    revision: int = revisions.FIRST


def decode_setup(body: bytes) -> Setup:
    """A new `Setup` has the current revision, but a stored one that names none is from the first release."""
    setup = msgspec.msgpack.decode(body, type=Setup)
    setup.revision = msgspec.msgpack.decode(body, type=_StoredRevision).revision
    return setup


def settings_of(setup: Setup) -> Settings:
    return Settings(setup.release, setup.min_ms, setup.max_ms, setup.throttle, setup.sessions)


def with_settings(setup: Setup, settings: Settings) -> Setup:
    return msgspec.structs.replace(setup, **msgspec.structs.asdict(settings))
