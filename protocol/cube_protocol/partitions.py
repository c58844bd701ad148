"""How this venue's ids encode the day and the partition. Partitions count from 1; 0 means there are none."""

from typing import Final

PARTITIONS_MAX: Final = 99
IDS_PER_DAY: Final = 10**12  # It keeps order and auction ids unique across the days of a data folder.
IDS_PER_PARTITION: Final = IDS_PER_DAY // (PARTITIONS_MAX + 1)
STRATEGY_STEP: Final = PARTITIONS_MAX + 1
_STRATEGIES_FROM: Final = 2 * 10**9  # A venue without partitions lists its strategies below this.


def first_id(day: int, partition: int) -> int:
    """Returns the partition's first order id of the day, which is also its first auction id."""
    return (day - 1) * IDS_PER_DAY + partition * IDS_PER_PARTITION + 1


def partition_of_id(order_or_auction_id: int) -> int:
    return (order_or_auction_id - 1) % IDS_PER_DAY // IDS_PER_PARTITION


def first_strategy_index(partition: int) -> int:
    return _STRATEGIES_FROM + partition


def partition_of_strategy(index: int) -> int:
    """This holds only for a strategy that a firm listed. One from the mapping file may have any index."""
    return index % STRATEGY_STEP if index >= _STRATEGIES_FROM else 0
