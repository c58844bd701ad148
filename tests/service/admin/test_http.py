"""The HTTP API and the metrics."""

import asyncio
import json
import re
from decimal import Decimal

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families

from cube_clients import Operator, OperatorError, Rejected, Side, TimeInForce
from cube_service.admin.state import State
from cube_service.base.build_info import BUILD, VERSION
from support.live import ROOT, TOKEN, live_venue, served, write_config

AUTHORIZED = {"Authorization": f"Bearer {TOKEN}"}


async def call(address, path, body=None, headers=AUTHORIZED):
    async with aiohttp.request(
        "GET" if body is None else "POST", f"http://{address}{path}", data=body, headers=headers
    ) as response:
        return response.status, await response.text()


async def nbo(client, series=10000):
    """Finds the NBO by where an auction starts."""
    order, _ = await client.cube(series, Side.BUY, 1, "99", stop="0.01")
    return order.ack.working_price


async def test_health_and_readiness_need_no_token(venue):
    assert [await call(venue.admin, path, headers={}) for path in ("/healthz", "/readyz")] == [
        (200, "ok\n"),
        (200, "ready\n"),
    ]


@pytest.mark.parametrize(
    "headers", [{}, {"Authorization": "Bearer wrong"}, {"Authorization": TOKEN}, {"Authorization": "Bearer é"}], ids=str
)
@pytest.mark.parametrize("path", ["/api/away", "/api/status"])
async def test_a_command_needs_the_token(venue, path, headers):
    assert (await call(venue.admin, path, "{}", headers))[0] == 401


async def test_without_a_token_no_web_page_can_give_commands(tmp_path):
    with served(write_config(tmp_path)) as venue:
        statuses = [
            (await call(venue.admin, "/api/away", "[]", headers))[0]
            for headers in ({}, {"Origin": "http://127.0.0.1:1"})
        ]
    assert statuses == [204, 403]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:9100", "Origin": "http://localhost:9100", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Host": "[::1]:9100", "Sec-Fetch-Site": "none"}, 200),
        ({"Host": "localhost:9100", "Origin": "http://localhost:9101"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Host": "site.example:9100"}, 403),
        ({"Host": "127.0.0.1.site.example", "Origin": "http://127.0.0.1.site.example"}, 403),
    ],
    ids=str,
)
async def test_without_a_token_only_the_venues_own_page_gets_in(tmp_path, headers, status):
    async with live_venue(tmp_path, token="") as venue:
        assert (await call(venue.admin, "/api/state", headers=headers))[0] == status


async def state_of(venue):
    return json.loads((await call(venue.admin, "/api/state"))[1])


async def test_the_state_needs_the_token_and_says_what_the_operator_has_set(venue):
    assert (await call(venue.admin, "/api/state", headers={}))[0] == 401
    async with venue.maker() as maker, venue.operator() as operator:
        await maker.order(10000, Side.BUY, 1, "1.00")
        await operator.kill("BRKR")
        await operator.limit("BROKER", 7)
        for target, status in [(30000, "halted"), ("TUV", "open"), ("QRS", "halted"), (20001, "open")]:
            await operator.status(target, status)
        state = await state_of(venue)
    columns = "username", "mpids", "logged_in", "open_orders", "max_order_quantity"
    sessions = (
        ("MAKER", ["MAKR"], True, 1, 999_999),
        ("BROKER", ["BRKR"], False, 0, 7),
        ("QUOTER", ["QUOT"], False, 0, 999_999),
    )
    assert state == {
        "version": VERSION,
        "build": BUILD,
        "rulebook": "pillar",
        "day": 1,
        "revision": 2,
        "current_revision": 2,
        "phase": "open",
        "ready": True,
        "why_not_ready": "",
        "auctions_running": 0,
        "sessions": [dict(zip(columns, row, strict=True)) for row in sessions],
        "killed_mpids": ["BRKR"],
        "statuses": [
            {"underlying": "QRS", "status": "halted"},
            {"series": 20001, "symbol": "QRS 270115C00095000", "status": "open"},
        ],
        "risk_limits": [],
        "risk_blocks": [],
        "left_out": {"sessions": 0, "killed_mpids": 0, "statuses": 0, "risk_limits": 0, "risk_blocks": 0},
    }


