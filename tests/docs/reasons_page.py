"""Generates the table of reason codes from `Reason`, and from the messages with which the source raises each one."""

import ast
import importlib
from collections import defaultdict

from cube_protocol.reasons import Reason
from cube_protocol.stream import Status
from docs.pages import ROOT

INTRODUCTION = """\
# Reason codes

A Reject, a cancel and some acks carry one of Pillar's reason codes. This page lists the codes that this venue sends.
`make docs` generates it from the source.

Only the number goes on the wire. The venue's log and the [console](../operating/console.md) give the cause of each
reject in words. Those messages are quoted here, with … in place of the values.
[Pillar support](pillar-support.md) lists the values that each field accepts.

| Code | Name | When this venue sends it |
|---|---|---|
"""
STATUSES = """
## Stream statuses

A login, an Open and a Close are answered with a status, which is not a reason code.
[Pillar support](pillar-support.md#the-stream-layer) says which fault gets which.

| Status | Name |
|---|---|
"""

# The uses that have no message of their own in the source: cancels, acks, and checks that are shared by several fields.
OTHER_USES = {
    Reason.OK: "The request was accepted, or the firm itself asked for the cancel.",
    Reason.INVALID_CLEARING_FIRM: "ClearingFirm must be digits with no leading zero.",
    Reason.INVALID_CLEARING_ACCOUNT: "ClearingAccount must be digits with no leading zero.",
    Reason.SERIES_EXPIRED: "A GTC order was cancelled because its series, or a leg of its strategy, expired.",
    Reason.DONE_FOR_DAY: "The order or quote was still open at the end of the trading day.",
    Reason.CANCEL_REMAINING_IOC: (
        "The part of an order that could not trade at once, and may not rest, was cancelled. So is what an "
        "at-the-opening order has left after the open."
    ),
    Reason.CANCEL_INSTEAD_OF_REPRICE: "The order would have been repriced, and its CancelInsteadOfReprice is 3.",
    Reason.REPRICED_ONCE_THEN_CANCELLED: (
        "The order would have been repriced for a second time while it rested, and its CancelInsteadOfReprice is 4."
    ),
    Reason.TOO_LATE_TO_CANCEL: "The request names no open order of this session and MPID.",
    Reason.TOO_LATE_TO_REPLACE: "The order that is to be changed is not an open order of this session and MPID.",
    Reason.FIRM_BULK_CANCEL: "The firm's Bulk Cancel cancelled the order.",
    Reason.CANCELLED_BY_EXCHANGE: "The venue cancelled the order, as on a disconnect or a void.",
    Reason.STP_CANCEL: "Self-trade prevention cancelled the order.",
    Reason.PENDING_BULK_CANCEL: "It is in the ack of every Bulk Cancel.",
    Reason.INVALID_MPID: "The MPID is not one of the session's.",
    Reason.INVALID_TARGET_CANCEL_MPID: "TargetCancelMPID is not one of the session's.",
    Reason.NO_MARKET_FOR_MARKET_ORDER: "What was left of a market order was cancelled, or the order was rejected.",
    Reason.LOCKING_CROSSING_AWAY_QUOTE: "The order was cancelled because it would lock or cross the away market.",
    Reason.PRICE_OUTSIDE_ALLOWABLE_RANGE: (
        "A price of the CUBE Order or its contra does not fit the [range](../concepts/rules.md#the-range)."
    ),
    Reason.RISK_KILL_SWITCH: "The kill switch cancels an MPID's open orders, and rejects its new ones.",
    Reason.RISK_TRANSACTIONS_BREACH: "A breach of the firm's limit on transactions cancels or blocks orders.",
    Reason.RISK_VOLUME_BREACH: "A breach of the firm's volume limit cancels or blocks orders.",
    Reason.RISK_PERCENTAGE_BREACH: "A breach of the firm's percentage limit cancels or blocks orders.",
    Reason.RISK_GLOBAL_BREACH: "A breach of the firm's limit on breaches cancels or blocks orders.",
    Reason.COMPLEX_SERIES_ALREADY_EXISTS: "The strategy is already listed. This comes in an ack, with its SymbolID.",
    Reason.CUSTOMER_INTEREST_ON_BBO: "The order or cross was cancelled because a Customer's order has priority.",
    Reason.CANCEL_REMAINING_GTX: "The auction ended, and what was left of this GTX order was cancelled.",
}


def text():
    uses, messages = _read_source()
    rows = []
    for reason in Reason:
        parts = [*dict.fromkeys(uses[reason]), *(f"“{message}”" for message in sorted(messages[reason]))]
        if not parts:
            raise LookupError(f"the source has no message for {reason.name}; describe it in OTHER_USES")
        rows.append(f"| {reason.value} | {_name(reason)} | {'<br>'.join(parts)} |\n")
    return "".join([INTRODUCTION, *rows, STATUSES, *(f"| {status.value} | {_name(status)} |\n" for status in Status)])


def _name(code):
    return code.name.lower().replace("_", " ")


def _read_source():
    uses, messages = defaultdict(list, {reason: [use] for reason, use in OTHER_USES.items()}), defaultdict(set)
    service = ROOT / "service"
    for path in sorted(path for part in ("core", "engine") for path in (service / "cube_service" / part).rglob("*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        module = importlib.import_module(".".join(path.relative_to(service).with_suffix("").parts))
        for node in nodes:
            match node:
                case ast.Call(ast.Name("Rejection"), [ast.Attribute(ast.Name("Reason"), name), why]):
                    message = _spell(_assigned(why, nodes), vars(module), nodes)
                    messages[Reason[name]] |= {message} if message.strip("… ") else set()
                case ast.Call(ast.Name("check_text"), [*_, ast.Constant(field), ast.Attribute(_, name)]):
                    uses[Reason[name]].append(f"{field} has a [forbidden character](pillar-support.md#order-fields).")
                case ast.Tuple([ast.Attribute(ast.Name("Reason"), name), ast.List()]):
                    uses[Reason[name]].append(
                        "The [instruction](pillar-support.md#order-instructions) has an unsupported value."
                    )
    return uses, messages


def _assigned(value, nodes):
    """Follows a variable to the last assignment above it in the same function. Any other expression is returned."""
    if not isinstance(value, ast.Name):
        return value
    start = max(node.lineno for node in nodes if isinstance(node, ast.FunctionDef) and node.lineno < value.lineno)
    above = [node for node in nodes if isinstance(node, ast.Assign) and start < node.lineno < value.lineno]
    own = [node for node in above if ast.unparse(node.targets[0]) == value.id]
    return max(own, key=lambda node: node.lineno).value if own else value


def _spell(node, constants, nodes):
    """The text of a message. Constants are filled in, and any other value becomes an ellipsis."""
    match node:
        case ast.Constant(words):
            return words
        case ast.JoinedStr(parts):
            return "".join(_spell(part, constants, nodes) for part in parts)
        case ast.FormattedValue(ast.Name(name), _, spec) if name.isupper():
            return format(constants[name], _spell(spec, constants, nodes) if spec else "")
        case ast.FormattedValue(value) if isinstance(shared := _assigned(value, nodes), ast.Constant):
            return str(shared.value)
    return "…"
