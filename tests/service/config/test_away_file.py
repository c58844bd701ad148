"""The key venue.away."""

import asyncio

import pytest

from cube_service.base.errors import SetupError
from cube_service.config.partition_choice import choose_partition
from cube_service.config.preflight import prepare
from cube_service.config.settings import load_config
from cube_service.engine.order import BUY
from cube_service.server.run import run_venue
from support.live import write_config

CHAIN = """symbol,bid,ask
XYZ   270115C00040000,10.05,10.45
XYZ   270115C00045000,,
QRS   270115C00090000,0,0.29
XYZ   270115C00041000,9.00,9.50
ZZZ   270115C00040000,1.00,1.10
"""


def configured(tmp_path, more="", chain=CHAIN):
    (tmp_path / "away.csv").write_text(chain)
    return load_config(write_config(tmp_path, more=f'venue.away = "away.csv"\n{more}'))


def test_listed_quotes_are_taken_and_the_rest_counted(tmp_path):
    config = configured(tmp_path)
    prepared = prepare(config)
    assert prepared.setup.away == [(10000, 1005, 1045), (20000, None, 29)]
    assert prepared.warnings == [
        "venue.away: skipped 2: quotes for contracts that are not listed, such as XYZ 270115C00041000"
    ]
    assert f"away market: each day begins with quotes in 2 series, from {config.venue.away}" in prepared.summary(config)


def test_each_partition_has_its_share(tmp_path):
    config = configured(tmp_path, 'partitions = [{ underlyings = ["QRS"] }, {}]')
    shares = [prepare(choose_partition(config, number)).setup.away for number in (1, 2)]
    assert shares == [[(20000, None, 29)], [(10000, 1005, 1045)]]


def test_a_root_is_found_whatever_its_punctuation(tmp_path):
    (tmp_path / "series.txt").write_text("3|7|BRK B|8|1|N|6|C|1\n50|71|8|1|7|100|350119|C|7.50|4|BRK B|BRK.B|0|0|0")
    config = configured(tmp_path, 'venue.instruments = "series.txt"', "symbol,bid,ask\nBRKB  350119C00007500,1.10,1.20")
    assert prepare(config).setup.away == [(71, 110, 120)]


def test_a_file_that_cannot_be_read_names_the_key(tmp_path):
    with pytest.raises(SetupError, match=r"^venue\.away: .*away\.csv"):
        prepare(configured(tmp_path, chain="nothing of use"))


async def test_fresh_quotes_do_not_conflict_with_the_day_and_begin_the_next(tmp_path):
    bids = []
    for bid, new_day in ("10.05", False), ("10.15", False), ("10.15", True):
        config = configured(tmp_path, chain=CHAIN.replace("10.05", bid))
        async with run_venue(config, asyncio.Event(), new_day) as server:
            bids.append(server.venue.day.core.engine.directory.series[10000].writable_book(BUY).away_rank)
    assert bids == [1005, 1005, 1015]
