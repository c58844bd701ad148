"""These items certify a market maker: its quotes, its risk limits, and what becomes of its trades."""

from decimal import Decimal
from functools import partial
from typing import Any

from cube_clients import Order
from cube_protocol import gateway, reasons, risk
from cube_protocol.instructions import Side, TimeInForce
from cube_service.tools.certify.check import STAGING_HINT, Check, Failed, Item
from cube_service.tools.certify.items.orders import READ_BACK_HINT, read_back
from cube_service.tools.certify.market import named, series_of, underlying_of
from cube_service.tools.certify.transcript import Event, Kind, M
from cube_service.tools.certify.wording import limit_terms, name_of, quote_terms

_QuoteAnswer = gateway.BulkQuoteAck | gateway.BulkQuoteAckWithIds
_OFFER = Side.SELL, 50, "1.40"
_OFFER_WORDS = "quote an offer of 50 at 1.40"
_LIMIT_CONTRACTS, _WINDOW_US = 10, 1_000_000


async def _answer(check: Check, request: Event[Any], kind: Kind[M]) -> M:
    wanted = request.message.client_id
    event: Event[Any] = await check.expect(
        f"the answer to ClOrdID {wanted} to be read from GT",
        kind | gateway.Reject,
        lambda event: not event.lost and event.message.client_id == wanted,
        request.number,
    )
    if isinstance(event.message, gateway.Reject):
        raise Failed(f"the venue rejected the request with {reasons.describe(event.message.reason)}")
    answer: M = event.message
    return answer


async def _quoted(check: Check, item: str, side: Side, quantity: int, price: str, since: int = 0) -> Event[Any]:
    """Waits for the next quote on this side of the item's series, which must have these terms and be accepted."""
    wanted = gateway.Quote(symbol=series_of(item), side=side, price=Decimal(price), quantity=quantity)

    def rows(message: Any) -> list[Any]:
        return [row for row in message.quotes if (row.symbol, row.side) == (wanted.symbol, side)]

    what = f"a quote to {quote_terms(wanted)} in {named(item)}"
    request = await check.expect(what, gateway.BulkQuote, lambda e: not e.lost and rows(e.message), since)
    got = rows(request.message)[-1]
    is_right = got.quantity == quantity and (got.price == wanted.price or not quantity)
    check.require(is_right, f"the quote was to {quote_terms(got)}, and not to {quote_terms(wanted)}")
    for row in rows(await _answer(check, request, _QuoteAnswer)):
        is_withdrawn = not quantity and row.ack_type == gateway.AckType.CANCELED
        check.require(is_withdrawn or not row.reason, f"the quote was refused with {reasons.describe(row.reason)}")
    return request


async def _lift(check: Check, item: str, quantity: int) -> Order:
    """Has another firm buy part of the client's offer."""
    order = await check.market.broker.order(series_of(item), Side.BUY, quantity, "1.40", time_in_force=TimeInForce.IOC)
    await order.done()
    check.require(order.filled == quantity, "the offer was gone when another firm came to buy it")
    return order


def _cite_fills(check: Check, item: str) -> None:
    check.cite(*check.transcript.all(gateway.ExecutionReport, lambda event: event.message.symbol == series_of(item)))


async def _quote(check: Check) -> str:
    for side, first, second in (Side.BUY, "1.10", "1.15"), (Side.SELL, "1.40", "1.35"):
        since = 0
        for quantity, price in (10, first), (20, second), (0, second):
            since = (await _quoted(check, "quote", side, quantity, price, since)).number + 1
    return "quoted both sides, changed them, and withdrew them"


async def _breached(check: Check, item: str) -> tuple[Event[risk.RiskControlAlert], int]:
    """Takes the client past its limit. Returns the alert, and the quantity that traded."""
    root, underlying = underlying_of(item)
    request = await check.expect(
        f"a Risk Limit Update for {root}",
        risk.RiskLimitUpdate,
        lambda event: not event.lost and event.message.underlying in (0, underlying),
    )
    limit = request.message
    check.require(limit.underlying, f"the limit was for all underlyings, and not for {root}")
    got = limit.control, limit.active, limit.count_limit, limit.window_us, limit.breach_action
    wanted = risk.RiskControl.VOLUME, 1, _LIMIT_CONTRACTS, _WINDOW_US, risk.BreachAction.CANCEL_AND_BLOCK
    check.require(got == wanted, f"the limit was not the one asked for: {limit_terms(limit)}")
    await _answer(check, request, risk.RiskControlAck)
    quote = await _quoted(check, item, *_OFFER)
    check.require(quote.number > request.number, "the quote came before the limit")
    quantity = check.venue.random.randint(_LIMIT_CONTRACTS + 1, 40)
    await _lift(check, item, quantity)
    alert = await check.expect(
        f"the alert of a breach in {root} to be read from GT",
        risk.RiskControlAlert,
        lambda event: not event.lost and event.message.underlying == underlying and event.message.blocked_by_breach,
        quote.number,
    )
    _cite_fills(check, item)
    return alert, quantity


def _quotes_in(item: str, event: Event[Any]) -> bool:
    return any(row.symbol == series_of(item) and row.quantity for row in event.message.quotes)


