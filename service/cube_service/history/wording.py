"""Puts a record's numbers into words. It works nothing out: every quantity is one that the engine used."""

from cube_protocol._native.prices import dollars
from cube_protocol.reasons import describe as describe_reason
from cube_service.engine import allocation
from cube_service.engine import auction as ends
from cube_service.history import citations, records

_ENDS = {
    ends.TIMER: "Its response interval was over",
    ends.BOUND: "The bound passed the initiating price",
    ends.LEG_MARKET: "The other side of the leg markets moved into the range",
    ends.VOID: "The operator voided it, so nothing traded",
    ends.HALT: "Trading was halted",
    ends.CLOSE: "Trading was closed",
    ends.NEW_CUBE_ORDER: "A new CUBE Order came in this instrument",
    ends.RESPONSE_PASSED: "The bound passed a response",
    ends.GUARANTEE_PASSED: "The bound passed the guarantee",
    ends.THROUGH_BOUND: "An order on the other side was priced through the bound",
    ends.MARKETABLE: "An order came that could trade with the NBBO",
    ends.ALL_OR_NONE: "There was enough interest to fill an all-or-none order",
}
_CAUSES = {
    "void": "a restart of the venue",
    "away_quote": "an away quote",
    "status": "a change of status",
    "phase": "the trading hours",
    "expiry": "the expiry of a series",
    "end_of_day": "the end of the day",
    "kill_switch": "the operator's kill switch",
    "disconnect": "a firm's disconnect",
    "auction_end": "the end of another auction",
}
_TYPES = {
    "gtx": "GTX",
    "day": "Day order",
    "ioc": "IOC",
    "gtc": "GTC",
    "cube": "CUBE Order",
    "coa": "COA order",
    "qcc": "QCC",
    "at_the_opening": "at-the-opening order",
}
_INSTRUCTIONS = {"iso": "ISO", "routable": "routable", "non_routable": "non-routable"}


def name(party: records.Party) -> str:
    return f'{party.ref} "{party.user_data}"' if party.user_data else party.ref


def describe(party: records.Party) -> str:
    price = "with no limit" if party.price_cents is None else f"at {dollars(party.price_cents)}"
    kind = _TYPES.get(party.type, party.type.replace("_", "-"))
    capacity = party.capacity.replace("_", " ")
    text = f"{name(party)} ({party.mpid}, {capacity}), {kind} to {party.side} {party.quantity} {price}"
    return ", ".join([text, *instructions_of(party)])


def instructions_of(party: records.Party) -> list[str]:
    words = [_INSTRUCTIONS[each] for each in party.instructions]
    words += [] if party.stop_cents is None else [f"stop {dollars(party.stop_cents)}"]
    return words + [f"reserve with a floor of {party.max_floor}"] * (party.max_floor > 0)


def annotate(record: records.Explainable) -> None:
    """Fills in the record's texts and rules."""
    if isinstance(record, records.Refused):
        record.rule = citations.reject_rule(record)
        return
    record.rule = citations.range_rule(record)
    for happening in record.timeline + record.afterwards:
        happening.text = _happening(happening, record)
    if record.end_cause:
        cause = f", on {_cause(record.ended_on, record.ended_by)}" if record.ended_on else ""
        is_coa_locked = record.kind == "coa" and record.end_cause == ends.MARKETABLE
        why = "An order locked or crossed the DBBO of the start" if is_coa_locked else _ENDS[record.end_cause]
        record.end_text, record.end_rule = f"{why}{cause}.", citations.end_rule(record)
    for step in record.allocation:
        step.text, step.rule = _step(step, record), citations.step_rule(record, step)


def _cause(what: str, party: records.Party | None) -> str:
    if party is None:
        return _CAUSES.get(what, "a request")
    if what in ("election", "repricing"):
        return f"the {what} of {describe(party)}"
    return describe(party) if what == "order" else f"the cancel or reduction of {name(party)}"


