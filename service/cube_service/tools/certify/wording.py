"""Describes an event of the transcript in one line."""

import itertools
from enum import IntEnum
from typing import Any

from cube_clients.errors import describe_status
from cube_protocol import feed, gateway, reasons, risk, stream
from cube_protocol._records import Unknown
from cube_protocol.instructions import OrdType, Side, SpecialOrdType, TimeInForce
from cube_service.tools.certify.transcript import Connected, Disconnected, Event, Logged, Malformed
from cube_service.tools.junit import printable

_KINDS_SHOWN_MAX = 4


def describe(event: Event[Any], username: str) -> str:
    message = event.message
    words = _stream_frame(message, username) or _gateway_message(message) or _maker_message(message)
    place = f"{name_of(stream.StreamType, event.stream).upper()} {event.sequence}: " if event.stream else ""
    return printable(place + (words or _feed_message(message) or _other(message))).replace("\n", "?")


def name_of(values: type[IntEnum], value: int) -> str:
    return values(value).name.lower().replace("_", " ") if value in tuple(values) else str(value)


def span(sequences: range) -> str:
    return str(sequences.start) if len(sequences) == 1 else f"{sequences.start} to {sequences.stop - 1}"


def terms(order: gateway.NewOrder | gateway.OrderAck) -> str:
    price = "no limit" if order.instructions.ord_type == OrdType.MARKET else order.price
    return f"{name_of(Side, order.instructions.side)} {order.quantity} at {price}"


def cross_terms(cross: gateway.NewOrderCross) -> str:
    contra, kind = cross.covered, cross.exposed.instructions.special_ord_type
    guarantees: dict[int, str] = {
        OrdType.LIMIT: f"stop {contra.price}",
        OrdType.MARKET: "auto-match",
        OrdType.AUTO_MATCH_LIMIT: f"auto-match limit {contra.price}",
    }
    kinds: dict[int, str] = {SpecialOrdType.CUBE: "", SpecialOrdType.AON_CUBE: ", all-or-none"}
    guarantee = guarantees.get(contra.instructions.ord_type, f"OrdType {contra.instructions.ord_type}")
    return f"{terms(cross.exposed)}, {guarantee}{kinds.get(kind, f', SpecialOrdType {kind}')}"


def quote_terms(row: gateway.Quote | gateway.QuoteAck) -> str:
    side = name_of(Side, row.side)
    return f"{side} {row.quantity} at {row.price}" if row.quantity else f"{side} nothing"


def limit_terms(limit: risk.RiskLimitUpdate) -> str:
    if not limit.active:
        return f"{_control(limit)}, off"
    action = name_of(risk.BreachAction, limit.breach_action)
    return f"{_control(limit)}, {limit.count_limit} in {limit.window_us} microseconds, {action}"


def _control(message: Any) -> str:
    return f"{name_of(risk.RiskControl, message.control)} in underlying {message.underlying}"


def _stream_name(stream_id: int) -> str:
    return name_of(stream.StreamType, stream.stream_type(stream_id)).upper()


def _stream_frame(frame: object, username: str) -> str:
    match frame:
        case stream.Login():  # It shows no field's value, since a client may have put its password in any.
            wanted = {"username": username, "mic": stream.MIC, "version": stream.VERSION}
            wrong = [f"the {field} is not {value}" for field, value in wanted.items() if getattr(frame, field) != value]
            return f"Login: {'; '.join(wrong)}" if wrong else f"Login as {username}"
        case stream.LoginResponse():
            return f"LoginResponse: status {describe_status(frame.status)}"
        case stream.StreamAvail():
            return f"StreamAvail {_stream_name(frame.stream)}: next sequence {frame.next_sequence}"
        case stream.Open():
            return f"Open {_stream_name(frame.stream)} at {frame.start}, access {frame.access}"
        case stream.OpenResponse() | stream.CloseResponse():
            return f"{type(frame).__name__} {_stream_name(frame.stream)}: status {describe_status(frame.status)}"
    return ""


