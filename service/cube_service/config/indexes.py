"""Chooses the index of a new underlying or series from its name, so that a name always gets the same one."""

import zlib
from collections.abc import Callable

from cube_clients.symbols import OccSymbol
from cube_protocol.gateway import FIRST_COMPLEX_INDEX
from cube_protocol.partitions import PARTITIONS_MAX

UNDERLYING_INDEXES = range(1, 1_000_000)
_SERIES_INDEXES = range(1_000_000, FIRST_COMPLEX_INDEX)


def underlying_index(symbol: str, is_taken: Callable[[int], bool]) -> int:
    return _free_index(symbol, UNDERLYING_INDEXES, is_taken)


def series_index(symbol: OccSymbol, is_taken: Callable[[int], bool], partition: int = 0) -> int:
    """Partitions cannot see what the others list during the day, so each chooses from its own share of the indexes."""
    indexes = _SERIES_INDEXES[partition - 1 :: PARTITIONS_MAX] if partition else _SERIES_INDEXES
    return _free_index(f"{symbol.root} {symbol.maturity}{'PC'[symbol.call]}{symbol.strike:f}", indexes, is_taken)


def _free_index(name: str, indexes: range, is_taken: Callable[[int], bool]) -> int:
    place = zlib.crc32(name.encode())
    while is_taken(index := indexes[place % len(indexes)]):
        place += 1
    return index
