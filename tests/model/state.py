"""All that the model remembers. Prices are cents."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from itertools import count

from cube_clients.scenarios.steps import BUY, SELL
from model.tape import Tape


@dataclass(eq=False)
class Order:
    name: str
    login: str
    firm: str
    on: str
    side: int
    price: int | None  # None for a market order; for a GTX or a guarantee, as repriced on arrival
    quantity: int
    customer: bool = False
    life: str = "DAY"  # or IOC, GTC, GTX, AT_THE_OPENING
    all_or_none: bool = False
    complex_only: bool = False
    prevention: str = "NONE"
    desk: str = ""
    group: int = 0
    auction: "Auction | None" = None  # the one that a GTX responds to
    time: int = 0  # its place in time priority
    leaves: int = 0
    routable: bool | None = None
    iso: bool = False
    no_reprice: bool = False
    reprices_left: float = float("inf")  # while it rests
    limit: int | None = None  # `price` is short of it while the order is repriced
    display_price: int | None = None  # only while it is repriced
    held_at: int | None = None  # the working price of a complex order
    max_floor: int = 0
    shown: int = 0  # what is left of a reserve order's floor
    stop: int | None = None  # until it arrives as an elected order
    is_elected: bool = False

    in_reserve = False

    @property
    def whole(self):
        return self

    @property
    def is_hidden(self):
        return self.all_or_none or self.life == "GTX"

    @property
    def can_rest(self):
        return self.price is not None and self.life in ("DAY", "GTC")

    @property
    def may_reprice(self):
        return self.routable is False and self.can_rest and not self.all_or_none and not self.iso

    def accepts(self, price):
        return self.price is None or self.side * self.price >= self.side * price


@dataclass(frozen=True)
class Part:
    """The displayed or the hidden contracts of an order. In all else it stands for the order."""

    whole: Order
    in_reserve: bool

    @property
    def leaves(self):
        order = self.whole
        shown = 0 if order.display_price else min(order.shown, order.leaves)
        return order.leaves - shown if self.in_reserve else shown

    def __getattr__(self, name):
        return getattr(self.whole, name)


@dataclass(eq=False)
class Auction:
    order: Order
    contra: Order | None  # None in a COA
    price: int = 0
    guarantee: str = ""  # stop, limit or match
    all_or_none: bool = False
    surrender: int = 0
    floor: int | None = None  # a single leg's NBB at the start
    deadline: int = 0
    gtx: list[Order] = field(default_factory=list)
    cancel_code: int = 0  # for the remainder of a COA order

    # The market as it stood after the last event that the auction survived.
    bound: int = 0
    far: int | None = None  # a strategy's contra-side price
    legs: list | None = None
    near: int | None = None  # the part of a strategy's bound that comes from its legs
    dearest: int | None = None  # the highest price at which a COA may trade with a response
    first_legs: list | None = None

    def follow(self, now):
        self.bound, self.far, self.legs, self.near, self.dearest = now


@dataclass(eq=False)
class Trade:
    """A trade in one series. A complex trade has one for each leg fill."""

    whole: object  # The legs of a complex trade share it.
    orders: tuple  # A routed fill has only one.
    series: str
    quantity: int  # 0 once it is busted
    price: int
    is_corrected: bool = False


class State:
    def __init__(self, case, rulebook, series):
        self.classic = rulebook == "classic"
        self.series = list(series)
        self.strategies = {name: sorted(legs) for name, legs in case.strategies.items()}
        self.resolution = case.price_resolution
        self.close = case.closes_in_ns
        self.now = 0
        self.session_is_over = False
        self.statuses = dict.fromkeys(series, "open")
        self.halted = set()
        self.expired = set()
        self.blocks = set()  # each a firm and the control that it has breached
        self.trades = []
        self.fills = []  # each order and its quantity, until the risk controls have counted them
        self.awaiting_open = set()  # the series in which an order has waited for the opening auction
        self.away = defaultdict(lambda: None)  # by series and side
        self.away_sizes = defaultdict(lambda: None)
        self.unpriced = []  # the market and at-the-opening orders that wait for the open
        self.stops = []
        self.elected = []  # the stop orders that are due to arrive, in turn
        self.leg_prints = deque()  # The rules do not fix leg prices, so the venue's are used to elect stop orders.
        self.books = {(on, side): [] for on in self.instruments() for side in (BUY, SELL)}
        self.auctions = []  # running, oldest first
        self.accepted = []
        self._times = count(1)
        self._emptied = []  # the reserve orders that are due to refill, in the order that they traded
        self.tape = Tape(self.strategies)

    def instruments(self):
        return [*self.series, *self.strategies]

    def series_of(self, on):
        return [series for series, _ in self.strategies.get(on, [(on, 1)])]

    def ratios(self, on):
        return [abs(ratio) for _, ratio in self.strategies.get(on, [(on, 1)])]

    def conforming(self, on):
        return max(self.ratios(on)) <= 3 * min(self.ratios(on))

    def on_increment(self, on, price):
        under_three, from_three = {0: (1, 1), 1: (1, 5), 5: (5, 10)}[self.resolution]
        return on in self.strategies or price % (under_three if price < 300 else from_three) == 0

    def status_code(self, on, can_wait=False):
        """Why the instrument is not trading, or 0. An order that `can_wait` is taken before the open."""
        statuses = [self.statuses[series] for series in self.series_of(on)]
        statuses += ["halted" for series in self.series_of(on) if series in self.halted]
        if self.session_is_over:
            statuses.append("closed")
        for status, code in ("preopen", 138), ("closed", 83), ("halted", 79):
            if status in statuses and not (can_wait and status == "preopen"):
                return code
        return 0

    def in_last_second(self):
        return self.close is not None and self.close - self.now < 10**9

    def auctions_in(self, on):
        return [auction for auction in self.auctions if auction.order.on == on]

    def coa_in(self, on, side):
        return next((one for one in self.auctions_in(on) if one.contra is None and one.order.side == side), None)

    def accept(self, order, working_price):
        self.accepted.append(order)
        self.requeue(order).leaves = order.quantity
        order.limit, order.shown = order.price, order.max_floor
        self.tape.tell(order, "accepted", working_price)

    def requeue(self, order):
        order.time = next(self._times)
        return order

    def rest(self, order):
        self.books[order.on, order.side].append(order)

    def resting(self):
        """All that is in a book or waits to enter one."""
        return [order for book in self.books.values() for order in book] + self.unpriced + self.stops

    def lift(self, order):
        for orders in self.books[order.on, order.side], self.unpriced, self.stops, self.elected:
            if order in orders:
                orders.remove(order)

    def refill(self):
        for order in self._emptied:
            if order.leaves and not order.shown:
                self.tape.reached["refill"] += 1
                self.requeue(order).shown = min(order.max_floor, order.leaves)
        self._emptied.clear()

    def elect(self, series, price):
        for order in self.stops:
            order.is_elected |= order.on == series and order.side * price >= order.side * order.stop

    def take(self, part, quantity):
        assert 0 < quantity <= part.leaves
        order = part.whole
        if order.display_price or (part is not order and not part.in_reserve):
            order.shown = max(0, order.shown - quantity)
            self._emptied += [order] if order.max_floor and not order.shown else []
        order.leaves -= quantity
        if not order.leaves:
            self.lift(order)

    def cancel(self, part, code):
        order = part.whole
        if order.leaves:
            self.take(order, order.leaves)
            self.tape.tell(order, "cancelled", code)

    def trade(self, first, second, quantity, price, mechanism, legs=None):
        self.take(first, quantity)
        self.take(second, quantity)
        self.tape.trade(first, second, quantity, price, mechanism, legs)
        self.elect(first.on, price)
        whole, orders = object(), (first.whole, second.whole)
        self.fills += [(order, quantity) for order in orders]
        self.trades += [] if legs else [Trade(whole, orders, first.on, quantity, price)]
        for leg in legs or []:
            left = abs(leg.ratio) * quantity
            while left > 0 and self.leg_prints:
                series, contracts, leg_price = self.leg_prints.popleft()
                self.elect(series, leg_price)
                self.trades.append(Trade(whole, orders, series, contracts, leg_price))
                left -= contracts
