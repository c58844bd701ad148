"""A short way to write the rules' examples: named orders, prices in cents, and reports as lines of text.

A mirrored market exchanges buyers and sellers and reflects every price on the way in, and undoes both on the
way out. So the same test must pass in both.
"""

import itertools
from decimal import Decimal

from cube_protocol import feed, gateway
from cube_protocol.gateway import AckType, Multileg
from support.simulated import SECOND, A, B, Simulated, new_cross, new_order, new_strategy

BUY, SELL = 1, -1
DAY, IOC, GTX, GTC = 1, 2, 5, 6
MIRROR_CENTS = 2000


class Market:
    def __init__(self, mirrored=False, **settings):
        self.venue = Simulated(**settings)
        self.sign = -1 if mirrored else 1
        self.symbol = A  # of orders that name no other
        self.strategies = {}  # index: legs
        self.requests = {}  # name: its New Order
        self.current_ids = {}  # name: its ClOrdID now
        self.acks = {}
        self.history = []  # (name, report)
        self.quotes = {}
        self.rfrs = []
        self._names = {}
        self._ids = itertools.count(1, 2)
        self._told = 0

    # Commands. Each returns the lines that it caused.

    def strategy(self, *legs):
        """Lists a strategy of (series, ratio) legs, and makes it the instrument of later orders."""
        (ack,) = self.venue.ask(new_strategy(legs, next(self._ids)))
        self.symbol = ack.symbol
        self.strategies[ack.symbol] = legs
        return ack.symbol

    def spread(self, ratio_a=1, ratio_b=-1, b=(300, 320)):
        """The usual example: A at 5.00-5.20 and B at 3.00-3.20, so that A - B is 1.80-2.20."""
        self.book(A, 500, 520)
        self.book(B, *b)
        return self.strategy((A, ratio_a), (B, ratio_b))

    def book(self, series, bid, ask):
        for name, side, price in ("bid", BUY, bid), ("ask", SELL, ask):
            if price is not None:
                self.order(f"{chr(series - A + 65)}.{name}", side, 100, price, on=series)

    def away(self, series, bid, ask):
        self.venue.away((series, *[self.flip(price, series) for price in (bid, ask)][:: self.sign]))
        return self.lines()

    def status(self, status, index=A, is_underlying=False):
        self.venue.status(status, index, is_underlying=is_underlying)
        return self.lines()

    def order(self, name, side, quantity, price, *, on=None, customer=False, tif=DAY, replaces=None, **more):
        fields = self._fields(name, next(self._ids), on or self.symbol, side, quantity, price)
        original_id = self.current_ids[replaces] if replaces else 0
        more = {"customer_or_firm": 1 if customer else 2} | more
        self.requests[name] = new_order(**fields, time_in_force=tif, original_id=original_id, **more)
        return self._send(self.requests[name])

    def gtx(self, name, side, quantity, price, *, to=None, **more):
        return self.order(
            name, side, quantity, price, tif=GTX, auction_id=self.acks[to].auction_id if to else 0, **more
        )

    def cube(self, name, side, quantity, price, *, stop=None, match=None, on=None, aon=False, surrender=0, contra=None):
        """`match` is an auto-match limit, or True for none. The contra's name has `.c` added."""
        client_id, symbol, kind = next(self._ids), on or self.symbol, {"special_ord_type": 7 if aon else 5}
        guarantee = stop if match is None else None if match is True else match
        exposed = self._fields(name, client_id, symbol, side, quantity, price) | kind
        covered = self._fields(f"{name}.c", client_id + 1, symbol, -side, quantity, guarantee) | kind
        if match is not None and match is not True:
            covered["ord_type"] = 9
        cross = new_cross(client_id, exposed=exposed, covered=covered | (contra or {}), allocation_pct=surrender)
        self.requests[name], self.requests[f"{name}.c"] = cross.exposed, cross.covered
        return self._send(cross)

    def cancel(self, name):
        return self._send(gateway.Cancel(**self._amendment(name)))

    def reduce(self, name, quantity):
        return self._send(gateway.Modify(**self._amendment(name), quantity=quantity))

    def wait(self, ns):
        self.venue.wait(ns)
        return self.lines()

    def expire(self):
        return self.wait(SECOND)

    # Results.

    def lines(self):
        """The new reports, in order. Left out are those of legs, and a CUBE Order's side of each fill."""
        self._read()
        told, self._told = self.history[self._told :], len(self.history)
        return [line for name, report in told if (line := self._line(name, report))]

    def legs(self, name):
        """Series, contracts (negative if sold) and price of each of an order's leg fills."""
        return [
            (report.symbol, self.side_of(report.side) * report.quantity, self.cents(report.price, report.symbol))
            for owner, report in self.history
            if owner == name and getattr(report, "multileg", 0) == Multileg.LEG
        ]

    def quote(self, symbol=None):
        """The feed's bid and offer, each as price, size and Customer size."""
        symbol = symbol or self.symbol
        quote = self.quotes.get(symbol)
        if quote is None:
            return None, None
        sides = (
            (quote.bid, quote.bid_size, quote.bid_customer_size),
            (quote.ask, quote.ask_size, quote.ask_customer_size),
        )
        return tuple(
            (self.cents(price, symbol), size, customer) if size else None
            for price, size, customer in sides[:: self.sign]
        )

    def running(self):
        ended = {rfr.auction_id for rfr in self.rfrs if rfr.status == "Q"}
        exposed = {name: ack for name, ack in self.acks.items() if self.is_cube_order(name)}
        return [name for name, ack in exposed.items() if ack.auction_id not in ended]

    def is_cube_order(self, name):
        return f"{name}.c" in self.requests

    def flip(self, cents, symbol):
        weight = sum(ratio for _, ratio in self.strategies.get(symbol, [(symbol, 1)]))
        return cents if cents is None or self.sign == 1 else MIRROR_CENTS * weight - cents

    def cents(self, dollars, symbol):
        assert dollars * 100 % 1 == 0
        return self.flip(int(dollars * 100), symbol)

    def side_of(self, wire_side):
        return self.sign * (BUY if wire_side == 1 else SELL)

    def _fields(self, name, client_id, symbol, side, quantity, price):
        self._names[client_id], self.current_ids[name] = name, client_id
        return {
            "client_id": client_id,
            "symbol": symbol,
            "side": 1 if side * self.sign == BUY else 2,
            "quantity": quantity,
            "price": Decimal(self.flip(price, symbol) or 0) / 100,
            "ord_type": 1 if price is None else 2,
        }

    def _amendment(self, name):
        client_id = next(self._ids)
        self._names[client_id] = name
        return {
            "symbol": self.requests[name].symbol,
            "mpid": "AAAA",
            "client_id": client_id,
            "original_id": self.current_ids[name],
        }

    def _send(self, request):
        self.venue.request(request)
        return self.lines()

    def _read(self):
        for report in self.venue.reports():
            name = self._names[report.original_id if isinstance(report, gateway.CancelAck) else report.client_id]
            self.history.append((name, report))
            if isinstance(report, gateway.OrderAck):
                self.acks[name] = report
            elif isinstance(report, gateway.CancelAck) and report.ack_type == AckType.MODIFIED:
                self.current_ids[name] = report.request_id
        for message in self.venue.published("top") + self.venue.published("complex"):
            if isinstance(message, feed.Quote):
                self.quotes[message.symbol] = message
            elif isinstance(message, feed.Rfr):
                self.rfrs.append(message)

    def _line(self, name, report):
        match report:
            case gateway.Reject():
                return f"{name} rejected {report.reason}"
            case gateway.OrderAck() if report.instructions.ord_type == 1:
                return f"{name} ack"
            case gateway.OrderAck():
                return f"{name} ack @{self.cents(report.working_price, report.symbol)}"
            case gateway.CancelAck(ack_type=AckType.MODIFIED):
                return f"{name} reduced, {report.leaves} left"
            case gateway.CancelAck():
                return f"{name} out {report.reason}"
            case gateway.ExecutionReport() if report.multileg != Multileg.LEG and not self.is_cube_order(name):
                return f"{name} {report.quantity}@{self.cents(report.price, report.symbol)}"
        return None


def refused(name, code):
    return [f"{name} rejected {code}", f"{name}.c rejected {code}"]
