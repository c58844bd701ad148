"""The core of partition 2, which has the first underlying. Partition 1 has the rest."""

import msgspec
import pytest

from cube_protocol import feed, gateway
from cube_protocol.partitions import IDS_PER_PARTITION, partition_of_id
from cube_service.config.partition_map import share_of
from cube_service.schema.catalog import StrategyListing
from support.simulated import A, B, C, Simulated, catalog, new_cross, new_order, new_strategy

FAR, FAR_TOO = [row.index for row in catalog().series if row.underlying != 1]
OWNERS = {1: 2, 2: 1, 3: 1}


def share(owners=OWNERS, strategies=()):
    return share_of(msgspec.structs.replace(catalog(), strategies=list(strategies)), owners, 2)


@pytest.fixture
def venue():
    return Simulated(listed=share())


def deal(venue, client_id):
    venue.ask(new_order(client_id))
    return venue.ask(new_order(client_id + 1, side=2))[-1]


def test_its_number_is_in_every_id(venue):
    strategy, fill = venue.ask(new_strategy([(A, 1), (B, -1)]))[0], deal(venue, 1)
    auction_id = venue.ask(new_cross(3))[0].auction_id
    assert (strategy.symbol, auction_id, fill.deal_id) == (2_000_000_002, 20_000_000_001, 1 << 32 | 8 << 16 | 2 << 8)
    assert (partition_of_id(fill.order_id), venue.sessions["ONE"].gt.id) == (2, 13 << 56 | 1 << 40 | 2 << 24 | 1)
    reference = venue.reports(name="ref")
    assert [(m.index, m.channel) for m in reference if isinstance(m, gateway.UnderlyingReference)] == [(1, 2)]
    messages = [m for packets in venue.packets.values() for data in packets for m in feed.decode(data).messages]
    named = {(type(m).__name__, getattr(m, key)) for m in messages for key in ("system", "channel") if hasattr(m, key)}
    kinds = "SequenceReset", "TimeReference", "SymbolMapping", "SeriesMapping", "StrategyMapping"
    assert named == {(kind, 2) for kind in kinds}


def test_no_id_comes_again_on_the_next_day(venue):
    first = venue.ask(new_strategy([(A, 1), (B, -1)]))[0].symbol, deal(venue, 1).deal_id >> 32
    venue.venue.roll()
    second = venue.ask(new_strategy([(A, 1), (C, -1)]))[0].symbol, deal(venue, 1).deal_id >> 32
    assert (first, second) == ((2_000_000_002, 1), (2_000_000_102, 2))
    assert venue.ask(new_order(3))[0].order_id == 1_020_000_000_003


def test_a_new_strategy_keeps_clear_of_another_partitions_from_the_mapping_file():
    venue = Simulated(listed=share(strategies=[StrategyListing(2_000_000_002, [(FAR, 1), (FAR_TOO, -1)])]))
    assert venue.ask(new_strategy([(A, 1), (B, -1)]))[0].symbol == 2_000_000_102


def test_its_order_ids_stop_short_of_the_next_partitions(venue):
    venue.sequencer.core.engine.executor.next_order_id += IDS_PER_PARTITION - 20
    assert partition_of_id(venue.ask(new_order(1))[0].order_id + 19) == 2
    assert venue.ask(new_order(2))[0].reason == 77


@pytest.mark.parametrize(
    ("message", "what"),
    [
        (new_order(1, symbol=FAR), f"SymbolID {FAR}"),
        (new_order(1, symbol=2_000_000_101), "SymbolID 2000000101"),
        (new_cross(1, symbol=FAR), f"SymbolID {FAR}"),
        (gateway.Cancel(symbol=FAR, mpid="AAAA", client_id=2, original_id=1), f"SymbolID {FAR}"),
        (gateway.BulkCancel(symbol=FAR, mpid="AAAA", client_id=1, target_username="ONE"), f"SymbolID {FAR}"),
        (gateway.BulkCancel(symbol=2, mpid="AAAA", client_id=1, target_username="ONE"), "underlying 2"),
        (new_strategy([(FAR, 1), (FAR_TOO, -1)]), f"leg {FAR}"),
    ],
)
def test_a_request_for_another_partition(venue, message, what):
    assert {reject.reason for reject in venue.ask(message)} == {80}
    assert f"{what} is on partition 1, and this is partition 2" in venue.log[-1]


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (new_order(1, symbol=999_999), 20),
        (new_order(1, symbol=2_000_000_102), 20),
        (new_strategy([(A, 1), (FAR, -1)]), 234),
        (new_strategy([(FAR, 1), (999_999, -1)]), 90),
    ],
)
def test_what_no_partition_would_take_is_rejected_as_by_one_venue(venue, message, reason):
    assert [reject.reason for reject in venue.ask(message)] == [reason]


@pytest.mark.parametrize("today", [share(), catalog()], ids=["divided otherwise", "undivided"])
def test_a_gtc_order_whose_underlying_moves_away_is_rejected_aloud(today):
    venue = Simulated(listed=today)
    venue.ask(new_order(1, time_in_force=6))
    venue.plan.setup.catalog = share({1: 1, 2: 2, 3: 1})
    venue.venue.roll()
    assert [(m.client_id, m.reason) for m in venue.reports()] == [(1, 80)]
    assert "has moved to partition 1; enter it again there" in venue.log[-1]
