"""The core's state at one point of a journal. These records are stored by their field names: add fields with
defaults, and change none. Prices are the engine's ranks."""

import msgspec

from cube_service.schema.adjustments import Version
from cube_service.schema.catalog import SeriesListing
from cube_service.schema.commands import OrderState, Settings
from cube_service.schema.listings import Expiry
from cube_service.schema.risk import FirmRiskState

LegMarketState = tuple[int, int, int, int, bool, bool]  # side, ratio, bid, offer, and whether each is a Customer's


class MessageLogState(msgspec.Struct):
    first_recent: int
    recent: list[bytes]
    firsts: list[int]
    offsets: list[int]
    sizes: list[int]


class BlockState(msgspec.Struct):
    everything: bool
    symbols: dict[int, bool]
    groups: list[tuple[int, int]]


class MarketMakerState(msgspec.Struct):
    mpid: str
    mmid: str
    order_block: BlockState
    quote_block: BlockState


class MemberState(msgspec.Struct):
    gt_id: int
    tg_next_sequence: int
    gt: MessageLogState
    ref: MessageLogState
    strategies_listed: int
    cancel_on_disconnect: int
    self_trade_prevention: int
    throttle_preference: int
    priority_update_subscription: int
    operators_quantity_max: int | None


class SeriesState(msgspec.Struct, array_like=True):
    """It is stored only for a series that has changed since the day began."""

    index: int
    declared_status: int
    away_bid: int
    away_ask: int
    watchers: list[int]
    away_bid_size: int = 0
    away_ask_size: int = 0
    declared_halt: bool = False
    awaits_opening: bool = False


class AuctionState(msgspec.Struct):
    id: int
    order_id: int
    contra_id: int  # 0 in a COA
    auto_match: bool
    all_or_none: bool
    surrender_pct: int
    bound: int
    initiating_price: int
    opening_nbb: int
    market: list[LegMarketState] | None
    opening_market: list[LegMarketState] | None
    deadline_ns: int
    due_ns: int
    gtx_ids: list[int]
    cancel_rest: int | None
    pricing_market: list[LegMarketState] | None = None  # It is stored only where it is not `market`.


class EngineState(msgspec.Struct):
    phase: int
    close_ns: int
    next_order_id: int
    next_sequence: int
    next_trade_id: int
    next_auction_id: int
    next_strategy_index: int
    strategies: list[tuple[int, list[tuple[int, int]]]]  # These were listed during the day.
    series: list[SeriesState]
    auctions: list[AuctionState]


class ChannelState(msgspec.Struct):
    next_sequence: int
    second: int
    tape: MessageLogState


class FeedState(msgspec.Struct):
    channels: list[ChannelState]
    symbol_sequences: dict[int, int]
    underlyings: list[tuple[int, int, int, int]]  # index, status, declared status and sequence
    halted_underlyings: list[int] = []


class Snapshot(msgspec.Struct):
    # Each file is given by its size and CRC-32 when the snapshot was taken.
    journal: tuple[int, int]
    output_file: tuple[int, int] = msgspec.field(name="archive")
    time_ns: int
    digest: int
    settings: Settings
    draining: bool
    day_is_over: bool
    killed_mpids: list[str]
    sessions: list[MemberState] = msgspec.field(name="firms")
    market_makers: list[MarketMakerState]
    orders: list[OrderState]
    engine: EngineState
    feed: FeedState
    risk: list[FirmRiskState] = []
    adjustments: list[Version] = []
    added_series: list[SeriesListing] = []  # These were listed during the day.
    expiry: Expiry = msgspec.field(default_factory=Expiry)
