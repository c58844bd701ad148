"""Builds the simulated venue that a case asks for."""

from msgspec import msgpack

from cube_clients.scenarios.instruments import FIRST_SERIES, UNDERLYING
from cube_clients.scenarios.player import quoting_login
from cube_clients.scenarios.steps import SERIES, Case
from cube_service.engine.editions import RULEBOOKS
from cube_service.engine.timers import NEVER
from cube_service.schema import commands
from cube_service.schema.catalog import Catalog, SeriesListing, UnderlyingListing
from cube_service.schema.commands import MarketMakerSetup, Phase, SessionSetup, Setup
from cube_service.schema.listings import Expiry
from cube_service.venue.simulation import Simulation

START_NS = 1_800_025_200 * 10**9  # 2027-01-15 15:00:00 UTC
_SEED = b"scenario"
_MATURITY = "350119"
# Each series has its letter for a root, so that an explanation names it as the case does.
_LISTINGS = {
    index: SeriesListing(index, UNDERLYING, letter, 100, _MATURITY, True, "50", False)
    for index, letter in enumerate(SERIES, FIRST_SERIES)
}


class Stage(Simulation):
    def set_away_with_sizes(self, quotes: list[commands.SizedAwayQuote]) -> None:
        self.run(commands.AWAY_WITH_SIZES, msgpack.encode(quotes))

    def list_series(self, series: int) -> None:
        self.run(commands.LIST_SERIES, msgpack.encode([_LISTINGS[series]]))

    def expire_series(self, series: int) -> None:
        """All the series have one maturity, so those that are to live on are exempt."""
        so_far = self.sequencer.core.listings.expiry
        exempt = [index for index, row in _LISTINGS.items() if index != series and not so_far.covers(row)]
        self.run(commands.EXPIRE, msgpack.encode(Expiry(_MATURITY, exempt)))


def stage(case: Case, rulebook: str) -> Stage:
    close_ns = NEVER if case.closes_in_ns is None else START_NS + case.closes_in_ns

    def phase_at(now_ns: int) -> tuple[Phase, int]:
        return (Phase("open", close_ns), close_ns) if now_ns < close_ns else (Phase("closed", close_ns), NEVER)

    sessions = []
    for name, firm in case.firms.items():
        sessions.append(SessionSetup(name, [name], firm.cancel_on_disconnect, firm.prevention, firm.aon_notice_given))
        maker = MarketMakerSetup(name, name, [UNDERLYING])
        sessions.append(SessionSetup(quoting_login(name), [name], 0, firm.prevention, market_makers=[maker]))
    catalog = Catalog(
        [UnderlyingListing(UNDERLYING, "XYZ", "A", 6, "C", case.price_resolution)],
        [row for letter, row in zip(SERIES, _LISTINGS.values(), strict=True) if letter not in case.listed_later],
    )
    min_ms, max_ms = case.interval_ms or RULEBOOKS[rulebook].usual_interval_ms()
    setup = Setup(1, rulebook, min_ms, max_ms, _SEED, 0, phase_at(START_NS)[0], sessions, catalog)
    return Stage(setup, START_NS, phase_at)
