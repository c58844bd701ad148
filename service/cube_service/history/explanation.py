"""Writes an auction, a rejected order or an opening as a page of text."""

import textwrap

from cube_protocol._native.prices import dollars
from cube_protocol.reasons import describe as describe_reason
from cube_service.base.clock import format_time
from cube_service.history import records
from cube_service.history.citations import HOUSE
from cube_service.history.wording import annotate, describe, instructions_of, name

KINDS = {"single_leg": "single-leg CUBE", "complex": "complex CUBE", "coa": "COA"}
_GUARANTEES = {"stop": "a stop price", "auto_match_limit": "an auto-match limit", "auto_match": "auto-match"}


def explain(record: records.Explainable | records.Opening) -> str:
    if isinstance(record, records.Opening):
        return _opening(record)
    if isinstance(record, records.Refused):
        title = f"{record.order.ref} was refused in {record.instrument}"
    else:
        title = f"Auction {record.id}: {KINDS[record.kind]} in {record.instrument}"
    head = f"{title}\n{format_time(record.time_ns)}, {record.rulebook} rulebook\n"
    return _page(head, sections_of(record))


def _page(head: str, sections: dict[str, list[str]]) -> str:
    return "\n".join([head, *[f"{heading}\n{_indent(lines)}\n" for heading, lines in sections.items() if lines]])


def _opening(opening: records.Opening) -> str:
    price, trades = dollars(opening.price_cents), opening.trades
    title = f"{opening.instrument} {'reopened' if opening.after_halt else 'opened'} with {opening.quantity} at {price}"
    parties = {party.order_id: party for trade in trades for party in (trade.buyer, trade.seller)}
    made = {each.trade_id: f"{each.quantity} from {name(each.seller)} to {name(each.buyer)}" for each in trades}
    sections = {
        "Price": [
            f"The away market was {_quote(opening.away)}.",
            f"Within it, no price would have traded more contracts than {price}.{_cite(HOUSE)}",
        ],
        "Orders that traded": [describe(party) for party in sorted(parties.values(), key=lambda party: party.side)],
        "Trades": [f"Trade {trade_id}: {text}" for trade_id, text in made.items()],
        "After the trade": _changes(opening.adjustments, made),
    }
    return _page(f"{title}\n{format_time(opening.time_ns)}\n", sections)


def sections_of(record: records.Explainable) -> dict[str, list[str]]:
    annotate(record)
    if isinstance(record, records.Refused):
        why = f"{describe_reason(record.code)}: {record.why}{_cite(record.rule)}"
        sections = {"Orders": _orders(record), "Market": market_lines(record.market), "Refusal": [why]}
    else:
        sections = {
            "Orders": _orders(record),
            "Market at the start": market_lines(record.market),
            "Range": _range(record),
            "Timeline": [f"{_ms(event.after_ns):>11}  {event.text}" for event in record.timeline] or ["Nothing came."],
        }
        sections |= _outcome(record) if record.end_cause else {"End": ["It is still running where the journal ends."]}
    return {heading: lines for heading, lines in sections.items() if lines}


def _indent(lines: list[str]) -> str:
    return textwrap.indent("\n".join(lines), "  ")


def _cite(rule: str) -> str:
    return f"  [{rule}]" if rule else ""


def _ms(ns: int) -> str:
    return f"{ns / 1e6:.3f} ms"


def _orders(record: records.Terms) -> list[str]:
    lines = [describe(record.order) + ", all or none" * record.all_or_none]
    if record.contra is not None:
        terms = [f"with {_GUARANTEES[record.guarantee]}"] if record.guarantee else []
        terms += [f"surrender {record.surrender_pct}%"] * (record.surrender_pct > 0)
        lines.append(", ".join([describe(record.contra), *terms]))
    return lines


def _quote(quote: records.Quote) -> str:
    sides = (quote.bid_cents, quote.customer_bid), (quote.ask_cents, quote.customer_ask)
    return " / ".join(
        ("none" if cents is None else dollars(cents)) + " (Customer)" * customer for cents, customer in sides
    )


def market_lines(market: records.Market | None) -> list[str]:
    if market is None:
        return []
    lines = [
        (f"{row.ratio:+} " if market.complex_book else "")
        + f"{row.series}: venue {_quote(row.venue)}, away {_quote(row.away)}"
        for row in market.series
    ]
    best = "none: a leg has no offer, or is crossed" if market.best is None else _quote(market.best)
    if market.complex_book is None:
        return [*lines, f"NBBO {best}"]
    derived = "DBBO" if market.conforming else "Complex NBBO, clear of Customers,"
    return [*lines, f"{derived} {best}", f"Complex BBO {_quote(market.complex_book)}"]


