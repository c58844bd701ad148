"""No strategy can be listed on a series that has expired."""

import pytest

from cube_clients.scenarios.notation import read_cases
from cube_clients.scenarios.player import Player
from cube_protocol import gateway
from cube_protocol.instructions import Side
from cube_protocol.reasons import Reason
from cube_service.tools.scenarios.stage import stage


@pytest.mark.parametrize(
    ("legs", "answer", "reason"),
    [
        ("AB", gateway.Reject, Reason.INVALID_LEG_SYMBOL),  # This strategy was listed before the expiry.
        ("CB", gateway.Reject, Reason.INVALID_LEG_SYMBOL),
        ("AC", gateway.ComplexSeriesAck, Reason.OK),
    ],
)
def test_a_new_complex_series_is_rejected_only_if_a_leg_has_expired(legs, answer, reason):
    (case,) = read_cases("case expiry\nlegs +1 A -1 B\nexpire-series B")
    venue = stage(case, "pillar")
    player = Player(case, venue)
    player.play(case.steps[0])
    symbols = map(player.instruments.symbol, legs)
    wire = [gateway.Leg(symbol=on, ratio=1, side=side) for on, side in zip(symbols, (Side.BUY, Side.SELL), strict=True)]
    venue.send("BRKR", gateway.NewComplexSeries(client_id=99, mpid="BRKR", legs=tuple(wire)).encode())
    (report,) = [gateway.decode(payload) for _, payload in venue.drain_reports()]
    assert (type(report), report.reason) == (answer, reason)
