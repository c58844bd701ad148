"""The clients inside the programs that people write: handlers, tasks, odd numbers, and altered clocks and contexts."""

import asyncio
import decimal
import pickle
import re
import time
from decimal import Decimal
from unittest import mock

import msgspec
import pytest

from cube_clients import Client, ConnectionLost, LoginFailed, OperatorError, Rejected, Side, Subscriber, callback
from cube_clients.backlog import Backlog
from cube_clients.waiting import time_limit
from cube_protocol import feed, gateway
from cube_service.config.settings import load_config
from cube_service.schema import commands
from cube_service.schema.adjustments import Adjust, Change
from cube_service.server.run import run_venue
from support.live import ROOT, eventually, live_venue, write_config
from support.simulated import A, B, Simulated, new_cross, new_order, new_strategy

CALL_40, CALL_45 = "XYZ 270115 C40", "XYZ 270115C00045000"


@pytest.fixture
async def venue(tmp_path):
    async with live_venue(tmp_path, "auction.min_ms = 100") as live:
        yield live


def over_tcp(venue, **options):
    return Subscriber(**({"top": [], "complex": []} | options), request_server=venue.requests)


async def auction(broker, symbol):
    order, _ = await broker.cube(symbol, Side.BUY, 5, "1.00", stop="1.00")
    await order.done()
    return order.ack.auction_id


async def test_an_async_handler_gets_each_message_in_turn_and_may_call_the_client(venue):
    seen = []

    async def handler(message):
        if isinstance(message, gateway.OrderAck) and message.symbol == 10000:
            await broker.order(10001, Side.BUY, 1, "1.00")
        seen.append(message.symbol)

    async with venue.broker(mpid="BRKR", on_message=lambda message: handler(message)) as broker:
        await asyncio.gather(broker.order(10000, Side.BUY, 1, "1.00"), broker.order(10002, Side.BUY, 1, "1.00"))
    assert seen[:2] == [10000, 10002]


def slip(error):
    def plain(_):
        raise error

    async def awaited(_):
        await asyncio.sleep(0)
        raise error

    return plain, awaited


@pytest.mark.parametrize("handler", [*slip(KeyError("slip")), *slip(pytest.fail.Exception("slip"))])
async def test_a_handlers_error_is_logged_and_raised_when_no_call_follows(venue, handler, caplog):
    async def program():
        async with venue.broker(mpid="BRKR", on_message=handler) as broker:
            await broker.order(10000, Side.BUY, 1, "1.00")
            await eventually(lambda: "on_message failed" in caplog.text)

    with pytest.raises((KeyError, pytest.fail.Exception), match="slip"):
        await program()


@pytest.mark.parametrize("handler", slip(asyncio.CancelledError()))
async def test_a_handlers_error_that_a_call_has_raised_is_not_told_again(venue, handler, caplog):
    async with venue.broker(mpid="BRKR", on_message=handler) as broker:
        order = await broker.order(10000, Side.BUY, 1, "1.00")
        with pytest.raises(RuntimeError, match="on_message raised CancelledError"):
            await order.done()
    assert "on_message" not in caplog.text


async def test_a_handler_that_is_stuck_neither_hangs_the_client_nor_fills_the_memory(venue, monkeypatch, caplog):
    monkeypatch.setattr(callback, "LAST_CALL_SECONDS_MAX", 0.01)
    monkeypatch.setattr(callback, "WAITING_MESSAGES_MAX", 1)
    broker = venue.broker(mpid="BRKR", on_message=lambda _: asyncio.Event().wait())
    async with broker:
        await asyncio.gather(*(broker.order(10000, Side.BUY, 1, "1.00") for _ in range(2)))
    assert "with 1 more messages waiting" in caplog.text
    with pytest.raises(ConnectionLost, match="fallen 1 messages behind"):
        async with broker:
            await asyncio.gather(*(broker.order(10000, Side.BUY, 1, "1.00") for _ in range(3)))


def test_a_handler_that_would_never_run_is_refused():
    def generator(message):
        yield message

    for handler in generator, []:
        with pytest.raises(TypeError, match="on_message must be a function"):
            Client("127.0.0.1:1", "BROKER", "broker", on_message=handler)


