"""The independent decoders read an ordinary day from a live venue's sockets, and find the values that we meant."""

import asyncio
import re
import socket
from collections import defaultdict
from decimal import Decimal
from xml.etree import ElementTree

from msgspec.structs import asdict

from cube_clients import RiskControl, Side
from cube_clients.addresses import join_address, split_address
from cube_protocol import feed, gateway, risk, stream
from cube_service.config.settings import load_config
from cube_service.server.run import run_venue
from support.dissectors import dissect, needs_dissectors
from support.live import TOKEN, Live, write_config

ROUTED, RESERVE, OPENING, RISKY = 10000, 10001, 10002, 20000
UNUSED = re.compile("Reserved|Usd Calculation [24]")  # Those two are for equities.
# For each class, the dissector's labels of some fields, and then rows of values that the day must have in them.
MEANT = {
    gateway.ExecutionReport: [
        "Symbol Id, Last Qty, Last Px, Leaves Qty, Liquidity Indicator, Contra Mpid",
        (ROUTED, 7, Decimal("1.50"), 0, "X", ""),
        (OPENING, 5, Decimal("1.25"), 7, "O", "MAKR"),
    ],
    gateway.PriorityUpdate: [
        "Symbol Id, Working Price, Order Qty, Working Away From Display, Ack Type",
        (ROUTED, Decimal("1.55"), 9, 1, 3),
        (RESERVE, Decimal("1.25"), 10, 0, 2),
    ],
    gateway.TradeBustCorrect: [
        "Symbol Id, Last Px, Last Qty, Bust Correct Indicator",
        (RESERVE, Decimal("1.15"), 8, 1),
        (RESERVE, Decimal("1.25"), 4, 0),
    ],
    risk.RiskControlAck: [
        "Symbol Id, Risk Control Type, Risk Action Type, Usd Limit, Time Limit, Count Limit, Usd Calculation 3",
        (0, 5, 0, 900_000, 0, 0, 0),
        (2, 9, 0, 0, 2_500_000, 11, 0),
        (2, 9, 7, 0, 2_500_000, 11, 0),
        (0, 5, 1, 900_000, 0, 0, 1800),
    ],
    risk.RiskControlAlert: [
        "Symbol Id, Risk Control Type, Count Limit, Risk Action Type, Threshold Breach Level, "
        "Blocked By Breach Indicator",
        (2, 9, 11, 0, 4, 1),
        (2, 9, 11, 8, 0, 0),
    ],
    gateway.SeriesReference: [
        "Symbol Id, Occ Symbol Root, Put Or Call, Strike Price, Maturity Date",
        (1, "XYZ", 0, Decimal("42.50"), "20360118"),
    ],
    feed.SeriesMapping: [
        "Underlying Index, Option Symbol Root, Put Or Call, Strike Price, Maturity Date",
        (1, "XYZ", 0, "42.5", "360118"),
    ],
    feed.SecurityStatus: ["Symbol Index, Security Status, Market State", (3, "P", "P"), (3, "B", "P")],
    feed.SeriesStatus: ["Series Index, Series Status, Market State", (OPENING, "P", "P"), (OPENING, "B", "P")],
    feed.Imbalance: [
        "Series Index, Paired Qty, Total Imbalance Qty, Imbalance Side, Auction Type, Indicative Match Price, "
        "Lower Collar, Upper Collar",
        (OPENING, 5, 7, "B", "M", Decimal("1.25"), Decimal("1.00"), Decimal("1.50")),
    ],
    feed.TradeCancel: ["Series Index, Original Trade Id", (RESERVE, 3)],
    feed.TradeCorrection: [
        "Series Index, Original Trade Id, Trade Id, Price, Volume, Trade Cond 1",
        (RESERVE, 2, 4, Decimal("1.15"), 8, "B"),
    ],
}


async def trade_a_day(operator, broker, maker):
    await operator.away(dict.fromkeys([ROUTED, RESERVE, OPENING, RISKY], ("1.00", "1.50")))
    await broker.subscribe_to_priority_updates()
    await (await broker.order(ROUTED, Side.BUY, 7, "1.55", routable=True)).done()
    await broker.order(ROUTED, Side.BUY, 9, "1.60", routable=False)
    await operator.away({ROUTED: ("1.00", "1.55")})

    await broker.order(RESERVE, Side.SELL, 30, "1.25", max_floor=10)
    (first,), (second,) = [await (await maker.order(RESERVE, Side.BUY, size, "1.25")).done() for size in (10, 4)]
    await operator.correct(first.deal_id, price="1.15", quantity=8)
    await operator.bust(second.deal_id)

    await operator.status(OPENING, "preopen")
    await broker.order(OPENING, Side.BUY, 12, "1.30")
    await maker.order(OPENING, Side.SELL, 5, "1.20")
    await operator.status(OPENING, "open")
    await operator.status("TUV", "preopen")

    await broker.risk.set_limit(RiskControl.CREDIT_OPEN_AND_EXECUTED, dollars=900_000)
    await broker.risk.set_limit(RiskControl.VOLUME, count=11, window_ms=2500, underlying="QRS")
    await broker.order(RISKY, Side.SELL, 50, "1.20")
    await maker.order(RISKY, Side.BUY, 15, "1.20")
    await broker.risk.reinstate(RiskControl.VOLUME, underlying="QRS")
    await broker.risk.query(RiskControl.CREDIT_OPEN_AND_EXECUTED)
    await operator.list_series("XYZ 360118P00042500")


