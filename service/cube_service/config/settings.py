"""The configuration file. Every key has a default, and docs/reference/configuration.md lists them."""

import ipaddress
import re
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, field
from msgspec.structs import asdict, replace

from cube_clients.addresses import split_address
from cube_protocol.instructions import SelfTradeType
from cube_protocol.partitions import PARTITIONS_MAX
from cube_service.base.errors import SetupError
from cube_service.base.limits import FEED_DESTINATIONS_MAX, NATS_SERVERS_MAX, QUANTITY_MAX, SESSIONS_MAX, SOURCE_ID
from cube_service.base.text_files import did_you_mean, read_text
from cube_service.config import expansion, passwords
from cube_service.config.calendar import CALENDARS
from cube_service.config.partition_ports import PortUser, check_apart, shifted, usual_spelling
from cube_service.config.toml_files import Mistake, blaming, mistake_in, read_toml
from cube_service.config.trading_hours import Hours
from cube_service.engine.editions import RULEBOOKS

PARTITION_FOLDER = "partition-"  # followed by the number, it names a folder in data_dir
_FILE_KEYS = ("instruments", "away", "credentials", "tls_ca", "tls_certificate", "tls_key")
_SECRET_KEYS = ("password", "token")
_PARTITION_LISTENERS = {"gateway": "gateway", "admin": "admin", "feed": "request_server"}  # a partition's key for each
_Interval = Annotated[int, Meta(ge=100, le=1000)]  # Rule 971.2NY(c)(1)(B)
_Destinations = Annotated[list[str], Meta(max_length=FEED_DESTINATIONS_MAX)]


class _Section(msgspec.Struct, forbid_unknown_fields=True):
    pass


class VenueSection(_Section):
    rulebook: str = "pillar"
    hours: str = "always"
    roll: str = ""
    instruments: str = ""
    data_dir: str = "data"
    busy_poll: bool = False
    away: str = ""  # an option chain, whose quotes each new day begins with
    calendar: str = ""


class AuctionSection(_Section):
    min_ms: _Interval | None = None
    max_ms: _Interval | None = None


class TlsSection(_Section):
    tls_certificate: str = ""
    tls_key: str = ""  # if it is not in the certificate's file


class GatewaySection(TlsSection):
    listen: str = "127.0.0.1:9001"
    throttle: Annotated[int, Meta(ge=0, le=65_535)] = 500
    lockout: Annotated[int, Meta(ge=0, le=10**9)] = 100


class AdminSection(TlsSection):
    listen: str = "127.0.0.1:9100"
    token: str = ""


class FeedSection(_Section):
    top: _Destinations = field(default_factory=lambda: ["127.0.0.1:9201"])
    complex: _Destinations = field(default_factory=lambda: ["127.0.0.1:9202"])
    interface: str = ""
    ttl: Annotated[int, Meta(ge=0, le=255)] = 1
    listen: str = "127.0.0.1:9200"
    top_recovery: _Destinations = []
    complex_recovery: _Destinations = []
    source_ids: list[str] = []

    def destinations(self) -> dict[str, list[str]]:
        return {name: getattr(self, name) for name in ("top", "complex", "top_recovery", "complex_recovery")}


class JournalSection(TlsSection):
    sync: str = "process"
    snapshot_every: Annotated[int, Meta(ge=0, le=10**12)] = 200_000
    keep: Annotated[int, Meta(ge=0, le=10**6)] = 0
    nats: Annotated[list[str], Meta(max_length=NATS_SERVERS_MAX)] = []
    stream: str = "cube"
    replicas: Annotated[int, Meta(ge=0, le=5)] = 0  # 0: three on a cluster, and one on a lone server
    takeover_ms: Annotated[int, Meta(ge=500, le=600_000)] = 2000
    user: str = ""
    password: str = ""
    token: str = ""
    credentials: str = ""  # a .creds file
    tls_ca: str = ""


class PartitionSection(_Section):
    """An address that is left out is the venue's, on a port of its own."""

    underlyings: list[str] | None = None  # symbols or patterns; left out, all that no other partition names
    gateway: str | None = None
    admin: str | None = None
    request_server: str | None = None
    top: _Destinations | None = None
    complex: _Destinations | None = None
    top_recovery: _Destinations | None = None
    complex_recovery: _Destinations | None = None


class MarketMakerConfig(_Section):
    mmid: str
    mpid: str = ""  # defaults to the session's first MPID
    appointments: list[str] | None = None  # the symbols of underlyings; all if left out


