"""What one trading day hands to the next, and which settings can change within one."""

from collections.abc import Callable
from decimal import Decimal
from operator import attrgetter

from cube_clients.symbols import OccSymbol, bare
from cube_protocol.gateway import FIRST_COMPLEX_INDEX
from cube_service.core.members.stored_orders import store_order
from cube_service.core.state_machine import Core
from cube_service.engine.instruments import HALTED, OPEN, STATUSES, Instrument, Strategy
from cube_service.schema import commands
from cube_service.schema.catalog import Catalog, Partition, SeriesListing, StrategyListing
from cube_service.schema.listings import opening_catalog

_STATUS_NAMES = {status: name for name, status in STATUSES.items()}
_TERMS = attrgetter("underlying", "root", "multiplier", "maturity", "call")
EARLY_START_NS_MAX = 60 * 10**9  # A small step of the clock back over the roll must not roll the day twice.
_STRATEGY_INDEX_MAX = 4 * 10**9  # From here, the next day starts again at the first index.
STRATEGIES_CARRIED_MAX = 100_000  # The newest are kept. Those with a GTC order are kept too, and do not count.


def carry_over(core: Core, tomorrow: commands.Setup, warn: Callable[[str], None] = lambda _: None) -> commands.Carried:
    """The next day gets the GTC orders, what was listed during the day, the risk controls, and the operator's
    statuses."""
    directory, added = core.engine.directory, _added_series(core, tomorrow, warn)
    catalog = opening_catalog(tomorrow.catalog, added, tomorrow.expiry)
    today = {row.index: row for row in core.listings.catalog.series}
    kept = {row.index for row in catalog.series if row.index in today and _is_same_contract(row, today[row.index])}
    listed = {listing.index: listing.legs for listing in catalog.strategies}
    listed_legs = {tuple(legs) for legs in listed.values()}

    def goes_on(instrument: Instrument) -> bool:
        if any(series.index not in kept for series in instrument.all_series()):
            return False
        if isinstance(instrument, Strategy):
            legs = instrument.signed_legs()
            if catalog.partition.other_owner(instrument.index):
                return False
            if instrument.index in listed or tuple(legs) in listed_legs:
                return listed.get(instrument.index) == legs
        return True

    orders = core.members.open_orders()
    delisted = [member_order.id for member_order in orders if not goes_on(member_order.instrument)]
    strategies = [each for each in directory.strategies() if each.index not in listed and goes_on(each)]
    wanted = _strategies_to_keep(core, strategies, {member_order.instrument.index for member_order in orders}, warn)
    usernames = {session.username for session in tomorrow.sessions}
    next_index = directory.free_index()
    return commands.Carried(
        orders=[store_order(member_order) for member_order in orders],
        delisted_order_ids=delisted,
        series=added,
        strategies=[StrategyListing(each.index, each.signed_legs()) for each in strategies if each.index in wanted],
        next_strategy_index=next_index if next_index < _STRATEGY_INDEX_MAX else FIRST_COMPLEX_INDEX,
        next_trade_id=core.engine.executor.next_trade_id if catalog.partition.number else 1,
        statuses=_statuses(core, catalog, kept),
        killed_mpids=core.risk.killed_mpids(),
        risk=core.risk.capture(with_totals=False),
        limits=[
            commands.Limit(member.username, member.operators_quantity_max)
            for member in core.members.sessions
            if member.operators_quantity_max is not None and member.username in usernames
        ],
    )


def _added_series(core: Core, tomorrow: commands.Setup, warn: Callable[[str], None]) -> list[SeriesListing]:
    """Returns the operator's series that go on beside tomorrow's mapping file. If they disagree, the file wins."""
    added = [row for row in core.setup.carried.series + core.listings.added_today if not tomorrow.expiry.covers(row)]
    if not added:
        return []
    catalog, expiries = tomorrow.catalog, {(row.root, row.maturity) for row in added}
    symbols = {row.index: bare(row.symbol) for row in core.setup.catalog.underlyings}
    underlyings = {row.index for row in catalog.underlyings if symbols.get(row.index) == bare(row.symbol)}
    by_index = {row.index: row for row in catalog.series}
    roots = {row.root: row.underlying for row in catalog.series}
    contracts = {OccSymbol.of(row) for row in catalog.series if (row.root, row.maturity) in expiries}
    going_on, displaced = [], []
    for row in added:
        if row.index in by_index and _is_same_contract(row, by_index[row.index]):
            continue
        is_taken = row.index in by_index or catalog.partition.other_owner(row.index) or OccSymbol.of(row) in contracts
        if is_taken or row.underlying not in underlyings or roots.get(row.root, row.underlying) != row.underlying:
            displaced.append(row)
        else:
            going_on.append(row)
    if displaced:
        warn(
            f"{len(displaced):,} series that the operator listed are dropped, such as {OccSymbol.of(displaced[0])}: "
            "venue.instruments now has their contracts, indexes or roots in other rows, or lacks their underlyings"
        )
    return going_on


