"""The items on the gateway share these steps: requests and their answers, auctions, and the read-back."""

from collections.abc import Callable
from typing import Any

from cube_protocol import feed, gateway, reasons
from cube_protocol.instructions import Side, TimeInForce
from cube_service.tools.certify.check import Check
from cube_service.tools.certify.choices import CertifyRole
from cube_service.tools.certify.market import named, series_of
from cube_service.tools.certify.transcript import Event, Kind, M, anything
from cube_service.tools.certify.wording import terms

LATE_SECONDS = 1  # A response is awaited this long after its auction, to show how late it was.
Request = gateway.NewOrder | gateway.NewOrderCross | gateway.Cancel | gateway.Modify | gateway.NewComplexSeries
Answer = gateway.OrderAck | gateway.CancelAck | gateway.ComplexSeriesAck | gateway.Reject
READ_BACK_HINT = "A read-back is an IOC order to buy at 0.01 in the item's series, with the number as its quantity."


def id_of(message: Request | Answer) -> int:
    """Returns the ClOrdID that links a request to its answer."""
    if isinstance(message, gateway.NewOrderCross):
        return message.exposed.client_id
    return message.request_id if isinstance(message, gateway.CancelAck) else message.client_id


def is_read_back(event: Event[Any]) -> bool:
    return isinstance(event.message, gateway.NewOrder) and event.message.instructions.time_in_force == TimeInForce.IOC


def order_in(*symbols: int) -> Callable[[Event[Any]], bool]:
    """Matches a new order or cross in these symbols, other than a read-back."""

    def holds(event: Event[Any]) -> bool:
        order = event.message.exposed if isinstance(event.message, gateway.NewOrderCross) else event.message
        is_new = isinstance(order, gateway.NewOrder) and not order.original_id
        return is_new and order.symbol in symbols and not is_read_back(event)

    return holds


def once_each(events: list[Event[M]]) -> list[Event[M]]:
    """Removes the duplicates that a replay of GT leaves in the transcript."""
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


def traded(
    check: Check, order: gateway.OrderAck, symbol: int, where: Callable[[gateway.ExecutionReport], bool] = anything
) -> Callable[[], int]:
    """Returns a function that cites the order's fills in `symbol`, and adds up those that match `where`."""

    def total() -> int:
        reports = check.transcript.all(gateway.ExecutionReport, lambda e: e.message.client_id == order.client_id)
        fills = once_each([event for event in reports if event.message.symbol == symbol])
        check.cite(*fills)
        return sum(fill.message.quantity for fill in fills if where(fill.message))

    return total


async def read_back(check: Check, item: str, what: str, expected: Callable[[], int], since: int) -> int:
    """Checks the client's read-back. `expected` is called once it arrives, when all that the client saw is recorded."""
    told = await check.expect(
        f"the read-back of {what} in {named(item)}",
        gateway.NewOrder,
        lambda event: is_read_back(event) and event.message.symbol == series_of(item),
        since,
    )
    number, got = expected(), told.message.quantity
    check.require(got == number, f"{what} was {number}, and the client read back {got}")
    return number


async def rfr_of(check: Check, auction_id: int, status: str = "O") -> tuple[feed.Rfr, Event[feed.Packet]]:
    def within(packet: feed.Packet) -> list[feed.Rfr]:
        rfrs = [message for message in packet.messages if isinstance(message, feed.Rfr)]
        return [rfr for rfr in rfrs if (rfr.auction_id, rfr.status) == (auction_id, status)]

    event = await check.transcript.first(feed.Packet, lambda event: within(event.message))
    check.cite(event)
    return within(event.message)[0], event


async def auction_end(check: Check, auction_id: int) -> None:
    await rfr_of(check, auction_id, status="Q")


async def start_auction(
    check: Check, symbol: int, side: Side = Side.BUY, price: str = "1.20", *, all_or_none: bool = False
) -> tuple[feed.Rfr, Event[feed.Packet]]:
    quantity = 500 if all_or_none else check.venue.random.randint(50, 99)
    order, _ = await check.market.broker.cube(symbol, side, quantity, price, stop=price, all_or_none=all_or_none)
    return await rfr_of(check, order.ack.auction_id)


async def response_to(check: Check, rfr: feed.Rfr, since: int) -> Event[gateway.NewOrder]:
    return await check.expect(
        f"a response to auction {rfr.auction_id}",
        gateway.NewOrder,
        order_in(rfr.symbol),
        since,
        within=check.venue.options.interval_ms / 1000 + LATE_SECONDS,
    )


async def prompt(check: Check, item: str) -> Event[Any]:
    """Gets the item's one order. An initiator sends it unasked, and a responder answers an auction."""
    if check.venue.options.role is CertifyRole.RESPONDER:
        rfr, packet = await start_auction(check, series_of(item))
        return await response_to(check, rfr, packet.number)
    return await check.expect(f"an order in {named(item)}", Request, order_in(series_of(item)))


async def amend(check: Check, order: gateway.OrderAck, kind: type[M], what: str, since: int) -> tuple[M, Answer]:
    """Waits for the next change to an order, and returns it with its ack."""

    def changes_it(event: Event[Any]) -> bool:
        return bool(event.message.symbol == order.symbol and event.message.original_id)

    request = await check.expect(f"a {what} of the order to {terms(order)}", kind, changes_it, since)
    return request.message, await accepted(check, request, Answer)
