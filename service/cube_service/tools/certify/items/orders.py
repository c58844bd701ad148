"""Steps that the items on the gateway share: requests and their answers, auctions, and the read-back."""

from collections.abc import Callable
from typing import Any

from cube_protocol import feed, gateway, reasons
from cube_protocol.instructions import Side, TimeInForce
from cube_service.tools.certify.check import Check
from cube_service.tools.certify.market import named, series_of
from cube_service.tools.certify.plan import CertifyRole
from cube_service.tools.certify.transcript import Event, Kind, M
from cube_service.tools.certify.wording import terms

LATE_SECONDS = 1  # after an auction, for a response that shows how late it was
Request = gateway.NewOrder | gateway.NewOrderCross | gateway.Cancel | gateway.Modify | gateway.NewComplexSeries
Answer = gateway.OrderAck | gateway.CancelAck | gateway.ComplexSeriesAck | gateway.Reject
READ_BACK_HINT = "A read-back is an IOC order to buy at 0.01 in the item's series, with the number as its quantity."


def id_of(message: Request | Answer) -> int:
    """The ClOrdID that joins a request and its answer."""
    if isinstance(message, gateway.NewOrderCross):
        return message.exposed.client_id
    return message.request_id if isinstance(message, gateway.CancelAck) else message.client_id


def is_read_back(event: Event[Any]) -> bool:
    return isinstance(event.message, gateway.NewOrder) and event.message.instructions.time_in_force == TimeInForce.IOC


def order_in(*symbols: int) -> Callable[[Event[Any]], bool]:
    """A new order or cross, other than a read-back."""

    def holds(event: Event[Any]) -> bool:
        order = event.message.exposed if isinstance(event.message, gateway.NewOrderCross) else event.message
        is_new = isinstance(order, gateway.NewOrder) and not order.original_id
        return is_new and order.symbol in symbols and not is_read_back(event)

    return holds


def once_each(events: list[Event[M]]) -> list[Event[M]]:
    """A replay shows a message of GT again."""
    return list({event.sequence: event for event in events}.values())


async def answer_to(check: Check, request: Event[Any]) -> Event[Answer]:
    wanted = id_of(request.message)
    return await check.expect(
        f"the answer to ClOrdID {wanted} to be read from GT",
        Answer,
        lambda event: not event.lost and id_of(event.message) == wanted,
        request.number,
    )


async def accepted(check: Check, request: Event[Any], kind: Kind[M], hint: str = "") -> M:
    answer = (await answer_to(check, request)).message
    if isinstance(answer, gateway.Reject):
        check.require(False, f"the venue rejected the request with {reasons.describe(answer.reason)}", hint)
    assert isinstance(answer, kind)
    return answer


async def rejected(check: Check, request: Event[Any], reason: reasons.Reason) -> Event[Answer]:
    answer = await answer_to(check, request)
    got = reasons.describe(answer.message.reason) if isinstance(answer.message, gateway.Reject) else "an ack"
    check.require(answer.message.reason == reason, f"the request got {got}, and not {reasons.describe(reason)}")
    return answer


def fills_of(check: Check, client_id: int, symbol: int) -> list[gateway.ExecutionReport]:
    fills = once_each(
        check.transcript.all(
            gateway.ExecutionReport,
            lambda event: (event.message.client_id, event.message.symbol) == (client_id, symbol),
        )
    )
    check.cite(*fills)
    return [fill.message for fill in fills]


async def read_back(check: Check, item: str, what: str, right: Callable[[], int], since: int) -> int:
    """The number is worked out once the client has spoken, when all that it can have heard is on record."""
    told = await check.expect(
        f"the read-back of {what} in {named(item)}",
        gateway.NewOrder,
        lambda event: is_read_back(event) and event.message.symbol == series_of(item),
        since,
    )
    number = right()
    check.require(
        told.message.quantity == number, f"{what} was {number}, and the client read back {told.message.quantity}"
    )
    return number


async def rfr_of(check: Check, auction_id: int, status: str = "O") -> tuple[feed.Rfr, Event[feed.Packet]]:
    def within(packet: feed.Packet) -> list[feed.Rfr]:
        rfrs = [message for message in packet.messages if isinstance(message, feed.Rfr)]
        return [rfr for rfr in rfrs if (rfr.auction_id, rfr.status) == (auction_id, status)]

    event = await check.transcript.first(feed.Packet, lambda event: within(event.message))
    check.cite(event)
    return within(event.message)[0], event


async def start_auction(
    check: Check, symbol: int, side: Side = Side.BUY, price: str = "1.20", *, all_or_none: bool = False
) -> tuple[feed.Rfr, Event[feed.Packet]]:
    quantity = 500 if all_or_none else check.stage.random.randint(50, 99)
    order, _ = await check.market.broker.cube(symbol, side, quantity, price, stop=price, all_or_none=all_or_none)
    return await rfr_of(check, order.ack.auction_id)


async def response_to(check: Check, rfr: feed.Rfr, since: int) -> Event[gateway.NewOrder]:
    return await check.expect(
        f"a response to auction {rfr.auction_id}",
        gateway.NewOrder,
        order_in(rfr.symbol),
        since,
        within=check.stage.plan.interval_ms / 1000 + LATE_SECONDS,
    )


async def prompt(check: Check, item: str) -> Event[Any]:
    """The item's one order: an initiator sends it unasked, and a responder answers an auction."""
    if check.stage.plan.role is CertifyRole.RESPONDER:
        rfr, packet = await start_auction(check, series_of(item))
        return await response_to(check, rfr, packet.number)
    return await check.expect(f"an order in {named(item)}", Request, order_in(series_of(item)))


async def amend(check: Check, order: gateway.OrderAck, kind: type[M], what: str, since: int) -> tuple[M, Answer]:
    """The next change to an order, and its ack."""

    def changes_it(event: Event[Any]) -> bool:
        return bool(event.message.symbol == order.symbol and event.message.original_id)

    request = await check.expect(f"a {what} of the order to {terms(order)}", kind, changes_it, since)
    return request.message, await accepted(check, request, Answer)
