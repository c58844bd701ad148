"""All that the model remembers. Prices are cents."""

from collections import defaultdict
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
    life: str = "DAY"  # or IOC, GTC, GTX
    all_or_none: bool = False
    complex_only: bool = False
    prevention: str = "NONE"
    desk: str = ""
    group: int = 0
    auction: "Auction | None" = None  # the one that a GTX responds to
    time: int = 0  # its place in time priority
    leaves: int = 0

    @property
    def is_hidden(self):
        return self.all_or_none or self.life == "GTX"

    @property
    def can_rest(self):
        return self.price is not None and self.life in ("DAY", "GTC")

    def accepts(self, price):
        return self.price is None or self.side * self.price >= self.side * price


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
        self.away = defaultdict(lambda: None)  # by series and side
        self.books = {(on, side): [] for on in self.instruments() for side in (BUY, SELL)}
        self.auctions = []  # running, oldest first
        self.accepted = []
        self._times = count(1)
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

    def status_code(self, on):
        """Why the instrument takes no orders, or 0."""
        statuses = [self.statuses[series] for series in self.series_of(on)]
        if self.session_is_over:
            statuses.append("closed")
        for status, code in ("preopen", 138), ("closed", 83), ("halted", 79):
            if status in statuses:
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
        self.tape.tell(order, "accepted", working_price)

    def requeue(self, order):
        order.time = next(self._times)
        return order

    def rest(self, order):
        self.books[order.on, order.side].append(order)

    def take(self, order, quantity):
        assert 0 < quantity <= order.leaves
        order.leaves -= quantity
        if not order.leaves and order in self.books[order.on, order.side]:
            self.books[order.on, order.side].remove(order)

    def cancel(self, order, code):
        if order.leaves:
            self.take(order, order.leaves)
            self.tape.tell(order, "cancelled", code)

    def trade(self, first, second, quantity, price, mechanism, legs=None):
        self.take(first, quantity)
        self.take(second, quantity)
        self.tape.trade(first, second, quantity, price, mechanism, legs)
