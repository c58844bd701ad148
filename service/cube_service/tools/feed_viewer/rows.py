"""Turns an event into a row of JSON fields, and a row into a line of text."""

import json
from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any

import msgspec

from cube_protocol import feed
from cube_protocol._records import Unknown
from cube_service.tools.feed_viewer.channel import Event, Heartbeat, Lost
from cube_service.tools.feed_viewer.names import Listing

Row = dict[str, Any]

UNKNOWN = "unknown"
TYPES: dict[type, str] = {
    feed.Rfr: "rfr",
    feed.Trade: "trade",
    feed.TradeCancel: "bust",
    feed.TradeCorrection: "correct",
    feed.Quote: "quote",
    feed.Imbalance: "imbalance",
    feed.SeriesStatus: "status",
    feed.SecurityStatus: "status",
    feed.SymbolMapping: "mapping",
    feed.SeriesMapping: "mapping",
    feed.StrategyMapping: "mapping",
    feed.SymbolClear: "clear",
    feed.SequenceReset: "reset",
    feed.TimeReference: "time",
    feed.RefreshHeader: "refresh",
    feed.MessageUnavailable: "unavailable",
    Heartbeat: "heartbeat",
    Lost: "gap",
    Unknown: UNKNOWN,
}
_SIDES = {"B": "buy", "S": "sell"}
_AUCTION_TYPES = {"M": "opening", "H": "reopening"}
_RFR_STATUSES = {"O": "start", "Q": "end"}
_STATUSES = {
    "4": "halted",
    "5": "resumed",
    "6": "suspended",
    "B": "accepting",
    "O": "open",
    "P": "preopen",
    "X": "closed",
}
_TEXTS = {
    "rfr": "auction {auction_id} {status}: {side} {quantity} @ {price}, type {rfr_type}",
    "trade": "{quantity} @ {price}, condition {condition}, id {trade_id}",
    "bust": "id {original_trade_id}",
    "correct": "id {original_trade_id} is now {quantity} @ {price}, condition {condition}, id {trade_id}",
    "status": "{status}",
    "mapping": "index {index}",
    "reset": "product {product}, channel {channel_id}",
    "refresh": "packet {packet} of {packets}",
    "unavailable": "messages {first} to {last}",
    "gap": "messages {first} to {last} are missing",
    UNKNOWN: "type {message_type}, {length} bytes",
}


def number_of(message: object) -> int | None:
    """Returns the message's type on the wire."""
    return message.type if isinstance(message, Unknown) else getattr(message, "TYPE", None)


def row_of(event: Event, subject: Listing | None) -> Row:
    seconds, nanoseconds = divmod(event.time_ns, 10**9)
    row: Row = {
        "time": f"{_second(seconds)}.{nanoseconds:09}Z",
        "channel": event.channel.name or None,
        "address": event.channel.lines[0],
        "sequence": event.sequence,
        "type": TYPES.get(type(event.message), UNKNOWN),
        "message_type": number_of(event.message),
        "refresh": event.is_refresh,
    }
    if subject is not None:
        row |= {"index": subject.number, "symbol": subject.symbol, "underlying": subject.underlying}
        if subject.legs:
            row["legs"] = [{"index": leg.number, "symbol": leg.symbol, "ratio": ratio} for ratio, leg in subject.legs]
    row |= _fields_of(event.message, feed.PRICE_SCALE if subject is None else subject.scale)
    return row


def as_json(row: Row) -> str:
    line = msgspec.json.encode(row).decode()
    return line if line.isascii() and line.isprintable() else json.dumps(row, separators=(",", ":"))


