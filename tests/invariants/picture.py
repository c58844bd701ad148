"""The market as the firms and the feed's readers can know it. A side is 1 or -1. A rank is a price in cents times the
side, so that a higher rank is always the better order."""

from collections import defaultdict
from typing import NamedTuple

from cube_protocol.gateway import AckType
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
    routes = reprices = sweeps = False  # An ISO sweeps only in the command in which it comes.
    floor = shown = 0  # A reserve order has a floor, and so much of it is left.
    behind = None  # A repriced order is displayed at this rank, and works at `rank`.
    stop = reached_by = None  # A stop order has this rank until it is elected, and this has reached it.
    time_in_force, client_id = TimeInForce.DAY, 0
    auction = None  # The auction that it started, guarantees or responds to as a GTX.
    arrival = 0  # It is higher for an order that came to the book later.
    is_new = True  # It came in the present command.
    is_fresh = True  # It is new, and nothing shows yet that it has reached the book.

    def __init__(self, ack, terms, prevention):
        """`terms` is the acknowledgement itself, or a quote's row in it."""
        self.id, self.symbol, self.mpid = terms.order_id, terms.symbol, ack.mpid
        self.quantity = self.leaves = terms.quantity
        self.firm = ack.mpid if prevention > SelfTradeType.NONE else None
        if terms is not ack:
            self.side = side_of(terms.side)
            self.limit = self.rank = self.working_rank = self.side * cents(terms.price)
            return
        bits = ack.instructions
        self.side, self.leaves, self.client_id = side_of(bits.side), ack.leaves, ack.client_id
        self.limit = self.rank = (
            ANY if bits.ord_type in (OrdType.MARKET, OrdType.STOP) else self.side * cents(ack.price)
        )
        self.working_rank = self.side * cents(ack.working_price)
        self.customer, self.time_in_force = bits.customer_or_firm == 1, bits.time_in_force
        self.all_or_none = bits.exec_inst == ExecInst.ALL_OR_NONE
        self.complex_only = bits.routing_inst == RoutingInst.COMPLEX_ONLY
        self.is_paired = bits.special_ord_type != SpecialOrdType.NONE
        self.is_all_or_none_cube = bits.special_ord_type == SpecialOrdType.AON_CUBE
        self.routes = bits.routing_inst == RoutingInst.ROUTABLE
        self.reprices = bits.routing_inst == RoutingInst.NON_ROUTABLE
        self.sweeps = bits.exec_inst == ExecInst.ISO and ack.ack_type != AckType.RESTATED
        if ack.add_on is not None:
            self.floor = self.shown = ack.add_on.max_floor
            self.stop = self.side * cents(ack.add_on.stop_price) or None

    def can_rest(self):
        """Whether it can rest in the book of an open instrument."""
        is_lasting = self.time_in_force in (TimeInForce.DAY, TimeInForce.GTC)
        return is_lasting and self.rank != ANY and self.auction is None and self.stop is None

    def can_wait_for_opening(self):
        return self.time_in_force not in (TimeInForce.IOC, TimeInForce.GTX) and self.auction is None

    def is_displayed(self):
        return self.can_rest() and not self.all_or_none

    def conceals(self):
        return self.floor > 0 or self.behind is not None

    @property
    def displayed_rank(self):
        return self.rank if self.behind is None else self.behind

    def displayed_size(self):
        return min(self.shown, self.leaves) if self.floor else self.leaves

    def tier(self):
        """The turn of its next contract at its working price. Displayed Customers have 0, and hidden others 3."""
        is_hidden = not self.displayed_size() or (self.behind is not None and not self.is_fresh)
        return 2 * is_hidden + (not self.customer)

    def is_own(self, other):
        """Whether self-trade prevention keeps the two apart. The flows use no MPSubID."""
        return self.firm is not None and self.firm == other.firm

    def __repr__(self):
        price = "market" if self.rank == ANY else self.side * self.rank
        whose = "Customer's " if self.customer else ""
        verb = "buy" if self.side == BUY else "sell"
        price = f"{price}{'' if self.stop is None else f', stop {self.side * self.stop}'}"
        return f"{whose}order {self.client_id or self.id} ({verb} {self.leaves} of {self.symbol} at {price})"


