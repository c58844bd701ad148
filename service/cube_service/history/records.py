"""The records of a replay. `cube explain --json` prints them, so never rename a field. Prices are cents."""

import msgspec


class Party(msgspec.Struct, kw_only=True):
    """An order or a quote, as it was sent."""

    ref: str  # SESSION:CLORDID
    order_id: (
        int  # It is 0 if the order was refused. A reserve order keeps its first one here, whatever its refills get.
    )
    mpid: str
    user_data: str
    capacity: str
    type: str
    side: str
    quantity: int
    price_cents: int | None
    instructions: tuple[str, ...] = ()  # iso, routable or non_routable
    stop_cents: int | None = None  # Only a stop order has one.
    max_floor: int = 0  # Only a reserve order has one.

    def sign(self) -> int:
        return 1 if self.side == "buy" else -1


class Quote(msgspec.Struct, kw_only=True):
    bid_cents: int | None
    ask_cents: int | None
    customer_bid: bool = False
    customer_ask: bool = False


class SeriesMarket(msgspec.Struct, kw_only=True):
    series: str
    ratio: int  # negative for a leg that is sold
    venue: Quote
    away: Quote


class Market(msgspec.Struct, kw_only=True):
    series: list[SeriesMarket]
    best: Quote | None  # the NBBO; a strategy's DBBO; for a nonconforming one, the Complex NBBO clear of Customers
    complex_book: Quote | None
    conforming: bool = True


class Happening(msgspec.Struct, kw_only=True):
    after_ns: int
    what: str  # response, elected, repriced, refilled, routed, reduced, cancelled, replaced, traded, or bound
    party: Party | None  # For a move of the bound, this is the order that caused it, if any.
    price_cents: int | None = None
    quantity: int = 0
    cause: str = ""
    code: int = 0  # This is the reason for a cancel that the firm did not ask for.
    text: str = ""


class Response(msgspec.Struct, kw_only=True):
    """A response that took part in the allocation."""

    party: Party
    price_cents: int  # This is its working price in the auction.
    size: int
    rested_before: bool
    filled: int = 0
    hidden: int = 0  # So much of a reserve or repriced order is not displayed at this price.


class Step(msgspec.Struct, kw_only=True, tag_field="step"):
    remaining: int  # This much of the auctioned order was left before the step.
    text: str = ""
    rule: str = ""


class Entitlement(Step, kw_only=True, tag="entitlement"):
    responses: int
    percent: int
    contracts: int


class Share(msgspec.Struct, kw_only=True):
    party: Party
    size: int
    counted: int
    filled: int
    part: str = ""  # It is displayed or hidden, if the order hides any contracts.


class Sharing(Step, kw_only=True, tag="responses"):
    price_cents: int
    customers: bool
    by_time: bool
    shares: list[Share]


class ContraFill(Step, kw_only=True, tag="contra"):
    price_cents: int
    why: str
    held: int
    up_to: int
    filled: int


class LegsFill(Step, kw_only=True, tag="legs"):
    """A COA order's trade with the leg books."""

    price_cents: int
    filled: int


class CleanUpTest(Step, kw_only=True, tag="clean_up_test"):
    price_cents: int
    size: int
    match: int
    is_clean_up_price: bool


class AllOrNoneTest(Step, kw_only=True, tag="all_or_none_test"):
    size: int
    with_customer: bool
    enough: bool


class LegTrade(msgspec.Struct, kw_only=True):
    series: str
    price_cents: int
    contracts: int
    trade_id: int = 0


class Fill(msgspec.Struct, kw_only=True):
    party: Party
    price_cents: int
    quantity: int
    legs: list[LegTrade]
    legged: bool = False  # It is a COA order's trade with the leg books, and `party` is the first order in them.
    trade_id: int = 0


class Adjustment(msgspec.Struct, kw_only=True):
    """The operator's bust or correction of a trade in one series."""

    time_ns: int
    what: str  # bust or correction
    trade_id: int  # This is the id with which the trade was made.
    price_cents: int
    quantity: int


def outcome_of(adjustments: list[Adjustment]) -> str:
    """Returns `busted` if any of these is a bust, `corrected` if all are corrections, and nothing if there are none."""
    return "busted" if any(each.what == "bust" for each in adjustments) else "corrected" * bool(adjustments)


