"""Two `cube serve` processes on one configuration, which the clients make one venue of."""

import asyncio
import json
from contextlib import ExitStack

import pytest

from cube_clients import Client, ConnectionLost, Rejected, Side, Subscriber, TimeInForce
from cube_clients.symbols import OccSymbol
from cube_protocol import feed, gateway
from support.live import cube, served, write_config

pytestmark = pytest.mark.system

SERIES = "\n".join(
    [
        *(f"3|{number}|{name}|8|1|N|6|C|0" for number, name in enumerate(["AAA", "BBB", "CCC"], 1)),
        *(
            f"50|{100 * number + place}|8|1|{number}|100|350119|C|{10 + place}|4|{name}|{name}|0|0|0"
            for number, name in enumerate(["AAA", "BBB", "CCC"], 1)
            for place in range(3)
        ),
        "60|1000000001|8|1|2|200|1|B|O|202|1|S|O",
    ]
)
FROM_THE_FILE = 1_000_000_001


class Divided:
    def __init__(self, folder, stack):
        (folder / "series.txt").write_text(SERIES)
        more = 'venue.instruments = "series.txt"\nauction.min_ms = 500\npartitions = [{ underlyings = ["AAA"] }, {}]'
        self.folder, self.config = folder, write_config(folder, more=more)
        self.parts = {n: stack.enter_context(served(self.config, "--partition", str(n))) for n in (1, 2)}
        self.gateways = {number: part.gateway for number, part in self.parts.items()}
        self.requests = {number: part.requests for number, part in self.parts.items()}

    def client(self, name, **options):
        return Client(self.gateways, name, name.lower(), **options)


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    with ExitStack() as stack:
        yield Divided(tmp_path_factory.mktemp("divided"), stack)


async def test_auctions_on_both_and_their_explanation(venue):
    tape = Subscriber(top=[], complex=[], request_server=venue.requests)
    async with tape, venue.client("BROKER") as broker, venue.client("MAKER") as maker:
        reference = await broker.reference_data()
        assert {row.symbol: row.channel for row in reference.underlyings.values()} == {"AAA": 1, "BBB": 2, "CCC": 2}
        assert (len(reference.series), reference.mpids) == (9, ["BRKR"])
        orders = []
        for series in 100, 300:
            orders.append((await broker.cube(series, Side.BUY, 50, "1.20", stop="1.20"))[0])
            await maker.respond(await tape.next_rfr(series), 20, "1.18")
        fills = [fill for order in orders for fill in await order.done()]
    assert [(fill.symbol, fill.quantity) for fill in fills] == [(100, 20), (100, 30), (300, 20), (300, 30)]
    assert len({fill.deal_id for fill in fills}) == 4
    assert [order.ack.auction_id for order in orders] == [10_000_000_001, 20_000_000_001]
    told = cube("explain", 20_000_000_001, "--json", "--journal", venue.folder / "data" / "partition-2")
    assert json.loads(told.stdout)["id"] == 20_000_000_001


async def test_names_and_a_handlers_error_reach_every_partition(venue):
    def handler(message):
        if isinstance(message, gateway.CancelAck):
            raise KeyError("slip")

    tape = Subscriber(top=[], request_server=venue.requests)
    async with tape, venue.client("BROKER", on_message=handler) as broker:
        with pytest.raises(ValueError, match="series 99 is not listed"):
            await tape.next_rfr(99)
        series = (await broker.reference_data()).series
        order = await broker.order(str(OccSymbol.of(series[300])), Side.BUY, 1, "0.05")
        await broker.cancel(order)
        with pytest.raises(KeyError, match="slip"):
            await broker.order(100, Side.BUY, 1, "0.05")
    assert order.ack.symbol == 300


