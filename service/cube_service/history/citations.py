"""Cites the rule behind each part of an explanation, in step with docs/concepts/rules.md."""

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
_ALL_OR_NONE_REJECTS = Reason.INVALID_ORDER_QTY, Reason.INVALID_ORD_TYPE, Reason.NO_SESSION_PERMISSION
_REJECTS: dict[int, str] = {
    Reason.SERIES_NOT_OPEN: "(b)(3)",
    Reason.MARKET_CLOSED: "(b)(4)",
    Reason.SERIES_HALTED: "(b)(5)",
    Reason.INVALID_ORD_TYPE: "(b)(1)",
    Reason.OPTION_LEG_RATIO_TOO_HIGH: "(a)",
}


def paragraph(terms: records.Terms, number: str) -> str:
    """Cites 971.2NY. The citation says "carried over" where it stands in for a rule whose text we lack."""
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
    if cause in (ends.CLOSE, ends.VOID):
        return HOUSE
    if auction.kind == "coa" and cause == ends.MARKETABLE:
        return "980NY(e)(6), as note 52 of the SEC's 2018 order gives it"
    if auction.kind == "coa":
        return f"CUBE FAQ 27, and a {HOUSE}" if cause == ends.NEW_CUBE_ORDER else HOUSE
    if auction.rulebook == "pillar":
        return HOUSE if auction.kind == "single_leg" else f"971.2NYP(c)(3)({'A' if cause == ends.BOUND else 'B'})"
    if auction.kind == "complex":
        ours = cause == ends.THROUGH_BOUND and auction.ended_by is not None and auction.ended_by.type in ("gtx", "ioc")
        return f"971.2NY{_CLASSIC_COMPLEX_ENDS[cause]}" + f"; for a GTX or an IOC, a {HOUSE}" * ours
    return f"CUBE FAQ 23{_CLASSIC_SINGLE_LEG_ENDS[cause]}"


def reject_rule(refused: records.Refused) -> str:
    """Returns "" if a field was invalid, or if the reject is our own decision."""
    code, pillar_complex = refused.code, (refused.rulebook, refused.kind) == ("pillar", "complex")
    if refused.order.type == "qcc" and code == Reason.OPTION_LEG_RATIO_TOO_HIGH:
        return "900.3NY(e)"
    if refused.order.type == "qcc" and refused.kind == "complex":
        return "900.3NYP(g)(1)(D)" if code in (Reason.CROSS_OUTSIDE_BBO, Reason.CUSTOMER_INTEREST_ON_BBO) else ""
    if refused.order.type != "cube":
        return ""
    if refused.all_or_none and code in _ALL_OR_NONE_REJECTS:
        return _all_or_none(refused, "(d)" if code == Reason.NO_SESSION_PERMISSION else "")
    if code == Reason.INVALID_CUSTOMER_OR_FIRM:
        return "CUBE FAQ 8" if refused.kind == "single_leg" else "971.2NYP(a)(1)" if pillar_complex else "971.2NY(a)(1)"
    if code != Reason.PRICE_OUTSIDE_ALLOWABLE_RANGE:
        return paragraph(refused, _REJECTS[code]) if code in _REJECTS else ""
    if refused.why.startswith("a leg"):
        return "971.2NYP(a)(1)(A)(vii)(a)"
    if refused.why.startswith("the initiating price"):
        return "971.2NYP(a)(2)" if pillar_complex else paragraph(refused, "(b)(2)")
    return paragraph(refused, "(b)(1)(A)" if refused.guarantee == "stop" else "(b)(1)(B)")


def _all_or_none(terms: records.Terms, part: str) -> str:
    if terms.kind == "complex":
        return paragraph(terms, f" Commentary .04{part}")
    return f"971.1NY Commentary .05{part}" + ", carried over" * (terms.rulebook == "pillar")


def step_rule(auction: records.Auction, step: records.Step) -> str:
    if isinstance(step, records.LegsFill):
        return HOUSE
    if isinstance(step, records.Sharing) and step.shares[0].part == "hidden":
        return f"{HOUSE}, after Pillar's order of priority"
    if isinstance(step, records.Sharing) and step.customers:
        rule = paragraph(auction, "(c)(4)(A)")
        return f"{rule}; time order is a {HOUSE}" if step.by_time else rule
    if auction.all_or_none:
        test = next(step for step in auction.allocation if isinstance(step, records.AllOrNoneTest))
        return _all_or_none(auction, "(b)" if test.enough else "(c)" if test.with_customer else "(a)")
    if auction.final_guarantee_cents is None:
        return paragraph(auction, "(c)(4)")
    side = auction.order.sign()
    clean_up = [test for test in auction.allocation if isinstance(test, records.CleanUpTest) and test.is_clean_up_price]
    if isinstance(step, records.Sharing) and clean_up and side * step.price_cents > side * clean_up[0].price_cents:
        return f'{HOUSE}, after "the best price(s)" in 971.2NY(c)(4)'
    if not auction.responses:
        part = "c"
    else:
        better = isinstance(step, records.Sharing) and side * step.price_cents < side * auction.final_guarantee_cents
        part = "a" if better else "b"
    rule = paragraph(auction, f"(c)(4)(B)({'i' if auction.guarantee == 'stop' else 'ii'})({part})")
    surrenders = isinstance(step, records.Entitlement) and auction.surrender_pct > 0
    return rule + f"; the surrender is a {HOUSE}" * surrenders
