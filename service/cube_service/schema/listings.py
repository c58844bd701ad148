"""What one trading day lists: the mapping file's series and the operator's, less those that have expired."""

import msgspec

from cube_service.schema.catalog import Catalog, SeriesListing, UnderlyingListing


class Expiry(msgspec.Struct):
    """Says which series have expired. It is stored in the journal: add fields with defaults."""

    through: str = ""  # This is the last maturity that has expired, as YYMMDD. It is empty without a calendar.
    exempt: list[int] = []  # These sample series never expire.

    def covers(self, series: SeriesListing) -> bool:
        return series.maturity <= self.through and series.index not in self.exempt


def opening_catalog(configured: Catalog, added: list[SeriesListing], expiry: Expiry) -> Catalog:
    """`added` has the series that the operator listed on earlier days. A strategy expires when any leg does."""
    expired = {row.index for row in configured.series if expiry.covers(row)} if expiry.through else set()
    if not expired and not added:
        return configured
    return msgspec.structs.replace(
        configured,
        series=[row for row in configured.series if row.index not in expired] + added,
        strategies=[row for row in configured.strategies if expired.isdisjoint(index for index, _ in row.legs)],
    )


def for_gateway(row: UnderlyingListing) -> UnderlyingListing:
    """The mapping file's CQS symbology (common client specification 10.1.1) has a point or a slash before each suffix.
    The wire's NYSE symbology (gateway specification 8.1) has one space before them all."""
    root, *suffixes = row.symbol.replace("/", ".").split(".")
    symbol = f"{root} {''.join(suffixes)}" if root and any(suffixes) else row.symbol
    return msgspec.structs.replace(row, symbol=symbol, security_type=row.security_type or "M")


def for_feed(row: UnderlyingListing) -> UnderlyingListing:
    """Unlike the file and the gateway, the feed has no type X. An index is M, with no exchange (common client
    specification 4.3)."""
    row = for_gateway(row)
    return msgspec.structs.replace(row, security_type="M", exchange_code="") if row.security_type == "X" else row
