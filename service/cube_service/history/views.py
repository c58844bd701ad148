"""Turns the engine's orders and markets into records."""

from typing import Final

from cube_clients.symbols import short_symbol, strategy_name
from cube_protocol._native.requests import COVERED, UNITS_PER_CENT, OrderRequest
from cube_protocol.gateway import AddOn
from cube_protocol.instructions import Capacity, ExecInst, OrdType, RoutingInst, Side, SpecialOrdType, TimeInForce
from cube_service.core.members.member_session import text_of
from cube_service.engine.instruments import Instrument, Series, Strategy
from cube_service.engine.markets import derive_market
from cube_service.engine.order import BUY, NO_PRICE, SELL
from cube_service.history import records
from cube_service.schema.catalog import Catalog

_CAPACITIES: Final[dict[int, str]] = {int(capacity): capacity.name.lower() for capacity in Capacity}
_TIMES_IN_FORCE: Final[dict[int, str]] = {int(kind): kind.name.lower() for kind in TimeInForce}
_SIDES: Final[dict[int, str]] = {Side.BUY: "buy", Side.SELL: "sell"}
_ROUTING: Final[dict[int, tuple[str, ...]]] = {
    RoutingInst.ROUTABLE: ("routable",),
    RoutingInst.NON_ROUTABLE: ("non_routable",),
}
_CROSSES: Final[dict[int, str]] = {
    SpecialOrdType.CUBE: "cube",
    SpecialOrdType.AON_CUBE: "cube",
    SpecialOrdType.QCC: "qcc",
    SpecialOrdType.CUSTOMER_CROSS: "customer_cross",
}
_GUARANTEES: Final[dict[int, str]] = {
    OrdType.LIMIT: "stop",
    OrdType.AUTO_MATCH_LIMIT: "auto_match_limit",
    OrdType.MARKET: "auto_match",
}


def party(username: str, request: OrderRequest, order_id: int, is_quote: bool) -> records.Party:
    """Allows any value in any field, because the request may have been rejected."""
    terms, has_add_on = request.terms, len(request.add_on) >= AddOn.SIZE
    kind = _TIMES_IN_FORCE.get(terms.time_in_force, "unknown")
    if request.cross_role:
        kind = "contra" if request.cross_role == COVERED else _CROSSES.get(request.terms.special_ord_type, "unknown")
    elif terms.all_or_none or terms.extended_exec_inst:
        kind = "all_or_none" if terms.all_or_none else "coa"
    return records.Party(
        ref=f"{username}:{request.client_id}",
        order_id=order_id,
        mpid=plain(request.mpid),
        user_data=plain(request.user_data),
        capacity=_CAPACITIES.get(request.terms.capacity, "unknown"),
        type="quote" if is_quote else kind,
        side=_SIDES.get(request.terms.side, "unknown"),
        quantity=request.quantity,
        price_cents=None if terms.has_no_limit else request.price_units // UNITS_PER_CENT,
        instructions=("iso",) * (terms.exec_inst == ExecInst.ISO) + _ROUTING.get(terms.routing_inst, ()),
        stop_cents=request.stop_units() // UNITS_PER_CENT if terms.is_stop and has_add_on else None,
        max_floor=request.max_floor() if has_add_on else 0,
    )


def guarantee_of(contra: OrderRequest) -> str:
    return _GUARANTEES.get(contra.terms.ord_type, "") if _CROSSES.get(contra.terms.special_ord_type) == "cube" else ""


def plain(field: bytes) -> str:
    """Returns a wire field as text that is safe to print."""
    return text_of(field).encode("unicode_escape").decode()


class Names:
    def __init__(self, catalog: Catalog) -> None:
        self._underlyings = {row.index: row.symbol for row in catalog.underlyings}

    def underlying(self, instrument: Instrument) -> str:
        return self._underlyings[instrument.underlying]

    def instrument(self, instrument: Instrument) -> str:
        if isinstance(instrument, Strategy):
            return strategy_name((self.instrument(leg.series), leg.side * leg.ratio) for leg in instrument.legs)
        return short_symbol(instrument.all_series()[0].listing)

    def market(self, instrument: Instrument) -> records.Market:
        if isinstance(instrument, Strategy):
            derived = derive_market(instrument)
            return records.Market(
                series=[self._series_market(leg.series, leg.side * leg.ratio) for leg in instrument.legs],
                best=None
                if derived is None
                else records.Quote(
                    bid_cents=derived.rank(BUY),
                    ask_cents=-derived.rank(SELL),
                    customer_bid=derived.inside_rank(BUY) != derived.rank(BUY),
                    customer_ask=derived.inside_rank(SELL) != derived.rank(SELL),
                ),
                complex_book=_quote(instrument, instrument.bids.best_rank(), instrument.asks.best_rank()),
                conforming=instrument.conforming,
            )
        return records.Market(
            series=[self._series_market(series, 1) for series in instrument.all_series()],
            best=_quote(instrument, instrument.bids.national_rank(), instrument.asks.national_rank()),
            complex_book=None,
        )

    def _series_market(self, series: Series, ratio: int) -> records.SeriesMarket:
        bids, asks = series.bids, series.asks
        return records.SeriesMarket(
            series=self.instrument(series),
            ratio=ratio,
            venue=_quote(series, bids.displayed_rank(), asks.displayed_rank()),
            away=away_quote(series),
        )


def away_quote(series: Instrument) -> records.Quote:
    bid, ask = cents_of(series.bids.away_rank, BUY), cents_of(series.asks.away_rank, SELL)
    return records.Quote(bid_cents=bid, ask_cents=ask)


def cents_of(rank: int, side: int) -> int | None:
    return None if rank == NO_PRICE else side * rank


def _quote(instrument: Instrument, bid_rank: int, ask_rank: int) -> records.Quote:
    return records.Quote(
        bid_cents=cents_of(bid_rank, BUY),
        ask_cents=cents_of(ask_rank, SELL),
        customer_bid=instrument.bids.has_customer_at(bid_rank),
        customer_ask=instrument.asks.has_customer_at(ask_rank),
    )
