"""Records what the firms and the feed were told, in the case's own names and prices."""

from collections import Counter
from dataclasses import dataclass, field

from cube_clients.fills import Fills
from cube_clients.orders import is_routed
from cube_clients.scenarios.instruments import Instruments
from cube_clients.scenarios.steps import Imbalance, Step
from cube_protocol import feed, gateway
from cube_protocol.gateway import AckType, Multileg
from cube_protocol.instructions import OrdType, Side
from cube_protocol.reasons import Reason
from cube_protocol.risk import BreachAction, RiskControl, RiskControlAlert

Level = tuple[int, int, int]  # price, size and Customer size


def _ends_imbalance(status: feed.SeriesStatus) -> bool:
    """The series has opened, resumed or closed."""
    return status.status in ("O", "5", "X")


@dataclass
class Auction:
    id: int
    price: int
    type: str
    has_the_orders_terms: bool
    ended_at: Step | None = None
    end_order: tuple[int, int] = (0, 0)  # the time and the last trade id, to sort ends across channels


@dataclass(eq=False)
class TrackedOrder:
    name: str
    on: str
    side: int
    login: str
    client_id: int
    quantity: int
    may_rest: bool = False
    is_cube_order: bool = False
    leaves: int = 0
    rejected: int = 0  # the reason code, if it was never accepted
    rejected_changes: list[int] = field(default_factory=list)
    replaced: bool = False
    swept: bool = False  # a quote in the scope of a Bulk Cancel, of which the venue reports nothing
    cancel_reason: int | None = None
    fills: Counter[int] = field(default_factory=Counter)  # by price
    routed: Counter[int] = field(default_factory=Counter)  # those of the fills that were at the away market
    working_price: int | None = None
    leg_fills: Counter[tuple[str, int]] = field(default_factory=Counter)  # by series and price; negative if sold
    auction: Auction | None = None
    reported: Fills = field(default_factory=Fills)


