"""Encodes the mapping, status, quote, imbalance and RFR messages, which both the live feed and a refresh send."""

from typing import Final

from msgspec.structs import replace

from cube_protocol._native.integers import U32_MAX
from cube_protocol._native.packets import (
    NS_PER_SECOND,
    wrap,
    write_quote,
    write_rfr,
    write_series_mapping,
    write_status,
)
from cube_protocol._native.prices import decimal_dollars
from cube_protocol.feed import Imbalance, SecurityStatus, StrategyLeg, StrategyMapping, SymbolMapping
from cube_service.engine.auction import Auction
from cube_service.engine.instruments import CLOSED, HALTED, OPEN, PREOPEN, Instrument, Strategy
from cube_service.engine.opening import indicate, is_crossed
from cube_service.engine.order import BUY, NO_PRICE, SELL, signed
from cube_service.engine.statuses import is_same_session
from cube_service.schema.catalog import MARKET_ID, SeriesListing, UnderlyingListing
from cube_service.schema.revisions import Behaviour

_MARKET_STATES: Final = {OPEN: "O", HALTED: "O", CLOSED: "X", PREOPEN: "P"}
HALT: Final = "4"
RESUME: Final = "5"
ACCEPTING_ORDERS: Final = "B"


def symbol_mapping(underlying: UnderlyingListing, system: int) -> bytes:
    return SymbolMapping(
        index=underlying.index,
        symbol=underlying.symbol,
        market=MARKET_ID,
        system=system,
        exchange_code=underlying.exchange_code,
        price_scale=underlying.price_scale,
        security_type=underlying.security_type,
        price_resolution=underlying.price_resolution,
    ).encode()


def series_mapping(series: SeriesListing, underlying_symbol: str, system: int) -> bytes:
    return write_series_mapping(
        index=series.index,
        market=MARKET_ID,
        system=system,
        root=series.root,
        underlying_symbol=underlying_symbol,
        underlying=series.underlying,
        multiplier=series.multiplier,
        maturity=series.maturity,
        call=series.call,
        strike=series.strike,
        closing_only=series.closing_only,
    )


def strategy_mapping(strategy: Strategy, system: int) -> bytes:
    legs = [
        StrategyLeg(symbol=leg.series.index, ratio=leg.ratio, side="B" if leg.side == BUY else "S")
        for leg in strategy.legs
    ]
    return StrategyMapping(index=strategy.index, market=MARKET_ID, system=system, legs=tuple(legs)).encode()


def status(instrument: Instrument, sequence: int, now_ns: int) -> bytes:
    """The status as it stands, for a refresh."""
    code = standing_code(instrument.status, instrument.halted, instrument.collecting)
    return status_with(code, instrument, sequence, now_ns)


def status_with(code: str, instrument: Instrument, sequence: int, now_ns: int) -> bytes:
    return write_status(
        time_ns=now_ns,
        symbol=instrument.index,
        symbol_sequence=sequence,
        status=code,
        market_state=_MARKET_STATES[instrument.status],
        halted=instrument.halted,
    )


class Underlying:
    def __init__(self, status: int) -> None:
        self.status = status
        self.halted = self.collecting = False
        self.declared_status = OPEN
        self.declared_halt = False
        self.sequence = 0


def underlying_status(index: int, underlying: Underlying, now_ns: int, code: str = "") -> bytes:
    """Without a code, it is the status as it stands."""
    return SecurityStatus(
        seconds=now_ns // NS_PER_SECOND,
        nanoseconds=now_ns % NS_PER_SECOND,
        symbol=index,
        symbol_sequence=wrap(underlying.sequence),
        status=code or standing_code(underlying.status, underlying.halted, underlying.collecting),
        halt_condition="C" if underlying.halted else "~",  # The operator gives no cause: "regulatory concern".
        market_state=_MARKET_STATES[underlying.status],
    ).encode()


