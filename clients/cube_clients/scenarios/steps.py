"""A case and its steps. Prices are cents. `on` names a series or a strategy, or is empty for the case's own."""

from dataclasses import dataclass, field

from cube_protocol.gateway import BulkAction, CancelScope
from cube_protocol.instructions import Capacity, SelfTradeType, SpecialOrdType, TimeInForce

SERIES = "ABCDEFGHIJKL"
RULEBOOKS = ("pillar", "classic")
BUY, SELL = 1, -1
BOOK_SIZE = 100
BROKER, MARKET = "BRKR", "MRKT"  # the firms that send crosses, and everything else, unless a step names one

Legs = list[tuple[str, int]]  # series and ratio, negative for a leg that is sold


@dataclass(kw_only=True)
class Step:
    line: int = 0
    text: str = ""


@dataclass(kw_only=True)
class Entry(Step):
    name: str
    on: str
    side: int
    quantity: int
    price: int | None
    firm: str
    capacity: Capacity


@dataclass(kw_only=True)
class Order(Entry):
    time_in_force: TimeInForce = TimeInForce.DAY
    all_or_none: bool = False
    complex_only: bool = False
    coa: bool = False
    prevention: SelfTradeType = SelfTradeType.SESSION_DEFAULT
    desk: str = ""
    auction: str = ""  # the name of the order whose auction a GTX names
    replaces: str = ""


@dataclass(kw_only=True)
class Cross(Entry):
    kind: SpecialOrdType
    auto_match: bool = False
    surrender_pct: int = 0
    contra_price: int | None  # None for auto-match without a limit
    contra_quantity: int
    contra_capacity: Capacity


@dataclass
class QuoteSide:
    name: str
    on: str
    side: int
    quantity: int  # 0 withdraws it
    price: int


@dataclass(kw_only=True)
class Quotes(Step):
    sides: list[QuoteSide]
    firm: str
    prevention: SelfTradeType = SelfTradeType.SESSION_DEFAULT
    group: int = 0


@dataclass(kw_only=True)
class Amend(Step):
    name: str
    quantity: int | None  # the new total, or None to cancel


@dataclass(kw_only=True)
class BulkCancel(Step):
    firm: str
    on: str = ""  # here, empty for all
    side: int = 0
    group: int = 0
    action: BulkAction = BulkAction.NOT_APPLICABLE
    scope: CancelScope = CancelScope.ORDERS  # the firm's order session sends it; any other, its quoting session


@dataclass(kw_only=True)
class Disconnect(Step):
    firm: str


@dataclass(kw_only=True)
class Away(Step):
    on: str
    bid: int | None
    ask: int | None


@dataclass(kw_only=True)
class Status(Step):
    on: str
    status: str


@dataclass(kw_only=True)
class Wait(Step):
    ns: int | None  # None: until every auction has ended


@dataclass(kw_only=True)
class Expectation(Step):
    pass


@dataclass(kw_only=True)
class ExpectRfr(Expectation):
    name: str
    price: int | None  # None if there must be no auction
    types: list[str] = field(default_factory=list)


@dataclass(kw_only=True)
class ExpectRunning(Expectation):
    name: str


@dataclass(kw_only=True)
class ExpectEnded(Expectation):
    names: list[str]  # in this order


@dataclass(kw_only=True)
class ExpectRejected(Expectation):
    name: str
    code: int


@dataclass(kw_only=True)
class ExpectCancelled(Expectation):
    name: str
    code: int


@dataclass(kw_only=True)
class ExpectOpen(Expectation):
    name: str
    leaves: int


@dataclass(kw_only=True)
class ExpectFills(Expectation):
    fills: dict[str, dict[int, int]]  # by name and price


@dataclass(kw_only=True)
class ExpectLegs(Expectation):
    name: str
    on: str
    low: int
    high: int


@dataclass(kw_only=True)
class ExpectQuote(Expectation):
    on: str
    bid: int | None
    ask: int | None


@dataclass
class Firm:
    cancel_on_disconnect: int = 0
    prevention: SelfTradeType = SelfTradeType.NONE
    aon_notice_given: bool = True


@dataclass
class Case:
    title: str
    line: int = 0
    rules: list[str] = field(default_factory=lambda: list(RULEBOOKS))
    cites: list[str] = field(default_factory=list)
    one_way: bool = False
    strategies: dict[str, Legs] = field(default_factory=dict)  # the case's own instrument has the empty name
    firms: dict[str, Firm] = field(default_factory=lambda: {BROKER: Firm(), MARKET: Firm()})
    interval_ms: tuple[int, int] | None = None
    closes_in_ns: int | None = None
    price_resolution: int = 0  # as in Pillar's mapping file
    steps: list[Step] = field(default_factory=list)
