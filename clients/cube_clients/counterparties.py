"""The demo's traders: a quoter, a broker and responders. Each runs until its task is cancelled."""

import asyncio
import itertools
import math
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from random import Random

from cube_clients.client import Client, ReferenceData
from cube_clients.errors import Rejected
from cube_clients.operator import Operator
from cube_clients.orders import Order
from cube_clients.subscriber import Subscriber
from cube_protocol import feed
from cube_protocol.instructions import Capacity, Side

_QUOTE_STEP_CENTS = 5  # a valid increment in the penny and penny/nickel classes
_REQUOTE_SECONDS = 0.5


def _dollars(cents: int) -> Decimal:
    return Decimal(cents).scaleb(-2)


class MarketModel:
    """The nearest expiry of one underlying, valued from a price that wanders round the middle strike."""

    def __init__(self, reference: ReferenceData, symbol: str, random: Random) -> None:
        chain = [row for row in reference.series.values() if reference.underlyings[row.underlying].symbol == symbol]
        nearest = min(row.maturity for row in chain)
        self.series = {row.index: row for row in chain if row.maturity == nearest}
        self._centre = self._spot = sum(float(row.strike) for row in chain) / len(chain)
        self._random = random

    def step(self) -> None:
        self._spot += 0.05 * (self._centre - self._spot) + self._random.gauss(0, 0.03)

    def value_cents(self, legs: dict[int, int]) -> int:
        return sum(ratio * self._series_cents(index) for index, ratio in legs.items())

    def quote_cents(self, index: int) -> tuple[int, int]:
        middle = round(self._series_cents(index) / _QUOTE_STEP_CENTS) * _QUOTE_STEP_CENTS
        return middle - 2 * _QUOTE_STEP_CENTS, middle + 2 * _QUOTE_STEP_CENTS

    def describe(self, legs: dict[int, int]) -> str:
        rows = [self.series[index] for index in legs]
        names = [f"{row.strike.normalize():f}{'C' if row.call else 'P'}" for row in rows]
        if len(rows) > 1:
            names = [f"{ratio:+d}x{name}" for ratio, name in zip(legs.values(), names, strict=True)]
        return " ".join([rows[0].root, *names])

    def _series_cents(self, index: int) -> int:
        """A smooth payoff, which keeps calls and puts in parity and every spread free of arbitrage."""
        row, width = self.series[index], 5
        moneyness = (self._spot - float(row.strike)) * (1 if row.call else -1)
        return round(100 * width * math.log1p(math.exp(moneyness / width)))


async def make_markets(client: Client, operator: Operator, model: MarketModel, quoted: asyncio.Event) -> None:
    """Moves the away markets, and quotes both sides here. Sets `quoted` once every series has a market."""
    orders: dict[tuple[int, Side], Order] = {}

    async def requote(index: int, side: Side, cents: int) -> None:
        order, price = orders.get((index, side)), _dollars(cents)
        with suppress(Rejected):  # it has just traded, or a visitor has halted the series
            if order is None or not order.leaves:
                orders[index, side] = await client.order(index, side, 20, price)
            elif order.ack.price != price:
                orders[index, side] = await client.replace(order, 20, price)

    while True:
        quotes = {index: model.quote_cents(index) for index in model.series}
        await operator.away({index: (_dollars(bid), _dollars(ask)) for index, (bid, ask) in quotes.items()})
        for index, (bid, ask) in quotes.items():
            await asyncio.gather(requote(index, Side.BUY, bid), requote(index, Side.SELL, ask))
        quoted.set()
        await asyncio.sleep(_REQUOTE_SECONDS)
        model.step()


async def respond_to_auctions(client: Client, rfrs: Subscriber, model: MarketModel, random: Random) -> None:
    """Answers most RFRs in the modelled series, between the initiating price and its own idea of the value."""
    known = {index: {index: 1} for index in model.series}
    async for message in rfrs:
        if isinstance(message, feed.StrategyMapping) and all(leg.symbol in model.series for leg in message.legs):
            known[message.index] = {leg.symbol: leg.ratio * (1 if leg.side == "B" else -1) for leg in message.legs}
        if not (isinstance(message, feed.Rfr) and message.status == "O" and message.symbol in known):
            continue
        sign, initiating = 1 if message.side == "B" else -1, int(message.price * 100)
        room = sign * (initiating - model.value_cents(known[message.symbol]))
        if room >= 0 and random.random() < 0.85:
            price = _dollars(initiating - sign * random.randint(0, room))
            quantity = math.ceil(message.quantity * random.uniform(0.2, 0.8))
            capacity = Capacity.CUSTOMER if random.random() < 0.1 else Capacity.FIRM
            with suppress(Rejected):  # the auction has ended early
                await client.respond(message, quantity, price, capacity=capacity)


@dataclass
class Outcome:
    terms: str
    order: Order
    contra: Order
    saving: Decimal  # dollars, against the initiating price


class Broker:
    """Sends CUBE Orders for Customers: single leg and complex in turn, with each kind of guarantee."""

    def __init__(self, client: Client, model: MarketModel, random: Random) -> None:
        self._client = client
        self._model = model
        self._random = random
        self._shapes = itertools.cycle([(1,), (1, -1), (1,), (1, -2, 1), (1,), (1, -4)])
        self._guarantees = itertools.cycle(["stop", "auto-match", "stop", "auto-match", "all-or-none"])

    async def run_auction(self) -> Outcome | None:
        """None if the venue refuses the order, as it may when the market has just moved."""
        model, random, ratios, guarantee = self._model, self._random, next(self._shapes), next(self._guarantees)
        call = random.random() < 0.5
        chain = sorted(index for index, row in model.series.items() if row.call == call)
        legs = dict(zip(chain[random.randint(0, len(chain) - len(ratios)) :], ratios, strict=False))
        side, sign = random.choice([(Side.BUY, 1), (Side.SELL, -1)])
        quantity = 500 if guarantee == "all-or-none" else random.choice([10, 25, 50, 100, 200])
        value = model.value_cents(legs)
        limit = _dollars(value + sign * 6 * len(legs))
        try:
            symbol = (await self._client.strategy(legs)).symbol if len(legs) > 1 else next(iter(legs))
            order, contra = await self._client.cube(
                symbol,
                side,
                quantity,
                limit,
                stop=None if guarantee == "auto-match" else limit,
                auto_match=_dollars(value + sign * 2) if guarantee == "auto-match" else False,
                all_or_none=guarantee == "all-or-none",
            )
        except Rejected:
            return None
        fills, _ = await asyncio.gather(order.done(), contra.done())
        per_share = sum((sign * (order.ack.working_price - fill.price) * fill.quantity for fill in fills), Decimal(0))
        terms = f"{side.name.lower()} {quantity} {model.describe(legs)}, {guarantee}"
        return Outcome(terms, order, contra, per_share * model.series[chain[0]].multiplier)