async def test_a_status_list_that_repeats_an_underlying_looks_at_its_series_once(venue, monkeypatch):
    looked_at, look = [], State._scan_underlying
    monkeypatch.setattr(State, "_scan_underlying", lambda self, index: looked_at.append(look(self, index)))
    halt, reopen = {"underlying": "XYZ", "status": "halted"}, {"series": 10000, "status": "open"}
    assert (await call(venue.admin, "/api/status", json.dumps([reopen, halt] * 50 + [reopen])))[0] == 204
    assert len(looked_at) == 1
    assert [(row.get("series"), row["status"]) for row in (await state_of(venue))["statuses"]] == [
        (None, "halted"),
        (10000, "open"),
    ]


async def test_the_state_outlasts_a_roll_and_a_restart_and_its_lists_are_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr("cube_service.admin.state.STATE_ROWS_MAX", 2)
    async with live_venue(tmp_path) as venue, venue.operator() as operator:
        for target in "TUV", 10000, 10001, 10002:
            await operator.status(target, "halted")
        before = await state_of(venue)
        await operator.roll()
        assert await state_of(venue) == before | {"day": 2}
    async with live_venue(tmp_path) as venue:
        assert await state_of(venue) == before | {"day": 2}
    left_out = {"sessions": 1, "killed_mpids": 0, "statuses": 2, "risk_limits": 0, "risk_blocks": 0}
    assert (len(before["statuses"]), before["left_out"]) == (2, left_out)


async def test_a_series_may_be_an_occ_symbol_whose_root_is_not_its_underlyings(tmp_path):
    rows = [f"50|{1000 + n}|8|1|7|100|350119|{'CP'[n % 2]}|{n // 2 + 1}.50|4|ABC|ABC1|0|0|0" for n in range(500)]
    (tmp_path / "series.txt").write_text("\n".join(["3|7|ABC|8|1|N|6|C|0", *rows]))
    async with live_venue(tmp_path, 'venue.instruments = "series.txt"') as venue, venue.broker() as broker:
        answers = await asyncio.gather(
            call(venue.admin, "/api/away", '{"series": "ABC1  350119P00250500", "ask": "1.25"}'),
            call(venue.admin, "/api/status", '{"series": "abc1350119c00001500", "status": "halted"}'),
        )
        assert (answers, await nbo(broker, 1499)) == ([(204, "")] * 2, Decimal("1.25"))
        assert [row["series"] for row in (await state_of(venue))["statuses"]] == [1000]


async def test_away_quotes_come_alone_or_in_a_list_that_is_taken_whole_or_not_at_all(venue):
    async with venue.broker() as broker:
        assert await call(venue.admin, "/api/away", '{"series": 10000, "bid": "0", "ask": "1.250"}') == (204, "")
        assert (await call(venue.admin, "/api/away", '[{"series": 10000, "ask": "1.30"}, {"series": 5}]'))[0] == 404
        assert await nbo(broker) == Decimal("1.25")
        assert (
            await call(venue.admin, "/api/away", '[{"series": 10000, "ask": null}, {"series": 10001, "ask": 1.1}]')
        )[0] == 204
        assert [await nbo(broker), await nbo(broker, 10001)] == [99, Decimal("1.10")]


async def test_statuses_by_series_and_by_underlying(venue):
    async def reasons():
        results = await asyncio.gather(
            *[nbo(broker, series) for series in (10000, 10001, 20000)], return_exceptions=True
        )
        return [getattr(result, "reason", 0) for result in results]

    async with venue.broker() as broker, venue.operator() as operator:
        await operator.status("xyz", "halted")
        await operator.status(10001, "preopen")
        assert await reasons() == [79, 138, 0]
        await call(
            venue.admin, "/api/status", '[{"underlying": 1, "status": "open"}, {"underlying": 2, "status": "closed"}]'
        )
        assert await reasons() == [0, 0, 83]
    async with Operator(venue.admin) as stranger:
        with pytest.raises(OperatorError, match="HTTP 401"):
            await stranger.status(10000, "open")