def as_text(row: Row) -> str:
    kind = row["type"]
    parts = [row["symbol"] or f"#{row['index']}"] if "index" in row else []
    if kind == "quote":
        parts.append(f"{_side_of(row, 'bid')}, {_side_of(row, 'ask')}" + (", halted" * (row["condition"] == "3")))
    elif kind == "imbalance":
        parts.append(_imbalance(row))
    elif kind in _TEXTS:
        parts.append(_TEXTS[kind].format_map(row))
    place = "refresh" if row["refresh"] else "" if row["sequence"] is None else row["sequence"]
    channel = row["channel"] or row["address"]
    line = f"{row['time'][11:26]} {channel:<7} {place:>7} {kind:<7} {'  '.join(parts)}".rstrip()
    return line if line.isascii() and line.isprintable() else line.encode("unicode_escape").decode()


def _fields_of(message: object, scale: int) -> Row:
    match message:
        case feed.Quote():
            return {
                "bid": _dollars(message.bid, scale) if message.bid_size else None,
                "bid_size": message.bid_size,
                "bid_customer_size": message.bid_customer_size,
                "ask": _dollars(message.ask, scale) if message.ask_size else None,
                "ask_size": message.ask_size,
                "ask_customer_size": message.ask_customer_size,
                "condition": message.condition,
            }
        case feed.Imbalance():
            prices = "match_price", "book_clearing_price", "auction_clearing_price", "lower_collar", "upper_collar"
            return {
                "auction_type": _AUCTION_TYPES.get(message.auction_type, message.auction_type),
                "side": _SIDES.get(message.side, message.side or None),
                **_pick(message, "paired_quantity", "imbalance_quantity", "market_imbalance_quantity"),
                **{name: _dollars(price, scale) if price else None for name, price in _pick(message, *prices).items()},
            }
        case feed.Trade():
            return {"price": _dollars(message.price, scale), **_pick(message, "quantity", "condition", "trade_id")}
        case feed.TradeCancel():
            return _pick(message, "original_trade_id")
        case feed.TradeCorrection():
            fields = _pick(message, "quantity", "condition", "trade_id", "original_trade_id")
            return {"price": _dollars(message.price, scale), **fields}
        case feed.Rfr():
            return {
                "auction_id": message.auction_id,
                "status": _RFR_STATUSES.get(message.status, message.status),
                "side": _SIDES.get(message.side, message.side),
                "quantity": message.quantity,
                "price": _dollars(message.price, scale),
                "rfr_type": message.type,
            }
        case feed.SeriesStatus() | feed.SecurityStatus():
            status = _STATUSES.get(message.status, message.status)
            return {"status": status, **_pick(message, "market_state", "halt_condition")}
        case feed.SeriesMapping():
            return _pick(message, "price_scale", "multiplier")
        case feed.SymbolMapping() | feed.StrategyMapping():
            return {"price_scale": scale}
        case feed.SequenceReset():
            return {"product": message.product, "channel_id": message.channel}
        case feed.RefreshHeader():
            return _pick(message, "packet", "packets")
        case feed.MessageUnavailable() | Lost():
            return _pick(message, "first", "last")
        case Unknown():
            return {"length": len(message.data), "data": message.data.hex()}
    return {}


def _pick(message: object, *names: str) -> Row:
    return {name: getattr(message, name) for name in names}


def _dollars(price: Decimal, scale: int) -> str:
    """Formats a price at its instrument's scale. The decoder has read it at the default scale."""
    whole, _, fraction = f"{price.scaleb(feed.PRICE_SCALE - scale):f}".partition(".")
    return f"{whole}.{fraction.rstrip('0'):0<2}"


def _imbalance(row: Row) -> str:
    paired = f"{row['paired_quantity']} paired @ {row['match_price']}" if row["match_price"] else "nothing paired"
    left = f", {row['imbalance_quantity']} more to {row['side']}" if row["side"] else ""
    return f"{row['auction_type']}: {paired}{left}"


def _side_of(quote: Row, side: str) -> str:
    if quote[side] is None:
        return f"no {side}"
    customers = quote[f"{side}_customer_size"]
    return f"{side} {quote[f'{side}_size']} @ {quote[side]}" + (f" ({customers} Customer)" if customers else "")


@lru_cache(maxsize=4)
def _second(seconds: int) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}"
