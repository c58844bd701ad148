"""Applies the day's busts and corrections to the records of the trades that they change."""

from collections import Counter
from contextlib import suppress
from fractions import Fraction

import msgspec

from cube_service.history import records
from cube_service.journal.records import JournalError, Read, Record, read_records
from cube_service.schema import commands
from cube_service.schema.adjustments import Adjust


class Adjustments:
    def __init__(self) -> None:
        self._by_trade: dict[int, list[records.Adjustment]] = {}  # The key is the id with which a trade was made.

    def read_ahead(self, read: Read) -> None:
        """A record is complete long before its trade is busted, so the journal is first read for these commands.
        The replay that follows reports any damage."""
        with suppress(JournalError, msgspec.DecodeError):
            for command in read_records(read):
                if command.kind == commands.ADJUST:
                    self.add(command)

    def add(self, command: Record) -> int:
        """Returns the id of the trade that the command changes, which for a complex trade is the strategy's."""
        adjust = msgspec.msgpack.decode(command.body, type=Adjust)
        for change in adjust.changes:
            adjustment = records.Adjustment(
                time_ns=command.time_ns,
                what="bust" if change.is_bust else "correction",
                trade_id=change.first_id,
                price_cents=change.cents,
                quantity=change.quantity,
            )
            for trade_id in {change.first_id, adjust.strategy_trade_id or change.first_id}:
                self._by_trade.setdefault(trade_id, []).append(adjustment)
        return adjust.strategy_trade_id or adjust.changes[0].first_id

    def apply_to(self, record: records.Record) -> None:
        if not self._by_trade:
            return
        if isinstance(record, records.OwnTrade):
            record.adjustments = self._by_trade.get(record.trade_id, [])
        elif isinstance(record, records.Opening):
            record.adjustments = [each for trade in record.trades for each in self._by_trade.get(trade.trade_id, [])]
        elif isinstance(record, records.Auction):
            record.adjustments = [each for fill in record.fills for each in self._by_trade.get(fill.trade_id, [])]
            if record.adjustments:
                latest = {each.trade_id: each for each in record.adjustments}
                fills = [_as_it_stands(fill, latest, record) for fill in record.fills]
                record.standing_fills = [fill for fill in fills if fill.quantity]


def _as_it_stands(fill: records.Fill, latest: dict[int, records.Adjustment], auction: records.Auction) -> records.Fill:
    """A complex fill keeps its size and its net price while corrections leave its legs out of ratio."""

    def terms(trade_id: int, cents: int, quantity: int) -> tuple[int, int]:
        change = latest.get(trade_id)
        return (cents, quantity) if change is None else (change.price_cents, change.quantity * (change.what != "bust"))

    if not fill.legs:
        cents, quantity = terms(fill.trade_id, fill.price_cents, fill.quantity)
        return msgspec.structs.replace(fill, price_cents=cents, quantity=quantity)
    assert auction.market is not None
    ratios = {row.series: row.ratio for row in auction.market.series}
    legs, contracts, paid = [], Counter[str](), 0
    for leg in fill.legs:
        cents, quantity = terms(leg.trade_id, leg.price_cents, leg.contracts)
        legs.append(msgspec.structs.replace(leg, price_cents=cents, contracts=quantity))
        contracts[leg.series] += quantity
        paid += cents * quantity * (1 if ratios[leg.series] > 0 else -1)
    units, *others = {Fraction(quantity, abs(ratios[series])) for series, quantity in contracts.items()}
    if others or units.denominator != 1:
        return msgspec.structs.replace(fill, legs=legs)
    return msgspec.structs.replace(fill, legs=legs, quantity=int(units), price_cents=round(paid / (units or 1)))
