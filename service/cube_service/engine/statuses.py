"""Changes of status: the auctions that they end, the series that they open, and the orders that a close cancels."""

from cube_protocol.reasons import Reason
from cube_service.engine.auction import CLOSE, HALT, Auction
from cube_service.engine.auctioneer import Auctioneer
from cube_service.engine.eligibility import has_closed
from cube_service.engine.events import OPENING, REOPENING
from cube_service.engine.executor import Executor
from cube_service.engine.instruments import HALTED, OPEN, PREOPEN, Instrument, Series
from cube_service.engine.opening import open_series, return_to_limits
from cube_service.engine.order import GTC, arrival
from cube_service.schema.revisions import Behaviour


def after_declaring(status: int, declared: int, halt: bool, behaviour: Behaviour) -> tuple[int, bool]:
    """What is declared, and whether there is a halt, once the operator has set `status`. Only OPEN lifts a halt."""
    if not behaviour.halts_outlast_sessions or status == OPEN:
        return status, status == HALTED
    return (max(declared, HALTED), True) if status == HALTED else (status, halt)


def is_halted(status: int, declared_halt: bool, behaviour: Behaviour) -> bool:
    return status == HALTED or (declared_halt and behaviour.halts_outlast_sessions)


def is_same_session(status: int, other: int) -> bool:
    return max(status, HALTED) == max(other, HALTED)


def halt_is_told_apart(status: int, was: int, behaviour: Behaviour) -> bool:
    """A halt or a resumption is an event of its own, unless it is the very change between OPEN and HALTED."""
    return behaviour.halts_outlast_sessions and (status == was or not is_same_session(status, was))


def due_status(instrument: Instrument, phase: int, behaviour: Behaviour) -> tuple[int, bool]:
    """The status that the instrument should have, and whether it should be halted."""
    status, declared_halt = phase, False
    for series in instrument.all_series():
        status, declared_halt = max(status, series.declared_status), declared_halt or series.declared_halt
    return status, is_halted(status, declared_halt, behaviour)


def set_status(instrument: Instrument, status: int, halted: bool, behaviour: Behaviour) -> None:
    instrument.status, instrument.halted = status, halted
    instrument.collecting = status == PREOPEN and behaviour.orders_rest_before_the_open


def update_statuses(chain: list[Series], phase: int, auctioneer: Auctioneer, executor: Executor) -> None:
    affected: dict[int, Instrument] = {series.index: series for series in chain}
    for series in chain:
        for strategy in series.strategies:  # A strategy comes after all the series, so it opens after its legs.
            affected[strategy.index] = strategy
    changes: list[tuple[Instrument, int, bool]] = []
    ending: list[Auction] = []
    for instrument in affected.values():
        status, halted = due_status(instrument, phase, executor.behaviour)
        if status != instrument.status or halted != instrument.halted:
            changes.append((instrument, status, halted))
            for auction in instrument.auctions:  # It has some only if it was open.
                auction.end_cause = HALT if status == HALTED else CLOSE
                ending.append(auction)
    auctioneer.conclude(ending)
    for instrument, status, halted in changes:
        _change(instrument, status, halted, executor)
    if executor.elected:
        _hold_elected_orders(executor)
    for instrument in affected.values():
        if has_closed(instrument, phase):
            for order in sorted(instrument.resting_orders() + instrument.stop_orders(), key=arrival):
                if order.time_in_force != GTC:
                    executor.cancel(order, Reason.DONE_FOR_DAY)


def _change(instrument: Instrument, status: int, halted: bool, executor: Executor) -> None:
    was, was_halted, behaviour = instrument.status, instrument.halted, executor.behaviour
    if halted != instrument.halted and halt_is_told_apart(status, was, behaviour):
        instrument.halted = halted
        executor.events.halt_changed(instrument)
    set_status(instrument, status, halted, behaviour)
    if status != was:
        executor.events.status_changed(instrument, was)
    executor.mark_dirty(instrument)
    if isinstance(instrument, Series):
        if instrument.collecting and status != was and instrument.resting_orders():
            instrument.awaits_opening = True
        if instrument.awaits_opening:
            return_to_limits(instrument, executor)
            if status == OPEN:
                open_series(instrument, REOPENING if was_halted else OPENING, executor)


def _hold_elected_orders(executor: Executor) -> None:
    """The last trades before a halt or a close may have elected stop orders, which must now wait for an opening."""
    elected, executor.elected = sorted(executor.elected, key=arrival), []
    for order in elected:
        if order.instrument.status == OPEN:
            executor.elected.append(order)
        else:
            executor.requeue(order)
            executor.events.elected(order)
            executor.rest(order)
    for instrument in {order.instrument.index: order.instrument for order in elected}.values():
        if instrument.awaits_opening:
            return_to_limits(instrument, executor)
