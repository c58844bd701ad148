"""`cube surveil`: the conduct of Commentary .01 to Rule 971.2NY, and of Rule 935NY. A firm is an MPID.

An alert is a reason to look, not a finding: the rules speak of purposes, and a journal shows only acts.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from cube_protocol._native.prices import dollars
from cube_service.base.clock import format_time
from cube_service.engine.allocation import entitlement
from cube_service.engine.auction import CLOSE, HALT
from cube_service.history import records
from cube_service.history.tables import Row

COLUMNS = ["conduct", "mpid", "count", "first", "last", "auctions", "orders", "detail", "rule"]
OWN_RESPONSE, EARLY_ENDS, SPLIT_ORDER = "own_response", "early_ends", "split_order"
OVERSIZE_RESPONSES, UNEXPOSED = "oversize_responses", "unexposed_agency_order"
_RULES = {
    OWN_RESPONSE: "971.2NY Commentary .01(a)",
    EARLY_ENDS: "971.2NY Commentary .01(b)",
    SPLIT_ORDER: "971.2NY Commentary .01(c)",
    OVERSIZE_RESPONSES: "971.2NY Commentary .01(d)",
    UNEXPOSED: "935NY",
}
_AGENCY = {"customer", "professional_customer", "broker"}
_PRINCIPAL = {"firm", "market_maker", "away_market_maker"}


@dataclass
class Thresholds:
    window_ns: int  # Cases count together only if they fall within this time.
    own_responses: int
    early_ends: int
    split_orders: int
    split_gap_ns: int
    split_gain: int
    oversize_responses: int
    unexposed_trades: int
    exposure_ns: int


@dataclass
class _Case:
    time_ns: int
    auction: int | None
    orders: list[str]
    detail: str


@dataclass
class _Piece:
    """A CUBE Order that may be part of a larger one."""

    case: _Case
    quantity: int
    responses: int
    surrender_pct: int
    contra_filled: int
    rivals: list[records.Response]  # the responses that were priced to trade in the contra's place


def alerts(history: Iterable[records.Record], limits: Thresholds) -> list[Row]:
    cases = defaultdict[tuple[str, str], list[_Case]](list)
    pieces = defaultdict[tuple[str, str, str], list[_Piece]](list)
    for record in history:
        if isinstance(record, records.OwnTrade) and (case := _unexposed(record, limits.exposure_ns)):
            cases[UNEXPOSED, record.taker.party.mpid].append(case)
        elif isinstance(record, records.Auction) and record.kind != "coa":
            for conduct, mpid, case in [*_own_responses(record), *_early_end(record), *_oversize_responses(record)]:
                case.detail += _later(record.adjustments)
                cases[conduct, mpid].append(case)
            if record.end_cause and not record.all_or_none:
                pieces[record.order.mpid, record.instrument, record.order.side].append(_piece(record.as_allocated()))
    counts = {
        OWN_RESPONSE: limits.own_responses,
        EARLY_ENDS: limits.early_ends,
        OVERSIZE_RESPONSES: limits.oversize_responses,
        UNEXPOSED: limits.unexposed_trades,
    }
    rows = [
        _row(conduct, mpid, pattern, pattern[0].detail)
        for (conduct, mpid), found in cases.items()
        if (pattern := _in_a_pattern(found, counts[conduct], limits.window_ns))
    ]
    for (mpid, instrument, _), own in pieces.items():
        rows += _splits(mpid, instrument, own, limits)
    return sorted(rows, key=lambda row: (list(_RULES).index(str(row["conduct"])), str(row["mpid"]), str(row["first"])))


def _own_responses(auction: records.Auction) -> Iterator[tuple[str, str, _Case]]:
    """Counts any GTX, even a cancelled one, and any other order that arrived during the auction and took part."""
    sent = [event.party for event in auction.timeline if event.what == "response" and event.party]
    parties = [party for party in sent if party.type == "gtx"]
    # A refill or a repricing gives an order a new place in time, although the firm sent nothing.
    moved = {
        event.party.order_id for event in auction.timeline if event.what in ("refilled", "repriced") and event.party
    }
    moved -= {party.order_id for party in sent}
    parties += [each.party for each in auction.responses if not (each.rested_before or each.party.order_id in moved)]
    for mpid in sorted({auction.order.mpid, (auction.contra or auction.order).mpid}):
        if refs := list(dict.fromkeys(party.ref for party in parties if party.mpid == mpid)):
            detail = f"{refs[0]} responded to {auction.order.ref}"
            yield OWN_RESPONSE, mpid, _Case(auction.time_ns, auction.id, refs, detail)


def _early_end(auction: records.Auction) -> Iterator[tuple[str, str, _Case]]:
    by = auction.ended_by
    if by is not None and auction.end_cause not in (HALT, CLOSE):
        detail = f"{by.ref} ended auction {auction.id} ({auction.end_cause})"
        yield EARLY_ENDS, by.mpid, _Case(auction.time_ns + auction.ended_after_ns, auction.id, [by.ref], detail)


def _oversize_responses(auction: records.Auction) -> Iterator[tuple[str, str, _Case]]:
    """Looks at the responses that stood at the end, so one that replaces another is not counted twice. The rule
    makes no exception for any capacity."""
    groups = defaultdict[tuple[str, int], list[records.Response]](list)
    for response in auction.responses:
        if not response.rested_before:
            groups[response.party.mpid, response.price_cents].append(response)
    found: dict[str, _Case] = {}
    for (mpid, cents), group in groups.items():
        size = sum(response.size for response in group)
        if len(group) > 1 and size > auction.order.quantity:
            detail = f"{len(group)} responses at {dollars(cents)} add up to {size}, against {auction.order.quantity}"
            case = found.setdefault(mpid, _Case(auction.time_ns, auction.id, [], detail))
            case.orders += [response.party.ref for response in group]
    return ((OVERSIZE_RESPONSES, mpid, case) for mpid, case in found.items())


def _unexposed(trade: records.OwnTrade, exposure_ns: int) -> _Case | None:
    agency, principal = trade.taker, trade.maker
    if agency.party.capacity not in _AGENCY:
        agency, principal = principal, agency
    if agency.party.capacity not in _AGENCY or principal.party.capacity not in _PRINCIPAL:
        return None
    if agency.after_coa or agency.shown_ns >= exposure_ns or principal.shown_ns - agency.age_ns >= exposure_ns:
        return None
    detail = (
        f"trade {trade.trade_id}, {trade.quantity} {trade.instrument} at {dollars(trade.price_cents)}: "
        f"the agency order had shown for {agency.shown_ns / 1e6:.3f} ms, "
        f"the firm's for {principal.shown_ns / 1e6:.3f} ms"
    )
    return _Case(trade.time_ns, None, [agency.party.ref, principal.party.ref], detail + _later(trade.adjustments))


def _later(adjustments: list[records.Adjustment]) -> str:
    """A bust does not undo the conduct, so the case counts, and says what became of the trade."""
    return f"; a trade was later {records.outcome_of(adjustments)}" if adjustments else ""


def _in_a_pattern(cases: list[_Case], count: int, window_ns: int) -> list[_Case]:
    """Returns the cases that belong to some group of `count` within one window."""
    cases = sorted(cases, key=lambda case: case.time_ns)
    pattern: list[_Case] = []
    taken = 0
    for end in range(count, len(cases) + 1):
        if cases[end - 1].time_ns - cases[end - count].time_ns <= window_ns:
            pattern += cases[max(end - count, taken) : end]
            taken = end
    return pattern


def _piece(auction: records.Auction) -> _Piece:
    order, stop_cents, rivals = auction.order, auction.final_guarantee_cents, auction.responses
    if auction.guarantee == "stop" and stop_cents is not None:
        side = order.sign()
        rivals = [response for response in rivals if side * response.price_cents <= side * stop_cents]
    case = _Case(auction.time_ns, auction.id, [order.ref], "")
    return _Piece(case, order.quantity, len(auction.responses), auction.surrender_pct, auction.contra_filled(), rivals)


def _wanted_by_rivals(run: list[_Piece]) -> int:
    """Caps a response at the auctioned quantity in each auction, and at its own size over the whole run."""
    sizes: dict[int, int] = {}
    counted = defaultdict[int, int](int)
    for piece in run:
        for response in piece.rivals:
            sizes.setdefault(response.party.order_id, response.size)
            counted[response.party.order_id] += min(response.size, piece.quantity)
    return sum(min(size, counted[order_id]) for order_id, size in sizes.items())


def _splits(mpid: str, instrument: str, pieces: list[_Piece], limits: Thresholds) -> Iterator[Row]:
    """Finds runs of orders that gave the contra both a larger entitlement and more contracts than one order would. In
    one auction it gets its entitlement, or all that the responses leave if that is more."""
    runs: list[list[_Piece]] = []
    for piece in sorted(pieces, key=lambda piece: piece.case.time_ns):
        if not runs or piece.case.time_ns - runs[-1][-1].case.time_ns > limits.split_gap_ns:
            runs.append([])
        runs[-1].append(piece)
    for run in runs:
        quantity = sum(piece.quantity for piece in run)
        apart = sum(entitlement(piece.quantity, piece.responses, piece.surrender_pct) for piece in run)
        whole = entitlement(quantity, max(piece.responses for piece in run), min(piece.surrender_pct for piece in run))
        traded_more = sum(piece.contra_filled for piece in run) - max(whole, quantity - _wanted_by_rivals(run))
        if len(run) >= limits.split_orders and min(apart - whole, traded_more) >= limits.split_gain:
            detail = (
                f"{len(run)} orders for {quantity} {instrument} entitle the contra to {apart}; one would to {whole}"
            )
            yield _row(SPLIT_ORDER, mpid, [piece.case for piece in run], detail)


def _row(conduct: str, mpid: str, cases: list[_Case], detail: str) -> Row:
    return {
        "conduct": conduct,
        "mpid": mpid,
        "count": len(cases),
        "first": format_time(cases[0].time_ns),
        "last": format_time(cases[-1].time_ns),
        "auctions": [case.auction for case in cases if case.auction is not None],
        "orders": list(dict.fromkeys(ref for case in cases for ref in case.orders)),
        "detail": detail,
        "rule": _RULES[conduct],
    }
