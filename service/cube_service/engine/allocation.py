"""Who gets what at the end of an auction: Rule 971.2NY(c)(4), written for an order to buy.

Each decision and each fill goes through a method of its own, which `cube explain` overrides to watch it.
"""

from typing import Final

from mypy_extensions import mypyc_attr

from cube_service.engine.auction import Auction, Pair
from cube_service.engine.handling import Parts, whole_of
from cube_service.engine.order import Order, arrival
from cube_service.engine.rulebook import Rulebook
from cube_service.engine.sharing import in_time_order, pro_rata

# These are the reasons for which the Contra Order trades.
ENTITLEMENT: Final = "entitlement"
MATCH: Final = "match"
REST: Final = "rest"


@mypyc_attr(acyclic=True)
class Fill:
    def __init__(self, order: Order, price: int, quantity: int) -> None:
        self.order = whole_of(order)
        self.price = price
        self.quantity = quantity


class PriceLevel:
    """The responses at one price, in time order."""

    def __init__(self, price: int) -> None:
        self.price = price
        self.customers: list[Order] = []
        self.others: list[Order] = []
        self.hidden: PriceLevel | None = None  # These contracts rank after the displayed ones.
        self.size = 0  # It includes them.

    def add(self, response: Order) -> None:
        (self.customers if response.customer else self.others).append(response)

    def add_parts(self, parts: Parts) -> None:
        if parts.displayed.leaves:
            self.add(parts.displayed)
        if parts.hidden.leaves:
            if self.hidden is None:
                self.hidden = PriceLevel(self.price)
            self.hidden.add(parts.hidden)

    def has_customer(self) -> bool:
        return len(self.customers) > 0 or (self.hidden is not None and self.hidden.has_customer())


def responses_to(auction: Auction, ending_orders: list[Order]) -> list[Order]:
    """Returns the responses inside the range, in time order. `ending_orders` are the orders that ended the auction."""
    initiating_price = auction.range.initiating_price
    orders = auction.instrument.book(-auction.side).orders_from(-initiating_price)
    orders += auction.gtx_orders.values()
    for ending_order in ending_orders:
        if ending_order.side != auction.side and not ending_order.all_or_none:
            orders.append(ending_order)
    orders.sort(key=arrival)
    rules = auction.rules
    return [o for o in orders if auction.price_of(o) <= initiating_price and rules.takes_part(auction, o)]


def entitlement_pct(responses: int) -> int:
    return 50 if responses == 1 else 40


