"""Publishes the feed. It reads only displayed quotes, trades and RFR terms: never a GTX or a guarantee."""

from typing import Final

from cube_protocol._native.packets import write_clear, write_trade
from cube_protocol.feed import COMPLEX_PRODUCT, TOP_PRODUCT, Imbalance
from cube_service.core.market_data import messages
from cube_service.core.market_data.channel import Channel
from cube_service.core.market_data.messages import Underlying
from cube_service.engine.auction import Auction
from cube_service.engine.directory import Directory
from cube_service.engine.events import BOOK, COA, CUBE, CUSTOMER_CROSS, OPENING, QCC, REOPENING, LeggedTrade, Trade
from cube_service.engine.handling import sweeps
from cube_service.engine.instruments import CLOSED, HALTED, OPEN, PREOPEN, Instrument, Series, Strategy
from cube_service.engine.statuses import after_declaring, halt_is_told_apart, is_halted, is_same_session
from cube_service.schema.catalog import Catalog
from cube_service.schema.revisions import CURRENT, Behaviour

# Each mechanism has one trade condition for a series, and one for a strategy.
_CONDITIONS: Final[dict[str, tuple[bytes, bytes]]] = {
    BOOK: (b"I", b"f"),
    COA: (b"I", b"f"),
    CUBE: (b"a", b"g"),
    OPENING: (b"IO\0 ", b""),
    REOPENING: (b"I5\0 ", b""),
    QCC: (b"c", b"h"),
    CUSTOMER_CROSS: (b"c", b"h"),
}
_SWEEP_CONDITION: Final = b"S"
_LEGGED_CONDITION: Final = b"j"
_NEVER_QUOTED: Final = messages.ShownQuote()  # Most of a million series share it, so it must stay empty.


