"""A simulated venue with market makers, whose first firm hears every priority update, and reports in short words."""

from decimal import Decimal

import msgspec

from cube_protocol import feed, gateway
from cube_service.schema import commands
from support.simulated import A, Simulated, new_order

SPREAD = gateway.FIRST_COMPLEX_INDEX
_MPIDS = {"ONE": "AAAA", "TWO": "TTTT", "MM": "MMMM"}


class Day(Simulated):
    def __init__(self, **settings):
        makers = [
            commands.SessionSetup(login, ["MMMM"], 0, market_makers=[commands.MarketMakerSetup(mmid, "MMMM", [1])])
            for login, mmid in [("MM", "MM1"), ("MM-B", "MM2")]
        ]
        super().__init__(more_sessions=makers, **settings)
        self.request(gateway.SessionConfiguration(username="ONE", priority_update_subscription=2))

    def order(self, firm, client_id, side, quantity, price, **more):
        """Returns what the firm hears from now on."""
        self.reports(firm)
        terms = {"mpid": _MPIDS[firm], "side": side, "quantity": quantity, "price": price} | more
        return self.ask(new_order(client_id, **terms), firm)

    def quote(self, side, quantity, price, market_maker="MM1", symbol=A, **more):
        rows = (gateway.Quote(symbol=symbol, side=side, quantity=quantity, price=Decimal(price), **more),)
        owner = {"mpid": "MMMM", "market_maker": market_maker}
        return self.ask(gateway.BulkQuoteWithIds(**owner, client_id=7, sent_ns=1, quotes=rows), "MM")

    def sized_away(self, *quote):
        self.run(commands.AWAY_WITH_SIZES, msgspec.msgpack.encode([quote]))

    def top(self, symbol=A):
        """The bid, its size, the offer and its size, as the feed last gave them."""
        top = "0.00", 0, "0.00", 0
        for message in (message for packet in self.packets["top"] for message in feed.decode(packet).messages):
            if isinstance(message, feed.SymbolClear) and message.symbol == symbol:
                top = "0.00", 0, "0.00", 0
            elif isinstance(message, feed.Quote) and message.symbol == symbol:
                top = f"{message.bid:.2f}", message.bid_size, f"{message.ask:.2f}", message.ask_size
        return top


def add_on(stop="0", floor=0):
    return gateway.AddOn(stop_price=Decimal(stop), max_floor=floor)


def said(reports):
    return [_words(report) for report in reports]


def _words(report):
    behind = " behind" if getattr(report, "working_away_from_display", 0) else ""
    match report:
        case gateway.OrderAck():
            return f"ack {report.client_id} {report.working_price:.2f}{behind}"
        case gateway.PriorityUpdate():
            kind = gateway.AckType(report.ack_type).name.lower()
            return f"{kind} {report.client_id} {report.quantity}@{report.working_price:.2f}{behind}"
        case gateway.ExecutionReport():
            return f"fill {report.client_id} {report.quantity}@{report.price:.2f} {report.liquidity}"
        case gateway.CancelAck():
            return f"out {report.original_id} {report.reason}"
    return f"reject {report.client_id} {report.reason}"