@pytest.mark.parametrize("first", ["reduce", "replace"])
@pytest.mark.parametrize("second", ["reduce", "replace"])
@pytest.mark.parametrize("gives_up", [False, True], ids=["awaited", "first caller gives up"])
async def test_overlapping_requests_for_one_order_end_with_its_cancel(venue, first, second, gives_up):
    heard = []
    async with venue.broker(mpid="BRKR", on_message=heard.append) as broker:
        order = await broker.order(10000, Side.SELL, 10, "1.00")
        changes = {"reduce": broker.reduce, "replace": lambda *terms: broker.replace(*terms, "1.10")}
        calls = changes[first](order, 8), changes[second](order, 6), broker.cancel(order)
        tasks = [asyncio.create_task(call) for call in calls]
        await asyncio.sleep(0)
        if gives_up:
            tasks.pop(0).cancel()
        await asyncio.gather(*tasks)
    assert [message.leaves for message in heard] == [10, 8, 6, 0]


async def test_a_rejected_change_does_not_hold_up_the_next_and_a_replaced_order_is_gone(venue):
    async with venue.broker() as broker:
        old = await broker.order(10000, Side.SELL, 10, "1.00")
        refused, new = await asyncio.gather(
            broker.reduce(old, 11), broker.replace(old, 3, "1.00"), return_exceptions=True
        )
        with pytest.raises(Rejected):
            await broker.cancel(old)
    async with venue.broker() as later:
        await asyncio.gather(later.reduce(new, 2), later.cancel(new))
    assert (type(refused), new.leaves) == (Rejected, 0)


@pytest.mark.parametrize("traps", [[], list(decimal.getcontext().traps)], ids=["no traps", "every trap"])
async def test_the_callers_decimal_context_changes_nothing(venue, traps):
    async with venue.operator() as operator:
        await operator.away({10000: ("11.00", "14.00"), 10001: ("5.00", "8.00")})
    with decimal.localcontext(decimal.Context(prec=1, rounding=decimal.ROUND_UP, Emax=1, traps=traps)):
        async with venue.broker() as broker:
            order, _ = await broker.cube(f"+1 {CALL_40} -1 {CALL_45}", Side.BUY, 1373, "6.13", stop=Decimal("6.13"))
            assert [(fill.quantity, str(fill.price)) for fill in await order.done()] == [(1373, "6.13")]
            with pytest.raises(ValueError, match="not a price in dollars"):
                await broker.order(10000, Side.BUY, 1, "cheap")
        quote = gateway.Quote(symbol=1, side=1, price=12.5, quantity=1)
        assert str(gateway.Quote.decode(quote.encode()).price) == "12.50"


@pytest.mark.parametrize("frozen_ns", [0, 1_799_107_200 * 10**9])
async def test_a_frozen_wall_clock(venue, monkeypatch, frozen_ns):
    monkeypatch.setattr(time, "time_ns", lambda: frozen_ns)
    for series in 10000, 10001:
        async with venue.broker() as broker:
            assert (await broker.order(series, Side.BUY, 1, "1.00")).leaves == 1
    async with Client(venue.gateway, "QUOTER", "quoter", market_maker="QUOTER1") as quoter:
        assert (await quoter.quote([(10000, Side.SELL, 1, "2.00")])).quotes[0].reason == 0


class Foreign:
    """An integer that is no `int`, as NumPy's are."""

    def __init__(self, value):
        self.value = value

    def __index__(self):
        return self.value

    def __str__(self):
        return str(self.value)


async def test_any_kind_of_integer_is_taken_and_no_float(venue):
    async with venue.broker(read_from=Foreign(1)) as broker:
        order = await broker.order(Foreign(10000), Foreign(1), Foreign(3), Foreign(2))
        await broker.reduce(order, Foreign(2))
        ack = await broker.strategy({Foreign(10000): Foreign(1), Foreign(10001): Foreign(-2)})
        with pytest.raises(ValueError, match=r"quantity: 2\.5 is not a whole number"):
            await broker.order(10000, Side.BUY, 2.5, "1.00")
    assert (order.ack.symbol, order.ack.price, order.leaves, [leg.ratio for leg in ack.legs]) == (10000, 2, 2, [1, 2])


async def test_a_client_takes_names(venue):
    async with venue.broker() as broker, Client(venue.gateway, "QUOTER", "quoter", market_maker="QUOTER1") as quoter:
        order = await broker.order(CALL_45, Side.BUY, 1, "1.00")
        spread = await broker.order(f"+1 {CALL_40}, -1 10001", Side.BUY, 1, "1.00")
        assert (order.ack.symbol, spread.ack.symbol) == (10001, (await broker.strategy({CALL_40: 1, 10001: -1})).symbol)
        assert (await quoter.quote([(".XYZ270115C40", Side.SELL, 1, "9.00")])).quotes[0].symbol == 10000
        with pytest.raises(ValueError, match=r"the other way round; give \+1 10000 -1 10001"):
            await broker.order("-1 10000 +1 10001", Side.BUY, 1, "-1.00")
        with pytest.raises(ValueError, match="not listed; the nearest strikes"):
            await broker.order("XYZ 270115 C41", Side.BUY, 1, "1.00")
        await broker.cancel_all("xyz")
        assert (await order.done(), order.cancel_reason) == ([], 111)