def _gateway_message(message: object) -> str:
    match message:
        case gateway.NewOrder():
            kind = f"Cancel/Replace of {message.original_id}" if message.original_id else "New Order"
            lasting = name_of(TimeInForce, message.instructions.time_in_force).upper()
            auction = f", auction {message.auction_id}" if message.auction_id else ""
            return f"{kind}: {terms(message)} in {message.symbol}, {lasting}{auction}, ClOrdID {message.client_id}"
        case gateway.NewOrderCross(exposed=order):
            return f"New Order Cross in {order.symbol}: {cross_terms(message)}, ClOrdID {order.client_id}"
        case gateway.Cancel():
            return f"Cancel of {message.original_id}, ClOrdID {message.client_id}"
        case gateway.Modify():
            return f"Modify of {message.original_id} to {message.quantity}, ClOrdID {message.client_id}"
        case gateway.NewComplexSeries():
            legs = [f"{name_of(Side, leg.side)} {leg.ratio} of {leg.symbol}" for leg in message.legs]
            return f"New Complex Series: {', '.join(legs)}"
        case gateway.ComplexSeriesAck():
            return f"Complex Series Ack: strategy {message.symbol}, reason {reasons.describe(message.reason)}"
        case gateway.OrderAck():
            more = (f", auction {message.auction_id}" if message.auction_id else "") + ", throttled" * message.throttled
            kind = name_of(gateway.AckType, message.ack_type)
            return f"Ack ({kind}): {terms(message)}{more}, ClOrdID {message.client_id}"
        case gateway.CancelAck():
            why = f", reason {reasons.describe(message.reason)}" if message.reason else ""
            return f"Ack ({name_of(gateway.AckType, message.ack_type)}) of {message.original_id}{why}"
        case gateway.ExecutionReport():
            fill = f"{name_of(Side, message.side)} {message.quantity} at {message.price} in {message.symbol}"
            return f"Execution Report: {fill} with {message.contra_mpid}, ClOrdID {message.client_id}"
        case gateway.Reject():
            return f"Reject: {reasons.describe(message.reason)}, ClOrdID {message.client_id}"
    return ""


def _maker_message(message: object) -> str:
    match message:
        case gateway.BulkQuote():
            rows = "; ".join(f"{quote_terms(row)} in {row.symbol}" for row in message.quotes)
            return f"Bulk Quote: {rows}, ClOrdID {message.client_id}"
        case gateway.BulkQuoteAck() | gateway.BulkQuoteAckWithIds():
            refused = [row for row in message.quotes if row.reason]
            rows = "".join(f"{quote_terms(row)} got {reasons.describe(row.reason)}, " for row in refused)
            return f"Bulk Quote Ack: {rows}ClOrdID {message.client_id}"
        case risk.RiskLimitUpdate():
            return f"Risk Limit Update: {limit_terms(message)}, ClOrdID {message.client_id}"
        case risk.RiskActionRequest():
            action = name_of(risk.RiskAction, message.action)
            return f"Risk Action Request: {action}, {_control(message)}, ClOrdID {message.client_id}"
        case risk.RiskControlAck():
            return f"Risk Control Ack: {_control(message)}, ClOrdID {message.client_id}"
        case risk.RiskControlAlert():
            return f"Risk Control Alert: {_control(message)}, {'' if message.blocked_by_breach else 'not '}blocked"
        case gateway.TradeBustCorrect():
            kind = "Correction" if message.is_correction else "Bust"
            return f"{kind} of the fill in GT {message.fill_sequence}: {message.quantity} at {message.price}"
    return ""


def _feed_message(message: object) -> str:
    match message:
        case feed.Packet(header=header) if not message.messages:
            return f"Heartbeat: next sequence {header.sequence}"
        case feed.Packet(header=header):
            runs = [(text, len(list(run))) for text, run in itertools.groupby(map(_in_packet, message.messages))]
            kinds = [text + f" (x{count})" * (count > 1) for text, count in runs[:_KINDS_SHOWN_MAX]]
            sequences = span(range(header.sequence, header.sequence + header.count))
            flag = name_of(feed.Delivery, header.delivery)
            return f"Packet {sequences} ({flag}): {'; '.join(kinds)}{'; and more' * (len(runs) > _KINDS_SHOWN_MAX)}"
        case feed.RetransmissionRequest():
            return f"Retransmission Request: {message.first} to {message.last}, product {message.product}"
        case feed.RefreshRequest() | feed.MappingRequest():
            kind = "Refresh" if isinstance(message, feed.RefreshRequest) else "Symbol Index Mapping"
            return f"{kind} Request: {message.symbol or 'all symbols'}, product {message.product}"
        case feed.CopyRequest():
            return f"Copy Request: product {message.product}, live {message.live}"
        case feed.RequestResponse():
            return f"Request Response: status {request_status(message)}"
    return ""


def request_status(response: feed.RequestResponse) -> str:
    return f"{response.status} ({feed.RequestStatus(response.status).name.lower().replace('_', ' ')})"


def _in_packet(message: object) -> str:
    match message:
        case feed.Rfr(status="O"):
            side = "buy" if message.side == "B" else "sell"
            order = f"{side} {message.quantity} at {message.price} in {message.symbol}"
            return f"RFR {message.type} for auction {message.auction_id}, {order}"
        case feed.Rfr():
            return f"end of auction {message.auction_id}"
        case feed.Trade():
            return f"Trade in {message.symbol}"
        case feed.SeriesStatus():
            return f"status {message.status} of {message.symbol}"
    return type(message).__name__


def _other(message: object) -> str:
    match message:
        case str():
            return message
        case Logged():
            return message.text
        case Malformed():
            return f"Malformed: {message.why}"
        case Unknown():
            return f"A message of unknown type {message.type:#06x}"
        case Connected():
            return "Connects"
        case Disconnected():
            return "Closes the connection"
    return type(message).__name__