async def read_frames(address):
    """Logs in as the broker, and returns the frames of REF and GT as they came."""
    reader, writer = await asyncio.open_connection(*split_address(address))
    writer.write(stream.Login(username="BROKER", password="broker").encode())
    ends, frames = {}, []
    while len(ends) < 2 or len(frames) < sum(ends.values()):
        header = await reader.readexactly(4)
        data = header + await reader.readexactly(int.from_bytes(header[2:], "little") - 4)
        match frame := stream.decode(data):
            case stream.SeqMsg():
                frames.append(data)
            case stream.StreamAvail() if frame.access & stream.Access.READ and frame.stream not in ends:
                ends[frame.stream] = frame.next_sequence - 1
                writer.write(stream.Open(stream=frame.stream, start=1, access=stream.Access.READ).encode())
    writer.close()
    await writer.wait_closed()
    return frames


async def capture(folder):
    with socket.socket(type=socket.SOCK_DGRAM) as line:
        line.bind(("127.0.0.1", 0))
        line.setblocking(False)
        path = write_config(folder, [join_address(*line.getsockname())], more=f'admin.token = "{TOKEN}"')
        async with asyncio.timeout(60), run_venue(load_config(path), asyncio.Event()) as server:
            live, packets = Live(server.gateway_address, server.admin_address, server.request_address), []

            async def listen():
                while not packets or b"360118" not in packets[-1]:  # The day ends with the listing.
                    packets.append(await asyncio.get_running_loop().sock_recv(line, 2000))

            async with live.operator() as operator, live.broker() as broker, live.maker() as maker:
                await asyncio.gather(listen(), trade_a_day(operator, broker, maker))
            return await read_frames(live.gateway), packets


def without_the_reserved_field(frame):
    """The specification gives an alert four reserved bytes at offset 26. The dissector leaves them out."""
    message = stream.decode(frame)
    if isinstance(gateway.decode(alert := message.payload), risk.RiskControlAlert):
        assert (len(alert), alert[26:30]) == (305, bytes(4))
        message.payload = alert[:2] + (301).to_bytes(2, "little") + alert[4:26] + alert[30:]
    return message.encode()


def is_message(field):
    return bool(re.fullmatch(r"nyse.*\.\w+message", field.get("name")))


def read_by_them(channel, payloads):
    """Returns each message's fields, by their labels."""
    messages = []
    for field in ElementTree.fromstring(dissect(channel, payloads, "-T", "pdml")).iter("field"):
        if is_message(field) and sum(map(is_message, field.iter("field"))) == 1:
            parts = [part for part in field if not part.get("name").endswith("addon")]  # It finds one in every fill.
            leaves = [leaf for part in parts for leaf in part.iter("field") if not len(leaf)]
            messages.append({leaf.get("showname").partition(": ")[0]: leaf for leaf in leaves})
    return [{label: leaf for label, leaf in fields.items() if not UNUSED.search(label)} for fields in messages]


def value_of(label, field, ours, channel):
    """The feed's dissector knows no price scale. It shows a collar raw, and any other price with eight decimals."""
    shown = field.get("show")
    if isinstance(ours, Decimal) and channel == "top":
        return Decimal(shown).scaleb(-4 if "Collar" in label else 4)
    return shown.strip() if isinstance(ours, str) else Decimal(shown)


def values_of(message):
    """Returns our values in the dissector's order. It splits a stream's id into two halves."""
    values = []
    for name, value in asdict(message).items():
        if name == "fill_stream":
            values += [value & 0xFFFF_FFFF, value >> 32]
        elif name != "add_on":
            values.append(value)
    return values


def compare(channel, payloads, messages):
    """Checks every field of the messages that have an entry in MEANT. Returns their labelled values, by class."""
    found = defaultdict(list)
    for ours, theirs in zip(messages, read_by_them(channel, payloads), strict=True):
        if type(ours) in MEANT:
            values = values_of(ours)
            pairs = zip(theirs.items(), values, strict=True)
            read = {label: value_of(label, field, value, channel) for (label, field), value in pairs}
            assert list(read.values()) == values, ours
            assert not [label for label, field in theirs.items() if "Unknown" in field.get("showname")], ours
            found[type(ours)].append(read)
    return found


@needs_dissectors
async def test_wireshark_reads_an_ordinary_day(tmp_path):
    frames, packets = await capture(tmp_path)
    reports = [gateway.decode(stream.decode(frame).payload) for frame in frames]
    found = compare("gateway", map(without_the_reserved_field, frames), reports)
    found |= compare("top", packets, [message for packet in packets for message in feed.decode(packet).messages])
    for kind, (labels, *rows) in MEANT.items():
        read = [tuple(fields[label] for label in labels.split(", ")) for fields in found[kind]]
        assert [row for row in rows if row not in read] == [], (kind, read)
