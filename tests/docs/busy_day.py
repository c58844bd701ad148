"""A day on which everything happens, and all that the venue says on it."""

import struct
from collections import defaultdict

from cube_protocol import feed, gateway, risk, stream
from cube_service.base import limits
from cube_service.schema import commands
from docs.probes import PRICES, PROBES, RESTING, SPREAD, Line, Stage, bulk_quote, quote
from support.simulated import SECOND, A, B, C, Peer, decode_exactly, new_cross, new_order, new_strategy, split_frames

RISK_SIZES = {0x0330: 272, 0x0331: 250}


def risk_request(kind):
    """It restricts market orders at the opening, or asks whether they are restricted."""
    head = struct.pack("<HH4x4s23xQ4xcBB", kind, RISK_SIZES[kind], b"AAAA", 1, b"E", 14, 1)
    return head.ljust(RISK_SIZES[kind], b"\0")


def heard():
    """The messages by where they came: stream, gt, ref, top, complex or requests; and the feed's packet headers."""
    said = defaultdict(list)
    for rulebook in "pillar", "classic":
        stage = Stage(rulebook)
        _connect(Stage(rulebook), said)
        _trade(stage)
        _auction(stage)
        _adjust(stage)
        _err(stage)
        _quote(stage)
        _route_reprice_and_refill(stage)
        _open(stage)
        _recover(stage, said)
        for status in "halted", "open", "preopen", "open":
            stage.status(status, 1, is_underlying=True)
        stage.run(commands.FAILOVER, b"")
        stage.sequencer.send_feed_heartbeats(stage.now)
        firms = list(stage.sessions.values())
        stage.venue.roll()
        for firm in [*firms, *stage.sessions.values()]:
            for name, source in ("gt", firm.gt), ("ref", firm.ref):
                frames = split_frames(source.read(1, source.next_sequence))
                said[name] += [decode_exactly(frame[stream.SeqMsg.SIZE :]) for frame in frames]
        for channel, packets in stage.packets.items():
            _unpack(map(feed.decode, packets), said, channel)
    return said


def _unpack(packets, said, channel):
    for packet in packets:
        said["headers"].append(packet.header)
        for message in packet.messages:
            said["requests" if isinstance(message, feed.RequestResponse) else channel].append(message)


def _connect(stage, said):
    peer, gt = Peer(stage), stage.sessions["ONE"].gt.id
    said["stream"] += peer.login() + peer.send(stream.Open(stream=gt, start=1, access=1))
    said["stream"] += peer.send(stream.Close(stream=gt))
    stage.io.start_sync = lambda *_: None  # a journal that keeps the venue waiting
    stage.request(gateway.SequencedFiller())
    for seconds in 1, 2:
        peer.session.tick(stage.now + seconds * SECOND)
    said["stream"] += peer.read()


def _trade(stage):
    for client_id, price in enumerate(["0.40", "0.50", "0.55"], 10):  # under, at and over the away bid
        stage.request(new_order(client_id, symbol=B, price=price))
    for request in [
        new_order(13, side=2, quantity=1, price="1.05"),
        new_order(14, symbol=C, time_in_force=6),
        new_order(15, symbol=B, price="0.41", original_id=10),
        gateway.Modify(symbol=B, mpid="AAAA", client_id=16, original_id=15, quantity=5),
        gateway.Cancel(symbol=B, mpid="AAAA", client_id=17, original_id=16),
        gateway.BulkCancel(symbol=C, mpid="AAAA", client_id=18, target_mpid="AAAA"),
        new_strategy([(A, -1), (C, 1)]),
        new_order(19, side=2, price="1.35"),
        new_order(20, symbol=SPREAD, quantity=1, price="0.80"),  # which legs in
        new_order(23, symbol=SPREAD, price="0.35"),
        new_order(21, symbol=SPREAD, price="0.60", extended_exec_inst=17),
        new_order(22, symbol=SPREAD, side=2, price="0.60", time_in_force=5),
    ]:
        stage.request(request)
    stage.wait_for_auctions()


def _auction(stage):
    for symbol, price in PRICES.items():
        for kind in 5, 7, 10, 11:
            terms = {"price": price, "quantity": 1000, "special_ord_type": kind}
            covered = terms | {"customer_or_firm": 1 if kind == 11 else 2}
            stage.request(new_cross(30, symbol=symbol, exposed=terms, covered=covered))
            stage.wait_for_auctions()
        stage.start_auction(symbol)
        stage.request(new_order(32, symbol=symbol, price=price, time_in_force=5))
        stage.wait_for_auctions()


def _adjust(stage):
    stage.adjust(1, (None, 7))
    stage.adjust(stage.sequencer.core.adjustments.latest[1].trade_id, None)


def _err(stage):
    for column in "Single leg", "Exposed", "Cancel", "Modify", "New Complex Series", "Bulk Quote", "0x0223":
        probe = PROBES[column][0](stage)
        (probe.order if column == "Exposed" else probe.message).client_id = 0
        probe.send()
    for kind in RISK_SIZES:
        stage.send("ONE", risk_request(kind).replace(b"AAAA", b"NONE"))
    stage.request(risk.RiskActionRequest(mpid="AAAA", sub_id="RISK", client_id=1, action=risk.RiskAction.BLOCK))
    for username in "ONE", "TWO":
        stage.request(gateway.SessionConfiguration(username=username))


def _quote(stage):
    for series, kind in (A + 4, gateway.BulkQuote), (A + 5, gateway.BulkQuoteWithIds):
        for row in quote(series), quote(series), quote(series, price="0"), quote(series):
            stage.request(bulk_quote(row, kind=kind, client_id=RESTING + 1), "MM")


def _route_reprice_and_refill(stage):
    series = A + 6
    stage.away((series, 100, 120))
    stage.request(gateway.SessionConfiguration(username="ONE", priority_update_subscription=2))
    stage.request(new_order(40, symbol=series, routing_inst=2))
    stage.request(new_order(41, symbol=series, routing_inst=1, add_on=gateway.AddOn(max_floor=2)))
    stage.request(new_order(42, symbol=series, side=2, quantity=2, exec_inst=4))
    stage.away((series, 100, 130))


def _open(stage):
    for series, statuses in (A + 7, ["open"]), (A + 8, ["halted", "open"]):
        stage.status("preopen", series)
        for side in 1, 2:
            stage.request(new_order(50 + side, symbol=series, side=side))
        for status in statuses:
            stage.status(status, series)


def _recover(stage, said):
    for channel, product in ("top", feed.TOP_PRODUCT), ("complex", feed.COMPLEX_PRODUCT):
        line, good = Line(stage), {"source_id": "ME", "product": product}
        for request in [
            feed.RetransmissionRequest(first=1, last=1, **good),
            feed.RetransmissionRequest(first=1, last=1000, **good),
            feed.RetransmissionRequest(first=0, last=0, **good),
            *[feed.RefreshRequest(symbol=symbol, **good) for symbol in (0, A, 99)],
            *[feed.RefreshRequest(**good | bad) for bad in ({"source_id": ""}, {"product": 0}, {"channel": 0})],
        ]:
            line.send(request.encode())
        _unpack(line.read(), said, channel)
    for request, most in [
        (feed.MappingRequest(**good), limits.WILDCARD_REQUESTS_PER_DAY_MAX),
        (feed.RetransmissionRequest(first=1, last=1, **good), limits.WAITING_REQUESTS_MAX),
    ]:
        line, data = Line(stage), request.encode()
        for _ in range(most + 1):
            line.send(data)
        _unpack(line.read(with_answers=False)[-1:], said, channel)
