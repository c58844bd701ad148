"""The reference data that starts every REF stream. It is encoded as it is read, so sessions share one copy."""

from decimal import Decimal
from typing import Final

from cube_protocol._native.frames import write_sequenced
from cube_protocol._native.prices import decimal_dollars
from cube_protocol.gateway import MpvClass, MpvLevel, MpvLevels, SeriesReference, UnderlyingReference
from cube_service.base.limits import SERIES_PRICE_CENTS_MAX
from cube_service.core.members.streams import Stream
from cube_service.journal.output_log import OutputFile
from cube_service.schema.catalog import INCREMENT_BREAK_CENTS, INCREMENTS, Catalog, SeriesListing, UnderlyingListing

_MICS: Final = {"A": "XASE", "L": "LTSE", "M": "XCHI", "N": "XNYS", "P": "ARCX", "Q": "XNAS", "V": "IEXG", "Z": "BATS"}


def _mpv_class(price_resolution: int) -> int:
    return list(INCREMENTS).index(price_resolution) + 1


class ReferenceData:
    def __init__(self, catalog: Catalog, time_ns: int) -> None:
        self.time_ns = time_ns
        self.catalog = catalog
        self._increments = [message for resolution in INCREMENTS for message in self._mpv(resolution)]
        self.count = len(catalog.underlyings) + len(catalog.series) + len(self._increments)

    def payload(self, place: int) -> bytes:
        underlyings, series = self.catalog.underlyings, self.catalog.series
        if place < len(underlyings):
            return self._underlying(underlyings[place])
        place -= len(underlyings)
        return self._series(series[place]) if place < len(series) else self._increments[place - len(series)]

    def _underlying(self, row: UnderlyingListing) -> bytes:
        test = row.security_type == "T"  # On the gateway, T would mean a structured note.
        return UnderlyingReference(
            time_ns=self.time_ns,
            index=row.index,
            symbol=row.symbol,
            listed_mic=_MICS.get(row.exchange_code, ""),
            underlying_type="M" if test else row.security_type,
            max_order_price=decimal_dollars(SERIES_PRICE_CENTS_MAX),
            mpv_class=_mpv_class(row.price_resolution),
            test_symbol=test,
            channel=self.catalog.partition.system_id(),
            legal_width_multiplier=1,
        ).encode()

    def _series(self, row: SeriesListing) -> bytes:
        return SeriesReference(
            time_ns=self.time_ns,
            index=row.index,
            underlying=row.underlying,
            root=row.root,
            call=row.call,
            strike=Decimal(row.strike),
            maturity="20" + row.maturity,
            multiplier=row.multiplier,
            closing_only=row.closing_only,
        ).encode()

    def _mpv(self, resolution: int) -> list[bytes]:
        (name, under, over), mpv_class = INCREMENTS[resolution], _mpv_class(resolution)
        levels = [
            MpvLevel(
                name=f"{name}_{suffix}",
                price=decimal_dollars(start),
                quoting_mpv=decimal_dollars(increment),
                trading_mpv=decimal_dollars(1),  # Auctions and legs trade in cents in every class.
                mpv_class=mpv_class,
            )
            for suffix, start, increment in [("UNDER_3", 0, under), ("FROM_3", INCREMENT_BREAK_CENTS, over)]
        ]
        return [
            MpvClass(time_ns=self.time_ns, name=name, mpv_class=mpv_class).encode(),
            MpvLevels(time_ns=self.time_ns, levels=tuple(levels)).encode(),
        ]


class ReferenceStream(Stream):
    """Serves the shared reference data, and then the session's own messages."""

    def __init__(
        self, name: str, id_: int, output_file: OutputFile, dirty: list[Stream], shared: ReferenceData
    ) -> None:
        super().__init__(name, id_, output_file, dirty, shared.count + 1)
        self._shared = shared

    def read(self, first: int, end: int) -> bytes:
        shared, own = self._shared, self._shared.count + 1
        frames = [
            write_sequenced(self.id, at, shared.time_ns, shared.payload(at - 1)) for at in range(first, min(end, own))
        ]
        return b"".join(frames) + super().read(max(first, own), max(end, own))
