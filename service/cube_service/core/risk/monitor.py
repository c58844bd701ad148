"""Checks each new order and quote, and counts what then happens to it. It is called inside the engine's events, so
it only notes a breach. `RiskDesk.enforce` acts on that when the engine has settled."""

from typing import Final, cast

from msgspec.structs import replace

from cube_protocol.reasons import Reason
from cube_service.core.members.member_session import MemberOrder, QuoteSide
from cube_service.core.risk import kinds
from cube_service.core.risk.checks import check_entity, order_notional
from cube_service.core.risk.entities import Entity, FirmRisk, likeness, notional
from cube_service.engine.events import LeggedTrade, Trade
from cube_service.engine.order import GTX, IOC, Order
from cube_service.engine.reject import Rejection
from cube_service.schema.risk import Control

_PERCENT: Final = 10**6  # Percentages are added up in millionths, so that no float enters the core.


class RiskMonitor:
    def __init__(self) -> None:
        self.in_use = False  # Until something is set, this flag is all that an event pays for.
        self.firms: dict[str, FirmRisk] = {}  # The key is the MPID.
        # Both of these are empty between commands.
        self.breaches: dict[tuple[Entity, int, int], Control] = {}  # The key has the kind and the underlying.
        self.credit_changed: dict[Entity, None] = {}

    def firm(self, mpid: str) -> FirmRisk:
        self.in_use = True
        return self.firms.setdefault(mpid, FirmRisk())

    def is_killed(self, mpid: str) -> bool:
        return mpid in self.firms and self.firms[mpid].killed_by_operator

    def check(self, order: MemberOrder, now_ns: int) -> None:
        """Applies the operator's controls, and then the firm's own."""
        account = order.account
        if self.in_use and self.is_killed(account.mpid):
            raise Rejection(Reason.RISK_KILL_SWITCH, f"the operator's kill switch is on for {account.mpid}")
        if order.quantity * order.instrument.ratio_max > account.member.quantity_max():
            why = f"the session's orders may have {account.member.quantity_max():,} contracts in a leg"
            raise Rejection(Reason.RISK_SINGLE_ORDER_MAX_QTY, why)
        if self.in_use:
            entities = self._entities(order)
            for entity in entities:
                check_entity(entity, order, now_ns)
            if not isinstance(order, QuoteSide):
                for entity in entities:
                    self._check_credit(entity, order)

    def accepted(self, order: Order, replaced: Order | None, now_ns: int) -> None:
        if isinstance(order, QuoteSide):
            return
        if replaced is not None:
            self.resized(replaced)
        self.resized(order)
        for entity in self._entities(order):
            if (control := entity.active(kinds.DUPLICATES)) is not None:
                entity.count(control, 0, likeness(cast(MemberOrder, order)), 1, now_ns)
            if (control := entity.active(kinds.ORDER_RATE)) is not None:
                entity.count(control, 0, "", 1, now_ns)

    def resized(self, order: Order) -> None:
        for entity in self._entities(order):
            entity.revalue(cast(MemberOrder, order))
            self.credit_changed[entity] = None

    def traded(self, trade: Trade, now_ns: int) -> None:
        self.filled(trade.taker, trade.quantity, trade.contracts(), trade.cents, now_ns)
        self.filled(trade.maker, trade.quantity, trade.contracts(), trade.cents, now_ns)

    def legged(self, trade: LeggedTrade, now_ns: int) -> None:
        self.filled(trade.taker, trade.quantity, sum([fill.contracts for fill in trade.fills]), trade.cents, now_ns)
        for fill in trade.fills:
            self.filled(fill.maker, fill.contracts, fill.contracts, fill.cents, now_ns)

    def filled(self, order: Order, quantity: int, contracts: int, cents: int, now_ns: int) -> None:
        """`contracts` counts all legs."""
        self.resized(order)
        for entity in self._entities(order):
            if not isinstance(order, QuoteSide):
                entity.executed_cents += notional(cast(MemberOrder, order), quantity, cents)
            self._count_activity(entity, kinds.TRANSACTIONS, order, 1, now_ns)
            self._count_activity(entity, kinds.VOLUME, order, contracts, now_ns)
            self._count_activity(entity, kinds.PERCENTAGE, order, 100 * _PERCENT * quantity // order.quantity, now_ns)

    def judge_credit(self) -> None:
        """It waits for the engine to settle, since an IOC order is open only for a moment."""
        for entity in self.credit_changed:
            for kind in kinds.CREDIT:
                control = entity.active(kind)
                if control is None or entity.credit_cents(kind) <= control.usd_limit * 100:
                    entity.notified.discard(kind)
                elif kind not in entity.notified and (kind, 0) not in entity.blocks:
                    self._breach(entity, control, 0)
                    if control.breach_action == kinds.NOTIFY:
                        entity.notified.add(kind)
        self.credit_changed.clear()

    def _entities(self, order: Order) -> list[Entity]:
        sent = cast(MemberOrder, order)
        firm = self.firms.get(sent.account.mpid)
        return [] if firm is None else firm.entities_of(sent)

    def _check_credit(self, entity: Entity, order: MemberOrder) -> None:
        """An order that would exceed a limit that blocks is rejected, and is itself the breach."""
        for kind in kinds.CREDIT:
            control = entity.active(kind)
            if control is None or control.breach_action == kinds.NOTIFY:
                continue
            cents, replaced = entity.credit_cents(kind), order.account.orders.get(order.request.original_id)
            if kind != kinds.CREDIT_EXECUTED:
                cents += order_notional(order) - (0 if replaced is None else entity.open_cents_of(replaced))
            if cents > control.usd_limit * 100:
                self._breach(entity, control, 0)
                why = f"the order would take {entity.name} over its credit limit of ${control.usd_limit:,}"
                raise Rejection(Reason.RISK_GROSS_CREDIT_BREACH, why)

    def _count_activity(self, entity: Entity, kind: int, order: Order, amount: int, now_ns: int) -> None:
        underlying = order.instrument.underlying
        control = entity.active(kind, underlying)
        if control is None or not attributes(control, order):
            return
        if (kind, underlying) in entity.blocks or (entity, kind, underlying) in self.breaches:
            return
        limit = control.percentage_limit * _PERCENT if kind == kinds.PERCENTAGE else control.count_limit
        if entity.count(control, underlying, "", amount, now_ns) > limit:
            del entity.windows[kind, underlying]
            self._breach(entity, control, underlying)
            overall = entity.active(kinds.GLOBAL)
            if overall is None or (kinds.GLOBAL, 0) in entity.blocks:
                return
            if entity.count(overall, 0, "", 1, now_ns) > overall.count_limit:
                self._breach(entity, replace(overall, breach_action=kinds.CANCEL_AND_BLOCK), 0)

    def _breach(self, entity: Entity, control: Control, underlying: int) -> None:
        self.breaches[entity, control.kind, underlying] = breach = replace(control, underlying=underlying)
        if control.breach_action != kinds.NOTIFY:
            entity.blocks[control.kind, underlying] = breach


def attributes(control: Control, order: Order) -> bool:
    """Tells whether the control counts and cancels this order, as its IOCAttribution says."""
    return control.ioc_attribution != kinds.EXCLUDE_IOC or order.time_in_force not in (IOC, GTX)
