"""What becomes of each order of a case under a rulebook, whatever the case expects."""

from cube_clients.scenarios import steps
from cube_clients.scenarios.blotter import Ticket
from cube_clients.scenarios.checks import spell_fills, spell_state
from cube_clients.scenarios.player import Player
from cube_clients.scenarios.steps import RULEBOOKS, Case
from cube_protocol._native.prices import dollars
from cube_service.scenarios.stage import stage


def compare_case(case: Case) -> list[tuple[str, list[str]]]:
    """Each order's name, and its outcome under each rulebook."""
    columns = [_tickets(case, rulebook) for rulebook in RULEBOOKS]
    return [(row[0].name, [_outcome(ticket) for ticket in row]) for row in zip(*columns, strict=True)]


def _tickets(case: Case, rulebook: str) -> list[Ticket]:
    player = Player(case, stage(case, rulebook))
    for step in [*case.steps, steps.Wait(ns=None)]:
        if not isinstance(step, steps.Expectation):
            player.play(step)
    return player.blotter.tickets


def _outcome(ticket: Ticket) -> str:
    parts, auction = [], ticket.auction
    if auction is not None and auction.ended_at is not None:
        step = auction.ended_at
        end = "ran its interval" if isinstance(step, steps.Wait) else f"ended early, at line {step.line}"
        parts.append(f"RFR {auction.type} at {dollars(auction.price)}; {end}")
    if ticket.fills:
        parts.append(f"traded {spell_fills(ticket.fills)}")
    if spell_state(ticket) != "filled":
        parts.append(spell_state(ticket))
    return "\n".join(parts)
