"""The packets that answer a subscriber's request. Each is made on demand, so an answer holds no memory."""

from collections.abc import Callable, Iterator
from itertools import chain, islice

from cube_protocol._native.packets import HEADER_SIZE, NS_PER_SECOND, cut_packet, end_of, wrap, write_packet
from cube_protocol.feed import Delivery, MessageUnavailable, RefreshHeader, RefreshPosition, Rfr, TimeReference
from cube_service.core.market_data import messages
from cube_service.core.market_data.channel import MESSAGE_BYTES_MAX, Channel
from cube_service.core.state_machine import Core
from cube_service.engine.instruments import Strategy
from cube_service.schema.catalog import SeriesListing, UnderlyingListing

Symbol = UnderlyingListing | SeriesListing | Strategy
_MAPPINGS_PER_PACKET = 12  # The longest mapping, of a strategy with twelve legs, has 109 bytes.
_STATE_BYTES_MAX = 256  # A refresh begins with the symbol's mapping, status, quote and imbalance.
_RFRS_PER_PACKET = (MESSAGE_BYTES_MAX - _STATE_BYTES_MAX) // Rfr.SIZE


def retransmission(channel: Channel, first: int, last: int, clock_ns: Callable[[], int]) -> Iterator[bytes]:
    """The packets are those that were sent, cut to the range. Each has the time at which it is sent again."""
    start, end = first, min(last + 1, channel.released_end)
    while first < end and (packets := channel.read(first, end)):
        for packet in packets:
            only = first == start and end_of(packet, first) >= end
            delivery = Delivery.ONLY_RETRANSMISSION if only else Delivery.RETRANSMISSION
            cut = cut_packet(packet, delivery, first, end)
            yield write_packet(delivery, cut[3], first, clock_ns(), cut[HEADER_SIZE:])
            first = min(end_of(packet, first), end)
    if first <= last:
        gone = MessageUnavailable(first=wrap(first), last=wrap(last), product=channel.product, channel=channel.id)
        yield write_packet(Delivery.UNAVAILABLE, 1, gone.first, clock_ns(), gone.encode())


class Symbols:
    """Finds the day's listings by index."""

    def __init__(self, core: Core) -> None:
        self.core = core
        self.underlyings = {row.index: row for row in core.listings.on_feed().underlyings}

    def named(self, channel: Channel, index: int) -> list[Symbol]:
        """An underlying and a series can have one index."""
        found: list[Symbol] = [self.underlyings[index]] if index in self.underlyings else []
        instrument = self.core.engine.directory.instruments.get(index)
        if isinstance(instrument, Strategy):
            return [*found, instrument] if channel is self.core.publisher.complex else found
        return found if instrument is None else [*found, self.core.engine.directory.series[index].listing]

    def all(self, channel: Channel) -> tuple[Iterator[Symbol], int]:
        """Returns the symbols that the channel maps, and their number."""
        catalog = self.core.listings.on_feed()
        strategies = self.core.engine.directory.strategies() if channel is self.core.publisher.complex else []
        count = len(catalog.underlyings) + len(catalog.series) + len(strategies)
        return chain[Symbol](catalog.underlyings, catalog.series, strategies), count

    def mapping(self, symbol: Symbol) -> bytes:
        system = self.core.publisher.top.id
        if isinstance(symbol, UnderlyingListing):
            return messages.symbol_mapping(symbol, system)
        if isinstance(symbol, SeriesListing):
            return messages.series_mapping(symbol, self.underlyings[symbol.underlying].symbol, system)
        return messages.strategy_mapping(symbol, system)


def mappings(symbols: Symbols, wanted: Iterator[Symbol], count: int, clock_ns: Callable[[], int]) -> Iterator[bytes]:
    packets = -(-count // _MAPPINGS_PER_PACKET)
    for number in range(packets):
        batch = [symbols.mapping(symbol) for symbol in islice(wanted, _MAPPINGS_PER_PACKET)]
        yield write_packet(_place(number, packets), len(batch), number + 1, clock_ns(), b"".join(batch))


def refresh(
    symbols: Symbols, channel: Channel, wanted: Iterator[Symbol], count: int, clock_ns: Callable[[], int]
) -> Iterator[bytes]:
    """Each symbol is shown as it is when its turn comes: common client specification 7.1."""
    sequence = 0
    for number, symbol in enumerate(wanted):
        symbol_sequence, state, rfrs = _state_of(symbols, channel, symbol)
        position = RefreshPosition(
            last_sequence=wrap(channel.next_sequence - 1), last_symbol_sequence=wrap(symbol_sequence)
        )
        parts = [rfrs[at : at + _RFRS_PER_PACKET] for at in range(0, max(len(rfrs), 1), _RFRS_PER_PACKET)]
        parts[0] = state + parts[0]
        for place, part in enumerate(parts):
            header = RefreshHeader(packet=place + 1, packets=len(parts), position=None if place else position)
            delivery = Delivery.PART_OF_REFRESH if count == 1 and len(parts) > 1 else _place(number, count)
            sequence += 1
            yield write_packet(delivery, 1 + len(part), sequence, clock_ns(), header.encode() + b"".join(part))


def _place(number: int, count: int) -> Delivery:
    if count == 1:
        return Delivery.ONLY_REFRESH
    return {0: Delivery.START_OF_REFRESH, count - 1: Delivery.END_OF_REFRESH}.get(number, Delivery.PART_OF_REFRESH)


def _state_of(symbols: Symbols, channel: Channel, symbol: Symbol) -> tuple[int, list[bytes], list[bytes]]:
    """Returns the symbol's last sequence; its mapping, status, imbalance and quote; and its auctions' RFRs."""
    core, state = symbols.core, [symbols.mapping(symbol)]
    if isinstance(symbol, UnderlyingListing):
        row = core.publisher.underlyings[symbol.index]
        state.append(messages.underlying_status(symbol.index, row, core.now_ns))
        return row.sequence, state, []
    instrument = core.engine.directory.instruments[symbol.index]
    if channel is not core.publisher.channel_of(instrument):  # The complex channel only maps a series.
        return 0, state, []
    sequence, shown = core.publisher.sequences[instrument.ordinal], core.publisher.quotes[instrument.ordinal]
    state.append(messages.status(instrument, sequence, core.now_ns))
    if (imbalance := core.publisher.imbalances.get(instrument.index)) is not None:
        state.append(messages.imbalance(imbalance, False, sequence, core.now_ns))
    if not shown.is_empty():
        state.append(TimeReference(system=channel.id, seconds=core.now_ns // NS_PER_SECOND).encode())
        state.append(messages.quote(instrument, shown, sequence, core.now_ns))
    return sequence, state, [messages.rfr(auction, sequence, core.now_ns) for auction in instrument.auctions]
