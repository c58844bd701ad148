"""Builds the Risk Control Acknowledgement and the Risk Control Alert (gateway specification 8.18 and 8.19)."""

from typing import Any, Final

from cube_protocol.risk import OVER_THE_LIMIT, RiskAction, RiskControlAck, RiskControlAlert
from cube_service.core.risk import kinds
from cube_service.core.risk.entities import Entity
from cube_service.schema.risk import Control

_USD_MAX: Final = 2**63 - 1


def ack(entity: Entity, control: Control, action: int, killed_by_operator: bool, now_ns: int) -> RiskControlAck:
    """Returns it as an unsolicited one."""
    fields = _fields(entity, control, action, killed_by_operator, now_ns)
    if control.kind not in kinds.WITH_BREACH_ACTION:
        fields["breach_action"] = 0
    return RiskControlAck(
        active=int(control.active), range_id=control.range_id, price_scale=control.price_scale, **fields
    )


def alert(entity: Entity, control: Control, action: int, killed_by_operator: bool, now_ns: int) -> RiskControlAlert:
    """An alert with no action reports a breach."""
    threshold = OVER_THE_LIMIT if action == RiskAction.NOT_APPLICABLE else 0
    return RiskControlAlert(threshold=threshold, **_fields(entity, control, action, killed_by_operator, now_ns))


def _fields(entity: Entity, control: Control, action: int, killed_by_operator: bool, now_ns: int) -> dict[str, Any]:
    kind, underlying = control.kind, control.underlying
    is_credit, is_global = kind in kinds.CREDIT, kind == kinds.GLOBAL and control.active
    blocked = any(not underlying or where in (0, underlying) for _, where in entity.blocks)
    return {
        "underlying": underlying,
        "mpid": entity.mpid,
        "market_maker": entity.market_maker,
        "sub_id": entity.sub_id,
        "user_crd": control.user_crd,
        "user_type": control.user_type,
        "control": kind,
        "action": action,
        "usd_limit": control.usd_limit,
        "window_us": control.window_us,
        "percentage_limit": control.percentage_limit,
        "count_limit": control.count_limit,
        "breach_action": control.breach_action,
        "ioc_attribution": control.ioc_attribution,
        "open_usd": min(entity.open_cents // 100, _USD_MAX) if is_credit else 0,
        "executed_usd": min(entity.executed_cents // 100, _USD_MAX) if is_credit else 0,
        "breach_count": entity.count(control, 0, "", 0, now_ns) if is_global else 0,
        "blocked_by_breach": int(blocked),
        "blocked_by_kill_switch": int(killed_by_operator or 0 in entity.kills or underlying in entity.kills),
        "reinstatement_by_self": int(is_global or control.breach_action > kinds.NOTIFY),
    }
