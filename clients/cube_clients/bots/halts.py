"""The halts that the bots declare."""

from cube_clients.bots.options import BotTarget
from cube_clients.errors import OperatorError


class Halts:
    """Tracks halts across reconnections, because a halt outlasts a restart of the venue."""

    def __init__(self, venue: BotTarget) -> None:
        self.standing: set[int] = set()
        self.allowed = False
        self._venue = venue

    async def check_access(self) -> None:
        """Raises the error that a halt would, by sending an empty list of away quotes."""
        self.allowed = False
        async with self._venue.operator() as operator:
            await operator.away({})
        self.allowed = True

    async def halt(self, series: int) -> None:
        self.standing.add(series)  # first, since the venue may act on a request whose answer is lost
        async with self._venue.operator() as operator:
            await operator.status(series, "halted")

    async def lift(self, series: int) -> None:
        try:
            async with self._venue.operator() as operator:
                await operator.status(series, "open")
        except OperatorError as error:
            if error.status != 404:  # the venue has come back with another chain
                raise
        self.standing.discard(series)

    async def lift_all(self) -> None:
        for series in sorted(self.standing):
            await self.lift(series)
