"""Chooses what the brokers trade, and at what price. It does no I/O."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from random import Random

from cube_clients.bots.chain import PRICE_CENTS_MAX, Legs, PricedChain
from cube_clients.bots.feed_view import FeedView, describe, sign_of
from cube_clients.bots.options import BotOptions, Kind
from cube_protocol.instructions import Side

Shape = tuple[int, ...]  # the ratios of neighbouring strikes

SINGLE, VERTICAL, BUTTERFLY, NONCONFORMING = (1,), (1, -1), (1, -2, 1), (1, -4)
SERIES_TRADED_MAX = 20  # of each chain
_CLASSIC_LARGE_ORDER = 50  # a smaller single leg must start a cent inside the venue's market


class OrderType(StrEnum):
    STOP = "stop"
    AUTO_MATCH = "auto-match"
    ALL_OR_NONE = "all-or-none"
    TIGHT_ALL_OR_NONE = "all-or-none, stopped at the bound"
    COA = "COA"
    IOC = "IOC"
    QCC = "QCC"
    CUSTOMER_CROSS = "Customer cross"
    MISPRICED = "mispriced on purpose"


_SIZES = {OrderType.ALL_OR_NONE: 500, OrderType.TIGHT_ALL_OR_NONE: 500, OrderType.QCC: 1000}  # the minimum sizes
Round = tuple[OrderType, Shape, bool]  # the last item says whether the bots end the auction early
# The routine has some of everything that the venue counts.
_ROUTINE = [
    (OrderType.STOP, SINGLE, False),
    (OrderType.AUTO_MATCH, VERTICAL, False),
    (OrderType.STOP, SINGLE, True),
    (OrderType.MISPRICED, SINGLE, False),
    (OrderType.STOP, BUTTERFLY, False),
    (OrderType.IOC, SINGLE, False),
    (OrderType.COA, VERTICAL, False),
    (OrderType.AUTO_MATCH, SINGLE, False),
    (OrderType.IOC, VERTICAL, False),
    (OrderType.STOP, VERTICAL, True),
    (OrderType.QCC, VERTICAL, False),
    (OrderType.ALL_OR_NONE, SINGLE, False),
    (OrderType.CUSTOMER_CROSS, SINGLE, False),
    (OrderType.STOP, NONCONFORMING, False),
    (OrderType.STOP, SINGLE, False),
    (OrderType.ALL_OR_NONE, VERTICAL, False),
]


@dataclass
class PlannedOrder:
    """A rank is a price times the sign of the side, so that a higher one is always the more aggressive."""

    type: OrderType
    chain: PricedChain
    legs: Legs  # as the venue lists them: by index, and the first a buy
    side: Side
    quantity: int

    def __str__(self) -> str:
        return f"{self.side.name.lower()} {self.quantity} {describe(self.chain, self.legs)}"

    def price_cents(self, view: FeedView, classic: bool) -> int | None:
        """None if the market leaves no price that the venue would take for an order of this type."""
        if any(_is_crossed(view, index) for index in self.legs):
            return None
        sign, is_single = sign_of(self.side), len(self.legs) == 1
        if not is_single and self.chain.knows_away and not all(view.national(index, Side.SELL) for index in self.legs):
            return None  # a strategy has no market unless each leg has an offer
        if self.type is OrderType.IOC:
            cents = self._far_cents()
            return None if is_single and not cents else cents
        low, high = self._range(view, classic)
        if self.type in (OrderType.QCC, OrderType.CUSTOMER_CROSS):
            cents = self.chain.value_cents(self.legs)
            cents = self.chain.on_increment(max(cents, 1), 1) if is_single else cents
            return cents if low <= sign * cents <= high else None
        if self.type is OrderType.MISPRICED and is_single:  # its stop is a cent worse, and must still be a price
            high = min(high, PRICE_CENTS_MAX - 1 if sign > 0 else -2)
        return sign * max(low, min(self._wanted_rank(view), high)) if low <= high else None

    def _wanted_rank(self, view: FeedView) -> int:
        """Aims half way from the value to the far side, inside the market. If the market is only a cent wide, it aims
        at the far side, so that a response can improve on it."""
        sign, chain = sign_of(self.side), self.chain
        half_width = sum(abs(ratio) * chain.half_width_cents(index) for index, ratio in self.legs.items())
        rank = sign * chain.value_cents(self.legs) + half_width // 2
        near, far = (view.derived(self.legs, side, view.national) for side in (self.side, self.side.opposite))
        if near is not None:
            rank = max(rank, sign * near + 2)
        if far is not None:
            rank = min(rank, sign * far - (near is None or sign * (far - near) > 1))
        return rank

    def _range(self, view: FeedView, classic: bool) -> tuple[int, int]:
        """Returns the lowest and the highest rank at which an auction can start and keep within the NBBO."""
        sizes = [abs(ratio) for ratio in self.legs.values()]
        is_single = len(sizes) == 1
        margin = min(sizes) if classic and not (is_single and self.quantity >= _CLASSIC_LARGE_ORDER) else 0

        def edge(side: Side) -> int:
            """Returns the least aggressive rank that an order on this side may have."""
            own = view.derived(self.legs, side, view.own if is_single else view.own_or_away)
            national = view.derived(self.legs, side, view.national)
            customers = sum(
                abs(ratio)
                for index, ratio in self.legs.items()
                if view.has_customer(index, side if ratio > 0 else side.opposite)
            )
            if is_single and side is Side.BUY and view.own(next(iter(self.legs)), side) is None:
                own = None  # the cent that stands in for a missing bid needs no margin
            ranks = [-PRICE_CENTS_MAX * sum(sizes)]
            ranks += [] if national is None else [sign_of(side) * national + customers]
            ranks += [] if own is None else [sign_of(side) * own + margin]
            return max(ranks)

        return edge(self.side), -edge(self.side.opposite)

    def _far_cents(self) -> int:
        """Returns the price at which the makers' quotes would fill it."""
        buys = self.side is Side.BUY
        return sum(ratio * self.chain.quote_cents(index)[(ratio > 0) == buys] for index, ratio in self.legs.items())


