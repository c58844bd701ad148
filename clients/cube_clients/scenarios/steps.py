"""A case and its steps. Prices are cents. `on` names a series or a strategy, or is empty for the case's own."""

from msgspec import Struct, field

from cube_protocol.gateway import BulkAction, CancelScope
from cube_protocol.instructions import CancelInsteadOfReprice, Capacity, SelfTradeType, SpecialOrdType, TimeInForce

SERIES = "ABCDEFGHIJKL"
RULEBOOKS = ("pillar", "classic")
BUY, SELL = 1, -1
BOOK_SIZE = 100
BROKER, MARKET = "BRKR", "MRKT"  # the default firms for crosses and for everything else

Legs = list[tuple[str, int]]  # series and ratio, negative for a leg that is sold


class Step(Struct, kw_only=True):
    line: int = 0
    text: str = ""


class Entry(Step):
    name: str
    on: str
    side: int
    quantity: int
    price: int | None
    firm: str = MARKET
    capacity: Capacity = Capacity.FIRM


class Order(Entry):
    time_in_force: TimeInForce = TimeInForce.DAY
    all_or_none: bool = False
    complex_only: bool = False
    coa: bool = False
    prevention: SelfTradeType = SelfTradeType.SESSION_DEFAULT
    desk: str = ""
    auction: str = ""  # the name of the order whose auction a GTX names
    replaces: str = ""
    routable: bool | None = None  # None for RoutingInst 0
    cancel_instead_of_reprice: CancelInsteadOfReprice = CancelInsteadOfReprice.NONE
    iso: bool = False
    directed_to: str = ""
    max_floor: int = 0
    stop: int | None = None


class Cross(Entry, kw_only=True):
    kind: SpecialOrdType
    auto_match: bool = False
    surrender_pct: int = 0
    contra_price: int | None  # None for auto-match without a limit
    contra_quantity: int
    contra_capacity: Capacity


class QuoteSide(Struct):
    name: str
    on: str
    side: int
    quantity: int  # 0 withdraws it
    price: int


class Quotes(Step):
    sides: list[QuoteSide]
    firm: str
    prevention: SelfTradeType = SelfTradeType.SESSION_DEFAULT
    group: int = 0
    repricing: bool = False


class Amend(Step):
    name: str
    quantity: int | None  # the new total, or None to cancel


class BulkCancel(Step):
    firm: str
    on: str = ""  # empty means every instrument here
    side: int = 0
    group: int = 0
    action: BulkAction = BulkAction.NOT_APPLICABLE
    scope: CancelScope = CancelScope.ORDERS  # any other scope is sent from the firm's quoting session


class Disconnect(Step):
    firm: str


class Away(Step):
    on: str
    bid: int | None
    ask: int | None
    bid_size: int | None = None  # None for no limit
    ask_size: int | None = None


class Status(Step):
    on: str
    status: str


class ListSeries(Step):
    """The operator lists a series, which the case therefore begins without."""

    on: str


class ExpireSeries(Step):
    on: str


class Adjust(Step):
    """The operator busts or corrects an order's latest trade that stands."""

    name: str
    on: str = ""  # For a complex order, this names the leg to correct.
    quantity: int = 0  # It is 0 for a bust.
    price: int = 0


class Wait(Step):
    ns: int | None  # None: until every auction has ended


class Expectation(Step):
    pass


class ExpectRfr(Expectation):
    name: str
    price: int | None  # None if there must be no auction
    types: list[str] = []


class ExpectRunning(Expectation):
    name: str


class ExpectEnded(Expectation):
    names: list[str]  # in this order


class ExpectRejected(Expectation):
    name: str
    code: int


class ExpectCancelled(Expectation):
    name: str
    code: int


class ExpectOpen(Expectation):
    name: str
    leaves: int


class ExpectFills(Expectation):
    fills: dict[str, dict[int, int]]  # by name and price


class ExpectLegs(Expectation):
    name: str
    on: str
    low: int
    high: int


class ExpectQuote(Expectation):
    on: str
    bid: int | None
    ask: int | None
    bid_size: int | None = None  # None for any size
    ask_size: int | None = None


class ExpectRouted(Expectation):
    name: str
    fills: dict[int, int]  # by price


class ExpectWorking(Expectation):
    name: str
    price: int


class Imbalance(Struct):
    paired: int = 0
    price: int | None = None  # None if nothing is paired
    excess: int = 0  # the contracts that would be left to buy at that price, or negative if to sell


class ExpectImbalance(Expectation):
    on: str
    imbalance: Imbalance


class FirmSettings(Struct):
    cancel_on_disconnect: int = 0
    prevention: SelfTradeType = SelfTradeType.NONE
    aon_notice_given: bool = True


class Case(Struct):
    title: str
    line: int = 0
    rules: list[str] = field(default_factory=lambda: list(RULEBOOKS))
    cites: list[str] = []
    one_way: bool = False
    strategies: dict[str, Legs] = {}  # the case's own instrument has the empty name
    firms: dict[str, FirmSettings] = field(default_factory=lambda: {BROKER: FirmSettings(), MARKET: FirmSettings()})
    interval_ms: tuple[int, int] | None = None
    closes_in_ns: int | None = None
    price_resolution: int = 0  # as in Pillar's mapping file
    steps: list[Step] = []
    listed_later: list[str] = []  # the series that a step lists
