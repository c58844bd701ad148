"""Prints what the venue says to `cube send`: a line of text, or of JSON, for each event."""

import json
from collections.abc import Callable

import typer

from cube_clients import ReferenceData, Side
from cube_clients.orders import is_routed
from cube_clients.symbols import OccSymbol, strategy_name
from cube_protocol import feed, gateway
from cube_protocol.instructions import OrdType, SpecialOrdType, TimeInForce
from cube_protocol.reasons import describe


class Reports:
    def __init__(self, reference: ReferenceData, as_json: bool) -> None:
        self.echo: Callable[[str], None] = typer.echo
        self.heard = 0
        self._reference = reference
        self._as_json = as_json
        self._roles: dict[int, str] = {}  # by OrderID, for all but plain orders
        self._last_role = ""

    def handle(self, message: object) -> None:
        self.heard += 1
        match message:
            case gateway.OrderAck():
                self._ack(message)
            case gateway.ExecutionReport():
                self._fill(message)
            case gateway.CancelAck():
                self._cancel(message)
            case gateway.PriorityUpdate():
                self._update(message)

    def strategy(self, ack: gateway.ComplexSeriesAck, ratios: dict[int, int]) -> None:
        turned = ack.side == Side.SELL
        legs = [(index, self._name(index), -ratio if turned else ratio) for index, ratio in sorted(ratios.items())]
        text = f"{ack.symbol} is " + strategy_name((name, ratio) for _, name, ratio in legs)
        self._print(
            "strategy",
            text + ("; that is the opposite of your legs, so the side and the sign turn" if turned else ""),
            index=ack.symbol,
            legs=[{"index": index, "symbol": name, "ratio": ratio} for index, name, ratio in legs],
            turned=turned,
        )

    def rfr(self, rfr: feed.Rfr) -> None:
        side, name = "buy" if rfr.side == "B" else "sell", self._name(rfr.symbol)
        self._print(
            "rfr",
            f"auction {rfr.auction_id}: {side} {rfr.quantity} {name} at {rfr.price}",
            auction_id=rfr.auction_id,
            type=rfr.type,
            side=side,
            quantity=rfr.quantity,
            index=rfr.symbol,
            symbol=name,
            price=str(rfr.price),
        )

    def reject(self, reject: gateway.Reject, cause: str) -> None:
        """Prints only JSON. In text mode the caller prints the reject as an error."""
        if self._as_json:
            fields = _reason(reject.reason) | {"time_ns": reject.time_ns, "cause": cause or None}
            self._print("rejected", "", id=reject.client_id, **fields)

    def _ack(self, ack: gateway.OrderAck) -> None:
        terms, role = ack.instructions, "order"
        if terms.special_ord_type != SpecialOrdType.NONE:
            role = "contra" if self._last_role == "cube" else "cube"  # a cross is acknowledged in that order
        elif terms.time_in_force == TimeInForce.GTX:
            role = "response"
        self._last_role = role
        if role != "order":
            self._roles[ack.order_id] = role
        price = None if terms.ord_type in (OrdType.MARKET, OrdType.STOP) else str(ack.price)
        at = f" at {price or 'the market'}"
        if role == "contra":
            at = f", stop {price}" if terms.ord_type == OrdType.LIMIT else f", auto-match to {price or 'any price'}"
        elif ack.auction_id and role != "response":
            at += f"; auction {ack.auction_id} starts at {ack.working_price}"
        elif ack.add_on is not None and ack.add_on.stop_price:
            at += f", stop {ack.add_on.stop_price}"
        elif ack.working_away_from_display and price is not None and ack.working_price != ack.price:
            at += f", working at {ack.working_price}"
        self._print(
            "accepted",
            f"{role} {ack.client_id}: {_side(terms.side)} {ack.quantity} {self._name(ack.symbol)}{at}",
            **self._order(ack, ack.client_id, terms.side),
            quantity=ack.quantity,
            price=price,
            working_price=str(ack.working_price),
            auction_id=ack.auction_id or None,
        )

    def _fill(self, fill: gateway.ExecutionReport) -> None:
        order, is_leg = self._order(fill, fill.client_id, fill.side), fill.multileg == gateway.Multileg.LEG
        verb, party = ("bought", "from") if fill.side == Side.BUY else ("sold", "to")
        text = f"{verb} {fill.quantity}{f' {self._name(fill.symbol)}' if is_leg else ''} at {fill.price}"
        if is_routed(fill):
            text += " on the away market"
        elif fill.contra_mpid:
            text += f" {party} {_plain(fill.contra_mpid)}"
        self._print(
            "leg" if is_leg else "filled",
            f"  {text}" if is_leg else f"{order['role']} {fill.client_id}: {text}, {fill.leaves} left",
            **order,
            quantity=fill.quantity,
            price=str(fill.price),
            leaves=fill.leaves,
            contra_mpid=fill.contra_mpid,
            liquidity=fill.liquidity,
        )

    def _cancel(self, ack: gateway.CancelAck) -> None:
        order = self._order(ack, ack.original_id, ack.side)
        why = f"reason {describe(ack.reason)}" if ack.reason else "as asked"
        self._print("cancelled", f"{order['role']} {ack.original_id}: {why}", **order, **_reason(ack.reason))

    def _update(self, update: gateway.PriorityUpdate) -> None:
        is_refill = update.ack_type == gateway.AckType.REFILLED
        self._print(
            "refilled" if is_refill else "repriced",
            f"order {update.client_id}: {update.quantity} {'displayed' if is_refill else 'working'} "
            f"at {update.working_price}",
            id=update.client_id,
            order_id=update.order_id,
            time_ns=update.time_ns,
            index=update.symbol,
            symbol=self._name(update.symbol),
            quantity=update.quantity,
            working_price=str(update.working_price),
        )

    def _order(
        self, report: gateway.OrderAck | gateway.ExecutionReport | gateway.CancelAck, client_id: int, side: int
    ) -> dict[str, object]:
        return {
            "role": self._roles.get(report.order_id, "order"),
            "id": client_id,
            "order_id": report.order_id,
            "time_ns": report.time_ns,
            "index": report.symbol,
            "symbol": self._name(report.symbol),
            "side": _side(side),
        }

    def _name(self, index: int) -> str:
        series = self._reference.series.get(index)
        return f"strategy {index}" if series is None else _plain(str(OccSymbol.of(series)))

    def _print(self, event: str, text: str, **fields: object) -> None:
        self.echo(json.dumps({"event": event, **fields}) if self._as_json else f"{event:<10}{text}")


def _side(side: int) -> str:
    return "buy" if side == Side.BUY else "sell"


def _plain(text: str) -> str:
    return text if text.isprintable() else ascii(text)


def _reason(code: int) -> dict[str, object]:
    return {"reason": code, "reason_text": describe(code).partition(" ")[2].strip("()")}
