"""Checks the fields of a risk request (gateway specification 7.9 and 7.10), and turns them into a `Control`."""

from cube_protocol.reasons import Reason
from cube_protocol.risk import NO_LIMIT, RiskAction, RiskActionRequest, RiskLimitUpdate
from cube_service.core.risk import kinds
from cube_service.core.risk.entities import Entity
from cube_service.engine.directory import Directory
from cube_service.engine.reject import Rejection
from cube_service.schema.risk import Control


def read_update(request: RiskLimitUpdate, entity: Entity, directory: Directory) -> Control:
    """As the specification says, a field that the kind of control does not use is ignored. The ack has 0 there."""
    kind = request.control
    _check_kind(kind)
    if request.active > 1:
        raise Rejection(Reason.INVALID_RISK_CONTROL_ACTIVATION, f"RiskControlActivation {request.active} is not 0 or 1")
    control = _named(request, directory, kind in kinds.WITH_UNDERLYING, kind == kinds.RESTRICTED)
    if not request.active:
        if control.range_id:
            why = "one range cannot be turned off; send a RiskRangeID of 0 to turn off all"
            raise Rejection(Reason.INVALID_RISK_CONTROL_ACTIVATION, why)
        return turned_off(control)
    control.active = True
    if kind in kinds.PRICE:
        if not control.range_id:
            _check_ranges_are_set(entity, kind)
            return control
        if request.price_scale not in (0, 2):
            raise Rejection(Reason.INVALID_PRICE_SCALE, f"PriceScale {request.price_scale} is not 0 or 2")
        control.price_scale = request.price_scale
    _read_limits(request, control)
    return control


def read_action(request: RiskActionRequest, directory: Directory) -> Control:
    """Returns what the request names, with no limits."""
    kind, action = request.control, request.action
    if not RiskAction.QUERY <= action <= RiskAction.REINSTATE:
        raise Rejection(Reason.INVALID_RISK_ACTION_TYPE, f"RiskActionType {action} is not 1 to 7")
    if kind:
        _check_kind(kind)
    if action == RiskAction.REINSTATE and kind not in kinds.BREACH_REASONS:
        why = "a reinstatement names the RiskControlType that was breached: 3 to 5, or 8 to 11"
        raise Rejection(Reason.INVALID_RISK_CONTROL_TYPE, why)
    if action in (RiskAction.QUERY, RiskAction.REINSTATE):
        return _named(request, directory, kind in kinds.WITH_UNDERLYING, kind in kinds.WITH_UNDERLYING)
    return _named(request, directory, True, False)


def turned_off(control: Control) -> Control:
    """Gives a control that has no limits yet the values that mean "no limit"."""
    kind = control.kind
    control.usd_limit = NO_LIMIT if kind in kinds.WITH_USD else 0
    control.window_us = NO_LIMIT if kind in kinds.WITH_WINDOW else 0
    control.percentage_limit = NO_LIMIT if kind in kinds.WITH_PERCENTAGE else 0
    control.count_limit = NO_LIMIT if kind in kinds.WITH_COUNT else 0
    return control


def _check_kind(kind: int) -> None:
    if kind not in kinds.ALL:
        raise Rejection(Reason.INVALID_RISK_CONTROL_TYPE, f"RiskControlType {kind} is no control for options")


def _named(
    request: RiskLimitUpdate | RiskActionRequest, directory: Directory, takes_underlying: bool, needs_one: bool
) -> Control:
    underlying = request.underlying if takes_underlying else 0
    if (underlying or needs_one) and underlying not in directory.chains:
        if owner := directory.partition.other_owner_of_underlying(underlying):
            raise directory.wrong_partition(f"underlying {underlying}", owner)
        raise Rejection(Reason.INVALID_SYMBOL_SERIES, f"SymbolID must be an underlying, and {underlying} is none")
    range_id = request.range_id if request.control in kinds.PRICE else 0
    if range_id > kinds.RANGES:
        raise Rejection(Reason.INVALID_RISK_RANGE_ID, f"RiskRangeID {range_id} is not 0 to {kinds.RANGES}")
    return Control(request.control, underlying, range_id, request.user_crd, request.user_type)


def _check_ranges_are_set(entity: Entity, kind: int) -> None:
    for range_id in range(1, kinds.RANGES + 1):
        if (kind, 0, range_id) not in entity.controls:
            why = f"price protection needs a limit for each range, and RiskRangeID {range_id} has none"
            raise Rejection(Reason.RISK_SETTINGS_INCOMPLETE, why)


def _read_limits(request: RiskLimitUpdate, control: Control) -> None:
    kind = control.kind
    if kind in kinds.WITH_USD:
        if request.usd_limit < 1:
            raise Rejection(Reason.INVALID_USD_LIMIT, "this control needs a USDLimit of 1 or more")
        control.usd_limit = request.usd_limit
    if kind in kinds.WITH_WINDOW:
        if request.window_us < 1:
            raise Rejection(Reason.INVALID_TIME_LIMIT, "this control needs a TimeLimit of 1 microsecond or more")
        control.window_us = request.window_us
    if kind in kinds.WITH_PERCENTAGE:
        if request.percentage_limit < 1:
            raise Rejection(Reason.INVALID_PERCENTAGE_LIMIT, "this control needs a PercentageLimit of 1 or more")
        control.percentage_limit = request.percentage_limit
    if kind in kinds.WITH_COUNT:
        if request.count_limit < 1:
            raise Rejection(Reason.INVALID_COUNT_LIMIT, "this control needs a CountLimit of 1 or more")
        control.count_limit = request.count_limit
    if kind in kinds.WITH_BREACH_ACTION:
        if not kinds.NOTIFY <= request.breach_action <= kinds.BLOCK:
            raise Rejection(Reason.INVALID_BREACH_ACTION, "this control needs a BreachActionRequest of 1, 2 or 3")
        control.breach_action = request.breach_action
    if kind in kinds.ACTIVITY:
        if request.ioc_attribution not in (1, 2):
            raise Rejection(Reason.INVALID_IOC_ATTRIBUTION, "this control needs an IOCAttribution of 1 or 2")
        control.ioc_attribution = request.ioc_attribution
