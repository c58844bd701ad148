"""Seeded commands. Each seed draws its own prices, sizes, strategies and mix of moves, so that some flows are plain
and crowded and others live at the limits."""

from decimal import Decimal
from itertools import count
from math import gcd
from random import Random
from typing import NamedTuple

from cube_protocol import gateway
from cube_protocol.instructions import Capacity, Instructions, OrdType, SpecialOrdType, TimeInForce
from cube_service.base import limits
from cube_service.schema import commands
from cube_service.schema.catalog import Catalog, SeriesListing, UnderlyingListing
from invariants.picture import ANY, BUY, NET_MAX, PRICE_MAX, QUANTITY_MAX, SELL, SIDES, SPAN

MS = 10**6
START_NS, NO_CLOSE_NS = 1_800_000_000_000 * MS, 4_000_000_000_000 * MS
SERIES = range(100, 112)
MPIDS, MAKERS = ["AAAA", "BBBB", "CCCC"], {"MM1": "AAAA", "MM2": "MMMM"}
BROKER, MAKER = 0, 1  # The sessions.
DAY, IOC, GTX, GTC = TimeInForce.DAY, TimeInForce.IOC, TimeInForce.GTX, TimeInForce.GTC
# Steps that are no command of the venue's.
SNAPSHOT, SKIP_COUNTERS = "snapshot", "skip_counters"
CROWD_EVERY = 200  # The last of so many seeds also fills a level, an auction and a hidden book to their limits.


class Step(NamedTuple):
    kind: int | str
    content: object = None  # For a tick, it is the nanoseconds that pass.
    session: int = BROKER
    throttle_state: int = commands.NOT_THROTTLED


