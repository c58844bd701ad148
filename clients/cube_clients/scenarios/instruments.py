"""A case's instruments on the wire, and its mirror image, in which buyers and sellers are exchanged."""

from decimal import Decimal

from cube_clients.scenarios import steps
from cube_clients.scenarios.steps import BUY, SELL, SERIES, Case, Legs
from cube_protocol._native.prices import decimal_dollars
from cube_protocol.instructions import Side

UNDERLYING = 1
FIRST_SERIES = 100
_MIRROR_CENTS = 2000
_MIRROR_CENTS_MAX = 1_000_000


class Instruments:
    """In the mirror a series price p is sent as 20.00 - p, and read back the same way. So everything else sees
    the case as it was written."""

    def __init__(self, case: Case, mirrored: bool) -> None:
        self.sign = -1 if mirrored else 1
        self._case = case
        self._symbols = {name: index for index, name in enumerate(SERIES, FIRST_SERIES)}
        self._names = {index: name for name, index in self._symbols.items()}
        self._axis = _mirror_cents(case) if mirrored else 0

    def add(self, name: str, symbol: int) -> None:
        self._symbols[name], self._names[symbol] = symbol, name

    def resolve(self, on: str) -> str:
        return on or ("" if "" in self._case.strategies else SERIES[0])

    def symbol(self, on: str) -> int:
        return self._symbols[self.resolve(on)]

    def name(self, symbol: int) -> str:
        return self._names[symbol]

    def legs(self, on: str) -> Legs:
        """Returns no legs for a series."""
        return self._case.strategies.get(on, [])

    def flip(self, cents: int, on: str) -> int:
        weight = sum(ratio for _, ratio in self.legs(on)) if self.legs(on) else 1
        return self._axis * weight + self.sign * cents

    def wire_price(self, cents: int | None, on: str) -> Decimal:
        return decimal_dollars(0 if cents is None else self.flip(cents, on))

    def cents(self, price: Decimal, on: str) -> int:
        return self.flip(int(price * 100), on)

    def wire_side(self, side: int) -> int:
        return Side.BUY if side * self.sign == BUY else Side.SELL

    def side(self, wire_side: int) -> int:
        return self.sign * (BUY if wire_side == Side.BUY else SELL)


def _mirror_cents(case: Case) -> int:
    """Returns the price to mirror about: 20.00, or a multiple of it if the case has higher prices."""
    prices: list[int | None] = []
    for step in case.steps:
        if isinstance(step, steps.Away):
            prices += [step.bid, step.ask]
        elif isinstance(step, steps.Adjust):
            prices.append(step.price)
        elif isinstance(step, steps.Quotes):
            prices += [side.price for side in step.sides]
        elif isinstance(step, steps.Entry) and step.on not in case.strategies:
            prices += [step.price, step.contra_price if isinstance(step, steps.Cross) else None]
            prices += [step.stop] if isinstance(step, steps.Order) else []
    highest = max(filter(None, prices), default=0)
    return min((highest // _MIRROR_CENTS + 1) * _MIRROR_CENTS, _MIRROR_CENTS_MAX)
