"""Lists series during the day, and expires them."""

from msgspec.structs import replace

from cube_protocol.reasons import Reason
from cube_service.core.market_data.publisher import Publisher
from cube_service.core.members.member_session import MemberSession
from cube_service.core.members.members import Members
from cube_service.core.members.reference_data import ReferenceData
from cube_service.engine.engine import Engine
from cube_service.engine.instruments import CLOSED, Instrument, Series
from cube_service.engine.order import Order
from cube_service.engine.statuses import due_status, set_status
from cube_service.schema.catalog import Catalog, SeriesListing
from cube_service.schema.commands import Setup
from cube_service.schema.listings import Expiry, for_feed, for_gateway, opening_catalog
from cube_service.schema.revisions import Behaviour


class Listings:
    def __init__(self, setup: Setup) -> None:
        # A listing replaces the catalog and never changes it, so a reader that holds one sees a steady list.
        self.catalog = opening_catalog(setup.catalog, setup.carried.series, setup.expiry)
        self.added_today: list[SeriesListing] = []
        self.expiry = setup.expiry
        self._gateway_underlyings = self._feed_underlyings = self.catalog.underlyings
        if Behaviour(setup.revision).mapping_file_is_translated:
            self._gateway_underlyings = [for_gateway(row) for row in self.catalog.underlyings]
            self._feed_underlyings = [for_feed(row) for row in self.catalog.underlyings]

    def on_gateway(self) -> Catalog:
        return replace(self.catalog, underlyings=self._gateway_underlyings)

    def on_feed(self) -> Catalog:
        return replace(self.catalog, underlyings=self._feed_underlyings)

    def add(self, rows: list[SeriesListing], engine: Engine) -> list[Series]:
        """Adds the series and tells nobody, as the restoring of a snapshot needs."""
        if rows:
            self.catalog = replace(self.catalog, series=self.catalog.series + rows)
            self.added_today += rows
        return [engine.directory.add_series(row, engine.phase) for row in rows]

    def list_series(
        self, rows: list[SeriesListing], engine: Engine, members: Members, publisher: Publisher, now_ns: int
    ) -> None:
        """A new series has its underlying's status, so it begins halted if that is halted."""
        symbols = {row.index: row.symbol for row in self._feed_underlyings}
        for series in self.add(rows, engine):
            underlying, behaviour = publisher.underlyings[series.underlying], publisher.behaviour
            series.declared_status, series.declared_halt = underlying.declared_status, underlying.declared_halt
            status, halted = due_status(series, engine.phase, behaviour)
            set_status(series, status, halted, behaviour)
            publisher.series(series, symbols[series.underlying], now_ns)
        announce(rows, members.sessions, now_ns)

    def expire(self, expiry: Expiry, engine: Engine, members: Members) -> None:
        """Gateway specification 6.5. Closing the series ends their auctions and Day orders, which leaves GTC orders."""
        self.expiry = expiry
        expired = [series for series in engine.directory.series.values() if expiry.covers(series.listing)]
        if expired:
            engine.declare_statuses([(series, CLOSED) for series in expired])
            orders: list[Order] = [order for order in members.open_orders() if self.has_expired(order.instrument)]
            engine.cancel(orders, Reason.SERIES_EXPIRED)

    def has_expired(self, instrument: Instrument) -> bool:
        return any(self.expiry.covers(series.listing) for series in instrument.all_series())


def announce(rows: list[SeriesListing], sessions: list[MemberSession], now_ns: int) -> None:
    """Publishes the series on the sessions' REF streams (gateway specification 5.2)."""
    reference = ReferenceData(Catalog([], rows), now_ns)
    for place in range(len(rows)):
        payload = reference.payload(place)
        for member in sessions:
            member.ref.publish(payload, now_ns)