def entitlement(quantity: int, responses: int, surrender_pct: int) -> int:
    standard = max(quantity * entitlement_pct(responses) // 100, 1)
    return min(standard, quantity * (100 - surrender_pct) // 100)


class Allocation:
    def __init__(self, auction: Auction, responses: list[Order], rulebook: Rulebook) -> None:
        pair, quantity = auction.pair, auction.order.quantity
        self.auction = auction
        self.remaining = auction.order.leaves
        self.entitlement = 0 if pair is None else entitlement(quantity, len(responses), pair.surrender_pct)
        self.contra_holds = 0
        self._rulebook = rulebook
        self._fills: list[Fill] = []
        self._contra_fill: Fill | None = None
        levels: dict[int, PriceLevel] = {}
        for response in responses:
            price = auction.price_of(response)
            if price not in levels:
                levels[price] = PriceLevel(price)
            level = levels[price]
            handling = response.handling
            if handling is not None and handling.hides():
                level.add_parts(Parts(response, handling, self.size_of(response)))
            else:
                level.add(response)
            level.size += self.size_of(response)
        self._levels = [levels[price] for price in sorted(levels)]

    def run(self) -> list[Fill]:
        """The fills, best price first. They add up to a CUBE Order, unless it is all-or-none and is cancelled."""
        pair = self.auction.pair
        if pair is None:
            for level in self._levels:
                self._fill_responses(level)
        elif pair.all_or_none:
            self._all_or_none(pair)
        elif pair.auto_match:
            self._auto_match(pair)
        else:
            self._stop_price(pair)
        return self._fills

    def _stop_price(self, pair: Pair) -> None:
        """(c)(4)(B)(i)."""
        stop = self.auction.price_of(pair.contra)
        for level in self._levels:
            if level.price < stop:
                self._fill_responses(level)
            elif level.price == stop:
                self._fill_with_entitlement(level, pair.contra)
        self.fill_contra(pair.contra, stop, self.remaining, REST)

    def _auto_match(self, pair: Pair) -> None:
        """(c)(4)(B)(ii). Responses beyond the clean-up price still come before the contra's last fill."""
        limit, matching = self.auction.price_of(pair.contra), True
        for level in self._levels:
            if level.price < limit or not matching:
                self._fill_responses(level)
                continue
            match = level.size if self.contra_holds < self.entitlement else 0
            if self.is_clean_up_price(level, match):
                self._fill_with_entitlement(level, pair.contra)
                matching = False
            else:
                self._fill_responses(level)
                self.fill_contra(pair.contra, level.price, match, MATCH)
        self.fill_contra(pair.contra, self.auction.range.initiating_price, self.remaining, REST)

    def _all_or_none(self, pair: Pair) -> None:
        """Commentary .04. A Customer at the stop or better lets the responses at the stop count too."""
        stop = self.auction.price_of(pair.contra)
        customer = any(level.price <= stop and level.has_customer() for level in self._levels)
        levels = [level for level in self._levels if level.price < stop or (customer and level.price == stop)]
        if self.responses_suffice(sum(level.size for level in levels), customer):
            for level in levels:
                self._fill_responses(level)
        elif not customer:
            self.fill_contra(pair.contra, stop, self.remaining, REST)

    def _fill_responses(self, level: PriceLevel) -> None:
        self._fill_customers(level)
        self._fill_after_customers(level)

    def _fill_with_entitlement(self, level: PriceLevel, contra: Order) -> None:
        self._fill_customers(level)
        self.fill_contra(contra, level.price, self.entitlement - self.contra_holds, ENTITLEMENT)
        self._fill_after_customers(level)

    def _fill_after_customers(self, level: PriceLevel) -> None:
        self.share(level.others, level.price, False)
        if level.hidden is not None:
            self._fill_responses(level.hidden)

    def _fill_customers(self, level: PriceLevel) -> None:
        """(c)(4)(A)."""
        if level.customers:
            first = self._rulebook.customers_in_time_order(self.auction, level.customers)
            self.share(level.customers[:first], level.price, True)
            self.share(level.customers[first:], level.price, False)

    def size_of(self, response: Order) -> int:
        """A response counts for no more than the order that is auctioned."""
        return min(response.leaves, self.auction.order.quantity)

    def is_clean_up_price(self, level: PriceLevel, match: int) -> bool:
        return level.size + match >= self.remaining

    def responses_suffice(self, size: int, with_customer: bool) -> bool:
        return size >= self.remaining

    def share(self, responses: list[Order], price: int, by_time: bool) -> list[int]:
        sizes = [self.size_of(response) for response in responses]
        shares = in_time_order(sizes, self.remaining) if by_time else pro_rata(sizes, self.remaining)
        for place, share in enumerate(shares):
            if share:
                self._fills.append(Fill(responses[place], price, share))
                self.remaining -= share
        return shares

    def fill_contra(self, contra: Order, price: int, up_to: int, why: str) -> None:
        quantity = min(up_to, self.remaining)
        if quantity <= 0:
            return
        self.remaining -= quantity
        self.contra_holds += quantity
        fill = self._contra_fill
        if fill is not None and fill.price == price:  # the contra has one execution at each price
            fill.quantity += quantity
        else:
            self._contra_fill = fill = Fill(contra, price, quantity)
            self._fills.append(fill)


def quantities_by_id(fills: list[Fill]) -> dict[int, int]:
    """A reserve order can have two fills."""
    quantities: dict[int, int] = {}
    for fill in fills:
        quantities[fill.order.id] = quantities.get(fill.order.id, 0) + fill.quantity
    return quantities


class Allocator:
    """`cube explain` overrides this hook to trace the allocation."""

    def begin(self, auction: Auction, responses: list[Order]) -> None:
        """An auction is ending. `allocate` follows unless it is voided, and in a COA again after each legged trade."""

    def allocate(self, auction: Auction, responses: list[Order], rulebook: Rulebook) -> list[Fill]:
        return Allocation(auction, responses, rulebook).run()
