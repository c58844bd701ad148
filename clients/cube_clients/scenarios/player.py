"""Sends a case's steps to a venue as Pillar requests, and keeps a blotter of all that comes back."""

import itertools
import re
from typing import Any, Protocol

from cube_clients.instructions import add_handling, make_instructions, priority_update_request
from cube_clients.scenarios import risk, steps
from cube_clients.scenarios.blotter import Blotter, TrackedOrder
from cube_clients.scenarios.instruments import UNDERLYING, Instruments
from cube_clients.scenarios.steps import BROKER, Case, Step
from cube_protocol import feed, gateway
from cube_protocol._records import Message
from cube_protocol.gateway import BulkAction, CancelOnDisconnect, CancelScope, QuoteType
from cube_protocol.instructions import OrdType, Side, SpecialOrdType, TimeInForce

_NO_SUCH_AUCTION = 2**63 - 1


class ScenarioTarget(Protocol):
    """Each firm has a login and an MPID of its own name, and a market maker's login with that MMID."""

    def send(self, login: str, payload: bytes) -> None: ...
    def disconnect(self, login: str) -> None: ...
    def set_away(self, quotes: list[tuple[int, int | None, int | None]]) -> None: ...
    def set_away_with_sizes(self, quotes: list[tuple[int, int | None, int | None, int, int]]) -> None: ...
    def set_status(self, series: int, status: str) -> None: ...
    def list_series(self, series: int) -> None: ...
    def expire_series(self, series: int) -> None: ...
    def adjust(self, trade: int, terms: tuple[int, int] | None) -> str: ...
    def wait(self, ns: int) -> None: ...
    def wait_for_auctions(self) -> None: ...
    def drain_reports(self) -> list[tuple[str, bytes]]: ...
    def drain_packets(self) -> list[tuple[str, bytes]]: ...


def quoting_login(firm: str) -> str:
    return f"{firm}-MM"


