"""The operator lists series on a live venue."""

import asyncio
import json
from contextlib import AsyncExitStack
from types import SimpleNamespace

import pytest

from cube_clients import Client, Operator, OperatorError, Side, Subscriber
from cube_clients.bots.options import BotOptions
from cube_clients.bots.survey import list_chains
from cube_protocol import feed
from cube_service.admin import new_series
from cube_service.config.settings import load_config
from cube_service.config.trading_hours import Hours
from cube_service.server.run import run_venue
from old_days.mapping_file_day import ROWS
from support.console import ask
from support.live import TOKEN, live_venue, write_config
from support.scenarios import invoke

NAME = "XYZ 600116 C65"


async def test_a_new_series_reaches_clients_the_refresh_the_console_and_the_history(tmp_path):
    async with live_venue(tmp_path) as venue, venue.broker() as broker, venue.operator() as operator:
        await broker.order("XYZ 350119 C50", Side.BUY, 1, "1.00")
        await ask(venue, show="books", filter="XYZ 350119 C50")
        first, again, old = await operator.list_series([NAME, "xyz600116C00065000", "XYZ 350119 C50"])
        index = first["series"]
        assert first == {"symbol": "XYZ 600116C00065000", "series": index, "new": True}
        assert (again, old["series"], old["new"]) == (first | {"new": False}, 10012, False)
        await operator.away({NAME: ("1.00", "1.30")})
        order, _ = await broker.cube(NAME, Side.BUY, 60, "1.20", stop="1.20")
        assert (await venue.feed.next_rfr(index)).symbol == index
        await order.done()
        async with Subscriber(top=[], request_server=venue.requests) as late, asyncio.timeout(10):
            await anext(row async for row in late if isinstance(row, feed.SeriesMapping) and row.index == index)
        await ask(venue, lambda journal: journal["view"] and journal["view"]["search"]["is_name"], "books", filter=NAME)
        await operator.roll()
        await operator.status(NAME, "halted")
    result = invoke("auctions", "--journal", tmp_path / "data", "--symbol", NAME)
    assert (result.exit_code, NAME in result.stdout) == (0, True)


async def test_what_cannot_be_listed_is_refused_with_a_reason(tmp_path, monkeypatch):
    monkeypatch.setattr(new_series, "ADDED_SERIES_MAX", 1)
    async with live_venue(tmp_path, 'venue.calendar = "XNYS"') as venue, venue.operator() as operator:
        for symbol, more, why in [
            ("XYZ", {}, "400.*not an OCC symbol"),
            ("XYZ 200117 C50", {}, "400.*has expired"),
            ("XYZ 600116 C0.0001", {}, "400.*a strike is"),
            ("XYZ 600116 C0", {}, "400.*a strike is"),
            ("ABC 600116 C50", {}, "404.*no underlying has the root ABC"),
            ("1XYZ 600116 C50", {"underlyings": {"1XYZ": "XYZ"}}, "400.*FLEX"),
            (NAME, {"underlyings": {"XYZ": "QRS"}}, "400.*another underlying"),
            ("XYZ 350119 C50", {"multiplier": 10}, "400.*with the multiplier 100"),
            ([NAME, "XYZ 600116 C70"], {}, "400.*C00070000.*the limit"),
        ]:
            with pytest.raises(OperatorError, match=why):
                await operator.list_series(symbol, **more)


async def test_ctl_lists_symbols_and_chains(tmp_path):
    (tmp_path / "chain.csv").write_text("symbol\nXYZ600116C00065000\nQRS600116P00007500\nABC600116C00001000\n")
    async with live_venue(tmp_path) as venue:

        async def ctl(*words):
            return await asyncio.to_thread(invoke, "ctl", "list", *words, "--admin", venue.admin, "--token", TOKEN)

        rows = json.loads((await ctl(*NAME.split(), "XYZ1 600116 P5", "--underlying", "XYZ", "--json")).stdout)[
            "series"
        ]
        assert [row["symbol"] for row in rows] == ["XYZ 600116C00065000", "XYZ1 600116P00005000"]
        said = (await ctl("--chain", tmp_path / "chain.csv")).stdout
        assert said.startswith("listed 1 new series; 1 were listed already\nskipped 1, such as this: ABC")
        assert (await ctl("XYZ", "600116")).exit_code == 2


async def test_each_partition_lists_the_series_of_its_underlyings(tmp_path):
    more = f'admin.token = "{TOKEN}"\npartitions = [{{underlyings = ["XYZ"]}}, {{}}]'
    config = load_config(write_config(tmp_path, more=more))
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        servers = {n: await enter(run_venue(config.of_partition(n), asyncio.Event())) for n in (1, 2)}
        operator = await enter(Operator({n: server.admin_address for n, server in servers.items()}, TOKEN))
        broker = await enter(Client({n: server.gateway_address for n, server in servers.items()}, "BROKER", "broker"))
        await broker.order("QRS 350119 C100", Side.BUY, 1, "1.00")
        names = [NAME, "QRS 600116 C65"]
        rows = await operator.list_series(names)
        orders = [await broker.order(name, Side.BUY, 1, "1.00") for name in names]
        assert [order.ack.symbol for order in orders] == [row["series"] for row in rows]
        with pytest.raises(OperatorError, match=r"400.*a strike is"):
            await operator.list_series("QRS 600116 C0")


async def test_the_api_forgets_a_series_that_has_expired(tmp_path, monkeypatch):
    async with live_venue(tmp_path, 'venue.calendar = "XNYS"') as venue, venue.operator() as operator:
        await operator.list_series([NAME, "XYZ 610121 C65"])
        await operator.status(NAME, "halted")
        monkeypatch.setattr(Hours, "expired_through", lambda *_: "600116")
        await operator.roll()
        assert (await operator.state())["statuses"] == []
        await operator.away({"XYZ 610121 C65": ("1.00", "1.10"), "XYZ 270115 C50": ("1.00", "1.10")})
        with pytest.raises(OperatorError, match=r"404.*is not listed"):
            await operator.status(NAME, "open")


async def test_the_bots_take_an_underlying_as_the_mapping_file_spells_it(tmp_path):
    (tmp_path / "series.txt").write_text(ROWS)
    async with live_venue(tmp_path, 'venue.instruments = "series.txt"') as venue, venue.broker() as broker:
        bot = SimpleNamespace(reference=await broker.reference_data(), levels={})
        assert [chain.symbol for chain in await list_chains(BotOptions(logins=[], underlyings=["BRK.B"]), bot)] == [
            "BRK B"
        ]
