"""These items certify a firm that responds to auctions."""

import asyncio
from contextlib import suppress
from functools import partial
from typing import Any

from cube_protocol import feed, gateway
from cube_protocol.instructions import Side, TimeInForce
from cube_protocol.reasons import Reason, describe
from cube_service.tools.certify.check import Check, Failed, Item
from cube_service.tools.certify.choices import RulebookName
from cube_service.tools.certify.items import gaps, orders
from cube_service.tools.certify.items.orders import READ_BACK_HINT, order_in
from cube_service.tools.certify.market import named, series_of
from cube_service.tools.certify.taps import TapConnection
from cube_service.tools.certify.transcript import Event

_WATCH_SECONDS = 0.3  # The client is watched for a wrong move for this long.
_PRICE_HINT = (
    "An offer must be at the RFR's price or under it, and a bid at it or over. A strategy's price is signed: to sell "
    "at -1.01 is better for the buyer than at -1.00."
)
_RESPONSE_HINT = (
    "A response is a New Order with TimeInForce GTX, on the other side from the RFR, at its price or a better one, "
    "with its AuctionID. It must reach the venue before the auction ends."
)


async def warm_up(check: Check) -> None:
    """Runs auctions until the client answers one, since nothing else shows that it is listening to the feed."""
    deadline = check.transcript.now() + check.venue.options.item_seconds
    while check.transcript.now() < deadline:
        with suppress(Failed):
            await orders.prompt(check, "warm-up")
            return


async def _takes_part(check: Check, rfr: feed.Rfr, response: Event[gateway.NewOrder]) -> gateway.OrderAck:
    order = response.message
    check.require(order.instructions.time_in_force == TimeInForce.GTX, "the response is no GTX", _RESPONSE_HINT)
    ack = await orders.accepted(check, response, gateway.OrderAck, _RESPONSE_HINT)
    in_range = order.price <= rfr.price if rfr.side == "B" else order.price >= rfr.price
    check.require(in_range, f"a response at {order.price} cannot trade in an auction at {rfr.price}", _PRICE_HINT)
    return ack


async def _respond(check: Check, rfr: feed.Rfr, packet: Event[feed.Packet]) -> tuple[gateway.OrderAck, str]:
    response = await orders.response_to(check, rfr, packet.number)
    finding = f"responded to auction {rfr.auction_id} in {1000 * (response.seconds - packet.seconds):.1f} ms"
    return await _takes_part(check, rfr, response), finding


async def _single_leg(item: str, side: Side, check: Check) -> str:
    auction = await orders.start_auction(check, series_of(item), side, all_or_none=item == "all-or-none")
    return (await _respond(check, *auction))[1]


async def _complex(check: Check) -> str:
    since = check.transcript.end()
    strategy = await check.market.broker.strategy({series_of("complex"): 1, series_of("complex-sold"): -2})
    check.cite(*check.venue.complex.packets(since))
    return (await _respond(check, *await orders.start_auction(check, strategy.symbol, price="-1.00")))[1]


async def _concurrent(check: Check) -> str:
    auctions = [await orders.start_auction(check, series_of("concurrent"), price=price) for price in ("1.20", "1.25")]
    since, named_ids = auctions[0][1].number, list[int]()
    for awaited, _ in auctions:
        response = await orders.response_to(check, awaited, since)
        since, wanted = response.number + 1, response.message.auction_id
        check.require(wanted, "a response named no auction, and so joined the latest")
        check.require(wanted not in named_ids, f"both responses went to auction {wanted}")
        named_ids.append(wanted)
        await _takes_part(check, next((rfr for rfr, _ in auctions if rfr.auction_id == wanted), awaited), response)
    return f"responded to auctions {named_ids[0]} and {named_ids[1]}, each by its id"


async def _fills(check: Check) -> str:
    rfr, packet = await orders.start_auction(check, series_of("fills"))
    ack, _ = await _respond(check, rfr, packet)
    await check.market.broker.respond(rfr, rfr.quantity, ack.price)
    await orders.auction_end(check, rfr.auction_id)
    expected = orders.traded(check, ack, ack.symbol)
    number = await orders.read_back(check, "fills", "the quantity that traded", expected, packet.number)
    return f"read back that {number} of its {ack.quantity} contracts traded"


async def _amend(check: Check) -> str:
    rfr, packet = await orders.start_auction(check, series_of("amend"))
    ack, _ = await _respond(check, rfr, packet)
    replacement, _ = await orders.amend(check, ack, gateway.NewOrder, "Cancel/Replace", packet.number)
    await orders.amend(check, ack, gateway.Cancel, "Cancel", packet.number)
    return f"replaced its response at {ack.price} with one at {replacement.price}, and cancelled that"


