"""Requests of every kind, in a market tight enough for them to meet."""

from decimal import Decimal

from cube_protocol import gateway
from cube_protocol.instructions import ExecInst, OrdType, RoutingInst, TimeInForce
from cube_protocol.risk import RiskAction, RiskActionRequest, RiskControl, RiskLimitUpdate
from support.simulated import A, B, C, new_cross, new_order, new_strategy

LEGS = [[(A, 1), (B, -1)], [(A, 2), (C, -1)], [(B, 1), (C, -4)]]
MPIDS = {"ONE": "AAAA", "TWO": "TTTT", "MM": "MMMM"}


class Trader:
    def __init__(self, random, username):
        self.random, self.username, self.mpid = random, username, MPIDS[username]
        self.strategies, self.orders, self._last_id = {}, [], 0
        self._asked = {}

    def hear(self, message):
        if isinstance(message, gateway.ComplexSeriesAck):
            self.strategies[message.symbol] = sum(ratio for _, ratio in self._asked[message.client_id])

    def request(self):
        self._last_id += 2
        random, client_id, roll = self.random, self._last_id, self.random.random()
        if client_id % 40 == 2 and roll < 0.8:  # A session's settings last only for the day.
            return gateway.SessionConfiguration(username=self.username, priority_update_subscription=2)
        if random.random() < 0.06:
            return self._risk_request(client_id)
        if self.username == "MM":
            return self._quotes(client_id) if roll < 0.85 else self._bulk_cancel(client_id)
        symbol = random.choice([A, A, B, C, *self.strategies])
        side, quantity = random.randint(1, 2), random.choice([1, 5, 20, 60])
        terms = {"symbol": symbol, "mpid": self.mpid, "quantity": quantity, "price": self._price(symbol, side)}
        if roll < 0.06:
            self._asked[client_id] = random.choice(LEGS)
            return new_strategy(self._asked[client_id], client_id, self.mpid)
        if roll < 0.26:
            covered = terms | {"side": 3 - side, "ord_type": random.choice([2, 9])}
            return new_cross(client_id, symbol=symbol, exposed=terms | {"side": side}, covered=covered)
        if roll < 0.38 and self.orders:
            original_id, symbol = random.choice(self.orders[-8:])
            self.orders.append((client_id, symbol))
            amendment = {"symbol": symbol, "mpid": self.mpid, "client_id": client_id, "original_id": original_id}
            return gateway.Modify(**amendment, quantity=random.choice([0, 3, 15]))
        if roll < 0.39:
            return self._bulk_cancel(client_id)
        if roll < 0.41:
            settings = {"cancel_on_disconnect": 1, "self_trade_prevention": 3, "priority_update_subscription": 2}
            return gateway.SessionConfiguration(username=self.username, **settings)
        self.orders.append((client_id, symbol))
        if symbol not in self.strategies and roll < 0.7:
            return self._everyday_order(client_id, side, terms)
        special = (
            [{}, {}, {"extended_exec_inst": 17}, {"routing_inst": 9}]
            if symbol in self.strategies
            else [{}] * 5 + [{"exec_inst": 13}]
        )
        return new_order(
            client_id,
            side=side,
            time_in_force=random.choice([1, 1, 2, 5, 5, 6]),
            customer_or_firm=random.randint(1, 2),
            self_trade_type=random.choice([0, 0, 2, 4]),
            add_on=random.choice([None, gateway.AddOn(clearing_firm="7")]),
            **terms | random.choice(special),
        )

    def _everyday_order(self, client_id, side, terms):
        random = self.random
        through = {"price": terms["price"] + Decimal(random.randint(0, 8) * (3 - 2 * side)) / 100}
        stop = gateway.AddOn(stop_price=self._price(terms["symbol"], 3 - side))
        kind = random.choice(
            [
                through | {"routing_inst": RoutingInst.ROUTABLE},
                through | {"routing_inst": RoutingInst.NON_ROUTABLE},
                through | {"routing_inst": RoutingInst.NON_ROUTABLE, "cancel_instead_of_reprice": random.randint(3, 4)},
                through | {"exec_inst": ExecInst.ISO},
                {"add_on": gateway.AddOn(max_floor=1 + terms["quantity"] // 5, deliver_to_comp_id="MMMM")},
                through | {"add_on": gateway.AddOn(max_floor=1), "routing_inst": RoutingInst.NON_ROUTABLE},
                {"add_on": stop, "ord_type": OrdType.STOP_LIMIT},
                {"add_on": stop, "ord_type": OrdType.STOP, "price": 0},
                {"time_in_force": TimeInForce.AT_THE_OPENING},
            ]
        )
        return new_order(client_id, side=side, **{"time_in_force": random.choice([1, 6])} | terms | kind)

    def _risk_request(self, client_id):
        """Most of them lift a block, so that the firm goes on trading."""
        random, names = self.random, {"mpid": self.mpid, "client_id": client_id, "underlying": 1}
        if random.random() < 0.3:
            terms = {"count_limit": random.choice([20, 100]), "window_us": 500_000, "ioc_attribution": 1}
            return RiskLimitUpdate(**names, **terms, control=RiskControl.VOLUME, breach_action=random.randint(1, 3))
        return RiskActionRequest(**names, control=RiskControl.VOLUME, action=RiskAction.REINSTATE)

    def _price(self, symbol, side):
        return (
            Decimal(500 * self.strategies.get(symbol, 1) + self.random.randint(-6, 6) + (1 if side == 2 else -1)) / 100
        )

    def _quotes(self, client_id):
        random = self.random
        quotes = [
            gateway.Quote(
                symbol=series,
                side=side,
                quote_type=random.randint(0, 1),
                quantity=random.choice([0, 10, 50]),
                price=self._price(series, side) + Decimal(8 * side - 12) / 100,
            )
            for series in random.sample([A, B, C], 2)
            for side in (1, 2)
        ]
        kind = random.choice([gateway.BulkQuote, gateway.BulkQuoteWithIds])
        return kind(
            mpid=self.mpid,
            market_maker="MM1",
            client_id=client_id,
            group_id=random.randint(0, 1),
            sent_ns=1,
            quotes=tuple(quotes),
        )

    def _bulk_cancel(self, client_id):
        fields = {"mpid": self.mpid, "client_id": client_id, "target_username": self.username, "symbol": 1}
        if self.username == "MM":
            action, group = self.random.choice([0, 4, 5, 5]), self.random.randint(0, 1)
            fields |= {"market_maker": "MM1", "sent_ns": 1, "scope": 2, "action": action, "group_id": group}
        return gateway.BulkCancel(**fields)
