"""`cube auctions`: one row for each auction, and for each CUBE Order that was refused."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal

from cube_protocol._native.prices import dollars
from cube_service.base.clock import format_time
from cube_service.history import records
from cube_service.history.subjects import Subject
from cube_service.history.tables import Row, ratio

COLUMNS = [
    "id",
    "time",
    "kind",
    "instrument",
    "mpid",
    "side",
    "quantity",
    "price",
    "guarantee",
    "responses",
    "end",
    "filled",
    "contra_filled",
    "improvement_cents",
    "adjusted",
]


@dataclass
class Filter:
    """An empty field matches everything."""

    kind: str = ""
    subject: Subject | None = None
    mpid: str = ""  # of the order, its contra or a response
    end: str = ""  # a cause, `early`, `running` or `refused`
    since_ns: int = 0
    until_ns: int = 0
    min_quantity: int = 0

    def admits(self, record: records.Explainable) -> bool:
        end = _end(record)
        parties = [record.order, record.contra or record.order]
        if isinstance(record, records.Auction):
            parties += [response.party for response in record.responses]
        return (
            (self.subject is None or self.subject.admits(record))
            and self.kind in ("", record.kind)
            and self.mpid.upper() in ["", *[party.mpid.upper() for party in parties]]
            and (self.end in ("", end) or (self.end == "early" and end not in ("timer", "running", "refused")))
            and self.since_ns <= record.time_ns < (self.until_ns or record.time_ns + 1)
            and record.order.quantity >= self.min_quantity
        )


def select(history: Iterable[records.Record], wanted: Filter) -> Iterator[records.Explainable]:
    for record in history:
        match record:
            case records.Auction() | records.Refused(order=records.Party(type="cube")) if wanted.admits(record):
                yield record


def row_of(record: records.Explainable) -> Row:
    order = record.order
    row: Row = dict.fromkeys(COLUMNS)
    row |= {"time": format_time(record.time_ns), "kind": record.kind, "instrument": record.instrument}
    row |= {"mpid": order.mpid, "side": order.side, "quantity": order.quantity, "end": _end(record)}
    row["guarantee"] = "all_or_none" if record.all_or_none else record.guarantee or None
    if isinstance(record, records.Refused):
        price = None if order.price_cents is None else Decimal(dollars(order.price_cents))
        return row | {"id": order.ref, "price": price}
    row |= {"id": record.id, "price": Decimal(dollars(record.initiating_price_cents))}
    if record.end_cause:
        row |= {"responses": len(record.responses), "filled": record.filled(), "contra_filled": record.contra_filled()}
        row["improvement_cents"] = ratio(record.saving_cents(record.initiating_price_cents), record.filled())
        row["adjusted"] = records.outcome_of(record.adjustments) or None
    return row


def _end(record: records.Explainable) -> str:
    return "refused" if isinstance(record, records.Refused) else record.end_cause or "running"