class SessionConfig(_Section):
    username: str
    mpids: Annotated[list[str], Meta(min_length=1)]
    password: str = ""
    password_hash: str = ""
    max_order_quantity: Annotated[int, Meta(ge=1, le=QUANTITY_MAX)] = QUANTITY_MAX
    cancel_on_disconnect: Annotated[int, Meta(ge=0, le=2)] | bool = 0
    self_trade_prevention: str = "none"
    aon_notice_given: bool = True
    market_makers: list[MarketMakerConfig] = []
    clearing_number: Annotated[int, Meta(ge=1, le=99_999)] | str = ""


BUILT_IN_SESSIONS = [
    SessionConfig("BROKER", ["BRKR"], "broker"),
    SessionConfig("MAKER", ["MAKR"], "maker"),
    SessionConfig("QUOTER", ["QUOT"], "quoter", market_makers=[MarketMakerConfig("QUOTER1", "QUOT")]),
]
SELF_TRADE_PREVENTION = {kind.name.lower(): int(kind) for kind in SelfTradeType if kind}


class Config(_Section):
    venue: VenueSection = field(default_factory=VenueSection)
    auction: AuctionSection = field(default_factory=AuctionSection)
    gateway: GatewaySection = field(default_factory=GatewaySection)
    admin: AdminSection = field(default_factory=AdminSection)
    feed: FeedSection = field(default_factory=FeedSection)
    journal: JournalSection = field(default_factory=JournalSection)
    sessions: Annotated[list[SessionConfig], Meta(max_length=SESSIONS_MAX)] = []
    partitions: Annotated[list[PartitionSection], Meta(max_length=PARTITIONS_MAX)] = []

    def of_partition(self, number: int) -> "PartitionConfig":
        """Returns the settings of one process. `number` counts from 1."""
        own = self.partitions[number - 1]

        def listen(given: str | None, usual: str) -> str:
            return shifted(usual, number) if given is None else given

        lines = {
            name: [shifted(line, number) for line in usual] if (given := getattr(own, name)) is None else given
            for name, usual in self.feed.destinations().items()
        }
        changed = {
            "venue": replace(self.venue, data_dir=str(Path(self.venue.data_dir, f"{PARTITION_FOLDER}{number}"))),
            "gateway": replace(self.gateway, listen=listen(own.gateway, self.gateway.listen)),
            "admin": replace(self.admin, listen=listen(own.admin, self.admin.listen)),
            "feed": replace(self.feed, listen=listen(own.request_server, self.feed.listen), **lines),
            "journal": replace(self.journal, stream=f"{self.journal.stream}-p{number}"),
        }
        return PartitionConfig(**(asdict(self) | changed), number=number)

    def listeners(self) -> dict[str, str]:
        """Returns the address of each section that listens."""
        addresses = {"gateway": self.gateway.listen, "admin": self.admin.listen, "feed": self.feed.listen}
        return {name: address for name, address in addresses.items() if address}

    def interval_ms(self) -> tuple[int, int]:
        """A minimum alone makes the interval flat; a maximum alone leaves the rulebook's minimum, if that is less."""
        least, most = self.auction.min_ms, self.auction.max_ms
        if least is not None:
            return least, most or least
        usual = RULEBOOKS[self.venue.rulebook].usual_interval_ms()
        return usual if most is None else (min(usual[0], most), most)


class PartitionConfig(Config):
    """The settings of one partition. It keeps `partitions`, which define its share."""

    number: int = 0


def load_config(path: Path) -> Config:
    """Returns the file's settings, checked, with its paths resolved against its folder. Raises `SetupError`."""
    text = read_text(path) + "\n"  # so that a fault in the last line is reported with its number
    try:
        config = read_toml(text, Config, partial(_expanded, path.parent))
        _check(config)
    except Mistake as mistake:
        line = mistake.line_in(text)
        raise SetupError(f"{path}{f' line {line}' if line else ''}: {mistake}") from None
    config.venue.data_dir = str(path.parent / config.venue.data_dir)
    for section in config.venue, config.gateway, config.admin, config.journal:
        for name in set(_FILE_KEYS) & set(section.__struct_fields__):
            setattr(section, name, getattr(section, name) and str(path.parent / getattr(section, name)))
    return config


