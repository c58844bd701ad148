"""Sparring partners: the traders of `cube bots` and `cube demo`. Start at `running.py`."""

from cube_clients.bots.events import Event
from cube_clients.bots.plan import Kind, Outcome, Plan, Role, Unfit
from cube_clients.bots.running import run_bots

__all__ = ["Event", "Kind", "Outcome", "Plan", "Role", "Unfit", "run_bots"]
