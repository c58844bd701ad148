"""Who gets what at the end of an auction: Rule 971.2NY(c)(4), written for a CUBE Order to buy."""

from cube_service.engine.auction import Auction
from cube_service.engine.order import Order, arrival
from cube_service.engine.rulebook import Rulebook
from cube_service.engine.sharing import pro_rata


class Fill:
    def __init__(self, order: Order, price: int, quantity: int) -> None:
        self.order = order
        self.price = price
        self.quantity = quantity


class PriceLevel:
    """The responses at one price, in time order."""

    def __init__(self, price: int) -> None:
        self.price = price
        self.customers: list[Order] = []
        self.others: list[Order] = []
        self.size = 0


def allocate(auction: Auction, rulebook: Rulebook) -> list[Fill]:
    """Fills that add up to the CUBE Order, best price first; none for an all-or-none order that is cancelled."""
    allocation = _Allocation(auction, rulebook)
    if auction.pair.all_or_none:
        allocation.all_or_none()
    elif auction.pair.auto_match:
        allocation.auto_match()
    else:
        allocation.stop_price()
    return allocation.fills


def _responses(auction: Auction) -> list[Order]:
    """Every GTX and resting order on the other side that is inside the range, in time order."""
    initiating_price = auction.range.initiating_price
    responses = [gtx for gtx in auction.gtx_orders.values() if auction.price_of(gtx) <= initiating_price]
    for level in auction.instrument.book(-auction.side).levels_from(-initiating_price):
        level.customers.collect(responses)
        level.others.collect(responses)
    responses.sort(key=arrival)
    return responses


def _entitlement(quantity: int, responses: int, surrender_pct: int) -> int:
    standard = max(quantity * (50 if responses == 1 else 40) // 100, 1)
    return min(standard, quantity * (100 - surrender_pct) // 100)


class _Allocation:
    def __init__(self, auction: Auction, rulebook: Rulebook) -> None:
        pair, responses = auction.pair, _responses(auction)
        self.fills: list[Fill] = []
        self._rulebook = rulebook
        self._contra = pair.contra
        self._quantity = pair.order.quantity
        self._initiating_price = auction.range.initiating_price
        self._guarantee = auction.price_of(pair.contra)
        self._entitlement = _entitlement(pair.order.quantity, len(responses), pair.surrender_pct)
        self._remaining = pair.order.quantity
        self._contra_holds = 0
        self._contra_fill: Fill | None = None
        levels: dict[int, PriceLevel] = {}
        for response in responses:
            price = auction.price_of(response)
            if price not in levels:
                levels[price] = PriceLevel(price)
            level = levels[price]
            (level.customers if response.customer else level.others).append(response)
            level.size += min(response.leaves, pair.order.quantity)
        self._levels = [levels[price] for price in sorted(levels)]

    def stop_price(self) -> None:
        """(c)(4)(B)(i)."""
        stop = self._guarantee
        for level in self._levels:
            if level.price < stop:
                self._fill_responses(level)
            elif level.price == stop:
                self._fill_with_entitlement(level)
        self._fill_contra(stop, self._remaining)

    def auto_match(self) -> None:
        """(c)(4)(B)(ii). Responses beyond the clean-up price still come before the contra's last fill."""
        matching = True
        for level in self._levels:
            if level.price < self._guarantee or not matching:
                self._fill_responses(level)
                continue
            match = level.size if self._contra_holds < self._entitlement else 0
            if level.size + match < self._remaining:
                self._fill_responses(level)
                self._fill_contra(level.price, match)
            else:  # the clean-up price
                self._fill_with_entitlement(level)
                matching = False
        self._fill_contra(self._initiating_price, self._remaining)

    def all_or_none(self) -> None:
        """Commentary .04. A Customer at the stop or better lets the responses at the stop count too."""
        stop = self._guarantee
        customer = any(level.price <= stop and len(level.customers) > 0 for level in self._levels)
        levels = [level for level in self._levels if level.price < stop or (customer and level.price == stop)]
        if sum(level.size for level in levels) >= self._quantity:
            for level in levels:
                self._fill_responses(level)
        elif not customer:
            self._fill_contra(stop, self._quantity)

    def _fill_responses(self, level: PriceLevel) -> None:
        self._fill_customers(level)
        self._fill_others(level)

    def _fill_with_entitlement(self, level: PriceLevel) -> None:
        self._fill_customers(level)
        self._fill_contra(level.price, self._entitlement - self._contra_holds)
        self._fill_others(level)

    def _fill_customers(self, level: PriceLevel) -> None:
        shares = self._rulebook.share_among_customers(self._sizes(level.customers), self._remaining)
        self._give(level.customers, level.price, shares)

    def _fill_others(self, level: PriceLevel) -> None:
        self._give(level.others, level.price, pro_rata(self._sizes(level.others), self._remaining))

    def _sizes(self, responses: list[Order]) -> list[int]:
        """A response counts for no more than the CUBE Order."""
        return [min(response.leaves, self._quantity) for response in responses]

    def _give(self, responses: list[Order], price: int, shares: list[int]) -> None:
        for place, share in enumerate(shares):
            if share:
                self.fills.append(Fill(responses[place], price, share))
                self._remaining -= share

    def _fill_contra(self, price: int, up_to: int) -> None:
        quantity = min(up_to, self._remaining)
        if quantity <= 0:
            return
        self._remaining -= quantity
        self._contra_holds += quantity
        fill = self._contra_fill
        if fill is not None and fill.price == price:  # the contra has one execution at each price
            fill.quantity += quantity
        else:
            self._contra_fill = fill = Fill(self._contra, price, quantity)
            self.fills.append(fill)