def _strategies_to_keep(
    core: Core, strategies: list[Strategy], with_orders: set[int], warn: Callable[[str], None]
) -> set[int]:
    """A strategy that has left the mapping file goes on only if it has a GTC order."""
    from_file = {listing.index for listing in core.setup.catalog.strategies}
    idle = [each.index for each in strategies if each.index not in with_orders and each.index not in from_file]
    if (excess := len(idle) - STRATEGIES_CARRIED_MAX) > 0:
        warn(f"the oldest {excess:,} strategies are dropped, since a day hands on {STRATEGIES_CARRIED_MAX:,} at most")
    return with_orders.union(idle[-STRATEGIES_CARRIED_MAX:])


def _is_same_contract(one: SeriesListing, other: SeriesListing) -> bool:
    """A spreadsheet may have saved a strike of 7.50 as 7.5."""
    same_strike = one.strike == other.strike or Decimal(one.strike) == Decimal(other.strike)
    return same_strike and _TERMS(one) == _TERMS(other)


def _statuses(core: Core, catalog: Catalog, kept: set[int]) -> list[commands.StatusChange]:
    underlyings = {row.index for row in catalog.underlyings}
    declared = {index: (each.declared_status, each.declared_halt) for index, each in core.publisher.underlyings.items()}
    changes = [
        commands.StatusChange(name, index, True)
        for index, state in declared.items()
        if state[0] != OPEN and index in underlyings
        for name in _declarations(*state, OPEN)
    ]
    for series in core.engine.directory.series.values():
        state, usual = (series.declared_status, series.declared_halt), declared[series.underlying]
        if state != usual and series.index in kept and not core.listings.has_expired(series):
            changes += [commands.StatusChange(name, series.index, False) for name in _declarations(*state, usual[0])]
    return changes


def _declarations(status: int, halt: bool, before: int) -> list[str]:
    """Returns the statuses to set, in order. A halt can lie under a close, and only "open" clears what came before."""
    steps = [OPEN] * (before != OPEN) + [HALTED] * halt + [status]
    return [_STATUS_NAMES[step] for step in dict.fromkeys(steps)]


def is_another_day(next_roll_ns: Callable[[int], int], started_ns: int, machine_ns: int) -> bool:
    """Whether a roll lies between a day's start and the machine's time. That start may be in the
    future, if the clock was wrong."""
    if started_ns - machine_ns > EARLY_START_NS_MAX:
        return started_ns >= next_roll_ns(machine_ns)
    return machine_ns >= next_roll_ns(started_ns)


def conflict(today: commands.Setup, wanted: commands.Setup) -> str:
    """Says why the day cannot go on with these settings, or returns "" if it can."""
    if wanted.rulebook != today.rulebook:
        return f"venue.rulebook is {wanted.rulebook}, and the day began under {today.rulebook}"
    if why := _other_division(today.catalog.partition, wanted.catalog.partition):
        return f"partitions: {why}"
    if wanted.catalog != today.catalog:
        return f"venue.instruments: {_first_difference(today.catalog, wanted.catalog)}"
    sessions = {session.username: session for session in wanted.sessions}
    for old in today.sessions:
        new = sessions.get(old.username)
        if new is None:
            return f"sessions: {old.username} is in the journal, and not in the configuration"
        if sorted(new.mpids) != sorted(old.mpids):
            return f"sessions: {old.username} has the MPIDs {', '.join(old.mpids)} in the journal"
        if new.market_makers != old.market_makers:
            return f"sessions: {old.username} has other market_makers in the journal"
    return ""


def settings_for_restart(today: commands.Setup, wanted: commands.Setup) -> commands.Settings:
    """Stream ids depend on the order of the sessions, so today's sessions keep their places."""
    places = {session.username: place for place, session in enumerate(today.sessions)}
    settings = commands.settings_of(wanted)
    settings.sessions = sorted(wanted.sessions, key=lambda session: places.get(session.username, len(places)))
    return settings


def _other_division(today: Partition, wanted: Partition) -> str:
    if wanted.number != today.number:
        was = f"partition {today.number}" if today.number else "a venue without partitions"
        return f"the day in this folder began as {was}"
    for index, (symbol, was_on) in today.division.items():
        if (now_on := wanted.division.get(index, (symbol, was_on))[1]) != was_on:
            return f"{symbol} is on partition {now_on}, and the day began with it on partition {was_on}"
    return ""


def _first_difference(today: Catalog, wanted: Catalog) -> str:
    def by_index(catalog: Catalog) -> dict[str, object]:
        rows: dict[str, object] = {f"underlying {row.index}": row for row in catalog.underlyings}
        rows |= {f"series {row.index}": row for row in catalog.series}
        return rows | {f"strategy {row.index}": row for row in catalog.strategies}

    before, after = by_index(today), by_index(wanted)
    for name in [*before, *after]:
        if before.get(name) != after.get(name):
            what = "is new" if name not in before else "is missing" if name not in after else "has changed"
            return f"{name} {what} since the day began"
    if wanted.partition != today.partition:
        return "another partition's rows have changed since the day began"
    return "the rows are in another order than when the day began"


class Conflict(Exception):
    """The settings do not fit the day that is in the journal."""
