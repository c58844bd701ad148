"""Handles New Complex Series, which lists a strategy or finds it already listed."""

from collections.abc import Callable

from cube_protocol import gateway
from cube_protocol._native.requests import padded
from cube_protocol.reasons import Reason
from cube_service.base.limits import STRATEGIES_PER_SESSION_MAX
from cube_service.core.members.member_session import MemberSession
from cube_service.core.members.sides import WIRE_BUY, WIRE_SELL, engine_side, wire_side
from cube_service.core.outputs import Outputs
from cube_service.engine.directory import Directory
from cube_service.engine.engine import Engine
from cube_service.engine.instruments import Instrument
from cube_service.engine.reject import Rejection


def list_strategy(
    member: MemberSession,
    request: gateway.NewComplexSeries,
    engine: Engine,
    outputs: Outputs,
    has_expired: Callable[[Instrument], bool],
) -> None:
    directory, mpid = engine.directory, padded(request.mpid, 4)
    try:
        member.account(mpid).check_client_id(request.client_id)
        for leg in request.legs:
            if leg.side not in (WIRE_BUY, WIRE_SELL):
                raise Rejection(Reason.INVALID_LEG_SIDE, f"LegSide {leg.side} of leg {leg.symbol} is not 1 or 2")
        _check_partition(request, directory)
        legs, side = directory.normalize([(leg.symbol, engine_side(leg.side) * leg.ratio) for leg in request.legs])
        for index, _ in legs:
            if has_expired(directory.series[index]):  # It gets the same code after the roll.
                raise Rejection(Reason.INVALID_LEG_SYMBOL, f"leg {index} has expired")
        strategy, reason = directory.find_strategy(legs), Reason.COMPLEX_SERIES_ALREADY_EXISTS
        if strategy is None:
            if member.strategies_listed >= STRATEGIES_PER_SESSION_MAX:
                why = f"the session has listed {STRATEGIES_PER_SESSION_MAX:,} strategies"
                raise Rejection(Reason.COMPLEX_MAX_SERIES_BREACH, why)
            member.strategies_listed += 1
            strategy, reason = engine.list_strategy(legs), Reason.OK
    except Rejection as rejection:
        known = [directory.series[leg.symbol].underlying for leg in request.legs if leg.symbol in directory.series]
        outputs.rejected(
            member, rejection, gateway.RejectType.COMPLEX_SERIES, known[0] if known else 0, mpid, request.client_id
        )
        return
    listed = [gateway.Leg(symbol=leg.series.index, ratio=leg.ratio, side=wire_side(leg.side)) for leg in strategy.legs]
    ack = gateway.ComplexSeriesAck(
        time_ns=outputs.now_ns,
        client_id=request.client_id,
        reason=reason,
        symbol=strategy.index,
        side=wire_side(side),
        legs=tuple(listed),
    )
    member.gt.publish(ack.encode(), outputs.now_ns)


def _check_partition(request: gateway.NewComplexSeries, directory: Directory) -> None:
    owners = {directory.other_owner(leg.symbol) for leg in request.legs if leg.symbol not in directory.series}
    if not owners or 0 in owners:  # A leg that no partition lists is rejected later, as unknown.
        return
    if len(owners) > 1 or any(leg.symbol in directory.series for leg in request.legs):
        raise Rejection(Reason.SYMBOL_NOT_IN_UNDERLYING, "the legs have different underlyings")
    raise directory.wrong_partition(f"leg {request.legs[0].symbol}", min(owners))
