"""The model's answer to each step of a scenario."""

from cube_clients.scenarios import steps
from cube_clients.scenarios.player import quoting_login
from cube_clients.scenarios.risk import Limit, Reinstate
from model import auctions, busts, crosses, opening, risk
from model.allocation import in_time
from model.markets import best, nbbo, working_price
from model.state import Auction, Order, State


class Model:
    def __init__(self, case, rulebook, series, interval_of):
        """`interval_of` gives the interval that was drawn for an order's auction, by the order's name."""
        self.state = State(case, rulebook, series)
        self._firms, self._interval_of = case.firms, interval_of
        self._risk = risk.Risk(self.state)
        self._named = {}
        self._quotes = {}  # by firm, series and side
        self._blocked_series = set()  # each with its firm
        self._blocked_groups = set()

    def play(self, step):
        {
            steps.Order: self._order,
            steps.Cross: self._cross,
            steps.Quotes: self._quote,
            steps.Amend: self._amend,
            steps.BulkCancel: self._bulk_cancel,
            steps.Disconnect: self._disconnect,
            steps.Away: self._away,
            steps.Status: self._status,
            steps.Wait: self._wait,
            steps.ExpireSeries: self._expire,
            steps.Adjust: lambda step: busts.adjust(self.state, self._named[step.name], step),
            Limit: self._risk.set_limit,
            Reinstate: self._risk.reinstate,
        }[type(step)](step)
        self._settle()

    def _settle(self):
        """A breach takes effect when the event that caused it is over."""
        auctions.settle(self.state)
        while breaches := self._risk.breaches():
            for limit in breaches:
                if limit.action.name == "CANCEL_AND_BLOCK":
                    orders = [order for order in self._open_orders() if order.life not in ("GTC", "AT_THE_OPENING")]
                    self._sweep(
                        [order for order in orders if risk.covers(limit, order)], risk.CODES[limit.control.name]
                    )
                    auctions.settle(self.state)

    def _new(self, name, firm, *terms, login=None, **options):
        order = self._named[name] = Order(name, login or firm, firm, *terms, **options)
        return order

    def _prevention(self, firm, asked):
        return (asked or self._firms[firm].prevention).name

    def _reject(self, code, *orders):
        for order in orders:
            self.state.tape.tell(order, "rejected", code)

    def _is_auctioned(self, order):
        return any(order in (auction.order, auction.contra) for auction in self.state.auctions)

    def _remove(self, order):
        if order and order.leaves:
            self.state.take(order, order.leaves)

    # Orders.

    def _order(self, step):
        state, old = self.state, self._named.get(step.replaces)
        firm = old.firm if old else step.firm
        order = self._new(step.name, firm, step.on, step.side, step.price, step.quantity)
        order.customer, order.life = step.capacity.name == "CUSTOMER", step.time_in_force.name
        order.all_or_none, order.complex_only = step.all_or_none, step.complex_only
        order.prevention, order.desk = self._prevention(firm, step.prevention), step.desk
        order.routable, order.iso, order.max_floor, order.stop = step.routable, step.iso, step.max_floor, step.stop
        order.no_reprice = step.cancel_instead_of_reprice.name == "ALWAYS"
        if step.cancel_instead_of_reprice.name == "AFTER_ONE_REPRICING":
            order.reprices_left = 1
        if code := self._refusal(step, order, old):
            self._reject(code, order)
            return
        # It must better the order that it replaces, too.
        coa = step.coa and not state.status_code(order.on) and auctions.coa_for(state, order)
        self._remove(old)
        if order.auction:
            order.price = best(-order.side, order.price, order.auction.bound)
        if coa:
            state.accept(order, coa.price)
            auctions.start(state, coa, self._interval_of(order.name))
        else:
            state.accept(order, working_price(state, order))
            auctions.arrive(state, order, step.price)

    def _refusal(self, step, order, old):
        state, on, is_gtx = self.state, order.on, order.life == "GTX"
        if old and not old.leaves:
            return 263
        if old and (old.on != on or old.side != order.side):
            return 20 if old.on != on else 19
        if code := self._risk.refusal(order):
            return code
        if order.price is None and (is_gtx or on in state.strategies):
            return 15
        if order.all_or_none and (is_gtx or on in state.strategies or order.price is None):
            return 12
        if old:
            if self._is_auctioned(old):
                return 124
            if (old.life == "GTX") != is_gtx:
                return 22
        if is_gtx:
            return self._join(step, order, old)
        if order.all_or_none and not state.classic:
            return 12
        if code := state.status_code(on, can_wait=order.life != "IOC"):
            return code
        is_open = not state.status_code(on)
        if order.life == "AT_THE_OPENING" and is_open:
            return 110
        if not state.conforming(on):
            return 236
        if order.price is None:
            return 102 if is_open and order.stop is None and nbbo(state, on, -order.side) is None else 0
        return 0 if state.on_increment(on, order.price) else 16

    def _join(self, step, gtx, old):
        """Finds a GTX its auction, or returns the code of the refusal."""
        running = self.state.auctions_in(gtx.on)
        if not running:
            return 138 if self.state.status_code(gtx.on) == 138 else 308
        if step.auction:
            running = [auction for auction in running if auction.order.name == step.auction]
            if not running:
                return 328
        elif old:
            running = [old.auction]
        facing = [auction for auction in running if auction.order.side != gtx.side]
        if not facing:
            return 19
        gtx.auction = facing[-1]
        return 0

    def _amend(self, step):
        state, order = self.state, self._named[step.name]
        traded = order.quantity - order.leaves
        if not order.leaves:
            self._reject(107, order)
        elif self._is_auctioned(order):
            self._reject(124, order)
        elif step.quantity is None or step.quantity <= traded:
            state.cancel(order, 0)
        elif step.quantity >= order.quantity:
            self._reject(14, order)
        else:
            order.quantity, order.leaves = step.quantity, step.quantity - traded
            state.tape.tell(order, "reduced", order.leaves)

    # Crosses.

    def _cross(self, step):
        state, firm, on, kind = self.state, step.firm, step.on, step.kind.name
        order = self._new(step.name, firm, on, step.side, step.price, step.quantity)
        contra = self._new(f"{step.name}.contra", firm, on, -step.side, step.contra_price, step.contra_quantity)
        order.customer, contra.customer = step.capacity.name == "CUSTOMER", step.contra_capacity.name == "CUSTOMER"
        order.life = contra.life = "IOC"
        if code := self._risk.refusal(order) or self._risk.refusal(contra):
            self._reject(code, order, contra)
        elif kind in ("CUBE", "AON_CUBE"):
            guarantee = "match" if contra.price is None else "limit" if step.auto_match else "stop"
            self._cube(Auction(order, contra, 0, guarantee, kind == "AON_CUBE", step.surrender_pct))
        elif code := crosses.refusal(state, order, contra, kind == "QCC"):
            self._reject(code, order, contra)
        else:
            state.accept(order, order.price)
            state.accept(contra, contra.price)
            crosses.execute(state, order, contra)

    def _cube(self, auction):
        state, order, contra = self.state, auction.order, auction.contra
        if code := self._cube_refusal(auction) or auctions.price_cube(state, auction):
            self._reject(code, order, contra)
            return
        ended = [running for running in state.auctions_in(order.on) if state.classic or running.contra is None]
        for running in ended:
            auctions.end(state, running, "new_cube_order")
        state.accept(order, auction.price)
        state.accept(contra, best(order.side, contra.price, auction.bound))
        auctions.start(state, auction, self._interval_of(order.name))
        for running in ended:
            if running.order.leaves:
                auctions.arrive(state, state.requeue(running.order), running.order.price)

    def _cube_refusal(self, auction):
        state, order, contra = self.state, auction.order, auction.contra
        on, aon, matches = order.on, auction.all_or_none, auction.guarantee != "stop"
        rows = [
            (aon and order.customer and not self._firms[order.firm].aon_notice_given, 166),
            (state.status_code(on) == 138, 138),
            (state.status_code(on) == 83 or state.in_last_second(), 83),
            (state.status_code(on) == 79, 79),
            (contra.customer, 38),
            (order.quantity != contra.quantity or (aon and order.quantity * min(state.ratios(on)) < 500), 14),
            ((aon and matches) or (auction.guarantee == "match" and on in state.strategies), 15),
            (auction.surrender > 100 or (auction.surrender and (matches or aon or state.classic)), 243),
            (state.classic and not state.conforming(on), 236),
        ]
        return next((code for applies, code in rows if applies), 0)

    # Quotes.

    def _quote(self, step):
        state, firm, accepted = self.state, step.firm, []
        refused = []  # the standing quotes that rejected ones would have replaced, each with the code
        for side in step.sides:
            quote = self._new(side.name, firm, side.on, side.side, side.price, side.quantity, login=quoting_login(firm))
            quote.prevention, quote.group = self._prevention(firm, step.prevention), step.group
            quote.routable = False if step.repricing else None
            old = self._quotes.pop((firm, side.on, side.side), None)
            if not side.quantity:
                if old:
                    state.cancel(old, 0)
                continue
            if code := self._quote_refusal(quote) or self._risk.refusal(quote):
                self._reject(code, quote)
                refused += [(old, code)] if old else []
            else:
                self._remove(old)
                state.accept(quote, working_price(state, quote))
                self._quotes[firm, side.on, side.side] = quote
                accepted.append(quote)
        for old, code in refused:
            state.cancel(old, code)
        auctions.arrive_together(state, accepted)

    def _quote_refusal(self, quote):
        if (quote.firm, quote.on) in self._blocked_series:
            return 310
        if (quote.firm, quote.group) in self._blocked_groups:
            return 329
        code = self.state.status_code(quote.on, can_wait=True)
        return code or (0 if self.state.on_increment(quote.on, quote.price) else 16)

    # Many orders at once.

    def _open_orders(self):
        """All but those in a cross."""
        resting = self.state.resting()
        gtx = [order for auction in self.state.auctions for order in auction.gtx if order.leaves]
        return in_time(resting + gtx + [auction.order for auction in self.state.auctions if auction.contra is None])

    def _sweep(self, orders, code):
        for order in orders:
            coa = next((auction for auction in self.state.auctions if auction.order is order), None)
            if coa:
                coa.cancel_code = code  # Of two cancels, the later one gives the code.
            else:
                self.state.cancel(order, code)

    def _bulk_cancel(self, step):
        action, of_quotes = step.action.name, step.scope.name == "QUOTES"
        series = {(step.firm, on) for on in self.state.series if step.on in ("", on) and not step.group}
        if action == "UNBLOCK":
            self._blocked_series -= series
            self._blocked_groups -= {
                (step.firm, group) for _, group in self._blocked_groups if not step.on and step.group in (0, group)
            }
            return
        if action == "BLOCK_AND_CANCEL":
            self._blocked_series |= series
            self._blocked_groups |= {(step.firm, step.group)} if step.group else set()
        orders = [
            order
            for order in self._open_orders()
            if order.login == (quoting_login(step.firm) if of_quotes else step.firm)
            and order.life in ("DAY", "GTX")
            and step.on in ("", order.on)
            and step.side in (0, order.side)
            and step.group in (0, order.group)
            and action != ("SINGLE_LEG" if order.on in self.state.strategies else "COMPLEX")
        ]
        if of_quotes:
            for quote in orders:
                self._remove(quote)
        else:
            self._sweep(orders, 111)

    def _disconnect(self, step):
        """The firm's two connections drop one after the other."""
        for login, setting in (step.firm, self._firms[step.firm].cancel_on_disconnect), (quoting_login(step.firm), 2):
            lives = [(), ("DAY",), ("DAY", "GTX", "AT_THE_OPENING")][setting]
            self._sweep([order for order in self._open_orders() if order.login == login and order.life in lives], 126)
            self._settle()

    # The operator and the clock.

    def _away(self, step):
        self.state.away[step.on, steps.BUY], self.state.away[step.on, steps.SELL] = step.bid, step.ask
        sizes = self.state.away_sizes
        sizes[step.on, steps.BUY], sizes[step.on, steps.SELL] = step.bid_size, step.ask_size

    def _status(self, step):
        state, series = self.state, step.on
        if series in state.expired:
            state.tape.reached["an expired series stays closed"] += step.status == "open"
            return
        if step.status == "halted":
            state.halted.add(series)
        else:
            state.statuses[series] = step.status
        if step.status != "open":
            self._stop_trading([series], step.status)
            if step.status == "preopen" and not state.session_is_over:
                opening.return_to_limits(state, series)
                state.awaiting_open.add(series)
            return
        state.halted.discard(series)
        if series in state.awaiting_open and not state.status_code(series):
            state.awaiting_open.remove(series)
            for order in opening.uncross(state, series):
                auctions.arrive(state, state.requeue(order), order.price)

    def _expire(self, step):
        state = self.state
        self._status(steps.Status(on=step.on, status="closed"))
        state.expired.add(step.on)
        auctions.settle(state)
        self._sweep([order for order in self._open_orders() if step.on in state.series_of(order.on)], 246)

    def _stop_trading(self, series, status):
        state = self.state
        stopped = [on for on in state.instruments() if set(series) & set(state.series_of(on))]
        for auction in [auction for auction in state.auctions if auction.order.on in stopped]:
            auctions.end(state, auction, "halt" if status == "halted" else "close")
        elected = in_time([order for order in state.stops if order.is_elected and order.on in stopped])
        for order in elected:
            auctions.release(state, order)
        for on in dict.fromkeys(order.on for order in elected):
            opening.return_to_limits(state, on)
        if status == "closed":
            for on in sorted(stopped, key=lambda on: (on in state.strategies, min({*series} & {*state.series_of(on)}))):
                self._sweep([order for order in self._open_orders() if order.on == on and order.life != "GTC"], 104)

    def _wait(self, step):
        state = self.state
        until = None if step.ns is None else state.now + step.ns
        while state.auctions or until is not None:
            moments = [*[auction.deadline for auction in state.auctions], state.close, until]
            moments = [moment for moment in moments if moment is not None and moment > state.now]
            if not moments:
                return
            state.now = min(moments)
            self._settle()
            if state.now == state.close:  # after any timer that is due at the same moment
                state.session_is_over = True
                self._stop_trading(state.series, "closed")
            if state.now == until:
                return
