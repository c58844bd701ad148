"""Slips in a configuration or a mapping file that are easy to make and hard to see."""

import pytest

from cube_service.base.errors import SetupError
from cube_service.config.preflight import prepare
from cube_service.config.settings import load_config


def prepared(folder, line):
    (folder / "venue.toml").write_text(f"[venue]\n{line}\n")
    return prepare(load_config(folder / "venue.toml"))


def test_mapping_files_that_were_joined_keep_their_rows(tmp_path):
    parts = ["3|7|ABC|8|1|N|6|C|1|1|1|1\r\n", "50|71|8|1|7|100|350119|C|7.5|4|ABC|ABC|0|0|0\r\n"]
    (tmp_path / "series.txt").write_bytes(b"".join(part.encode("utf-8-sig") for part in parts))
    assert [row.index for row in prepared(tmp_path, 'instruments = "series.txt"').setup.catalog.series] == [71]


def test_a_backslash_that_became_an_escape_makes_no_folder(tmp_path):
    with pytest.raises(SetupError, match=r"line 2: venue\.data_dir: the path has a control character"):
        prepared(tmp_path, r'data_dir = "runs\today"')


@pytest.mark.parametrize(
    ("line", "start"),
    [
        ('hours = "09:30-16:00 est"', "venue.hours: EST has no summer time"),
        ('roll = "17:00 EST"', "venue.roll: EST has no summer time"),
        ('data_dir = "%RUNS%/cube"', "venue.data_dir: nothing is expanded"),
    ],
)
def test_what_works_but_hardly_as_it_was_meant_brings_a_warning(tmp_path, monkeypatch, line, start):
    monkeypatch.setenv("RUNS", "runs")
    (warning,) = prepared(tmp_path, line).warnings
    assert warning.startswith(start)
