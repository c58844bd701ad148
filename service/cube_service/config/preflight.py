"""Reads and checks all that a configuration names, without starting anything."""

import os
import pickle
import ssl
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cube_service.base.build_info import VERSION
from cube_service.base.clock import now_ns
from cube_service.base.errors import SetupError, as_setup_error
from cube_service.base.text_files import did_you_mean
from cube_service.config import expansion
from cube_service.config.init_files import FAR_EXPIRY
from cube_service.config.mapping.reader import read_mapping_file
from cube_service.config.nats import checked_credentials, checked_tls, require_extra
from cube_service.config.partition_map import divide, share_of, some_of
from cube_service.config.settings import (
    BUILT_IN_SESSIONS,
    SELF_TRADE_PREVENTION,
    Config,
    MarketMakerConfig,
    PartitionConfig,
    TlsSection,
)
from cube_service.config.trading_hours import Hours
from cube_service.journal import names
from cube_service.journal.reading import reading
from cube_service.journal.records import JournalError, read_setup
from cube_service.schema import commands
from cube_service.schema.catalog import Catalog, built_in_catalog
from cube_service.schema.listings import Expiry

CONFLICT_ADVICE = "Put the setting back, or start with --new-day, which ends the day and begins the next with it"

_MEND_ADVICE = "correct the file, and start with --new-day"


@dataclass
class Prepared:
    setup: commands.Setup
    hours: Hours
    gateway_tls: ssl.SSLContext | None
    admin_tls: ssl.SSLContext | None
    warnings: list[str]

    def expiry_at(self, time_ns: int) -> Expiry:
        return Expiry(self.hours.expired_through(time_ns), self.setup.expiry.exempt)

    def summary(self, config: Config) -> list[str]:
        setup, catalog, journal = self.setup, self.setup.catalog, config.journal
        interval = str(setup.min_ms) + (f" to {setup.max_ms}" if setup.max_ms != setup.min_ms else "")
        logins = [session.username for session in setup.sessions]
        kept = f"sync {journal.sync}"
        if journal.nats:
            kept = f"a copy of the stream {journal.stream} on {some_of(journal.nats)}"
        away = f"away market: each day begins with quotes in {len(setup.away)} series, from {config.venue.away}"
        lines = {name: to for name, to in config.feed.destinations().items() if to or "_" not in name}
        return [
            *_partition_lines(config, catalog),
            f"rules: {setup.rulebook} rulebook, interval {interval} ms",
            f"hours: {config.venue.hours}; the day rolls: {self.hours.roll}",
            *([f"calendar: {config.venue.calendar}"] if config.venue.calendar else []),
            f"listed: {len(catalog.series)} series and {len(catalog.strategies)} strategies, "
            f"on {len(catalog.underlyings)} underlyings",
            *([away] if config.venue.away else []),
            f"{'sessions' if config.sessions else 'built-in logins'}: {some_of(logins)}",
            "feed: " + "; ".join(f"{name} to {', '.join(to) or 'nobody'}" for name, to in lines.items()),
            f"data: {config.venue.data_dir}, {kept}, keeping {journal.keep or 'all'} past journals",
            f"TLS: gateway {'on' if self.gateway_tls else 'off'}, admin {'on' if self.admin_tls else 'off'}",
        ]


def _partition_lines(config: Config, catalog: Catalog) -> list[str]:
    if not isinstance(config, PartitionConfig):
        return []
    symbols, requests = some_of([row.symbol for row in catalog.underlyings]), config.feed.listen or "off"
    return [
        f"partition {config.number} of {len(config.partitions)}: {symbols}",
        f"listens: gateway {config.gateway.listen}, admin {config.admin.listen}, feed requests {requests}",
    ]


def prepare(config: Config) -> Prepared:
    """Raises `SetupError`."""
    (prepared,) = prepare_each([config])
    if isinstance(config, PartitionConfig):
        # Copying the catalog frees the memory in which its rows lie scattered among the other partitions'.
        packed, prepared.setup.catalog = pickle.dumps(prepared.setup.catalog), Catalog([], [])
        prepared.setup.catalog = pickle.loads(packed)
    return prepared


def prepare_each(configs: list[Config]) -> Iterator[Prepared]:
    """Prepares the partitions of one venue, and reads their mapping file only once."""
    path, catalog, doubt, warnings = configs[0].venue.instruments, built_in_catalog(), "", []
    if path:
        catalog, skipped, doubt = read_mapping_file(Path(path))
        warnings = [f"{path}: skipped {cause}: {count}" for cause, count in skipped.items()]
    if doubt:
        warnings.append(f"{doubt}. The venue goes on only because its journal has these series; {_MEND_ADVICE}")
    owners = divide(catalog, configs[0].partitions) if configs[0].partitions else {}
    quotes: dict[int, commands.AwayQuote] = {}
    if configs[0].venue.away:
        from cube_service.config.away_file import load_away_file  # the chain reader is slow to import

        quotes, remarks = load_away_file(Path(configs[0].venue.away), catalog)
        warnings += remarks
    for config in configs:
        share = share_of(catalog, owners, config.number) if isinstance(config, PartitionConfig) else catalog
        if doubt and not _is_in_journal(share, Path(config.venue.data_dir)):
            raise SetupError(doubt)
        prepared = _prepared(config, share, session_setups(config, catalog), warnings)
        if quotes:
            prepared.setup.away = [quotes[row.index] for row in share.series if row.index in quotes]
        yield prepared


