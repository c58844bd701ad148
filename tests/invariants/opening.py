"""What must hold of an opening auction. The best price is found by trying every one that could matter."""

from collections import Counter

from invariants.allowances import Allowance
from invariants.picture import ANY, BUY, SELL, SIDES, Fault


class Opening:
    """It is made from the book as it stands before the auction."""

    def __init__(self, picture, symbol):
        self._picture, self._symbol = picture, symbol
        self._sizes = {side: Counter() for side in SIDES}
        for side in SIDES:
            for order in picture.books[symbol, side].for_opening():
                self._sizes[side][order.limit] += order.leaves
        self._away = [side * rank for side in SIDES if (rank := picture.away.get((symbol, side)))]
        self._least = picture.away.get((symbol, BUY)) or 1
        self._most = -(picture.away.get((symbol, SELL)) or -ANY)
        limits = [side * rank for side in SIDES for rank in self._sizes[side] if rank != ANY]
        self.quantity = max(map(self._paired_at, {*limits, *self._away}), default=0)
        if self.quantity and not self._away and self.quantity == min(self._sizes[side][ANY] for side in SIDES):
            picture.allow(Allowance.ONLY_MARKET_ORDERS_MEET)
            self.quantity = 0
        self._price, self._traded = None, 0

    def _paired_at(self, price):
        if not self._least <= price <= self._most:
            return 0
        return min(sum(size for rank, size in self._sizes[side].items() if rank >= side * price) for side in SIDES)

    def check_price(self, price):
        """No price within the away market trades more, and none that trades as much is nearer its middle."""
        if self._paired_at(price) != self.quantity:
            raise Fault("open", f"{price} is not a price at which {self._symbol} trades {self.quantity}")
        for other in (price - 1, price + 1) if len(self._away) == 2 else ():
            is_nearer = abs(2 * other - sum(self._away)) < abs(2 * price - sum(self._away))
            if is_nearer and self._paired_at(other) == self.quantity:
                raise Fault("open", f"{self._symbol} opens at {price}, and {other} is nearer the middle")

    def check_trade(self, trade):
        if self._price is None:
            self.check_price(trade.price)
        elif trade.price != self._price:
            raise Fault("open", f"{trade} is not at the opening price, {self._price}")
        self._price, self._traded = trade.price, self._traded + trade.quantity
        for party in trade.taker, trade.maker:
            orders = self._picture.books[self._symbol, party.side].for_opening()
            if party not in orders:
                raise Fault("open", f"{party} may take no part in it")
            for other in orders:
                if (-other.limit, other.tier()) < (-party.limit, party.tier()):
                    raise Fault("better order", f"{trade} with {trade.maker} passes {other}")
            self._picture.reached["market order in an opening"] += party.limit == ANY

    def check_end(self):
        if self._traded != self.quantity:
            raise Fault("open", f"{self._symbol} opens with {self._traded} contracts in place of {self.quantity}")


def check_imbalance(picture, symbol):
    """The feed says what the auction would pair now."""
    opening, (quantity, price) = Opening(picture, symbol), picture.imbalances.get(symbol, (0, 0))
    if quantity != min(opening.quantity, (1 << 32) - 1):
        raise Fault("imbalance", f"the feed pairs {quantity} in {symbol}, and the book pairs {opening.quantity}")
    if quantity:
        opening.check_price(price)
        picture.reached["imbalance"] += 1