class Terms(msgspec.Struct, kw_only=True, tag_field="record"):
    """What an auction and a refused order have in common."""

    rulebook: str
    kind: str  # single_leg, complex or coa
    symbol: int
    instrument: str
    underlying: str
    time_ns: int
    order: Party
    contra: Party | None
    guarantee: str  # stop, auto_match_limit or auto_match; empty if there is none
    all_or_none: bool
    surrender_pct: int
    market: Market | None
    rule: str = ""  # This cites the rule for an auction's range, or for a reject.


class Refused(Terms, kw_only=True, tag="refused"):
    code: int
    why: str


class Auction(Terms, kw_only=True, tag="auction"):
    id: int
    rfr_type: str
    conforming: bool
    contracts_per_unit: int
    interval_ns: int
    initiating_price_cents: int
    bound_cents: int
    guarantee_cents: int | None  # as it was accepted
    timeline: list[Happening] = []
    # The rest are empty while the auction runs.
    end_cause: str = ""
    end_text: str = ""
    end_rule: str = ""
    ended_after_ns: int = 0
    ended_by: Party | None = None
    ended_on: str = ""  # the command that ended it early
    final_bound_cents: int | None = None
    final_guarantee_cents: int | None = None
    final_market: Market | None = None  # after an early end
    responses: list[Response] = []
    left_out: list[Party] = []  # These were priced in the range, but did not count as responses.
    allocation: list[Entitlement | Sharing | ContraFill | LegsFill | CleanUpTest | AllOrNoneTest] = []
    fills: list[Fill] = []
    afterwards: list[Happening] = []  # These are the book trades of leftover GTX orders.
    adjustments: list[Adjustment] = []
    standing_fills: list[Fill] | None = None  # If there are adjustments, these are the fills that they leave.

    def standing(self) -> list[Fill]:
        return self.fills if self.standing_fills is None else self.standing_fills

    def as_allocated(self) -> "Auction":
        """Returns the auction as it was before any bust or correction."""
        return msgspec.structs.replace(self, adjustments=[], standing_fills=None) if self.adjustments else self

    def filled(self) -> int:
        return sum(fill.quantity for fill in self.standing())

    def contra_filled(self) -> int:
        return sum(fill.quantity for fill in self.standing() if fill.party is self.contra)

    def saving_cents(self, against_cents: int) -> int:
        """Returns the improvement on this price, summed over the quantity filled."""
        return self.order.sign() * sum((against_cents - fill.price_cents) * fill.quantity for fill in self.standing())

    def responders(self) -> int:
        return len({response.party.mpid for response in self.responses})


class OwnSide(msgspec.Struct, kw_only=True):
    """One side of an `OwnTrade`. Its times are those of the newest contract that traded, and leave out halts."""

    party: Party
    age_ns: int  # how long the venue had held it at this price or a better one
    shown_ns: int  # how long it had been displayed at that price, which is 0 for a hidden contract
    after_coa: bool


class OwnTrade(msgspec.Struct, kw_only=True):
    """A trade in the book between two orders of one MPID."""

    trade_id: int
    time_ns: int
    instrument: str
    taker: OwnSide
    maker: OwnSide
    price_cents: int
    quantity: int
    adjustments: list[Adjustment] = []


class OpeningTrade(msgspec.Struct, kw_only=True):
    trade_id: int
    buyer: Party
    seller: Party
    quantity: int


class Opening(msgspec.Struct, kw_only=True, tag_field="record", tag="opening"):
    """The auction with which a series opened, if anything traded in it."""

    symbol: int
    instrument: str
    underlying: str
    time_ns: int
    after_halt: bool
    away: Quote
    price_cents: int
    quantity: int = 0
    trades: list[OpeningTrade] = []
    adjustments: list[Adjustment] = []


class Reject(msgspec.Struct, kw_only=True):
    """A rejected request of any kind, as the console lists it."""

    time_ns: int
    session: str
    mpid: str
    request: str
    client_id: int
    user_data: str
    symbol: int  # This is the wire's SymbolID, which may be an underlying's.
    code: int
    why: str


Explainable = Auction | Refused
Record = Auction | Refused | OwnTrade | Opening
