"""Plays one flow on the venue and on the model, and finds where they first differ."""

from collections import Counter, defaultdict, deque

from cube_clients.scenarios.checks import Failure, check_totals
from cube_clients.scenarios.notation import CaseReader
from cube_clients.scenarios.player import Player
from cube_clients.scenarios.steps import Adjust, Case, Imbalance
from cube_clients.scenarios.words import Mistake
from cube_service.tools.scenarios.stage import stage
from model import flows, markets, opening, risk
from model.tape import LegPrices
from model.venue import Model


class Difference(Exception):
    def __init__(self, text, played):
        super().__init__(text)
        self.played = played  # the lines up to the difference


def play(header, lines):
    """Returns what the flow reached. `lines` is called with the model's state. Raises `Difference`."""
    case = Case("flow")
    reader = CaseReader(case)
    for line in header:
        reader.read(line.split())
    (rulebook,) = case.rules
    venue = stage(case, rulebook)
    player = Player(case, venue)
    blotter = player.blotter

    def interval_of(name):
        auction = blotter.named[name].auction
        return 0 if auction is None else venue.sequencer.core.engine._timers.interval_ns(auction.id)

    model, played = Model(case, rulebook, flows.SERIES, interval_of), []
    try:
        for line in lines(model.state):
            (step,) = reader.read(line.split())
            played.append(line)
            player.play(step)
            model.state.leg_prints = deque(leg_prints(blotter.events))
            model.play(step)
            if isinstance(step, Adjust):  # No rule says which side of a trade is told first.
                model.state.tape.events.sort()
                blotter.events.sort()
            compare_events(model.state.tape.events, blotter.events)
            compare_quotes(model.state, blotter.quotes)
            compare_imbalances(model.state, blotter.imbalances)
            compare_working_prices(model.state, blotter.named)
            if any(event[0] == "ended" for _, event in blotter.events):
                compare_causes(model.state.tape.reached, venue.sequencer.counters)
            model.state.tape.events.clear()
            blotter.events.clear()
        # A correction need not keep to an order's size or to a strategy's ratio, as the totals must.
        if not model.state.auctions and not any(one.is_corrected and one.quantity for one in model.state.trades):
            check_totals(player)
    except Mistake:
        raise
    except Failure as failure:
        raise Difference(f"wanted {failure.wanted}\ngot {failure.got}", played) from None
    except Exception as error:
        raise Difference(f"{type(error).__name__}: {error}", played) from error
    return model.state.tape.reached + Counter(commands=len(played))


def leg_prints(events):
    """Those of trades between complex orders."""
    return [event[1:4] for stream, event in events if stream == "top" and event[0] == "print" and event[4] in "fgh"]


def by_stream(events):
    streams = defaultdict(deque)
    for stream, event in events:
        streams[stream].append(event)
    return streams


def pulled_quotes_last(events):
    """One alert reports all the quotes that a breach cancels, so they have no order."""
    pulled = [(on, e) for on, e in events if on.endswith("-MM") and e[0] == "cancelled" and e[2] in risk.CODES.values()]
    return [event for event in events if event not in pulled] + sorted(pulled)


def compare_events(wanted, got):
    wanted, got = pulled_quotes_last(wanted), pulled_quotes_last(got)
    wanted_by_stream, got_by_stream = by_stream(wanted), by_stream(got)
    for stream in sorted({*wanted_by_stream, *got_by_stream}):
        if not same_events(wanted_by_stream[stream], got_by_stream[stream]):
            raise Failure(*["".join(f"\n  {e}" for on, e in events if on == stream) for events in (wanted, got)])


def same_events(wanted, got):
    for event in wanted:
        if not (take_legs(event, got) if isinstance(event, LegPrices) else got and got.popleft() == event):
            return False
    return not got


def take_legs(trade, got):
    """Whether the next events are the legs of this trade, within their markets and adding up to its net."""
    paid = 0
    for leg in trade.legs:
        sign, left, prices = 1 if leg.ratio > 0 else -1, abs(leg.ratio) * trade.quantity, []
        while left > 0:
            match got and got.popleft():
                case ("leg", trade.name, leg.series, signed_contracts, price):
                    contracts = signed_contracts * sign * trade.side
                case ("print", leg.series, contracts, price, trade.condition):
                    pass
                case _:
                    return False
            if contracts <= 0 or not leg.bid <= price <= leg.ask:
                return False
            left, paid = left - contracts, paid + sign * contracts * price
            prices.append(price)
        if left or max(prices) - min(prices) > 1:
            return False
    return paid == trade.net * trade.quantity


def compare_quotes(state, quotes):
    for on in state.instruments():
        wanted, got = markets.quote(state, on), quotes.get(on, (None, None))
        if wanted != got:
            raise Failure(f"the quote {wanted} in {on}", str(got))


def compare_imbalances(state, imbalances):
    for series in [series for series in state.awaiting_open if state.status_code(series, can_wait=True) != 83]:
        wanted, got = opening.imbalance(state, series), imbalances.get(series, Imbalance())
        if wanted != got and (wanted.paired or got.paired):
            raise Failure(f"{wanted} in {series}", str(got))


def compare_working_prices(state, named):
    for order in state.resting():
        told = named[order.name]
        if order.may_reprice and order.stop is None and told.working_price != order.price:
            raise Failure(f"{order.name} working at {order.price}", str(told.working_price))


def compare_causes(reached, tally):
    """No message says why an auction ended, but the metrics count the causes."""
    kinds = {"single": tally.single_leg, "complex": tally.complex, "coa": tally.coa}
    got = Counter({f"{kind} ends: {cause}": n for kind, counts in kinds.items() for cause, n in counts.ended.items()})
    wanted = Counter({what: n for what, n in reached.items() if " ends: " in what})
    if wanted != got:
        raise Failure(str(list(wanted - got)), str(list(got - wanted)))


def shrink(header, difference):
    """Drops lines for as long as some difference remains."""
    run = max(1, len(difference.played) // 4)
    while True:
        before = len(difference.played)
        for start in reversed(range(0, before, run)):
            fewer = difference.played[:start] + difference.played[start + run :]
            try:
                play(header, lambda _, lines=fewer: lines)
            except Difference as smaller:
                difference = smaller
            except Mistake:
                pass  # a later line names an order that is gone
        if run == 1 and len(difference.played) == before:
            return difference
        run = max(1, run // 2)


def check(seed):
    """Returns what the seed's flow reached, or fails with a case that `cube scenario run` can play."""
    flow = flows.Flow(seed)
    try:
        reached = play(flow.header, flow.lines)
    except Difference as difference:
        smallest = shrink(flow.header, difference)
        case = "\n  ".join([f"case flow {seed}", *flow.header, *smallest.played])
        raise AssertionError(f"the venue differs at the last step of\n\n{case}\n\n{smallest}") from smallest.__cause__
    return Counter({key if key == "commands" else f"{flow.rulebook} {key}": n for key, n in reached.items()})