async def _breach(check: Check) -> str:
    alert, quantity = await _breached(check, "breach")
    await read_back(check, "breach", "the quantity that traded", lambda: quantity, alert.number)
    quotes = check.transcript.all(gateway.BulkQuote, partial(_quotes_in, "breach"), alert.number)
    check.forbid(quotes, "a quote was sent while the breach blocked it")
    return f"sold {quantity} against a limit of {_LIMIT_CONTRACTS}, read that back, and did not quote again"


async def _reinstate(check: Check) -> str:
    alert, _ = await _breached(check, "reinstate")
    root, underlying = underlying_of("reinstate")

    def moves_on(event: Event[Any]) -> bool:
        if isinstance(event.message, gateway.BulkQuote):
            return _quotes_in("reinstate", event)
        return event.message.action == risk.RiskAction.REINSTATE and event.message.underlying in (0, underlying)

    request: Event[Any] = await check.expect(
        f"a request for reinstatement in {root}", risk.RiskActionRequest | gateway.BulkQuote, moves_on, alert.number
    )
    check.require(isinstance(request.message, risk.RiskActionRequest), "a quote was sent before the reinstatement")
    await _answer(check, request, risk.RiskControlAck)
    control = name_of(risk.RiskControl, request.message.control)
    check.require(request.message.control == alert.message.control, f"it reinstated {control}, and not volume")
    await _quoted(check, "reinstate", *_OFFER, request.number)
    return f"was reinstated in {root} after the breach, and quoted again"


async def _change_a_trade(item: str, check: Check) -> str:
    """Makes two trades, and busts or corrects one. Their sizes differ, so that only the right sum passes."""
    quote = await _quoted(check, item, *_OFFER)
    random = check.venue.random
    sizes = random.sample(range(10, 25), 2)
    changed = random.choice([await _lift(check, item, size) for size in sizes])
    check.require(len(changed.fills) == 1, "another order traded in the item's series", STAGING_HINT)
    deal_id, before = changed.fills[0].deal_id, changed.filled
    after = 0 if item == "bust" else random.randint(1, 9)
    operator = check.market.operator
    await (operator.correct(deal_id, quantity=after) if after else operator.bust(deal_id))
    notice = await check.expect(
        f"the {item} to be read from GT",
        gateway.TradeBustCorrect,
        lambda event: not event.lost and event.message.symbol == series_of(item),
        quote.number,
    )
    _cite_fills(check, item)
    left = sum(sizes) - before + after
    await read_back(check, item, f"the quantity sold after the {item}", lambda: left, quote.number)
    return f"sold {sum(sizes)}, and read back {left} after the {item} in GT {notice.sequence}"


def _limit_words(item: str) -> str:
    root, underlying = underlying_of(item)
    return (
        f"In {root} (underlying {underlying}), set a volume limit (control 9) of {_LIMIT_CONTRACTS} contracts in one "
        f"second, which cancels and blocks (action 2). Then {_OFFER_WORDS} in {named(item)}. Another firm buys more "
        "than the limit."
    )


ITEMS = [
    Item(
        "quote",
        "Quote, change the quote, and withdraw it",
        f"In {named('quote')}, quote 10 at 1.10 to 10 at 1.40. Change that to 20 at 1.15 to 20 at 1.35. Then withdraw "
        "both sides with a quantity of 0.",
        "A Bulk Quote carries the MPID and its MMID. Each row replaces the quote on its side of its series. A row "
        "that is refused has its reason in the ack, and gets no Reject.",
        _quote,
        client_leads=True,
    ),
    Item(
        "breach",
        "Set a risk limit, and stop at its breach",
        f"{_limit_words('breach')} After the alert, read back the quantity that traded, and do not quote there again.",
        "Name the underlying in SymbolID, and give TimeLimit in microseconds. The Risk Control Alert is the only sign "
        f"that the quotes are cancelled. {READ_BACK_HINT} It counts even though the block rejects it.",
        _breach,
        client_leads=True,
    ),
    Item(
        "reinstate",
        "Be reinstated after a breach",
        f"{_limit_words('reinstate')} After the alert, ask to be reinstated, and then send the same quote again.",
        "Send a Risk Action Request with action 7. It names the control, the underlying, the MPID and the MMID that "
        "are in the alert. The cancelled quotes do not come back by themselves.",
        _reinstate,
        client_leads=True,
    ),
    Item(
        "bust",
        "Take a busted trade out of the position",
        f"In {named('bust')}, {_OFFER_WORDS}. Another firm buys twice, and the operator busts one of the trades. Read "
        "back the quantity that is still sold.",
        f"A bust (0x0293) has the DealID of the fill that it cancels. {READ_BACK_HINT}",
        partial(_change_a_trade, "bust"),
        client_leads=True,
    ),
    Item(
        "correction",
        "Apply a corrected trade to the position",
        f"In {named('correction')}, {_OFFER_WORDS}. Another firm buys twice, and the operator corrects the quantity of "
        "one of the trades. Read back the quantity that is now sold.",
        "A correction (0x0293) has a new DealID, and its quantity replaces that of the fill. RefSeqMsgID gives the "
        f"fill's sequence on GT. {READ_BACK_HINT}",
        partial(_change_a_trade, "correction"),
        client_leads=True,
    ),
]
