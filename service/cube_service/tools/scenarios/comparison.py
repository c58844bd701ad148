"""Compares what becomes of each order of a case under each rulebook, whatever the case expects."""

from cube_clients.scenarios import steps
from cube_clients.scenarios.blotter import TrackedOrder
from cube_clients.scenarios.checks import format_fills, format_state
from cube_clients.scenarios.player import Player
from cube_clients.scenarios.steps import RULEBOOKS, Case
from cube_protocol._native.prices import dollars
from cube_protocol.reasons import describe
from cube_service.engine.auction import TIMER
from cube_service.history import records
from cube_service.history.reading import records_of
from cube_service.tools.scenarios.stage import stage


def compare_case(case: Case) -> list[tuple[str, list[str]]]:
    """Returns each order's name and its outcome under each rulebook. Untouched orders of `book` steps are left out."""
    orders = [step for step in case.steps if isinstance(step, steps.Order)]
    resting = {order.name for order in orders if order.text.lower().startswith("book")}
    plays = [_play(case, name) for name in RULEBOOKS]
    rows = [(row[0][0], [outcome for _, outcome in row]) for row in zip(*plays, strict=True)]
    untouched = {f"{steps.BOOK_SIZE} open"}
    return [(name, outcomes) for name, outcomes in rows if name not in resting or set(outcomes) != untouched]


def _play(case: Case, rulebook: str) -> list[tuple[str, str]]:
    venue = stage(case, rulebook)
    player = Player(case, venue)
    for step in [*case.steps, steps.Wait(ns=None)]:
        if not isinstance(step, steps.Expectation):
            player.play(step)
    history = records_of(venue.venue.day.journal.read)
    causes = {record.id: record.end_cause for record in history if isinstance(record, records.Auction)}
    return [(order.name, _outcome(order, causes)) for order in player.blotter.orders]


def _outcome(order: TrackedOrder, causes: dict[int, str]) -> str:
    parts, auction = [], order.auction
    if auction is not None and auction.ended_at is not None:
        cause, line = causes[auction.id], auction.ended_at.line
        end = "ran its interval" if cause == TIMER else f"ended {f'at line {line} ' if line else ''}by {cause}"
        parts.append(f"RFR {auction.type} at {dollars(auction.price)}; {end}")
    parts += [f"a change was rejected with {describe(code)}" for code in order.rejected_changes]
    if order.fills:
        parts.append(f"traded {format_fills(order.fills)}")
    if format_state(order) != "filled":
        parts.append(format_state(order))
    return "\n".join(parts)
