"""`cube report`: execution quality, by kind of auction and size of order."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable

from cube_service.engine.auction import TIMER
from cube_service.history import records
from cube_service.history.tables import Row, ratio

_KINDS = ["single_leg", "single_leg_aon", "complex", "complex_aon", "coa", "all"]
_BAND_STARTS = [1, 10, 50, 100, 500]
_BANDS = ["1 to 9", "10 to 49", "50 to 99", "100 to 499", "500 and over", "all"]


def quality_rows(history: Iterable[records.Record]) -> list[Row]:
    sums = defaultdict[tuple[str, str], Counter[str]](Counter)
    for auction in history:
        if isinstance(auction, records.Auction) and auction.end_cause:
            kind, figures = auction.kind + "_aon" * auction.all_or_none, _figures(auction)
            band = _BANDS[bisect_right(_BAND_STARTS, auction.order.quantity) - 1]
            for group in (kind, band), (kind, "all"), ("all", "all"):
                sums[group].update(figures)
    return [_row(kind, band, sums[kind, band]) for kind in _KINDS for band in _BANDS if (kind, band) in sums]


def _figures(auction: records.Auction) -> dict[str, int]:
    contracts = auction.filled() * auction.contracts_per_unit
    saving = auction.saving_cents(auction.initiating_price_cents)
    best = None if auction.market is None else auction.market.best
    far_side = None if best is None else best.ask_cents if auction.order.side == "buy" else best.bid_cents
    return {
        "auctions": 1,
        "contracts": contracts,
        "improved": saving > 0,
        "saving": saving,
        "market_contracts": 0 if far_side is None else contracts,
        "market_saving": 0 if far_side is None else auction.saving_cents(far_side),
        "paired_contracts": contracts if auction.contra else 0,
        "contra_contracts": auction.contra_filled() * auction.contracts_per_unit,
        "responders": auction.responders(),
        "early": auction.end_cause != TIMER,
    }


def _row(kind: str, band: str, sums: Counter[str]) -> Row:
    return {
        "kind": kind,
        "size": band,
        "auctions": sums["auctions"],
        "contracts": sums["contracts"],
        "improved_pct": ratio(100 * sums["improved"], sums["auctions"]),
        "cents_per_contract": ratio(sums["saving"], sums["contracts"]),
        "cents_inside_market": ratio(sums["market_saving"], sums["market_contracts"]),
        "contra_pct": ratio(100 * sums["contra_contracts"], sums["paired_contracts"]),
        "responders": ratio(sums["responders"], sums["auctions"]),
        "early_end_pct": ratio(100 * sums["early"], sums["auctions"]),
    }


COLUMNS = list(_row("", "", Counter()))
