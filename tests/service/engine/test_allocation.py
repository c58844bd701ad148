"""Who gets what. Each example runs on a single leg and on a strategy, both with a market of 1.80-2.20."""

import pytest

from support.market import BUY, SELL, Market
from support.simulated import A


@pytest.fixture(params=["single leg", "complex"])
def auction(request, m):
    """Runs an auction to buy at 2.00. Responses are `size@price`, with a `c` first for a Customer."""
    if request.param == "complex":
        m.spread()
    else:
        m.away(A, 180, 220)

    def run(quantity, responses, **terms):
        m.cube("a", BUY, quantity, 200, **terms)
        for number, response in enumerate(responses.split(), 1):
            size, price = map(int, response.removeprefix("c").split("@"))
            m.gtx(f"r{number}", SELL, size, price, customer=response.startswith("c"))
        return ", ".join(m.expire())

    return run


@pytest.mark.parametrize(
    ("quantity", "responses", "outcome"),
    [
        pytest.param(100, "", "a.c 100@195", id="no response"),
        pytest.param(100, "100@195", "a.c 50@195, r1 50@195, a.c out 106, r1 out 307", id="one response: 50%"),
        pytest.param(100, "30@195 30@195", "a.c 40@195, r1 30@195, r2 30@195, a.c out 106", id="two responses: 40%"),
        pytest.param(9, "9@195 1@195", "a.c 3@195, r1 5@195, r2 1@195, a.c out 106, r1 out 307", id="rounded down"),
        pytest.param(2, "1@195 1@195", "a.c 1@195, r1 1@195, a.c out 106, r2 out 307", id="at least one contract"),
        pytest.param(
            100, "60@195 1@200", "a.c 40@195, r1 60@195, a.c out 106, r2 out 307", id="a worse response counts"
        ),
        pytest.param(
            100, "50@195 1@201", "a.c 50@195, r1 50@195, a.c out 106, r2 out 307", id="one out of range does not"
        ),
        pytest.param(100, "59@195 c1@195", "r2 1@195, a.c 40@195, r1 59@195, a.c out 106", id="a Customer counts"),
        pytest.param(
            100, "10@195 10@195", "a.c 80@195, r1 10@195, r2 10@195, a.c out 106", id="the contra takes the rest"
        ),
        pytest.param(
            100,
            "40@194 30@190 9@195",
            "r2 30@190, r1 40@194, a.c 30@195, a.c out 106, r3 out 307",
            id="best price first",
        ),
        pytest.param(100, "100@194", "r1 100@194, a.c out 106", id="the contra shut out"),
        pytest.param(
            30,
            "9@190 c15@190 c99@190",
            "r2 15@190, r3 15@190, a.c out 106, r1 out 307, r3 out 307",
            id="Customers by time",
        ),
        pytest.param(100, "c100@195", "r1 100@195, a.c out 106", id="a Customer before the contra"),
        pytest.param(
            60, "600@190 60@190", "r1 30@190, r2 30@190, a.c out 106, r1 out 307, r2 out 307", id="sizes are capped"
        ),
    ],
)
def test_stop_price(auction, quantity, responses, outcome):
    assert auction(quantity, responses, stop=195) == outcome


@pytest.mark.parametrize(
    ("quantity", "sizes", "shares"),
    [
        pytest.param(10, [7, 3, 9], [4, 1, 5], id="largest fraction"),
        pytest.param(6, [1, 5, 6], [0, 3, 3], id="then the larger size"),
        pytest.param(5, [4, 4, 4], [2, 2, 1], id="then the earlier"),
    ],
)
def test_odd_contracts(auction, quantity, sizes, shares):
    outcome = auction(quantity, " ".join(f"{size}@190" for size in sizes), stop=200)
    fills = [line for line in outcome.split(", ") if "@" in line]
    assert fills == [f"r{number} {share}@190" for number, share in enumerate(shares, 1) if share]


