"""Plays a case, and holds what came back to its expectations and to what must be so after any case."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from operator import itemgetter

from cube_clients.scenarios import steps
from cube_clients.scenarios.blotter import TrackedOrder
from cube_clients.scenarios.player import Player
from cube_clients.scenarios.steps import Case, Step
from cube_protocol._native.prices import dollars
from cube_protocol.reasons import describe


@dataclass
class Failure(Exception):
    wanted: str
    got: str
    step: Step | None = None  # None after the last one


def check_case(case: Case, player: Player) -> Failure | None:
    """The first thing that is not as wanted."""
    acted: Step | None = None
    for step in case.steps:
        if not isinstance(step, steps.ExpectRejected) and player.blotter.refused:
            break
        if not isinstance(step, steps.Expectation):
            player.play(step)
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


def spell_fills(fills: Mapping[int, int]) -> str:
    return "+".join(f"{size}@{dollars(price)}" for price, size in sorted(fills.items()))


def spell_state(ticket: TrackedOrder) -> str:
    if ticket.rejected:
        return f"rejected with {describe(ticket.rejected)}"
    if ticket.cancel_reason is not None:
        return f"cancelled with {describe(ticket.cancel_reason)}" if ticket.cancel_reason else "cancelled on request"
    if ticket.swept:
        return "in the scope of a Bulk Cancel, which reports no quote"
    if ticket.leaves:
        return f"{ticket.leaves} open"
    return "replaced" if ticket.replaced else "filled" if ticket.fills else "withdrawn"


def _compare(step: steps.Expectation, player: Player) -> tuple[str, str]:
    """What is wanted and what there is, in the same words if the expectation holds."""
    blotter = player.blotter
    match step:
        case steps.ExpectFills():
            got: dict[str, Counter[int]] = {}
            for ticket in blotter.tickets:
                if ticket.fills and not ticket.is_cube_order:
                    got.setdefault(ticket.name, Counter()).update(ticket.fills)
            return _spell_all(step.fills), _spell_all(got)
        case steps.ExpectRfr():
            auction = blotter.named[step.name].auction
            types = (
                step.types if auction is None or auction.type not in (step.types or auction.type) else [auction.type]
            )
            wanted = "no RFR" if step.price is None else f"an RFR at {dollars(step.price)} {' or '.join(types)}".strip()
            return wanted, "no RFR" if auction is None else f"an RFR at {dollars(auction.price)} {auction.type}"
        case steps.ExpectRunning():
            return f"{step.name} running", _spell_auction(blotter.named[step.name])
        case steps.ExpectEnded():
            tickets = [blotter.named[name] for name in step.names]
            ends = [(t.auction.end_order, t.name) for t in blotter.ended if t in tickets and t.auction is not None]
            ended = [f"{name} ended" for _, name in sorted(ends, key=itemgetter(0))]
            others = [_spell_auction(ticket) for ticket in tickets if ticket not in blotter.ended]
            return ", then ".join(f"{name} ended" for name in step.names), ", then ".join(ended + others)
        case steps.ExpectRejected():
            code = blotter.refused.pop(step.name, 0)
            if step.name.endswith(".contra") and not code:  # either side of a cross stands for both
                code = blotter.named[step.name].rejected
                blotter.refused.pop(step.name.removesuffix(".contra"), 0)
            wanted = f"{step.name} rejected" + (f" with {describe(step.code or code)}" if step.code or code else "")
            return wanted, f"{step.name} rejected with {describe(code)}" if code else "no reject of it in the last step"
        case steps.ExpectCancelled():
            ticket = blotter.named[step.name]
            if ticket.cancel_reason is not None and step.code in (0, ticket.cancel_reason):
                return "", ""
            wanted = f"{step.name} cancelled" + (f" with {describe(step.code)}" if step.code else "")
            return wanted, f"{step.name} {spell_state(ticket)}"
        case steps.ExpectOpen():
            ticket = blotter.named[step.name]
            return f"{step.leaves} open", spell_state(ticket)
        case steps.ExpectLegs():
            prices = sorted(price for on, price in blotter.named[step.name].leg_fills if on == step.on)
            wanted = f"{step.on} traded within {dollars(step.low)} to {dollars(step.high)}"
            if prices and step.low <= prices[0] and prices[-1] <= step.high:
                return wanted, wanted
            return wanted, f"{step.on} traded at {', '.join(map(dollars, prices)) or 'no price'}"
        case steps.ExpectQuote():
            bid, ask = blotter.quotes.get(player.instruments.resolve(step.on), (None, None))
            return _spell_quote(step.bid, step.ask), _spell_quote(bid and bid[0], ask and ask[0])
    raise AssertionError(step)


def _spell_all(fills: Mapping[str, Mapping[int, int]]) -> str:
    return " ".join(f"{name}={spell_fills(sizes)}" for name, sizes in sorted(fills.items())) or "none"


def _spell_quote(*prices: int | None) -> str:
    return " ".join("-" if price is None else dollars(price) for price in prices)


def _spell_auction(ticket: TrackedOrder) -> str:
    auction = ticket.auction
    if auction is None:
        return f"{ticket.name} started no auction"
    if auction.ended_at is None:
        return f"{ticket.name} running"
    return f"{ticket.name} ended at line {auction.ended_at.line}"


def check_totals(player: Player) -> None:
    """What holds once every auction has ended, whatever the case. Raises `Failure`."""
    traded: Counter[tuple[str, int]] = Counter()
    for ticket in player.blotter.tickets:
        name, filled, legs = ticket.name, ticket.fills.total(), player.instruments.legs(ticket.on)
        if filled > ticket.quantity:
            raise Failure(f"{name} trades at most {ticket.quantity}", f"it traded {filled}")
        if ticket.leaves and not ticket.may_rest:
            raise Failure(f"{name} ends", spell_state(ticket))
        if ticket.auction is not None and not ticket.auction.has_the_orders_terms:
            raise Failure(f"an RFR with the side and size of {name}", "another side or size")
        if not legs:
            traded.update({(ticket.on, price): ticket.side * size for price, size in ticket.fills.items()})
            continue
        traded.update(ticket.leg_fills)
        net = ticket.side * sum(price * size for price, size in ticket.fills.items())
        paid = sum(price * contracts for (_, price), contracts in ticket.leg_fills.items())
        if paid != net:
            raise Failure(f"the legs of {name} add up to {dollars(net)}", dollars(paid))
        for series, ratio in legs:
            contracts = sum(size for (on, _), size in ticket.leg_fills.items() if on == series)
            if contracts != ticket.side * ratio * filled:
                raise Failure(f"{name} has {ticket.side * ratio * filled} of {series}", str(contracts))
    for (on, price), surplus in traded.items():
        if surplus:
            raise Failure(f"bought equals sold in {on} at {dollars(price)}", f"{surplus} more bought than sold")
    if player.blotter.feed_gaps:
        raise Failure("a feed with no gap", player.blotter.feed_gaps[0])