def _range(auction: records.Auction) -> list[str]:
    bound, start = dollars(auction.bound_cents), dollars(auction.initiating_price_cents)
    lines = [f"From the bound of {bound} to the initiating price of {start}.{_cite(auction.rule)}"]
    if auction.contra and auction.guarantee_cents is not None and auction.guarantee_cents != auction.contra.price_cents:
        lines.append(f"The guarantee stands at the bound, {dollars(auction.guarantee_cents)}.")
    return [*lines, f"The RFR has type {auction.rfr_type}, and the interval drawn is {_ms(auction.interval_ns)}."]


def _outcome(auction: records.Auction) -> dict[str, list[str]]:
    assert auction.final_bound_cents is not None
    when = "At the end" if auction.final_market is None else "Before that event, which is what counts,"
    prices = f"{when} the bound was {dollars(auction.final_bound_cents)}"
    if auction.final_guarantee_cents is not None:
        prices += f", and the guarantee {dollars(auction.final_guarantee_cents)}"
    steps = []
    for number, step in enumerate(auction.allocation, 1):
        first, *rest = step.text.split("\n")
        steps += [f"{number:>2}. {first}{_cite(step.rule)}", *[f"      {line}" for line in rest]]
    responses = [
        f"{name(response.party)}: {response.size} at {dollars(response.price_cents)}"
        + f" ({response.size - response.hidden} displayed, {response.hidden} hidden)" * (response.hidden > 0)
        + "".join(f", {words}" for words in instructions_of(response.party))
        + ", a Customer" * (response.party.capacity == "customer")
        + ", resting before the start" * response.rested_before
        for response in auction.responses
    ]
    return {
        "End": [f"After {_ms(auction.ended_after_ns)}. {auction.end_text}{_cite(auction.end_rule)}", f"{prices}."],
        "Market as it ended": market_lines(auction.final_market),
        "Responses that take part": responses or ["None."],
        "In the range, but left out": [f"{name(party)}: {_why_left_out(party, auction)}" for party in auction.left_out],
        "Allocation": steps,
        "Fills": _fills(auction.as_allocated()),
        "What was left of the GTX orders": [event.text for event in auction.afterwards],
        "After the trade": _adjustments(auction),
    }


def _why_left_out(party: records.Party, auction: records.Auction) -> str:
    if auction.kind == "coa":
        return "self-trade prevention, or its price is a DBO that uses a Customer's"
    return f"a {party.capacity.replace('_', ' ')} order that rested before the start"


def _fills(auction: records.Auction) -> list[str]:
    lines = []
    for fill in auction.fills:
        other = "the leg books, which were ahead of the next response" if fill.legged else name(fill.party)
        lines.append(f"{fill.quantity} at {dollars(fill.price_cents)} with {other}")
        lines += [f"    {leg.contracts} {leg.series} at {dollars(leg.price_cents)}" for leg in fill.legs]
    left, saving = auction.order.quantity - auction.filled(), auction.saving_cents(auction.initiating_price_cents)
    if left:
        lines.append(f"{left} {'go on to the book' if auction.kind == 'coa' else 'are cancelled'}.")
    if auction.fills:
        lines.append(f"Improvement on the initiating price: {saving / auction.filled():.2f} cents on average.")
    return lines


def _adjustments(auction: records.Auction) -> list[str]:
    if not auction.adjustments:
        return []
    made = {}
    for fill in auction.fills:
        made[fill.trade_id] = f"{fill.quantity} at {dollars(fill.price_cents)} with {name(fill.party)}"
        made |= {leg.trade_id: f"{leg.contracts} {leg.series} at {dollars(leg.price_cents)}" for leg in fill.legs}
    standing = ", ".join(f"{fill.quantity} at {dollars(fill.price_cents)}" for fill in auction.standing())
    return [*_changes(auction.adjustments, made), f"What stands: {standing or 'nothing'}."]


def _changes(adjustments: list[records.Adjustment], made: dict[int, str]) -> list[str]:
    """`made` describes each trade as it was made, by its id."""
    lines = []
    for each in sorted(adjustments, key=lambda each: each.time_ns):
        what = "busted" if each.what == "bust" else f"corrected to {each.quantity} at {dollars(each.price_cents)}"
        lines.append(f"{format_time(each.time_ns)}  Trade {each.trade_id} ({made[each.trade_id]}) was {what}.")
    return lines
