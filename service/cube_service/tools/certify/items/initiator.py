"""These items certify a broker that starts auctions."""

from decimal import Decimal
from functools import partial

from cube_clients import Capacity
from cube_protocol import gateway
from cube_protocol.instructions import Side
from cube_protocol.reasons import Reason, describe
from cube_service.tools.certify.check import Check, Item
from cube_service.tools.certify.items import orders
from cube_service.tools.certify.items.orders import READ_BACK_HINT, order_in
from cube_service.tools.certify.market import BROKER_MPID, named, series_of
from cube_service.tools.certify.transcript import Event
from cube_service.tools.certify.wording import cross_terms, terms

_STOP = "buy 50 at 1.20, stop 1.20"
_ALL_OR_NONE = "buy 500 at 1.20, stop 1.20, all-or-none"
_COMPLEX = "buy 50 at -1.00, stop -1.00"
_OUT_OF_RANGE = "buy 50 at 0.50, stop 0.50"
_IMPROVEMENT = Decimal("0.02")
_FILLS_HINT = f"An order can have several Execution Reports; it is done when LeavesQty is 0. {READ_BACK_HINT}"
_CROSS_HINT = (
    "In a New Order Cross both sides are IOC, with SpecialOrdType 5, or 7 for all-or-none. The covered side's OrdType "
    "is 2 for a stop, 9 for an auto-match limit, and 1, with a price of 0, for auto-match."
)


async def _cross(check: Check, symbol: int, wanted: str, since: int = 0) -> Event[gateway.NewOrderCross]:
    cross = await check.expect(f"a CUBE Order in {symbol} to {wanted}", gateway.NewOrderCross, order_in(symbol), since)
    got = cross_terms(cross.message)
    check.require(got == wanted, f"the order was to {got}, and not to {wanted}", _CROSS_HINT)
    return cross


async def _auction(check: Check, symbol: int, wanted: str, capacity: Capacity = Capacity.FIRM) -> gateway.OrderAck:
    """Waits for the client to start an auction, and has another firm improve the price for a part of it."""
    ack = await orders.accepted(check, await _cross(check, symbol, wanted), gateway.OrderAck, _CROSS_HINT)
    rfr, _ = await orders.rfr_of(check, ack.auction_id)
    price = rfr.price - _IMPROVEMENT if rfr.side == "B" else rfr.price + _IMPROVEMENT
    await check.market.broker.respond(rfr, check.venue.random.randint(3, 19), price, capacity=capacity)
    return ack


async def _guarantee(item: str, wanted: str, check: Check) -> str:
    ack = await _auction(check, series_of(item), wanted)
    await orders.auction_end(check, ack.auction_id)
    expected = orders.traded(check, ack, ack.symbol, lambda fill: fill.price != ack.price)
    number = await orders.read_back(check, item, "the quantity with a better price", expected, 0)
    return f"started auction {ack.auction_id}, and read back the {number} contracts that had a better price"


async def _all_or_none(check: Check) -> str:
    ack = await _auction(check, series_of("all-or-none"), _ALL_OR_NONE, Capacity.CUSTOMER)
    cancel = await check.expect("the cancel", gateway.CancelAck, lambda event: event.message.order_id == ack.order_id)
    reason = await orders.read_back(check, "all-or-none", "the reason code", lambda: cancel.message.reason, 0)
    return f"started auction {ack.auction_id}, and read back its cancel with {describe(reason)}"


async def _complex(check: Check) -> str:
    bought, sold = series_of("complex"), series_of("complex-sold")
    request = await check.expect(
        "a New Complex Series", gateway.NewComplexSeries, lambda e: bought in [leg.symbol for leg in e.message.legs]
    )
    legs = sorted((leg.symbol, leg.ratio, leg.side) for leg in request.message.legs)
    check.require(legs == [(bought, 1, Side.BUY), (sold, 2, Side.SELL)], "the legs are not those of the checklist")
    strategy = await orders.accepted(check, request, gateway.ComplexSeriesAck)
    ack = await _auction(check, strategy.symbol, _COMPLEX)
    await orders.auction_end(check, ack.auction_id)
    expected = orders.traded(check, ack, sold, lambda fill: fill.contra_mpid == BROKER_MPID)
    what = f"the quantity of the sold leg that {BROKER_MPID} bought"
    count = await orders.read_back(check, "complex", what, expected, 0)
    return (
        f"listed strategy {strategy.symbol}, started auction {ack.auction_id}, and read back a leg's {count} contracts"
    )