def _is_in_journal(catalog: Catalog, folder: Path) -> bool:
    """Returns whether the folder's last day began with this catalog. Earlier releases accepted mapping files that are
    now rejected as ambiguous, and rejecting one in the middle of a day would strand that day's orders."""
    with suppress(OSError, JournalError):
        if days := names.journal_days(os.listdir(folder)):
            with reading(folder / names.journal(days[-1])) as read:
                return read_setup(read)[1].catalog == catalog
    return False


def _prepared(config: Config, catalog: Catalog, sessions: list[commands.SessionSetup], warnings: list[str]) -> Prepared:
    min_ms, max_ms = config.interval_ms()
    setup = commands.Setup(
        session_number=0,
        rulebook=config.venue.rulebook,
        min_ms=min_ms,
        max_ms=max_ms,
        seed=b"",
        throttle=config.gateway.throttle,
        phase=commands.Phase("closed", 0),
        sessions=sessions,
        catalog=catalog,
        release=VERSION,
    )
    if config.journal.nats:
        require_extra()
        checked_credentials(config.journal)
        checked_tls(config.journal)
    hours = Hours(config.venue.hours, config.venue.roll, config.venue.calendar)
    warnings = [*warnings, *_warnings(config, hours)]
    if config.venue.calendar:
        setup.expiry = Expiry(hours.expired_through(now_ns()), _samples_in(catalog, config))
        if count := sum(map(setup.expiry.covers, catalog.series)):
            warnings.append(
                f"venue.calendar: {count:,} of the {len(catalog.series):,} series in {config.venue.instruments} have "
                "expired, and cannot be traded"
            )
    return Prepared(setup, hours, _tls("gateway", config.gateway), _tls("admin", config.admin), warnings)


def _samples_in(catalog: Catalog, config: Config) -> list[int]:
    """Returns the series that never expire, so that the manual's examples work in any year: the whole built-in chain,
    or its far expiry in the mapping file that `cube init` writes."""
    if not config.venue.instruments:
        return [row.index for row in catalog.series]
    samples = {row.index: row for row in built_in_catalog().series if row.maturity == f"{FAR_EXPIRY:%y%m%d}"}
    return [row.index for row in catalog.series if samples.get(row.index) == row]


def _warnings(config: Config, hours: Hours) -> Iterator[str]:
    """Warns about settings that work, but probably not as intended."""
    if roll := hours.first_roll_in_hours(now_ns()):
        yield (
            f"venue.roll: {hours.roll} falls inside the trading hours, first on {roll:%Y-%m-%d at %H:%M} "
            f"{roll.tzinfo}, and cancels the Day orders then; roll after the close, with a time in {roll.tzinfo}"
        )
    for key, text in ("hours", config.venue.hours), ("roll", config.venue.roll):
        if text.upper().split()[-1:] == ["EST"]:
            yield f"venue.{key}: EST has no summer time; for the clocks of New York, write America/New_York"
    folder = Path(config.venue.data_dir)
    if "~" in folder.parts or expansion.looks_unexpanded(str(folder)):
        yield (
            f"venue.data_dir: nothing is expanded, and the data is in {folder.absolute()}; if you meant another place, "
            "stop the venue and move that folder there"
        )
    secrets = {"admin.token": config.admin.token, "journal.token": config.journal.token}
    secrets["journal.password"] = config.journal.password
    secrets |= {f"the password of {session.username}": session.password for session in config.sessions}
    for name, text in secrets.items():
        if expansion.looks_unexpanded(text):
            yield f"{name} is taken as it is written; for a variable, write ${{NAME}} and nothing else"


def session_setups(config: Config, catalog: Catalog) -> list[commands.SessionSetup]:
    """Returns the sessions as the journal records them: with no passwords, and with their appointments looked up."""
    indexes = {underlying.symbol.upper(): underlying.index for underlying in catalog.underlyings}

    def appointed(maker: MarketMakerConfig) -> commands.MarketMakerSetup:
        symbols = list(indexes) if maker.appointments is None else [name.strip().upper() for name in maker.appointments]
        if unknown := [symbol for symbol in symbols if symbol not in indexes]:
            advice = did_you_mean(unknown[0], indexes)
            raise SetupError(f"sessions: MMID {maker.mmid} is appointed in {unknown[0]!a}, which is not listed{advice}")
        return commands.MarketMakerSetup(maker.mmid, maker.mpid, [indexes[symbol] for symbol in symbols])

    return [
        commands.SessionSetup(
            session.username,
            session.mpids,
            int(session.cancel_on_disconnect),
            SELF_TRADE_PREVENTION[session.self_trade_prevention],
            session.aon_notice_given,
            [appointed(maker) for maker in session.market_makers],
            session.max_order_quantity,
            clearing_number=str(session.clearing_number),
        )
        for session in config.sessions or BUILT_IN_SESSIONS
    ]


def _tls(key: str, section: TlsSection) -> ssl.SSLContext | None:
    if not section.tls_certificate:
        return None

    def no_passphrase() -> str:
        raise SetupError(f"{key}.tls_key: the key has a passphrase; save it without one")

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    for name, path in ("tls_certificate", section.tls_certificate), ("tls_key", section.tls_key):
        with as_setup_error(f"{key}.{name}: cannot read {path}"):
            Path(path or section.tls_certificate).open("rb").close()
    try:
        context.load_cert_chain(section.tls_certificate, section.tls_key or None, no_passphrase)
    except ssl.SSLError as error:
        why = "the key is not the certificate's" if error.reason == "KEY_VALUES_MISMATCH" else "they must be PEM files"
        raise SetupError(f"{key}.tls_certificate and tls_key cannot be used: {why}") from None
    return context
