"""The firms' risk controls as their acks and alerts give them, and what must hold while they are set."""

from collections import defaultdict

from cube_protocol.instructions import TimeInForce
from cube_protocol.risk import OVER_THE_LIMIT, BreachAction, IocAttribution, RiskAction, RiskControl
from invariants.picture import Fault

ACTIVITY_LIMITS = RiskControl.TRANSACTIONS, RiskControl.VOLUME, RiskControl.PERCENTAGE, RiskControl.GLOBAL_BREACHES
_CANCEL_REASONS = 225, 226, 284, 285, 286, 287


class Risk:
    """It lasts from day to day, as the controls do. The flows set them only for whole MPIDs, in one underlying."""

    def __init__(self, reached):
        self._reached = reached
        self._blocks = defaultdict(set)  # Each is a control, or 0 for the kill switch, and an underlying.
        self._quantity_max = {}
        self._cancelling = []  # These are the alerts of the present command's breaches that cancel orders.

    def on_ack(self, ack):
        if ack.control == RiskControl.ORDER_QUANTITY:
            self._quantity_max[ack.mpid] = ack.count_limit if ack.active else None

    def on_alert(self, alert):
        """Returns whether it stands for the cancels of the firm's quotes."""
        blocks = self._blocks[alert.mpid]
        if alert.action == RiskAction.UNBLOCK:
            blocks -= {(0, 1), (0, alert.underlying)}
        elif alert.action == RiskAction.REINSTATED:
            blocks.discard((alert.control, alert.underlying))
            self._reached["reinstatement"] += 1
        elif alert.action == RiskAction.BLOCK or alert.breach_action != BreachAction.NOTIFY:
            blocks.add((alert.control, alert.underlying))
        if alert.action != RiskAction.NOT_APPLICABLE or alert.threshold != OVER_THE_LIMIT:
            return False
        self._reached[f"breach with action {alert.breach_action}"] += 1
        if alert.breach_action == BreachAction.CANCEL_AND_BLOCK:
            self._cancelling.append(alert)
        return alert.breach_action == BreachAction.CANCEL_AND_BLOCK and alert.control in ACTIVITY_LIMITS

    def check_accepted(self, picture, order):
        if self._blocks[order.mpid]:
            raise Fault("risk", f"{order} is accepted, though {order.mpid} is blocked")
        most = self._quantity_max.get(order.mpid)
        if most and order.quantity * max(abs(ratio) for _, ratio in picture.legs.get(order.symbol, [(0, 1)])) > most:
            raise Fault("risk", f"{order} is accepted, though {order.mpid} allows {most} contracts")

    def check_cancel(self, order, reason):
        if order.is_paired and order.auction is not None and reason in _CANCEL_REASONS:
            raise Fault("risk", f"{order} is cancelled with {reason}, though its CUBE auction has begun")

    def check_breaches(self, picture):
        """Call it after each command."""
        while self._cancelling:
            alert = self._cancelling.pop()
            for order in picture.orders.values():
                if order.mpid == alert.mpid and order.is_paired:
                    self._reached["CUBE auction that outlasts a breach"] += 1
                elif order.mpid == alert.mpid and _is_cancelled_by(alert, order):
                    raise Fault("risk", f"{order} is still open after its firm's breach")


def _is_cancelled_by(alert, order):
    if order.time_in_force == TimeInForce.GTX:
        return alert.ioc_attribution != IocAttribution.EXCLUDE
    return order.time_in_force == TimeInForce.DAY and order.auction is None  # A COA order finishes its auction first.