def _expanded(folder: Path, key: str, text: str) -> str:
    name = key.rpartition(".")[2]
    if name in (*_FILE_KEYS, "data_dir"):
        return expansion.path(text, folder)
    return expansion.secret(text) if name in _SECRET_KEYS else expansion.with_variables(text)


def _one_of(key: str, text: str, known: Collection[str]) -> str:
    if (word := text.strip().lower()) not in known:
        raise mistake_in(key, f"{text[:40]!a} is not one of {', '.join(known)}{did_you_mean(text, known)}")
    return word


def _check(config: Config) -> None:
    config.venue.rulebook = _one_of("venue.rulebook", config.venue.rulebook, RULEBOOKS)
    with blaming("venue.hours"):
        Hours(config.venue.hours)
    with blaming("venue.roll"):
        Hours(config.venue.hours, config.venue.roll)
    calendar = config.venue.calendar = config.venue.calendar.strip().upper()
    if calendar and calendar not in CALENDARS:
        why = f"{calendar[:40]!a} is not one of {', '.join(CALENDARS)}; leave it out to trade every day"
        raise mistake_in("venue.calendar", why)
    config.journal.sync = _one_of("journal.sync", config.journal.sync, ("process", "disk"))
    for name, section in ("gateway", config.gateway), ("admin", config.admin), ("journal", config.journal):
        if section.tls_key and not section.tls_certificate:
            raise mistake_in(f"{name}.tls_key", "give tls_certificate too")
    min_ms, max_ms = config.interval_ms()
    if max_ms < min_ms:
        raise mistake_in("auction.max_ms", f"{max_ms} is under min_ms, which is {min_ms}")
    _check_nats(config.journal)
    _check_addresses(config)
    if config.admin.token and not re.fullmatch(r"[!-~]+", config.admin.token):
        raise mistake_in("admin.token", "use printable ASCII characters with no spaces")
    usernames: set[str] = set()
    for place, session in enumerate(config.sessions):
        with blaming(f"sessions[{place}]"):
            _check_session(session, usernames)
    if config.partitions:
        _check_partitions(config)
    else:
        check_apart([PortUser(f"{name}.listen", at, f"{name}.listen") for name, at in config.listeners().items()])


def _check_partitions(config: Config) -> None:
    unnamed = [number for number, own in enumerate(config.partitions, 1) if own.underlyings is None]
    if len(unnamed) > 1:
        message = f"partitions {unnamed[0]} and {unnamed[1]} name no underlyings; only one can take the rest"
        raise Mistake(message, f"partitions[{unnamed[1] - 1}]")
    listeners, lines = [], []
    for number in range(1, len(config.partitions) + 1):
        own, name, table = config.of_partition(number), f"partition {number}", f"partitions[{number - 1}]"
        try:
            _check_addresses(own)
        except Mistake as mistake:
            section, key = mistake.keys[0].split(".")
            own_key = _PARTITION_LISTENERS[section] if key == "listen" else key
            raise Mistake(f"{name}: {mistake}", f"{table}.{own_key}") from None
        for section, address in own.listeners().items():
            key = _PARTITION_LISTENERS[section]
            listeners.append(PortUser(f"{name}'s {key}", address, f"{table}.{key}"))
        for key, destinations in own.feed.destinations().items():
            lines += [PortUser(f"{name}'s {key}", line, f"{table}.{key}") for line in destinations]
    check_apart(listeners)
    check_apart(lines)


def _check_addresses(config: Config) -> None:
    with blaming("gateway.listen"):
        known = {(session.username, session.password) for session in BUILT_IN_SESSIONS}
        logins = {(session.username, session.password) for session in config.sessions or BUILT_IN_SESSIONS}
        if not _is_loopback(config.gateway.listen) and known & logins:
            raise ValueError("the built-in logins work only on loopback; add [[sessions]] of your own")
    with blaming("admin.listen"):
        if not _is_loopback(config.admin.listen) and not config.admin.token:
            raise ValueError("without a token the API works only on loopback; set admin.token")
    _check_feed(config.feed)


