"""The simulated traders of `cube bots` and `cube demo`. They reach the venue only through the public clients and the
admin API. Start at `lifecycle.py`."""

from cube_clients.bots.events import Event
from cube_clients.bots.lifecycle import run_bots
from cube_clients.bots.options import BotOptions, BotRole, BotSetupError, Kind, Outcome

__all__ = ["BotOptions", "BotRole", "BotSetupError", "Event", "Kind", "Outcome", "run_bots"]
