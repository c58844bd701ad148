"""The fields of the reports and prints of legging, COA, crosses and self-trade prevention."""

from decimal import Decimal

import pytest

from cube_protocol import feed, gateway
from support.simulated import SECOND, A, B, Simulated, new_cross, new_order, new_strategy

SPREAD = gateway.FIRST_COMPLEX_INDEX


@pytest.fixture
def venue():
    venue = Simulated()
    venue.away((A, 500, 520), (B, 100, 120))
    venue.ask(new_strategy([(A, 1), (B, -2)]))
    return venue


def prints(venue, channel):
    return [
        (m.symbol, m.quantity, str(m.price), m.condition) for m in venue.published(channel) if isinstance(m, feed.Trade)
    ]


def fills(reports):
    return [report for report in reports if isinstance(report, gateway.ExecutionReport)]


def test_a_legged_fill_names_each_counterparty_and_both_sides_share_its_deal_id(venue):
    venue.ask(new_order(1, symbol=A, side=2, price="5.20", mpid="TTTT", open_close=2), "TWO")
    venue.ask(new_order(2, symbol=B, quantity=2, price="1.00", mpid="TTTT", customer_or_firm=1), "TWO")
    venue.ask(new_order(3, symbol=B, price="1.00"), "TWO")
    whole, *legs = fills(venue.ask(new_order(symbol=SPREAD, quantity=3, price="3.25", leg_open_close=0b10)))
    assert (whole.multileg, whole.price, whole.quantity, whole.leaves) == (3, Decimal("3.20"), 3, 0)
    assert [(f.symbol, f.side, f.quantity, f.filled, f.leaves, f.open_close, f.liquidity) for f in legs] == [
        (A, 1, 3, 3, 0, 1, "R"),
        (B, 2, 2, 2, 4, 2, "R"),
        (B, 2, 4, 6, 0, 2, "R"),
    ]
    assert [(f.contra_mpid, f.contra_customer_or_firm, f.contra_open_close) for f in legs] == [
        ("TTTT", 2, 2),
        ("TTTT", 1, 1),
        ("AAAA", 2, 1),
    ]
    makers = venue.reports("TWO")
    assert [(f.deal_id, f.multileg, f.contra_open_close, f.liquidity) for f in makers] == [
        (leg.deal_id, 1, leg.open_close, "A") for leg in legs
    ]
    assert len({leg.deal_id for leg in legs}) == 3
    assert prints(venue, "complex") == [(SPREAD, 3, "3.20", "j")]
    assert prints(venue, "top") == [(A, 3, "5.20", "j"), (B, 2, "1.00", "j"), (B, 4, "1.00", "j")]
    assert venue.sequencer.counters.complex_contracts["legging"] == 9


def test_a_coa_has_its_id_and_price_in_the_ack_and_the_rfr(venue):
    (ack,) = venue.ask(new_order(symbol=SPREAD, price="3.50", extended_exec_inst=17))
    venue.ask(
        new_order(2, symbol=SPREAD, side=2, quantity=4, price="3.00", time_in_force=5, auction_id=ack.auction_id), "TWO"
    )
    venue.wait(SECOND)
    start, trade, end, quote = venue.published("complex")[-4:]
    assert [(rfr.type, rfr.status, rfr.auction_id, rfr.price, rfr.quantity) for rfr in (start, end)] == [
        ("C", status, ack.auction_id, Decimal("3.20"), 10) for status in "OQ"
    ]
    assert (ack.working_price, trade.condition, quote.bid, quote.bid_size) == (Decimal("3.20"), "f", Decimal("3.20"), 6)
    assert [{f.liquidity for f in fills(venue.reports(firm))[1:]} for firm in ("ONE", "TWO")] == [{"OI"}, {"OR"}]
    tally = venue.sequencer.counters
    assert (tally.coa.ended["timer"], tally.complex.started, tally.complex_contracts["coa"]) == (1, 0, 12)


@pytest.mark.parametrize(("kind", "liquidity"), [(10, "XQ"), (11, "XC")])
@pytest.mark.parametrize(("symbol", "price", "condition"), [(A, "5.10", "c"), (SPREAD, "3.00", "h")])
def test_a_cross_trades_at_once(venue, kind, liquidity, symbol, price, condition):
    side = {"special_ord_type": kind, "quantity": 1000, "price": price, "customer_or_firm": 1}
    reports = venue.ask(new_cross(symbol=symbol, exposed=side, covered=side))
    assert [(ack.ack_type, ack.auction_id, ack.working_price) for ack in reports[:2]] == [(1, 0, Decimal(price))] * 2
    assert {
        (f.client_id, f.liquidity, f.contra_cross_type, f.cross_role, f.cross_id)
        for f in reports[2:]
        if f.multileg != 3
    } == {
        (1, liquidity, kind, 1, 1),
        (2, liquidity, kind, 2, 1),
    }
    assert {row[3] for row in prints(venue, "top")} == {condition}
    assert venue.sessions["ONE"].open_order_count == 0


def test_a_cancel_by_self_trade_prevention_names_the_other_order_across_sessions(venue):
    venue.request(gateway.SessionConfiguration(username="ONE", self_trade_prevention=4))
    venue.ask(new_order(5, side=2, price="5.10", self_trade_type=2), "TWO")
    ack, out = venue.ask(new_order(6, price="5.10"))
    assert (ack.instructions.self_trade_type, venue.reports(name="ref")[-1].self_trade_prevention) == (4, 4)
    assert [(c.original_id, c.request_id, c.reason) for c in (out, *venue.reports("TWO"))] == [(6, 5, 133), (5, 6, 133)]


@pytest.mark.parametrize(
    ("resting", "incoming", "prevented"),
    [
        ({"sub_id": "a"}, {"sub_id": "a   "}, True),
        ({"sub_id": "a"}, {"sub_id": "b"}, False),
        ({"sub_id": "a"}, {}, False),
        ({"sub_id": "a", "sub_id_indicator": 1}, {"sub_id": "b"}, True),
        ({"sub_id": "a"}, {"sub_id": "b", "sub_id_indicator": 1}, True),
        ({"mpid": "AB"}, {"mpid": "AB  "}, True),
        ({"mpid": "AB"}, {}, False),
    ],
)
def test_whose_orders_are_ones_own(venue, resting, incoming, prevented):
    venue.ask(new_order(1, side=2, price="5.10", self_trade_type=2, **resting))
    venue.request(new_order(2, price="5.10", self_trade_type=2, **incoming))
    assert gateway.decode(venue.drain_reports()[-1][1]).reason == (133 if prevented else 0)