class Player:
    def __init__(self, case: Case, venue: ScenarioTarget, mirrored: bool = False) -> None:
        self.instruments = Instruments(case, mirrored)
        self.blotter = Blotter(self.instruments)
        self.not_adjusted = ""  # This says why the last bust or correction could not be made.
        self._venue = venue
        self._ids = itertools.count(1)
        self._groups: dict[int, int] = {}  # each Bulk Quote's group, by ClOrdID
        self._firms = case.firms
        self._not_open: set[str] = set()  # series
        self._subscribed: set[str] = set()  # logins
        self._checks_working_prices = any(isinstance(step, steps.ExpectWorking) for step in case.steps)
        for name, legs in case.strategies.items():
            self._list(name, legs)

    def play(self, step: Step) -> None:
        """Plays any step that is not an expectation."""
        venue, instruments = self._venue, self.instruments
        match step:
            case steps.Order():
                self._order(step)
            case steps.Cross():
                self._cross(step)
            case steps.Quotes():
                self._quote(step)
            case steps.Amend():
                self._amend(step)
            case steps.BulkCancel():
                self._bulk_cancel(step)
            case risk.Limit() | risk.Reinstate():
                self._send(quoting_login(step.firm), risk.request_for(step, next(self._ids)))
            case steps.Disconnect():
                venue.disconnect(step.firm)
                venue.disconnect(quoting_login(step.firm))
            case steps.Away():
                self._away(step)
            case steps.Status():
                venue.set_status(instruments.symbol(step.on), step.status)
                (self._not_open.discard if step.status == "open" else self._not_open.add)(step.on)
            case steps.ListSeries():
                venue.list_series(instruments.symbol(step.on))
            case steps.ExpireSeries():
                venue.expire_series(instruments.symbol(step.on))
            case steps.Adjust():
                self.not_adjusted = self._adjust(step)
            case steps.Wait(ns=int(ns)):
                venue.wait(ns)
            case steps.Wait():
                venue.wait_for_auctions()
        self.blotter.step = step
        for login, payload in venue.drain_reports():
            self.blotter.take_report(login, gateway.decode(payload))
        for channel, packet in venue.drain_packets():
            self.blotter.take_packet(channel, feed.decode(packet))

    def _send(self, login: str, request: Message) -> None:
        self._venue.send(login, request.encode())

    def _away(self, step: steps.Away) -> None:
        symbol, sign = self.instruments.symbol(step.on), self.instruments.sign
        bid, ask = [price and self.instruments.flip(price, step.on) for price in (step.bid, step.ask)][::sign]
        bid_size, ask_size = (step.bid_size or 0, step.ask_size or 0)[::sign]
        if bid_size or ask_size:
            self._venue.set_away_with_sizes([(symbol, bid, ask, bid_size, ask_size)])
        else:
            self._venue.set_away([(symbol, bid, ask)])

    def _subscribe(self, firm: str, login: str, is_needed: bool) -> None:
        """Asks for priority updates, but only in the cases that use them."""
        if (is_needed or self._checks_working_prices) and login not in self._subscribed:
            self._subscribed.add(login)
            settings = self._firms[firm]
            on_disconnect = settings.cancel_on_disconnect if login == firm else CancelOnDisconnect.DAY_AND_GTX
            self._venue.send(login, priority_update_request(login, on_disconnect, settings.prevention))

    def _list(self, name: str, legs: steps.Legs) -> None:
        wire_legs = [
            gateway.Leg(symbol=self.instruments.symbol(on), ratio=abs(ratio), side=Side.BUY if ratio > 0 else Side.SELL)
            for on, ratio in legs
        ]
        self._send(BROKER, gateway.NewComplexSeries(client_id=next(self._ids), mpid=BROKER, legs=tuple(wire_legs)))
        ((_, payload),) = self._venue.drain_reports()
        self.blotter.take_report(BROKER, gateway.decode(payload))
        self.instruments.add(name, gateway.ComplexSeriesAck.decode(payload).symbol)

    def _new_order(self, tracked: TrackedOrder, price: int | None, *terms: Any) -> gateway.NewOrder:
        """`terms` are the arguments of `make_instructions` that follow the side."""
        is_complex, side = bool(self.instruments.legs(tracked.on)), self.instruments.wire_side(tracked.side)
        self.blotter.add(tracked)
        return gateway.NewOrder(
            symbol=self.instruments.symbol(tracked.on),
            mpid=tracked.login,
            client_id=tracked.client_id,
            instructions=make_instructions(is_complex, price is None, side, *terms),
            price=self.instruments.wire_price(price, tracked.on),
            quantity=tracked.quantity,
            user_data=re.sub(r"[^A-Za-z0-9.-]", "_", tracked.name)[:10],  # `cube explain` shows it
        )

    def _order(self, step: steps.Order) -> None:
        replaced = self.blotter.named.get(step.replaces)
        auctioned = self.blotter.named.get(step.auction)
        login = step.firm if replaced is None else replaced.login
        on = self.instruments.resolve(step.on)
        tracked = TrackedOrder(step.name, on, step.side, login, next(self._ids), step.quantity)
        lasts = step.price is not None and step.time_in_force in (TimeInForce.DAY, TimeInForce.GTC)
        tracked.may_rest = lasts or step.stop is not None or on in self._not_open
        handling = step.all_or_none, step.coa, step.complex_only, step.prevention
        order = self._new_order(tracked, step.price, step.capacity, step.time_in_force, *handling)
        order.sub_id, order.original_id = step.desk, 0 if replaced is None else replaced.client_id
        if auctioned is not None:
            order.auction_id = _NO_SUCH_AUCTION if auctioned.auction is None else auctioned.auction.id
        stop = None if step.stop is None else self.instruments.wire_price(step.stop, on)
        add_handling(
            order, step.routable, step.cancel_instead_of_reprice, step.iso, step.directed_to, step.max_floor, stop
        )
        self._subscribe(login, login, step.routable is False or bool(step.max_floor or step.cancel_instead_of_reprice))
        self._send(login, order)

    def _cross(self, step: steps.Cross) -> None:
        on = self.instruments.resolve(step.on)
        order = TrackedOrder(step.name, on, step.side, step.firm, next(self._ids), step.quantity)
        order.is_cube_order = step.kind in (SpecialOrdType.CUBE, SpecialOrdType.AON_CUBE)
        contra = TrackedOrder(f"{step.name}.contra", on, -step.side, step.firm, next(self._ids), step.contra_quantity)
        exposed = self._new_order(order, step.price, step.capacity, TimeInForce.IOC)
        covered = self._new_order(contra, step.contra_price, step.contra_capacity, TimeInForce.IOC)
        exposed.instructions.special_ord_type = covered.instructions.special_ord_type = step.kind
        if step.auto_match and step.contra_price is not None:
            covered.instructions.ord_type = OrdType.AUTO_MATCH_LIMIT
        cross = gateway.NewOrderCross(
            cross_id=order.client_id, allocation_pct=step.surrender_pct, exposed=exposed, covered=covered
        )
        self._send(step.firm, cross)

    def _quote(self, step: steps.Quotes) -> None:
        login, client_id, instruments = quoting_login(step.firm), next(self._ids), self.instruments
        self._groups[client_id] = step.group
        self.blotter.add(
            *[TrackedOrder(q.name, q.on, q.side, login, client_id, q.quantity, may_rest=True) for q in step.sides]
        )
        quotes = [
            gateway.Quote(
                symbol=instruments.symbol(side.on),
                side=instruments.wire_side(side.side),
                price=instruments.wire_price(side.price if side.quantity else None, side.on),
                quantity=side.quantity,
                quote_type=QuoteType.REPRICING if step.repricing else QuoteType.STANDARD,
            )
            for side in step.sides
        ]
        bulk = gateway.BulkQuoteWithIds(
            mpid=step.firm,
            market_maker=step.firm,
            client_id=client_id,
            self_trade_type=step.prevention,
            group_id=step.group,
            sent_ns=1,
            quotes=tuple(quotes),
        )
        self._subscribe(step.firm, login, step.repricing)
        self._send(login, bulk)

    def _amend(self, step: steps.Amend) -> None:
        tracked, client_id = self.blotter.named[step.name], next(self._ids)
        self.blotter.amend(client_id, tracked)
        symbol, mpid = self.instruments.symbol(tracked.on), tracked.login
        ids: dict[str, Any] = {"symbol": symbol, "mpid": mpid, "client_id": client_id, "original_id": tracked.client_id}
        request = gateway.Cancel(**ids) if step.quantity is None else gateway.Modify(**ids, quantity=step.quantity)
        self._send(mpid, request)

    def _adjust(self, step: steps.Adjust) -> str:
        fills, leg_fills = self.blotter.named[step.name].reported.standing()
        if leg_fills and step.quantity and not step.on:
            return f"{step.name} is a complex order, so the step must name a leg's series"
        trades = [fill for fill in leg_fills or fills if step.on in ("", self.instruments.name(fill.symbol))]
        if not trades:
            return f"{step.name} has no such trade"
        cents = self.instruments.flip(step.price, self.instruments.name(trades[-1].symbol))
        return self._venue.adjust(trades[-1].deal_id, (cents, step.quantity) if step.quantity else None)

    def _bulk_cancel(self, step: steps.BulkCancel) -> None:
        quotes = step.scope != CancelScope.ORDERS
        login = quoting_login(step.firm) if quotes else step.firm
        request = gateway.BulkCancel(
            symbol=self.instruments.symbol(step.on) if step.on else UNDERLYING if step.group else 0,
            mpid=step.firm,
            market_maker=step.firm if quotes else "",
            client_id=next(self._ids),
            sent_ns=1 if quotes else 0,
            side=step.side and self.instruments.wire_side(step.side),
            group_id=step.group,
            target_username=login,
            action=step.action,
            scope=step.scope,
        )
        if step.action != BulkAction.UNBLOCK:
            for tracked in self.blotter.standing_quotes(login):
                group = self._groups[tracked.client_id]
                if step.on in ("", tracked.on) and step.side in (0, tracked.side) and step.group in (0, group):
                    tracked.leaves, tracked.swept = 0, True
        self._send(login, request)
