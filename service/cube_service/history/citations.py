"""The paragraph behind each part of an explanation, with its standing as docs/rules.md gives it."""

from cube_protocol.reasons import Reason
from cube_service.engine import auction as ends
from cube_service.history import records

HOUSE = "house rule"

_CLASSIC_COMPLEX_ENDS = {
    ends.NEW_CUBE_ORDER: "(c)(3)(A)",
    ends.BOUND: "(c)(3)(B)",
    ends.RESPONSE_PASSED: "(c)(3)(C)",
    ends.GUARANTEE_PASSED: "(c)(3)(D)",
    ends.THROUGH_BOUND: "(c)(3)(E)",
    ends.LEG_MARKET: "(c)(3)(F)",
}
_CLASSIC_SINGLE_LEG_ENDS = {
    ends.NEW_CUBE_ORDER: "(a)",
    ends.BOUND: "(b)",
    ends.RESPONSE_PASSED: "(b)",
    ends.GUARANTEE_PASSED: "(b)",
    ends.MARKETABLE: "(c)",
    ends.ALL_OR_NONE: "(d)",
}
_REFUSALS: dict[int, str] = {
    Reason.SERIES_NOT_OPEN: "(b)(3)",
    Reason.MARKET_CLOSED: "(b)(4)",
    Reason.SERIES_HALTED: "(b)(5)",
    Reason.INVALID_CUSTOMER_OR_FIRM: "(a)(1)",
    Reason.PRICE_OUTSIDE_ALLOWABLE_RANGE: "(b)(1) and (2)",
}
_ALL_OR_NONE_REFUSALS: dict[int, str] = {
    Reason.INVALID_ORDER_QTY: " Commentary .04",
    Reason.INVALID_ORD_TYPE: " Commentary .04",
    Reason.NO_SESSION_PERMISSION: " Commentary .04(d)",
}


def paragraph(terms: records.Terms, number: str) -> str:
    """A paragraph of 971.2NY, which also stands in for the texts that we do not have."""
    if terms.kind == "coa":
        return f"{HOUSE}, after 971.2NY{number}"
    return f"971.2NY{number}" + ("" if (terms.rulebook, terms.kind) == ("classic", "complex") else ", carried over")


def range_rule(auction: records.Auction) -> str:
    if auction.rulebook == "classic" and auction.kind != "coa":
        return "971.2NY(a)(2) to (4)" if auction.kind == "complex" else "CUBE FAQ 21"
    if auction.kind != "complex":
        return HOUSE
    return "971.2NYP(a)(1)(A)(iii), (v) and (vi)" if auction.conforming else "971.2NYP(a)(1)(A)(vii)"


def end_rule(auction: records.Auction) -> str:
    cause = auction.end_cause
    if cause in (ends.TIMER, ends.HALT):
        return paragraph(auction, "(c)(2)")
    if cause == ends.CLOSE:
        return HOUSE
    if auction.kind == "coa":
        return f"CUBE FAQ 27, and a {HOUSE}" if cause == ends.NEW_CUBE_ORDER else HOUSE
    if auction.rulebook == "pillar":
        return HOUSE if auction.kind == "single_leg" else f"971.2NYP(c)(3)({'A' if cause == ends.BOUND else 'B'})"
    if auction.kind == "complex":
        return f"971.2NY{_CLASSIC_COMPLEX_ENDS[cause]}"
    return f"CUBE FAQ 23{_CLASSIC_SINGLE_LEG_ENDS[cause]}"


def refusal_rule(refused: records.Refused) -> str:
    """Empty where a field was wrong, or the refusal is our own."""
    number = (_REFUSALS | (_ALL_OR_NONE_REFUSALS if refused.all_or_none else {})).get(refused.code)
    return paragraph(refused, number) if number and refused.order.type == "cube" else ""


def step_rule(auction: records.Auction, step: records.Step) -> str:
    if isinstance(step, records.Sharing) and step.customers:
        rule = paragraph(auction, "(c)(4)(A)")
        return f"{rule}; time order is a {HOUSE}" if step.by_time else rule
    if auction.all_or_none:
        test = next(step for step in auction.allocation if isinstance(step, records.AllOrNoneTest))
        return paragraph(auction, f" Commentary .04({'b' if test.enough else 'c' if test.with_customer else 'a'})")
    if auction.final_guarantee_cents is None:
        return paragraph(auction, "(c)(4)")
    side = 1 if auction.order.side == "buy" else -1
    if not auction.responses:
        part = "c"
    else:
        better = isinstance(step, records.Sharing) and side * step.price_cents < side * auction.final_guarantee_cents
        part = "a" if better else "b"
    return paragraph(auction, f"(c)(4)(B)({'i' if auction.guarantee == 'stop' else 'ii'})({part})")
