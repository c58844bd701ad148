"""How much of a session's throttle a Risk Limit Update uses (gateway specification 6.2)."""

from cube_protocol.risk import RiskLimitUpdate
from cube_service.core.risk import kinds


def weight_of(payload: bytes) -> int:
    """Returns the number of messages that it counts as, where the throttle is Pillar's 500."""
    if len(payload) != RiskLimitUpdate.SIZE:
        return 1
    request = RiskLimitUpdate.decode(payload)
    return 5000 if request.control in kinds.ACTIVITY and not request.underlying else 50
