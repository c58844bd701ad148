"""The simulated traders of `cube bots` and `cube demo`. They reach the venue only through the public clients and the
admin API. Start at `lifecycle.py`."""

from cube_clients.bots.events import Event
from cube_clients.bots.plan import BotOptions, BotRole, Kind, Outcome, Unfit
from cube_clients.bots.running import run_bots

__all__ = ["BotOptions", "BotRole", "Event", "Kind", "Outcome", "Unfit", "run_bots"]
