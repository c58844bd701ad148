"""The feed's messages that say what an index stands for."""

from cube_protocol.feed import SeriesMapping, StrategyLeg, StrategyMapping, SymbolMapping
from cube_service.catalog import MARKET_ID, SYSTEM_ID, SeriesListing, UnderlyingListing
from cube_service.engine.instruments import Strategy
from cube_service.engine.order import BUY


def symbol_mapping(underlying: UnderlyingListing) -> bytes:
    return SymbolMapping(
        index=underlying.index,
        symbol=underlying.symbol,
        market=MARKET_ID,
        system=SYSTEM_ID,
        exchange_code=underlying.exchange_code,
        price_scale=underlying.price_scale,
        security_type=underlying.security_type,
        price_resolution=underlying.price_resolution,
    ).encode()


def series_mapping(series: SeriesListing, underlying_symbol: str) -> bytes:
    return SeriesMapping(
        index=series.index,
        market=MARKET_ID,
        system=SYSTEM_ID,
        root=series.root,
        underlying_symbol=underlying_symbol,
        underlying=series.underlying,
        multiplier=series.multiplier,
        maturity=series.maturity,
        call=series.call,
        strike=series.strike,
        closing_only="1" if series.closing_only else "0",
    ).encode()


def strategy_mapping(strategy: Strategy) -> bytes:
    legs = [
        StrategyLeg(symbol=leg.series.index, ratio=leg.ratio, side="B" if leg.side == BUY else "S")
        for leg in strategy.legs
    ]
    return StrategyMapping(index=strategy.index, market=MARKET_ID, system=SYSTEM_ID, legs=tuple(legs)).encode()
