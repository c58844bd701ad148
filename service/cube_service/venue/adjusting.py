"""Decides whether a trade may be busted or corrected, and builds the command that does it.

The checks come after the last yield of the search, so they still hold if the caller runs the command at once.
"""

from cube_protocol._native.prices import dollars
from cube_service.core.state_machine import Core
from cube_service.schema.adjustments import Adjust, Change, Version
from cube_service.venue.trade_search import Found, Search, SeriesTrade, find_trade, has_later_trades

ADJUSTMENTS_PER_DAY_MAX = 100_000


class NotAdjustable(Exception):
    """The trade cannot be changed in that way."""


class NoSuchTrade(NotAdjustable):
    pass


def look_up(core: Core, number: int) -> Search[tuple[int, Found]]:
    """`number` is a DealID or a trade id from the feed. Returns the trade id that it means, and the trade."""
    trade_id = number >> 32 or number
    if number >> 32 and number & 0xFFFF_FFFF != core.members.sessions[0].deal_prefix:
        raise NoSuchTrade(f"{number} is not a DealID of this venue or partition; copy it from the Execution Report")
    found = yield from find_trade(core, core.adjustments.first_ids.get(trade_id, trade_id))
    if found is None:
        raise NoSuchTrade(
            f"no trade on today's feed has the id {number}; give a DealID, or the feed's trade id. A routed fill was "
            "made on another exchange, and cannot be changed here"
        )
    return trade_id, found


def version_of(core: Core, trade: SeriesTrade) -> Version:
    """Returns the trade as it stands now."""
    return core.adjustments.latest.get(trade.id) or Version(trade.id, trade.id, trade.cents, trade.quantity, False)


def _plan_bust(core: Core, trade_id: int, found: Found) -> Adjust:
    """A complex trade is busted whole, since one leg alone is a position that nobody asked for."""
    _check(core, trade_id, found)
    changes = []
    for trade in found.trades:
        now = version_of(core, trade)
        changes.append(Change(trade.id, trade.series, trade.parties, now.cents, now.quantity, is_bust=True))
    return Adjust(changes, found.strategy_trade_id)


def _plan_correction(
    core: Core, trade_id: int, found: Found, cents: int | None, quantity: int | None
) -> Search[Adjust]:
    """A price or a quantity that is None stays as it is."""
    trade = _check(core, trade_id, found)
    if trade is None:
        legs = ", ".join(str(version_of(core, leg).trade_id) for leg in found.trades[:20])
        raise NotAdjustable(f"trade {trade_id} is a strategy's, which is corrected leg by leg; give one of {legs}")
    is_late = yield from has_later_trades(core, trade.series, trade.id)
    _check(core, trade_id, found)
    now = version_of(core, trade)
    cents, quantity = cents or now.cents, quantity or now.quantity
    if (cents, quantity) == (now.cents, now.quantity):
        raise NotAdjustable(f"trade {trade_id} is already {quantity} at {dollars(cents)}")
    change = Change(trade.id, trade.series, trade.parties, cents, quantity, is_bust=False, has_later_trades=is_late)
    return Adjust([change], found.strategy_trade_id)


def plan(core: Core, number: int, terms: tuple[int | None, int | None] | None) -> Search[tuple[Adjust, Found]]:
    """Plans a correction to the price and the quantity in `terms`, or a bust if there are none."""
    trade_id, found = yield from look_up(core, number)
    if terms is None:
        return _plan_bust(core, trade_id, found), found
    return (yield from _plan_correction(core, trade_id, found, *terms)), found


def _check(core: Core, trade_id: int, found: Found) -> SeriesTrade | None:
    """Returns the trade that the id names, or None if it is the strategy's id."""
    if version_of(core, found.trades[0]).is_bust:
        raise NotAdjustable(f"trade {trade_id} has been busted already")
    first_id = core.adjustments.first_ids.get(trade_id, trade_id)
    trade = next((trade for trade in found.trades if trade.id == first_id), None)
    if trade is not None and (current_id := version_of(core, trade).trade_id) != trade_id:
        raise NotAdjustable(f"trade {trade_id} has been corrected, and is now trade {current_id}; give that id")
    if len(core.adjustments.versions) >= ADJUSTMENTS_PER_DAY_MAX:
        raise NotAdjustable(f"a day may have {ADJUSTMENTS_PER_DAY_MAX:,} busts and corrections")
    return trade
