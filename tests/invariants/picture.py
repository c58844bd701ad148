"""The market as the firms and the feed's readers can know it. A side is 1 or -1. A rank is a price in cents times the
side, so that a higher rank is always the better order."""

from collections import defaultdict
from typing import NamedTuple

from cube_protocol.instructions import ExecInst, OrdType, RoutingInst, SelfTradeType, SpecialOrdType, TimeInForce

BUY, SELL = SIDES = 1, -1
ANY = 1 << 60  # The rank of a market order.
PRICE_MAX, NET_MAX, QUANTITY_MAX, SPAN = 999_999, 21_474_836, 999_999, 1 << 32


class Fault(AssertionError):
    def __init__(self, check, detail):
        super().__init__(f"{check}: {detail}")
        self.check = check


def cents(dollars):
    whole = int(dollars * 100)
    if whole != dollars * 100:
        raise Fault("true values", f"{dollars} is not in whole cents")
    return whole


def side_of(wire_side):
    return BUY if wire_side in (1, "B") else SELL


class Order:
    """The defaults are those of a quote."""

    customer = all_or_none = complex_only = is_paired = is_all_or_none_cube = False
    time_in_force, client_id = TimeInForce.DAY, 0
    auction = None  # The auction that it started, guarantees or responds to as a GTX.
    is_new = True  # It came in the present command.
    is_fresh = True  # It is new, and nothing shows yet that it has reached the book.

    def __init__(self, ack, terms, prevention):
        """`terms` is the acknowledgement itself, or a quote's row in it."""
        self.id, self.symbol = terms.order_id, terms.symbol
        self.quantity = self.leaves = terms.quantity
        self.firm = ack.mpid if prevention > SelfTradeType.NONE else None
        if terms is not ack:
            self.side = side_of(terms.side)
            self.rank = self.working_rank = self.side * cents(terms.price)
            return
        bits = ack.instructions
        self.side, self.leaves, self.client_id = side_of(bits.side), ack.leaves, ack.client_id
        self.rank = ANY if bits.ord_type == OrdType.MARKET else self.side * cents(ack.price)
        self.working_rank = self.side * cents(ack.working_price)
        self.customer, self.time_in_force = bits.customer_or_firm == 1, bits.time_in_force
        self.all_or_none = bits.exec_inst == ExecInst.ALL_OR_NONE
        self.complex_only = bits.routing_inst == RoutingInst.COMPLEX_ONLY
        self.is_paired = bits.special_ord_type != SpecialOrdType.NONE
        self.is_all_or_none_cube = bits.special_ord_type == SpecialOrdType.AON_CUBE

    def can_rest(self):
        return self.rank != ANY and self.time_in_force in (TimeInForce.DAY, TimeInForce.GTC) and self.auction is None

    def is_displayed(self):
        return self.can_rest() and not self.all_or_none

    def is_own(self, other):
        """Whether self-trade prevention keeps the two apart. The flows use no MPSubID."""
        return self.firm is not None and self.firm == other.firm

    def __repr__(self):
        price = "market" if self.rank == ANY else self.side * self.rank
        whose = "Customer's " if self.customer else ""
        verb = "buy" if self.side == BUY else "sell"
        return f"{whose}order {self.client_id or self.id} ({verb} {self.leaves} of {self.symbol} at {price})"


class Level:
    def __init__(self):
        self.orders, self.customers = {}, {}
        self.size = self.customer_size = 0


class BookSide:
    def __init__(self):
        self.levels = {}  # The displayed orders, by rank.
        self.hidden = {}

    def change(self, order, by):
        """Call it when an order that can rest has gained or lost this many contracts."""
        if order.is_displayed():
            level = self.levels.get(order.rank) or self.levels.setdefault(order.rank, Level())
            level.size += by
            level.customer_size += by * order.customer
            homes = (level.orders, level.customers) if order.customer else (level.orders,)
            if not level.size:
                del self.levels[order.rank]
        else:
            homes = (self.hidden,)
        for home in homes:
            if order.leaves:
                home[order.id] = order
            else:
                del home[order.id]

    def orders_from(self, rank, customers_only=False):
        for own, level in self.levels.items():
            if own >= rank:
                yield from (level.customers if customers_only else level.orders).values()

    def top(self, with_fresh=True):
        """The best rank and whether a Customer is at it, or None."""
        if with_fresh:
            rank = max(self.levels, default=None)
            return None if rank is None else (rank, bool(self.levels[rank].customers))
        for rank in sorted(self.levels, reverse=True):
            if not all(order.is_fresh for order in self.levels[rank].orders.values()):
                return rank, not all(order.is_fresh for order in self.levels[rank].customers.values())
        return None


class Derived(NamedTuple):
    """A strategy's market in its legs. Each of the first two fields is by side; a side that lacks an offer is None."""

    rank: dict
    customer: dict
    exists: bool

    def inside(self, side):
        return self.rank[side] + self.customer[side]

    def has_price(self, bid, ask_rank):
        """Whether two complex orders at these ranks have a price at which to trade."""
        return self.exists and max(-ask_rank, self.inside(BUY)) <= min(bid, -self.inside(SELL))


class Auction:
    def __init__(self, id_, order, now_ns, away):
        self.id, self.order, self.started_ns, self.away_at_start = id_, order, now_ns, away
        self.is_coa = not order.is_paired
        self.orders = {}  # Its contra and its GTX orders, by id.
        self.derived = None  # As it was after the last command.
        self.highest_bid = -ANY  # The best rank that any market has shown on its side.
        self.first_rank = self.checked = self.ending_since = None


class Picture:
    def __init__(self, is_classic, reached):
        self.is_classic = is_classic
        self.reached = reached
        self.orders, self.auctions, self.legs = {}, {}, {}
        self.strategies_on = defaultdict(set)
        self.books = defaultdict(BookSide)  # By symbol and side, like the next.
        self.away = {}
        self.is_open, self.quotes = {}, {}  # As the feed has them.
        self.now_ns = 0
        self.events = 0  # It counts the trades and cancels, so that they can be put in order.
        self.events_before = 0  # The count before the present command.
        self.moved_at = {}  # The last of those that changed each symbol's book.

    def allow(self, allowance):
        self.reached[allowance] += 1

    def series_of(self, symbol):
        return [series for series, _ in self.legs.get(symbol, [(symbol, 1)])]

    def is_conforming(self, symbol):
        ratios = [abs(ratio) for _, ratio in self.legs[symbol]]
        return max(ratios) <= 3 * min(ratios)

    def derive(self, symbol, with_fresh=True):
        """The away price stands in where the venue has none, and a bid that is missing everywhere is a cent."""
        rank, customer, exists = {BUY: 0, SELL: 0}, {BUY: False, SELL: False}, True
        for series, ratio in self.legs[symbol]:
            bid = self.books[series, BUY].top(with_fresh) or (self.away.get((series, BUY)) or 1, False)
            ask = self.books[series, SELL].top(with_fresh) or (self.away.get((series, SELL)), False)
            exists = exists and ask[0] is not None and bid[0] + ask[0] <= 0
            for side, (own, has_customer) in ((BUY, bid), (SELL, ask)) if ratio > 0 else ((SELL, bid), (BUY, ask)):
                rank[side] = None if own is None or rank[side] is None else rank[side] + abs(ratio) * own
                customer[side] |= has_customer
        return Derived(rank, customer, exists)

    def possible_markets(self, symbol, auction=None):
        """Within a command, the reports do not show just when a new leg order reaches the book."""
        markets = [self.derive(symbol), self.derive(symbol, False)]
        return markets if auction is None else [*markets, auction.derived]
