"""An order's fills as they stand after busts and corrections."""

from collections import Counter
from decimal import Decimal
from fractions import Fraction

from msgspec.structs import replace

from cube_protocol.gateway import ExecutionReport, Multileg, TradeBustCorrect
from cube_protocol.instructions import Side


class Fills:
    """A correction has a new DealID, and names the old fill only by its place on GT. So that place is the key."""

    def __init__(self) -> None:
        self._sent: dict[tuple[int, int], ExecutionReport] = {}
        self._changes: dict[tuple[int, int], TradeBustCorrect] = {}

    def add(self, stream: int, sequence: int, fill: ExecutionReport) -> None:
        self._sent[stream, sequence] = fill

    def adjust(self, stream: int, change: TradeBustCorrect) -> None:
        self._changes[stream, change.fill_sequence] = change

    def standing(self) -> tuple[list[ExecutionReport], list[ExecutionReport]]:
        """Returns the order's own fills and the fills of its legs. Those that were busted are left out."""
        groups: list[list[tuple[ExecutionReport, ExecutionReport]]] = []
        for place, sent in self._sent.items():
            if sent.multileg != Multileg.LEG:
                groups.append([])
            now = sent
            if (change := self._changes.get(place)) is not None:
                quantity = change.quantity if change.is_correction else 0
                now = replace(sent, deal_id=change.deal_id, price=change.price, quantity=quantity)
            groups[-1].append((sent, now))
        fills = [_net_of(first[1], legs) for first, *legs in groups]
        leg_fills = [now for group in groups for _, now in group[1:]]
        return [fill for fill in fills if fill.quantity], [fill for fill in leg_fills if fill.quantity]


def _net_of(fill: ExecutionReport, legs: list[tuple[ExecutionReport, ExecutionReport]]) -> ExecutionReport:
    """The venue adjusts only legs. The strategy's fill follows them, as long as they are in the strategy's ratio."""
    if all(sent is now for sent, now in legs):
        return fill
    before, after, paid = Counter[int](), Counter[int](), Fraction()
    for sent, now in legs:
        before[sent.symbol] += sent.quantity
        after[sent.symbol] += now.quantity
        paid += Fraction(now.price) * now.quantity * (1 if (now.side == Side.BUY) == (fill.side == Side.BUY) else -1)
    units, *others = {Fraction(fill.quantity * after[symbol], before[symbol]) for symbol in before}
    if others or units.denominator != 1:
        return fill
    return replace(fill, quantity=int(units), price=Decimal(f"{round(100 * paid / (units or 1))}e-2"))
