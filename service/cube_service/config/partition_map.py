"""Divides the underlyings among the partitions, and cuts one partition's share out of the catalog."""

import re
import struct
from fnmatch import translate

from cube_service.base.errors import SetupError
from cube_service.base.text_files import did_you_mean
from cube_service.config.settings import PartitionSection
from cube_service.schema.catalog import Catalog, Partition

_NAMES_SHOWN_MAX = 10


def divide(catalog: Catalog, sections: list[PartitionSection]) -> dict[int, int]:
    """Each underlying's partition, by index. Raises `SetupError`."""
    symbols = {row.symbol.upper() for row in catalog.underlyings}
    named: dict[str, int] = {}
    rest = 0
    for number, section in enumerate(sections, 1):
        if section.underlyings is None:
            rest = number
        for name in section.underlyings or []:
            for symbol in _matching(name, symbols, number):
                if named.setdefault(symbol, number) != number:
                    raise SetupError(f"partitions {named[symbol]} and {number} both have {symbol}; give it to one")
    if not rest and (left := sorted(symbols - set(named))):
        raise SetupError(
            f"partitions: none has {some_of(left)}; name each, or leave out one partition's underlyings, so that it "
            "takes the rest"
        )
    owners = {row.index: named.get(row.symbol.upper(), rest) for row in catalog.underlyings}
    if idle := set(range(1, len(sections) + 1)) - {owners[row.underlying] for row in catalog.series}:
        raise SetupError(f"partition {min(idle)} has no series; give it an underlying that has some")
    return owners


def share_of(catalog: Catalog, owners: dict[int, int], number: int) -> Catalog:
    others = {row.index: owners[row.underlying] for row in catalog.series if owners[row.underlying] != number}
    others |= {row.index: others[row.legs[0][0]] for row in catalog.strategies if row.legs[0][0] in others}
    indexes = sorted(others)
    return Catalog(
        [row for row in catalog.underlyings if owners[row.index] == number],
        [row for row in catalog.series if row.index not in others],
        [row for row in catalog.strategies if row.index not in others],
        Partition(
            number,
            {row.index: (row.symbol, owners[row.index]) for row in catalog.underlyings},
            struct.pack(f"<{len(indexes)}I", *indexes),
            bytes(others[index] for index in indexes),
        ),
    )


def some_of(names: list[str]) -> str:
    more = len(names) - _NAMES_SHOWN_MAX
    return ", ".join(names[:_NAMES_SHOWN_MAX]) + (f" and {more} more" if more > 0 else "")


def _matching(name: str, symbols: set[str], number: int) -> list[str]:
    """A pattern may match nothing, but a plain name that matches nothing is probably a typo."""
    wanted = name.strip().upper()
    if wanted in symbols:
        return [wanted]
    if not set(wanted) & set("*?["):
        advice = did_you_mean(name, symbols) or "; correct it or remove it"
        raise SetupError(f"partition {number}: underlyings: {name!a} is not listed{advice}")
    return sorted(filter(re.compile(translate(wanted)).match, symbols))