@pytest.mark.parametrize(
    ("surrender", "quantity", "responses", "outcome"),
    [
        (10, 100, "30@200 30@200", "a.c 40@200, r1 30@200, r2 30@200, a.c out 106"),
        (55, 100, "100@200", "a.c 45@200, r1 55@200, a.c out 106, r1 out 307"),
        (75, 10, "10@200", "a.c 2@200, r1 8@200, a.c out 106, r1 out 307"),
        (1, 1, "1@200", "r1 1@200, a.c out 106"),
        (100, 100, "70@200", "r1 70@200, a.c 30@200, a.c out 106"),
    ],
)
def test_surrender(auction, surrender, quantity, responses, outcome):
    assert auction(quantity, responses, stop=200, surrender=surrender) == outcome


@pytest.mark.parametrize(
    ("responses", "outcome"),
    [
        pytest.param("", "a.c 100@200", id="no response"),
        pytest.param("20@189", "r1 20@189, a.c 80@200, a.c out 106", id="better than the limit is unmatched"),
        pytest.param(
            "10@190 c5@195",
            "r1 10@190, a.c 10@190, r2 5@195, a.c 5@195, a.c 70@200, a.c out 106",
            id="each price is matched",
        ),
        pytest.param(
            "10@190 90@195",
            "r1 10@190, a.c 10@190, a.c 30@195, r2 50@195, a.c out 106, r2 out 307",
            id="topped up at the clean-up price",
        ),
        pytest.param(
            "45@190 5@192 9@194",
            "r1 45@190, a.c 45@190, r2 5@192, r3 5@194, a.c out 106, r3 out 307",
            id="no match once it holds 40%",
        ),
        pytest.param(
            "30@190 19@192",
            "r1 30@190, a.c 30@190, r2 19@192, a.c 19@192, a.c 2@200, a.c out 106",
            id="a match may pass 40%",
        ),
        pytest.param(
            "50@190 4@195",
            "a.c 40@190, r1 50@190, r2 4@195, a.c 6@200, a.c out 106",
            id="worse responses before the last fill",
        ),
        pytest.param(
            "c80@190 9@190",
            "r1 80@190, a.c 20@190, a.c out 106, r2 out 307",
            id="Customers first at the clean-up price",
        ),
        pytest.param("60@190", "a.c 50@190, r1 50@190, a.c out 106, r1 out 307", id="one response: 50%"),
        pytest.param("10@200", "r1 10@200, a.c 90@200, a.c out 106", id="one contra fill at a price"),
    ],
)
def test_auto_match_limit(auction, responses, outcome):
    assert auction(100, responses, match=190) == outcome


@pytest.mark.parametrize(
    ("responses", "outcome"),
    [
        ("", "a.c 500@195"),
        ("499@194 500@195", "a.c 500@195, r1 out 307, r2 out 307"),
        ("c500@196", "a.c 500@195, r1 out 307"),
        ("300@194 200@190", "r2 200@190, r1 300@194, a.c out 106"),
        ("100@194 500@195 c1@195", "r1 100@194, r3 1@195, r2 399@195, a.c out 106, r2 out 307"),
        ("c1@190 499@195", "r1 1@190, r2 499@195, a.c out 106"),
        ("c1@190 498@195 500@196", "a out 269, a.c out 269, r1 out 307, r2 out 307, r3 out 307"),
    ],
)
def test_all_or_none(auction, responses, outcome):
    assert auction(500, responses, stop=195, aon=True) == outcome


def test_a_professional_customer_has_no_priority(m):
    m.cube("a", BUY, 10, 120, stop=120)
    m.gtx("r", SELL, 10, 119)
    m.gtx("professional", SELL, 10, 119, customer_or_firm=6)
    assert m.expire()[:2] == ["r 5@119", "professional 5@119"]


def test_the_largest_order_at_the_largest_price():
    m = Market()
    m.cube("a", BUY, 999_999, 999_999, stop=999_999)
    m.gtx("r1", SELL, 999_999, 999_999)
    m.gtx("r2", SELL, 999_998, 999_999)
    assert m.expire()[:3] == ["a.c 399999@999999", "r1 300000@999999", "r2 300000@999999"]