class ShownQuote:
    """An instrument's best bid and offer as the feed last published them. An empty side has a price of 0."""

    def __init__(self) -> None:
        self.bid_cents = self.bid_size = self.bid_customer_size = 0
        self.ask_cents = self.ask_size = self.ask_customer_size = 0

    def is_empty(self) -> bool:
        return self.bid_size + self.ask_size == 0

    def update(self, instrument: Instrument) -> bool:
        """Copies the top of the book, and says whether that changed anything."""
        if instrument.status != OPEN and self._is_withheld(instrument):
            changed = not self.is_empty()
            self.bid_cents = self.bid_size = self.bid_customer_size = 0
            self.ask_cents = self.ask_size = self.ask_customer_size = 0
            return changed
        rank, size, customer_size = instrument.bids.top(instrument.rank_max(BUY))
        cents = rank if size else 0
        changed = cents != self.bid_cents or size != self.bid_size or customer_size != self.bid_customer_size
        self.bid_cents, self.bid_size, self.bid_customer_size = cents, size, customer_size
        rank, size, customer_size = instrument.asks.top(instrument.rank_max(SELL))
        cents = -rank if size else 0
        changed = changed or cents != self.ask_cents or size != self.ask_size or customer_size != self.ask_customer_size
        self.ask_cents, self.ask_size, self.ask_customer_size = cents, size, customer_size
        return changed

    def _is_withheld(self, instrument: Instrument) -> bool:
        """A book that is crossed before its opening is no quote."""
        return (instrument.awaits_opening or instrument.collecting) and is_crossed(instrument)


def imbalance_of(series: Instrument) -> Imbalance | None:
    """It has no time or sequence yet. Returns None if nothing would pair and no market order is left over."""
    found = indicate(series)
    if not (found.paired or found.imbalance):
        return None
    away_bid, away_ask = series.bids.away_rank, series.asks.away_rank
    return Imbalance(
        seconds=0,
        nanoseconds=0,
        symbol=series.index,
        symbol_sequence=0,
        paired_quantity=min(found.paired, U32_MAX),
        imbalance_quantity=min(abs(found.imbalance), U32_MAX),
        market_imbalance_quantity=min(abs(found.market_imbalance), U32_MAX),
        auction_type="H" if series.halted else "M",
        side="B" if found.imbalance > 0 else "S" if found.imbalance else "",
        book_clearing_price=decimal_dollars(indicate(series, within_away_market=False).cents),
        auction_clearing_price=decimal_dollars(indicate(series, with_book=False).cents),
        match_price=decimal_dollars(found.cents),
        upper_collar=decimal_dollars(0 if away_ask == NO_PRICE else -away_ask),
        lower_collar=decimal_dollars(0 if away_bid == NO_PRICE else away_bid),
    )


def imbalance(unstamped: Imbalance, is_gone: bool, sequence: int, now_ns: int) -> bytes:
    """An imbalance that has gone is sent with no quantities and no match price."""
    seconds, nanoseconds = divmod(now_ns, NS_PER_SECOND)
    message = replace(unstamped, seconds=seconds, nanoseconds=nanoseconds, symbol_sequence=wrap(sequence))
    if is_gone:
        message.paired_quantity = message.imbalance_quantity = message.market_imbalance_quantity = 0
        message.book_clearing_price = message.auction_clearing_price = message.match_price = decimal_dollars(0)
        message.side = ""
    return message.encode()


def quote(instrument: Instrument, shown: ShownQuote, sequence: int, now_ns: int) -> bytes:
    return write_quote(
        time_ns=now_ns,
        symbol=instrument.index,
        symbol_sequence=sequence,
        ask_cents=shown.ask_cents,
        ask_size=shown.ask_size,
        ask_customer_size=shown.ask_customer_size,
        bid_cents=shown.bid_cents,
        bid_size=shown.bid_size,
        bid_customer_size=shown.bid_customer_size,
        halted=instrument.halted,
    )


def rfr(auction: Auction, sequence: int, now_ns: int) -> bytes:
    return write_rfr(
        time_ns=now_ns,
        symbol=auction.instrument.index,
        symbol_sequence=sequence,
        buy=auction.side == BUY,
        rfr_type=auction.rules.rfr_type(auction),
        quantity=auction.order.quantity,
        cents=signed(auction.side, auction.range.initiating_price),
        auction_id=auction.id,
        started=not auction.end_cause,
    )


def standing_code(now: int, halted: bool, collecting: bool) -> str:
    return HALT if halted else ACCEPTING_ORDERS if collecting else _MARKET_STATES[now]


def change_codes(now: int, was: int, collecting: bool, behaviour: Behaviour) -> list[str]:
    """What is published for a change of status or, if the two are the same, to introduce a symbol."""
    if now == HALTED and (is_same_session(now, was) or not behaviour.halts_outlast_sessions):
        return [HALT]
    if now == OPEN and was == HALTED:
        return [RESUME]
    return [_MARKET_STATES[now], ACCEPTING_ORDERS] if collecting else [_MARKET_STATES[now]]
