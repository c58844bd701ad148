"""Turns a net price into leg prices: whole cents, inside each leg's market, that add up to it exactly.

In order of preference: as many legs as possible stay off a displayed Customer's price; each leg has one
price; the prices lie at about the same place in their markets as the net does in the derived one. Where
one price per leg cannot make the net, one leg is split over two neighbouring cents.
"""

from itertools import combinations
from math import gcd

from mypy_extensions import mypyc_attr

from cube_service.base.limits import LEG_SEARCH_STEPS_MAX, LEG_SEARCH_STEPS_MIN, LEGS_MAX
from cube_service.engine.order import BUY, NO_PRICE, SELL, signed


@mypyc_attr(acyclic=True)
class LegMarket:
    def __init__(self, side: int, ratio: int, bid: int, ask: int, customer_bid: bool, customer_ask: bool) -> None:
        self.side = side
        self.ratio = ratio
        self.bid = bid
        self.ask = ask
        self.customer_bid = customer_bid
        self.customer_ask = customer_ask

    def rank(self, side: int) -> int:
        """What this leg adds to one side of the derived market."""
        return self.ratio * self.bid if side == self.side else -(self.ratio * self.ask)

    def has_customer(self, side: int) -> bool:
        """Whether that part is a displayed Customer's price."""
        return self.customer_bid if side == self.side else self.customer_ask

    def can_be_cleared(self) -> bool:
        return 0 < int(self.customer_bid) + int(self.customer_ask) <= self.ask - self.bid

    def clear_of_customers(self) -> "LegMarket":
        """The result's bid is above its ask if no price is clear."""
        bid, ask = self.bid + int(self.customer_bid), self.ask - int(self.customer_ask)
        return LegMarket(self.side, self.ratio, bid, ask, False, False)

    def is_customers_price(self, cents: int) -> bool:
        return (self.customer_bid and cents == self.bid) or (self.customer_ask and cents == self.ask)


@mypyc_attr(acyclic=True)
class LegPrice:
    def __init__(self, number: int, cents: int, contracts: int) -> None:
        self.number = number  # the leg's place in the strategy
        self.cents = cents
        self.contracts = contracts  # for each unit of the strategy


class LegPricer:
    """Prices the legs of one set of markets. All the fills of an auction share its allowance of search steps."""

    def __init__(self, legs: list[LegMarket]) -> None:
        self._legs = legs
        self._steps_left = LEG_SEARCH_STEPS_MAX
        self._net_cents = NO_PRICE
        self._prices: list[LegPrice] = []

    def prices(self, net_cents: int) -> list[LegPrice]:
        if net_cents != self._net_cents:
            self._steps_left = max(self._steps_left, LEG_SEARCH_STEPS_MIN)
            self._net_cents, self._prices = net_cents, self._find(net_cents)
        return self._prices

    def _find(self, net_cents: int) -> list[LegPrice]:
        legs = self._legs
        contested, room = _contest(legs, net_cents)
        # To clear a leg takes its ratio out of the room, so the smallest ratios clear the most legs.
        count = spent = 0
        while count < len(contested) and spent + legs[contested[count]].ratio <= room:
            spent += legs[contested[count]].ratio
            count += 1
        first: _Search | None = None
        for cleared in combinations(contested, count):
            if sum(legs[number].ratio for number in cleared) <= room:
                markets = [
                    leg.clear_of_customers()
                    if leg.can_be_cleared() and (number in cleared or number not in contested)
                    else leg
                    for number, leg in enumerate(legs)
                ]
                search = _Search(markets, net_cents, self._steps_left)
                found = search.find_one_price_each()
                first, self._steps_left = first or search, search.steps_left
                if found:
                    return search.prices()
            self._steps_left -= len(legs)
            if self._steps_left <= 0:
                break
        assert first is not None, "the net price lies outside its leg markets"
        return first.split_one_leg()


def _contest(legs: list[LegMarket], net_cents: int) -> tuple[list[int], int]:
    """The legs that cannot all be cleared of Customers, smallest ratio first, and the cents of room that they share.

    They hold one edge of the derived market. Both edges cannot be short of room, since a leg that can be cleared is
    at least as wide as what it costs them.
    """
    for side in (BUY, SELL):
        room = signed(side, net_cents) - sum(leg.rank(side) for leg in legs)
        costs = [
            (leg.ratio, number) for number, leg in enumerate(legs) if leg.has_customer(side) and leg.can_be_cleared()
        ]
        if sum(ratio for ratio, _ in costs) > room:
            return [number for _, number in sorted(costs)], room
    return [], 0


