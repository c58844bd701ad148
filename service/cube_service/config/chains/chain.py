"""The options and the result of reading a chain."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from cube_clients.symbols import OccSymbol

# What `ChainOptions.columns` can say of a column.
MEANINGS = ("symbol", "root", "underlying", "expiry", "strike", "type", "bid", "ask", "time")
MEANINGS_BY_SIDE = tuple(f"{side}-{meaning}" for side in ("call", "put") for meaning in ("symbol", "bid", "ask"))


@dataclass(frozen=True)
class ChainOptions:
    """These options supply what a file leaves out or leaves ambiguous."""

    root: str | None = None
    expiry: date | None = None
    call: bool | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # for a meaning, the column's name or its number from 1
    date_order: str | None = None  # mdy, dmy or ymd
    decimal_mark: str | None = None  # a point or a comma
    strikes_in_thousandths: bool | None = None
    encoding: str | None = None


class Contract(NamedTuple):
    """The prices are in dollars, with two decimals, and within the venue's limits. The bid is never above the ask."""

    symbol: OccSymbol
    bid: Decimal | None
    ask: Decimal | None


@dataclass
class Chain:
    contracts: list[Contract] = field(default_factory=list)  # each once, in the order of the files
    underlyings: dict[str, str] = field(default_factory=dict)  # the underlying's symbol, for each root
    skipped: Counter[str] = field(default_factory=Counter)  # rows, or halves of a side-by-side row, by reason
    altered: Counter[str] = field(default_factory=Counter)  # contracts whose quotes are not as written, by reason
    examples: dict[str, str] = field(default_factory=dict)  # for each reason, the first place where it applied
    notes: list[str] = field(default_factory=list)  # what was inferred, for the user to check

    def remarks(self) -> list[str]:
        """Lines that tell the user of everything that was not read exactly as written."""
        return [
            *self.notes,
            *(f"skipped {count:,}: {why} (first at {self.examples[why]})" for why, count in self.skipped.items()),
            *(f"altered {count:,}: {why} (first at {self.examples[why]})" for why, count in self.altered.items()),
        ]


class Unsettled(Exception):
    """The file cannot be read until the user settles something. The reader adds the place to the message."""


class Unreadable(Exception):
    """One contract cannot be read, and is skipped."""

    def __init__(self, why: str, cell: str = "") -> None:
        self.why, self.cell = why, cell


def shown(cell: str) -> str:
    """A cell as a message quotes it: short, and with nothing that a terminal would act on."""
    return repr(cell.strip()[:40])