class Elected(NamedTuple):
    order_id: int


class Level:
    def __init__(self):
        self.orders, self.customers = {}, {}
        self.size = self.customer_size = 0


class BookSide:
    def __init__(self):
        self.levels = {}  # The displayed contracts, by the rank at which they are displayed.
        # Each of the rest is by order id.
        self.concealing = {}  # Reserve and repriced orders, which are in the levels too.
        self.all_or_none, self.stops = {}, {}
        self.waiting = {}  # Market and at-the-opening orders.

    def add(self, order):
        if order.leaves:
            for home in self._count(order, 1):
                home[order.id] = order

    def remove(self, order):
        """Call it before an order changes, and `add` afterwards."""
        for home in self._count(order, -1):
            del home[order.id]

    def _count(self, order, sign):
        """Counts the order's displayed size in or out, and returns the tables in which the order belongs."""
        if order.stop is not None:
            return [self.stops]
        if not order.can_rest():
            return [self.waiting] if order.can_wait_for_opening() else []
        if order.all_or_none:
            return [self.all_or_none]
        homes = [self.concealing] if order.conceals() else []
        if size := sign * order.displayed_size():
            level = self.levels.get(order.displayed_rank) or self.levels.setdefault(order.displayed_rank, Level())
            level.size += size
            level.customer_size += size * order.customer
            homes += [level.orders, level.customers] if order.customer else [level.orders]
            if not level.size:
                del self.levels[order.displayed_rank]
        return homes

    def displayed_from(self, rank, customers_only=False):
        for own, level in self.levels.items():
            if own >= rank:
                yield from (level.customers if customers_only else level.orders).values()

    def orders_from(self, rank):
        """The orders that work at this rank or better, whatever they display. All-or-none orders are left out."""
        yield from (order for order in self.displayed_from(rank) if order.id not in self.concealing)
        yield from (order for order in self.concealing.values() if order.rank >= rank)

    def best(self):
        """The best working rank."""
        return max([-ANY, *self.levels, *[order.rank for order in self.concealing.values()]])

    def for_opening(self):
        return [*self.waiting.values(), *self.orders_from(-ANY)]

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
    def __init__(self, is_classic, increments, reached):
        self.is_classic = is_classic
        self.increments = increments  # The first is for prices under $3.
        self.reached = reached
        self.orders, self.auctions, self.legs = {}, {}, {}
        self.strategies_on = defaultdict(set)
        self.books = defaultdict(BookSide)  # By symbol and side, like the next.
        self.away, self.away_sizes = {}, {}
        self.is_open, self.states, self.quotes, self.imbalances = {}, {}, {}, {}  # As the feed has them.
        self.unopened = set()  # These series have orders that wait for an opening auction.
        self.now_ns = 0
        self.events = 0  # It counts the trades and cancels, so that they can be put in order.
        self.events_before = 0  # The count before the present command.
        self.moved_at = {}  # The last of those that changed each symbol's book.

    def allow(self, allowance):
        self.reached[allowance] += 1

    def national_rank(self, symbol, side):
        return max(max(self.books[symbol, side].levels, default=-ANY), self.away.get((symbol, side)) or -ANY)

    def orders_in(self, symbol):
        """Stop orders that have not been elected are left out."""
        return [order for order in self.orders.values() if order.symbol == symbol and order.stop is None]

    def is_crossed(self, symbol):
        return self.books[symbol, BUY].best() + self.books[symbol, SELL].best() >= 0

    def rank_behind(self, rank):
        """The next less aggressive rank at which an order may be priced."""
        return next(own for own in range(rank - 1, rank - 12, -1) if not own % self.increments[abs(own) >= 300])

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