class _Walk:
    """One leg, as a number of cents moved from one edge of its market towards the other."""

    def __init__(self, leg: LegMarket, from_bid: bool) -> None:
        self.leg = leg
        self.from_bid = from_bid
        self.ratio = leg.ratio
        self.width = leg.ask - leg.bid
        self.moved = 0
        # What the legs after it in the search can add to the net: at most, and in multiples of.
        self.rest_reach = 0
        self.rest_divisor = 0

    def cents(self, moved: int) -> int:
        return self.leg.bid + moved if self.from_bid else self.leg.ask - moved


def _width(walk: _Walk) -> int:
    return walk.width


class _Search:
    """Solves sum(ratio x moved) = distance, where distance runs from the nearer edge of the derived market."""

    def __init__(self, legs: list[LegMarket], net_cents: int, steps_left: int) -> None:
        low, high = sum(leg.rank(BUY) for leg in legs), -sum(leg.rank(SELL) for leg in legs)
        from_low = net_cents - low <= high - net_cents
        self._distance = net_cents - low if from_low else high - net_cents
        self._reach = high - low
        self._walks = [_Walk(leg, from_low == (leg.side == BUY)) for leg in legs]
        self._free = [walk for walk in self._walks if walk.width]
        self._dead_ends: set[int] = set()
        self.steps_left = steps_left

    def prices(self) -> list[LegPrice]:
        return [LegPrice(number, walk.cents(walk.moved), walk.ratio) for number, walk in enumerate(self._walks)]

    def find_one_price_each(self) -> bool:
        # Narrow legs go first: the common divisor of the wide ones then rules out most of their choices.
        self._free.sort(key=_width)
        reach = divisor = 0
        for walk in reversed(self._free):
            walk.rest_reach, walk.rest_divisor = reach, divisor
            reach, divisor = reach + walk.ratio * walk.width, gcd(divisor, walk.ratio)
        return self._place(0, self._distance)

    def _place(self, depth: int, distance: int) -> bool:
        """Tries this leg's prices from its proportional one outwards, skipping any that the rest cannot follow."""
        if depth == len(self._free):
            return distance == 0
        walk, state = self._free[depth], distance * LEGS_MAX + depth
        least = max(0, -((walk.rest_reach - distance) // walk.ratio))
        most = min(walk.width, distance // walk.ratio)
        divisor = gcd(walk.ratio, walk.rest_divisor)
        if least > most or distance % divisor or state in self._dead_ends:
            return False
        reach = walk.ratio * walk.width + walk.rest_reach
        ideal = min(max((walk.width * distance + reach // 2) // reach, least), most)
        stride = max(walk.rest_divisor // divisor, 1)
        up = ideal
        if stride > 1:
            up += (distance // divisor * pow(walk.ratio // divisor, -1, stride) - ideal) % stride
        down = up - stride
        while (up <= most or down >= least) and self.steps_left > 0:
            self.steps_left -= 1
            if down < least or (up <= most and up - ideal <= ideal - down):
                walk.moved, up = up, up + stride
            else:
                walk.moved, down = down, down - stride
            if self._place(depth + 1, distance - walk.ratio * walk.moved):
                return True
        self._dead_ends.add(state)
        return False

    def split_one_leg(self) -> list[LegPrice]:
        left = self._distance
        for walk in self._free:
            walk.moved = walk.width * self._distance // self._reach
            left -= walk.ratio * walk.moved
        for walk in self._free:
            more = min(walk.width - walk.moved, left // walk.ratio)
            walk.moved += more
            left -= walk.ratio * more
        prices = self.prices()
        if left:  # It is now less than the ratio of every leg that has room.
            room = [walk for walk in self._free if walk.moved < walk.width]
            on_a_customer = [walk for walk in room if walk.leg.is_customers_price(walk.cents(walk.moved))]
            walk = (on_a_customer or room)[0]
            number = self._walks.index(walk)
            prices[number].contracts -= left
            prices.insert(number + 1, LegPrice(number, walk.cents(walk.moved + 1), left))
        return prices