def _is_loopback(address: str) -> bool:
    host, _ = split_address(address)
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _check_nats(journal: JournalSection) -> None:
    journal.nats = [url.strip() for url in journal.nats]
    with blaming("journal.nats"):
        for url in journal.nats:
            if "@" in url:  # the addresses go in the log
                raise ValueError("an address holds a login; use the keys user and password, or token")
            scheme, _, address = url.lower().partition("://")
            if scheme not in ("nats", "tls"):
                raise ValueError(f"{url!a} is not like nats://host:4222 or tls://host:4222")
            split_address(address)
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,23}", journal.stream):
        why = f"{journal.stream!a} must be 1 to 24 letters, digits, or _ - after the first"
        raise mistake_in("journal.stream", why)
    if bool(journal.user) != bool(journal.password):
        raise Mistake("journal.user and journal.password go together", "journal.user", "journal.password")
    if sum(map(bool, [journal.user, journal.token, journal.credentials])) > 1:
        raise Mistake("journal: give only one of user, token and credentials", "journal.token", "journal.credentials")
    if journal.nats and journal.sync == "disk":
        why = "the NATS servers decide when to sync; leave it out, and set sync_interval there"
        raise mistake_in("journal.sync", why)


def _check_feed(feed: FeedSection) -> None:
    users: dict[tuple[str, int], str] = {}
    for name, destinations in feed.destinations().items():
        key = f"feed.{name}"
        with blaming(key):
            addresses = [(usual_spelling(host), port) for host, port in map(split_address, destinations)]
        for host, port in addresses:
            if port == 0 or ":" in host:
                raise mistake_in(key, "a destination needs an IPv4 host and a port other than 0")
            if (host, port) in users:
                why = "each channel has its own sequence, and needs its own port"
                raise Mistake(f"feed: a destination is named twice, {host}:{port}; {why}", key, users[host, port])
            users[host, port] = key
    if feed.interface:
        try:
            ipaddress.IPv4Address(feed.interface)
        except ValueError:
            why = f"{feed.interface!a} is not an IPv4 address; give the interface's address, such as 127.0.0.1"
            raise mistake_in("feed.interface", why) from None
    if feed.listen:
        with blaming("feed.listen"):
            split_address(feed.listen)
    for source_id in feed.source_ids:
        if not SOURCE_ID.fullmatch(source_id):
            raise mistake_in("feed.source_ids", f"{source_id!a} must be 1 to 10 letters, digits, _ or -")


def _check_session(session: SessionConfig, usernames: set[str]) -> None:
    if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,15}", session.username):
        message = f"username {session.username!a} must be 1 to 16 letters, digits, or _ . - after the first"
        raise Mistake(message, "username")
    if session.username in usernames:
        raise Mistake(f"username {session.username} is used twice", "username")
    usernames.add(session.username)
    session.password_hash = session.password_hash.strip()
    if bool(session.password) == bool(session.password_hash):
        raise Mistake("give either password or password_hash", "password")
    if session.password and not passwords.PASSWORD.fullmatch(session.password):
        raise Mistake(passwords.PASSWORD_RULE, "password")
    if session.password_hash and not passwords.HASH.fullmatch(session.password_hash):
        raise Mistake("password_hash is not as `cube passwd` prints it", "password_hash")
    for mpid in session.mpids:
        if not re.fullmatch(r"[A-Za-z0-9]{1,4}", mpid):
            raise Mistake(f"MPID {mpid!a} must be 1 to 4 letters or digits", "mpids")
    session.mpids = list(dict.fromkeys(session.mpids))
    if session.clearing_number != "":  # OCC writes its numbers with leading zeros, and Pillar without.
        number = re.fullmatch(r"0*([1-9][0-9]{0,4})", str(session.clearing_number).strip())
        if number is None:
            raise Mistake(f"clearing_number {session.clearing_number!a} must be from 1 to 99999", "clearing_number")
        session.clearing_number = number[1]
    prevention = session.self_trade_prevention
    session.self_trade_prevention = _one_of("self_trade_prevention", prevention, SELF_TRADE_PREVENTION)
    makers: set[tuple[str, str]] = set()
    for place, maker in enumerate(session.market_makers):
        maker.mpid, key = maker.mpid or session.mpids[0], f"market_makers[{place}]"
        if not re.fullmatch(r"[A-Za-z0-9]{1,10}", maker.mmid):
            raise Mistake(f"MMID {maker.mmid!a} must be 1 to 10 letters or digits", f"{key}.mmid")
        if maker.mpid not in session.mpids:
            message = f"MMID {maker.mmid} has MPID {maker.mpid!a}, which is not in the session's mpids"
            raise Mistake(message, f"{key}.mpid")
        if (maker.mpid, maker.mmid) in makers:
            raise Mistake("an MMID is in market_makers twice", f"{key}.mmid")
        makers.add((maker.mpid, maker.mmid))
