"""What the bots find out about a venue before they trade."""

import asyncio
import re
from collections.abc import Collection

from cube_clients.bots.chain import PRICE_CENTS_MAX, PricedChain
from cube_clients.bots.options import BotOptions, BotSetupError
from cube_clients.bots.session import BotSession
from cube_clients.client import ReferenceData
from cube_clients.errors import Rejected
from cube_clients.symbols import NotListed, OccSymbol, find_series, match_name
from cube_protocol._native.prices import decimal_dollars
from cube_protocol.gateway import SeriesReference
from cube_protocol.instructions import Side, TimeInForce
from cube_protocol.reasons import Reason

SERIES_QUOTED_MAX = 5000


async def list_chains(options: BotOptions, bot: BotSession) -> list[PricedChain]:
    reference = bot.reference
    series: dict[int, list[SeriesReference]] = {}
    for row in reference.series.values():
        series.setdefault(row.underlying, []).append(row)
    listed = {row.symbol: row for row in reference.underlyings.values() if row.index in series}
    chosen = [_find(name, reference) for name in options.series]
    named = [
        *(reference.underlyings[row.underlying].symbol for row in chosen),
        *(_spelt(name, listed) for name in options.underlyings),
    ]
    chains = []
    for symbol in dict.fromkeys(named or listed):
        if symbol not in listed:
            raise BotSetupError(f"the venue lists no series in {symbol[:24]!a}; it has {some_of(list(listed))}")
        underlying = listed[symbol]
        levels = bot.levels.get(underlying.mpv_class, [])
        chains.append(PricedChain(symbol, series[underlying.index], levels, options.random(symbol)))
        chains[-1].choose(list(dict.fromkeys(row.index for row in chosen if row.underlying == underlying.index)))
        await asyncio.sleep(0)  # lets heartbeats out while a whole market is read
    chains = [chain for chain in chains if chain.by_interest]
    if not chains:
        raise BotSetupError("every series is closing-only, and the bots have no positions to close")
    return chains


def _spelt(name: str, listed: Collection[str]) -> str:
    """Returns the underlying as the venue spells it, such as BRK B for BRK.B, or else the name as it is."""
    try:
        return match_name(name, listed)
    except NotListed:
        return name


def _find(name: str, reference: ReferenceData) -> SeriesReference:
    if re.fullmatch(r"[0-9]{1,10}", name):
        found = reference.series.get(int(name))
    else:
        try:
            found = find_series(OccSymbol.parse(name), reference.series.values())
        except ValueError as error:
            raise BotSetupError(error) from None
    if found is None or found.closing_only:
        raise BotSetupError(
            f"the series {name!a} is {'not listed' if found is None else 'closing-only'}; choose another"
        )
    return found


async def is_classic(bots: list[BotSession], chain: PricedChain) -> bool:
    """Only pillar rejects an all-or-none order, so this sends one, as an IOC at a price that nobody pays."""
    for bot in bots:
        if not bot.is_market_maker:
            terms = chain.by_interest[0], Side.SELL, 1, decimal_dollars(PRICE_CENTS_MAX)
            try:
                await bot.client.order(*terms, time_in_force=TimeInForce.IOC, all_or_none=True)
            except Rejected as error:
                return error.reason != Reason.INVALID_EXEC_INST
            break
    return True  # classic's prices are safe under both rulebooks


def share_out(chains: list[PricedChain]) -> dict[PricedChain, list[int]]:
    """Picks the series to quote. What a short chain does not need of its share goes to the longer ones."""
    shares, left = {}, SERIES_QUOTED_MAX
    for place, chain in enumerate(sorted(chains, key=lambda chain: len(chain.by_interest))):
        shares[chain] = chain.by_interest[: left // (len(chains) - place)]
        left -= len(shares[chain])
    return {chain: shares[chain] for chain in chains}


def some_of(symbols: list[str]) -> str:
    return ", ".join(symbols[:8]) + (f" and {len(symbols) - 8} more" if len(symbols) > 8 else "")
