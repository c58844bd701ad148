"""What becomes of each order of a case under each rulebook, whatever the case expects."""

from cube_clients.scenarios import steps
from cube_clients.scenarios.blotter import TrackedOrder
from cube_clients.scenarios.checks import spell_fills, spell_state
from cube_clients.scenarios.player import Player
from cube_clients.scenarios.steps import RULEBOOKS, Case
from cube_protocol._native.prices import dollars
from cube_protocol.reasons import describe
from cube_service.engine.auction import TIMER
from cube_service.history import records
from cube_service.history.reading import records_of
from cube_service.tools.scenarios.stage import stage


def compare_case(case: Case) -> list[tuple[str, list[str]]]:
    """Each order's name, and its outcome under each rulebook. Left out is what `book` rested and nothing touched."""
    scenery = {
        step.name for step in case.steps if isinstance(step, steps.Order) and step.text.lower().startswith("book")
    }
    rows = [
        (row[0][0], [outcome for _, outcome in row])
        for row in zip(*[_play(case, name) for name in RULEBOOKS], strict=True)
    ]
    return [
        (name, outcomes)
        for name, outcomes in rows
        if name not in scenery or set(outcomes) != {f"{steps.BOOK_SIZE} open"}
    ]


def _play(case: Case, rulebook: str) -> list[tuple[str, str]]:
    venue = stage(case, rulebook)
    player = Player(case, venue)
    for step in [*case.steps, steps.Wait(ns=None)]:
        if not isinstance(step, steps.Expectation):
            player.play(step)
    history = records_of(venue.venue.day.journal.read)
    causes = {record.id: record.end_cause for record in history if isinstance(record, records.Auction)}
    return [(ticket.name, _outcome(ticket, causes)) for ticket in player.blotter.tickets]


def _outcome(ticket: TrackedOrder, causes: dict[int, str]) -> str:
    parts, auction = [], ticket.auction
    if auction is not None and auction.ended_at is not None:
        cause, line = causes[auction.id], auction.ended_at.line
        end = "ran its interval" if cause == TIMER else f"ended {f'at line {line} ' if line else ''}by {cause}"
        parts.append(f"RFR {auction.type} at {dollars(auction.price)}; {end}")
    parts += [f"a change was rejected with {describe(code)}" for code in ticket.refused_changes]
    if ticket.fills:
        parts.append(f"traded {spell_fills(ticket.fills)}")
    if spell_state(ticket) != "filled":
        parts.append(spell_state(ticket))
    return "\n".join(parts)
