"""Which venue and which login. The defaults are only worked out here, and never dialled."""

import shutil
import subprocess

import pytest
import typer

from cube_service.cli.targets import find_target
from cube_service.config.passwords import hash_password
from support.shell import Shell, deaf_address

ORDER = "send order buy 1 10000 1.00"
SESSIONS = """sessions = [
    {username = "MM", password = "m", mpids = ["MM"], market_makers = [{mmid = "M1"}]},
    {username = "ONE", password = "first", mpids = ["ONE"]},
    {username = "TWO", password = "second", mpids = ["TWO", "TOO"]},
]
"""


def target_of(tmp_path, text, **flags):
    (tmp_path / "venue.toml").write_text(text)
    return find_target(tmp_path / "venue.toml", **flags)


def addresses(target):
    return [target.gateway, target.admin, target.request_server]


def test_the_defaults_are_the_venues():
    target = find_target()
    assert addresses(target) == ["127.0.0.1:9001", "127.0.0.1:9100", "127.0.0.1:9200"]
    assert [target.login(), target.login(place=1)] == [("BROKER", "broker"), ("MAKER", "maker")]
    assert (target.token, target.gateway_tls, target.admin_tls) == ("", None, None)


def test_the_other_addresses_follow_the_host_that_is_given():
    assert addresses(find_target(gateway="127.0.0.7:5")) == ["127.0.0.7:5", "127.0.0.7:9100", "127.0.0.7:9200"]


def test_the_file_gives_what_the_flags_do_not(tmp_path):
    text = SESSIONS + 'gateway.listen = "0.0.0.0:7"\nadmin = {listen = "[::]:8", token = "t"}'
    target = target_of(tmp_path, text)
    assert (target.gateway, target.admin, target.token) == ("127.0.0.1:7", "[::1]:8", "t")
    assert [target.login(place=place).username for place in range(3)] == ["ONE", "TWO", "TWO"]
    assert [target.login("MM"), target.login("ONE", "other")] == [("MM", "m"), ("ONE", "other")]
    target = target_of(tmp_path, text, admin="https://127.0.0.2:9/", token="u")
    assert (target.admin, target.token, target.admin_tls.check_hostname) == ("127.0.0.2:9", "u", True)


def test_a_partition_must_be_named(tmp_path, capsys):
    text = 'partitions = [{underlyings = ["XYZ"]}, {}]'
    assert addresses(target_of(tmp_path, text, partition=2)) == ["127.0.0.1:9011", "127.0.0.1:9110", "127.0.0.1:9210"]
    with pytest.raises(typer.Exit):
        target_of(tmp_path, text)
    assert "name one of them with --partition" in capsys.readouterr().err


def test_an_address_that_is_not_known_matters_only_when_it_is_wanted(tmp_path, capsys):
    target = target_of(tmp_path, 'feed.listen = ""\ngateway.listen = "127.0.0.1:0"')
    assert target.admin == "127.0.0.1:9100"
    for name in "gateway", "request_server":
        with pytest.raises(typer.Exit):
            getattr(target, name)
        assert f"no fixed port for --{name.replace('_', '-')}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--gateway 9001", "--gateway: '9001' is not a host and port"),
        ("--config absent.toml", "absent.toml: No such file"),
        ("--user NOBODY", "the login NOBODY is not among BROKER, MAKER, QUOTER; give its password"),
        ("--user ÜBER --password x", "is not 1 to 16 ASCII characters"),
        ("--password " + "x" * 33, "1 to 32 printable ASCII"),
        ("--mpid TOOLONG", "--mpid: 'TOOLONG' is not"),
        ("--tls-ca absent.pem", "cannot use absent.pem: No such file"),
        (f"--tls-ca {__file__}", "it has no PEM certificate"),
    ],
)
def test_bad_options(options, words):
    with deaf_address() as address:
        assert words in Shell().refusal(f"{ORDER} {options}", code=2, CUBE_GATEWAY=address)


def test_credentials_come_from_a_flag_then_the_environment_then_the_file(shell_for):
    sh = shell_for(SESSIONS.replace('password = "second"', f'password_hash = "{hash_password("second")}"'))
    config = str(sh.venue.folder / "venue.toml")
    assert "status 24 (bad login); give the venue's own --config" in sh.refusal(ORDER, code=1)
    assert sh(ORDER, "--config", config).exit_code == 0
    assert "TWO has only a password_hash" in sh.refusal(ORDER, code=2, CUBE_CONFIG=config, CUBE_USER="TWO")
    assert sh(ORDER, CUBE_USER="TWO", CUBE_PASSWORD="second").exit_code == 0
    assert sh(ORDER, "--password", "second", "--mpid", "TOO", CUBE_USER="TWO", CUBE_PASSWORD="wrong").exit_code == 0
    assert sh.venue.log().count("TWO at 127.0.0.1") >= 2
    assert "160 (invalid mpid)" in sh.refusal(ORDER, "--mpid", "TOO", code=1, CUBE_CONFIG=config)


def test_a_lock_out_says_how_to_avoid_it(shell_for):
    sh = shell_for("gateway.lockout = 2")
    assert sh(ORDER).exit_code == 0
    assert "set gateway.lockout = 0" in sh.refusal(ORDER, code=1)


def test_an_absent_venue(sh):
    with deaf_address() as address:
        for line, what in [
            (f"{ORDER} --gateway", "gateway"),
            ("ctl roll --admin", "admin API"),
            ("send response 1 1.00 --request-server", "request server"),
        ]:
            assert f"cannot reach the {what} at {address}: nothing listens there" in sh.refusal(line, address, code=1)


def test_the_wrong_port_of_the_venue(sh):
    assert "cannot reach the gateway" in sh.refusal(ORDER, "--gateway", sh.venue.admin, code=1)
    assert "cannot reach the admin API" in sh.refusal("ctl roll --admin", sh.venue.gateway, code=1)


def test_tls(shell_for, tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not on the path")
    new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1"
    leaf = "-CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    for name, more in ("ca", "-addext keyUsage=keyCertSign"), ("own", leaf), ("other", leaf):
        command = f"{new} -subj /CN={name} -keyout {name}.key -out {name}.pem {more}"
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    for name in "own", "other":
        with (tmp_path / f"{name}.pem").open("a") as chain:
            chain.write((tmp_path / "ca.pem").read_text())
        keys = f'{{tls_certificate = "{name}.pem", tls_key = "{name}.key"}}'
        (tmp_path / f"{name}.toml").write_text(f"gateway = {keys}\nadmin = {keys}")
    sh = shell_for(tmp_path / "own.toml")
    for line in ORDER, "ctl halt QRS":
        assert sh(line, "--config", tmp_path / "own.toml").exit_code == 0
        assert sh(line, "--tls-ca", tmp_path / "ca.pem").exit_code == 0
        assert "its certificate is not trusted" in sh.refusal(line, "--tls", code=1)
        assert "its certificate is not trusted" in sh.refusal(line, "--config", tmp_path / "other.toml", code=1)
        assert "whether it needs --tls" in sh.refusal(line, code=1)
    sh.venue.operator.roll()
