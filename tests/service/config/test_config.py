"""The configuration file and the trading hours."""

from datetime import UTC, datetime

import pytest

from cube_service.base.errors import SetupError
from cube_service.config.preflight import prepare, session_setups
from cube_service.config.settings import Config, load_config
from cube_service.config.trading_hours import Hours
from cube_service.schema.catalog import built_in_catalog
from cube_service.schema.commands import MarketMakerSetup, SessionSetup

SESSION = '[[sessions]]\nusername = "U"\npassword = "p"\nmpids = ["M"]\n'


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "venue.toml").write_bytes(text.encode(encoding))
    return load_config(tmp_path / "venue.toml")


def test_every_key_has_a_default_and_paths_are_relative_to_the_file(tmp_path):
    wanted = Config()
    wanted.venue.data_dir = str(tmp_path / "data")
    assert load(tmp_path, "") == wanted
    assert load(tmp_path, 'venue.instruments = "a/b.txt"').venue.instruments == str(tmp_path / "a" / "b.txt")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_file_as_an_editor_saves_it(tmp_path, encoding):
    text = '# café\n\n[venue]\n rulebook = "Pillar" \n' + SESSION
    assert load(tmp_path, text.replace("\n", "\r\n"), encoding) == load(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[auction]\nmin_millis = 100", "auction: unknown key `min_millis`"),
        ("[auctions]", "unknown section `auctions`; did you mean auction?"),
        ("auction.min_ms = 99", "auction.min_ms: must be a whole number from 100 to 1000"),
        ("auction.max_ms = 1001", "auction.max_ms: must be a whole number from 100 to 1000"),
        ("auction = { min_ms = 300, max_ms = 200 }", "auction.max_ms: 200 is under min_ms"),
        ("\n[venue", "line 2"),
        ('venue.rulebook = "other"', "venue.rulebook: 'other' is not one of pillar, classic"),
        ('venue.hours = "9-5"', "venue.hours: '9-5' is neither"),
        ('venue.hours = "16:00-09:30 UTC"', "the open must come before the close"),
        ('venue.hours = "09:30-25:00 UTC"', "venue.hours: 25:00 is not a time of day"),
        ('venue.hours = "09:30-16:00 Mars"', "'Mars' is not a time zone"),
        ('gateway.listen = "9001"', "gateway.listen: '9001' is not a host and port"),
        ('gateway.listen = "127.0.0.1:70000"', "is not a host and port"),
        ('gateway.listen = "0.0.0.0:9001"', "the built-in logins work only on loopback"),
        ('admin.listen = "0.0.0.0:9100"', "set admin.token"),
        ('admin.token = "a b"', "admin.token: use printable"),
        ('feed.top = "127.0.0.1:1"', "feed.top: must be a list in brackets"),
        ('feed.top = ["127.0.0.1:0"]', "feed.top: a destination needs"),
        ('feed.top = ["127.0.0.1:9202"]', "a destination is named twice"),
        ('feed.interface = "lo"', "feed.interface:"),
        ('journal.nats = ["127.0.0.1:4222"]', "journal.nats: '127.0.0.1:4222' is not like nats://host:4222"),
        ('journal.nats = ["nats://me:secret@127.0.0.1:4222"]', "journal.nats: an address holds a login"),
        ('journal.stream = "a.b"', "journal.stream: 'a.b' must be"),
        ('journal.user = "me"', "journal.user and journal.password go together"),
        ('journal = { token = "t", credentials = "c" }', "only one of user, token and credentials"),
        ('journal = { nats = ["nats://127.0.0.1:4222"], sync = "disk" }', "set sync_interval there"),
        (SESSION + 'self_trade_prevention = "yes"', "self_trade_prevention: 'yes' is not one of none, cancel_newest"),
        (SESSION + 'market_makers = [{mmid = "A B"}]', "MMID 'A B' must be"),
        (SESSION + 'market_makers = [{mmid = "A", mpid = "X"}]', "MPID 'X', which is not in the session's mpids"),
        (SESSION + 'market_makers = [{mmid = "A"}, {mmid = "A"}]', "an MMID is in market_makers twice"),
        (SESSION * 2, "sessions[1]: username U is used twice"),
        (SESSION.replace('"U"', '"U U"'), "sessions[0]: username 'U U'"),
        (SESSION.replace('"M"', '"TOOLONG"'), "MPID 'TOOLONG'"),
        (SESSION.replace('"p"', '"p "'), "the password must be"),
        (SESSION.replace("password", "password_hash"), "password_hash is not as `cube passwd` prints it"),
        (SESSION + "max_order_quantity = 0", "max_order_quantity: must be a whole number from 1 to 999999"),
        (
            'gateway.listen = "0.0.0.0:1"\n' + SESSION.replace('"U"', '"MAKER"').replace('"p"', '"maker"'),
            "built-in logins",
        ),
        ('journal.sync = "always"', "journal.sync: 'always' is not one of process, disk"),
        ('venue.roll = "17:00"', "venue.roll: '17:00' is neither"),
        ('admin.tls_key = "key.pem"', "admin.tls_key: give tls_certificate too"),
        ('feed.source_ids = ["A B"]', "feed.source_ids: 'A B' must be"),
        ('feed.top_recovery = ["127.0.0.1:9201"]', "a destination is named twice"),
        (SESSION.replace('password = "p"', ""), "sessions[0]: give either password or password_hash"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(SetupError) as error:
        load(tmp_path, text)
    assert str(error.value).startswith(f"{tmp_path / 'venue.toml'} line ")
    assert message in str(error.value)


MISTAKES = {
    "a misspelt key": ("[gateway]\n\nlistn = 1", "3: gateway: unknown key `listn`; did you mean listen?"),
    "a misspelt section": ("\n[Gatway]\nlisten = 1", "2: unknown section `Gatway`; did you mean gateway?"),
    "a key in another section": ("[venue]\nttl = 1", "2: venue: unknown key `ttl`; it belongs under [feed]"),
    "a key with no section": ('\nhours = "always"', "2: unknown key `hours`; it belongs under [venue]"),
    "a key like no other": ("auction.colour = 1", "1: auction: unknown key `colour`; use one of min_ms, max_ms"),
    "a key with a control code": ('"\\u001b[2J" = 1', "1: unknown key `\\x1b[2J`"),
    "a misspelt value": ('[venue]\nrulebook = "clasic"', "pillar, classic; did you mean classic?"),
    "a misspelt zone": ('venue.roll = "17:00 America/NewYork"', "; did you mean America/New_York?"),
    "a later session": (SESSION + SESSION.replace('"U"', '"V"') + "mpid = 1", "9: sessions[1]: unknown key `mpid`"),
    "a missing key": (SESSION + '[[sessions]]\nusername = "V"', "5: sessions[1]: missing key `mpids`"),
    "a row of a long list": (
        SESSION + 'market_makers = [\n{mmid = "A"},\n{mmid = "?"},\n]',
        "7: sessions[0]: MMID '?'",
    ),
    "one pair of brackets": ('[sessions]\nusername = "U"', "1: sessions: must be a list of sections, each headed [["),
    "two pairs of brackets": ("[[venue]]", "1: venue: must be one section, headed [venue]"),
    "a quoted number": ('feed.ttl = "1"', "1: feed.ttl: must be a whole number from 0 to 255, with no quotes"),
    "a truth for a number": ("feed.ttl = true", "1: feed.ttl: must be a whole number"),
    "a time for text": ("venue.roll = 17:00:00", "1: venue.roll: must be text in quotes"),
    "no quotes": ("\nvenue.hours = always", "2: column 15: the value cannot be read; put text in straight quotes"),
    "a Windows path": ('venue.data_dir = "C:\\data"', "use single quotes"),
    "a key twice": ("feed.ttl = 1\nfeed.ttl = 2\n", "2: column 13: this key or section is given twice"),
    "an open list": ('\nfeed.top = ["a"\n\n', "2: at the end of the file: a list needs commas"),
    "deep lists": ("\nfeed.top = " + "[" * 5000 + "]" * 5000, "2: the value is nested too deeply"),
    "deep tables": ("\nfeed = " + "{a=" * 5000 + "1" + "}" * 5000, "2: the value is nested too deeply"),
    "a deep key": ("\n" + "a." * 100_000 + "a = 1", "2: the key has too many parts"),
    "a long number": ("\nfeed.ttl = " + "9" * 5000, "2: the number is too long"),
    "a long hexadecimal": ("\nfeed.ttl = 0x" + "f" * 5000, "2: feed.ttl: must be a whole number from 0 to 255"),
    "a NUL in a folder": ('venue.data_dir = "a\\u0000"', "1: venue.data_dir: a path cannot hold a NUL"),
    "a NUL in a file": ('admin.tls_certificate = "\\u0000"', "1: admin.tls_certificate: a path cannot hold a NUL"),
    "a default's port": ('\nadmin.listen = "127.0.0.1:9001"', "2: gateway.listen and admin.listen both use port 9001"),
    "a wildcard's port": ('feed.listen = "0.0.0.0:9100"', "1: admin.listen and feed.listen both use port 9100"),
    "localhost's port": ('feed.listen = "LocalHost:9001"', "1: gateway.listen and feed.listen both use port 9001"),
    "a short spelling's port": ('feed.listen = "127.1:9001"', "both use port 9001"),
    "an IPv6 port": ('feed.listen = "[::]:7"\nadmin.listen = "[0::1]:7"', "both use port 7"),
    "one destination": ('feed.top = ["localhost:9202"]', "1: feed: a destination is named twice, 127.0.0.1:9202"),
    "a partition's port": (
        '[[partitions]]\nunderlyings = ["A"]\n[[partitions]]\nadmin = "127.0.0.1:9001"',
        "4: partition 1's gateway and partition 2's admin both use port 9001",
    ),
    "an unset variable": ('\nadmin.token = "${UNSET}"', "2: admin.token: the environment variable UNSET is not set"),
    "an empty variable": ('admin.token = "${EMPTY}"', "1: admin.token: the environment variable EMPTY is empty"),
    "a variable's default": ('admin.token = "${UNSET:-a}"', "a variable cannot have a default"),
    "a bare variable": ('venue.data_dir = "$HOME/a"', "write ${HOME} for a variable"),
    "a stranger's home": ('venue.data_dir = "~no such user/a"', "is nobody's home folder"),
}


@pytest.mark.parametrize("what", MISTAKES)
def test_a_mistake_has_its_line_and_a_way_out(tmp_path, monkeypatch, what):
    monkeypatch.setenv("EMPTY", "")
    monkeypatch.delenv("UNSET", raising=False)
    text, message = MISTAKES[what]
    with pytest.raises(SetupError) as error:
        load(tmp_path, text)
    assert (f"venue.toml line {message}" if message[0].isdigit() else message) in str(error.value)


@pytest.mark.parametrize("address", ["127.0.0.2:9001", "[::]:9001"])
def test_listeners_on_different_hosts_may_have_one_port(tmp_path, address):
    assert load(tmp_path, f'feed.listen = "{address}"').feed.listen == address


def test_the_home_folder_and_variables_are_expanded(tmp_path, monkeypatch):
    for name, value in {"HOME": "/home/me", "PORT": "7", "SECRET": "${PORT}$1"}.items():
        monkeypatch.setenv(name, value)
    text = 'venue = { data_dir = "~/a", instruments = "${HOME}/b", away = "./~c" }\nfeed.top = ["127.0.0.1:${PORT}"]\n'
    config = load(tmp_path, text + SESSION.replace('"p"', '"${SECRET}"'))
    paths = config.venue.data_dir, config.venue.instruments, config.venue.away
    assert paths == ("/home/me/a", "/home/me/b", str(tmp_path / "~c"))
    assert (config.feed.top, config.sessions[0].password) == (["127.0.0.1:7"], "${PORT}$1")


@pytest.mark.parametrize(("password", "warned"), [("pa$$word", 0), ("${", 0), ("$PATH", 1), ("a${PATH}", 1)])
def test_a_password_with_a_dollar_sign_is_as_it_is_written(tmp_path, password, warned):
    config = load(tmp_path, SESSION.replace('"p"', f'"{password}"'))
    assert config.sessions[0].password == password
    warning = "the password of U is taken as it is written; for a variable, write ${NAME} and nothing else"
    assert prepare(config).warnings == [warning] * warned


@pytest.mark.parametrize("folder", ["~/cube", "${UNSET}/cube"])
def test_a_data_folder_that_was_made_under_its_literal_name_is_kept(tmp_path, folder):
    (tmp_path / folder).mkdir(parents=True)
    config = load(tmp_path, f'venue.data_dir = "{folder}"')
    assert config.venue.data_dir == str(tmp_path / folder)
    assert f"the data is in {tmp_path / folder};" in prepare(config).warnings[0]


@pytest.mark.parametrize(
    ("hours", "roll", "first"),
    [
        ("09:30-16:00 America/New_York", "17:00 UTC", "2027-07-01 13:00"),
        ("09:30-16:00 America/New_York", "20:30 UTC", "2027-11-07 15:30"),  # only in winter
        ("09:30-16:00 America/New_York", "14:00 Europe/London", "2027-10-31 10:00"),  # London's clocks change first
        ("09:30-16:00 America/New_York", "16:00 America/New_York", None),
        ("09:30-16:00 America/New_York", "21:00 UTC", None),
        ("00:00-16:00 UTC", "", None),
        ("always", "17:00 UTC", None),
    ],
)
def test_a_roll_inside_the_hours_is_found_in_any_season(hours, roll, first):
    found = Hours(hours, roll).first_roll_in_hours(int(datetime(2027, 7, 1, tzinfo=UTC).timestamp()) * 10**9)
    assert (found and f"{found:%Y-%m-%d %H:%M}") == first


@pytest.mark.parametrize(
    ("text", "interval"),
    [
        ("", (100, 100)),
        ("auction.max_ms = 300", (100, 300)),
        ('venue.rulebook = "classic"', (500, 750)),
        ('venue.rulebook = "classic"\nauction.min_ms = 200', (200, 200)),
        ('venue.rulebook = "classic"\nauction.max_ms = 600', (500, 600)),
        ('venue.rulebook = "classic"\nauction.max_ms = 200', (200, 200)),
    ],
)
def test_the_interval_defaults_to_the_rulebooks(tmp_path, text, interval):
    assert load(tmp_path, text).interval_ms() == interval


def test_a_sessions_settings_reach_the_set_up(tmp_path):
    text = SESSION + 'self_trade_prevention = "Cancel_Both"\naon_notice_given = false\n'
    text += 'market_makers = [{mmid = "ALL"}, {mmid = "ONE", appointments = ["qrs"]}]'
    makers = [MarketMakerSetup("ALL", "M", [1, 2, 3]), MarketMakerSetup("ONE", "M", [2])]
    assert session_setups(load(tmp_path, text), built_in_catalog()) == [SessionSetup("U", ["M"], 0, 4, False, makers)]
    with pytest.raises(SetupError, match="MMID ONE is appointed in 'ZZZ', which is not listed"):
        session_setups(load(tmp_path, text.replace("qrs", "zzz")), built_in_catalog())


@pytest.mark.parametrize(("day", "open_hour"), [((2027, 3, 13), 14), ((2027, 3, 14), 13)])
def test_the_hours_follow_daylight_saving(day, open_hour):
    def at(hour, minute):
        return int(datetime(*day, hour, minute, tzinfo=UTC).timestamp()) * 10**9

    hours, opens, closes = Hours("9:30 - 16:00 america/new_york"), at(open_hour, 30), at(open_hour + 7, 0)
    phases = [hours.phase_at(moment) for moment in (opens - 1, opens, closes - 1, closes)]
    assert [(phase.status, ends) for phase, ends in phases] == [
        ("preopen", opens),
        ("open", closes),
        ("open", closes),
        ("closed", closes + 8 * 3600 * 10**9),
    ]


def test_when_the_day_rolls():
    def at(day, hour):
        return int(datetime(2027, 3, day, hour, tzinfo=UTC).timestamp()) * 10**9

    assert Hours("09:30-16:00 America/New_York").next_roll_ns(at(13, 15)) == at(14, 5)
    evening = Hours("always", "17:00 america/new_york")
    assert [evening.next_roll_ns(moment) for moment in (at(13, 22) - 1, at(13, 22))] == [at(13, 22), at(14, 21)]
    assert Hours("always").next_roll_ns(0) == Hours("09:30-16:00 UTC", "Never").next_roll_ns(0) > at(31, 0) * 2
