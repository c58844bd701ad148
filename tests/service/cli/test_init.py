"""`cube init`."""

import re
import shlex
import stat
from datetime import date, timedelta
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cube_service.config import init_files
from cube_service.config.mapping.reader import load_mapping_file
from cube_service.config.settings import load_config
from cube_service.schema.catalog import built_in_catalog
from support.live import served, write_config
from support.shell import Shell


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def secrets_in(path):
    config = load_config(Path(path))
    return [config.admin.token, *(session.password for session in config.sessions)]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_files_pass_the_check_and_hold_fresh_secrets_in_private():
    printed = Shell()("init").stdout + Shell()("init a/b --json").stdout
    found = secrets_in("venue.toml") + secrets_in("a/b/venue.toml")
    assert len(set(found)) == len(found) == 18
    assert not [secret for secret in found if len(secret) < 32 or secret in printed]
    assert stat.S_IMODE(Path("venue.toml").stat().st_mode) == 0o600
    checked = Shell()("check --config a/b/venue.toml").stdout
    assert f"listed: {30 * len(init_files.expiries(date.today()))} series" in checked
    assert checked.endswith("ok\n")
    assert "skipped" not in checked


def test_the_keys_that_are_commented_out_are_real():
    Path("venue.toml").write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", init_files.configuration()))
    config = load_config(Path("venue.toml"))
    assert (config.interval_ms(), config.gateway.tls_key, config.admin.tls_key) == ((1000, 1000), "key.pem", "key.pem")


@pytest.mark.parametrize("name", ["venue.toml", "series.txt"])
def test_nothing_is_replaced_unless_asked(tmp_path, name):
    Path(name).write_text("mine")
    assert f"{name} is there already" in Shell().refusal("init", code=2)
    assert contents(tmp_path) == {name: b"mine"}
    assert Shell()("init --force").exit_code == 0
    assert sorted(contents(tmp_path)) == ["series.txt", "venue.toml"]
    assert b"mine" not in contents(tmp_path).values()
    assert stat.S_IMODE(Path("venue.toml").stat().st_mode) == 0o600


def test_a_link_is_not_written_through():
    Path("venue.toml").symlink_to("elsewhere")
    Shell().refusal("init", code=2)
    assert Shell()("init --force").exit_code == 0
    assert not Path("elsewhere").exists()


def test_a_place_that_will_not_do():
    Path("file").touch()
    Path("venue.toml").mkdir()
    assert "cannot write in file: it is not a folder" in Shell().refusal("init file", code=2)
    assert "cannot write in file/in: Not a directory" in Shell().refusal("init file/in", code=2)
    assert "venue.toml is a folder" in Shell().refusal("init --force", code=2)
    assert not Path("series.txt").exists()


@given(st.dates(date(2026, 1, 1), date(2090, 1, 1)))
def test_the_expiries_are_third_fridays_that_lie_ahead(today):
    days = init_files.expiries(today)
    assert all(day.weekday() == 4 and 15 <= day.day <= 21 for day in days)
    assert timedelta(14) <= days[0] - today < timedelta(14 + 35)
    assert all(day > today for day in days if day != date(2035, 1, 19))
    assert max(days) - today > timedelta(365)
    assert len(set(days)) == len(days)


def test_the_chain_extends_the_built_in_one():
    Path("series.txt").write_text(init_files.mapping_file(date(2026, 12, 18)))
    catalog, built_in = load_mapping_file(Path("series.txt"))[0], built_in_catalog()
    assert catalog.underlyings == built_in.underlyings
    assert [series for series in catalog.series if series.index % 10_000 < 20] == built_in.series
    assert {series.maturity for series in catalog.series} == {"270115", "270219", "280121", "350119"}


@pytest.mark.system
def test_the_printed_commands_work_where_a_venue_has_run_before(tmp_path):
    (folder := tmp_path / "my venue").mkdir()
    with served(write_config(folder)):
        pass
    (printed,) = Shell().events("init --force", "my venue")
    serve, send, state, _ = map(shlex.split, printed["next"])
    assert serve == ["cube", "serve", "--config", "my venue/venue.toml", "--new-day"]
    config = Path(printed["config"])
    config.write_text(re.sub(r'\["127.*?\]', "[]", re.sub(r':9[012]0[01]"(?!\])', ':0"', config.read_text())))
    with served(*serve[3:]) as venue:
        assert "bought 50 at 1.20" in Shell()("", *send[1:], "--gateway", venue.gateway).stdout
        assert "BOT-QUOTER" in Shell()("", *state[1:], "--admin", venue.admin).stdout
