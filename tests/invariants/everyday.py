"""Flows that also have an ordinary day's instructions, the open, risk controls, busts, and series that come and go."""

from datetime import date, timedelta
from decimal import Decimal

from msgspec.structs import replace

from cube_protocol import gateway
from cube_protocol.instructions import ExecInst, OrdType, RoutingInst, TimeInForce
from cube_protocol.risk import RiskAction, RiskActionRequest, RiskControl, RiskLimitUpdate
from cube_service.schema import commands
from cube_service.schema.adjustments import Adjust, Change, Party
from cube_service.schema.catalog import SeriesListing
from cube_service.schema.listings import Expiry
from invariants.flows import BROKER, DAY, GTC, IOC, MAKER, MOVES, MPIDS, NO_CLOSE_NS, Flow, Step
from invariants.picture import SIDES, cents
from invariants.risk import ACTIVITY_LIMITS


class EverydayFlow(Flow):
    def _moves(self):
        return MOVES | EVERYDAY_MOVES

    def _everyday_order(self, times_in_force, is_stop=False):
        """Each instruction is drawn by itself, so that they meet in every combination."""
        random, side, symbol = self._random, self._random.choice(SIDES), self._symbol()
        series = random.choice(self._picture.series_of(symbol))
        size, price = self._size(series), self._price(series, side, random.choice([-1, 0, 1, 2]))
        bits = {"time_in_force": random.choice(times_in_force), "routing_inst": random.choice([0, 1, 1, 2])}
        bits["cancel_instead_of_reprice"] = random.choice([0, 0, 0, 3, 4, 4])
        add_on = gateway.AddOn(deliver_to_comp_id=random.choice(["", "", "MMMM"]))
        if random.random() < (0.3 if is_stop else 0.08):
            price = None
        elif bits["time_in_force"] in (DAY, GTC) and random.random() < 0.4:
            add_on.max_floor = min(size, random.choice([1, 2, size // 3 + 1]))
        if is_stop:
            bits["ord_type"] = OrdType.STOP if price is None else OrdType.STOP_LIMIT
            add_on.stop_price = Decimal(self._price(series, side, random.choice([-0.5, 0.5]))) / 100
        elif price and bits["routing_inst"] != RoutingInst.ROUTABLE and random.random() < 0.15:
            bits["exec_inst"] = ExecInst.ISO
        return self._request(series, side, size, price, add_on=add_on, **bits)

    def everyday_order(self):
        yield self._everyday_order([DAY, DAY, DAY, GTC, IOC])

    def deep_level_of_reserve_orders(self):
        series, side = self._random.choice(self._series), self._random.choice(SIDES)
        price = self._price(series, side, 0)
        for _ in range(80):
            add_on = gateway.AddOn(max_floor=self._random.randint(0, 2))
            bits = {"routing_inst": RoutingInst.NON_ROUTABLE, "customer": False}
            yield self._request(series, side, self._size(series, 2), price, add_on=add_on, **bits)

    def stop(self):
        yield self._everyday_order([DAY, GTC], is_stop=True)

    def at_the_opening(self):
        yield self._everyday_order([TimeInForce.AT_THE_OPENING])

    def complex_order_with_few_repricings(self):
        if self._picture.legs:
            symbol, side = self._random.choice(list(self._picture.legs)), self._random.choice(SIDES)
            bits = {"cancel_instead_of_reprice": self._random.choice([3, 4]), "routing_inst": RoutingInst.COMPLEX_ONLY}
            yield self._request(symbol, side, self._size(symbol), self._price(symbol, side, 1), **bits)

    def repricing_quote(self):
        for step in self.quote():
            quotes = [
                replace(
                    quote,
                    quote_type=gateway.QuoteType.REPRICING,
                    price=Decimal(self._price(quote.symbol, 3 - 2 * quote.side, self._random.choice([-1, 2]))) / 100,
                )
                for quote in step.content.quotes
            ]
            yield step._replace(content=replace(step.content, quotes=tuple(quotes)))

    def away_with_sizes(self):
        random = self._random
        chosen = random.sample(self._series, random.choice([1, 2]))
        rows = [(*self._away_quote(series), *random.choices([0, *self._sizes], k=2)) for series in chosen]
        yield Step(commands.AWAY_WITH_SIZES, rows)

    def morning(self):
        """The time before the open, in which the day may roll and a halt may come."""
        random = self._random
        yield Step(commands.PHASE, commands.Phase("preopen", NO_CLOSE_NS))
        yield from self._some_moves(MORNING_MOVES, random.choice([3, 10, 30]))
        halted = random.choice(self._series) if random.random() < 0.2 else None
        if halted:
            yield Step(commands.STATUS, [commands.StatusChange("halted", halted, False)])
        yield Step(commands.PHASE, commands.Phase("open", NO_CLOSE_NS))
        if halted:
            yield from self.away()
            yield Step(commands.STATUS, [commands.StatusChange("open", halted, False)])

    def risk_limit(self):
        """A firm trades under a tight limit for a while, and then lifts it."""
        random, mpid = self._random, self._random.choice([*MPIDS, "MMMM"])
        control = random.choice([*ACTIVITY_LIMITS[:3], *ACTIVITY_LIMITS[:3], *OTHER_LIMITS])
        count = random.choice([1, 3] if control == RiskControl.TRANSACTIONS else self._sizes)
        terms = {"count_limit": count, "percentage_limit": 100, "usd_limit": 500 * count, "window_us": 1_000_000}
        terms |= {"breach_action": random.choice([1, 2, 2, 3]), "ioc_attribution": random.choice([1, 1, 2])}
        yield self._risk_request(RiskLimitUpdate, mpid, control, **terms)
        yield from self._some_moves(TRADING_MOVES, 25)
        if random.random() < 0.2:
            yield from self.roll()
            yield from self._some_moves(TRADING_MOVES, 5)
        yield self._risk_request(RiskLimitUpdate, mpid, control, active=0)
        yield self._risk_request(RiskActionRequest, mpid, control, action=RiskAction.REINSTATE)

    def kill_switch(self):
        mpid = self._random.choice([*MPIDS, "MMMM"])
        cancel = self._random.randint(RiskAction.CANCEL_AUCTION_ORDERS, RiskAction.CANCEL_GTC_ORDERS)
        for action in RiskAction.BLOCK, cancel, RiskAction.UNBLOCK:
            yield self._risk_request(RiskActionRequest, mpid, RiskControl.NOT_APPLICABLE, action=action)
            yield from self._some_moves(TRADING_MOVES, 2)

    def _risk_request(self, kind, mpid, control, **fields):
        underlying = int(control in ACTIVITY_LIMITS)
        request = kind(mpid=mpid, client_id=next(self._ids) << 32, control=control, underlying=underlying, **fields)
        return Step(commands.REQUEST, request, BROKER if mpid in MPIDS else MAKER)

    def adjust(self):
        """Busts or corrects one of the last few trades, which may have been corrected before."""
        for trade_id, fills in list(self._day().standing_trades.items())[-self._random.randint(1, 3) :][:1]:
            parties = [Party("BROKER", 1, fill.mpid, fill.order_id, fill.client_id, "") for fill in fills]
            series, is_bust = fills[0].symbol, self._random.random() < 0.5
            terms = (
                (cents(fills[0].price), fills[0].quantity)
                if is_bust
                else (self._price(series, 1, 0), self._size(series))
            )
            yield Step(commands.ADJUST, Adjust([Change(trade_id, series, parties, *terms, is_bust)]))

    def short_lived_series(self):
        index = max(self._middle) + 1
        maturity = f"{date(2027, 1, 1) + timedelta(index):%y%m%d}"
        yield Step(commands.LIST_SERIES, [SeriesListing(index, 1, "XYZ", 100, maturity, True, str(index), False)])
        self._series.append(index)
        self._middle[index] = self._middle[self._series[0]]
        yield from self.strategy()
        yield from self._some_moves(TRADING_MOVES, 25)
        yield Step(commands.EXPIRE, Expiry(maturity))
        self._series.remove(index)


OTHER_LIMITS = (
    RiskControl.ORDER_QUANTITY,
    RiskControl.ORDER_NOTIONAL,
    RiskControl.CREDIT_EXECUTED,
    RiskControl.CREDIT_OPEN,
)
TRADING_MOVES = {
    EverydayFlow.everyday_order: 8,
    Flow.order: 6,
    Flow.cube: 4,
    Flow.respond: 3,
    EverydayFlow.stop: 2,
    EverydayFlow.repricing_quote: 2,
    Flow.amend: 1,
    EverydayFlow.away_with_sizes: 1,
    Flow.wait: 1,
}
EVERYDAY_MOVES = {
    Flow.order: 18,
    EverydayFlow.everyday_order: 22,
    EverydayFlow.stop: 6,
    EverydayFlow.repricing_quote: 3,
    EverydayFlow.away_with_sizes: 3,
    EverydayFlow.complex_order_with_few_repricings: 1,
    EverydayFlow.morning: 0.8,
    EverydayFlow.adjust: 1,
    EverydayFlow.risk_limit: 0.7,
    EverydayFlow.kill_switch: 0.2,
    EverydayFlow.short_lived_series: 0.2,
    EverydayFlow.deep_level_of_reserve_orders: 0.05,
    EverydayFlow.at_the_opening: 0.1,
}
MORNING_MOVES = {
    EverydayFlow.everyday_order: 8,
    EverydayFlow.at_the_opening: 4,
    Flow.order: 4,
    EverydayFlow.stop: 2,
    EverydayFlow.repricing_quote: 2,
    Flow.amend: 2,
    Flow.away: 1,
    Flow.cube: 0.3,
    Flow.halt: 0.3,
    Flow.restart: 0.1,
    Flow.roll: 0.15,
}
