"""Numbers at the edges of a machine word act alike in the compiled and the interpreted build."""

from decimal import Decimal

import pytest

from cube_protocol import gateway
from support.simulated import A, Simulated, new_cross, new_order

EDGES = [2**31 - 1, 2**31, 2**32, 2**62 - 1, 2**62, 2**63 - 1, 2**63, 2**64 - 2]


@pytest.mark.parametrize("client_id", EDGES)
def test_an_id_comes_back_whole_and_reaches_its_order(client_id):
    venue = Simulated()
    assert venue.ask(new_order(client_id))[0].client_id == client_id
    (ack,) = venue.ask(gateway.Cancel(symbol=A, mpid="AAAA", client_id=client_id + 1, original_id=client_id))
    assert (ack.request_id, ack.original_id, ack.leaves) == (client_id + 1, client_id, 0)


@pytest.mark.parametrize("cents", [2**63 // 10**6, -(2**63 // 10**6), 2**62 // 10**6 + 1, 2**32 + 120])
def test_a_huge_price_is_refused_and_does_not_wrap_into_range(cents):
    assert Simulated().ask(new_order(price=Decimal(cents) / 100))[0].reason == 16


@pytest.mark.parametrize("quantity", [2**31, 2**32 - 1])
def test_a_huge_size_is_refused(quantity):
    assert Simulated().ask(new_order(quantity=quantity))[0].reason == 14


def test_the_largest_sizes_share_pro_rata_at_the_highest_price():
    venue, most = Simulated(), {"quantity": 999_999, "price": "9999.99"}
    venue.request(new_cross(exposed=most, covered=most))
    for client_id in range(10, 13):
        venue.request(new_order(client_id, side=2, mpid="TTTT", time_in_force=5, **most), "TWO")
    venue.wait_for_auctions()
    fills = [report for report in venue.reports("TWO") if isinstance(report, gateway.ExecutionReport)]
    assert [(fill.quantity, fill.price) for fill in fills] == [(200_000, Decimal("9999.99"))] * 3


def test_a_quoted_size_beyond_32_bits_shows_as_the_largest_that_fits():
    venue = Simulated()
    for client_id in range(1, 4297):
        venue.request(new_order(client_id, quantity=999_999))
    assert [quote.bid_size for quote in venue.published()[-3:]] == [4294 * 999_999, 2**32 - 1, 2**32 - 1]
