"""Sends quotes that may span partitions, and merges the answers."""

from collections.abc import Awaitable, Iterator

from msgspec.structs import replace

from cube_clients.errors import Rejected
from cube_clients.router import Router
from cube_clients.session import PartitionSession
from cube_clients.waiting import gather_all
from cube_protocol.gateway import AckType, BulkQuoteAckWithIds, BulkQuoteWithIds, Quote, QuoteAckWithId, Reject


async def send_by_underlying(request: BulkQuoteWithIds, router: Router, ids: Iterator[int]) -> BulkQuoteAckWithIds:
    """Sends one message for each underlying. If only some are rejected, their rows carry the reason."""
    groups: dict[tuple[PartitionSession, int], list[int]] = {}  # the places of each underlying's quotes
    for place, quote in enumerate(request.quotes):
        found = await router.find(quote.symbol)
        key = (found[0], found[1].series[quote.symbol].underlying) if found else (router.sessions[0], 0)
        groups.setdefault(key, []).append(place)
    groups = groups or {(router.sessions[0], 0): []}

    parts = [
        replace(request, client_id=next(ids), quotes=tuple(request.quotes[place] for place in places))
        for places in groups.values()
    ]
    payloads = [part.encode() for part in parts]  # so that none is sent if one cannot be
    answers = await gather_all(
        _ack_or_reject(session.ask(payload, part.client_id))
        for (session, _), part, payload in zip(groups, parts, payloads, strict=True)
    )
    acks = [answer for answer in answers if isinstance(answer, BulkQuoteAckWithIds)]
    if not acks:
        raise Rejected(answers[0])
    rows = {
        place: _rejected(request.quotes[place], answer.reason) if isinstance(answer, Reject) else answer.quotes[row]
        for places, answer in zip(groups.values(), answers, strict=True)
        for row, place in enumerate(places)
    }
    return replace(acks[0], quotes=tuple(rows[place] for place in sorted(rows)))


async def _ack_or_reject(answer: Awaitable[BulkQuoteAckWithIds]) -> BulkQuoteAckWithIds | Reject:
    try:
        return await answer
    except Rejected as rejected:
        return rejected.reject


def _rejected(quote: Quote, reason: int) -> QuoteAckWithId:
    return QuoteAckWithId(
        symbol=quote.symbol,
        side=quote.side,
        ack_type=AckType.QUOTE_REJECTED,
        price=quote.price,
        quantity=quote.quantity,
        reason=reason,
        working_away_from_display=0,
        order_id=0,
    )