async def _reject(check: Check) -> str:
    series, held = series_of("reject"), list[TapConnection]()

    def delay(event: Event[Any], connection: TapConnection) -> None:
        event.fate = "held until the auction was over"
        connection.hold()
        held.append(connection)

    try:
        with check.venue.gateway.trap(order_in(series), delay):
            rfr, packet = await orders.start_auction(check, series)
            response = await orders.response_to(check, rfr, packet.number)
        await orders.auction_end(check, rfr.auction_id)
    finally:
        for connection in held:
            connection.release()
    reason = Reason.AUCTION_NOT_RUNNING
    await orders.rejected(check, response, reason)
    await orders.read_back(check, "reject", "the reason code", lambda: reason, packet.number)
    return f"read back reject {describe(reason)}"


async def _halt(check: Check) -> str:
    series = series_of("halt")
    rfr, packet = await orders.start_auction(check, series)
    await _respond(check, rfr, packet)
    halted = check.remark(f"Halts series {series}")
    await check.market.operator.status(series, "halted")
    await orders.auction_end(check, rfr.auction_id)
    await asyncio.sleep(_WATCH_SECONDS)
    check.forbid(
        check.transcript.all(gateway.NewOrder, order_in(series), halted.number), "an order was sent into the halt"
    )
    check.remark(f"Opens series {series} again")
    await check.market.operator.status(series, "open")
    _, finding = await _respond(check, *await orders.start_auction(check, series))
    return f"sent nothing in the halt, and then {finding}"


async def _lines(check: Check) -> str:
    gaps.require_udp(check)
    series, since = series_of("lines"), check.transcript.end()
    for lines in "A", "B", "AB":
        with check.venue.top.passing(lines):
            auction = await orders.start_auction(check, series)
        await _respond(check, *auction)
        await asyncio.sleep(_WATCH_SECONDS)
    responses = check.transcript.all(gateway.NewOrder, order_in(series), since)
    asked = check.transcript.all(feed.RetransmissionRequest, since=since)
    check.cite(*responses, *asked)
    check.require(len(responses) == 3, f"3 auctions got {len(responses)} responses")
    check.require(not asked, "the client asked for a packet that the other line had brought")
    return "responded once to an RFR on line A, to one on line B, and to one on both"


async def _feed_gap(check: Check) -> str:
    auctions = []

    async def start() -> None:
        auctions.append(await orders.start_auction(check, series_of("feed-gap")))

    asked = await gaps.gap(check, check.venue.top, start)
    return f"{asked}, and {(await _respond(check, *auctions[0]))[1]}"


def _item(name: str, title: str, expects: str, side: Side = Side.BUY) -> Item:
    return Item(name, title, expects, _RESPONSE_HINT, partial(_single_leg, name, side))


ITEMS = [
    _item("buy-auction", "Respond to an order to buy", "Answer the RFR with a GTX to sell, at its price or less."),
    _item(
        "sell-auction",
        "Respond to an order to sell",
        "Answer the RFR with a GTX to buy, at its price or more.",
        Side.SELL,
    ),
    _item("all-or-none", "Respond to an all-or-none order", "Answer an RFR of type S, for any quantity."),
    Item(
        "complex",
        "Respond in a new strategy, at a credit",
        "A strategy is listed on the complex channel, and auctioned at -1.00. Answer the RFR.",
        f"Strategies are listed during the day. A net price is signed, and SecurityType is 2. {_RESPONSE_HINT}",
        _complex,
    ),
    Item(
        "concurrent",
        "Respond to two auctions in one series",
        "Two auctions run at once in one series. Answer each, with its AuctionID.",
        "Under today's rules a series can have many auctions at once, so keep them by AuctionID, not by series.",
        _concurrent,
        rulebook=RulebookName.PILLAR,
    ),
    Item(
        "fills",
        "Take a partial fill",
        f"In {named('fills')}, respond for at least 10 contracts. Another firm matches the price, so only a part "
        "trades. Read back the quantity that did.",
        f"A GTX ends in its fills, and a cancel (307) of what is left. {READ_BACK_HINT}",
        _fills,
    ),
    Item(
        "amend",
        "Replace and cancel a response",
        f"In {named('amend')}, respond. While the auction runs, replace the response, and cancel the replacement.",
        "The Cancel names the replacement's ClOrdID as its OrigClOrdID. A replacement of a GTX is a GTX.",
        _amend,
    ),
    Item(
        "reject",
        "Take a reject for a late response",
        f"In {named('reject')}, respond. The response is delayed until the auction is over. Read back the reject's "
        "reason code.",
        f"Any response can lose the race with the auction's end, and the session goes on. {READ_BACK_HINT}",
        _reject,
    ),
    Item(
        "halt",
        "Sit out a halt",
        "Respond. The series is halted, which ends the auction early. Send nothing in it until it opens again, and "
        "then answer its next RFR.",
        "Series Status (51) tells of the halt and of the reopening. An RFR with status Q starts no auction.",
        _halt,
    ),
    Item(
        "lines",
        "Take RFRs from lines A and B",
        "One RFR comes only on line A, one only on B, and one on both. Answer each once, with no retransmission.",
        gaps.LINES_HINT,
        _lines,
    ),
    Item(
        "feed-gap",
        "Recover a lost RFR",
        "An RFR is lost on both lines. Ask for just the missing sequences, and answer it while the auction runs.",
        gaps.GAP_HINT,
        _feed_gap,
    ),
]