class Blotter:
    """`events` summarises each message, with the login or channel that it came on."""

    def __init__(self, instruments: Instruments) -> None:
        self.orders: list[TrackedOrder] = []
        self.named: dict[str, TrackedOrder] = {}  # a name that is used again means the later order
        self.refused: dict[str, int] = {}  # reason codes that no expectation has taken yet
        self.quotes: dict[str, tuple[Level | None, Level | None]] = {}
        self.imbalances: dict[str, Imbalance] = {}  # the latest of each series
        self.running: dict[int, TrackedOrder] = {}  # by auction id
        self.ended: list[TrackedOrder] = []
        self._last_trade_ids: Counter[str] = Counter()  # by channel
        self.breaches: list[str] = []
        self.feed_gaps: list[str] = []
        self.events: list[tuple[str, tuple[object, ...]]] = []
        self.step: Step | None = None  # the step being played
        self._instruments = instruments
        self._requests: dict[int, list[TrackedOrder]] = {}  # by ClOrdID
        self._by_order_id: dict[int, TrackedOrder] = {}
        self._standing: dict[tuple[str, str, int], TrackedOrder] = {}  # quotes, by login, series and side
        self._auctioned: dict[int, TrackedOrder] = {}  # by auction id
        self._next_sequences: dict[str, int] = {}
        self._reports_taken: Counter[str] = Counter()  # Each login's count is the GT sequence of its last report.

    def add(self, *orders: TrackedOrder) -> None:
        """Adds one order, or the sides of a Bulk Quote."""
        self.orders += orders
        self.named |= {order.name: order for order in orders}
        self._requests[orders[0].client_id] = list(orders)

    def amend(self, client_id: int, order: TrackedOrder) -> None:
        self._requests[client_id] = [order]

    def take_report(self, login: str, report: object) -> None:
        self._reports_taken[login] += 1
        match report:
            case gateway.Reject():
                for order in self._requests[report.client_id]:
                    self._reject(order, report.reason, order.client_id == report.client_id)
            case gateway.OrderAck():
                self._take_ack(report)
            case gateway.BulkQuoteAckWithIds():
                self._take_quote_ack(report)
            case gateway.CancelAck() if report.ack_type != AckType.BULK_CANCEL:
                order = self._by_order_id[report.order_id]
                if report.ack_type == AckType.MODIFIED:
                    order.client_id, order.quantity, order.leaves = report.request_id, report.quantity, report.leaves
                    self.events.append((login, ("reduced", order.name, order.leaves)))
                else:
                    self._cancel(order, report.reason)
            case RiskControlAlert() if report.threshold:
                self.breaches.append(RiskControl(report.control).name.lower())
                self.events.append((login, ("breach", self.breaches[-1])))
                if report.breach_action == BreachAction.CANCEL_AND_BLOCK:
                    for quote in self.standing_quotes(login):  # The alert is their only report.
                        self._cancel(quote, Reason[f"RISK_{self.breaches[-1].upper()}_BREACH"])
            case gateway.ExecutionReport():
                self._by_order_id[report.order_id].reported.add(0, self._reports_taken[login], report)
                self._take_fill(report)
            case gateway.PriorityUpdate():
                if report.ack_type == AckType.REFILLED:
                    (self._by_order_id[report.order_id],) = self._requests[report.client_id]
                order = self._by_order_id[report.order_id]
                order.working_price = self._instruments.cents(report.working_price, order.on)
            case gateway.TradeBustCorrect():
                self._take_adjustment(report)

    def take_packet(self, channel: str, packet: feed.Packet) -> None:
        due = self._next_sequences.get(channel, packet.header.sequence)
        if packet.header.sequence != due:
            self.feed_gaps.append(f"{channel} went on at {packet.header.sequence}, not {due}")
        self._next_sequences[channel] = packet.header.sequence + packet.header.count
        instruments = self._instruments
        for message in packet.messages:
            if isinstance(message, feed.Rfr):
                self._take_rfr(channel, message)
            elif isinstance(message, feed.Trade):
                on = instruments.name(message.symbol)
                price = instruments.cents(message.price, on)
                self._last_trade_ids[channel] = message.trade_id
                self.events.append((channel, ("print", on, message.quantity, price, message.condition)))
            elif isinstance(message, feed.Imbalance):
                on, paired = instruments.name(message.symbol), message.paired_quantity
                excess = instruments.side(Side.SELL if message.side == "S" else Side.BUY) * message.imbalance_quantity
                match_price = instruments.cents(message.match_price, on) if paired else None
                self.imbalances[on] = Imbalance(paired, match_price, excess)
            elif isinstance(message, feed.SeriesStatus) and self.imbalances and _ends_imbalance(message):
                self.imbalances.pop(instruments.name(message.symbol), None)
            elif isinstance(message, feed.Quote):
                on = instruments.name(message.symbol)
                bid = instruments.cents(message.bid, on), message.bid_size, message.bid_customer_size
                ask = instruments.cents(message.ask, on), message.ask_size, message.ask_customer_size
                bid, ask = (bid, ask)[:: instruments.sign]
                self.quotes[on] = bid if bid[1] else None, ask if ask[1] else None

    def standing_quotes(self, login: str) -> list[TrackedOrder]:
        return [order for order in self._standing.values() if order.login == login and order.leaves]

    def _reject(self, order: TrackedOrder, reason: int, whole: bool) -> None:
        if whole:
            order.rejected = reason
        else:
            order.rejected_changes.append(reason)
        self.refused[order.name.removesuffix(".contra") if whole else order.name] = reason
        self.events.append((order.login, ("rejected", order.name, reason)))

    def _cancel(self, order: TrackedOrder, reason: int) -> None:
        order.leaves, order.cancel_reason = 0, reason
        self.events.append((order.login, ("cancelled", order.name, reason)))

    def _accept(self, order: TrackedOrder, order_id: int, price: int | None, replaced: TrackedOrder | None) -> None:
        if replaced is not None and replaced.leaves:
            replaced.leaves, replaced.replaced = 0, True
        order.leaves, self._by_order_id[order_id] = order.quantity, order
        order.working_price = price
        self.events.append((order.login, ("accepted", order.name, price)))

    def _take_ack(self, ack: gateway.OrderAck) -> None:
        (order,) = self._requests[ack.client_id]
        unpriced = ack.instructions.ord_type in (OrdType.MARKET, OrdType.STOP) and not ack.auction_id
        price = None if unpriced else self._instruments.cents(ack.working_price, order.on)
        self._accept(order, ack.order_id, price, self._requests[ack.original_id][0] if ack.original_id else None)
        if ack.auction_id:
            self._auctioned.setdefault(ack.auction_id, order)

    def _take_quote_ack(self, ack: gateway.BulkQuoteAckWithIds) -> None:
        if ack.quotes[0].reason and ack.quotes[0].ack_type != AckType.QUOTE_REJECTED:  # the venue's own cancel
            self._cancel(self._by_order_id[ack.quotes[0].order_id], ack.quotes[0].reason)
            return
        for order, row in zip(self._requests[ack.client_id], ack.quotes, strict=True):
            key = order.login, order.on, order.side
            if row.ack_type == AckType.QUOTE_REJECTED:
                self._reject(order, row.reason, True)
            elif row.ack_type != AckType.CANCELED:
                price = self._instruments.cents(row.price, order.on)
                self._accept(order, row.order_id, price, self._standing.get(key))
                self._standing[key] = order
            elif row.order_id:
                self._cancel(self._by_order_id[row.order_id], 0)

    def _take_fill(self, fill: gateway.ExecutionReport) -> None:
        order, on = self._by_order_id[fill.order_id], self._instruments.name(fill.symbol)
        price = self._instruments.cents(fill.price, on)
        if fill.multileg == Multileg.LEG:
            contracts = self._instruments.side(fill.side) * fill.quantity
            order.leg_fills[on, price] += contracts
            self.events.append((order.login, ("leg", order.name, on, contracts, price)))
        else:
            order.fills[price] += fill.quantity
            order.leaves = fill.leaves
            if routed := is_routed(fill):
                order.routed[price] += fill.quantity
            self.events.append((order.login, ("routed" if routed else "fill", order.name, fill.quantity, price)))

    def _take_adjustment(self, change: gateway.TradeBustCorrect) -> None:
        order, instruments = self._by_order_id[change.order_id], self._instruments
        order.reported.adjust(0, change)
        fills, leg_fills = order.reported.standing()
        order.fills, order.leg_fills = Counter(), Counter()
        for fill in fills:
            order.fills[instruments.cents(fill.price, order.on)] += fill.quantity
        for fill in leg_fills:
            on = instruments.name(fill.symbol)
            order.leg_fills[on, instruments.cents(fill.price, on)] += instruments.side(fill.side) * fill.quantity
        price = instruments.cents(change.price, instruments.name(change.symbol))
        what = "corrected" if change.is_correction else "busted"
        self.events.append((order.login, (what, order.name, change.quantity, price)))

    def _take_rfr(self, channel: str, rfr: feed.Rfr) -> None:
        order = self._auctioned[rfr.auction_id]
        if order.auction is None:
            price = self._instruments.cents(rfr.price, order.on)
            terms = self._instruments.side(Side.SELL if rfr.side == "S" else Side.BUY), rfr.quantity
            order.auction = Auction(rfr.auction_id, price, rfr.type, terms == (order.side, order.quantity))
            self.running[rfr.auction_id] = order
            self.events.append((channel, ("rfr", order.name, price, rfr.type)))
        else:
            order.auction.ended_at = self.step
            order.auction.end_order = rfr.seconds * 10**9 + rfr.nanoseconds, self._last_trade_ids[channel]
            self.ended.append(self.running.pop(rfr.auction_id))
            self.events.append((channel, ("ended", order.name)))