@pytest.mark.parametrize(
    ("path", "body", "status", "message"),
    [
        ("away", "", 400, "truncated"),
        ("away", b'{"series": 10000, "bid": "\xff"}', 400, "error"),
        ("away", '{"series": 10000, "offer": "1"}', 400, "unknown field `offer`"),
        ("away", '{"series": 10000, "bid": "1,15"}', 400, "$.bid"),
        ("away", '{"series": 10000, "bid": "1.155"}', 400, "bid 1.155 is not whole cents"),
        ("away", '{"series": 10000, "bid": "NaN"}', 400, "bid NaN"),
        ("away", '{"series": 10000, "bid": "1e999999"}', 400, "is not whole cents"),
        ("away", '{"series": 10000, "ask": "0"}', 400, "from 0.01 to 9999.99"),
        ("away", '{"series": 99999999999999999999999}', 404, "is not listed"),
        ("away", '{"series": "XYZ 50 call"}', 400, "is not an OCC symbol"),
        ("away", '{"series": "XYZ 270115C00051000"}', 404, "series XYZ 270115C00051000 is not listed"),
        ("status", '{"series": "XYZ 280115C00050000", "status": "open"}', 404, "is not listed"),
        pytest.param("away", "[" * 100_000, 400, "Expected `object`", id="deep"),
        pytest.param("away", " " * (2**20 + 1), 413, "Maximum request body size", id="large"),
        ("status", '{"series": 10000, "status": "paused"}', 400, "paused"),
        ("status", '{"status": "open"}', 400, "either `series` or `underlying`"),
        ("status", '{"series": 10000, "underlying": 1, "status": "open"}', 400, "either"),
        ("status", '{"underlying": "NONE", "status": "open"}', 404, "underlying 'NONE' is not listed"),
    ],
)
@pytest.mark.filterwarnings("ignore:Sending a large body")
async def test_a_bad_command_is_named_and_not_journalled(venue, path, body, status, message):
    size = venue.journal.stat().st_size
    answer = await call(venue.admin, f"/api/{path}", body)
    assert (answer[0], message in answer[1], venue.journal.stat().st_size) == (status, True, size), answer


async def trade_a_little(venue):
    async with venue.broker() as broker, venue.maker() as maker, venue.operator() as operator:
        await operator.away({10000: ("5.00", "5.20"), 10001: ("3.00", "3.20")})
        symbol = (await broker.strategy({10000: 1, 10001: -2})).symbol
        order, _ = await broker.cube(symbol, Side.BUY, 10, "-1.00", stop="-1.00")
        await maker.order(symbol, Side.SELL, 4, "-1.03", time_in_force=TimeInForce.GTX)
        await order.done()
        await broker.cube(10000, Side.SELL, 7, "5.10", stop="5.11")
        await operator.status(10000, "halted")
        with pytest.raises(Rejected):
            await broker.cube(10000, Side.SELL, 7, "5.10", stop="5.10")
        for side in Side:
            await maker.order(10001, side, 2 + side, "3.10")


async def test_the_metrics_count_what_happened_and_the_manual_lists_them(venue):
    setup_size = venue.journal.stat().st_size
    await trade_a_little(venue)
    _, text = await call(venue.admin, "/metrics", headers={})
    families = list(text_string_to_metric_families(text))
    values = {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}
    wanted = {
        ("cube_messages_received_total", "new_order_cross"): 3,
        ("cube_messages_received_total", "new_order"): 3,
        ("cube_rejects_total", "79", "series_halted"): 2,
        ("cube_auctions_started_total", "complex"): 1,
        ("cube_auctions_ended_total", "timer", "complex"): 1,
        ("cube_auctions_ended_total", "halt", "single_leg"): 1,
        ("cube_auctions_ended_total", "timer", "single_leg"): 0,
        ("cube_contracts_total", "complex", "cube"): 30,
        ("cube_contracts_total", "single_leg", "book"): 3,
        ("cube_improved_contracts_total", "complex"): 12,
        ("cube_price_improvement_cents_total", "complex"): 12,
        ("cube_price_improvement_cents_total", "single_leg"): 7,
        ("cube_ack_latency_seconds_count",): 7,
        ("cube_rfr_latency_seconds_count",): 2,
        ("cube_auction_end_lateness_seconds_count",): 1,
        ("cube_auctions_running",): 0,
        ("cube_open_orders",): 1,
        ("cube_journal_bytes_total",): venue.journal.stat().st_size - setup_size,
    }
    assert {key: values[key] for key in wanted} == wanted
    assert values["cube_loop_lag_seconds_count",] >= 1
    assert 0 < values["cube_rfr_latency_seconds_sum",] < values["cube_ack_latency_seconds_sum",] < 10
    assert ("cube_ack_latency_seconds_bucket", "2e-05") in values
    manual = (ROOT / "docs/operating/monitoring.md").read_text().partition("## Replication")[0]
    documented = set(re.findall(r"`(cube_\w+?)(?:_total)?`", manual))
    assert {family.name for family in families} == documented
