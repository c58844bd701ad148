"""Carries out the firms' risk requests and the operator's controls, and acts on breaches."""

from typing import Final

from msgspec.structs import replace

from cube_protocol._native.requests import padded
from cube_protocol.reasons import Reason
from cube_protocol.risk import RiskAction, RiskActionRequest, RiskLimitUpdate
from cube_service.core.members.member_session import MemberOrder, MemberSession, QuoteSide
from cube_service.core.members.members import Members
from cube_service.core.risk import kinds, messages
from cube_service.core.risk.entities import Entity
from cube_service.core.risk.monitor import RiskMonitor, attributes
from cube_service.core.risk.validation import read_action, read_update, turned_off
from cube_service.engine.engine import Engine
from cube_service.engine.order import AT_THE_OPENING, GTC, IOC, Order, arrival
from cube_service.engine.reject import Rejection
from cube_service.schema.commands import Kill, Limit
from cube_service.schema.risk import Control, FirmRiskState

ENTITIES_PER_MPID_MAX: Final = 1000
CONTROLS_PER_ENTITY_MAX: Final = 50_000
_NO_ACTION: Final = int(RiskAction.NOT_APPLICABLE)


class RiskDesk:
    def __init__(self, engine: Engine, members: Members, monitor: RiskMonitor) -> None:
        self.monitor = monitor
        self._engine = engine
        self._members = members

    # The operator's controls.

    def killed_mpids(self) -> list[str]:
        return [mpid for mpid in self._members.accounts if self.monitor.is_killed(mpid)]

    def set_killed(self, mpid: str, killed: bool) -> None:
        if mpid in self._members.accounts:
            self.monitor.firm(mpid).killed_by_operator = killed

    def kill(self, switches: list[Kill]) -> None:
        for switch in switches:
            self.set_killed(switch.mpid, switch.killed)
        mpids = {switch.mpid for switch in switches if switch.killed}
        self._cancel([order for mpid in mpids for order in self._open_orders(mpid)], Reason.RISK_KILL_SWITCH)

    def limit(self, limit: Limit, now_ns: int) -> None:
        self._members.by_username[limit.username].limit_quantity(limit.max_order_quantity, now_ns)

    # The firms' requests. Each raises `Rejection` before it has changed anything.

    def update(self, member: MemberSession, request: RiskLimitUpdate, now_ns: int) -> None:
        entity = self._entity(member, request)
        control = read_update(request, entity, self._engine.directory)
        is_new = (control.kind, control.underlying, control.range_id) not in entity.controls
        if is_new and control.active and len(entity.controls) >= CONTROLS_PER_ENTITY_MAX:
            raise Rejection(Reason.RISK_TOO_MANY_SYMBOLS, f"an entity may have {CONTROLS_PER_ENTITY_MAX:,} settings")
        if control.active:
            self._keep(entity)
        entity.apply(control)
        self.monitor.credit_changed[entity] = None
        self._answer(member, request.client_id, entity, control, _NO_ACTION, now_ns)

    def act(self, member: MemberSession, request: RiskActionRequest, now_ns: int) -> None:
        entity, action = self._entity(member, request), request.action
        named = read_action(request, self._engine.directory)
        lifted: Control | None = None
        if action == RiskAction.BLOCK:
            self._keep(entity)
            entity.kills[named.underlying] = replace(named, kind=0, range_id=0)
        elif action == RiskAction.UNBLOCK:
            entity.kills = {where: kill for where, kill in entity.kills.items() if named.underlying not in (0, where)}
        elif action == RiskAction.REINSTATE:
            lifted = entity.blocks.pop((named.kind, named.underlying), None)
            if lifted is not None:
                entity.windows.pop((named.kind, named.underlying), None)
        setting = entity.setting(named.kind, named.underlying, named.range_id)
        shown = turned_off(replace(named)) if setting is None else replace(setting, underlying=named.underlying)
        self._answer(member, request.client_id, entity, shown, action, now_ns)
        if lifted is not None:
            self._alert(entity, lifted, RiskAction.REINSTATED, now_ns)
        elif action in (RiskAction.BLOCK, RiskAction.UNBLOCK):
            self._alert(entity, replace(named, kind=0), action, now_ns)
        elif RiskAction.CANCEL_AUCTION_ORDERS <= action <= RiskAction.CANCEL_GTC_ORDERS:
            self._cancel(self._selected(entity, named.underlying, action), Reason.RISK_KILL_SWITCH)

    def enforce(self, now_ns: int, notes: list[str]) -> None:
        """Call it when the engine has settled. A cancel can lead to trades, and those to more breaches."""
        monitor = self.monitor
        while monitor.breaches or monitor.credit_changed:
            monitor.judge_credit()
            for key, breach in list(monitor.breaches.items()):
                entity = key[0]
                del monitor.breaches[key]
                where = f" in underlying {breach.underlying}" if breach.underlying else ""
                notes.append(f"{entity.name} has breached its {kinds.name_of(breach.kind)} limit{where}")
                self._alert(entity, breach, _NO_ACTION, now_ns)
                if breach.breach_action == kinds.CANCEL_AND_BLOCK:
                    self._cancel_for_breach(entity, breach)

    def _cancel_for_breach(self, entity: Entity, breach: Control) -> None:
        selected = self._selected(entity, breach.underlying, RiskAction.CANCEL_NON_AUCTION_ORDERS)
        orders = [order for order in selected if attributes(breach, order)]
        for order in orders:
            if isinstance(order, QuoteSide):
                order.is_cancelled_by_alert = breach.kind not in kinds.CREDIT
        self._cancel(orders, kinds.BREACH_REASONS[breach.kind])

    # Snapshots and the roll.

    def capture(self, with_totals: bool) -> list[FirmRiskState]:
        """The next day starts without the totals, and without the entities that have nothing set."""
        states: list[FirmRiskState] = []
        for mpid, firm in sorted(self.monitor.firms.items()):
            kept = [e for e in firm.entities.values() if with_totals or e.controls or e.blocks or e.kills]
            if kept or (with_totals and firm.usernames):
                states.append(FirmRiskState(mpid, sorted(firm.usernames), [e.capture(with_totals) for e in kept]))
        return states

    def restore(self, states: list[FirmRiskState]) -> None:
        """The open orders must be in place. An MPID that no session has any more loses its settings."""
        for state in states:
            if state.mpid in self._members.accounts:
                self.monitor.firm(state.mpid).usernames.update(state.usernames)
                for saved in state.entities:
                    entity = Entity(state.mpid, saved.market_maker, saved.sub_id)
                    entity.restore(saved)
                    self._keep(entity)

    def start_day(self, states: list[FirmRiskState], now_ns: int) -> None:
        """Gateway specification 5.1: each setting that is carried over gets an unsolicited ack. So does each block."""
        self.restore(states)
        for mpid, firm in self.monitor.firms.items():
            for entity in firm.entities.values():
                blocks = [b for b in entity.blocks.values() if (b.kind, b.underlying, 0) not in entity.controls]
                for control in [*entity.controls.values(), *blocks, *entity.kills.values()]:
                    ack = messages.ack(entity, control, _NO_ACTION, firm.killed_by_operator, now_ns)
                    for member in self._risk_users(mpid):
                        member.gt.publish(ack.encode(), now_ns)

    def _entity(self, member: MemberSession, request: RiskLimitUpdate | RiskActionRequest) -> Entity:
        """Checks the fields that both requests have. An entity that is new is not yet kept."""
        if member.request_over_throttle:
            raise Rejection(Reason.THROTTLE_REJECT, f"the session sent over {member.throttle} messages in 100 ms")
        mpid, mmid, sub_id = member.account(padded(request.mpid, 4)).mpid, request.market_maker, request.sub_id
        if not request.client_id:
            raise Rejection(Reason.INVALID_CL_ORD_ID, "ClOrdID must not be 0")
        if request.user_type not in ("E", "C", "O"):
            raise Rejection(Reason.INVALID_RISK_USER, f"RiskUserType {request.user_type!a} is not E, C or O")
        if mmid and (mpid, mmid) not in self._members.market_makers:
            raise Rejection(Reason.INVALID_RISK_ENTITY, f"MMID {mmid!a} is not one of {mpid}'s")
        if not (sub_id.isascii() and sub_id.isprintable()):
            raise Rejection(Reason.INVALID_RISK_ENTITY, f"MPSubID {sub_id!a} is not printable ASCII")
        if request.clearing_number:
            raise Rejection(Reason.INVALID_RISK_ENTITY, "ClearingNumber is reserved; leave it blank")
        firm = self.monitor.firms.get(mpid)
        known = None if firm is None else firm.entities.get((mmid, sub_id))
        return Entity(mpid, mmid, sub_id) if known is None else known

    def _keep(self, entity: Entity) -> None:
        entities, key = self.monitor.firm(entity.mpid).entities, (entity.market_maker, entity.sub_id)
        if key not in entities:
            if len(entities) >= ENTITIES_PER_MPID_MAX:
                raise Rejection(Reason.SYSTEM_FULL, f"an MPID may have {ENTITIES_PER_MPID_MAX:,} risk entities")
            entities[key] = entity
            for order in self._open_orders(entity.mpid):
                if entity.covers(order):
                    entity.revalue(order)

    def _answer(
        self, member: MemberSession, client_id: int, entity: Entity, control: Control, action: int, now_ns: int
    ) -> None:
        """The MPID's other risk users get an unsolicited copy, unless it answers a query."""
        firm = self.monitor.firm(entity.mpid)
        firm.usernames.add(member.username)
        ack = messages.ack(entity, control, action, firm.killed_by_operator, now_ns)
        member.gt.publish(replace(ack, client_id=client_id, unsolicited=0).encode(), now_ns)
        if action != RiskAction.QUERY:
            for other in self._risk_users(entity.mpid):
                if other is not member:
                    other.gt.publish(ack.encode(), now_ns)

    def _alert(self, entity: Entity, control: Control, action: int, now_ns: int) -> None:
        alert = messages.alert(entity, control, action, self.monitor.is_killed(entity.mpid), now_ns).encode()
        for member in self._risk_users(entity.mpid):
            member.gt.publish(alert, now_ns)

    def _risk_users(self, mpid: str) -> list[MemberSession]:
        usernames = self.monitor.firms[mpid].usernames
        sessions = [account.member for account in self._members.accounts[mpid]]
        return [member for member in sessions if member.is_market_maker or member.username in usernames]

    def _open_orders(self, mpid: str) -> list[MemberOrder]:
        return [order for account in self._members.accounts[mpid] for order in account.open_orders()]

    def _selected(self, entity: Entity, underlying: int, action: int) -> list[MemberOrder]:
        return [
            order
            for order in self._open_orders(entity.mpid)
            if underlying in (0, order.instrument.underlying)
            and _cancelled_by(order) == action
            and entity.covers(order)
        ]

    def _cancel(self, orders: list[MemberOrder], reason: Reason) -> None:
        """A running CUBE auction's pair, which is IOC, is not cancelled, because its execution is guaranteed."""
        cancellable: list[Order] = [o for o in orders if o.time_in_force != IOC or not o.request.cross_role]
        self._engine.cancel(sorted(cancellable, key=arrival), reason)


def _cancelled_by(order: Order) -> int:
    """Each order belongs to one of the kill switch's three cancels."""
    if order.time_in_force == AT_THE_OPENING:
        return RiskAction.CANCEL_AUCTION_ORDERS
    return RiskAction.CANCEL_GTC_ORDERS if order.time_in_force == GTC else RiskAction.CANCEL_NON_AUCTION_ORDERS
