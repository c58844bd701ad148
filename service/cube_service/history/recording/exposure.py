"""Measures how long an order's contracts have been exposed to the market, for Rule 935NY. An order that grows has
contracts of several ages, so its exposure is kept in parts. Time counts only while the instrument is open, because
nobody can trade with an order during a halt."""


class _Part:
    def __init__(self, quantity: int, since_ns: int) -> None:
        self.quantity = quantity
        self.since_ns = since_ns


class Exposure:
    """The open contracts of one order, oldest first. Times are those of the instrument's `TradingClock`."""

    def __init__(self) -> None:
        self._parts: list[_Part] = []
        self._quantity = 0

    def resize(self, quantity: int, now_ns: int) -> None:
        """Contracts that are added start now. When the order shrinks, the newest go first."""
        if quantity > self._quantity:
            self._parts.append(_Part(quantity - self._quantity, now_ns))
        excess = self._quantity - quantity
        while excess > 0:
            newest = self._parts[-1]
            removed = min(excess, newest.quantity)
            newest.quantity -= removed
            excess -= removed
            if not newest.quantity:
                self._parts.pop()
        self._quantity = quantity

    def use(self, quantity: int, now_ns: int) -> int:
        """Removes the oldest contracts, so that none excuses two trades. Returns the age of the newest of them, which
        is 0 if there were too few."""
        self.resize(max(quantity, self._quantity), now_ns)
        since_ns = now_ns
        self._quantity -= quantity
        while quantity:
            oldest = self._parts[0]
            used = min(quantity, oldest.quantity)
            oldest.quantity -= used
            quantity -= used
            since_ns = oldest.since_ns
            if not oldest.quantity:
                self._parts.pop(0)
        return now_ns - since_ns


class TradingClock:
    """A clock for each instrument, which stands still while that instrument is not open."""

    def __init__(self) -> None:
        self._stopped_at_ns: dict[int, int] = {}
        self._lost_ns: dict[int, int] = {}

    def read(self, symbol: int, now_ns: int) -> int:
        return self._stopped_at_ns.get(symbol, now_ns) - self._lost_ns.get(symbol, 0)

    def set_open(self, symbol: int, is_open: bool, now_ns: int) -> None:
        if not is_open:
            self._stopped_at_ns.setdefault(symbol, now_ns)
        elif symbol in self._stopped_at_ns:
            self._lost_ns[symbol] = self._lost_ns.get(symbol, 0) + now_ns - self._stopped_at_ns.pop(symbol)