def _happening(happening: records.Happening, auction: records.Auction) -> str:
    party, cents = happening.party, happening.price_cents
    if happening.what == "bound" and cents is not None:
        return f"the bound moves to {dollars(cents)}, on {_cause(happening.cause, party)}"
    assert party is not None
    if happening.what == "response":
        side = auction.order.sign()
        if cents is not None and side * cents > side * auction.initiating_price_cents:
            return f"{describe(party)}: outside the range"
        stands = "" if cents is None or cents == party.price_cents else f": stands at {dollars(cents)}"
        return describe(party) + stands
    if happening.what == "traded" and cents is not None:
        return f"{name(party)} trades {happening.quantity} at {dollars(cents)} outside this auction"
    if happening.what == "elected":
        return f"{describe(party)}: is elected"
    if happening.what == "routed" and cents is not None:
        return f"{name(party)} is routed, and trades {happening.quantity} at {dollars(cents)} in the away market"
    if happening.what == "repriced" and cents is not None:
        return f"{name(party)} is repriced, and works at {dollars(cents)}"
    if happening.what == "refilled":
        return f"{name(party)} refills from its reserve, with {happening.quantity} left and a new place in time"
    if happening.code:
        return f"{name(party)} is cancelled with {describe_reason(happening.code)}"
    return f"{name(party)} is {happening.what}" + (f" to {happening.quantity}" if happening.quantity else "")


def _step(step: records.Step, auction: records.Auction) -> str:
    match step:
        case records.Entitlement():
            count = f"{step.responses} response{'' if step.responses == 1 else 's'}"
            cap = f", and at most {100 - auction.surrender_pct}% after its surrender" if auction.surrender_pct else ""
            return (
                f"With {count}, the contra's entitlement is {step.percent}% of {step.remaining}, rounded down, "
                f"at least 1{cap}: {step.contracts}."
            )
        case records.CleanUpTest():
            match = (
                f"the contra's match of {step.match}" if step.match else "no match, as the contra has its entitlement"
            )
            sign, check = (">=", "This is the clean-up price.") if step.is_clean_up_price else ("<", "They all trade.")
            return (
                f"At {dollars(step.price_cents)}, responses of {step.size} and {match}: "
                f"{step.size} + {step.match} {sign} {step.remaining} left. {check}"
            )
        case records.AllOrNoneTest():
            who = (
                "A Customer is at the stop or better, so responses at the stop or better count"
                if step.with_customer
                else "No Customer is at the stop or better, so only responses better than the stop count"
            )
            short = "Both orders are cancelled." if step.with_customer else "The contra trades it all."
            sign, check = (">=", "They trade, and the contra is cancelled.") if step.enough else ("<", short)
            return f"{who}: {step.size} {sign} {step.remaining}. {check}"
        case records.ContraFill():
            match = "it matches the responses" if step.up_to else "it has its entitlement, and matches no more"
            due = f"it has {step.held}, is due {step.up_to} more, and {step.remaining} remain"
            why = {allocation.ENTITLEMENT: due, allocation.MATCH: match, allocation.REST: "all that is left"}
            return f"At {dollars(step.price_cents)}, the contra gets {step.filled}: {why[step.why]}."
        case records.LegsFill():
            ahead = "they are better than the next response, or as good and hold a Customer"
            share = f"{step.filled} of the {step.remaining} left"
            return f"At {dollars(step.price_cents)}, the leg books get {share}: {ahead}."
        case records.Sharing():
            return _sharing(step, auction)
    raise AssertionError(step)


def _sharing(step: records.Sharing, auction: records.Auction) -> str:
    total = sum(share.counted for share in step.shares)
    earlier = " who rested before the start" * (step.by_time and auction.rulebook == "classic")
    who = f"At {dollars(step.price_cents)}, {'Customers' if step.customers else 'non-Customers'}{earlier} have {total}"
    if step.shares[0].part == "hidden":
        who += " hidden, which rank after all that is displayed"
    pro_rata = not step.by_time and 0 < step.remaining < total and len(step.shares) > 1
    if not step.remaining:
        how = ", and nothing is left."
    elif total <= step.remaining:
        how = f", and fill in full from the {step.remaining} left."
    else:
        how = f", and share the {step.remaining} left {'in time order' if step.by_time else 'pro rata'}."
    lines = [who + how]
    for share in step.shares:
        line = f"{name(share.party)} gets {share.filled}" + f" for its {share.part} part" * bool(share.part)
        if pro_rata:
            whole, part = divmod(share.counted * step.remaining, total)
            line += f": {share.counted} x {step.remaining} / {total} = {whole}" + (f" {part}/{total}" if part else "")
            line += ", and an odd contract" if share.filled > whole else ""
        lines.append(line + (f"; its {share.size} count as {share.counted}" if share.counted < share.size else ""))
    return "\n".join(lines)
