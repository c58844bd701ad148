"""Plays a case, and checks the result against its expectations and the invariants of every case."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from operator import itemgetter

from cube_clients.scenarios import risk, steps
from cube_clients.scenarios.blotter import TrackedOrder
from cube_clients.scenarios.player import Player
from cube_clients.scenarios.steps import Case, Step
from cube_protocol._native.prices import dollars
from cube_protocol.reasons import describe


@dataclass
class Failure(Exception):
    wanted: str
    got: str
    step: Step | None = None  # None if it failed after the last step


def check_case(case: Case, player: Player) -> Failure | None:
    """Returns the first failure, if there is one."""
    acted: Step | None = None
    for step in case.steps:
        if not isinstance(step, steps.ExpectRejected) and player.blotter.refused:
            break
        if not isinstance(step, steps.Expectation):
            player.play(step)
            if player.not_adjusted:
                return Failure("a trade that the operator can change", player.not_adjusted, step)
            acted = step
            continue
        wanted, got = _compare(step, player)
        if wanted != got:
            return Failure(wanted, got, step)
    if player.blotter.refused:
        got = ", ".join(f"{name} rejected with {describe(code)}" for name, code in player.blotter.refused.items())
        return Failure('acceptance, or "expect rejected" on the next line', got, acted)
    player.play(steps.Wait(ns=None))
    try:
        check_totals(player)
    except Failure as failure:
        return failure
    return None


def format_fills(fills: Mapping[int, int]) -> str:
    return "+".join(f"{size}@{dollars(price)}" for price, size in sorted(fills.items()))


def format_state(order: TrackedOrder) -> str:
    if order.rejected:
        return f"rejected with {describe(order.rejected)}"
    if order.cancel_reason is not None:
        return f"cancelled with {describe(order.cancel_reason)}" if order.cancel_reason else "cancelled on request"
    if order.swept:
        return "in the scope of a Bulk Cancel, which reports no quote"
    if order.leaves:
        return f"{order.leaves} open"
    return "replaced" if order.replaced else "filled" if order.fills else "withdrawn"


def _compare(step: steps.Expectation, player: Player) -> tuple[str, str]:
    """Describes the expected and the actual result. The two texts are equal if the expectation holds."""
    blotter = player.blotter
    match step:
        case steps.ExpectFills():
            got: dict[str, Counter[int]] = {}
            for order in blotter.orders:
                if order.fills and not order.is_cube_order:
                    got.setdefault(order.name, Counter()).update(order.fills)
            return _spell_all(step.fills), _spell_all(got)
        case steps.ExpectRfr():
            auction = blotter.named[step.name].auction
            types = step.types
            if auction is not None and auction.type in (types or auction.type):
                types = [auction.type]
            wanted = "no RFR" if step.price is None else f"an RFR at {dollars(step.price)} {' or '.join(types)}".strip()
            return wanted, "no RFR" if auction is None else f"an RFR at {dollars(auction.price)} {auction.type}"
        case risk.ExpectBreaches():
            return ", ".join(step.names) or "no breach", ", ".join(blotter.breaches) or "no breach"
        case steps.ExpectRunning():
            return f"{step.name} running", _spell_auction(blotter.named[step.name])
        case steps.ExpectEnded():
            orders = [blotter.named[name] for name in step.names]
            ends = [(t.auction.end_order, t.name) for t in blotter.ended if t in orders and t.auction is not None]
            ended = [f"{name} ended" for _, name in sorted(ends, key=itemgetter(0))]
            others = [_spell_auction(order) for order in orders if order not in blotter.ended]
            return ", then ".join(f"{name} ended" for name in step.names), ", then ".join(ended + others)
        case steps.ExpectRejected():
            code = blotter.refused.pop(step.name, 0)
            if step.name.endswith(".contra") and not code:  # either side of a cross stands for both
                code = blotter.named[step.name].rejected
                blotter.refused.pop(step.name.removesuffix(".contra"), 0)
            wanted = f"{step.name} rejected" + (f" with {describe(step.code or code)}" if step.code or code else "")
            return wanted, f"{step.name} rejected with {describe(code)}" if code else "no reject of it in the last step"
        case steps.ExpectCancelled():
            order = blotter.named[step.name]
            if order.cancel_reason is not None and step.code in (0, order.cancel_reason):
                return "", ""
            wanted = f"{step.name} cancelled" + (f" with {describe(step.code)}" if step.code else "")
            return wanted, f"{step.name} {format_state(order)}"
        case steps.ExpectOpen():
            order = blotter.named[step.name]
            return f"{step.leaves} open", format_state(order)
        case steps.ExpectLegs():
            prices = sorted(price for on, price in blotter.named[step.name].leg_fills if on == step.on)
            wanted = f"{step.on} traded within {dollars(step.low)} to {dollars(step.high)}"
            if prices and step.low <= prices[0] and prices[-1] <= step.high:
                return wanted, wanted
            return wanted, f"{step.on} traded at {', '.join(map(dollars, prices)) or 'no price'}"
        case steps.ExpectQuote():
            bid, ask = blotter.quotes.get(player.instruments.resolve(step.on), (None, None))
            wanted = f"{_spell_side(step.bid, step.bid_size)} {_spell_side(step.ask, step.ask_size)}"
            sides = (bid, step.bid_size), (ask, step.ask_size)
            return wanted, " ".join(_spell_side(top[0], size and top[1]) if top else "-" for top, size in sides)
        case steps.ExpectRouted():
            routed = blotter.named[step.name].routed
            return f"routed {format_fills(step.fills) or 'none'}", f"routed {format_fills(routed) or 'none'}"
        case steps.ExpectWorking():
            order = blotter.named[step.name]
            working = f"working at {_spell_side(order.working_price)}" if order.leaves else format_state(order)
            return f"working at {dollars(step.price)}", working
        case steps.ExpectImbalance():
            latest = blotter.imbalances.get(step.on, steps.Imbalance())
            return _spell_imbalance(step.imbalance), _spell_imbalance(latest)
    raise AssertionError(step)


def _spell_all(fills: Mapping[str, Mapping[int, int]]) -> str:
    return " ".join(f"{name}={format_fills(sizes)}" for name, sizes in sorted(fills.items())) or "none"


def _spell_side(price: int | None, size: int | None = None) -> str:
    return "-" if price is None else dollars(price) if size is None else f"{size}@{dollars(price)}"


def _spell_imbalance(imbalance: steps.Imbalance) -> str:
    paired = "none" if imbalance.price is None else _spell_side(imbalance.price, imbalance.paired)
    excess = imbalance.excess
    return f"{paired} {'buy' if excess > 0 else 'sell'} {abs(excess)}" if excess else paired


def _spell_auction(order: TrackedOrder) -> str:
    auction = order.auction
    if auction is None:
        return f"{order.name} started no auction"
    if auction.ended_at is None:
        return f"{order.name} running"
    return f"{order.name} ended at line {auction.ended_at.line}"


def check_totals(player: Player) -> None:
    """Checks the invariants that hold once every auction has ended. Raises `Failure`."""
    traded: Counter[tuple[str, int]] = Counter()
    for order in player.blotter.orders:
        name, filled, legs = order.name, order.fills.total(), player.instruments.legs(order.on)
        if filled > order.quantity:
            raise Failure(f"{name} trades at most {order.quantity}", f"it traded {filled}")
        if order.leaves and not order.may_rest:
            raise Failure(f"{name} ends", format_state(order))
        if order.auction is not None and not order.auction.has_the_orders_terms:
            raise Failure(f"an RFR with the side and size of {name}", "another side or size")
        if not legs:
            here = order.fills - order.routed
            traded.update({(order.on, price): order.side * size for price, size in here.items()})
            continue
        traded.update(order.leg_fills)
        net = order.side * sum(price * size for price, size in order.fills.items())
        paid = sum(price * contracts for (_, price), contracts in order.leg_fills.items())
        if paid != net:
            raise Failure(f"the legs of {name} add up to {dollars(net)}", dollars(paid))
        for series, ratio in legs:
            contracts = sum(size for (on, _), size in order.leg_fills.items() if on == series)
            if contracts != order.side * ratio * filled:
                raise Failure(f"{name} has {order.side * ratio * filled} of {series}", str(contracts))
    for (on, price), surplus in traded.items():
        if surplus:
            raise Failure(f"bought equals sold in {on} at {dollars(price)}", f"{surplus} more bought than sold")
    if player.blotter.feed_gaps:
        raise Failure("a feed with no gap", player.blotter.feed_gaps[0])