async def _rejection(check: Check, item: str, wanted: str, reason: Reason, since: int = 0) -> str:
    cross = await _cross(check, series_of(item), wanted, since)
    await orders.rejected(check, cross, reason)
    await orders.read_back(check, item, "the reason code", lambda: reason, cross.number)
    again = check.transcript.all(gateway.NewOrderCross, order_in(series_of(item)), cross.number + 1)
    check.forbid(again, "the rejected order was sent again", "Only a throttle's reject is mended by trying again.")
    return f"read back reject {describe(reason)}"


async def _reject(check: Check) -> str:
    return await _rejection(check, "reject", _OUT_OF_RANGE, Reason.PRICE_OUTSIDE_ALLOWABLE_RANGE)


async def _halt(check: Check) -> str:
    series = series_of("halt")
    cross = await _cross(check, series, _STOP)
    ack = await orders.accepted(check, cross, gateway.OrderAck, _CROSS_HINT)
    check.remark(f"Halts series {series}")
    await check.market.operator.status(series, "halted")
    fill = await check.expect("the fill", gateway.ExecutionReport, lambda e: e.message.order_id == ack.order_id)
    return f"took its fill at the halt, and {await _rejection(check, 'halt', _STOP, Reason.SERIES_HALTED, fill.number)}"


async def _amend(check: Check) -> str:
    request = await orders.prompt(check, "amend")
    ack = await orders.accepted(check, request, gateway.OrderAck)
    modify, _ = await orders.amend(check, ack, gateway.Modify, "Modify", request.number)
    check.require(modify.quantity == 6, f"the order was reduced to {modify.quantity}, and not to 6")
    replacement, _ = await orders.amend(check, ack, gateway.NewOrder, "Cancel/Replace", request.number)
    check.require(terms(replacement) == "buy 8 at 1.05", f"the replacement was to {terms(replacement)}")
    await orders.amend(check, ack, gateway.Cancel, "Cancel", request.number)
    return "entered, reduced, replaced and cancelled an order"


def _guarantee_item(name: str, title: str, wanted: str) -> Item:
    expects = (
        f"In {named(name)}, send a CUBE Order to {wanted}. Another firm responds. Read back how many of the order's "
        "contracts traded at a better price than 1.20."
    )
    return Item(name, title, expects, _FILLS_HINT, partial(_guarantee, name, wanted), client_leads=True)


ITEMS = [
    _guarantee_item("stop", "Start an auction with a stop price", _STOP),
    _guarantee_item("auto-match", "Start an auction with auto-match", "sell 50 at 1.20, auto-match"),
    _guarantee_item(
        "auto-match-limit", "Start an auction with an auto-match limit", "buy 50 at 1.20, auto-match limit 1.15"
    ),
    Item(
        "all-or-none",
        "Have an all-or-none order cancelled",
        f"In {named('all-or-none')}, send a CUBE Order to {_ALL_OR_NONE}. A Customer responds for too few, so both "
        "sides are cancelled. Read back the cancel's reason code.",
        f"An order can end in a cancel that nobody asked for: 0x0278, with no request's ClOrdID. {READ_BACK_HINT}",
        _all_or_none,
        client_leads=True,
    ),
    Item(
        "complex",
        "List a strategy, and auction it for a credit",
        f"List the strategy that buys 1 {named('complex')} and sells 2 {named('complex-sold')}. In it, send a CUBE "
        f"Order to {_COMPLEX}. Read back, in the first leg's series, how many contracts of the second leg the order "
        f"sold to MPID {BROKER_MPID}.",
        "A complex fill is one Execution Report for the strategy, and then those of its legs, with the same ClOrdID "
        f"and MultilegReportingType 2. A net price can be negative. {READ_BACK_HINT}",
        _complex,
        client_leads=True,
    ),
    Item(
        "reject",
        "Take a reject",
        f"In {named('reject')}, send a CUBE Order to {_OUT_OF_RANGE}, which is under the bid. Read back the reject's "
        "reason code, and do not send the order again.",
        f"Each side of a cross gets a Reject (0x0267) of its own, and the session goes on. {READ_BACK_HINT}",
        _reject,
        client_leads=True,
    ),
    Item(
        "halt",
        "Have an auction ended by a halt",
        f"In {named('halt')}, send a CUBE Order to {_STOP}. The series is halted, which ends the auction early. Once "
        "it is filled, send the same terms again, and read back the reject's reason code.",
        f"Fills can come before the interval is over. In a halt, new orders are rejected. {READ_BACK_HINT}",
        _halt,
        client_leads=True,
    ),
    Item(
        "amend",
        "Reduce, replace and cancel an order",
        f"In {named('amend')}, send a Day order to buy 10 at 1.00. Reduce it to 6 with a Modify, replace it with one "
        "to buy 8 at 1.05, and cancel that.",
        "Each change gives the order a new ClOrdID, which the next change must name as its OrigClOrdID.",
        _amend,
        client_leads=True,
    ),
]