async def test_strategies_are_found_whoever_listed_them(venue):
    heard = []
    async with venue.client("BROKER") as broker, venue.client("MAKER", on_message=heard.append) as maker:
        listed = [(await broker.strategy({first: 1, first + 1: -1})).symbol for first in (100, 200)]
        assert listed == [2_000_000_001, 2_000_000_002]
        for symbol in *listed, FROM_THE_FILE, FROM_THE_FILE:
            order = await maker.order(symbol, Side.BUY, 2, "0.10")
            await maker.cancel(await maker.replace(order, 1, "0.05"))
            assert await order.done() == []
        assert [(m.symbol, m.reason) for m in heard if isinstance(m, gateway.Reject)] == [(FROM_THE_FILE, 80)]
        for call, reason in [
            (broker.strategy({100: 1, 200: -1}), 234),
            (broker.order(999, Side.BUY, 1, "1.00"), 20),
            (broker.order(2_000_009_902, Side.BUY, 1, "1.00"), 20),
        ]:
            with pytest.raises(Rejected) as rejected:
                await call
            assert rejected.value.reason == reason


async def test_quotes_and_bulk_cancels_that_span_them(venue):
    async with venue.client("QUOTER", market_maker="QUOTER1") as quoter, venue.client("BROKER") as broker:

        async def is_quoted(series):
            order = await broker.order(series, Side.SELL, 1, "0.50", time_in_force=TimeInForce.IOC)
            return bool(await order.done())

        ack = await quoter.quote([(series, Side.BUY, 9, "0.50") for series in (201, 101, 999, 301, 102)])
        assert [(row.symbol, row.reason) for row in ack.quotes] == [(201, 0), (101, 0), (999, 20), (301, 0), (102, 0)]
        ack = await quoter.quote([(series, Side.BUY, 9, "0.50") for series in (101, 201, 101)])
        assert [row.reason for row in ack.quotes] == [258, 0, 258]
        with pytest.raises(Rejected, match="166"):
            await broker.quote([(series, Side.BUY, 9, "0.50") for series in (101, 201)])
        await quoter.cancel_all(3)
        assert [await is_quoted(series) for series in (101, 201, 301)] == [True, True, False]
        await asyncio.gather(quoter.cancel_all(), quoter.quote([(301, Side.BUY, 9, "0.50")]))  # in that order
        assert [await is_quoted(series) for series in (101, 201, 301)] == [False, False, True]


async def test_one_partition_alone_and_addresses_that_are_mixed_up(venue):
    async with Client(venue.gateways[2], "QUOTER", "quoter", market_maker="QUOTER1") as quoter:
        assert [row.reason for row in (await quoter.quote([(100, Side.BUY, 1, "0.50")])).quotes] == [80]
    assert any("SymbolID 100 is on partition 1" in line for line in venue.parts[2].process.stderr)
    async with Subscriber(top=[], request_server=venue.requests[2], from_start=True) as tape:
        assert (await anext(tape)).channel == 2
    with pytest.raises(ConnectionError, match="the address given for partition 1 is partition 2's"):
        await Client({1: venue.gateways[2], 2: venue.gateways[1]}, "MAKER", "maker").__aenter__()
    with pytest.raises(ConnectionError, match="the request server given for partition 1 is 2's"):
        await Subscriber(top=[], request_server={1: venue.requests[2]}).__aenter__()
    with pytest.raises(ValueError, match="give both the lines and the request_server by each partition's number"):
        Subscriber(top=["127.0.0.1:0"], request_server=venue.requests)


async def test_one_rolls_and_then_dies_while_the_other_goes_on(tmp_path):
    with ExitStack() as stack:
        venue = Divided(tmp_path, stack)
        tape = Subscriber(top=[], request_server=venue.requests)
        async with tape, venue.client("BROKER", reconnect_seconds=1) as broker, venue.parts[2].operator() as operator:
            resting = await broker.order(100, Side.BUY, 1, "1.00")
            ended = await broker.order(200, Side.BUY, 1, "1.00")
            await operator.roll()
            await ended.done()
            while not isinstance(await anext(tape), feed.SequenceReset):
                pass
            await broker.reference_data()
            assert (await broker.order(200, Side.BUY, 1, "1.00")).ack.order_id == 1_020_000_000_001
            venue.parts[2].process.kill()
            lost = asyncio.gather(broker.order(200, Side.BUY, 1, "1.00"), broker.cancel_all(), return_exceptions=True)
            assert (await resting.done(), resting.cancel_reason) == ([], 111)
            assert [type(error) for error in await lost] == [ConnectionLost, ConnectionLost]
            assert (await broker.order(100, Side.BUY, 1, "1.00")).leaves == 1
