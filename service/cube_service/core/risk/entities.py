"""A risk entity's settings, blocks and running totals, and an MPID's entities."""

from collections import deque

from cube_protocol._native.requests import UNITS_PER_CENT
from cube_service.core.members.member_session import MemberOrder, QuoteSide, text_of
from cube_service.core.risk import kinds
from cube_service.schema.risk import Control, EntityState, WindowState


class Window:
    """Adds up amounts by key over a rolling time. An amount that is as old as the window is long has left it."""

    def __init__(self) -> None:
        self.entries: deque[tuple[int, str, int]] = deque()
        self._totals: dict[str, int] = {}

    def add(self, now_ns: int, key: str, amount: int) -> None:
        self.entries.append((now_ns, key, amount))
        self._totals[key] = self._totals.get(key, 0) + amount

    def total(self, key: str, now_ns: int, length_us: int) -> int:
        while self.entries and self.entries[0][0] <= now_ns - length_us * 1000:
            _, old_key, amount = self.entries.popleft()
            self._totals[old_key] -= amount
            if not self._totals[old_key]:
                del self._totals[old_key]
        return self._totals.get(key, 0)


class Entity:
    """An MPID, or those of its orders and quotes that have one MMID, one MPSubID or both."""

    def __init__(self, mpid: str, market_maker: str, sub_id: str) -> None:
        self.mpid = mpid
        self.market_maker = market_maker
        self.sub_id = sub_id
        self.name = "/".join([part for part in (mpid, market_maker, sub_id) if part])
        # In these keys, an underlying of 0 stands for all of them.
        self.controls: dict[tuple[int, int, int], Control] = {}  # The key is the kind, the underlying and the range.
        self.blocks: dict[tuple[int, int], Control] = {}  # The key is the kind that was breached and the underlying.
        self.kills: dict[int, Control] = {}  # The key is the underlying.
        self.windows: dict[tuple[int, int], Window] = {}
        self.notified: set[int] = set()  # These credit limits only notify, and are still exceeded.
        self.executed_cents = 0
        self.open_cents = 0
        self._open: dict[MemberOrder, int] = {}  # It holds each open order's part of `open_cents`.

    def covers(self, order: MemberOrder) -> bool:
        market_maker, sub_id = owner_of(order)
        return self.market_maker in ("", market_maker) and self.sub_id in ("", sub_id)

    def setting(self, kind: int, underlying: int, range_id: int) -> Control | None:
        """An underlying's own setting, even one that is off, comes before the setting for all underlyings."""
        own = self.controls.get((kind, underlying, range_id))
        return self.controls.get((kind, 0, range_id)) if own is None and underlying else own

    def active(self, kind: int, underlying: int = 0) -> Control | None:
        control = self.setting(kind, underlying, 0)
        return control if control is not None and control.active else None

    def apply(self, control: Control) -> None:
        """A setting for all underlyings replaces those for single ones. Its rolling windows start empty."""
        kind, underlying = control.kind, control.underlying
        if not underlying and not control.range_id and (kind not in kinds.PRICE or not control.active):
            self.controls = {key: old for key, old in self.controls.items() if key[0] != kind}
        self.windows = {
            key: old for key, old in self.windows.items() if key[0] != kind or underlying not in (0, key[1])
        }
        self.notified.discard(kind)
        key = kind, underlying, control.range_id
        self.controls[key] = control
        if not control.active and (not underlying or (kind, 0, 0) not in self.controls):
            del self.controls[key]

    def window(self, kind: int, underlying: int = 0) -> Window:
        window = self.windows.get((kind, underlying))
        if window is None:
            window = self.windows[kind, underlying] = Window()
        return window

    def count(self, control: Control, underlying: int, key: str, amount: int, now_ns: int) -> int:
        """Adds to the control's rolling window, and returns the window's total for the key."""
        window = self.window(control.kind, underlying)
        if amount:
            window.add(now_ns, key, amount)
        return window.total(key, now_ns, control.window_us)

    def revalue(self, order: MemberOrder) -> None:
        """Brings `open_cents` up to date with what is left of this order, at its limit. A market order has 0."""
        self.open_cents -= self._open.pop(order, 0)
        if order.leaves and not isinstance(order, QuoteSide):
            self._open[order] = cents = notional(order, order.leaves, order.request.price_units // UNITS_PER_CENT)
            self.open_cents += cents

    def open_cents_of(self, order: MemberOrder) -> int:
        return self._open.get(order, 0)

    def credit_cents(self, kind: int) -> int:
        open_cents = 0 if kind == kinds.CREDIT_EXECUTED else self.open_cents
        return open_cents + (0 if kind == kinds.CREDIT_OPEN else self.executed_cents)

    def capture(self, with_totals: bool) -> EntityState:
        controls, blocks, kills = list(self.controls.values()), list(self.blocks.values()), list(self.kills.values())
        state = EntityState(self.market_maker, self.sub_id, controls, blocks, kills)
        if with_totals:
            state.windows = [WindowState(key[0], key[1], list(window.entries)) for key, window in self.windows.items()]
            state.executed_cents, state.notified = str(self.executed_cents), sorted(self.notified)
        return state

    def restore(self, state: EntityState) -> None:
        self.controls = {(control.kind, control.underlying, control.range_id): control for control in state.controls}
        self.blocks = {(block.kind, block.underlying): block for block in state.blocks}
        self.kills = {kill.underlying: kill for kill in state.kills}
        self.executed_cents = int(state.executed_cents)
        self.notified.update(state.notified)
        for saved in state.windows:
            window = self.window(saved.kind, saved.underlying)
            for time_ns, key, amount in saved.entries:
                window.add(time_ns, key, amount)


class FirmRisk:
    """All that is set for one MPID."""

    def __init__(self) -> None:
        self.killed_by_operator = False
        self.usernames: set[str] = set()  # These sessions have sent a risk request, and so get acks and alerts.
        self.entities: dict[tuple[str, str], Entity] = {}  # The key is the MMID and the MPSubID.

    def entities_of(self, order: MemberOrder) -> list[Entity]:
        """Returns those that cover the order, the widest first."""
        market_maker, sub_id = owner_of(order)
        keys = dict.fromkeys([("", ""), (market_maker, ""), ("", sub_id), (market_maker, sub_id)])
        return [self.entities[key] for key in keys if key in self.entities]


def owner_of(order: MemberOrder) -> tuple[str, str]:
    """Returns the MMID and the MPSubID."""
    if isinstance(order, QuoteSide):
        return text_of(order.bulk.market_maker), text_of(order.bulk.sub_id)
    return text_of(order.request.market_maker), text_of(order.request.sub_id)


def notional(order: MemberOrder, quantity: int, cents: int) -> int:
    """Returns the premium in cents. A strategy has its net price, without the sign, and its first leg's multiplier."""
    return quantity * abs(cents) * order.instrument.all_series()[0].listing.multiplier


def likeness(order: MemberOrder) -> str:
    """Orders that have the same one are duplicates."""
    return f"{order.instrument.index} {order.side} {order.request.price_units} {order.quantity}"
