"""These items drop the connection at three moments, and throttle it. Nothing may be lost, or done twice."""

import asyncio
from collections.abc import Callable
from typing import Any

from cube_protocol import gateway, stream
from cube_protocol.reasons import Reason
from cube_protocol.stream import StreamType
from cube_service.tools.certify.check import STAGING, STAGING_HINT, Check, Item, Wait
from cube_service.tools.certify.choices import CertifyRole
from cube_service.tools.certify.items import orders
from cube_service.tools.certify.items.orders import READ_BACK_HINT, Request, order_in
from cube_service.tools.certify.items.session import opened
from cube_service.tools.certify.market import QRS, named, series_of
from cube_service.tools.certify.taps import TapConnection
from cube_service.tools.certify.transcript import Disconnected, Event, Source
from cube_service.tools.certify.venue import THROTTLE

_REPEAT_SECONDS = 1  # A request that is sent twice would show within this time.
_BURST_ORDERS, _BURST_AUCTIONS = 60, 5


def _lose_and_cut(event: Event[Any], connection: TapConnection) -> None:
    event.lost = True
    connection.cut()


async def _cut_after(check: Check, event: Event[Any]) -> Event[Disconnected]:
    def ends_it(end: Event[Disconnected]) -> bool:
        return (end.place, end.connection) == (event.place, event.connection)

    return await check.expect("the connection to drop", Disconnected, ends_it, event.number)


