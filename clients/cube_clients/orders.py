"""An order as the client tracks it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from fractions import Fraction

from cube_clients.connection import Connection
from cube_clients.fills import Fills
from cube_protocol.gateway import AckType, CancelAck, ExecutionReport, Multileg, OrderAck, TradeBustCorrect
from cube_protocol.instructions import Side


def is_routed(fill: ExecutionReport) -> bool:
    return fill.liquidity == "X"


class Order:
    """An accepted order. The client keeps it up to date as reports arrive."""

    def __init__(self, ack: OrderAck, link: Connection) -> None:
        self.ack = ack
        self.client_id = ack.client_id  # a reduction changes it
        self.leaves = ack.leaves
        self.working_price = ack.working_price  # a priority update changes it
        self.filled = 0
        self.fills: list[ExecutionReport] = []
        self.leg_fills: list[ExecutionReport] = []
        self.cancel_reason: int | None = None
        self._link = link
        self._reported = Fills()
        self._adjusted_by = 0  # The venue's CumQty leaves out busts and corrections, which add this much.
        self._legs_due_since: int | None = None
        self._changes = asyncio.Lock()  # shared with its replacements
        self._asked_on: Connection | None = None  # while a request to change it has had no answer
        self._replacement: Order | None = None

    @property
    def routed_fills(self) -> list[ExecutionReport]:
        """Those of `fills` that were made at the away market."""
        return [fill for fill in self.fills if is_routed(fill)]

    async def done(self) -> list[ExecutionReport]:
        """Waits until the order is filled, cancelled or replaced, and returns its fills."""
        await self._link.until(self._is_done)
        return self.fills

    @asynccontextmanager
    async def _turn_to_change(self) -> AsyncIterator["Order"]:
        """Waits for the answers to earlier requests, since each may give the order a new ClOrdID. Yields the order,
        or the one that has replaced it during the wait."""
        order, follows = self, self._replacement is None
        async with self._changes:
            while True:
                await order._answered()  # the caller of an earlier request may have stopped waiting for it
                if not follows or order._replacement is None:
                    break
                order = order._replacement
            yield order

    async def _answered(self) -> None:
        if (link := self._asked_on) is not None:
            await link.until(lambda: self._asked_on is None or link.failure is not None)

    def _take_replacement(self, replacement: "Order") -> None:
        self.leaves, self._replacement, replacement._changes = 0, replacement, self._changes

    def _is_done(self) -> bool:
        return self.leaves == 0 and self._legs_due_since is None

    def _take_fill(self, fill: ExecutionReport) -> None:
        self._reported.add(*self._link.stream_state.place, fill)
        if fill.multileg != Multileg.LEG:
            self.fills.append(fill)
            self.leaves, self.filled = fill.leaves, fill.filled + self._adjusted_by
            if fill.multileg == Multileg.STRATEGY:
                self._legs_due_since = len(self.leg_fills)
            return
        self.leg_fills.append(fill)
        if self._legs_due_since is None:
            return
        # The reports do not say how many legs there are, but together they pay the net price.
        # Fractions are exact, where the caller's context could round a Decimal.
        legs = self.leg_fills[self._legs_due_since :]
        paid = [
            Fraction(report.price) * report.quantity * (1 if report.side == Side.BUY else -1)
            for report in [self.fills[-1], *legs]
        ]
        if len(legs) >= 2 and sum(paid[1:]) == paid[0]:
            self._legs_due_since = None

    def _take_adjustment(self, change: TradeBustCorrect) -> None:
        before = sum(fill.quantity for fill in self.fills)
        self._reported.adjust(change.fill_stream, change)
        self.fills[:], self.leg_fills[:] = self._reported.standing()
        more = sum(fill.quantity for fill in self.fills) - before
        self.filled += more
        self._adjusted_by += more

    def _take_cancel_ack(self, ack: CancelAck) -> None:
        self.leaves = ack.leaves
        if ack.ack_type == AckType.MODIFIED:
            self.client_id = ack.request_id
        else:
            self.cancel_reason = ack.reason
