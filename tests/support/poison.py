"""Gives the venue a fault that comes back at every start.

Compiled classes cannot be patched, so the fault is in the data. An order of `POISONED` contracts is given a count of
filled contracts that makes its next fill raise: a number too large for compiled code, or no number for the interpreter.
"""

from cube_service.base.build_info import BUILD
from cube_service.venue.lifecycle import Venue

POISONED = 13
RAISED = OverflowError, ValueError, TypeError


def poison(core):
    for ticket in core.members.open_orders():
        if ticket.quantity == POISONED:
            ticket.filled = 2**70 if BUILD == "compiled" else None


def poison_each_start(patch=setattr):
    def init(venue, *arguments):
        real_init(venue, *arguments)
        poison(venue.day.core)

    real_init = Venue.__init__
    patch(Venue, "__init__", init)