async def _replay(check: Check) -> str:
    series = series_of("replay")

    def is_fill(event: Event[Any]) -> bool:
        return isinstance(event.message, gateway.ExecutionReport) and event.message.symbol == series

    with check.venue.gateway.trap(is_fill, _lose_and_cut):
        ack = await orders.accepted(check, await orders.prompt(check, "replay"), gateway.OrderAck)
        if check.venue.options.role is CertifyRole.INITIATOR:
            rfr, _ = await orders.rfr_of(check, ack.auction_id)
            await check.market.broker.respond(rfr, check.venue.random.randint(1, max(1, rfr.quantity // 3)), rfr.price)
        fill = await check.expect("the order to trade", gateway.ExecutionReport, is_fill)
    cut = await _cut_after(check, fill)
    request = await opened(check, StreamType.GT, cut.number)
    heard = check.transcript.all(
        object, lambda e: e.stream == StreamType.GT and not e.lost and e.number < request.number
    )
    check.cite(heard[-1])
    due, start = heard[-1].sequence + 1, request.message.start
    check.require(start <= due, f"GT was opened at {start} where {due} was due, so a fill was never read")
    check.require(start >= due, f"GT was opened at {start} where {due} was due, so messages were read twice")
    expected = orders.traded(check, ack, series, lambda fill: fill.contra_mpid != check.venue.options.mpid)
    number = await orders.read_back(check, "replay", "the quantity traded with other firms", expected, request.number)
    return f"went on with GT at {due}, and read back the {number} contracts that traded while it was away"


async def _drop_at_request(check: Check, item: str, action: Callable[[Event[Any], TapConnection], None]) -> Event[Any]:
    with check.venue.gateway.trap(order_in(series_of(item)), action):
        request = await orders.prompt(check, item)
    await opened(check, StreamType.TG, (await _cut_after(check, request)).number)
    return request


async def _reaches_the_venue_once(check: Check, item: str) -> None:
    await asyncio.sleep(_REPEAT_SECONDS)
    is_order = order_in(series_of(item))
    sent: list[Event[Request]] = check.transcript.all(Request, lambda event: is_order(event) and not event.lost)
    check.cite(*sent)
    check.require(len(sent) == 1, f"the order reached the venue {len(sent)} times")


async def _lost_ack(check: Check) -> str:
    request = await _drop_at_request(check, "lost-ack", lambda _, connection: connection.cut())
    wanted = orders.id_of(request.message)
    check.cite(*check.transcript.all(orders.Answer, lambda event: orders.id_of(event.message) == wanted))
    await _reaches_the_venue_once(check, "lost-ack")
    return f"did not send TG {request.sequence} again, which the venue had taken"


async def _lost_request(check: Check) -> str:
    request = await _drop_at_request(check, "lost-request", _lose_and_cut)
    is_order = order_in(series_of("lost-request"))
    again: Event[Any] = await check.expect("the order to be sent again", Request, lambda e: is_order(e) and not e.lost)
    await orders.answer_to(check, again)
    await _reaches_the_venue_once(check, "lost-request")
    return f"sent the lost TG {request.sequence} again as TG {again.sequence}, once"


async def _throttle(check: Check) -> str:
    """An initiator's orders are told apart by their sizes, and a responder's by their series."""
    responds, since = check.venue.options.role is CertifyRole.RESPONDER, check.transcript.end()
    symbols = QRS[:_BURST_AUCTIONS] if responds else [series_of("throttle")]
    wanted = set(symbols if responds else range(1, _BURST_ORDERS + 1))

    def use_up_the_window(_: Event[Any], connection: TapConnection) -> None:
        """Throttles even a slow client, by sending heartbeats that arrive together with its order."""
        check.remark(f"Sends {2 * THROTTLE} Heartbeats on the session, which uses up its {THROTTLE} frames in 100 ms")
        connection.hold()
        connection.send_as(Source.CLIENT, stream.Heartbeat().encode() * 2 * THROTTLE)
        asyncio.get_running_loop().call_soon(connection.release)

    with check.venue.gateway.trap(order_in(*symbols), use_up_the_window):
        if responds:
            await asyncio.gather(*[orders.start_auction(check, symbol) for symbol in symbols])
        first = await check.expect("the first order of the burst", gateway.NewOrder, order_in(*symbols), since)
    ack = (await orders.answer_to(check, first)).message  # A reject has no Throttled bit.
    check.require(not isinstance(ack, gateway.OrderAck) or ack.throttled, "nothing was throttled", STAGING_HINT)

    def answered() -> list[tuple[int, Event[Any]]]:
        burst = check.transcript.all(gateway.NewOrder, order_in(*symbols), since)
        sent = {event.message.client_id: event.message for event in burst}
        answers: list[Event[Any]] = check.transcript.all(gateway.OrderAck | gateway.Reject, since=first.number)
        pairs = [(sent[e.message.client_id], e) for e in orders.once_each(answers) if e.message.client_id in sent]
        return [(order.symbol if responds else order.quantity, answer) for order, answer in pairs]

    def taken() -> list[tuple[int, Event[Any]]]:
        return [(key, answer) for key, answer in answered() if answer.message.reason != Reason.THROTTLE_REJECT]

    while missing := wanted - {key for key, _ in taken()}:
        check.wait = Wait(f"{len(missing)} of the {len(wanted)} orders to get past the throttle")
        await check.transcript.first(orders.Answer, since=check.transcript.end())
    done, check.wait = check.transcript.end(), STAGING
    await asyncio.sleep(_REPEAT_SECONDS)
    seen: dict[int, Event[Any]] = {}
    for key, answer in taken():
        if seen.setdefault(key, answer) is not answer:
            check.forbid([seen[key], answer], "an order of the burst was entered twice")
        if answer.message.reason not in (Reason.OK, Reason.AUCTION_NOT_RUNNING):  # The wait can make a response late.
            check.forbid([answer], "an order of the burst was rejected, and not for the throttle")
    check.cite(taken()[-1][1])
    ends = check.transcript.all(Disconnected, lambda e: e.source is Source.CLIENT, first.number)
    quits = [event for event in ends if event.place == "gateway" and event.number < done]
    check.forbid(quits, "the client closed the connection when it was throttled")
    throttled = sum(_was_throttled(answer.message) for _, answer in answered())
    return f"all {len(wanted)} orders got past the throttle once each; it marked {throttled} of the answers"


def _was_throttled(answer: orders.Answer) -> bool:
    return answer.reason == Reason.THROTTLE_REJECT or (isinstance(answer, gateway.OrderAck) and answer.throttled > 0)


def items(role: CertifyRole) -> list[Item]:
    leads = role is CertifyRole.INITIATOR

    def send(item: str, order: str = "a Day order to buy 10 at 1.00") -> str:
        return f"In {named(item)}, " + (f"send {order}." if leads else "respond to the auction.")

    burst = f"{_BURST_ORDERS} Day orders to buy at 1.00, of sizes 1 to {_BURST_ORDERS}"
    return [
        Item(
            "replay",
            "Replay the fills after a dropped connection",
            f"{send('replay', 'a CUBE Order to buy 50 at 1.20, stop 1.20')} The connection drops before the fills. "
            "Log in again, open GT just after the last message received, and read back the quantity that traded with "
            "other firms.",
            "Keep the sequence of the last GT message that was processed, and open GT at the next: neither at 1, nor "
            f"at the one in StreamAvail. {READ_BACK_HINT}",
            _replay,
            leads,
        ),
        Item(
            "lost-ack",
            "Do not repeat an order that the venue took",
            f"{send('lost-ack')} The venue takes the order, and the connection drops before the ack. Log in again, "
            "and do not send the order again.",
            "After a login, TG's next sequence in StreamAvail says which requests the venue took. Open TG there. The "
            "answers to those before it are on GT.",
            _lost_ack,
            leads,
        ),
        Item(
            "lost-request",
            "Send again an order that the venue never got",
            f"{send('lost-request')} The connection drops with the order on its way. Log in again, and send the "
            "order again, once.",
            "Keep each request until TG's next sequence in a StreamAvail has passed it. After a login, open TG at "
            "that sequence, and send the rest again.",
            _lost_request,
            leads,
        ),
        Item(
            "throttle",
            "Get a burst through the throttle",
            (send("throttle", burst) if leads else f"Respond to {_BURST_AUCTIONS} auctions that start together in QRS.")
            + " The session is throttled. Stay connected, and get each order in once: wait for its ack or, with "
            "access 6, send it again after reject 78.",
            "A throttled order is either queued, and acknowledged late, or rejected with 78. Send it again, under a "
            "new ClOrdID, only after a reject. REF gives the session's rate.",
            _throttle,
            leads,
        ),
    ]