async def test_an_rfr_is_found_by_any_name_by_each_of_several_tasks(venue):
    async with over_tcp(venue) as tape, venue.broker() as broker, venue.operator() as operator:
        await operator.away({10000: ("5.00", "7.00"), 10001: ("4.00", "6.00")})

        async def watch(symbol, count):
            return [(await asyncio.wait_for(tape.next_rfr(symbol), 30)).auction_id for _ in range(count)]

        spread = f"+1 {CALL_40} -1 {CALL_45}"
        watchers = asyncio.gather(watch(10003, 1), watch("XYZ 270115 C50", 2), watch(spread, 1), watch("XYZ", 4))
        ids = [await auction(broker, symbol) for symbol in (10002, 10003, spread, 10002)]
        assert await watchers == [[ids[1]], [ids[0], ids[3]], [ids[2]], ids]


@pytest.mark.parametrize("symbol", [99, "XYZ 270115 C41", "NOPE", "+1 10000 -1 99", "not any kind of symbol"])
async def test_an_unknown_symbol_is_an_error_and_no_endless_wait(venue, symbol):
    async with over_tcp(venue) as refreshed, over_tcp(venue, from_start=True) as replayed:
        for tape in refreshed, replayed, venue.feed:
            with pytest.raises(ValueError, match=r"not listed|not an OCC symbol"):
                await tape.next_rfr(symbol)


async def test_a_symbol_of_a_channel_that_is_not_received_is_an_error(venue):
    async with Subscriber(complex=[], request_server=venue.requests) as tape:
        with pytest.raises(ValueError, match="on the top channel"):
            await tape.next_rfr(10000)


def test_a_subscriber_is_used_again_in_another_loop(tmp_path):
    tape = Subscriber("127.0.0.1:0")

    async def run(folder):
        folder.mkdir()
        async with tape, run_venue(load_config(write_config(folder, tape.addresses)), asyncio.Event()):
            return tape.addresses, type(await asyncio.wait_for(anext(tape), 30)), type(await anext(tape))

    first = asyncio.run(run(tmp_path / "first"))
    assert first[1] is feed.SequenceReset
    assert asyncio.run(run(tmp_path / "second")) == first


def backlog_of(count, most=100):
    backlog = Backlog(most)
    backlog.open()
    for number in range(count):
        backlog.add(number, False)
    return backlog


def next_multiple(backlog, of=1):
    return backlog.read(of, lambda number: number % of == 0, lambda: None)


async def take(backlog, count):
    return [await next_multiple(backlog) for _ in range(count)]


async def test_tasks_side_by_side_get_the_same_messages_and_tasks_in_turn_go_on():
    backlog = backlog_of(20)
    assert await asyncio.gather(take(backlog, 2), take(backlog, 3)) == [[0, 1], [0, 1, 2]]
    assert await take(backlog, 1) == [3]
    assert await asyncio.create_task(take(backlog, 2)) == [4, 5]
    assert await asyncio.wait_for(next_multiple(backlog, 4), 30) == 8
    assert await take(backlog, 1) == [9]


async def test_overlapping_reads_of_one_task_skip_nothing_of_each_others():
    backlog = backlog_of(20)
    rounds = [await asyncio.gather(next_multiple(backlog, 2), next_multiple(backlog, 5)) for _ in range(3)]
    assert rounds == [[0, 0], [2, 5], [4, 10]]


async def test_a_task_for_each_auction_gets_the_next_one_while_the_earlier_tasks_live_on():
    backlog, got, end = backlog_of(20), [], asyncio.Event()

    async def answer():
        got.append(await next_multiple(backlog, 5))
        await end.wait()

    async with asyncio.TaskGroup() as group:
        for count in 1, 2, 3:
            group.create_task(answer())
            await eventually(lambda count=count: len(got) == count)
        got.append(await next_multiple(backlog, 5))  # this task was there all along, so it misses nothing
        end.set()
    assert got == [0, 5, 10, 0]


