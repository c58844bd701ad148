"""Encodes the mapping, status, quote and RFR messages, which both the live feed and a refresh send."""

from typing import Final

from cube_protocol._native.packets import (
    NS_PER_SECOND,
    wrap,
    write_quote,
    write_rfr,
    write_series_mapping,
    write_status,
)
from cube_protocol.feed import SecurityStatus, StrategyLeg, StrategyMapping, SymbolMapping
from cube_service.engine.auction import Auction
from cube_service.engine.instruments import CLOSED, HALTED, OPEN, PREOPEN, Instrument, Strategy
from cube_service.engine.order import BUY, SELL, signed
from cube_service.schema.catalog import MARKET_ID, SeriesListing, UnderlyingListing

_MARKET_STATES: Final = {OPEN: "O", HALTED: "O", CLOSED: "X", PREOPEN: "P"}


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


def status(instrument: Instrument, sequence: int, was: int, now_ns: int) -> bytes:
    return write_status(
        time_ns=now_ns,
        symbol=instrument.index,
        symbol_sequence=sequence,
        status=_status_code(instrument.status, was),
        market_state=_MARKET_STATES[instrument.status],
        halted=instrument.status == HALTED,
    )


def underlying_status(index: int, sequence: int, now: int, was: int, now_ns: int) -> bytes:
    return SecurityStatus(
        seconds=now_ns // NS_PER_SECOND,
        nanoseconds=now_ns % NS_PER_SECOND,
        symbol=index,
        symbol_sequence=wrap(sequence),
        status=_status_code(now, was),
        halt_condition="C" if now == HALTED else "~",  # The operator gives no cause, so it is "regulatory concern".
        market_state=_MARKET_STATES[now],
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
        rank, size, customer_size = instrument.bids.top(instrument.rank_max(BUY))
        cents = rank if size else 0
        changed = cents != self.bid_cents or size != self.bid_size or customer_size != self.bid_customer_size
        self.bid_cents, self.bid_size, self.bid_customer_size = cents, size, customer_size
        rank, size, customer_size = instrument.asks.top(instrument.rank_max(SELL))
        cents = -rank if size else 0
        changed = changed or cents != self.ask_cents or size != self.ask_size or customer_size != self.ask_customer_size
        self.ask_cents, self.ask_size, self.ask_customer_size = cents, size, customer_size
        return changed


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
        halted=instrument.status == HALTED,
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


def _status_code(now: int, was: int) -> str:
    if now == HALTED:
        return "4"
    return "5" if now == OPEN and was == HALTED else _MARKET_STATES[now]