def setup_for(seed, revision):
    sessions = [
        commands.SessionSetup("BROKER", MPIDS, seed // 2 % 3),
        commands.SessionSetup(
            "MAKER",
            list(MAKERS.values()),
            2,
            market_makers=[commands.MarketMakerSetup(mmid, mpid, [1]) for mmid, mpid in MAKERS.items()],
        ),
    ]
    catalog = Catalog(
        [UnderlyingListing(1, "XYZ", "N", 6, "C", 1 if seed % 13 == 12 else 0)],
        [SeriesListing(index, 1, "XYZ", 100, "350119", True, str(index), False) for index in SERIES],
    )
    rulebook, max_ms = ("pillar", "classic")[seed % 2], (100, 300, 1000)[seed // 6 % 3]
    phase = commands.Phase("open", NO_CLOSE_NS)
    return commands.Setup(1, rulebook, 100, max_ms, b"%d" % seed, 0, phase, sessions, catalog, revision=revision)


class Flow:
    """`day` gives the watcher of the present day, so that moves can aim at the orders and auctions that exist."""

    def __init__(self, seed, setup, day):
        self._seed, self._setup, self._day = seed, setup, day
        self._random = random = Random(seed)
        self._ids = count(1)
        self._series = list(SERIES[: random.choice([2, 2, 3, 3, 4, 12])])
        self._is_extreme = random.random() < 0.4
        middles = random.choice([[2], [PRICE_MAX - 1], [2, 1000, PRICE_MAX - 1], [1000]]) if self._is_extreme else [200]
        self._middle = {series: random.choice(middles) for series in SERIES}
        self._width = random.choice([1, 2, 3, 6])
        self._sizes = random.choice([[1, 2, 3], [1, 2, 5, 10, 30], [1, 10, 49, 50, 500, 1000]])
        if self._is_extreme:
            self._sizes = [*self._sizes, 65_535, QUANTITY_MAX, QUANTITY_MAX]
        self._customers, self._prevention = random.choice([0.1, 0.3, 0.6]), random.choice([0, 0, 0.2, 0.7])
        self._no_away, self._complex = random.choice([0, 0.1, 0.5]), random.choice([0.2, 0.5, 0.7])
        self._snapshots = random.choice([0.01, 0.03, 0.1])
        self._weights = {move: weight * random.choice([0.2, 1, 1, 3]) for move, weight in self._moves().items()}

    def _moves(self):
        return MOVES

    def steps(self, length):
        random = self._random
        if random.random() < 0.3:
            yield Step(SKIP_COUNTERS, random.randint(10, 300))
        for _ in range(random.choice([1, 2, 4, 30])):
            yield from self.strategy()
        if random.random() > self._no_away:
            yield Step(commands.AWAY, [self._away_quote(series) for series in self._series])
        if self._seed % CROWD_EVERY == CROWD_EVERY - 1:
            yield from self._crowds()
        yield from self._some_moves(self._weights, length)

    def _some_moves(self, weights, length):
        for move in self._random.choices(list(weights), list(weights.values()), k=length):
            if self._random.random() < self._snapshots:
                yield Step(SNAPSHOT)
            yield from move(self)

    # What the moves are made of.

    @property
    def _picture(self):
        return self._day().picture

    def _symbol(self, conforming=False):
        random, picture = self._random, self._picture
        if picture.auctions and random.random() < 0.4:
            symbol = random.choice(list(picture.auctions.values())).order.symbol
            symbol = symbol if random.random() < 0.5 else random.choice(picture.series_of(symbol))
        elif picture.legs and random.random() < self._complex:
            symbol = random.choice(list(picture.legs))
        else:
            symbol = random.choice(self._series)
        if conforming and symbol in picture.legs and not picture.is_conforming(symbol) and random.random() < 0.95:
            return random.choice(picture.series_of(symbol))
        return symbol

    def _price(self, symbol, side, lean):
        """A price near the middle. With a positive `lean` it is more likely to trade."""
        random, legs = self._random, self._picture.legs.get(symbol)
        least, most = (-NET_MAX, NET_MAX) if legs else (1, PRICE_MAX)
        if self._is_extreme and random.random() < 0.03:
            return random.choice([least, most])
        if legs and random.random() < 0.4:
            edge = random.choice(SIDES)
            if (rank := self._picture.derive(symbol).rank[edge]) is not None:
                return max(least, min(edge * (rank + random.randint(-1, 3)), most))
        price = sum(
            ratio * self._middle[series] + abs(ratio) * side * round(self._width * (lean + random.uniform(-1, 1)))
            for series, ratio in legs or [(symbol, 1)]
        )
        return max(least, min(price, most))

    def _size(self, symbol, least=1):
        most = QUANTITY_MAX // max(abs(ratio) for _, ratio in self._picture.legs.get(symbol, [(symbol, 1)]))
        return min(max(self._random.choice(self._sizes), least), most)

    def _self_trade_type(self):
        return self._random.randint(2, 4) if self._random.random() < self._prevention else 1

    def _order(
        self, symbol, side, size, price, *, customer=None, original_id=0, auction_id=0, mpid=None, add_on=None, **bits
    ):
        is_complex = symbol >= gateway.FIRST_COMPLEX_INDEX
        customer = self._random.random() < self._customers if customer is None else customer
        instructions = {
            "side": 1 if side == BUY else 2,
            "security_type": 2 if is_complex else 1,
            "open_close": 0 if is_complex else 1,
            "customer_or_firm": Capacity.CUSTOMER if customer else Capacity.FIRM,
            "ord_type": OrdType.MARKET if price is None else OrdType.LIMIT,
            "self_trade_type": 0 if "special_ord_type" in bits else self._self_trade_type(),
        }
        client_id = next(self._ids) * len(MPIDS) + (self._random.randrange(len(MPIDS)) if mpid is None else mpid)
        return gateway.NewOrder(
            symbol=symbol,
            mpid=MPIDS[client_id % len(MPIDS)],
            client_id=client_id,
            original_id=original_id,
            auction_id=auction_id,
            quantity=size,
            price=Decimal(price or 0) / 100,
            instructions=Instructions(**instructions | bits),
            add_on=add_on,
        )

    def _request(self, *terms, **more):
        return Step(commands.REQUEST, self._order(*terms, **more))

    def _pair(self, kind, symbol, side, size, price, guarantee, surrender=0, **contra):
        both = {"special_ord_type": kind, "time_in_force": IOC}
        customers = kind == SpecialOrdType.CUSTOMER_CROSS
        exposed = self._order(symbol, side, size, price, customer=customers or None, **both)
        covered = self._order(symbol, -side, size, guarantee, customer=customers, **both, **contra)
        cross = gateway.NewOrderCross(
            cross_id=exposed.client_id, allocation_pct=surrender, exposed=exposed, covered=covered
        )
        return Step(commands.REQUEST, cross)

    def _away_quote(self, series):
        lean = self._random.choice([-2, -2, -1, 0])
        prices = [None if self._random.random() < self._no_away else self._price(series, side, lean) for side in SIDES]
        return series, *prices

    def _crowds(self):
        series, price = self._series[0], self._middle[self._series[0]]
        yield Step(commands.AWAY, [(series, None, None)])
        for _ in range(limits.ALL_OR_NONE_PER_SIDE_MAX + 1):
            yield self._request(series, SELL, QUANTITY_MAX, PRICE_MAX - 9, exec_inst=13)
        yield self._pair(SpecialOrdType.CUBE, series, BUY, QUANTITY_MAX, price, price)
        for _ in range(limits.RESPONSES_PER_AUCTION_MAX + 1):
            yield self._request(series, SELL, QUANTITY_MAX, price, customer=False, time_in_force=GTX)
        yield Step(SNAPSHOT)
        yield Step(commands.TICK, 1000 * MS)
        for _ in range(SPAN // QUANTITY_MAX + 2):
            yield self._request(series, BUY, QUANTITY_MAX, 1, customer=True)
        yield self._request(series, SELL, QUANTITY_MAX, 1)
        for mpid in MPIDS:
            yield Step(commands.KILL, [commands.Kill(mpid, True)])
            yield Step(commands.KILL, [commands.Kill(mpid, False)])

    # The moves.

    def strategy(self):
        random = self._random
        chosen = sorted(random.sample(self._series, min(random.choice([2, 2, 3, 4, 12]), len(self._series))))
        signs = [1] + [random.choice(SIDES) for _ in chosen[1:]]
        choices = random.choice([[1], [1, 2, 3], [1, 2, 3], [2, 3, 5], [1, 4, 7]])
        if self._is_extreme and random.random() < 0.6:
            net = abs(sum(sign * self._middle[series] for sign, series in zip(signs, chosen, strict=True)))
            edge = max(1, min(NET_MAX // max(net, 1), limits.RATIO_MAX - 1))  # It puts the net at the wire's edge.
            top = limits.RATIO_MAX
            choices = random.choice([[edge, edge + 1], [edge, edge + 1], [top, top - 1, top // 3 + 1], [1, 100, top]])
        ratios = [random.choice(choices) for _ in chosen]
        if gcd(*ratios) > 1:
            ratios[0] -= 1
        legs = tuple(
            gateway.Leg(symbol=series, ratio=ratio // gcd(*ratios), side=1 if sign == BUY else 2)
            for series, ratio, sign in zip(chosen, ratios, signs, strict=True)
        )
        yield Step(commands.REQUEST, gateway.NewComplexSeries(client_id=next(self._ids) << 32, mpid="AAAA", legs=legs))

    def order(self):
        random, symbol, side = self._random, self._symbol(conforming=True), self._random.choice(SIDES)
        price = self._price(symbol, side, random.choice([-1, -0.5, 0.3]))
        bits = {"time_in_force": random.choice([DAY, DAY, DAY, GTC, IOC])}
        if symbol in self._picture.legs:
            bits |= {"routing_inst": random.choice([0, 0, 0, 9]), "extended_exec_inst": random.choice([0, 0, 17])}
        elif random.random() < 0.04:
            price = None
        elif random.random() < (0.12 if self._picture.is_classic else 0.005):
            bits["exec_inst"] = 13
        yield self._request(symbol, side, self._size(symbol), price, **bits)

    def deep_level(self):
        symbol, side = self._symbol(conforming=True), self._random.choice(SIDES)
        price = self._price(symbol, side, -0.5)
        for _ in range(self._random.choice([5, 20, 80])):
            yield self._request(symbol, side, self._size(symbol), price)

    def quote(self):
        random, maker = self._random, self._random.choice(list(MAKERS))
        chosen = random.sample(self._series, min(random.choice([1, 2, 10]), len(self._series)))
        quotes = [
            gateway.Quote(
                symbol=series,
                side=1 if side == BUY else 2,
                price=Decimal(self._price(series, side, random.choice([-1, -1, 0]))) / 100,
                quantity=0 if random.random() < 0.1 else self._size(series),
            )
            for series in chosen
            for side in random.sample(SIDES, random.choice([1, 2, 2, 2]))
        ]
        message = gateway.BulkQuoteWithIds(
            mpid=MAKERS[maker],
            market_maker=maker,
            client_id=next(self._ids),
            self_trade_type=self._self_trade_type(),
            sent_ns=1,
            quotes=tuple(quotes),
        )
        yield Step(commands.REQUEST, message, MAKER)

    def cube(self):
        random, symbol, side = self._random, self._symbol(), self._random.choice(SIDES)
        price, stop = sorted([self._price(symbol, side, 0.3), self._price(symbol, side, 0)], reverse=side == BUY)
        kind, size, more = SpecialOrdType.CUBE, self._size(symbol), {}
        match random.randrange(7):
            case 0:
                kind, size = SpecialOrdType.AON_CUBE, self._size(symbol, 500)
            case 1 if symbol in SERIES:
                stop = None
            case 1 | 2 | 3:
                more = {"ord_type": OrdType.AUTO_MATCH_LIMIT}
            case 4 if not self._picture.is_classic:
                more = {"surrender": random.choice([1, 70, 100])}
        yield self._pair(kind, symbol, side, size, price, stop, **more)

    def cross(self):
        symbol, kind = self._symbol(), self._random.choice([SpecialOrdType.QCC, SpecialOrdType.CUSTOMER_CROSS])
        price, size = self._price(symbol, BUY, 0), self._size(symbol, 1000 if kind == SpecialOrdType.QCC else 1)
        yield self._pair(kind, symbol, self._random.choice(SIDES), size, price, price)

    def respond(self):
        if auctions := list(self._picture.auctions.values()):
            random, auction = self._random, self._random.choice(auctions)
            symbol, side = auction.order.symbol, -auction.order.side
            near = -side * (auction.order.working_rank - random.randint(0, 2))
            price, named = random.choice([near, self._price(symbol, side, 0)]), random.choice([0, auction.id])
            yield self._request(symbol, side, self._size(symbol), price, time_in_force=GTX, auction_id=named)

    def amend(self):
        if not (orders := list(self._day().by_client_id.values())):
            return
        random, order = self._random, self._random.choice(orders)
        mpid = order.client_id % len(MPIDS)
        names = {"symbol": order.symbol, "mpid": MPIDS[mpid], "original_id": order.client_id}
        client_id, roll = next(self._ids) * len(MPIDS) + mpid, random.random()
        if roll < 0.5 or order.rank == ANY:
            yield Step(commands.REQUEST, gateway.Cancel(**names, client_id=client_id))
        elif roll < 0.7:
            quantity = random.randint(0, order.quantity)
            yield Step(commands.REQUEST, gateway.Modify(**names, client_id=client_id, quantity=quantity))
        else:
            terms = order.symbol, order.side, self._size(order.symbol), self._price(order.symbol, order.side, 0)
            coa = random.choice([0, 17]) if order.symbol not in SERIES and order.time_in_force != GTX else 0
            bits = {"time_in_force": order.time_in_force, "extended_exec_inst": coa}
            yield self._request(*terms, original_id=order.client_id, mpid=mpid, **bits)

    def away(self):
        chosen = self._random.sample(self._series, self._random.choice([1, 1, 2]))
        yield Step(commands.AWAY, [self._away_quote(series) for series in chosen])

    def drift(self):
        """The market moves away from the orders that rest, or toward them."""
        series = self._random.choice(self._series)
        moved = self._middle[series] + self._random.choice(SIDES) * self._width
        self._middle[series] = max(1, min(moved, PRICE_MAX))
        yield Step(commands.AWAY, [self._away_quote(series)])

    def wait(self):
        yield Step(commands.TICK, self._random.choice([1, 10 * MS, 50 * MS, 100 * MS - 1, 100 * MS, 400 * MS]))

    def halt(self):
        random, status = self._random, self._random.choice(["halted", "halted", "halted", "closed", "preopen"])
        index, is_underlying = random.choice([(1, True), *[(series, False) for series in self._series[:3]]])
        yield Step(commands.STATUS, [commands.StatusChange(status, index, is_underlying)])
        for move in random.choices([Flow.away, Flow.amend, Flow.order, Flow.quote], k=random.randint(0, 4)):
            yield from move(self)
        yield Step(commands.STATUS, [commands.StatusChange("open", index, is_underlying)])

    def close(self):
        yield Step(commands.PHASE, commands.Phase("closed", NO_CLOSE_NS))
        yield from self.amend()
        yield Step(commands.PHASE, commands.Phase("open", NO_CLOSE_NS))

    def last_second(self):
        yield Step(commands.PHASE, commands.Phase("open", self._picture.now_ns + 999 * MS))
        yield from self.cube()
        yield from self.order()
        yield Step(commands.PHASE, commands.Phase("open", NO_CLOSE_NS))

    def limit(self):
        yield Step(commands.LIMIT, [commands.Limit("BROKER", self._random.choice(self._sizes))])
        yield from self.order()
        yield Step(commands.LIMIT, [commands.Limit("BROKER", None)])

    def held_up(self):
        """A request that has waited for the throttle, or that the operator has voided."""
        state = self._random.choice([commands.THROTTLED, commands.THROTTLED_REJECT, commands.VOIDED])
        for step in self._random.choice([Flow.order, Flow.amend, Flow.quote, Flow.cube])(self):
            yield step._replace(throttle_state=state)

    def bulk_cancel(self):
        random, maker = self._random, self._random.choice(list(MAKERS))
        fields = {"client_id": next(self._ids) << 32, "side": random.randint(0, 2)}
        fields["symbol"] = random.choice([0, random.choice(self._series)])
        if random.random() < 0.5:
            yield Step(commands.REQUEST, gateway.BulkCancel(**fields, mpid="AAAA", target_mpid=random.choice(MPIDS)))
        else:
            fields |= {"mpid": MAKERS[maker], "market_maker": maker, "target_username": "MAKER", "sent_ns": 1}
            yield Step(commands.REQUEST, gateway.BulkCancel(**fields, scope=gateway.CancelScope.QUOTES), MAKER)

    def disconnect(self):
        yield Step(commands.DISCONNECT, None, self._random.choice([BROKER, MAKER]))

    def kill(self):
        mpid = self._random.choice(MPIDS)
        yield Step(commands.KILL, [commands.Kill(mpid, True)])
        yield from self.order()
        yield Step(commands.KILL, [commands.Kill(mpid, False)])

    def void(self):
        auctions, orders = list(self._picture.auctions), list(self._picture.orders)
        some = [self._random.sample(ids, min(len(ids), self._random.randint(0, 2))) for ids in (auctions, orders)]
        yield Step(commands.VOID, commands.Void(*some))

    def restart(self):
        yield Step(commands.DRAIN)
        yield from self.respond()
        yield Step(commands.RESTART, commands.settings_of(self._setup))
        if self._random.random() < 0.5:
            yield Step(commands.FAILOVER)

    def roll(self):
        yield Step(commands.END_OF_DAY)
        yield Step(commands.AWAY, [self._away_quote(series) for series in self._series])


MOVES = {
    Flow.order: 35,
    Flow.quote: 8,
    Flow.cube: 14,
    Flow.respond: 12,
    Flow.amend: 10,
    Flow.cross: 4,
    Flow.away: 5,
    Flow.wait: 5,
    Flow.drift: 1,
    Flow.held_up: 1,
    Flow.halt: 0.6,
    Flow.bulk_cancel: 0.6,
    Flow.void: 0.4,
    Flow.strategy: 0.3,
    Flow.disconnect: 0.3,
    Flow.kill: 0.3,
    Flow.deep_level: 0.2,
    Flow.restart: 0.15,
    Flow.roll: 0.15,
    Flow.close: 0.1,
    Flow.last_second: 0.1,
    Flow.limit: 0.1,
}
