"""A firm's risk controls, as docs/integrating/risk-controls.md describes them. All the series have one underlying.

The page does not say which of two codes, or of two alerts, comes first. There the model follows the venue: the controls
are checked before an order's own terms and after a quote's, and breaches are told in the order in which they happen.
"""

from collections import defaultdict
from fractions import Fraction

from cube_clients.scenarios.player import quoting_login
from model import markets

CODES = {"TRANSACTIONS": 284, "VOLUME": 285, "PERCENTAGE": 286}


class Risk:
    def __init__(self, state):
        self._state = state
        self._limits = {}  # the steps that set them, by firm and control
        self._windows = defaultdict(list)  # the time and the amount of each fill, by firm and control
        self._blocks = state.blocks

    def set_limit(self, step):
        self._limits[step.firm, step.control.name] = step
        self._windows[step.firm, step.control.name].clear()

    def reinstate(self, step):
        self._state.tape.reached["a block is lifted"] += (step.firm, step.control.name) in self._blocks
        self._blocks.discard((step.firm, step.control.name))

    def refusal(self, order):
        """The code with which the firm's controls reject the order, or 0."""
        state, price = self._state, order.price
        for control, code in CODES.items():
            if (order.firm, control) in self._blocks:
                return code
        if price is None and order.on in state.series:
            price = max(markets.nbbo(state, order.on, -order.side) or 0, order.stop or 0)
        contracts = order.quantity * max(state.ratios(order.on))
        dollars = order.quantity * abs(price or 0)  # The multiplier is 100, and prices are cents.
        for control, amount, code in ("ORDER_QUANTITY", contracts, 223), ("ORDER_NOTIONAL", dollars, 224):
            if (limit := self._limits.get((order.firm, control))) and amount > limit.most:
                return code
        return 0

    def breaches(self):
        """Counts the fills of the event that is over. Alerts and blocks, and returns the limits that were exceeded."""
        state, exceeded = self._state, []
        for order, quantity in state.fills:
            amounts = 1, quantity * sum(state.ratios(order.on)), Fraction(100 * quantity, order.quantity)
            for control, amount in zip(CODES, amounts, strict=True):
                limit = self._limits.get((order.firm, control))
                counts = limit and covers(limit, order) and (order.firm, control) not in self._blocks
                if counts and limit not in exceeded and self._exceeds(limit, amount):
                    exceeded.append(limit)
        state.fills.clear()
        for limit in exceeded:
            self._windows[limit.firm, limit.control.name].clear()
            state.tape.reached[f"breach of {limit.control.name}"] += 1
            state.tape.reached[f"breach with {limit.action.name}"] += 1
            state.tape.events.append((quoting_login(limit.firm), ("breach", limit.control.name.lower())))
            if limit.action.name != "NOTIFY":
                self._blocks.add((limit.firm, limit.control.name))
        return exceeded

    def _exceeds(self, limit, amount):
        now, window = self._state.now, self._windows[limit.firm, limit.control.name]
        recent = [(time, earlier) for time, earlier in window if now - time < limit.window_us * 1000]
        self._state.tape.reached["a fill leaves the rolling window"] += len(recent) < len(window)
        window[:] = [*recent, (now, amount)]
        return sum(amount for _, amount in window) > limit.most


def covers(limit, order):
    return order.firm == limit.firm and not (limit.attribution.name == "EXCLUDE" and order.life in ("IOC", "GTX"))
