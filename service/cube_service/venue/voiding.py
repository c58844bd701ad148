"""Voids an auction, order or request that makes the venue fail. See docs/operating/voiding.md."""

import shlex
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from msgspec import msgpack

from cube_protocol import MalformedMessage, gateway
from cube_service.core.state_machine import Core
from cube_service.engine.order import Order
from cube_service.journal.session_commands import payload_of, session_of
from cube_service.schema import commands
from cube_service.sequencer.sequencer import Sequencer, request_name

_SUSPECTS_MAX = 10


@dataclass(frozen=True)
class Voids:
    auction_ids: tuple[int, ...] = ()
    order_ids: tuple[int, ...] = ()
    requests: tuple[str, ...] = ()  # These names come from `request_name`.
    command: tuple[str, ...] = ("cube", "serve")  # This omits the void flags and --new-day.

    def command_line(self, new_day: bool) -> str:
        flags = [("--void-auction", self.auction_ids), ("--void-order", self.order_ids)]
        words = [word for flag, ids in flags for each in ids for word in (flag, str(each))]
        words += [word for name in self.requests for word in ("--void-request", name)]
        return shlex.join([*self.command, *["--new-day"] * new_day, *words])


def apply_voids(voids: Voids, sequencer: Sequencer, warn: Callable[[str], None]) -> Voids:
    """Call it before the day takes any other command, since each of those first ends the auctions that are due.

    Returns the voids without the ids that it did not find, which may yet be given to other auctions and orders.
    """
    sequencer.voided_requests = set(voids.requests)
    for name in voids.requests:
        if (username := name.rpartition(":")[0]) in sequencer.core.members.by_username:
            warn(f"the request {name} will be rejected each time that it comes")
        else:
            warn(f"--void-request {name!a}: today has no session {username!a}")
    if not (voids.auction_ids or voids.order_ids):
        return voids
    orders = sequencer.core.members.open_orders()
    running = {order.auction.id for order in orders if order.auction is not None}
    auction_ids = _found("auction", voids.auction_ids, running, "running", warn)
    order_ids = _found("order", voids.order_ids, {order.id for order in orders}, "open", warn)
    if auction_ids or order_ids:
        sequencer.run_first(commands.VOID, msgpack.encode(commands.Void(auction_ids, order_ids)))
    return replace(voids, auction_ids=tuple(auction_ids), order_ids=tuple(order_ids))


def _found(kind: str, wanted: tuple[int, ...], there: set[int], state: str, warn: Callable[[str], None]) -> list[int]:
    """An id that is not there is no error: it may have been voided by an earlier start with the same flags."""
    for each in dict.fromkeys(wanted):
        warn(f"voiding {kind} {each}" if each in there else f"--void-{kind} {each}: no such {kind} is {state}")
    return sorted(there.intersection(wanted))


def advice(voids: Voids, sequencer: Sequencer, new_day: bool) -> str:
    """Says what the venue was doing when a command failed, and how to restart past it."""
    if sequencer.failed_command is None:
        return ""
    (kind, body), core = sequencer.failed_command, sequencer.core
    doing, ways = f"the command {commands.NAMES.get(kind, kind)}", []
    if kind == commands.REQUEST:
        name = request_name(core, body)
        doing = f"the request {name}"
        ways.append(("reject that request", replace(voids, requests=(*voids.requests, name))))
    if (auction := core.engine.concluding_auction()) is not None:
        doing = f"the end of auction {auction.id} in instrument {auction.instrument.index}, during {doing}"
        ways.insert(0, ("void that auction", replace(voids, auction_ids=(*voids.auction_ids, auction.id))))
    lines = [f"To {what}, run: {more.command_line(new_day)}" for what, more in ways]
    if suspects := _suspects(core, body if kind == commands.REQUEST else b""):
        more = replace(voids, order_ids=(*voids.order_ids, suspects[0].id))
        others = f" (or {', '.join(str(order.id) for order in suspects[1:])})" if suspects[1:] else ""
        lines.append(f"If resting order {suspects[0].id}{others} is at fault, run: {more.command_line(new_day)}")
    return "\n".join([f"It failed in {doing}.", *lines])


def _suspects(core: Core, request_body: bytes) -> list[Order]:
    """Lists the orders that the failure left half closed, then those at the best prices the request could reach."""
    orders, symbol = [order for order in core.members.open_orders() if not order.leaves], 0
    with suppress(MalformedMessage):
        message = gateway.decode(payload_of(request_body))
        symbol = getattr(getattr(message, "exposed", message), "symbol", 0)
        incoming = core.members.sessions[session_of(request_body)], getattr(message, "client_id", 0)
        orders = [order for order in orders if (order.account.member, order.request.client_id) != incoming]
    suspects: list[Order] = list(orders)
    if (instrument := core.engine.directory.instruments.get(symbol)) is not None:
        for each in instrument, *instrument.all_series():
            for book in each.bids, each.asks:
                suspects += book.orders_from(book.best_rank())
    resting = [order for order in dict.fromkeys(suspects) if order.auction is None and order.can_rest()]
    return resting[:_SUSPECTS_MAX]
