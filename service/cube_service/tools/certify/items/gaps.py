"""Makes a gap in a channel, and judges what the client asks for."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from cube_protocol import feed
from cube_service.base.limits import MESSAGES_PER_RETRANSMISSION_MAX
from cube_service.tools.certify.check import Check
from cube_service.tools.certify.relays import Relay, sequences_of
from cube_service.tools.certify.transcript import Event
from cube_service.tools.certify.wording import request_status, span

SETTLE_SECONDS = 0.25  # The client is assumed to handle a packet within this time.
GAP_HINT = (
    "The next sequence is a packet's SeqNum plus its NumberMsgs. Ask once for the first to the last that are missing, "
    "both included, with the channel's product: 172 for top, 173 for complex."
)
LINES_HINT = (
    "Both lines carry the same sequence. Take each message from the line that brings it first, and drop its copy. "
    "Give the other line a few milliseconds before asking for a retransmission."
)


def require_udp(check: Check) -> None:
    copies = check.transcript.all(feed.CopyRequest, lambda event: event.message.live)
    hint = "Listen on the UDP lines that certify names, and send any Copy Request with `live` 0."
    check.forbid(copies, "the client takes the feed over TCP, on which no packet can be lost", hint)


async def granted(check: Check, request: Event[Any]) -> None:
    """Requires that the request was accepted. The server answers in order, so its response is found by counting."""

    def on_it(event: Event[Any]) -> bool:
        return (event.place, event.connection) == (request.place, request.connection)

    kinds = feed.RetransmissionRequest | feed.RefreshRequest | feed.MappingRequest | feed.CopyRequest
    earlier, since = check.transcript.all(kinds, on_it).index(request), 0
    for _ in range(earlier + 1):
        response = await check.transcript.first(feed.RequestResponse, on_it, since)
        since = response.number + 1
    check.cite(response)
    accepted = response.message.status == feed.RequestStatus.ACCEPTED
    check.require(accepted, f"the request was refused with status {request_status(response.message)}")


async def send_quotes(check: Check, relay: Relay, quotes: int = 1) -> None:
    await (check.market.quote_top if relay is check.venue.top else check.market.quote_complex)(quotes)
    relay.drain()


async def gap(check: Check, relay: Relay, cause: Callable[[], Awaitable[object]], *, is_last: bool = False) -> str:
    """Drops what `cause` publishes from both lines. With `is_last`, only the next heartbeat reveals the gap."""
    require_udp(check)
    with relay.passing("AB") as before:  # This separates the gap from any that an earlier item left.
        await send_quotes(check, relay)
    await asyncio.sleep(SETTLE_SECONDS)
    since = check.transcript.end()
    with relay.passing("") as packets:
        await cause()
    check.cite(before[-1], packets[0], packets[-1])
    after = check.transcript.end()
    if not is_last:
        await send_quotes(check, relay)
    await check.expect("the next packet", feed.Packet, lambda event: event.place == relay.name, after)
    return await _judge(check, relay, sequences_of(packets), sequences_of(before).start, since)


async def _judge(check: Check, relay: Relay, lost: range, floor: int, since: int) -> str:
    """Requests for sequences before `floor` belong to an earlier item, and are ignored."""
    missing, requests = set(lost), 0
    kinds = feed.RetransmissionRequest | feed.RefreshRequest
    may_refresh = len(lost) > MESSAGES_PER_RETRANSMISSION_MAX

    def counts(event: Event[Any]) -> bool:
        request = event.message
        return not event.lost and (
            request.last >= floor if isinstance(request, feed.RetransmissionRequest) else may_refresh
        )

    while missing or check.transcript.all(kinds, counts, since):
        rest = range(min(missing, default=lost.start), max(missing, default=lost.start) + 1)
        what = f"a Retransmission Request for {span(rest)} on the {relay.name} channel"
        event: Event[Any] = await check.expect(what, kinds, counts, since)
        request, since, requests = event.message, event.number + 1, requests + 1
        wrong = f"the gap was in product {relay.product}, and the request was for {request.product}"
        check.require(request.product == relay.product, wrong)
        if isinstance(request, feed.RefreshRequest):
            check.require(not request.symbol, "a refresh of one symbol does not mend a gap in the channel")
            await granted(check, event)
            return f"mended the loss of {span(lost)} with a refresh"
        asked = range(request.first, request.last + 1)
        wrong = f"{span(lost)} was lost, and the client asked for {request.first} to {request.last}"
        check.require(asked and asked[0] in lost and asked[-1] in lost, wrong)
        await granted(check, event)
        check.require(missing.issuperset(asked), f"the client asked again for what it had asked for, in {span(asked)}")
        missing -= set(asked)
        if not missing:
            await asyncio.sleep(SETTLE_SECONDS)
    return f"asked for exactly {span(lost)}" + (f", in {requests} requests" if requests > 1 else "")
