"""Prepares an auction for the page, with the numbers and words of `cube explain`."""

from collections import Counter

from cube_service.history import records
from cube_service.history.explanation import KINDS, sections_of
from cube_service.history.wording import name

MARKS_MAX = 100  # This caps the timeline's bounds and marks, and the ladder's rows.
LINES_MAX = 200  # in a section of the explanation
_ARRIVALS = "response", "elected", "repriced", "refilled"


def summarize(auction: records.Auction) -> dict[str, object]:
    filled = auction.filled()
    return {
        "id": str(auction.id),
        "time_ms": auction.time_ns // 10**6,
        "kind": KINDS[auction.kind],
        "instrument": auction.instrument,
        "mpid": auction.order.mpid,
        "side": auction.order.side,
        "quantity": auction.order.quantity,
        "price_cents": auction.initiating_price_cents,
        "responses": len(auction.responses),
        "end": auction.end_cause,
        "filled": filled,
        "improvement_cents": auction.saving_cents(auction.initiating_price_cents) / filled if filled else 0,
    }


def draw(auction: records.Auction) -> dict[str, object]:
    if not auction.end_cause:
        return summarize(auction)
    sections = [
        {"heading": heading, "lines": lines[:LINES_MAX], "more": max(len(lines) - LINES_MAX, 0)}
        for heading, lines in sections_of(auction).items()
    ]
    moves = [(event.after_ns, event.price_cents) for event in auction.timeline if event.what == "bound"]
    bounds = [(0, auction.bound_cents), *moves]
    marks, ladder = _marks(auction), _ladder(auction)
    return summarize(auction) | {
        "adjustments": len(auction.adjustments),
        "interval_ms": auction.interval_ns / 1e6,
        "ended_ms": auction.ended_after_ns / 1e6,
        "guarantee": auction.guarantee,
        "guarantee_cents": auction.final_guarantee_cents,
        "accepted_guarantee_cents": auction.guarantee_cents,
        "bounds": [{"ms": ns / 1e6, "cents": cents} for ns, cents in [*bounds[:-1][: MARKS_MAX - 1], bounds[-1]]],
        "marks": marks[:MARKS_MAX],
        "ladder": ladder[:MARKS_MAX],
        "cut": max(len(bounds), len(marks), len(ladder)) > MARKS_MAX,
        "sections": sections,
    }


def _who(party: records.Party, auction: records.Auction) -> dict[str, object]:
    role = "contra" if party is auction.contra else "customer" if party.capacity == "customer" else "response"
    return {"name": name(party), "mpid": party.mpid, "role": role}


def _marks(auction: records.Auction) -> list[dict[str, object]]:
    """Lists the time, price and fill of each order on the other side."""
    filled = {response.party.order_id: response.filled for response in auction.responses}
    arrivals = [(0, r.party, r.price_cents, r.size) for r in auction.responses if r.rested_before]
    marked = {party.order_id for _, party, _, _ in arrivals}
    for event in auction.timeline:
        if event.what in _ARRIVALS and event.party is not None and event.party.order_id not in marked:
            marked.add(event.party.order_id)
            cents = auction.bound_cents if event.price_cents is None else event.price_cents  # a market order has none
            arrivals.append((event.after_ns, event.party, cents, event.quantity))
    return [
        _who(party, auction) | {"ms": ns / 1e6, "cents": cents, "size": size, "filled": filled.get(party.order_id)}
        for ns, party, cents, size in arrivals
    ]


def _ladder(auction: records.Auction) -> list[dict[str, object]]:
    """Lists the fills at each price, best first. The contra has no size, since the rules decide its share."""
    got = Counter[tuple[int, int]]()
    parties: dict[tuple[int, int], records.Party] = {}
    for fill in auction.standing():
        got[fill.price_cents, fill.party.order_id] += fill.quantity
        parties[fill.price_cents, fill.party.order_id] = fill.party
    for response in auction.responses:
        if not response.filled:
            parties[response.price_cents, response.party.order_id] = response.party
    sizes = {response.party.order_id: response.size for response in auction.responses}
    return [
        _who(parties[key], auction) | {"cents": key[0], "filled": got[key], "size": sizes.get(key[1])}
        for key in sorted(parties, key=lambda key: auction.order.sign() * key[0])
    ]
