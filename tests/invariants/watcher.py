"""Reads each command's reports and feed messages into the picture. It checks that they agree with each other and with
what was sent, and calls the other checks at the right moments."""

from collections import deque
from itertools import count

from cube_protocol import feed, gateway
from cube_protocol.gateway import AckType, Multileg
from cube_protocol.instructions import TimeInForce
from cube_protocol.risk import RiskControlAck, RiskControlAlert
from cube_service.schema import commands
from invariants import at_rest, away, endings, stops, trades
from invariants.opening import Opening
from invariants.picture import (
    BUY,
    PRICE_MAX,
    QUANTITY_MAX,
    SELL,
    SIDES,
    SPAN,
    Auction,
    Elected,
    Fault,
    Order,
    cents,
    side_of,
)

MECHANISMS = {"R": trades.BOOK, "CI": trades.CUBE, "OI": trades.COA, "XQ": trades.CROSS, "XC": trades.CROSS}
MECHANISMS |= {"O": trades.OPENING}
ROUTED = "X"


class Watcher:
    """It follows one trading day."""

    def __init__(self, picture, interval_ns, carried, risk):
        """`carried` has the orders that the day before left open."""
        self.picture, self._interval_ns, self._carried = picture, interval_ns, carried
        self.by_client_id, self._arrivals = {}, count()
        self.standing_trades = {}  # It has both reports of each single-leg trade that is not busted, by its first id.
        self._corrected_ids, self._risk = {}, risk
        self._quotes = {}  # By MMID, series and side.
        self._maturities = {}
        self._sequences = {}  # The last number of the feed, of its trades and of each symbol.

    def renumbered(self):
        """The counters have been set to other values."""
        self._sequences.clear()

    def read(self, kind, content, now_ns, reports, packets):
        picture, self._kind, self._sent = self.picture, kind, content
        picture.now_ns, picture.events_before = now_ns, picture.events
        self._changed, self._arrived, self._ended = set(), [], []
        self._openings = {}  # The command may hold these, and they have not ended.
        if kind in (commands.STATUS, commands.PHASE):
            self._openings = {series: Opening(picture, series) for series in picture.unopened}
        if kind in (commands.AWAY, commands.AWAY_WITH_SIZES):
            picture.away = picture.away.copy()  # Each auction keeps the one that it began with.
            for series, bid, ask, *sizes in content:
                picture.away_sizes[series, BUY], picture.away_sizes[series, SELL] = sizes or (0, 0)
                picture.away[series, BUY], picture.away[series, SELL] = bid, ask and -ask
                self._changed.add(series)
        self._reports = deque(each if isinstance(each, Elected) else gateway.decode(each) for each in reports)
        self._feed = deque()
        for packet in map(feed.decode, packets):
            if packet.header.delivery != feed.Delivery.SEQUENCE_RESET:
                self._count("the feed", packet.header.sequence, len(packet.messages))
            self._feed += packet.messages
        if kind == commands.SETUP:
            self._begin_day()
        while self._reports:
            report = self._reports.popleft()
            _READERS[type(report)](self, report)
        self._read_feed_to_next_trade()
        if self._feed:
            raise Fault("prints", f"no firm was told of {self._feed[0]}")
        self._settle()

    def _begin_day(self):
        """The day before may have ended before the opening of the orders that it hands on."""
        picture = self.picture
        self._read_feed_to_next_trade()
        while self._reports and isinstance(self._reports[0], gateway.OrderAck | gateway.Reject):
            report = self._reports.popleft()
            _READERS[type(report)](self, report)
        for series in {order.symbol for order in picture.orders.values()} - set(picture.legs):
            if picture.is_crossed(series) or any(picture.books[series, side].waiting for side in SIDES):
                self._openings[series] = Opening(picture, series)

    def _settle(self):
        picture = self.picture
        self._end_openings()
        for order in self._arrived:
            if order.leaves:
                self._check_stays(order)
        for order in self._arrived:
            order.is_new = order.is_fresh = order.sweeps = False
            order.reached_by = None
        self._risk.check_breaches(picture)
        if self._kind == commands.EXPIRE:
            self._check_expiry()
        endings.check_running(picture, self._interval_ns)
        at_rest.check(picture, self._changed)
        for auction in picture.auctions.values() if self._changed else ():
            self._follow(auction)

    def _check_expiry(self):
        for order in self.picture.orders.values():
            if any(self._maturities[series] <= self._sent.through for series in self.picture.series_of(order.symbol)):
                raise Fault("expiry", f"{order} has outlasted its series")

    def _check_stays(self, order):
        picture = self.picture
        if not order.can_wait_for_opening() and not (order.auction and order.auction.id in picture.auctions):
            raise Fault("quantities", f"{order} can neither rest nor wait for an auction, and is still open")
        if order.all_or_none and order.leaves < order.quantity:
            raise Fault("quantities", f"the all-or-none {order} is filled in part")
        if order.symbol not in picture.legs and order.stop is None:
            if picture.is_open[order.symbol]:
                away.check_arrival(picture, order)
            elif order.reached_by == stops.BY_QUOTE:
                raise Fault("stop", f"{order} is elected by the NBBO of a series that is not open")
            else:
                picture.unopened.add(order.symbol)

    def _end_openings(self, also=None):
        """The feed shows which series have opened, and `also` is one that evidently has. Their orders arrive again."""
        picture = self.picture
        for series in [series for series in self._openings if picture.is_open[series] or series == also]:
            self._openings.pop(series).check_end()
            picture.unopened.discard(series)
            picture.imbalances.pop(series, None)
            for order in picture.orders_in(series):
                self._arrive_again(order)

    def _between_events(self):
        """One command can be several events, when stop orders are elected and orders are repriced."""
        stops.note_quotes(self.picture)
        for order in self._arrived if not self._openings and self._kind == commands.REQUEST else ():
            order.is_fresh = False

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
        self.picture.orders[order.id], order.arrival = order, next(self._arrivals)
        self._arrived.append(order)
        if order.can_wait_for_opening():
            self.picture.books[order.symbol, order.side].add(order)
            self._changed.add(order.symbol)

    def _change(self, order, **fields):
        book = self.picture.books[order.symbol, order.side]
        book.remove(order)
        vars(order).update(fields)
        book.add(order)
        if order.can_wait_for_opening():
            self._changed.add(order.symbol)

    def _arrive_again(self, order, **fields):
        self._change(order, shown=order.floor, is_new=True, is_fresh=True, arrival=next(self._arrivals), **fields)
        self._arrived.append(order)
        self.picture.events += 1
        self.picture.moved_at[order.symbol] = self.picture.events

    def _working_at(self, order, rank, is_behind):
        """The fields of a single-leg order for which the venue has given this working rank."""
        return {
            "rank": rank if is_behind else order.limit,
            "behind": self.picture.rank_behind(rank) if is_behind else None,
        }

    def _shrink(self, order, quantity, uses_floor=False):
        picture = self.picture
        if not 0 < quantity <= order.leaves:
            raise Fault("quantities", f"{order} loses {quantity}")
        self._change(order, leaves=order.leaves - quantity, shown=max(order.shown - quantity * uses_floor, 0))
        self._note_ending(order)
        picture.events += 1
        if order.can_rest():
            picture.moved_at[order.symbol] = picture.events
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
            # The ack does not say whether it has been elected.
            order.stop = self._carried[order.id].stop
            picture.reached["order carried over"] += 1
            picture.reached["stop order carried over"] += order.stop is not None
            picture.reached["reserve order carried over"] += order.floor > 0
            picture.reached["repriced order carried over"] += ack.working_away_from_display
        else:
            sent = self._sent
            if isinstance(sent, gateway.NewOrderCross):
                sent = sent.exposed if sent.exposed.client_id == ack.client_id else sent.covered
            if (ack.symbol, ack.price, ack.leaves) != (sent.symbol, sent.price, sent.quantity):
                raise Fault("true values", f"{ack} does not answer {sent}")
            self._risk.check_accepted(picture, order)
        if ack.ack_type == AckType.REPLACED:
            self._remove(self.by_client_id[ack.original_id])
        if ack.auction_id:
            order.auction = picture.auctions.get(ack.auction_id) or self._start(ack.auction_id, order)
            if order is not order.auction.order:
                order.auction.orders[order.id] = order
        if ack.working_away_from_display and order.symbol not in picture.legs and order.auction is None:
            vars(order).update(self._working_at(order, order.working_rank, True))
        self.by_client_id[order.client_id] = order
        self._open(order)

    def _on_elected(self, election):
        order = self._known(election)
        if self._openings:
            self._read_feed_to_next_trade()
            self._end_openings()
        self._between_events()
        for earlier in self._arrived:  # Whatever the command, the books settle before an elected order arrives.
            earlier.is_fresh = False
        stops.check_election(self.picture, order)
        self._arrive_again(order, stop=None)

    def _on_priority_update(self, update):
        if update.ack_type == AckType.REFILLED:
            self._refill(self.by_client_id[update.client_id], update)
            return
        order = self._known(update)
        rank = order.side * cents(update.working_price)
        if rank > order.limit or update.quantity != order.leaves:
            raise Fault("true values", f"{update} does not fit {order}")
        if order.symbol in self.picture.legs:
            self.picture.reached["complex order repriced"] += 1
            return
        if order.behind is not None:
            self._between_events()
            self.picture.reached["order that follows the away market"] += 1
        self._arrive_again(order, **self._working_at(order, rank, update.working_away_from_display))

    def _refill(self, order, update):
        if order.shown or update.quantity != min(order.floor, order.leaves):
            raise Fault("reserve", f"{update} does not fit {order}, which displays {order.shown} of {order.floor}")
        self.picture.orders[update.order_id] = self.picture.orders.pop(order.id)
        self._change(order, id=update.order_id, shown=order.floor, arrival=next(self._arrivals))
        self.picture.reached["refill"] += 1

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
        self._risk.check_cancel(order, ack.reason)
        if order.behind is not None and not order.is_fresh:
            stops.note_quotes(self.picture)  # It may be cancelled in place of being repriced.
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
                quote = self._quotes[key] = Order(ack, row, ack.self_trade_type)
                sent = next(each for each in self._sent.quotes if (each.symbol, each.side) == key[1:])
                quote.limit, quote.reprices = (
                    quote.side * cents(sent.price),
                    sent.quote_type == gateway.QuoteType.REPRICING,
                )
                vars(quote).update(self._working_at(quote, quote.rank, row.working_away_from_display))
                self._risk.check_accepted(self.picture, quote)
                self._open(quote)
            elif row.ack_type != AckType.QUOTE_REJECTED and row.order_id:
                self._remove(self._known(row))

    def _on_reject(self, reject):
        self.picture.reached[f"reject {reject.reason}"] += 1

    def _on_risk_ack(self, ack):
        self.picture.reached["risk setting carried over"] += self._kind == commands.SETUP
        self._risk.on_ack(ack)

    def _on_alert(self, alert):
        self._between_events()
        if self._risk.on_alert(alert):
            for quote in self._quotes.values():
                if quote.mpid == alert.mpid:
                    self._remove(quote)

    # The trades.

    def _on_fill(self, report):
        picture, taker, reports = self.picture, self._known(report), self._reports
        if report.liquidity == ROUTED:
            self._on_routed_fill(report, taker)
            return
        self._note_ending(taker)
        self._read_feed_to_next_trade()
        if report.liquidity != "O":
            self._end_openings()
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
                _check_same_trade(leg, other)
                self._fill(other, uses_floor=True)
        else:
            other = reports.popleft()
            maker, mechanism = self._known(other), MECHANISMS[first.liquidity]
            trade = trades.Trade(mechanism, taker, maker, cents(report.price), report.quantity, fills)
            trades.check(picture, trade)
            # Under classic, the order that ends an auction trades in it before it reaches the book.
            uses_floor = not (picture.is_classic and mechanism == trades.CUBE and maker.is_fresh)
            if uses_floor and 0 < maker.shown < report.quantity and maker.behind is None:
                raise Fault("reserve", f"{trade} takes hidden contracts of {maker} together with displayed ones")
            if mechanism == trades.OPENING:
                if taker.symbol not in self._openings:
                    raise Fault("open", f"{trade} is in a series that awaits no opening")
                self._openings[taker.symbol].check_trade(trade)
            for leg, other_leg in zip(legs, self._leg_reports(), strict=True):
                _check_same_trade(leg, other_leg)
            _check_same_trade(report, other)
            self._fill(other, uses_floor)
            if not legs:
                self.standing_trades[report.deal_id >> 32] = report, other
            if mechanism == trades.BOOK:
                maker.is_fresh = False
        self._fill(report, uses_floor=report.liquidity == "O")

    def _on_routed_fill(self, report, order):
        if order.symbol in self._openings:
            self._end_openings(order.symbol)
        away.route(self.picture, order, cents(report.price), report.quantity)
        self._count("the trade ids", (report.deal_id >> 32) % SPAN)
        self._changed.add(order.symbol)
        self._fill(report, uses_floor=False)

    def _on_adjustment(self, first):
        """Both firms and the feed are told the same, and no order changes."""
        (change,), second = self._sent.changes, self._reports.popleft()
        old_id, new_id = self._corrected_ids.get(change.first_id, change.first_id), first.deal_id >> 32
        printed = self._feed.pop() if self._feed else None
        told = [(each.order_id, each.deal_id >> 32, cents(each.price), each.quantity) for each in (first, second)]
        if told != [(party.order_id, new_id, change.cents, change.quantity) for party in change.parties]:
            raise Fault("true values", f"{first} and {second} do not report {change}")
        if change.is_bust:
            agrees = isinstance(printed, feed.TradeCancel) and new_id == old_id
            self.standing_trades.pop(change.first_id, None)
        else:
            agrees = isinstance(printed, feed.TradeCorrection)
            agrees = agrees and (printed.trade_id, cents(printed.price), printed.quantity) == told[0][1:]
            self._count("the trade ids", new_id)
            self._corrected_ids[change.first_id] = new_id
        if not agrees or (printed.symbol, printed.original_trade_id) != (change.series, old_id):
            raise Fault("prints", f"the feed has {printed} for {change}")
        self._count(printed.symbol, printed.symbol_sequence)
        self.picture.reached["bust" if change.is_bust else "correction"] += 1

    def _leg_reports(self):
        legs = []
        while self._reports and getattr(self._reports[0], "multileg", None) == Multileg.LEG:
            legs.append(self._reports.popleft())
        return legs

    def _fill(self, report, uses_floor):
        order = self._known(report)
        self.picture.reached["fill of hidden contracts"] += uses_floor and order.tier() > 1
        self._shrink(order, report.quantity, uses_floor)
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
        stops.note_trade(self.picture, printed.symbol, cents(printed.price))
        self._changed.add(printed.symbol)
        if printed.symbol not in self.picture.legs and cents(printed.price) in (1, PRICE_MAX):
            self.picture.reached[f"trade at {printed.price:.2f}"] += 1
        if printed.quantity == QUANTITY_MAX:
            self.picture.reached["trade of 999,999"] += 1

    def _read_feed_to_next_trade(self):
        picture = self.picture
        while self._feed and not isinstance(self._feed[0], feed.Trade):
            message = self._feed.popleft()
            if isinstance(message, feed.Quote | feed.Rfr | feed.SeriesStatus | feed.Imbalance):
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
                    self._on_status(message)
                case feed.Imbalance():
                    picture.imbalances[message.symbol] = message.paired_quantity, cents(message.match_price)
                case feed.SeriesMapping():
                    self._maturities[message.index] = message.maturity
                case feed.StrategyMapping():
                    picture.legs[message.index] = [(leg.symbol, side_of(leg.side) * leg.ratio) for leg in message.legs]
                    for leg in message.legs:
                        picture.strategies_on[leg.symbol].add(message.index)

    def _on_status(self, message):
        picture, symbol = self.picture, message.symbol
        picture.states[symbol] = message.market_state
        picture.is_open[symbol] = message.market_state == "O" and message.halt_condition == "~"
        if message.market_state == "X":
            picture.imbalances.pop(symbol, None)
        if message.status == "B" and symbol not in picture.legs and picture.orders_in(symbol):
            picture.unopened.add(symbol)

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
    gateway.PriorityUpdate: Watcher._on_priority_update,
    gateway.TradeBustCorrect: Watcher._on_adjustment,
    RiskControlAck: Watcher._on_risk_ack,
    RiskControlAlert: Watcher._on_alert,
    Elected: Watcher._on_elected,
    gateway.Reject: Watcher._on_reject,
    gateway.ComplexSeriesAck: lambda *_: None,  # The feed's mapping says the same.
}