class Publisher:
    def __init__(self) -> None:
        self.top = Channel("top", TOP_PRODUCT)
        self.complex = Channel("complex", COMPLEX_PRODUCT)
        self.channels = [self.top, self.complex]
        self.underlyings: dict[int, Underlying] = {}
        self.phase = OPEN
        self.behaviour = Behaviour(CURRENT)
        self.imbalances: dict[int, Imbalance] = {}  # It has the last one of each series that has one.
        # By each instrument's ordinal, these hold the sequence of the last message about it, and its last quote.
        self.sequences: list[int] = []
        self.quotes: list[messages.ShownQuote] = []

    def make_room(self, instruments: int) -> None:
        missing = instruments - len(self.sequences)
        self.sequences += [0] * missing
        self.quotes += [_NEVER_QUOTED] * missing

    def start_of_day(self, catalog: Catalog, directory: Directory, phase: int, now_ns: int) -> None:
        """Common client specification 9.1. Both channels map every underlying and series."""
        self.phase = phase
        self.make_room(directory.count)
        self.top.reset_sequence(now_ns)
        self.complex.reset_sequence(now_ns)
        symbols = {underlying.index: underlying.symbol for underlying in catalog.underlyings}
        for underlying in catalog.underlyings:
            self._add_to_both(messages.symbol_mapping(underlying, self.top.id), now_ns)
        for listing in catalog.series:
            self._add_to_both(messages.series_mapping(listing, symbols[listing.underlying], self.top.id), now_ns)
        for index in symbols:
            self.underlyings[index] = Underlying(phase)
            self._publish_underlying(index, phase, now_ns)
        for series in directory.series.values():
            self._introduce(series, now_ns)
        for strategy in directory.strategies():
            self.strategy(strategy, now_ns)
        self.seal(now_ns)

    def failover(self, catalog: Catalog, directory: Directory, now_ns: int) -> None:
        """Common client specification 9.2, but with no sequence reset, since the sequences carry on."""
        for channel in self.channels:
            channel.begin_failover(now_ns)
        symbols = {underlying.index: underlying.symbol for underlying in catalog.underlyings}
        for underlying in catalog.underlyings:
            self._add_to_both(messages.symbol_mapping(underlying, self.top.id), now_ns)
            self._publish_underlying(underlying.index, self.underlyings[underlying.index].status, now_ns)
        for series in directory.series.values():
            self.series(series, symbols[series.underlying], now_ns)
        for strategy in directory.strategies():
            self.strategy(strategy, now_ns)
        for channel in self.channels:
            channel.end_failover(now_ns)

    def seal(self, now_ns: int) -> None:
        self.top.seal(now_ns)
        self.complex.seal(now_ns)

    def series(self, series: Series, underlying_symbol: str, now_ns: int) -> None:
        self.make_room(series.ordinal + 1)
        self._add_to_both(messages.series_mapping(series.listing, underlying_symbol, self.top.id), now_ns)
        self._introduce(series, now_ns)

    def strategy(self, strategy: Strategy, now_ns: int) -> None:
        self.make_room(strategy.ordinal + 1)
        self.complex.add(messages.strategy_mapping(strategy, self.complex.id), now_ns)
        self._introduce(strategy, now_ns)

    def rfr(self, auction: Auction, now_ns: int) -> None:
        instrument = auction.instrument
        self.channel_of(instrument).add(messages.rfr(auction, self._next_sequence(instrument), now_ns), now_ns)

    def trade(self, trade: Trade, now_ns: int) -> None:
        """A complex trade prints for the strategy, and on the top channel for each leg price."""
        instrument = trade.taker.instrument
        single_leg_condition, condition = _CONDITIONS[trade.mechanism]
        if not isinstance(instrument, Strategy):
            if sweeps(trade.taker):
                single_leg_condition = _SWEEP_CONDITION
            self._print(instrument, trade.id, trade.cents, trade.quantity, single_leg_condition, now_ns)
            return
        self._print(instrument, trade.id, trade.cents, trade.quantity, condition, now_ns)
        for place, leg in enumerate(trade.legs):
            series = instrument.legs[leg.number].series
            self._print(series, trade.id + 1 + place, leg.cents, leg.contracts * trade.quantity, condition, now_ns)

    def legged_trade(self, trade: LeggedTrade, now_ns: int) -> None:
        self._print(trade.taker.instrument, trade.id, trade.cents, trade.quantity, _LEGGED_CONDITION, now_ns)
        for trade_id, fill in enumerate(trade.fills, trade.id + 1):
            self._print(fill.maker.instrument, trade_id, fill.cents, fill.contracts, _LEGGED_CONDITION, now_ns)

    def quote(self, instrument: Instrument, now_ns: int) -> None:
        """Publishes the instrument's best bid and offer, and its imbalance, if they have changed."""
        if self.update_quote(instrument):
            self._send_quote(instrument, now_ns)
        if instrument.awaits_opening or self.imbalances:
            self._publish_imbalance(instrument, now_ns)

    def update_quote(self, instrument: Instrument) -> bool:
        shown = self.quotes[instrument.ordinal]
        if shown is _NEVER_QUOTED:
            if instrument.bids.best is None and instrument.asks.best is None:
                return False
            shown = self.quotes[instrument.ordinal] = messages.ShownQuote()
        return shown.update(instrument)

    def _send_quote(self, instrument: Instrument, now_ns: int) -> None:
        message = messages.quote(instrument, self.quotes[instrument.ordinal], self._next_sequence(instrument), now_ns)
        self.channel_of(instrument).add(message, now_ns)

    def update_imbalance(self, series: Instrument) -> Imbalance | None:
        """Notes the series' imbalance, and returns the one that it had before."""
        before = self.imbalances.pop(series.index, None)
        found = messages.imbalance_of(series) if series.awaits_opening and series.status != CLOSED else None
        if found is not None:
            self.imbalances[series.index] = found
        return before

    def _publish_imbalance(self, series: Instrument, now_ns: int) -> None:
        before = self.update_imbalance(series)
        found = self.imbalances.get(series.index)
        latest = found or before
        if latest is not None and found != before and series.status not in (OPEN, CLOSED):
            self.top.add(messages.imbalance(latest, found is None, self._next_sequence(series), now_ns), now_ns)

    def status_change(self, instrument: Instrument, was: int, now_ns: int) -> None:
        now = instrument.status
        for code in messages.change_codes(now, was, instrument.collecting, self.behaviour):
            self._send_status(instrument, code, now_ns)
        if (now == HALTED) != (was == HALTED) and (
            is_same_session(now, was) or not self.behaviour.halts_outlast_sessions
        ):
            self._repeat_quote(instrument, now_ns)  # The quote's condition has changed.

    def halt_change(self, instrument: Instrument, now_ns: int) -> None:
        self._send_status(instrument, messages.HALT if instrument.halted else messages.RESUME, now_ns)
        self._repeat_quote(instrument, now_ns)

    def _send_status(self, instrument: Instrument, code: str, now_ns: int) -> None:
        message = messages.status_with(code, instrument, self._next_sequence(instrument), now_ns)
        self.channel_of(instrument).add(message, now_ns)

    def _repeat_quote(self, instrument: Instrument, now_ns: int) -> None:
        if not self.quotes[instrument.ordinal].is_empty():
            self._send_quote(instrument, now_ns)

    def underlying_status(self, index: int, declared_status: int, now_ns: int) -> None:
        underlying = self.underlyings[index]
        underlying.declared_status, underlying.declared_halt = after_declaring(
            declared_status, underlying.declared_status, underlying.declared_halt, self.behaviour
        )
        self._update_underlying(index, underlying, now_ns)

    def underlying_phase(self, phase: int, now_ns: int) -> None:
        self.phase = phase
        for index, underlying in self.underlyings.items():
            self._update_underlying(index, underlying, now_ns)

    def _update_underlying(self, index: int, underlying: Underlying, now_ns: int) -> None:
        was, status = underlying.status, max(underlying.declared_status, self.phase)
        halted = is_halted(status, underlying.declared_halt, self.behaviour)
        if halted != underlying.halted and halt_is_told_apart(status, was, self.behaviour):
            underlying.halted = halted
            self._send_underlying(index, messages.HALT if halted else messages.RESUME, now_ns)
        if status != was:
            self._publish_underlying(index, status, now_ns)

    def set_underlying(self, underlying: Underlying, status: int) -> None:
        underlying.status, underlying.halted = status, is_halted(status, underlying.declared_halt, self.behaviour)
        underlying.collecting = status == PREOPEN and self.behaviour.orders_rest_before_the_open

    def _publish_underlying(self, index: int, status: int, now_ns: int) -> None:
        underlying = self.underlyings[index]
        was = underlying.status
        self.set_underlying(underlying, status)
        for code in messages.change_codes(status, was, underlying.collecting, self.behaviour):
            self._send_underlying(index, code, now_ns)

    def _send_underlying(self, index: int, code: str, now_ns: int) -> None:
        underlying = self.underlyings[index]
        underlying.sequence += 1
        self._add_to_both(messages.underlying_status(index, underlying, now_ns, code), now_ns)

    def _introduce(self, instrument: Instrument, now_ns: int) -> None:
        sequence, channel = self.sequences[instrument.ordinal] + 1, self.channel_of(instrument)
        channel.add(write_clear(time_ns=now_ns, symbol=instrument.index, next_sequence=sequence), now_ns)
        self.status_change(instrument, instrument.status, now_ns)
        self._repeat_quote(instrument, now_ns)  # It has one, or an imbalance, only in a failover.
        if self.imbalances.pop(instrument.index, None) is not None:
            self._publish_imbalance(instrument, now_ns)

    def _print(
        self, instrument: Instrument, trade_id: int, cents: int, quantity: int, condition: bytes, now_ns: int
    ) -> None:
        message = write_trade(
            time_ns=now_ns,
            symbol=instrument.index,
            symbol_sequence=self._next_sequence(instrument),
            trade_id=trade_id,
            cents=cents,
            quantity=quantity,
            condition=condition,
        )
        self.channel_of(instrument).add(message, now_ns)

    def _add_to_both(self, message: bytes, now_ns: int) -> None:
        self.top.add(message, now_ns)
        self.complex.add(message, now_ns)

    def take_sequence(self, instrument: Instrument) -> int:
        """Returns the instrument's sequence for a message that the caller adds to its channel."""
        return self._next_sequence(instrument)

    def channel_of(self, instrument: Instrument) -> Channel:
        return self.complex if isinstance(instrument, Strategy) else self.top

    def _next_sequence(self, instrument: Instrument) -> int:
        sequence = self.sequences[instrument.ordinal] + 1
        self.sequences[instrument.ordinal] = sequence
        return sequence
