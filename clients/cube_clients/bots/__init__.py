"""Sparring partners: the traders of `cube bots` and `cube demo`. Start at `running.py`."""

from cube_clients.bots.events import Event
from cube_clients.bots.plan import BotOptions, BotRole, Kind, Outcome, Unfit
from cube_clients.bots.running import run_bots

__all__ = ["BotOptions", "BotRole", "Event", "Kind", "Outcome", "Unfit", "run_bots"]
