"""Seeded random flows in the scenario notation, in markets so tight that everything collides.

A flow looks at the model's state to aim its prices and to find open orders. That can only make it more searching: a
line is valid whatever the state.
"""

from functools import partial
from itertools import count, islice
from random import Random

from cube_clients.scenarios.steps import BUY, SELL
from model import markets, ranges, risk
from model.state import Auction, Order

SERIES = "ABC"
STRATEGIES = ["+1 A -1 B", "+1 A +1 B", "+1 A -2 C", "+2 B -3 C", "+1 A -2 B +1 C", "+1 B -1 C", "+3 A +1 C"]
NONCONFORMING = ["+1 A -4 B", "+2 A +7 C"]
FIRMS = ["BRKR", "MRKT", "X", "Y"]
PREVENTIONS = ["none", "newest", "oldest", "both"]
COMMANDS = 200


def dollars(cents):
    return "-" if cents is None else f"{cents / 100:.2f}"


def spell(side):
    return "buy" if side == BUY else "sell"


class Flow:
    def __init__(self, seed):
        self.rulebook = ("pillar", "classic")[seed % 2]
        self._random = random = Random(seed)
        self._names = []
        self._quote_numbers = count()
        increments = random.choice(["penny"] * 8 + ["penny-nickel", "nickel-dime"])
        self._tick = 1 if increments == "penny" else 5
        self._middles = {series: random.choice([4, 50, 120, 120, 300]) for series in SERIES}
        self._width = random.choice([2, 3, 5, 8])
        strategies = random.sample(STRATEGIES, random.randint(1, 3))
        strategies += random.sample(NONCONFORMING, self._chance(0.3))
        self.header = [f"rules {self.rulebook}", "one-way", f"increments {increments}"]
        self.header += [f"strategy S{number} {legs}" for number, legs in enumerate(strategies)]
        self.header.append(f"interval {random.choice(['100ms', '100ms 300ms', '500ms 750ms', '100ms 1s', '1s'])}")
        if self._chance(0.15):
            self.header.append(f"closes-in {random.choice([1500, 2500, 4000])}ms")

        # Each flow has its own mix, so that what is rare on the whole is dense in some.
        self._rates = {
            feature: random.choice([0, usual, usual, 3 * usual])
            for feature, usual in {"stp": 0.2, "aon": 0.12, "coa": 0.2, "customer": 0.25, "complex": 0.3}.items()
        }
        self._rates["corner"] = random.choice([0, 0.03, 0.15])
        for feature in "routing", "reserve", "stop", "open":
            self._rates[feature] = random.choice([0, 0, 0.1, 0.3])
        usual_weights = {
            self._order: 30,
            self._gtx: 16,
            self._cube: 12,
            self._quote: 6,
            self._replace: 4,
            self._amend: 6,
            self._cross: 2,
            self._bulk_cancel: 1.5,
            self._disconnect: 0.5,
            self._away: 5,
            self._status: 1,
            self._wait: 5,
        }
        self._weights = {make: weight * random.choice([0.3, 1, 1, 2]) for make, weight in usual_weights.items()}
        if seed // 100 % 2:  # Blocks and expiries thin the trading out, so every other hundred flows have none.
            rare = {self._limit: 5, self._reinstate: 8, self._adjust: 8, self._expiry: 0.4}
            self._weights |= {make: weight * random.choice([0, 1, 1, 2]) for make, weight in rare.items()}
        for firm in FIRMS:
            options = self._maybe(self._rates["stp"], f"stp {random.choice(PREVENTIONS)}")
            options += self._maybe(0.15, "no-aon-notice")
            self.header.append(f"session {firm} cancel-on-disconnect {random.randint(0, 2)}{options}")

    def lines(self, state):
        self._state = state
        yield from islice(self._lines(state), COMMANDS - 1)
        yield "expire"

    def _lines(self, state):
        for series in SERIES:
            yield self._away(series)
        while True:
            stopped = [series for series in SERIES if state.statuses[series] != "open" or series in state.halted]
            if stopped and self._chance(0.02 if state.expired >= set(stopped) else 0.2):
                yield f"open {self._pick(stopped)}"
            elif any(auction.contra is None for auction in state.auctions) and self._chance(0.04):
                yield self._status()  # a COA is too rare to meet one by chance
            elif self._chance(self._rates["open"] / 5):
                yield from self._opening(self._pick(SERIES))
            elif self._chance(self._rates["corner"]):
                yield from self._corner()
            else:
                yield self._random.choices(list(self._weights), list(self._weights.values()))[0]()
            if state.session_is_over and self._chance(0.1):
                break

    # Parts of a line.

    def _chance(self, rate):
        return self._random.random() < rate

    def _pick(self, choices):
        return self._random.choice(choices)

    def _maybe(self, rate, words):
        return f" {words}" if self._chance(rate) else ""

    def _name(self, prefix):
        self._names.append(f"{prefix}{len(self._names)}")
        return self._names[-1]

    def _instrument(self):
        state = self._state
        if state.auctions and self._chance(0.5):
            on = self._pick(state.auctions).order.on
            return on if self._chance(0.7) else self._pick(state.series_of(on))
        return self._pick(list(state.strategies) if self._chance(self._rates["complex"] + 0.05) else SERIES)

    def _size(self):
        if any(auction.all_or_none for auction in self._state.auctions) and self._chance(0.5):
            return self._pick([100, 200, 250, 300, 500, 700])
        return self._pick([1, 2, 3, 5, 5, 7, 10, 10, 13, 20, 30, 50, 100])

    def _valid(self, on, price):
        return price if on in self._state.strategies else min(max(1, price), 999_999)

    def _between(self, on, one, other):
        """Now and then a little outside."""
        low, high = sorted([one, other])
        if on in SERIES and high - low > 100:  # a side of the market is missing
            low, high = (low, low + 20) if low > 1 else (high - 20, high)
        price = self._pick([low, high]) if self._chance(0.2) else self._random.randint(low, high)
        return self._valid(on, price + (self._random.randint(-2, 2) if self._chance(0.2) else 0))

    def _passive(self, series, side):
        ticks = self._middles[series] // self._tick - side * self._random.randint(-1, self._width)
        return max(1, ticks) * self._tick

    def _price(self, on, side):
        state = self._state
        waiting = [order for order in state.books[on, -side] if order.all_or_none]
        if waiting and self._chance(0.5):
            return self._valid(on, self._pick(waiting).price + side * self._tick * self._pick([0, 0, 1]))
        running = state.auctions_in(on)
        if running and self._chance(0.6):
            auction = self._pick(running)
            return self._between(on, auction.bound, auction.price)
        if on in SERIES:
            return self._passive(on, side * self._pick([1] * 9 + [-1]))
        if (legs := markets.leg_markets(state, on)) and self._chance(0.7):
            return self._between(on, markets.derived(legs, BUY), markets.derived(legs, SELL))
        return sum(ratio * self._passive(series, self._pick([BUY, SELL])) for series, ratio in state.strategies[on])

    def _party(self):
        capacity = self._maybe(self._rates["customer"], "customer") or self._maybe(0.1, "professional")
        return f" by {self._pick(FIRMS)}{capacity}{self._prevention()}{self._maybe(0.15, 'desk D')}"

    def _prevention(self):
        return self._maybe(self._rates["stp"], f"stp {self._pick(PREVENTIONS)}")

    def _an_order(self):
        """Most often one that is open."""
        orders = [order for order in self._state.accepted if not order.login.endswith("-MM")]
        if self._chance(0.9):
            auctioned = [order for auction in self._state.auctions for order in (auction.order, auction.contra)]
            orders = [order for order in orders if order.leaves and (order not in auctioned or self._chance(0.1))]
        return self._pick(orders or [None])

    # Lines.

    def _order(self, on=None, side=None):
        on, side = on or self._instrument(), side or self._pick([BUY, SELL])
        price, options = "@" + dollars(self._price(on, side)), self._maybe(0.1, "ioc") or self._maybe(0.15, "gtc")
        if on in SERIES:
            price = "market" if self._chance(0.03) else price
            options += self._maybe(self._rates["aon"] if self._state.classic else 0.005, "aon")
            if "aon" not in options:
                if self._chance(self._rates["routing"]) and price != "market":
                    price = "@" + dollars(self._through_away(on, side))
                options += self._instructions(on, side, price == "market", "ioc" in options)
        else:
            options += self._maybe(self._rates["coa"], "coa") + self._maybe(0.25, "complex-only")
            options += self._maybe(self._rates["routing"], self._pick(["no-reprice", "reprice-once"]))
        size = self._size() + 5 * ("reserve" in options)
        return f"order {self._name('o')} {on} {spell(side)} {size} {price}{options}{self._party()}"

    def _through_away(self, series, side):
        away = self._state.away[series, -side] or self._passive(series, -side)
        return max(1, away // self._tick + side * self._random.randint(0, 4)) * self._tick

    def _instructions(self, series, side, is_market, is_ioc):
        rates, ways = self._rates, ["routable"] * 2 + ([] if is_market else ["iso"] + ["non-routable"] * 3)
        options = self._maybe(2 * rates["routing"], self._pick(ways)) + self._maybe(0.03, "directed X")
        if is_ioc:
            return options
        if "non-routable" in options:
            options += self._maybe(0.4, self._pick(["no-reprice", "reprice-once", "reprice-once"]))
        if "iso" not in options and self._chance(rates["stop"]):
            options += f" stop {dollars(self._passive(series, self._pick([side, -side, -side])))}"
        if not is_market:
            options += self._maybe(2 * rates["reserve"], f"reserve {self._pick([1, 2, 5])}")
        return options

    def _opening(self, series):
        """Orders that cross, and then the open."""
        yield f"preopen {series}"
        for _ in range(self._random.randint(2, 7)):
            side = self._pick([BUY, SELL])
            price = "market" if self._chance(0.2) else "@" + dollars(self._passive(series, self._pick([BUY, SELL])))
            options = self._instructions(series, side, price == "market", False)
            if not any(word in options for word in ("iso", "stop", "reserve")):
                options += self._maybe(0.35, "opening")
            yield f"order {self._name('o')} {series} {spell(side)} {self._size() + 5} {price}{options}{self._party()}"
        if self._chance(0.7):
            yield f"open {series}"
        if self._chance(0.1):
            yield self._plain(series, BUY, self._passive(series, BUY), " opening")

    def _gtx(self, on=None, side=None):
        running = self._state.auctions
        if not running and not on and self._chance(0.95):
            return self._cube()
        named = ""
        if running and self._chance(0.95):
            order = self._pick(running).order
            on, side = on or order.on, side or order.side * self._pick([-1] * 19 + [1])
            named = self._maybe(0.4, f"for {order.name}")
        elif self._names:
            named = self._maybe(0.5, f"for {self._pick(self._names)}")
        on, side = on or self._instrument(), side or self._pick([BUY, SELL])
        price = dollars(self._price(on, side))
        return f"gtx {self._name('g')} {on} {spell(side)} {self._size()} @{price}{named}{self._party()}"

    def _replace(self):
        old = self._an_order()
        if old is None:
            return self._order()
        make = self._gtx if (old.life == "GTX") != self._chance(0.05) else self._order
        on, side = self._instrument() if self._chance(0.03) else old.on, -old.side if self._chance(0.03) else old.side
        return f"{make(on, side)} replaces {old.name}"

    def _amend(self):
        order = self._an_order()
        if order is None:
            return self._order()
        total = self._random.randint(0, order.quantity + 1)
        return f"cancel {order.name}" if self._chance(0.6) else f"reduce {order.name} {total}"

    def _cube(self, on=None, side=None):
        on, side, all_or_none = on or self._instrument(), side or self._pick([BUY, SELL]), self._chance(0.15)
        size = self._pick([250, 499, 500, 500, 500, 600] if all_or_none else [1, 2, 3, 10, 25, 49, 50, 50, 77, 100])
        price, guarantee = self._price(on, -side), self._price(on, side)
        trial = Auction(Order("", "", "", on, side, price, size), Order("", "", "", on, -side, price, size))
        trial.floor = markets.nbbo(self._state, on, side) if on in SERIES else None
        now = ranges.present_range(self._state, trial)
        if now and None not in now[:2] and self._chance(0.9):
            far = now.far
            if self._state.classic and on not in SERIES:
                far = markets.best(-side, far, markets.improved(markets.bbo(self._state, on, -side)[0], -side))
            price = far if self._chance(0.5) else self._between(on, now.bound, far)
            guarantee = price if self._chance(0.3) else self._between(on, now.bound, price)
            price = self._valid(on, price + side * self._pick([0, 0, 0, 3]))
        kind = "stop" if self._chance(0.95 if all_or_none else 0.5) else "match"
        unlimited = kind == "match" and self._chance(0.4 if on in SERIES else 0.03)
        options = kind if unlimited else f"{kind} {dollars(self._valid(on, guarantee))}"
        may_surrender = kind == "stop" and not all_or_none and not self._state.classic
        options += self._maybe(0.3 if may_surrender else 0.01, f"surrender {self._pick([10, 55, 70, 90, 100, 101])}")
        options += self._maybe(all_or_none, "aon") + self._cross_options(size)
        return f"cube {self._name('c')} {on} {spell(side)} {size} @{dollars(price)} {options}"

    def _cross_options(self, size):
        faults = self._maybe(0.02, "contra-customer") + self._maybe(0.02, f"contra-size {size + 1}")
        return f"{faults}{self._maybe(0.15, 'firm')} by {self._pick(FIRMS)}"

    def _cross(self, on=None):
        verb, on, side = self._pick(["qcc", "c2c"]), on or self._instrument(), self._pick([BUY, SELL])
        size = self._pick([500, 999, 1000, 1000, 1500]) if verb == "qcc" else self._size()
        price = dollars(self._price(on, side))
        return f"{verb} {self._name('x')} {on} {spell(side)} {size} @{price}{self._cross_options(size)}"

    def _quote(self):
        repricing = self._maybe(2 * self._rates["routing"], "repricing")

        def lot(series, side):
            price = self._through_away(series, side) if repricing and self._chance(0.3) else self._price(series, side)
            return "0" if self._chance(0.1) else f"{self._size()}@{dollars(price)}"

        pairs = []
        for series in self._random.sample(SERIES, self._pick([1, 1, 2, 3])):
            bid, ask = lot(series, BUY), lot(series, SELL)
            pairs.append(f"{series} {self._pick([f'{bid} {ask}'] * 4 + [f'{bid} -', f'- {ask}'])}")
        options = f"by {self._pick(FIRMS)}{self._prevention()}{self._maybe(0.6, f'group {self._pick([1, 2])}')}"
        return f"quote q{next(self._quote_numbers)} {' '.join(pairs)} {options}{repricing}"

    # Corners: short runs of lines that chance seldom brings together. Each is played before the next is made.

    def _corner(self):
        side, strategy = self._pick([BUY, SELL]), self._pick(list(self._state.strategies))
        make = self._pick([self._round_a_coa] * 3 + [self._two_ends, self._hidden_orders, self._lost_market])
        if self._rates["reserve"] + self._rates["routing"] and self._chance(0.4):
            make = self._everyday_orders_in_an_auction
        return make(strategy, side)

    def _plain(self, on, side, price, options=""):
        return f"order {self._name('o')} {on} {spell(side)} {self._size()} @{dollars(price)}{options}{self._party()}"

    def _inside(self, series, side):
        """The best price that can rest, or a tick short of it."""
        far = markets.nbbo(self._state, series, -side) or self._passive(series, -side)
        return max(1, far // self._tick - side * self._pick([1, 1, 2])) * self._tick

    def _legs(self, strategy, side):
        """Each leg, with the side that a buyer of the strategy takes in it."""
        return [(series, side if ratio > 0 else -side) for series, ratio in self._state.strategies[strategy]]

    def _round_a_coa(self, on, side):
        for series, way in self._legs(on, side):
            if not markets.displayed(self._state, series, -way):
                yield self._plain(series, -way, self._passive(series, -way))
        legs = markets.leg_markets(self._state, on)
        if not legs or not self._state.conforming(on):
            yield self._cross(on)
            return
        near, far = markets.derived(legs, side), markets.derived(legs, -side)
        price = self._between(on, (near + far) // 2, far)
        yield self._plain(on, side, price, " coa")
        for _ in range(3):
            yield self._gtx(on, -side)
            series, way = self._pick(self._legs(on, side))
            yield self._pick(
                [
                    partial(self._plain, series, -way, self._inside(series, -way)),
                    partial(self._plain, on, side, self._between(on, near, price)),
                    partial(self._cube, on, side),
                    partial(self._cross, on),
                    partial(self._order, on),
                ]
            )()
            if not self._state.coa_in(on, side):
                return

    def _two_ends(self, on, side):
        series, way = self._pick(self._legs(on, side))
        yield self._cube(on, side) if self._chance(0.7) else self._plain(on, side, self._price(on, side), " coa")
        way *= self._pick([1, 1, -1])
        yield self._cube(series, way)
        price = self._inside(series, way)
        if self._chance(0.5):
            yield self._plain(series, way, price)
        else:
            prices = sorted([price, max(self._tick, price + way * self._tick)])
            lots = " ".join(f"{self._size()}@{dollars(price)}" for price in prices)
            yield f"quote q{next(self._quote_numbers)} {series} {lots} by {self._pick(FIRMS)}"

    def _hidden_orders(self, _, side):
        """The away market moves through an all-or-none order or a GTX, and then an order comes to trade with it."""
        series = self._pick(SERIES)
        price = self._inside(series, side)
        if self._chance(0.5):
            yield self._plain(series, side, price, self._maybe(self._state.classic, "aon"))
        else:
            yield self._cube(series, -side)
            yield f"gtx {self._name('g')} {series} {spell(side)} 150 @{dollars(price)}{self._party()}"
        far, near = (max(self._tick, price - side * ticks * self._tick) for ticks in (1, 4))
        yield f"away {series} {dollars(min(near, far))} {dollars(max(near, far))}"
        yield self._plain(series, -side, self._between(series, near, far))

    def _everyday_orders_in_an_auction(self, strategy, side):
        """The auction is in a strategy or in one of its legs, and the orders are in that leg."""
        series, way = self._pick(self._legs(strategy, side))
        stop = dollars(self._passive(series, self._pick([BUY, SELL])))
        yield self._plain(series, way, self._inside(series, way), f" stop {stop}")
        yield self._cube(strategy, side) if self._chance(0.3) else self._cube(series, way)
        for _ in range(self._random.randint(1, 3)):
            terms = f"{series} {spell(-way)} {self._size() + 5} @{dollars(self._price(series, -way))}"
            options = f"reserve {self._pick([1, 5])}{self._maybe(0.5, 'non-routable')}"
            yield f"order {self._name('o')} {terms} {options}{self._party()}"
        yield self._plain(series, self._pick([way, -way]), self._through_away(series, way), " non-routable")
        yield self._pick([partial(self._away, series), self._gtx, self._status])()

    def _lost_market(self, on, side):
        yield self._cube(on, side)
        series, _ = self._pick(self._legs(on, side))
        price = self._passive(series, self._pick([BUY, SELL]))
        yield f"away {series} {dollars(price + self._tick)} {self._pick(['-', dollars(price)])}"
        yield self._order(on)
        yield self._away(series)

    def _bulk_cancel(self):
        side, group = self._maybe(0.3, self._pick(["buy", "sell"])), f"group {self._pick([1, 2])}"
        if self._chance(0.5):
            kind = self._maybe(0.3, self._pick(["single", "complex"]))
            options = self._maybe(0.4, f"in {self._instrument()}") + side + kind
        elif self._chance(0.4):
            options = " quotes" + self._maybe(0.4, f"in {self._pick(SERIES)}") + side + self._maybe(0.3, group)
        else:
            scope = self._maybe(0.8, self._pick([group, group, f"in {self._pick(SERIES)}"]))
            options = f" quotes {self._pick(['block', 'block', 'unblock'])}{scope}"
        return f"bulk-cancel{options} by {self._pick(FIRMS)}"

    def _disconnect(self):
        return f"disconnect {self._pick(FIRMS)}"

    def _away(self, series=None):
        series = series or self._pick(SERIES)
        if self._chance(0.2):
            self._middles[series] += self._tick * self._random.randint(-3, 3)
        margin = self._tick * self._pick([0, 1, 1, 2, 4])
        prices = [max(1, self._passive(series, side) - side * margin) for side in (BUY, SELL)]
        bid, ask = (None if self._chance(0.06) else price for price in prices[:: -1 if self._chance(0.03) else 1])
        sizes = [
            f"{self._size()}@" if price and self._chance(2 * self._rates["routing"]) else "" for price in (bid, ask)
        ]
        return f"away {series} {sizes[0]}{dollars(bid)} {sizes[1]}{dollars(ask)}"

    def _status(self):
        series = self._pick(self._state.series_of(self._instrument()))
        return f"{self._pick(['halt', 'halt', 'halt', 'close', 'preopen', 'open'])} {series}"

    def _limit(self):
        limits = {"transactions": [1, 3, 8], "volume": [10, 50, 200], "percentage": [50, 100, 300]}
        control = self._pick(list(limits))
        terms = f"{control} {self._pick(limits[control])} in {self._pick([50, 100, 500, 5000])}ms"
        terms += self._maybe(0.5, self._pick(["notify", "block-only"])) + self._maybe(0.3, "no-ioc")
        if self._chance(0.25):
            terms = self._pick([f"size {self._pick([50, 100, 2000])}", f"notional {self._pick([2500, 6000, 500_000])}"])
        return f"limit {terms} by {self._pick(FIRMS)}"

    def _reinstate(self):
        firm, control = self._pick(FIRMS), self._pick(list(risk.CODES))
        if self._state.blocks and self._chance(0.9):
            firm, control = self._pick(sorted(self._state.blocks))
        return f"reinstate {control.lower()} by {firm}"

    def _adjust(self):
        if not self._state.trades:
            return self._order()
        trade = self._pick(self._state.trades[-6:])
        name = self._pick(trade.orders).name
        if self._chance(0.5):
            return f"bust {name}"
        size, price = self._pick([trade.quantity or 1, self._size()]), trade.price + self._pick([0, 1, 7])
        return f"correct {name}{self._maybe(0.8, trade.series)} {size}@{dollars(price)}"

    def _expiry(self):
        return f"expire-series {self._pick(self._state.series_of(self._instrument()))}"

    def _wait(self):
        return "expire" if self._chance(0.2) else f"wait {self._pick([1, 20, 50, 50, 99, 100, 250, 500])}ms"