@pytest.mark.parametrize(("turns_before", "turns_after"), [(0, 2), (3, 0), (3, 2)])
async def test_a_cancelled_read_does_not_bring_a_message_twice(turns_before, turns_after):
    backlog = backlog_of(0)
    given_up = asyncio.create_task(next_multiple(backlog))
    for _ in range(turns_before):
        await asyncio.sleep(0)
    given_up.cancel()
    for _ in range(turns_after):
        await asyncio.sleep(0)
    for number in range(1, 9):
        backlog.add(number, False)
    assert await next_multiple(backlog, 5) == 5
    await asyncio.wait([given_up])
    assert await next_multiple(backlog) == 6


async def test_a_read_can_be_set_up_just_before_the_subscriber_is_entered(venue):
    tape = over_tcp(venue)
    rfr = asyncio.create_task(tape.next_rfr())
    async with tape, venue.broker() as broker:
        assert await auction(broker, 10000) == (await rfr).auction_id


async def test_a_subscriber_can_be_mocked_and_its_count_set():
    double = mock.create_autospec(Subscriber, instance=True)
    double.next_rfr.return_value = 5
    assert await double.next_rfr() == 5
    tape = Subscriber("127.0.0.1:0")
    tape.dropped = 7
    assert tape.dropped == 7


async def test_a_client_or_a_subscriber_that_was_not_entered_says_so(venue):
    with pytest.raises(ConnectionError, match="async with"):
        await venue.broker().order(10000, Side.BUY, 1, "1.00")
    with pytest.raises(ConnectionError, match="async with"):
        await anext(over_tcp(venue))


async def test_entering_an_open_client_is_refused_and_leaves_it_working(venue):
    async with venue.broker() as broker:
        with pytest.raises(RuntimeError, match="open already"):
            await broker.__aenter__()
        assert (await broker.order(10000, Side.BUY, 1, "1.00")).leaves == 1


async def test_a_subscriber_warns_once_of_a_server_that_is_not_there(caplog):
    calls = []
    async with await asyncio.start_server(lambda _, out: calls.append(out.close()), "127.0.0.1", 0) as server:
        address = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with Subscriber(top=[], request_server=address):
            await eventually(lambda: len(calls) >= 3)
    assert caplog.text.count(f"no request server: {address}") == 1


async def test_an_error_can_be_sent_back_from_a_worker_process(venue):
    async with venue.broker() as broker:
        with pytest.raises(Rejected) as rejected:
            await broker.order(1, Side.BUY, 1, "1.00")
    for error in rejected.value, LoginFailed("BROKER", 27), OperatorError(400, "no"):
        back = pickle.loads(pickle.dumps(error))
        assert (type(back), str(back), vars(back)) == (type(error), str(error), vars(error))


async def test_what_a_slow_reader_loses_beside_a_quick_one_is_counted():
    backlog = backlog_of(1, most=3)

    async def quick():
        for number in range(1, 7):
            backlog.add(number, False)
            await next_multiple(backlog)
        await asyncio.Event().wait()

    await take(backlog, 1)
    task = asyncio.create_task(quick())
    await eventually(lambda: backlog._read_to == 7)
    assert (await take(backlog, 3), backlog.dropped) == ([4, 5, 6], 3)
    task.cancel()


async def test_a_time_limit_does_not_count_the_programs_own_stall():
    async with time_limit(0.5):
        time.sleep(0.6)
        await asyncio.sleep(0.01)
    with pytest.raises(TimeoutError):
        async with time_limit(0.01):
            await asyncio.Event().wait()


def test_the_manual_lists_the_fields_of_each_message_of_a_channel():
    section = (
        (ROOT / "docs/integrating/python-clients.md")
        .read_text()
        .partition("### What a subscriber receives")[2]
        .partition("\n#")[0]
    )
    listed = {name: re.findall(r"`(\w+)`", fields) for name, fields in re.findall(r"\n\| `(\w+)` \|(.+?)\|", section)}
    published = {type(message) for packet in day_of_every_message() for message in feed.decode(packet).messages}
    assert listed == {kind.__name__: list(kind.__struct_fields__) for kind in published}


def day_of_every_message():
    venue = Simulated()
    for request in new_order(), new_order(2, side=2), new_strategy([(A, 1), (B, -1)]), new_cross(3):
        venue.request(request)
    for is_bust in False, True:
        venue.run(commands.ADJUST, msgspec.msgpack.encode(Adjust([Change(1, A, [], 115, 10, is_bust)])))
    venue.status("preopen", B)
    for side in 1, 2:
        venue.request(new_order(10 + side, symbol=B, side=side))
    return venue.packets["top"] + venue.packets["complex"]
