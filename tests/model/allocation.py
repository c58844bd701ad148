"""Who gets how much. Nothing here changes an order."""

from fractions import Fraction
from math import floor


def in_time(orders):
    return sorted(orders, key=lambda order: order.time)


def capped(part, cap):
    """The cap comes off an order's hidden contracts first."""
    displayed = part.whole.leaves - part.leaves if part.in_reserve else 0
    return max(0, min(part.leaves, cap - displayed))


def in_turn(orders, quantity, cap):
    shares = []
    for order in in_time(orders):
        shares.append((order, min(capped(order, cap), quantity - total(shares))))
    return [share for share in shares if share[1]]


def pro_rata(orders, quantity, cap):
    sizes = {order: capped(order, cap) for order in in_time(orders) if capped(order, cap)}
    if sum(sizes.values()) <= quantity:
        return list(sizes.items())
    exact = {order: Fraction(quantity * size, sum(sizes.values())) for order, size in sizes.items()}
    shares = {order: floor(share) for order, share in exact.items()}
    ranked = sorted(sizes, key=lambda order: (shares[order] - exact[order], -sizes[order], order.time))
    for order in ranked[: quantity - sum(shares.values())]:
        shares[order] += 1
    return [share for share in shares.items() if share[1]]


def total(shares):
    return sum([share[1] for share in shares])


def book_shares(level, quantity):
    """Customers in time order, and then the others pro rata: first what is displayed, and then what is hidden."""
    uncapped, shares = float("inf"), []
    for in_reserve in False, True:
        tier = [order for order in level if order.in_reserve == in_reserve]
        shares += in_turn([order for order in tier if order.customer], quantity - total(shares), uncapped)
        shares += pro_rata([order for order in tier if not order.customer], quantity - total(shares), uncapped)
    return shares


class Allocation:
    """`responses` maps each response to the price at which it trades. `fills` are (order, quantity, price)."""

    def __init__(self, auction, responses, classic):
        self._auction, self._responses, self._classic = auction, responses, classic
        self._side, self._quantity = auction.order.side, auction.order.quantity
        self.fills = []

    def without_contra(self):
        for price in self._prices():
            self._customers(price)
            self._others(price)

    def stop(self, stop):
        for price in self._prices():
            if self._better(price, stop):
                self._customers(price)
                self._others(price)
        self._customers(stop)
        self._contra(self._entitlement(), stop)
        self._others(stop)
        self._contra(self._left(), stop)

    def auto_match(self, limit):
        cleaned_up = False
        for price in self._prices():
            offered = self._offered(self._at(price))
            held = total([fill for fill in self.fills if fill[0] is self._auction.contra])
            match = offered if held < self._entitlement() else 0
            if self._better(price, limit) or cleaned_up:
                self._customers(price)
                self._others(price)
            elif offered + match < self._left():
                self._customers(price)
                self._others(price)
                self._contra(match, price)
            else:
                cleaned_up = True
                self._customers(price)
                self._contra(self._entitlement() - held, price)
                self._others(price)
        self._contra(self._left(), self._auction.price)

    def all_or_none(self, stop):
        better = [order for order, price in self._responses.items() if self._better(price, stop)]
        as_good = better + self._at(stop)
        with_customer = any(order.customer for order in as_good)
        if self._offered(as_good if with_customer else better) >= self._quantity:
            self.without_contra()
        elif not with_customer:
            self._contra(self._quantity, stop)

    def _better(self, price, than):
        return self._side * price < self._side * than

    def _prices(self):
        return sorted(set(self._responses.values()), key=lambda price: self._side * price)

    def _at(self, price):
        return [order for order, its_price in self._responses.items() if its_price == price]

    def _offered(self, orders):
        return sum(capped(order, self._quantity) for order in orders)

    def _left(self):
        return self._auction.order.leaves - total(self.fills)

    def _entitlement(self):
        usual = max(1, self._quantity * (50 if len({part.whole for part in self._responses}) == 1 else 40) // 100)
        return min(usual, self._quantity * (100 - self._auction.surrender) // 100)

    def _give(self, share, orders, price):
        self.fills += [(order, quantity, price) for order, quantity in share(orders, self._left(), self._quantity)]

    def _customers(self, price, in_reserve=False):
        customers = [order for order in self._at(price) if order.customer and order.in_reserve == in_reserve]
        queued = [order for order in customers if not self._classic or order.time < self._auction.order.time]
        self._give(in_turn, queued, price)
        self._give(pro_rata, [order for order in customers if order not in queued], price)

    def _others(self, price):
        """All that comes after the displayed Customers."""
        others = [order for order in self._at(price) if not order.customer]
        self._give(pro_rata, [order for order in others if not order.in_reserve], price)
        self._customers(price, in_reserve=True)
        self._give(pro_rata, [order for order in others if order.in_reserve], price)

    def _contra(self, quantity, price):
        """All that the contra gets at one price is one trade."""
        quantity, contra = min(quantity, self._left()), self._auction.contra
        for index, (order, had, its_price) in enumerate(self.fills):
            if order is contra and its_price == price:
                self.fills[index] = contra, had + quantity, price
                return
        if quantity > 0:
            self.fills.append((contra, quantity, price))