def _is_crossed(view: FeedView, series: int) -> bool:
    bid, ask = (view.national(series, side) for side in Side)
    return bid is not None and ask is not None and bid > ask


def tradable(chain: PricedChain) -> list[int]:
    """Returns the series that the user named, or else those nearest the money. It prefers series that have an away
    quote, and a bid of at least their spread."""
    near = [
        index
        for index in chain.by_interest[:SERIES_TRADED_MAX]
        if chain.quote_cents(index)[1] and not chain.is_crossed(index)
    ]
    quoted = [index for index in near if index in chain.away]
    near = quoted if len(quoted) > 1 else near
    dear = [index for index in near if chain.quote_cents(index)[0] >= 2 * chain.half_width_cents(index)]
    return near and (chain.chosen or (dear if len(dear) > 1 else near))


class Planner:
    def __init__(self, chains: Sequence[PricedChain], random: Random) -> None:
        self._random = random
        chains = [chain for chain in chains if chain.chosen] or chains
        self._series = {chain: series for chain in chains if (series := tradable(chain))}

    def rounds(self, options: BotOptions, classic: bool) -> list[Round]:
        routine = [(OrderType.STOP, shape, False) for shape in (SINGLE, VERTICAL)] if options.outcomes else _ROUTINE
        return [
            (type_, shape, early)
            for type_, shape, early in routine
            if any(len(series) >= len(shape) for series in self._series.values())
            and options.kind in (None, Kind.SINGLE_LEG if shape == SINGLE else Kind.COMPLEX)
            and not (classic and shape == NONCONFORMING)
            and (options.misprices or type_ is not OrderType.MISPRICED)
        ]

    def draw(self, type_: OrderType, shape: Shape) -> PlannedOrder:
        random = self._random
        chain = random.choice([chain for chain, series in self._series.items() if len(series) >= len(shape)])

        def ladder_of(index: int) -> tuple[str, str, int]:
            return chain.series[index].root, chain.series[index].maturity, chain.series[index].call

        ordered = sorted(self._series[chain], key=lambda index: (ladder_of(index), chain.series[index].strike))
        ladders = [list(ladder) for _, ladder in itertools.groupby(ordered, ladder_of)]
        ladder = random.choice([ladder for ladder in ladders if len(ladder) >= len(shape)] or [ordered])
        legs = sorted(zip(ladder[random.randint(0, len(ladder) - len(shape)) :], shape, strict=False))
        turn = 1 if legs[0][1] > 0 else -1
        side, quantity = random.choice(list(Side)), random.choice([10, 25, 50, 100, 200])
        ratios = {index: turn * ratio for index, ratio in legs}
        return PlannedOrder(type_, chain, ratios, side, _SIZES.get(type_, quantity))
