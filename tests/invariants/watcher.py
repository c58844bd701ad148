"""Reads each command's reports and feed messages into the picture. It checks that they agree with each other and with
what was sent, and calls the other checks at the right moments."""

from collections import deque

from cube_protocol import feed, gateway
from cube_protocol.gateway import AckType, Multileg
from cube_protocol.instructions import TimeInForce
from cube_service.schema import commands
from invariants import at_rest, endings, trades
from invariants.picture import BUY, PRICE_MAX, QUANTITY_MAX, SELL, SIDES, SPAN, Auction, Fault, Order, cents, side_of

MECHANISMS = {"R": trades.BOOK, "CI": trades.CUBE, "OI": trades.COA, "XQ": trades.CROSS, "XC": trades.CROSS}


class Watcher:
    """It follows one trading day."""

    def __init__(self, picture, interval_ns):
        self.picture, self._interval_ns = picture, interval_ns
        self.by_client_id = {}
        self._quotes = {}  # By MMID, series and side.
        self._sequences = {}  # The last number of the feed, of its trades and of each symbol.

    def renumbered(self):
        """The counters have been set to other values."""
        self._sequences.clear()

    def read(self, kind, content, now_ns, reports, packets):
        picture, self._kind, self._sent = self.picture, kind, content
        picture.now_ns, picture.events_before = now_ns, picture.events
        self._changed, self._arrived, self._ended = set(), [], []
        if kind == commands.AWAY:
            picture.away = picture.away.copy()  # Each auction keeps the one that it began with.
            for series, bid, ask in content:
                picture.away[series, BUY], picture.away[series, SELL] = bid, ask and -ask
                self._changed.add(series)
        self._reports, self._feed = deque(map(gateway.decode, reports)), deque()
        for packet in map(feed.decode, packets):
            if packet.header.delivery != feed.Delivery.SEQUENCE_RESET:
                self._count("the feed", packet.header.sequence, len(packet.messages))
            self._feed += packet.messages
        if kind == commands.SETUP:
            self._read_feed_to_next_trade()
        while self._reports:
            report = self._reports.popleft()
            _READERS[type(report)](self, report)
        self._read_feed_to_next_trade()
        if self._feed:
            raise Fault("prints", f"no firm was told of {self._feed[0]}")
        self._settle()

    def _settle(self):
        picture = self.picture
        for order in self._arrived:
            order.is_new = order.is_fresh = False
            if order.leaves and not order.can_rest() and not (order.auction and order.auction.id in picture.auctions):
                raise Fault("quantities", f"{order} can neither rest nor wait for an auction, and is still open")
            if order.all_or_none and 0 < order.leaves < order.quantity:
                raise Fault("quantities", f"the all-or-none {order} is filled in part")
        endings.check_running(picture, self._interval_ns)
        at_rest.check(picture, self._changed)
        for auction in picture.auctions.values() if self._changed else ():
            self._follow(auction)

    def _follow(self, auction):
        auction.highest_bid = max(auction.highest_bid, trades.highest_bid(self.picture, auction))
        if auction.order.symbol in self.picture.legs:
            auction.derived = self.picture.derive(auction.order.symbol)

    def _count(self, what, number, step=1):
        expected = self._sequences.get(what, number)
        if number != expected:
            raise Fault("true values", f"the sequence of {what} has {number} in place of {expected}")
        self._sequences[what] = (number + step) % SPAN
        if number + step >= SPAN:
            self.picture.reached[f"{what if isinstance(what, str) else 'a symbol'} past 2^32"] += 1

    # The orders.

    def _open(self, order):
        self.picture.orders[order.id] = order
        self._arrived.append(order)
        if order.can_rest():
            self.picture.books[order.symbol, order.side].change(order, order.leaves)
            self._changed.add(order.symbol)

    def _shrink(self, order, quantity):
        picture = self.picture
        if not 0 < quantity <= order.leaves:
            raise Fault("quantities", f"{order} loses {quantity}")
        order.leaves -= quantity
        self._note_ending(order)
        picture.events += 1
        if order.can_rest():
            picture.books[order.symbol, order.side].change(order, -quantity)
            picture.moved_at[order.symbol] = picture.events
            self._changed.add(order.symbol)
        if not order.leaves:
            del picture.orders[order.id]
            self.by_client_id.pop(order.client_id, None)

    def _note_ending(self, order):
        """An auction's end begins with the first fill or cancel of its order."""
        if order.auction is not None and order is order.auction.order and order.auction.ending_since is None:
            order.auction.ending_since = self.picture.events

    def _remove(self, order):
        if order is not None and order.leaves:
            self._shrink(order, order.leaves)

    def _known(self, report):
        if report.order_id not in self.picture.orders:
            raise Fault("quantities", f"{report} is for no open order")
        return self.picture.orders[report.order_id]

    def _on_ack(self, ack):
        picture, order = self.picture, Order(ack, ack, ack.instructions.self_trade_type)
        if ack.ack_type == AckType.RESTATED:
            order.is_new = order.is_fresh = False
            picture.reached["order carried over"] += 1
        else:
            sent = self._sent
            if isinstance(sent, gateway.NewOrderCross):
                sent = sent.exposed if sent.exposed.client_id == ack.client_id else sent.covered
            if (ack.symbol, ack.price, ack.leaves) != (sent.symbol, sent.price, sent.quantity):
                raise Fault("true values", f"{ack} does not answer {sent}")
        if ack.ack_type == AckType.REPLACED:
            self._remove(self.by_client_id[ack.original_id])
        if ack.auction_id:
            order.auction = picture.auctions.get(ack.auction_id) or self._start(ack.auction_id, order)
            if order is not order.auction.order:
                order.auction.orders[order.id] = order
        self.by_client_id[order.client_id] = order
        self._open(order)

    def _start(self, auction_id, order):
        picture = self.picture
        if order.time_in_force == TimeInForce.GTX:
            raise Fault("quantities", f"{order} responds to no running auction")
        auction = picture.auctions[auction_id] = Auction(auction_id, order, picture.now_ns, picture.away)
        self._follow(auction)
        # It was priced before any auction that it has ended took orders from the book.
        if shown := picture.quotes.get(order.symbol, (None, None))[order.side == SELL]:
            auction.highest_bid = max(auction.highest_bid, order.side * shown[0] + 1)
        for coa in [*self._ended, *picture.auctions.values()]:
            if coa.is_coa and coa is not auction and (coa.order.symbol, coa.order.side) == (order.symbol, order.side):
                trades.check_betters_coa(coa, order.working_rank, f"the auction of {order}")
        return auction

    def _on_cancel(self, ack):
        if ack.ack_type == AckType.BULK_CANCEL:  # The quotes that it cancels get no report of their own.
            for (maker, series, side), quote in self._quotes.items():
                if maker == ack.market_maker and ack.symbol in (0, series) and ack.side in (0, side):
                    self._remove(quote)
            return
        order = self._known(ack)
        self.picture.reached[f"cancel {ack.reason}"] += 1
        if ack.ack_type == AckType.MODIFIED:
            self._shrink(order, order.quantity - self._sent.quantity)
            order.quantity, order.client_id = self._sent.quantity, ack.request_id
            self.by_client_id[order.client_id] = self.by_client_id.pop(ack.original_id)
        elif not (self._kind == commands.END_OF_DAY and ack.leaves):  # A GTC order stays for the next day.
            self._remove(order)
        if (ack.quantity, ack.leaves) != (order.quantity, order.leaves):
            raise Fault("quantities", f"{ack} does not fit {order}")

    def _on_quotes(self, ack):
        for row in ack.quotes:
            key = ack.market_maker, row.symbol, row.side
            if row.ack_type in (AckType.NEW, AckType.REPLACED):
                self._remove(self._quotes.get(key))
                self._quotes[key] = Order(ack, row, ack.self_trade_type)
                self._open(self._quotes[key])
            elif row.ack_type != AckType.QUOTE_REJECTED and row.order_id:
                self._remove(self._known(row))

    def _on_reject(self, reject):
        self.picture.reached[f"reject {reject.reason}"] += 1

    # The trades.

    def _on_fill(self, report):
        picture, taker, reports = self.picture, self._known(report), self._reports
        self._note_ending(taker)
        legs = self._leg_reports()
        first = legs[0] if legs else report
        self._check_print(report, (first.deal_id >> 32) - len(legs[:1]))
        for leg in legs:
            self._check_print(leg, leg.deal_id >> 32)
        fills = [(leg.symbol, taker.side * side_of(leg.side) * leg.quantity, cents(leg.price)) for leg in legs]
        if legs and reports[0].multileg == Multileg.SINGLE_LEG:
            trade = trades.Trade(trades.LEGGED, taker, None, cents(report.price), report.quantity, fills)
            trades.check(picture, trade)
            for leg in legs:
                other = reports.popleft()
                trades.check_leg_fill(picture, trade, self._known(other), cents(other.price))
                self._fill_other_side(leg, other)
        else:
            other = reports.popleft()
            maker, mechanism = self._known(other), MECHANISMS[first.liquidity]
            trades.check(picture, trades.Trade(mechanism, taker, maker, cents(report.price), report.quantity, fills))
            for leg, other_leg in zip(legs, self._leg_reports(), strict=True):
                _check_same_trade(leg, other_leg)
            self._fill_other_side(report, other)
            if mechanism == trades.BOOK:
                maker.is_fresh = False
        self._fill(report)

    def _leg_reports(self):
        legs = []
        while self._reports and getattr(self._reports[0], "multileg", None) == Multileg.LEG:
            legs.append(self._reports.popleft())
        return legs

    def _fill_other_side(self, report, other):
        _check_same_trade(report, other)
        self._fill(other)

    def _fill(self, report):
        order = self._known(report)
        self._shrink(order, report.quantity)
        if (report.leaves, report.filled) != (order.leaves, order.quantity - order.leaves):
            raise Fault("quantities", f"{report} does not fit {order}")

    # The feed.

    def _check_print(self, report, trade_id):
        self._read_feed_to_next_trade()
        printed = self._feed.popleft() if self._feed else None
        told = trade_id % SPAN, report.symbol, report.price, report.quantity
        if printed is None or (printed.trade_id, printed.symbol, printed.price, printed.quantity) != told:
            raise Fault("prints", f"the feed has {printed} for {report}")
        self._count(printed.symbol, printed.symbol_sequence)
        self._count("the trade ids", printed.trade_id)
        if printed.symbol not in self.picture.legs and cents(printed.price) in (1, PRICE_MAX):
            self.picture.reached[f"trade at {printed.price:.2f}"] += 1
        if printed.quantity == QUANTITY_MAX:
            self.picture.reached["trade of 999,999"] += 1

    def _read_feed_to_next_trade(self):
        picture = self.picture
        while self._feed and not isinstance(self._feed[0], feed.Trade):
            message = self._feed.popleft()
            if isinstance(message, feed.Quote | feed.Rfr | feed.SeriesStatus):
                self._count(message.symbol, message.symbol_sequence)
                self._changed.add(message.symbol)
            match message:
                case feed.Quote():
                    bid = cents(message.bid), message.bid_size, message.bid_customer_size
                    ask = cents(message.ask), message.ask_size, message.ask_customer_size
                    picture.quotes[message.symbol] = bid if bid[1] else None, ask if ask[1] else None
                case feed.Rfr():
                    self._on_rfr(message)
                case feed.SeriesStatus():
                    picture.is_open[message.symbol] = message.status in "O5"
                case feed.StrategyMapping():
                    picture.legs[message.index] = [(leg.symbol, side_of(leg.side) * leg.ratio) for leg in message.legs]
                    for leg in message.legs:
                        picture.strategies_on[leg.symbol].add(message.index)

    def _on_rfr(self, rfr):
        picture, auction = self.picture, self.picture.auctions.get(rfr.auction_id)
        order = auction and auction.order
        told = rfr.symbol, side_of(rfr.side), rfr.quantity, side_of(rfr.side) * cents(rfr.price)
        if order is None or told != (order.symbol, order.side, order.quantity, order.working_rank):
            raise Fault("true values", f"{rfr} is not the auction of {order}")
        if rfr.status == "O":
            return
        if auction.ending_since is None:
            auction.ending_since = picture.events_before
        endings.check_end(picture, auction, self._ended, self._interval_ns, self._kind == commands.TICK)
        del picture.auctions[auction.id]
        self._ended.append(auction)
        self._arrived += auction.orders.values()
        if auction.is_coa and order.leaves:  # What is left of it arrives at the book.
            order.auction, order.is_new, order.is_fresh = None, True, True
            self._open(order)
            picture.events += 1
            picture.moved_at[order.symbol] = picture.events
        elif not auction.is_coa:
            self._arrived.append(order)


def _check_same_trade(one, other):
    terms = [(report.deal_id, report.symbol, report.price, report.quantity) for report in (one, other)]
    if terms[0] != terms[1] or {side_of(one.side), side_of(other.side)} != set(SIDES):
        raise Fault("quantities", f"{one} and {other} are not two sides of one trade")


_READERS = {
    gateway.OrderAck: Watcher._on_ack,
    gateway.CancelAck: Watcher._on_cancel,
    gateway.BulkQuoteAckWithIds: Watcher._on_quotes,
    gateway.ExecutionReport: Watcher._on_fill,
    gateway.Reject: Watcher._on_reject,
    gateway.ComplexSeriesAck: lambda *_: None,  # The feed's mapping says the same.
}
