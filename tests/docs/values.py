"""What the words in the tables of docs/reference/pillar-support.md stand for."""

import re
from decimal import Decimal

from cube_protocol import gateway
from cube_protocol._native.fields import Bits, Integer, Price, layout_of
from docs.probes import MPIDS, RESTING, RESTING_SIZE, SPREAD, quote
from support.simulated import PENNY_NICKEL, A, B, new_strategy

# NYSE's names, where ours are not those in snake case.
_NAMES = {
    "BeginSeqNum": "first",
    "BulkAction": "action",
    "CancelScope": "scope",
    "ChannelID": "channel",
    "ClOrdID": "client_id",
    "CoveredOrUncovered": "cross_role",
    "DeliveryFlag": "delivery",
    "EndSeqNum": "last",
    "LegRatioQty": "ratio",
    "LegSide": "side",
    "LegSymbolID": "symbol",
    "LiquidityIndicator": "liquidity",
    "MinQty": "min_quantity",
    "MMQuoteType": "quote_type",
    "MMSentTime": "sent_ns",
    "MMType": "market_maker_type",
    "MPSubID": "sub_id",
    "MultilegReportingType": "multileg",
    "OrderPriorityUpdateAckSubscription": "priority_update_subscription",
    "OrderQty": "quantity",
    "OrigClOrdID": "original_id",
    "PreLiquidityIndicator": "pre_liquidity",
    "PrevClosePrice": "previous_close",
    "PrevCloseVolume": "previous_volume",
    "PriceScaleCode": "price_scale",
    "ProductID": "product",
    "QuoteCondition": "condition",
    "RetransmitMethod": "method",
    "Seq": "sequence",
    "StopPx": "stop_price",
    "StreamID": "stream",
    "TargetCancelMPID": "target_mpid",
    "TargetCancelUsername": "target_username",
    "Timestamp": "time_ns",
    "TradeCond1": "condition",
    "TradeCond2": "condition_2",
    "TradeCond4": "condition_4",
    "UserSessionStatus": "session_status",
    "UserSessionType": "session_type",
    **dict.fromkeys(["SymbolID", "SymbolIndex", "SeriesIndex"], "symbol"),
    **dict.fromkeys(["AppointmentStatus", "MPIDStatus", "RFQStatus", "SecurityStatus", "SeriesStatus"], "status"),
}
_FORBIDDEN = [f"a{character}" for character in ",;|@<>&'\"\t\x7f"]
_NUMBER = r"-?\d[\d,]*(?:\.\d+)?"


def attribute(name):
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", name).lower()
    return _NAMES.get(name) or re.sub(r"(.+)_(exposed|covered)$", r"\2_\1", words)


def _declared(probe, field):
    return layout_of(type(probe.owner(field))).fields[field]


def every_value(probe, field):
    """Of a field that has few enough to try them all, and otherwise none."""
    kind = _declared(probe, field)
    if isinstance(kind, Bits):
        return range(1 << kind.size)
    return range(256) if type(kind) is Integer and kind.size == 1 else range(0)


def values(cell, probe, field):
    """Each is a value, or a function that sets the stage for one and returns it."""
    found = []
    for item in cell.split(", "):
        if item.startswith("`"):
            found.append(item.strip("`"))
        elif numbers := re.fullmatch(rf"({_NUMBER})(?: to ({_NUMBER})|( and up))?", item):
            found += _numbers(probe, field, *numbers.groups())
        else:
            meant = _phrases(probe, field)[item]
            found += meant if isinstance(meant, list) else [meant]
    return found


def _numbers(probe, field, first, last, and_up):
    """A wide range is tried at its ends."""
    kind = _declared(probe, field)
    number = Decimal if isinstance(kind, Price) else int
    least, most = (number(text.replace(",", "")) for text in (first, last or first))
    most = 256**kind.size - 1 if and_up else most
    if field == "legs":
        return [new_strategy([(A + n, 1) for n in range(count)]).legs for count in range(least, most + 1)]
    if field == "quotes":
        return [tuple(quote(A + n // 2, 1 + n % 2, 0) for n in range(count)) for count in range(least, most + 1)]
    return list(range(least, most + 1)) if every_value(probe, field) else sorted({least, most})


def _respond(probe):
    probe.order.instructions.time_in_force = 5
    return probe.stage.start_auction(probe.symbol)


def _cross_id(probe):
    probe.stage.start_auction(A, client_id=700)
    return 700


def _phrases(probe, field):
    firms, sequence = probe.stage.sessions, getattr(probe, "next_sequence", 0)
    own = probe.login if "username" in field else "MM1" if field == "market_maker" else MPIDS[probe.login]
    return {
        "blank": "",
        "unknown": "NOBODY",
        "all ones": 2**64 - 1,
        "a forbidden character": _FORBIDDEN,
        "part of a cent": [Decimal("1.105"), Decimal("1.10000001")],
        # Sessions and streams.
        "the session's": own,
        "another session's": "TWO" if "username" in field else "TTTT",
        "the right one": "secret",
        "the stream's": getattr(probe, "stream_id", 0),
        "a closed stream": firms["ONE"].ref.id,
        "another session's stream": [firms["TWO"].tg_id, firms["TWO"].gt.id],
        "the next sequence": sequence,
        "an earlier sequence": [1, sequence - 1],
        "a later sequence": sequence + 1,
        "before the start": sequence - 1,
        # Instruments.
        "a listed one": getattr(probe, "symbol", A),
        "an unlisted one": [99, gateway.FIRST_COMPLEX_INDEX + 99],
        "an underlying": 1,
        "a strategy": SPREAD,
        "the order's": A,
        "another series": B,
        "an earlier leg's": A,
        "a series of another underlying": PENNY_NICKEL,
        "a bit for each leg": [1, 2, 3],
        "a bit beyond the legs": [4, 2**63],
        # Orders.
        "an open order's": RESTING,
        "no open order's": RESTING + 1,
        "less than the order's": [1, RESTING_SIZE - 1],
        "the order's size": RESTING_SIZE,
        "more than the order's": RESTING_SIZE + 1,
        "a running auction's on a GTX": _respond,
        "a running auction's": _cross_id,
        # Retransmissions, whose probe asks for 1 to 5.
        "from 1 up to the end": [1, 5],
        "after the end": 6,
        "999 after the beginning": 1000,
        "1000 after the beginning": 1001,
    }
