"""The rows of `GET /api/state` that show the firms' own risk controls."""

from collections.abc import Iterator

from cube_protocol.risk import BreachAction
from cube_service.core.risk.entities import Entity
from cube_service.core.risk.kinds import name_of
from cube_service.core.risk.monitor import RiskMonitor
from cube_service.schema.risk import Control


class RiskRows:
    """The rows are made only as they are taken."""

    def __init__(self, monitor: RiskMonitor, symbols: dict[int, str]) -> None:
        self._entities = [entity for firm in monitor.firms.values() for entity in firm.entities.values()]
        self._symbols = symbols

    def counts(self) -> dict[str, int]:
        return {
            "risk_limits": sum(len(entity.controls) for entity in self._entities),
            "risk_blocks": sum(len(entity.blocks) + len(entity.kills) for entity in self._entities),
        }

    def limits(self) -> Iterator[dict[str, object]]:
        for entity in self._entities:
            for control in entity.controls.values():
                yield self._about(entity, control) | {
                    "control": name_of(control.kind),
                    "active": control.active,
                    "range": control.range_id or None,
                    "usd": _limit(control.usd_limit / 100 if control.price_scale else control.usd_limit),
                    "count": _limit(control.count_limit),
                    "percentage": _limit(control.percentage_limit),
                    "window_us": _limit(control.window_us),
                    "on_breach": BreachAction(control.breach_action).name.lower() if control.breach_action else None,
                }

    def blocks(self) -> Iterator[dict[str, object]]:
        for entity in self._entities:
            for kill in entity.kills.values():
                yield self._about(entity, kill) | {"cause": "kill_switch"}
            for block in entity.blocks.values():
                yield self._about(entity, block) | {"cause": name_of(block.kind)}

    def _about(self, entity: Entity, control: Control) -> dict[str, object]:
        index = control.underlying  # An earlier day may have set it for an underlying that is no longer listed.
        return {
            "mpid": entity.mpid,
            "market_maker": entity.market_maker,
            "sub_id": entity.sub_id,
            "underlying": self._symbols.get(index, str(index)) if index else None,
        }


def _limit(value: float) -> float | None:
    return value if value > 0 else None
