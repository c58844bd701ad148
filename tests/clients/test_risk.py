"""`client.risk`, against the real venue."""

import pytest

from cube_clients import BreachAction, Rejected, RiskControl, Side, TimeInForce
from cube_protocol.risk import RiskAction, RiskControlAlert
from support.live import eventually


async def test_a_firm_hears_of_its_breach_and_is_reinstated(venue):
    heard, scope = [], {"underlying": "XYZ"}
    async with venue.broker() as broker, venue.maker(on_message=heard.append) as maker:
        await maker.risk.set_limit(RiskControl.VOLUME, count=5, window_ms=60_000, on_breach=BreachAction.BLOCK, **scope)
        await maker.order(10000, Side.SELL, 50, "1.20")
        await broker.order(10000, Side.BUY, 6, "1.20")
        ack = await maker.risk.query(RiskControl.VOLUME, **scope)
        assert (ack.count_limit, ack.window_us, ack.blocked_by_breach) == (5, 60_000_000, 1)
        assert (await maker.risk.reinstate(RiskControl.VOLUME, **scope)).blocked_by_breach == 0
        assert (await maker.risk.remove_limit(RiskControl.VOLUME, **scope)).count_limit == -1
        await eventually(lambda: getattr(heard[-1], "count_limit", 0) == -1)
    assert [alert.action for alert in heard if isinstance(alert, RiskControlAlert)] == [0, RiskAction.REINSTATED]


async def test_the_kill_switch_cancels_everything_and_blocks_until_it_is_released(venue):
    async with venue.broker() as broker:
        orders = [await broker.order(10000, Side.BUY, 5, "1.00", time_in_force=t) for t in (1, TimeInForce.GTC)]
        await broker.risk.kill()
        assert [(await order.done(), order.cancel_reason) for order in orders] == [([], 226)] * 2
        with pytest.raises(Rejected, match="226"):
            await broker.order(10000, Side.BUY, 5, "1.00")
        await broker.risk.release()
        assert (await broker.order(10000, Side.BUY, 5, "1.00")).leaves == 5


async def test_a_limit_that_is_missing_or_has_cents_is_refused(venue):
    async with venue.broker() as broker:
        with pytest.raises(Rejected, match="279"):
            await broker.risk.set_limit(RiskControl.ORDER_NOTIONAL)
        with pytest.raises(ValueError, match="not a whole number of dollars"):
            await broker.risk.set_limit(RiskControl.ORDER_NOTIONAL, dollars="10.50")
