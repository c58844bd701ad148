"""What the model says each login and feed channel is told, in the form of `Blotter.events`."""

from collections import Counter
from dataclasses import dataclass

CONDITIONS = {"book": "If", "coa": "If", "cube": "ag", "cross": "ch", "opening": "I"}  # for a series, and a strategy


@dataclass
class LegPrices:
    """Stands for the leg reports, or the leg prints, of a trade whose leg prices the rules do not fix."""

    name: str | None  # of the order, or None for prints
    condition: str
    side: int
    quantity: int
    net: int
    legs: list


class Tape:
    def __init__(self, strategies):
        self._strategies = strategies
        self.events = []
        self.reached = Counter()

    def tell(self, order, what, *details):
        self.events.append((order.login, (what, order.name, *details)))
        if what in ("rejected", "cancelled"):
            self.reached[f"{what} {details[0]}"] += 1

    def publish(self, on, *event):
        self.events.append(("complex" if on in self._strategies else "top", event))

    def trade(self, first, second, quantity, price, mechanism, legs):
        condition = CONDITIONS[mechanism][bool(legs)]
        if first.iso and mechanism == "book":
            condition = "S"
        if second.in_reserve:
            self.reached[f"hidden contracts trade: {mechanism}"] += 1
        self.reached[f"{'complex' if legs else 'single'} trade: {mechanism}"] += 1
        for order in first, second:
            self.tell(order, "fill", quantity, price)
            if legs:
                self.events.append((order.login, LegPrices(order.name, "", order.side, quantity, price, legs)))
        if legs:
            self.events.append(("top", LegPrices(None, condition, 1, quantity, price, legs)))
        self.publish(first.on, "print", first.on, quantity, price, condition)

    def legged(self, order, units, net, fills):
        """`fills` has each resting order with the contracts that it gives."""
        self.reached["complex trade: legged"] += 1
        self.tell(order, "fill", units, net)
        for other, contracts in fills:
            self.tell(order, "leg", other.on, -other.side * contracts, other.price)
        for other, contracts in fills:
            self.tell(other, "fill", contracts, other.price)
            self.publish(other.on, "print", other.on, contracts, other.price, "j")
        self.publish(order.on, "print", order.on, units, net, "j")
