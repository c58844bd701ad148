"""What must hold after any flow. The checks see only what firms and subscribers see."""

from collections import Counter, defaultdict

from hypothesis import given, settings
from hypothesis import strategies as st

from cube_protocol.gateway import AckType, CancelAck, ExecutionReport, Multileg, OrderAck
from support.flows import play
from support.market import BUY, SELL, Market
from support.simulated import A, B, C

STEPS = 120
seeds = st.integers(0, 2**32)
flows = settings(max_examples=settings().max_examples // 4)


def finished(seed, **options):
    m = Market(mirrored=options.pop("mirrored", False), max_ms=100 + seed % 2 * 200)
    for _ in play(m, seed, STEPS, **options):
        pass
    m.expire()
    return m


def fills(m):
    return [(name, report) for name, report in m.history if isinstance(report, ExecutionReport)]


@flows
@given(seeds)
def test_bought_equals_sold_and_legs_add_up(seed):
    m, traded, paid, contracts = finished(seed), Counter(), Counter(), Counter()
    for name, fill in fills(m):
        size = m.side_of(fill.side) * fill.quantity
        if fill.multileg != Multileg.STRATEGY:  # a strategy that legs in has no strategy on the other side
            traded[fill.symbol, fill.price, fill.deal_id] += size
        if fill.multileg == Multileg.STRATEGY:
            paid[name] += size * fill.price
            for series, ratio in m.strategies[fill.symbol]:
                contracts[name, series] += size * ratio
        elif fill.multileg == Multileg.LEG:
            paid[name] -= size * fill.price
            contracts[name, fill.symbol] -= size
    assert not any([*traded.values(), *paid.values(), *contracts.values()])


@flows
@given(seeds)
def test_nobody_gets_more_than_their_size_or_worse_than_their_limit_and_only_book_orders_stay_open(seed):
    m, leaves, filled = finished(seed), {}, Counter()
    by_id = {}
    for name, report in m.history:
        if isinstance(report, OrderAck):
            leaves[name], by_id[report.client_id] = report.quantity, name
            if report.ack_type == AckType.REPLACED:
                leaves[by_id[report.original_id]] = 0
        elif isinstance(report, CancelAck):
            assert 0 <= report.leaves < leaves[name]
            leaves[name], by_id[report.request_id] = report.leaves, name
        elif isinstance(report, ExecutionReport) and report.multileg != Multileg.LEG:
            leaves[name] -= report.quantity
            filled[name] += report.quantity
            assert (report.leaves, report.filled) == (leaves[name], filled[name])
            request = m.requests[name]
            assert request.instructions.ord_type == 1 or m.side_of(report.side) * (request.price - report.price) >= 0
    for name, left in leaves.items():
        instructions = m.requests[name].instructions
        assert left == 0 or (instructions.time_in_force in (1, 6) and instructions.ord_type == 2)
        if m.is_cube_order(name):
            assert filled[name] in ([0, 500] if instructions.special_ord_type == 7 else [m.requests[name].quantity])


@flows
@given(seeds)
def test_a_sell_mirrors_a_buy(seed):
    def told(m):
        return [m._line(name, report) for name, report in m.history]

    assert told(finished(seed, one_sided=False)) == told(finished(seed, one_sided=False, mirrored=True))


class Watcher:
    """Works out each auction's range from the feed and the away quotes, in plain bids and offers."""

    def __init__(self, m):
        self.m, self.away = m, defaultdict(lambda: (None, None))

    def best(self, series, side, national):
        """The price on one side, and whether a displayed Customer is at it."""
        own, away = self.m.quote(series)[side == SELL], self.away[series][side == SELL]
        if own and (away is None or not national or side * own[0] >= side * away):
            return own[0], own[2] > 0
        return away, False

    def leg_markets(self, symbol):
        legs = self.m.strategies[symbol]
        national = max(abs(r) for _, r in legs) > 3 * min(abs(r) for _, r in legs)
        markets = {}
        for series, _ in legs:
            (bid, customer_bid), (ask, customer_ask) = (self.best(series, side, national) for side in (BUY, SELL))
            if ask is None or (bid or 1) > ask:
                return None
            if national:
                markets[series] = {BUY: ((bid or 1) + customer_bid, False), SELL: (ask - customer_ask, False)}
            else:
                markets[series] = {BUY: (bid or 1, customer_bid), SELL: (ask, customer_ask)}
        return markets

    def derived(self, symbol, markets, side):
        used = [(ratio, *markets[series][side if ratio > 0 else -side]) for series, ratio in self.m.strategies[symbol]]
        return sum(ratio * price for ratio, price, _ in used) + side * any(customer for _, _, customer in used)

    def bound(self, symbol, side, outside):
        own = self.m.quote(symbol)[side == SELL]
        prices = [outside, own and own[0] + side * (own[2] > 0)]
        return (max if side == BUY else min)(price for price in prices if price is not None)


def check_ranges(seed):
    """Returns how many CUBE fills it checked."""
    m = Market()
    watcher, ranges, told, checked = Watcher(m), {}, 0, 0
    for away in play(m, seed, STEPS):
        news, told = m.history[told:], len(m.history)
        cube_fills = [
            (name, fill) for name, fill in news if isinstance(fill, ExecutionReport) and m.is_cube_order(name)
        ]
        for name, fill in cube_fills:
            side, initiating, _, bound, markets = ranges[name]
            cents, first = m.cents(fill.price, fill.symbol), name == cube_fills[0][0]
            # One auction's end may move the range of the next, unseen, so only the first has a known bound.
            if fill.multileg != Multileg.LEG:
                assert side * cents <= side * initiating
                assert not first or side * bound <= side * cents
                checked += 1
            elif first:
                assert markets[fill.symbol][BUY][0] <= cents <= markets[fill.symbol][SELL][0]
        if away:
            watcher.away[away[0]] = away[1:]
        for name in m.running():
            request = m.requests[name]
            symbol, side, limit = request.symbol, m.side_of(request.instructions.side), int(request.price * 100)
            markets = None if symbol in (A, B, C) else watcher.leg_markets(symbol)
            if name not in ranges:
                far = watcher.derived(symbol, markets, -side) if markets else watcher.best(symbol, -side, True)[0]
                initiating = limit if far is None or side * limit < side * far else far
                assert m.acks[name].working_price * 100 == initiating
                nbb = None if markets else watcher.best(symbol, side, True)[0] or (1 if side == BUY else 999_999)
                ranges[name] = side, initiating, nbb, None, None
            _, initiating, nbb, _, _ = ranges[name]
            if nbb or markets:
                bound = watcher.bound(symbol, side, nbb or watcher.derived(symbol, markets, side))
                ranges[name] = side, initiating, nbb, bound, markets
                assert side * bound <= side * initiating, "it should have ended"
                assert nbb or side * watcher.derived(symbol, markets, -side) >= side * initiating, (
                    "it should have ended"
                )
    return checked


@flows
@given(seeds)
def test_a_cube_order_trades_within_its_range_and_its_legs_within_their_markets(seed):
    check_ranges(seed)


def test_the_flows_reach_every_kind_of_ending():
    ended = Counter()
    for seed in range(20):
        tally = finished(seed).venue.sequencer.counters
        ended.update({("single", cause): count for cause, count in tally.single_leg.ended.items()})
        ended.update({("complex", cause): count for cause, count in tally.complex.ended.items()})
    assert {key for key, count in ended.items() if count and key[1] != "close"} == {
        *[("single", cause) for cause in ("timer", "bound", "halt")],
        *[("complex", cause) for cause in ("timer", "bound", "halt", "leg_market")],
    }
    assert sum(map(check_ranges, range(5))) > 30
